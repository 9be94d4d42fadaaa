"""Coordinate descent (thesis algorithms 8 and 11), for the LASSO and the elastic net."""

from typing import ClassVar

import numpy as np

from econ.dictionaries.arrays import Array
from econ.solvers.linalg.coordinate import cycle
from econ.solvers.linalg.descent import ROUNDING
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.steps.least_squares import correlations, go_to, quadratic_refusal, rounding

from .solver import Solver

_MAX_CYCLES = 100_000
# While atoms are still being added, this tolerance, relative to the threshold, is enough.
_ROUGH = 1e-3
# The limit on cycles in such a rough solve. Continuous atoms have near-duplicates, among which
# coordinate descent is very slow.
_ROUGH_CYCLES = 300
# A scan also adds atoms above this fraction of the threshold, which the next alpha will need.
_NEAR = 0.9
# The gap assumes that unpenalised atoms are optimal, so they get this fraction of the tolerance.
_UNPENALIZED = 1e-3


class CoordinateDescent(Solver):
    """Cycle over a working set, add the atoms that violate optimality, and repeat.

    Attributes
    ----------
    active_only : bool
        Whether a cycle skips all inactive atoms but the most over-correlated one.
    """

    name = "cd"
    rank = 50
    active_only: ClassVar[bool] = False

    def set_up(self) -> None:
        self.working = self.problem.working_set()

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        return quadratic_refusal(problem, ridge=True)

    def restart(self, solution: Solution) -> None:
        self.working.reset(solution.atoms, solution.coef, solution.intercept)

    def solve(self, alpha: float) -> Solution:
        return (
            self._solve_finite(alpha)
            if self.problem.dictionary.finite
            else self._solve_continuous(alpha)
        )

    def _solve_finite(self, alpha: float) -> Solution:
        working, threshold = self.working, alpha * self.problem.penalty.l1
        limit = self.max_iter or _MAX_CYCLES
        near = working.coef.any(axis=1) | (working.weights == 0)
        near |= working.scores(alpha) > _NEAR * threshold
        if 4 * near.sum() < 3 * len(near):
            working.keep(np.flatnonzero(near))
        # The gap is at most twice the largest relative violation, times the penalty.
        fine = self.tol / 2
        tol, n_iter = fine if working.coef.any() else max(_ROUGH, fine), 0
        while True:
            budget = limit - n_iter if tol == fine else min(limit - n_iter, _ROUGH_CYCLES)
            n_cycles, optimal = self._descend(alpha, tol, budget)
            n_iter += max(n_cycles, 1)
            atoms, largest = working.search(_NEAR * threshold)
            gap, known = working.gap(alpha, largest), len(working.atoms)
            working.admit(atoms)
            excess = (working.scores(alpha) - threshold) * working.weights
            missed = (excess > self._tolerances(alpha, fine))[known:].any()
            if optimal and tol == fine and not missed:
                return working.solution(alpha, gap, "converged", n_iter)
            if n_iter >= limit:
                return working.solution(alpha, gap, "max_iter", n_iter)
            tol = max(_ROUGH, fine) if missed and _NEAR * largest > threshold else fine

    def _solve_continuous(self, alpha: float) -> Solution:
        working, reason, bound = self.working, "search_budget", 0.0
        n_iter = self._descend(alpha, _ROUGH, _ROUGH_CYCLES)[0]
        for _ in range(self.searches):
            working.prune()
            atoms, largest = working.search(alpha * self.problem.penalty.l1)
            bound = working.objective(alpha) - working.gap(alpha, largest)
            working.admit(atoms)
            n_cycles, optimal = self._descend(alpha, _ROUGH, _ROUGH_CYCLES)
            n_iter += n_cycles
            if optimal and not n_cycles:
                reason = "converged"
                break
        working.prune()
        return working.solution(alpha, max(working.objective(alpha) - bound, 0.0), reason, n_iter)

    def _descend(self, alpha: float, tol: float, max_cycles: int) -> tuple[int, bool]:
        """Cycle over the working set; return the cycles run, and whether they were enough."""
        working, penalty = self.working, self.problem.penalty
        coef, ridge = working.coef[:, 0].copy(), alpha * penalty.l2 * working.weights
        gram = working.gram + np.diag(ridge) if ridge.any() else working.gram
        outcome = cycle(
            np.require(gram, float, ["C", "W"]),
            correlations(working) - ridge * coef,
            alpha * penalty.l1 * working.weights,
            np.array(working.signs, dtype=float),
            self._tolerances(alpha, tol),
            coef,
            self.active_only,
            int(max_cycles),
        )
        go_to(working, coef)
        return outcome

    def _tolerances(self, alpha: float, tol: float) -> Array:
        """Return by how much each atom may miss its optimality condition."""
        working = self.working
        thresholds = alpha * self.problem.penalty.l1 * working.weights
        noise = rounding(working, working.coef[:, 0])
        # An unpenalised atom has no threshold, so its tolerance is relative to the size of the
        # data.
        unpenalized = _UNPENALIZED * tol * noise / ROUNDING
        return np.maximum(np.where(thresholds > 0, tol * thresholds, unpenalized), noise)


class ActiveSetCoordinateDescent(CoordinateDescent):
    """Alternate one cycle over the active atoms with one activation."""

    name = "ascd"
    rank = 51
    active_only = True
