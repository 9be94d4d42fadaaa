"""The grid of values at which a plot evaluates one of the user's columns."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from econ.data.encoding.calendar import DATE_PARTS
from econ.data.encoding.encoder import Encoder
from econ.dictionaries.arrays import Array
from econ.extras import require
from econ.model.explain.charts import MARKS
from econ.model.explain.tables import key_label, listings_of
from econ.model.explain.view import View, features_by_column

from .canvas import label_text

# About as many characters as fit side by side under a small plot.
_CHARACTERS = 36
# An axis shows at most this many categories.
MOST_CATEGORIES = 64


@dataclass(frozen=True)
class Grid:
    """The values of one column, or of one part of a date, along an axis.

    Attributes
    ----------
    name, kind : str
        The name of the axis, and the kind of the column or the part.
    features : list of int
        The model's inputs that the grid sets.
    positions : ndarray of shape (n_points,)
        The coordinates on the axis.
    inputs : ndarray of shape (n_points, len(features))
        Those inputs at each position.
    labels : list of str
        The category at each position. Empty if the column is continuous.
    keys : ndarray
        The values of a continuous column that have an entry in a look-up table. No position is
        one of them.
    marks : dict
        Labels for some coordinates of a continuous axis, in place of numbers.
    """

    name: str
    kind: str
    features: list[int]
    positions: Array
    inputs: Array
    labels: list[str] = field(default_factory=list)
    keys: Array = field(default_factory=lambda: np.zeros(0))
    marks: dict[int, str] = field(default_factory=dict)

    def at(self, values: Array) -> Array:
        """Return the inputs at these values of a continuous column."""
        return values[:, None] * np.eye(1, len(self.features))

    def locate(self, rows: Array) -> Array:
        """Return the position of each encoded row on a continuous axis, or NaN if it is missing."""
        return np.where(rows[:, self.features[1:]].any(axis=1), np.nan, rows[:, self.features[0]])


def column_grid(view: View, key: str | int, n_points: int) -> Grid:
    """Return a grid of the categories of a column, or of `n_points` in its training range.

    `key` may also name a part of a date, such as ``weekday(day)``. The grid of the date itself
    moves only its trend, and leaves its parts as they are.
    """
    position, part = _find(view, key)
    column, features = view.encoder.columns[position], features_by_column(view.encoder)[position]
    if column.kind == "unused":
        raise ValueError(f"The model does not use column {column.name!r}: {column.note}.")
    if column.kind == "category":
        return _categories(view, position, features)
    if part is not None:
        return _date_part(view, part, n_points)
    features = [j for j in features if view.encoder.inputs[j].role not in DATE_PARTS]
    if not view.is_binary(features[0]):
        return _continuous(view, column.name, column.kind, features, n_points)
    labels = ["False", "True"] if column.kind == "boolean" else ["0", "1"]
    inputs = np.array([[0.0, 0.0], [1.0, 0.0], [column.fill, 1.0]])
    labels += ["(missing)"] * column.flags_missing
    inputs = inputs[: len(labels), : len(features)]
    return Grid(column.name, column.kind, features, np.arange(len(labels)), inputs, labels)


def _continuous(
    view: View, name: str, kind: str, features: list[int], n_points: int, **more: Any
) -> Grid:
    low, high = view.profile.low[features[0]], view.profile.high[features[0]]
    room = 0.0 if low < high else 0.05 * (abs(low) or 1.0)
    positions = np.linspace(low - room, high + room, n_points)
    listings = listings_of(view).values()
    tables = [each for each in listings if each.kind == "table" and features[0] in each.features]
    found = [table.keys[:, table.features.index(features[0])] for table in tables]
    keys = np.unique(np.concatenate([np.zeros(0), *found]))
    positions = np.where(np.isin(positions, keys), np.nextafter(positions, np.inf), positions)
    inputs = positions[:, None] * np.eye(1, len(features))
    keys = keys[(keys >= low) & (keys <= high)]
    return Grid(name, kind, features, positions, inputs, keys=keys, **more)


def _date_part(view: View, feature: int, n_points: int) -> Grid:
    name, role = view.name(feature), view.encoder.inputs[feature].role
    if role == "weekday":
        labels = [str(key_label(view, feature, day)) for day in range(7)]
        return Grid(name, role, [feature], np.arange(7), np.arange(7.0)[:, None], labels)
    marks = {mark: str(key_label(view, feature, mark)) for mark in MARKS[role]}
    return _continuous(view, name, role, [feature], n_points, marks=marks)


def _categories(view: View, position: int, features: list[int]) -> Grid:
    """Return the grid of a category. Of very many levels, take those with the largest effects."""
    import pandas as pd

    column = view.encoder.columns[position]
    lone = column.others if column.others and len(column.others) == 1 else ()
    values: list[Any] = list(column.order) or sorted({*column.levels, *column.codes, *lone})
    labels = list(values)
    if column.others != () and not lone:  # any text that is not listed stands for the rare ones
        values.append(column.others[0] if column.others else max(values, key=len) + "?")
        labels.append("(rare)")
    if column.flags_missing:
        values.append(None)
        labels.append("(missing)")
    inputs, name = Encoder((column,))([pd.Series(values, dtype=object)], warn=False), column.name
    if len(labels) > MOST_CATEGORIES + 2:
        rows = np.tile(view.profile.typical, (len(inputs), 1))
        rows[:, features] = inputs
        outputs = view.model(rows)
        sizes = np.abs(outputs - np.median(outputs, axis=0)).max(axis=1)
        kept = np.sort(np.argsort(-sizes, kind="stable")[: MOST_CATEGORIES // 2])
        name = f"{name} ({len(kept)} of {len(labels):,})"
        inputs, labels = inputs[kept], [labels[i] for i in kept.tolist()]
    return Grid(name, column.kind, features, np.arange(len(labels)), inputs, labels)


def label_axis(axis: Any, grid: Grid) -> None:
    """Name a matplotlib axis, and mark its categories or dates."""
    axis.set_label_text(label_text(grid.name) + (" (days)" if grid.kind == "duration" else ""))
    if grid.labels:
        mark_categories(axis, grid.labels)
    elif grid.marks:
        axis.set_ticks(list(grid.marks), list(grid.marks.values()))
    elif grid.kind == "date":  # matplotlib also counts days from 1970
        dates = require("matplotlib.dates", "plot")
        axis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))


def mark_categories(axis: Any, categories: list[str]) -> None:
    """Write the `categories` at 0, 1, 2 and so on, small enough to fit."""
    labels = list(map(label_text, categories))
    crowded = len(labels) * (1 + max(map(len, labels))) > _CHARACTERS
    turn = 90 if crowded and axis.axis_name == "x" else 0
    size = max(4, min(10, 220 / len(labels)))
    axis.set_ticks(range(len(labels)), labels, rotation=turn, fontsize=size)
    axis.axes.set(**{f"{axis.axis_name}lim": (-0.5, len(labels) - 0.5)})


def _find(view: View, key: str | int) -> tuple[int, int | None]:
    """Return the position of the column that `key` names, and the feature if it names a part."""
    names = [column.name for column in view.encoder.columns]
    if key in names:
        return names.index(str(key)), None
    if isinstance(key, Integral) and 0 <= int(key) < len(names):
        return int(key), None
    for feature, entry in enumerate(view.encoder.inputs):
        if entry.name == key and entry.role in DATE_PARTS:
            return entry.column, feature
    shown = ", ".join(map(repr, names[:12])) + (", ..." if len(names) > 12 else "")
    raise ValueError(f"The model has no column {key!r}. Its columns are {shown}.")
