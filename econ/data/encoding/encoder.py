"""The map from a table's columns to the model's inputs."""

import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from econ.data.values import as_levels, as_numbers
from econ.dictionaries.arrays import Array

from .calendar import DATE_PARTS

# A warning quotes this many unseen categories of a column.
_QUOTED = 3
# A category of booleans may come back as numbers, and the reverse.
_SAME_LEVEL = {"True": "1", "False": "0", "1": "True", "0": "False"}


@dataclass(frozen=True)
class Column:
    """How one column of the table is read.

    Attributes
    ----------
    name : str
    kind : {"number", "boolean", "date", "duration", "category", "unused"}
        A boolean is 0 or 1, a date is days since 1970-01-01 UTC, a duration is days.
    fill : float
        What a missing number, or a missing or unknown position in `order`, is read as.
    flags_missing : bool
        Whether one more input is 1 where the value is missing.
    levels : tuple of str
        The categories that each have an input, which is 1 in their rows.
    others : tuple of str, or None
        The other known categories. None if they are too many to list, or are identifiers. Then
        no category is reported as unseen.
    fallback : str or None
        What an unknown category is read as, and a missing one unless it is flagged. None
        stands for the rare categories, which leave all inputs 0.
    note : str
        Why the column is unused.
    codes : tuple of str
        The categories that a look-up table can hold. If there are any, one more input is the
        position of the row's category here, or -1.
    order : tuple of str
        An ordered category's levels, lowest first. If there are any, one more input is the
        position of the row's category here, or `fill`.
    parts : tuple of str
        The parts of a date that are inputs too: "weekday", "time of day" or "time of year".
    unknown : {"average", "error", "worst", "lowest", "commonest"}
        The rule for *unknown* values: unseen categories, and missing values that have no flag.
        Models from before format 3 have "commonest", which means `fallback` or `fill`.
    stand_in : tuple of float
        Under the other rules, what the column's inputs are for an unknown value.
    shares : tuple of float
        The share of the training rows that each of `listed` has, and last that of the others.
    sample : tuple of float
        A few values that stand for equal shares of the training rows, unless it is a category.
    limits : tuple of float
        Four rising numbers, if they are known. The training values lie between the middle two,
        and a value beyond the outer two gets a warning.
    zone : str or None
        For dates, the time zone that they had in training: "" for none, and None if not known.
    """

    name: str
    kind: str = "number"
    fill: float = 0.0
    flags_missing: bool = False
    levels: tuple[str, ...] = ()
    others: tuple[str, ...] | None = ()
    fallback: str | None = None
    note: str = ""
    codes: tuple[str, ...] = ()
    order: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()
    unknown: str = "commonest"
    stand_in: tuple[float, ...] = ()
    shares: tuple[float, ...] = ()
    sample: tuple[float, ...] = ()
    limits: tuple[float, ...] = ()
    zone: str | None = None


class Input(NamedTuple):
    """One column of the encoded matrix.

    Attributes
    ----------
    name : str
        Such as ``age``, ``colour=red``, ``weekday(date)`` or ``age is missing``.
    column : int
        The position of the table's column that it comes from.
    role : str
        "value", "level", "code", "order", "missing", or the name of a part of a date.
    level : str or None
        The category that it indicates.
    """

    name: str
    column: int
    role: str
    level: str | None = None


@dataclass(frozen=True)
class Encoder:
    """The map from a table to a matrix of finite numbers.

    Attributes
    ----------
    columns : tuple of Column
        One for each column of the training table, in its order.
    used : tuple of int, or None
        The positions of the columns that the model depends on, if that is known.
    """

    columns: tuple[Column, ...]
    used: tuple[int, ...] | None = None

    @functools.cached_property
    def inputs(self) -> tuple[Input, ...]:
        """The inputs, column by column, in the order of the encoded matrix."""
        inputs = []
        for j, column in enumerate(self.columns):
            if column.kind not in ("category", "unused"):
                inputs.append(Input(column.name, j, "value"))
            inputs += [Input(f"{column.name}={text}", j, "level", text) for text in column.levels]
            inputs += [Input(f"{p.replace(' ', '_')}({column.name})", j, p) for p in column.parts]
            if column.order:
                inputs.append(Input(f"position({column.name})", j, "order"))
            if column.codes:
                inputs.append(Input(column.name, j, "code"))
            if column.flags_missing:
                inputs.append(Input(f"{column.name} is missing", j, "missing"))
        return tuple(inputs)

    @functools.cached_property
    def is_plain(self) -> bool:
        """Whether a matrix of numbers with none missing is its own encoding."""
        return all(c.kind in ("number", "boolean") and not c.flags_missing for c in self.columns)

    def __call__(self, table: Sequence[Any], *, warn: bool = True) -> Array:
        """Encode `table`, a list of pandas series or of vectors. Warn once of unseen categories."""
        matrix = np.zeros((len(table[0]), len(self.inputs)), order="F")
        start, unseen = 0, []
        for column, values in zip(self.columns, table, strict=True):
            if column.kind == "unused":
                continue
            if column.kind == "category":
                codes, texts = as_levels(values, column.name)
                texts = _known_spellings(column, texts)
                missing, width = codes < 0, len(column.levels)
                unseen += _indicate(column, codes, texts, matrix[:, start : start + width])
                for listed, default in ((column.order, column.fill), (column.codes, -1.0)):
                    if listed:
                        matrix[:, start + width] = _positions(listed, texts, default)[codes]
                        width += 1
            else:
                numbers = as_numbers(values, column.kind, column.name)
                missing, width = np.isnan(numbers), 1 + len(column.parts)
                matrix[:, start] = np.where(missing, column.fill, numbers)
                for at, part in enumerate(column.parts, start + 1):
                    matrix[:, at] = DATE_PARTS[part][0](matrix[:, start])
            if column.flags_missing:
                matrix[:, start + width] = missing
            start += width + column.flags_missing
        if unseen and warn:
            warnings.warn(f"Unseen categories: {'; '.join(unseen)}.", UserWarning, stacklevel=2)
        return matrix


def _known_spellings(column: Column, texts: list[str]) -> list[str]:
    """Read 1 and 0 as True and False if those are the column's categories, and the reverse."""
    few = max(len(column.levels), len(column.codes)) <= 2
    known = {*column.levels, *column.codes, *(column.others or ())} if few else set()
    if known <= {"True", "False"} or known <= {"1", "0"}:
        return [_SAME_LEVEL[text] if _SAME_LEVEL.get(text) in known else text for text in texts]
    return texts


def _positions(listed: tuple[str, ...], texts: list[str], default: float) -> Array:
    """Return the position of each of `texts` in `listed`, and last that of a missing value."""
    positions = {text: i for i, text in enumerate(listed)}
    return np.array([*(positions.get(text, default) for text in texts), default])


def _indicate(column: Column, codes: Array, texts: list[str], block: Array) -> list[str]:
    """Set the indicators in `block`. Return a description of the unseen categories, if any."""
    positions: dict[str | None, int] = dict.fromkeys(column.others or (), -1)
    positions.update(dict.fromkeys(column.order + column.codes, -1))
    positions.update((text, i) for i, text in enumerate(column.levels))
    fallback = positions.get(column.fallback, -1)
    missing = -1 if column.flags_missing else fallback
    where = np.array([*(positions.get(text, fallback) for text in texts), missing])[codes]
    rows = np.flatnonzero(where >= 0)
    block[rows, where[rows]] = 1.0
    unseen = [text for text in texts if text not in positions]
    if not unseen or column.others is None:
        return []
    quoted = ", ".join(map(repr, unseen[:_QUOTED]))
    if len(unseen) > _QUOTED:
        quoted += f" and {len(unseen) - _QUOTED} more"
    stand_in = "a rare one" if column.fallback is None else f"its commonest, {column.fallback!r}"
    return [f"column {column.name!r} has {quoted}, read as {stand_in}"]
