"""Dividing a wide sparse matrix into a few columns for curved atoms, and lines in the others.

The curved columns are fitted as a dense table, with the lines' held-out outputs as an offset.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from econ.data.encoding.encoder import Column, Encoder
from econ.data.encoding.learning import learn_encoder
from econ.data.rows.sample import Sample
from econ.dictionaries import Linear
from econ.dictionaries.arrays import Array
from econ.estimators.inputs import column_names
from econ.losses import Loss
from econ.nonlinear import defaults
from econ.nonlinear.constraints import column_directions
from econ.nonlinear.settings import as_families

from .lines import fit_lines
from .screening import bin_indicators, curved_columns


@dataclass(frozen=True)
class SparsePlan:
    """How the columns of a wide sparse matrix are used.

    Attributes
    ----------
    X : sparse array of shape (n_rows, n_columns)
    weight : ndarray of shape (n_rows,)
        They sum to 1.
    curved : ndarray of int
        The columns that the dictionary sees.
    slopes : ndarray of shape (n_columns, n_outputs)
        In the user's units. They are 0 in the curved columns.
    outputs : ndarray of shape (n_rows, n_outputs)
        The sum of the centred lines, fitted without each row's fold.
    """

    X: sparse.csc_array
    weight: Array
    curved: Array
    slopes: Array
    outputs: Array

    def dense_part(self, names: list[str]) -> tuple[Array, Encoder]:
        """Return the curved columns, and the encoder that takes them from the whole table."""
        dense = self.X[:, self.curved].toarray()
        used = learn_encoder(list(dense.T), [names[j] for j in self.curved], self.weight)
        by_position = dict(zip(self.curved.tolist(), used.columns, strict=True))
        unused = (Column(name, "unused", note="no effect was found") for name in names)
        return dense, Encoder(tuple(by_position.get(j, c) for j, c in enumerate(unused)))


def make_plan(
    estimator: BaseEstimator,
    rows: Sample,
    loss: Loss,
    groups: Any,
    seed: int,
    out_of_time: Callable[[], bool],
) -> SparsePlan:
    """Choose the curved columns, and fit the lines. ``rows.X`` is in compressed columns."""
    X: Any = rows.X
    weight = rows.weight / rows.weight.sum()
    center, scale, loss = loss.standardized(rows.y, weight)
    loss = loss.tuned(lambda: defaults.LINE_NOISE, False)
    offset = None if rows.offset is None else rows.offset / scale
    rows = Sample(X, (rows.y - center) / scale, weight, offset)
    level = loss.start_with_offset(rows.y, weight, offset) + (0 if offset is None else offset)
    residual = loss.residual(rows.y, np.broadcast_to(level, rows.y.shape))
    curved = curved_columns(X, residual - weight @ residual, weight)
    signs = np.array(column_directions(estimator, column_names(estimator), rows.y.shape[1]))
    slopes, outputs = np.zeros((X.shape[1], rows.y.shape[1])), np.zeros(rows.y.shape)
    linear = any(isinstance(family, Linear) for family in as_families(estimator.dictionary))
    if linear and estimator.max_terms is None:
        # Steps stand in for the curves, which would otherwise be noise to the lines.
        steps = bin_indicators(X[:, curved], 2 * defaults.SPARSE_BINS)
        rows, padding = replace(rows, X=sparse.hstack([X, steps], "csc")), (0, steps.shape[1])
        others = np.pad(~np.isin(np.arange(X.shape[1]), curved), padding)
        signs = np.pad(np.ones_like(signs) if estimator.positive else signs, padding)
        folds = _folds(len(weight), groups, seed)
        slopes, outputs = fit_lines(rows, loss, signs, folds, others, out_of_time)
    return SparsePlan(X, weight, curved, scale * slopes[: X.shape[1]], scale * outputs)


def _folds(n_rows: int, groups: Any, seed: int) -> Array:
    """Return a random fold for each row. A group's rows share one."""
    if groups is not None and len(groups) != n_rows:
        raise ValueError(f"groups has {len(groups)} entries for {n_rows} rows.")
    units = np.arange(n_rows)
    if groups is not None:
        units = np.unique(np.asarray(groups).astype(str), return_inverse=True)[1]
    return np.random.default_rng(seed).permutation(units.max() + 1)[units] % defaults.LINE_FOLDS
