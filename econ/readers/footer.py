"""Finding where the data ends, above any summary rows and remarks."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow.compute as pc

from .grid import CellGrid, count_filled
from .header import SAMPLE_ROWS, cell_type, column_types
from .numbers import read_numbers
from .summaries import matching_statistic, summary_label
from .words import word_key

# A footer has at most this many rows that are not blank.
_MAX_ROWS = 100
_REMARK = re.compile(
    r".*[:\uff1a]$|[*†©]+ ?\w\w|\(\d+ rows?"
    r"|(data source|sources?|notes?|remarks?|quelle|stand|hinweis|fuente|copyright)(:|$)"
    r"|(exported|generated|downloaded|created|prepared|printed|last updated)\b",
    re.I,
)


class Footer:
    """The rows under a table that are not data.

    Parameters
    ----------
    grid : CellGrid
        The rows below the header.
    width : int
        The number of columns.
    levels : collection of str
        Known categories. A row that starts with one is data.
    short_rows : bool
        Whether a row of data may have fewer cells than the header.

    Attributes
    ----------
    doubtful : bool
        After `start`, whether the last row of data has a label such as Max.
    """

    def __init__(
        self, grid: CellGrid, width: int, levels: Collection[str], short_rows: bool
    ) -> None:
        self._grid, self._width, self._short_rows = grid, width, short_rows
        self.doubtful = False
        self._levels = set(map(word_key, levels))
        self._positions = np.flatnonzero(~grid.blank)
        self._types = column_types(grid.head(SAMPLE_ROWS), width)

    def start(self) -> int:
        """Return the position just after the last row of data."""
        positions = self._positions
        n_rows = len(positions)
        # Less evidence is needed for a few rows that the table's only gap separates from it.
        gaps = np.flatnonzero(np.diff(positions) > 1) + 1
        after_gap = n_rows - int(gaps[0]) if len(gaps) else 0
        n_footer = self._count(after_gap) if 0 < after_gap < n_rows / 2 else 0
        if n_footer < max(after_gap, 1):
            n_footer = self._count(0)
        return int(positions[n_rows - n_footer - 1]) + 1 if n_footer < n_rows else 0

    def _count(self, after_gap: int) -> int:
        """Count the footer's rows. The last `after_gap` rows stand below a blank row."""
        tail = self._grid.rows(self._positions[-_MAX_ROWS:])
        found = []  # from the last row upwards
        for i, (_, cells) in enumerate(reversed(tail)):
            if (role := self._role(cells, i < after_gap)) is None:
                break
            found.append(role)
        # A single label such as Max at the top of the footer may be the last row of data.
        self.doubtful = False
        while found and found[-1] == "unclear" and not self._is_confirmed(found):
            found.pop()
            self.doubtful = True
        return len(found)

    def _role(self, cells: list[str], after_gap: bool) -> str | None:
        """Return "remark", the `summary_label` of a summary row, or None for a row of data."""
        own = [cell_type(cell) for cell in cells]
        lead = next(j for j, cell in enumerate(cells) if cell)
        if word_key(cells[lead]) in self._levels:
            return None
        if self._width == 1:
            is_text = own[lead] == "text" and self._types[0] == "number"
            return "remark" if is_text and _REMARK.match(cells[lead]) else None
        usual = (self._types + ["missing"] * len(cells))[: len(cells)]
        j = lead if cells[lead].endswith("%") or "text" not in own else own.index("text")
        label = summary_label(cells[j])
        if label and word_key(cells[j]) not in self._levels and self._is_unique(j, cells[j]):
            only_words = "number" not in own and own.count("text") > usual.count("text")
            out_of_place = only_words or usual[j] in ("number", "date")
            if own[j] == "text" and (after_gap or out_of_place):
                return "clear"
            return label if j == lead else "unclear"
        return "remark" if self._is_remark(cells, lead, own, usual, after_gap) else None

    def _is_remark(
        self, cells: list[str], lead: int, own: list[str], usual: list[str], after_gap: bool
    ) -> bool:
        """Judge a row by its `own` types of cell, and the `usual` types of their columns."""
        text, n_filled = cells[lead], count_filled(cells)
        has_words = any(map(str.isalpha, "".join(cells))) and "text" in own
        if not has_words or (own[lead] != "text" and not after_gap):
            return False
        pairs = [(a, b) for a, b in zip(own, usual, strict=True) if b in ("number", "date")]
        n_right = sum(a == b for a, b in pairs)
        n_wrong = sum(a not in (b, "missing") for a, b in pairs)
        is_short = len(cells) < self._width and not self._short_rows
        if n_filled == 1 and (text.count(" ") > 1 or (is_short and len(cells) == 1)):
            return True
        is_sparse = n_filled < self._width and (":" in text or not n_right)
        if _REMARK.match(text) and (n_wrong or is_sparse or len(cells) > self._width):
            return n_wrong > n_right or self._is_unique(lead, text)
        if after_gap and (n_wrong > n_right or n_filled < min(3, self._width)):
            return True
        is_uneven = is_short or len(cells) > self._width
        return n_wrong > n_right and (is_uneven or (n_filled < self._width and not n_right))

    def _is_unique(self, j: int, cell: str) -> bool:
        """Whether `cell` occurs only once in its column. A repeated label is a category."""
        same = pc.equal(pc.utf8_lower(self._grid.columns[j].texts), pc.utf8_lower(cell))
        return pc.sum(same).as_py() == 1

    def _is_confirmed(self, found: list[str]) -> bool:
        """Whether the top row of the footer holds one statistic of all the rows above it."""
        at = self._positions[-len(found)]
        values, columns = [], []
        for cells, kind in zip(self._grid.columns, self._types, strict=False):
            if kind == "number":
                readings = read_numbers(cells.texts, cells.stored).readings.values()
                numbers = min(readings, key=lambda reading: np.isnan(reading).sum())
                if not np.isnan(numbers[at]):
                    values.append(numbers[at])
                    columns.append(numbers[:at])
        return matching_statistic(values, columns) is not None
