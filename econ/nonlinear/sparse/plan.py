"""Dividing a wide sparse matrix into a few dense columns, and lines and curves in the others.

The dictionary is fitted to the dense columns, with the others' held-out outputs as an offset.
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

from .additive import fit_additive
from .curves import ColumnCurve, curve_values, merged, ramps
from .screening import bent_columns, bin_indicators, dense_columns


@dataclass(frozen=True)
class SparsePlan:
    """How the columns of a wide sparse matrix are used.

    Attributes
    ----------
    X : sparse array of shape (n_rows, n_columns)
    weight : ndarray of shape (n_rows,)
        They sum to 1.
    dense : ndarray of int
        The columns that the dictionary sees.
    curves : list of ColumnCurve
        The lines and curves of the other columns.
    coef : ndarray of shape (n_curves, n_outputs)
        In the user's units.
    outputs : ndarray of shape (n_rows, n_outputs)
        The sum of the centred `curves`, fitted without each row's fold.
    """

    X: sparse.csc_array
    weight: Array
    dense: Array
    curves: list[ColumnCurve]
    coef: Array
    outputs: Array

    def dense_part(self, names: list[str]) -> tuple[Array, Encoder]:
        """Return the dense columns, and the encoder that takes them from the whole table."""
        dense = self.X[:, self.dense].toarray()
        used = learn_encoder(list(dense.T), [names[j] for j in self.dense], self.weight)
        by_position = dict(zip(self.dense.tolist(), used.columns, strict=True))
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
    """Choose the dense columns, and fit the others. ``rows.X`` is in compressed columns."""
    X: Any = rows.X
    weight = rows.weight / rows.weight.sum()
    center, scale, loss = loss.standardized(rows.y, weight)
    loss = loss.tuned(lambda: defaults.LINE_NOISE, False)
    offset = None if rows.offset is None else rows.offset / scale
    rows = Sample(X, (rows.y - center) / scale, weight, offset)
    level = loss.start_with_offset(rows.y, weight, offset) + (0 if offset is None else offset)
    residual = loss.residual(rows.y, np.broadcast_to(level, rows.y.shape))
    residual = residual - weight @ residual
    dense, families = dense_columns(X, residual, weight), as_families(estimator.dictionary)
    signs = np.array(column_directions(estimator, column_names(estimator), rows.y.shape[1]))
    signs = np.ones_like(signs) if estimator.positive else signs
    if estimator.max_terms is not None or not any(isinstance(f, Linear) for f in families):
        no_coef = np.zeros((0, rows.y.shape[1]))
        return SparsePlan(X, weight, dense, [], no_coef, np.zeros(rows.y.shape))
    folds = _folds(len(weight), groups, seed)
    only_lines = all(isinstance(family, Linear) for family in families)
    curves, coef, outputs = _fit_others(
        rows, loss, signs, folds, dense, residual, only_lines, out_of_time
    )
    return SparsePlan(X, weight, dense, curves, scale * coef, scale * outputs)


def _fit_others(
    rows: Sample,
    loss: Loss,
    signs: Array,
    folds: Array,
    dense: Array,
    residual: Array,
    only_lines: bool,
    out_of_time: Callable[[], bool],
) -> tuple[list[ColumnCurve], Array, Array]:
    """Return the lines and curves outside the `dense` columns, their coefficients and outputs."""
    X: Any = rows.X
    # Bins stand in for the dictionary's atoms, which would otherwise be noise to the others.
    bins = bin_indicators(X[:, dense], 2 * defaults.SPARSE_BINS)
    padding, bent = (0, bins.shape[1]), dense[:0]
    for attempt in range(1 if only_lines else defaults.SPARSE_CURVE_ROUNDS):
        new = bent if only_lines else bent_columns(X, residual, rows.weight)
        new = np.setdiff1d(new, np.r_[dense, bent])
        if attempt and (not len(new) or out_of_time()):
            break
        steps = ramps(X, bent := np.union1d(bent, new))
        design = replace(rows, X=sparse.hstack([X, curve_values(steps, X)[0], bins], "csc"))
        columns = np.array([*range(X.shape[1]), *(step.column for step in steps)])
        imposed, wanted = np.pad(signs[columns], padding), np.pad(~np.isin(columns, dense), padding)
        fitted = fit_additive(design, loss, imposed, folds, wanted, out_of_time)
        if attempt and out_of_time():  # this path was cut short, so the last one is better
            break
        (coef, outputs, residual), used = fitted, steps
    sloped = np.flatnonzero(coef[: X.shape[1]].any(axis=1))
    curves, heights = merged(used, coef[X.shape[1] : X.shape[1] + len(used)])
    lines = [ColumnCurve(j, np.zeros(0), np.zeros(0)) for j in sloped.tolist()]
    return lines + curves, np.vstack([coef[sloped], heights]), outputs


def _folds(n_rows: int, groups: Any, seed: int) -> Array:
    """Return a random fold for each row. A group's rows share one."""
    if groups is not None and len(groups) != n_rows:
        raise ValueError(f"groups has {len(groups)} entries for {n_rows} rows.")
    units = np.arange(n_rows)
    if groups is not None:
        units = np.unique(np.asarray(groups).astype(str), return_inverse=True)[1]
    return np.random.default_rng(seed).permutation(units.max() + 1)[units] % defaults.LINE_FOLDS
