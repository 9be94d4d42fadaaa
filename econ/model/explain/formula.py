"""A model's formula as plain text."""

import keyword
import re

from econ.data.encoding.encoder import Encoder

from .atoms import features_of, scaled_name
from .equations import Equations, Notation
from .expressions import FUNCTIONS, Expression
from .view import View


class Text(Notation):
    """Python's notation. A name that is reserved, or not an identifier, is put in backticks."""

    def label(self, text: str) -> str:
        taken = (
            keyword.iskeyword(text)
            or text in FUNCTIONS
            or re.fullmatch(r"(g|t|table|curve)\d+|abs|pi", text)
        )
        if text.isidentifier() and not taken:
            return text
        return "`" + printable(text).replace("`", "``") + "`"

    def product(self, factors: list[str]) -> str:
        has_listing = any(re.match(r"(curve|table)\d+[(\[]", factor) for factor in factors)
        return (" * " if has_listing else self.times).join(factors)

    def symbol(self, letter: str, index: int | str) -> str:
        return f"{letter}{index}" if isinstance(index, int) else f"{letter}[{index!r}]"


def printable(text: str) -> str:
    """Escape line ends and other control characters, so that a terminal does not act on them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def formula(view: View, digits: int) -> str:
    """Return the equations with one term on each line, followed by notes on their inputs."""
    equations = Equations(view, Text(digits))
    lines = []
    for left, (first, *others) in equations.sums():
        lines.append(f"{left} = {first}")
        lines += [f"    {term}" for term in others]
    return "\n".join([*lines, *decision(equations), *mappings(equations)])


def one_line(expression: Expression, encoder: Encoder, notation: Notation) -> str:
    """Write an expression in the features ``u0, u1, ...`` with the names of those features."""
    names = {}
    for j in features_of([expression]):
        entry = encoder.inputs[j]
        write = notation.flag if entry.role in ("level", "missing") else notation.label
        names[scaled_name(j)] = write(entry.name)
    return notation.write(expression, names)


def mappings(equations: Equations, n_terms: int | None = None) -> list[str]:
    """Return lines with the curves and tables of the first `n_terms`, and notes on the inputs."""
    lines = []
    for table in equations.tables.values():
        if n_terms is None or table.term < n_terms:
            entries, rest = equations.entries(table)
            pairs = (f"{tuple(k) if len(k) > 1 else k[0]!r}: {value}" for k, value in entries)
            lines.append(f"{equations.table_name(table)} = {{{', '.join(pairs)}}}; {rest}")
    for j, function in equations.curves.items():
        name, (knots, levels) = equations.argument(j), equations.mapping(j)
        lines.append(
            f"{function}({name}) = interp({name}, [{', '.join(knots)}], [{', '.join(levels)}])"
        )
    lines += [f"{name}: {'; '.join(notes)}" for name, notes in equations.remarks().items()]
    return ["where", *(f"    {line}" for line in lines)] if lines else []


def decision(equations: Equations) -> list[str]:
    """Return the lines that turn a classifier's scores into a class and its probability."""
    view = equations.view
    if view.classes is None:
        return []
    target = equations.notation.label(view.targets[0])
    if len(equations.intercept) > 1:
        rule = f"{target} = the class with the largest score"
        chance = "P(class) = exp(its score) / the sum of exp(score)"
    else:
        (no, yes), score = view.classes, equations.outputs()[0]
        rule = f"{target} = {yes!r} if {score} > 0 else {no!r}"
        chance = f"P({yes!r}) = 1/(1 + exp(-{score}))"
    return [rule, chance] if view.has_probabilities else [rule]
