"""The estimators on Dask arrays and data frames."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from sklearn.base import is_classifier

from econ.cluster import is_dask
from econ.dictionaries.arrays import Array
from econ.losses import Loss
from econ.rows.sample import Sample, Sums

from .atomic import scratch_copy
from .inputs import learn_inputs, read_inputs
from .splits import check_weights

if TYPE_CHECKING:
    from econ.cluster.rows import ClusterRows

    from .base import BaseECON

F = TypeVar("F", bound=Callable[..., Any])


def by_partition(method: F) -> F:
    """Let a method that maps rows to rows take a Dask collection, and return a lazy array."""

    @functools.wraps(method)
    def dispatch(self: Any, X: Any) -> Any:
        if not is_dask(X):
            return method(self, X)
        from econ.cluster.predict import map_rows

        return map_rows(getattr(scratch_copy(self, fitted=True), method.__name__), X)

    return cast(F, dispatch)


def cluster_rows(
    estimator: BaseECON, X: Any, y: Any, sample_weight: Any
) -> tuple[ClusterRows, Sample, Loss]:
    """Learn the encoding of inputs and targets, and have the workers apply it.

    Returns the rows, a sample whose columns are distributed like theirs, and the loss.
    """
    from econ.cluster.marginals import stand_in
    from econ.cluster.partitions import aligned, apply, keep, partitions, reduce
    from econ.cluster.rows import ClusterRows

    if X.ndim != 2:
        raise ValueError(f"X must have two dimensions, got {X.ndim}.")
    raw = partitions(X), aligned(X, y, "y"), aligned(X, sample_weight, "sample_weight")
    summary = reduce(_join, apply(_summarize, *raw))
    if not summary:
        raise ValueError("X has no rows with a weight that is not zero.")
    count, inputs, targets = summary
    if any(column.missing for column in targets):
        raise ValueError("Input y contains NaN.")
    table = stand_in(inputs)
    table = table.set_axis(X.columns, axis=1) if hasattr(X, "columns") else table.to_numpy()
    X_sample, y_sample = learn_inputs(estimator, table), stand_in(targets).to_numpy()
    y_sample = y_sample[:, 0] if np.ndim(y) == 1 else y_sample
    weight = np.full(len(table), 1 / len(table))
    if is_classifier(estimator):
        # The classes' exact totals are known, so their codes and weights are settled here.
        labels, masses = targets[0].masses.index.to_numpy(), targets[0].masses.to_numpy()
        codes, weighted, loss = estimator._learn_targets(labels, masses)
        encode: Any = functools.partial(_look_up, labels, codes, weighted / masses)
        y_sample = encode(y_sample, weight)[0]
    else:
        y_sample, _, loss = estimator._learn_targets(y_sample, weight)
        encode = scratch_copy(estimator, fitted=True)._learn_targets
    prepare = functools.partial(_prepare, scratch_copy(estimator, fitted=True), encode)
    return ClusterRows(keep(apply(prepare, *raw)), count), Sample(X_sample, y_sample, weight), loss


def _weights(X: Any, y: Any, sample_weight: Any) -> Array:
    for name, other in (("y", y), ("sample_weight", sample_weight)):
        if other is not None and len(other) != len(X):
            raise ValueError(f"A partition of {name} has {len(other)} rows, but X's has {len(X)}.")
    if sample_weight is None or not np.any(sample_weight):
        return np.full(len(X), float(sample_weight is None))
    return check_weights(sample_weight, len(X))


def _summarize(X: Any, y: Any, sample_weight: Any) -> Sums:
    from econ.cluster.marginals import marginals

    weight = _weights(X, y, sample_weight)
    count = np.count_nonzero(weight)
    return (count, marginals(X, weight), marginals(y, weight)) if count else ()


def _join(*parts: Sums) -> Sums:
    from econ.cluster.marginals import join

    if not any(parts):
        return ()
    counts, inputs, targets = zip(*filter(None, parts), strict=True)
    return sum(counts), join(*inputs), join(*targets)


def _look_up(labels: Array, codes: Array, factors: Array, y: Any, weight: Array) -> Sums:
    import pandas as pd

    at = pd.Index(labels).get_indexer(np.ravel(y))
    if (at < 0).any():
        raise ValueError(f"y has more than {len(labels)} classes, the most that Dask input takes.")
    return codes[at], weight * factors[at]


def _prepare(estimator: BaseECON, encode: Any, X: Any, y: Any, sample_weight: Any) -> Sample:
    weight = _weights(X, y, sample_weight)
    if not weight.any():
        return Sample(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0))
    present = weight > 0
    with warnings.catch_warnings():
        # Levels too rare for the summary are treated as unseen, which is no news here.
        warnings.simplefilter("ignore", UserWarning)
        inputs = read_inputs(estimator, X)
    return Sample(inputs[present], *encode(np.asarray(y)[present], weight[present])[:2])
