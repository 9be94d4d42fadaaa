"""Scaling each input to about [0, 1], by a map that never decreases."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from econ.dictionaries.arrays import Array

SCALINGS = ("rank", "range", "minmax", "none")
# A value is an outlier if it lies this many times the span of the central 90% beyond that span.
_OUTLIER_SPANS = 5.0
# The outliers on each side are squeezed into this much of the scale.
_OUTLIER_ROOM = 0.25
# How far past the data, in spans of the data, the map keeps its slope before it turns flat.
_REACH = {"rank": 1.0, "range": 1e6, "minmax": 1e6}
# A rank map has at most this many knots inside the data.
_MOST_KNOTS = 9
# Ranks are not used where they differ from an affine map by less than chance would explain.
# This is the 1% point of the Kolmogorov statistic, times the square root of the rows.
_CHANCE = 1.63
# A difference this small does not matter, however many the rows.
_NEGLIGIBLE = 0.02
# Knots are added until the ranks are matched to this share of the larger of those two limits.
_KNOT_TOLERANCE = 0.35
# The values tried for the smallest ``x + c`` in ``log(x + c)``, in spans of the data.
_LOG_FLOORS = 10.0 ** np.arange(-4, 0.6, 0.25)
# A logarithm replaces the knots if it stays this close to them.
_LOG_TOLERANCE = 0.15
# It must also share out the scale as the knots do, to within this Kullback-Leibler divergence.
# That fails for a column with a narrow cluster, which a logarithm would leave squeezed.
_LOG_DIVERGENCE = 0.2


@dataclass(frozen=True)
class Scaling:
    """The maps from the encoded inputs to the columns that atoms see.

    There is one column for each input, and then one for each of `copies`.

    Attributes
    ----------
    knots, levels : tuple of ndarray
        Column ``j`` is ``numpy.interp(x, knots[j], levels[j])``, which is flat beyond the end
        knots. Without knots, it is ``x`` itself.
    low, high : ndarray of shape (n_columns,)
        About where the scaled rows lie: 0 and 1, or the range of a column that has no knots.
    shifts : tuple of float or None, optional
        Where ``shifts[j]`` is a number ``c``, ``log(x + c)`` takes the place of ``x`` above.
        If ``x + c`` is not positive, the column has its lowest level.
    copies : tuple of int
        The input that each extra column is made from. Straight lines and look-up tables use
        these, because they need an input that is not warped.
    """

    knots: tuple[Array, ...]
    levels: tuple[Array, ...]
    low: Array
    high: Array
    shifts: tuple[float | None, ...] | None = None
    copies: tuple[int, ...] = ()

    @property
    def n_inputs(self) -> int:
        """The number of encoded inputs."""
        return len(self.knots) - len(self.copies)

    @property
    def is_identity(self) -> bool:
        """Whether every input is passed as it is."""
        return not any(len(knots) for knots in self.knots)

    def source(self, column: int) -> int:
        """Return the encoded input that a column is made from."""
        return column if column < self.n_inputs else self.copies[column - self.n_inputs]

    def shift(self, column: int) -> float | None:
        """Return the ``c`` of a column that is scaled by ``log(x + c)``, and otherwise None."""
        return self.shifts[column] if self.shifts else None

    def is_affine(self, column: int) -> bool:
        """Return whether a column is an affine function of its input, far beyond the data too."""
        knots, levels = self.knots[column], self.levels[column]
        return len(knots) < 2 or (self.shift(column) is None and levels[-1] > _REACH["range"])

    def __call__(self, X: Array) -> Array:
        """Return the scaled columns."""
        scaled = np.empty((len(X), len(self.knots)))
        for j, (knots, levels) in enumerate(zip(self.knots, self.levels, strict=True)):
            x = X[:, self.source(j)]
            if (shift := self.shift(j)) is not None:
                x = np.log(np.maximum(x.astype(float) + shift, np.finfo(float).tiny))
            scaled[:, j] = np.interp(x, knots, levels) if len(knots) else x
        return scaled

    def points(self, n_points: int) -> Array:
        """Return scaled rows on which to test a family. They are the same at each call."""
        return np.random.default_rng(0).uniform(self.low, self.high, (n_points, len(self.low)))

    def with_copies(self, inputs: Sequence[int], copies: "Scaling") -> "Scaling":
        """Return this scaling with extra columns: these `inputs`, scaled by `copies`."""
        return Scaling(
            self.knots + copies.knots,
            self.levels + copies.levels,
            np.r_[self.low, copies.low],
            np.r_[self.high, copies.high],
            self.shifts and self.shifts + (None,) * len(inputs),
            (*self.copies, *inputs),
        )

    def first(self, n_columns: int) -> "Scaling":
        """Return this scaling without the extra columns from position `n_columns` on."""
        kept, shifts = slice(n_columns), self.shifts and self.shifts[:n_columns]
        parts = self.knots[kept], self.levels[kept], self.low[kept], self.high[kept]
        return Scaling(*parts, shifts, self.copies[: n_columns - self.n_inputs])


def fit_scaling(X: Array, counts: Array, kind: str) -> Scaling:
    """Fit the maps to rows that each stand for `counts` observations.

    "minmax" is affine. "range" is too, except that outliers are drawn in. "rank" is the mean of
    "range" and the column's distribution function, which spreads out a skewed column. "none"
    changes nothing.
    """
    maps = [_fit_column(np.asarray(column, dtype=float), counts, kind) for column in X.T]
    knots, levels = zip(*maps, strict=True)
    ends = X if kind == "none" else np.array([[0.0], [1.0]]).repeat(X.shape[1], axis=1)
    return Scaling(knots, levels, ends.min(axis=0).astype(float), ends.max(axis=0).astype(float))


def fit_closed_forms(X: Array, counts: Array) -> Scaling:
    """Fit "rank" maps, and replace each by a line or a logarithm if one is close to it."""
    scaling = fit_scaling(X, counts, "rank")
    maps = [
        _closed_form(np.asarray(column, dtype=float), counts, *ranks)
        for column, *ranks in zip(X.T, scaling.knots, scaling.levels, strict=True)
    ]
    knots, levels, shifts = zip(*maps, strict=True)
    return replace(scaling, knots=knots, levels=levels, shifts=shifts)


def _closed_form(
    column: Array, counts: Array, knots: Array, levels: Array
) -> tuple[Array, Array, float | None]:
    """Return the knots, levels and shift of the simplest map that is close to the given one."""
    low, high = column.min(), column.max()
    inside = (levels >= 0) & (levels <= 1)
    if low == high or (inside.sum() == 2 and knots[0] < low and knots[-1] > high):
        return *_fit_column(column, counts, "minmax"), None
    shares = (knots[inside] - low) / (knots[inside][-1] - low)
    curves = np.log1p(shares / _LOG_FLOORS[:, None]) / np.log1p(1 / _LOG_FLOORS[:, None])
    steps = np.diff(levels[inside])
    divergences = np.log(steps / np.maximum(np.diff(curves), np.finfo(float).eps)) @ steps
    best = divergences.argmin()
    # A logarithm must at least be closer than a straight line is.
    tolerance = min(_LOG_TOLERANCE, 0.7 * np.abs(shares - levels[inside]).max())
    if (
        divergences[best] > _LOG_DIVERGENCE
        or np.abs(curves[best] - levels[inside]).max() > tolerance
    ):
        return knots, levels, None
    shift = _LOG_FLOORS[best] * (knots[inside][-1] - low) - low
    bottom, top = np.log(np.array([low, knots[inside][-1]]) + shift)
    ends = np.array([-_OUTLIER_ROOM, 1 + _REACH["rank"]])
    return bottom + ends * (top - bottom), ends, float(shift)


def _fit_column(column: Array, counts: Array, kind: str) -> tuple[Array, Array]:
    if kind == "none":
        return np.zeros(0), np.zeros(0)
    values, inverse = np.unique(column, return_inverse=True)
    if len(values) == 1:
        return values, np.full(1, 0.5)
    shares = np.bincount(inverse, counts) / counts.sum()
    first, last = (0, len(values) - 1) if kind == "minmax" else _without_outliers(values, shares)
    knots, levels = values[[first, last]], np.array([0.0, 1.0])
    if kind == "rank":
        knots, levels = _blend(values[first : last + 1], shares[first : last + 1])
    reach, slopes = _REACH[kind] * (knots[-1] - knots[0]), np.diff(levels) / np.diff(knots)
    # Outer segments are no steeper than the mean slope, so a new extreme cannot run away.
    rise = np.minimum(slopes[[0, -1]] * reach, _REACH[kind])
    below = (values[0], -_OUTLIER_ROOM) if first else (knots[0] - reach, -rise[0])
    above = (knots[-1] + reach, 1 + rise[1])
    if last < len(values) - 1:
        above = (values[-1], 1 + _OUTLIER_ROOM)
    knots, levels = np.r_[below[0], knots, above[0]], np.r_[below[1], levels, above[1]]
    if not np.isfinite(knots[-1] - knots[0]) or not np.isfinite(slopes).all():
        raise ValueError(
            f"An input from {values[0]:g} to {values[-1]:g} is too near float64's limits to scale."
        )
    return knots, levels


def _without_outliers(values: Array, shares: Array) -> tuple[int, int]:
    """Return the positions of the lowest and the highest value that is no outlier."""
    low, high = np.searchsorted(np.cumsum(shares), [0.05 + 1e-9, 0.95 - 1e-9])
    if len(values) > 3:  # the extremes must not be part of the span that they are judged by
        low, high = np.clip([low, high], 1, len(values) - 2)
    if low == high:  # nearly constant: judge by the distinct values
        low, high = (1, len(values) - 2) if len(values) > 3 else (0, len(values) - 1)
    margin = _OUTLIER_SPANS * (values[high] - values[low]) * (1 + 1e-9)
    kept = np.flatnonzero((values >= values[low] - margin) & (values <= values[high] + margin))
    return int(kept[0]), int(kept[-1])


def _blend(values: Array, shares: Array) -> tuple[Array, Array]:
    """Return the knots and levels of the mean of range and rank."""
    ranks = np.cumsum(shares) - shares / 2
    ranks = (ranks - ranks[0]) / (ranks[-1] - ranks[0])
    ranges = (values - values[0]) / (values[-1] - values[0])
    limit, at = max(_CHANCE * np.sqrt(shares.min()), _NEGLIGIBLE), np.array([0, len(values) - 1])
    if np.abs(ranks - ranges).max() > limit:
        # Each knot goes where the map is worst. So knots find the edges of clusters and of gaps.
        while len(at) < _MOST_KNOTS:
            errors = np.abs(np.interp(values, values[at], ranks[at]) - ranks)
            if errors.max() <= _KNOT_TOLERANCE * limit:
                break
            at = np.sort(np.append(at, errors.argmax()))
    return values[at], (ranks[at] + ranges[at]) / 2
