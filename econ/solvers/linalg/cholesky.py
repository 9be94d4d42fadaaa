"""An upper Cholesky factor ``R' R = G`` that follows changes of ``G`` (thesis 2.4).

The factor is the leading ``size x size`` block of a larger array, and what lies below its
diagonal is work space. Inner loops run from zero or over unsigned indices, which are the forms
that the compiler vectorises.
"""

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.jit import compiled, inlined


class Factor:
    """The factor of the Gram matrix of the atoms ``active[:size]``, in that order.

    After `renumber`, some may be numbered -1. `descend` deletes those, as does `purge`.
    """

    def __init__(self) -> None:
        self.R = np.empty((0, 0))
        self.active = np.empty(0, dtype=np.int64)
        self.size = 0

    def reserve(self, capacity: int, spare: bool = True) -> None:
        """Make room for `capacity` atoms. If `spare`, a reallocation adds half as much again."""
        if capacity > len(self.active):
            capacity, k = capacity + spare * capacity // 2, self.size
            R, active = np.empty((capacity, capacity)), np.empty(capacity, dtype=np.int64)
            R[:k, :k], active[:k] = self.R[:k, :k], self.active[:k]
            self.R, self.active = R, active

    def renumber(self, new_numbers: Array) -> None:
        """Follow a reordering of the atoms; a dropped one is numbered -1."""
        active = self.active[: self.size]
        active[active >= 0] = new_numbers[active[active >= 0]]

    def purge(self) -> None:
        """Delete the atoms that are numbered -1."""
        for position in np.flatnonzero(self.active[: self.size] < 0)[::-1]:
            self.size = delete(self.R, self.active, self.size, position)


@compiled
def solve_lower(R: Array, size: int, x: Array) -> None:
    """Overwrite `x` with ``R'^-1 x``, four rows at a time."""
    odd = size % 4
    for i in range(0, size - odd, 4):
        a = x[i] / R[i, i]
        b = (x[i + 1] - a * R[i, i + 1]) / R[i + 1, i + 1]
        c = (x[i + 2] - a * R[i, i + 2] - b * R[i + 1, i + 2]) / R[i + 2, i + 2]
        d = x[i + 3] - a * R[i, i + 3] - b * R[i + 1, i + 3] - c * R[i + 2, i + 3]
        d /= R[i + 3, i + 3]
        x[i], x[i + 1], x[i + 2], x[i + 3] = a, b, c, d
        for j in range(np.uint64(i + 4), np.uint64(size)):
            x[j] -= a * R[i, j] + b * R[i + 1, j] + c * R[i + 2, j] + d * R[i + 3, j]
    for i in range(size - odd, size):
        x[i] /= R[i, i]
        for k in range(i + 1, size):
            x[k] -= x[i] * R[i, k]


@compiled
def solve_upper(R: Array, size: int, x: Array) -> None:
    """Overwrite `x` with ``R^-1 x``, four rows at a time."""
    odd = size % 4
    for i in range(size - 1, size - odd - 1, -1):
        for k in range(i + 1, size):
            x[i] -= R[i, k] * x[k]
        x[i] /= R[i, i]
    for i in range(size - odd - 4, -1, -4):
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        for j in range(np.uint64(i + 4), np.uint64(size)):
            a -= R[i, j] * x[j]
            b -= R[i + 1, j] * x[j]
            c -= R[i + 2, j] * x[j]
            d -= R[i + 3, j] * x[j]
        d /= R[i + 3, i + 3]
        c = (c - R[i + 2, i + 3] * d) / R[i + 2, i + 2]
        b = (b - R[i + 1, i + 3] * d - R[i + 1, i + 2] * c) / R[i + 1, i + 1]
        a = (a - R[i, i + 3] * d - R[i, i + 2] * c - R[i, i + 1] * b) / R[i, i]
        x[i], x[i + 1], x[i + 2], x[i + 3] = a, b, c, d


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


@inlined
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
    last, first, one = np.uint64(size - 1), np.uint64(position), np.uint64(1)
    for i in range(first):
        for j in range(first, last):
            R[i, j] = R[i, j + one]
    for j in range(first, last):  # the deleted row is carried along in the last one
        R[last, j] = R[first, j + one]
    for i in range(first, last):
        active[i], below = active[i + one], i + one
        length = np.sqrt(R[below, below] * R[below, below] + R[last, i] * R[last, i])
        cosine, sine = R[below, below] / length, R[last, i] / length
        for j in range(i, last):
            a, b = R[below, j + one], R[last, j]
            R[i, j] = cosine * a + sine * b
            R[last, j] = cosine * b - sine * a
    return size - 1


@compiled
def rank_one(R: Array, size: int, x: Array) -> None:
    """Make `R` the factor of ``G + x x'`` by Givens rotations. It overwrites `x`."""
    for i in range(size):
        length = np.sqrt(R[i, i] * R[i, i] + x[i] * x[i])
        cosine, sine = R[i, i] / length, x[i] / length
        for j in range(np.uint64(i), np.uint64(size)):
            a, b = R[i, j], x[j]
            R[i, j] = cosine * a + sine * b
            x[j] = cosine * b - sine * a
