"""Numbers as people write them: 1,234.5 and 1.234,5 and (1 234) and 12% and $5."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from econ.dictionaries.arrays import Array

_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
# A point that could also stand between thousands.
_DOUBTFUL = r"^[+-]?[1-9]\d{0,2}\.\d{3}$"
_CURRENCY = r"(?:US|R|C|A)?[$€£¥₹₩₽]|USD|EUR|GBP|CHF|JPY|kr\.?|zł|Kč"
_DRESSED = re.compile(
    rf"(?P<open>\()?(?P<sign>[+-])? ?(?P<before>{_CURRENCY})? ?(?P<inner>[-(])?"
    r"(?P<digits>[\d.,][\d.,' ]*?)(?P<power>[eE][+-]?\d+)?"
    rf"(?P<minus>-)? ?(?P<after>%|{_CURRENCY})?(?P<close>\))?"
)
_SAME = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019\uff0e\uff0c\uff0d", "--   '.,-")


def _digits(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands}' ])(\d{{3}}(?P=gap))*\d{{3}}"
    indian = r"[1-9]\d?(,\d\d)+,\d{3}"
    return re.compile(rf"({grouped}|{indian}|\d+)([{decimal}]\d*)?|[{decimal}]\d+")


_DIGITS = {".": _digits(".", ","), ",": _digits(",", ".")}


@dataclass(frozen=True)
class Readings:
    """A column's values under each convention, NaN where a cell is no such number.

    Attributes
    ----------
    by : dict of ndarray
        The values if the decimal mark is "." and if it is ",".
    units : dict
        The position of the first cell with each currency, with "%", and with neither ("").
    """

    by: dict[str, Array]
    units: dict[str, int]


def read_numbers(texts: Any, stored: Array | None) -> Readings:
    """Read a pyarrow array of strings, whose missing values are null."""
    plain = _matches(texts, _PLAIN)
    point = np.full(len(texts), np.nan)
    point[plain] = pc.cast(texts.filter(plain), pa.float64()).to_numpy()
    pointed = _matches(texts, r"\.") & (True if stored is None else ~stored)
    comma = np.where(pointed, np.nan, point)
    units = {"": int(plain.argmax())} if point[plain].any() else {}
    # Only what has a digit and is not plain is left to Python, each distinct text once.
    rest = (~plain & _matches(texts, r"\p{Nd}")) | (pointed & _matches(texts, _DOUBTFUL))
    if rest.any():
        encoded = texts.filter(rest).combine_chunks().dictionary_encode()
        codes, rows = encoded.indices.to_numpy(), np.flatnonzero(rest)
        points, commas, marks = zip(*map(_read, encoded.dictionary.to_pylist()), strict=True)
        point[rest], comma[rest] = np.array(points)[codes], np.array(commas)[codes]
        for mark in set(marks) - {None}:
            units.setdefault(mark, int(rows[(codes == marks.index(mark)).argmax()]))
    point[np.isinf(point)] = comma[np.isinf(comma)] = np.nan
    return Readings({".": point, ",": comma}, units)


def _matches(texts: Any, pattern: str) -> Array:
    return pc.match_substring_regex(texts, pattern).fill_null(False).to_numpy()


def _plain_marks(text: str) -> str:
    """Write the digits of every script, and typographers' signs and spaces, in ASCII."""
    return re.sub(r"\d", lambda digit: str(int(digit[0])), text.translate(_SAME))


def _read(text: str) -> tuple[float, float, str | None]:
    """Return the value with a decimal point, the value with a decimal comma, and the unit."""
    parts = _DRESSED.fullmatch(text if text.isascii() else _plain_marks(text))
    if not parts:
        return np.nan, np.nan, None
    signs = "".join(filter(None, parts.group("open", "sign", "inner", "minus")))
    if len(signs) > 1 or (signs == "(") != bool(parts["close"]):
        return np.nan, np.nan, None
    unit = (parts["before"] or "") + (parts["after"] or "")
    # Shifting the exponent, not dividing, makes 12.3% the very same float as 0.123.
    power = int((parts["power"] or "e0")[1:9]) - 2 * (unit == "%")
    values = []
    for decimal, pattern in _DIGITS.items():
        digits = parts["digits"]
        if pattern.fullmatch(digits) and digits.count(decimal) < 2:
            digits = re.sub(rf"[^\d{decimal}]", "", digits).replace(",", ".")
            values.append(float(f"{'-' * (signs in ('-', '('))}{digits}e{power}"))
        else:
            values.append(np.nan)
    return values[0], values[1], unit if values != [np.nan, np.nan] else None
