"""An upper Cholesky factor ``R' R = G`` that follows changes of ``G`` (thesis 2.4).

The factor is the leading ``size x size`` block of a larger array. Inner loops run over
slices from zero, which is the form that the compiler vectorises.
"""

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.jit import compiled


class Factor:
    """The factor of the Gram matrix of the atoms ``active[:size]``, in that order."""

    def __init__(self) -> None:
        self.R = np.empty((0, 0))
        self.active = np.empty(0, dtype=np.int64)
        self.size = 0

    def reserve(self, capacity: int) -> None:
        """Make room for `capacity` atoms."""
        if capacity > len(self.active):
            capacity, k = capacity + capacity // 2, self.size
            R, active = np.empty((capacity, capacity)), np.empty(capacity, dtype=np.int64)
            R[:k, :k], active[:k] = self.R[:k, :k], self.active[:k]
            self.R, self.active = R, active

    def renumber(self, new_numbers: Array) -> None:
        """Follow a reordering of the atoms; one numbered -1 is deleted."""
        self.active[: self.size] = new_numbers[self.active[: self.size]]
        for position in np.flatnonzero(self.active[: self.size] < 0)[::-1]:
            self.size = delete(self.R, self.active, self.size, position)


@compiled
def solve_lower(R: Array, size: int, x: Array) -> None:
    """Overwrite `x` with ``R'^-1 x``."""
    for i in range(size):
        value = x[i] / R[i, i]
        x[i] = value
        row, rest = R[i, i + 1 : size], x[i + 1 : size]
        for j in range(len(row)):
            rest[j] -= value * row[j]


@compiled
def solve_upper(R: Array, size: int, x: Array) -> None:
    """Overwrite `x` with ``R^-1 x``."""
    for i in range(size - 1, -1, -1):
        row, rest, total = R[i, i + 1 : size], x[i + 1 : size], 0.0
        for j in range(len(row)):
            total += row[j] * rest[j]
        x[i] = (x[i] - total) / R[i, i]


@compiled
def project(R: Array, active: Array, size: int, entries: Array, column: Array) -> float:
    """Fill `column` with a new atom's column of the factor, and return its squared norm.

    `entries` is the atom's row of the Gram matrix.
    """
    for i in range(size):
        column[i] = entries[active[i]]
    solve_lower(R, size, column)
    total = 0.0
    for i in range(size):
        total += column[i] * column[i]
    return total


@compiled
def append(R: Array, active: Array, size: int, atom: int, column: Array, pivot: float) -> int:
    """Add `atom`, whose squared distance from the others' span is `pivot`; return the size."""
    for i in range(size):
        R[i, size] = column[i]
    R[size, size] = np.sqrt(pivot)
    active[size] = atom
    return size + 1


@compiled
def delete(R: Array, active: Array, size: int, position: int) -> int:
    """Remove the atom at `position` by Givens rotations, and return the new size."""
    carried = R[position, position + 1 : size].copy()
    for i in range(position):
        row = R[i, position:size]
        for j in range(len(row) - 1):
            row[j] = row[j + 1]
    for i in range(position, size - 1):
        active[i] = active[i + 1]
        _rotate(R[i + 1, i + 1 : size], carried[i - position :], R[i, i : size - 1])
    return size - 1


@compiled
def rank_one(R: Array, size: int, x: Array) -> None:
    """Make `R` the factor of ``G + x x'``. It overwrites `x`."""
    for i in range(size):
        _rotate(R[i, i:size], x[i:size], R[i, i:size])


@compiled
def _rotate(row: Array, carried: Array, out: Array) -> None:
    """Rotate the head of `carried` into `row`, and write the new row to `out`."""
    length = np.hypot(row[0], carried[0])
    cosine, sine = row[0] / length, carried[0] / length
    for j in range(len(row)):
        a, b = row[j], carried[j]
        out[j] = cosine * a + sine * b
        carried[j] = cosine * b - sine * a
