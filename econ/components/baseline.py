"""The baseline under the components: a polynomial, or a cubic spline whose knots are searched."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from econ.dictionaries.arrays import Array

from .signal import Signal

# A polynomial is continued this many half-ranges beyond the data, and is flat after that.
_FAR = 1e6


@dataclass(frozen=True, eq=False)
class Polynomial:
    """All products of powers up to `degree`, which is -1 for none, of inputs in a box.

    A complex signal has one polynomial for each of its two parts.
    """

    degree: int
    low: Array
    high: Array
    n_parts: int = 1

    @cached_property
    def powers(self) -> Array:
        """The exponents of each term."""
        every = itertools.product(range(self.degree + 1), repeat=len(self.low))
        return np.array([p for p in every if sum(p) <= self.degree], int).reshape(-1, len(self.low))

    def __len__(self) -> int:
        return self.n_parts * len(self.powers)

    def columns(self, signal: Signal) -> tuple[Array, Array]:
        """Return the positions and the values of the functions that are not zero on these rows."""
        scaled = (2 * signal.X - self.low - self.high) / (self.high - self.low)
        columns = np.ones((len(self.powers), len(signal)))
        for x, powers in zip(scaled.T, self.powers.T, strict=True):
            columns *= np.vander(x, self.degree + 1, increasing=True).T[powers]
        if signal.imaginary is not None:
            columns = np.vstack([columns * ~signal.imaginary, columns * signal.imaginary])
        return np.arange(len(self)), columns

    def around(self, low: Array, high: Array) -> tuple[range, Array, Array]:
        """Return the functions to fit with a change in this box, and the box that they cover."""
        shares = (np.minimum(high, self.high) - np.maximum(low, self.low)) / (self.high - self.low)
        if shares.prod() < 0.25:
            return range(0), low, high
        return range(len(self)), self.low, self.high

    def pieces(self, coef: Array) -> tuple[Array, Array]:
        """Return the same function as atoms of `BaselinePiece`, and their coefficients."""
        frame = np.c_[(self.low + self.high) / 2, (self.high - self.low) / 2]
        frame = np.c_[frame, np.tile([-_FAR, _FAR], (len(frame), 1))]
        atoms = np.array([np.c_[frame, powers].ravel() for powers in self.powers])
        return atoms.reshape(-1, 5 * len(frame)), np.hstack(np.split(coef, self.n_parts))


@dataclass(frozen=True, eq=False)
class Spline:
    """Cubic B-splines. The first and the last of `knots` are the ends of the data."""

    knots: Array

    @cached_property
    def padded(self) -> Array:
        """The knots with their ends repeated. Function ``j`` lives on ``padded[j : j + 5]``."""
        return np.pad(self.knots, 3, mode="edge")

    def __len__(self) -> int:
        return len(self.knots) + 2

    def columns(self, signal: Signal) -> tuple[Array, Array]:
        """As `Polynomial.columns`."""
        matrix = BSpline.design_matrix(signal.x, self.padded, 3)
        first, last = matrix.indices.min(), matrix.indices.max()
        columns = np.zeros((last + 1 - first, len(signal)))
        columns[matrix.indices - first, np.arange(len(signal)).repeat(4)] = matrix.data
        return np.arange(first, last + 1), columns

    def around(self, low: Array, high: Array) -> tuple[range, Array, Array]:
        """As `Polynomial.around`."""
        start = max(int(self.padded.searchsorted(low[0], side="right")) - 4, 0)
        stop = min(int(self.padded.searchsorted(high[0])), len(self))
        return range(start, stop), self.padded[[start]], self.padded[[stop + 3]]

    def pieces(self, coef: Array) -> tuple[Array, Array]:
        """As `Polynomial.pieces`. The result is flat beyond the data."""
        spline = BSpline(self.padded, coef, 3)
        starts, lengths = self.knots[:-1], np.diff(self.knots)
        atoms, coefs = [[starts[0], 1.0, 0.0, 1.0, 0.0]], [coef[:1]]
        for power, factorial in ((1, 1), (2, 2), (3, 6)):
            atoms += [[a, h, 0.0, 1.0, power] for a, h in zip(starts, lengths, strict=True)]
            coefs.append(spline(starts, power) * lengths[:, None] ** power / factorial)
        return np.array(atoms), np.vstack(coefs)

    def new_knots(self, x: Array, spacing: float) -> Array:
        """Return places for one more knot: at least `spacing`, and four rows, from any other."""
        ends = x.searchsorted(self.knots)
        rows = (ends[:-1, None] + np.outer(np.diff(ends), [0.25, 0.5, 0.75])).astype(int)
        apart = np.minimum(x[rows] - self.knots[:-1, None], self.knots[1:, None] - x[rows])
        between = np.minimum(rows - ends[:-1, None], ends[1:, None] - rows)
        return np.unique(x[rows][(apart > spacing) & (between >= 4)])

    def new_columns(self, knots: Array, signal: Signal) -> tuple[Array, Array]:
        """As `columns`, for the one function that each of these `knots` would add."""
        at = self.padded.searchsorted(knots)
        where = np.flatnonzero(
            (self.padded[at - 2] < signal.x[-1]) & (self.padded[at + 1] > signal.x[0])
        )
        columns = np.zeros((len(where), len(signal)))
        for column, j, knot in zip(columns, at[where], knots[where], strict=True):
            own = np.insert(self.padded[j - 2 : j + 2], 2, knot)
            rows = slice(*signal.x.searchsorted(own[[0, -1]]))
            column[rows] = BSpline.basis_element(own)(signal.x[rows])
        return where, columns

    def jumps(self) -> Array:
        """Return the matrix from coefficients to the third derivative's jump at each inner knot."""
        middles = (self.knots[:-1] + self.knots[1:]) / 2
        return np.diff(BSpline(self.padded, np.eye(len(self)), 3)(middles, 3), axis=0)


Baseline = Polynomial | Spline
