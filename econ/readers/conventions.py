"""Choosing the decimal mark and the date order, which 1.234 and 01/02/2024 leave open."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array

from .column import Readings, TextColumn
from .options import ReadOptions, TableError

# It takes this many unambiguous cells to prove a convention. Fewer could be typing errors.
_PROOFS = 5
# Numbers are near the typical one if they are within this factor of it.
_NEAR = 10
_FLAGS = {
    "number": {".": "--decimal point", ",": "--decimal comma"},
    "date": {"dmy": "--date-order dmy", "mdy": "--date-order mdy"},
}


class Conventions:
    """A file's decimal mark, and its order of day and month.

    Parameters
    ----------
    columns : sequence of TextColumn
        All the text columns of the file.
    options : ReadOptions
    delimiter : str
        Empty for a workbook or Parquet.
    training : mapping
        The `found` of the model's training file. It decides if this file is ambiguous.

    Attributes
    ----------
    found : dict
        The "delimiter", and the convention for "number" and for "date" once a column shows it.
    """

    def __init__(
        self,
        columns: Sequence[TextColumn],
        options: ReadOptions,
        delimiter: str,
        training: Mapping[str, Any],
    ) -> None:
        self.found = {"delimiter": delimiter}
        self._columns, self._delimiter = columns, delimiter
        self._given = {"number": options.decimal, "date": options.date_order}
        self._training = training if training.get("delimiter") == delimiter else {}
        self._proven: dict[str, set[str]] = {}

    def choose(
        self, column: TextColumn, kind: str, typical: float | None = None
    ) -> tuple[str, str | None]:
        """Return the column's convention, and a note if there is little evidence for it.

        The first of these that gives an answer decides: the user's flag, the column's own cells,
        the other columns, the training file, the delimiter, the `typical` value of the column
        in the training file.
        """
        readings = column.readings(kind)
        if len(readings) == 1:
            return "", None
        (default, first), (_, second) = readings.items()
        ambiguous = (first != second) & ~np.isnan(first) & ~np.isnan(second)
        choice = self._given[kind] or _favoured(readings)
        if choice:
            self.found[kind] = choice
        n_proofs = (np.isnan(first) != np.isnan(second)).sum()
        proven = choice and n_proofs >= min(_PROOFS, ambiguous.sum())
        if self._given[kind] or proven or not ambiguous.any():
            return choice or default, None
        cell, quoted = column.cell(at := int(ambiguous.argmax())), column.quote(ambiguous)
        means = {name: _shown(values[at]) for name, values in readings.items()}
        choice = choice or self._from_context(kind, cell)
        if not choice and kind == "number" and typical:
            choice = _closest(readings, ambiguous, typical)
        if not choice:
            either = " or ".join(f"{means[name]} ({flag})" for name, flag in _FLAGS[kind].items())
            raise TableError(f"Column {column.name!r} is ambiguous: {quoted} may be {either}.")
        if choice == "." and "." in cell and self._delimiter != ";":
            return choice, None
        (other,) = (flag for name, flag in _FLAGS[kind].items() if name != choice)
        return choice, f"has {quoted}: read as {means[choice]} (or give {other})."

    def _from_context(self, kind: str, cell: str) -> str | None:
        """Return the convention for a column whose own cells are all ambiguous."""
        proven = self._proven_by_columns(kind)
        if len(proven) > 1:
            return None
        if proven:
            (self.found[kind],) = proven
            return self.found[kind]
        if kind in self._training:
            return self._training[kind]
        # Where the comma is the decimal mark, spreadsheets save with semicolons or tabs.
        usual = self._delimiter == "," or (self._delimiter != ";" and "." in cell)
        return "." if kind == "number" and usual else None

    def _proven_by_columns(self, kind: str) -> set[str]:
        if kind not in self._proven:
            columns = [c for c in self._columns if c.could_be(kind)]
            columns = [c for c in columns if c.readable(kind).sum() > c.filled.sum() / 2]
            self._proven[kind] = set(filter(None, (_favoured(c.readings(kind)) for c in columns)))
        return self._proven[kind]


def _favoured(readings: Readings) -> str | None:
    """Return the convention under which more cells can be parsed, or None for a tie."""
    (one, first), (other, second) = readings.items()
    lead = int(np.isnan(second).sum()) - int(np.isnan(first).sum())
    return one if lead > 0 else other if lead < 0 else None


def _closest(readings: Readings, ambiguous: Array, typical: float) -> str | None:
    """Return the decimal mark that gives numbers near `typical`. The two differ 1,000-fold."""
    sizes = {mark: np.median(abs(values[ambiguous])) for mark, values in readings.items()}
    near = (mark for mark, size in sizes.items() if size / _NEAR < abs(typical) < size * _NEAR)
    return next(near, None)


def _shown(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value.astype("M8[D]"))
