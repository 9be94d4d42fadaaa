"""The mini-batch solver on GaussianDIAG, with its compiled loops and without them.

Run ``python -m benchmarks.numpy_families [table ...]``. The default table is elevators. Each row is
the mean of three seeds, but for the slow last one.
"""

import sys
import time

import numpy as np

from benchmarks.full_tables import error, split
from benchmarks.report import print_header, print_row
from econ import ECONRegressor
from econ.dictionaries import Family, GaussianDIAG


class Subclass(GaussianDIAG):
    """It inherits the NumPy methods, which are matrix products, but no compiled loops."""


class Broadcast(Family):
    """The same atoms, weights and starts. Values and gradients are written by broadcasting."""

    _model = GaussianDIAG()
    bounds, kinks, inputs = _model.bounds, _model.kinks, _model.inputs
    starts, first_steps = _model.starts, _model.first_steps
    with_more_inputs = _model.with_more_inputs
    weight, weight_gradient = _model.weight, _model.weight_gradient

    def evaluate(self, params, X):
        centers, sharpness = np.hsplit(params, 2)
        return np.exp(-0.5 * (((X[:, None, :] - centers) * sharpness) ** 2).sum(axis=2))

    def gradient(self, params, X):
        centers, sharpness = np.hsplit(params, 2)
        offsets = X[:, None, :] - centers
        slopes = self.evaluate(params, X)[:, :, None] * sharpness * offsets
        return np.concatenate([slopes * sharpness, -slopes * offsets], axis=2)


class Products(Broadcast):
    """The same again, with the values and `pullback` written as matrix products."""

    def evaluate(self, params, X):
        centers, precision = params[:, : X.shape[1]], params[:, X.shape[1] :] ** 2
        constant = -0.5 * (precision * centers**2).sum(axis=1)
        exponent = (-0.5 * precision) @ (X * X).T + (precision * centers) @ X.T
        exponent += constant[:, None]
        return np.exp(np.maximum(exponent, -40, out=exponent), out=exponent).T

    def pullback(self, params, X, factors):
        centers, sharpness = params[:, : X.shape[1]], params[:, X.shape[1] :]
        weighted = (self.evaluate(params, X) * factors).T
        total, first = weighted.sum(axis=1)[:, None], weighted @ X
        second = weighted @ (X * X) - 2 * centers * first + centers**2 * total
        return np.hstack([sharpness**2 * (first - centers * total), -sharpness * second])


def measure(family, X, y, X_test, y_test, seed):
    """Return the test error, the number of terms and the processor's seconds."""
    start = time.process_time()
    model = ECONRegressor(family, solver="sgd", random_state=seed).fit(X, y)
    seconds = time.process_time() - start
    return error(model, y, X_test, y_test), model.n_terms_, seconds


def main():
    print_header("table", "family", "error", "terms", "seconds", "error ratio", "time ratio")
    for name in sys.argv[1:] or ["elevators"]:
        X, y, *test = split(name, 0)
        ECONRegressor(GaussianDIAG(), solver="sgd").fit(X[:500], y[:500])  # loads the loops
        first = None
        for family, n in (GaussianDIAG(), 3), (Subclass(), 3), (Products(), 3), (Broadcast(), 1):
            means = np.mean([measure(family, X, y, *test, seed) for seed in range(n)], axis=0)
            first = means if first is None else first
            cells = f"{means[0]:.4f}", f"{means[1]:.0f}", f"{means[2]:.1f}"
            ratios = f"{means[0] / first[0]:.3f}", f"{means[2] / first[2]:.1f}"
            print_row(name, type(family).__name__, *cells, *ratios)


if __name__ == "__main__":
    main()
