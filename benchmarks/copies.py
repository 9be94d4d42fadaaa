"""Why a forest leads on wine_quality_red: its test rows often repeat a training row."""

import numpy as np

from benchmarks.accuracy import SEEDS
from benchmarks.data import open_split, regression_table
from benchmarks.peers import PEERS
from benchmarks.report import print_header, print_row
from econ import ECONRegressor


def main():
    errors, copied = [], []
    for seed in SEEDS:
        X, y, X_test, y_test = open_split(*regression_table("wine_quality_red"), seed)
        models = ECONRegressor(random_state=seed), PEERS["forest"](seed)
        errors.append([(m.fit(X, y).predict(X_test) - y_test) / y.std() for m in models])
        copied.append((X_test[:, None] == X).all(axis=2).any(axis=1))
    errors, copied = np.hstack(errors), np.concatenate(copied)
    print_header("test rows", "share", "ECON", "forest", "ECON / forest")
    for name, rows in (("with a copy in training", copied), ("without", ~copied)):
        ours, theirs = np.sqrt(np.mean(errors[:, rows] ** 2, axis=1))
        print_row(
            name, f"{rows.mean():.0%}", f"{ours:.3f}", f"{theirs:.3f}", f"{ours / theirs:.2f}"
        )


if __name__ == "__main__":
    main()
