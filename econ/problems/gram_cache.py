"""The Gram matrix of some columns of a dense matrix, kept along a whole path."""

from typing import cast

import numpy as np

from econ.dictionaries.arrays import Array, tiles
from econ.kernels.cholesky import Factor

from .matrix import MatrixDictionary
from .problem import Problem

# Rows are centred and weighted in tiles of about this many entries.
_TILE = 2**17
_LEAST_ROOM = 192


class GramCache:
    """Least squares on the columns in the first `size` slots of arrays that have room for more.

    Columns and target are centred, if there is an intercept, and multiplied by the roots of the
    sample weights. A new column takes the slot of an idle one, so nothing ever moves.

    Attributes
    ----------
    size : int
    atoms, weights, signs, means, linear, coef, scores : ndarray of shape (room,)
    gram : ndarray of shape (room, room)
    columns : ndarray of shape (room, n_rows)
        Filled by `admit` only.
    target : ndarray of shape (n_rows,)
    level : float
        The target's mean.
    factor : Factor
    """

    def __init__(self, problem: Problem) -> None:
        self._matrix, self._shares = cast(MatrixDictionary, problem.dictionary), problem.sample_weight
        self._roots, self._centred = np.sqrt(self._shares), problem.fit_intercept
        self._anchor, y = int(self._shares.argmax()), problem.y[:, 0]
        self.level = float(self._mean(y)) if self._centred else 0.0
        self.target = self._roots * (y - self.level)
        self.size, self.factor = 0, Factor()
        self.atoms = np.empty(0, dtype=np.int64)
        self.gram, self.columns = np.empty((0, 0)), np.empty((0, len(y)))
        self._rows = np.empty((6, 0))
        self._reserve(0)

    def admit_all(self) -> None:
        """Hold every column of finite weight, without storing any."""
        matrix = self._matrix
        atoms = np.flatnonzero(np.isfinite(matrix.column_weights))
        X = matrix.X if len(atoms) == matrix.X.shape[1] else matrix.X[:, atoms]
        self.atoms, self.size, self._rows = atoms, len(atoms), np.zeros((6, len(atoms)))
        self._reserve(0)
        self.factor.reserve(self.size)
        self.weights[:], self.signs[:] = matrix.weights(atoms), matrix.signs(atoms)
        if not self._centred and self._shares.min() == self._shares.max():
            self.gram, self.linear[:] = X.T @ X * self._shares[0], (self._roots * self.target) @ X
            return
        self.gram, parts = np.zeros((self.size,) * 2), list(tiles(len(X), _TILE // (self.size + 1)))
        if self._centred:
            self.means += sum(self._shares[rows] @ (X[rows] - X[self._anchor]) for rows in parts)
            self.means += X[self._anchor]
        for rows in parts:
            block = X[rows] - self.means
            block *= self._roots[rows, None]
            self.gram += block.T @ block
            self.linear += self.target[rows] @ block

    def admit(self, atoms: Array, means: Array, idle: Array) -> None:
        """Put columns with these `means` into the `idle` slots, and the rest into new ones."""
        slots, size = idle, self.size + len(atoms) - len(idle)
        if size > self.size:
            slots = np.concatenate([idle, np.arange(self.size, size)])
            if size > len(self.atoms):
                self._reserve(min(max(2 * size, _LEAST_ROOM), self._matrix.given.shape[1]))
        self.size, columns = size, self._matrix.columns(atoms)
        if self._centred:
            columns -= means[:, None]
        columns *= self._roots
        self.atoms[slots], self.columns[slots], self.means[slots] = atoms, columns, means
        self.weights[slots], self.signs[slots] = self._matrix.weights(atoms), self._matrix.signs(atoms)
        self.linear[slots], self.scores[slots] = columns @ self.target, 1.0
        block = self.columns[:size] @ columns.T
        self.gram[:size, slots], self.gram[slots, :size] = block, block.T

    def _mean(self, values: Array) -> Array:
        """Return the weighted mean, exactly if the values are constant."""
        return values[self._anchor] + self._shares @ (values - values[self._anchor])

    def _reserve(self, room: int) -> None:
        if room:
            k, gram, columns, rows = self.size, self.gram, self.columns, self._rows
            self.gram, self.columns = np.empty((room, room)), np.empty((room, columns.shape[1]))
            self._rows, self.atoms = np.zeros((6, room)), np.resize(self.atoms, room)
            self.gram[:k, :k], self.columns[:k] = gram[:k, :k], columns[:k]
            self._rows[:, :k] = rows[:, :k]
            self.factor.reserve(room, spare=False)
        self.weights, self.signs, self.means, self.linear, self.coef, self.scores = self._rows
