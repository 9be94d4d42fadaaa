"""The arguments and the steps of fitting that `ECONRegressor` and `ECONClassifier` share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils import Tags, check_consistent_length
from sklearn.utils.validation import check_is_fitted

from econ.data.dask import is_dask
from econ.data.encoding.encoder import Encoder
from econ.data.rows.sample import Blocks, Sample
from econ.data.weights import check_weights
from econ.dictionaries.arrays import Array
from econ.estimators.atomic import all_or_nothing, scratch_copy
from econ.estimators.estimator import Estimator
from econ.estimators.fold_warnings import warn_of_dependent_rows
from econ.estimators.inputs import (
    TableInputsMixin,
    as_table,
    checked_sparse,
    learn_inputs,
    read_inputs,
)
from econ.estimators.targets import require_y, target_name
from econ.losses import Loss
from econ.model.effects.record import record_later
from econ.model.explain.profile import Profile, learn_profile
from econ.model.explain.view import features_by_column
from econ.model.intervals import Intervals
from econ.model.model import Model, Term
from econ.model.stand_ins import check_unknown
from econ.nonlinear.fitting.fit import follow
from econ.nonlinear.sparse.joining import join
from econ.nonlinear.sparse.outputs import sparse_output
from econ.nonlinear.sparse.reading import dense_if_small, is_wide, read_wide
from econ.nonlinear.streams.batches import keep_rows
from econ.nonlinear.streams.stream import Stream
from econ.solvers.linalg.blas_threads import one_blas_thread

from .settings import check_arguments, encoding_rules, fixed_alpha
from .targets import TargetKind
from .training import (
    FitResult,
    TrainingSet,
    choose_splits,
    draw_seed,
    local_training,
    make_result,
    runs_random_folds,
    show_progress,
    train,
    tune_loss,
)


@dataclass(frozen=True)
class Step:
    """One model of a path.

    Attributes
    ----------
    alpha : float
    n_terms : int
    estimator : ECONRegressor or ECONClassifier
        A fitted estimator that holds this step's model.
    """

    alpha: float
    n_terms: int
    estimator: Any

    def predict(self, X: Any) -> Array:
        """Predict with this step's model."""
        return self.estimator.predict(X)


class BaseECON(TableInputsMixin, Estimator, ABC):
    """The base of the nonlinear estimators. A subclass says how its targets are read.

    `ECONRegressor` describes the arguments and the fitted attributes.
    """

    # Learned from the table.
    encoder_: Encoder
    target_name_: str
    uses_offset_: bool
    # Set by `_store`, from a `FitResult`.
    model_: Model
    profile_: Profile
    loss_: Loss
    alpha_: float
    n_terms_: int
    intercept_: float | Array
    dual_gap_: float
    gap_is_estimate_: bool
    stop_reason_: str
    selection_: dict[str, Any] | None
    cv_path_: dict[str, Array]
    cv_error_: float
    cv_residual_quantiles_: Array
    intervals_: Intervals
    # Set by `partial_fit`.
    _stream_: Stream
    n_samples_seen_: int
    # Pickles of the first release lack these arguments.
    monotonic_cst: Any = None
    interaction_cst: Any = None

    def __init__(
        self,
        dictionary: Any = None,
        maximizer: Any = None,
        solver: str = "auto",
        alpha: float | str = "cv",
        loss: Any = "squared",
        max_terms: int | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
        *,
        penalty: Any = None,
        positive: bool = False,
        cv: Any = None,
        scaling: str = "auto",
        slide: bool = True,
        refit: bool = False,
        max_time: float | None = None,
        memory: int = 5000,
        half_life: float | None = None,
        monotonic_cst: Any = None,
        interaction_cst: Any = None,
        unknown: str = "average",
    ) -> None:
        self.dictionary = dictionary
        self.maximizer = maximizer
        self.solver = solver
        self.alpha = alpha
        self.loss = loss
        self.max_terms = max_terms
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.penalty = penalty
        self.positive = positive
        self.cv = cv
        self.scaling = scaling
        self.slide = slide
        self.refit = refit
        self.max_time = max_time
        self.memory = memory
        self.half_life = half_life
        self.monotonic_cst = monotonic_cst
        self.interaction_cst = interaction_cst
        self.unknown = unknown

    @abstractmethod
    def _learn_targets(self, y: Any, sample_weight: Array) -> tuple[Array, Array, Loss]:
        """Check `y`; return it as (n_rows, n_outputs) floats, the row weights and the loss."""

    @abstractmethod
    def _target_kind(self) -> TargetKind:
        """Return the object that stores this estimator's targets and measures errors on them."""

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None, offset: Any = None
    ) -> Self:
        """Fit the model. If it raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_features)
        y : array-like of shape (n_rows,)
        sample_weight : array-like of shape (n_rows,), optional
        groups : array-like of shape (n_rows,), optional
            Passed to the splitter. By default a group's rows stay in one fold.
        offset : array-like of shape (n_rows,) or (n_rows, n_outputs), optional
            A known part of each row's output, on the scale of the link. Pass the new rows' offsets
            when predicting and scoring.

        Returns
        -------
        self
        """
        check_arguments(self)
        with all_or_nothing(self) as new, one_blas_thread(), show_progress(self) as progress:
            check_folds, seed = runs_random_folds(self, groups), draw_seed(self.random_state)
            new._note_targets(y, offset)
            plan = None
            if is_wide(X):
                training, plan = read_wide(new, X, y, sample_weight, offset, groups, seed, progress)
            else:
                training = new._read_training_data(X, y, sample_weight, offset, check_folds, groups)
            training = tune_loss(self, training)
            splits = choose_splits(self, training, X, y, groups, seed)
            result = train(self, training, new._target_kind(), splits, seed, progress)
            if plan is None:
                new._store(result, training.rows.sample(), training.rows.counts)
            else:
                result, new.encoder_, profile = join(plan, result, new.encoder_)
                new._store(result, profile)
        return self

    def iter_path(self, X: Any, y: Any, sample_weight: Any = None) -> Iterator[Step]:
        """Yield the models at decreasing alphas. Each is computed when it is asked for.

        It needs no earlier fit, changes none, and skips the final sliding. The path ends
        at `alpha` if that is a number, and otherwise at about a millionth of its start. If the
        dictionary has `CurveProduct`, as the default does, its terms enter first. Once more of
        them would gain little, the other families' terms are added.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        y : array-like of shape (n_rows,)
        sample_weight : array-like of shape (n_rows,), optional

        Returns
        -------
        iterator of Step
            Each has ``alpha``, ``n_terms``, ``predict`` and ``estimator``.
        """
        check_arguments(self)
        new = scratch_copy(self)
        new._note_targets(y, None)
        with one_blas_thread():
            training = tune_loss(self, new._read_training_data(X, y, sample_weight))
        rows, rng = training.rows, np.random.default_rng([draw_seed(self.random_state), 0])
        sample, last = rows.sample(), fixed_alpha(self, training.settings)
        solutions = follow(
            training.settings, training.atoms, sample, rows.observations(), last, rng
        )

        def step() -> Step | None:
            with one_blas_thread():
                if (found := next(solutions, None)) is None:
                    return None
                fitted, (settings, solution) = scratch_copy(new, fitted=True), found
                result = make_result(new, settings, training.loss, solution, sample)
                fitted._store(result, sample, rows.counts)
                fitted._finish_fit()
            return Step(fitted.alpha_, fitted.n_terms_, fitted)

        return iter(step, None)

    @property
    def terms_(self) -> list[Term]:
        """The terms, most important first."""
        check_is_fitted(self)
        return self.model_.terms()

    def _output(self, X: Any) -> Array:
        """Return the model's output, of shape (n_rows, n_outputs)."""
        check_is_fitted(self)
        if sparse.issparse(X):
            return sparse_output(self.model_, self.encoder_, checked_sparse(self, X))
        return self.model_(read_inputs(self, X))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _note_targets(self, y: Any, offset: Any) -> None:
        require_y(self, y)
        if (name := target_name(y)) is not None:
            self.target_name_ = name
        if offset is not None:
            self.uses_offset_ = True

    def _read_training_data(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        offset: Any = None,
        check_folds: bool = False,
        groups: Any = None,
    ) -> TrainingSet:
        """Learn how to encode the inputs and targets, and encode them.

        With `check_folds`, also warn if random folds do not suit the rows.
        """
        if is_dask(X):
            from .dask_rows import dask_training  # Dask is optional

            return dask_training(self, X, y, sample_weight, offset)
        given = dense_if_small(X, "iter_path")
        X = learn_inputs(self, given, sample_weight, encoding_rules(self))
        y = y if hasattr(y, "__len__") else np.asarray(y)
        check_consistent_length(X, y)
        sample_weight = check_weights(sample_weight, len(X))
        targets, weights, loss = self._learn_targets(y, sample_weight)
        check_unknown(self.unknown, targets.shape[1])
        kind = self._target_kind()
        data = kind.with_offset(Sample(X, targets, weights), offset)
        if check_folds:
            warn_of_dependent_rows(as_table(self, given), self.encoder_, data.y, weights)
        if data.offset is None:  # a stream keeps no offsets
            stored = kind.to_numbers(y) if offset is None else data.y
            keep_rows(self, X, stored, sample_weight)
        return local_training(self, data, loss, groups)

    def _store(
        self, result: FitResult, rows: Sample | Blocks | Profile, counts: Array | int = 0
    ) -> None:
        """Set the fitted attributes from a result, and its training rows or their profile.

        `counts` is the number of the user's rows that each of `rows` stands for, or their total.
        """
        self.model_ = model = result.model
        if not isinstance(rows, Profile):
            record = record_later(model, self.encoder_, result.loss, rows, counts)
            rows = learn_profile(model, features_by_column(self.encoder_), rows, record)
        self.profile_ = rows
        self.loss_ = result.loss
        self.alpha_ = result.alpha
        self.n_terms_ = len(model.atoms)
        self.intercept_ = (
            float(model.intercept[0]) if len(model.intercept) == 1 else model.intercept
        )
        self.dual_gap_ = result.dual_gap
        self.gap_is_estimate_ = result.gap_is_estimate
        self.stop_reason_ = result.stop_reason
        self.selection_ = result.selection
        errors = result.errors
        self._set_or_delete("cv_path_", result.cv_path)
        self._set_or_delete("cv_error_", errors and errors.error)
        self._set_or_delete("cv_residual_quantiles_", errors and errors.residual_quantiles)
        self._set_or_delete("intervals_", errors and errors.intervals)

    def _set_or_delete(self, name: str, value: Any) -> None:
        if value is not None:
            setattr(self, name, value)
        elif hasattr(self, name):
            delattr(self, name)
