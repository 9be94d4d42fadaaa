"""The bins of a sparse matrix's rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array

from .axes import Axis, Bins


class SparseBins(Bins):
    """Bins that hold only the stored entries of `X`, which is in compressed columns.

    One axis at a time is made dense, when a term needs it.
    """

    def __init__(self, axes: Sequence[Axis], X: Any) -> None:
        self.axes, self.n_rows, self._known, self._stored = axes, X.shape[0], {}, []
        for axis in axes:
            own = slice(*X.indptr[axis.input : axis.input + 2])
            values = np.append(X.data[own], 0.0)[:, None]
            self._stored.append((X.indices[own], Bins([replace(axis, input=0)], values)[0]))

    def __getitem__(self, position: int) -> tuple[Array, Array]:
        if position not in self._known:
            rows, (codes, fractions) = self._stored[position]
            self._known = {position: (self._dense(rows, codes), self._dense(rows, fractions))}
        return self._known[position]

    def _dense(self, rows: Array, values: Array) -> Array:
        """Return `values` on these `rows`, and the last value on all others; or none for none."""
        if not len(values):
            return values
        dense = np.full(self.n_rows, values[-1])
        dense[rows] = values[:-1]
        return dense
