"""Families of the form ``g(Z theta)``, whose sums are two matrix products."""

import threading
from abc import abstractmethod

import numpy as np

from .arrays import Array
from .family import Family
from .sums import TILE_ATOMS, TILE_ROWS, Sums

_per_thread = threading.local()


class LiftedFamily(Family):
    """A family ``activate(lift(x) . coefficients(params))``."""

    @abstractmethod
    def lift(self, X: Array) -> Array:
        """Return the lifted design, of shape (n_rows, n_lifted)."""

    @abstractmethod
    def coefficients(self, params: Array) -> Array:
        """Return each atom's coefficients on the lifted design, (n_atoms, n_lifted)."""

    @abstractmethod
    def chain(self, params: Array, slopes: Array) -> Array:
        """Turn derivatives in the coefficients, (..., n_atoms, n_lifted), into parameters'."""

    @abstractmethod
    def activate(self, block: Array) -> Array:
        """Apply ``g`` in place, and return `block`."""

    @abstractmethod
    def derive(self, block: Array) -> Array:
        """Turn values of ``g`` into its derivatives in place, and return `block`."""

    def evaluate(self, params: Array, X: Array) -> Array:
        return self.activate(self.coefficients(params) @ self.lift(X).T).T

    def gradient(self, params: Array, X: Array) -> Array:
        derivatives = self.derive(LiftedFamily.evaluate(self, params, X))
        return self.chain(params, derivatives[:, :, None] * self.lift(X)[:, None, :])

    def pullback(self, params: Array, X: Array, factors: Array) -> Array:
        derivatives = self.derive(LiftedFamily.evaluate(self, params, X))
        return self.chain(params, (derivatives * factors).T @ self.lift(X))

    def sums(self, X: Array) -> Sums:
        # The fast sums would pass by a subclass's own values or derivatives.
        methods = "evaluate", "gradient", "pullback"
        if any(getattr(type(self), name) is not getattr(LiftedFamily, name) for name in methods):
            return Sums(self, X)
        return LiftedSums(self, X)


class LiftedSums(Sums):
    """Sums in float32 through BLAS: precise enough to search, not to solve."""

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
            block = _product(theta[atoms], self._lifted[rows.start])
            total[atoms] += self.family.activate(block) @ residual[rows]
        return total

    def slopes(self, params: Array, residual: Array, mix: Array | None) -> tuple[Array, Array]:
        theta = self.family.coefficients(params).astype(np.float32)
        residual = residual.astype(np.float32, copy=False)
        mix = (np.ones((len(params), 1)) if mix is None else mix).astype(np.float32)
        total, slopes = np.zeros(len(params)), np.zeros(theta.shape)
        for atoms, rows in self.blocks(len(params)):
            lifted = self._lifted[rows.start]
            block = _product(theta[atoms], lifted)
            factors = mix[atoms] @ residual[rows].T
            total[atoms] += np.einsum("ji,ji->j", self.family.activate(block), factors)
            self.family.derive(block)
            block *= factors
            slopes[atoms] += block @ lifted.T
        return total, self.family.chain(params, slopes)


def _product(theta: Array, lifted: Array) -> Array:
    """Multiply into this thread's one tile: fresh memory of that size would cost page faults."""
    if not hasattr(_per_thread, "tile"):
        _per_thread.tile = np.empty(TILE_ATOMS * TILE_ROWS, dtype=np.float32)
    out = _per_thread.tile[: len(theta) * lifted.shape[1]].reshape(len(theta), -1)
    return np.matmul(theta, lifted, out=out)
