"""Decode the bytes of a photometric file, and parse the numbers in its text.

Files are often edited by hand, pasted from a web page or saved from a spreadsheet. So the
functions here accept quotes, extra separators, remarks and several ways to write a number.
"""

import codecs
import math
import re
import unicodedata
from collections.abc import Iterable

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Maps each byte that is not valid UTF-8, as "surrogateescape" marks it, to Windows-1252.
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
# Western words seldom have many accented letters in a row, but other code pages look like that.
_OTHER_CODE_PAGE = re.compile("[\udc80-\udcff]{3}|([\udc80-\udcff].?){4}")
_INVISIBLE = dict.fromkeys(map(ord, "\x00\x1a\u200b\ufeff"))
_TYPOGRAPHIC = str.maketrans("\u2212\u2013\u2019", "--'")

# The quantifiers are possessive (++, *+), so that a very long line is matched in linear time.
_QUOTED = re.compile(r'"((?>(?:[^"]++|"")*))"')
_NUMBER = re.compile(r"[-+]?(\d++\.?\d*+|\.\d++)([eEdD][-+]?\d++)?", re.ASCII)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?>(?:\1\d{3})*)(?:(?!\1)[.,]\d*+)?", re.ASCII)
# In "1,234" and "1.234", the mark may be a decimal mark or a thousands separator.
AMBIGUOUS_NUMBER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
# A remark starts with a word or a comment sign. A detached exponent, as in "1 E3", is no word.
_REMARK = re.compile(r"(?:^|(?<=[\s,;\"]))(?![eEdD][-+]?\d)(?:[^\W\d_]|[#!(\[`*]|//|--|==)")
_SEPARATORS = re.compile(r'",|,"|,(?!\d)|[\s;"°]')


def decode(data: bytes, encoding: str | None = None) -> tuple[list[str], int | None]:
    """Return the cleaned lines of a file, and the first line whose code page is in doubt.

    Unicode encodings are detected. Other bytes are read in `encoding`, or else as Windows-1252.
    Only names depend on that choice, because numbers are ASCII.
    """
    encoding = _wide_encoding(data) or encoding
    data = data.removeprefix(codecs.BOM_UTF8)
    text = data.decode(encoding, "replace") if encoding else data.decode("utf-8", "surrogateescape")
    lines = [part for line in text.split("\n") for part in line.rstrip("\r").split("\r")]
    doubtful = next((n for n, line in enumerate(lines, 1) if _OTHER_CODE_PAGE.search(line)), None)
    lines = [line if line.isprintable() else _printable(line) for line in lines]
    lines = [unicodedata.normalize("NFC", line).strip() for line in lines]
    while lines and not lines[-1]:
        lines.pop()
    # A spreadsheet with an empty column ends every line with a separator.
    if sum(line.endswith((",", ";")) for line in lines) > 0.9 * len(lines):
        lines = [line.rstrip(",; \t") for line in lines]
    return [_unquoted(line) for line in lines], doubtful


def _wide_encoding(data: bytes) -> str | None:
    """Detect UTF-16 and UTF-32, by a byte order mark or by the many zero bytes of UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    if start.count(0) > len(start) / 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def _printable(line: str) -> str:
    return line.translate(_WINDOWS_1252).translate(_INVISIBLE)


def _unquoted(line: str) -> str:
    match = _QUOTED.fullmatch(line)
    return match[1].replace('""', '"').strip() if match else line


def plain_characters(text: str) -> str:
    """Replace full-width digits, typographic minus signs and special spaces by ASCII ones."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHIC)


def split_values(line: str, comma_separates: bool) -> tuple[list[str], str]:
    """Return the values on a line, and the remark that follows them, if any.

    Unless `comma_separates`, a comma stays in a value if the value is then a valid number.
    """
    line = plain_characters(line)
    if _NUMBER.fullmatch(line):  # the usual case in EULUMDAT
        return [line], ""
    end = remark.start() if (remark := _REMARK.search(line)) else len(line)
    values: list[str] = []
    for part in _SEPARATORS.split(line[:end]):
        values += part.split(",") if comma_separates or math.isnan(to_number(part)) else [part]
    return [value for value in values if value], line[end:]


def to_number(text: str, thousands: str = "") -> float:
    """Return the number in `text`, or NaN. The decimal mark is a point or a comma.

    An `AMBIGUOUS_NUMBER` is read as a decimal fraction, unless its mark is `thousands`.
    """
    match = _THOUSANDS.fullmatch(text)
    if match and (match[1] == thousands or not AMBIGUOUS_NUMBER.fullmatch(text)):
        text = text.replace(match[1], "")
    text = text.replace(",", ".")
    # Fortran writes the exponent with a D.
    return float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else math.nan


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Return the marks that are certainly used as a decimal mark in these numbers."""
    marks = set()
    for text in set(texts):
        if not AMBIGUOUS_NUMBER.fullmatch(text) and not math.isnan(to_number(text)):
            marks.update([c for c in text if c in ".," and text.count(c) == 1][-1:])
    return marks


def one_line(text: str) -> str:
    """Replace line breaks and control characters by spaces, so that `text` fits one field."""
    text = unicodedata.normalize("NFC", text)  # a code page has no combining accents
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
