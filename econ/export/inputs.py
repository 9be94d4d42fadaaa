"""The model's features as expressions in the user's columns.

The variable ``x3`` is column 3 as a number: NaN if it is missing, days for a date or a duration,
and a code for a category. Each language reads these in its own way.
"""

import bisect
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
    """Return what the encoder makes of a column. For a part of a date, return the whole date.

    It leaves out any `stand_in` that the feature has.
    """
    entry, column = view.encoder.inputs[feature], view.column(feature)
    x = Name(column_name(entry.column))
    missing = _is_missing(view, entry.column)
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
    fill = column.stand_in[0] if column.stand_in else column.fill
    return x if np.isnan(fill) else Call("if", (missing, Number(fill), x))


def is_unknown(view: View, position: int) -> Expression | None:
    """Return the test for an unseen category or a gap that has no flag, if the column has any."""
    column = view.encoder.columns[position]
    tests = [] if column.flags_missing else [_is_missing(view, position)]
    if column.kind == "category" and column.others is not None:
        tests.append(_equals(Name(column_name(position)), UNSEEN))
    return add(*tests) if tests and column.kind != "unused" else None


def stand_in(view: View, feature: int) -> float | None:
    """Return a feature's value where its column `is_unknown`, unless `encoded` already gives it."""
    entry, column = view.encoder.inputs[feature], view.column(feature)
    if not column.stand_in or is_unknown(view, entry.column) is None:
        return None
    first = bisect.bisect_left(view.encoder.inputs, entry.column, key=lambda other: other.column)
    value = column.stand_in[feature - first]
    if entry.role in ("value", "missing"):
        return None
    return None if (entry.role, value) in (("level", 0), ("code", NO_LEVEL)) else value


def lookup(key: Expression, keys: Any, values: Any, default: float = 0.0) -> Call:
    """Return the call ``lookup(key, keys, values, default)``, with the `keys` in rising order."""
    order = np.argsort(keys)
    lists = (Numbers(tuple(np.asarray(each, float)[order].tolist())) for each in (keys, values))
    return Call("lookup", (key, *lists, Number(float(default))))


def is_whole(view: View, feature: int) -> bool:
    """Return whether a feature is a whole number, whatever its column holds."""
    role = view.encoder.inputs[feature].role
    is_count = role in ("level", "missing", "code", "weekday", "time of year")
    return is_count and float(stand_in(view, feature) or 0).is_integer()


def _is_missing(view: View, position: int) -> Expression:
    x = Name(column_name(position))
    is_number = view.encoder.columns[position].kind == "number"
    marks = missing_numbers(view.source) if is_number else []
    return add(Call("isnan", (x,)), *(_equals(x, mark) for mark in marks))


def _equals(x: Expression, value: float) -> Expression:
    return Call("==", (x, Number(value)))


def _has_level(x: Expression, column: Column, level: str) -> Expression:
    """Return the test of a category's indicator. A sum of tests means that any of them holds."""
    tests = [_equals(x, coded_levels(column)[level])]
    if level == column.fallback and not column.stand_in:
        tests += [_equals(x, UNSEEN)] + [Call("isnan", (x,))] * (not column.flags_missing)
    return add(*tests)
