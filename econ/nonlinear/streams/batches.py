"""An estimator's side of `partial_fit`: reading a batch, and keeping the state between calls."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_consistent_length

from econ.data.dask import is_dask
from econ.data.weights import check_weights
from econ.dictionaries.arrays import Array
from econ.estimators.after_fit import leave_state, take_state
from econ.estimators.inputs import learn_inputs, read_more_inputs
from econ.estimators.targets import require_y, target_name
from econ.estimators.warn import warn_user
from econ.nonlinear.errors import ErrorSummary
from econ.nonlinear.settings import check_arguments, encoding_rules
from econ.nonlinear.sparse.reading import dense_if_small
from econ.nonlinear.training import FitResult

from .learner import StreamLearner
from .memory import Memory


def keep_rows(estimator: Any, X: Array, y: Array, weights: Array) -> None:
    """Keep a sample of the rows of `fit`, from which `partial_fit` can go on."""
    empty = Memory.empty(X.shape[1], y.shape[1])
    memory = empty.with_rows(X, y, weights, estimator.memory, None, np.random.default_rng(0))
    leave_state(estimator, memory, holds_rows=True)


def learn_batch(estimator: Any, X: Any, y: Any, sample_weight: Any, offset: Any = None) -> None:
    """Do the work of `partial_fit`. Call it on the copy that `all_or_nothing` yields."""
    check_arguments(estimator)
    if hasattr(estimator, "profile_") and estimator.profile_.edits:
        raise ValueError(
            "This model was edited with with_effect, and more learning would undo the edits. "
            "Call partial_fit on the original model, and edit the result."
        )
    learner = StreamLearner(estimator, estimator._target_kind(), _stored_result(estimator))
    X = _read_batch_inputs(estimator, X, y, sample_weight)
    y = y if hasattr(y, "__len__") else np.asarray(y)
    check_consistent_length(X, y)
    y, weights = learner.kind.to_numbers(y), check_weights(sample_weight, len(X))
    if offset is not None or hasattr(estimator, "uses_offset_"):
        y, estimator.uses_offset_ = learner.kind.subtract_offset(y, offset), True
    if not hasattr(estimator, "_stream_"):
        kept = take_state(estimator) if learner.previous else None
        estimator._stream_ = learner.open_stream(kept or Memory.empty(X.shape[1], y.shape[1]))
    estimator._stream_, result, sample = learner.learn(estimator._stream_, X, y, weights)
    estimator.n_samples_seen_ = estimator._stream_.memory.n_seen
    estimator._store(result, sample, len(sample.X))


def _read_batch_inputs(estimator: Any, X: Any, y: Any, sample_weight: Any) -> Array:
    """Encode a batch's inputs. The first batch also decides how columns are encoded."""
    require_y(estimator, y)
    if any(map(is_dask, (X, y, sample_weight))):
        raise ValueError("partial_fit takes no Dask input. Compute one partition at a time.")
    cv = estimator.cv
    if not (cv is None or isinstance(cv, Integral) or hasattr(cv, "split")):
        raise ValueError("For partial_fit, cv must be None, a number or a splitter.")
    X = dense_if_small(X, "partial_fit")
    if hasattr(estimator, "model_"):
        return read_more_inputs(estimator, X)
    X = learn_inputs(estimator, X, sample_weight, encoding_rules(estimator))
    if (name := target_name(y)) is not None:
        estimator.target_name_ = name
    if unused := [column for column in estimator.encoder_.columns if column.kind == "unused"]:
        reasons = "; ".join(f"{column.name!r} ({column.note})" for column in unused)
        warn_user(
            "The first batch decides how columns are read, so these will never be used: "
            f"{reasons}. Start with more rows."
        )
    return X


def _stored_result(estimator: Any) -> FitResult | None:
    """Return what the estimator's ``_store`` was last given, or None before any fit."""
    if not hasattr(estimator, "model_"):
        return None
    errors = None
    if hasattr(estimator, "cv_error_"):
        quantiles = getattr(estimator, "cv_residual_quantiles_", None)
        intervals = getattr(estimator, "intervals_", None)
        errors = ErrorSummary(estimator.cv_error_, quantiles, intervals)
    return FitResult(
        model=estimator.model_,
        loss=estimator.loss_,
        alpha=estimator.alpha_,
        dual_gap=estimator.dual_gap_,
        gap_is_estimate=estimator.gap_is_estimate_,
        stop_reason=estimator.stop_reason_,
        cv_path=getattr(estimator, "cv_path_", None),
        errors=errors,
    )
