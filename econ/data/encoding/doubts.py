"""Warnings and errors about new values that the training rows do not cover."""

import warnings
from collections import defaultdict
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array

# A message quotes this many unseen categories of a column, and names this many columns.
_QUOTED, _NAMED = 3, 10
# These often stand for a missing value. So they are wild even if they lie near a wide range.
_MARKS = [1 - 10**digits for digits in range(2, 10)]

# Each kind of doubt gets one message, which lists its columns in place of the braces.
_UNSEEN = "Unseen categories: {}."
_GAPS = "Missing values in columns that had none in training: {}."
_WILD = (
    "Values far outside the training data: {}. Predictions and intervals for those rows may be "
    "far off. The method outside_training(X) finds them."
)
_ZONES = (
    "Time zones differ from training: {}. Times without a zone are read as UTC, so the hours may "
    "be shifted. Use tz_localize to add a zone, or to remove it."
)
_REFUSED = "The model was fitted with unknown='error', and {}."


def beyond(column: Any, numbers: Array, far: bool) -> Array:
    """Return which `numbers` lie beyond the column's training range, or `far` beyond it."""
    far_low, low, high, far_high = column.limits or (-np.inf, -np.inf, np.inf, np.inf)
    outside = (numbers < low) | (numbers > high)
    if far and outside.any():
        outside &= (numbers < far_low) | (numbers > far_high) | np.isin(numbers, _MARKS)
    return outside


class Doubts:
    """Collects what is doubtful in the columns of new rows, and then reports it.

    Parameters
    ----------
    used : tuple of int, optional
        The positions of the columns that the model depends on. Gaps, wild values and time zones
        cannot change a prediction in the others, so they get no warning there.
    ranges : bool
        Whether to look for wild values.
    """

    def __init__(self, used: tuple[int, ...] | None = None, ranges: bool = True) -> None:
        self._used, self._ranges = None if used is None else set(used), ranges
        self._found: dict[str, list[str]] = defaultdict(list)

    def add_unseen(self, column: Any, texts: list[str]) -> None:
        """Note the unseen categories of a column."""
        quoted = ", ".join(map(repr, texts[:_QUOTED]))
        if len(texts) > _QUOTED:
            quoted += f" and {len(texts) - _QUOTED} more"
        if column.unknown == "error":
            self._add(_REFUSED, column, f"has the unseen {quoted}")
        else:
            self._add(_UNSEEN, column, f"has {quoted}, {column.unknown_reading()}")

    def add_gaps(self, position: int, column: Any, missing: Array) -> None:
        """Note the missing values of a column that has no flag for them."""
        if not missing.any():
            return
        if column.unknown == "error":
            self._add(_REFUSED, column, f"is missing in {_rows(missing)} but never was in training")
        elif self._matters(position):
            self._add(_GAPS, column, f"is missing in {_rows(missing)}, {column.unknown_reading()}")

    def add_numbers(self, position: int, column: Any, numbers: Array) -> None:
        """Note the wild values of a column, if it has any."""
        if not (self._ranges and self._matters(position)):
            return
        if (wild := beyond(column, numbers, far=True)).any():
            first, low, high = map(column.value_text, (numbers[wild.argmax()], *column.limits[1:3]))
            text = f"has values like {first} in {_rows(wild)}, but had {low} to {high}"
            self._add(_WILD, column, text)

    def add_zones(self, position: int, column: Any, zones: set[str]) -> None:
        """Note times that have a zone where the training times had none, or the reverse."""
        if not self._matters(position):
            return
        if column.zone and "" in zones:
            self._add(_ZONES, column, f"has times without a zone, but had {column.zone}")
        elif not column.zone and any(zones):
            self._add(_ZONES, column, f"has the zone {max(zones)}, but had none")

    def report(self) -> None:
        """Raise a ValueError if a column refuses its values. Otherwise warn once of each kind."""
        for kind, notes in sorted(self._found.items(), key=lambda item: item[0] != _REFUSED):
            more = [f"and {len(notes) - _NAMED} more columns"] * (len(notes) > _NAMED)
            message = kind.format("; ".join(notes[:_NAMED] + more))
            if kind == _REFUSED:
                raise ValueError(message)
            warnings.warn(message, UserWarning, stacklevel=2)

    def _matters(self, position: int) -> bool:
        return self._used is None or position in self._used

    def _add(self, kind: str, column: Any, text: str) -> None:
        self._found[kind].append(f"column {column.name!r} {text}")


def _rows(marked: Array) -> str:
    count, first = int(marked.sum()), int(marked.argmax())
    return f"1 row (position {first})" if count == 1 else f"{count:,} rows (from position {first})"
