"""The base class of the named models, which derive their penalty from the training rows."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import Tags, column_or_1d

from econ.dictionaries.arrays import Array
from econ.linear.arguments import check_column_order
from econ.linear.criteria import SampleSize
from econ.linear.layout import ColumnLayout
from econ.linear.regressor import SparseRegressor
from econ.linear.selection import Records, Result, Splits, best_position, solve_task
from econ.linear.solvers import choose_solver
from econ.linear.task import Task
from econ.losses import Loss
from econ.penalties import Penalty
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.solver import Solver

from .training import PresetRows

Settings = dict[str, float]


@dataclass(frozen=True)
class _DerivedTask(Task):
    """A task whose penalty comes from its own rows, so that a fold never sees its test rows."""

    rows: Array
    derive: Callable[[Problem, Array], Problem]

    def start(self) -> Solver:
        problem = self.derive(self.problem, self.rows)
        return choose_solver(self.solver, problem)(problem, self.tol, self.max_iter)

    def on_rows(self, rows: Any) -> Task:
        task: Any = super().on_rows(rows)
        return replace(task, rows=self.rows[rows[self.problem.sample_weight[rows] > 0]])


class _PresetAttributes:
    """Attributes of the presets. Declared in a dataclass, they would become arguments."""

    penalty: Any = "l1"  # a placeholder, which each fit and fold replaces by `_terms`
    weights_: Array
    selection_: dict[str, Array]
    mu_: float
    gamma_: float


@dataclass(eq=False, repr=False)
class Preset(_PresetAttributes, SparseRegressor):
    """Least squares under a named penalty. The fields are the arguments of `SparseRegressor`."""

    alpha: float | str = "cv"
    _: KW_ONLY
    solver: str = "auto"
    positive: Any = False
    weights: Any = None
    fit_intercept: bool = True
    alphas: Any = 50
    eps: float = 1e-4
    cv: Any = None
    noise_variance: float | None = None
    tol: float | None = None
    max_iter: int | None = None
    n_jobs: int | None = None
    random_state: Any = 0
    unknown: str = "average"

    loss = "squared"
    warm_start = False
    _penalty_depends_on_rows = True

    def _terms(self, data: PresetRows, **settings: float) -> Penalty:
        """Return the penalty for one of the `_settings`."""
        raise NotImplementedError

    def _settings(self, data: PresetRows) -> list[Settings]:
        """Return the settings to choose among. The chosen ones become fitted attributes."""
        return [{}]

    def _columns(self, data: PresetRows) -> tuple[Array, Array]:
        """Return the columns' weights and signs."""
        return data.matrix.column_weights, data.matrix.column_signs

    def _learn_targets(self, y: Any, sample_weight: Array) -> tuple[Array, Array, Loss]:
        return super()._learn_targets(column_or_1d(y, warn=True), sample_weight)

    def _prepare(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> tuple[Task, Array]:
        check_column_order(X, reference=getattr(self, "reference", None))
        return super()._prepare(X, y, sample_weight, offset)

    def _solve(
        self,
        task: Task,
        counts: Array,
        size: SampleSize,
        splits: Callable[[], Splits],
        start: Solution | None,
    ) -> Result:
        """Solve for each of the `_settings`, all on the same folds, and return the best."""
        columns: dict[bytes, tuple[Array, Array]] = {}  # of each fold; shared by all settings
        layout = ColumnLayout.of(self)
        everything = PresetRows(task.problem, counts, layout.is_level | layout.is_gap)

        def derive(settings: Settings, problem: Problem, rows: Array) -> Problem:
            data = replace(everything, problem=problem, counts=counts[rows])
            if (key := rows.tobytes()) not in columns:
                columns[key] = self._columns(data)
            dictionary = MatrixDictionary(data.matrix.given, *columns[key])
            return replace(problem, dictionary=dictionary, penalty=self._terms(data, **settings))

        candidates, rule = self._settings(everything), self._alpha_rule()
        if len(candidates) > 1 and not rule.name:  # the folds still choose among the settings
            rule = replace(rule, alpha="cv", alphas=[rule.alpha])
        results, records, rows = [], [], np.arange(len(counts))
        for settings in candidates:
            derived = _DerivedTask(**vars(task), rows=rows, derive=partial(derive, settings))
            results.append(result := solve_task(derived, rule, size, splits))
            records.append(result.records or Records())
            # Criteria can be compared only under one estimate of the noise.
            rule = replace(rule, noise_variance=records[-1].noise_variance)
        self.weights_ = next(iter(columns.values()))[0]  # all rows are solved before any fold
        return self._keep_best(candidates, results, np.array([r.best_score for r in records]))

    def _keep_best(
        self, candidates: list[Settings], results: list[Result], scores: Array
    ) -> Result:
        """Store the settings with the lowest score, and return their result."""
        best = best_position(scores)
        for name, value in candidates[best].items():
            setattr(self, f"{name}_", value)
        if len(candidates) > 1:
            tried = {name: np.array([each[name] for each in candidates]) for name in candidates[0]}
            alphas = np.array([float(result.solution.alpha) for result in results])
            self.selection_ = tried | {"alpha": alphas, "score": scores}
        solutions = [each for result in results for each in (result.solution, *result.others)]
        others = [each for each in solutions if each is not results[best].solution]
        return replace(results[best], others=others)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags
