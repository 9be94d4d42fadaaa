"""The ways in which a formula can grow by one step, each with the gain that it promises."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array

from .atoms import Atoms, gains_of
from .fitting import Data, Fit, Program, linearize, orthonormal
from .proposals import waves
from .terms import (
    ABS,
    ACOS,
    ASIN,
    ATAN,
    BRACKET,
    COS,
    EXP,
    INPUT,
    LOG,
    ODD,
    SIN,
    TANH,
    Factor,
    Path,
    Sum,
    Term,
    function_of,
    inputs_of,
    power_of,
    term_at,
    times,
    with_factor,
    with_terms,
)

ONE = Term(1.0)
# A new divisor 1 + t starts with t above minus this on the rows, well clear of its pole.
_CLEAR_OF_POLE = 0.5
# A new exponential starts with an argument that spans at most this much.
_WIDEST_EXPONENT = 6.0
# A new function is tried with an argument of each of these typical sizes.
_RATES = (0.15, 0.5, 1.5)
# A new asin or acos starts with an argument of at most this size on the rows.
_CLEAR_OF_ONE = 0.6
# Up to this value, sin, tanh, asin and atan are within a tenth of their argument.
_STRAIGHT = 0.5
# How many of the best small changes are proposed, and how many of the best atoms.
_SMALL_CHANGES, _MATCHES = 10, 24
# A new wave may multiply one of the first so many terms.
_MODULATED = 2
# When a term is split, one twin's rate is multiplied by this, and the other's divided.
_TWIN_RATES = (1.3, 2.5)


class Move(NamedTuple):
    """A larger formula, and the share of the error that linear least squares expects it to save.

    Moves of one `group` are variants of one idea.
    """

    terms: Sum
    gain: float
    group: object


class Growth:
    """The moves from one fitted formula. Of two similar functions, it takes one in `functions`."""

    def __init__(self, fit: Fit, data: Data, functions: frozenset[int]) -> None:
        self.terms, self.data, self._functions = fit.terms, data, functions
        program, (values, slopes, self.jacobian, residual) = linearize(fit.terms, data)
        self.values = dict(zip(program.nodes, values, strict=True))
        self.slopes = dict(zip(program.nodes, slopes, strict=True))
        self.basis = orthonormal(self.jacobian)
        residual = residual - (self.basis @ residual) @ self.basis
        self.length = float(np.linalg.norm(residual)) or 1.0
        self.residual = residual / self.length
        # A constant term's place is the same as that of its sum, unless it is the whole formula.
        self.places = [p for p in program.nodes if len(p) % 2 == 0 or self._is_product(p)]

    def _is_product(self, path: Path) -> bool:
        return bool(term_at(self.terms, path).factors) or len(path) == len(self.terms) == 1

    def with_atoms(self, atoms: Atoms, places: list[Path], price: float) -> Iterator[Move]:
        """Yield the formula with one more atom: added to a sum, or in a new factor of a term."""
        bases: list[tuple[Sum, Path, Array]] = [(self.terms, p, self.slopes[p]) for p in places]
        varying = [i for i, term in enumerate(self.terms) if term.factors]
        for group in dict.fromkeys([tuple(varying), tuple(range(len(self.terms)))]):
            if len(group) > 1:  # a factor for all the terms at once, with or without the constant
                inner = tuple(self.terms[i] for i in group)
                rest = (term for i, term in enumerate(self.terms) if i not in group)
                whole = (Term(1.0, (function_of(BRACKET, inner),)), *rest)
                bases.append((whole, (0,), sum(self.slopes[(i,)] for i in group)))
        slopes = np.array([slope for _, _, slope in bases])
        found = atoms.matches(slopes, self.jacobian, self.residual, price)
        matches = [(k, match) for k, at_place in enumerate(found) for match in at_place]
        for k, match in sorted(matches, key=lambda pair: -pair[1].worth)[:_MATCHES]:
            (terms, path, slope), (atom, values) = bases[k], atoms.term(match, self.length)
            if len(path) % 2 == 0:
                yield Move(_plus(terms, path, atom), match.gain, (k, match.position))
                continue
            for new in _products(term_at(terms, path), atom, values, slope):
                yield Move(with_terms(terms, path, new), match.gain, (k, match.position))

    def with_waves(self) -> Iterator[Move]:
        """Yield the formula with a sine of one input, at the peaks of the residual's periodogram.

        The sine is added to the formula, or to 1 in a new factor of one of its terms.
        """
        varying = [(i,) for i, term in enumerate(self.terms) if term.factors]
        for path in [(), *varying[:_MODULATED]]:
            for wave, gain in waves(self.data, self.slopes[path], self.basis, self.residual):
                wave = times(wave, coef=self.length)
                if path:
                    new = times(term_at(self.terms, path), function_of(BRACKET, (ONE, wave)))
                    yield Move(with_terms(self.terms, path, new), gain, path)
                else:
                    yield Move((*self.terms, wave), gain, path)

    def with_twins(self) -> Iterator[Move]:
        """Yield the formula with one term split in two, whose functions have different rates.

        Similar terms, such as two decays, are first fitted as one, and no new atom undoes that.
        """
        for i, term in enumerate(self.terms):
            if any(factor.function > BRACKET for factor in term.factors):
                for rate in _TWIN_RATES:
                    twins = _at_rate(term, rate), _at_rate(term, 1 / rate)
                    yield Move(with_terms(self.terms, (i,), *twins), 0.0, None)

    def small_changes(self) -> Iterator[Move]:
        """Yield the best moves that add one number: a power, a constant, or a shift."""
        changes, columns = [], []
        with np.errstate(all="ignore"):
            for change, column in self._small_changes():
                changes.append(change)
                columns.append(column)
            if not changes:
                return
            gains, coefs = gains_of(np.array(columns), self.basis, self.residual)
        for i in np.argsort(-gains, kind="stable")[:_SMALL_CHANGES].tolist():
            kind, path, j = changes[i]
            for terms in self._changed(kind, path, j, float(coefs[i]) * self.length):
                yield Move(terms, float(gains[i]), changes[i])

    def _small_changes(self) -> Iterator[tuple[tuple[str, Path, int], Array]]:
        data = self.data
        for path in self.places:
            slope = self.slopes[path]
            if len(path) % 2 == 0:
                yield ("constant", path, 0), slope
                continue
            for j in np.flatnonzero(data.positive).tolist():
                yield ("input", path, j), slope * data.logs[j]
            for k, factor in enumerate(term_at(self.terms, path).factors):
                base = self._base((*path, k), factor)
                if factor.function not in (BRACKET, ODD):
                    yield ("shift", (*path, k), 0), np.where(base, factor.power * slope / base, 0)
                if not factor.free and factor.function != EXP:
                    yield ("power", (*path, k), 0), np.where(base, slope * np.log(abs(base)), 0)

    def _changed(self, kind: str, path: Path, j: int, step: float) -> Iterator[Sum]:
        terms = self.terms
        if kind == "constant":
            yield _plus(terms, path, Term(step))
            return
        if kind == "input":
            new = power_of(j, float(np.clip(step, -1, 1)), True)
            yield with_terms(terms, path, times(term_at(terms, path), new))
            return
        factor = term_at(terms, path[:-1]).factors[path[-1]]
        base = self._base(path, factor)
        if kind == "shift":
            if factor.power != 1 and base.min() > 0:
                step = max(step, -_CLEAR_OF_POLE * base.min())
            inner = (Term(1.0, (factor._replace(power=1.0, free=False),)), Term(step))
            yield with_factor(terms, path, function_of(BRACKET, inner, factor.power, factor.free))
        elif base.min() >= 0 or factor.function == ODD:
            yield with_factor(terms, path, factor._replace(free=True))
        else:
            for change in (1, 2):
                yield with_factor(terms, path, factor._replace(power=factor.power + change))
            whole = (Term(1.0, (factor._replace(power=1.0),)),)
            real = function_of(ODD if factor.power % 2 else ABS, whole, factor.power, True)
            yield with_factor(terms, path, real)

    def _base(self, path: Path, factor: Factor) -> Array:
        return self.data.X[factor.input] if factor.function == INPUT else self.values[path]

    def with_functions(self, rng: np.random.Generator) -> Iterator[Move]:
        """Yield the formula with a function around one of its parts, or another function there.

        These moves are not small steps, so they promise no gain. They come in a random order,
        one from each place in turn.
        """
        queues = [
            self._with_function_at(self.places[i], rng) for i in rng.permutation(len(self.places))
        ]
        while queues:
            queue = queues.pop(0)
            if (terms := next(queue, None)) is not None:
                yield Move(terms, 0.0, None)
                queues.append(queue)

    def _with_function_at(self, path: Path, rng: np.random.Generator) -> Iterator[Sum]:
        if len(path) % 2:
            new = [
                with_terms(self.terms, path, t) for t in (*self._wrapped(path), *self._bent(path))
            ]
        elif path:
            new = [with_terms(self.terms, path[:-1], term) for term in self._swapped(path)]
        else:
            new = list(_links(self.terms, self.values[()])) if len(self.terms) > 1 else []
        yield from (new[i] for i in rng.permutation(len(new)))

    def _wrapped(self, path: Path) -> Iterator[Term]:
        term, values = term_at(self.terms, path), self.values[path]
        size = float(np.sqrt(self.data.weights @ values**2))
        if term.factors and size:
            inner = (Term(0.7 / size, term.factors),)
            for function in (TANH if TANH in self._functions else ATAN, SIN):
                yield Term(term.coef * size / 0.7, (function_of(function, inner),))
            largest = float(np.abs(values).max()) / _CLEAR_OF_ONE
            inner = (Term(1 / largest, term.factors),)
            arc = function_of(ASIN, inner) if ASIN in self._functions else _asin_by_acos(inner)
            yield Term(term.coef * largest, (arc,))

    def _swapped(self, path: Path) -> Iterator[Term]:
        """Yield the term with another function of the same argument in place of a factor."""
        term, k = term_at(self.terms, path[:-1]), path[-1]
        inner = term.factors[k].terms
        for function in _RELATIVES.get(term.factors[k].function, ()):
            yield with_factor((term,), (0, k), term.factors[k]._replace(function=function))[0]
        varying = [i for i, part in enumerate(inner) if part.factors]
        if len(varying) == 1:
            product, z = inner[varying[0]].factors, self.values[(*path, varying[0])]
            yield from self._replaced(path, product, z)

    def _bent(self, path: Path) -> Iterator[Term]:
        """Yield the term with a function of an input in place of its fitted power."""
        for k, factor in enumerate(term_at(self.terms, path).factors):
            if factor.function == INPUT and factor.power % 1:
                yield from self._replaced(
                    (*path, k), (power_of(factor.input),), self.data.X[factor.input]
                )

    def _replaced(self, path: Path, product: tuple[Factor, ...], z: Array) -> Iterator[Term]:
        """Yield the term with functions of a `product`, whose values are `z`, for one factor."""
        term, k = term_at(self.terms, path[:-1]), path[-1]
        old = term.factors[k]
        size = float(np.median(np.abs(z)))
        if not size:
            return
        rest = Term(term.coef, term.factors[:k] + term.factors[k + 1 :])
        before, weights = self._base(path, old) ** old.power, self.slopes[path[:-1]] ** 2
        # For each function, take the rate, the sign of its power and the power of the argument in
        # front that change the term least.
        trials = [(p, q) for p in (1.0, -1.0) for q in (0.0, -p, p)]
        arguments = np.outer(_RATES, z / size)
        with np.errstate(all="ignore"):
            fronts = [z**q / before for _, q in trials]
            for build, apply in _REPLACEMENTS:
                values = apply(arguments)
                ratios = np.array([values**p * f for (p, _), f in zip(trials, fronts, strict=True)])
                scales = (ratios @ weights) / (ratios**2 @ weights)
                match = np.nan_to_num(scales * (ratios @ weights))
                i, j = np.unravel_index(match.argmax(), match.shape)
                if match[i, j] > 0:
                    p, q = trials[i]
                    factor = build(Term(_RATES[j] / size, product))._replace(power=p)
                    front = [f._replace(power=f.power * q) for f in product if q]
                    yield times(rest, factor, *front, coef=float(scales[i, j]))


# Functions of a similar shape, which can take over an argument as it is.
_RELATIVES = {TANH: (ATAN,), ATAN: (TANH,), SIN: (ATAN,)}


def _exp_plus(argument: Term, constant: float) -> Factor:
    return function_of(BRACKET, (Term(1.0, (function_of(EXP, (argument,)),)), Term(constant)))


# Each function of an argument, alone or with 1 added or taken away, with its values.
_REPLACEMENTS: list[tuple[Callable[[Term], Factor], Callable[[Array], Array]]] = [
    (lambda z: function_of(TANH, (z,)), np.tanh),
    (lambda z: function_of(SIN, (z,)), np.sin),
    (lambda z: function_of(LOG, (z,)), np.log),
    (lambda z: function_of(LOG, (ONE, z)), np.log1p),
    (lambda z: function_of(BRACKET, (ONE, z)), lambda z: 1 + z),
    (lambda z: _exp_plus(z, -1.0), np.expm1),
    (lambda z: _exp_plus(z, 1.0), lambda z: np.exp(z) + 1),
    (lambda z: _exp_plus(times(z, coef=-1.0), -1.0), lambda z: np.expm1(-z)),
]


def _at_rate(term: Term, rate: float) -> Term:
    """Return half of `term`, with the arguments of its functions `rate` times as steep."""
    factors = (
        f._replace(terms=tuple(times(t, coef=rate) if t.factors else t for t in f.terms))
        if f.function > BRACKET
        else f
        for f in term.factors
    )
    return Term(term.coef / 2, tuple(factors))


def _plus(terms: Sum, path: Path, new: Term) -> Sum:
    """Return the formula with a `new` term in the sum at `path`."""
    first = (*path, 0)
    return with_terms(terms, first, term_at(terms, first), new)


def _products(term: Term, atom: Term, values: Array, slope: Array) -> Iterator[Term]:
    """Yield products that are all ``term * (1 + atom)`` to first order, and ``term * atom``."""
    weights = slope**2 / (slope @ slope)
    mean = float(weights @ values)
    is_product = all(factor.function == INPUT for factor in atom.factors)
    if not is_product and (square := float(weights @ values**2)):
        yield times(term, *atom.factors, coef=atom.coef * (mean / square or 1.0))
    if term.factors:
        yield times(term, function_of(BRACKET, (Term(1 - mean or 1.0), atom)))
    shrink = min(1.0, _WIDEST_EXPONENT / (float(np.ptp(values)) or 1.0))
    if is_product or atom.factors[0].function == BRACKET or not term.factors:
        yield times(term, function_of(EXP, (times(atom, coef=shrink), Term(-mean * shrink))))
    shrink = min(1.0, _CLEAR_OF_POLE / max(float(values.max()), 1e-300))
    below = (ONE, times(atom, coef=-shrink))
    yield times(term, function_of(BRACKET, below, -1.0), coef=1 - mean * shrink)


def _links(terms: Sum, values: Array) -> Iterator[Sum]:
    """Yield the whole formula under a power, an exponential or a tanh, changed little."""
    mean, spread = float(values.mean()), float(values.std())
    if not spread:
        return

    def moved(scale: float, level: float) -> Sum:
        return (*(times(term, coef=scale) for term in terms), Term(level - scale * mean))

    yield (Term(mean), Term(2 * spread, (function_of(TANH, moved(0.5 / spread, 0.0)),)))
    yield (Term(mean), Term(2 * spread, (function_of(SIN, moved(0.5 / spread, 0.0)),)))
    if values.min() < 0 < values.max():
        yield (Term(1.0, (function_of(ODD, terms, 1.0, True),)),)
    if values.min() > -spread or values.max() < spread:
        scale = np.sign(mean) / max(abs(mean), spread)
        yield (Term(mean, (function_of(EXP, moved(scale, 0.0)),)),)
        yield (Term(mean, (function_of(BRACKET, moved(scale / 2, 1.0), 2.0),)),)
    if values.min() > 0 or values.max() < 0:
        yield (Term(mean, (function_of(BRACKET, moved(1 / mean, 1.0), 1.0, True),)),)
        squared = moved(min(2.0, 0.9 / float((1 - values / mean).max())) / mean, 1.0)
        yield (Term(mean, (function_of(BRACKET, squared, 0.5),)),)
        scale = -min(1.0, _CLEAR_OF_POLE / float((values / mean - 1).max())) / mean
        yield (Term(mean, (function_of(BRACKET, moved(scale, 1.0), -1.0),)),)


def _asin_by_acos(inner: Sum) -> Factor:
    return function_of(BRACKET, (Term(np.pi / 2), Term(-1.0, (function_of(ACOS, inner),))))


def unwrapped(fit: Fit, data: Data) -> Iterator[Sum]:
    """Yield the formula without a function that is nearly straight, or with acos for asin."""
    kinds, terms = fit.program.layout[0].tolist(), fit.terms
    if {SIN, TANH, ASIN, ATAN}.isdisjoint(kinds):
        return
    for path, kind, values in zip(fit.program.nodes, kinds, fit.program.values(data), strict=True):
        if kind in (SIN, TANH, ASIN, ATAN):
            factor = term_at(terms, path[:-1]).factors[path[-1]]
            if np.abs(values).max() < _STRAIGHT:
                yield with_factor(terms, path, factor._replace(function=BRACKET))
            elif kind == ASIN and len(terms) > 1 and factor.power == 1:
                yield with_factor(terms, path, _asin_by_acos(factor.terms))


def loosened(terms: Sum, data: Data, dense: bool) -> Sum:
    """Return the same function with every power free that can be.

    If `dense`, each term also gets the power 0 of each positive input that the formula uses, and
    each wave gets a phase.
    """
    program = Program(terms)
    lowest = dict(zip(program.nodes, program.values(data).min(axis=1).tolist(), strict=True))
    used = [j for j in sorted(inputs_of(terms)) if data.positive[j] and not data.flags[j]]

    def loosen_sum(parts: Sum, path: Path, function: int) -> Sum:
        new = [loosen_term(term, (*path, i), function) for i, term in enumerate(parts)]
        if dense and function in (SIN, COS) and all(term.factors for term in parts):
            new.append(Term(1e-6))
        return tuple(new)

    def loosen_term(term: Term, path: Path, function: int) -> Term:
        factors = []
        for k, factor in enumerate(term.factors):
            if factor.function == INPUT:
                j = factor.input
                factors.append(factor._replace(free=data.non_negative[j] and not data.flags[j]))
                continue
            inner = loosen_sum(factor.terms, (*path, k), factor.function)
            free = factor.function == BRACKET and lowest[(*path, k)] > 0
            factors.append(function_of(factor.function, inner, factor.power, factor.free or free))
        if dense and term.factors and term.free:
            present = {factor.input for factor in factors}
            factors += [power_of(j, 0.0, True) for j in used if j not in present]
        return Term(term.coef, tuple(factors), term.free)

    return loosen_sum(terms, (), INPUT)
