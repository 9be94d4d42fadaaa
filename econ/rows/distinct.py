"""Rows in a canonical form, for tables of ordinary size."""

import math

import numpy as np

from econ.dictionaries.arrays import Array

from .rows import ArrayRows
from .sample import Sample


class DistinctRows(ArrayRows):
    """The user's rows, sorted and with duplicates merged.

    So no fit depends on the order of the rows, and a weight of 2 is a repeated row.

    Parameters
    ----------
    X : ndarray of shape (n_rows, n_features)
    y : ndarray of shape (n_rows, n_outputs)
    sample_weight : ndarray of shape (n_rows,)
    """

    def __init__(self, X: Array, y: Array, sample_weight: Array) -> None:
        super().__init__(sample_weight)
        table = np.hstack([X, y], dtype=float)
        order = np.lexsort(table.T[::-1])
        table = table[order]
        first = np.r_[True, (table[1:] != table[:-1]).any(axis=1)]
        self._inverse = np.empty(len(X), dtype=np.intp)
        self._inverse[order] = np.cumsum(first) - 1
        self._X, self._y = table[first, : X.shape[1]], table[first, X.shape[1] :]

    def sample(self, selection: Array | slice = slice(None)) -> Sample:
        weight = np.bincount(self._inverse[selection], self.weight[selection], len(self._X))
        kept = weight > 0
        return Sample(self._X[kept], self._y[kept], weight[kept] / weight[kept].sum())

    @property
    def row_share(self) -> float:
        # Whole weights count as repeats, so that both give the same model.
        merged = np.bincount(self._inverse, self.weight)
        if (merged % 1).any():
            return super().row_share
        return math.gcd(*map(int, np.unique(merged))) / float(merged.sum())
