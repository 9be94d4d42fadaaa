"""Least squares from running moments, for streams and for rows on a Dask cluster (thesis 3.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from econ.dictionaries.arrays import Array
from econ.penalties import Penalty
from econ.solvers.active_set.asd import ActiveSetDescent
from econ.solvers.problems.gram import GramProblem, gram_problem
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.moments import Moments
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution

from .criteria import SampleSize
from .path import starting_point
from .running_moments import RunningMoments
from .selection import AlphaRule, Records, Result, solve_task
from .task import Task

# Alpha is chosen again once this fraction of the total weight has arrived since the last choice.
_RETUNE = 0.2


@dataclass(frozen=True)
class MomentSolver:
    """Solves a linear model's problem from the moments of its rows.

    The fields are the checked arguments of `SparseRegressor`, with one weight and one sign for
    each input.
    """

    rule: AlphaRule
    penalty: Penalty
    weights: Array
    signs: Array
    fit_intercept: bool
    solver: str
    tol: float | None
    max_iter: int | None

    def solve(
        self, running: RunningMoments, last_coef: Array | None = None, last_alpha: float = np.nan
    ) -> tuple[Result, RunningMoments]:
        """Return the result for `running`, and the state to keep for the next call.

        `last_coef` and `last_alpha` come from the previous result, if there is one.
        """
        if not running.finite:
            raise ValueError("The values or weights are too large: their squares overflow.")
        problem = gram_problem(
            running.total, self.weights, self.signs, self.penalty, self.fit_intercept
        )
        rule = self.rule.name
        records: Records | None = Records()
        hidden = None
        if not rule:
            alpha = float(self.rule.alpha)
        elif rule != running.rule or running.untuned >= _RETUNE * running.total.mass:
            chosen = self._choose_alpha(problem, running)
            alpha, records, hidden = chosen.solution.alpha, chosen.records, chosen.hidden
            running = replace(running, untuned=0.0)
        else:
            alpha, records = last_alpha, None
        if self.solver in ("auto", "asd") and ActiveSetDescent.refusal(problem) is None:
            solution, running = self._continue_descent(problem, running, alpha, last_coef)
            result = Result(solution, ActiveSetDescent.name, records)
        else:
            solver = self._task_on_stand_ins(problem, [problem.moments])[0].start()
            solution = self._with_intercept(problem, solver.solve(alpha))
            result = Result(solution, solver.name, records)
        return replace(result, hidden=hidden), replace(running, rule=rule)

    def _continue_descent(
        self, problem: GramProblem, running: RunningMoments, alpha: float, last_coef: Array | None
    ) -> tuple[Solution, RunningMoments]:
        """Start from the last coefficients, and reuse their Cholesky factor if it is up to date."""
        solver = ActiveSetDescent(problem, self.tol, self.max_iter)
        working, factor = solver.working, solver.working.factor
        if last_coef is not None:
            start = starting_point(problem.dictionary, last_coef, np.zeros(0))
            solver.restart(self._with_intercept(problem, start))
        positions = np.full(len(self.weights), -1)
        positions[working.atoms] = np.arange(len(working.atoms))
        if running.centered == self.fit_intercept and (positions[running.active] >= 0).all():
            factor.reserve(size := len(running.active))
            factor.R[:size, :size], factor.active[:size] = running.factor, positions[running.active]
            factor.size = size
        solution = solver.solve(alpha)
        factor.purge()
        return solution, replace(
            running,
            active=working.atoms[factor.active[: factor.size]],
            factor=np.triu(factor.R[: factor.size, : factor.size]),
            centered=bool(self.fit_intercept),
        )

    def _choose_alpha(self, problem: GramProblem, running: RunningMoments) -> Result:
        """Choose alpha as `fit` would, on stand-in rows for each fold."""
        folds = [moments for moments in running.folds if moments.mass]
        task, fold = self._task_on_stand_ins(problem, folds)
        splits = [
            (np.flatnonzero(fold != k), np.flatnonzero(fold == k))
            for k in range(len(folds) if len(folds) > 1 else 0)
        ]
        return solve_task(task, self.rule, SampleSize(running.total.n_rows), lambda: splits)

    def _task_on_stand_ins(
        self, problem: GramProblem, parts: Sequence[Moments]
    ) -> tuple[Task, Array]:
        """Return `problem` on a few rows with the moments of `parts`, and each row's part.

        Any solver can work on such rows. They are centred, so the intercept must be recomputed.
        """
        origin = problem.moments if self.fit_intercept else None
        blocks = [part.stand_ins(origin) for part in parts]
        lengths = np.array([len(block) for block in blocks])
        row_weights = np.array([part.mass for part in parts]) / problem.moments.mass / lengths
        X, y = np.hsplit(np.vstack(blocks), [len(self.weights)])
        on_rows = Problem(
            MatrixDictionary(X, self.weights, self.signs),
            y,
            row_weights.repeat(lengths),
            penalty=self.penalty,
            fit_intercept=self.fit_intercept,
        )
        task = Task(on_rows, self.solver, self.tol, self.max_iter)
        return task, np.arange(len(parts)).repeat(lengths)

    def _with_intercept(self, problem: GramProblem, solution: Solution) -> Solution:
        """Return `solution` with the intercept that is best for its coefficients."""
        mean = problem.moments.mean * self.fit_intercept
        intercept = mean[len(self.weights) :] - mean[solution.atoms] @ solution.coef
        return replace(solution, intercept=intercept)
