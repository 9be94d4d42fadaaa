"""Fast active set descent for least squares on a sparse matrix.

A small working set is solved exactly. If thousands of columns are active, their Cholesky factor
would be large and dense. Then sweeps of coordinate descent choose the active columns, and
conjugate gradients solve for their coefficients.
"""

from collections.abc import Iterator

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.jit import compiled
from econ.solvers.linalg.cholesky import Factor
from econ.solvers.linalg.descent import ROUNDING, descend
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.matrix.sparse_columns import SparseColumns
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.solver import starting_at

# Columns above this share of their threshold join the working set: up to as many as are active.
_NEAR = 0.9
_LEAST_ADMITTED = 100
# Between two scans: at most this many rounds, each of a few sweeps and one solve.
_ROUNDS = 10
_SWEEPS = 3
# A solve that has changed a sign ends once its residual has fallen to this share.
_ROUGH = 0.1
_MAX_STEPS = 500
_MAX_HALVINGS = 6
# A working set is solved exactly up to the first size, or up to the second once the rounds
# have failed this often: conjugate gradients are slow among nearly dependent columns.
_SMALL, _AFFORDABLE = 400, 4000
_PATIENCE = 3
# The relative gap that is enough while columns outside the working set still violate optimality.
_PROVISIONAL = 1e-2
# The gap assumes that unpenalised columns are optimal. So their cosines with the residual must be
# below this fraction of `tol`.
_UNPENALIZED = 1e-2


class SparseDescent:
    """Solves at any alpha, starting each time from its previous solutions."""

    def __init__(self, problem: Problem, tol: float, max_scans: int) -> None:
        matrix, shares = problem.dictionary_as(MatrixDictionary), problem.sample_weight
        self.penalty, self.tol, self.max_scans = problem.penalty, tol, max_scans
        columns, means = SparseColumns.of(matrix.X, shares, problem.fit_intercept)
        kept = np.flatnonzero(np.isfinite(matrix.column_weights) & (columns.squares > 0))
        # Sorting the columns by their number of entries helps the processor to predict the loops.
        self.atoms = kept[np.argsort(np.diff(columns.stored.indptr)[kept], kind="stable")]
        self.columns, self.means = columns.take(self.atoms), means[self.atoms]
        self.weights, self.signs = matrix.weights(self.atoms), matrix.signs(self.atoms)
        self.target_mean = (
            problem.loss.start(problem.y, shares)[0] if problem.fit_intercept else 0.0
        )
        self.target = columns.roots * (problem.y[:, 0] - self.target_mean)
        self.coef = np.zeros(len(self.atoms))
        self._earlier: list[tuple[float, Array]] = []

    def restart(self, solution: Solution) -> None:
        """Continue from these terms."""
        _, slots, terms = np.intersect1d(self.atoms, solution.atoms, return_indices=True)
        self.coef, self._earlier = np.zeros(len(self.atoms)), []
        self.coef[slots] = solution.coef[terms, 0]
        self.coef[self.signs * self.coef < 0] = 0.0

    def position(self) -> Solution:
        """Return the current terms, as a starting point for another solver."""
        active = np.flatnonzero(self.coef != 0)
        intercept = np.array([self.target_mean - self.means[active] @ self.coef[active]])
        return starting_at(self.atoms[active], self.coef[active, None], intercept)

    def path(self, alphas: Array) -> Iterator[Solution]:
        """Yield the solution at each alpha."""
        for alpha in alphas.tolist():
            solution = self._solve(alpha)
            self._earlier = [*self._earlier[-1:], (alpha, self.coef.copy())]
            yield solution

    def _solve(self, alpha: float) -> Solution:
        scaled = alpha * self.weights
        factors = scaled * self.penalty.l1, scaled * self.penalty.l2, self.signs
        whole = _Subproblem(self.columns, self.target, *factors, self.tol)
        residual = self._extrapolate(whole, alpha)
        exact, last, failures = False, np.inf, 0
        for n_iter in range(self.max_scans + 1):
            objective, gap, done, magnitudes = whole.measure(self.coef, residual)
            done |= exact and objective >= last  # only rounding is left
            if done or n_iter == self.max_scans:
                break
            chosen, last = self._working_set(whole, magnitudes), objective
            part, coef = whole.take(chosen), self.coef[chosen]
            if np.delete(magnitudes > whole.thresholds, chosen).any():
                part.tol = max(self.tol, _PROVISIONAL)
            exact = len(chosen) <= (_SMALL if failures < _PATIENCE else _AFFORDABLE)
            self.coef[chosen] = (part.solve if exact else part.iterate)(coef, residual)
            residual = part.residual(self.coef[chosen])
            failures += not (exact or part.measure(self.coef[chosen], residual)[2])
        here, reason = self.position(), "converged" if done else "max_iter"
        terms = here.atoms, here.coef, here.intercept
        return Solution(alpha, *terms, objective, gap, reason, max(n_iter, 1))

    def _extrapolate(self, whole: "_Subproblem", alpha: float) -> Array:
        """Extrapolate the last two solutions if that lowers the objective; return the residual."""
        active = np.flatnonzero(self.coef != 0)
        on_active, coef = whole.take(active), self.coef[active]
        if len(self._earlier) == 2 and self._earlier[0][0] != self._earlier[1][0]:
            (older_alpha, older), (last_alpha, _) = self._earlier
            step = (coef - older[active]) * (alpha - last_alpha) / (last_alpha - older_alpha)
            self.coef[active] = coef = on_active.line_search(coef, on_active.residual(coef), step)
        return on_active.residual(coef)

    def _working_set(self, whole: "_Subproblem", magnitudes: Array) -> Array:
        chosen = self.coef != 0
        near = np.flatnonzero(~chosen & (magnitudes > _NEAR * whole.thresholds))
        if len(near) > (most := max(_LEAST_ADMITTED, int(chosen.sum()))):
            gains = (magnitudes - whole.thresholds)[near] / np.sqrt(self.columns.squares[near])
            near = near[gains.argpartition(-most)[-most:]]
        chosen[near] = True
        return np.flatnonzero(chosen)


class _Subproblem:
    """The problem at one alpha, on some columns."""

    def __init__(
        self,
        columns: SparseColumns,
        target: Array,
        thresholds: Array,
        ridge: Array,
        signs: Array,
        tol: float,
    ) -> None:
        self.columns, self.target, self.tol = columns, target, tol
        self.thresholds, self.ridge, self.signs = thresholds, ridge, signs

    def take(self, chosen: Array) -> "_Subproblem":
        """Return the same problem on fewer columns."""
        factors = self.thresholds[chosen], self.ridge[chosen], self.signs[chosen]
        return _Subproblem(self.columns.take(chosen), self.target, *factors, self.tol)

    def residual(self, coef: Array) -> Array:
        """Return the residual of `coef`."""
        return self.target - self.columns.apply(coef)

    def measure(self, coef: Array, residual: Array) -> tuple[float, float, bool, Array]:
        """Return the objective, the gap, whether it has converged, and the correlations' sizes.

        A correlation whose sign is not allowed for its column has size 0.
        """
        correlations, active = self.columns.correlate(residual), np.flatnonzero(coef != 0)
        coef, ridge, thresholds = coef[active], self.ridge[active], self.thresholds[active]
        correlations[active] -= ridge * coef
        magnitudes = np.where(self.signs * correlations < 0, 0.0, np.abs(correlations))
        over = np.flatnonzero(magnitudes > self.thresholds)
        penalized = over[self.thresholds[over] > 0]
        shrink = float((self.thresholds[penalized] / magnitudes[penalized]).min(initial=1.0))
        smooth = float(residual @ residual + ridge @ coef**2) / 2
        l1_term = float(thresholds @ np.abs(coef))
        gap = max(
            (1 - shrink) ** 2 * smooth + l1_term - shrink * float(correlations[active] @ coef), 0.0
        )
        # The violations of the optimality conditions, for columns scaled to norm 1.
        checked = np.concatenate([active, over])
        violations = (
            correlations[active] - np.sign(coef) * thresholds,
            magnitudes[over] - self.thresholds[over],
        )
        violation = np.abs(np.concatenate(violations)) / np.sqrt(self.columns.squares[checked])
        unpenalized = violation[self.thresholds[checked] == 0].max(initial=0.0)
        done = gap <= self.tol * (smooth + l1_term)
        done &= unpenalized <= self._allowed_violation(_UNPENALIZED * self.tol)
        done |= violation.max(initial=0.0) <= self._allowed_violation(0.0)
        return smooth + l1_term, gap, bool(done), magnitudes

    def solve(self, coef: Array, residual: Array) -> Array:
        """Return the minimiser, by active set descent."""
        gram = self.columns.gram()
        linear = gram @ coef + self.columns.correlate(residual)
        gram[np.diag_indices_from(gram)] += self.ridge
        return descend(gram, linear, self.thresholds, self.signs, coef, Factor())

    def iterate(self, coef: Array, residual: Array) -> Array:
        """Return better coefficients. It overwrites its arguments."""
        columns = self.columns
        terms = np.array(
            [columns.offsets, columns.squares, self.thresholds, self.ridge, self.signs]
        )
        for _ in range(_ROUNDS):
            for _ in range(_SWEEPS):
                sweep(*columns.unsigned, terms, columns.roots, coef, residual)
            active = np.flatnonzero(coef)
            on_active, start = self.take(active), coef[active]
            coef[active] = on_active.line_search(
                start, residual, on_active.newton_step(start, residual)
            )
            residual = on_active.residual(coef[active])
            if self.measure(coef, residual)[2]:
                break
        return coef

    def newton_step(self, coef: Array, residual: Array) -> Array:
        """Return the step towards the minimum at these signs, by conjugate gradients."""
        columns, ridge, sides = self.columns, self.ridge, self._sides(coef)
        diagonal, step = columns.squares + ridge, np.zeros(len(coef))
        left = columns.correlate(residual) - ridge * coef - sides * self.thresholds
        # The gap is at most twice the largest relative violation, times the penalty.
        floors = self._allowed_violation(_UNPENALIZED * self.tol), self._allowed_violation(0.0)
        enough = np.where(self.thresholds == 0, *floors) * np.sqrt(columns.squares) / 2
        enough = np.maximum(enough, self.tol / 4 * self.thresholds)
        direction = left / diagonal
        first = size = left @ direction
        for count in range(_MAX_STEPS):
            if count % 4 == 0:
                if (np.abs(left) <= enough).all():
                    break
                crossed = (sides * (coef + step) < 0).any()
                if crossed and not _ROUGH**2 * first < size < first / _ROUGH**2:
                    break
            product = columns.correlate(columns.apply(direction)) + ridge * direction
            curvature, floor = direction @ product, ROUNDING * (direction * diagonal) @ direction
            if not floor > 0:
                break
            step += size / max(curvature, floor) * direction
            if curvature <= floor:  # dependent columns: the step is long, and ends at a zero
                break
            left -= size / curvature * product
            scaled = left / diagonal
            size, before = left @ scaled, size
            direction = scaled + size / before * direction
        return step

    def line_search(self, coef: Array, residual: Array, step: Array) -> Array:
        """Return a better point along `step`. Coefficients that would change sign become zero."""
        sides = self._sides(coef)
        crossing = sides * (coef + step) < 0
        first_zero = (-coef[crossing] / step[crossing]).min(initial=1.0)
        shares = [share for share in 0.5 ** np.arange(_MAX_HALVINGS) if share > first_zero]
        for share in [*shares, first_zero]:
            trial = coef + share * step
            trial[sides * trial < ROUNDING * sides * coef] = 0.0
            move = trial - coef
            change = self.columns.apply(move)
            fall = change @ (residual - change / 2) - move @ (
                sides * self.thresholds + self.ridge * (coef + move / 2)
            )
            if fall > 0:
                return trial
        return coef

    def _sides(self, coef: Array) -> Array:
        """Return the signs of `coef`, and 0 for those that may pass through zero."""
        return np.sign(coef) * ((self.thresholds > 0) | (self.signs != 0))

    def _allowed_violation(self, share: float) -> float:
        """Return `share` times the target's norm, or the rounding error if that is larger."""
        return max(share, 2 * ROUNDING) * float(np.linalg.norm(self.target))


@compiled
def sweep(
    starts: Array,
    rows: Array,
    values: Array,
    terms: Array,
    roots: Array,
    coef: Array,
    residual: Array,
) -> None:
    """Minimise along each column once, updating `coef` and `residual`.

    Column ``j`` is its stored entries less ``offset * roots``. `terms` has five rows: the
    offsets, the squared norms, the thresholds, the ridge factors and the signs.
    """
    # This multiple of `roots` is added to the residual at the end, to keep the updates sparse.
    shift = 0.0
    for j in range(len(coef)):
        offset, square, threshold = terms[0, j], terms[1, j], terms[2, j]
        partial = shift * offset + square * coef[j]
        for k in range(starts[j], starts[j + 1]):
            partial += values[k] * residual[rows[k]]
        new = 0.0
        if abs(partial) > threshold and terms[4, j] * partial >= 0.0:
            new = (partial - threshold if partial > 0.0 else partial + threshold) / (
                square + terms[3, j]
            )
        if new != coef[j]:
            step, coef[j] = new - coef[j], new
            shift += step * offset
            for k in range(starts[j], starts[j + 1]):
                residual[rows[k]] -= step * values[k]
    for i in range(len(residual)):
        residual[i] += shift * roots[i]
