"""Several families as one dictionary."""

from collections.abc import Iterator, Sequence

import numpy as np

from .arrays import Array, tiles
from .constrained import Constrained
from .family import Family
from .guards import box, inputs, values
from .sums import TILE_ROWS


class Mix:
    """Several families, each on all the inputs or on some of them.

    An atom of a mix is one row of numbers: its family's position, then its parameters,
    then zeros up to the longest family's length.

    Parameters
    ----------
    families : sequence of Family
    n_features : int
    inputs : sequence of sequences of int, optional
        For each family, the inputs that it sees. By default every family sees all.
    """

    inputs: tuple[tuple[int, ...], ...] | None = None

    def __init__(
        self,
        families: Sequence[Family],
        n_features: int,
        inputs: Sequence[Sequence[int]] | None = None,
    ) -> None:
        self.families = tuple(families)
        self.n_features = n_features
        self.inputs = None if inputs is None else tuple(map(tuple, inputs))
        self.n_params = [
            len(box(family, len(self.inputs_of(position)))[0])
            for position, family in enumerate(self.families)
        ]

    def inputs_of(self, position: int) -> Sequence[int]:
        """Return the inputs that the family at `position` sees, in its own order."""
        return range(self.n_features) if self.inputs is None else self.inputs[position]

    def select(self, position: int, X: Array) -> Array:
        """Return the columns of `X` that the family at `position` sees."""
        if self.inputs is None or self.inputs[position] == tuple(range(X.shape[1])):
            return X  # a copy for each family would take much memory
        return X[:, self.inputs[position]]

    def is_finite(self, position: int) -> bool:
        """Return whether the family at `position` lists its atoms."""
        row = np.full((1, len(self.inputs_of(position))), 0.5)
        return self.families[position].candidates(row) is not None

    def used_inputs(self, atom: Array) -> list[int]:
        """Return the inputs that one atom depends on."""
        seen = self.inputs_of(int(atom[0]))
        return [seen[j] for j in inputs(*self.unpack(atom), len(seen)).nonzero()[0].tolist()]

    def sign_of(self, position: int) -> int:
        """Return the sign that the family at `position` imposes on its coefficients, or 0."""
        family = self.families[position]
        return family.sign if isinstance(family, Constrained) else 0

    def allowed(self, position: int, params: Array) -> Array:
        """Return `params`, changed where the family at `position` does not allow them."""
        family = self.families[position]
        return family.allowed(params) if isinstance(family, Constrained) else params

    def empty(self) -> Array:
        """Return an array of no atoms."""
        return np.zeros((0, 1 + max(self.n_params)))

    def pack(self, position: int, params: Array) -> Array:
        """Return the atoms with these `params` of the family at `position`, made `allowed`."""
        atoms = np.zeros((len(params), 1 + max(self.n_params)))
        atoms[:, 0] = position
        atoms[:, 1 : 1 + params.shape[1]] = self.allowed(position, params)
        return atoms

    def unpack(self, atom: Array) -> tuple[Family, Array]:
        """Return one atom's family and parameters."""
        position = int(atom[0])
        return self.families[position], atom[1 : 1 + self.n_params[position]]

    def params(self, position: int, atoms: Array) -> Array:
        """Return the parameters of those `atoms` that belong to the family at `position`."""
        return atoms[atoms[:, 0] == position, 1 : 1 + self.n_params[position]]

    def groups(self, atoms: Array) -> Iterator[tuple[int, Array, Array]]:
        """Yield each present family's position, where its atoms are, and their parameters."""
        for position, n_params in enumerate(self.n_params):
            where = (atoms[:, 0] == position).nonzero()[0]
            if len(where):
                yield position, where, atoms[where, 1 : 1 + n_params]

    def columns(self, atoms: Array, X: Array) -> Array:
        """Return the atoms' values, of shape (n_atoms, n_rows)."""
        columns = np.empty((len(atoms), len(X)))
        for position, where, params in self.groups(atoms):
            for rows in tiles(len(X), TILE_ROWS):
                tile = self.select(position, X[rows])
                columns[where, rows] = values(self.families[position], params, tile).T
        return columns
