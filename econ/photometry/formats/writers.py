"""Format a table as the bytes of an IES or a EULUMDAT file."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array
from econ.photometry.geometry.table import Luminaire, Table, all_planes

from .ies import KEYWORDS, KINDS
from .ldt_header import LAMP_KEYWORDS, SYMMETRIES
from .text import one_line

# The longest line that old readers of either format accept.
_WIDTH = 78
# ASCII spellings of common characters in names that are more than a letter with an accent.
_IN_ASCII = str.maketrans(
    {"°": "deg", "ß": "ss", "Ø": "O", "ø": "o", "\xd7": "x", "\u2013": "-", "\u2019": "'"}
)


def format_ies(table: Table) -> bytes:
    """Format a table as LM-63-2002. The values are candela, whatever the lamps' rated lumens."""
    luminaire, horizontal, candela = table.luminaire, table.horizontal, table.candela
    if table.symmetry == "c90-c270":  # LM-63-2002 does not allow planes from 90 to 270
        horizontal = all_planes(table)
        horizontal = horizontal[horizontal > 0]
        horizontal = np.concatenate([[0.0], horizontal, [360.0]])
        candela = table.intensity(horizontal[:, None], table.vertical)
    lines = ["IESNA:LM-63-2002"]
    names = [(keyword, getattr(luminaire, name)) for name, keyword in KEYWORDS.items()]
    for keyword, text in [*names, *luminaire.keywords]:
        keyword = re.sub(r"[^\w -]|^[ -]", "_", _ascii(keyword).upper())[: _WIDTH // 2] or "OTHER"
        width = _WIDTH - max(12, len(keyword) + 3)
        first, *rest = textwrap.wrap(_ascii(text), width, break_on_hyphens=False) or [""]
        lines += [f"[{keyword}] {first}".strip(), *(f"[MORE] {more}" for more in rest)]
    lines.append("TILT=NONE")
    grid = len(table.vertical), len(horizontal), KINDS.index(table.kind) + 1
    size = luminaire.width, luminaire.length, luminaire.height
    lamps = luminaire.lamps, luminaire.lumens / luminaire.lamps or -1
    head: list[Iterable[float]] = [(*lamps, 1, *grid, 2, *size), (1, 1, luminaire.watts)]
    for numbers in (*head, table.vertical, horizontal, *candela):
        lines += textwrap.wrap(
            " ".join(map(format_number, numbers)), _WIDTH, break_on_hyphens=False
        )
    return "\r\n".join([*lines, ""]).encode("ascii")


def format_ldt(table: Table) -> bytes:
    """Format a type C table as EULUMDAT. Lamps without rated lumens get the table's flux."""
    luminaire, symmetry, vertical, flux = (
        table.luminaire,
        table.symmetry,
        table.vertical,
        table.flux,
    )
    planes, stored = all_planes(table), table.horizontal
    if symmetry == "rotational":
        planes = stored
    elif symmetry == "none":
        stored = planes
    elif symmetry == "c90-c270":
        planes = np.union1d(planes, [0, 180])
        stored = planes[(planes >= 90) & (planes <= 270)][::-1]
    lumens, texts = luminaire.lumens or flux or 1000.0, dict(luminaire.keywords)
    kind, *colour = (texts.get(keyword, "") for keyword in LAMP_KEYWORDS)
    kind = ", ".join(filter(None, [kind, texts.get("LAMPCAT")]))
    count = luminaire.lamps if luminaire.lumens else -luminaire.lamps  # marks absolute photometry
    written_lumens = f"{lumens:.{max(4, 6 - int(math.log10(lumens)))}f}"
    values = table.intensity(stored[:, None], vertical) * 1000 / lumens
    size = _millimetres(luminaire)
    isym = SYMMETRIES.index(symmetry)
    fields: list[Any] = [
        *(luminaire.manufacturer, 1 if isym == 1 else 3, isym),
        *(len(planes), _step(np.append(planes, 360)) if len(planes) > 1 else 0),
        *(len(vertical), _step(vertical)),
        *(luminaire.test, luminaire.name, luminaire.catalogue, "", luminaire.date),
        *(*size, *size, size[2], size[2], size[2]),
        *(100 * _downward_flux(table) / lumens, 100 * flux / lumens, 1, 0),
        *(1, count, kind, written_lumens, *colour, luminaire.watts),
        *np.zeros(10),
        *(*planes, *vertical, *values.ravel()),
    ]
    lines = [one_line(f)[:_WIDTH] if isinstance(f, str) else format_number(f) for f in fields]
    return "\r\n".join([*lines, ""]).encode("cp1252", "replace")


def _millimetres(luminaire: Luminaire) -> list[float]:
    """Return the length, width and height. A disc has its diameter, and a width of 0."""
    length, width, height = luminaire.length, luminaire.width, luminaire.height
    if width < 0 and length in (0, width):
        length, width = width, 0
    return [1000 * abs(size) for size in (length, width, height)]


def _step(angles: Array) -> float:
    """Return the step between the angles, or 0 if it varies."""
    steps = np.diff(angles)
    return float(steps[0]) if np.allclose(steps, steps[0]) else 0.0


def _downward_flux(table: Table) -> float:
    """Return the lumens below the horizon."""
    if table.vertical[0] >= 90:
        return 0.0
    below = np.unique(np.minimum(table.vertical, 90))
    return Table(table.horizontal, below, table.intensity(table.horizontal[:, None], below)).flux


def _ascii(text: str) -> str:
    text = text.translate(_IN_ASCII)
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return one_line("".join(letters)).encode("ascii", "replace").decode()


def format_number(value: float) -> str:
    """Format a number with 7 digits and no exponent, because old readers refuse exponents."""
    return np.format_float_positional(round(float(value), 15) + 0.0, 7, fractional=False, trim="-")
