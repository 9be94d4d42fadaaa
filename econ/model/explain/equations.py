"""A model as rounded equations in the user's units. Plain text and LaTeX both build on this."""

import datetime
import math
from abc import ABC, abstractmethod
from collections import Counter
from decimal import Decimal

import numpy as np

from econ.data.encoding.calendar import DATE_PARTS
from econ.dictionaries.arguments import check_count
from econ.dictionaries.arrays import Array
from econ.losses.links import IDENTITY, LOG, LOGIT
from econ.model.effects.variables import main_knots

from .atoms import atom_expressions, features_of, scaled_name
from .expressions import Call, Expression, Name, Number, add, multiply
from .flags import Flags, negation, with_flags
from .printer import Printer
from .tables import Listing, listings_of
from .units import Unit, Warp, straight_unit, without_constant
from .view import View, features_by_column, unused_name

# This many significant digits identify any float64 exactly.
ALL_DIGITS = 17
# A linear scaling clips its input at both ends. The limits are printed only if they lie within
# this many times the range of the training data, where a new row might reach them.
WITHIN_REACH = 100.0
# A table with a value for each hour is printed whole. Of a longer one, only the largest values are.
_LONGEST_WHOLE_TABLE, _ENTRIES_OF_A_LONG_TABLE = 24, 10
# Of a curve with more knots, only those that matter most are printed.
_KNOTS_OF_A_LONG_CURVE = 12
_DATE_PART_NOTES = {
    "weekday": "0 for Monday, up to 6 for Sunday",
    "time of day": "hours since midnight",
    "time of year": "the day's number in a leap year, from 1 to 366",
}


class Notation(Printer, ABC):
    """A printer for human readers: it rounds numbers and shows the user's column names."""

    def __init__(self, digits: int) -> None:
        check_count("digits", digits)
        self.digits = digits

    @abstractmethod
    def label(self, text: str) -> str:
        """Write a name that the user chose, escaped so that it cannot be read as syntax."""

    @abstractmethod
    def symbol(self, letter: str, index: int | str) -> str:
        """Write a generated name with an index, such as ``t1`` or ``score['red']``."""

    def flag(self, text: str) -> str:
        """Write the name of an input that is 0 or 1."""
        return self.label(text)

    def number(self, number: Number) -> str:
        return self.rounded(number)

    def rounded(self, number: Number) -> str:
        """Write a number as plain text, with extra digits if it is large beside its `span`."""
        value, digits = number.value, self.digits
        if value == math.pi:
            return "pi"
        if number.span < abs(value):
            digits += math.floor(math.log10(abs(value))) - math.floor(math.log10(number.span))
        text = repr(float(value)) if digits >= ALL_DIGITS else f"{value:.{digits}g}"
        if 1 <= abs(value) < 1e6 or number.span < abs(value) < 1e16:
            text = f"{Decimal(text):f}"
        return text.removesuffix(".0")


class Equations:
    """A model's terms in the user's units, as `notation` writes them.

    Attributes
    ----------
    atoms : list of Expression
    coef : ndarray of shape (n_terms, n_outputs)
        Each includes its atom's constant factor, so the coefficient of a linear term is its slope.
    intercept : ndarray of shape (n_outputs,)
        It includes the constant parts of the linear terms.
    tables : dict
        The curves and look-up tables that the atoms name, by their numbers.
    features : list of int
        The encoded inputs that any term uses.
    scaled : list of int
        The scaled inputs that any term but a table or a product of curves uses.
    curves : dict
        For each of those whose scaling is written as a function, its name: g1, g2 and so on.
    """

    def __init__(self, view: View, notation: Notation) -> None:
        self.view, self.notation, model = view, notation, view.model
        listings = listings_of(view).values()
        self.tables = {each.number: each for each in listings if each.kind != "line"}
        factors: dict[int, list[Expression]] = {}
        for listing in listings:
            factors.setdefault(listing.term, []).append(self._factor(listing))
        self._on_curves = {each.features[0] for each in listings if each.kind != "table"}
        atoms = atom_expressions(model, strict=False)
        self.features = sorted(set(map(model.scaling.source, features_of(atoms))))
        self.scaled = features_of([atom for j, atom in enumerate(atoms) if j not in factors])
        self.curves: dict[int, str] = {}
        flags, units = _flags(view), self._units()
        self.atoms: list[Expression] = []
        self.coef, self.intercept = model.coef.copy(), model.intercept.copy()
        for j, atom in enumerate(atoms):
            if j not in factors:
                atom, constant = without_constant(with_flags(atom, flags), units)
            else:
                if len(self.intercept) == 1:  # the first factor includes the coefficient
                    self.coef[j] = 1.0
                atom, constant = multiply(*factors[j]), 0.0
                match atom:
                    case Call("+", (line, Number(constant))):
                        atom = line
            atom, factor = _without_factor(atom)
            self.atoms.append(atom)
            self.intercept += constant * self.coef[j]
            self.coef[j] *= factor

    def _factor(self, listing: Listing) -> Expression:
        """Return the name of a curve or a table, or a straight line written out."""
        if listing.kind != "line":
            return Name(self.table_name(listing))
        (left, right), (first, last) = listing.keys[:, 0].tolist(), listing.values.tolist()
        unit = straight_unit("", np.array([left, right]), np.array([0.0, 1.0]))
        origin, slope = unit.origin if unit else left, (last - first) / (right - left)
        x = add(Name(self.name(listing.features[0])), Number(-origin, span=right - left))
        return add(multiply(Number(slope), x), Number(first + slope * (origin - left)))

    def _units(self) -> dict[str, Unit]:
        """Return how each scaled input is written, and fill `curves`."""
        scaling, units = self.view.model.scaling, {}
        n_uses = Counter(map(scaling.source, self.scaled))
        for j in self.scaled:
            name, key, feature = self.argument(j), scaled_name(j), scaling.source(j)
            # A note on clipping would be wrong for the other uses of the same input.
            needs_name = self.limits(j) and scaling.shift(j) is None and n_uses[feature] > 1
            unit = None if needs_name else straight_unit(name, scaling.knots[j], scaling.levels[j])
            if self.view.is_binary(feature):
                units[key] = Unit(self.name(feature), is_flag=True)
                opposite = self.notation.brackets.format(f"1 - {self.name(feature)}")
                units[negation(key)] = Unit(opposite, is_flag=True)
            elif unit:
                units[key] = unit
            else:
                self.curves[j] = function = f"g{len(self.curves) + 1}"
                curve = Warp(function, scaling.knots[j], scaling.levels[j])
                units[key] = Unit(self.notation.call(function, [name]), curve=curve)
        return units

    def sums(self) -> list[tuple[str, list[str]]]:
        """Return each equation's left side and its written terms.

        With several outputs, each atom first gets an equation of its own, such as ``t1 = ...``.
        """
        notation, atoms, equations = self.notation, list(self.atoms), []
        for i, atom in enumerate(self.atoms):
            if len(self.intercept) > 1 and not isinstance(atom, Name):
                equations.append((symbol := notation.symbol("t", i + 1), notation.terms([atom])))
                atoms[i] = Name(symbol)
        outputs = zip(self.outputs(), self.intercepts(), self.coef.T.tolist(), strict=True)
        for left, intercept, coef in outputs:
            terms = [multiply(Number(c), atom) for c, atom in zip(coef, atoms, strict=True) if c]
            if self.view.fitted.uses_offset_:
                terms.append(Name(notation.label(unused_name("offset", self.view.encoder))))
            equations.append((left, notation.terms([intercept, *terms])))
        return equations

    def intercepts(self) -> list[Number]:
        """Return the intercepts, marked so that they keep as many decimals as the terms."""
        model = self.view.model
        spans = np.abs(model.coef.T * model.spreads).max(axis=1, initial=0.0).tolist()
        return [
            Number(b, s or math.inf) for b, s in zip(self.intercept.tolist(), spans, strict=True)
        ]

    def outputs(self) -> list[str]:
        """Return the left side of each output's equation."""
        view, notation = self.view, self.notation
        if view.classes is not None:
            if len(self.intercept) == 1:
                return [notation.label(unused_name("score", view.encoder))]
            return [notation.symbol("score", str(label)) for label in view.classes]
        names = [notation.label(target) for target in view.targets]
        if view.link is IDENTITY:
            return names
        link = view.link.name if view.link in (LOG, LOGIT) else "link"
        return [notation.call(link, [name]) for name in names]

    def name(self, feature: int) -> str:
        """Return an encoded input's written name."""
        notation, role = self.notation, self.view.encoder.inputs[feature].role
        if role in DATE_PARTS or role == "order":
            function = "position" if role == "order" else role.replace(" ", "_")
            return notation.call(function, [notation.label(self.view.column(feature).name)])
        write = notation.flag if self.view.is_flag(feature) else notation.label
        return write(self.view.name(feature))

    def argument(self, j: int) -> str:
        """Write what the scaled input `j` is made from: an encoded input, or its logarithm."""
        scaling = self.view.model.scaling
        name, shift = self.name(scaling.source(j)), scaling.shift(j)
        if shift is None:
            return name
        smallest = math.exp(scaling.knots[j][0])  # of x + c, which rounding c must not disturb
        return self.notation.write(Call("log", (add(Name(name), Number(shift, smallest)),)))

    def table_name(self, table: Listing) -> str:
        """Write a table or a curve with its inputs, as in ``table1[zone]`` or ``curve2(age)``."""
        names = ", ".join(map(self.name, table.features))
        if table.kind == "curve":
            brackets = self.notation.brackets.format(names)
            return self.notation.symbol("curve", table.number) + brackets
        return f"{self.notation.symbol('table', table.number)}[{names}]"

    def entries(self, table: Listing) -> tuple[list[tuple[list[str | float], str]], str]:
        """Return the keys and the rounded values to print, and a remark on all other keys."""
        if table.kind == "curve":
            return self._points(table)
        n_levels = len(table.values)
        is_whole = n_levels <= _LONGEST_WHOLE_TABLE or self.notation.digits >= ALL_DIGITS
        shown = table.largest(n_levels if is_whole else _ENTRIES_OF_A_LONG_TABLE)
        values = (self.notation.number(Number(value)) for value in table.values[shown].tolist())
        entries = [(table.labels(self.view, i), v) for i, v in zip(shown, values, strict=True)]
        default = self.notation.rounded(Number(table.default + 0.0))
        more = "" if is_whole else f"{n_levels - len(shown):,} more, nearer to {default}; "
        matched = f"; matched to the nearest {table.step:g}" if table.step else ""
        return entries, f"{more}{default} for any other{matched}"

    def _points(self, curve: Listing) -> tuple[list[tuple[list[str | float], str]], str]:
        knots, notation = curve.keys[:, 0], self.notation
        shown, remark = list(range(len(knots))), "straight between these, flat beyond"
        if len(knots) > _KNOTS_OF_A_LONG_CURVE and notation.digits < ALL_DIGITS:
            shown, error = main_knots(knots, curve.values, _KNOTS_OF_A_LONG_CURVE)
            remark += f"; {len(knots) - len(shown)} more knots move it by at most {error:.2g}"
        keys = [float(notation.rounded(knot)) for knot in _positions(knots[shown])]
        values = [notation.number(Number(value)) for value in curve.values[shown].tolist()]
        whole = [int(key) if key.is_integer() and abs(key) < 2**53 else key for key in keys]
        return [([key], value) for key, value in zip(whole, values, strict=True)], remark

    def notes(self, feature: int) -> list[str]:
        """Return notes on how an input is computed from its column, if that is not obvious."""
        view, notes = self.view, []
        column, entry = view.column(feature), view.encoder.inputs[feature]
        if entry.role == "level" and entry.level == column.fallback and not column.stand_in:
            missing = "" if column.flags_missing else " or missing"
            notes.append(f"also 1 for an unseen{missing} category")
        if view.is_binary(feature) and not view.is_flag(feature):
            notes.append("only for 0 or 1, as in training")
        # A table shows its keys in words, so it needs no note on how they become numbers.
        is_number = feature in {*map(view.model.scaling.source, self.scaled), *self._on_curves}
        if entry.role == "value" and column.kind == "date" and is_number:
            notes.append(f"days since 1970-01-01{_example_date(column.fill)}")
        if entry.role in DATE_PARTS and is_number:
            notes.append(_DATE_PART_NOTES[entry.role])
        if entry.role in DATE_PARTS and column.flags_missing:
            part = DATE_PARTS[entry.role][0](np.array(column.fill))
            notes.append(f"{self.notation.rounded(Number(float(part)))} where it is missing")
        if entry.role == "order":
            order = " < ".join(map(repr, column.order))
            unknown = "" if column.stand_in else "unseen or "
            has_fill = column.flags_missing or not column.stand_in
            notes.append(
                f"from 0, in {order}" + f"; {column.fill:g} if {unknown}missing" * has_fill
            )
        if entry.role == "value" and column.kind == "duration":
            notes.append("in days")
        if entry.role == "value" and column.flags_missing:
            span = float(view.profile.high[feature] - view.profile.low[feature]) or math.inf
            notes.append(f"{self.notation.rounded(Number(column.fill, span))} where it is missing")
        return notes

    def mapping(self, j: int) -> tuple[list[str], list[str]]:
        """Return the knots and the levels of the scaled input `j`, rounded."""
        scaling = self.view.model.scaling
        knots, levels = _positions(scaling.knots[j]), _positions(scaling.levels[j])
        return list(map(self.notation.number, knots)), list(map(self.notation.number, levels))

    def limits(self, j: int) -> list[str]:
        """Return the two values at which `argument` is clipped, if they are within reach."""
        scaling = self.view.model.scaling
        levels = scaling.levels[j]
        if not len(levels) or levels[-1] > WITHIN_REACH or self.view.is_binary(scaling.source(j)):
            return []
        knots = [self.notation.rounded(knot) for knot in _positions(scaling.knots[j])]
        return [knots[0], knots[-1]]

    def remarks(self) -> dict[str, list[str]]:
        """Return the notes and limits of the inputs, by their written names."""
        remarks = {self.name(feature): self.notes(feature) for feature in self.features}
        for column in (self.view.column(feature) for feature in self.features):
            if column.kind == "category" and column.stand_in and column.others is not None:
                notes = remarks.setdefault(self.notation.label(column.name), [])
                note = f"an unseen category is {column.unknown_reading()}"
                notes += [note] * (note not in notes)
        for j in self.scaled:
            if j not in self.curves and (ends := self.limits(j)):
                note = f"held between {ends[0]} and {ends[1]}"
                remarks.setdefault(self.argument(j), []).append(note)
        return {name: notes for name, notes in remarks.items() if notes}


def _positions(points: Array) -> list[Number]:
    """Return rising `points` as numbers that stay apart from their neighbours when rounded."""
    gaps = np.r_[np.inf, np.diff(points), np.inf]
    spans = 10 * np.minimum(gaps[:-1], gaps[1:])
    pairs = zip(points.tolist(), spans.tolist(), strict=True)
    return [Number(point, span or math.inf) for point, span in pairs]


def _flags(view: View) -> dict[str, Flags]:
    """Return the group of each input that is 0 or 1. A category's inputs exclude one another."""
    flags: dict[str, Flags] = {}
    for column, features in zip(
        view.encoder.columns, features_by_column(view.encoder), strict=True
    ):
        scaled = {scaled_name(j): view.flag_values(j) for j in features if view.is_binary(j)}
        if column.kind == "category":
            complete = column.others == () and column.fallback in column.levels
            flags |= dict.fromkeys(scaled, Flags(scaled, complete))
        else:
            flags |= {name: Flags({name: values}) for name, values in scaled.items()}
    scaling = view.model.scaling
    for j, feature in enumerate(scaling.copies, scaling.n_inputs):
        if view.is_binary(feature):
            flags[scaled_name(j)] = Flags({scaled_name(j): view.flag_values(j)})
    return flags


def _without_factor(atom: Expression) -> tuple[Expression, float]:
    """Split ``c*rest`` into ``rest`` and ``c``."""
    match atom:
        case Call("*", (Number(factor), *others)):
            return multiply(*others), factor
    return atom, 1.0


def _example_date(days: float) -> str:
    """Return the end of a note that shows which date a count of days stands for."""
    try:
        return f", so {int(days)} is {datetime.date(1970, 1, 1) + datetime.timedelta(int(days))}"
    except OverflowError:
        return ""
