"""The open accuracy benchmark: the default regressor beside its peers."""

import argparse
import warnings

import numpy as np
from sklearn.datasets import load_diabetes
from threadpoolctl import threadpool_limits

from benchmarks.data import OPEN_TABLES, open_split, regression_table
from benchmarks.peers import PEERS
from benchmarks.report import geometric_mean, print_header, print_row, timed
from econ import ECONRegressor

SEEDS = (0, 1)


def score(make, table):
    """Return the mean error and the mean seconds over the seeds, and the fitted models."""
    data = load_diabetes(return_X_y=True) if table == "diabetes" else regression_table(table)
    errors, seconds, models = [], [], []
    for seed in SEEDS:
        X, y, X_test, y_test = open_split(*data, seed)
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            model, took = timed(make(seed).fit, X, y)
            errors.append(np.sqrt(np.mean((model.predict(X_test) - y_test) ** 2)) / y.std())
        seconds.append(took)
        models.append(model)
    return np.mean(errors), np.mean(seconds), models


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all-peers", action="store_true", help="not CatBoost alone")
    parser.add_argument("tables", nargs="*", default=OPEN_TABLES, help="by default the open ten")
    options = parser.parse_args()
    peers = PEERS if options.all_peers else {"CatBoost": PEERS["CatBoost"]}
    ECONRegressor(alpha=0.1).fit(*load_diabetes(return_X_y=True))  # loads the compiled loops
    errors, seconds, terms = [], [], []
    print_header("table", "terms", "ECON", *peers, "ECON / best peer")
    for table in options.tables:
        makers = [lambda seed: ECONRegressor(random_state=seed), *peers.values()]
        error, took, models = zip(*(score(make, table) for make in makers), strict=True)
        errors.append(error)
        seconds.append(took)
        terms.append(np.mean([model.n_terms_ for model in models[0]]))
        cells = (f"{e:.3f}" for e in error)
        print_row(table, f"{terms[-1]:.0f}", *cells, f"{error[0] / min(error[1:]):.2f}")
    errors, seconds = np.array(errors), np.sum(seconds, axis=0)
    ratios = (f"{geometric_mean(errors[:, 0] / column):.3f}" for column in errors.T[1:])
    best = geometric_mean(errors[:, 0] / errors[:, 1:].min(axis=1))
    print_row("ECON / peer, geometric mean", "", "", *ratios, f"{best:.3f}")
    print_row("seconds in all", "", *(f"{s:.1f}" for s in seconds), "")
    print(
        f"\nMedian terms: {np.median(terms):.0f}. Time / CatBoost's: {seconds[0] / seconds[1]:.2f}."
    )


if __name__ == "__main__":
    main()
