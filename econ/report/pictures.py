"""The report's pictures, as lists of SVG elements that the template writes and escapes.

They are laid out here, and not by matplotlib, so that names stay text in the reader's own fonts,
and so that a hundred pictures take a fraction of a second.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array
from econ.model.explain.charts import MARKS, Chart, Series, ratio_ticks, round_ticks, shortened

_WIDTH, _HEIGHT, _LINE = 440, 210, 15
# The width of a character, which is a little more than most have.
_CHARACTER = 6.3
_LONGEST_LEVEL, _MOST_DOTS = 22, 400


@dataclass
class Picture:
    """SVG elements, each a tag, its attributes and its text. `legend` names the series."""

    height: float
    legend: list[str]
    elements: list[tuple[str, dict[str, Any], str]] = field(default_factory=list)
    width: int = _WIDTH

    def add(self, tag: str, style: str, text: str = "", **places: Any) -> None:
        """Add an element of the CSS class `style`."""
        rounded = {k: v if isinstance(v, str) else f"{v:.1f}" for k, v in places.items()}
        self.elements.append((tag, {"class": style, **rounded}, text))

    def path(self, style: str, x: Array, y: Array, *, closed: bool = False) -> None:
        """Add a line through those points that are not NaN."""
        shown = ~np.isnan(x + y)
        pairs = dict.fromkeys(f"{a:.1f},{b:.1f}" for a, b in zip(x[shown], y[shown], strict=True))
        if pairs:
            self.add("path", style, d="M" + " ".join(pairs) + "z" * closed)

    def mark(self, series: int, middle: Sequence[float], *ends: Sequence[float]) -> None:
        """Add a dot, with a line between the two `ends` of its band."""
        if ends and not np.isnan(ends).any():
            self.path(f"whisker s{series}", *np.transpose(ends))
        if not np.isnan(middle).any():
            self.add("circle", f"dot s{series}", cx=middle[0], cy=middle[1], r="2.6")


def number(value: float, digits: int = 3) -> str:
    """Write a number for a reader: with `digits` significant digits, or all its whole ones."""
    if np.isnan(value):
        return ""
    if 10**digits <= abs(value) + 0.5 < 1e12:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def _scale(low: float, high: float, start: float, end: float) -> Any:
    """Return the map from values to places. A value beyond the range stays at its end."""
    if not high > low:
        low, high = low - (abs(low) or 1.0), high + (abs(low) or 1.0)
    return lambda values: np.interp(values, [low, high], [start, end])


def _ticks(low: float, high: float, as_ratios: bool, most: int = 6) -> dict[float, str]:
    if as_ratios:
        return {float(np.log(tick)): number(tick, 6) for tick in ratio_ticks(low, high)}
    ticks = round_ticks(low, high, most)
    return {t: f"{t:,.0f}" if 1e4 <= abs(t) < 1e12 and t == round(t) else f"{t:.8g}" for t in ticks}


def effect_picture(chart: Chart, ratio: str | None) -> Picture:
    """Draw an effect. `ratio` names ``exp(effect)``, if the axis is to show that."""
    if not chart.has_levels:
        return _curves(chart, ratio is not None)
    columns = {}
    if len(chart.series) == 1:
        values = chart.series[0].values
        columns[ratio or "effect"] = [
            number(v) for v in (np.exp(values.clip(max=700)) if ratio else values)
        ]
    if chart.rows is not None:
        columns["rows"] = [f"{count:,}" for count in chart.rows.tolist()]
    return levels(chart.labels, chart.series, chart.limits(), columns, ratio is not None)


def levels(
    labels: Sequence[str],
    series: Sequence[Series],
    limits: tuple[float, float],
    columns: dict[str, list[str]],
    as_ratios: bool = False,
) -> Picture:
    """Draw a line for each of `labels`, with its dots, and the texts of `columns` at the right."""
    pitch, top = max(_LINE, 5 * len(series) + 4), _LINE + 2
    bottom = top + pitch * len(labels)
    picture = Picture(bottom + _LINE + 3, [each.label for each in series if each.label])
    labels = [shortened(label, _LONGEST_LEVEL) for label in labels]
    left, right = 10 + _CHARACTER * max(4, *map(_length, labels)), float(_WIDTH - 2)
    middles = top + pitch * (np.arange(len(labels)) + 0.5)
    for name, texts in reversed(columns.items()):
        for text, y in zip([name, *texts], [top - _LINE / 2, *middles], strict=True):
            picture.add("text", "end faint" if y < top else "end", text, x=right, y=y + 4)
        right -= 8 + _CHARACTER * max(map(len, [name, *texts]))
    to_x = _scale(*limits, left, right - 6)
    for value, text in _ticks(*limits, as_ratios, 4).items():
        picture.path(
            "zero" if value == 0 else "grid", np.full(2, to_x(value)), np.array([top, bottom])
        )
        picture.add("text", "middle faint", text, x=to_x(value), y=bottom + 13)
    for i, (label, middle) in enumerate(zip(labels, middles, strict=True)):
        picture.add("text", "end", label, x=left - 6, y=middle + 4)
        for k, each in enumerate(series):
            y, value, margin = (
                middle + 5 * (k - (len(series) - 1) / 2),
                each.values[i],
                each.margins[i],
            )
            picture.mark(k, (to_x(value), y), (to_x(value - margin), y), (to_x(value + margin), y))
    return picture


def _length(text: str) -> int:
    return len(text) + sum(ord(character) > 0x2E7F for character in text)  # wide scripts


def _curves(chart: Chart, as_ratios: bool) -> Picture:
    axis, limits = chart.axis, chart.limits()
    picture = Picture(_HEIGHT, [each.label for each in chart.series if each.label])
    ticks, has_missing = _ticks(*limits, as_ratios), bool(np.isnan(axis.points[-1]))
    left = 10 + _CHARACTER * max([4, *map(len, ticks.values())])
    right, floor, bottom = _WIDTH - (75 if has_missing else 24), _HEIGHT - 18, _HEIGHT - 48
    ends = float(np.nanmin(axis.points)), float(np.nanmax(axis.points))
    to_x, to_y = _scale(*ends, left, right), _scale(*limits, bottom, 6)
    for value, text in ticks.items():
        picture.path(
            "zero" if value == 0 else "grid", np.array([left, _WIDTH]), np.full(2, to_y(value))
        )
        picture.add("text", "end faint", text, x=left - 5, y=to_y(value) + 4)
    for value, text in _x_ticks(chart, *ends).items():
        picture.path("zero", np.full(2, to_x(value)), np.array([floor, floor + 4]))
        picture.add("text", "middle faint", text, x=to_x(value), y=_HEIGHT - 3)
    edges, counts = chart.histogram()
    if counts.any():
        heights = floor - 24 * np.r_[0, counts.repeat(2), 0] / counts.max()
        picture.path("rows", to_x(edges.repeat(2)), heights, closed=True)
        picture.add("text", "end faint", "rows", x=left - 5, y=floor - 4)
    picture.path("zero", np.array([left, right]), np.full(2, floor))
    if has_missing:
        picture.add("text", "middle faint", "missing", x=_WIDTH - 26, y=_HEIGHT - 3)
        if chart.rows is not None:
            picture.add("text", "middle faint", f"{chart.rows[-1]:,}", x=_WIDTH - 26, y=floor - 4)
    curve, x = axis.on_curve, to_x(axis.points)
    for k, each in enumerate(chart.series):
        y, low, high = map(
            to_y, (each.values, each.values - each.margins, each.values + each.margins)
        )
        outline = np.r_[x[curve], x[curve][::-1]], np.r_[low[curve], high[curve][::-1]]
        picture.path(f"band s{k}", *outline, closed=True)
        picture.path(f"curve s{k}", x[curve], y[curve])
        exact = np.flatnonzero(axis.exact)
        for i in exact[np.argsort(-axis.shares[exact], kind="stable")[:_MOST_DOTS]]:
            picture.mark(k, (x[i], y[i]), (x[i], low[i]), (x[i], high[i]))
        for i in curve if len(curve) <= 3 else ():
            picture.mark(k, (x[i], y[i]))
        if has_missing:
            place = _WIDTH - 26 + 5 * (k - (len(chart.series) - 1) / 2)
            picture.mark(k, (place, y[-1]), (place, low[-1]), (place, high[-1]))
    return picture


def _x_ticks(chart: Chart, low: float, high: float) -> dict[float, str]:
    variable = chart.variable
    if marks := [mark for mark in MARKS.get(variable.kind, ()) if low <= mark <= high]:
        return {mark: variable.text(mark) for mark in marks}
    if variable.kind != "date":
        points = chart.axis.points[chart.axis.on_curve]
        if len(points) <= 3:
            return {point: variable.text(point) for point in points.tolist()}
        return _ticks(low, high, False)
    first, last = (np.datetime64(round(end * 86400), "s") for end in (low, high))
    for unit in ("Y", "M", "D", "m", "s"):
        times = np.arange(first.astype(f"M8[{unit}]") + 1, last.astype(f"M8[{unit}]") + 1)
        if len(times) >= 3:
            break
    times = times[:: len(times) // (6 if unit == "Y" else 4 if unit in "MD" else 3) + 1]
    return {t.astype("M8[s]").astype(np.int64) / 86400: str(t).replace("T", " ") for t in times}
