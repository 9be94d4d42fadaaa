"""Weighted l1 plus a quadratic: the base class of its solvers, and active set descent.

For active set descent, the quadratic only changes the Gram matrix.
"""

import numpy as np

from econ.dictionaries.arrays import Array
from econ.solvers.linalg.cholesky import Factor
from econ.solvers.linalg.descent import descend
from econ.solvers.problems.dictionary import top_positions
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.solver import Solver

from .composite import CompositeDesign, composite_refusal
from .design import dense

_MAX_SCANS = 1000


class QuadraticSolver(Solver):
    """A solver of least squares with ``alpha * sum w |b| + b' Q b / 2``, and any signs."""

    def set_up(self) -> None:
        self.data = CompositeDesign(self.problem)
        self.coef = np.zeros(len(self.data.kept))
        self.prepare()

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        return composite_refusal(problem, operators=False)

    def prepare(self) -> None:
        """Set up the state that depends on `coef`. It is called whenever `coef` is replaced."""

    def restart(self, solution: Solution) -> None:
        self.coef = self.data.coefficients(solution)
        self.prepare()

    def largest_alpha(self) -> float:
        return self.data.largest_alpha()

    def degrees_of_freedom(self, solution: Solution) -> float:
        return self.data.degrees_of_freedom(solution)


class QuadraticDescent(QuadraticSolver):
    """Solve exactly on a working set, add the columns that violate optimality, and repeat."""

    name = "asd-quadratic"
    rank = 40

    def prepare(self) -> None:
        self.held = np.flatnonzero(self.coef)
        self.gram, self.factor = self.data.gram(self.held, self.held), Factor()

    def solve(self, alpha: float) -> Solution:
        data = self.data
        self._prune()
        if data.has_scaled:
            self.factor.size = 0
        self._admit(np.setdiff1d(np.flatnonzero(alpha * data.l1 == 0), self.held))
        norms = np.sqrt(data.curvatures())
        for n_iter in range(1, (self.max_iter or _MAX_SCANS) + 1):
            self._solve_restricted(alpha)
            objective, gap, magnitudes = data.measure(alpha, self.coef)
            excess = (magnitudes - alpha * data.l1) / norms
            excess[self.held] = 0.0
            entering = top_positions(excess, 0.0, len(self.held))
            if not len(entering) or gap <= self.tol * objective:
                return data.solution(alpha, self.coef, objective, gap, True, n_iter)
            self._admit(entering)
        return data.solution(alpha, self.coef, objective, gap, False, n_iter)

    def _solve_restricted(self, alpha: float) -> None:
        data, held = self.data, self.held
        hessian = self.gram + dense(data.quadratic(alpha)[held][:, held])
        terms = data.linear[held], alpha * data.l1[held], data.signs[held]
        self.coef[held] = descend(hessian, *terms, self.coef[held], self.factor)

    def _admit(self, columns: Array) -> None:
        if len(columns):
            k, self.held = len(self.held), np.concatenate([self.held, columns])
            block = self.data.gram(columns, self.held)
            self.gram = np.block([[self.gram, block[:, :k].T], [block]])

    def _prune(self) -> None:
        alive = self.coef[self.held] != 0
        if not alive.all():
            self.factor.renumber(np.where(alive, np.cumsum(alive) - 1, -1))
            self.held, self.gram = self.held[alive], self.gram[np.ix_(alive, alive)]
