"""The reader of IES LM-63 files, in the versions from 1986 to 2019."""

import re
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array
from econ.photometry.geometry.sphere import find_angle_error, find_order_error
from econ.photometry.geometry.table import Luminaire, Table

from .fields import MAX_ANGLES, MAX_LAMPS, Fields, FormatError
from .text import decimal_marks, plain_characters

# The line that ends the header. The groups are its value and the rest of the line.
TILT = re.compile(r"TILT\s*+(?:[=:]|(?=NONE|INCLUDE))\s*+(NONE\b|INCLUDE\b|.*)(.*)", re.IGNORECASE)
# The keyword that holds each field of a `Luminaire`.
KEYWORDS = {
    "test": "TEST",
    "laboratory": "TESTLAB",
    "date": "ISSUEDATE",
    "manufacturer": "MANUFAC",
    "catalogue": "LUMCAT",
    "name": "LUMINAIRE",
}
# The photometric types that have the codes 1, 2 and 3.
KINDS = "CBA"

_IES, _LM_63 = r"(ANSI/)?IES(NA)?[\s:]*+", r"(LM[-\s]*+63[-\s]*+)"
_SINCE_2002 = re.compile(rf"{_IES}({_LM_63}?20\d\d|{_LM_63}[01]\d\b)", re.IGNORECASE)
_SINCE_1995 = re.compile(rf"{_IES}{_LM_63}?(19)?95|{_SINCE_2002.pattern}", re.IGNORECASE)
_KEYWORD = re.compile(r"\[\s*+(\w[^\]]*+)\](.*)")
_METRES_PER_FOOT = 0.3048


def parse_ies(lines: list[str], source: str) -> tuple[Table, list[str]]:
    """Return the table in the lines of an IES file, and any warnings."""
    tilt = next(((i, match) for i, line in enumerate(lines) if (match := TILT.match(line))), None)
    if tilt is None:
        raise ValueError(
            f"{source}, line {len(lines)}: the file ends without a TILT= line, "
            "so it is cut off or is no IES file."
        )
    index, (tilt_value, rest) = tilt[0], tilt[1].groups()
    data = list(enumerate([rest, *lines[index + 1 :]], index + 1))
    errors = []
    # The standard says that a comma separates numbers, but some programs write decimal commas.
    # The two readings give different counts of numbers, so the header decides between them.
    for comma_separates in (True, False):
        fields = Fields.from_values(source, data, len(lines), comma_separates)
        if not comma_separates and len(marks := decimal_marks(fields.texts)) == 1:
            fields.thousands = "," if marks == {"."} else "."
        try:
            return _parse(fields, lines[:index], tilt_value.upper() == "INCLUDE"), fields.warnings
        except FormatError as error:
            errors.append(error)
    raise max(errors, key=lambda error: error.line)


def _parse(fields: Fields, header: list[str], has_tilt_data: bool) -> Table:
    if has_tilt_data:
        # These factors apply to a tilted lamp. The table is that of the lamp without tilt.
        fields.number("the lamp's geometry")
        fields.numbers(2 * fields.integer("the count of tilts", 0, MAX_ANGLES), "the tilt data")
    count, each = fields.numbers(2, "the lamps and their lumens").tolist()
    lamps = round(count) if 1 <= count <= MAX_LAMPS else 1
    scale = fields.factor("the multiplier")
    n_angles = fields.integer("the count of vertical angles", 2, MAX_ANGLES)
    counts_line = fields.lines[fields.position - 1]
    n_planes = fields.integer("the count of horizontal angles", 1, MAX_ANGLES)
    kind = KINDS[fields.integer("the photometric type", 1, 3) - 1]
    unit = _METRES_PER_FOOT if fields.integer("the unit of length", 1, 2) == 1 else 1.0
    width, length, height = (unit * fields.numbers(3, "the luminaire's size")).tolist()
    width, length = _opening(width, length, height, _has_version(_SINCE_2002, header))
    scale *= fields.factor("the ballast factor", optional=True)
    if _has_version(_SINCE_1995, header):  # from 1995 on, this field is not a factor
        fields.number("the field after the ballast factor")
    else:
        scale *= fields.factor("the ballast-lamp factor", optional=True)
    watts = fields.number("the watts")
    fields.expect(
        n_angles + n_planes + n_angles * n_planes,
        f"line {counts_line} declares {n_planes} x {n_angles} angles",
    )
    vertical = fields.angles(n_angles, "vertical", kind)
    horizontal, order = _planes(fields, n_planes, kind)
    candela = fields.intensities(n_planes, n_angles, scale)[order]
    size = {"length": length, "width": width, "height": height}
    lumens = lamps * each if 0 < lamps * each < np.inf else 0.0  # -1 marks absolute photometry
    luminaire = Luminaire(**_texts(header) | size, watts=watts, lamps=lamps, lumens=lumens)
    return Table(horizontal, vertical, candela, kind=kind, luminaire=luminaire)


def _opening(width: float, length: float, height: float, since_2002: bool) -> tuple[float, float]:
    """Return the width and length of the luminous opening as LM-63-2002 codes them.

    From 2002 on, every size along which the shape is round is negative. LM-63-1995 has:

    ==================== ==========================  ===================
    1995                 Shape                       2002
    ==================== ==========================  ===================
    -d, 0, h             disc or vertical cylinder   -d, -d, h
    -d, 0, -d            sphere                      -d, -d, -d
    0, l, -d             cylinder along the length   -d, l, -d
    w, 0, -d             cylinder along the width    w, -d, -d
    -w, l, h; w, -l, h   ellipse                     -w, -l, h
    -w, l, -h; w, -l, -h ellipsoid                   -w, -l, -h
    ==================== ==========================  ===================

    Later files often keep the old codes, so these are converted in every version. The exceptions
    are the sphere and the ellipsoid, whose codes mean a vertical disc and a cylinder since 2002.
    """
    if min(width, length) < 0:
        if since_2002 and height < 0:
            return width, length
        return -abs(width or length), -abs(length or width)
    if height < 0 and (width == 0) != (length == 0):
        return width or height, length or height
    return width, length


def _planes(fields: Fields, count: int, kind: str) -> tuple[Array, Array]:
    """Read the horizontal angles. Return them as a `Table` needs them, and each one's index."""
    start, angles = fields.position, fields.numbers(count, "a horizontal angle")
    order, ends = np.arange(count), (angles[0], angles[-1])
    if kind == "C" and ends in ((-90, 90), (270, 90)):
        # The half through C0 is listed. A `Table` holds its mirror image, the half through C180.
        signed = np.where(angles >= 270, angles - 360, angles)
        if not find_order_error(signed, "horizontal", -90, 90):
            return 180 - signed[::-1], order[::-1]
    centred = kind == "C" and ends[0] == -180 and ends[1] > 0 and 0 in angles
    if centred and not find_order_error(angles, "horizontal", -180, 180):
        angles, order = np.unique(angles % 360, return_index=True)
    if error := find_angle_error(angles, "horizontal", kind):
        fields.fail(error[1], start + error[0])
    return angles, order


def _has_version(version: re.Pattern[str], header: list[str]) -> bool:
    return any(version.match(plain_characters(line)) for line in header)


def _texts(header: list[str]) -> dict[str, Any]:
    """Return the names and the keywords of a `Luminaire`. [MORE] continues the line before it."""
    entries: list[tuple[str, str]] = []
    for match in filter(None, map(_KEYWORD.match, header)):
        keyword, text = match[1].strip().upper(), match[2].strip()
        if keyword == "MORE":
            keyword, start = entries.pop() if entries else ("OTHER", "")
            text = f"{start} {text}".strip()
        entries.append((keyword, text))
    if not entries:  # before 1991, the header is free text
        entries = [("OTHER", line.strip()) for line in header if not re.match(_IES, line.strip())]
    if "ISSUEDATE" not in dict(entries):
        entries = [("ISSUEDATE" if key == "DATE" else key, text) for key, text in entries]
    entries = [(keyword, text) for keyword, text in entries if text]
    names = {
        name: " ".join(text for keyword, text in entries if keyword == wanted)
        for name, wanted in KEYWORDS.items()
    }
    return names | {"keywords": tuple(e for e in entries if e[0] not in KEYWORDS.values())}
