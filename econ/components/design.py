"""The functions of a fit, and their sums over rows.

Sums are taken by blocks of rows, each with just the components that reach into it. The wings of
distant peaks are smooth, so they are interpolated from a few points. The work therefore grows with
the length of a spectrum, and hardly with its number of peaks.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, lapack
from scipy.optimize import nnls

from econ.dictionaries.arrays import Array, tiles

from .baseline import Baseline, Spline
from .signal import NEGLIGIBLE, Component, Kind, Signal

# Rows are cut into blocks of this size once rows times components passes the second number.
_BLOCK, _ONE_BLOCK = 1024, 30_000
# The step of forward differences, in units of `Kind.steps`.
_DIFFERENCE_STEP = 1e-6
# Added to the unit diagonal of a Gram matrix, so that equal columns can be factored.
RIDGE = 1e-14
# A peak is distant beyond this many of its widths from a block, and half of the block's length.
_DISTANT = 30.0


class Columns(NamedTuple):
    """Some functions on a block of rows. They are `values`, or ``mixing @ values``.

    `where` gives their positions among all functions.
    """

    where: Array
    values: Array
    mixing: Array | None = None

    def mixed(self, products: Array) -> Array:
        """Turn products with `values`, along the last axis but one, into those of the functions."""
        return products if self.mixing is None else self.mixing @ products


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
            self.base.append(Columns(where[kept] - free.start, columns[kept]))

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
        every = list(zip(self.groups, self.params(theta), strict=True))
        step = np.maximum(_DIFFERENCE_STEP * self.scale, 4 * np.spacing(np.abs(theta)))
        ahead = np.where(theta + step > self.high, theta - step, theta + step)

        def of_group(group: Group, params: Array, some: Any, rows: Signal) -> Columns:
            params, where = params[some], group.columns[some].ravel()
            if not slopes or not len(params):
                return Columns(where, group.kind.columns(params, rows))
            slots, n_moving = group.slots[some].T, len(group.moving)
            trials = np.repeat(params[None], 1 + n_moving, axis=0)
            trials[1 + np.arange(n_moving), :, group.moving] = ahead[slots]
            columns = group.kind.columns(trials.reshape(-1, params.shape[1]), rows)
            columns = columns.reshape(1 + n_moving, len(params), -1)
            columns[1:] -= columns[0]
            columns[1:] *= (self.scale / (ahead - theta))[slots][:, :, None]
            where = np.concatenate([where, group.slopes[:, some].ravel()])
            return Columns(where, columns.reshape(-1, len(rows)))

        for block, base in zip(self.blocks, self.base, strict=True):
            near, far = [base], []
            for group, params in every:
                close: Any = slice(None)
                distant: Any = ()
                if len(self.blocks) > 1:
                    close, distant = _by_distance(group.kind, params, block)
                near.append(of_group(group, params, close, block))
                if len(distant):
                    far.append(of_group(group, params, distant, block.nodes))
            where = np.concatenate([part.where for part in near + far])
            values = np.concatenate([part.values for part in near])
            if not far:
                yield Columns(where, values)
                continue
            mixing = block_diag(np.eye(len(values)), np.concatenate([part.values for part in far]))
            yield Columns(where, np.concatenate([values, block.interpolation]), mixing)

    def gram(self, left: list[Columns], right: list[Columns], shape: Any, weights: Array) -> Array:
        """Return weighted products of functions, as one matrix for each column of `weights`."""
        total = np.zeros((weights.shape[1], *shape))
        for rows, a, b in zip(self.rows, left, right, strict=True):
            products = (b.values * weights[rows].T[:, None]) @ a.values.T
            total[:, a.where[:, None], b.where] += a.mixed(b.mixed(products).mT)
        return total

    def correlate(self, blocks: list[Columns], size: int, values: Array) -> Array:
        """Return the products of `size` functions with each column of `values`."""
        total = np.zeros((size, values.shape[1]))
        for rows, block in zip(self.rows, blocks, strict=True):
            total[block.where] += block.mixed(block.values @ values[rows])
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


def combine(blocks: list[Columns], coef: Array) -> Array:
    """Return the sum of functions with these coefficients, on all the blocks' rows."""
    own = [coef[b.where] if b.mixing is None else b.mixing.T @ coef[b.where] for b in blocks]
    return np.concatenate([b.values.T @ part for b, part in zip(blocks, own, strict=True)])


def reaching(kind: Kind, params: Array, block: Signal, level: float = NEGLIGIBLE) -> Array:
    """Return which of these components may be above `level` on a block."""
    low, high = kind.extent(params, level)
    return np.flatnonzero((low[:, 0] <= block.x[-1]) & (high[:, 0] >= block.x[0]))


def inverse_root(grams: Array) -> Array:
    """Return, for each Gram matrix, a matrix ``R`` such that ``R' R`` is its inverse."""
    roots = np.empty(grams.shape)
    for root, gram in zip(roots, grams if grams.size else (), strict=False):
        factor, norms = cholesky(gram)
        root[:] = lapack.dtrtri(factor, lower=True)[0] / norms
    return roots


def cholesky(gram: Array) -> tuple[Array, Array]:
    """Return the lower factor of a Gram matrix with its diagonal scaled to 1, and the scales."""
    norms = np.sqrt(np.maximum(gram.diagonal(), 0.0))
    norms[norms < 1e-140] = 1.0
    scaled = gram / norms / norms[:, None]
    for ridge in RIDGE * 100.0 ** np.arange(12):
        scaled.flat[:: len(gram) + 1] = 1 + ridge
        factor, failed = lapack.dpotrf(scaled, lower=True)
        if not failed:
            return factor, norms
    return np.eye(len(gram)), norms


def _signed_solution(gram: Array, products: Array, signs: Array) -> Array:
    """Solve normal equations in which each coefficient has its sign, or any sign if that is 0."""
    order, n = np.argsort(signs != 0, kind="stable"), int((signs == 0).sum())
    factor, norms = cholesky(gram[np.ix_(order, order)])
    target = lapack.dtrtrs(factor, products[order] / norms, lower=True)[0]
    signed, size = factor[n:, n:].T * signs[order[n:]], np.abs(target).max() or 1.0
    sizes = size * nnls(signed, target[n:] / size, maxiter=50 * len(signs))[0]
    target[n:] = signed @ sizes
    coef = np.empty(len(signs))
    coef[order] = lapack.dtrtrs(factor, target, lower=True, trans=1)[0] / norms
    coef[order[n:]] = signs[order[n:]] * sizes / norms[n:]  # zeros are exact
    return coef


def _by_distance(kind: Kind, params: Array, block: Signal) -> tuple[Array, Array]:
    """Return the components to compute on every row of a block, and those to interpolate."""
    some, length = reaching(kind, params, block), block.x[-1] - block.x[0]
    if not (kind.is_local and kind.n_inputs == 1 and length > 0):
        return some, some[:0]
    centers, widths = params[some, :2].T
    gaps = np.maximum(block.x[0] - centers, centers - block.x[-1])
    distant = gaps > np.maximum(_DISTANT * widths, length / 2)
    return some[~distant], some[distant]


def _no_columns(block: Signal) -> tuple[Array, Array]:
    return np.zeros(0, int), np.zeros((0, len(block)))
