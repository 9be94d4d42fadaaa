"""Parse the header of a EULUMDAT file: all lines before the list of C angles."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from econ.photometry.geometry.table import Luminaire

from .fields import MAX_ANGLES, MAX_LAMPS, Fields, Line, quoted
from .text import AMBIGUOUS_NUMBER, plain_characters, split_values, to_number

# The symmetries that have the codes Isym = 0 to 4.
SYMMETRIES = ("none", "rotational", "c0-c180", "c90-c270", "quadrant")
# The keywords of IES that hold a lamp set's type, colour temperature and colour rendering.
LAMP_KEYWORDS = ("LAMP", "_CCT", "_CRI")
_MAX_SETS = 1000
_N_DIRECT_RATIOS = 10
# A number as people type it: "1200", "1 200 lm", "2 x 18W" or "600 mm ; length".
_QUANTITY = re.compile(
    r"(?:(?P<count>\d{1,3}) ?[x*\xd7] ?)?"
    r"(?P<number>[-+]?(?>(?:\d++|[.,' ](?=\d))+)\.?(?:e[-+]?\d++)?) ?"
    r"(?P<unit>[a-z%]*+)\.?(?:\s*+(?:[,;#!(@]|//)\D.*|\s\s\D.*|\t\D.*|\s*+[,;])?",
    re.IGNORECASE,
)
_METRES = {"": 1e-3, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
_WATTS = {"": 1.0, "w": 1.0, "watt": 1.0, "watts": 1.0, "kw": 1e3}
_LUMENS = {"": 1.0, "lm": 1.0, "lumen": 1.0, "lumens": 1.0, "klm": 1e3}
# Lamps give this many lumens per watt. The range is narrower than a factor of 1000, so it tells
# whether the mark in a flux such as "2,000" is a decimal mark.
_EFFICACY = (1.0, 400.0)


@dataclass(frozen=True)
class Header:
    """What the rest of a EULUMDAT file needs from its header.

    Attributes
    ----------
    symmetry : str
    n_planes, n_angles : int
        The counts of C angles and of gamma angles.
    scale : float
        The factor from the table's values to candela.
    flux : float
        The luminaire's lumens according to the light output ratio; 0 if that is missing.
    luminaire : Luminaire
    """

    symmetry: str
    n_planes: int
    n_angles: int
    scale: float
    flux: float
    luminaire: Luminaire


class HeaderFields(Fields):
    """The lines of a EULUMDAT file, each of which is one field.

    Parameters
    ----------
    source, fields, last_line
        As in `Fields`.
    marks : set of str
        The decimal marks that the file's numbers use.
    strict : bool
        Require numbers even in fields that could be left empty. This is used when the layout is
        a guess, because such fields show whether the guess is right.
    """

    def __init__(
        self, source: str, fields: Sequence[Line], last_line: int, marks: set[str], strict: bool
    ) -> None:
        super().__init__(source, fields, last_line)
        self.marks, self.strict = marks, strict
        if len(marks) == 1:
            self.thousands = "," if marks == {"."} else "."

    def parse(self, text: str) -> float:
        values = split_values(text, comma_separates=False)[0]
        return to_number(values[0]) if len(values) == 1 else math.nan

    def unused_number(self, what: str) -> None:
        """Skip a number that the table does not depend on."""
        if self.strict:
            self.number(what)
        else:
            self.text(what)

    def quantity(self, what: str, units: dict[str, float]) -> float:
        """Read a number with an optional unit. Return 0 if it is missing or cannot be read."""
        text = self.text(what)
        value = _to_quantity(text, units, self.thousands)
        if math.isfinite(value):
            return value
        if any(c.isdigit() for c in text):
            self.warn(f"cannot read {quoted(text)} as {what}, so 0 is used")
        return 0.0


def parse_header(fields: HeaderFields, lamp_set: int) -> Header:
    """Read the header, and leave `fields` at the first C angle."""
    names: dict[str, Any] = {"manufacturer": fields.text("the company")}
    fields.unused_number("the type indicator Ityp")
    symmetry = SYMMETRIES[fields.integer("the symmetry Isym", 0, 4)]
    n_planes = fields.integer("the count of C planes", int(symmetry != "rotational"), MAX_ANGLES)
    fields.text("the step between C planes")
    n_angles = fields.integer("the count of gamma angles", 2, MAX_ANGLES)
    fields.text("the step between gamma angles")
    names["test"], names["name"], names["catalogue"], _, names["date"] = (
        fields.text("the luminaire's names") for _ in range(5)
    )
    for _ in range(3):
        fields.unused_number("the luminaire's size")
    length, width, height = (fields.quantity("a size", _METRES) for _ in range(3))
    if not width:  # a round opening, given by its diameter
        length = width = 0.0 - length
    _skip(fields, 4, "the light output ratio")
    output_ratio = fields.quantity("the light output ratio", {"": 0.01, "%": 0.01})
    conversion = _conversion_factor(fields)
    fields.text("the tilt")
    lumens, lamps = _lamps(fields, lamp_set)
    _skip_direct_ratios(fields)
    luminaire = Luminaire(**lamps | names, length=length, width=width, height=height)
    scale = conversion * lumens / 1000
    return Header(symmetry, n_planes, n_angles, scale, output_ratio * lumens, luminaire)


def _skip(fields: Fields, count: int, what: str) -> list[str]:
    return [fields.text(what) for _ in range(count)]


def _conversion_factor(fields: HeaderFields) -> float:
    if not fields.strict and fields.n_left and not fields.texts[fields.position]:
        fields.text("the conversion factor")
        fields.warn("the conversion factor is missing, so 1 is used")
        return 1.0
    factor = fields.factor("the conversion factor", optional=not fields.strict)
    # It is nearly always 1. In a guessed layout, any other value is probably a shifted field.
    if fields.strict and factor != 1:
        fields.fail(f"expected a conversion factor of 1, found {factor:g}")
    return factor


def _lamps(fields: HeaderFields, chosen: int) -> tuple[float, dict[str, Any]]:
    """Read all lamp sets. Return the chosen one's lumens, and its fields of a `Luminaire`."""
    n_sets = fields.integer("the count of lamp sets", 1, _MAX_SETS)
    if chosen > n_sets:
        fields.fail(f"lamp set {chosen} was asked for, but the file has {n_sets}")
    _skip(fields, 6 * (chosen - 1), f"lamp set {chosen}")
    fields.unused_number("the count of lamps")
    count, flux_position = fields.parse(fields.texts[fields.position - 1]), fields.position + 1
    kind, _, *colour = _skip(fields, 4, "the lamps' type, flux and colour")
    watts = fields.quantity("the watts", _WATTS)
    lumens = _lumens(fields, flux_position, watts)
    _skip(fields, 6 * (n_sets - chosen), "the end of the lamp sets")
    pairs = zip(LAMP_KEYWORDS, (kind, *map(plain_characters, colour)), strict=True)
    return lumens, {
        "watts": watts,
        "lamps": round(abs(count)) if 1 <= abs(count) <= MAX_LAMPS else 1,
        "lumens": 0.0 if count < 0 else lumens,  # a negative count marks absolute photometry
        "keywords": tuple((keyword, text) for keyword, text in pairs if text),
    }


def _lumens(fields: HeaderFields, position: int, watts: float) -> float:
    """Return the flux at `position`. In "2,000", the file's decimal mark and the watts decide."""
    text = fields.texts[position]
    value = _to_quantity(text, _LUMENS, "")
    if not 0 < value < math.inf:
        fields.fail(f"the lamps' flux must be a number above 0, found {quoted(text)}", position)
    if not (match := AMBIGUOUS_NUMBER.search(plain_characters(text))):
        return value
    grouped = _to_quantity(text, _LUMENS, match[1])
    if grouped == value:
        return value
    # A lamp of less than 1 lm/W may be real, so the watts alone never make a mark a separator.
    if _EFFICACY[0] * watts <= grouped <= _EFFICACY[1] * watts:
        if match[1] not in fields.marks:
            return grouped
    elif match[1] in fields.marks or _EFFICACY[0] * watts <= value <= _EFFICACY[1] * watts:
        return value
    fields.fail(
        f"the lamps' flux {quoted(text)} is ambiguous: it may mean {value:g} or {grouped:g} lm; "
        "write it without a thousands separator, or with another count of decimals",
        position,
    )


def _to_quantity(text: str, units: dict[str, float], thousands: str) -> float:
    """Return the value of a `_QUANTITY`, or NaN. `units` gives the factor of each unit."""
    match = _QUANTITY.fullmatch(plain_characters(text))
    if not match or (unit := match["unit"].lower()) not in units:
        return math.nan
    # "1,200 m" is no size of a luminaire: with a large unit, the mark is a decimal mark.
    number = to_number(match["number"], thousands if units[unit] == units[""] else "")
    return int(match["count"] or 1) * number * units[unit]


def _skip_direct_ratios(fields: HeaderFields) -> None:
    """Skip the ten direct ratios, which may be empty lines or share a line."""
    count, n_empty = 0, 0
    while count < _N_DIRECT_RATIOS:
        text = fields.text("the direct ratios")
        count += len(split_values(text, comma_separates=False)[0]) or 1
        n_empty += not text
    # The angles may follow a blank line. But after empty ratios, one more blank line could also
    # mean that an earlier line is extra, and that the fields after it were read one line early.
    if n_empty and fields.n_left and not fields.texts[fields.position]:
        fields.fail("expected the first C angle, found nothing", fields.position)
