"""Reading one column as numbers or as categories, however the data frame stores it."""

import datetime as dt
import math
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array

_KIND_OF_DTYPE = dict.fromkeys("iuf", "number") | {"b": "boolean", "M": "date", "m": "duration"}
# Python's booleans are numbers too, so they come first.
_KIND_OF_TYPE = {
    (bool, np.bool_): "boolean",
    (dt.timedelta, dt.time, np.timedelta64): "duration",
    (Real, Decimal): "number",
    (dt.date, np.datetime64): "date",
    (list, tuple, dict, set, np.ndarray, complex): "nested",
}
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_DAY = dt.timedelta(days=1)


def kind_of(values: Any, name: str) -> str:
    """Return "number", "boolean", "date", "duration" or "category"."""
    dtype = values.dtype
    if dtype.kind in _KIND_OF_DTYPE:
        return _KIND_OF_DTYPE[dtype.kind]
    if dtype.name.startswith(("category", "str", "large_string")):
        return "category"
    if dtype.name.startswith("period"):
        return "date"
    kinds = {_kind_of_type(type_) for type_ in set(map(type, values.dropna().tolist()))}
    if "nested" in kinds:
        raise ValueError(
            f"Column {name!r} holds lists, records or complex numbers. "
            "Give each of their parts a column of its own."
        )
    if len(kinds) == 1:
        return kinds.pop()
    # Mostly numbers count as numbers. A stray word then gives an error, and not a category.
    numeric = sum(isinstance(value, Real | Decimal) for value in values.dropna())
    return "number" if numeric >= values.count() / 2 else "date" if "date" in kinds else "category"


def as_numbers(values: Any, kind: str, name: str) -> Array:
    """Return the values as floats, with NaN for the missing ones. Times are in days."""
    if values.dtype.kind == "O" and values.dtype.name.startswith("period"):
        values = values.dt.to_timestamp()
    stored = _KIND_OF_DTYPE.get(values.dtype.kind)
    if {stored, kind} <= {"number", "boolean"}:
        plain = isinstance(values, np.ndarray)
        numbers = np.asarray(values if plain else values.to_numpy(float, na_value=np.nan), float)
    elif stored == kind and isinstance(values.dtype, np.dtype):
        numbers = _days(values.to_numpy())
    elif stored == kind and getattr(values.dtype, "tz", None) is not None:
        numbers = _days(values.dt.tz_convert(None).to_numpy())
    else:
        numbers = _convert_each(values, kind, name)
    if np.isinf(numbers).any():
        raise ValueError(
            f"Column {name!r} holds infinity at position {np.isinf(numbers).argmax()}."
        )
    return numbers


def zones_of(values: Any) -> set[str]:
    """Return the time zones that occur in a column of dates, with "" for none."""
    if isinstance(values, np.ndarray) or values.dtype.name.startswith("period"):
        return set() if isinstance(values, np.ndarray) else {""}
    present = values.dropna()
    # A column of a type for dates has one zone.
    examples = present.iloc[:1] if values.dtype.kind == "M" else present.unique()
    moments = (dt.datetime.fromisoformat(v) if isinstance(v, str) else v for v in examples)
    return {str(getattr(moment, "tzinfo", None) or "") for moment in moments}


def as_levels(values: Any, name: str) -> tuple[Array, list[str]]:
    """Return each row's position among the categories (-1 if missing), and their texts."""
    codes, distinct = _factorize(values, name)
    if set(map(type, distinct)) == {str}:
        return codes, distinct
    positions: dict[str, int] = {}
    merged = [positions.setdefault(level_text(value), len(positions)) for value in distinct]
    return np.array([*merged, -1])[codes], list(positions)


def level_text(value: Any) -> str:
    """Return the text by which a category is known. 3, 3.0 and "3" are the same one."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def is_number(text: str) -> bool:
    """Whether Python reads `text` as a finite number."""
    try:
        return math.isfinite(float(text)) and "_" not in text
    except ValueError:
        return False


def _kind_of_type(type_: type) -> str:
    kinds = (kind for types, kind in _KIND_OF_TYPE.items() if issubclass(type_, types))
    return next(kinds, "category")


def _factorize(values: Any, name: str) -> tuple[Array, list[Any]]:
    import pandas as pd

    try:
        codes, distinct = pd.factorize(values)
    except TypeError as error:
        raise ValueError(f"Column {name!r} holds lists or records, not single values.") from error
    return codes, distinct.tolist()


def _days(times: Array) -> Array:
    """Return days, by way of microseconds, so that the unit of storage changes no bit."""
    ticks = times.astype(f"{times.dtype.kind}8[us]").view(np.int64)
    return np.where(np.isnat(times), np.nan, ticks / 86_400e6)


def _convert_each(values: Any, kind: str, name: str) -> Array:
    codes, distinct = _factorize(values, name)
    numbers = np.full(len(distinct) + 1, np.nan)
    for i, value in enumerate(distinct):
        try:
            numbers[i] = _convert(value, kind)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(
                f"Column {name!r} holds {kind}s, but has {value!r} at position "
                f"{(codes == i).argmax()}."
            ) from None
    return numbers[codes]


def _convert(value: Any, kind: str) -> float:
    if kind in ("number", "boolean"):
        return float(value)
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]").item()
    if kind == "date":
        if isinstance(value, str):
            value = dt.datetime.fromisoformat(value)
        if not isinstance(value, dt.datetime):
            value = dt.datetime.combine(value, dt.time())
        value = (value if value.tzinfo else value.replace(tzinfo=dt.UTC)) - _EPOCH
    elif isinstance(value, dt.time):
        value = dt.datetime.combine(_EPOCH, value, dt.UTC) - _EPOCH
    if not isinstance(value, dt.timedelta):
        raise TypeError
    return dt.timedelta(value.days, value.seconds, value.microseconds) / _DAY
