"""COFADMM's simulation at a tenth of its size: ``python -m benchmarks.cofadmm [models]``."""

import sys
import time

import numpy as np
from scipy import sparse
from sklearn.linear_model import ElasticNet

from econ.linear import COFADMM
from econ.penalties import difference

N_ROWS, N_COLUMNS, N_ACTIVE, MU = 1500, 5000, 100, 0.01


def simulate():
    """Return the published design, with both sides times sqrt(n) so that the losses are equal."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N_ROWS, N_COLUMNS))
    X /= np.linalg.norm(X, axis=0)
    beta = np.zeros(N_COLUMNS)
    beta[rng.choice(N_COLUMNS, N_ACTIVE, replace=False)] = rng.normal(size=N_ACTIVE)
    y = X @ beta + np.sqrt(1e-3) * rng.normal(size=N_ROWS)
    return np.asfortranarray(X * np.sqrt(N_ROWS)), y * np.sqrt(N_ROWS)


def coordinate_descent(X, y, model, alpha):
    """Fit M1 to M3 by scikit-learn's coordinate descent; M3 needs the quadratic as more rows."""
    ridge = MU * (model == "M2")
    if model == "M3":
        rows = np.sqrt(MU * N_ROWS) * difference(N_COLUMNS)
        X, y = sparse.vstack([sparse.csc_array(X), rows], "csc"), np.pad(y, (0, N_COLUMNS - 1))
        alpha *= N_ROWS / len(y)
    peer = ElasticNet(alpha + ridge, l1_ratio=alpha / (alpha + ridge), fit_intercept=False)
    return peer.set_params(tol=1e-8).fit(X, y)


def timed(fit, *arguments):
    start = time.perf_counter()
    return fit(*arguments), time.perf_counter() - start


def main(models=("M1", "M2", "M3", "M4", "M5")):
    X, y = simulate()
    top = np.abs(X.T @ y).max() / N_ROWS
    coordinate_descent(X[:, :50], y, "M1", top)
    COFADMM(0.1, mu=MU).fit(X[:50, :50], y[:50])  # loads the kernels
    print(
        "| model | alpha / largest | terms | ADMM iterations | ADMM, s | ASD, s | CD, s | apart |"
    )
    print("|---" * 8 + "|")
    for model in models:
        # M4's diagonal is twice the number of columns, so mu = 0.01 would leave nothing of X.
        mu = MU / (2 * N_COLUMNS) if model == "M4" else MU
        for share in (0.1, 0.01) if model < "M4" else (0.1,):
            preset = {"model": model, "mu": mu, "gamma": 2.5, "fit_intercept": False}
            admm, slow = timed(COFADMM(share * top, **preset).fit, X, y)
            asd, fast = timed(COFADMM(share * top, solver="auto", **preset).fit, X, y)
            others, seconds = [asd], ""
            if model < "M4":
                peer, seconds = timed(coordinate_descent, X, y, model, share * top)
                others, seconds = [asd, peer], f"{seconds:.2f}"
            apart = max(np.abs(other.coef_ - admm.coef_).max() for other in others)
            print(
                f"| {model} | {share} | {admm.n_terms_} | {admm.n_iter_} | {slow:.2f} "
                f"| {fast:.2f} | {seconds} | {apart:.0e} |"
            )


if __name__ == "__main__":
    main(*filter(None, [sys.argv[1:]]))
