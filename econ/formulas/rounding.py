"""Rounding a formula's numbers to the simplest that the rows allow: 2, 1/3, 4*pi, 0.8 or 1.852.

A simple value is accepted if the measurement is within ``z`` standard errors of it, where
``z**2 = 2*log(gap / standard error)`` and ``gap`` is about the distance between values as simple
as this one. That is Bayes' rule: a match is evidence only if it is unlikely to be a coincidence.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from . import defaults
from .algebra import factored, size_to_read, tidy
from .fitting import Data, Fit, fit_numbers
from .pruning import conditioned
from .terms import Sum, term_at

# No number is trusted beyond this relative precision: the rows themselves were rounded.
_PRECISION = 1e-13
# A batch of roundings may cost this many times the rise of the error that was predicted for it.
_SLACK = 3.0
# Any rounding within this many standard errors is accepted. It adds little to the error.
_FREE = 0.4
# The gap of an ordinary number is this many times smaller than its last digit's unit, since
# there is no reason to expect a round value.
_SCEPTICISM = 8.0
_MOST_DIGITS = 17
# Twice the logarithm of the odds that a fraction or a multiple of pi needs against a coincidence.
_NAMED_EVIDENCE = 6.0
# An added constant vanishes if it is within this many standard errors of 0.
_VANISHING = 1.0
# The denominators of simple powers, each with its gap.
_POWER_GAPS = {1: 1.0, 2: 0.3, 3: 0.03, 4: 0.02}


class Constant(NamedTuple):
    """The number ``above / below * pi**pi_power``. A power of 1/2 stands for ``sqrt(2*pi)``."""

    above: int
    below: int
    pi_power: float

    @property
    def value(self) -> float:
        """The constant as a float."""
        base = math.pi if self.pi_power % 1 == 0 else math.tau
        return self.above / self.below * base**self.pi_power

    @property
    def rarity(self) -> float:
        """About how many constants are as simple as this one, for each factor of e in size."""
        return self.above * self.below * (1, 2, 8, 30)[math.ceil(abs(self.pi_power))]


_WHOLE = (*range(1, 10), 12, 16, 20, 32)
_CONSTANTS = [
    Constant(above, below, pi_power)
    for pi_power in (0, 1, -1, 2, -2, 3, -3)
    for above in _WHOLE[:11]
    for below in _WHOLE
    if math.gcd(above, below) == 1 and above * below <= (60 if abs(pi_power) < 2 else 32)
] + [Constant(1, 1, 0.5), Constant(1, 1, -0.5)]
_VALUES = np.array([constant.value for constant in _CONSTANTS])
_GAPS = _VALUES / [constant.rarity for constant in _CONSTANTS] / 4
_BY_VALUE = dict(zip(_VALUES.tolist(), _CONSTANTS, strict=True))


def named_constant(value: float) -> Constant | None:
    """Return the constant that a positive `value` is exactly, if there is one."""
    return _BY_VALUE.get(value)


def simplest_power(value: float, error: float) -> tuple[float, float]:
    """Return the simplest exponent within the standard `error`, and about how many digits it is."""
    for below, gap in _POWER_GAPS.items():
        simple = round(value * below) / below
        if _is_allowed(simple - value, error, gap):
            return simple, below / 4
    return _fewest_digits(value, error)


def simplest_coefficient(value: float, error: float, named: bool) -> tuple[float, float]:
    """Return the simplest number within the standard `error`, and about how many digits it has.

    Fractions and multiples of pi are considered only if `named`.
    """
    if _is_allowed(abs(value) - 1, error, 0.5) and error < 0.5:
        return math.copysign(1.0, value), 0.0
    decimal, digits = _fewest_digits(value, error)
    if named and digits > 1 and error > 0:
        distances = np.minimum(np.abs(_VALUES - abs(value)), 10 * error) / error
        margins = 2 * (np.log(_GAPS) - math.log(error)) - distances**2
        best = int(margins.argmax())
        if margins[best] > _NAMED_EVIDENCE and distances[best] < 4:
            return math.copysign(_VALUES[best], value), 1.5
    return decimal, digits


def _is_allowed(distance: float, error: float, gap: float) -> bool:
    evidence = 2 * math.log(gap / error) if 0 < error < gap else 0.0
    return abs(distance) <= error * math.sqrt(_FREE**2 + evidence)


def _fewest_digits(value: float, error: float) -> tuple[float, float]:
    if not value or not math.isfinite(value):
        return value, 0.0
    first = math.floor(math.log10(abs(value)))
    for digits in range(1, _MOST_DIGITS):
        rounded = float(f"{value:.{digits}g}")
        if _is_allowed(rounded - value, error, 10.0 ** (first + 1 - digits) / _SCEPTICISM):
            return rounded, digits
    return value, _MOST_DIGITS


def with_simple_powers(fit: Fit, data: Data) -> Fit:
    """Fix each power at the simplest value that the rows allow, and factor the result."""
    positive = set(np.flatnonzero(data.positive).tolist())
    rounded = _round_numbers(fit, data, powers=True)
    plain = factored(tidy(rounded.terms), positive, size_to_read)
    shorter = fit_numbers(plain, data.lenient(), 2, 1e-5)
    return shorter if shorter.error <= 1.01 * rounded.error else rounded


def with_simple_coefficients(terms: Sum, data: Data) -> Fit:
    """Fix each coefficient at the simplest value that the rows allow."""
    return _round_numbers(fit_numbers(terms, data.lenient(), 0), data, powers=False)


def _round_numbers(fit: Fit, data: Data, powers: bool) -> Fit:
    """Round the free powers, or the free coefficients, and refit the numbers that stay free.

    Whole batches are rounded in the linearised problem. A batch that a refit does not confirm
    is tried again in smaller batches, and a single number with more digits.
    """
    if all(len(fit.program.edges[e]) % 2 == powers for e in np.flatnonzero(fit.program.free)):
        return fit
    variance = fit.error / max(len(data) - fit.n_free, 1)
    variance *= 1.0 if fit.is_exact else _inflation(fit, data)
    most, caution, data = len(fit.gram), 1.0, data.lenient()
    while fit.error < math.inf:
        edges, covariance = fit.covariance()
        pending = [i for i, e in enumerate(edges) if len(fit.program.edges[e]) % 2 != powers]
        if not pending:
            break
        numbers, free = fit.program.numbers.copy(), fit.program.free.copy()
        values, cost, is_law = numbers[edges], 0.0, fit.error < defaults.SMOOTH * data.variance
        for _ in range(min(most, len(pending))):
            # Once one number is arbitrary, a match of another with pi is only a coincidence.
            simplest = simplest_power if powers else partial(simplest_coefficient, named=is_law)
            spreads = np.sqrt(np.abs(covariance.diagonal()) * variance) * caution
            spreads = np.maximum(spreads, _PRECISION * np.abs(values) * caution)
            # The number that can be made simplest goes first, and the others make up for it.
            choices = {i: simplest(float(values[i]), float(spreads[i])) for i in pending}
            for i in pending if not powers and len(fit.program.edges) > 1 else ():
                is_added = not term_at(fit.program.terms, fit.program.edges[edges[i]]).factors
                if is_added and abs(values[i]) < _VANISHING * spreads[i]:
                    choices[i] = 0.0, -1.0
            i = min(pending, key=lambda i: choices[i][1])
            cost += (choices[i][0] - values[i]) ** 2 / max(covariance[i, i], 1e-300)
            values, covariance = conditioned(values, covariance, i, choices[i][0])
            free[edges[i]] = False
            pending.remove(i)
            is_law &= choices[i][1] < 2 or fit.error < _PRECISION
        numbers[edges] = values
        limit = fit.error + _SLACK * cost + variance + (10 * _PRECISION) ** 2
        trial = fit_numbers(fit.program.formula(numbers, free), data, 4, 1e-5)
        if trial.error > limit and most == 1:  # the step may be too long for the linear update
            numbers = np.where(free, fit.program.numbers, numbers)
            trial = fit_numbers(fit.program.formula(numbers, free), data, 8, 1e-5)
        if trial.error <= limit:
            fit, caution = trial, 1.0
        elif most > 1:
            most //= 3 if most > 2 else 2
        elif caution > _PRECISION:
            caution *= 0.1
        else:
            break
    return fit


def _inflation(fit: Fit, data: Data) -> float:
    """Return how much noisier the rows that decide the numbers are than the average row."""
    residual, leverage = fit.leave_one_out(data.lenient())
    squares = data.weights * residual**2
    return max(1.0, float(leverage @ squares / (leverage.sum() * squares.mean() or 1.0)))
