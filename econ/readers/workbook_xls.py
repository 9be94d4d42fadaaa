"""The formulas of an xls workbook, taken from its records.

calamine returns a failed formula as an empty cell, and one that was never calculated as empty or
0. The records are those of Microsoft's specification [MS-XLS].
"""

import io
import struct
from collections.abc import Iterator

import olefile

from .grid import UNCALCULATED

_FORMULA, _BOOLERR, _SHEET, _BOF, _EOF = 0x0006, 0x0205, 0x0085, 0x0809, 0x000A
_ENGINE = 0x01C1  # RecalcId: the version of the program that last calculated the workbook
_CALCULATE_ON_LOAD = 0x02
# A result that is no number ends so. Its first byte gives its kind.
_NOT_A_NUMBER, _ERROR, _EMPTY_TEXT = b"\xff\xff", 2, 3
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


def formula_marks(content: bytes, sheet: int) -> list[tuple[int, int, str]]:
    """Return the row, column and text of each error or uncalculated formula in a sheet.

    `sheet` is its position among all sheets. Other formats than xls have no marks.
    """
    if not content.startswith(olefile.MAGIC):
        return []
    with olefile.OleFileIO(io.BytesIO(content)) as file:
        stream = file.openstream("Workbook" if file.exists("Workbook") else "Book").read()
    starts = [data[:4] for kind, data in _records(stream, 0) if kind == _SHEET]
    calculated = any(kind == _ENGINE for kind, _ in _records(stream, 0))
    marks, blanks = [], []
    for kind, data in _records(stream, int.from_bytes(starts[sheet], "little")):
        if kind == _BOOLERR and data[7]:
            i, j = struct.unpack_from("<HH", data)
            marks.append((i, j, _ERRORS.get(data[6], "#N/A")))
        elif kind == _FORMULA:
            i, j, result, flags = struct.unpack_from("<HH2x8sH", data)
            special = result[0] if result.endswith(_NOT_A_NUMBER) else None
            if special == _EMPTY_TEXT or (flags & _CALCULATE_ON_LOAD and not any(result)):
                blanks.append((i, j, UNCALCULATED))
                continue
            calculated = True
            if special == _ERROR:
                marks.append((i, j, _ERRORS.get(result[2], "#N/A")))
    # Scripts write empty text for every formula, or 0 with a request to calculate it.
    return marks if calculated else marks + blanks


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """Yield the kind and data of each record in the part that starts at `position`."""
    depth = 0  # a chart is a part inside a sheet
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        position += 4 + size
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[position - size : position]
