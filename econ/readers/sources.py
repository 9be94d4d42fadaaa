"""Opening a table of any supported format. The content tells the format, not the file's name."""

import dataclasses
import os
import re
import sys
from collections.abc import Collection, Mapping
from typing import Any

from .arff import arff_to_csv, is_arff
from .decoding import decode
from .delimited import read_delimited
from .layout import TableLayout
from .options import ReadOptions, TableError, check_size
from .table import FileTable
from .unpacking import ZIP_START, read_limited, unpack

_XLS_START = b"\xd0\xcf\x11\xe0"
# The first bytes of formats that are not read, and what to tell the user.
_UNSUPPORTED = {
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or rar archive. Unpack it first",
    rb"%PDF-": "a PDF, not a table",
    rb'(\xef\xbb\xbf)?\s*+(\[\s*+)?\{\s*+"': "JSON. Save it as CSV",
    rb"(?i)(\xef\xbb\xbf)?\s*+<(\?xml|!doctype|html|table)": "HTML or XML. Save it as xlsx or CSV",
}


def read_table(
    path: str | os.PathLike[str],
    options: ReadOptions,
    wanted: Collection[str],
    *,
    levels: Collection[str] = (),
    keep_empty: bool = False,
    training: Mapping[str, Any] | None = None,
) -> FileTable:
    """Read delimited text, ARFF, a workbook or Parquet, which may be compressed.

    Parameters
    ----------
    path : path
        "-" is standard input.
    options : ReadOptions
    wanted : collection of str
        Names of columns that the table should have. They help to find the sheet, the delimiter
        and the header.
    levels : collection of str
        Categories that the table may have. They help to find the encoding and the last row.
    keep_empty : bool
        Keep the rows inside the table whose cells are all empty.
    training : mapping, optional
        The `FileTable.source` of the file that a model was fitted to.

    Returns
    -------
    FileTable
    """
    training = training or {}
    missing = [*training.get("missing", ()), *map(str.strip, options.missing)]
    missing = [marker for marker in missing if marker not in options.not_missing]
    notes: list[str] = []
    content, sheet = unpack(_read_bytes(path), options.sheet, notes)
    options = dataclasses.replace(options, missing=tuple(missing), sheet=sheet)
    for start, what in _UNSUPPORTED.items():
        if re.match(start, content):
            raise TableError(f"It is {what}.")
    is_workbook = content.startswith((ZIP_START, _XLS_START))
    if sheet is not None and not is_workbook:
        notes.append("It is not a workbook, so --sheet has no effect.")
    # The libraries for Parquet and workbooks are imported only when needed, to start faster.
    if content.startswith(b"PAR1") and b"\0" in content:
        from .parquet import read_parquet

        names, columns, rows, categorical = read_parquet(content, options, notes)
        return FileTable(names, columns, rows, options, notes, "", training, categorical)
    nominal: set[int] = set()
    if is_workbook:
        from .workbook import read_workbook

        grid = read_workbook(content, options, wanted, notes)
    else:
        text = decode(content, options.encoding, [*wanted, *levels], notes)
        del content
        if is_arff(text):
            text, header_row, nominal = arff_to_csv(text)
            options = dataclasses.replace(options, delimiter=",", header_row=header_row)
        grid = read_delimited(text, options, wanted)
        del text
    found = TableLayout(grid, options, wanted, levels, notes, keep_empty=keep_empty)
    return FileTable(
        found.names, found.columns, found.numbers, options, notes, grid.delimiter, training, nominal
    )


def _read_bytes(path: str | os.PathLike[str]) -> bytes:
    if os.fspath(path) == "-":
        return read_limited(sys.stdin.buffer) if sys.stdin else b""  # it may be closed
    check_size(os.path.getsize(path))
    with open(path, "rb") as file:
        return read_limited(file)  # a pipe reports no size
