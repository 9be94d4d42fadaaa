"""How well 90% prediction intervals cover, in each fifth of the rows by noise.

``python -m benchmarks.intervals made`` uses made data with known noise, and ``tables`` the open
tables. Each compares `predict_interval` with intervals of one width from the same fit.
"""

import copy
import sys

import numpy as np
from sklearn.model_selection import KFold

from benchmarks.data import OPEN_TABLES, open_split, regression_table
from benchmarks.report import print_header, print_row
from econ import ECONRegressor
from econ.model.intervals import Intervals

N_TRAIN, N_TEST, SEEDS = 3000, 20_000, (0, 1, 2)
# With fewer test rows, chance alone often puts a fifth outside 85 to 95%.
FEWEST_TEST_ROWS = 1000
# The noise's standard deviation, from the inputs and the mean.
NOISES = {
    "even": lambda X, mean: np.ones(len(X)),
    "rises with an input": lambda X, mean: 0.2 + 2 * X[:, 0],
    "follows the mean": lambda X, mean: 0.2 * mean,
    "step in an idle input": lambda X, mean: np.where(X[:, 5] > 0.8, 2.0, 0.5),
    "two inputs, not monotone": lambda X, mean: np.exp(np.sin(6 * X[:, 3]) + X[:, 4]) / 2,
    "interaction": lambda X, mean: 0.3 + 3 * np.abs(X[:, 3] - X[:, 4]),
}


def made_rows(noise, n_rows, rng):
    X = rng.random((n_rows, 6))
    mean = 2 + 6 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 4 * X[:, 2]
    deviation = noise(X, mean)
    return X, mean + deviation * rng.normal(size=n_rows), deviation


def both_intervals(X, y, X_test, seed):
    """Return the bounds that follow the row, and those of one width."""
    model = ECONRegressor(random_state=seed).fit(X, y)
    flat = copy.copy(model)
    flat.intervals_ = Intervals()
    return model.predict_interval(X_test), flat.predict_interval(X_test)


def by_fifth(bounds, y, noise):
    inside = (bounds[0] <= y) & (y <= bounds[1])
    return [inside[rows].mean() for rows in np.array_split(np.argsort(noise, kind="stable"), 5)]


def print_case(name, runs):
    """Each run has the two intervals, the test targets, and values that order the rows by noise."""
    fifths = np.array([[by_fifth(bounds, y, noise) for bounds in both] for both, y, noise in runs])
    widths = np.array([[np.mean(high - low) for low, high in both] for both, _, _ in runs])
    spans = [f"{f.min():.1%} to {f.max():.1%}" for f in (fifths[:, 0], fifths[:, 1])]
    print_row(
        name, f"{fifths[:, 0].mean():.1%}", *spans, f"{np.mean(widths[:, 0] / widths[:, 1]):.3f}"
    )


def made_run(noise, seed):
    rng = np.random.default_rng(seed)
    (X, y, _), (X_test, y_test, deviation) = (made_rows(noise, n, rng) for n in (N_TRAIN, N_TEST))
    return both_intervals(X, y, X_test, seed), y_test, deviation


def table_run(name):
    """Use the open split. A small table's rows are tested in turn, a quarter at a time."""
    X, y = regression_table(name)
    splits = [open_split(X, y, seed=0)]
    if len(splits[0][3]) < FEWEST_TEST_ROWS:
        order = np.random.default_rng(0).permutation(len(y))
        splits = [
            (X[order[a]], y[order[a]], X[order[b]], y[order[b]]) for a, b in KFold(4).split(X)
        ]
    bounds = [both_intervals(X, y, X_test, 0) for X, y, X_test, _ in splits]
    both, y_test = np.concatenate(bounds, axis=2), np.concatenate([split[3] for split in splits])
    return both, y_test, both[0][1] - both[0][0]  # the true noise is unknown


if __name__ == "__main__":
    for part in sys.argv[1:] or ["made", "tables"]:
        print_header(part, "all rows", "fifths", "fifths with one width", "width ratio")
        if part == "made":
            for name, noise in NOISES.items():
                print_case(name, [made_run(noise, seed) for seed in SEEDS])
        else:
            for name in OPEN_TABLES[5:]:  # the others have too few test rows to cut into fifths
                print_case(name, [table_run(name)])
