"""COFADMM: the alternating direction method of multipliers for l1 plus a quadratic."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from econ.penalties.factorization import Solve
from econ.solvers.problems.solution import Solution

from .quadratic import QuadraticSolver

_MAX_ITER = 20_000
# The relative size of both residuals at which the support is first tried. Each failed
# trial divides it by `_TIGHTEN`.
_RESIDUAL = 1e-3
_TIGHTEN = 3.0
# Over-relaxation, in the range that Boyd et al. (2011) advise.
_RELAXATION = 1.6
# The ADMM step parameter tau, relative to the Hessian's diagonal. A whole path uses one value,
# which is chosen for its middle.
_TAU = 0.3
# Residuals can stall when tau suits this alpha badly, so the support is also tried this often.
_PATIENCE = 200


class ADMM(QuadraticSolver):
    """Alternate a ridge step and a soft threshold, then solve exactly on the support found.

    The ridge step's matrix does not depend on alpha unless alpha multiplies a quadratic
    term, so that one factorisation serves a path. With more columns than rows and a sparse
    quadratic, Woodbury's formula keeps it to the size of the rows.
    """

    name = "admm"
    rank = 70

    def prepare(self) -> None:
        self._system: Solve | None = None
        self._alpha = np.nan

    def solve(self, alpha: float) -> Solution:
        data, limit, goal = self.data, self.max_iter or _MAX_ITER, _RESIDUAL
        tried = np.zeros(len(self.coef), dtype=bool)
        for n_iter, residual in enumerate(itertools.islice(self.steps(alpha), limit), 1):
            if residual > goal and n_iter % _PATIENCE and n_iter < limit:
                continue
            goal = min(goal, residual) / _TIGHTEN
            # Columns near the threshold go in and out, so keep all that any trial used or needed.
            tried |= (self.coef != 0) | (alpha * data.l1 == 0)
            coef = data.solve_on(alpha, np.flatnonzero(tried), self.coef)
            objective, gap, magnitudes = data.measure(alpha, coef)
            done = gap <= self.tol * objective or (magnitudes <= alpha * data.l1)[~tried].all()
            if done:
                break
            tried |= magnitudes > alpha * data.l1
        self.coef = coef
        return data.solution(alpha, coef, objective, gap, bool(done), n_iter)

    def steps(self, alpha: float) -> Iterator[float]:
        """Iterate on `coef`, yielding the larger of the relative primal and dual residuals."""
        data = self.data
        # One tau for each column is equivalent to the usual single tau on standardised columns.
        tau = _TAU * (data.curvatures() + data.quadratic(alpha).diagonal())
        if self._system is None or (data.has_scaled and alpha != self._alpha):
            extra = data.quadratic(alpha) + sparse.diags_array(tau)
            self._system, self._alpha = data.system(extra, data.shape[1] > data.shape[0]), alpha
        bound = alpha * data.l1 / tau
        low = np.where(data.signs > 0, -np.inf, -bound)
        high = np.where(data.signs < 0, np.inf, bound)
        xi = self.coef
        eta = np.clip(data.smooth(alpha, xi)[1] / tau, low, high)
        root = np.sqrt(tau)
        floor = _RESIDUAL * data.null_loss**0.5 or 1.0  # the absolute part of the tolerances
        while True:
            beta = self._system(data.linear + tau * (xi - eta))
            point = _RELAXATION * beta + (1 - _RELAXATION) * xi + eta
            eta = np.clip(point, low, high)
            last, xi = xi, point - eta  # the soft threshold
            self.coef = xi
            primal, dual, *sizes = np.linalg.norm(
                root * np.array([beta - xi, xi - last, beta, xi, eta]), axis=1
            )
            yield max(primal / (floor + max(sizes[:2])), dual / (floor + sizes[2]))
