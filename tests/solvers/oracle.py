"""Checks of optimality that share no code with the package."""

import numpy as np
import pytest

from tests.solvers.designs import dense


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
        coef = dense(solution, len(self.coef))
        assert solution.stop_reason == "converged"
        assert abs(self.excess(coef, solution.intercept)) < 1e-7
        assert solution.objective == pytest.approx(self.expression.value, rel=1e-9)
        assert 0 <= solution.gap <= 1e-8 * solution.objective
        assert (self.signs * coef >= 0).all()
        if zeros:
            assert not coef[np.abs(self.coef) < 1e-8].any()
            assert coef[np.abs(self.coef) > 1e-4].all()
        return coef


def relative_gap(X, y, coef, intercept, alpha):
    """The textbook duality gap of the plain LASSO, as a share of the objective."""
    X, y = X.astype(float), y.astype(float)
    residual = y - X @ coef - intercept
    primal = np.mean(residual**2) / 2 + alpha * np.abs(coef).sum()
    dual_point = residual - (residual.mean() if intercept else 0.0)
    largest = np.abs(X.T @ dual_point).max() / len(y)
    dual_point *= alpha / largest if largest > alpha else 1.0
    dual = np.mean(dual_point * y) - np.mean(dual_point**2) / 2
    return (primal - dual) / primal if primal else 0.0
