"""A path: one problem, solved at decreasing alphas by any solver."""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from econ.data.rows.sample import Blocks, Sample, gather
from econ.dictionaries.arrays import Array
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings
from econ.solvers.curves.terms import ProductSum
from econ.solvers.problems.blocks import BlockProblem
from econ.solvers.problems.families import FamilyDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.registry import choose_solver
from econ.solvers.steps.refine import never, refit, reshape

from .jitter import Jitter, class_labels
from .refit import refit_products
from .solution import PathSolution

# With `refit`, the atoms of a model of up to this many terms slide without the penalty. The shapes
# of a longer one are rarely read, and each step takes an exact solve.
_MOST_RESHAPED_ATOMS = 40


class Path:
    """Solutions for the atoms, in standard units, each of which starts from the one before.

    Parameters
    ----------
    settings : Settings
    sample : Sample or Blocks
        In the user's units.
    rng : numpy.random.Generator
    given : PathSolution, optional
        Its products are a fixed part of each solution.
    final : bool
        Whether this is the fit after validation, which may copy more rows than a fold does.

    Attributes
    ----------
    effort : Effort
    solver : Solver
    in_memory : bool
        Whether the solver's rows are in memory. Of blocks, it may hold only a sample.
    polishes : bool
        If it is set to False, `finish` returns the solver's last iterate, without an exact solve.
    """

    def __init__(
        self,
        settings: Settings,
        sample: Sample | Blocks,
        rng: np.random.Generator,
        given: PathSolution | None = None,
        final: bool = False,
    ) -> None:
        self.settings, self.effort, self._rng = settings, settings.effort, rng
        self._products = given.products if given else ProductSum()
        self._sampled_blocks, self.polishes = None, True
        if isinstance(sample, Blocks) and self.effort.in_blocks:
            self.effort = self.effort.in_blocks
        elif isinstance(sample, Blocks):
            more = final and sample.local_rows is not None
            count = defaults.final_rows if more else defaults.gathered_rows
            self._sampled_blocks, sample = sample, gather(sample, count(settings.scaling.n_inputs))
        self._sample = sample if settings.refit and self._products.terms else None
        self.in_memory, jitter = isinstance(sample, Sample), None
        problem = settings.problem(sample, rng, self._products)
        if settings.jitter:
            X = problem.dictionary_as(FamilyDictionary).X
            jitter = Jitter(X, class_labels(problem.y), rng)
        self.solver = choose_solver(settings.solver, problem)(problem, searches=1)
        self.solver.jitter = jitter
        if settings.max_terms is not None:
            self.solver.max_terms = settings.max_terms - len(self._products.terms)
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
        top, ratio = self.solver.largest_alpha(), self.effort.alpha_ratio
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
        self.solver.searches = self.effort.final_searches
        self.solver.slides = self.effort.final_slides * self.settings.slide
        solution = self.solver.finish(alpha, price, out_of_time)
        if solution.stop_reason == "max_time":
            return self._result(self.solver.problem, solution)
        if not self.polishes:
            return self._result(self.solver.problem, self.solver.with_gap(solution))
        return self.polish(solution, out_of_time)

    def polish(self, solution: Solution, out_of_time: Callable[[], bool] = never) -> PathSolution:
        """Solve exactly among the atoms of `solution`, on all rows. See `Solver.polish`."""
        problem = self._on_all_rows()
        solution = self.solver.polish(solution, problem, out_of_time)
        reshapes = self.settings.refit and self.settings.slide and not problem.dictionary.finite
        if reshapes and len(solution.atoms) <= _MOST_RESHAPED_ATOMS:
            n_rows = np.inf if isinstance(problem, BlockProblem) else len(problem.y)
            solution = reshape(problem, solution, n_rows, out_of_time)
        return self._result(problem, solution, self._sampled_blocks)

    def refit_atoms(self, solution: PathSolution) -> PathSolution:
        """Refit the atoms of another sample's `solution` on all rows, and move none of them."""
        self.solver.restart(solution)
        measured = self.solver.with_gap(solution)
        return self._result(self._on_all_rows(), measured, self._sampled_blocks)

    def finish_quickly(self, solution: PathSolution) -> PathSolution:
        """Keep the atoms of another sample's `solution`, and fit only their coefficients."""
        return self._result(self.solver.problem, self.solver.adopt(solution))

    def _on_all_rows(self) -> Problem:
        if self._sampled_blocks is None:
            return self.solver.problem
        return self.settings.problem(self._sampled_blocks, self._rng, self._products)

    def _result(
        self, problem: Problem, solution: Solution, all_rows: Blocks | None = None
    ) -> PathSolution:
        """Return `solution` with the fixed products, after any refit on the rows of `problem`."""
        own = {field.name: getattr(solution, field.name) for field in fields(Solution)}
        result = PathSolution(**own, mix=self.settings.mix, products=self._products)
        if not self.settings.refit:
            return result
        if self._sample is not None:
            return refit_products(self.settings, result, all_rows or self._sample)
        return replace(result, **vars(refit(problem, solution)), before_refit=result)
