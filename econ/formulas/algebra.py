"""Rewriting a formula without changing its values: tidying it, and factoring it."""

import math
from collections.abc import Callable, Iterator

from .terms import (
    ABS,
    ACOS,
    ASIN,
    ATAN,
    BRACKET,
    BRACKETS,
    COS,
    EXP,
    INPUT,
    LOG,
    ODD,
    SIN,
    TANH,
    Factor,
    Sum,
    Term,
    estimated_size,
    function_of,
    power_of,
    times,
    walk,
    with_terms,
)

_FUNCTIONS: dict[int, Callable[[float], float]] = {
    **{BRACKET: float, EXP: math.exp, LOG: math.log, SIN: math.sin, COS: math.cos},
    **{TANH: math.tanh, ASIN: math.asin, ACOS: math.acos, ATAN: math.atan, ABS: abs},
}
# In nodes: just enough to pay for writing the power twice.
_DOUBLE_DIVISION = 5
# Two coefficients may be one constant if they differ by less than this factor.
_SIMILAR = 1.5


def tidy(terms: Sum) -> Sum:
    """Return the formula without zero terms, repeated inputs, needless brackets and the like.

    Every coefficient becomes free, except those that only repeat another. A power of a
    product becomes the product of the powers, as if all bases were positive.

    Raises
    ------
    ArithmeticError or ValueError
        If a constant part of it is not defined.
    """
    merged: dict[tuple[Factor, ...], Term] = {}
    for term in terms:
        if term.coef == 0:
            continue
        term = _tidy_term(term)
        parts = [term]
        if is_lone(term, BRACKET):
            parts = [Term(term.coef * t.coef, t.factors) for t in term.factors[0].terms]
        for part in parts:
            if (twin := merged.get(part.factors)) is not None:
                part = Term(part.coef + twin.coef, part.factors)
            merged[part.factors] = part
    return tuple(_with_plain_logarithms(list(merged.values()))) or (Term(0.0),)


def is_lone(term: Term, function: int) -> bool:
    """Whether a term is only a coefficient times this function, to the power 1."""
    if len(term.factors) != 1:
        return False
    return term.factors[0].function == function and term.factors[0][3:] == (1, False)


def _tidy_term(term: Term) -> Term:
    if len(term.factors) < 2 and all(f.function == INPUT and f.power for f in term.factors):
        return term if term.free else Term(term.coef, term.factors)  # the commonest case
    coef, pending = term.coef, list(term.factors)
    inputs: dict[int, Factor] = {}
    others: list[Factor] = []
    exponent: list[Term] = []
    while pending:
        factor = pending.pop()
        function, j, inner, power, free = factor
        if power == 0 and not free:
            continue
        if function == INPUT:
            twin = inputs.get(j)
            inputs[j] = power_of(j, power + twin.power, free or twin.free) if twin else factor
            continue
        inner = tidy(inner)
        if function in (ABS, ODD) and not free and power % 2 == (function == ODD):
            function = BRACKET  # a whole power does the same
        if len(inner) == 1 and not inner[0].factors:
            z = inner[0].coef
            if function == ODD:
                coef *= math.copysign(math.pow(abs(z), power), z)
            else:
                coef *= math.pow(_FUNCTIONS[function](z), power)
        elif function == EXP:
            for part in inner:
                if is_lone(part, LOG):  # exp(a*log(s)) is s**a
                    base = part.factors[0].terms
                    pending.append(function_of(BRACKET, base, part.coef * power, True))
                else:
                    exponent.append(Term(part.coef * power, part.factors))
        elif function == BRACKET and len(inner) == 1 and _can_raise(inner[0], factor):
            coef *= math.pow(inner[0].coef, power)
            pending += [Factor(*f[:3], f.power * power, f.free or free) for f in inner[0].factors]
        else:
            if function in BRACKETS:
                scale, inner = _normalized(inner)
                coef *= math.pow(scale, power)
            elif function in (SIN, COS):
                function, inner, sign = _without_quarter_turns(function, inner)
                coef *= math.pow(sign, power)
            elif function == LOG:
                scale, inner = _without_common_power(inner, power)
                coef *= math.pow(scale, power)
            others.append(function_of(function, inner, power, free))
    if exponent:
        # A free constant keeps the exponential near 1 while its rates move.
        others.append(function_of(EXP, tidy((*exponent, Term(1e-300)))))
    factors = [f for f in inputs.values() if f.power or f.free] + others
    factors.sort(key=lambda f: f[:2])
    return Term(coef, tuple(factors))


def _can_raise(term: Term, bracket: Factor) -> bool:
    """Whether a bracket's power can move onto the factors of its one `term`."""
    return bracket[3:] == (1, False) or all(factor.function != ODD for factor in term.factors)


def _without_quarter_turns(function: int, terms: Sum) -> tuple[int, Sum, float]:
    """Drop a phase that is a multiple of pi/2. Return the function, its argument and a sign."""
    turns = sum(term.coef for term in terms if not term.factors) / (math.pi / 2)
    if not math.isclose(turns, round(turns)):
        return function, terms, 1.0
    turns = (round(turns) + (function == COS)) % 4
    return (SIN, COS)[turns % 2], tuple(t for t in terms if t.factors), 1.0 - 2 * (turns // 2)


def _without_common_power(terms: Sum, outer: float) -> tuple[float, Sum]:
    """Write ``log(k*x**p)`` as ``p*log(c*x)``. Return `p` and the new argument."""
    first = terms[0].factors[0] if len(terms) == 1 and terms[0].coef > 0 else None
    if first is None or first.function != INPUT or not first.power:
        return 1.0, terms
    factors = terms[0].factors
    if not all(f.free for f in factors) and any(abs(f.power) != abs(first.power) for f in factors):
        return 1.0, terms
    p = first.power if all(f.power < 0 for f in factors) and outer % 1 == 0 else abs(first.power)
    new = (f._replace(power=f.power / p, free=f.free and f is not first) for f in factors)
    return p, (Term(math.pow(terms[0].coef, 1 / p), tuple(new)),)


def _with_plain_logarithms(terms: list[Term]) -> list[Term]:
    """Write ``a + b*log(k*x)`` as ``c + b*log(x)``."""
    constant = next((i for i, term in enumerate(terms) if not term.factors), None)
    for i, term in enumerate(terms):
        if constant is not None and is_lone(term, LOG):
            scale, inner = _normalized(term.factors[0].terms)
            terms[i] = Term(term.coef, (function_of(LOG, inner),))
            terms[constant] = Term(terms[constant].coef + term.coef * math.log(scale))
    return terms


def _normalized(terms: Sum) -> tuple[float, Sum]:
    """Scale a bracket's largest coefficient to 1 and fix it, since it repeats the one in front."""
    largest = max(terms, key=lambda term: abs(term.coef))
    scale = abs(largest.coef)
    return scale, tuple([Term(t.coef / scale, t.factors, t is not largest) for t in terms])


def factored(terms: Sum, positive: set[int], cost: Callable[[Sum], int] = estimated_size) -> Sum:
    """Return the form of least `cost` that moving common factors in and out of brackets reaches.

    Only the `positive` inputs may become divisors.
    """
    size = cost(terms)
    while True:
        try:
            best = min(_refactorings(terms, positive), key=cost, default=terms)
        except (ArithmeticError, ValueError):  # a coefficient overflowed
            return terms
        if cost(best) >= size:
            return terms
        terms, size = best, cost(best)


def size_to_read(terms: Sum) -> int:
    """Return the size, and more for ``1/(1/x**2 + c)``, which people write with one division."""
    size = estimated_size(terms)
    for _, term in walk(terms):
        for factor in term.factors:
            if factor.function == BRACKET and factor.power == -1 and len(factor.terms) == 2:
                inner = [f for part in factor.terms for f in part.factors]
                size += _DOUBLE_DIVISION * (len(inner) == 1 and inner[0].power < 0)
    return size


def through_zero(terms: Sum) -> Sum | None:
    """Return ``a*p/(p + c)`` for ``a + b/(p + c)``, which it equals if it is 0 where `p` is."""
    constant, other = (
        sorted(terms, key=lambda t: len(t.factors)) if len(terms) == 2 else (None,) * 2
    )
    if not constant or not other or constant.factors or len(other.factors) != 1:
        return None
    bracket = other.factors[0]
    parts = [part for part in bracket.terms if part.factors]
    if bracket.function != BRACKET or bracket.power != -1 or len(parts) != 1:
        return None
    return (Term(constant.coef * parts[0].coef, (*parts[0].factors, bracket)),)


def with_common_coefficient(terms: Sum) -> Sum | None:
    """Return ``a*(p - q)`` for ``a*p - b*q``, if `a` and `b` are of about one size."""
    if len(terms) != 2 or not 1 / _SIMILAR < abs(terms[0].coef / terms[1].coef) < _SIMILAR:
        return None
    if math.isclose(abs(terms[0].coef), 1):
        return None
    inner = tuple(Term(math.copysign(1.0, term.coef), term.factors, False) for term in terms)
    return (Term(abs(terms[0].coef), (function_of(BRACKET, inner),)),)


def with_only_wave(terms: Sum, wave: int) -> Sum:
    """Return the formula with each sine as a cosine if `wave` is COS, and else the reverse."""

    def rewrite(factor: Factor) -> Factor:
        inner = with_only_wave(factor.terms, wave)
        if factor.function not in (SIN, COS) or factor.function == wave:
            return factor._replace(terms=inner)
        phase = sum(t.coef for t in inner if not t.factors) + math.pi / (2 if wave == SIN else -2)
        return factor._replace(function=wave, terms=(*(t for t in inner if t.factors), Term(phase)))

    return tuple(term._replace(factors=tuple(map(rewrite, term.factors))) for term in terms)


def _refactorings(terms: Sum, positive: set[int]) -> Iterator[Sum]:
    yield from map(tidy, _groupings(terms))
    for path, term in walk(terms):
        for k, factor in enumerate(term.factors):
            if factor.function == INPUT:
                continue
            rest = term._replace(factors=term.factors[:k] + term.factors[k + 1 :])
            for inner in _groupings(factor.terms):
                yield tidy(with_terms(terms, path, times(rest, factor._replace(terms=inner))))
            if factor.function == BRACKET:
                for new in _shifts(rest, factor, positive):
                    yield tidy(with_terms(terms, path, new))


def _groupings(terms: Sum) -> Iterator[Sum]:
    """Yield the sum with the terms that share a factor gathered in one bracket."""
    seen = set()
    for shared in dict.fromkeys(f for term in terms for f in term.factors):
        group = tuple(term for term in terms if shared in term.factors)
        if len(group) < 2 or group in seen:
            continue
        seen.add(group)
        common = [f for f in group[0].factors if all(f in term.factors for term in group)]
        inner = [Term(t.coef, tuple(f for f in t.factors if f not in common)) for t in group]
        gathered = Term(1.0, (*common, function_of(BRACKET, tuple(inner))))
        yield (gathered, *(term for term in terms if term not in group))


def _shifts(rest: Term, bracket: Factor, positive: set[int]) -> Iterator[Term]:
    """Yield ``rest * bracket`` with powers of inputs moved out of the bracket, or into it."""
    if len(bracket.terms) < 2:
        return
    products = [[f for f in t.factors if f.input in positive] for t in bracket.terms]
    if not bracket.free:
        outside = [f for f in rest.factors if f.input in positive]
        products.append([f._replace(power=-f.power / bracket.power) for f in outside])
    singles = [[f] for f in dict.fromkeys(f for product in products for f in product)]
    for moved in singles + [product for product in products if len(product) > 1]:
        inner = tuple(_divided(term, moved, 1.0) for term in bracket.terms)
        moved = [f._replace(free=f.free or bracket.free) for f in moved]
        yield times(_divided(rest, moved, -bracket.power), bracket._replace(terms=inner))


def _divided(term: Term, divisors: list[Factor], power: float) -> Term:
    """Return `term` over a `power` of the `divisors`. Inputs that cancel are left out."""
    opposite = {f.input: f._replace(power=-f.power * power) for f in divisors}
    kept = []
    for factor in term.factors:
        if factor.input in opposite and math.isclose(opposite[factor.input].power, -factor.power):
            del opposite[factor.input]
        else:
            kept.append(factor)
    return Term(term.coef, (*kept, *opposite.values()), term.free)
