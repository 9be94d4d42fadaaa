"""LaTeX notation for expressions, with the user's names escaped."""

import math
import re
import unicodedata
from typing import ClassVar

from .equations import Notation
from .expressions import Expression, Number
from .formula import printable
from .printer import POWER, WHOLE

# pdfLaTeX accepts Latin letters in text, but these characters only as math commands.
_SYMBOLS = {
    **{
        unicodedata.lookup(f"greek {case} letter {name.replace('mbda', 'mda')}"): "\\" + name
        for case, names in {
            "small": "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi "
            "rho sigma tau upsilon phi chi psi omega",
            "capital": "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
        }.items()
        for name in names.split()
    },
    **{chr(0x2080 + digit): f"{{}}_{digit}" for digit in range(10)},
    **{"\u2264": r"\leq", "\u2265": r"\geq", "\u2260": r"\neq", "\u2212": "-"},
}
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {character: rf"\ensuremath{{{symbol}}}" for character, symbol in _SYMBOLS.items()}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
    }
)
_OPERATORS = ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")


class Latex(Notation):
    """A printer of LaTeX for math mode. It needs the amsmath package."""

    times = r"\,"
    brackets = r"\left({}\right)"
    templates: ClassVar[dict[str, str]] = {
        "fabs": r"\left|{}\right|",
        "sign": r"\operatorname{{sgn}}\left({}\right)",
        **{f"a{name}": rf"\arc{name}\left({{}}\right)" for name in ("sin", "cos", "tan")},
        "sqrt": r"\sqrt{{{}}}",
        "floor": r"\left\lfloor {}\right\rfloor ",
        "ceil": r"\left\lceil {}\right\rceil ",
        "<": r"\left[{} < {}\right]",
        "<=": r"\left[{} \leq {}\right]",
        "if": r"\left({1}\text{{ if }}{0}\text{{, else }}{2}\right)",
    }

    def label(self, text: str) -> str:
        return rf"\text{{{_escaped(text)}}}"

    def flag(self, text: str) -> str:
        return rf"\left[{self.label(text)}\right]"

    def symbol(self, letter: str, index: int | str) -> str:
        if isinstance(index, int):
            return f"{letter if len(letter) == 1 else self.label(letter)}_{{{index}}}"
        return f"{self.label(letter)}_{{{self.label(index)}}}"

    def number(self, number: Number) -> str:
        if number.value == math.pi:
            return r"\pi"
        digits, _, exponent = super().number(number).partition("e")
        return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits

    def power(self, base: Expression, exponent: Expression) -> tuple[str, int]:
        below = self.part(base, WHOLE)
        if isinstance(base, Number) and base.value > 0 and base.value != math.pi:
            below = self.brackets.format(below)  # it may hold a power of ten
        return f"{below}^{{{self.write(exponent)}}}", POWER

    def quotient(self, above: Expression, below: Expression) -> tuple[str, int]:
        return rf"\frac{{{self.write(above)}}}{{{self.write(below)}}}", POWER

    def call(self, function: str, arguments: list[str]) -> str:
        if function in self.templates:
            return super().call(function, arguments)
        if re.fullmatch(r"g\d+", function):  # an input's scaling
            return super().call(self.symbol("g", int(function[1:])), arguments)
        name = rf"\operatorname{{{_escaped(function)}}}"
        return super().call("\\" + function if function in _OPERATORS else name, arguments)


def _escaped(text: str) -> str:
    """Escape `text` for use inside ``\\text``."""
    text = unicodedata.normalize("NFC", printable(text)).translate(_ESCAPES)
    return re.sub(r"(?<=([-',]))(?=\1)", "{}", text)  # a pair would become a dash or a quote
