"""Coordinate descent on a Gram matrix (thesis algorithms 8 and 11).

It minimises ``b' G b / 2 - linear . b + thresholds . |b|``, given the correlations
``linear - G b`` at the start. Every few cycles it tries Anderson's extrapolation of them,
and keeps that if the objective falls.
"""

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.jit import compiled, inlined

# The number of cycles that one extrapolation combines.
_MEMORY = 6
# Successive moves are almost parallel; this share of their size keeps their system regular.
_DAMPING = 1e-13


def cycle(
    gram: Array,
    correlations: Array,
    thresholds: Array,
    signs: Array,
    tolerances: Array,
    coef: Array,
    active_only: bool,
    max_cycles: int,
) -> tuple[int, bool]:
    """Update `coef` and `correlations` in place; return the cycles run and whether it converged.

    It stops once each atom meets its optimality condition within its tolerance. With
    `active_only`, a cycle visits the active atoms, and then the inactive atom that would gain
    most.
    """
    m, problem = len(coef), (gram, correlations, thresholds, signs, tolerances)
    work = np.empty((_MEMORY + 1, m)), np.empty((2, m)), np.empty((_MEMORY, _MEMORY + 1))
    return _cycle(*problem, coef, active_only, max_cycles, *work)


@compiled
def _cycle(
    gram: Array,
    correlations: Array,
    thresholds: Array,
    signs: Array,
    tolerances: Array,
    coef: Array,
    active_only: bool,
    max_cycles: int,
    history: Array,
    work: Array,
    system: Array,
) -> tuple[int, bool]:
    m = len(coef)
    for n_cycles in range(max_cycles + 1):
        optimal, entrant = _check(gram, correlations, thresholds, signs, tolerances, coef)
        if optimal or n_cycles == max_cycles:
            return n_cycles, optimal
        slot = n_cycles % _MEMORY
        if slot == 0:
            if n_cycles:
                _mixture(gram, history, system)
                _extrapolate(gram, correlations, thresholds, coef, history, system, work)
            for j in range(m):
                history[0, j] = coef[j]
        for j in range(m):
            if coef[j] != 0.0 or not active_only:
                _update(gram, correlations, thresholds, signs, coef, j)
        if active_only and entrant >= 0:
            _update(gram, correlations, thresholds, signs, coef, entrant)
        for j in range(m):
            history[slot + 1, j] = coef[j]
    return max_cycles, False


@inlined
def _check(
    gram: Array,
    correlations: Array,
    thresholds: Array,
    signs: Array,
    tolerances: Array,
    coef: Array,
) -> tuple[bool, int]:
    """Return whether all is optimal, and the inactive atom that would gain most, or -1."""
    optimal, entrant, best = True, -1, 0.0
    for j in range(len(coef)):
        if coef[j] != 0.0:
            if abs(correlations[j] - np.sign(coef[j]) * thresholds[j]) > tolerances[j]:
                optimal = False
            continue
        size = abs(correlations[j]) if signs[j] == 0.0 else signs[j] * correlations[j]
        excess = size - thresholds[j]
        if excess > tolerances[j] and gram[j, j] > 0.0:
            optimal = False
            gain = excess * (excess / gram[j, j])
            if gain > best:
                entrant, best = j, gain
    return optimal, entrant


@compiled
def _update(
    gram: Array, correlations: Array, thresholds: Array, signs: Array, coef: Array, j: int
) -> None:
    """Solve the one-dimensional LASSO of atom `j` (2.5.1)."""
    partial, new = correlations[j] + gram[j, j] * coef[j], 0.0
    if abs(partial) > thresholds[j] and signs[j] * partial >= 0.0 and gram[j, j] > 0.0:
        new = (partial - np.sign(partial) * thresholds[j]) / gram[j, j]
    if new != coef[j]:
        _subtract(correlations, new - coef[j], gram[j])
        coef[j] = new


@compiled
def _subtract(total: Array, factor: float, row: Array) -> None:
    for i in range(len(row)):
        total[i] -= factor * row[i]


@inlined
def _extrapolate(
    gram: Array,
    correlations: Array,
    thresholds: Array,
    coef: Array,
    history: Array,
    system: Array,
    work: Array,
) -> None:
    """Move towards Anderson's point, as far as the objective falls and no sign changes."""
    m, move, change = len(coef), work[0], work[1]
    for j in range(m):
        move[j] = change[j] = 0.0
    for j in range(m):
        if coef[j] != 0.0:
            for k in range(_MEMORY):
                move[j] += system[k, _MEMORY] * (history[k + 1, j] - coef[j])
            _subtract(change, move[j], gram[j])
    slope, curvature = 0.0, 0.0
    for j in range(m):
        slope += move[j] * (correlations[j] - np.sign(coef[j]) * thresholds[j])
        curvature -= move[j] * change[j]
    if not (curvature > 0.0 and abs(slope) < np.inf):
        return
    step, blocker = slope / curvature, -1
    for j in range(m):
        if coef[j] * (coef[j] + step * move[j]) < 0.0:
            step, blocker = -coef[j] / move[j], j
    for j in range(m):
        moved = coef[j] + step * move[j]
        coef[j] = 0.0 if j == blocker or moved * coef[j] < 0.0 else moved
        correlations[j] += step * change[j]


@inlined
def _mixture(gram: Array, history: Array, system: Array) -> None:
    """Put in the last column of `system` the weights, of sum 1, that cancel the last moves best."""
    for a in range(_MEMORY):
        for b in range(a + 1):
            total = 0.0
            for j in range(history.shape[1]):
                first, second = history[a + 1, j] - history[a, j], history[b + 1, j] - history[b, j]
                total += first * gram[j, j] * second
            system[a, b] = system[b, a] = total
        system[a, a] *= 1 + _DAMPING
        system[a, _MEMORY] = 1.0
    for a in range(_MEMORY):  # Gauss-Jordan elimination
        for b in range(_MEMORY):
            if b != a:
                _subtract(system[b], system[b, a] / system[a, a], system[a])
    total = 0.0
    for a in range(_MEMORY):
        system[a, _MEMORY] /= system[a, a]
        total += system[a, _MEMORY]
    for a in range(_MEMORY):
        system[a, _MEMORY] /= total
