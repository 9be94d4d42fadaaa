"""The default regressor on small, noisy tables with categories, beside three peers."""

import argparse
import warnings

import numpy as np
from sklearn.linear_model import RidgeCV
from threadpoolctl import threadpool_limits

from benchmarks.peers import PEERS, standardized
from benchmarks.report import geometric_mean, print_header, print_row, timed
from benchmarks.small_tables import TUNED, UNTUNED, as_matrix, small_tables
from econ import ECONRegressor

SEEDS = range(4)
MODELS = {
    "ECON": lambda seed: ECONRegressor(random_state=seed),
    "CatBoost": PEERS["CatBoost"],
    "forest": PEERS["forest"],
    "ridge": lambda seed: standardized(RidgeCV(np.logspace(-2, 4, 25))),
}


def score(name, frame, y, seed):
    """Return a model's test error, its seconds and its terms. Only ECON reads the frame itself."""
    X = frame if name == "ECON" else as_matrix(frame)
    train, test = np.split(np.random.default_rng(seed).permutation(len(y)), [int(0.75 * len(y))])
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        model, seconds = timed(MODELS[name](seed).fit, X.take(train, axis=0), y[train])
        errors = model.predict(X.take(test, axis=0)) - y[test]
    return np.sqrt(np.mean(errors**2)) / y[train].std(), seconds, getattr(model, "n_terms_", 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuned", action="store_true", help="the tables that set the defaults")
    listing = TUNED if parser.parse_args().tuned else UNTUNED
    print_header("table", "rows", "terms", *MODELS, "ECON / best peer")
    results = []
    for table, frame, y in small_tables(listing):
        runs = [[score(name, frame, y, seed) for seed in SEEDS] for name in MODELS]
        results.append(np.mean(runs, axis=1).T)
        errors, _, terms = results[-1]
        cells = *(f"{e:.3f}" for e in errors), f"{errors[0] / errors[1:].min():.2f}"
        print_row(table, len(y), f"{terms[0]:.0f}", *cells)
    errors, seconds, terms = np.swapaxes(results, 0, 1)
    peers = *errors.T[1:], errors[:, 1:].min(axis=1)
    ratios = (f"{geometric_mean(errors[:, 0] / peer):.3f}" for peer in peers)
    print_row("ECON / peer, geometric mean", "", "", "", *ratios)
    ratio = seconds[:, 0].sum() / seconds[:, 1].sum()
    print(f"\nMedian terms: {np.median(terms[:, 0]):.0f}. Time / CatBoost's: {ratio:.2f}.")


if __name__ == "__main__":
    main()
