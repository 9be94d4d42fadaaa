"""Write columns as CSV or TSV that a spreadsheet can safely open."""

import re
from typing import Any

Columns = dict[str, list[Any]]

# Text that a spreadsheet would run as a formula. Some programs also accept the full-width signs.
# A number with a sign, or a sign alone, is harmless.
_FORMULA = re.compile(
    r"(?![+-]([\d.,]+([eE][+-]?\d+)?)?\Z)\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]"
)
# A spreadsheet may split a cell at any of these characters, and the rest could start a formula.
_NEEDS_QUOTES = re.compile(r'[,;\t"\r\n]')


def as_delimited(columns: Columns, delimiter: str) -> str:
    """Return a header and the rows. Text is escaped so that a spreadsheet does not run it."""
    rows = (columns, *zip(*columns.values(), strict=True))
    return "".join(delimiter.join(map(_cell, row)) + "\n" for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, int | float):
        return str(value)
    text = "" if value is None else str(value)
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
