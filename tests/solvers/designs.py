"""Designs, most of which break LARS in practice, and the means to pose and read a problem."""

import numpy as np
from scipy.linalg import hadamard

from econ.linear.solvers import choose_solver
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem


def _plain(rng, n=25, p=10):
    X = rng.standard_normal((n, p))
    return X, X[:, :3] @ [2.0, -1.0, 0.5] + rng.standard_normal(n)


def _extended(extra):
    def design(rng):
        X, y = _plain(rng)
        return np.column_stack([X, extra(X)]), y

    return design


def _scaled(x_scale, y_scale):
    def design(rng):
        X, y = _plain(rng, 15, 25)
        return x_scale * X, y_scale * y

    return design


def _tied(rng):
    X = hadamard(16)[:, 1:] * 1.0
    return X, X @ rng.integers(-2, 3, 15)


def _tied_and_correlated(rng):
    # Every column is equicorrelated at the first knot, but only some may enter.
    X = rng.standard_normal((12, 8)) + 2 * rng.standard_normal((12, 1))
    X -= X.mean(axis=0)
    return X, X @ np.linalg.solve(X.T @ X, np.ones(8))


def _one_hot(rng):
    X = np.hstack([np.eye(k)[rng.integers(k, size=24)] for k in (2, 3, 4, 5)])
    return X, rng.integers(0, 3, 24) * 1.0


def _exact(rng):
    X = rng.standard_normal((20, 30))
    return X, X[:, :3] @ [1.0, -2.0, 1.0]


def _bumps(rng):
    x = np.sort(rng.random(30))[:, None]
    X = np.hstack([np.exp(-(((x - np.linspace(0, 1, 20)) / s) ** 2)) for s in (0.1, 0.2, 0.4)])
    return X, np.sin(9 * x[:, 0]) + 0.1 * rng.standard_normal(30)


DESIGNS = {
    "plain": _plain,
    "wide": lambda rng: _plain(rng, 12, 60),
    "tied": _tied,
    "tied and correlated": _tied_and_correlated,
    "duplicate": _extended(lambda X: X[:, [0, 0, 1, 4]]),
    "negated": _extended(lambda X: -X[:, :4]),
    "affine": _extended(lambda X: X[:, :3] @ [[0.5, 2, 0.2], [-0.5, 1, -0.3], [0, 0, 0.5]]),
    "zero and constant": _extended(lambda X: np.tile([0.0, 0.3], (len(X), 1))),
    "integer": lambda rng: (rng.integers(-1, 2, (6, 20)) * 1.0, rng.integers(-2, 3, 6) * 1.0),
    "binary": lambda rng: (rng.integers(0, 2, (8, 40)) * 1.0, rng.integers(0, 2, 8) * 1.0),
    "one-hot": _one_hot,
    "exact": _exact,
    "constant target": lambda rng: (_plain(rng)[0], np.full(25, 0.7)),
    "float32": lambda rng: tuple(part.astype(np.float32) for part in _plain(rng)),
    "tiny": _scaled(1e-8, 1e-8),
    "huge": _scaled(1e8, 1e8),
    "tiny target": _scaled(1e8, 1e-8),
    "bumps": _bumps,
}


def table(n, p, seed=0, correlation=0.5):
    """Return correlated, uncentred inputs and a target with piecewise constant coefficients."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) + correlation * rng.normal(size=(n, 1)) + 1
    beta = np.zeros(p)
    beta[p // 5 : p // 3 + 1], beta[p // 2 : p // 2 + 2] = 1.0, -1.5
    return X, X @ beta + 3 + 0.5 * rng.normal(size=n)


def pose(X, y, weights=None, signs=None, rows=None, **settings):
    rows = np.ones(len(y)) if rows is None else rows
    dictionary = MatrixDictionary(X, weights, signs)
    return Problem(dictionary, y[:, None].astype(float), rows / rows.sum(), **settings)


def make(name, problem, **settings):
    return choose_solver(name, problem)(problem, **settings)


def dense(solution, n_columns):
    coef = np.zeros(n_columns)
    coef[solution.atoms] = solution.coef[:, 0]
    return coef
