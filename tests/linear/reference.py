"""The weighted, signed LASSO in extended precision and in cvxpy: no code is shared with ours."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np


@dataclass
class Case:
    X: np.ndarray
    y: np.ndarray
    intercept: bool = False
    sample_weight: np.ndarray = None
    weights: np.ndarray = None
    signs: np.ndarray = None

    def __post_init__(self):
        n, p = self.X.shape
        self.sample_weight = np.ones(n) if self.sample_weight is None else self.sample_weight
        self.weights = np.ones(p) if self.weights is None else self.weights
        self.signs = np.zeros(p) if self.signs is None else self.signs
        self.shares = self.sample_weight.astype(np.longdouble) / self.sample_weight.sum()
        self.A, self.b = self.X.astype(np.longdouble), self.y.astype(np.longdouble)
        if self.intercept:
            self.A, self.b = (v - v[0] - self.shares @ (v - v[0]) for v in (self.A, self.b))
        self.null = float(self.shares @ self.b**2 / 2)
        self.charged = (self.weights > 0) & np.isfinite(self.weights)

    @classmethod
    def dressed(cls, X, y, rng):
        """With an intercept, and every kind of weight and sign."""
        n, p = X.shape
        weights = rng.choice([0.5, 1, 1, 2], p)
        weights[rng.choice(p, 3, replace=False)] = 0, np.inf, np.inf
        signs = rng.choice([-1.0, 0, 0, 1], p) * (weights > 0)
        return cls(X, y, True, np.r_[1, rng.integers(0, 4, n - 1)] * 1.0, weights, signs)

    def scores(self, residual):
        pulls = (self.shares * residual) @ self.A
        pulls = np.where(self.signs == 0, np.abs(pulls), self.signs * pulls)
        return pulls[self.charged] / self.weights[self.charged]

    def top(self):
        return float(np.abs((self.shares * self.b) @ self.A).max())

    def objective(self, alpha, coef, intercept):
        assert (self.signs * coef >= 0).all() and not coef[np.isinf(self.weights)].any()
        residual = self.y - self.X.astype(np.longdouble) @ coef - intercept
        charge = self.weights[self.charged] @ np.abs(coef[self.charged])
        return float(self.shares @ residual**2 / 2 + alpha * charge)

    def dual(self, alpha, coef):
        """A lower bound on the objective, from the residual of `coef`."""
        residual = self.b - self.A @ coef
        for column in self.A.T[self.weights == 0]:  # there is at most one
            if (self.shares * column).any():
                weighted = self.shares * column
                residual = residual - column * (weighted @ residual) / (weighted @ column)
        residual *= alpha / max(self.scores(residual).max(), alpha)
        return float(self.shares @ (residual * self.b - residual**2 / 2))

    def minimum(self, alpha):
        """The least objective, by an interior point method on data scaled to 1."""
        root, kept = np.sqrt(self.shares), np.isfinite(self.weights)
        A, b = (root[:, None] * self.A[:, kept]).astype(float), (root * self.b).astype(float)
        a, s = np.abs(A).max(), np.linalg.norm(b)
        coef = cp.Variable(kept.sum())
        charge = alpha / (a * s) * self.weights[kept] @ cp.abs(coef)
        objective = cp.Minimize(cp.sum_squares(b / s - A / a @ coef) / 2 + charge)
        problem = cp.Problem(objective, [cp.multiply(self.signs[kept], coef) >= 0])
        return s**2 * problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)
