"""The search for new terms: each axis is tried as one more factor of many known products."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array, tiles

from .banded import lane_evidence
from .factor import Factor, fixed_factor
from .residuals import Residuals
from .sums import LANES, sum_lanes
from .terms import Product, Workspace

# A search tries this many parents. Some are seeds, which are not in the model, so that it
# can find an interaction of inputs which have no effect alone.
_PARENTS, _SEEDS = 3 * LANES, 8
# The prior variances that it tries for the new factor, in units of the variance of its mean.
_VARIANCES = (50.0, 1e3, 2e4)
# It keeps this many axes for a single factor, and two for any other parent.
_SINGLES = 8
# Single factors are tried before products with this many more nats, since they are easier to read.
_SINGLE_BONUS = 3.0
# Of a table with twice as many axes, or more, it tries only this many besides those in use.
_SHORTLIST = 100
# The sums take this many rows at a time, which fit in the processor's cache.
_TILE_ROWS = 4096
# The search sees at most about this many rows. What is invisible there is not worth a term.
_MOST_ROWS = 200_000


class Parent(NamedTuple):
    """A product that a new factor may multiply, and the term that it is, if it is one."""

    factors: tuple[Factor, ...]
    coef: Array
    term: Product | None = None


class Candidate(NamedTuple):
    """A parent and a further axis, with a rough estimate of their evidence."""

    evidence: float
    parent: Parent
    axis: int


def choose_parents(
    terms: Sequence[Product],
    space: Workspace,
    directions: Array,
    tried: list[int],
    max_factors: int,
    partners: Callable[[frozenset[int]], Array],
    rng: np.random.Generator,
) -> list[Parent]:
    """Return the constant, and some of the terms, the terms less one factor, and seeds."""
    axes, directions = space.axes, rng.permutation(directions)[:LANES]
    parents = [Parent((), coef) for coef in directions]
    if max_factors == 1:
        return parents
    pool = []
    for term in terms:
        factors = term.factors
        if len(factors) < max_factors and not axes[factors[0].axis].alone:
            pool.append(Parent(factors, term.coef, term))
        if len(factors) > 1:
            pool += [Parent(factors[:k] + factors[k + 1 :], term.coef) for k in range(len(factors))]
    parents += [pool[k] for k in rng.permutation(len(pool))[: _PARENTS - _SEEDS - len(parents)]]
    free = [j for j in rng.permutation(tried).tolist() if not axes[j].alone]
    # Seeds fill up the last batch of lanes.
    for k in range(_SEEDS + -(len(parents) + _SEEDS) % LANES if free else 0):
        lap, j = k // len(free), free[k % len(free)]
        seeds = [_seed(space, j, 1 if k % 3 < 2 and not lap else rng.integers(1, 5), rng)]
        if lap and k % 2 and max_factors > 2:
            others = [other for other in free if partners(frozenset([j]))[other]]
            if others:
                seeds = [_seed(space, each, 1, rng) for each in (j, rng.choice(others))]
        parents.append(Parent(tuple(seeds), directions[k % len(directions)]))
    return parents


def _seed(space: Workspace, position: int, half_waves: Any, rng: np.random.Generator) -> Factor:
    """Return a centred factor: a cosine for a curve, and random values for a table."""
    axis = space.axes[position]
    if axis.places is None:
        values = rng.normal(size=axis.size)
    else:
        values = np.cos(np.pi * half_waves * axis.places)
    return fixed_factor(int(position), values - space.shares(position) @ values)


def axes_to_try(terms: Sequence[Product], space: Workspace, residuals: Residuals) -> list[int]:
    """Return the positions of all axes, or of a wide table's most promising ones."""
    if len(space.axes) <= 2 * _SHORTLIST:
        return list(range(len(space.axes)))
    directions, used = residuals.directions(), {f.axis for term in terms for f in term.factors}
    for coef in directions:
        rows = residuals.along(coef)
        count = max(_SHORTLIST // len(directions), _SINGLES)
        used.update(space.bins.shortlist(rows.weight * rows.residual, count))
    return sorted(used)


def search(
    parents: Sequence[Parent],
    space: Workspace,
    residuals: Residuals,
    tried: list[int],
    allowed: Callable[[frozenset[int]], Array],
) -> list[Candidate]:
    """Return the best further axes of each parent, among those `allowed` beside it; best first."""
    found = []
    for batch in tiles(len(parents), LANES):
        scores = _evidence(parents[batch], space, residuals, tried)
        for parent, evidence in zip(parents[batch], scores, strict=False):
            evidence = (
                evidence * allowed(frozenset(factor.axis for factor in parent.factors))[tried]
            )
            count, bonus = (2, 0.0) if parent.factors else (_SINGLES, _SINGLE_BONUS)
            best = np.argsort(-evidence, kind="stable")[:count].tolist()
            found += [
                Candidate(evidence[j] + bonus, parent, tried[j]) for j in best if evidence[j] > 0
            ]
    return sorted(found, key=lambda candidate: -candidate.evidence)


def _evidence(
    parents: Sequence[Parent], space: Workspace, residuals: Residuals, tried: list[int]
) -> Array:
    """Return the evidence for each axis beside each parent, of shape (LANES, n_tried)."""
    n_rows = space.bins.n_rows
    stride = -(-n_rows // _MOST_ROWS)
    flat: Array = np.zeros((2, LANES, -(-n_rows // stride)), np.float32)
    for k, parent in enumerate(parents):
        space.load(parent.factors)
        values, squares = (moment[::stride] for moment in space.moments())
        residual, weight, noise = (part[::stride] for part in residuals.along(parent.coef)[:3])
        weight = weight / max(squares @ noise / (squares @ weight + 1e-30), np.float32(1))
        np.multiply(values * residual, weight, out=flat[0, k])
        np.multiply(squares, weight, out=flat[1, k])
    flat = flat.reshape(2 * LANES, -1)
    axes = [space.axes[j] for j in tried]
    sums = [np.zeros((axis.size, 2 * LANES), np.float32) for axis in axes]
    codes = [np.ascontiguousarray(space.bins[j][0][::stride]) for j in tried]
    for rows in tiles(flat.shape[1], _TILE_ROWS):
        lanes = np.ascontiguousarray(flat[:, rows].T)
        for column, totals in zip(codes, sums, strict=True):
            sum_lanes(column[rows], lanes, totals)
    best, work = np.zeros((len(sums), LANES)), np.empty((7, LANES))
    for axis, totals, row in zip(axes, sums, best, strict=True):
        known = totals[: len(axis.points)] / np.float32(axis.repeats)
        for variance in _VARIANCES:
            lane_evidence(known, axis.gaps, variance, work, row)
    return stride * best.T
