"""Which columns of a dense matrix may be over-correlated, found without reading most of them."""

from typing import cast

import numpy as np

from econ.dictionaries.arrays import Array, tiles
from econ.kernels.screening import follow, pack, tighten

from .matrix import MatrixDictionary
from .problem import Problem

_SINGLE = float(np.finfo(np.float32).eps)
# Rows are padded to a multiple of this, so that no product ends in a scalar loop.
_LANES = 16
# Columns are converted in tiles of about this many entries, which stay in the cache.
_TILE = 2**16
# The axis that the columns share is estimated from about this many of them.
_AXIS_COLUMNS = 64


class Screen:
    """An upper bound on each column's score ``|phi . r| / (alpha w)``.

    When the residual moves, each bound grows by the most that its score can have gained. Only
    the columns whose bounds pass 1 are measured again, in single precision and with its error
    added. So a column that is never found is not over-correlated.

    Attributes
    ----------
    means : ndarray of shape (n_columns,)
        Zero without an intercept.
    bounds : ndarray of shape (n_columns,)
        Set one to -inf to hide its column, and to inf to have it measured again.
    """

    def __init__(self, problem: Problem) -> None:
        matrix, shares = cast(MatrixDictionary, problem.dictionary), problem.sample_weight
        (n, p), roots = matrix.given.shape, np.sqrt(shares)
        self._units = np.empty((p, -(-n // _LANES) * _LANES), dtype=np.float32)
        moments, anchor = np.empty((p, 2)), int(shares.argmax()) if problem.fit_intercept else -1
        for tile in tiles(p, max(_TILE // n, _LANES)):
            columns = np.require(matrix.given.T[tile], float, ["C", "W"])
            pack(columns, shares, roots, anchor, self._units[tile], moments[tile])
        self.means, weights = moments[:, 0], matrix.column_weights
        self._sizes = moments[:, 1] / np.where(weights > 0, weights, np.inf)
        self._signs = matrix.column_signs
        # Rounding errors add up like a random walk; this is many times what they reach.
        self._error = (4 + 2 * n**0.5) * _SINGLE
        self._axis, self._reach = self._split(n)
        self._dual, self.bounds = np.zeros(n), np.zeros(p)
        self._found = np.empty(p, dtype=np.int64)
        self._direction = np.zeros(self._units.shape[1], dtype=np.float32)

    def move(self, columns: Array, target: Array, coef: Array, alpha: float) -> None:
        """Follow the residual to ``target - coef @ columns``, at `alpha`."""
        follow(columns, target, coef, alpha, self._axis, self._dual, self._reach, self.bounds)

    def above(self, level: float) -> Array:
        """Return the columns whose scores may exceed `level`, as a view that the next call ends."""
        count = tighten(
            self._units,
            self._sizes,
            self._signs,
            self._dual,
            self._error,
            level,
            self.bounds,
            self._found,
            self._direction,
        )
        return self._found[:count]

    def _split(self, n: int) -> tuple[Array, Array]:
        """Return the columns' main axis, and their lengths along and across it.

        Correlated columns lie close to one axis, along which the residual hardly moves. Any
        axis gives true bounds; a good one gives tight bounds.
        """
        some = self._units[:: max(len(self._units) // _AXIS_COLUMNS, 1)]
        axis = some[0]
        for _ in range(3):
            axis = (some @ axis) @ some / len(some)
        exact = axis.astype(float)
        exact /= np.sqrt(exact @ exact) or 1.0
        cosines = np.abs(self._units @ exact.astype(np.float32)).astype(float)
        sines = np.sqrt(np.maximum(1 - cosines * cosines, 0.0) + 2 * self._error)
        return exact[:n], np.array([cosines + self._error, sines]) * self._sizes
