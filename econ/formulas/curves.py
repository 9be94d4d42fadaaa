"""A systematic look at the short formulas in one input.

A local search often settles on an odd formula that fits as well as a plain one. But every formula
``offset + x**m * link(sum of up to three terms)`` is linear after the link is undone, apart from
at most one number, for which a grid serves. So all of them can be scored at once.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from econ.dictionaries.arrays import Array

from . import defaults
from .fitting import Data
from .terms import BRACKET, EXP, LOG, Factor, Sum, Term, function_of, power_of

# The sum stands under one of these powers, where 0 means an exponential. Each has its nodes.
_LINKS = {1.0: 0, -1.0: 3, 0.0: 2, 0.5: 4, -0.5: 4, -2.0: 4}
# The grids: real powers; rates, over the input's range; and distances of a pole, in ranges.
_POWERS = (-3.0, -1.5, -0.5, 0.3, 0.6, 1.5, 2.5, 4.0)
_RATES = (-40.0, -20.0, -10.0, -6.0, -3.5, -2.0, -0.7, 0.7, 2.0, 4.0, 7.0, 12.0, 20.0)
_POLES = (0.02, 0.1, 0.4, 2.0)
# An offset starts this share of the target's range outside that range.
_OFFSETS = (0.003, 0.05, 0.5)
# A link needs values of one sign. Noise may give this share of the rows the other sign.
_OTHER_SIGN = 0.3
# Added to the diagonal of a correlation matrix, so that it is never singular.
_RIDGE = 1e-11

_Part = tuple[Factor, ...]


def short_curves(data: Data, j: int, count: int) -> list[Sum]:
    """Return the `count` most promising formulas in input `j`, with starting values."""
    x = data.X[j]
    parts, columns, kinds, nodes = zip(*_parts(data, j), strict=True)
    table, subsets = np.array(columns), _subsets(kinds)
    best: dict[tuple, tuple[float, Sum]] = {}
    for offset, front, link in itertools.product(_offsets(data.y), (0, 1), _LINKS):
        if link == 1 and (offset or front):
            continue
        scale = x if front else np.ones(len(x))
        ratio = np.nan_to_num((data.y - offset) / scale, posinf=0, neginf=0)
        sign = 1.0 if link == 1 or np.median(ratio) > 0 else -1.0
        rows = (sign * ratio > 0) | (link == 1)
        if rows.mean() < 1 - _OTHER_SIGN:
            continue
        ratio = sign * ratio[rows]
        target = ratio ** (1 / link) if link else np.log(ratio)
        # These weights make an error of the new target count as the error that it causes.
        slopes = (link * ratio ** (1 - 1 / link) if link else ratio) * scale[rows]
        roots = data.roots[rows] * np.abs(slopes)
        for members, groups in subsets:
            coefs = _solved(table[:, rows] * roots, target * roots, members)
            sums = np.einsum("sk,skn->sn", coefs, table[members])
            fitted = offset + sign * scale * (sums**link if link else np.exp(sums))
            errors = np.nan_to_num(
                np.square(data.roots * (data.y - fitted)).sum(axis=1), nan=np.inf
            )
            for group in groups:
                i = group[errors[group].argmin()]
                size = _LINKS[link] + front + 3 * bool(offset) + sum(nodes[m] for m in members[i])
                score = math.log(errors[i] + defaults.EXACT_ERROR) + data.charge(size)
                key = bool(offset), front, link, *(kinds[m] for m in members[i])
                if score < best.get(key, (math.inf,))[0]:
                    pairs = zip(coefs[i].tolist(), members[i].tolist(), strict=True)
                    inner = tuple(Term(coef, parts[m]) for coef, m in pairs)
                    outer = function_of(BRACKET, inner, link) if link else function_of(EXP, inner)
                    best[key] = score, (Term(sign, (outer, power_of(j, front))), Term(offset))
    # A linear fit under a link is rough, so each kind of formula gets a share of the places.
    taken, turns = Counter[tuple](), {}
    for key in sorted(best, key=lambda key: best[key][0]):
        taken[kind := (*key[:3], len(key))] += 1
        turns[key] = taken[kind]
    ranked = sorted(turns, key=turns.__getitem__)
    return [best[key][1] for key in ranked[:count]]


def _parts(data: Data, j: int) -> Iterator[tuple[_Part, Array, str, float]]:
    """Yield each term that a sum may hold, its values, its kind, and its complexity."""
    x, (low, high), number = data.X[j], data.box[:, j].tolist(), defaults.NUMBER_COST
    line = (power_of(j),)
    yield (), np.ones(len(x)), "constant", 1 + number
    yield line, x, "line", 3 + number
    yield (power_of(j, 2.0),), x**2, "square", 5 + number
    if low > 0:
        yield (power_of(j, -1.0),), 1 / x, "reciprocal", 5 + number
        yield (function_of(LOG, (Term(1.0, line),)),), np.log(x), "logarithm", 5 + number
    for power in _POWERS:
        if low > 0 or (low == 0 and power > 0):
            yield (power_of(j, power, True),), x**power, "grid of powers", 6 + 2 * number
    for rate in _RATES:
        rate, end = rate / (high - low), low if rate < 0 else high
        factor = function_of(EXP, (Term(rate, line), Term(-rate * end)))
        yield (factor,), np.exp(rate * (x - end)), "grid of rates", 6 + 2 * number
    for distance in _POLES:
        shift = distance * (high - low) - low
        factor = function_of(BRACKET, (Term(1.0, line), Term(shift)), -1.0)
        yield (factor,), 1 / (x + shift), "grid of poles", 7 + 2 * number


@functools.cache
def _subsets(kinds: tuple[str, ...]) -> list[tuple[Array, list[Array]]]:
    """Return, for sums of 1 to 3 terms, each sum's terms, and the sums of the same kinds.

    A sum has at most one term from a grid, and three terms only with the constant.
    """
    subsets = []
    for size in (1, 2, 3):
        members = [
            subset
            for subset in itertools.combinations(range(len(kinds)), size)
            if sum(kinds[m].startswith("grid") for m in subset) < 2 and (size < 3 or subset[0] == 0)
        ]
        groups: dict[tuple, list[int]] = {}
        for i, subset in enumerate(members):
            groups.setdefault(tuple(kinds[m] for m in subset), []).append(i)
        subsets.append((np.array(members), list(map(np.array, groups.values()))))
    return subsets


def _offsets(y: Array) -> list[float]:
    margins = np.ptp(y) * np.array(_OFFSETS)
    return [0.0, *(y.min() - margins).tolist(), *(y.max() + margins).tolist()]


def _solved(columns: Array, target: Array, members: Array) -> Array:
    """Return the least-squares coefficients of each subset of the `columns`."""
    norms = np.linalg.norm(columns, axis=1) + 1e-300
    units = np.nan_to_num(columns / norms[:, None])
    gram = units @ units.T + _RIDGE * np.eye(len(units))
    products = (units @ target)[members, None]
    coefs = np.linalg.solve(gram[members[:, :, None], members[:, None]], products)
    return coefs[:, :, 0] / norms[members]
