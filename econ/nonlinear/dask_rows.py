"""Preparing Dask input for a fit. The rows are encoded on the workers that hold them."""

import functools
import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from econ.data.dask.marginals import join, marginals, summary_table, tallies
from econ.data.dask.pairing import paired_partitions
from econ.data.dask.partitions import apply, keep, reduce, row_weights
from econ.data.dask.rows import ClusterRows
from econ.data.rows.sample import Sample, Totals
from econ.dictionaries.arrays import Array
from econ.estimators.atomic import scratch_copy
from econ.estimators.inputs import learn_inputs, read_inputs
from econ.losses.links import SOFTMAX
from econ.losses.loss import as_loss, link_of

from . import defaults
from .settings import encoding_rules
from .targets import TargetKind
from .training import TrainingSet, in_blocks


def dask_training(estimator: Any, X: Any, y: Any, sample_weight: Any, offset: Any) -> TrainingSet:
    """Learn the encoding of inputs and targets on `estimator`, and have the workers apply it."""
    kind = None if is_classifier(estimator) else estimator._target_kind()
    raw = paired_partitions(X, y=y, sample_weight=sample_weight, offset=offset)
    summary = reduce(_join, apply(functools.partial(_summarize, kind), *raw))
    if not summary:
        raise ValueError("X has no rows with a weight that is not zero.")
    count, inputs, targets = summary
    if any(column.missing for column in targets):
        raise ValueError("Input y contains NaN.")
    levels = tallies(inputs, list(getattr(X, "columns", range(len(inputs)))))
    table = summary_table(inputs)
    table = table.set_axis(X.columns, axis=1) if hasattr(X, "columns") else table.to_numpy()
    X_sample, y_sample = (
        learn_inputs(estimator, table, None, encoding_rules(estimator), levels),
        summary_table(targets).to_numpy(),
    )
    y_sample = y_sample[:, 0] if np.ndim(y) == 1 else y_sample
    weight = np.full(len(table), 1 / len(table))
    if is_classifier(estimator):
        if len(targets) > 1:
            raise ValueError(f"y must be one column of labels, got {len(targets)} columns.")
        # The classes' exact totals are known, so their targets and weights are computed here.
        labels, totals = targets[0].totals.index.to_numpy(), targets[0].totals.to_numpy()
        codes, weighted, loss = estimator._learn_targets(labels, totals)
        encode: Any = functools.partial(_look_up, labels, codes, weighted / totals)
        y_sample = encode(y_sample, weight)[0]
    else:
        if link_of(as_loss(estimator.loss)) is SOFTMAX:
            # Shuffled columns no longer sum to 1. Each partition's own rows are checked later.
            y_sample = np.full(y_sample.shape, 1 / len(targets))
        y_sample, _, loss = estimator._learn_targets(y_sample, weight)
        encode = scratch_copy(estimator, fitted=True)._learn_targets
    prepare = functools.partial(_prepare, scratch_copy(estimator, fitted=True), encode)
    rows = ClusterRows(keep(apply(prepare, *raw)), count, X_sample, defaults.SEARCHING_PARTITIONS)
    if (training := in_blocks(estimator, rows, loss, Sample(X_sample, y_sample, weight))) is None:
        raise ValueError(
            "Dask input rules out OnRows, weights that use the empirical norm, and "
            "solvers other than 'asd' and 'sgd'."
        )
    return training


def _summarize(kind: TargetKind | None, X: Any, y: Any, sample_weight: Any, offset: Any) -> Totals:
    weight = row_weights(X, y, sample_weight)
    count = np.count_nonzero(weight)
    if count and offset is not None and kind and kind.absorbs_offset:
        y = kind.subtract_offset(kind.to_numbers(y), offset)
    return (count, marginals(X, weight), marginals(y, weight)) if count else ()


def _join(*parts: Totals) -> Totals:
    if not any(parts):
        return ()
    counts, inputs, targets = zip(*filter(None, parts), strict=True)
    return sum(counts), join(*inputs), join(*targets)


def _look_up(labels: Array, codes: Array, factors: Array, y: Any, weight: Array) -> Totals:
    at = pd.Index(labels).get_indexer(np.ravel(y))
    if (at < 0).any():
        raise ValueError(f"y has more than {len(labels)} classes, the most that Dask input takes.")
    return codes[at], weight * factors[at]


def _prepare(
    estimator: Any, encode: Any, X: Any, y: Any, sample_weight: Any, offset: Any
) -> Sample:
    weight = row_weights(X, y, sample_weight)
    if not weight.any():
        return Sample(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0))
    present = weight > 0
    with warnings.catch_warnings():
        # The summary may have hidden a mix of time zones, or levels beyond the most that it keeps.
        warnings.simplefilter("ignore", UserWarning)
        inputs = read_inputs(estimator, X if present.all() else X[present])
    rows = Sample(inputs, *encode(np.asarray(y)[present], weight[present])[:2])
    offset = None if offset is None else np.asarray(offset)[present]
    return estimator._target_kind().with_offset(rows, offset)
