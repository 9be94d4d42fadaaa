"""The search for new terms: each axis is tried as one more factor of many known products."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array, tiles

from .banded import lane_evidence
from .factor import Factor, fixed_factor
from .residuals import Residuals
from .sums import LANES, sum_lanes
from .terms import Product, Workspace

# A search tries this many parents. Some are single factors that are not in the model, so that it
# can find an interaction of inputs which have no effect alone.
_PARENTS, _SEEDS = 3 * LANES, 8
# The prior variances that it tries for the new factor, in units of the variance of its mean.
_VARIANCES = (50.0, 1e3, 2e4)
# It keeps this many axes for a single factor, and two for any other parent.
_SINGLES = 8
# Single factors are tried before products with this many more nats, since they are easier to read.
_SINGLE_BONUS = 3.0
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
    max_factors: int,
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
    # Seeds fill up the last batch of lanes.
    n_seeds = _SEEDS + -(len(parents) + _SEEDS) % LANES
    free = [j for j in rng.permutation(len(axes)).tolist() if not axes[j].alone]
    for k, j in enumerate(free[:n_seeds]):
        places = axes[j].places
        values = rng.normal(size=axes[j].size) if places is None else 2 * places - 1
        values = values - space.shares(j) @ values
        parents.append(Parent((fixed_factor(j, values),), directions[k % len(directions)]))
    return parents


def search(
    parents: Sequence[Parent],
    space: Workspace,
    residuals: Residuals,
    allowed: Callable[[frozenset[int]], Array],
) -> list[Candidate]:
    """Return the best further axes of each parent, among those `allowed` beside it; best first."""
    found = []
    for batch in tiles(len(parents), LANES):
        scores = _evidence(parents[batch], space, residuals)
        for parent, evidence in zip(parents[batch], scores, strict=False):
            evidence = evidence * allowed(frozenset(factor.axis for factor in parent.factors))
            count, bonus = (2, 0.0) if parent.factors else (_SINGLES, _SINGLE_BONUS)
            best = np.argsort(-evidence, kind="stable")[:count].tolist()
            found += [Candidate(evidence[j] + bonus, parent, j) for j in best if evidence[j] > 0]
    return sorted(found, key=lambda candidate: -candidate.evidence)


def _evidence(parents: Sequence[Parent], space: Workspace, residuals: Residuals) -> Array:
    """Return the evidence for each axis beside each parent, of shape (LANES, n_axes)."""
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
    sums = [np.zeros((axis.size, 2 * LANES), np.float32) for axis in space.axes]
    codes = [np.ascontiguousarray(space.bins[j][0][::stride]) for j in range(len(sums))]
    for rows in tiles(flat.shape[1], _TILE_ROWS):
        lanes = np.ascontiguousarray(flat[:, rows].T)
        for column, totals in zip(codes, sums, strict=True):
            sum_lanes(column[rows], lanes, totals)
    best, work = np.zeros((len(sums), LANES)), np.empty((7, LANES))
    for axis, totals, row in zip(space.axes, sums, best, strict=True):
        known = totals[: len(axis.points)] / np.float32(axis.repeats)
        for variance in _VARIANCES:
            lane_evidence(known, axis.gaps, variance, work, row)
    return stride * best.T
