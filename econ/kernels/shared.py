"""The LASSO for several outputs that share their atoms, on a Gram matrix.

It minimises ``tr(B' G B) / 2 - tr(linear' B) + sum_j thresholds_j |B_j|``. Since
``t |b|`` is the least ``|b|^2 / (2 e) + t^2 e / 2`` over ``e >= 0``, that is a smooth convex
problem in one ``e`` for each atom. Newton steps on it are non-negative quadratic programs,
which active set descent solves even among near-duplicate atoms.
"""

import numpy as np
from scipy.linalg import cho_solve, pinvh, solve_triangular

from econ.dictionaries.arrays import Array

from .cholesky import Factor
from .descent import descend

_MAX_STEPS = 100
_MAX_HALVINGS = 30


def descend_shared(gram: Array, linear: Array, thresholds: Array, coef: Array, tol: float) -> Array:
    """Return the minimiser, starting from `coef`.

    Parameters
    ----------
    gram : ndarray of shape (n_atoms, n_atoms)
    linear, coef : ndarray of shape (n_atoms, n_outputs)
    thresholds : ndarray of shape (n_atoms,)
    tol : float
        The relative error left in the optimality conditions.
    """
    free = thresholds == 0
    if not free.any():
        return _newton(gram, linear, thresholds, coef, tol)
    # Unpenalised atoms are eliminated: they are least squares on what the others leave.
    inverse, cross = pinvh(gram[np.ix_(free, free)]), gram[np.ix_(~free, free)]
    coef = coef.copy()
    coef[~free] = _newton(
        gram[np.ix_(~free, ~free)] - cross @ inverse @ cross.T,
        linear[~free] - cross @ inverse @ linear[free],
        thresholds[~free],
        coef[~free],
        tol,
    )
    coef[free] = inverse @ (linear[free] - cross.T @ coef[~free])
    return coef


def _newton(gram: Array, linear: Array, thresholds: Array, coef: Array, tol: float) -> Array:
    # In these units every threshold is 1, and e is the norm of an atom's coefficients.
    gram, linear = gram / np.outer(thresholds, thresholds), linear / thresholds[:, None]
    e = np.linalg.norm(coef, axis=1) * thresholds
    value, coef, lower = _ridge(gram, linear, e)
    for _ in range(_MAX_STEPS):
        correlations = linear - gram @ coef
        sizes = np.linalg.norm(correlations, axis=1)
        if np.where(e > 0, np.abs(sizes - 1), sizes - 1).max(initial=0.0) <= tol:
            break
        live = np.flatnonzero((e > 0) | (sizes > 1))
        half = np.sqrt(e[e > 0])[:, None] * gram[np.ix_(e > 0, live)]
        half = solve_triangular(lower, half, lower=True, check_finite=False)
        hessian = (gram[np.ix_(live, live)] - half.T @ half) * (
            correlations[live] @ correlations[live].T
        )
        # Newton on 1 / size = 1, not on size^2 = 1: for one atom alone it is exact.
        slope = (sizes**2 * (sizes - 1))[live]
        target = np.zeros_like(e)
        for pull in (slope, (sizes[live] ** 2 - 1) / 2):
            target[live] = descend(
                hessian, hessian @ e[live] + pull, 0 * pull, np.ones(len(live)), e[live], Factor()
            )
            if (sizes**2 - 1) @ (target - e) > 0:
                break
        for halvings in range(_MAX_HALVINGS):
            trial = e + (target - e) / 2**halvings
            trial_value, trial_coef, trial_lower = _ridge(gram, linear, trial)
            if trial_value <= value + np.finfo(float).eps * len(e) * abs(value):
                break
        else:
            break
        e, value, coef, lower = trial, trial_value, trial_coef, trial_lower
    return coef / thresholds[:, None]


def _ridge(gram: Array, linear: Array, e: Array) -> tuple[float, Array, Array]:
    """Minimise over the coefficients at fixed `e`; return the value, them and the factor."""
    active = e > 0
    root = np.sqrt(e[active])[:, None]
    lower = np.linalg.cholesky(root * gram[np.ix_(active, active)] * root.T + np.eye(len(root)))
    coef = np.zeros_like(linear)
    if active.any():
        coef[active] = root * cho_solve((lower, True), root * linear[active], check_finite=False)
    return (e.sum() - np.vdot(linear, coef)) / 2, coef, lower
