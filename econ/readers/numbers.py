"""Parsing numbers as people write them: 1,234.5 and 1.234,5 and (1 234) and 12% and $5."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from econ.dictionaries.arrays import Array

from .grid import matches

_CURRENCY = r"(?:US|R|C|A)?[$€£¥₹₩₽]|USD|EUR|GBP|CHF|JPY|kr\.?|zł|Kč"
_WITH_UNIT = re.compile(
    rf"(?P<open>\()?(?P<sign>[+-])? ?(?P<before>{_CURRENCY})? ?(?P<inner>[-(])?"
    r"(?P<digits>[\d.,][\d.,' ]*?)(?P<power>[eE][+-]?\d{1,8})?"
    rf"(?P<minus>-)? ?(?P<after>%|{_CURRENCY})?(?P<close>\))?"
)
# Units of measure. A single letter needs a space before it, because 12A or 5G can be a code.
_MEASURE = re.compile(
    r"[-+]?[\d.,' ]*\d(?: ?(?P<long>"
    r"[kcmµnd]m[²³23]?|m[²³23]|[kmµ]g|[mcd][lL]|[kMG]?Wh|[kM]W|[kMG]?Hz|[kMGT]B|[kMh]?Pa|[mk][VA]"
    r"|k[JN]|kcal|°[CF]?|[℃㎡]|km/h|m/s|m[ps][hg]?|ms|min|secs?|hrs?|yrs?|lbs?|oz|ft|mi|ha|hp|cc"
    r"|bar|psi|ppm|rpm|dB|lm|lx|sq\.? ?(?:ft|m)|(?:year|month|week|day|hour|minute|second|mile)s?"
    r")| (?P<short>[mgtlLshdWVAKNJ]|in))"
)
_TO_ASCII = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019\uff0e\uff0c\uff0d", "--   '.,-")


def _plain_pattern(decimal: str, thousands: str) -> str:
    """Return the pattern of a number without a unit."""
    wholes = [r"\d+", *(rf"[1-9]\d{{0,2}}([{gap}]\d{{3}})+" for gap in (thousands, "'", " "))]
    if decimal == ".":
        wholes.append(r"[1-9]\d?(,\d\d)+,\d{3}")  # as in India
    return rf"^[+-]?(({'|'.join(wholes)})([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d{{1,9}})?$"


@dataclass(frozen=True)
class ParsedNumbers:
    """A column's values for each decimal mark, with NaN where a cell cannot be parsed.

    Attributes
    ----------
    readings : dict of ndarray
        The values if the decimal mark is "." and if it is ",".
    units : dict
        The position of the first cell with each currency, with "%", and with neither ("").
    """

    readings: dict[str, Array]
    units: dict[str, int]


def read_numbers(texts: Any, stored: Array | None) -> ParsedNumbers:
    """Parse a pyarrow array of strings. `stored` has the values that a workbook stores, or NaN."""
    point, comma = _parse_both(texts)
    if stored is not None:
        known = ~np.isnan(stored) & np.asarray(texts.is_valid())
        point[known] = comma[known] = stored[known]
    bare = ~(np.isnan(point) & np.isnan(comma))
    nonzero = bare & (point != 0) & (comma != 0)
    units = {"": int(nonzero.argmax())} if nonzero.any() else {}
    # Python parses only the remaining cells that have a digit, and each distinct text once.
    rest = ~bare & np.asarray(texts.is_valid())
    rest[rest] = matches(texts.filter(rest), r"\p{Nd}")
    if rest.any():
        encoded = texts.filter(rest).dictionary_encode()
        codes, rows = encoded.indices.to_numpy(), np.flatnonzero(rest)
        digits, marks = zip(*map(_split_unit, encoded.dictionary.to_pylist()), strict=True)
        stripped = pa.array(digits, pa.string())
        point[rest] = _cast(stripped, ".", ",")[codes]
        comma[rest] = _cast(stripped, ",", ".")[codes]
        read = ~(np.isnan(point[rest]) & np.isnan(comma[rest]))
        found, first = np.unique(np.array(marks)[codes[read]], return_index=True)
        units = dict(zip(found.tolist(), rows[read][first].tolist(), strict=True)) | units
    return ParsedNumbers({".": point, ",": comma}, units)


def unit_of_measure(text: str) -> str | None:
    """Return the unit of a cell such as ``85 m²`` or ``12kg``, or None."""
    found = _MEASURE.fullmatch(text.replace("\xa0", " "))
    return (found["long"] or found["short"]) if found else None


def _parse_both(texts: Any) -> tuple[Array, Array]:
    """Parse the cells that have no unit, with a decimal point and with a decimal comma."""
    try:
        point = np.array(pc.cast(texts, pa.float64()))
    except pa.ArrowInvalid:
        return _cast(texts, ".", ","), _cast(texts, ",", ".")
    # The fast way for the usual column, in which every cell is a number as programs write it.
    point[np.isinf(point)] = np.nan
    dot = np.asarray(pc.find_substring(texts, ".").fill_null(-1))
    comma = np.where(dot < 0, point, np.nan)
    maybe_thousands = (dot > 0) & (np.asarray(pc.binary_length(texts).fill_null(0)) == dot + 4)
    comma[maybe_thousands] = _cast(texts.filter(maybe_thousands), ",", ".")
    return point, comma


def _cast(texts: Any, decimal: str, thousands: str) -> Array:
    fitting = matches(texts, _plain_pattern(decimal, thousands))
    digits = texts.filter(fitting)
    for old, new in ((thousands, ""), ("'", ""), (" ", ""), (decimal, ".")):
        digits = pc.replace_substring(digits, old, new)
    values = np.full(len(texts), np.nan)
    values[fitting] = pc.cast(digits, pa.float64()).to_numpy()
    values[np.isinf(values)] = np.nan
    return values


def _plain_marks(text: str) -> str:
    """Write the digits of every script, and typographers' signs and spaces, in ASCII."""
    return re.sub(r"\d", lambda digit: str(int(digit[0])), text.translate(_TO_ASCII))


def _split_unit(text: str) -> tuple[str | None, str]:
    """Return the number without its unit, or None if it is not a number, and the unit."""
    parts = _WITH_UNIT.fullmatch(text if text.isascii() else _plain_marks(text))
    if not parts:
        return None, ""
    signs = "".join(filter(None, parts.group("open", "sign", "inner", "minus")))
    if len(signs) > 1 or (signs == "(") != bool(parts["close"]):
        return None, ""
    unit = (parts["before"] or "") + (parts["after"] or "")
    # Change the exponent instead of dividing, so that 12.3% gives exactly the float 0.123.
    power = int((parts["power"] or "e0")[1:]) - 2 * (unit == "%")
    return f"{signs.replace('(', '-')}{parts['digits']}e{power}", unit
