"""Spherical harmonics and multilayer perceptrons, with a solid's symmetry and size.

Each peer is fitted by solid angle on the lit part of the sphere alone, is zero beyond it, and
is cut off at zero, so it gets for free all that a solid gets.
"""

import itertools
import warnings

import numpy as np
from scipy.optimize import least_squares
from scipy.special import lpmv
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from econ.photometry.fitting.rows import FitRows
from econ.photometry.geometry.table import lit_extent

RUNS = list(itertools.product((1, 2), ("tanh", "relu"), (0, 1)))  # depth, activation, seed
KEPT = {  # by symmetry: whether the cosine and the sine of m C have it
    "none": lambda m: (True, m > 0),
    "rotational": lambda m: (m == 0, False),
    "c0-c180": lambda m: (True, False),
    "c90-c270": lambda m: (m % 2 == 0, m % 2 == 1),
    "quadrant": lambda m: (m % 2 == 0, False),
}


def harmonics(table, n_numbers):
    """Least squares on the `n_numbers` lowest real harmonics that have the symmetry."""
    terms = (
        (degree, m, wave)
        for degree in itertools.count()
        for m in range(degree + 1)
        for wave, kept in zip((np.cos, np.sin), KEPT[table.symmetry](m), strict=True)
        if kept
    )
    terms = list(itertools.islice(terms, n_numbers))

    def columns(d):
        c = np.arctan2(d[:, 1], d[:, 0])
        return (lpmv(m, degree, d[:, 2]) * wave(m * c) for degree, m, wave in terms)

    rows = FitRows.of(table).sample(16_000, np.random.default_rng(0))
    design = np.column_stack(list(columns(rows.directions))) * np.sqrt(rows.weights)[:, None]
    norms = np.linalg.norm(design, axis=0)
    coef = np.linalg.lstsq(design / norms, rows.values * np.sqrt(rows.weights))[0] / norms
    return _finished(table, lambda d: sum(a * b for a, b in zip(coef, columns(d), strict=True)))


def plain_perceptron(table, n_numbers):
    """One run of scikit-learn's L-BFGS, with its default of one ReLU layer."""
    return perceptron(table, n_numbers, [(1, "relu", 0)])


def perceptron(table, n_numbers, runs=RUNS):
    """The best of scikit-learn's L-BFGS fits."""
    rows, inputs = _inputs(table)
    X, y, weights = (
        inputs(rows.directions),
        rows.values / rows.norm,
        rows.weights / rows.weights.mean(),
    )
    fits = []
    for depth, activation, seed in runs:
        net = MLPRegressor(
            hidden_layer_sizes=(_width(X.shape[1], depth, n_numbers),) * depth,
            activation=activation,
            solver="lbfgs",
            alpha=0.0,
            max_iter=1000,
            tol=1e-8,
            random_state=seed,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fits.append(net.fit(X, y, sample_weight=weights))
    best = min(fits, key=lambda net: weights @ (np.maximum(net.predict(X), 0) - y) ** 2)
    return _finished(table, lambda d: rows.norm * best.predict(inputs(d)))


def second_order_perceptron(table, n_numbers):
    """One tanh layer, trained as the lobes are, by damped Gauss-Newton steps; the best of four."""
    rows, inputs = _inputs(table)
    root = np.sqrt(rows.weights)

    def lifted(d):
        return np.column_stack([inputs(d), np.ones(len(d))])

    X = lifted(rows.directions)
    width = _width(X.shape[1] - 1, 1, n_numbers)

    def hidden(w, X):
        return np.tanh(X @ w[width + 1 :].reshape(-1, width))

    def output(w, X):
        return w[0] + hidden(w, X) @ w[1 : width + 1]

    def misses(w):
        return root * (output(w, X) - rows.values / rows.norm)

    def jacobian(w):
        h = hidden(w, X)
        inner = X[:, :, None] * ((1 - h**2) * w[1 : width + 1])[:, None]
        return root[:, None] * np.column_stack([X[:, -1], h, inner.reshape(len(X), -1)])

    starts = np.random.default_rng(0).normal(0, 0.7, (4, 1 + width * (X.shape[1] + 1)))
    fits = [least_squares(misses, start, jacobian, max_nfev=150) for start in starts]
    best = min(fits, key=lambda fit: fit.cost).x
    return _finished(table, lambda d: rows.norm * output(best, lifted(d)))


def _width(n_inputs, depth, n_numbers):
    """The width whose count of weights is nearest to `n_numbers`; of two, the wider."""
    h = np.arange(200, 0, -1)
    return int(h[np.abs((n_inputs + 2 + (depth - 1) * (h + 1)) * h + 1 - n_numbers).argmin()])


def _inputs(table):
    """The rows, and a map to standardised inputs: gamma, or the direction folded by symmetry."""
    rows = FitRows.of(table).sample(3000, np.random.default_rng(0))
    folds = [table.symmetry in (plane, "quadrant") for plane in ("c90-c270", "c0-c180")] + [False]

    def folded(d):
        if table.symmetry == "rotational":
            return np.arccos(-d[:, 2:])
        return np.where(folds, np.abs(d), d)

    X = folded(rows.directions)
    light = rows.weights * rows.values / (rows.weights @ rows.values)
    mean = light @ X
    spread = np.sqrt(light @ (X - mean) ** 2)
    return rows, lambda d: (folded(d) - mean) / spread


def _finished(table, function):
    def toward(directions):
        lit, values = lit_extent(table).covers(directions), np.zeros(len(directions))
        values[lit] = table.peak * np.maximum(function(directions[lit]), 0)
        return values

    return toward
