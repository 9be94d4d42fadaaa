"""The map from a table's columns to the model's inputs."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from econ.data.values import as_levels, as_numbers, zones_of
from econ.dictionaries.arrays import Array

from .calendar import DATE_PARTS
from .doubts import Doubts, beyond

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
        The median, or the median position in `order`. It fills the gaps that are flagged.
    flags_missing : bool
        Whether one more input is 1 where the value is missing.
    levels : tuple of str
        The categories that each have an input, which is 1 in their rows.
    others : tuple of str, or None
        The other known categories. None if they are too many to list, or are identifiers. Then
        no category is reported as unseen.
    fallback : str or None
        The commonest category. None if some are so rare that they leave all indicators 0.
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
        Under the other rules, what the column's inputs are for an unknown value. It starts as
        their means, and `econ.model.stand_ins` then adapts it to the fitted model.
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

    @property
    def width(self) -> int:
        """The number of its inputs."""
        own = (self.kind not in ("category", "unused")) + len(self.levels) + len(self.parts)
        return own + bool(self.order) + bool(self.codes) + self.flags_missing

    @property
    def listed(self) -> tuple[str, ...]:
        """The categories that its inputs tell apart, with the `codes` first."""
        return tuple(dict.fromkeys(self.codes + self.levels + self.order))

    def encode_known(self) -> tuple[Array, Array]:
        """Return the inputs of the `listed` and the rare categories, or of the `sample`.

        They are in rows, and the second result has each row's share of the training rows.
        """
        if self.kind != "category":
            return self.encode_numbers(self.sample), np.full(len(self.sample), 1 / len(self.sample))
        block = np.zeros((len(self.shares), self.width))
        _write_levels(self, np.arange(len(block)), [*self.listed, None], block)
        return block, np.array(self.shares)

    def encode_numbers(self, numbers: Sequence[float]) -> Array:
        """Return the inputs of these numbers, or days, in rows."""
        block = np.zeros((len(numbers), self.width))
        _write_numbers(self, np.array(numbers), block)
        return block

    def unknown_reading(self) -> str:
        """Say what becomes of an unknown value, in words that follow "it is"."""
        if self.unknown in ("average", "error"):
            return "refused" if self.unknown == "error" else "given the average effect"
        if self.unknown == "commonest":
            if self.order:
                return f"read as the median, {self.order[int(self.fill)]!r}"
            if self.kind != "category":
                return f"read as the median, {self.value_text(self.fill)}"
            name = self.fallback
            return "read as a rare one" if name is None else f"read as its commonest, {name!r}"
        if self.kind == "category":
            rest = self.others[0] if self.others and len(self.others) == 1 else None
            at = np.abs(self.encode_known()[0] - self.stand_in).sum(axis=1).argmin()
            name = (*self.listed, rest)[at]
            value = "a rare one" if name is None else repr(name)
        else:
            value = self.value_text(self.stand_in[0])
        end = "highest" if self.unknown == "worst" else "lowest"
        return f"read as {value}, which gives the {end} output"

    def value_text(self, number: float) -> str:
        """Write a number of this column as its user would know it."""
        if self.kind == "date":
            return str(np.datetime64(int(np.floor(number)), "D"))
        return f"{number:.6g}" + " days" * (self.kind == "duration")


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

    @functools.cached_property
    def _usual_range(self) -> Array:
        """The `limits` of the training values, in two rows."""
        return np.array([column.limits[1:3] or (-np.inf, np.inf) for column in self.columns]).T

    def __getstate__(self) -> dict[str, Any]:
        return {"columns": self.columns, "used": self.used}  # without what is cached

    def __call__(self, table: Sequence[Any], *, warn: bool = True) -> Array:
        """Encode `table`, a list of pandas series or of vectors.

        With `warn`, report the values that the training rows do not cover, or refuse them if
        that is the column's rule.
        """
        doubts = Doubts(self.used)
        matrix = self.encode(table, doubts if warn else None)
        doubts.report()
        return matrix

    def encode(self, table: Sequence[Any], doubts: Doubts | None = None) -> Array:
        """Encode `table`, and note in `doubts` what the training rows do not cover."""
        matrix, start = np.zeros((len(table[0]), len(self.inputs)), order="F"), 0
        for j, (column, values) in enumerate(zip(self.columns, table, strict=True)):
            if column.kind == "unused":
                continue
            block = matrix[:, start : (start := start + column.width)]
            if column.kind == "category":
                codes, texts = _read_levels(column, values)
                _write_levels(column, codes, texts, block)
                missing, new = codes < 0, _is_unseen(column, texts)
                unseen = new[codes]
                if doubts and new.any():
                    doubts.add_unseen(column, [texts[i] for i in np.flatnonzero(new)])
            else:
                numbers = as_numbers(values, column.kind, column.name)
                missing, unseen = np.isnan(numbers), np.zeros(len(numbers), dtype=bool)
                _write_numbers(column, np.where(missing, column.fill, numbers), block)
                if doubts:
                    doubts.add_numbers(j, column, numbers)
                if doubts and column.zone is not None:
                    doubts.add_zones(j, column, zones_of(values))
            if column.flags_missing:
                block[:, -1] = missing
            elif doubts:
                doubts.add_gaps(j, column, missing)
            unknown = unseen if column.flags_missing else unseen | missing
            if column.stand_in and unknown.any():
                block[unknown] = column.stand_in
        return matrix

    def check_plain(self, X: Array, doubts: Doubts | None = None) -> None:
        """Report wild values in a matrix that is its own encoding, or note them in `doubts`."""
        (low, high), notes = self._usual_range, doubts or Doubts(self.used)
        for j in np.flatnonzero((X.min(axis=0) < low) | (X.max(axis=0) > high)).tolist():
            notes.add_numbers(j, self.columns[j], X[:, j])
        if doubts is None:
            notes.report()

    def outside(self, table: Sequence[Any], far: bool = False) -> Array:
        """Return whether each value is unknown, or beyond the training range (or `far` beyond)."""
        marks = np.zeros((len(table[0]), len(self.columns)), dtype=bool)
        for column, values, mark in zip(self.columns, table, marks.T, strict=True):
            if column.kind == "category":
                codes, texts = _read_levels(column, values)
                missing, mark[:] = codes < 0, _is_unseen(column, texts)[codes]
            elif column.kind != "unused":
                numbers = as_numbers(values, column.kind, column.name)
                missing, mark[:] = np.isnan(numbers), beyond(column, numbers, far)
            if column.kind != "unused" and not column.flags_missing:
                mark |= missing
        return marks


def _read_levels(column: Column, values: Any) -> tuple[Array, list[str]]:
    """Like `as_levels`, but 1 and 0 are True and False if the column has those, and the reverse."""
    codes, texts = as_levels(values, column.name)
    few = max(len(column.levels), len(column.codes)) <= 2
    known = {*column.levels, *column.codes, *(column.others or ())} if few else set()
    if known and (known <= {"True", "False"} or known <= {"1", "0"}):
        texts = [_SAME_LEVEL[text] if _SAME_LEVEL.get(text) in known else text for text in texts]
    return codes, texts


def _is_unseen(column: Column, texts: list[str]) -> Array:
    """Return whether each of `texts` is an unseen category, and last False for a missing value."""
    if column.others is None:
        return np.zeros(len(texts) + 1, dtype=bool)
    known = {*column.levels, *column.order, *column.codes, *column.others}
    return np.array([*(text not in known for text in texts), False])


def _write_numbers(column: Column, numbers: Array, block: Array) -> None:
    block[:, 0] = numbers
    for at, part in enumerate(column.parts, 1):
        block[:, at] = DATE_PARTS[part][0](numbers)


def _write_levels(column: Column, codes: Array, texts: Sequence[Any], block: Array) -> None:
    """Write the indicators, the position and the code. The text None is a rare category."""
    positions: dict[str | None, int] = dict.fromkeys((None, *(column.others or ())), -1)
    positions.update(dict.fromkeys(column.order + column.codes, -1))
    positions.update((text, i) for i, text in enumerate(column.levels))
    fallback = positions.get(column.fallback, -1)
    missing = -1 if column.flags_missing else fallback
    where = np.array([*(positions.get(text, fallback) for text in texts), missing])[codes]
    rows = np.flatnonzero(where >= 0)
    block[rows, where[rows]] = 1.0
    at = len(column.levels)
    for listed, default in ((column.order, column.fill), (column.codes, -1.0)):
        if listed:
            places = {text: i for i, text in enumerate(listed)}
            block[:, at] = np.array([*(places.get(text, default) for text in texts), default])[
                codes
            ]
            at += 1
