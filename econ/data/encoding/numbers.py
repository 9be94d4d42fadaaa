"""What is kept of a column of numbers: its median, mean, range and distribution."""

from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array

# Sums of weights that differ by less than this share are equal but for rounding.
TIE = 1e-9
# A column is summarised by the means of this many equal parts of its sorted values.
_PARTS = 32
# Dates need more values, since their weekdays and hours are not in order.
_DATES = 128
# A tail is this share of the rows, at either end.
_TAIL = 0.1
# A new value is wild if it lies beyond the training range by the whole range, and also by this
# many lengths of that end's tail. The second keeps long tails, such as of prices, from warning.
_TAIL_LENGTHS = 5.0


def describe(columns: Array, counts: Array) -> list[dict[str, Any]]:
    """Return the fields of a `Column` for each row of `columns`, which holds finite numbers.

    `counts` has a positive weight for each value.
    """
    values, shares = _sorted(columns, counts)
    reached = np.cumsum(shares, axis=1)
    edges = np.arange(_PARTS + 1) / _PARTS
    at = _positions(reached, np.r_[_TAIL, 0.5, 1 - _TAIL, edges])
    (lower, median, upper), ends = np.split(np.take_along_axis(values, at, 1).T, [3])
    low, high, at = values[:, 0], values[:, -1], at[:, 3:]
    with np.errstate(over="ignore", invalid="ignore"):  # near the largest float
        # The integral of the quantile function up to each edge gives the parts' means.
        sums = np.take_along_axis(np.cumsum(values * shares, axis=1), at, 1)
        sums -= ends.T * (np.take_along_axis(reached, at, 1) - edges)
        means = np.clip(np.nan_to_num(np.diff(sums) * _PARTS), ends.T[:, :-1], ends.T[:, 1:])
        far_low = low - np.maximum(high - low, _TAIL_LENGTHS * (lower - low))
        far_high = high + np.maximum(high - low, _TAIL_LENGTHS * (high - upper))
        # An amount that was never negative may fall below 0 only by the length of its lower tail.
        far_low = np.where(low >= 0, np.maximum(far_low, low - np.maximum(lower, low)), far_low)
    limits = np.nan_to_num(np.column_stack([far_low, low, high, far_high]))
    mean = np.clip((means / _PARTS).sum(axis=1), low, high)
    return [
        {"fill": fill, "stand_in": (centre,), "sample": tuple(sample), "limits": tuple(limit)}
        for fill, centre, sample, limit in zip(
            median.tolist(), mean.tolist(), means.tolist(), limits.tolist(), strict=True
        )
    ]


def dates_sample(days: Array, counts: Array) -> tuple[float, ...]:
    """Return dates that occur, one from each of many equal parts of the sorted rows."""
    values, shares = _sorted(days[None], counts)
    # Even steps through a regular series could all land on one weekday or hour.
    within = np.random.default_rng(0).random(_DATES)
    at = _positions(np.cumsum(shares, axis=1), (np.arange(_DATES) + within) / _DATES)
    return tuple(values[0, at[0]].tolist())


def _sorted(columns: Array, counts: Array) -> tuple[Array, Array]:
    """Return the sorted values and their shares. Equal shares are given as a single row."""
    shares = counts / counts.max()
    shares /= shares.sum()
    if counts.min() == counts.max():
        return np.sort(columns, axis=1).astype(float, copy=False), shares[None]
    order = np.argsort(columns, axis=1)
    return np.take_along_axis(columns, order, 1).astype(float, copy=False), shares[order]


def _positions(reached: Array, levels: Array) -> Array:
    """Return where each row of cumulative shares reaches the `levels`: the lower quantiles."""
    return np.array([np.searchsorted(row, levels * row[-1] * (1 - TIE)) for row in reached])
