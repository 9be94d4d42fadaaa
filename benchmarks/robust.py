"""Friedman 1: the Huber loss under gross outliers, quantile coverage, and sparser penalties."""

import argparse

import numpy as np
from sklearn.datasets import make_friedman1

from benchmarks.report import print_header, print_row
from econ import ECONRegressor
from econ.losses import Quantile
from econ.penalties import L1, ElasticNet, Lq, ReweightedL1


def fit(trial, n_rows=500, spoil=None, **settings):
    X, y = make_friedman1(n_rows, noise=1.0, random_state=trial)
    if spoil:
        y[: n_rows // 10] += spoil(np.random.default_rng(trial), n_rows // 10)
    return ECONRegressor(random_state=trial, **settings).fit(X, y)


def scores(trials, **settings):
    """Return the mean squared error on noise-free rows, and the mean number of terms."""
    X, y = make_friedman1(5000, random_state=1000)
    models = [fit(trial, **settings) for trial in trials]
    return np.mean([(np.mean((m.predict(X) - y) ** 2), m.n_terms_) for m in models], axis=0)


def outliers(trials):
    kinds = {
        "none": None,
        "20 to 100, either sign": lambda rng, n: rng.uniform(20, 100, n) * rng.choice([-1, 1], n),
        "20 to 100, all upward": lambda rng, n: rng.uniform(20, 100, n),
        "a million, either sign": lambda rng, n: 1e6 * rng.choice([-1, 1], n),
    }
    print_header("outliers", "squared loss", "Huber", "Huber over the clean squared fit")
    clean = None
    for name, spoil in kinds.items():
        squared, huber = (scores(trials, spoil=spoil, loss=k)[0] for k in ("squared", "huber"))
        clean = clean or squared
        print_row(name, f"{squared:.3g}", f"{huber:.3g}", f"{huber / clean:.2f}")


def coverage(trials):
    X, y = make_friedman1(20_000, noise=1.0, random_state=1000)
    shares = [np.mean(y <= fit(trial, 2000, loss=Quantile(0.9)).predict(X)) for trial in trials]
    print_header("quantile", "mean coverage", "lowest", "highest")
    print_row(0.9, *(f"{summary(shares):.1%}" for summary in (np.mean, min, max)))


def penalties(trials):
    print_header("penalty", "MSE", "terms")
    for penalty in (L1(), ElasticNet(0.5), Lq(0.5), ReweightedL1()):
        error, n_terms = scores(trials, penalty=penalty)
        print_row(f"`{penalty}`", f"{error:.3f}", f"{n_terms:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=3)
    trials = range(parser.parse_args().trials)
    for table in (outliers, coverage, penalties):
        table(trials)
