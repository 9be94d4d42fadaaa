"""The formula as LaTeX, for the amsmath package."""

import re
from typing import ClassVar

from econ.reading.equations import Equations, Notation
from econ.reading.expressions import Expression, Number
from econ.reading.formula import printable
from econ.reading.printer import POWER, WHOLE
from econ.reading.view import View

_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)
_OPERATORS = ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")


class Latex(Notation):
    """Mathematical notation."""

    times = r"\,"
    brackets = r"\left({}\right)"
    templates: ClassVar[dict[str, str]] = {
        "fabs": r"\left|{}\right|",
        "sqrt": r"\sqrt{{{}}}",
        "floor": r"\left\lfloor {}\right\rfloor ",
        "ceil": r"\left\lceil {}\right\rceil ",
        "<": r"\left[{} < {}\right]",
        "<=": r"\left[{} \leq {}\right]",
        "if": r"\left({1}\text{{ if }}{0}\text{{, else }}{2}\right)",
    }

    def label(self, text: str) -> str:
        return rf"\text{{{printable(text).translate(_ESCAPES)}}}"

    def flag(self, text: str) -> str:
        return rf"\left[{self.label(text)}\right]"

    def symbol(self, letter: str, index: int | str) -> str:
        if isinstance(index, int):
            return f"{letter}_{{{index}}}"
        return f"{self.label(letter)}_{{{self.label(index)}}}"

    def number(self, number: Number) -> str:
        digits, _, exponent = super().number(number).partition("e")
        return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits

    def power(self, base: Expression, exponent: Expression) -> tuple[str, int]:
        below = self.part(base, WHOLE)
        below = self.brackets.format(below) if isinstance(base, Number) else below
        return f"{below}^{{{self.write(exponent)}}}", POWER

    def quotient(self, above: Expression, below: Expression) -> tuple[str, int]:
        return rf"\frac{{{self.write(above)}}}{{{self.write(below)}}}", POWER

    def call(self, function: str, arguments: list[str]) -> str:
        if function in self.templates:
            return super().call(function, arguments)
        if re.fullmatch(r"g\d+", function):  # an input's scaling
            return super().call(self.symbol("g", int(function[1:])), arguments)
        name = rf"\operatorname{{{function.translate(_ESCAPES)}}}"
        return super().call("\\" + function if function in _OPERATORS else name, arguments)


def to_latex(view: View, digits: int) -> str:
    """Return an ``align*`` environment, one term a line."""
    latex = Latex(digits)
    equations, lines = Equations(view, latex), []
    for left, (first, *others) in equations.sums():
        lines += [f"{left} &= {first}", *(rf"&\quad {term}" for term in others)]
    if view.classes is not None:
        rule = r"\text{the class with the largest score}"
        if len(equations.intercept) == 1:
            no, yes = (latex.label(str(label)) for label in view.classes)
            rule = rf"{yes}\text{{ if }}{equations.outputs()[0]} > 0\text{{, else }}{no}"
        lines.append(f"{latex.label(view.targets[0])} &= {rule}")
    for j in equations.used:
        name = equations.name(j)
        lines += [f"{name} &: {latex.label(note)}" for note in equations.notes(j)]
        if j in equations.bent:
            points = [f"({x}, {y})" for x, y in zip(*equations.mapping(j), strict=True)]
            rows = [r",\ ".join(points[i : i + 4]) for i in range(0, len(points), 4)]
            lines.append(
                rf"{latex.call(equations.bent[j], [name])} &: \text{{straight lines through}}"
            )
            lines += [rf"&\quad {row}" for row in rows]
        elif ends := equations.limits(j):
            lines.append(rf"{name} &: \text{{held between }}{ends[0]}\text{{ and }}{ends[1]}")
    return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}\n"
