"""Reading one sheet of an xlsx, xlsb, xls or ods workbook into a grid, with calamine."""

import datetime as dt
import io
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import python_calamine as calamine

from econ.data.values import level_text

from .grid import CellGrid, Cells
from .options import HEAD_ROWS, MAX_COLUMNS, ReadOptions, TableError
from .words import count_named, listed, word_key
from .workbook_xls import formula_marks
from .workbook_xml import WorkbookXml, put_cell

_DAY = dt.timedelta(days=1)
# A time of 24 hours or more, in a format such as h:mm, comes back as a date soon after the day
# zero of the workbook's date system: that of 1900, or that of 1904.
_DAY_ZERO = {1900: dt.datetime(1899, 12, 31), 1904: dt.datetime(1904, 1, 1)}


def read_workbook(
    content: bytes, options: ReadOptions, wanted: Collection[str], notes: list[str]
) -> CellGrid:
    """Return the sheet that `options` names, or else the one that has the `wanted` columns."""
    try:
        xml = WorkbookXml(content)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheet = _choose(book, xml, options.sheet, wanted, notes)
        rows = sheet.to_python(skip_empty_area=False)
        xml.restore_formula_results(sheet.name, rows, notes)
        for i, j, text in formula_marks(content, book.sheet_names.index(sheet.name)):
            put_cell(rows, i, j, text)
        _fill_merged_cells(rows, sheet.merged_cell_ranges or ())
    except (TableError, MemoryError, KeyboardInterrupt):
        raise
    except calamine.PasswordError:
        raise TableError("It is a workbook with a password. Save a copy without one.") from None
    except BaseException as error:  # a panic in calamine's Rust code is not an Exception
        raise TableError(f"It is not a readable xlsx, xls or ods workbook ({error}).") from error
    columns = [_cells(values) for values in zip(*rows, strict=True)]
    numbers = np.arange(1, len(rows) + 1)
    # A row of a sheet ends at its last cell with text.
    filled = CellGrid(columns, numbers, numbers).filled
    if not filled.any():
        raise TableError("It is empty.")
    lengths = (len(columns) - filled[:, ::-1].argmax(axis=1)) * filled.any(axis=1)
    return CellGrid(columns, lengths, numbers)


def _choose(
    book: Any, xml: WorkbookXml, name: str | None, wanted: Collection[str], notes: list[str]
) -> Any:
    sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets]

    def load(title: str) -> Any:
        xml.check_extent(title)
        return book.get_sheet_by_name(title)

    if name is not None:
        if word_key(name) in (keys := [word_key(title) for title in titles]):
            return load(titles[keys.index(word_key(name))])
        if name.isdecimal() and 1 <= int(name) <= len(sheets):
            return load(titles[int(name) - 1])
        raise TableError(f"It has no sheet {name!r} for --sheet, only {listed(titles)}.")
    if not titles:
        raise TableError("It is empty.")
    if len(titles) == 1:
        return load(titles[0])

    def rank(sheet: Any) -> tuple[int, bool, bool]:
        """Return how many names the sheet has, whether it is visible, and if it has columns."""
        head = load(sheet.name).to_python(nrows=HEAD_ROWS)
        head = [[level_text(value) for value in row[:MAX_COLUMNS] if value != ""] for row in head]
        n_named = max((count_named(cells, wanted) for cells in head), default=0)
        visible = sheet.visible == calamine.SheetVisibleEnum.Visible
        return n_named, visible, any(len(cells) > 1 for cells in head)

    ranks = [rank(sheet) for sheet in sheets]
    best = [title for title, own in zip(titles, ranks, strict=True) if own == max(ranks)]
    n_named, _, has_columns = max(ranks)
    if len(best) > 1 and (n_named or has_columns):
        raise TableError(f"The sheets {listed(best)} could each be meant. Choose with --sheet.")
    notes.append(f"Read the sheet {best[0]!r}; --sheet chooses another.")
    return load(best[0])


def _fill_merged_cells(rows: list[list[Any]], ranges: Sequence[Any]) -> None:
    """Repeat the value of a merged cell in each of its rows that has other values."""
    for (top, left), (bottom, _) in ranges:
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row) and row.count("") < len(row):
                row[left] = rows[top][left]


def _cells(values: Sequence[Any]) -> Cells:
    types = set(map(type, values))
    if types & {dt.date, dt.datetime} and types & {dt.time, dt.datetime}:
        values = _with_elapsed_times(values)
        types = set(map(type, values))
    stored = None
    if types & {int, float, dt.timedelta}:
        stored = np.array([_stored_number(value) for value in values], float)
    texts = values if types == {str} else list(map(_text, values))
    return Cells.trimmed(pa.array(texts, pa.string()), stored)


def _with_elapsed_times(values: Sequence[Any]) -> Sequence[Any]:
    """Replace the dates by elapsed times, if all of them lie soon after a day zero."""
    elapsed = list(values)
    for i, value in enumerate(values):
        if isinstance(value, dt.date):
            if value.year not in _DAY_ZERO or value.month > 2:
                return values
            moment = dt.datetime.combine(value, dt.time()) if type(value) is dt.date else value
            elapsed[i] = moment - _DAY_ZERO[value.year]
    return elapsed


def _stored_number(value: Any) -> float:
    if type(value) is dt.timedelta:
        return value / _DAY
    return value if type(value) in (int, float) else np.nan


def _text(value: Any) -> str:
    if type(value) is dt.date:
        return f"{value} 00:00:00"  # the same form as the column's other dates, which have a time
    if type(value) is dt.timedelta:
        hours, rest = divmod(abs(value), dt.timedelta(hours=1))
        return f"{'-' * (value.days < 0)}{hours}:{str(rest).partition(':')[2]}"
    return level_text(value)
