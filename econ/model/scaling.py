"""The map from each input to about [0, 1]: monotone and piecewise linear."""

from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arrays import Array

SCALINGS = ("rank", "range", "minmax", "none")
# A value is wild this many times the span of the central 90% beyond that span.
_WILD = 5.0
# Wild values share this much of the scale, on each side.
_WILD_ROOM = 0.25
# How far past the data, in its own spans, the map keeps its slope before it turns flat.
_REACH = {"rank": 1.0, "range": 1e6, "minmax": 1e6}
# Ranks are read at these shares of the rows.
_KNOTS = np.linspace(0.0, 1.0, 9)[1:-1]
# Ranks are left out where they differ from the range by less than chance would explain:
# this is the 5% point of the Kolmogorov statistic, times the square root of the rows.
_CHANCE = 1.36
# Nor does a difference this small matter, however many the rows.
_NEGLIGIBLE = 0.02


@dataclass(frozen=True)
class Scaling:
    """One map for each input, flat beyond its end knots.

    Attributes
    ----------
    knots, levels : tuple of ndarray
        Input ``j`` is scaled to ``numpy.interp(x, knots[j], levels[j])``. An input with
        no knots is passed as it is.
    low, high : ndarray of shape (n_features,)
        About where the scaled rows lie: 0 and 1, or the range of an input that has no knots.
    """

    knots: tuple[Array, ...]
    levels: tuple[Array, ...]
    low: Array
    high: Array

    @property
    def is_identity(self) -> bool:
        """Whether every input is passed as it is."""
        return not any(len(knots) for knots in self.knots)

    def __call__(self, X: Array) -> Array:
        """Return the scaled inputs."""
        scaled = np.empty(X.shape)
        for j, (knots, levels) in enumerate(zip(self.knots, self.levels, strict=True)):
            scaled[:, j] = np.interp(X[:, j], knots, levels) if len(knots) else X[:, j]
        return scaled

    def points(self, n_points: int) -> Array:
        """Return scaled rows to try a family on: always the same, and where it is defined."""
        return np.random.default_rng(0).uniform(self.low, self.high, (n_points, len(self.low)))


def fit_scaling(X: Array, counts: Array, kind: str) -> Scaling:
    """Fit the maps to rows that each stand for `counts` observations.

    "minmax" is affine. "range" is too, except that wild values are drawn in. "rank" is
    the mean of "range" and the column's distribution function, which spreads out a
    skewed column. "none" changes nothing.
    """
    maps = [_fit_column(np.asarray(column, dtype=float), counts, kind) for column in X.T]
    knots, levels = zip(*maps, strict=True)
    ends = X if kind == "none" else np.array([[0.0], [1.0]]).repeat(X.shape[1], axis=1)
    return Scaling(knots, levels, ends.min(axis=0).astype(float), ends.max(axis=0).astype(float))


def _fit_column(column: Array, counts: Array, kind: str) -> tuple[Array, Array]:
    if kind == "none":
        return np.zeros(0), np.zeros(0)
    values, inverse = np.unique(column, return_inverse=True)
    if len(values) == 1:
        return values, np.full(1, 0.5)
    shares = np.bincount(inverse, counts) / counts.sum()
    first, last = (0, len(values) - 1) if kind == "minmax" else _tame(values, shares)
    knots, levels = values[[first, last]], np.array([0.0, 1.0])
    if kind == "rank":
        knots, levels = _blend(values[first : last + 1], shares[first : last + 1])
    reach, slopes = _REACH[kind] * (knots[-1] - knots[0]), np.diff(levels) / np.diff(knots)
    # Outer segments are no steeper than the mean slope, so a new extreme cannot run away.
    rise = np.minimum(slopes[[0, -1]] * reach, _REACH[kind])
    below = (values[0], -_WILD_ROOM) if first else (knots[0] - reach, -rise[0])
    above = (knots[-1] + reach, 1 + rise[1])
    if last < len(values) - 1:
        above = (values[-1], 1 + _WILD_ROOM)
    knots, levels = np.r_[below[0], knots, above[0]], np.r_[below[1], levels, above[1]]
    if not np.isfinite(knots[-1] - knots[0]) or not np.isfinite(slopes).all():
        raise ValueError(
            f"An input from {values[0]:g} to {values[-1]:g} is too near float64's limits to scale."
        )
    return knots, levels


def _tame(values: Array, shares: Array) -> tuple[int, int]:
    """Return the positions of the lowest and the highest value that is not wild."""
    low, high = np.searchsorted(np.cumsum(shares), [0.05 + 1e-9, 0.95 - 1e-9])
    if len(values) > 3:  # however few the rows, the extremes are not their own yardstick
        low, high = np.clip([low, high], 1, len(values) - 2)
    if low == high:  # nearly constant: judge by the distinct values
        low, high = (1, len(values) - 2) if len(values) > 3 else (0, len(values) - 1)
    margin = _WILD * (values[high] - values[low]) * (1 + 1e-9)
    tame = np.flatnonzero((values >= values[low] - margin) & (values <= values[high] + margin))
    return int(tame[0]), int(tame[-1])


def _blend(values: Array, shares: Array) -> tuple[Array, Array]:
    """Return the knots and levels of the mean of range and rank."""
    cumulative = np.cumsum(shares) / shares.sum()
    ranks = cumulative - shares / shares.sum() / 2
    at = np.unique(np.r_[0, np.searchsorted(cumulative, _KNOTS - 1e-9), len(values) - 1])
    ranks = (ranks[at] - ranks[0]) / (ranks[-1] - ranks[0])
    ranges = (values[at] - values[0]) / (values[-1] - values[0])
    if np.abs(ranks - ranges).max() <= max(_CHANCE * np.sqrt(shares.min()), _NEGLIGIBLE):
        return values[[0, -1]], np.array([0.0, 1.0])
    return values[at], (ranks + ranges) / 2
