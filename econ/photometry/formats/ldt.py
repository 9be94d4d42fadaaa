"""The reader of EULUMDAT (.ldt) files.

The format has one field on each line, and no labels. An empty line is an empty field, so one
extra or missing line shifts all later fields. If a file is not valid as it stands, the reader
tries the usual causes of such shifts. It accepts a repair only if every count then matches.
"""

import contextlib
import re
from collections.abc import Iterator

import numpy as np

from econ.dictionaries.arrays import Array
from econ.photometry.geometry.sphere import PLANES, find_order_error, stored_plane
from econ.photometry.geometry.table import Table

from .fields import Fields, FormatError, Line
from .ldt_header import Header, HeaderFields, parse_header
from .text import AMBIGUOUS_NUMBER, decimal_marks, split_values

# The header of a file with one lamp set has 42 lines. Repairs are tried in this many.
_HEADER_LINES = 60
# The five lines of names follow the first seven lines.
_NAMES = slice(7, 12)
# Lines 2 and 3 hold the one-digit codes Ityp and Isym.
_CODE = re.compile(r"[0-4]([.,]0*+)?")
# A table's flux agrees with the stated light output ratio within a few percent.
_FLUX_TOLERANCE = 0.1

# A table and the warnings about it.
Result = tuple[Table, list[str]]


def find_start(lines: list[str]) -> int | None:
    """Return the index of the line with Ityp, or None if this does not look like EULUMDAT."""
    filled = [i for i, line in enumerate(lines[:_HEADER_LINES]) if line]
    values = [split_values(lines[i], comma_separates=False)[0] for i in filled]
    # It begins the first run of lines with one number each, unless the company's is one of them.
    runs = [k for k in range(len(filled) - 3) if all(len(v) == 1 for v in values[k : k + 4])]
    for k in runs[:2]:
        if all(_CODE.fullmatch(value) for (value,) in values[k : k + 2]):
            return filled[k]
    return None


def parse_ldt(lines: list[str], source: str, lamp_set: int = 1) -> Result:
    """Return the table in the lines of a EULUMDAT file, and any warnings."""
    numbered, marks = list(enumerate(lines, 1)), decimal_marks(lines[_NAMES.stop :])
    errors = []

    def parse(layout: list[Line], strict: bool) -> Result:
        fields = HeaderFields(source, layout, len(lines), marks, strict)
        header = parse_header(fields, lamp_set)
        data = Fields.from_values(source, layout[fields.position :], len(lines), False)
        return _parse_data(data, header), fields.warnings + data.warnings

    try:
        return parse(numbered, strict=False)
    except FormatError as error:
        errors.append(error)
    if (start := find_start(lines)) is None:
        raise errors[0]
    if (layout := _without_title_and_spacing(numbered, start)) != numbered:
        try:
            return parse(layout, strict=False)
        except FormatError as error:
            errors.append(error)
    for repairs in (_without_blank_lines(layout), _with_five_names(layout)):
        results = []
        for repaired, note in repairs:
            with contextlib.suppress(FormatError):
                table, warnings = parse(repaired, strict=True)
                results.append((table, [f"{source}: {note}."] * bool(note) + warnings))
        if len({_numbers_of(table) for table, _ in results}) == 1:
            return results[0]
        if results:  # the repairs disagree, so the file is ambiguous
            break
    raise max(errors, key=lambda error: error.line)


def _without_title_and_spacing(lines: list[Line], start: int) -> list[Line]:
    """Drop the lines above the company's, and every second line if all of those are blank."""
    step = 1 if any(text for _, text in lines[start + 1 :: 2]) else 2
    company = lines[start - step] if start >= step else (1, "")
    return [company, *lines[start::step]]


def _without_blank_lines(lines: list[Line]) -> Iterator[tuple[list[Line], str]]:
    """Yield the file without one blank line of the header, or without all of them."""
    blank = [i for i, (_, text) in enumerate(lines[:_HEADER_LINES]) if not text]
    for i in blank:
        if i - 1 not in blank:
            # Among the names, it matters which line is dropped only if another one is empty too.
            in_names = [j for j in blank if _NAMES.start <= j <= _NAMES.stop]
            unsure = i in in_names and len(in_names) > 1
            yield lines[:i] + lines[i + 1 :], _shifted_names(6) if unsure else ""
    if len(blank) > 1:
        yield [line for line in lines if line[1]], ""


def _with_five_names(lines: list[Line]) -> Iterator[tuple[list[Line], str]]:
    """Yield the file on the guess that a name is broken over lines, or that empty ones are gone."""
    for count in (4, 6, 3, 7, 2, 8, 1, 0):
        end = _NAMES.start + count
        names = [*lines[_NAMES.start : end], *[(end, "")] * 5][:5]
        yield [*lines[: _NAMES.start], *names, *lines[end:]], _shifted_names(count)


def _shifted_names(count: int) -> str:
    return f"the names take {count} lines in place of 5, so they may be in the wrong fields"


def _numbers_of(table: Table) -> tuple[object, ...]:
    """Return all that was read from a file except the names, for comparison."""
    about = table.luminaire
    return table.candela.tobytes(), about.watts, about.length, about.width, about.height


def _parse_data(fields: Fields, header: Header) -> Table:
    """Read the angles and intensities, and decide whether "1,234" has a thousands separator."""
    table = _parse_table(fields, header)
    values = fields.texts[header.n_planes + header.n_angles :]
    doubtful = {match[1]: text for text in values if (match := AMBIGUOUS_NUMBER.fullmatch(text))}
    for mark in sorted(doubtful.keys() - decimal_marks(values)):
        other = _parse_table(fields, header, thousands=mark)
        # The stated flux is the best evidence, and the other intensities' decimal mark the next.
        fits = [abs(t.flux - header.flux) < _FLUX_TOLERANCE * header.flux for t in (table, other)]
        if fits[0] != fits[1]:
            return other if fits[1] else table
        if decimal_marks(values):
            return other
        if mark == "," and "," not in decimal_marks(fields.texts):
            fields.fail(
                f"the intensity {doubtful[mark]!r} is ambiguous, because its comma may be a "
                "decimal mark or a thousands separator; write the table with decimal points",
                fields.texts.index(doubtful[mark]),
            )
    return table


def _parse_table(fields: Fields, header: Header, thousands: str = "") -> Table:
    fields.position, fields.thousands, fields.warnings = 0, "", []
    horizontal, order, n_stored = _planes(fields, header)
    vertical = fields.angles(header.n_angles, "vertical", "C")
    fields.thousands = thousands  # angles are below 1000
    candela = fields.intensities(n_stored, header.n_angles, header.scale)[order]
    return Table(horizontal, vertical, candela, luminaire=header.luminaire)


def _planes(fields: Fields, header: Header) -> tuple[Array, Array, int]:
    """Read the C angles, and check the count of the numbers that follow.

    Returns
    -------
    horizontal : ndarray
        The planes of the `Table`.
    order : ndarray
        For each of them, its index among the planes that the file stores.
    n_stored : int
        The count of planes that the file stores.
    """
    symmetry, n_planes, n_angles = header.symmetry, header.n_planes, header.n_angles
    declared = f"the header declares {n_planes} x {n_angles} angles"
    only_c0 = fields.n_left == 1 + 2 * n_angles and fields.parse(fields.texts[0]) == 0
    if symmetry == "rotational" and only_c0:
        n_planes = 1  # some programs list only the stored plane
    planes = fields.numbers(n_planes, "a C angle")
    if symmetry == "rotational" and fields.n_left == 2 * n_angles:
        return np.zeros(1), np.zeros(1, int), 1
    if error := find_order_error(planes, "C", 0, 360):
        fields.fail(error[1], error[0])
    low, high = PLANES[symmetry]
    # Some programs store every plane in spite of Isym. Then no symmetry needs to be assumed.
    all_stored = n_planes > 0 and fields.n_left == n_angles * (1 + n_planes)
    if all_stored and planes[0] == 0 and (planes[-1] > 180 or symmetry == "none"):
        order = np.arange(n_planes)
        if n_planes > 1 and planes[-1] < 360:
            planes, order = np.append(planes, 360), np.append(order, 0)
        return planes, order, n_planes
    if symmetry == "c90-c270":
        stored = np.unique(stored_plane(planes[(planes <= low) | (planes >= high)], symmetry))
    else:
        stored = planes[planes <= high] if symmetry != "rotational" else np.zeros(1)
    if not len(stored) or stored[0] != low or (stored[-1] != high and symmetry != "none"):
        fields.fail(f"Isym asks for C angles that cover C{low:g} to C{high:g}", 0)
    fields.expect(n_angles * (1 + len(stored)), f"{declared} with {len(stored)} planes stored")
    # Isym 3 stores C270 through C0 to C90, which mirrors C90 to C270 in reverse order.
    return stored, np.arange(len(stored))[:: -1 if symmetry == "c90-c270" else 1], len(stored)
