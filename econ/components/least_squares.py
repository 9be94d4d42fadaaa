"""Fit a given set of components and a baseline, and measure what could still be gained.

Amplitudes and the baseline are solved exactly for each trial of the other parameters (variable
projection), and SciPy's MINPACK moves those. Only sums over rows are needed. They are taken by
blocks of rows, each with just the components that reach into it, so the work grows with the
length of a spectrum and not with its length times its number of peaks.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import leastsq, nnls

from econ.dictionaries.arrays import Array, tiles

from .baseline import Baseline, Spline
from .signal import Component, Kind, Signal

# Rows are cut into blocks of this size once rows times components passes the second number.
_BLOCK, _ONE_BLOCK = 1024, 30_000
# The step of forward differences, and the longest first move, in units of `Kind.steps`.
_DIFFERENCE_STEP, _FIRST_MOVE = 1e-6, 3.0
# Added to the unit diagonal of a Gram matrix, so that equal columns can be factored.
_RIDGE = 1e-14

# Some functions on a block of rows: their positions among all functions, and their values.
Columns = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Fit:
    """Components and a baseline, with their sum on the rows and its deviance."""

    components: tuple[Component, ...]
    baseline: Baseline
    baseline_coef: Array
    fitted: Array
    deviance: float


class Group(NamedTuple):
    """The components of one kind.

    `slots` gives the unknown behind each parameter in `moving`. `columns` and `slopes` give the
    positions of each component's functions, and of their derivatives in each moving parameter.
    """

    kind: Kind
    params: Array
    moving: Array
    slots: Array
    columns: Array
    slopes: Array


class Design:
    """The functions of a fit: the baseline's, then the components', then their derivatives.

    Parameters
    ----------
    signal : Signal
    components : sequence of Component
    baseline : Polynomial or Spline
    free : range
        The baseline's functions that take part.
    move_shared : bool
        Whether shared parameters move. They must not if other components are held still.
    """

    def __init__(
        self,
        signal: Signal,
        components: Sequence[Component],
        baseline: Baseline,
        free: range,
        move_shared: bool = True,
    ) -> None:
        self.signal = signal
        size = _BLOCK if len(signal) * (len(components) + len(free)) > _ONE_BLOCK else len(signal)
        self.rows = list(tiles(len(signal), size))
        self.blocks = [signal[rows] for rows in self.rows]
        self.base: list[Columns] = []
        for block in self.blocks:
            where, columns = baseline.columns(block) if free else _no_columns(block)
            kept = (where >= free.start) & (where < free.stop)
            self.base.append((where[kept] - free.start, columns[kept]))

        kinds = list(dict.fromkeys(c.kind for c in components))
        self.components = [c for kind in kinds for c in components if c.kind is kind]
        self.n_base = len(free)
        self.n_linear = self.size = len(free) + sum(c.kind.n_columns for c in components)
        self.groups: list[Group] = []
        unknowns: dict[Any, int] = {}
        n_columns = len(free)
        for kind in kinds:
            params = np.array([c.params for c in components if c.kind is kind])
            moving = kind.moving if move_shared else kind.moving[~kind.shared[kind.moving]]
            keys = [
                kind.names[p] if kind.shared[p] else (kind, j, p)
                for j in range(len(params))
                for p in moving
            ]
            slots = np.array([unknowns.setdefault(key, len(unknowns)) for key in keys], int)
            columns = n_columns + np.arange(len(params) * kind.n_columns).reshape(len(params), -1)
            slopes = self.size + np.arange(len(moving) * columns.size).reshape(-1, *columns.shape)
            slots = slots.reshape(len(params), len(moving))
            self.groups.append(Group(kind, params, moving, slots, columns, slopes))
            n_columns, self.size = n_columns + columns.size, self.size + slopes.size

        self.start, self.scale = np.zeros(len(unknowns)), np.zeros(len(unknowns))
        self.low, self.high = np.full(len(unknowns), -np.inf), np.full(len(unknowns), np.inf)
        self.signs = np.zeros(self.n_linear)
        # A spline is free enough to dive below zero counts, under components that grow to match.
        self.signs[: len(free)] = signal.noise == "poisson" and isinstance(baseline, Spline)
        # Each derivative belongs to one function and to one unknown.
        self.owner = np.zeros(self.size - self.n_linear, int)
        self.ties = np.zeros((len(self.owner), len(unknowns)))
        for kind, params, moving, slots, columns, slopes in self.groups:
            self.start[slots], self.scale[slots] = params[:, moving], kind.steps(params)[:, moving]
            self.low[slots] = np.maximum(self.low[slots], kind.low[moving])
            self.high[slots] = np.minimum(self.high[slots], kind.high[moving])
            self.signs[columns], self.owner[slopes - self.n_linear] = kind.sign, columns
            self.ties[slopes - self.n_linear, slots.T[:, :, None]] = 1.0

    def params(self, theta: Array) -> list[Array]:
        """Return each group's parameters, given the unknowns."""
        result = [group.params.copy() for group in self.groups]
        for params, group in zip(result, self.groups, strict=True):
            params[:, group.moving] = theta[group.slots]
        return result

    def columns(self, theta: Array, slopes: bool = False) -> Iterable[Columns]:
        """Yield the functions on each block, and if asked their derivatives per `scale`."""
        every = self.params(theta)
        if slopes:
            step = np.maximum(_DIFFERENCE_STEP * self.scale, 4 * np.spacing(np.abs(theta)))
            ahead = np.where(theta + step > self.high, theta - step, theta + step)
            factors = self.scale / (ahead - theta)
        for block, (where, base) in zip(self.blocks, self.base, strict=True):
            places, parts = [where], [base]
            for group, params in zip(self.groups, every, strict=True):
                near = reaching(group.kind, params, block) if len(self.blocks) > 1 else slice(None)
                if not len(params := params[near]):
                    continue
                places.append(group.columns[near].ravel())
                if not slopes:
                    parts.append(group.kind.columns(params, block))
                    continue
                slots, n_moving = group.slots[near].T, len(group.moving)
                trials = np.repeat(params[None], 1 + n_moving, axis=0)
                trials[1 + np.arange(n_moving), :, group.moving] = ahead[slots]
                columns = group.kind.columns(trials.reshape(-1, params.shape[1]), block)
                columns = columns.reshape(1 + n_moving, len(params), -1)
                columns[1:] -= columns[0]
                columns[1:] *= factors[slots][:, :, None]
                places.append(group.slopes[:, near].ravel())
                parts.append(columns.reshape(-1, len(block)))
            yield np.concatenate(places), np.concatenate(parts)

    def gram(self, left: list[Columns], right: list[Columns], shape: Any, weights: Array) -> Array:
        """Return weighted products of functions, as one matrix for each column of `weights`."""
        total = np.zeros((weights.shape[1], *shape))
        for rows, (a, first), (b, second) in zip(self.rows, left, right, strict=True):
            total[:, a[:, None], b] += (first * weights[rows].T[:, None]) @ second.T
        return total

    def correlate(self, blocks: list[Columns], size: int, values: Array) -> Array:
        """Return the products of `size` functions with each column of `values`."""
        total = np.zeros((size, values.shape[1]))
        for rows, (where, columns) in zip(self.rows, blocks, strict=True):
            total[where] += columns @ values[rows]
        return total

    def solve(self, theta: Array, target: Array, weights: Array) -> tuple[Array, Array]:
        """Return the best coefficients that have their signs, and the values that they give."""
        blocks, n = list(self.columns(theta)), self.n_linear
        root = inverse_root(gram := self.gram(blocks, blocks, (n, n), weights))

        def solved(products: Array) -> Array:
            return (root.mT @ (root @ products.T[:, :, None]))[:, :, 0].T

        coef = solved(products := self.correlate(blocks, n, weights * target))
        # A second pass restores the digits that the Gram matrix lost.
        coef += solved(self.correlate(blocks, n, weights * (target - combine(blocks, coef))))
        for s in np.flatnonzero((self.signs[:, None] * coef < 0).any(axis=0)):
            coef[:, s] = _signed_solution(gram[s % len(gram)], products[:, s], self.signs)
        return coef, combine(blocks, coef)

    def fitted_components(self, theta: Array, coef: Array) -> list[Component]:
        """Return the components at these unknowns, in the order of `components`."""
        return [
            Component(group.kind, params, coef[columns])
            for group, every in zip(self.groups, self.params(theta), strict=True)
            for params, columns in zip(every, group.columns, strict=True)
        ]


class Linearization:
    """The quadratic model of the weighted sum of squares around a solution of a `Design`.

    Attributes
    ----------
    hessian : ndarray of shape (n_unknowns, n_unknowns)
        ``J' J`` once the coefficients are projected out, in units of ``design.scale``.
    """

    def __init__(self, design: Design, theta: Array, coef: Array, weights: Array) -> None:
        self.design, self.coef, self.weights, n = design, coef, weights, design.n_linear
        self.blocks = list(design.columns(theta, slopes=True))
        gram = design.gram(self.blocks, self.blocks, (design.size, design.size), weights)
        self.root = inverse_root(gram[:, :n, :n])
        self.cross = self.root @ gram[:, :n, n:]
        self.amplitudes = a = coef[design.owner]
        outer = (a @ a.T)[None] if len(gram) == 1 else a.T[:, :, None] * a.T[:, None]
        # The ridge keeps rounding from making the difference indefinite.
        slopes = gram[:, n:, n:] * (1 + _RIDGE * np.eye(design.size - n))
        projected = (outer * (slopes - self.cross.mT @ self.cross)).sum(axis=0)
        self.hessian = design.ties.T @ projected @ design.ties

    def descent(self, residual: Array) -> Array:
        """Return ``J' r``."""
        design = self.design
        products = design.correlate(self.blocks, design.size, self.weights * residual)
        linear, slopes = np.split(products, [design.n_linear])
        # The first part is zero but for rounding, which matters where decays are nearly alike.
        slopes -= (self.cross.mT @ (self.root @ (linear * (self.coef != 0)).T[:, :, None]))[
            :, :, 0
        ].T
        return (slopes * self.amplitudes).sum(axis=1) @ design.ties

    @cached_property
    def unknowns_root(self) -> Array:
        """A matrix whose product with its transpose is the covariance of the scaled unknowns."""
        return inverse_root(self.hessian[None])[0].T

    @cached_property
    def coef_roots(self) -> tuple[Array, Array]:
        """The same for each signal's coefficients, in two parts that are independent.

        The first has the columns of `unknowns_root`: it is how coefficients follow the unknowns.
        The second is what remains when those are held still.
        """
        follow = -self.root.mT @ self.cross @ self._moves
        return follow, np.broadcast_to(self.root.mT, (len(follow), *self.root.shape[1:]))

    def significance(self, contrasts: Array) -> Array:
        """Return Wald's statistic, summed over signals, for each row of ``contrasts @ coef = 0``."""
        variances = sum(((contrasts @ root) ** 2).sum(axis=2) for root in self.coef_roots)
        return ((contrasts @ self.coef) ** 2 / np.maximum(variances.T, 1e-300)).sum(axis=1)

    def gains(
        self, columns: Callable[[Signal], Columns], size: int, residual: Array, caution: Any = 1e-9
    ) -> tuple[Array, Array]:
        """Return how far each further function would lower the sum of squares of each signal.

        All that the present components can do by moving is projected out first. `caution` is the
        share of a function's squared norm that is added back, since they can only move a little.
        The second result is the functions' correlations with the residual.
        """
        design, n = self.design, self.design.n_linear
        blocks = [columns(block) for block in design.blocks]
        gram = design.gram(self.blocks, blocks, (design.size, size), self.weights)
        linear = self.root @ gram[:, :n]
        moved = self._moves.mT @ (gram[:, n:] - self.cross.mT @ linear)
        norms = design.correlate([(where, c * c) for where, c in blocks], size, self.weights).T
        left = np.maximum(norms - (linear**2).sum(axis=1) - (moved**2).sum(axis=1), 0.0)
        products = design.correlate(blocks, size, self.weights * residual)
        return products**2 / np.maximum(left + caution * norms, 1e-300).T, products

    @cached_property
    def _moves(self) -> Array:
        return self.amplitudes.T[:, :, None] * (self.design.ties @ self.unknowns_root)


def minimize(
    design: Design, offset: Array, fitted: Array, tolerance: float, n_steps: int
) -> tuple[Array, Array, Array]:
    """Return the best unknowns and coefficients, and their values plus `offset`.

    `fitted` gives counts their first weights. It stops when a step lowers the deviance by less
    than the share `tolerance`.
    """
    signal, theta = design.signal, np.clip(design.start, design.low, design.high)
    best, target = None, signal.y - offset
    weights = signal.weights(fitted)
    for _ in range(2 + n_steps // 20):
        theta, coef, values, at_bound = _descend(design, theta, target, weights, tolerance, n_steps)
        deviance = float(signal.deviances(offset + values).sum())
        gain = np.inf if best is None else best[0] - deviance
        if best is None or gain > 0:
            best = deviance, theta, coef, offset + values
        if abs(gain) <= 10 * tolerance * deviance or not (at_bound or signal.noise == "poisson"):
            break
        # A full change of weights can overshoot where counts are low.
        new = signal.weights(offset + values)
        weights = new if gain > 0 else np.sqrt(weights * new)
    assert best is not None
    return best[1:]


def _descend(
    design: Design, start: Array, target: Array, weights: Array, tolerance: float, n_steps: int
) -> tuple[Array, Array, Array, bool]:
    """Run MINPACK at fixed weights. The last result says that a bound may have stalled it.

    MINPACK never sees the rows. It gets the Cholesky factor of ``[r J]' [r J]``, which is the same
    problem after a rotation: its residual is ``|r|`` followed by zeros.
    """
    seen: dict[bytes, Any] = {}
    jacobians: dict[bytes, Array] = {}

    def at(move: Array) -> Any:
        if (key := move.tobytes()) not in seen:
            theta = np.clip(start + design.scale * np.nan_to_num(move), design.low, design.high)
            coef, values = design.solve(theta, target, weights)
            if len(seen) > 3:  # keep the best so far
                del seen[max(seen, key=lambda k: seen[k][3])]
            seen[key] = theta, coef, values, float((weights * (target - values) ** 2).sum())
        return seen[key]

    def residual(move: Array) -> Array:
        result = np.zeros(len(move) + 1)
        result[0] = np.sqrt(at(move)[3] / unit)
        return result

    def jacobian(move: Array) -> Array:
        if (key := move.tobytes()) not in jacobians:
            theta, coef, values, squares = at(move)
            model = Linearization(design, theta, coef, weights)
            descent = model.descent(target - values)
            # An unknown that presses on its bound, or was carried past it, stays there.
            free = ~np.where(descent > 0, theta >= design.high, theta <= design.low)
            free &= theta == start + design.scale * move
            both = np.empty((len(move) + 1, len(move) + 1))
            both[0, 0], both[1:, 1:] = squares, model.hessian * np.outer(free, free)
            both[0, 1:] = both[1:, 0] = -descent * free
            factor, norms = _cholesky(both / unit)
            jacobians.clear()
            jacobians[key] = (factor.T * norms)[:, 1:] * free
        return jacobians[key]

    move = np.zeros(len(start))
    if (unit := at(move)[3]) > 0 and len(move) and n_steps:
        limits = {"ftol": tolerance, "xtol": 1e-14, "maxfev": n_steps, "factor": _FIRST_MOVE}
        move = leastsq(residual, move, Dfun=jacobian, diag=move + 1, full_output=True, **limits)[0]
    theta, coef, values, _ = at(move)
    return theta, coef, values, bool((theta != start + design.scale * move).any())


def combine(blocks: list[Columns], coef: Array) -> Array:
    """Return the sum of functions with these coefficients, on all the blocks' rows."""
    return np.concatenate([columns.T @ coef[where] for where, columns in blocks])


def reaching(kind: Kind, params: Array, block: Signal) -> Array:
    """Return which of these components are not negligible on a block."""
    low, high = kind.extent(params)
    return np.flatnonzero((low[:, 0] <= block.x[-1]) & (high[:, 0] >= block.x[0]))


def inverse_root(grams: Array) -> Array:
    """Return, for each Gram matrix, a matrix ``R`` such that ``R' R`` is its inverse."""
    roots = np.empty(grams.shape)
    for root, gram in zip(roots, grams if grams.size else (), strict=False):
        factor, norms = _cholesky(gram)
        root[:] = lapack.dtrtri(factor, lower=True)[0] / norms
    return roots


def _cholesky(gram: Array) -> tuple[Array, Array]:
    """Return the lower factor of a Gram matrix that is scaled to a unit diagonal, and the scales."""
    norms = np.sqrt(np.maximum(gram.diagonal(), 0.0))
    norms[norms < 1e-140] = 1.0
    scaled = gram / norms / norms[:, None]
    for ridge in _RIDGE * 100.0 ** np.arange(12):
        scaled.flat[:: len(gram) + 1] = 1 + ridge
        factor, failed = lapack.dpotrf(scaled, lower=True)
        if not failed:
            return factor, norms
    return np.eye(len(gram)), norms


def _signed_solution(gram: Array, products: Array, signs: Array) -> Array:
    """Solve normal equations in which each coefficient has its sign, or any sign if that is 0."""
    order, n = np.argsort(signs != 0, kind="stable"), int((signs == 0).sum())
    factor, norms = _cholesky(gram[np.ix_(order, order)])
    target = lapack.dtrtrs(factor, products[order] / norms, lower=True)[0]
    signed, size = factor[n:, n:].T * signs[order[n:]], np.abs(target).max() or 1.0
    sizes = size * nnls(signed, target[n:] / size, maxiter=50 * len(signs))[0]
    target[n:] = signed @ sizes
    coef = np.empty(len(signs))
    coef[order] = lapack.dtrtrs(factor, target, lower=True, trans=1)[0] / norms
    coef[order[n:]] = signs[order[n:]] * sizes / norms[n:]  # zeros are exact
    return coef


def _no_columns(block: Signal) -> Columns:
    return np.zeros(0, int), np.zeros((0, len(block)))
