"""The problem restricted to a working set, solved by proximal Newton steps."""

import numpy as np

from econ.dictionaries.arrays import Array
from econ.kernels.descent import ROUNDING, descend
from econ.kernels.shared import descend_shared
from econ.problems.problem import Problem
from econ.problems.working_set import WorkingSet

# The relative fall of the objective at which Newton steps stop, by kind of dictionary.
_EXACT = 1e-15
_ROUGH = 1e-6
_MAX_STEPS = 200
_MAX_HALVINGS = 40
# The share of the promised fall that a step must deliver (Armijo).
_SUFFICIENT = 1e-2
# The Gram matrix is reused until a step's promise is above this share of the last one's.
_STALE = 0.2


def settle(working: WorkingSet, alpha: float, thresholds: Array | None = None) -> None:
    """Move to the minimum over the working set. For least squares that is one exact step.

    `thresholds` replaces the factors ``alpha * l1 * w`` of the coefficients' sizes.
    """
    problem = working.problem
    tol = _EXACT if problem.dictionary.finite else _ROUGH
    if thresholds is None:
        thresholds = alpha * problem.penalty.l1 * working.weights
    ridge = alpha * problem.penalty.l2 * working.weights

    def charge(coef: Array) -> float:
        sizes = np.linalg.norm(coef, axis=1)
        return float(sizes @ (thresholds + ridge * sizes / 2))

    last_promise = np.inf
    for _ in range(_MAX_STEPS):
        coef, level = _newton_point(working, thresholds, ridge, tol**0.75)
        if problem.loss.quadratic:
            working.move(coef, level)
            return
        start_coef, start_level = working.coef, working.level
        start = working.loss + charge(start_coef)
        gain = np.vdot(working.correlations, coef - start_coef) + working.drift @ (
            level - start_level
        )
        promise = float(gain) + charge(start_coef) - charge(coef)
        for _ in range(_MAX_HALVINGS):
            working.move(coef, level)
            fall = start - working.loss - charge(coef)
            if fall >= _SUFFICIENT * promise - ROUNDING * abs(start):
                break
            coef, level, promise = (start_coef + coef) / 2, (start_level + level) / 2, promise / 2
            last_promise = 0.0
        else:
            working.move(start_coef, start_level)
            return
        if promise <= tol * abs(start):
            return
        if promise > _STALE * last_promise:
            working.recurve()
        last_promise = promise


def largest_alpha(problem: Problem) -> float:
    """Return the alpha above which no penalised atom is active."""
    working = problem.working_set()
    settle(working, 0.0)
    return working.search(np.inf)[1] / problem.penalty.l1


def _newton_point(
    working: WorkingSet, thresholds: Array, ridge: Array, tol: float
) -> tuple[Array, Array]:
    """Minimise the loss's quadratic model plus the penalty."""
    gram = working.gram
    linear = gram @ working.coef + working.correlations - np.outer(working.means, working.drift)
    if ridge.any():
        gram = gram + np.diag(ridge)
        working.factor.size = 0
    if linear.shape[1] > 1:
        coef = descend_shared(gram, linear, thresholds, working.coef, tol)
    else:
        start = working.coef[:, 0]
        coef = descend(gram, linear[:, 0], thresholds, working.signs, start, working.factor)[
            :, None
        ]
    if ridge.any():
        working.factor.size = 0
    if not working.problem.fit_intercept:
        return coef, working.level
    return coef, working.level + working.drift / working.mass - working.means @ (
        coef - working.coef
    )
