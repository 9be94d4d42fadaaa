"""Print an expression tree as text, with only the brackets that it needs."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import ClassVar

from .expressions import Call, Expression, Name, Number, Numbers, substitute

# Operator precedence, lowest first. WHOLE is that of a name, a number or a function call.
SUM, PRODUCT, POWER, WHOLE = range(4)


class Printer:
    """A printer of Python's notation, in full precision. Subclasses print other languages.

    Attributes
    ----------
    prefix : str
        The text before a function's name, such as ``np.``.
    times, brackets : str
        The multiplication sign, and the format string that puts text in brackets.
    templates : dict
        A format string for each function that is not written as ``prefix + name(arguments)``.
        The arguments are inserted without brackets, so each place must be safe for a sum.
    """

    prefix: ClassVar[str] = ""
    times: ClassVar[str] = "*"
    brackets: ClassVar[str] = "({})"
    templates: ClassVar[dict[str, str]] = {
        "fabs": "abs({})",
        "<": "({} < {})",
        "<=": "({} <= {})",
        "if": "({1} if {0} else {2})",
    }

    def write(self, tree: Expression, names: Mapping[str, str] | None = None) -> str:
        """Return `tree` as text, with the variables in `names` spelled as given there."""
        if names:
            tree = substitute(tree, {old: Name(new) for old, new in names.items()})
        return self.part(tree, SUM)

    def terms(self, terms: Iterable[Expression]) -> list[str]:
        """Write the terms of a sum. All but the first start with ``+`` or ``-``."""
        written: list[str] = []
        for term in terms:
            negative, size = _unsigned(term) if written else (False, term)
            sign = "- " if negative else "+ " if written else ""
            written.append(sign + self.part(size, PRODUCT if negative else SUM))
        return written

    def part(self, tree: Expression, least: int) -> str:
        """Write `tree`, in brackets if its precedence is lower than `least`."""
        text, binding = self.bare(tree)
        if text.startswith("-"):
            binding = SUM
        return text if binding >= least else self.brackets.format(text)

    def number(self, number: Number) -> str:
        """Write a constant."""
        return repr(float(number.value))

    def product(self, factors: list[str]) -> str:
        """Write a product whose factors are already text."""
        return self.times.join(factors)

    def power(self, base: Expression, exponent: Expression) -> tuple[str, int]:
        """Return the text of a power, and its precedence."""
        raised = "2" if exponent == Number(2) else self.part(exponent, WHOLE)
        return f"{self.part(base, WHOLE)}**{raised}", POWER

    def quotient(self, above: Expression, below: Expression) -> tuple[str, int]:
        """Return the text of a quotient, and its precedence."""
        return f"{self.part(above, PRODUCT)}/{self.part(below, POWER)}", PRODUCT

    def call(self, function: str, arguments: list[str]) -> str:
        """Write a function call whose arguments are already text."""
        if function in self.templates:
            return self.templates[function].format(*arguments)
        return self.prefix + function + self.brackets.format(", ".join(arguments))

    def bare(self, tree: Expression) -> tuple[str, int]:
        """Return the text of `tree` without outer brackets, and its precedence."""
        match tree:
            case Number():
                return self.number(tree), WHOLE
            case Numbers(values):
                return f"[{', '.join(self.number(Number(value)) for value in values)}]", WHOLE
            case Name(text):
                return text, WHOLE
            case Call("+", terms):
                return " ".join(self.terms(terms)), SUM
            case Call("*", factors):
                negative, size = _unsigned(tree)
                if negative:
                    return "-" + self.part(size, PRODUCT), SUM
                return self.product([self.part(factor, PRODUCT) for factor in factors]), PRODUCT
            case Call("**", (base, exponent)):
                return self.power(base, exponent)
            case Call("/", (above, below)):
                return self.quotient(above, below)
        return self.call(tree.function, [self.write(part) for part in tree.arguments]), WHOLE


def _unsigned(tree: Expression) -> tuple[bool, Expression]:
    """Return whether `tree` starts with a minus sign, and what is left without it."""
    match tree:
        case Number(value) if value < 0:
            return True, replace(tree, value=-value)
        case Call("*", (Number(value), *others)) if value < 0:
            # Not `multiply`, which would turn 3*pi into 9.42.
            factors = others if value == -1 and others else [Number(-value), *others]
            return True, factors[0] if len(factors) == 1 else Call("*", tuple(factors))
    return False, tree
