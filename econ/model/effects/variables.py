"""What an effect is a function of: a column, or a part of a date, and points along it."""

import datetime
import functools
from dataclasses import dataclass, replace

import numpy as np

from econ.data.encoding.calendar import DATE_PARTS
from econ.data.encoding.encoder import Column, Encoder
from econ.dictionaries.arrays import Array

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_DAY_ZERO_OF_A_LEAP_YEAR = datetime.date(1999, 12, 31)
MISSING, RARE = "(missing)", "(rare)"


@dataclass(frozen=True, eq=False)
class Variable:
    """One of the user's columns, or one part of a date. The date's own name is its trend.

    A *point* is a value of it as a float: a number, or a category's position in `levels`. The
    point of a missing value is NaN.

    Attributes
    ----------
    name : str
    kind : str
        The kind of the column, or the name of the part of a date.
    column : Column
    roles : dict
        The role of each encoded input that is made from it, by the input's position.
    """

    name: str
    kind: str
    column: Column
    roles: dict[int, str]

    @property
    def features(self) -> list[int]:
        """The positions of its encoded inputs. A number's first is the number itself."""
        return list(self.roles)

    @property
    def has_levels(self) -> bool:
        """Whether its points have names, and nothing lies between them."""
        return self.kind in ("category", "weekday", "boolean")

    def feature(self, role: str) -> int | None:
        """Return the position of its first encoded input with this role, if it has one."""
        return next((j for j, own in self.roles.items() if own == role), None)

    @functools.cached_property
    def levels(self) -> list[str]:
        """The names of its points. All the rare categories share the last name."""
        if self.kind != "category":
            return {"weekday": list(WEEKDAYS), "boolean": ["False", "True"]}.get(self.kind, [])
        known, rare = self._known, RARE
        while rare in known:
            rare = f"({rare})"
        return [*known, rare] if self.has_rare else known

    @property
    def has_rare(self) -> bool:
        """Whether several categories have no effect of their own, and share one."""
        return self.column.others is None or len(self.column.others) > 1

    @functools.cached_property
    def _known(self) -> list[str]:
        column = self.column
        lone = () if self.has_rare else column.others or ()
        return list(column.order) or sorted({*column.levels, *column.codes, *lone})

    @functools.cached_property
    def _encoded_levels(self) -> Array:
        """The inputs of each of a category's `levels`, and then of a flagged missing value."""
        column = self.column
        values: list[str | None] = list(self._known)
        if self.has_rare:  # where they are not listed, any other text stands for them
            values.append(column.others[0] if column.others else max(self._known, key=len) + "?")
        values += [None] * column.flags_missing
        return Encoder((column,))([np.array(values, dtype=object)], warn=False)

    def inputs(self, points: Array) -> Array:
        """Return the encoded inputs at these points, of shape (n_points, len(features))."""
        missing = np.isnan(points)
        if self.kind == "category":
            return self._encoded_levels[np.where(missing, -1, points).astype(int)]
        inputs = np.column_stack([np.where(missing, self.column.fill, points), missing])
        return inputs[:, : len(self.roles)]

    def points(self, X: Array) -> Array:
        """Return the point of each encoded row. That of an unknown category may be -1."""
        if self.kind == "category":
            points = _find_rows(self._encoded_levels, X[:, self.features])
        else:
            points = X[:, self.features[0]].astype(float)
        flag = self.feature("missing")
        return points if flag is None else np.where(X[:, flag] == 1, np.nan, points)

    def text(self, point: float) -> str:
        """Write a point as its user would."""
        if np.isnan(point):
            return MISSING
        if self.has_levels and point in range(len(self.levels)):
            return self.levels[int(point)]
        if self.kind == "category":
            return "(unknown)"
        if self.kind in ("date", "time of day", "time of year"):
            return time_text(self.kind, point)
        return f"{point:.{6 if abs(point) < 1e6 else 15}g}" + " days" * (self.kind == "duration")


def variables_of(encoder: Encoder) -> dict[str, Variable]:
    """Return the variables by name, in the order of the columns."""
    variables: dict[str, Variable] = {}
    taken = {column.name for column in encoder.columns}
    for feature, entry in enumerate(encoder.inputs):
        column, is_part = encoder.columns[entry.column], entry.role in DATE_PARTS
        name = entry.name if is_part else column.name
        while is_part and name in taken:
            name += "_"
        if name not in variables:
            variables[name] = Variable(name, entry.role if is_part else column.kind, column, {})
        variables[name].roles[feature] = entry.role
    return variables


def time_text(kind: str, value: float) -> str:
    """Write a "date", a "weekday", a "time of day" or a "time of year"."""
    if kind == "weekday":
        return WEEKDAYS[round(value)]
    if kind == "time of day":
        minutes, seconds = divmod(round(3600 * value), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    if kind == "time of year":
        day = _DAY_ZERO_OF_A_LEAP_YEAR + datetime.timedelta(value)
        return f"{_MONTHS[day.month - 1]} {day.day}"
    return str(np.datetime_as_string(np.datetime64(round(value * 86400e6), "us"), unit="auto"))


def _find_rows(known: Array, rows: Array) -> Array:
    """Return the position of the first of the `known` rows that equals each of `rows`, or -1."""

    weights = np.random.default_rng(0).uniform(1, 2, size=(known.shape[1],))

    def mixed(matrix: Array) -> Array:
        total = np.zeros(len(matrix))
        for weight, x in zip(weights, matrix.T, strict=True):  # so that equal rows round alike
            total += weight * x
        return total

    keys, first = np.unique(mixed(known), return_index=True)
    at = np.minimum(np.searchsorted(keys, wanted := mixed(rows)), len(keys) - 1)
    return np.where(keys[at] == wanted, first[at], -1).astype(float)


@dataclass(frozen=True, eq=False)
class Axis:
    """The points of one variable at which effects are listed.

    Attributes
    ----------
    points : ndarray of shape (n_points,)
        In rising order, with NaN last.
    exact : ndarray of bool, shape (n_points,)
        The numbers that have a look-up entry, which holds at that number only. The other points
        describe the curve that holds elsewhere, so a number can be listed twice.
    shares : ndarray of shape (n_points,)
        The training rows' weight at each point. A row between two points is shared by them.
    step : float
        A number matches an exact point to within half of this.
    """

    points: Array
    exact: Array
    shares: Array
    step: float = 0.0

    @property
    def on_curve(self) -> Array:
        """The positions of the points that are neither exact nor missing."""
        return np.flatnonzero(~self.exact & ~np.isnan(self.points))

    def take(self, kept: Array) -> "Axis":
        """Return some of the points."""
        return Axis(self.points[kept], self.exact[kept], self.shares[kept], self.step)

    def locate(self, points: Array, has_levels: bool) -> Array:
        """Return the position of the nearest point, or -1 for a level that is not listed."""
        found, curve = np.full(len(points), -1), self.on_curve
        if len(curve):
            knots = self.points[curve]
            found = curve[np.searchsorted(knots[:-1] / 2 + knots[1:] / 2, points)]
            if has_levels:
                found[self.points[found] != points] = -1
        if len(exact := np.flatnonzero(self.exact)):
            keys, wanted = (np.floor(x / self.step + 0.5) for x in (self.points[exact], points))
            at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
            found = np.where(keys[at] == wanted, exact[at], found)
        last = len(self.points) - 1 if np.isnan(self.points[-1]) else -1
        return np.where(np.isnan(points), last, found)

    def weighed(self, points: Array, weight: Array, has_levels: bool) -> "Axis":
        """Return this axis with the shares of rows that lie at `points`."""
        found, curve, size = self.locate(points, has_levels), self.on_curve, len(self.points)
        between = ~np.isnan(points) & ~self.exact[found] & (not has_levels and len(curve) > 1)
        whole = ~between & (found >= 0)
        shares = np.bincount(found[whole], weight[whole], size).astype(float)
        if between.any():
            place = np.interp(points[between], self.points[curve], np.arange(len(curve)))
            left = np.minimum(place.astype(int), len(curve) - 2)
            shares += np.bincount(curve[left], weight[between] * (left + 1 - place), size)
            shares += np.bincount(curve[left + 1], weight[between] * (place - left), size)
        return replace(self, shares=shares / (shares.sum() or 1.0))

    def quantiles(self, count: int) -> Array:
        """Return the positions of the points at `count` evenly spaced quantiles."""
        total = np.cumsum(self.shares)
        return np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])


def main_knots(knots: Array, values: Array, most: int) -> tuple[list[int], float]:
    """Choose at most `most` knots that follow one curve, or each row of `values`.

    Return their positions, and the largest error of straight lines between them.
    """
    kept, values = sorted({0, len(knots) - 1}), np.atleast_2d(values)
    while True:
        errors = np.max([np.abs(np.interp(knots, knots[kept], v[kept]) - v) for v in values], 0)
        if len(kept) >= most or not errors.any():
            return kept, float(errors.max())
        kept = sorted([*kept, int(errors.argmax())])
