"""Fitting one factor to its sums by bin, with the shape and smoothness that the data favour."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from econ.dictionaries.arrays import Array

from .axes import Axis
from .banded import (
    Solved,
    sharp_prior,
    solve_curve,
    solve_line,
    solve_table,
    tabulate,
    update_jumps,
)

# The shapes of a factor. The first two are the positions of `Axis.smooth_priors`.
SMOOTH, VERY_SMOOTH, SHARP, TABLE, LINE = range(5)
# A line is preferred by this many nats. With a heavy tail it must win by some instead, because it
# would carry a weak effect far out.
_LINE_BONUS, _HEAVY_LINE_BONUS = 1.0, -3.0
# A jump costs this many times the logarithm of the number of knots. Cheaper jumps fit outliers.
_JUMP_COST = 4.0
# The nats that a factor pays for its level, which has no proper prior.
_LEVEL_COST = 0.5
# A prior's strength, over the total weight, starts here, and gets this many updates at first.
_FIRST_STRENGTH, _FIRST_UPDATES = 0.003, 4


class Factor(NamedTuple):
    """The posterior of one factor.

    Attributes
    ----------
    axis : int
        The position of its `Axis`.
    table : ndarray of shape (n_bins, 4)
        For each bin: the mean and the mean square at its knot or level, the rise of the mean up to
        the next knot, and the variance on the way there.
    variances : ndarray of shape (n_bins,)
        At each knot or level, in float64.
    shape : int
    strengths : tuple of float
        The strength of each shape's prior, over the total weight. Empty before the first fit.
    jumps : ndarray or None
        For the sharp shape, the extra prior variance of the step after each knot.
    complexity : float
        The Kullback-Leibler divergence of the posterior from the prior.
    evidence : float
        Its evidence against a constant, given the term's other factors.
    """

    axis: int
    table: Array
    variances: Array
    shape: int = TABLE
    strengths: tuple[float, ...] = ()
    jumps: Array | None = None
    complexity: float = 0.0
    evidence: float = 0.0

    def fresh(self) -> "Factor":
        """Return the same values, as a start whose shape and smoothness are chosen anew."""
        return self._replace(strengths=(), jumps=None)


def fixed_factor(axis: int, values: Array) -> Factor:
    """Return a factor that has these `values` for certain."""
    table = np.zeros((len(values), 4), np.float32)
    table[:, 0], table[:, 1], table[:-1, 2] = values, values**2, values[1:] - values[:-1]
    return Factor(axis, table, np.zeros(len(values)))


class Limits(NamedTuple):
    """What a factor must obey.

    Attributes
    ----------
    direction : {0, 1, -1}
        Whether it must rise or fall.
    positive : bool
        Whether it must not be negative.
    shares : ndarray or None
        For a table, each level's share of the rows. Other keys get the mean value.
    """

    direction: int = 0
    positive: bool = False
    shares: Array | None = None


def fit_factor(
    axis: Axis,
    old: Factor,
    system: Array,
    totals: tuple[float, float],
    limits: Limits,
    choose: bool,
    normalize: bool,
) -> tuple[Factor, float]:
    """Return the new posterior, and the expected gain in log-likelihood of its whole term.

    `system` and `totals` are from `normal_equations`. The shape is chosen again if `choose` is set.
    """
    (pull, total), other_keys = totals, system[:2, -1].tolist()
    known_total = total
    if axis.is_table:  # rows with other keys have no value of their own
        system[:2, -1], known_total = 0.0, total - other_keys[1]
    if not known_total > 1e-9 * total:
        return old, -math.inf
    strengths = list(old.strengths or [_FIRST_STRENGTH] * LINE)
    jumps = np.zeros(len(axis.gaps)) if old.jumps is None else old.jumps.copy()
    n_updates, best = 1 if old.strengths else _FIRST_UPDATES, None
    for shape in _shapes(axis, limits) if choose or not old.strengths else [old.shape]:
        trial = np.empty((4, axis.size))
        if shape == LINE:
            solved = solve_line(system, axis.line, trial)
            score = solved[0] / 2 + (_HEAVY_LINE_BONUS if axis.heavy_tailed else _LINE_BONUS)
        else:
            for _ in range(n_updates):
                solved = _solve(axis, shape, system, total, strengths, jumps, trial)
            score = solved[0] / 2
        if best is None or score > best[0]:
            best = score, shape, trial, solved
    assert best is not None
    _, shape, posterior, (evidence, dof, fit, square) = best
    evidence, gain = (evidence + math.log(known_total)) / 2, fit - (square + dof) / 2
    complexity = gain - evidence + 0.5 + _LEVEL_COST
    if limits.direction or limits.positive:
        gain = _project(posterior[0], system, limits) - dof / 2
    if limits.shares is not None:
        posterior[0, -1] = mean = limits.shares @ posterior[0]
        posterior[1, -1] = posterior[1].min()
        gain += mean * (other_keys[0] - other_keys[1] * mean / 2)
    table = np.empty((axis.size, 4), np.float32)
    variances = tabulate(posterior, normalize, table) ** 2 * posterior[1]
    evidence = gain - complexity + _LEVEL_COST + 0.5 - pull * pull / total / 2
    prior = shape, tuple(strengths), jumps
    return Factor(old.axis, table, variances, *prior, complexity, evidence), gain


def _shapes(axis: Axis, limits: Limits) -> list[int]:
    if axis.is_table:
        return [TABLE]
    curves = [SHARP, SMOOTH, VERY_SMOOTH] if axis.size > 2 else [SHARP]
    if limits.positive:  # a line would turn negative somewhere beyond the data
        return curves
    return [*curves, LINE] if axis.size > 2 else [LINE]


def _solve(
    axis: Axis,
    shape: int,
    system: Array,
    total: float,
    strengths: list[float],
    jumps: Array,
    posterior: Array,
) -> Solved:
    """Solve with one shape's prior. Then move its strength, and any `jumps`, to more evidence."""
    strength, cost, log_determinant = strengths[shape] * total, 0.0, 0.0
    if shape == TABLE:
        evidence, dof, fit, square = solve_table(system, strength, posterior)
    else:
        if shape == SHARP:
            prior, cost = np.zeros(system.shape), _JUMP_COST * math.log(axis.size)
            log_determinant = sharp_prior(axis.gaps, jumps, cost, prior)
        else:
            prior, log_determinant = axis.smooth_priors[shape]
        evidence, dof, fit, square = solve_curve(system, prior, strength, posterior)
    # MacKay's update. The bounds keep the system well conditioned.
    change = min(max(max(dof - 1, 1e-9) / max(fit - square, 1e-9), 1e-3), 30.0)
    strengths[shape] = min(max(strengths[shape] * change, 1e-14), 1.0)
    if shape == SHARP:
        update_jumps(posterior, axis.gaps, strength, strengths[shape] * total, cost, jumps)
    return evidence + log_determinant, dof, fit, square


def _project(values: Array, system: Array, limits: Limits) -> float:
    """Make `values` obey the limits, with the least weighted change. Return their gain."""
    if limits.direction:
        weights = system[1] + 1e-6 * system[1].max()
        values[:] = isotonic_regression(values, weights=weights, increasing=limits.direction > 0).x
    if limits.positive:
        np.maximum(values, 0.0, out=values)
    square = system[1] @ values**2 + 2 * system[2, :-1] @ (values[:-1] * values[1:])
    return float(system[0] @ values - square / 2)
