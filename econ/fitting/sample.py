"""Training rows in a canonical form."""

from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arrays import Array


@dataclass(frozen=True)
class Sample:
    """Rows with positive weights that sum to 1.

    Attributes
    ----------
    X : ndarray of shape (n_rows, n_features)
    y : ndarray of shape (n_rows, n_outputs)
    weight : ndarray of shape (n_rows,)
    """

    X: Array
    y: Array
    weight: Array


class Rows:
    """The user's rows, sorted and with duplicates merged.

    So no fit depends on the order of the rows, and a weight of 2 is a repeated row.

    Parameters
    ----------
    X : ndarray of shape (n_rows, n_features)
    y : ndarray of shape (n_rows, n_outputs)
    sample_weight : ndarray of shape (n_rows,)

    Attributes
    ----------
    X, y : ndarray
        The distinct rows.
    inverse : ndarray of shape (n_rows,)
        Where each of the user's rows is among them.
    """

    def __init__(self, X: Array, y: Array, sample_weight: Array) -> None:
        table = np.hstack([X, y], dtype=float)
        order = np.lexsort(table.T[::-1])
        table = table[order]
        first = np.r_[True, (table[1:] != table[:-1]).any(axis=1)]
        self.inverse = np.empty(len(X), dtype=np.intp)
        self.inverse[order] = np.cumsum(first) - 1
        self.X, self.y = table[first, : X.shape[1]], table[first, X.shape[1] :]
        self.sample_weight = sample_weight

    def sample(self, rows: Array | slice = slice(None)) -> Sample:
        """Return the user's `rows`, which must have some weight."""
        weight = np.bincount(self.inverse[rows], self.sample_weight[rows], len(self.X))
        kept = weight > 0
        return Sample(self.X[kept], self.y[kept], weight[kept] / weight[kept].sum())
