"""Finding the table in a grid: its names, and the rows that are data."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from econ.dictionaries.arrays import Array

from .footer import Footer
from .grid import CellGrid, Row, count_filled, matches
from .header import (
    SAMPLE_ROWS,
    check_numeric_header,
    find_header,
    is_units_row,
    looks_like_data,
)
from .options import ReadOptions, TableError, check_size
from .summaries import SUBTOTALS, TOTALS
from .words import count_named, names_an_identifier, rows_text, tidy, word_key

# A ruled line, as under the header of a printed table, or the fence of a Markdown code block.
_RULE = r"^([-=_:+| ]{3,}|:-+:?|-+:|```\w*)$"
_NUMPY_NUMBER = re.compile(r"-?\d\.\d+e[-+]\d+|nan")
_POSITION_NAME = re.compile(r"column[ _]\d+", re.I)
# Data loggers write up to this many rows of units and descriptions under the header.
_MAX_UNIT_ROWS = 3


class TableLayout:
    """The table in a grid, without titles, comments, blank rows, summaries and remarks.

    Parameters
    ----------
    grid : CellGrid
    options : ReadOptions
    wanted : collection of str
        Names that the header should have.
    levels : collection of str
        Known categories. A row that starts with one is data, even if it is "Total".
    notes : list of str
        A note is added for each kind of row that is left out.
    keep_empty : bool
        Keep the rows inside the table whose cells are all empty.

    Attributes
    ----------
    names : list of str
        Empty for a column without a name.
    columns : list of Cells
    numbers : ndarray
        Each row's number in the file.
    """

    def __init__(
        self,
        grid: CellGrid,
        options: ReadOptions,
        wanted: Collection[str],
        levels: Collection[str],
        notes: list[str],
        *,
        keep_empty: bool,
    ) -> None:
        self._grid, self._options, self._levels, self._notes = grid, options, levels, notes
        self._is_workbook = not grid.delimiter
        self._leave_out(np.isin(grid.numbers, options.skip_row), "Left out, as --skip-row says")
        self._read_header(wanted)
        self._drop_comments()
        self._name_row_labels()
        check_size(0, len(self._grid.numbers), len(self.names))
        self._drop_header_copies()
        self._drop_units_rows()
        self._drop_footer(keep_empty)
        self._drop_subtotals()
        self._drop_blank_rows(keep_empty)
        self._check_row_lengths()
        self.columns, self.numbers = self._grid.columns[: len(self.names)], self._grid.numbers
        # A table does not have to start in the first column.
        while any(self.names) and not self.names[0] and not pc.max(self.columns[0].texts).as_py():
            del self.names[0], self.columns[0]

    def _note(self, where: Array, text: str) -> None:
        if where.any():
            self._notes.append(f"{text}: {rows_text(self._grid.numbers[where].tolist())}.")

    def _leave_out(self, where: Array, note: str | None = None) -> None:
        if note:
            self._note(where & ~self._grid.blank, note)
        if where.any():
            self._grid = self._grid.take(np.flatnonzero(~where))

    def _read_header(self, wanted: Collection[str]) -> None:
        """Set the names, and remove the header and the rows above it."""
        options = self._options
        head = self._grid.head(options.head_rows)
        at = find_header(head, options, wanted)
        if at is None:
            row = options.header_row
            raise TableError(
                f"It has no names in row {row}, for --header-row." if row else "It is empty."
            )
        (number, cells), below = head[at], head[at + 1 :]
        has_header = options.header_row != 0
        if options.header_row is None and looks_like_data(cells, below):
            if count_named(cells, wanted):
                check_numeric_header(head, at, self._notes)
            elif wanted and all(map(_POSITION_NAME.fullmatch, wanted)):
                has_header = False
                self._notes.append(f"It has no header: row {number} is read as data.")
        self._leave_out(self._grid.numbers < number, "Left out above the header")
        self._header_length = len(cells)
        if not has_header:
            # A sheet's first row may end in empty cells.
            rows = [cells, *(row for _, row in below if self._is_workbook)]
            self.names = [""] * max(map(len, rows))
            return
        self._leave_out(self._grid.numbers == number)
        self._header = [tidy(cell) for cell in cells]
        self.names = self._without_comment_mark(list(self._header), below, wanted)
        while self.names and not self.names[-1]:
            self.names.pop()
        if not self.names:
            raise TableError(f"Row {number} has no names. Give the right --header-row.")

    def _without_comment_mark(
        self, names: list[str], below: list[Row], wanted: Collection[str]
    ) -> list[str]:
        """Remove the ``#`` that NumPy and gnuplot write before a header."""
        if self._grid.delimiter == " " and names[0] in ("#", "%"):
            lengths = [len(cells) for _, cells in below]
            if lengths.count(len(names) - 1) >= lengths.count(len(names)):
                self._header_length -= 1
                return names[1:]
        marked = re.fullmatch(r"# ?(\w.*)", names[0])
        if not marked or names[0] in wanted or marked[1] in names:
            return names
        # In other files "# rooms" may mean "number of rooms". `name_key` ignores the mark anyway.
        from_numpy = below and all(map(_NUMPY_NUMBER.fullmatch, below[0][1]))
        if from_numpy or self._grid.delimiter == " ":
            names[0] = marked[1]
        return names

    def _drop_comments(self) -> None:
        """Remove comments and ruled lines."""
        grid, width = self._grid, len(self.names)
        first = grid.columns[0].texts
        if not self._is_workbook and (hashed := np.asarray(pc.starts_with(first, "#"))).any():
            # A row of data can start with "#12" or "#ff0000", but then it has all its cells.
            no_data = (grid.lengths > width) | ~grid.filled[:, 1:].any(axis=1)
            spaced = matches(first, r"^#+\s") & no_data
            spaced |= matches(first, "^#+$") & (grid.delimiter == " ")
            self._leave_out(hashed & ((grid.lengths < width) | spaced), "Left out as a comment")
        grid = self._grid
        ruled = np.flatnonzero(~grid.blank)
        for j, column in enumerate(grid.columns):
            ruled = ruled[~grid.filled[ruled, j] | matches(column.take(ruled).texts, _RULE)]
        self._leave_out(np.isin(np.arange(len(grid.numbers)), ruled))

    def _name_row_labels(self) -> None:
        """Add an unnamed first column if each row starts with a label, as R and pandas write."""
        grid, width = self._grid, len(self.names)
        longer = grid.lengths == width + 1
        if self._is_workbook or not self.names[0] or self._header_length != width:
            return
        if longer.sum() <= 0.9 * (grid.lengths > 1).sum() or not grid.filled[longer, width].any():
            return
        labels = grid.columns[0].texts.filter(longer)
        if pc.count_distinct(labels).as_py() < len(labels):
            return
        # An extra comma in each row can also be a decimal comma that lacks quotes.
        if grid.delimiter == "," and not grid.quoted:
            counts_up = labels.to_pylist()[1:] in (
                [str(i) for i in range(start + 1, start + len(labels))] for start in (0, 1)
            )
            if not counts_up or len(labels) < 3 or names_an_identifier(self.names[0]):
                return
        self.names.insert(0, "")
        self._header_length += 1
        self._notes.append("The header is one cell short, so each row's first cell is its label.")

    def _drop_header_copies(self) -> None:
        """Remove repeated headers, which remain where several files were joined."""
        if not any(self.names):
            return
        grid, names = self._grid, [name for name in self.names if name]
        j = self.names.index(names[-1])
        suspects = np.flatnonzero(np.asarray(pc.equal(grid.columns[j].texts, names[-1])))
        copies = [
            number
            for number, cells in grid.rows(suspects)
            if [tidy(cell) for cell in cells if cell] in (names, list(filter(None, self._header)))
        ]
        self._leave_out(np.isin(grid.numbers, copies), "Left out as a copy of the header")

    def _drop_units_rows(self) -> None:
        head, width = self._grid.head(SAMPLE_ROWS), len(self.names)
        units = []
        for i, (number, cells) in enumerate(head[:_MAX_UNIT_ROWS] if any(self.names) else ()):
            if count_filled(cells[width:]) or not is_units_row(cells, head[i + 1 :], self._levels):
                break
            units.append(number)
        self._leave_out(np.isin(self._grid.numbers, units), "Left out as units under the header")

    def _drop_footer(self, keep_empty: bool) -> None:
        grid, width = self._grid, len(self.names)
        short_rows = self._is_workbook or self._options.short_rows
        footer = Footer(grid, width, self._levels, short_rows)
        positions, start = np.arange(len(grid.numbers)), footer.start()
        below, last = positions >= start, positions == start - 1
        self._note(
            last & footer.doubtful, "Kept, though it may be a summary (else give --skip-row)"
        )
        noted = ~grid.blank | (keep_empty & (grid.lengths >= width))
        self._note(below & noted, "Left out below the table, as empty, a summary or a remark")
        self._leave_out(below)

    def _drop_subtotals(self) -> None:
        if len(self.names) == 1:
            return
        known = set(map(word_key, self._levels))

        def labelled(labels: Collection[str]) -> Array:
            unknown = [label + end for label in labels if label not in known for end in ("", ":")]
            first = self._grid.columns[next((j for j, n in enumerate(self.names) if n), 0)]
            return np.asarray(pc.is_in(pc.ascii_lower(first.texts), pa.array(unknown, pa.string())))

        if labelled(SUBTOTALS + TOTALS).any():
            self._leave_out(labelled(SUBTOTALS), "Left out as a subtotal")
            self._note(
                labelled(TOTALS), "Kept, since Total may be a category (else give --skip-row)"
            )

    def _drop_blank_rows(self, keep_empty: bool) -> None:
        """Remove blank lines, and rows of empty cells unless they are to be kept."""
        grid, width = self._grid, len(self.names)
        kept = keep_empty & ((grid.lengths >= width) | self._is_workbook | (width == 1))
        self._note(grid.blank & kept, "Every cell is empty")
        self._leave_out(grid.blank & ~kept)

    def _check_row_lengths(self) -> None:
        grid, width = self._grid, len(self.names)
        extra = grid.filled[:, width:].sum(axis=1) > 0
        too_long = extra & (grid.lengths > self._header_length) & (not self._is_workbook)
        too_short = (grid.lengths < width) & ~grid.blank
        too_short &= not (self._is_workbook or self._options.short_rows)
        if (wrong := too_long | too_short).any():
            number, length = grid.numbers[at := wrong.argmax()], grid.lengths[at]
            if too_long[at]:
                raise TableError(
                    f"Row {number} has {length} cells, but the header names {width}. A cell "
                    "that holds the delimiter needs quotes. Or give --delimiter, --header-row "
                    f"or --skip-row {number}."
                )
            raise TableError(
                f"Row {number} has {length} of the header's {width} cells. If its last ones "
                f"are missing values, give --short-rows. To leave it out, give --skip-row {number}."
            )
        self._note(extra, "Left out cells to the right of the header")
