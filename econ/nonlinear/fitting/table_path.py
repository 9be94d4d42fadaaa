"""A path on which look-up tables are fitted in turn with the atoms."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from econ.data.rows.sample import Blocks, Sample, gather
from econ.dictionaries.arrays import Array
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings
from econ.solvers.problems.blocks import BlockProblem
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.refine.tables import Table, TableLearner, table_outputs
from econ.solvers.solver import starting_at
from econ.solvers.stochastic.solver import StochasticDescent

from .path import Path, PathSolution, atom_outputs


def make_path(
    settings: Settings, sample: Sample | Blocks, rng: np.random.Generator, final: bool = False
) -> Path:
    """Return a `Path`, with tables if `settings` have keys for them."""
    return (TablePath if settings.keys else Path)(settings, sample, rng, final)


class TablePath(Path):
    """The solver sees the tables' output as a known offset."""

    _n_alphas = 0

    def advance(self, alpha: float) -> PathSolution:
        every = 1 if isinstance(self.solver, StochasticDescent) else defaults.ALPHAS_PER_TABLE_FIT
        if self._n_alphas % every == 0:
            self._fit_tables(alpha)
        self._n_alphas += 1
        self._last = self.solver.advance(alpha)
        return self._result(self.solver.problem, self._last)

    def start_from(self, solution: PathSolution, other: PathSolution | None = None) -> None:
        self._restart_tables(solution)
        self._last = solution if other is None else self.solver.combine(solution, other)
        self._n_alphas = 0
        self.solver.restart(self._last)

    def finish_quickly(self, solution: PathSolution) -> PathSolution:
        self._restart_tables(solution)
        return super().finish_quickly(solution)

    def _problem(self, sample: Sample | Blocks) -> Problem:
        settings = self.settings
        encoded = gather(sample, defaults.gathered_rows(settings.scaling.n_inputs))
        self._standard = standard = settings.standardize(encoded)
        # Tables may use up to half of `max_terms`.
        most = settings.max_terms and (settings.max_terms + 1) // (2 * standard.y.shape[1])
        rows = encoded.X, standard.y, standard.weight
        self._learner = (
            TableLearner(*rows, settings.loss, settings.keys, defaults.TABLES, most) or None
        )
        in_memory = encoded is sample
        problem = (
            settings.standard_problem(standard, self._rng)
            if in_memory
            else super()._problem(sample)
        )
        no_coef = np.zeros((0, len(settings.center)))
        self._last = starting_at(settings.mix.empty(), no_coef, problem.start())
        self._without_tables = problem
        return problem

    def _problem_in_blocks(self, blocks: Blocks) -> Problem:
        return self._given_tables(super()._problem_in_blocks(blocks))

    def _largest_alpha(self) -> float:
        top = super()._largest_alpha()
        return max(top, self._learner.largest_alpha()) if self._learner else top

    def _final_terms(self, alpha: float, price: float, out_of_time: Callable[[], bool]) -> Solution:
        if isinstance(solver := self.solver, StochasticDescent):
            self._fit_tables(alpha)
            solver.explore(alpha, solver.schedule.final_effort, price, out_of_time)
            self._fit_tables(alpha)
            solver.shorten(alpha, price, out_of_time)
            self._fit_tables(alpha, admit=False)
            return solver.settle(alpha, out_of_time)
        for _ in range(defaults.FINAL_TABLE_ROUNDS):
            if not self._fit_tables(alpha):
                break
            self._last = self.solver.solve(alpha)
        return super()._final_terms(alpha, price, out_of_time)

    def _result(self, problem: Problem, solution: Solution) -> PathSolution:
        return replace(super()._result(problem, solution), tables=self._tables)

    @property
    def _tables(self) -> tuple[Table, ...]:
        return self._learner.tables if self._learner else ()

    def _restart_tables(self, solution: PathSolution) -> None:
        if self._learner:
            self._learner.restart(solution.tables)
            self._update_solver()

    def _fit_tables(self, alpha: float, admit: bool = True) -> bool:
        """Fit the tables to what the atoms leave. Return whether they changed."""
        if not self._learner:
            return False
        if isinstance(self.solver, StochasticDescent):
            outputs: Array = self.solver.outputs()
        else:
            outputs = atom_outputs(self._last, self.settings.mix, self._standard)
        offset = self._standard.offset
        if changed := self._learner.update(
            outputs + (0.0 if offset is None else offset), alpha, admit
        ):
            self._update_solver()
            if not isinstance(self.solver, StochasticDescent):
                self.solver.restart(self._last)
        return changed

    def _update_solver(self) -> None:
        """Give the solver the problem, and the share of `max_terms`, that the tables leave."""
        old, problem = self.solver, self._given_tables(self._without_tables)
        if isinstance(old, StochasticDescent):
            old.problem = problem
        elif problem is not old.problem:
            self.solver = type(old)(problem, searches=1)
            self.solver.slides = old.slides
        if (most := self.settings.max_terms) is not None:
            self.solver.max_terms = max(most - len(self._tables) * len(self.settings.center), 0)

    def _given_tables(self, problem: Problem) -> Problem:
        """Return the atoms' problem, in which the tables' output is a known offset."""
        if not (self._learner and self._tables):
            return problem
        if isinstance(problem, BlockProblem):
            return replace(problem, standardize=partial(_standardize, self.settings, self._tables))
        return replace(problem, offset=problem.add_offset(self._learner.outputs))


def _standardize(settings: Settings, tables: tuple[Table, ...], block: Sample) -> Sample:
    """Return a block in standard units, with the tables' output taken into account."""
    rows, known = settings.standardize(block), table_outputs(tables, block.X)
    if settings.loss.quadratic:  # passes for least squares read no offset
        return replace(rows, y=rows.y - known)
    return replace(rows, offset=np.asarray(known if rows.offset is None else rows.offset + known))
