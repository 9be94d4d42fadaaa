"""The user's options for reading a file, the limits on its size, and the readers' error."""

from dataclasses import dataclass

# A table is read whole, and takes about ten times the size of its CSV in memory.
MAX_BYTES = 500 * 10**6
MAX_CELLS = 100 * 10**6
MAX_COLUMNS = 2000
# The header is searched for in this many rows, not counting blank ones.
HEAD_ROWS = 100


class TableError(ValueError):
    """A file is damaged, too large or ambiguous. The message says what the user can do."""


@dataclass(frozen=True)
class ReadOptions:
    """The command-line flags of the same names. An option that is None is detected."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    skip_row: tuple[int, ...] = ()
    short_rows: bool = False
    missing: tuple[str, ...] = ()
    not_missing: tuple[str, ...] = ()

    @property
    def head_rows(self) -> int:
        """How many rows at the top of the file may hold the header."""
        return HEAD_ROWS + (self.header_row or 0)


def check_size(n_bytes: int = 0, n_rows: int = 0, n_columns: int = 0) -> None:
    """Raise a `TableError` if a table is over a limit. `n_bytes` is its unpacked size."""
    advice = "Fit a part of it, or use the Python estimators."
    if n_bytes > MAX_BYTES:
        limit = MAX_BYTES // 10**6
        raise TableError(f"Its content is larger than the limit of {limit} MB. {advice}")
    if n_columns > MAX_COLUMNS:
        raise TableError(f"It has {n_columns:,} columns; the limit is {MAX_COLUMNS:,}. {advice}")
    if n_rows * n_columns > MAX_CELLS:
        raise TableError(f"It has more cells than the limit of {MAX_CELLS:,}. {advice}")
