"""Reading and writing photometric files."""

import os
import warnings
from pathlib import Path

from econ.dictionaries.arguments import check_count
from econ.files.atomic import atomic_write
from econ.photometry.geometry.table import Table, lit_extent
from econ.photometry.geometry.tabulate import pad_with_zeros, tabulate
from econ.photometry.model.solid import Solid

from .ies import TILT, parse_ies
from .ldt import find_start, parse_ldt
from .text import decode
from .writers import format_ies, format_ldt

SUFFIXES = (".ies", ".ldt")


def read(
    path: str | os.PathLike[str],
    *,
    lamp_set: int = 1,
    rotate: float = 0.0,
    encoding: str | None = None,
) -> Table:
    """Read an IES LM-63 or a EULUMDAT file. The format is detected from the content.

    Parameters
    ----------
    path : str or path-like
        The file.
    lamp_set : int
        Which of a EULUMDAT file's alternative lamp sets to use, counted from 1.
    rotate : float
        Degrees by which to turn a type C luminaire anticlockwise, seen from above.
    encoding : str, optional
        The code page of the names, such as "cp1251". By default Unicode is detected, and other
        text is read as Windows-1252. The numbers do not depend on it.

    Returns
    -------
    Table
        In candela, with every factor applied.

    Raises
    ------
    ValueError
        Naming the line and the cause, if the file is cut off or contradicts itself.

    Warns
    -----
    UserWarning
        If a field was missing or unusable and a default was used, or if names may be garbled.

    Notes
    -----
    Files that were edited by hand or in a spreadsheet are read too:

    - Any line ends, quotes, empty columns, semicolons, blank lines, a title, and remarks beside
      or below the numbers. Thousands separators, and units in a EULUMDAT header ("10 cm").
    - In EULUMDAT a comma is a decimal mark. In IES it separates numbers, unless the counts show
      that it is a decimal mark. "1,234" and "1.234" are decided by the file's other decimals, the
      watts and the light output ratio, and are refused if these leave a doubt.
    - EULUMDAT that stores every plane in spite of Isym, and IES planes from -90 to 90, 270 to 90
      or -180 to 180. A missing 360 plane is plane 0.
    - With a warning: a ballast or conversion factor of 0, EULUMDAT names on more or fewer than
      five lines, and values less than 1% of the peak below zero, which become zero.

    A cut inside the very last number cannot be detected. The luminous opening of an older IES
    file is converted to the code of LM-63-2002.
    """
    check_count("lamp_set", lamp_set)
    source = os.fspath(path)
    try:
        lines, doubtful_line = decode(Path(source).read_bytes(), encoding)
    except LookupError:
        raise ValueError(f"encoding must name a text encoding, got {encoding!r}.") from None
    if not lines:
        raise ValueError(f"{source}, line 1: the file is empty.")
    if _detect_format(lines, source) == ".ldt":
        table, messages = parse_ldt(lines, source, lamp_set)
    elif lamp_set == 1:
        table, messages = parse_ies(lines, source)
    else:
        raise ValueError(f"{source}: lamp set {lamp_set} was asked for, but IES has only one.")
    if doubtful_line:
        messages.append(
            f"{source}, line {doubtful_line}: the text seems to be neither Unicode nor "
            "Windows-1252, so names may be garbled; the numbers are not affected. "
            "Save the file as UTF-8, or give its code page as read(path, encoding=...)."
        )
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return table.rotated(rotate)


def write(source: Table | Solid, path: str | os.PathLike[str]) -> None:
    """Write a table or a solid as IES or EULUMDAT. If that fails, an existing file is kept.

    Parameters
    ----------
    source : Table or Solid
        A solid is sampled by its `to_table`. EULUMDAT has only type C, so a table of
        type A or B is sampled for it in the same way.
    path : str or path-like
        Ends in ``.ies`` or ``.ldt``.

    Notes
    -----
    IES is LM-63-2002, with ASCII text and all that `Luminaire` holds. EULUMDAT has one lamp set,
    no direct ratios, and Windows-1252 names cut at 78 characters. It has no place for the
    laboratory, nor for keywords that do not describe the lamps. Accents are dropped for ASCII, and
    a letter that the format lacks becomes "?". A solid's file says that its values are fitted.
    Sampling aims at 0.3% of added error, and warns above 1%. For a grid of your own, write
    ``solid.to_table(step=2.5)``.
    """
    if not isinstance(source, Table | Solid):
        raise TypeError(f"write(source, path) takes a Table or a Solid, got {source!r}.")
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise ValueError(f"The file's name must end in .ies or .ldt, got {os.fspath(path)!r}.")
    table = source.to_table() if isinstance(source, Solid) else source
    if suffix == ".ies":
        content = format_ies(pad_with_zeros(table, (0, 90)) if table.kind == "C" else table)
    else:
        if table.kind != "C":
            table = tabulate(table.toward, table.symmetry, lit_extent(table), table.luminaire)
        content = format_ldt(pad_with_zeros(table, (0,)))
    with atomic_write(path, binary=True) as file:
        file.write(content)


def _detect_format(lines: list[str], source: str) -> str:
    """Return ".ies" or ".ldt". The content decides, and the file's name if that is unclear."""
    suffix = Path(source).suffix.lower()
    tilt = next((i for i, line in enumerate(lines) if TILT.match(line)), None)
    start = find_start(lines)
    # The numbers after an IES file's TILT line can look like the start of EULUMDAT. And in a
    # EULUMDAT file, a name can look like a TILT line.
    if tilt is not None:
        is_name = start is not None and (start < tilt or (start == tilt + 1 and suffix == ".ldt"))
        return ".ldt" if is_name and suffix != ".ies" else ".ies"
    if start is not None and (suffix != ".ies" or start <= 1):
        return ".ldt"
    if suffix in SUFFIXES:
        return suffix
    raise ValueError(
        f"{source}: this is neither IES, which has a TILT= line, nor EULUMDAT, "
        "which has numbers on lines 2 to 7."
    )
