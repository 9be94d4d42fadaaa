"""Helper functions whose source is copied into an exported Python module.

They may use only NumPy and each other. Their only annotation is ``Any``, which the copy removes.
"""

from typing import Any

import numpy as np


def _table(X: Any, names: Any, by_name: Any) -> Any:
    """Return the number of rows, and a function from a column's position to its values."""

    def unmasked(values: Any) -> Any:
        masked = isinstance(values, np.ma.MaskedArray)
        return np.where(values.mask, np.array(None), values.data) if masked else values

    if isinstance(X, dict) or (by_name and hasattr(X, "columns")):
        lengths = {len(values) for values in X.values()} if isinstance(X, dict) else {len(X)}
        if len(lengths) != 1:
            raise ValueError("X must hold columns of one length.")
        given = list(X if isinstance(X, dict) else X.columns)  # may be numbers, or have spaces
        keys = {" ".join(str(key).split()): key for key in given} | {str(key): key for key in given}
        return lengths.pop(), lambda j: unmasked(X[keys.get(names[j], names[j])])
    rows = np.asarray(unmasked(X), dtype=object if isinstance(X, (list, tuple)) else None)
    if rows.ndim != 2 or rows.shape[1] != len(names):
        raise ValueError(f"X must have rows of {len(names)} entries, got shape {rows.shape}.")
    return len(rows), lambda j: rows[:, j]


def _is_missing(value: Any) -> Any:
    try:
        return value is None or bool(value != value)
    except TypeError:  # the NA of pandas is neither true nor false
        return True


def _numbers(values: Any) -> Any:
    values = np.asarray(values)
    if values.dtype.kind in "mM":
        raise ValueError("A column of numbers holds dates or durations.")
    if values.dtype.kind not in "biuf":
        values = np.array([np.nan if _is_missing(value) else float(value) for value in values])
    if np.isinf(values).any():
        raise ValueError("X holds infinity.")
    return values.astype(float)


def _complete(values: Any) -> Any:
    if np.isnan(values).any():
        raise ValueError("X holds a missing value, which this model does not take.")
    return values


def _refuse(unknown: Any, name: Any) -> Any:
    if np.any(unknown):
        raise ValueError(
            f"Column {name!r} has an unseen category or a missing value at position "
            f"{np.flatnonzero(unknown)[0]}, and this model was fitted with unknown='error'."
        )


def _dates(values: Any) -> Any:
    """Return days since 1970-01-01 UTC."""

    def convert(value: Any) -> Any:
        if _is_missing(value):
            return np.datetime64("NaT", "us")
        if isinstance(value, (int, float, np.number)):
            raise ValueError(f"A column of dates holds the number {value}.")
        if isinstance(value, str):  # NumPy's own parser would take "20240131" for a year
            value = type(np.datetime64(0, "us").item()).fromisoformat(value)
        if hasattr(value, "to_timestamp"):
            value = value.to_timestamp()
        if getattr(value, "tzinfo", None):
            value = value.replace(tzinfo=None) - value.utcoffset()
        return np.datetime64(value, "us")

    if np.asarray(values).dtype.kind != "M":
        values = [convert(value) for value in values]
    return (np.asarray(values).astype("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "D")


def _durations(values: Any) -> Any:
    """Return days. A time of day counts from midnight."""

    def convert(value: Any) -> Any:
        if _is_missing(value):
            return np.timedelta64("NaT", "us")
        if hasattr(value, "hour"):
            seconds = 3600 * value.hour + 60 * value.minute + value.second
            return np.timedelta64(10**6 * seconds + value.microsecond, "us")
        if not (hasattr(value, "days") or isinstance(value, np.timedelta64)):
            raise ValueError(f"A column of durations holds {value!r}.")
        return np.timedelta64(value, "us")

    if np.asarray(values).dtype.kind != "m":
        values = [convert(value) for value in values]
    return np.asarray(values).astype("m8[us]") / np.timedelta64(1, "D")


def _codes(values: Any, codes: Any, unseen: Any) -> Any:
    """Return each category's code, or NaN if it is missing."""
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        values = values.tolist()  # a float32 is known by the digits that it has as a float64
    found = [None if _is_missing(value) else codes.get(_text(value), unseen) for value in values]
    return np.array(found, dtype=float)


def _loose_codes(values: Any, codes: Any, loose: Any, unseen: Any) -> Any:
    """Like `_codes`, but a text that is not in `codes` may match by its key in `loose`."""
    texts = {_text(value) for value in values if not _is_missing(value)}
    matched = {text: loose.get(_loose_key(text), unseen) for text in texts}
    return _codes(values, matched | codes, unseen)


def _loose_key(text: Any) -> Any:
    """Ignore letter case, extra spaces, invisible marks, and how a number is written."""
    text = " ".join(text.replace("\ufeff", "").replace("\u200b", "").split()).casefold()
    try:
        return _text(float(text)) if len(text) < 16 and "_" not in text else text
    except ValueError:
        return text


def _text(value: Any) -> Any:
    """Return a category as text. 3, 3.0 and "3" are the same category."""
    whole = isinstance(value, (float, np.floating)) and float(value).is_integer()
    return str(int(value) if whole else value)


def _without_words(values: Any, words: Any) -> Any:
    """Replace the `words` that stand for a missing value by None."""
    if np.asarray(values).dtype.kind not in "OU":
        return values
    kept = [None if isinstance(v, str) and v.strip() in words else v for v in values]
    return np.array(kept, dtype=object)


def _offset(offset: Any, shape: Any) -> Any:
    """Return the offset as an array that can be added to outputs of this `shape`."""
    offset = np.asarray(offset, dtype=float)
    if not np.isfinite(offset).all():
        raise ValueError("offset holds NaN or infinity.")
    return np.broadcast_to(offset[:, None] if offset.ndim == 1 else offset, shape)


def _softmax(scores: Any) -> Any:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def _lookup(x: Any, keys: Any, values: Any, default: Any) -> Any:
    """Return the value of each `x` that is among the rising `keys`, or else the `default`."""
    keys, values = np.append(keys, np.inf), np.append(values, 0.0)
    at = np.minimum(np.searchsorted(keys, x), len(keys) - 1)
    return np.where(keys[at] == x, values[at], default)
