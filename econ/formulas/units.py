"""Between the scaled inputs that a search sees, and formulas in the user's own units."""

import math
from collections.abc import Callable

import numpy as np

from econ.dictionaries.arrays import Array

from .algebra import is_lone
from .terms import (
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
    function_of,
    power_of,
    times,
)

# An input is far from zero if it is this many times its range away, as years are. It then gets a
# copy that counts from its first value. Beyond _REMOTE ranges, the search sees only that copy.
_FAR, _REMOTE = 5.0, 1e4
# The even and odd functions, out of which a minus sign can be taken.
_SYMMETRIC = (SIN, COS, TANH, ASIN, ATAN)


class Units:
    """The columns that a search sees: the inputs, and a shifted copy of each that is far from 0.

    Parameters
    ----------
    X : ndarray of shape (n_inputs, n_rows)
    y : ndarray of shape (n_rows,)
    box : ndarray of shape (2, n_inputs)
    dates : ndarray of bool, shape (n_inputs,)
        The inputs whose zero means nothing.

    Attributes
    ----------
    X, box : ndarray
        With the copies, in the user's units.
    names : list of str
        Each column as text, in the inputs ``u0, u1, ...``.
    scales : ndarray of shape (n_columns,)
        A typical size of each column.
    size : float
        A typical size of the target.
    """

    def __init__(self, X: Array, y: Array, box: Array, dates: Array) -> None:
        width, distance = box[1] - box[0], np.maximum(box[0], -box[1])
        is_binary = ((box[0, :, None] == X) | (box[1, :, None] == X)).all(axis=1)
        far = np.flatnonzero((dates | (distance > _FAR * width)) & ~is_binary).tolist()
        origins = np.array([_origin(*box[:, j].tolist()) for j in far])
        # For each copy: the position of its input, and the origin.
        self._copies = dict(enumerate(zip(far, origins.tolist(), strict=True), len(X)))
        self._hidden = [j for j in far if dates[j] or distance[j] > _REMOTE * width[j]]
        self.X = np.vstack([X, X[far] - origins[:, None]])
        self.box = np.hstack([box, box[:, far] - origins])
        self.names = [f"u{j}" for j in range(len(X))]
        self.names += [f"(u{j} - {origin!r})" for j, origin in self._copies.values()]
        pairs = zip(self.X, self.box[0], strict=True)
        self.scales = np.array([_scale(column, low > 0) for column, low in pairs])
        self.size = _scale(y, False)

    def scaled(self) -> tuple[Array, Array]:
        """Return the columns and their box, over the `scales`. A hidden input is 0."""
        X, box = self.X / self.scales[:, None], self.box / self.scales
        X[self._hidden], box[:, self._hidden] = 0.0, 0.0
        return X, box

    def input(self, j: int) -> Sum:
        """Return the user's input `j` as a formula of the scaled columns."""
        for k, (source, origin) in self._copies.items():
            if source == j and j in self._hidden:
                return Term(float(self.scales[k]), (power_of(k),)), Term(origin)
        return (Term(float(self.scales[j]), (power_of(j),)),)

    def own(self, terms: Sum, by_size: bool) -> Sum:
        """Return a formula of the scaled columns and target as one in the user's units.

        In each bracket one coefficient becomes 1. It is the one that saves most nodes if `by_size`,
        and otherwise the constant, if there is one.
        """
        terms = _unscaled(_rewritten(terms, self._from_origins), self.scales, by_size)
        terms = _rewritten(_rewritten(terms, _centred), self._from_zero)
        return tuple(times(term, coef=self.size) for term in terms)

    def _from_origins(self, factor: Factor) -> Sum:
        """Write ``exp(k*year + c)`` or a wave with the copy, so that `c` stays moderate."""
        function, _, terms, _, _ = factor
        for k, (j, origin) in self._copies.items() if function in (EXP, SIN, COS) else ():
            ratio, offset = (float(v / self.scales[j]) for v in (self.scales[k], origin))
            terms = _substituted(terms, j, k, ratio, offset)
        return terms

    def _from_zero(self, factor: Factor) -> Sum:
        """Write ``((year - 1990) - 14)`` as ``(year - 2004)``."""
        function, _, terms, _, _ = factor
        for k, (j, origin) in self._copies.items() if function in BRACKETS else ():
            if any(term.factors == (power_of(k),) and not term.free for term in terms):
                terms = _substituted(terms, k, j, 1.0, -origin)
        return terms


def _scale(values: Array, is_positive: bool) -> float:
    """Return a typical size. The geometric mean keeps a coefficient still while powers move."""
    if is_positive:
        return float(np.exp(np.log(values).mean()))
    largest = float(np.abs(values).max())
    return largest * float(np.sqrt(np.mean((values / largest) ** 2))) if largest else 1.0


def _origin(low: float, high: float) -> float:
    """Return `low`, rounded down to a whole number or to about a tenth of the range."""
    places = max(1 - math.floor(math.log10(high - low)), 0)
    rounded = round(low, places)
    return rounded if rounded <= low else round(rounded - 10.0**-places, places)


def _rewritten(terms: Sum, rule: Callable[[Factor], Sum]) -> Sum:
    """Give each function or bracket the sum that `rule` returns for it, inner ones first."""

    def rewrite(f: Factor) -> Factor:
        inner = f._replace(terms=_rewritten(f.terms, rule))
        return f._replace(terms=rule(inner)) if f.terms else f

    return tuple(Term(t.coef, tuple(map(rewrite, t.factors)), t.free) for t in terms)


def _substituted(terms: Sum, old: int, new: int, ratio: float, offset: float) -> Sum:
    """Replace a lone column `old` by ``ratio*new + offset``, if the sum has a constant."""
    slope = sum(term.coef for term in terms if term.factors == (power_of(old),))
    if not slope or all(term.factors for term in terms):
        return terms
    return tuple(
        Term(t.coef * ratio, (power_of(new),), t.free)
        if t.factors == (power_of(old),)
        else (t if t.factors else Term(t.coef + slope * offset))
        for t in terms
    )


def _centred(factor: Factor) -> Sum:
    """Show the midpoint of a step: ``tanh(k*(x - c))``, or ``1/(1 + exp(k*(x - c)))``."""
    function, _, terms, power, _ = factor
    if len(terms) != 2:
        return terms
    constant, other = sorted(terms, key=lambda term: len(term.factors))
    if constant.factors:
        return terms
    if function in (TANH, ATAN):
        return _around_midpoint(other, constant.coef) or terms
    if (
        function == BRACKET
        and is_lone(other, EXP)
        and constant.coef == 1
        and other.coef > 0 > power
    ):
        first, *others = other.factors[0].terms
        if not others and (inner := _around_midpoint(first, math.log(other.coef))):
            return constant, Term(1.0, (function_of(EXP, inner),), False)
    return terms


def _around_midpoint(line: Term, constant: float) -> Sum:
    """Return ``line + constant`` as ``k*(x - c)`` if it is a line in one input and `c` > 0."""
    if not is_lone(line, INPUT) or not line.coef * constant < 0:
        return ()
    inner = Term(1.0, line.factors, False), Term(constant / line.coef)
    return (Term(line.coef, (function_of(BRACKET, inner),)),)


def _unscaled(terms: Sum, scales: Array, by_size: bool) -> Sum:
    new = []
    for term in terms:
        product = Term(term.coef, (), term.free)
        for factor in term.factors:
            coef, factor = _unscaled_factor(factor, product.coef, scales, by_size)
            product = times(product, factor, coef=coef)
        new.append(product)
    constant = next((i for i, term in enumerate(new) if not term.factors), None)
    for i, term in enumerate(new):
        if constant is not None and is_lone(term, LOG):  # log(k*x) is log(x) plus a constant
            scale, inner = _with_unit_coefficient(term.factors[0].terms, 1.0, by_size, False)
            new[i] = term._replace(factors=(term.factors[0]._replace(terms=inner),))
            level = new[constant]
            new[constant] = level._replace(coef=level.coef + term.coef * math.log(scale))
    return tuple(new)


def _unscaled_factor(
    factor: Factor, front: float, scales: Array, by_size: bool
) -> tuple[float, Factor]:
    """Return a coefficient and the factor in the inputs' own units. `front` is its term's."""
    function, j, inner, power, _ = factor
    if function == INPUT:
        return math.pow(scales[j], -power), factor
    inner, scale = _unscaled(inner, scales, by_size), 1.0
    if function == EXP:
        scale = math.exp(sum(term.coef for term in inner if not term.factors))
        inner = tuple(term for term in inner if term.factors)
    elif function in BRACKETS:
        may_flip = function != BRACKET or power % 1 == 0
        scale, inner = _with_unit_coefficient(inner, front, by_size, may_flip)
        if function != BRACKET:
            sign = math.copysign(1.0, scale) if function == ODD else 1.0
            return sign * math.pow(abs(scale), power), factor._replace(terms=inner)
    elif function in _SYMMETRIC and power % 1 == 0 and all(t.coef < 0 for t in inner if t.factors):
        scale = 1.0 if function == COS else -1.0
        inner = tuple(times(term, coef=-1.0) for term in inner)
    if function in (SIN, COS):
        inner = tuple(t if t.factors else Term(math.remainder(t.coef, math.tau)) for t in inner)
    return math.pow(scale, power), factor._replace(terms=inner)


def _with_unit_coefficient(
    terms: Sum, front: float, by_size: bool, may_flip: bool
) -> tuple[float, Sum]:
    """Divide a sum by one of its coefficients. Return that divisor, and the sum."""
    # Beside a plain function, as in 1 + 3*exp(x), it is the constant that people make 1.
    by_size &= any(f.function != EXP for term in terms for f in term.factors)

    def merit(term: Term) -> tuple[bool, int, bool]:
        saving = 2 if len(term.factors) == 1 else 1 if term.factors else 0 if by_size else 3
        return may_flip or term.coef > 0, saving, term.coef * front > 0

    chosen = max(terms, key=merit)
    scale = chosen.coef if may_flip else abs(chosen.coef)
    return scale, tuple(Term(t.coef / scale, t.factors, t is not chosen) for t in terms)
