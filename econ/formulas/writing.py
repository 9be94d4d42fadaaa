"""A finished formula as Python text in the inputs ``u0, u1, ...``, and its number of nodes."""

import math
from collections.abc import Sequence

from econ.model.explain.expressions import Call, Expression, Name, Number

from .rounding import named_constant
from .terms import BRACKET, FUNCTION_NAMES, INPUT, ODD, Factor, Sum, Term


class Writer:
    """Writes formulas with their numbers, or with the names ``c0, c1, ...`` in their place.

    Parameters
    ----------
    names : sequence of str
        The text of each input.
    positive : set of int
        Only these inputs may be gathered under one root.
    named : bool
        Whether to name each coefficient but 1, and each power that is not whole or a square root.

    Attributes
    ----------
    values : list of float
        The value of each name so far.
    """

    def __init__(self, names: Sequence[str], positive: set[int], named: bool = False) -> None:
        self._names, self._positive, self._named = names, positive, named
        self._power_names: dict[tuple[str, float], str] = {}
        self.values: list[float] = []

    def sum(self, terms: Sum) -> str:
        """Write a sum, starting with a positive term if it has one."""
        parts = sorted((term for term in terms if term.coef), key=lambda term: not term.factors)
        if first := next((i for i, term in enumerate(parts) if term.coef > 0), 0):
            parts.insert(0, parts.pop(first))
        return " + ".join(map(self._term, parts)) or "0"

    def _name(self, value: float) -> str:
        self.values.append(value)
        return f"c{len(self.values) - 1}"

    def _term(self, term: Term) -> str:
        above, below = self._coefficient(abs(term.coef))
        for base, power in self._powers(term.factors):
            (above if power > 0 else below).append(self._raised(base, abs(power)))
        text = ("*".join(above) or "1") + (f"/({'*'.join(below)})" if below else "")
        return f"-({text})" if term.coef < 0 else text

    def _coefficient(self, size: float) -> tuple[list[str], list[str]]:
        """Return its factors above and below the line."""
        if self._named and size != 1:
            return [self._name(size)], []
        constant = named_constant(size)
        # Fifths and the like are shorter as decimals.
        if constant is None or (
            not constant.pi_power and constant.above * constant.below > 4 and len(repr(size)) < 7
        ):
            return [repr(size)], []
        above, below = ([str(whole)] if whole != 1 else [] for whole in constant[:2])
        if power := constant.pi_power:
            text = "sqrt(2*pi)" if power % 1 else self._raised("pi", abs(power))
            (above if power > 0 else below).append(text)
        return above, below

    def _powers(self, factors: tuple[Factor, ...]) -> list[tuple[str, float]]:
        """Return each base with its power. Inputs with one fractional power share it: sqrt(a*b)."""
        groups: dict[float, list[Factor]] = {}
        for factor in factors:
            if factor.input in self._positive and factor.power % 1:
                groups.setdefault(abs(factor.power), []).append(factor)
        powers: dict[str, float] = {}
        for factor in factors:
            group = groups.get(abs(factor.power), []) if factor.input in self._positive else []
            sign = 1.0 if any(member.power > 0 for member in group) else -1.0
            n_divisors = sum(member.power * sign < 0 for member in group)
            if factor.function == ODD:
                inner_text = self.sum(factor.terms)
                powers[f"sign({inner_text})*abs({inner_text})"] = factor.power
            elif len(group) - n_divisors < 2:
                base = self._base(factor)
                powers[base] = powers.get(base, 0.0) + factor.power
            elif factor is group[0]:
                inner = tuple(f._replace(power=1.0 if f.power * sign > 0 else -1.0) for f in group)
                powers[f"({self._term(Term(1.0, inner))})"] = sign * abs(factor.power)
        return [(base, power) for base, power in powers.items() if power]

    def _base(self, factor: Factor) -> str:
        if factor.function == INPUT:
            return self._names[factor.input]
        name = "" if factor.function == BRACKET else FUNCTION_NAMES[factor.function]
        return f"{name}({self.sum(factor.terms)})"

    def _raised(self, base: str, power: float) -> str:
        if power == 1:
            return base
        if power == 0.5 and not base.startswith("sign("):
            return f"sqrt({base})"
        if self._named and power % 1:  # the same power of one base is one constant
            if (base, power) not in self._power_names:
                self._power_names[base, power] = self._name(power)
            return f"{base}**{self._power_names[base, power]}"
        is_thirds = power % 1 and power == round(3 * power) / 3
        return f"{base}**({round(3 * power)}/3)" if is_thirds else f"{base}**{power!r}"


# A product in sympy's normal form, without its coefficient: bases with their powers. A base is a
# name, a whole number, or a function's name (or "+") with its arguments, which are sums.
_Product = frozenset[tuple[object, float]]
_Sum = dict[_Product, float]


def count_nodes(tree: Expression) -> int:
    """Return the nodes that sympy gives `tree`, without needing sympy.

    In its normal form a quotient is a product with negative powers, a minus sign is a coefficient
    of -1, and a number times one bracket is multiplied out.
    """
    return _sum_nodes(_as_sum(tree))


def _as_sum(tree: Expression) -> _Sum:
    if isinstance(tree, Call) and tree.function == "+":
        total: _Sum = {}
        for product, coef in (pair for part in tree.arguments for pair in _as_sum(part).items()):
            total[product] = total.get(product, 0.0) + coef
        return total
    coef, powers = _as_product(tree)
    match list(powers.items()):
        case [(("+", inner), 1)]:
            return {product: coef * value for product, value in inner}
    return {frozenset(pair for pair in powers.items() if pair[1]): coef}


def _as_product(tree: Expression) -> tuple[float, dict]:
    match tree:
        case Number(value):
            return (1.0, {"pi": 1.0}) if value == math.pi else (value, {})
        case Name(text):
            return 1.0, {text: 1.0}
        case Call("*", parts):
            coef, powers = 1.0, dict[object, float]()
            for number, more in map(_as_product, parts):
                coef *= number
                powers |= {base: powers.get(base, 0.0) + power for base, power in more.items()}
            return coef, powers
        case Call("/", (above, below)):
            return _as_product(Call("*", (above, Call("**", (below, Number(-1.0))))))
        case Call("sqrt", (base,)):
            return _as_power(base, 0.5)
        case Call("**", (base, exponent)) if not (power := _as_product(exponent))[1]:
            return _as_power(base, power[0])
        case Call("+"):
            return 1.0, {("+", frozenset(_as_sum(tree).items())): 1.0}
    assert isinstance(tree, Call)
    arguments = (frozenset(_as_sum(part).items()) for part in tree.arguments)
    return 1.0, {(tree.function, *arguments): 1.0}


def _as_power(base: Expression, power: float) -> tuple[float, dict]:
    coef, powers = _as_product(base)
    # Only whether a coefficient is 1 matters here, and a true power could overflow.
    if power % 1 == 0:
        raised = coef if power == 1 or coef == 0 else 1 / coef if power == -1 else abs(coef)
        if power < 0 and any(isinstance(b, int) for b in powers):  # 1/sqrt(2) is sqrt(2)/2
            raised /= 2
        return raised, {b: p * power for b, p in powers.items()}
    if coef == 2 and list(powers) == ["pi"]:
        return 1.0, {2: power, "pi": power}
    if len(powers) > 1 or set(powers.values()) - {1.0}:
        powers = {("+", frozenset({frozenset(powers.items()): 1.0}.items())): 1.0}
    return coef, dict.fromkeys(powers, power)


def _sum_nodes(terms: _Sum) -> int:
    total = int(len(terms) > 1)
    for product, coef in terms.items():
        sizes = [_base_nodes(base) + 2 * (power != 1) for base, power in product]
        sizes += [1] if coef != 1 or not sizes else []
        total += sum(sizes) + (len(sizes) > 1)
    return total


def _base_nodes(base: object) -> int:
    if not isinstance(base, tuple):
        return 1
    return (base[0] != "+") + sum(_sum_nodes(dict(argument)) for argument in base[1:])
