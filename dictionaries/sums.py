"""Sums of a family's atoms over rows, computed in tiles."""

import functools
from collections.abc import Iterator

import numpy as np

from .arrays import Array, tiles
from .family import Family
from .guards import box, kinks, normalized, require, values, weights
from .loops import Loops, loops_of
from .weighting import flat_weight

# A float32 tile of this size stays in a core's second-level cache.
TILE_ROWS = 1024
TILE_ATOMS = 128
# The smallest norm of an atom. Without it, an atom that is nearly zero on all rows would have
# almost no penalty under a weight that uses the norm.
_NORM_FLOOR = 1e-4


class Sums:
    """Sums of a family's atoms over fixed rows, in float64. Subclasses are faster and less precise.

    Parameters
    ----------
    family : Family
    X : ndarray of shape (n_rows, n_features)
    """

    def __init__(self, family: Family, X: Array) -> None:
        self.family = family
        self.X = X

    @functools.cached_property
    def box(self) -> tuple[Array, Array]:
        """The family's checked bounds."""
        low, high = box(self.family, self.X.shape[1])
        return low.copy(), high.copy()  # contiguous and writable, as compiled loops expect

    @functools.cached_property
    def kinks(self) -> Array:
        """The family's checked kinks."""
        return kinks(self.family, self.X.shape[1]).copy()

    @functools.cached_property
    def loops(self) -> Loops:
        """The family's fastest loops over one tile."""
        return loops_of(self.family, self.X.shape[1])

    @functools.cached_property
    def flat_weight(self) -> float | None:
        """If compiled code can compute the weights, that of an atom which uses no input."""
        return flat_weight(self.family)

    def tiles_with(self, table: Array) -> list[tuple[Array, Array]]:
        """Return each tile of rows for `loops`, with its part of ``table.T`` in float32."""
        return [
            (self.loops.prepare(self.X[rows]), np.ascontiguousarray(table[rows].T, np.float32))
            for rows in tiles(len(self.X), TILE_ROWS)
        ]

    def compact(self, params: Array) -> Array:
        """Return a contiguous copy of `params`. Check its shape, since compiled loops do not."""
        params, n_params = np.array(params, float, order="C"), len(self.box[0])
        if params.shape[1:] != (n_params,):
            raise ValueError(f"Atoms have shape {params.shape}, expected (n, {n_params}).")
        return params

    def columns(self, params: Array) -> Array:
        """Return the atoms' values in float64, of shape (n_atoms, n_rows)."""
        columns = np.empty((len(params), len(self.X)))
        for rows in tiles(len(self.X), TILE_ROWS):
            columns[:, rows] = values(self.family, params, self.X[rows]).T
        return columns

    def correlate(self, params: Array, residual: Array) -> Array:
        """Return ``phi . r`` for each atom and each column of `residual`."""
        total = np.zeros((len(params), residual.shape[1]))
        for atoms, rows in self.blocks(len(params)):
            total[atoms] += values(self.family, params[atoms], self.X[rows]).T @ residual[rows]
        return total

    def slopes(self, params: Array, residual: Array, mix: Array | None) -> tuple[Array, Array]:
        """Return ``phi . r`` for each atom, and its gradient in the atom's parameters.

        For atom ``j``, ``r`` is ``residual @ mix[j]``. With a single output, `mix` may be None.
        """
        total, gradient = np.zeros(len(params)), np.zeros(params.shape)
        mix = np.ones((len(params), 1)) if mix is None else mix
        for atoms, rows in self.blocks(len(params)):
            factors = residual[rows] @ mix[atoms].T
            block = values(self.family, params[atoms], self.X[rows])
            total[atoms] += np.einsum("ij,ij->j", block, factors)
            gradient[atoms] += self.family.pullback(params[atoms], self.X[rows], factors)
        return total, require(self.family, "gradient", gradient, params.shape)

    def weights(self, params: Array, sample_weight: Array) -> Array:
        """Return the penalty weights, with the empirical norm if the family asks for it."""
        if not normalized(self.family):
            return weights(self.family, params)
        return weights(self.family, params) * self._norms(params, sample_weight)

    def weight_slopes(self, params: Array, sample_weight: Array) -> tuple[Array, Array]:
        """Return `weights` and their gradients."""
        weight = weights(self.family, params)
        gradient = self.family.weight_gradient(params, self.X.shape[1])
        gradient = require(self.family, "weight_gradient", gradient, params.shape)
        if not normalized(self.family):
            return weight, gradient
        squares, pull = self.square_slopes(params, sample_weight)
        norms = np.sqrt(squares + _NORM_FLOOR**2)
        return weight * norms, gradient * norms[:, None] + pull * (weight / norms)[:, None]

    def square_slopes(self, params: Array, sample_weight: Array) -> tuple[Array, Array]:
        """Return each atom's mean square on the rows, and half of its gradient."""
        squares, pull = np.zeros(len(params)), np.zeros(params.shape)
        for atoms, rows in self.blocks(len(params)):
            block = values(self.family, params[atoms], self.X[rows])
            factors = block * sample_weight[rows, None]
            squares[atoms] += np.einsum("ij,ij->j", block, factors)
            pull[atoms] += self.family.pullback(params[atoms], self.X[rows], factors)
        return squares, pull

    def blocks(self, n_atoms: int) -> Iterator[tuple[slice, slice]]:
        """Yield the atoms and the rows of each tile."""
        for atoms in tiles(n_atoms, TILE_ATOMS):
            for rows in tiles(len(self.X), TILE_ROWS):
                yield atoms, rows

    def _norms(self, params: Array, sample_weight: Array) -> Array:
        squares = np.zeros(len(params))
        for atoms, rows in self.blocks(len(params)):
            block = values(self.family, params[atoms], self.X[rows])
            squares[atoms] += sample_weight[rows] @ block**2
        return np.sqrt(squares + _NORM_FLOOR**2)
