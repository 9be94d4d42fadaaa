"""The default fit on tables of unusual shape: very long, very wide, and unevenly weighted."""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.full_tables import make, split
from benchmarks.report import print_header, print_row
from econ import ECONRegressor

N_LEVELS = 20_000


def long_table(n_rows, seed):
    """Return eight numbers and a category, the truth, and the truth with noise of variance 1."""
    effects = np.random.default_rng(0).normal(size=N_LEVELS)
    rng = np.random.default_rng(seed)
    X, level = rng.random((n_rows, 8)), rng.integers(N_LEVELS, size=n_rows)
    truth = 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2
    truth += 10 * X[:, 3] + 5 * X[:, 4] + effects[level]
    frame = pd.DataFrame(X, copy=False).add_prefix("x")
    frame["shop"] = pd.Categorical.from_codes(level, [f"s{k}" for k in range(N_LEVELS)])
    return frame, truth, truth + rng.normal(size=n_rows)


def timed(model, *arguments):
    with threadpool_limits(1):
        start = time.process_time()
        model.fit(*arguments)
        return time.process_time() - start


def warm_up():
    X, _, y = long_table(500, 0)
    ECONRegressor(random_state=0).fit(X.iloc[:, :8], y)


def on_long_table(learner, n_rows):
    """Run in a process of its own, whose peak memory is then that of this fit."""
    warm_up()
    X, _, y = long_table(n_rows, 1)
    seconds = timed(model := make(learner, False, X, 0), X, y)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    new, truth, _ = long_table(100_000, 2)
    distance = np.sqrt(np.mean((model.predict(new) - truth) ** 2))
    return f"{distance:.3f}", f"{seconds:.1f}", f"{gigabytes:.2f}", getattr(model, "n_terms_", "")


def long():
    print_header("2,000,000 rows", "distance from the truth", "seconds", "GB", "terms")
    for learner in ("ECON", "LightGBM"):
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            print_row(learner, *pool.submit(on_long_table, learner, 2_000_000).result())


def wide():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1200, 5000))
    truth = X[:, :4] @ [3, 2, 1, 1] + 2 * np.abs(X[:, 4])
    y = truth[:200] + rng.normal(size=200)
    print_header("200 rows of 5,000 columns", "distance from the truth", "seconds", "terms")
    for learner in ("ECON", "LightGBM"):
        seconds = timed(model := make(learner, False, X, 0), X[:200], y)
        distance = np.sqrt(np.mean((model.predict(X[200:]) - truth[200:]) ** 2))
        print_row(learner, f"{distance:.2f}", f"{seconds:.1f}", getattr(model, "n_terms_", ""))


def weighted():
    print_header("table", "seconds", "with half of the weight on 30 rows", "ratio")
    for name in ("california_housing", "kc_housing", "bike_sharing"):
        X, y, _, _ = split(name, 0)
        weights = np.where(np.arange(len(y)) < 30, (len(y) - 30) / 30, 1.0)
        even, uneven = (timed(ECONRegressor(random_state=0), X, y, w) for w in (None, weights))
        print_row(name, f"{even:.2f}", f"{uneven:.2f}", f"{uneven / even:.2f}")


def main():
    cases = {case.__name__: case for case in (long, wide, weighted)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(cases), help=", ".join(cases))
    names = parser.parse_args().cases
    warm_up()
    for name in names:
        cases[name]()
        print()


if __name__ == "__main__":
    main()
