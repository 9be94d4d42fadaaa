"""Piecewise linear curves of single columns, which keep a sparse matrix sparse."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from econ.dictionaries.arrays import Array
from econ.nonlinear import defaults


class ColumnCurve(NamedTuple):
    """``numpy.interp(x, knots, levels)`` of one column, or the column itself without knots."""

    column: int
    knots: Array
    levels: Array

    def __call__(self, x: Array) -> Array:
        return np.interp(x, self.knots, self.levels) if len(self.knots) else x


def curve_values(
    curves: Sequence[ColumnCurve], X: sparse.csc_array
) -> tuple[sparse.csc_array, Array]:
    """Return the curves on the rows of `X`, less their values at 0, and those values."""
    at_zero = np.array([curve(np.zeros(1))[0] for curve in curves])
    values = X[:, [curve.column for curve in curves]]
    for j, curve in enumerate(curves):
        stored = slice(*values.indptr[j : j + 2])
        values.data[stored] = curve(values.data[stored]) - at_zero[j]
    values.eliminate_zeros()
    return values, at_zero


def ramps(X: sparse.csc_array, columns: Array) -> list[ColumnCurve]:
    """Return, for each of the `columns`, curves that rise from 0 to 1 between two knots.

    The knots are 0 and quantiles of the stored values. A sum of ramps is any piecewise linear
    curve on these knots, and it is monotone if their coefficients have one sign.
    """
    found = []
    for j in columns.tolist():
        stored = X.data[X.indptr[j] : X.indptr[j + 1]]
        count = np.clip(len(stored) // defaults.SPARSE_ROWS_PER_RAMP, 2, defaults.SPARSE_RAMPS)
        knots = np.union1d(np.quantile(stored, np.linspace(0, 1, count + 1), method="nearest"), 0)
        found += [ColumnCurve(j, knots[k : k + 2], np.arange(2.0)) for k in range(len(knots) - 1)]
    return found


def merged(steps: Sequence[ColumnCurve], coef: Array) -> tuple[list[ColumnCurve], Array]:
    """Write a sum of `ramps` with fewer curves, and return them and their coefficients.

    A model's scaling never decreases. So each column and output gets one curve for the parts
    that rise, and one for those that fall.
    """
    curves, rows, columns = [], [], np.array([step.column for step in steps], dtype=int)
    for j in np.unique(columns).tolist():
        own = np.flatnonzero(columns == j).tolist()
        knots = np.r_[steps[own[0]].knots[0], [steps[k].knots[1] for k in own]]
        # With a flat piece at each end, a formula cannot mistake one ramp for a straight line.
        knots = np.r_[knots[0] - np.ptp(knots), knots, knots[-1] + np.ptp(knots)]
        for unit in np.vstack([np.eye(coef.shape[1]), -np.eye(coef.shape[1])]):
            levels = np.cumsum(np.r_[0.0, 0.0, np.maximum(coef[own] @ unit, 0.0), 0.0])
            if levels[-1]:
                rises = np.diff(levels) > 0
                kept = np.r_[True, rises[:-1] | rises[1:], True]
                curves.append(ColumnCurve(j, knots[kept], levels[kept] / levels[-1]))
                rows.append(levels[-1] * unit)
    return curves, np.reshape(rows, (len(rows), coef.shape[1]))
