"""What calamine does not report about a workbook, taken from the XML inside it.

calamine returns a failed formula as an empty cell, and a formula that was never calculated as
empty or 0. It also allocates the whole rectangle around a sheet's cells, however few they are.
"""

import io
import posixpath
import re
import zipfile
from typing import Any
from xml.etree import ElementTree

from .grid import UNCALCULATED
from .options import TableError, check_size
from .unpacking import ZIP_START

# calamine takes about 40 bytes a cell. A workbook within the limit on bytes has fewer real cells.
_MAX_SHEET_CELLS = 30 * 10**6
_FORMULA = re.compile(rb"[<:]f[ >/]")
_CELL = re.compile(
    rb'<(?:\w+:)?c ([^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*+)(?<!/)>(.*?)</(?:\w+:)?c>', re.S
)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]*)<")
_ODS_FORMULA = re.compile(rb"<table:table-cell [^>]*table:formula=[^>]*>")


class WorkbookXml:
    """The XML of an xlsx or ods workbook. For the binary formats, the methods do nothing."""

    def __init__(self, content: bytes) -> None:
        self._sheets: dict[str, bytes] = {}
        self._ods = b""
        self._asks_to_calculate = False
        if not content.startswith(ZIP_START):
            return
        archive = zipfile.ZipFile(io.BytesIO(content))
        check_size(sum(entry.file_size for entry in archive.infolist()))
        # Reading every part also checks that none is larger than it says.
        parts = {name.lower(): archive.read(name) for name in archive.namelist()}
        self._ods = parts.get("content.xml", b"")
        if book := parts.get("xl/workbook.xml"):
            self._asks_to_calculate = bool(re.search(rb'fullCalcOnLoad="(1|true)"', book))
            links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
            targets = {link.get("Id"): link.get("Target", "") for link in links}
            for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
                link = next(value for key, value in sheet.items() if key.endswith("}id"))
                path = posixpath.normpath(posixpath.join("/xl", targets.get(link, "")))
                self._sheets[sheet.get("name", "")] = parts.get(path[1:].lower(), b"")

    def check_extent(self, title: str) -> None:
        """Refuse a sheet whose cells lie so far apart that calamine would run out of memory."""
        xml = self._sheets.get(title, b"")
        if _extent(xml, rb' r="([A-Z]{2,})\d', rb' r="(\d+)"') <= _MAX_SHEET_CELLS:
            return
        # Look again, more slowly, without the cells that only have a format.
        with_value = rb'"[^>]*+(?<!/)>'
        letters, digits = rb' r="([A-Z]+)\d+' + with_value, rb' r="[A-Z]+(\d+)' + with_value
        if _extent(xml, letters, digits) > _MAX_SHEET_CELLS:
            raise TableError(
                f"The sheet {title!r} spans more than {_MAX_SHEET_CELLS:,} cells. Delete the "
                "cells that lie far outside the table, or give another --sheet."
            )

    def restore_formula_results(self, title: str, rows: list[list[Any]], notes: list[str]) -> None:
        """Write errors such as ``#DIV/0!`` into `rows`, and mark the uncalculated formulas."""
        if any(b"office:value-type" not in cell for cell in _ODS_FORMULA.findall(self._ods)):
            raise TableError(
                "It has formulas that were never calculated. Open it in a spreadsheet program "
                "and save it."
            )
        if b'calcext:value-type="error"' in self._ods:
            notes.append("Some formulas give an error. Their cells are read as missing.")
        xml = self._sheets.get(title, b"")
        if not (_FORMULA.search(xml) or b't="e"' in xml):
            return
        zeros: dict[int, list[int]] = {}
        calculated = set()
        for attributes, letters, number, inside in _CELL.findall(xml):
            i, j = int(number) - 1, _column_number(letters) - 1
            value = found[1].decode() if (found := _VALUE.search(inside)) else ""
            if b't="e"' in attributes:
                put_cell(rows, i, j, value)
            elif not _FORMULA.search(inside):
                continue
            elif not value and not re.search(rb't="(str|inlineStr)"', attributes):
                put_cell(rows, i, j, UNCALCULATED)
            elif value == "0":
                zeros.setdefault(j, []).append(i)
            else:
                calculated.add(j)
        # Scripts write 0 for every formula, and ask the spreadsheet program to calculate them.
        for j in zeros.keys() - calculated if self._asks_to_calculate else ():
            for i in zeros[j]:
                put_cell(rows, i, j, UNCALCULATED)


def _extent(xml: bytes, letters: bytes, digits: bytes) -> int:
    """Return the last column times the last row, among the addresses that two patterns find."""
    n_columns = max(map(_column_number, set(re.findall(letters, xml))), default=26)
    return n_columns * max(map(int, re.findall(digits, xml)), default=1 << 20)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(letters[::-1]))


def put_cell(rows: list[list[Any]], i: int, j: int, text: str) -> None:
    """Set a cell. calamine leaves out the last rows and columns if they have no values."""
    width = len(rows[0]) if rows else 0
    if i >= len(rows) or j >= width:
        check_size(0, max(i + 1, len(rows)), max(j + 1, width))
        for row in rows if j >= width else ():
            row += [""] * (j + 1 - width)
        rows += [[""] * max(j + 1, width) for _ in range(i + 1 - len(rows))]
    rows[i][j] = text
