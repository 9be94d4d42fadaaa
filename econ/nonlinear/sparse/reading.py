"""Preparing a sparse matrix for a fit: a small one as an array, and a wide one by its plan."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_consistent_length

from econ.data.rows.sample import Sample
from econ.data.weights import check_weights
from econ.estimators.atomic import scratch_copy
from econ.estimators.inputs import checked_sparse, column_names
from econ.estimators.progress import Progress
from econ.losses import Loss
from econ.nonlinear import defaults
from econ.nonlinear.training import TrainingSet, local_training

from .plan import SparsePlan, make_plan


def is_wide(X: Any) -> bool:
    """Return whether `X` is a sparse matrix that is too large to be fitted as a dense one."""
    if not sparse.issparse(X) or X.ndim != 2:
        return False
    n_rows, n_columns = X.shape
    small = n_columns <= defaults.SPARSE_SMALL_COLUMNS
    small &= n_rows * n_columns <= defaults.SPARSE_SMALL_CELLS
    return n_columns > defaults.SPARSE_DENSE_COLUMNS and not small


def dense_if_small(X: Any, method: str) -> Any:
    """Return a small sparse matrix as an array, and refuse a wide one."""
    if is_wide(X):
        raise ValueError(f"{method} takes no wide sparse matrix, and X has {X.shape}. Use fit.")
    return X.toarray() if sparse.issparse(X) else X


def read_wide(
    estimator: Any,
    X: Any,
    y: Any,
    sample_weight: Any,
    offset: Any,
    groups: Any,
    seed: int,
    progress: Progress,
) -> tuple[TrainingSet, SparsePlan]:
    """Learn the encoding on `estimator`, and return the dense columns' rows and the plan."""
    X = checked_sparse(estimator, X, reset=True).tocsc()
    if np.isnan(X.data).any():
        raise ValueError("X is a wide sparse matrix that holds NaN. Fill those values in.")
    y = y if hasattr(y, "__len__") else np.asarray(y)
    check_consistent_length(X, y)
    targets, weights, loss = estimator._learn_targets(y, check_weights(sample_weight, X.shape[0]))
    kind = estimator._target_kind()
    rows = kind.with_offset(Sample(X, targets, weights), offset)
    plan = make_plan(estimator, rows, loss, groups, seed, progress.out_of_time)
    dense, estimator.encoder_ = plan.dense_part(column_names(estimator))
    if plan.outputs.any():  # not subtracted from y, since the errors' size may follow the sum
        known = plan.outputs if rows.offset is None else plan.outputs + rows.offset
        rows = replace(rows, offset=known)
    rows = replace(rows, X=dense)
    return _dense_training(estimator, rows, loss), plan


def _dense_training(estimator: BaseEstimator, rows: Sample, loss: Loss) -> TrainingSet:
    """Prepare the dense columns, without ranks: their many zeros would squeeze the other values."""
    if estimator.scaling == "auto":
        estimator = scratch_copy(estimator, fitted=True)
        estimator.scaling = "range"
    return local_training(estimator, rows, loss)
