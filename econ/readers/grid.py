"""All the cells of a text file or a sheet, before it is known where the table is."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc

from econ.dictionaries.arrays import Array

_PADDING = " \t\r\n\xa0\u202f\u2009\u3000\u200b\ufeff"
# The text of a workbook's cell whose formula was never calculated. No real cell has a zero byte.
UNCALCULATED = "\0formula"

# A row's number, as an editor or a spreadsheet shows it, and the text of its cells.
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Cells:
    """The cells of one column.

    Attributes
    ----------
    texts : pyarrow array of strings
        Without spaces at either end, and without nulls.
    stored : ndarray, optional
        The values that a workbook stores as numbers, and NaN for its other cells. They do not
        depend on a decimal mark. An elapsed time is stored as days.
    padded : pyarrow array of strings, optional
        The texts with their spaces at either end, if any cell has some.
    """

    texts: Any
    stored: Array | None = None
    padded: Any = None

    @classmethod
    def trimmed(cls, texts: Any, stored: Array | None = None) -> "Cells":
        """Return the cells of a pyarrow array of strings that may have padding and nulls."""
        texts = texts.combine_chunks() if hasattr(texts, "chunks") else texts
        texts = texts.fill_null("") if texts.null_count else texts
        trimmed = pc.utf8_trim(texts, _PADDING)
        return cls(texts, stored) if trimmed.equals(texts) else cls(trimmed, stored, texts)

    def take(self, positions: Array) -> "Cells":
        """Return the cells at these increasing positions."""
        in_one_run = len(positions) and positions[-1] - positions[0] + 1 == len(positions)

        def part(array: Any) -> Any:
            if array is None:
                return None
            # A slice needs no copy.
            return array[positions[0] : positions[-1] + 1] if in_one_run else array.take(positions)

        return Cells(part(self.texts), part(self.stored), part(self.padded))


@dataclass(frozen=True)
class CellGrid:
    """Rows of cells, stored by column. A short row is filled up with empty cells.

    Attributes
    ----------
    columns : list of Cells
    lengths : ndarray of int
        How many cells each row has in the file. A blank line has none.
    numbers : ndarray of int
        Each row's number in the file.
    delimiter : str
        Empty for a workbook.
    quoted : bool
        Whether the file starts with a quotation mark, as the files that R writes do.
    """

    columns: list[Cells]
    lengths: Array
    numbers: Array
    delimiter: str = ""
    quoted: bool = False

    @functools.cached_property
    def filled(self) -> Array:
        """Whether each cell has any text, of shape (n_rows, n_columns)."""
        masks = [np.asarray(pc.binary_length(column.texts)) > 0 for column in self.columns]
        return np.array(masks, bool).reshape(len(self.columns), len(self.numbers)).T

    @functools.cached_property
    def blank(self) -> Array:
        """Whether each row has no text at all."""
        return self.filled.sum(axis=1) == 0

    def take(self, positions: Array) -> "CellGrid":
        """Return the rows at these increasing positions."""
        columns = [column.take(positions) for column in self.columns]
        lengths, numbers = self.lengths[positions], self.numbers[positions]
        return dataclasses.replace(self, columns=columns, lengths=lengths, numbers=numbers)

    def rows(self, positions: Array) -> list[Row]:
        """Return the rows at these increasing positions as lists, each of its own length."""
        part = self.take(positions)
        cells = zip(*(column.texts.to_pylist() for column in part.columns), strict=True)
        rows = zip(part.numbers.tolist(), cells, part.lengths.tolist(), strict=True)
        return [(number, list(row[:length])) for number, row, length in rows]

    def head(self, n_rows: int) -> list[Row]:
        """Return the first rows that are not blank."""
        return self.rows(np.flatnonzero(~self.blank)[:n_rows])


def matches(texts: Any, pattern: str) -> Array:
    """Return where a pyarrow array of strings matches a regular expression in RE2's syntax."""
    if not len(texts):  # compiling the pattern would be the only work
        return np.zeros(0, bool)
    return np.asarray(pc.match_substring_regex(texts, pattern).fill_null(False))


def count_filled(cells: list[str]) -> int:
    """Count the cells that are not empty."""
    return len(cells) - cells.count("")
