"""Active set descent (thesis algorithm 6), on any dictionary."""

from econ.problems.problem import Problem
from econ.problems.solution import Solution

from .restricted import settle
from .solver import Solver

_MAX_SCANS = 1000


class ActiveSetDescent(Solver):
    """Solve exactly on a working set, admit what is over-correlated, and repeat."""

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
        self.working = problem.working_set()

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        if not (problem.penalty.separable and problem.penalty.convex):
            return f"the penalty {problem.penalty}"
        return None

    def restart(self, solution: Solution) -> None:
        self.working.reset(solution.atoms, solution.coef, solution.intercept)

    def solve(self, alpha: float) -> Solution:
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
