"""Solve a problem restricted to the atoms of a working set, for any loss and separable penalty."""

import numpy as np

from econ.dictionaries.arrays import Array
from econ.solvers.problems.families import FamilyDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.working_set import WorkingSet

from .newton import ConvexPenalty, newton

# Stopping tolerances relative to the objective, by whether the dictionary is finite. The first is
# for the squared size of a Newton step, and leaves a duality gap of about 1e-10. The second is for
# the decrease in one reweighting.
_STEP_TOLERANCE = {True: 1e-18, False: 1e-5}
_REWEIGHTING_TOLERANCE = {True: 1e-13, False: 1e-5}
_MAX_REWEIGHTINGS = 1000
# A threshold this many times the highest of the others keeps an atom at zero.
_EXCLUDING_FACTOR = 1e12
# Two terms of continuous families are near-duplicates if they correlate by more than this.
_DUPLICATE_CORRELATION = 0.9


def solve_restricted(working: WorkingSet, alpha: float, thresholds: Array | None = None) -> None:
    """Minimise the objective over the coefficients of the working set's atoms, in place.

    For least squares this is one exact step. For a concave penalty it descends from the current
    point to a local minimum.

    `thresholds`, if given, replaces the factors ``alpha * l1 * w`` of ``|coef|`` in the
    penalty.
    """
    penalty, finite = working.problem.penalty, working.problem.dictionary.finite
    if thresholds is None:
        if alpha and not penalty.convex:
            reweight(working, alpha)
            return
        thresholds = alpha * penalty.l1 * working.weights
    convex = ConvexPenalty(thresholds, alpha * penalty.l2 * working.weights, working.labels)
    _minimize(working, convex)
    while not finite and convex.ridge.any() and (excluded := _near_duplicates(working)).any():
        excluded |= ~working.coef.any(axis=1)
        convex = convex._replace(thresholds=_exclude(working, convex.thresholds, excluded))
        _minimize(working, convex)


def reweight(working: WorkingSet, alpha: float, limit: int | None = None) -> int:
    """Minimise under a concave penalty by a sequence of weighted LASSOs; return their number.

    Each replaces the penalty by its tangent, which lies above it, so the objective cannot rise.
    This is the local linear approximation (Hoff, section 3.1).
    """
    problem, limit = working.problem, limit or _MAX_REWEIGHTINGS
    objective, tol = working.objective(alpha), _REWEIGHTING_TOLERANCE[problem.dictionary.finite]
    for count in range(1, limit + 1):
        slopes = problem.penalty.slopes(np.linalg.norm(working.coef, axis=1))
        thresholds = alpha * np.where(working.weights > 0, slopes, 0.0) * working.weights
        solve_restricted(working, alpha, _exclude(working, thresholds, np.isinf(thresholds)))
        last, objective = objective, working.objective(alpha)
        if last - objective <= tol * problem.loss.tolerance_scale(objective):
            return count
    return limit


def largest_alpha(problem: Problem) -> float:
    """Return the alpha above which no penalised atom is active."""
    working = problem.working_set()
    solve_restricted(working, 0.0)
    return working.search(np.inf)[1] / problem.penalty.l1


def _minimize(working: WorkingSet, convex: ConvexPenalty) -> None:
    tol = _STEP_TOLERANCE[working.problem.dictionary.finite]
    # A loss with a corner always needs full precision, for its multipliers. Otherwise the gap is
    # proportional to the size of a step, so the squared size is compared with tol squared.
    if working.problem.loss.smooth:
        tol = max(tol, working.tol**2)
    for _ in working.stages():
        working.converged = newton(working, convex, tol)


def _exclude(working: WorkingSet, thresholds: Array, excluded: Array) -> Array:
    """Set the `excluded` atoms' coefficients to zero, and return thresholds that keep them so."""
    if not excluded.any():
        return thresholds
    if working.coef[excluded].any():
        working.move(np.where(excluded[:, None], 0.0, working.coef), working.constant)
    highest = max(thresholds[~excluded].max(initial=0.0), np.abs(working.correlations).max())
    return np.where(excluded, _EXCLUDING_FACTOR * (highest or 1.0), thresholds)


def _near_duplicates(working: WorkingSet) -> Array:
    """Return a mask of the continuous terms that nearly repeat a term with a larger coefficient.

    A ridge penalty is lower for two halves of a coefficient than for the whole. On a continuous
    dictionary the elastic net would therefore spread each term over more and more neighbours,
    and have no minimum. Excluding near-duplicates prevents that.
    """
    scanned = list(working.problem.dictionary_as(FamilyDictionary).scans)
    movable = np.flatnonzero(working.coef.any(axis=1) & ~np.isin(working.atoms[:, 0], scanned))
    # Under a ridge, the near-duplicate that correlates best has the largest coefficient.
    movable = movable[np.argsort(-np.linalg.norm(working.coef[movable], axis=1), kind="stable")]
    coef = working.coef[movable]
    agreement = working.gram[np.ix_(movable, movable)] * (coef @ coef.T)
    norms = np.sqrt(np.diag(agreement))
    alike = np.tril(agreement > _DUPLICATE_CORRELATION * np.outer(norms, norms), -1)
    marked = np.zeros(len(working.atoms), dtype=bool)
    for j in np.flatnonzero(alike.any(axis=1)):
        marked[movable[j]] = (alike[j] & ~marked[movable]).any()
    return marked
