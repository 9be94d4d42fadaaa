"""A table that was read from a file. Its columns are found by name, and parsed when needed."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from econ.data.values import as_levels, as_numbers, kind_of
from econ.dictionaries.arrays import Array

from . import words
from .column import TextColumn
from .conventions import Conventions
from .grid import Cells
from .kinds import guess_kind, missing_code
from .options import ReadOptions, TableError
from .words import listed, name_key, rows_text, shorten, tidy, word_key


class FileTable:
    """The columns of a file. A column that is never asked for is not parsed, and causes no error.

    Parameters
    ----------
    names : sequence of str
    columns : sequence
        `Cells`, or pyarrow arrays for the columns that Parquet stores with a type.
    rows : ndarray of int
        Each row's number in the file.
    options : ReadOptions
    notes : list of str
        What was guessed or left out, for the user to check. Reading values adds to them.
    delimiter : str
    training : mapping
        The `source` of the file that a model was fitted to, if this file is read for that model.
    categorical : collection of int
        The positions of the columns that the file itself declares to be categories.

    Attributes
    ----------
    names : list of str
        A column without a name is called ``column N``.
    unnamed : set of int
        The positions of those columns.
    rows, notes
    """

    def __init__(
        self,
        names: Sequence[str],
        columns: Sequence[Any],
        rows: Array,
        options: ReadOptions,
        notes: list[str],
        delimiter: str,
        training: Mapping[str, Any],
        categorical: Collection[int] = (),
    ) -> None:
        self.names = [name or f"column {j}" for j, name in enumerate(names, 1)]
        self.unnamed = {j for j, name in enumerate(names) if not name}
        self.rows, self.notes, self._options = rows, notes, options
        self._columns: list[Any] = [
            TextColumn(name, column, rows, options) if isinstance(column, Cells) else column
            for name, column in zip(self.names, columns, strict=True)
        ]
        self._keys = [name_key(name) for name in self.names]
        texts = [column for column in self._columns if isinstance(column, TextColumn)]
        self._conventions = Conventions(texts, options, delimiter, training)
        self._units: dict[str, str] = {}
        self._categorical = categorical
        self._training_units: dict[str, str] | None = None
        if "units" in training:
            self._training_units = {
                name_key(name): unit for name, unit in training["units"].items()
            }

    @property
    def source(self) -> dict[str, Any]:
        """How the parsed columns were written. A model stores this, to read new files alike."""
        return self._conventions.found | {"missing": self._options.missing, "units": self._units}

    def has(self, name: str) -> bool:
        """Whether some column has that name, whatever its letter case and spacing."""
        return name_key(name) in self._keys

    def find(self, name: str) -> int:
        """Return the position of the one column that is meant by `name`."""
        wanted = name_key(name)
        found = [j for j, key in enumerate(self._keys) if key == wanted]
        found = [j for j in found if word_key(self.names[j]) == word_key(name)] or found
        found = [j for j in found if self.names[j] == name] or found
        if len(found) > 1:
            raise TableError(
                f"Columns {listed([j + 1 for j in found])} are all named {name!r}. Rename them."
            )
        if not found:
            close = difflib.get_close_matches(wanted, self._keys, 1)
            hint = f" Did you mean {self.names[self._keys.index(close[0])]!r}?" if close else ""
            raise TableError(f"It has no column {name!r}.{hint} {self.describe_header()}")
        return found[0]

    def find_each(self, names: Sequence[str]) -> list[int]:
        """Return the positions for a flag's values: each is a name, or several between commas."""
        parts = (part for name in names for part in ([name] if self.has(name) else name.split(",")))
        return [self.find(part) for part in parts]

    def describe_header(self) -> str:
        """Say which columns there are, for an error about a missing one."""
        return (
            f"Its columns are {listed(self.names, 20)}. If those names look wrong, give "
            "--header-row (0 for no header), --delimiter or --encoding."
        )

    def kind(self, j: int) -> str:
        """Guess whether column `j` is a "number", "boolean", "date", "duration" or "category"."""
        column = self._columns[j]
        if j in self._categorical:
            return "category"
        if isinstance(column, TextColumn):
            kind, note = guess_kind(column)
            self._note(j, note)
            return kind
        try:
            return kind_of(_to_pandas(column), self.names[j])
        except ValueError as error:
            raise TableError(f"{error} Or give --ignore {self.names[j]!r}.") from None

    def values(
        self,
        j: int,
        kind: str,
        *,
        levels: Collection[str] | None = None,
        flags: Sequence[str] = (),
        typical: float | None = None,
    ) -> pd.Series:
        """Return column `j` as that `kind`.

        Categories are matched to the known `levels`. If there are none, different spellings of
        one word are unified. An error about a bad cell also suggests the `flags`, each followed
        by the column's name. A `typical` number from the training file helps to find the decimal
        mark.
        """
        if not isinstance(self._columns[j], TextColumn):
            values = self._typed(j, kind, levels)
        elif kind == "category":
            values = self._categories(j, levels)
        else:
            values = self._parsed(j, kind, flags, typical)
        if kind == "number":
            numbers = values.to_numpy(float, na_value=np.nan)
            if (code := missing_code(numbers)) is not None:
                where = rows_text(self.rows[numbers == code].tolist())
                advice = f"If that stands for a missing value, give --missing={code:.12g}."
                self._note(j, f"has {code:.12g} in {where}, far from its other values. {advice}")
        return values

    def target_numbers(self, j: int) -> pd.Series:
        """Return column `j` as the target of a regression. Durations are converted to days."""
        column = self._columns[j]
        if isinstance(column, TextColumn):
            is_duration = column.could_be("duration") and guess_kind(column)[0] == "duration"
        else:
            is_duration = pa.types.is_duration(column.type)
        if not is_duration:
            return self.values(j, "number")
        self._note(j, "holds durations. They are measured in days.")
        return pd.Series(as_numbers(self.values(j, "duration"), "duration", self.names[j]))

    def written(self, j: int) -> list[Any]:
        """Return the cells of column `j` as they are written."""
        column = self._columns[j]
        if not isinstance(column, TextColumn):
            return column.to_pylist()
        column.check_calculated()
        return column.written.to_pylist()

    def spellings(self, j: int, levels: Collection[str]) -> dict[str, str]:
        """Map each text of column `j` that is another spelling of one of `levels` to that level."""
        column = self._columns[j]
        if not isinstance(column, TextColumn):
            return {}
        texts = column.as_in_file.unique().to_pylist()
        read_as = words.known_spelling(list(map(tidy, texts)), levels)
        pairs = zip(texts, read_as, strict=True)
        return {text: level for text, level in pairs if text != level and level in levels}

    def _parsed(self, j: int, kind: str, flags: Sequence[str], typical: float | None) -> pd.Series:
        """Return a column of text as numbers, booleans, dates or durations."""
        column = self._columns[j]
        column.check_calculated()
        if kind == "date" and (coded := column.dates_from_numbers()) is not None:
            first = coded[column.filled][0].astype("M8[D]")
            self._note(j, f"has {column.quote(column.filled)}: read as the date {first}.")
            return pd.Series(coded)
        convention, note = self._conventions.choose(column, kind, typical)
        self._note(j, note)
        values = column.readings(kind)[convention]
        if (stray := column.filled & np.isnan(values)).any():
            raise _stray_error(column, kind, stray, flags)
        if column.formula_errors.any():
            where = rows_text(self.rows[column.formula_errors].tolist())
            example = column.cell(column.formula_errors.argmax())
            self._note(j, f"has an error such as {example!r} in {where}: read as missing.")
        if kind == "number":
            self._check_unit(j)
            # The marker -999 also covers -999.000 and -9.99e+02.
            codes = [float(m) for m in self._options.missing if re.fullmatch(r"-?[0-9]+", m)]
            values = np.where(np.isin(values, codes), np.nan, values) if codes else values
        if kind == "date" and (zoned := column.has_zone()).any():
            if (plain := column.filled & ~zoned).any():
                cells = f"{column.quote(zoned)}, with a time zone, and {column.quote(plain)}"
                self._note(j, f"has {cells}, without one. Times without a zone are read as UTC.")
            return pd.Series(values).dt.tz_localize("UTC")
        return pd.Series(values, dtype="boolean" if kind == "boolean" else None)

    def _typed(self, j: int, kind: str, levels: Collection[str] | None) -> pd.Series:
        """Return a column that Parquet stores with a type."""
        values, name = _to_pandas(self._columns[j]), self.names[j]
        if markers := self._options.missing:
            codes, texts = as_levels(values, name)
            marked = [i for i, text in enumerate(texts) if text in markers]
            values = values.mask(np.isin(codes, marked))
        if values.dtype.kind == "f" and (infinite := np.isinf(values.to_numpy())).any():
            at = infinite.argmax()
            raise TableError(
                f"Column {name!r} has infinity in row {self.rows[at]}. Correct it, or give "
                f"--missing {values[at]}."
            )
        if kind != "category":
            try:
                as_numbers(values, kind, name)
            except ValueError:
                stored = self._columns[j].type
                raise TableError(f"Column {name!r} must hold {kind}s, not {stored}.") from None
            return values
        if levels:
            codes, texts = as_levels(values, name)
            values = pd.Series(np.array([*words.known_spelling(texts, levels), None])[codes])
        return values.astype("category")

    def _categories(self, j: int, levels: Collection[str] | None) -> pd.Series:
        column = self._columns[j]
        column.check_calculated()
        codes, texts = column.distinct
        gaps = column.gaps(levels or ())
        spelt = texts
        if levels is not None:
            spelt = pa.array(words.known_spelling(texts.to_pylist(), levels), pa.string())
        elif column.may_have_several_spellings():
            counts = np.bincount(codes).tolist()
            spelt = pa.array(words.one_spelling(texts.to_pylist(), counts), pa.string())
            if (changed := (np.asarray(spelt) != np.asarray(texts))[codes] & ~gaps).any():
                usual = spelt[codes[changed.argmax()]].as_py()
                self._note(j, f"has {column.quote(changed)}: read as {usual!r}.")
        return spelt.take(pa.array(codes, mask=gaps)).dictionary_encode().to_pandas()

    def _check_unit(self, j: int) -> None:
        """Refuse mixed units: 5 beside 5% may be 5 or 0.05, and dollars are not euros."""
        column = self._columns[j]
        units = column.numbers.units
        # A plain number may stand beside a currency, and a workbook stores 5% as 0.05.
        if "%" not in units or column.stored is not None:
            units = {unit: at for unit, at in units.items() if unit or len(units) == 1}
        cells = [f"{column.cell(at)!r} in row {self.rows[at]}" for at in sorted(units.values())]
        if len(units) > 1:
            raise TableError(f"Column {column.name!r} mixes units: {' and '.join(cells[:2])}.")
        if not units or column.stored is not None:
            return
        unit = column.unit_of_measure or next(iter(units))
        if unit:
            self._units[self._keys[j]] = unit
        if self._training_units is None:
            return
        before = self._training_units.get(self._keys[j], "")
        if before != unit and (
            "%" in (before, unit) or (before and unit) or column.unit_of_measure
        ):
            was = f"was in {before}" if before else "had no unit"
            percent = " 5% is read as 0.05." * ("%" in (before, unit))
            self._note(j, f"has {cells[0]}, but {was} at the fit.{percent}")

    def _note(self, j: int, text: str | None) -> None:
        if text:
            self.notes.append(f"Column {self.names[j]!r} {text}")


def _to_pandas(column: Any) -> pd.Series:
    """Convert a pyarrow array. Integers with gaps stay integers, since floats would round them."""
    exact = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
    return column.to_pandas(types_mapper=exact.get if column.null_count else None)


def _stray_error(column: TextColumn, kind: str, stray: Array, flags: Sequence[str]) -> TableError:
    """Describe the `stray` cells, which are not of the column's `kind`."""
    name, rows, at = column.name, column.rows[stray].tolist(), int(stray.argmax())
    readable = column.readable(kind)
    if len(rows) > 1 and not readable.any():
        return TableError(
            f"Column {name!r} must hold {kind}s, but has none: it starts with "
            f"{column.quote(stray)}."
        )
    message = f"Column {name!r} holds {kind}s, but has {column.quote(stray)}"
    if len(rows) > 1:
        message += f" (and more in {rows_text(rows[1:])})"
    if readable[at]:
        flag = "--decimal" if kind == "number" else "--date-order"
        return TableError(f"{message}, written by another convention. Correct it, or give {flag}.")
    ways = [f"--missing {shorten(column.cell(at))!r}", f"--skip-row {rows[0]}"]
    ways += [f"{flag} {name!r}" for flag in flags]
    return TableError(f"{message}. Correct it, or give {', '.join(ways[:-1])} or {ways[-1]}.")
