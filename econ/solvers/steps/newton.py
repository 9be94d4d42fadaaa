"""The proximal Newton method on a working set, for a smooth loss and a convex penalty.

A working set's Gram matrix uses one curvature for each row. With several classes, that is only
an upper bound on the Hessian. Steps based on it find the active atoms, but then converge
slowly. On the active atoms the objective is smooth, so an exact Newton step is possible, and
the Gram matrix is a good preconditioner for it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from econ.dictionaries.arrays import Array
from econ.losses.clipped import DAMPING
from econ.penalties.group import group_norms
from econ.solvers.linalg.descent import ROUNDING, descend
from econ.solvers.linalg.shared import descend_shared, lower_factor
from econ.solvers.problems.working_set import WorkingSet

_MAX_STEPS = 200
_MAX_BACKTRACKS = 60
# A step must achieve this fraction of the predicted decrease (Armijo's rule).
_SUFFICIENT = 1e-2
# A relative change of the objective below this may be rounding error.
_NOISE = 1e-12
# The Gram matrix is reused while each step's squared size is below this fraction of the last one's.
_REUSE_RATIO = 0.02
# Where a loss is linear its curvature is zero, and only damping keeps the Gram matrix invertible.
_LEAST_DAMPING = 1e-9
# The limit on Hessian products in one step, by whether the dictionary is finite.
_MOST_PRODUCTS = {True: 200, False: 10}
# Conjugate gradients stop when the squared residual has fallen to this fraction.
_FORCING = 1e-3
_MAX_HALVINGS = 12
# A curvature below this fraction of the Gram matrix's is treated as rounding error.
_FLAT = 1e-10
# Added to the preconditioner's unit diagonal, for atoms that are nearly dependent.
_JITTER = 1e-10


class ConvexPenalty(NamedTuple):
    """The penalty ``sum_g |thresholds_g coef_g| + sum_j ridge_j |coef_j|^2 / 2``.

    `labels` gives the group ``g`` of each atom ``j``. If it is None, each atom is its own
    group.
    """

    thresholds: Array
    ridge: Array
    labels: Array | None

    def __call__(self, coef: Array) -> float:
        squares = np.einsum("jk,jk->j", coef, coef)
        sizes = group_norms(self.thresholds * np.sqrt(squares), self.labels)
        return float(sizes.sum() + self.ridge @ squares / 2)


def newton(working: WorkingSet, penalty: ConvexPenalty, tol: float) -> bool:
    """Minimise the loss plus `penalty`, and return whether the steps converged.

    They stop when the squared size of a step, measured with the Gram matrix, is at most `tol`
    times the objective, or when only rounding error is left.
    """
    loss, precision = working.problem.loss, tol**0.5 / 10
    if loss.quadratic:
        working.move(*_newton_point(working, penalty, precision))
        return True
    last, fresh = np.inf, False
    for _ in range(_MAX_STEPS):
        scale = loss.tolerance_scale(working.loss) + penalty(working.coef)
        if scale < loss.negligible:
            return True
        coef, constant = _newton_point(working, penalty, precision)
        size = _squared_size(working, penalty, coef - working.coef, constant - working.constant)
        fraction = _line_search(working, penalty, coef, constant)
        # With several outputs the Gram matrix only bounds the Hessian, so add an exact step.
        if coef.shape[1] > 1:
            size = max(size, conjugate_step(working, penalty))
        rounding = fresh and last / 2 < size <= _NOISE**1.25 * scale
        # Near an exact fit the objective is almost zero, so a relative tolerance cannot be met.
        rounding |= size <= ROUNDING**2 * _squared_size_of_model(working)
        rounding |= last / 2 < size and fits_exactly(working, scale)
        if (size <= tol * scale and fraction == 1) or rounding or (fresh and not fraction):
            return True
        fresh = fraction < 1 or size > _REUSE_RATIO * last
        if fresh:
            damping = working.damping * (0.2 if fraction == 1 else 1 / max(fraction, 0.01))
            working.damping = min(max(damping, _LEAST_DAMPING), DAMPING)
            working.update_curvature()
        last = size
    return False


def _newton_point(working: WorkingSet, penalty: ConvexPenalty, tol: float) -> tuple[Array, Array]:
    """Return the coefficients and constant that minimise the quadratic model plus the penalty."""
    gram, start, signs = working.gram, working.coef, working.signs
    thresholds, ridge, labels = penalty
    linear = gram @ start + working.correlations - working.means[:, None] * working.residual_sum
    if has_ridge := ridge.any():
        gram = gram + np.diag(ridge)
        working.factor.size = 0
    if linear.shape[1] > 1 or (labels is not None and thresholds.any()):
        coef = descend_shared(gram, linear, thresholds, start, tol, labels, signs)
    else:
        coef = descend(gram, linear[:, 0], thresholds, signs, start[:, 0], working.factor)[:, None]
    if has_ridge:
        working.factor.size = 0
    if not working.problem.fit_intercept:
        return coef, working.constant
    return coef, working.constant + working.residual_sum / working.total_weight - working.means @ (
        coef - start
    )


def _squared_size(
    working: WorkingSet, penalty: ConvexPenalty, step: Array, constant_step: Array
) -> float:
    """Return the squared size of a step, in the norm of the quadratic model."""
    shift = constant_step + working.means @ step
    product = working.gram @ step + penalty.ridge[:, None] * step
    return float(np.vdot(step, product) + working.total_weight * (shift @ shift))


def fits_exactly(working: WorkingSet, objective: float) -> bool:
    """Return whether `objective` is as small as rounding errors in the outputs allow."""
    return abs(objective) <= _NOISE**2 * _squared_size_of_model(working)


def _squared_size_of_model(working: WorkingSet) -> float:
    terms = np.diag(working.gram) @ (working.coef**2).sum(axis=1)
    return float(terms + working.total_weight * (working.constant @ working.constant))


def _line_search(
    working: WorkingSet, penalty: ConvexPenalty, coef: Array, constant: Array
) -> float:
    """Move towards this point, backtracking until the objective decreases enough.

    Return the fraction of the step that was taken, which may be 0.
    """
    start_coef, start_constant, start_penalty = (
        working.coef,
        working.constant,
        penalty(working.coef),
    )
    step, constant_step, start = (
        coef - start_coef,
        constant - start_constant,
        working.loss + start_penalty,
    )
    gain = float(np.vdot(working.correlations, step) + working.residual_sum @ constant_step)
    predicted, fraction = gain + start_penalty - (new_penalty := penalty(coef)), 1.0
    noise = _NOISE * (working.problem.loss.tolerance_scale(working.loss) + start_penalty)
    noise += ROUNDING * abs(start)
    for _ in range(_MAX_BACKTRACKS):
        working.move(coef, constant)
        decrease = start - working.loss - new_penalty
        if decrease >= _SUFFICIENT * fraction * predicted - noise:
            return fraction
        # Try the minimum of an interpolating parabola, kept within 0.1 to 0.5 of the last step.
        expected = fraction * max(predicted, 0.0)
        fraction *= min(max(expected / (2 * (expected - decrease)), 0.1), 0.5)
        coef, constant = start_coef + fraction * step, start_constant + fraction * constant_step
        new_penalty = penalty(coef)
    working.move(start_coef, start_constant)
    return 0.0


def conjugate_step(working: WorkingSet, penalty: ConvexPenalty) -> float:
    """Take the step if it lowers the objective. Return twice the predicted decrease, or 0."""
    if (hessian := working.hessian()) is None:
        return 0.0
    system = _System(working, penalty, hessian)
    residual = system.descent.copy()
    step, direction = np.zeros_like(residual), system.precondition(residual)
    first = square = np.vdot(residual, direction)
    for _ in range(_MOST_PRODUCTS[working.problem.dictionary.finite]):
        product = system.product(direction)
        if (
            square <= _FORCING * first
            or (curvature := np.vdot(direction, product)) <= _FLAT * square
        ):
            break
        step += square / curvature * direction
        residual -= square / curvature * product
        scaled = system.precondition(residual)
        last, square = square, np.vdot(residual, scaled)
        direction = scaled + square / last * direction
    coef, constant, start = working.coef, working.constant, working.loss + penalty(working.coef)
    for halvings in range(_MAX_HALVINGS):
        change, constant_change = system.unpack(step / 2**halvings)
        working.move(system.without_reversed(coef + change), constant + constant_change)
        if working.loss + penalty(working.coef) <= start + ROUNDING * abs(start):
            return float(np.vdot(step, system.descent)) / 2**halvings
    working.move(coef, constant)
    return 0.0


class _System:
    """The Newton equations: one row for each active atom, and a last row for the constant."""

    def __init__(
        self, working: WorkingSet, penalty: ConvexPenalty, hessian: Callable[[Array, Array], tuple]
    ) -> None:
        self.working, self.hessian = working, hessian
        labels = np.arange(len(working.coef)) if penalty.labels is None else penalty.labels
        squares = penalty.thresholds**2
        norms = np.sqrt(np.bincount(labels, squares * (working.coef**2).sum(axis=1)))[labels]
        active = ((norms > 0) | (squares == 0)) & (np.diag(working.gram) > 0)
        self.active, coef = np.flatnonzero(active), working.coef[active]
        self.labels = np.unique(labels[active], return_inverse=True)[1]
        norms = np.where(norms > 0, norms, 1.0)[active]
        # The penalty's Hessian is `diagonal` minus one outer product of `radial` for each group.
        self.diagonal = (squares[active] / norms + penalty.ridge[active])[:, None]
        self.radial = (squares[active] / norms**1.5)[:, None] * coef
        self.descent = self._pack(working.correlations, working.residual_sum)
        self.descent[:-1] -= self.diagonal * coef
        matrix = working.gram[np.ix_(active, active)] + np.diag(self.diagonal[:, 0])
        self.inverse = _inverse(matrix + np.diag(_JITTER * np.diag(matrix)))
        inner = self.inverse * (self.radial @ self.radial.T)
        member = np.eye(self.labels.max(initial=-1) + 1)[self.labels]
        self.capacitance = _inverse(
            (1 + _JITTER) * np.eye(member.shape[1]) - member.T @ inner @ member
        )

    def product(self, step: Array) -> Array:
        """Return the Hessian times `step`."""
        product = self._pack(*self.hessian(*self.unpack(step)))
        product[:-1] += self.diagonal * step[:-1] - self._expand(self._project(step[:-1]))
        return product

    def precondition(self, residual: Array) -> Array:
        """Solve with the Gram matrix in place of the loss's Hessian, by Woodbury's identity."""
        first = self.inverse @ residual[:-1]
        first += self.inverse @ self._expand(self.capacitance @ self._project(first))
        return np.vstack([first, residual[-1] / self.working.total_weight])

    def unpack(self, step: Array) -> tuple[Array, Array]:
        """Return a step's change of the coefficients and of the constant."""
        change = np.zeros_like(self.working.coef)
        change[self.active] = step[:-1]
        return change, step[-1] - self.working.means @ change

    def without_reversed(self, coef: Array) -> Array:
        """Set to zero the groups whose coefficients a step has moved past zero."""
        coef[self.active[(self._project(coef[self.active]) < 0)[self.labels]]] = 0.0
        return coef

    def _pack(self, correlations: Array, residual_sum: Array) -> Array:
        centered = (correlations - self.working.means[:, None] * residual_sum)[self.active]
        return np.vstack([centered, residual_sum * self.working.problem.fit_intercept])

    def _project(self, values: Array) -> Array:
        """Return the inner product of `values` with `radial`, for each group."""
        return np.bincount(self.labels, np.einsum("jk,jk->j", self.radial, values))

    def _expand(self, amounts: Array) -> Array:
        """Return `radial` times each group's amount: the transpose of `_project`."""
        return self.radial * amounts[self.labels, None]


def _inverse(matrix: Array) -> Array:
    if not len(matrix):
        return matrix
    half = lapack.dtrtri(lower_factor(matrix), lower=True)[0]
    return half.T @ half
