"""Fit a given set of components and a baseline, and measure what could still be gained.

Amplitudes and the baseline are solved exactly for each trial of the other parameters (variable
projection), and SciPy's MINPACK moves those.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import leastsq

from econ.dictionaries.arrays import Array

from .baseline import Baseline
from .design import RIDGE, Columns, Design, cholesky, inverse_root
from .signal import Component, Signal

# The longest first move, in units of `Kind.steps`.
_FIRST_MOVE = 3.0


@dataclass(frozen=True, eq=False)
class Fit:
    """Components and a baseline, with their sum on the rows and its deviance."""

    components: tuple[Component, ...]
    baseline: Baseline
    baseline_coef: Array
    fitted: Array
    deviance: float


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
        slopes = gram[:, n:, n:] * (1 + RIDGE * np.eye(design.size - n))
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
        """Return Wald's statistic, summed over signals, for each row of ``contrasts @ coef``."""
        variances = np.add(*(((contrasts @ root) ** 2).sum(axis=2) for root in self.coef_roots))
        return ((contrasts @ self.coef) ** 2 / np.maximum(variances.T, 1e-300)).sum(axis=1)

    def gains(
        self,
        columns: Callable[[Signal], tuple[Array, Array]],
        size: int,
        residual: Array,
        caution: Any = 1e-9,
    ) -> tuple[Array, Array]:
        """Return how far each further function would lower the sum of squares of each signal.

        All that the present components can do by moving is projected out first. `caution` is the
        share of a function's squared norm that is added back, since they can only move a little.
        The second result is the functions' correlations with the residual.
        """
        design, n = self.design, self.design.n_linear
        blocks = [Columns(*columns(block)) for block in design.blocks]
        gram = design.gram(self.blocks, blocks, (design.size, size), self.weights)
        linear = self.root @ gram[:, :n]
        moved = self._moves.mT @ (gram[:, n:] - self.cross.mT @ linear)
        norms = design.correlate(
            [Columns(b.where, b.values**2) for b in blocks], size, self.weights
        ).T
        left = np.maximum(norms - (linear**2).sum(axis=1) - (moved**2).sum(axis=1), 0.0)
        products = design.correlate(blocks, size, self.weights * residual)
        # An amplitude that is held at zero still correlates with the residual.
        own = design.correlate(self.blocks, design.size, self.weights * residual)[:n]
        products -= (linear.mT @ (self.root @ own.T[:, :, None]))[:, :, 0].T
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
            factor, norms = cholesky(both / unit)
            jacobians.clear()
            jacobians[key] = (factor.T * norms)[:, 1:] * free
        return jacobians[key]

    move = np.zeros(len(start))
    if (unit := at(move)[3]) > 0 and len(move) and n_steps:
        limits = {"ftol": tolerance, "xtol": 1e-14, "maxfev": n_steps, "factor": _FIRST_MOVE}
        move = leastsq(residual, move, Dfun=jacobian, diag=move + 1, full_output=True, **limits)[0]
    theta, coef, values, _ = at(move)
    return theta, coef, values, bool((theta != start + design.scale * move).any())
