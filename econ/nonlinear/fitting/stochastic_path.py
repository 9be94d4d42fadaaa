"""The path for many rows or many classes: mini-batch sliding, and one exact solve at the end."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from econ.data.rows.sample import Blocks, Sample
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings
from econ.solvers.refine.slide import never
from econ.solvers.steps.restricted import solve_restricted
from econ.solvers.stochastic.solver import StochasticDescent

from .jitter import Jitter, class_labels
from .path import Path
from .solution import PathSolution


class StochasticPath(Path):
    """A `Path` that is followed by `StochasticDescent`, on the rows that fit in memory.

    Parameters
    ----------
    settings, sample, rng
        See `Path`.
    final : bool
        Whether this is the fit after validation, which holds more rows than a fold does.
    """

    effort = defaults.EFFORT_STOCHASTIC

    def __init__(
        self,
        settings: Settings,
        sample: Sample | Blocks,
        rng: np.random.Generator,
        final: bool = False,
    ) -> None:
        self._final = final
        super().__init__(settings, sample, rng)
        self._blocks = sample if isinstance(sample, Blocks) else None
        settings = replace(settings, maximizer=settings.maximizer or defaults.SEARCH_BEFORE_SLIDING)
        rows, jitter = self._standard, None
        self._without_tables = settings.standard_problem(rows, rng)
        if settings.jitter:
            jitter = Jitter(rows.X, class_labels(rows.y), rng)
        self.solver = StochasticDescent(self._without_tables, defaults.SCHEDULE, jitter)

    @property
    def gain_in_rows(self) -> float:
        """How many times as many rows this path holds as a fold does at most."""
        if self._blocks is None:
            return 1.0
        return max(len(self._standard.y) / super()._rows_in_memory(self._blocks), 1.0)

    def __getstate__(self) -> dict[str, object]:
        # A fold that goes to a worker process never needs all the blocks.
        return vars(self) | {"_blocks": None}

    def largest_alpha(self) -> float:
        return self.solver.largest_score() / self.solver.problem.penalty.l1

    def advance(self, alpha: float) -> PathSolution:
        self._fit_tables(alpha)
        self._grow_and_slide(alpha)
        return self._result(self.solver.problem, self.solver.solution(alpha))

    def start_from(self, solution: PathSolution, other: PathSolution | None = None) -> None:
        self._restart_tables(solution)
        if other is not None:  # the mean of two models is better than either
            atoms, coef = np.vstack([solution.atoms, other.atoms]), [solution.coef, other.coef]
            intercept = (solution.intercept + other.intercept) / 2
            solution = replace(solution, atoms=atoms, coef=np.vstack(coef) / 2, intercept=intercept)
        self.solver.problem = self._given_tables(self._without_tables)
        self.solver.restart(solution)

    def finish(
        self, alpha: float, out_of_time: Callable[[], bool] = never, price: float = 0.0
    ) -> PathSolution:
        solver, effort = self.solver, defaults.FINAL_SLIDING_EFFORT
        self._fit_tables(alpha)
        self._grow_and_slide(alpha, effort, out_of_time, price * defaults.EARLY_PRICE_SHARE)
        self._fit_tables(alpha)
        solver.eliminate(self.max_atoms, price)
        solver.slide(alpha, effort, explore=False, out_of_time=out_of_time)
        self._fit_tables(alpha, admit=False)
        solver.converge(alpha, out_of_time)
        solver.terms.coef = self.settings.loss.anchored(solver.terms.coef)
        if out_of_time():
            return self._result(solver.problem, solver.solution(alpha))
        return self._solve_exactly(alpha)

    def finish_quickly(self, solution: PathSolution) -> PathSolution:
        self.start_from(solution)
        self.solver.solve_coefficients(solution.alpha)
        return self._result(self.solver.problem, self.solver.solution(solution.alpha))

    def _rows_in_memory(self, sample: Sample | Blocks) -> int:
        if self._final and isinstance(sample, Blocks) and sample.local_rows is not None:
            return defaults.final_rows(self.settings.scaling.n_inputs)
        return super()._rows_in_memory(sample)

    def _fit_tables(self, alpha: float, admit: bool = True) -> None:
        if self._update_tables(self.solver.outputs, alpha, admit):
            self.solver.problem = self._given_tables(self._without_tables)

    def _grow_and_slide(
        self,
        alpha: float,
        effort: float = 1.0,
        out_of_time: Callable[[], bool] = never,
        price: float = 0.0,
    ) -> None:
        solver = self.solver
        solver.grow(alpha, self.max_atoms)
        solver.solve_coefficients(alpha)
        # With several outputs, new atoms have no coefficients yet, and would all seem useless.
        solver.eliminate(self.max_atoms, price if len(self.settings.center) == 1 else 0.0)
        solver.slide(alpha, effort, out_of_time=out_of_time)

    def _solve_exactly(self, alpha: float) -> PathSolution:
        """Solve the LASSO over the present atoms, in float64 and on all rows."""
        solver = self.solver
        problem, start = solver.problem, solver.terms
        if self._blocks is not None:
            problem = self._given_tables(self.settings.problem(self._blocks, solver.dictionary.rng))
        working = problem.working_set()
        working.reset(start.atoms, start.coef, start.intercept)
        # With several classes, Newton steps are slow, and `converge` has come close enough.
        size = solver.batches.rows.size * start.coef.size
        if start.coef.shape[1] == 1 or problem.loss.quadratic or size <= defaults.MOST_EXACT_WORK:
            solve_restricted(working, alpha)
        # A search in blocks would take longer than all of the above, and only the gap needs it.
        in_memory = self._blocks is None
        largest = working.search(np.inf)[1] if in_memory else solver.largest_score()
        reason = "converged" if largest <= alpha * problem.penalty.l1 else "search_budget"
        if self.max_atoms is not None and len(start.atoms) >= self.max_atoms:
            reason = "max_terms"
        solution = working.solution(alpha, working.gap(alpha, largest), reason, 1)
        return self._result(problem, solution)
