"""Rewrite an atom from the scaled inputs to the user's own units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arrays import Array

from .expressions import Call, Expression, Name, Number, add, linear_form, multiply

# A scaling is linear if the slopes of its pieces agree to this relative tolerance.
_STRAIGHT = 1e-9
# A position counts as near the data within this many times the data's range. Only such a
# position tells the reader something, and can be subtracted without losing digits.
_NEAR = 3.0
# A slope beyond this power of ten stays inside its scaling, because its square could overflow.
_WIDEST = 100


@dataclass(frozen=True, eq=False)
class Warp:
    """A scaling that is not linear, and its name in the formula, such as ``g1``."""

    function: str
    knots: Array
    levels: Array

    def at(self, level: float) -> Expression:
        """Write `level` as ``g(x)``, so that a reader sees it in the input's own units."""
        if not self.levels[0] < level < self.levels[-1]:
            return Number(level)
        i = int(np.searchsorted(self.levels, level))
        span = float(np.diff(self.knots)[i - 1] / np.diff(self.levels)[i - 1])
        position = float(self.knots[i] + span * (level - self.levels[i]))
        return Call(self.function, (Number(position, span),))


@dataclass(frozen=True)
class Unit:
    """How a scaled input is written: as ``level + slope * (name - origin)``.

    The origin is usually zero. If the data lie far from zero, as years do, it is a round number
    near them. Otherwise large rounded numbers would have to cancel, and digits would be lost.

    An input whose scaling is not linear has the name ``g(x)``, and ``g`` is its `curve`.
    A flag (an input that is 0 or 1) is never shifted.
    """

    name: str
    slope: float = 1.0
    origin: float = 0.0
    level: float = 0.0
    curve: Warp | None = None
    is_flag: bool = False


def straight_unit(name: str, knots: Array, levels: Array) -> Unit | None:
    """Return the `Unit` of an input whose scaling is linear, and None for any other input."""
    if not len(knots):
        return Unit(name)
    if len(knots) < 2:  # a constant column
        return None
    slopes = np.diff(levels) / np.diff(knots)
    first = 1 if len(knots) > 2 else 0  # the first of several knots may be far from the data
    slope, low = float(slopes[first]), float(knots[first])
    if np.ptp(slopes) > _STRAIGHT * slope or abs(math.log10(slope)) > _WIDEST:
        return None
    origin = round(low, math.ceil(math.log10(slope))) if abs(low) * slope > _NEAR else 0.0
    return Unit(name, slope, origin, float(levels[first]) + slope * (origin - low))


def in_units(tree: Expression, units: Mapping[str, Unit]) -> Expression:
    """Replace the scaled inputs by their `units`, and combine the resulting constants."""
    if (form := linear_form(tree)) is not None:
        terms, constant = _substituted(*form, units)
        quantities = [term for term in terms if not term[1].is_flag]
        if len(quantities) != 1:
            return _sum(terms, constant)
        flags = [term for term in terms if term[1].is_flag]
        return add(_centered(*quantities[0], constant), _sum(flags, 0.0))
    assert isinstance(tree, Call)
    parts = tuple(in_units(part, units) for part in tree.arguments)
    match tree.function, parts:
        case "+", _:
            return add(*parts)
        case "*", _:
            return multiply(*parts)
        case "**", (Call("*", (Number(factor), *others)), Number(2)):
            return multiply(Number(factor**2), Call("**", (multiply(*others), Number(2))))
    return Call(tree.function, parts)


def without_constant(tree: Expression, units: Mapping[str, Unit]) -> tuple[Expression, float]:
    """Like `in_units`, but return a linear atom's constant separately, to add to the intercept."""
    if (form := linear_form(tree)) is None:
        return in_units(tree, units), 0.0
    terms, constant = _substituted(*form, units)
    return _sum(terms, 0.0), constant


def _substituted(
    slopes: dict[str, float], constant: float, units: Mapping[str, Unit]
) -> tuple[list[tuple[float, Unit]], float]:
    terms = [(slope * units[name].slope, units[name]) for name, slope in slopes.items() if slope]
    return terms, constant + sum(slope * units[name].level for name, slope in slopes.items())


def _centered(slope: float, unit: Unit, constant: float) -> Expression:
    """Write ``slope * (x - c)``, since ``c`` tells where a bump or a step lies."""
    offset = -constant / slope
    if abs(offset * unit.slope + unit.level) > 1 + _NEAR:
        return _sum([(slope, unit)], constant)
    if unit.curve and offset:
        center = multiply(Number(-1.0), unit.curve.at(offset))
        return multiply(Number(slope), add(Name(unit.name), center))
    return multiply(Number(slope), _shifted(unit, unit.origin + offset))


def _sum(terms: list[tuple[float, Unit]], constant: float) -> Expression:
    parts = [multiply(Number(slope), _shifted(unit, unit.origin)) for slope, unit in terms]
    return add(*parts, Number(constant))


def _shifted(unit: Unit, position: float) -> Expression:
    return add(Name(unit.name), Number(-position, span=1 / unit.slope))
