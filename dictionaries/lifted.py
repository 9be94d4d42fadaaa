"""Families of the form ``g(Z theta)``, whose sums are two matrix products."""

from abc import abstractmethod

import numpy as np

from .arrays import Array
from .family import Family
from .sums import Sums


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
        derivatives = self.derive(self.evaluate(params, X))
        return self.chain(params, derivatives[:, :, None] * self.lift(X)[:, None, :])

    def pullback(self, params: Array, X: Array, factors: Array) -> Array:
        derivatives = self.derive(self.evaluate(params, X))
        return self.chain(params, (derivatives * factors).T @ self.lift(X))

    def sums(self, X: Array) -> Sums:
        # A subclass that redefines its values is no longer g(Z theta).
        if type(self).evaluate is not LiftedFamily.evaluate:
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
            block = self.family.activate(theta[atoms] @ self._lifted[rows.start])
            total[atoms] += block @ residual[rows]
        return total

    def slopes(self, params: Array, residual: Array, mix: Array | None) -> tuple[Array, Array]:
        theta = self.family.coefficients(params).astype(np.float32)
        residual = residual.astype(np.float32, copy=False)
        total, slopes = np.zeros(len(params)), np.zeros(theta.shape)
        for atoms, rows in self.blocks(len(params)):
            lifted = self._lifted[rows.start]
            block = self.family.activate(theta[atoms] @ lifted)
            if mix is None:
                factors = residual[rows, 0]
                total[atoms] += block @ factors
            else:
                factors = mix[atoms].astype(np.float32) @ residual[rows].T
                total[atoms] += np.einsum("ji,ji->j", block, factors)
            block = self.family.derive(block)
            block *= factors
            slopes[atoms] += block @ lifted.T
        return total, self.family.chain(params, slopes)
