"""Active set descent on a Gram matrix (thesis algorithm 6).

It minimises ``b' G b / 2 - linear . b + thresholds . |b|``. An atom enters along the
direction that keeps the active correlations fixed, and joins the factor only when no
active coefficient reaches zero first. So an atom in the span of the active ones swaps
with one of them, and the factor never becomes singular.
"""

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.jit import compiled, inlined

from .cholesky import Factor, append, delete, project, solve_lower, solve_upper

# The relative rounding error. A difference below this fraction of its operands counts as zero.
ROUNDING = 8 * float(np.finfo(float).eps)
# Each step lowers the objective, so only rounding errors can make it reach this limit.
_STEPS_PER_ATOM = 50
# The work space of `descend_in_place` has this many rows.
WORK_ROWS = 5


def descend(
    gram: Array, linear: Array, thresholds: Array, signs: Array, coef: Array, factor: Factor
) -> Array:
    """Return the minimiser, starting from `coef`.

    Parameters
    ----------
    gram : ndarray of shape (n_atoms, n_atoms)
    linear, thresholds, coef : ndarray of shape (n_atoms,)
    signs : ndarray of shape (n_atoms,)
        1 or -1 imposes that sign on a coefficient, and 0 leaves it free.
    factor : Factor
        A factor of some atoms of `gram`, perhaps none. It ends as that of the active ones.
    """
    factor.reserve(len(linear))
    coef = np.where(signs * coef < 0, 0.0, coef)
    # One layout and one type, so that the loops are compiled once.
    gram, linear, thresholds, signs = (
        np.require(array, float, ["C", "W"]) for array in (gram, linear, thresholds, signs)
    )
    work = np.empty((WORK_ROWS, len(linear)))
    factor.size = descend_in_place(
        gram, linear, thresholds, signs, coef, factor.R, factor.active, factor.size, work
    )
    return coef


@compiled
def descend_in_place(
    gram: Array,
    linear: Array,
    thresholds: Array,
    signs: Array,
    coef: Array,
    R: Array,
    active: Array,
    size: int,
    work: Array,
) -> int:
    """Do the work of `descend` on a `coef` that obeys `signs`; return the factor's new size.

    The atoms are the first ``len(linear)``, and the other arrays may be longer.
    """
    m = len(linear)
    # marks: 1 for a candidate, 0 for an atom that was found optimal, and -1 for one that failed to
    # enter, which is skipped until another has entered. sides: the sign that a coefficient must
    # keep, or 0 if it may pass through zero.
    norms, sides, marks, column, move = work[0], work[1], work[2], work[3], work[4]
    for j in range(m):
        norms[j], sides[j], marks[j] = np.sqrt(max(gram[j, j], 0.0)), 0.0, 1.0
        if coef[j] != 0.0 and (thresholds[j] > 0.0 or signs[j] != 0.0):
            sides[j] = 1.0 if coef[j] > 0.0 else -1.0  # any other may pass through zero
    size = _factor_support(gram, m, coef, R, active, size, column, move)
    atom, solved = -1, False
    for _ in range(_STEPS_PER_ATOM * (m + 1)):
        if atom < 0:
            if solved:
                break
            # At the end too, this solves from the factor, to remove the steps' rounding errors.
            size = _solve_active(linear, thresholds, sides, coef, R, active, size, move)
            solved = True
            for j in range(m):
                marks[j] = -1.0 if marks[j] < 0.0 else 1.0
        atom, side, excess, magnitude = _most_correlated(
            gram, linear, thresholds, signs, coef, norms, marks
        )
        if atom < 0:
            continue
        size = _enter(
            gram, norms, sides, coef, R, active, size, atom, side, excess, magnitude, column, move
        )
        if coef[atom] == 0.0:
            marks[atom] = -1.0
            continue
        sides[atom] = side if thresholds[atom] > 0.0 or signs[atom] != 0.0 else 0.0
        for j in range(m):
            marks[j] = abs(marks[j])
        solved = False
    return size


@inlined
def _factor_support(
    gram: Array,
    m: int,
    coef: Array,
    R: Array,
    active: Array,
    size: int,
    column: Array,
    missing: Array,
) -> int:
    """Make the factor that of the support of `coef`; dependent atoms start from zero."""
    for position in range(size - 1, -1, -1):
        if active[position] < 0 or coef[active[position]] == 0.0:
            size = delete(R, active, size, position)
    for j in range(m):
        missing[j] = coef[j]
    for i in range(size):
        missing[active[i]] = 0.0
    for j in range(m):
        if missing[j] != 0.0:
            pivot = gram[j, j] - project(R, active, size, gram[j], column)
            if pivot > np.sqrt(ROUNDING) * gram[j, j]:
                size = append(R, active, size, j, column, pivot)
            else:
                coef[j] = 0.0
    return size


@inlined
def _solve_active(
    linear: Array,
    thresholds: Array,
    sides: Array,
    coef: Array,
    R: Array,
    active: Array,
    size: int,
    move: Array,
) -> int:
    """Move to the minimiser on the active atoms, dropping those that would change sign."""
    while True:
        for i in range(size):
            move[i] = linear[active[i]] - sides[active[i]] * thresholds[active[i]]
        solve_lower(R, size, move)
        solve_upper(R, size, move)
        for i in range(size):
            move[i] -= coef[active[i]]
        step, blocker = _first_zero(sides, coef, active, size, move, 1.0)
        size = _advance(sides, coef, R, active, size, move, step, blocker)
        if blocker < 0:
            return size


@inlined
def _most_correlated(
    gram: Array,
    linear: Array,
    thresholds: Array,
    signs: Array,
    coef: Array,
    norms: Array,
    marks: Array,
) -> tuple[int, float, float, float]:
    """Return the atom to enter (or -1), its sign, its excess, and the model's magnitude.

    The excess is the correlation minus the threshold. The magnitude scales rounding errors.
    Only candidates (mark 1) are examined, and those without an excess get the mark 0.
    """
    m, magnitude = len(linear), 0.0
    for j in range(m):
        magnitude += abs(coef[j]) * norms[j]
    best, best_side, best_excess, best_gain = -1, 0.0, 0.0, 0.0
    for j in range(m):
        if coef[j] != 0.0 or marks[j] <= 0.0 or norms[j] == 0.0:
            continue
        correlation = linear[j]
        for i in range(m):
            correlation -= gram[j, i] * coef[i]
        side = signs[j] if signs[j] != 0.0 else 1.0 if correlation > 0.0 else -1.0
        excess = side * correlation - thresholds[j]
        if excess <= ROUNDING * (abs(linear[j]) + norms[j] * magnitude):
            marks[j] = 0.0
        elif excess > best_gain * norms[j]:
            best, best_side, best_excess, best_gain = j, side, excess, excess / norms[j]
    return best, best_side, best_excess, magnitude


@inlined
def _enter(
    gram: Array,
    norms: Array,
    sides: Array,
    coef: Array,
    R: Array,
    active: Array,
    size: int,
    atom: int,
    side: float,
    excess: float,
    magnitude: float,
    column: Array,
    move: Array,
) -> int:
    """Grow `atom`'s coefficient until its excess is gone, and return the factor's new size.

    The coefficient stays 0 if the excess is only rounding error.
    """
    while True:
        pivot = gram[atom, atom] - project(R, active, size, gram[atom], column)
        for i in range(size):
            move[i] = -side * column[i]
        solve_upper(R, size, move)
        spread = norms[atom]
        for i in range(size):
            spread += abs(move[i]) * norms[active[i]]
        noise = ROUNDING * spread * spread
        if coef[atom] == 0.0 and excess <= ROUNDING * spread * magnitude:
            return size
        full = excess / max(pivot, noise)
        step, blocker = _first_zero(sides, coef, active, size, move, full)
        if blocker < 0 and pivot <= noise and coef[atom] == 0.0:
            return size
        coef[atom] += side * step
        before, size = size, _advance(sides, coef, R, active, size, move, step, blocker)
        if size == before:
            return append(R, active, size, atom, column, max(pivot, noise))
        excess = max(excess - step * max(pivot, 0.0), 0.0)


@compiled
def _first_zero(
    sides: Array, coef: Array, active: Array, size: int, move: Array, step: float
) -> tuple[float, int]:
    """Shorten `step` to the first zero along `move`; return it with that position, or -1."""
    blocker = -1
    for i in range(size):
        j = active[i]
        if sides[j] * move[i] < 0.0 and -coef[j] / move[i] <= step:
            step, blocker = max(-coef[j] / move[i], 0.0), i
    return step, blocker


@compiled
def _advance(
    sides: Array,
    coef: Array,
    R: Array,
    active: Array,
    size: int,
    move: Array,
    step: float,
    blocker: int,
) -> int:
    """Take the step. Drop the atom at `blocker`, and any other that reaches zero with it."""
    for i in range(size - 1, -1, -1):
        j = active[i]
        coef[j] += step * move[i]
        if i == blocker or coef[j] == 0.0 or sides[j] * coef[j] < 0.0:
            coef[j] = 0.0
            size = delete(R, active, size, i)
    return size
