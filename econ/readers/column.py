"""One column of text, parsed as numbers, dates, durations or booleans."""

import contextlib
import functools
import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from econ.data.dates import read_date, read_time
from econ.dictionaries.arrays import Array

from . import words
from .grid import UNCALCULATED, Cells, matches
from .numbers import ParsedNumbers, read_numbers, unit_of_measure
from .options import ReadOptions, TableError
from .words import rows_text, shorten, tidy

# If none of this many cells is of some kind, the whole column is not parsed as that kind.
_SAMPLE = 500
# Spreadsheets count days from this one. The numbers in this range are the years 1927 to 2118.
_SERIAL_ZERO, _SERIALS = np.datetime64("1899-12-30", "us"), (10_000, 80_000)
# The parsed values for each convention, such as the decimal point and the decimal comma.
Readings = dict[str, Array]


class TextColumn:
    """A column of text. Each way of parsing it is computed when it is first needed.

    Parsed values are NaN or NaT where a cell is missing or cannot be parsed in that way.

    Attributes
    ----------
    name : str
    rows : ndarray of int
        Each row's number in the file.
    written, as_in_file : pyarrow array of strings
        The cells without and with the spaces around them.
    stored : ndarray or None
        As in `Cells`.
    """

    def __init__(self, name: str, cells: Cells, rows: Array, options: ReadOptions) -> None:
        self.name, self.rows, self._options = name, rows, options
        self.written, self.stored = cells.texts, cells.stored
        self.as_in_file = cells.texts if cells.padded is None else cells.padded

    @functools.cached_property
    def filled(self) -> Array:
        """Where a cell is not missing, if the column holds numbers or dates."""
        return ~self._is_marker(words.MISSING | words.MISSING_QUANTITY | words.FORMULA_ERRORS, ())

    @functools.cached_property
    def formula_errors(self) -> Array:
        """Where a cell is a spreadsheet's error, such as ``#DIV/0!``."""
        errors = ~self.filled
        errors[errors] = _among(pc.ascii_lower(self.written.filter(errors)), words.FORMULA_ERRORS)
        return errors

    def gaps(self, levels: Collection[str]) -> Array:
        """Return where a cell is missing, if the column holds categories with these `levels`."""
        has_plus = pc.any(pc.equal(self.written, "+")).as_py()  # then "-" is a category too
        return self._is_marker(words.MISSING, [*levels, "-"] if has_plus else levels)

    def _is_marker(self, any_case: Collection[str], but: Collection[str]) -> Array:
        """Return where a cell is a marker of a missing value. Those in `but` do not count."""
        found = np.zeros(len(self.rows), bool)
        # No built-in marker ends in a digit, and leaving those cells out is much faster.
        at = np.flatnonzero(~_ends_in_digit(self.written))
        texts = self.written.take(at)
        marked = _among(pc.ascii_lower(texts), any_case) | _among(texts, words.MISSING_AS_WRITTEN)
        found[at] = marked & ~_among(texts, [*but, *self._options.not_missing])
        for marker in self._options.missing:
            found |= _among(self.written, [marker])
            # A column of floats has 99.0 for 99. But 99.000 may be ninety-nine thousand.
            if re.fullmatch("-?[0-9]+", marker):
                found |= self.matches(rf"^{marker}[.,](0|00|0000+)$")
        return found

    def check_calculated(self) -> None:
        """Refuse a workbook's column whose formulas have no results yet."""
        if (uncalculated := np.asarray(pc.equal(self.written, UNCALCULATED))).any():
            raise TableError(
                f"Column {self.name!r} has a formula but no calculated value in "
                f"{rows_text(self.rows[uncalculated].tolist())}. Open the workbook in a "
                "spreadsheet program, recalculate it and save it."
            )

    @functools.cached_property
    def distinct(self) -> tuple[Array, Any]:
        """Each row's position among the distinct cells, and a pyarrow array of their tidy texts."""
        encoded = self.written.dictionary_encode()
        texts = encoded.dictionary
        if (untidy := matches(texts, r"[^ -~]|  ")).any():
            tidied = pa.array(map(tidy, texts.filter(untidy).to_pylist()), pa.string())
            texts = pc.replace_with_mask(texts, pa.array(untidy), tidied)
        return encoded.indices.to_numpy(), texts

    def may_have_several_spellings(self) -> bool:
        """Whether `words.one_spelling` could change any cell. This check is much faster."""
        texts = self.distinct[1]
        keys = pc.ascii_rtrim(pc.ascii_lower(texts), ".")
        return not pc.all(pc.string_is_ascii(texts)).as_py() or len(keys.unique()) < len(texts)

    @functools.cached_property
    def unit_of_measure(self) -> str | None:
        """The unit, such as ``kg``, that most cells have after their number."""
        if not self.sample.matches(r"\d.*[^\d.,]").any():
            return None
        texts = self.sample.written.to_pylist()
        unit, count = Counter(map(unit_of_measure, texts)).most_common(1)[0]
        return unit if count > len(texts) / 2 else None

    @functools.cached_property
    def numbers(self) -> ParsedNumbers:
        """The numbers for each decimal mark."""
        texts = self.written
        if unit := self.unit_of_measure:
            # A plural s is optional: 1 year, 2 years.
            ending = re.sub(r"(?<=[a-z]{2})s?$", "s?", unit).replace(".", r"\.")
            texts = pc.replace_substring_regex(texts, f"([0-9])[ \xa0]?{ending}$", r"\1")
        if not self.filled.all():
            # Not `if_else`, which corrupts a sliced array of strings in pyarrow 17 to 23.
            texts = texts.take(pa.array(np.arange(len(texts)), mask=~self.filled))
        return read_numbers(texts, self.stored)

    @functools.cached_property
    def _dates(self) -> Readings:
        if self.filled.all() and (moments := read_iso_dates(self.written)) is not None:
            return {"dmy": moments, "mdy": moments}
        codes, texts = self.distinct
        used = np.bincount(codes[self.filled], minlength=len(texts)) > 0
        pairs = np.full((len(texts), 2), np.datetime64("NaT", "us"))
        pairs[used] = read_dates(texts.filter(used))
        return {"dmy": self._by_row(pairs[:, 0]), "mdy": self._by_row(pairs[:, 1])}

    @functools.cached_property
    def _durations(self) -> Readings:
        texts = self.distinct[1]
        times = np.full(len(texts), np.timedelta64("NaT", "us"))
        possible = matches(texts, ":|^[pP]")
        times[possible] = np.array(
            list(map(read_time, texts.filter(possible).to_pylist())), "m8[us]"
        )
        return {"": self._by_row(times)}

    def dates_from_numbers(self) -> Array | None:
        """Return the dates if every cell is a spreadsheet's count of days, or is like 20240331."""
        if (
            not self.could_be("number")
            or np.isnan(days := self.numbers.readings["."])[self.filled].any()
        ):
            return None
        known, dates = days[self.filled], np.full(len(days), np.datetime64("NaT", "us"))
        if _SERIALS[0] <= known.min() and known.max() < _SERIALS[1]:
            dates[self.filled] = _SERIAL_ZERO + np.rint(known * 86400).astype("m8[s]")
        elif self.matches(r"^(19|20)\d{6}$")[self.filled].all():
            iso = pc.replace_substring_regex(self.written, r"^(....)(..)", r"\1-\2-")
            dates[self.filled] = read_dates(iso.filter(self.filled))[:, 0]
        return None if np.isnan(dates[self.filled]).any() else dates

    def readings(self, kind: str) -> Readings:
        """Return the values parsed as "number", "date", "duration" or "boolean"."""
        if kind == "number":
            return self.numbers.readings
        if kind == "date":
            return self._dates
        if kind == "duration":
            return self._durations
        texts = self.distinct[1].to_pylist()
        return {"": self._by_row(np.array([words.ANSWERS.get(t.lower(), np.nan) for t in texts]))}

    def _by_row(self, values: Array) -> Array:
        """Turn one value for each distinct cell into one for each row."""
        values = values[self.distinct[0]]
        values[~self.filled] = None
        return values

    def readable(self, kind: str) -> Array:
        """Return where a cell can be parsed as that `kind` under some convention."""
        return np.any([~np.isnan(values) for values in self.readings(kind).values()], axis=0)

    @functools.cached_property
    def sample(self) -> "TextColumn":
        """Some filled cells, evenly spread over the column."""
        at = np.flatnonzero(self.filled)
        if len(at) == len(self.rows) < _SAMPLE:
            return self
        at = at[:: len(at) // _SAMPLE + 1]
        cells = Cells(self.written, self.stored).take(at)
        return TextColumn(self.name, cells, self.rows[at], self._options)

    def could_be(self, kind: str) -> bool:
        """Whether any cell of the sample can be parsed as that `kind`."""
        return bool(self.sample.readable(kind).any())

    def is_boolean(self) -> bool:
        """Whether every cell is true, false or missing."""
        return all(
            _among(pc.ascii_lower(column.written), words.TRUTH)[column.filled].all()
            for column in (self.sample, self)
        )

    def matches(self, pattern: str) -> Array:
        """Return where a cell matches a regular expression in RE2's syntax."""
        return matches(self.written, pattern)

    def has_zone(self) -> Array:
        """Return where a cell ends in a time with a zone, such as ``09:00Z`` or ``09:00-07:00``."""
        return self.matches(r"(?i)(:|\dt)\d\d[\d:.,]* ?([ap]m)? ?(z|utc|gmt|[+-][\d:]+)$")

    def starts_with_zero(self) -> Array:
        """Return where a cell is a zero followed by two or more digits, as in a postal code."""
        found = np.array(pc.starts_with(self.written, "0"))
        texts = self.written.filter(found)
        found[found] = np.asarray(pc.ascii_is_decimal(texts)) & (
            np.asarray(pc.binary_length(texts)) > 2
        )
        return found

    def count_distinct(self, where: Array) -> int:
        """Count the distinct cells in those rows."""
        return pc.count_distinct(self.written.filter(where)).as_py()

    def cell(self, position: int) -> str:
        """Return one cell as it is written."""
        return self.written[int(position)].as_py()

    def quote(self, where: Array) -> str:
        """Quote the first of those cells, with its row."""
        at = int(where.argmax())
        return f"{shorten(self.cell(at))!r} in row {self.rows[at]}"


def _among(texts: Any, markers: Collection[str]) -> Array:
    if not len(texts):
        return np.zeros(0, bool)
    return np.asarray(pc.is_in(texts, pa.array(list(markers), pa.string())))


def _ends_in_digit(texts: Any) -> Array:
    last_bytes = pc.binary_slice(texts.cast(pa.binary()), -1, 1 << 30).view(pa.string())
    return np.asarray(pc.ascii_is_decimal(last_bytes))


def read_iso_dates(texts: Any) -> Array | None:
    """Parse a pyarrow array of strings quickly if all are in ISO 8601, or else return None."""
    for zone in (None, "UTC"):
        with contextlib.suppress(pa.ArrowInvalid):
            return np.array(pc.cast(texts, pa.timestamp("us", zone)))
    return None


def read_dates(texts: Any) -> Array:
    """Apply `read_date` to a pyarrow array of strings. The result has shape (n_texts, 2)."""
    if (moments := read_iso_dates(texts)) is not None:
        return np.column_stack([moments, moments])
    # Many timestamps share few days and few times of day, so each of those is parsed once.
    parts = pc.extract_regex(texts, r"^(?P<day>.*?)(?P<time>(?:[Tt]|,? )\d\d?:\d\d.*)?$")
    days, times = (parts.field(i).fill_null("").dictionary_encode() for i in (0, 1))
    midnights = np.array([read_date(day) for day in days.dictionary.to_pylist()], "M8[us]")
    on_one_day = [read_date(f"2000-01-01{time}")[0] for time in times.dictionary.to_pylist()]
    since_midnight = np.array(on_one_day, "M8[us]") - np.datetime64("2000-01-01")
    return midnights.reshape(-1, 2)[days.indices] + since_midnight[times.indices][:, None]
