"""A compiled loop of active set descent over a list of alphas, on a fixed working set."""

from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.jit import compiled, inlined

from .descent import ROUNDING, WORK_ROWS, descend_in_place
from .screening import Bounds, follow, tighten


class Held(NamedTuple):
    """The arrays of a `GramCache`, in a form that compiled functions accept."""

    atoms: Array
    weights: Array
    signs: Array
    means: Array
    linear: Array
    coef: Array
    scores: Array
    gram: Array
    columns: Array
    target: Array
    R: Array
    active: Array


def walk(
    held: Held,
    size: int,
    bounds: Bounds,
    alphas: Array,
    tol: float,
    atoms: Array,
    coefs: Array,
    summaries: Array,
) -> tuple[int, int, bool]:
    """Solve at each alpha in turn, until a column is missing or the gap cannot be proved.

    Row ``i`` of `atoms` and `coefs` receives the terms at ``alphas[i]``. Row ``i`` of
    `summaries` receives their number, ``means . coef``, the objective and the gap.

    Returns
    -------
    size : int
        Of the factor.
    done : int
        How many alphas were solved.
    blocked : bool
        Whether a column outside stopped the walk.
    """
    m = len(held.linear)
    work = np.empty(m), np.empty((WORK_ROWS, m)), np.empty(len(held.target))
    return _walk(held, size, bounds, alphas, tol, atoms, coefs, summaries, *work)


@compiled
def _walk(
    held: Held,
    size: int,
    bounds: Bounds,
    alphas: Array,
    tol: float,
    atoms: Array,
    coefs: Array,
    summaries: Array,
    thresholds: Array,
    work: Array,
    dual: Array,
) -> tuple[int, int, bool]:
    _, weights, signs, means, linear, coef, scores, gram, columns, target, R, active = held
    m, square = len(linear), 0.0
    for i in range(len(target)):
        square += target[i] * target[i]
    for step in range(len(alphas)):
        alpha = alphas[step]
        for j in range(m):
            # The margin keeps the model empty at the largest alpha, however that was rounded.
            margin = ROUNDING / 4 * np.sqrt(gram[j, j] * square) if size == 0 else 0.0
            thresholds[j] = alpha * weights[j] + margin if weights[j] > 0.0 else 0.0
        size = descend_in_place(gram, linear, thresholds, signs, coef, R, active, size, work)
        objective, gap, rounding = _certify(
            gram, linear, weights, signs, coef, alpha, square, scores
        )
        shift = 0.0
        for i in range(size):
            j = active[i]
            atoms[step, i], coefs[step, i] = held.atoms[j], coef[j]
            shift += means[j] * coef[j]
        summaries[step, 0], summaries[step, 1], summaries[step, 2], summaries[step, 3] = (
            size,
            shift,
            objective,
            gap,
        )
        if len(bounds.scores):
            follow(bounds, columns, target, coef, alpha, dual)
            if tighten(bounds, 1.0):
                return size, step, True
        if not gap + rounding <= tol * objective:
            return size, step, False
    return size, len(alphas), False


@inlined
def _certify(
    gram: Array,
    linear: Array,
    weights: Array,
    signs: Array,
    coef: Array,
    alpha: float,
    square: float,
    scores: Array,
) -> tuple[float, float, float]:
    """Return the objective, the duality gap over these atoms, and the rounding in both.

    `square` is the target's squared norm. `scores` receives ``|phi . r| / (alpha w)``.
    """
    m, energy = len(linear), square
    largest, penalty, gain, explained, magnitude = 1.0, 0.0, 0.0, 0.0, np.sqrt(square)
    for j in range(m):
        correlation = linear[j]
        for i in range(m):
            correlation -= gram[j, i] * coef[i]
        penalty += alpha * weights[j] * abs(coef[j])
        gain += correlation * coef[j]
        explained += linear[j] * coef[j]
        magnitude += abs(coef[j]) * np.sqrt(gram[j, j])
        energy += coef[j] * coef[j] * gram[j, j]
        scores[j] = np.inf
        if weights[j] > 0.0:
            signed = abs(correlation) if signs[j] == 0.0 else signs[j] * correlation
            scores[j] = signed / (alpha * weights[j])
            largest = max(largest, scores[j])
    loss = (square - explained - gain) / 2
    gap = (1 - 1 / largest) ** 2 * loss + penalty - gain / largest
    # The rounding errors of the terms add up like a random walk, in each correlation and so in the
    # gap.
    return loss + penalty, max(gap, 0.0), ROUNDING / 4 * np.sqrt(energy) * magnitude
