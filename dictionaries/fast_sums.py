"""Sums over rows in float32, for the families that allow it."""

import functools
import threading
from typing import Any

import numpy as np

from .arrays import Array, aligned, tiles
from .compiled import CompiledAtoms, dot
from .family import Family
from .jit import compiled
from .lifted import LiftedFamily
from .sums import TILE_ATOMS, TILE_ROWS, Sums
from .threads import in_parts

# Tiles are padded to a multiple of this many rows, so that no vector loop has a remainder.
_ROW_MULTIPLE = 64
# A compiled loop is about this many times as fast as an evaluation in float64.
_SPEED = 6
# A smaller value adds nothing to an atom's norm, and its square may be a slow denormal number.
_NEGLIGIBLE = 1e-10

_per_thread = threading.local()


def sums_of(family: Family, X: Array) -> Sums:
    """Return the fastest object that sums the family's atoms over the rows `X`."""
    if (atoms := family.compiled(X.shape[1])) is not None:
        return CompiledSums(family, X, atoms)
    if isinstance(family, LiftedFamily) and family.is_lifted():
        return LiftedSums(family, X)
    return Sums(family, X)


class LiftedSums(Sums):
    """The sums of a `LiftedFamily`, as two matrix products."""

    family: LiftedFamily

    def __init__(self, family: LiftedFamily, X: Array) -> None:
        super().__init__(family, X)
        self._lifted = {
            rows.start: np.ascontiguousarray(family.lift(X[rows]).T, dtype=np.float32)
            for _, rows in self.blocks(1)
        }

    def correlate(self, params: Array, residual: Array) -> Array:
        theta = self.family.coefficients(params).astype(np.float32)
        residual = residual.astype(np.float32, copy=False)
        total = np.zeros((len(params), residual.shape[1]))
        for atoms, rows in self.blocks(len(params)):
            total[atoms] += self._values(theta[atoms], rows) @ residual[rows]
        return total

    def slopes(self, params: Array, residual: Array, mix: Array | None) -> tuple[Array, Array]:
        theta = self.family.coefficients(params).astype(np.float32)
        residual = residual.astype(np.float32, copy=False)
        mix = (np.ones((len(params), 1)) if mix is None else mix).astype(np.float32)
        total, slopes = np.zeros(len(params)), np.zeros(theta.shape)
        for atoms, rows in self.blocks(len(params)):
            block, factors = self._values(theta[atoms], rows), mix[atoms] @ residual[rows].T
            total[atoms] += np.einsum("ji,ji->j", block, factors)
            self.family.derive(block)
            block *= factors
            slopes[atoms] += block @ self._lifted[rows.start].T
        return total, self.family.chain(params, slopes)

    def square_slopes(self, params: Array, sample_weight: Array) -> tuple[Array, Array]:
        theta = self.family.coefficients(params).astype(np.float32)
        squares, slopes = np.zeros(len(params)), np.zeros(theta.shape)
        for atoms, rows in self.blocks(len(params)):
            block = self._values(theta[atoms], rows)
            factors = block * sample_weight[rows].astype(np.float32)
            factors *= np.abs(block) > _NEGLIGIBLE
            squares[atoms] += np.einsum("ji,ji->j", block, factors)
            self.family.derive(block)
            block *= factors
            slopes[atoms] += block @ self._lifted[rows.start].T
        return squares, self.family.chain(params, slopes)

    def _values(self, theta: Array, rows: slice) -> Array:
        lifted = self._lifted[rows.start]
        out = _scratch(len(theta), lifted.shape[1])
        return self.family.activate(np.matmul(theta, lifted, out=out))


class CompiledSums(Sums):
    """The sums of a family that has `CompiledAtoms`.

    Attributes
    ----------
    atoms : CompiledAtoms
    inputs : ndarray
        The rows minus 1/2, `tiled`.
    cost : int
        The time that one atom takes on all rows, counted in evaluations in float64.
    """

    def __init__(self, family: Family, X: Array, atoms: CompiledAtoms) -> None:
        super().__init__(family, X)
        self.atoms, self.cost = atoms, len(X) // _SPEED
        self._n_tiles = max(-(-len(X) // TILE_ROWS), 1)
        self._tile_rows = -(-len(X) // (self._n_tiles * _ROW_MULTIPLE)) * _ROW_MULTIPLE
        self.inputs = self.tiled(X - 0.5)

    @functools.cached_property
    def _lifted(self) -> Array:
        assert isinstance(self.family, LiftedFamily)
        return np.ascontiguousarray(self.family.lift(self.X).T)

    def columns(self, params: Array) -> Array:
        if not (isinstance(self.family, LiftedFamily) and self.family.is_lifted()):
            return super().columns(params)
        return self.family.activate(self.family.coefficients(params) @ self._lifted)

    def weights(self, params: Array, sample_weight: Array) -> Array:
        if self.flat_weight is None:
            return super().weights(params, sample_weight)
        return self.family.weight(params)  # it needs no check

    def tiles_with(self, table: Array) -> list[tuple[Array, Array]]:
        return list(zip(self.inputs, self.tiled(table), strict=True))

    def tiled(self, table: Array) -> Array:
        """Return a table as float32 tiles, (n_tiles, n_columns, n_rows), padded with zeros."""
        padded = np.zeros((table.shape[1], self._n_tiles * self._tile_rows), dtype=np.float32)
        padded[:, : len(table)] = table.T
        tiled = aligned((self._n_tiles, table.shape[1], self._tile_rows))
        tiled[:] = padded.reshape(table.shape[1], self._n_tiles, self._tile_rows).swapaxes(0, 1)
        return tiled

    def correlate(self, params: Array, residual: Array) -> Array:
        params, residual = self.compact(params), self.tiled(residual)
        parts = in_parts(
            lambda at: TileSums(self, params[at], residual).update(), len(params), self.cost
        )
        return np.vstack(parts)

    def slopes(self, params: Array, residual: Array, mix: Array | None) -> tuple[Array, Array]:
        params, gradient = self.compact(params), np.zeros(params.shape)
        mix = np.ones((len(params), 1)) if mix is None else np.array(mix, float, order="C")
        residual = self.tiled(residual)

        def of_part(at: slice) -> Array:
            part = TileSums(self, params[at], residual)
            part.update(True, mix[at])
            gradient[at] = part.gradient
            return part.products

        total = (np.vstack(in_parts(of_part, len(params), self.cost)) * mix).sum(axis=1)
        return total, gradient * mix if residual.shape[1] == 1 else gradient


class TileSums:
    """``phi . r`` for a batch of atoms, and its gradient, in arrays that are used again.

    A climb changes `params` in place and calls `update` many times, so the tiles are cut once.
    Only the thread that made the object may use it.

    Parameters
    ----------
    sums : CompiledSums
    params : ndarray of shape (n_atoms, n_params)
    residual : ndarray
        It is `tiled`.

    Attributes
    ----------
    products : ndarray of shape (n_atoms, n_outputs)
    gradient : ndarray of shape (n_atoms, n_params)
    """

    def __init__(self, sums: CompiledSums, params: Array, residual: Array) -> None:
        self._atoms, self._one_output = sums.atoms, residual.shape[1] == 1
        self.products = np.empty((len(params), residual.shape[1]))
        self.gradient = np.empty(params.shape)
        self._rows = [(sums.inputs[i], residual[i]) for i in range(len(residual))]
        self._parts = [
            (at, params[at], _scratch(at.stop - at.start, residual.shape[2]))
            for at in tiles(len(params), TILE_ATOMS)
        ]

    def update(self, with_gradient: bool = False, mix: Any = None) -> Array:
        """Compute and return `products`, and if asked the `gradient` of their sum.

        With several outputs, the products of atom ``j`` are weighted by ``mix[j]`` in that sum.
        """
        evaluate, pullback, constant, _ = self._atoms
        self.products.fill(0.0)
        self.gradient.fill(0.0)
        for at, params, values in self._parts:
            products, gradient = self.products[at], self.gradient[at]
            for X, r in self._rows:
                evaluate(X, params, constant, values)
                if self._one_output:
                    _add_products(values, r, products)
                else:
                    products += values @ r.T
                if with_gradient:
                    factors = r if self._one_output else mix[at].astype(np.float32) @ r
                    pullback(X, params, constant, values, factors, False, gradient)
        return self.products


@compiled
def _add_products(values: Array, residual: Array, sums: Array) -> None:
    for j in range(len(values)):
        sums[j, 0] += dot(residual, 0, values, j)


def _scratch(n_atoms: int, n_rows: int) -> Array:
    """Return this thread's scratch tile. New memory of that size would cost page faults."""
    if not hasattr(_per_thread, "tile"):
        _per_thread.tile = aligned((TILE_ATOMS * TILE_ROWS,))
    return _per_thread.tile[: n_atoms * n_rows].reshape(n_atoms, n_rows)
