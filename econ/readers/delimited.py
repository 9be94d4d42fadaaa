"""Parsing CSV and similar text into a grid. pyarrow parses; this module finds the delimiter."""

import re
import statistics
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from econ.dictionaries.arrays import Array

from .grid import CellGrid, Cells
from .header import cell_type, find_header, is_comment
from .options import ReadOptions, TableError, check_size
from .words import count_named

# In a tie the first one wins.
_USUAL = "\t;,|"
# Columns may also be separated by any run of spaces, or only by runs of two or more.
_SPACES, _WIDE_SPACES = " ", "  "
# These also occur inside cells, so they are chosen only if they reveal more of the wanted names.
_UNUSUAL = (_SPACES, _WIDE_SPACES, ":", "~", "^", "\x01", "\x1f")
# pyarrow needs a delimiter of one ASCII character. This one replaces any other.
_SUBSTITUTE = b"\x1f"
# Groups are atomic, not possessive: Python before 3.11.5 matches a possessive group wrongly.
_QUOTED = rb'"[^"]*+(?>(?:""[^"]*+)*)"'
_LEADING_COMMENTS = re.compile(rb"(?>(?:\n*+[#%][^\n]*+)+)\n++(?P<row>[^\n]*)")
_COMMENT_START = re.compile(r"^[#%]+\s*(\w+( names)?:\s)?")
_QUOTED_LINE = re.compile(rb'^"((?>(?:[^"\n]++|"")*))"[,;\t]*$', re.M)


class _Trial(NamedTuple):
    """How well a delimiter splits the first rows. Larger tuples are better."""

    n_named: int = 0
    splits: bool = False
    even_share: float = 0.0  # of the rows that are as long as the header
    header_length: int = 0
    row_length: int = 1
    number_share: float = 0.0  # of the cells in one row of data
    has_usual_delimiter: bool = False  # inside a name of the header


def read_delimited(text: str, options: ReadOptions, wanted: Collection[str]) -> CellGrid:
    """Return the cells, split by the delimiter that reveals the `wanted` column names."""
    data, delimiter = text.encode(), options.delimiter
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if declared := re.match(rb'"?sep=([^\n"])"?[,;\t]*(?=\n)', data, re.I):  # Excel's first line
        delimiter, data = delimiter or declared[1].decode(), data[declared.end() :]
    mark, trial = _detect(data, delimiter, options, wanted)
    if options.header_row is None and not (trial.n_named and trial.even_share > 0.5):
        for repaired in (header_from_comment(data, wanted), without_line_quotes(data)):
            if repaired is not data:
                new_mark, new = _detect(repaired, delimiter, options, wanted)
                if new.n_named and new.even_share > 0.5:
                    data, mark, trial = repaired, new_mark, new
    return _parse(data, mark, trial.row_length, max(trial.header_length, trial.row_length))


def _detect(
    data: bytes, given: str | None, options: ReadOptions, wanted: Collection[str]
) -> tuple[str, _Trial]:
    """Return the `given` delimiter or the best one, and how it splits the first rows."""
    head = re.match(rb"(?:\n*+[^\n]++){0,%d}" % min(options.head_rows, len(data)), data)
    sample = head[0] if head else b""
    if given:
        return given, _try(sample, given, options, wanted)
    trials, too_wide = {}, None
    for delimiter in (*_USUAL, *_UNUSUAL):
        # A file of one column counts as tab-separated. Runs of tabs count as spaces.
        if delimiter in ("\t", _SPACES) or delimiter.encode() in sample:
            try:
                trials[delimiter] = _try(sample, delimiter, options, wanted)
            except TableError as error:
                trials[delimiter], too_wide = _Trial(), error
    best = max((d for d in trials if d in _USUAL), key=lambda d: trials[d][:4])
    for delimiter in filter(trials.__contains__, _UNUSUAL):
        if _is_clearly_better(trials[delimiter], trials[best], delimiter.isspace()):
            best = delimiter
    if too_wide and not trials[best].splits:
        raise too_wide
    return best, trials[best]


def _is_clearly_better(new: _Trial, old: _Trial, is_space: bool) -> bool:
    """Whether an unusual delimiter should replace the best one so far."""
    if not new.splits or new.even_share <= 0.5 or new.has_usual_delimiter:
        return False
    if new.n_named != old.n_named:
        return new.n_named > old.n_named
    old_fails = old.even_share <= 0.5 or not (old.splits or old.n_named)
    return is_space and old_fails and new.number_share > 0.5


def _try(sample: bytes, delimiter: str, options: ReadOptions, wanted: Collection[str]) -> _Trial:
    head = _parse(sample, delimiter, 1, None).head(options.head_rows)
    at = find_header(head, options, wanted)
    if at is None:
        return _Trial()
    header = head[at][1]
    rows = [cells for _, cells in head[at + 1 :] if not is_comment(cells)] or [header]
    length = statistics.mode(map(len, rows))
    # The header may have a comment mark as an extra cell, or lack a name for the row labels.
    has_mark = delimiter == _SPACES and header[0] in ("#", "%")
    fits = length in (len(header), len(header) - has_mark, len(header) + (len(header) > 1))
    even = [len(cells) == (length if fits else len(header)) for cells in rows]
    types = [cell_type(cell) for cell in rows[len(rows) // 2]]
    return _Trial(
        n_named=count_named(header, wanted),
        splits=len(header) > 1,
        even_share=sum(even) / len(even),
        header_length=len(header),
        row_length=length,
        number_share=types.count("number") / len(types),
        has_usual_delimiter=any(
            name.count(mark) and not name.count(" ") for name in header for mark in ",;|"
        ),
    )


def _parse(data: bytes, delimiter: str, usual_length: int, width: int | None) -> CellGrid:
    """Parse rows of any length. Those of the `usual_length` are the fastest.

    Cells to the right of the first `width` columns are joined into one more column. If `width`
    is None, `data` is only a sample of the file, and may end inside a quoted cell.
    """
    data, mark = _standardize(data, delimiter)
    # An unclosed quote on the last line takes in this blank line, and is noticed by that.
    data += b"\n" if data.endswith(b"\n") else b"\n\n"
    line_ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    line_starts = np.append(0, line_ends + 1)
    check_size(0, len(line_ends), usual_length)
    columns, uneven = _read_csv(data, mark, usual_length)
    n_rows = len(columns[0]) + len(uneven)
    uneven_at = np.array([row.number - 1 for row in uneven], int)
    even_at = np.delete(np.arange(n_rows), uneven_at)
    lengths = np.full(n_rows, usual_length)
    lengths[uneven_at] = [row.actual_columns for row in uneven]

    first_lines = np.arange(n_rows + 1)
    if n_rows < len(line_ends):  # some quoted cells hold line breaks
        breaks = np.zeros(n_rows, int)
        breaks[even_at] = sum(np.asarray(pc.count_substring(column, "\n")) for column in columns)
        breaks[uneven_at] = [row.text.count("\n") for row in uneven]
        first_lines[1:] += np.cumsum(breaks)
        first_lines[-1] = len(line_ends)
        for i in np.flatnonzero(np.diff(first_lines) > 1).tolist():
            start, stop = line_starts[first_lines[i : i + 2]]
            if not _quotes_are_closed(data[start : stop - 1], mark):
                if width is None:
                    return _parse(data[:start], mark.decode(), usual_length, None)
                raise TableError(
                    f"Row {first_lines[i] + 1} has a quotation mark that is not closed where its "
                    'cell ends. Inside a quoted cell, write " as "".'
                )
    first_lines = first_lines[:-1]
    lengths[line_starts[first_lines] == line_ends[first_lines]] = 0

    if uneven:
        order = np.argsort(np.concatenate([even_at, uneven_at]), kind="stable")
        columns = _insert_uneven(columns, uneven, order, mark, width)
    if mark == _SUBSTITUTE and not delimiter.isspace():
        columns = [pc.replace_substring(column, mark.decode(), delimiter) for column in columns]
    cells = [Cells.trimmed(column) for column in columns]
    return CellGrid(cells, lengths, first_lines + 1, delimiter[0], data.startswith(b'"'))


def _standardize(data: bytes, delimiter: str) -> tuple[bytes, bytes]:
    """Rewrite what pyarrow cannot parse. Return the new data and its one-byte delimiter."""
    mark = delimiter.encode()
    if delimiter in (_SPACES, _WIDE_SPACES):
        data = data.replace(b"\t", mark).replace(b'\\"', b'""')  # R writes a quote as \"
        while mark + b" " in data:
            data = data.replace(mark + b" " * 8, mark).replace(mark + b" ", mark)
        for padding in dict.fromkeys([mark, b" "]):
            data = data.replace(b"\n" + padding, b"\n").replace(padding + b"\n", b"\n")
        data = data.strip(b" ")
    if len(mark) > 1:
        data, mark = data.replace(mark, _SUBSTITUTE), _SUBSTITUTE
    # pyarrow takes a quote that follows a space as part of the text.
    if (
        mark != b" "
        and b'"' in data
        and re.search(rb' "(?<=[ \n%s] ")' % re.escape(mark), b"\n" + data)
    ):
        padded = rb"(?<![^\n%s]) *+(%s)" % (re.escape(mark), _QUOTED)
        data = re.sub(padded, lambda cell: cell[1], data)
    return data, mark


def _read_csv(data: bytes, mark: bytes, length: int) -> tuple[list[Any], list[Any]]:
    """Return the columns of the rows that have `length` cells, and a list of the other rows."""
    names, uneven = [str(j) for j in range(length)], []

    def set_aside(row: Any) -> str:
        uneven.append(row)
        return "skip"

    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            # Rows are numbered only without threads. With one block, no row is too long.
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(
                delimiter=mark.decode(),
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid as error:
        raise TableError(f"It is not a readable table ({error}).") from error
    return table.columns, uneven


def _quotes_are_closed(row: bytes, mark: bytes) -> bool:
    """Check a row strictly. pyarrow lets a stray quote swallow the rows up to the next one."""
    mark = re.escape(mark)
    cell = rb'(?:%s *?|(?!")[^\n%s]*+)' % (_QUOTED, mark)
    return bool(re.fullmatch(rb"(?>(?:%s%s)*)%s" % (cell, mark, cell), row))


def _insert_uneven(
    columns: list[Any], uneven: list[Any], order: Array, mark: bytes, width: int | None
) -> list[Any]:
    """Parse the `uneven` rows, filled up to one length, and merge them in the file's `order`."""
    length = max(len(columns), *(row.actual_columns for row in uneven))
    check_size(0, len(uneven), length)
    lines = (row.text.encode() + mark * (length - row.actual_columns) + b"\n" for row in uneven)
    others = _read_csv(b"".join(lines), mark, length)[0]
    if width is not None and length > width + 1:
        others[width:] = [pc.binary_join_element_wise(*others[width:], " ")]
    check_size(0, len(order), len(others))
    empty = pa.chunked_array([pa.repeat("", len(columns[0]))])
    columns = columns + [empty] * (len(others) - len(columns))
    pairs = zip(columns, others, strict=True)
    return [pa.concat_arrays([*even.chunks, *odd.chunks]).take(order) for even, odd in pairs]


def header_from_comment(data: bytes, wanted: Collection[str]) -> bytes:
    """Rewrite a header such as ``# columns: a, b, c`` with the delimiter of the rows under it.

    ``numpy.savetxt`` writes its header as it is given, whatever the delimiter.
    """
    if not (start := _LEADING_COMMENTS.match(data)):
        return data
    delimiter = next((mark for mark in (b"\t", b";", b",", b"|") if mark in start["row"]), None)
    n_columns = len(start["row"].split(delimiter))
    lines = data[: start.start("row")].decode().split("\n")
    for i, line in enumerate(lines):
        for separator in (r"\s*[,;|\t]\s*", r"\s+"):
            names = re.split(separator, _COMMENT_START.sub("", line).strip().replace('"', ""))
            if len(names) == n_columns and count_named(names, wanted):
                lines[i] = (delimiter or b" ").decode().join(f'"{name}"' for name in names)
                return "\n".join(lines).encode() + data[start.start("row") :]
    return data


def without_line_quotes(data: bytes) -> bytes:
    """Undo the quotes that a spreadsheet puts around each line, if it took a line for one cell."""
    if not _QUOTED_LINE.match(data):
        return data
    return _QUOTED_LINE.sub(lambda line: line[1].replace(b'""', b'"'), data)
