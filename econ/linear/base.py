"""The base class of the linear regressor and classifier."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import Tags, check_consistent_length, check_random_state
from sklearn.utils.validation import check_is_fitted

from econ.data.encoding.encoder import Column, Encoder
from econ.data.rows.large import LargeRows
from econ.data.weights import check_weights
from econ.dictionaries.arguments import check_choice, check_number
from econ.dictionaries.arrays import Array
from econ.estimators.estimator import Estimator
from econ.estimators.fold_warnings import warn_of_dependent_rows
from econ.estimators.inputs import OutsideTrainingMixin, as_table, column_names
from econ.estimators.offsets import read_offset
from econ.estimators.splits import FOLDS, make_splits, uses_random_folds
from econ.estimators.targets import require_y
from econ.estimators.warn import warn_user
from econ.losses import Loss
from econ.penalties import L1, GroupL1, Penalty
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution

from .arguments import (
    check_column_order,
    check_flag,
    check_limits,
    refuse_dask,
)
from .convergence import warn_unfinished
from .criteria import CRITERIA, SampleSize, row_count
from .inputs import check_range, input_names, learn_matrix, new_matrix, shares
from .layout import ColumnLayout
from .path import check_warm_start, starting_point
from .selection import AlphaRule, Records, Result, Splits, solve_task
from .task import Task


def _may_be_dependent(X: Array) -> bool:
    """Return whether the first rows have a rising column, or two columns with repeated values.

    Dependent rows show one or the other. The full check would add up to 30% to a fit's time.
    """
    head = X[:256, :60]
    repeats = (np.diff(np.sort(head, axis=0), axis=0) == 0).any(axis=0)
    return bool(repeats.sum() >= 2 or (np.diff(head, axis=0) > 0).all(axis=0).any())


class BaseSparse(OutsideTrainingMixin, Estimator, ABC):
    """The arguments, and the steps of a fit. A subclass defines the targets and the loss."""

    _penalty_depends_on_rows = False  # True for the named models

    # The fitted attributes, which a new fit discards. `SparseRegressor` describes them.
    coef_: Array
    intercept_: Any
    alpha_: float
    n_terms_: int
    objective_: float
    dual_gap_: float
    stop_reason_: str
    n_iter_: int
    solver_: str
    loss_: Loss
    encoder_: Encoder
    uses_offset_: bool
    cv_path_: dict[str, Array]
    criterion_path_: dict[str, Array]
    noise_variance_: float | None

    def __init__(
        self,
        alpha: float | str = "cv",
        loss: Any = "squared",
        penalty: Any = "l1",
        solver: str = "auto",
        positive: Any = False,
        *,
        weights: Any = None,
        fit_intercept: bool = True,
        alphas: Any = 100,
        eps: float = 1e-4,
        cv: Any = None,
        noise_variance: float | None = None,
        tol: float | None = None,
        max_iter: int | None = None,
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: Any = 0,
        half_life: float | None = None,
        unknown: str = "average",
    ) -> None:
        self.alpha = alpha
        self.loss = loss
        self.penalty = penalty
        self.solver = solver
        self.positive = positive
        self.weights = weights
        self.fit_intercept = fit_intercept
        self.alphas = alphas
        self.eps = eps
        self.cv = cv
        self.noise_variance = noise_variance
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.half_life = half_life
        self.unknown = unknown

    @abstractmethod
    def _learn_targets(self, y: Any, sample_weight: Array) -> tuple[Array, Array, Loss]:
        """Check `y`; return it as (n_rows, n_outputs) floats, the row weights and the loss."""

    @property
    def coef_names_(self) -> list[str]:
        """The name of the input that each coefficient multiplies."""
        return input_names(self)

    def _last_fit(self) -> tuple[Array, Any] | None:
        """Return the coefficients and the intercept to start from, if `warm_start` is set."""
        return (self.coef_, self.intercept_) if self.warm_start and hasattr(self, "coef_") else None

    def _output(self, X: Any) -> Array:
        """Return ``X coef + intercept``, of shape (n_rows, n_outputs)."""
        check_is_fitted(self)
        return new_matrix(self, X) @ np.atleast_2d(self.coef_).T + self.intercept_

    def _penalty(self, n_outputs: int) -> tuple[Penalty, Array, Array]:
        """Return the penalty, and the weight and the sign of each input."""
        # The default is the text "l1", because SelectFromModel recognises a LASSO by it.
        if self.penalty is None or (isinstance(self.penalty, str) and self.penalty == "l1"):
            penalty: Penalty = L1()
        elif isinstance(self.penalty, Penalty):
            penalty = self.penalty
        else:
            raise ValueError(
                f"penalty must be 'l1' or an instance such as ElasticNet(), got {self.penalty!r}."
            )
        layout = ColumnLayout.of(self)
        weights, signs = layout.weights(self.weights), layout.signs(self.positive, n_outputs)
        # Penalties on operators may have no use for weights, and refuse any but 1.
        if not self._penalty_depends_on_rows and (
            penalty.separable or isinstance(penalty, GroupL1)
        ):
            weights = weights * layout.date_factors()
        return layout.penalty(penalty), weights, signs

    def _check_arguments(self) -> None:
        if isinstance(self.alpha, str):
            check_choice("alpha", self.alpha, ("cv", *CRITERIA))
        else:
            check_number("alpha", self.alpha)
        if self.noise_variance is not None:
            check_number("noise_variance", self.noise_variance, strict=True)
        for flag in ("fit_intercept", "warm_start"):
            check_flag(flag, getattr(self, flag))
        check_limits(self.tol, self.max_iter)

    def _prepare(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> tuple[Task, Array]:
        """Check the arguments and data. Return the task, and the row weights before scaling."""
        require_y(self, y)
        self._check_arguments()
        refuse_dask(type(self).__name__, X)
        check_column_order(X, weights=self.weights, positive=self.positive)
        X = learn_matrix(self, X, sample_weight)
        y = y if hasattr(y, "__len__") else np.asarray(y)
        check_consistent_length(X, y)
        targets, counts, loss = self._learn_targets(y, check_weights(sample_weight, X.shape[0]))
        self.loss_ = loss
        if (offset := read_offset(offset, targets.shape, loss)) is not None:
            self.uses_offset_ = True
        penalty, weights, signs = self._penalty(targets.shape[1])
        dictionary = MatrixDictionary(X, weights, signs)
        problem = Problem(
            dictionary, targets, shares(counts), loss, penalty, self.fit_intercept, offset=offset
        )
        if loss.quadratic:
            check_range("y", problem.y)
        return Task(problem, self.solver, self.tol, self.max_iter), counts

    def _fit_rows(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        groups: Any,
        offset: Any,
        last_fit: tuple[Array, Any] | None,
        size: SampleSize | None = None,
    ) -> tuple[Task, Array]:
        """Fit to rows in memory, and return what `_prepare` made of them."""
        task, counts = self._prepare(X, y, sample_weight, offset)
        if self.alpha == "cv" and uses_random_folds(self.cv, groups):
            self._check_independence(X, task, counts)
        if size is None:
            # Class weights are part of `counts`, but add no observations.
            size = SampleSize(row_count(check_weights(sample_weight, len(counts)) * (counts > 0)))
        splits = self._lazy_splits(task, y, groups, counts)
        self._store(self._solve(task, counts, size, splits, self._warm_start(task, last_fit)))
        return task, counts

    def _check_independence(self, X: Any, task: Task, counts: Array) -> None:
        """Warn if the rows repeat subjects or form a time series, which misleads random folds."""
        if hasattr(self, "encoder_"):
            table, encoder = as_table(self, X), self.encoder_
        elif isinstance(table := task.matrix.given, np.ndarray) and _may_be_dependent(table):
            encoder = Encoder(tuple(map(Column, column_names(self))))
        else:
            return
        warn_of_dependent_rows(table, encoder, task.problem.y, counts)

    def _lazy_splits(self, task: Task, y: Any, groups: Any, counts: Array) -> Callable[[], Splits]:
        """Check `cv` and `groups`; return a function that draws the folds on its first call."""
        cv, X = FOLDS if self.cv is None else self.cv, task.matrix.given
        rows, positions = LargeRows(X, task.problem.y, counts, None), np.arange(len(counts))
        make_splits(cv, X, y, groups, rows, 0, wanted=False)

        @functools.cache
        def splits() -> Splits:
            seed, classes = self._seed(), is_classifier(self)
            folds = make_splits(cv, X, y, groups, rows, seed, wanted=True, classes=classes)
            # Indexing turns a splitter's boolean masks into row numbers.
            return [(positions[train], positions[test]) for train, test in folds]

        return splits

    def _seed(self) -> int:
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _alpha_rule(self) -> AlphaRule:
        return AlphaRule(self.alpha, self.alphas, self.eps, self.noise_variance, self.n_jobs)

    def _warm_start(self, task: Task, last_fit: tuple[Array, Any] | None) -> Solution | None:
        """Return the last fit as a starting point, if there is one and alpha is a number."""
        if last_fit is None or isinstance(self.alpha, str):
            return None
        (coef, intercept), n_outputs = last_fit, task.problem.y.shape[1]
        check_warm_start(coef, (n_outputs, self._n_inputs))
        return starting_point(
            task.matrix, coef, np.zeros(n_outputs) + intercept * self.fit_intercept
        )

    def _solve(
        self,
        task: Task,
        counts: Array,
        size: SampleSize,
        splits: Callable[[], Splits],
        start: Solution | None,
    ) -> Result:
        """Choose alpha and solve. A preset also chooses its other settings here."""
        return solve_task(task, self._alpha_rule(), size, splits, start)

    @property
    def _n_inputs(self) -> int:
        """The number of coefficients for each output."""
        encoder = getattr(self, "encoder_", None)
        return self.n_features_in_ if encoder is None else len(encoder.inputs)

    def _store_records(self, records: Records) -> None:
        for name in ("cv_path_", "criterion_path_", "noise_variance_"):
            if hasattr(self, name):  # from an earlier call of partial_fit
                delattr(self, name)
        if records.cv_path is not None:
            self.cv_path_ = records.cv_path
        if records.criterion_path is not None:
            self.criterion_path_ = records.criterion_path
            self.noise_variance_ = records.noise_variance

    def _store(self, result: Result) -> None:
        """Set the fitted attributes, with one row of `coef_` for each output."""
        solution, self.solver_ = result.solution, result.solver
        warn_unfinished([solution, *result.others], result.solver)
        if result.records is not None:
            self._store_records(result.records)
        self.coef_ = np.zeros((solution.coef.shape[1], self._n_inputs))
        self.coef_[:, solution.atoms] = solution.coef.T
        self.intercept_ = np.array(solution.intercept)
        self.alpha_ = float(solution.alpha)
        self.n_terms_ = int(self.coef_.any(axis=0).sum())
        self.objective_ = float(solution.objective)
        self.dual_gap_ = float(solution.gap)
        self.stop_reason_ = solution.stop_reason
        self.n_iter_ = max(int(solution.n_iter), 1)
        if result.hidden and len(result.hidden.certain):
            names, (columns, largest, ratio) = input_names(self), result.hidden
            warn_user(
                f"{', '.join(repr(names[j]) for j in columns[:3])} would improve the fit, but "
                f"{names[largest]!r} is in far larger units (it varies {ratio:.3g} times as much), "
                "and no alpha that was tried suits both. Scale the columns, as StandardScaler does."
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
