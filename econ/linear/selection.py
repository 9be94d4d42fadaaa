"""Solve a task at a given alpha, or choose alpha by cross-validation or by a criterion."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array
from econ.estimators.validation import Validation, cross_validate
from econ.solvers.problems.solution import Solution
from econ.solvers.solver import Solver

from .arguments import alpha_grid
from .criteria import (
    SampleSize,
    check_criterion,
    criterion_values,
    least_squares_variance,
    residual_variance,
)
from .task import Task
from .units import HiddenColumns, hidden_columns

# The training rows and the held-out rows of each fold.
Splits = Sequence[tuple[Array, Array]]

# A criterion's path ends at this many degrees of freedom for each row. Beyond that the model
# interpolates, and its nearly zero residual would dominate every criterion.
_SATURATED = 0.9
# If a column in large units hides others, the search is repeated down to smaller alphas, at most
# this often. With an `eps` above the second number, the user has asked for a short path.
_MOST_REPEATS, _USUAL_EPS = 4, 1e-4
# All folds solve this many alphas before their losses are compared.
_STRIDE = 5
# They stop once alpha is below the first fraction of the best alpha, and the loss has risen by the
# second. The rest of the path fits noise, and is its slowest part.
_PAST_BEST = 0.25
_RISE = 0.02


@dataclass(frozen=True)
class AlphaRule:
    """The arguments of `SparseRegressor` that say how alpha is found."""

    alpha: float | str
    alphas: Any
    eps: float
    noise_variance: float | None
    n_jobs: int | None

    @property
    def name(self) -> str:
        """The method, such as "cv"; empty if alpha is a number."""
        return self.alpha if isinstance(self.alpha, str) else ""


@dataclass(frozen=True)
class Records:
    """How alpha was chosen. The fields become the fitted attributes of the same names."""

    cv_path: dict[str, Array] | None = None
    criterion_path: dict[str, Array] | None = None
    noise_variance: float | None = None

    @property
    def best_score(self) -> float:
        """The lowest held-out loss, or the lowest value of the criterion."""
        if self.criterion_path is not None:
            return float(self.criterion_path["criterion"].min(initial=np.inf))
        return np.inf if self.cv_path is None else float(self.cv_path["loss"].min(initial=np.inf))


@dataclass(frozen=True)
class Result:
    """The outcome of a fit.

    Attributes
    ----------
    solution : Solution
    solver : str
        The solver's name.
    records : Records or None
        None if a stream has kept its earlier alpha, whose records still apply.
    others : sequence of Solution
        Other solutions that were computed on the way, and may call for a warning.
    hidden : HiddenColumns or None
        The columns that no alpha let in, because another is in far larger units.
    """

    solution: Solution
    solver: str
    records: Records | None = field(default_factory=Records)
    others: Sequence[Solution] = ()
    hidden: HiddenColumns | None = None


def solve_task(
    task: Task,
    rule: AlphaRule,
    size: SampleSize,
    splits: Callable[[], Splits],
    start: Solution | None = None,
) -> Result:
    """Find alpha by `rule`, and solve there.

    `splits` is called only if folds are needed. `start` is used only if alpha is a number.
    """
    solver = task.without_unweighted_rows().start()
    if not rule.name:
        if start is not None:
            solver.restart(start)
        return Result(solver.solve(float(rule.alpha)), solver.name)
    if rule.name != "cv":
        check_criterion(rule.name, task.problem.loss)
    search = _Search(task, solver, rule, splits)
    for repeats_left in range(_MOST_REPEATS, -1, -1):
        solution, records = (
            search.by_validation() if rule.name == "cv" else search.by_criterion(size)
        )
        hidden = hidden_columns(task, solution, size.n_rows)
        if not (hidden and repeats_left and search.reach_below(solution.alpha / hidden.ratio)):
            break
    others = [other for other in search.unfinished if other is not solution]
    return Result(solution, solver.name, records, others, hidden)


class _Search:
    """The search for the best alpha. `solver` works on all the task's rows."""

    def __init__(
        self, task: Task, solver: Solver, rule: AlphaRule, splits: Callable[[], Splits]
    ) -> None:
        self.task, self.solver, self.rule, self.splits = task, solver, rule, splits
        alphas = alpha_grid(rule.alphas, rule.eps, solver.largest_alpha)
        self.alphas = alphas if alphas[0] else alphas[:1]
        self.may_stop_early = np.ndim(rule.alphas) == 0  # a user's list is tried to its end
        self.unfinished: list[Solution] = []  # those that ran out of iterations
        self.must_reach = np.inf  # the folds do not stop above this alpha

    def reach_below(self, alpha: float) -> bool:
        """Start again, with a path that goes well below `alpha`. Return False if that is no use."""
        if (
            not self.may_stop_early
            or self.rule.eps > _USUAL_EPS
            or not 0 < 3 * alpha < self.must_reach
        ):
            return False
        last = min(self.alphas[-1], alpha / 10)
        self.alphas = np.geomspace(self.alphas[0], last, len(self.alphas))
        self.solver, self.must_reach = self.task.without_unweighted_rows().start(), alpha
        self.unfinished = []
        return True

    def by_validation(self) -> tuple[Solution, Records]:
        """Return the solution at the alpha with the lowest held-out loss."""
        path, best = self._validate()
        *_, solution = self.solver.path(self.alphas[: best + 1])
        return solution, Records(cv_path=path)

    def by_criterion(self, size: SampleSize) -> tuple[Solution, Records]:
        """Return the solution with the lowest value of the rule's criterion."""
        task, criterion, n_rows = self.task, self.rule.name, size.n_rows
        solutions, degrees = zip(*self._path_with_degrees(n_rows), strict=True)
        variance = self.rule.noise_variance
        if criterion == "gcv" or not task.problem.loss.quadratic:
            variance = None
        elif variance is None and (variance := least_squares_variance(task, n_rows)) is None:
            best = min(self._validate()[1], len(solutions) - 1)
            variance = residual_variance(task, solutions[best], degrees[best], n_rows)
        losses, df = np.array([task.mean_loss(each) for each in solutions]), np.array(degrees)
        # The task's loss is a mean for one unit of exposure, and a criterion needs one for a row.
        values = criterion_values(criterion, task, size.exposure * losses, df, n_rows, variance)
        path = {"alpha": self.alphas[: len(df)], "criterion": values, "loss": losses, "df": df}
        records = Records(criterion_path=path, noise_variance=variance)
        return solutions[best_position(values)], records

    def _validate(self) -> tuple[dict[str, Array], int]:
        """Return the folds' results at each alpha, and the position of the best alpha."""
        if not (splits := self.splits()):  # there is only one row
            return {"alpha": np.empty(0), "loss": np.empty(0), "n_terms": np.empty(0)}, 0
        folds = [MatrixFold(self.task, train, test) for train, test in splits]
        stopping = LowestLoss(len(self.alphas), self.may_stop_early, self.must_reach)
        found = cross_validate(folds, self.alphas, stopping, self.rule.n_jobs, threads=True)
        self.unfinished += found.unfinished
        return found.path(), found.best

    def _path_with_degrees(self, n_rows: float) -> Iterator[tuple[Solution, float]]:
        """Yield each solution with its degrees of freedom, until the model nearly interpolates."""
        most = _SATURATED * n_rows * self.task.problem.y.shape[1]
        for solution in self.solver.path(self.alphas):
            if solution.stop_reason == "max_iter":
                self.unfinished.append(solution)
            yield solution, (df := self.solver.degrees_of_freedom(solution))
            if self.may_stop_early and df >= most:
                return


class MatrixFold:
    """A solver on a fold's training rows, and the held-out rows that score it."""

    def __init__(self, task: Task, train: Array, test: Array) -> None:
        self.solver, self.held_out = task.on_rows(train).start(), task.on_rows(test)
        self.held_out_weight = float(task.problem.sample_weight[test].sum())

    def advance(self, alphas: list[float]) -> list[tuple[Solution, float]]:
        """Return the solutions at `alphas`, with their held-out losses."""
        solutions = list(self.solver.path(np.array(alphas)))
        return [(solution, self.held_out.mean_loss(solution)) for solution in solutions]


@dataclass(frozen=True)
class LowestLoss:
    """The `StoppingRule` that takes the lowest loss. If `early`, it stops well past that alpha."""

    n_alphas: int
    early: bool
    must_reach: float = np.inf

    def prefers_last(self, found: Validation) -> bool:
        return best_position(np.array([found.loss, found.losses[-1]])) == 1

    def stops(self, found: Validation) -> bool:
        risen = found.losses[-1] > found.loss + _RISE * abs(found.loss)
        past = found.alphas[-1] < min(_PAST_BEST * found.alphas[found.best], self.must_reach)
        return self.early and len(found.alphas) % _STRIDE == 0 and risen and past

    def alphas_due(self, found: Validation) -> int:
        return _STRIDE if self.early else self.n_alphas


def best_position(values: Array) -> int:
    """Return the position of the lowest value. A tie goes to the first, which is the sparsest."""
    return int(np.argmin(np.where(np.isnan(values), np.inf, values)))
