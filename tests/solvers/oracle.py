"""Random problems, and their minimisers by cvxpy."""

import numpy as np
import pytest
from scipy import sparse

from econ.losses import Squared
from econ.problems.matrix.dictionary import MatrixDictionary
from econ.problems.problem import Problem


def table(n, p, seed=0, correlation=0.5):
    """Return correlated, uncentred inputs and a target with piecewise constant coefficients."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) + correlation * rng.normal(size=(n, 1)) + 1
    beta = np.zeros(p)
    beta[p // 5 : p // 3 + 1], beta[p // 2 : p // 2 + 2] = 1.0, -1.5
    return X, X @ beta + 3 + 0.5 * rng.normal(size=n)


def problem(X, y, penalty, weights=None, signs=None, rows=None, intercept=True, loss=None):
    rows = np.ones(len(y)) if rows is None else rows
    dictionary = MatrixDictionary(X, weights, signs)
    return Problem(dictionary, y[:, None], rows / rows.sum(), loss or Squared(), penalty, intercept)


def coefficients(solution, p):
    coef = np.zeros(p)
    coef[solution.atoms] = solution.coef[:, 0]
    return coef


class Oracle:
    """Minimise a problem's loss plus ``charge(cvxpy, beta)``, written apart from the package."""

    def __init__(self, problem, charge):
        cp = pytest.importorskip("cvxpy")
        matrix, y = problem.dictionary, problem.y[:, 0]
        self.beta, self.level = cp.Variable(matrix.X.shape[1]), cp.Variable()
        f = matrix.X @ self.beta + self.level
        rows = {
            "squared": lambda: cp.square(y - f) / 2,
            "logistic": lambda: cp.logistic(f) - cp.multiply(y > 0, f),
            "poisson": lambda: cp.exp(f) - cp.multiply(y, f) + y * np.log(np.maximum(y, 1)) - y,
        }[problem.loss.name]()
        self.expression = problem.sample_weight @ rows + charge(cp, self.beta)
        limits = [] if problem.fit_intercept else [self.level == 0]
        if (signed := np.flatnonzero(matrix.column_signs)).size:
            limits.append(cp.multiply(matrix.column_signs[signed], self.beta[signed]) >= 0)
        if (excluded := np.flatnonzero(np.isinf(matrix.column_weights))).size:
            limits.append(self.beta[excluded] == 0)
        tight = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 3e-10)
        self.minimum = cp.Problem(cp.Minimize(self.expression), limits).solve("CLARABEL", **tight)
        self.coef, self.signs = self.beta.value.copy(), matrix.column_signs

    def excess(self, coef, intercept):
        """Return the relative excess of a point's objective over the minimum."""
        self.beta.value, self.level.value = coef, float(np.squeeze(intercept))
        return self.expression.value / self.minimum - 1

    def check(self, solution, zeros=True):
        coef = coefficients(solution, len(self.coef))
        assert solution.stop_reason == "converged"
        assert abs(self.excess(coef, solution.intercept)) < 1e-7
        assert solution.objective == pytest.approx(self.expression.value, rel=1e-9)
        assert 0 <= solution.gap <= 1e-8 * solution.objective
        assert (self.signs * coef >= 0).all()
        if zeros:
            assert not coef[np.abs(self.coef) < 1e-8].any()
            assert coef[np.abs(self.coef) > 1e-4].all()
        return coef


def thinned(X):
    """Return `X` with most entries zero, as a sparse matrix."""
    return sparse.csc_array(np.where(X > 1.3, X, 0.0))
