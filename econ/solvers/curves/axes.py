"""The inputs that factors read: their knots or levels, and the bin of each row."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cholesky_banded

from econ.dictionaries.arrays import Array

from .sums import locate

# Knots are spaced by a blend of ranks and values, with this share for the ranks. Ranks alone would
# leave a long tail without detail, and values alone the crowded part.
_RANK_SHARE = 0.6
# In that blend, values count only between this quantile and its opposite. So the few rows beyond
# them cannot bend a curve much.
_TAIL = 0.001
# A column with up to this many values gets a knot at each, which allows one for each day of a
# year. Any other gets from the first to the second of `_KNOTS`, as its rows allow.
_MOST_KNOTS, _ROWS_PER_KNOT, _KNOTS = 400, 8, (64, 256)
# The weights of the squared second derivative beside the first, in the two smooth priors.
_BENDING = (3e-3, 0.2)
# One value, such as the zero of a sparse column, counts at most this many times as much as all the
# others. It would otherwise leave them no knots.
_COMMONEST = 4
# A column has a heavy tail if a value lies this many standard deviations from the mean.
_HEAVY_TAIL = 6.0
# The shortlist of a wide table rests on at most this many of its cells.
_SHORTLIST_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Axis:
    """One way to read an input: as a curve through knots, or as a table of levels.

    Attributes
    ----------
    input : int
        The position of the input.
    points : ndarray
        A curve's knots, or a table's keys. A table has one more bin, for all other keys.
    places : ndarray or None
        Where each knot lies on the scale from 0 to 1 that measures roughness. None for a table.
    step : float
        A table's key is the input divided by this, and rounded.
    heavy_tailed : bool
    alone : bool
        Whether it may only be the single factor of a term.
    late : bool
        Whether it waits until the others have had their turn.
    direction : {0, 1, -1}
        Whether the model must rise (1) or fall (-1) with the input.
    repeats : float
        How many rows count as one observation of it, because they are not independent.
    """

    input: int
    points: Array
    places: Array | None = None
    step: float = 1.0
    heavy_tailed: bool = False
    alone: bool = False
    late: bool = False
    direction: int = 0
    repeats: float = 1.0

    @property
    def is_table(self) -> bool:
        return self.places is None

    @functools.cached_property
    def size(self) -> int:
        """The number of bins."""
        return len(self.points) + self.is_table

    @functools.cached_property
    def gaps(self) -> Array:
        """The distances between a curve's `places`."""
        return np.zeros(0) if self.places is None else np.diff(self.places)

    @functools.cached_property
    def line(self) -> Array:
        """The knots, scaled to [0, 1]."""
        return (self.points - self.points[0]) / (self.points[-1] - self.points[0])

    @functools.cached_property
    def smooth_priors(self) -> list[tuple[Array, float]]:
        """The three lower bands of each smooth prior's precision, and its log determinant.

        No prior restricts a curve's level, so the determinant leaves out the first knot.
        """
        gaps, size = self.gaps, self.size
        slope, bend = np.zeros((2, 3, size))
        slope[0, :-1] += 1 / gaps
        slope[0, 1:] += 1 / gaps
        slope[1, :-1] = -1 / gaps
        left, right = 1 / gaps[:-1], 1 / gaps[1:]
        stencil = np.array([left, -left - right, right]) * np.sqrt(2 / (gaps[:-1] + gaps[1:]))
        for i in range(3):
            for band in range(3 - i):
                bend[band, i : size - 2 + i] += stencil[i] * stencil[i + band]
        priors = [slope + weight * bend for weight in _BENDING]
        roots = (cholesky_banded(p[:, 1:], lower=True, check_finite=False)[0] for p in priors)
        return [(p, 2 * float(np.log(root).sum())) for p, root in zip(priors, roots, strict=True)]


def curve_axis(position: int, points: Array, counts: Array) -> Axis:
    """Return the axis of a curve, from an input's increasing values and their numbers of rows."""
    counts = np.minimum(counts, _COMMONEST * (counts.sum() - counts.max()))
    n_rows, below = counts.sum(), np.cumsum(counts)
    scaled = (points / 2 - points[0] / 2) / (points[-1] / 2 - points[0] / 2)  # without overflow
    low, high = scaled[np.searchsorted(below, np.array([_TAIL, 1 - _TAIL]) * n_rows)]
    central = np.clip((scaled - low) / (high - low), 0, 1) if high > low else scaled
    places = _RANK_SHARE * (below - counts / 2) / n_rows + (1 - _RANK_SHARE) * central
    mean = counts @ scaled / n_rows
    heavy = max(mean, 1 - mean) ** 2 > _HEAVY_TAIL**2 * (counts @ (scaled - mean) ** 2) / n_rows
    n_knots = int(min(max(n_rows / _ROWS_PER_KNOT, _KNOTS[0]), _KNOTS[1]))
    if len(points) > max(min(_MOST_KNOTS, n_rows / _ROWS_PER_KNOT), n_knots):
        at = np.searchsorted(places, np.linspace(places[0], places[-1], n_knots))
        # A common value or a wide gap needs a knot on each side.
        at = np.union1d(at, np.flatnonzero(np.diff(places) > 2 / n_knots))
        points, places = points[at], places[at]
    # Very small gaps would make the priors ill-conditioned.
    gaps = np.maximum(np.diff(places), 0.25 / max(len(points), n_knots))
    places = np.append(0.0, np.cumsum(gaps)) / gaps.sum()
    return Axis(position, points, places, heavy_tailed=bool(heavy))


class Bins:
    """Where some rows lie on each axis. An axis is binned when it is first needed.

    Parameters
    ----------
    axes : sequence of Axis
    X : ndarray of shape (n_rows, n_inputs)
    rows : ndarray or slice
        The rows of `X` to use.
    """

    def __init__(self, axes: Sequence[Axis], X: Array, rows: Any = slice(None)) -> None:
        self.axes, self._X, self._rows = axes, X, rows
        self.n_rows = len(X[rows, 0])
        self._known: dict[int, tuple[Array, Array]] = {}

    def __getitem__(self, position: int) -> tuple[Array, Array]:
        """Return each row's bin, and how far it is towards the next knot (empty if always 0)."""
        if position not in self._known:
            axis = self.axes[position]
            x = np.array(self._X[:, axis.input][self._rows], dtype=float)
            if axis.is_table:
                x = np.floor(x / axis.step + 0.5)
            codes = np.empty(self.n_rows, np.uint16 if axis.size < 2**16 else np.uint32)
            fractions = np.empty(self.n_rows, np.float32)
            locate(axis.points, x, axis.is_table, codes, fractions)
            self._known[position] = codes, fractions if fractions.any() else fractions[:0].copy()
        return self._known[position]

    def shortlist(self, pull: Array, count: int) -> list[int]:
        """Return the `count` axes on which a cubic, or a table, explains the most of `pull`."""
        some, waves = self._waves
        pull = pull[some] - pull[some].mean()
        scores = ((waves @ pull) ** 2).sum(axis=0) / (float(pull @ pull) / len(pull) + 1e-30) - 3
        for j, axis in enumerate(self.axes):
            if axis.is_table and axis.size > 4:
                codes = self[j][0][some]
                sums, counts = np.bincount(codes, pull), np.bincount(codes)
                dof = np.count_nonzero(counts)
                statistic = sums**2 @ (1 / np.maximum(counts, 1)) / (np.mean(pull**2) + 1e-30)
                scores[j] = (statistic - dof) * np.sqrt(3 / dof)
        return np.argsort(-scores, kind="stable")[:count].tolist()

    @functools.cached_property
    def _waves(self) -> tuple[slice, Array]:
        """Some of the rows, and on them three powers of each input's rank, with norms of 1."""
        some = slice(None, None, self.n_rows * len(self.axes) // _SHORTLIST_CELLS + 1)
        X = self._X[np.arange(len(self._X))[self._rows][some]]
        u = np.array(
            [np.searchsorted(a.points * a.step, X[:, a.input]) / a.size for a in self.axes]
        )
        u = u.astype(np.float32)
        u -= u.mean(axis=1, keepdims=True)
        waves = np.array([u, u * u, u * (u * u - np.float32(0.15))])  # Legendre's polynomials
        waves -= waves.mean(axis=2, keepdims=True)
        return some, waves / (np.linalg.norm(waves, axis=2, keepdims=True) + np.float32(1e-6))
