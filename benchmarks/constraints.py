"""Monotone models against the free one and LightGBM's, and pairwise models against EBM.

python -m benchmarks.constraints monotone
python -m benchmarks.constraints pairwise [--bags N] [TABLE...]
"""

import argparse
import time

import numpy as np
from lightgbm import LGBMRegressor

from benchmarks.data import OPEN_TABLES, open_split, regression_table
from benchmarks.report import print_header, print_row
from econ import ECONRegressor

# Each table's constraints, by the column's position. They come from the subject, not from a fit.
NATURAL = {
    "yacht": {5: 1},  # the Froude number
    "boston": {0: -1, 5: 1, 10: -1, 12: -1},  # crime, rooms, pupils per teacher, poverty
    "concrete": {0: 1, 1: 1, 2: 1, 3: -1, 7: 1},  # cement, slag, ash, water, age
    "wine_quality_red": {1: -1, 9: 1, 10: 1},  # volatile acidity, sulphates, alcohol
    "power_plant": {0: -1, 1: -1, 3: -1},  # temperature, exhaust pressure, humidity
}


def error(model, y, new, new_y):
    """Return the RMSE over the training target's standard deviation."""
    return np.sqrt(np.mean((model.predict(new) - new_y) ** 2)) / y.std()


def measure(model, X, y, new, new_y):
    """Return the error, and the fit's CPU seconds."""
    start = time.process_time()
    model.fit(X, y)
    seconds = time.process_time() - start
    return error(model, y, new, new_y), seconds


def monotone_truth(seed):
    rng = np.random.default_rng(seed)
    X = rng.random((4000, 6))
    y = 2 * X[:, 0] * X[:, 1] + np.tanh(8 * X[:, 2] - 4) / 2 - X[:, 3] ** 2 + np.sin(5 * X[:, 4])
    y += 0.3 * rng.normal(size=len(y))
    return X[:500], y[:500], X[500:], y[500:]


def monotone(seeds):
    print_header("table", "seed", "monotone ECON", "free ECON", "monotone LightGBM")
    for name, chosen in {"simulated": {0: 1, 1: 1, 2: 1, 3: -1}, **NATURAL}.items():
        for seed in seeds:
            real = name in NATURAL
            data = open_split(*regression_table(name), seed) if real else monotone_truth(seed)
            signs = [chosen.get(j, 0) for j in range(data[0].shape[1])]
            trees = {"n_estimators": 500, "learning_rate": 0.05, "n_jobs": 1, "verbose": -1}
            models = (
                ECONRegressor(monotonic_cst=signs, random_state=0),
                ECONRegressor(random_state=0),
                LGBMRegressor(monotone_constraints=signs, **trees),
            )
            print_row(name, seed, *(f"{measure(model, *data)[0]:.3f}" for model in models))
            if name == "wine_quality_red":  # trees gain from test rows that copy a training row
                X, y, new, new_y = data
                unseen = ~(new[:, None] == X).all(axis=2).any(axis=1)
                errors = (error(model, y, new[unseen], new_y[unseen]) for model in models)
                print_row(f"its {unseen.mean():.0%} new rows", seed, *map("{:.3f}".format, errors))


def pairwise(names, bags):
    print_header(
        "table", "pairwise ECON", "seconds", *([f"EBM of {bags}", "seconds"] if bags else [])
    )
    results = []
    for name in names or OPEN_TABLES:
        models = [ECONRegressor(interaction_cst="pairwise", random_state=0)]
        if bags:
            from interpret.glassbox import ExplainableBoostingRegressor

            models.append(ExplainableBoostingRegressor(outer_bags=bags, n_jobs=1, random_state=0))
        data = open_split(*regression_table(name), 0)
        results.append([measure(model, *data) for model in models])
        print_row(name, *(f"{error:.3f} | {seconds:.1f}" for error, seconds in results[-1]))
    means = np.exp(np.log(results).mean(axis=0))
    print_row("geometric mean", *(f"{error:.4f} | {seconds:.2f}" for error, seconds in means))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["monotone", "pairwise"])
    parser.add_argument("tables", nargs="*", help="for pairwise; the default is all ten")
    parser.add_argument("--bags", type=int, default=1, help="EBM's outer bags; 0 leaves it out")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1], help="for monotone")
    arguments = parser.parse_intermixed_args()
    rows = np.random.default_rng(0).random((50, 3))
    ECONRegressor(interaction_cst="pairwise").fit(rows, np.sin(5 * rows[:, 0]))  # compiles
    if arguments.part == "monotone":
        monotone(arguments.seeds)
    else:
        pairwise(arguments.tables, arguments.bags)
