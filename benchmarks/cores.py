"""The default fit on two cores against one, on the open tables."""

import numpy as np
from joblib import Parallel, delayed

from benchmarks.data import OPEN_TABLES, open_split, regression_table
from benchmarks.report import print_header, print_row, timed
from econ import ECONRegressor

ROUNDS = 5


def seconds(X, y, seed, n_jobs):
    return timed(ECONRegressor(random_state=seed, n_jobs=n_jobs).fit, X, y)[1]


def one_round(tables, seed):
    """Return the seconds on one core, on two, and of one-core fits that run side by side."""
    total = np.zeros(3)
    for X, y in tables:  # in turns, so that the machine's moods fall on all three alike
        pair = Parallel(2)(delayed(seconds)(X, y, seed, 1) for _ in range(2))
        total += seconds(X, y, seed, 1), seconds(X, y, seed, 2), max(pair)
    return total


def main():
    tables = [open_split(*regression_table(name), 0)[:2] for name in OPEN_TABLES]
    one_round(tables[:4], 0)  # starts the processes, and loads the compiled loops
    print_header("seed", "one core, s", "two cores, s", "speed-up", "of two separate fits")
    rounds = [one_round(tables, seed) for seed in range(ROUNDS)]
    for name, (one, two, pair) in [*enumerate(rounds), ("all", sum(rounds))]:
        print_row(name, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}", f"{2 * one / pair:.2f}")


if __name__ == "__main__":
    main()
