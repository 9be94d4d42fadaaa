"""The model's features as expressions in the user's columns.

The variable ``x3`` is column 3 as a number: NaN if it is missing, days for a date or a duration,
and a code for a category. Each language reads these in its own way.
"""

from typing import Any

import numpy as np

from econ.data.encoding.encoder import Column
from econ.model.explain.expressions import (
    Call,
    Expression,
    Name,
    Number,
    Numbers,
    add,
    parse,
    substitute,
)
from econ.model.explain.view import View

from .categories import NO_LEVEL, UNSEEN, coded_levels, missing_numbers

# The arithmetic of econ/data/encoding/calendar.py. ``a % b`` is written as ``a - b*floor(a/b)``.
_IN_CYCLE = "(floor(days) - 790 - 1461*floor((floor(days) - 790)/1461))"
_SINCE_NEW_YEAR = f"({_IN_CYCLE} - 365*min(floor({_IN_CYCLE}/365), 3) + 60)"
_DATE_PARTS = {
    "weekday": "floor(days) + 3 - 7*floor((floor(days) + 3)/7)",
    "time of day": "floor((days - floor(days))*86400 + 0.5)/3600",
    "time of year": f"{_SINCE_NEW_YEAR} - 366*floor({_SINCE_NEW_YEAR}/366) + 1",
}


def column_name(column: int) -> str:
    """Return the name of the variable that holds one of the user's columns as a number."""
    return f"x{column}"


def date_part(role: str, days: Expression) -> Expression:
    """Return the weekday, the time of day or the time of year of a date."""
    return substitute(parse(_DATE_PARTS[role], ["days"]), {"days": days})


def encoded(view: View, feature: int) -> Expression:
    """Return what the encoder makes of a column. For a part of a date, return the whole date."""
    entry, column = view.encoder.inputs[feature], view.column(feature)
    x = Name(column_name(entry.column))
    missing: Expression = Call("isnan", (x,))
    if column.kind == "number":
        missing = add(missing, *(_equals(x, mark) for mark in missing_numbers(view.source)))
    if entry.role == "missing":
        return missing
    if entry.level is not None:
        return _has_level(x, column, entry.level)
    if entry.role == "code":  # these levels have the first codes, and NaN fails the test
        other, is_listed = Number(NO_LEVEL), Call("<", (x, Number(len(column.codes))))
        return Call("if", (is_listed, Call("max", (x, other)), other))
    if entry.role == "order":
        codes = coded_levels(column)
        keys = [codes[level] for level in column.order]
        return lookup(x, keys, np.arange(len(keys)), column.fill)
    return x if np.isnan(column.fill) else Call("if", (missing, Number(column.fill), x))


def lookup(key: Expression, keys: Any, values: Any, default: float = 0.0) -> Call:
    """Return the call ``lookup(key, keys, values, default)``, with the `keys` in rising order."""
    order = np.argsort(keys)
    lists = (Numbers(tuple(np.asarray(each, float)[order].tolist())) for each in (keys, values))
    return Call("lookup", (key, *lists, Number(float(default))))


def is_whole(view: View, feature: int) -> bool:
    """Return whether a feature is a whole number, whatever its column holds."""
    role = view.encoder.inputs[feature].role
    return role in ("level", "missing", "code", "weekday", "time of year")


def _equals(x: Expression, value: float) -> Expression:
    return Call("==", (x, Number(value)))


def _has_level(x: Expression, column: Column, level: str) -> Expression:
    """Return the test of a category's indicator. A sum of tests means that any of them holds."""
    tests = [_equals(x, coded_levels(column)[level])]
    if level == column.fallback:
        tests += [_equals(x, UNSEEN)] + [Call("isnan", (x,))] * (not column.flags_missing)
    return add(*tests)
