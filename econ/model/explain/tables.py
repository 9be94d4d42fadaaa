"""The look-up tables among a model's terms, with their keys in the user's own words."""

import datetime
from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.lookup import Lookup

from .view import View

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_DAY_ZERO_OF_A_LEAP_YEAR = datetime.date(1999, 12, 31)


@dataclass(frozen=True)
class TableTerm:
    """A term that has one value for each level of an input, or of a pair of inputs.

    Attributes
    ----------
    number : int
        Its number among the model's tables, from 1. The formula calls it ``table1`` and so on.
    features : list of int
        The encoded inputs that it looks up.
    keys : ndarray of shape (n_levels, len(features))
        Their values at each level, in rising order.
    values : ndarray of shape (n_levels,)
        If the model has one output, they include the term's coefficient.
    """

    number: int
    features: list[int]
    keys: Array
    values: Array

    def largest(self, most: int) -> list[int]:
        """Return the positions of the `most` values that are furthest from 0, in rising order."""
        return sorted(np.argsort(-np.abs(self.values), kind="stable")[:most].tolist())

    def labels(self, view: View, level: int) -> list[str | float]:
        """Return the key of one level as the user knows it, with one entry for each feature."""
        pairs = zip(self.features, self.keys[level].tolist(), strict=True)
        return [key_label(view, feature, key) for feature, key in pairs]


def tables_of(view: View) -> dict[int, TableTerm]:
    """Return the model's tables, by the position of their term."""
    model, tables = view.model, dict[int, TableTerm]()
    for j, atom in enumerate(model.atoms):
        if isinstance(family := model.mix.unpack(atom)[0], Lookup):
            features = list(map(model.scaling.source, model.mix.inputs_of(int(atom[0]))))
            factor = model.coef[j, 0] if len(model.intercept) == 1 else 1.0
            order = np.lexsort(family.keys.T[::-1])
            values = factor * family.values[order]
            tables[j] = TableTerm(len(tables) + 1, features, family.keys[order], values)
    return tables


def key_label(view: View, feature: int, key: float) -> str | float:
    """Return a value of an encoded input as a category, a date, a part of a date, or a number."""
    role, column = view.encoder.inputs[feature].role, view.column(feature)
    if role in ("code", "order"):
        levels = column.codes if role == "code" else column.order
        return levels[int(key)] if key >= 0 else "(rare, unseen or missing)"
    if role == "weekday":
        return _WEEKDAYS[int(key)]
    if role == "time of day":
        minutes, seconds = divmod(round(3600 * key), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    if role == "time of year":
        day = _DAY_ZERO_OF_A_LEAP_YEAR + datetime.timedelta(key)
        return f"{_MONTHS[day.month - 1]} {day.day}"
    if role == "value" and column.kind == "date":
        return str(np.datetime_as_string(np.datetime64(round(key * 86400e6), "us"), unit="auto"))
    return int(key) if key.is_integer() and abs(key) < 2**53 else key
