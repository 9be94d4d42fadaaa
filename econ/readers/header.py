"""Finding the row of column names, and telling it apart from a row of data."""

import itertools
import re
import statistics
from collections.abc import Collection, Sequence

from econ.data.dates import read_date, read_time

from . import words
from .grid import UNCALCULATED, Row, count_filled
from .options import ReadOptions, TableError
from .words import count_keys, name_key, shorten

_NUMBER = re.compile(r"[-+\u2212($€£¥ ]{0,3}[.,]?\d[\d.,'\s]*+([eE][-+]?\d+)? ?[%$€£)]?")
_COMMENT = re.compile(r"(#+|%|//)(\s|$)")
_BRACKETED = re.compile(r"[(\[].*[)\]]|(?i:units?|einheit):?")
_YEAR = re.compile(r"(19|20)\d\d")
_MISSING = words.MISSING | words.MISSING_QUANTITY | words.FORMULA_ERRORS | {UNCALCULATED}
# The type of a column is judged from this many rows.
SAMPLE_ROWS = 30


def cell_type(cell: str) -> str:
    """Return "missing", "number", "date" or "text". This is a rough guess, only for the layout."""
    if cell.lower() in _MISSING:
        return "missing"
    if _NUMBER.fullmatch(cell) and cell.count(".") != 2:
        return "number"
    if any(read_date(cell)) or read_time(cell) is not None:
        return "date"
    return "number" if _NUMBER.fullmatch(cell) else "text"


def column_types(rows: Sequence[Row], width: int) -> list[str]:
    """Return the most common `cell_type` of each of the first `width` columns."""
    result = []
    for j in range(width):
        types = [cell_type(cells[j]) for _, cells in rows[:SAMPLE_ROWS] if j < len(cells)]
        best = max(("number", "date", "text"), key=types.count)
        result.append(best if best in types else "missing")
    return result


def is_comment(cells: Sequence[str]) -> bool:
    """Whether a row starts with a comment mark and a space."""
    return bool(cells and _COMMENT.match(cells[0]))


def find_header(head: Sequence[Row], options: ReadOptions, wanted: Collection[str]) -> int | None:
    """Return the position of the header among the first rows, or None if there is no such row.

    It is the row with the most of the `wanted` names. In a file without a header, it is the
    first row of data.
    """
    if options.header_row:
        return next((i for i, row in enumerate(head) if row[0] == options.header_row), None)
    if not head:
        return None
    if options.header_row == 0:
        return next((i for i, (_, cells) in enumerate(head) if not is_comment(cells)), 0)
    keys = set(map(name_key, wanted))
    n_named = [count_keys(cells, keys) for _, cells in head]
    filled = [count_filled(cells) - (cells[0] in ("#", "%")) for _, cells in head]
    if most := max(n_named):
        longest = max(len(cells) for _, cells in head[len(head) // 2 :])

        def rank(i: int) -> tuple[bool, int, bool]:
            """A title can mention a name too, but it is shorter or longer than the table."""
            cells = head[i][1]
            only_names = not is_comment(cells) and "number" not in map(cell_type, cells)
            return filled[i] <= longest, filled[i], only_names

        return max((i for i, count in enumerate(n_named) if count == most), key=rank)
    # A title is narrower than the table. The header may lack a name for the row labels.
    usual = int(statistics.median(filled))
    return next(i for i, count in enumerate(filled) if count >= max(usual - 1, min(usual, 2)))


def looks_like_data(cells: list[str], below: Sequence[Row]) -> bool:
    """Whether each cell of a supposed header is like the cells in the rows `below` it."""
    pairs = zip(map(cell_type, cells), column_types(below, len(cells)), strict=True)
    known = [pair for pair in pairs if "missing" not in pair]
    if not known or any(own != usual for own, usual in known):
        return False
    if any(own != "text" for own, _ in known):
        return True
    repeated = [any(row[j : j + 1] == [cell] for _, row in below) for j, cell in enumerate(cells)]
    return sum(repeated) > len(cells) / 2 and all(row != cells for _, row in below)


def check_numeric_header(head: Sequence[Row], at: int, notes: list[str]) -> None:
    """Refuse a header that looks like data, unless its numbers rise as years or positions do."""
    (number, cells), below = head[at], head[at + 1 :]
    columns = [j for j, cell in enumerate(cells) if cell_type(cell) in ("number", "date")]
    texts = [cells[j] for j in columns]
    if len(texts) > 1 and texts == [str(j) for j in range(len(texts))] and not at:
        return  # pandas' default names
    under = [row[j] for _, row in below for j in columns if j < len(row)]
    if texts and all(map(_YEAR.fullmatch, texts)) and not any(map(_YEAR.fullmatch, under[:9])):
        return
    message = f"Row {number} looks like data, not like a header: {shorten(', '.join(cells))!r}."
    advice = "If the file has no header, give --header-row 0 and names such as 'column 1'."
    values = [float(text) for text in texts if re.fullmatch(r"\d+(\.\d+)?", text)]
    rising = len(values) == len(texts) > 1 and all(a < b for a, b in itertools.pairwise(values))
    if not rising or any(count_filled(row) >= count_filled(cells) for _, row in head[:at]):
        raise TableError(f"{message} {advice} If it is the header, give --header-row {number}.")
    notes.append(f"{message} It is read as the header. {advice}")


def is_units_row(cells: list[str], below: Sequence[Row], levels: Collection[str]) -> bool:
    """Whether a row under the header gives units or descriptions, such as ``,m2,years,EUR``."""
    own = [cell_type(cell) for cell in cells]
    if "number" in own or "date" in own or any(cell in levels for cell in cells):
        return False
    usual = column_types(below, len(cells))
    texts = [j for j, kind in enumerate(own) if kind == "text"]
    units = [cells[j] for j in texts if usual[j] in ("number", "date")]
    others = [cells[j] for j in texts if usual[j] == "text" and not _BRACKETED.fullmatch(cells[j])]
    # A word such as "unknown" in the first row of data is likely to occur again.
    if not units or any(unit in row for unit in set(units) for _, row in below):
        return False
    if len(cells) == 1:
        return bool(_BRACKETED.fullmatch(cells[0]))
    return len(set(units)) > 1 or not others
