"""Guessing what a column holds, and noticing cells that may mean something else."""

import re

import numpy as np

from econ.data.dates import month_number
from econ.dictionaries.arrays import Array

from .column import TextColumn

# More distinct values than this are neither a few typing errors nor a short list of categories.
_MANY = 12
_NUMBER_WITH_UNIT = re.compile(r"[-+<>~]?[\d.,]+ ?\D{1,8}")
_MONTH_AND_NUMBER = re.compile(r"([^\W\d]{3,})\.?[- /](\d\d)")
_DATE_LIKE = re.compile(
    r"(?i)((19|20)\d\d(?!\d).{0,3}\b(q|w|kw|week|quarter).*|(q|w|kw|week|fy).{0,8}(19|20)\d\d.*)"
)
_DATE_NAME = re.compile(r"(?i)date|datum|fecha|month|monat|period")
# Numbers that surveys, instruments and old programs write for a missing value.
_NINES = [
    99,
    999,
    9999,
    99999,
    999999,
    9999999,
    99999999,
    999999999,
    99.9,
    99.99,
    999.9,
    999.99,
    9999.9,
]
_MISSING_CODES = [*_NINES, *(-code for code in _NINES), -9, -1, -888, -777, -8888, -999.25]
_MISSING_CODES += [-32768, 32767, 65535, 2**31 - 1, -(2**31), 1e20, 1e30, -1e30]


def guess_kind(column: TextColumn) -> tuple[str, str | None]:
    """Return the column's kind, as the encoder names them, and a note if the guess is doubtful.

    A few bad cells do not change the kind. Parsing the column then reports them.
    """
    if not column.filled.any():
        return "number" if column.gaps(()).all() else "category", None
    if column.is_boolean():
        return "boolean", None
    # A workbook's elapsed times can also be read as numbers of days, so durations come first.
    for kind in filter(column.could_be, ("duration", "number", "date")):
        if kind == "number" and column.unit_of_measure and _has_few_values(column):
            break  # such as "36 months" and "60 months"
        if kind == "date" and (note := _why_not_dates(column)):
            return "category", note
        good = column.readable(kind)
        bad = column.filled & ~good
        if not bad.any():
            return kind, _doubt(column, kind)
        n_good, n_bad = column.count_distinct(good), column.count_distinct(bad)
        if good.sum() <= bad.sum() - (kind != "duration") and n_good <= _MANY * n_bad:
            continue
        if n_bad <= max(_MANY, n_good / 10):
            return kind, None
        return "category", f"mixes {kind}s with text such as {column.quote(bad)}: read as text."
    return "category", _doubt_about_text(column)


def missing_code(numbers: Array) -> float | None:
    """Return a value such as -999 if the column has it far outside its other values."""
    numbers = numbers[~np.isnan(numbers)]
    for code in (numbers.min(), numbers.max()) if len(numbers) else ():
        if code not in _MISSING_CODES:
            continue
        rest = numbers[
            (numbers != code) & ~(np.isin(numbers, _MISSING_CODES) & (abs(numbers) > 500))
        ]
        count, n_others = np.count_nonzero(numbers == code), len(np.unique(rest))
        if n_others < 2:
            continue
        gap, span = max(rest.min() - code, code - rest.max()), np.ptp(rest)
        only_negative = code < 0 <= rest.min()
        if code in (-1, -9):  # these are also ordinary values, so they need more evidence
            stands_out = count > 2 * np.count_nonzero(rest == rest.min()) or gap > span
            is_code = only_negative and stands_out and (n_others > _MANY or code == -9)
        else:
            is_code = only_negative or gap > span * (1 if count > 1 or code < 0 else 3)
        if is_code:
            return float(code)
    return None


def _has_few_values(column: TextColumn) -> bool:
    return column.count_distinct(column.filled) <= _MANY


def _why_not_dates(column: TextColumn) -> str | None:
    """Return a note if cells that could be months are more likely something else."""
    example, texts = column.quote(column.filled), column.sample.distinct[1].to_pylist()
    if all(re.fullmatch(r"\d+[-/]\d+", text) for text in texts):
        # Seasons such as 2011/12 and 2012/13, or invoices such as 7/2024 and 15/2024.
        bad = column.filled & ~column.readable("date")
        if column.count_distinct(bad) > 1 and column.matches(r"^\d+[-/]\d+$")[bad].all():
            return f"has {column.quote(bad)}, which is not a date: the column is read as text."
    pairs = [found.groups() for found in map(_MONTH_AND_NUMBER.fullmatch, texts) if found]
    numbers, months = {int(number) for _, number in pairs}, {month for month, _ in pairs}
    # Days take many values up to 31 within a few months. Years take few values, with all months.
    if len(numbers) > len(months) and 1 <= min(numbers) <= max(numbers) <= 31 and len(numbers) > 6:
        return (
            f"is read as text, since {example} may be a day or a month. To use the dates, write "
            "their year with four digits."
        )
    return None


def _doubt(column: TextColumn, kind: str) -> str | None:
    """Return a note if a column that parses as `kind` may mean something else."""
    sample = column.sample
    if kind == "number":
        # An hour such as 08 is not a code, but the postal code 02134 is.
        if (padded := column.starts_with_zero()).any():
            return (
                f"has {column.quote(padded)}: read as a number. If it holds codes, give "
                f"--categorical {column.name!r}."
            )
        if column.unit_of_measure:
            return f"is read as numbers in {column.unit_of_measure}."
        month = r"(0[1-9]|1[0-2])"
        coded = sample.matches(rf"^((19|20)\d\d{month}([0-3]\d)?|{month}\.(19|20)\d\d)$").all()
        # A spreadsheet counts the days of the years 2000 to 2036 as 36,526 to 49,999.
        recent = sample.matches(r"^(3[6-9]|4\d)\d{3}$").all()
        named = _DATE_NAME.search(column.name) and sample.matches(r"^[2-5]\d{4}(\.|$)").all()
        if named or ((coded or recent) and not _has_few_values(sample)):
            return (
                f"has {column.quote(column.filled)}: read as a number. If it holds dates, write "
                "them like 2024-03-31."
            )
    if kind == "date" and sample.matches(r"^\D+([1-4]\D+)?(0[1-9]|[12]\d|3[01])$").all():
        first = column.readings("date")["dmy"][column.filled][0].astype("M8[D]")
        return f"has {column.quote(column.filled)}: read as the date {first}."
    # Among race times, 59:30 beside 1:02:10 is minutes and seconds.
    if kind == "duration" and column.matches(":.*:").any():
        short = column.matches(r"^\d+:\d+$")
        if short.any():
            return f"has {column.quote(short)}: read as hours and minutes. Else write h:mm:ss."
    return None


def _doubt_about_text(column: TextColumn) -> str | None:
    """Return a note if a column of many categories looks like dates or like numbers with units."""
    example, texts = column.quote(column.filled), column.sample.distinct[1].to_pylist()
    most = max(_MANY, len(texts) / 2)
    if sum(map(_looks_like_date, texts)) > most:
        return f"is read as text. If {example} is a date, write it like 2024-03-31."
    if sum(bool(_NUMBER_WITH_UNIT.fullmatch(text)) for text in texts) > most:
        return f"is read as text. If {example} is a number, remove the unit."
    return None


def _looks_like_date(text: str) -> bool:
    has_month = any(map(month_number, re.findall(r"[^\W\d_]+", text[:40])))
    return bool((has_month and re.search(r"\d", text)) or _DATE_LIKE.fullmatch(text[:40]))
