"""A path: one problem, solved at decreasing alphas by any solver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from econ.data.rows.sample import Blocks, Sample, gather
from econ.dictionaries.arrays import Array
from econ.dictionaries.mix import Mix
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings
from econ.solvers.problems.families import FamilyDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.refine.tables import Table, table_outputs
from econ.solvers.registry import choose_solver
from econ.solvers.steps.refine import never, refit

from .jitter import Jitter, class_labels


@dataclass(frozen=True)
class PathSolution(Solution):
    """A `Solution` on the families `mix`, with `tables`. Its objective omits their penalty."""

    mix: Mix
    tables: tuple[Table, ...] = ()

    @property
    def n_terms(self) -> int:
        """The number of atoms, plus one term for each table and output."""
        return len(self.atoms) + len(self.tables) * len(self.intercept)

    def outputs(self, encoded: Array, standard: Sample) -> Array:
        """Return the output, with any offset, on rows given `encoded` and in standard units."""
        outputs = atom_outputs(self, self.mix, standard) + table_outputs(self.tables, encoded)
        return outputs if standard.offset is None else outputs + standard.offset


def atom_outputs(solution: Solution, mix: Mix, standard: Sample) -> Array:
    """Return the sum of the intercept and the atoms' terms, on rows in standard units."""
    columns = (mix.columns(solution.atoms, tile.X) for tile in standard.tiles())
    return np.vstack([tile.T @ solution.coef for tile in columns]) + solution.intercept


class Path:
    """Solutions in standard units, each of which starts from the one before.

    Parameters
    ----------
    settings : Settings
    sample : Sample or Blocks
        In the user's units.
    rng : numpy.random.Generator
    final : bool
        Whether this is the fit after validation, which may copy more rows than a fold does.

    Attributes
    ----------
    effort : Effort
    solver : Solver
    in_memory : bool
        Whether the solver's rows are in memory. Of blocks, it may hold only a sample.
    """

    def __init__(
        self,
        settings: Settings,
        sample: Sample | Blocks,
        rng: np.random.Generator,
        final: bool = False,
    ) -> None:
        self.settings, self.effort, self._rng = settings, settings.effort, rng
        self._sampled_blocks = None
        if isinstance(sample, Blocks) and self.effort.in_blocks:
            self.effort = self.effort.in_blocks
        elif isinstance(sample, Blocks):
            more = final and sample.local_rows is not None
            count = defaults.final_rows if more else defaults.gathered_rows
            self._sampled_blocks, sample = sample, gather(sample, count(settings.scaling.n_inputs))
        self.in_memory, problem, jitter = isinstance(sample, Sample), self._problem(sample), None
        if settings.jitter:
            X = problem.dictionary_as(FamilyDictionary).X
            jitter = Jitter(X, class_labels(problem.y), rng)
        self.solver = choose_solver(settings.solver, problem)(problem, searches=1)
        self.solver.max_terms, self.solver.jitter = settings.max_terms, jitter
        self.solver.slides = self.effort.path_slides * settings.slide

    def __getstate__(self) -> dict[str, object]:
        # A fold that goes to a worker process never needs all the blocks.
        return vars(self) | {"_sampled_blocks": None}

    @property
    def gain_in_rows(self) -> float:
        """How many times as many rows this path holds as a fold does at most."""
        if self._sampled_blocks is None:
            return 1.0
        in_a_fold = defaults.gathered_rows(self.settings.scaling.n_inputs)
        return max(len(self.solver.problem.y) / in_a_fold, 1.0)

    def alphas(self, last: float | None = None) -> Array:
        """Return decreasing alphas, from the one at which the first term enters to `last`."""
        top, ratio = self._largest_alpha(), self.effort.alpha_ratio
        count = np.ceil(np.log(self.effort.smallest_alpha) / np.log(ratio)) if top else 1
        alphas = top * ratio ** np.arange(count)
        return alphas if last is None else np.append(alphas[alphas > last], last)

    def advance(self, alpha: float) -> PathSolution:
        """Return an approximate solution at the next alpha."""
        return self._result(self.solver.problem, self.solver.advance(alpha))

    def start_from(self, solution: PathSolution, other: PathSolution | None = None) -> None:
        """Start from another sample's `solution`, and offer the atoms of `other` too."""
        self.solver.restart(solution if other is None else self.solver.combine(solution, other))

    def finish(
        self, alpha: float, out_of_time: Callable[[], bool] = never, price: float = 0.0
    ) -> PathSolution:
        """Return an accurate solution at the chosen alpha, on all rows. See `Solver.finish`."""
        solution, problem = self._final_terms(alpha, price, out_of_time), self.solver.problem
        if solution.stop_reason == "max_time":
            return self._result(problem, solution)
        if self._sampled_blocks is not None:
            problem = self._problem_in_blocks(self._sampled_blocks)
        return self._result(problem, self.solver.polish(solution, problem))

    def finish_quickly(self, solution: PathSolution) -> PathSolution:
        """Keep the atoms of another sample's `solution`, and fit only their coefficients."""
        return self._result(self.solver.problem, self.solver.adopt(solution))

    def _problem(self, sample: Sample | Blocks) -> Problem:
        return self.settings.problem(sample, self._rng)

    def _problem_in_blocks(self, blocks: Blocks) -> Problem:
        return self.settings.problem(blocks, self._rng)

    def _largest_alpha(self) -> float:
        return self.solver.largest_alpha()

    def _final_terms(self, alpha: float, price: float, out_of_time: Callable[[], bool]) -> Solution:
        self.solver.searches = self.effort.final_searches
        self.solver.slides = self.effort.final_slides * self.settings.slide
        return self.solver.finish(alpha, price, out_of_time)

    def _result(self, problem: Problem, solution: Solution) -> PathSolution:
        solution = refit(problem, solution) if self.settings.refit else solution
        return PathSolution(**vars(solution), mix=self.settings.mix)
