"""A formula as nested sums of products of powers.

A formula is a sum of terms. A term is a coefficient times factors. A factor is a power of an
input, of a sum in brackets, or of a function of a sum. So ``2*x/sqrt(1 + 3*z**2)`` is one term
with the factors ``x**1`` and ``(1 + 3*z**2)**-0.5``. A link on the target is a formula of one
such factor: ``y**2 = s`` is ``y = s**0.5``, and ``log(y) = s`` is ``y = exp(s)``.
"""

from collections.abc import Iterator
from typing import NamedTuple

from . import defaults

# What a factor applies to its base before the power. The first two change nothing. ODD is a bracket
# whose power keeps the sign, ``sign(z)*abs(z)**p``, as a cube root does.
INPUT, BRACKET, EXP, LOG, SIN, COS, TANH, ASIN, ACOS, ATAN, ABS, ODD = range(12)
FUNCTION_NAMES = dict(
    enumerate(("exp", "log", "sin", "cos", "tanh", "asin", "acos", "atan", "abs", "sign"), EXP)
)
# A positive coefficient can be taken out of these, as out of a bracket.
BRACKETS = (BRACKET, ABS, ODD)
_ANY_POWER = defaults.NUMBER_COST + defaults.FRACTION_COST


class Factor(NamedTuple):
    """``function(terms)**power``, or a power of the input number `input` if `function` is INPUT.

    A fit moves the power only if it is `free`.
    """

    function: int
    input: int
    terms: "Sum"
    power: float = 1.0
    free: bool = False


class Term(NamedTuple):
    """``coef`` times the `factors`. A fit moves the coefficient only if it is `free`."""

    coef: float
    factors: tuple[Factor, ...] = ()
    free: bool = True


Sum = tuple[Term, ...]
# The way from the top of a formula to a part: the position of a term, of a factor in it, of a
# term in that, and so on. A path of odd length leads to a term. One of even length leads to a
# factor and to the sum in it, and the empty path to the whole formula.
Path = tuple[int, ...]


def power_of(j: int, power: float = 1.0, free: bool = False) -> Factor:
    """Return a power of input `j`."""
    return Factor(INPUT, j, (), power, free)


def function_of(function: int, terms: Sum, power: float = 1.0, free: bool = False) -> Factor:
    """Return a power of a function of a sum."""
    return Factor(function, -1, terms, power, free)


def walk(terms: Sum, path: Path = ()) -> Iterator[tuple[Path, Term]]:
    """Yield every term at any depth, with its path."""
    for i, term in enumerate(terms):
        yield (*path, i), term
        for k, factor in enumerate(term.factors):
            if factor.terms:
                yield from walk(factor.terms, (*path, i, k))


def term_at(terms: Sum, path: Path) -> Term:
    """Return the term that `path` leads to."""
    term = terms[path[0]]
    return term if len(path) == 1 else term_at(term.factors[path[1]].terms, path[2:])


def with_terms(terms: Sum, path: Path, *new: Term) -> Sum:
    """Return the formula with the `new` terms, which may be none, in place of the one at `path`."""
    i = path[0]
    if len(path) > 1:
        term, k = terms[i], path[1]
        old = term.factors[k]
        factor = old._replace(terms=with_terms(old.terms, path[2:], *new))
        new = (Term(term.coef, (*term.factors[:k], factor, *term.factors[k + 1 :]), term.free),)
    return (*terms[:i], *new, *terms[i + 1 :])


def with_factor(terms: Sum, path: Path, new: Factor) -> Sum:
    """Return the formula with a `new` factor in place of the one at `path`."""
    term, k = term_at(terms, path[:-1]), path[-1]
    factors = (*term.factors[:k], new, *term.factors[k + 1 :])
    return with_terms(terms, path[:-1], Term(term.coef, factors, term.free))


def times(term: Term, *factors: Factor, coef: float = 1.0) -> Term:
    """Return `term` multiplied by `coef` and the `factors`."""
    return Term(term.coef * coef, term.factors + factors, term.free)


def inputs_of(terms: Sum) -> set[int]:
    """Return the inputs that a formula uses."""
    return {f.input for _, term in walk(terms) for f in term.factors if f.function == INPUT}


def functions_of(terms: Sum) -> set[int]:
    """Return the functions that a formula uses."""
    return {f.function for _, term in walk(terms) for f in term.factors} - {INPUT, BRACKET}


def shape(terms: Sum) -> tuple:
    """Return a key that formulas share if they differ only in their fitted numbers."""
    return tuple(sorted(tuple(map(_factor_shape, term.factors)) for term in terms))


def _factor_shape(factor: Factor) -> tuple:
    inner = shape(factor.terms) if factor.terms else ()
    return factor.function, factor.input, 0.0 if factor.free else factor.power, inner


def estimated_size(terms: Sum, function: int = INPUT) -> int:
    """Return the nodes of the written formula, if no coefficient happens to be 1.

    `function` is what is applied to `terms`. A bracket needs one coefficient fewer than it has
    terms, and a constant in an exponential goes into the coefficient in front.
    """
    size = count = spared = 0
    for term in terms:
        if not term.factors:
            if function != EXP:
                size, count = size + 1, count + 1
            continue
        size, count = size + 2, count + 1
        for factor in term.factors:
            size += (1 if factor.function == INPUT else _call_size(factor)) + (
                2 if factor.free or factor.power != 1 else 0
            )
        if function in BRACKETS or (function == LOG and not term.free):
            spared = max(spared, 2 if len(term.factors) == 1 else 1)
    return size + (count > 1) - spared


def _call_size(factor: Factor) -> int:
    size = (factor.function != BRACKET) + estimated_size(factor.terms, factor.function)
    return 2 * size if factor.function == ODD else size


def oddity(terms: Sum) -> float:
    """Return the charge, in nodes, for rare functions, nested ones, and powers that are not whole.

    A term like an earlier one, such as a second peak, is no new idea. It has a negative charge.
    """
    total, powers, kinds = 0.0, set[float](), set[tuple]()
    for term in terms:
        charge = _oddity((term,), False, powers)
        if len(term.factors) == 1 and (call := term.factors[0]).function > BRACKET:
            parts = tuple(part for part in call.terms if part.factors)
            kind = SIN if call.function == COS else call.function, call.power, shape(parts)
            if kind in kinds:
                charge = -defaults.REPEAT_DISCOUNT * estimated_size((term,))
            kinds.add(kind)
        total += charge
    return total


def _oddity(terms: Sum, is_nested: bool, seen: set[float]) -> float:
    """`is_nested` says that `terms` are in a function. A fixed power counts once: see `seen`."""
    total = 0.0
    for term in terms:
        for function, _, inner, power, free in term.factors:
            if free:
                total += defaults.FRACTION_COST
            elif power != 1 and abs(power) not in seen:
                seen.add(abs(power))
                total += defaults.POWER_COSTS.get(abs(power), _ANY_POWER)
            if function == BRACKET:
                total += (
                    defaults.NESTING_COST / (2 if power == 2 else 1) * (is_nested and power != 1)
                )
                total -= power == -1  # a division has two nodes, but is one operation
            if function > BRACKET:
                total += defaults.FUNCTION_COSTS[FUNCTION_NAMES[function]]
                total += defaults.NESTING_COST * is_nested
            if inner:
                total += _oddity(inner, is_nested or function > BRACKET, seen)
    return total
