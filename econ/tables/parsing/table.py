"""A file's columns, turned into values one at a time."""

import difflib
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from econ.dictionaries.arrays import Array
from econ.tables.values import kind_of

from . import words
from .column import Rivals, TextColumn
from .layout import Cells, rows_text
from .options import Options, TableError, ellipsis, key, listed

# More distinct values than this are no slip of the hand, and no short list of categories.
_MANY = 12
# Fewer cells than this that prove a convention may be typing errors, if more leave it open.
_PROOFS = 5
_FLAGS = {
    "number": {".": "--decimal point", ",": "--decimal comma"},
    "date": {"dmy": "--date-order dmy", "mdy": "--date-order mdy"},
}


class Table:
    """The columns of a file. Those that nobody asks for cannot cause an error.

    Attributes
    ----------
    names : list of str
        A column without a name is called ``column N``.
    unnamed : set of int
        The positions of those columns.
    rows : ndarray of int
        Each row's number in the file.
    notes : list of str
        What was guessed or left out, for the user to check.
    conventions : dict
        The file's "delimiter", and the "number" and "date" conventions that were found.
    habits : dict
        The `conventions` of an earlier file, which decide what this one leaves open.
    """

    def __init__(
        self,
        names: Sequence[str],
        columns: Sequence[Cells | pd.Series],
        rows: Array,
        options: Options,
        notes: list[str],
        delimiter: str = "",
    ) -> None:
        self.names = [name or f"column {j}" for j, name in enumerate(names, 1)]
        self.unnamed = {j for j, name in enumerate(names) if not name}
        self.rows, self.options, self.notes = rows, options, notes
        self.conventions = {"delimiter": delimiter}
        self.habits: dict[str, str] = {}
        self._columns = [TextColumn(c, options) if isinstance(c, Cells) else c for c in columns]
        self._keys = [key(name) for name in self.names]
        self._evidence: dict[str, set[str]] = {}

    def has(self, name: str) -> bool:
        """Whether some column has that name, whatever its letter case and spacing."""
        return key(name) in self._keys

    def find(self, name: str) -> int:
        """Return the position of the one column that is meant by `name`."""
        wanted = key(name)
        found = [j for j, own in enumerate(self._keys) if own == wanted]
        found = [j for j in found if self.names[j] == name] or found
        if len(found) > 1:
            raise TableError(
                f"Columns {listed([j + 1 for j in found])} are all named {name!r}. Rename them."
            )
        if not found:
            close = difflib.get_close_matches(wanted, self._keys, 1)
            hint = f" Did you mean {self.names[self._keys.index(close[0])]!r}?" if close else ""
            raise TableError(f"It has no column {name!r}.{hint} {self.describe_header()}")
        return found[0]

    def find_each(self, names: Sequence[str]) -> list[int]:
        """Return the positions for a flag's values: each is a name, or several between commas."""
        parts = (part for name in names for part in ([name] if self.has(name) else name.split(",")))
        return [self.find(part) for part in parts]

    def describe_header(self) -> str:
        """Say which columns there are, for an error about a missing one."""
        return (
            f"Its columns are {listed(self.names, 20)}. If they are not, give --header-row "
            "(0 for no header), --delimiter or --encoding."
        )

    def kind(self, j: int) -> str:
        """Return the kind of column `j`, as the encoder names them. Stray cells do not count."""
        column = self._columns[j]
        if not isinstance(column, TextColumn):
            return kind_of(column, self.names[j])
        if not column.filled.any():
            return "number" if column.gaps(()).all() else "category"
        if column.is_boolean():
            return "boolean"
        for kind in ("number", "date", "duration"):
            if not column.could_be(kind):
                continue
            good = column.readable(kind)
            bad = column.filled & ~good
            if not bad.any():
                if kind == "number" and (padded := column.zero_padded()).any():
                    self._note(
                        j,
                        f"has {self._quote(j, padded)}: read as a number. If it holds codes, give "
                        f"--categorical {self.names[j]!r}.",
                    )
                return kind
            n_good, n_bad = column.count_distinct(good), column.count_distinct(bad)
            if good.sum() < bad.sum() and n_good <= _MANY * n_bad:
                continue
            if n_bad <= max(_MANY, n_good / 10):
                return kind
            self._note(j, f"mixes {kind}s with text such as {self._quote(j, bad)}: read as text.")
            return "category"
        texts = column.sample.distinct[1]
        units = [re.fullmatch(r"[-+<>~]?[\d.,]+ ?(\D{1,8})", text) for text in texts]
        if sum(map(bool, units)) > max(_MANY, len(texts) / 2):
            example = self._quote(j, column.filled)
            self._note(j, f"is read as text. If {example} is a number, remove the unit.")
        return "category"

    def values(self, j: int, kind: str, levels: Collection[str] | None = None) -> pd.Series:
        """Return column `j` as that `kind`.

        Categories are matched to the known `levels`. Without them, spellings are unified.
        """
        column = self._columns[j]
        if not isinstance(column, TextColumn):
            if column.dtype.kind == "f" and (infinite := np.isinf(column.to_numpy())).any():
                row = self.rows[infinite.argmax()]
                raise TableError(f"Column {self.names[j]!r} has infinity in row {row}.")
            return column.astype("category") if kind == "category" else column
        if kind == "category":
            return self._categories(j, levels)
        rivals = column.rivals(kind)
        convention = self._convention(j, kind, rivals)
        values = rivals[convention]
        if (stray := column.filled & np.isnan(values)).any():
            raise self._stray(j, kind, stray, expected=levels is not None)
        if kind == "number":
            self._check_units(j)
        return pd.Series(values, dtype="boolean" if kind == "boolean" else None)

    def written(self, j: int) -> list[Any]:
        """Return the cells of column `j` as they are written."""
        column = self._columns[j]
        if isinstance(column, TextColumn):
            return column.written.to_pylist()
        return column.astype(object).where(column.notna(), None).tolist()

    def _categories(self, j: int, levels: Collection[str] | None) -> pd.Series:
        column = self._columns[j]
        codes, texts = column.distinct
        if levels is not None:
            spelt = words.known_spelling(texts, levels)
        else:
            spelt = words.one_spelling(texts, np.bincount(codes).tolist())
        gaps = column.gaps(levels or ())
        changed = np.array([a != b for a, b in zip(texts, spelt, strict=True)], bool)[codes] & ~gaps
        if levels is None and changed.any():
            usual = spelt[codes[changed.argmax()]]
            self._note(j, f"has {self._quote(j, changed)}: read as {usual!r}.")
        return pd.Series(np.array(spelt, object)[codes], dtype=object).mask(gaps).astype("category")

    def _convention(self, j: int, kind: str, rivals: Rivals) -> str:
        """Choose by the flag, else the column, else the other columns, else the file's type."""
        if len(rivals) == 1:
            return ""
        given = self.options.decimal if kind == "number" else self.options.date_order
        (one, first), (_, second) = rivals.items()
        open_ = (first != second) & ~np.isnan(first) & ~np.isnan(second)
        choice = given or _favoured(rivals)
        if choice:
            self.conventions[kind] = choice
        n_proofs = (np.isnan(first) != np.isnan(second)).sum()
        if given or (choice and n_proofs >= min(_PROOFS, open_.sum())) or not open_.any():
            return choice or one
        cell = self._columns[j].cell(at := int(open_.argmax()))
        means = {name: _shown(values[at]) for name, values in rivals.items()}
        if not choice and len(evidence := self._other_columns(kind)) == 1:
            choice = self.conventions[kind] = min(evidence)
        elif not choice and not evidence:
            choice = self._usual(kind, cell)
        if choice is None:
            either = " or ".join(f"{means[name]} ({flag})" for name, flag in _FLAGS[kind].items())
            raise TableError(
                f"Column {self.names[j]!r} is ambiguous: {self._quote(j, open_)} may be {either}."
            )
        if not (choice == "." and "." in cell and self.conventions["delimiter"] != ";"):
            (other,) = (flag for name, flag in _FLAGS[kind].items() if name != choice)
            self._note(
                j, f"has {self._quote(j, open_)}: read as {means[choice]} (or give {other})."
            )
        return choice

    def _other_columns(self, kind: str) -> set[str]:
        """Return the conventions that some column of this `kind` proves."""
        if kind not in self._evidence:
            columns = [c for c in self._columns if isinstance(c, TextColumn)]
            columns = [c for c in columns if c.could_be(kind)]
            whole = [c for c in columns if c.readable(kind).sum() > c.filled.sum() / 2]
            self._evidence[kind] = set(filter(None, (_favoured(c.rivals(kind)) for c in whole)))
        return self._evidence[kind]

    def _usual(self, kind: str, cell: str) -> str | None:
        delimiter = self.conventions["delimiter"]
        if kind in self.habits and self.habits.get("delimiter") == delimiter:
            return self.habits[kind]
        # Where the comma is the decimal mark, spreadsheets save with semicolons or tabs.
        if kind == "number" and (delimiter == "," or (delimiter != ";" and "." in cell)):
            return "."
        return None

    def _stray(self, j: int, kind: str, stray: Array, expected: bool) -> TableError:
        column, name, rows = self._columns[j], self.names[j], self.rows[stray].tolist()
        at = int(stray.argmax())
        message = f"Column {name!r} holds {kind}s, but has {self._quote(j, stray)}"
        if len(rows) > 1:
            message += f" (and more in {rows_text(rows[1:])})"
        if column.readable(kind)[at]:
            flag = "--decimal" if kind == "number" else "--date-order"
            return TableError(f"{message}, written by another convention. Mend it, or give {flag}.")
        ways = [f"--missing {ellipsis(column.cell(at))!r}", f"--skip-row {rows[0]}"]
        if not expected:
            ways += [f"--categorical {name!r}", f"--ignore {name!r}"]
        return TableError(f"{message}. Mend it, or give {', '.join(ways[:-1])} or {ways[-1]}.")

    def _check_units(self, j: int) -> None:
        """5 beside 5% may be 5 or 0.05, and dollars are not euros."""
        column = self._columns[j]
        units = column.numbers.units
        if "%" not in units or column.stored is not None:
            units = {unit: at for unit, at in units.items() if unit}
        if len(units) > 1:
            cells = [f"{column.cell(at)!r} in row {self.rows[at]}" for at in sorted(units.values())]
            raise TableError(f"Column {self.names[j]!r} mixes units: {' and '.join(cells[:2])}.")

    def _quote(self, j: int, where: Array) -> str:
        at = int(where.argmax())
        return f"{ellipsis(self._columns[j].cell(at))!r} in row {self.rows[at]}"

    def _note(self, j: int, text: str) -> None:
        self.notes.append(f"Column {self.names[j]!r} {text}")


def _favoured(rivals: Rivals) -> str | None:
    """Return the convention under which more cells can be read, if there is one."""
    (one, first), (other, second) = rivals.items()
    lead = int(np.isnan(second).sum()) - int(np.isnan(first).sum())
    return one if lead > 0 else other if lead < 0 else None


def _shown(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value.astype("M8[D]"))
