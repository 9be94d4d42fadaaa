"""A checked problem on a matrix, with the solver and the tolerances to use for it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array
from econ.linear.solvers import choose_solver
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.solver import Solver

from .inputs import shares


@dataclass(frozen=True)
class Task:
    """What a fit needs, on all rows or on one fold's.

    Parameters
    ----------
    problem : Problem
        Its dictionary is a `MatrixDictionary`.
    solver : str
    tol : float or None
    max_iter : int or None
    """

    problem: Problem
    solver: str
    tol: float | None
    max_iter: int | None

    @property
    def matrix(self) -> MatrixDictionary:
        """The problem's dictionary."""
        return self.problem.dictionary_as(MatrixDictionary)

    def start(self) -> Solver:
        """Return a new solver."""
        return choose_solver(self.solver, self.problem)(self.problem, self.tol, self.max_iter)

    def on_rows(self, rows: Any) -> "Task":
        """Return the same task on some of the rows, leaving out those of weight 0."""
        matrix, problem = self.matrix, self.problem
        rows = rows[problem.sample_weight[rows] > 0]
        dictionary = MatrixDictionary(
            matrix.given[rows], matrix.column_weights, matrix.column_signs
        )
        weights = shares(problem.sample_weight[rows])
        y, offset = problem.y[rows], None if problem.offset is None else problem.offset[rows]
        problem = replace(problem, dictionary=dictionary, y=y, sample_weight=weights, offset=offset)
        return replace(self, problem=problem)

    def without_unweighted_rows(self) -> "Task":
        """Return the same task without the rows of weight 0."""
        weights = self.problem.sample_weight
        return self if weights.all() else self.on_rows(np.arange(len(weights)))

    def mean_loss(self, solution: Solution) -> float:
        """Return the weighted mean loss of `solution` on these rows."""
        problem = self.problem
        output: Array = self.matrix.combine(solution.atoms, solution.coef) + solution.intercept
        losses = problem.loss.value(problem.y, problem.add_offset(output))
        return float(problem.sample_weight @ losses)
