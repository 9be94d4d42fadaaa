"""The base class of paths, which solve one problem at decreasing alphas."""

from abc import ABC, abstractmethod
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
from econ.solvers.refine.refit import refit
from econ.solvers.refine.slide import never
from econ.solvers.refine.tables import Table, TableLearner, table_outputs

from .solution import PathSolution


class Path(ABC):
    """Each solution starts from the one before. Atoms and look-up tables are fitted in turn.

    Parameters
    ----------
    settings : Settings
    sample : Sample or Blocks
        In the user's units.
    rng : numpy.random.Generator

    Attributes
    ----------
    effort : Effort
    """

    effort: defaults.Effort

    def __init__(
        self, settings: Settings, sample: Sample | Blocks, rng: np.random.Generator
    ) -> None:
        self.settings, self._tables = settings, None
        if settings.keys or settings.stochastic:
            encoded = gather(sample, self._rows_in_memory(sample))
            self._standard = standard = settings.standardize(encoded)
        if settings.keys:
            # Tables may use up to half of `max_terms`.
            most = settings.max_terms and (settings.max_terms + 1) // (2 * standard.y.shape[1])
            rows = encoded.X, standard.y, standard.weight
            learner = TableLearner(*rows, settings.loss, settings.keys, defaults.TABLES, most)
            self._tables = learner or None

    @abstractmethod
    def largest_alpha(self) -> float:
        """Return the alpha at which the first atom enters."""

    @abstractmethod
    def advance(self, alpha: float) -> PathSolution:
        """Return an approximate solution at the next alpha."""

    @abstractmethod
    def start_from(self, solution: PathSolution, other: PathSolution | None = None) -> None:
        """Start from another sample's `solution`, and offer the atoms of `other` too."""

    @abstractmethod
    def finish(
        self, alpha: float, out_of_time: Callable[[], bool] = never, price: float = 0.0
    ) -> PathSolution:
        """Return an accurate solution at the chosen alpha.

        Sliding stops once ``out_of_time()`` is true. Terms that lower the loss by less than
        `price` are dropped.
        """

    @abstractmethod
    def finish_quickly(self, solution: PathSolution) -> PathSolution:
        """Keep the atoms of another sample's `solution`, and fit only their coefficients."""

    def alphas(self, last: float | None = None) -> Array:
        """Return decreasing alphas, from the one at which the first term enters to `last`."""
        top, ratio = self.largest_alpha(), self.effort.alpha_ratio
        if self._tables:
            top = max(top, self._tables.largest_alpha())
        count = np.ceil(np.log(self.effort.smallest_alpha) / np.log(ratio)) if top else 1
        alphas = top * ratio ** np.arange(count)
        return alphas if last is None else np.append(alphas[alphas > last], last)

    @property
    def tables(self) -> tuple[Table, ...]:
        """The present look-up tables."""
        return self._tables.tables if self._tables else ()

    @property
    def max_atoms(self) -> int | None:
        """What the tables leave of `max_terms`."""
        if self.settings.max_terms is None:
            return None
        return max(self.settings.max_terms - len(self.tables) * len(self.settings.center), 0)

    def _rows_in_memory(self, sample: Sample | Blocks) -> int:
        """Return how many rows of blocks are gathered for tables and for mini-batch steps."""
        return defaults.gathered_rows(self.settings.scaling.n_inputs)

    def _restart_tables(self, solution: PathSolution) -> None:
        if self._tables:
            self._tables.restart(solution.tables)

    def _update_tables(self, outputs: Callable[[], Array], alpha: float, admit: bool) -> bool:
        """Fit the tables to what the atoms' `outputs` leave. Return whether they changed."""
        if not self._tables:
            return False
        offset = self._standard.offset
        return self._tables.update(outputs() + (0.0 if offset is None else offset), alpha, admit)

    def _given_tables(self, problem: Problem) -> Problem:
        """Return the atoms' problem, in which the tables' output is a known offset."""
        if not (self._tables and self.tables):
            return problem
        if isinstance(problem, BlockProblem):
            return replace(problem, standardize=partial(_standardize, self.settings, self.tables))
        return replace(problem, offset=problem.add_offset(self._tables.outputs))

    def _result(self, problem: Problem, solution: Solution) -> PathSolution:
        """Add the tables to the atoms' solution, after any refit without the penalty."""
        solution = refit(problem, solution) if self.settings.refit else solution
        return PathSolution(**vars(solution), mix=self.settings.mix, tables=self.tables)


def _standardize(settings: Settings, tables: tuple[Table, ...], block: Sample) -> Sample:
    """Return a block in standard units, with the tables' output taken into account."""
    rows, known = settings.standardize(block), table_outputs(tables, block.X)
    if settings.loss.quadratic:  # passes for least squares read no offset
        return replace(rows, y=rows.y - known)
    return replace(rows, offset=np.asarray(known if rows.offset is None else rows.offset + known))
