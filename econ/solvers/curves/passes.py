"""Refitting the factors of known products by passes over rows that are on other machines.

One pass sums by bin for all factors, which gives each factor its best step if the others stay as
they are. Factors overlap, so those steps together would overshoot. A second pass therefore sums the
small Gram matrix of the steps, which sets their lengths. The functions that run on a block keep no
state, and return nothing that grows with its rows.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import lsq_linear

from econ.dictionaries.arrays import Array, tiles
from econ.losses import Loss
from econ.losses.links import IDENTITY
from econ.losses.loss import link_of

from .axes import Bins
from .factor import Factor, fixed_factor
from .residuals import LONGEST_STEP
from .sums import look_up, sum_by_bin
from .terms import ProductSum, Workspace

# There are at most this many rounds of two passes. They end once a round gains fewer nats than
# this for each row, which is 0.01% of a squared error.
_ROUNDS, _LEAST_GAIN_PER_ROW = 8, 5e-5
# A block is taken this many rows at a time, since every factor's values on them are held at once.
_TILE_ROWS = 32_768
# The Gram matrix leaves out the priors. This share of its diagonal stands in for them.
_RIDGE = 0.01

# A block's encoded inputs, targets, weights, and the known part of its outputs.
Block = tuple[Array, Array, Array, Array]
# It runs a function on every block, and adds up each of the results.
Total = Callable[[Callable[[Block], tuple[Any, ...]]], tuple[Any, ...]]


@dataclass(frozen=True)
class _Fit:
    loss: Loss
    products: ProductSum
    intercept: Array

    @property
    def factors(self) -> list[Factor]:
        return [factor for term in self.products.terms for factor in term.factors]

    def with_factors(self, factors: list[Factor]) -> "_Fit":
        new = iter(factors)
        terms = [
            replace(term, factors=tuple(next(new) for _ in term.factors))
            for term in self.products.terms
        ]
        return replace(self, products=self.products._replace(terms=tuple(terms)))


def refit_by_passes(
    products: ProductSum,
    intercept: Array,
    loss: Loss,
    positive: bool,
    total: Total,
    out_of_time: Callable[[], bool],
) -> tuple[ProductSum, Array, float]:
    """Return the `products` and the `intercept`, with each factor refitted to all blocks.

    The terms keep their axes and coefficients, and the factors choose their smoothness again.
    Each factor's evidence is then that of all rows. The last result is `Residuals.nats_per_alpha`.
    """
    fit, nats_per_alpha = _Fit(loss, products, intercept), np.inf
    n_rows, *counts = total(partial(_count_by_bin, products))
    space = _AllRows(products, counts, positive)
    for _ in range(_ROUNDS):
        if out_of_time():
            break
        pull, noise, *sums = total(partial(_sum_by_bin, fit))
        old, scale = fit.factors, _nats_per_loss(noise[0])
        new: list[Factor] = []
        nats_per_alpha = len(products.terms) * scale / noise[0, 0] / 2
        for term, local in zip(fit.products.terms, noise[1:], strict=True):
            own = min(scale, _nats_per_loss(local))  # as `Workspace.dispersion` has it
            for factor in term.factors:
                new.append(space.solve(term, factor, sums[len(new)], own, True, False)[0])
        steps = [_means(after) - _means(before) for before, after in zip(old, new, strict=True)]
        lengths, shift, gain = _step_lengths(total(partial(_gram, fit, steps))[0], pull)
        moves = zip(new, steps, lengths, strict=True)
        fit = fit.with_factors([_with_means(f, _means(f) - (1 - t) * step) for f, step, t in moves])
        fit = replace(fit, intercept=fit.intercept + shift)
        if scale * gain < _LEAST_GAIN_PER_ROW * n_rows:
            break
    return fit.products, fit.intercept, nats_per_alpha


class _AllRows(Workspace):
    """A workspace that has no rows, but knows the weight of all rows in each bin."""

    def __init__(self, products: ProductSum, counts: list[Array], positive: bool) -> None:
        super().__init__(Bins(products.axes, np.zeros((0, 1))), positive=positive)
        self._counts = dict(zip(_used_axes(products), counts, strict=True))

    def shares(self, position: int) -> Array:
        return self._counts[position] / (self._counts[position].sum() or 1.0)


def _used_axes(products: ProductSum) -> list[int]:
    return sorted({axis for term in products.terms for axis in term.axes})


def _nats_per_loss(sums: Array) -> float:
    """Return the total curvature over the total variance of the gradients."""
    return float(sums[0] / sums[1]) if sums[1] > 0 else np.inf


def _means(factor: Factor) -> Array:
    return factor.table[:, 0].astype(float)


def _with_means(factor: Factor, means: Array) -> Factor:
    table = fixed_factor(factor.axis, means).table
    table[:, 1] += factor.variances
    table[:, 3] = factor.table[:, 3]
    return factor._replace(table=table)


def _step_lengths(gram: Array, pull: Array) -> tuple[Array, Array, float]:
    """Return the lengths of the factors' steps, the intercept's step, and the fall of the loss.

    Alone, a factor's step would have the length 1. Lengths between 0 and 1 keep any constraint.
    """
    n_steps, sizes = len(gram) - len(pull), np.sqrt(np.diag(gram))
    sizes = np.where(sizes > 0, sizes, sizes.max())
    root = cholesky(gram / np.outer(sizes, sizes) + _RIDGE * np.eye(len(gram)))
    slopes = np.r_[(1 + _RIDGE) * np.diag(gram)[:n_steps], pull] / sizes
    target, free = solve_triangular(root, slopes, trans="T"), np.full(len(pull), np.inf)
    bounds = np.r_[np.zeros(n_steps), -free], np.r_[sizes[:n_steps], free]
    unit = np.linalg.norm(target) or 1.0  # the solver's tolerance is absolute
    best = unit * lsq_linear(root, target / unit, np.divide(bounds, unit), method="bvls").x
    gain = float(slopes @ best - np.sum((root @ best) ** 2) / 2)
    return np.clip(best[:n_steps] / sizes[:n_steps], 0, 1), (best / sizes)[n_steps:], gain


class _Tile:
    """A fit on some rows: each factor's moments, and the loss's first two derivatives."""

    def __init__(self, fit: _Fit, X: Array, y: Array, weight: Array, known: Array) -> None:
        self.bins, self.weight = Bins(fit.products.axes, X), weight
        terms = fit.products.terms
        self.moments = [np.array([*map(self.evaluate, term.factors)]) for term in terms]
        values = np.array([moments[:, 0].prod(axis=0) for moments in self.moments])
        outputs = known + fit.intercept + values.T @ np.array([term.coef for term in terms])
        self.variances = [m[:, 1].prod(axis=0) for m in self.moments] - 0.9999 * values**2
        self.gradient, self._hessian = (
            fit.loss.residual(y, outputs),
            fit.loss.hessian(y, outputs, 1),
        )
        self._damping: Array | float = 0.0
        if link_of(fit.loss) is not IDENTITY:  # full Newton steps would overshoot
            least = np.abs(self.gradient).max(axis=1) / LONGEST_STEP
            self._damping = np.maximum(least - fit.loss.curvature(y, outputs), 0.0)[:, None]

    def evaluate(self, factor: Factor) -> Array:
        """Return the factor's mean and mean square, of shape (2, n_rows)."""
        moments = np.empty((2, len(self.weight)), np.float32)
        look_up(*self.bins[factor.axis], factor.table, *moments)
        return moments

    def bend(self, coef: Array) -> Array:
        """Return each row's Hessian times `coef`, of shape (n_rows, n_outputs)."""
        return self._hessian(np.broadcast_to(coef, self.gradient.shape)) + self._damping * coef


def _tiles(fit: _Fit, block: Block) -> Iterator[_Tile]:
    for rows in tiles(len(block[0]), _TILE_ROWS):
        yield _Tile(fit, *(part[rows] for part in block))


def _count_by_bin(products: ProductSum, block: Block) -> tuple[Any, ...]:
    X, _, weight, _ = block
    space = Workspace(Bins(products.axes, X), weight)
    return len(X), *(weight.sum() * space.shares(axis) for axis in _used_axes(products))


def _sum_by_bin(fit: _Fit, block: Block) -> tuple[Any, ...]:
    """Return the intercept's gradient, the sums for `_nats_per_loss`, and each factor's sums.

    Those for `_nats_per_loss` are over all rows, and then over each term's uncertain rows.
    """
    terms, pull = fit.products.terms, np.zeros(len(fit.intercept))
    noise = np.zeros((1 + len(terms), 2))
    sums = [np.zeros((1, len(factor.table), 5)) for factor in fit.factors]
    for tile in _tiles(fit, block):
        pull += tile.weight @ tile.gradient
        remaining, ones = iter(sums), np.ones(len(tile.weight), np.float32)
        variance = tile.variances.sum(axis=0) / len(pull)
        for j, (term, moments) in enumerate(zip(terms, tile.moments, strict=True)):
            gradient = tile.weight * (tile.gradient @ term.coef)
            weight = np.maximum(tile.weight * (tile.bend(term.coef) @ term.coef), 1e-30)
            both = np.array([weight, gradient**2 + weight**2 * variance])  # as on a new row
            noise[0] += both.sum(axis=1)
            noise[1 + j] += both @ tile.variances[j]
            rows = np.array([moments[:, 0].prod(axis=0) + gradient / weight, weight], np.float32)
            for k, factor in enumerate(term.factors):
                (u, uu), bins = np.delete(moments, k, axis=0).prod(axis=0), tile.bins[factor.axis]
                sum_by_bin(*bins, rows[0], rows[1], u, uu, ones, ones, next(remaining))
    return pull, noise, *sums


def _gram(fit: _Fit, steps: list[Array], block: Block) -> tuple[Array]:
    """Return the Hessian of the loss in the lengths of the `steps`, and in the intercept."""
    terms, units = fit.products.terms, np.eye(len(fit.intercept))
    moves = [fixed_factor(f.axis, step) for f, step in zip(fit.factors, steps, strict=True)]
    coef = np.vstack([term.coef for term in terms for _ in term.factors] + [units])
    distinct, kind = np.unique(coef, axis=0, return_inverse=True)
    gram = np.zeros((len(coef), len(coef)))
    for tile in _tiles(fit, block):
        changes = np.ones((len(coef), len(tile.weight)))
        others = (np.delete(m[:, 0], k, axis=0) for m in tile.moments for k in range(len(m)))
        for change, move, rest in zip(changes, moves, others, strict=False):
            change[:] = tile.evaluate(move)[0] * rest.prod(axis=0)
        for k, direction in enumerate(distinct):
            curvatures = coef @ (tile.weight[:, None] * tile.bend(direction)).T
            gram[kind == k] += changes[kind == k] @ (curvatures * changes).T
    return (gram,)
