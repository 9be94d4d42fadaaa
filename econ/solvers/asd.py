"""Active set descent (thesis algorithm 6), on any dictionary."""

import functools

from scipy import sparse

from econ.penalties import L1
from econ.problems.matrix import MatrixDictionary
from econ.problems.problem import Problem
from econ.problems.solution import Solution
from econ.problems.working_set import WorkingSet

from .restricted import settle
from .screened import ScreenedDescent
from .solver import Solver

_MAX_SCANS = 1000


class ActiveSetDescent(Solver):
    """Solve exactly on a working set, admit what is over-correlated, and repeat.

    Least squares on a matrix goes by a faster route, for as long as that can prove its gap.
    """

    name = "asd"
    rank = 10

    def __init__(
        self,
        problem: Problem,
        tol: float | None = None,
        max_iter: int | None = None,
        searches: int = 20,
    ) -> None:
        super().__init__(problem, tol, max_iter, searches)
        self._route = _fast_route(problem, self.tol, max_iter or _MAX_SCANS)

    @functools.cached_property
    def working(self) -> WorkingSet:
        """The working set of the general route."""
        return self.problem.working_set()

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        if not (problem.penalty.separable and problem.penalty.convex):
            return f"the penalty {problem.penalty}"
        return None

    def restart(self, solution: Solution) -> None:
        if self._route:
            self._route.restart(solution)
        else:
            self.working.reset(solution.atoms, solution.coef, solution.intercept)

    def solve(self, alpha: float) -> Solution:
        if self._route and alpha > 0:
            solution, stands = self._route.solve(float(alpha))
            if stands:
                return solution
            self._route = None
            self.restart(solution)
        return self._descend(alpha)

    def _descend(self, alpha: float) -> Solution:
        working, finite = self.working, self.problem.dictionary.finite
        limit = (self.max_iter or _MAX_SCANS) if finite else self.searches
        settle(working, alpha)
        bound = 0.0  # every search proves a lower bound on the objective
        for n_iter in range(1, limit + 1):
            if not finite:  # a scan would only bring the same atoms back
                working.prune()
            atoms, largest = working.search(alpha * self.problem.penalty.l1)
            gap = working.gap(alpha, largest)
            if not len(atoms) or gap <= self.tol * working.objective(alpha):
                working.prune()
                return working.solution(alpha, gap, "converged", n_iter)
            bound = working.objective(alpha) - gap
            working.admit(atoms)
            settle(working, alpha)
        working.prune()
        gap = max(working.objective(alpha) - bound, 0.0)
        return working.solution(alpha, gap, "max_iter" if finite else "search_budget", limit)


def _fast_route(problem: Problem, tol: float, max_scans: int) -> ScreenedDescent | None:
    matrix = problem.dictionary
    if not (isinstance(matrix, MatrixDictionary) and type(problem) is Problem):
        return None
    if not (problem.loss.quadratic and problem.y.shape[1] == 1 and problem.penalty == L1()):
        return None
    return None if sparse.issparse(matrix.given) else ScreenedDescent(problem, tol, max_scans)
