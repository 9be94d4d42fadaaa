"""The sums of the families that have a compiled sweep."""

import functools
from typing import Any

import numpy as np

from .arrays import Array
from .sums import TILE_ROWS, Sums
from .sweep import Kernel, sweep
from .threads import in_parts

# Tiles are padded to a multiple of this many rows, so that no vector loop has a remainder.
_LANES = 64
# A sweep is about this many times as fast as an evaluation in float64.
_SPEED = 6


class SweptSums(Sums):
    """Sums by `sweep`. `shape` and `size` are those of the `Kernel`."""

    family: Any  # both a WeightedFamily and a LiftedFamily

    def __init__(self, family: Any, X: Array, shape: int, size: float) -> None:
        super().__init__(family, X)
        self._n_tiles = max(-(-len(X) // TILE_ROWS), 1)
        self._tile_rows = -(-len(X) // (self._n_tiles * _LANES)) * _LANES
        self.cost = len(X) // _SPEED  # of one atom, counted in values of float64
        inputs = self.tiled(X - 0.5)
        self.kernel = Kernel(shape, float(size), float(family.factor), self.kinks, inputs)

    @functools.cached_property
    def _lifted(self) -> Array:
        return np.ascontiguousarray(self.family.lift(self.X).T)

    def columns(self, params: Array) -> Array:
        return self.family.activate(self.family.coefficients(params) @ self._lifted)

    def weights(self, params: Array, sample_weight: Array) -> Array:
        return self.family.weight(params)

    def tiled(self, table: Array) -> Array:
        """Return a table's columns in tiles, padded with zeros, as a sweep takes them."""
        padded = np.zeros((table.shape[1], self._n_tiles * self._tile_rows), dtype=np.float32)
        padded[:, : len(table)] = table.T
        shape = (table.shape[1], self._n_tiles, self._tile_rows)
        return np.ascontiguousarray(padded.reshape(shape).swapaxes(0, 1))

    def correlate(self, params: Array, residual: Array) -> Array:
        return self._sweep(params, residual, np.zeros((0, 0)), np.zeros((0, 0)))

    def slopes(self, params: Array, residual: Array, mix: Array | None) -> tuple[Array, Array]:
        gradient = np.empty(params.shape)
        mix = np.ones((len(params), 1)) if mix is None else np.array(mix, float, order="C")
        total = (self._sweep(params, residual, mix, gradient) * mix).sum(axis=1)
        return total, gradient * mix if residual.shape[1] == 1 else gradient

    def _sweep(self, params: Array, residual: Array, mix: Array, gradient: Array) -> Array:
        sums, params = np.empty((len(params), residual.shape[1])), self.compact(params)
        residual = self.tiled(residual)

        def fill(at: slice) -> None:
            sweep(self.kernel, params[at], residual, mix[at], sums[at], gradient[at])

        in_parts(fill, len(params), self.cost)
        return sums
