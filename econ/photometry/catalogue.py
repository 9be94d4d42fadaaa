"""Fit many photometric files in parallel."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from joblib import Parallel, delayed

from econ.dictionaries.arguments import check_count, check_number
from econ.photometry.fitting.fit import check_limits, fit_without_warning
from econ.photometry.formats.files import SUFFIXES, read
from econ.photometry.geometry.table import Table
from econ.photometry.model.solid import Solid

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Entry:
    """The result of reading and fitting one file.

    Attributes
    ----------
    path : pathlib.Path
    table : Table or None
        None if the file could not be read.
    solid : Solid or None
    failure : str or None
        The error message, if the file could not be read or fitted.
    """

    path: Path
    table: Table | None = None
    solid: Solid | None = None
    failure: str | None = None


def fit_catalogue(
    paths: PathLike | Iterable[PathLike],
    *,
    tol: float = 0.03,
    max_terms: int = 64,
    lamp_set: int = 1,
    rotate: float = 0.0,
    n_jobs: int | None = None,
    random_state: int | None = 0,
    compact: bool = False,
) -> Iterator[Entry]:
    """Fit many files. A file that cannot be read or fitted does not stop the others.

    Parameters
    ----------
    paths : path, or iterable of paths
        Files, and folders to search for ``.ies`` and ``.ldt`` files.
    tol, max_terms, random_state, compact
        As in `fit_solid`. Look at each solid's `report` to see whether it reached `tol`.
    lamp_set, rotate
        As in `read`.
    n_jobs : int, optional
        The number of parallel fits, on joblib's active backend, which may be Dask's. The calling
        process reads the files, so the workers of a cluster need no access to them.

    Returns
    -------
    iterator
        One entry for each file, in order, with its `path`, `table`, `solid` and `failure`.
    """
    check_limits(tol, max_terms)
    check_count("lamp_set", lamp_set)
    check_number("rotate", rotate, -360, 360)
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    entries = [_read(file, lamp_set, rotate) for path in given for file in find_files(Path(path))]
    jobs = (delayed(_fit)(entry, tol, max_terms, random_state, compact) for entry in entries)
    return Parallel(n_jobs=n_jobs, return_as="generator")(jobs)


def find_files(path: Path) -> list[Path]:
    """Return the photometric files below a folder. If there are none, return ``[path]``."""
    below = sorted(path.rglob("*")) if path.is_dir() else []
    found = [file for file in below if file.suffix.lower() in SUFFIXES and not file.is_dir()]
    return [file for file in found if not file.name.startswith(".")] or [path]


def _read(path: Path, lamp_set: int, rotate: float) -> Entry:
    if path.is_dir():
        return Entry(path, failure=f"{path}: the folder holds no .ies or .ldt file.")
    try:
        return Entry(path, read(path, lamp_set=lamp_set, rotate=rotate))
    except OSError as error:
        return Entry(path, failure=f"{path}: {error.strerror}.")
    except ValueError as error:
        named = str(error).startswith(str(path))
        return Entry(path, failure=str(error) if named else f"{path}: {error}")


def _fit(
    entry: Entry, tol: float, max_terms: int, random_state: int | None, compact: bool
) -> Entry:
    if entry.table is None:
        return entry
    try:
        solid = fit_without_warning(entry.table, tol, max_terms, random_state, compact)
    except (ValueError, ArithmeticError, MemoryError) as error:
        return Entry(entry.path, entry.table, failure=f"{entry.path}: {str(error) or repr(error)}")
    return Entry(entry.path, entry.table, solid)
