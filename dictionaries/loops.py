"""Any family's values and gradients on one tile of rows, by the fastest means that it has.

The mini-batch solver and its search use only this interface, so compiled loops are a pure speed-up.
"""

from collections.abc import Iterator

import numpy as np

from .arrays import Array, aligned, tiles
from .compiled import CompiledAtoms
from .family import Family
from .guards import kinks, require, values
from .lifted import LiftedFamily

# A family's own methods get so few atoms at a time that atoms x rows x parameters is about this.
# Their temporary arrays then stay in the processor's cache. A whole `gradient` needs more of those.
_ENTRIES, _GRADIENT_ENTRIES = 400_000, 60_000


class Loops:
    """The loops of a family that has only its NumPy methods. Subclasses are faster."""

    def __init__(self, family: Family, n_features: int) -> None:
        self.family, self._kinked = family, kinks(family, n_features) > 0

    def prepare(self, X: Array) -> Array:
        """Return rows of shape (n_rows, n_features) as a tile for the other methods."""
        return np.asfortranarray(X, dtype=float)  # NumPy is faster along many rows than few inputs

    def evaluate(self, tile: Array, params: Array, out: Array) -> None:
        """Fill `out`, which is float32 and of shape (n_atoms, n_rows), with the atoms' values."""
        for at in _chunks(params, len(tile), _ENTRIES):
            out[at] = values(self.family, params[at], tile).T

    def pullback(
        self,
        tile: Array,
        params: Array,
        block: Array,
        factors: Array,
        skip_zeros: bool,
        gradient: Array,
    ) -> None:
        """Add to `gradient` the sum over rows of `factors` times each atom's derivatives.

        `block` holds what `evaluate` gave, and may be overwritten. `factors` has a row for each
        atom, or one row for all. With `skip_zeros`, a parameter at its kink gets no gradient.
        """
        pulled = self._pullback(tile, params, block, np.broadcast_to(factors, block.shape))
        gradient += np.where(self._kinked & (params == 0), 0.0, pulled) if skip_zeros else pulled

    def _pullback(self, tile: Array, params: Array, block: Array, factors: Array) -> Array:
        pulled, factors = np.empty(params.shape), factors.astype(float)
        whole = type(self.family).pullback is Family.pullback
        for at in _chunks(params, len(tile), _GRADIENT_ENTRIES if whole else _ENTRIES):
            part = self.family.pullback(params[at], tile, factors[at].T)
            pulled[at] = require(self.family, "pullback", part, params[at].shape)
        return pulled


class LiftedLoops(Loops):
    """The loops of a `LiftedFamily`: one matrix product each, in float32."""

    family: LiftedFamily

    def prepare(self, X: Array) -> Array:
        return self.family.lift(X).astype(np.float32)

    def evaluate(self, tile: Array, params: Array, out: Array) -> None:
        theta = self.family.coefficients(params).astype(np.float32)
        self.family.activate(np.matmul(theta, tile.T, out=out))

    def _pullback(self, tile: Array, params: Array, block: Array, factors: Array) -> Array:
        block = self.family.derive(block)
        block *= factors
        return self.family.chain(params, (block @ tile).astype(float))


class CompiledLoops(Loops):
    """The loops that a family's method `compiled` returns."""

    def __init__(self, family: Family, atoms: CompiledAtoms) -> None:
        self.family, self.atoms = family, atoms

    def prepare(self, X: Array) -> Array:
        return np.subtract(X.T, 0.5, out=aligned(X.T.shape))

    def evaluate(self, tile: Array, params: Array, out: Array) -> None:
        self.atoms.evaluate(tile, params, self.atoms.constant, out)

    def pullback(
        self,
        tile: Array,
        params: Array,
        block: Array,
        factors: Array,
        skip_zeros: bool,
        gradient: Array,
    ) -> None:
        self.atoms.pullback(tile, params, self.atoms.constant, block, factors, skip_zeros, gradient)


def loops_of(family: Family, n_features: int) -> Loops:
    """Return the fastest loops of a family."""
    if (atoms := family.compiled(n_features)) is not None:
        return CompiledLoops(family, atoms)
    lifted = isinstance(family, LiftedFamily) and family.is_lifted()
    return (LiftedLoops if lifted else Loops)(family, n_features)


def _chunks(params: Array, n_rows: int, entries: int) -> Iterator[slice]:
    return tiles(len(params), max(entries // (n_rows * params.shape[1]), 1))
