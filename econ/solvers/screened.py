"""Active set descent for the plain LASSO on a dense matrix: the fast route of "asd".

The Gram matrix and its factor last along the whole path, and a `Screen` spares most columns
from being read at each alpha.
"""

from typing import cast

import numpy as np

from econ.dictionaries.arrays import Array
from econ.kernels.descent import descend_in_place
from econ.kernels.screening import certify
from econ.problems.gram_cache import GramCache
from econ.problems.matrix import MatrixDictionary
from econ.problems.problem import Problem
from econ.problems.screen import Screen
from econ.problems.solution import Solution

# With at most this many columns, and more rows, the whole Gram matrix is cheaper than screening.
_FEW_COLUMNS = 256
# Columns above a score of 1 - _NEAR / sqrt(n_rows) come in with an over-correlated one, since
# the next alphas will want them. The more rows, the more a wasted column costs.
_NEAR = 1.5
_LEAST_ADMITTED = 32


class ScreenedDescent:
    """Solves at any alpha above 0, each time from its last answer."""

    def __init__(self, problem: Problem, tol: float, max_scans: int) -> None:
        self.tol, self.max_scans = tol, max_scans
        self.cache = GramCache(problem)
        self.screen: Screen | None = None
        n, p = cast(MatrixDictionary, problem.dictionary).given.shape
        self._square = float(self.cache.target @ self.cache.target)
        self._near = max(1 - _NEAR / n**0.5, 0.5)
        if p <= min(n, _FEW_COLUMNS):
            self.cache.admit_all()
        else:
            self.screen = Screen(problem)
            self._admit(self.screen, problem.dictionary.unpenalized(), evict=False)

    def restart(self, solution: Solution) -> None:
        """Start the next `solve` from these terms."""
        cache = self.cache
        if self.screen:
            missing = np.setdiff1d(solution.atoms, cache.atoms[: cache.size])
            self._admit(self.screen, missing, evict=False)
        _, slots, terms = np.intersect1d(
            cache.atoms[: cache.size], solution.atoms, return_indices=True
        )
        cache.coef[:], cache.coef[slots] = 0.0, solution.coef[terms, 0]
        cache.coef[cache.signs * cache.coef < 0] = 0.0

    def solve(self, alpha: float) -> tuple[Solution, bool]:
        """Return an answer, and whether it stands; if not, rounding hides its gap."""
        cache, screen, last = self.cache, self.screen, np.inf
        for n_iter in range(1, self.max_scans + 1):
            m, factor = cache.size, cache.factor
            gram, linear, signs, coef = cache.gram, cache.linear[:m], cache.signs, cache.coef[:m]
            thresholds = alpha * cache.weights
            factor.size = descend_in_place(
                gram, linear, thresholds, signs, coef, factor.R, factor.active, factor.size
            )
            if screen:
                screen.move(cache.columns, cache.target, coef, alpha)
            done = not screen or not len(screen.above(1.0))
            if done or n_iter > 1:
                objective, gap, rounding = certify(
                    gram, linear, cache.weights, signs, coef, alpha, self._square, cache.scores
                )
                if done or n_iter == self.max_scans:
                    break
                # Columns leave only while the objective falls, or the same ones might return.
                evict, last = objective < last - rounding, objective
            else:
                evict, objective, gap, rounding = True, np.inf, np.inf, np.inf
            assert screen
            self._admit(screen, self._leaders(screen), evict)
        active = factor.active[: factor.size]
        values = cache.coef[active]
        intercept = np.array([cache.level - cache.means[active].dot(values)])
        terms = cache.atoms[active], values[:, None], intercept
        solution = Solution(alpha, *terms, objective, gap, "converged", n_iter)
        return solution, done and gap + rounding <= self.tol * objective

    def _leaders(self, screen: Screen) -> Array:
        atoms, most = screen.above(self._near), max(_LEAST_ADMITTED, self.cache.factor.size // 2)
        if len(atoms) > most:
            return atoms[screen.bounds[atoms].argpartition(-most)[-most:]]
        return atoms

    def _admit(self, screen: Screen, atoms: Array, evict: bool) -> None:
        if not len(atoms):
            return
        cache, m = self.cache, self.cache.size * evict
        idle = ((cache.scores[:m] < self._near) & (cache.coef[:m] == 0)).nonzero()[0]
        if len(idle) > len(atoms):
            idle = idle[cache.scores[idle].argsort()[: len(atoms)]]
        screen.bounds[cache.atoms[idle]], screen.bounds[atoms] = np.inf, -np.inf
        cache.admit(atoms, screen.means[atoms], idle)
