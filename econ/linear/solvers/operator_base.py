"""The base class of the solvers of l1 penalties on operators (the generalised LASSO)."""

import itertools
from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from econ.dictionaries.arrays import Array
from econ.solvers.linalg.descent import ROUNDING
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.solver import Solver

from .composite import composite_refusal
from .faces import Faces, Point

# How many times the previous solution's face is corrected before the iteration starts anew.
_CORRECTIONS = 8
# Up to this many columns, a dense square matrix (200 MB) may be formed as a fallback.
_LARGEST_DENSE = 5000


class OperatorSolver(Solver):
    """Iterate towards the minimiser, then solve exactly on the face that the iterate suggests.

    A face is a pattern of signs and zeros: see `econ.linear.solvers.faces`.

    Attributes
    ----------
    limit : int
        The default of `max_iter`.
    first_trial : float
        The error at which a face is first tried. Each failed trial divides it by ten.
    corrections : int
        How many faces one trial may visit.
    """

    limit: ClassVar[int]
    first_trial: ClassVar[float]
    corrections: ClassVar[int]

    def set_up(self) -> None:
        self.data = Faces(self.problem)
        self.coef, self.dual = np.zeros(len(self.data.kept)), np.zeros(len(self.data.costs))
        self.alpha = 0.0

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        return composite_refusal(problem, operators=True)

    @abstractmethod
    def steps(self, alpha: float) -> Iterator[tuple[Array, Array, float]]:
        """Yield coefficients, dual variables and a relative measure of their error."""

    def restart(self, solution: Solution) -> None:
        self.coef, self.alpha = self.data.coefficients(solution), 0.0

    def largest_alpha(self) -> float:
        return self.data.largest_alpha()

    def degrees_of_freedom(self, solution: Solution) -> float:
        return self.data.degrees_of_freedom(solution)

    def solve(self, alpha: float) -> Solution:
        solution, data = self._solve(alpha), self.data
        if solution.stop_reason == "converged" or self.max_iter:
            return solution
        if data.wide and data.shape[1] <= _LARGEST_DENSE:
            data.wide = False  # these systems need more digits than Woodbury's formula keeps
            return self._solve(alpha)
        return solution

    def _solve(self, alpha: float) -> Solution:
        data, limit, goal = self.data, self.max_iter or self.limit, self.first_trial
        best, n_iter = self._continued(alpha), 1
        steps = itertools.islice(
            self.steps(alpha), 0 if data.solved(alpha, best, self.tol) else limit
        )
        for n_iter, (coef, dual, error) in enumerate(steps, 1):
            if error > goal and n_iter < limit:
                continue
            goal = min(goal, error) / 10
            point = data.finish(alpha, data.face(alpha, coef, dual), coef, dual, self.corrections)
            best = _better(best, point)
            if data.solved(alpha, best, self.tol):
                break
            if error <= ROUNDING or n_iter == limit:
                best = _better(best, data.certify(alpha, coef, dual))
                break
        self.coef, self.dual, self.alpha = best.coef, best.dual, alpha
        done = data.solved(alpha, best, self.tol)
        return data.solution(alpha, best.coef, best.objective, best.gap, done, n_iter)

    def _continued(self, alpha: float) -> Point:
        """Try the face of the previous solution, which on a path is usually close to the next."""
        data, dual = self.data, self.dual * (alpha / self.alpha if self.alpha else 0.0)
        # There is no l1 term, so only the sign constraints can be active.
        if not (alpha and len(dual) and data.null_loss):
            return data.finish(alpha, np.ones(len(dual)), self.coef, dual, _CORRECTIONS)
        face = np.sign(data.operator @ self.coef) * ~data.zero_rows(self.coef)
        return data.finish(alpha, face, self.coef, dual, _CORRECTIONS if self.alpha else 1)


def _better(first: Point, second: Point) -> Point:
    """Return the point of lower objective, with the gap that either one proves."""
    bound = max(first.objective - first.gap, second.objective - second.gap)
    best = second if second.objective < first.objective else first
    return Point(best.coef, best.dual, best.objective, max(best.objective - bound, 0.0))
