"""What the picture of an effect shows. The plots and the report draw it, each in its own way."""

import itertools
from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arrays import Array
from econ.model.effects.effect import EncodedEffect
from econ.model.effects.variables import Axis, Variable

from .formula import printable

# A chart has at most this many levels, summed over its series, and this many series.
_MOST_LEVELS, _MOST_SERIES = 32, 7
# The share of the rows that a number's axis may leave out at each end, if that shortens it much.
_TAIL, _MUCH = 0.005, 0.7
_N_BARS = 30
# The marks on the axis of each continuous part of a date: every 6 hours, and every second month.
MARKS = {"time of day": [0, 6, 12, 18, 24], "time of year": [1, 61, 122, 183, 245, 306]}


@dataclass(frozen=True)
class Series:
    """Values along a chart's axis, with half the width of their band. NaN is not drawn."""

    label: str
    values: Array
    margins: Array


@dataclass(frozen=True)
class Chart:
    """An effect along one of its variables, with a series for some values of the others.

    Attributes
    ----------
    variable : Variable
    axis : Axis
    series : list of Series
    rows : ndarray or None
        The training rows at each of the axis's points.
    legend : str
        What the series' labels are values of.
    note : str
        What the chart leaves out.
    """

    variable: Variable
    axis: Axis
    series: list[Series]
    rows: Array | None = None
    legend: str = ""
    note: str = ""

    @property
    def has_levels(self) -> bool:
        """Whether its points are drawn apart, as for a category or a number with two values."""
        return self.variable.has_levels or (
            len(self.axis.on_curve) <= 2 and not self.axis.exact.any()
        )

    @property
    def labels(self) -> list[str]:
        """The text of each point."""
        return [self.variable.text(point) for point in self.axis.points.tolist()]

    def limits(self) -> tuple[float, float]:
        """Return the range of the effect to show. A very wide band runs off the chart."""
        values, margins = (
            np.array([getattr(s, a) for s in self.series]) for a in ("values", "margins")
        )
        shown = ~np.isnan(values)
        room = np.ptp(np.r_[values[shown], 0.0]) or 1.0
        reach = np.minimum(np.nan_to_num(margins[shown]), 0.6 * room) + 0.06 * room
        return float(np.min(values[shown] - reach, initial=0)), float(
            np.max(values[shown] + reach, initial=0)
        )

    def histogram(self) -> tuple[Array, Array]:
        """Return the edges of equal bars along a number's axis, and the rows in each."""
        known = ~np.isnan(self.axis.points)
        points, at = np.unique(self.axis.points[known], return_inverse=True)
        if self.rows is None or len(points) < 2:
            return np.zeros(1), np.zeros(0)
        counts = np.bincount(at, self.rows[known])
        bounds = np.r_[points[0], points[:-1] / 2 + points[1:] / 2, points[-1]]
        edges = np.linspace(points[0], points[-1], min(_N_BARS, len(points)) + 1)
        if len(points) <= _N_BARS and np.ptp(np.diff(points)) < 1e-9 * np.ptp(points):
            return bounds, counts
        return edges, np.diff(np.interp(edges, bounds, np.r_[0, np.cumsum(counts)]))


def chart_of(effect: EncodedEffect) -> Chart | None:
    """Return the chart of an effect, or None if it has no table."""
    variables, axes, outputs = effect.variables, effect.record.axes, effect.context.outputs
    if not axes:
        return None
    main = max(
        range(len(axes)),
        key=lambda i: (len(axes[i].points) > 2, not variables[i].has_levels, len(axes[i].points)),
    )
    others = [i for i in range(len(axes)) if i != main]
    values, margins = (
        np.moveaxis(x.reshape(*effect.shape, -1), main, -1) for x in (effect.values, effect.margins)
    )
    counts = effect.record.rows
    counts = None if counts is None else np.moveaxis(counts.reshape(effect.shape), main, -1)
    ranked = np.argsort(-np.ptp(effect.values, axis=0), kind="stable").tolist()
    series, notes = [], []
    if not others:
        for k in sorted(ranked[:_MOST_SERIES]):
            series.append(
                Series(str(outputs[k]) if len(outputs) > 1 else "", values[k], margins[k])
            )
        notes += [f"{len(series)} of {len(outputs)} outputs"] * (len(series) < len(outputs))
    else:
        notes += [f"for {outputs[ranked[0]]}"] * (len(outputs) > 1)
        values, margins = values[..., ranked[0], :], margins[..., ranked[0], :]
        chosen = [
            _slices(variables[i], axes[i], np.moveaxis(values, k, 0), len(others) > 1)
            for k, i in enumerate(others)
        ]
        for groups in itertools.product(*chosen):
            at = tuple(point for point, _ in groups)
            label = ", ".join(
                variables[i].text(axes[i].points[j]) for i, j in zip(others, at, strict=True)
            )
            shown = np.ones(values.shape[-1], bool)
            if counts is not None:
                near = counts[np.ix_(*(members for _, members in groups))].reshape(-1, len(shown))
                shown = _with_rows(variables[main], axes[main], near.sum(axis=0))
            if shown.any():
                series.append(Series(label, np.where(shown, values[at], np.nan), margins[at]))
    if not series:
        return None
    rows = None if counts is None else counts.reshape(-1, counts.shape[-1]).sum(axis=0)
    kept, note = _shown_points(variables[main], axes[main], series)
    return Chart(
        variables[main],
        axes[main].take(kept),
        [Series(each.label, each.values[kept], each.margins[kept]) for each in series],
        None if rows is None else rows[kept],
        ", ".join(variables[i].name for i in others),
        "; ".join([*notes, *[note] * bool(note)]),
    )


def _slices(variable: Variable, axis: Axis, values: Array, few: bool) -> list[tuple[int, Array]]:
    """Choose points of another variable to draw a series for, each with the points near it."""
    size = len(axis.points)
    if variable.has_levels or size <= (2 if few else 4):
        weights = np.sqrt(axis.shares) * np.abs(values).reshape(size, -1).mean(axis=1)
        most = 2 if few else size if size <= _MOST_SERIES else 4
        most = min(most, max(int((common := axis.shares >= _TAIL).sum()), 2))
        chosen = np.sort(np.lexsort((-weights, ~common))[:most])
        return [(i, np.array([i])) for i in chosen.tolist()]
    total = np.cumsum(axis.shares)
    at = np.unique(
        np.searchsorted(total, total[-1] * np.array([0.15, 0.85] if few else [0.1, 0.5, 0.9]))
    )
    if len(at) == 1:  # one value has most of the rows
        at = np.sort(np.argsort(-axis.shares, kind="stable")[:2])
    nearest = np.abs(np.arange(size)[:, None] - at).argmin(axis=1)
    return [(i, np.flatnonzero(nearest == k)) for k, i in enumerate(at.tolist())]


def _with_rows(variable: Variable, axis: Axis, counts: Array) -> Array:
    """Mark the levels that have rows, or the numbers from the first to the last that has."""
    shown = counts > 0
    if not variable.has_levels and len(present := axis.on_curve[shown[axis.on_curve]]):
        shown[present[0] : present[-1]] = True
    return shown


def _shown_points(variable: Variable, axis: Axis, series: list[Series]) -> tuple[Array, str]:
    """Return the positions of the points to draw, and a note on the others."""
    size = len(axis.points)
    if variable.has_levels:
        most = max(_MOST_LEVELS // len(series), 7)
        sizes = np.nan_to_num(np.abs([each.values for each in series])).max(axis=0)
        kept = np.sort(np.argsort(-sizes * np.sqrt(axis.shares), kind="stable")[:most])
        if variable.kind == "category" and not variable.column.order and len(series) == 1:
            kept = kept[np.argsort(-series[0].values[kept], kind="stable")]
        return kept, f"{most} of {size:,} levels" if size > most else ""
    known = ~np.isnan(axis.points)
    points, total = axis.points[known], np.cumsum(axis.shares[known])
    low, high = points[np.searchsorted(total, total[-1] * np.array([_TAIL, 1 - _TAIL]))]
    if not 0 < high - low < _MUCH * np.ptp(points):
        return np.arange(size), ""
    low, high = points[points <= low][-1], points[points >= high][0]
    note = f"99% of the rows; all span {variable.text(points[0])} to {variable.text(points[-1])}"
    return np.flatnonzero(~known | ((axis.points >= low) & (axis.points <= high))), note


def shortened(text: str, longest: int) -> str:
    """Return a user's name as one line, without its middle if it is long."""
    text = printable(text)
    if len(text) <= longest:
        return text
    return (
        f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"  # long names often differ at the end
    )


def ratio_ticks(low: float, high: float) -> list[float]:
    """Return a few round factors whose logarithms lie between `low` and `high`."""
    low, high = max(low, -600.0), min(high, 600.0)
    if high - low < 1.2:
        return [tick for tick in round_ticks(np.exp(low), np.exp(high)) if tick > 0]
    powers = 10.0 ** np.arange(np.floor(low / np.log(10)), np.ceil(high / np.log(10)) + 1)
    for digits in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [t for t in np.outer(powers, digits).ravel().tolist() if low <= np.log(t) <= high]
        if len(ticks) <= 6:
            break
    return ticks[:: -(-len(ticks) // 6)]


def round_ticks(low: float, high: float, most: int = 6) -> list[float]:
    """Return at most `most` evenly spaced round numbers between `low` and `high`."""
    if not high > low:
        return [float(low)]
    unit = 10.0 ** np.floor(np.log10((high - low) / most))
    step = next(unit * k for k in (1, 2, 5, 10, 20) if (high - low) / (unit * k) < most)
    return (step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0).tolist()
