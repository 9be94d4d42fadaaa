"""A model as rounded equations in the user's units, whatever the notation."""

import math
from abc import ABC, abstractmethod
from decimal import Decimal

import numpy as np

from econ.dictionaries.arguments import check_count
from econ.dictionaries.arrays import Array

from .atoms import atom_expressions, features_of, scaled_name
from .expressions import Expression, Name, Number, multiply
from .printer import Printer
from .units import Unit, straight_unit, without_constant
from .view import View

# With this many digits, a float64 is exact.
_ALL_DIGITS = 17
# The ends of a straight scaling are worth a line only if a new row might reach them.
_WITHIN_REACH = 100.0


class Notation(Printer, ABC):
    """A printer for people, who want few digits and their own names."""

    def __init__(self, digits: int) -> None:
        check_count("digits", digits)
        self.digits = digits

    @abstractmethod
    def label(self, text: str) -> str:
        """Write a name that the user chose, so that it stays text."""

    @abstractmethod
    def symbol(self, letter: str, index: int | str) -> str:
        """Write a name of our own, for a term's number or an output's label."""

    def number(self, number: Number) -> str:
        value, digits = number.value, self.digits
        if number.span < abs(value):
            digits += math.floor(math.log10(abs(value))) - math.floor(math.log10(number.span))
        text = repr(float(value)) if digits >= _ALL_DIGITS else f"{value:.{digits}g}"
        if 1 <= abs(value) < 1e6 or number.span < abs(value) < 1e16:
            text = f"{Decimal(text):f}"
        return text.removesuffix(".0")


class Equations:
    """A model's terms in the user's units, as `notation` writes them.

    Attributes
    ----------
    atoms : list of Expression
    intercept : ndarray of shape (n_outputs,)
        With the constants of the linear terms in it.
    used : list of int
        The inputs that any term uses.
    bent : list of int
        Those whose scaling is no straight line. They appear as ``s(name)``.
    """

    def __init__(self, view: View, notation: Notation) -> None:
        self.view, self.notation = view, notation
        model, scaling = view.model, view.model.scaling
        atoms = atom_expressions(model, strict=False)
        self.used, self.bent, units = features_of(atoms), [], {}
        for j in self.used:
            name = notation.label(view.names[j])
            if (unit := straight_unit(name, scaling.knots[j], scaling.levels[j])) is None:
                self.bent.append(j)
                unit = Unit(notation.call("s", [name]))
            units[scaled_name(j)] = unit
        split = [without_constant(atom, units) for atom in atoms]
        self.atoms = [atom for atom, _ in split]
        self.intercept = model.intercept + np.array([constant for _, constant in split]) @ model.coef

    def sums(self) -> list[tuple[str, list[str]]]:
        """Return each equation's left side and its terms. Several outputs share named atoms."""
        view, notation, atoms, equations = self.view, self.notation, self.atoms, []
        if len(self.intercept) > 1:
            symbols = [notation.symbol("t", i + 1) for i in range(len(atoms))]
            equations = [(t, notation.terms([a])) for t, a in zip(symbols, atoms, strict=True)]
            atoms = [Name(symbol) for symbol in symbols]
        for k, left in enumerate(self.outputs()):
            coef = view.model.coef[:, k]
            span = float(np.abs(coef * view.model.spreads).max(initial=0.0)) or math.inf
            terms: list[Expression] = [Number(float(self.intercept[k]), span)]
            terms += [multiply(Number(c), a) for c, a in zip(coef.tolist(), atoms, strict=True)]
            equations.append((left, notation.terms(terms)))
        return equations

    def outputs(self) -> list[str]:
        """Return the left side of each output's equation."""
        view, notation = self.view, self.notation
        if view.classes is not None:
            if len(self.intercept) == 1:
                return [notation.label("score")]
            return [notation.symbol("score", str(label)) for label in view.classes]
        names = [notation.label(target) for target in view.targets]
        return [notation.call("log", [name]) for name in names] if view.link == "log" else names

    def mapping(self, feature: int) -> tuple[list[str], list[str]]:
        """Return the knots and the levels of an input's scaling, rounded."""
        scaling = self.view.model.scaling
        return self._positions(scaling.knots[feature]), self._positions(scaling.levels[feature])

    def limits(self, feature: int) -> list[str]:
        """Return the two values beyond which an input has no more effect, if they matter."""
        levels = self.view.model.scaling.levels[feature]
        if not len(levels) or levels[-1] > _WITHIN_REACH or self.view.bounded[feature]:
            return []
        knots = self.mapping(feature)[0]
        return [knots[0], knots[-1]]

    def _positions(self, points: Array) -> list[str]:
        gaps = np.r_[np.inf, np.diff(points), np.inf]
        spans = 10 * np.minimum(gaps[:-1], gaps[1:])  # so that neighbours stay apart
        pairs = zip(points.tolist(), spans.tolist(), strict=True)
        return [self.notation.number(Number(point, span or math.inf)) for point, span in pairs]
