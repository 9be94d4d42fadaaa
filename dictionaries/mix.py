"""Several families as one dictionary."""

from collections.abc import Iterator, Sequence

import numpy as np

from .arrays import Array, tiles
from .family import Family
from .guards import box, values
from .sums import TILE_ROWS


class Mix:
    """Families on the same inputs.

    An atom of a mix is one row of numbers: its family's position, then its parameters,
    then zeros up to the longest family's length.

    Parameters
    ----------
    families : sequence of Family
    n_features : int
    """

    def __init__(self, families: Sequence[Family], n_features: int) -> None:
        self.families = tuple(families)
        self.n_features = n_features
        self.n_params = [len(box(family, n_features)[0]) for family in self.families]

    def empty(self) -> Array:
        """Return an array of no atoms."""
        return np.zeros((0, 1 + max(self.n_params)))

    def pack(self, position: int, params: Array) -> Array:
        """Return the atoms with these `params` of the family at `position`."""
        atoms = np.zeros((len(params), 1 + max(self.n_params)))
        atoms[:, 0] = position
        atoms[:, 1 : 1 + params.shape[1]] = params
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
                columns[where, rows] = values(self.families[position], params, X[rows]).T
        return columns
