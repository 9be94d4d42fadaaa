"""The base class of the solvers whose steps multiply each coefficient by a factor.

Such steps can neither reach zero nor leave it. So a sweep of coordinate descent runs before and
after each series of steps, to add and to remove columns. No step or sweep raises the objective.
"""

import functools
import itertools
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.jit import compiled
from econ.penalties import L1, Lq
from econ.penalties.factorization import factorize
from econ.solvers.active_set.asd import ActiveSetDescent
from econ.solvers.linalg.descent import ROUNDING
from econ.solvers.problems.columns import ColumnSet
from econ.solvers.problems.dictionary import top_positions
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.solver import Solver
from econ.solvers.steps.newton import fits_exactly
from econ.solvers.steps.restricted import solve_restricted

from .design import Design, matrix_refusal

# A series of steps ends when no coefficient's step changes the loss's quadratic model by more than
# this fraction of the objective (the rule of glmnet). If the set of active columns did not change,
# the next series multiplies the fraction by `_REFINE`.
_CHANGE = 1e-6
_REFINE = 1e-2
# Without a duality gap to check, the last run must reach this share of the tolerance.
_STATIONARY = 1e-4
_MAX_DAMPINGS = 40
# lq also starts from a LASSO, whose alpha is this fraction of the threshold at which lq admits a
# column.
_DENSER = 0.2
# Keeps a ridge system definite when unpenalised columns are dependent.
_SHIFT = 1e-12
# Newton's method converges quadratically on one coordinate, from any start that is used here.
_NEWTON_STEPS = 12


class Rescaling(Solver):
    """A solver of any smooth loss with l1, the elastic net or lq, on a matrix.

    Under a convex penalty the surviving columns are solved for exactly, and the gap is a
    duality gap. Under lq a minimum is local, and the gap is NaN.

    Attributes
    ----------
    limit : int
        The default of `max_iter`.
    """

    limit: ClassVar[int] = 20_000

    def set_up(self) -> None:
        self.working, self.q = ColumnSet(self.problem), power(self.problem)
        solve_restricted(self.working, 0.0, self.working.weights)

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        if not isinstance(problem.penalty, L1 | Lq):
            return f"the penalty {problem.penalty}"
        if not problem.loss.smooth:
            return f"the loss {problem.loss}"
        return matrix_refusal(problem)

    @abstractmethod
    def steps(self, alpha: float) -> Iterator[None]:
        """Move the working set by one iteration of the method at each yield."""

    def restart(self, solution: Solution) -> None:
        self.working.reset(solution.atoms, solution.coef, solution.intercept)

    def largest_alpha(self) -> float:
        if self.q == 1:
            return super().largest_alpha()
        working = ColumnSet(self.problem)
        solve_restricted(working, 0.0, working.weights)
        return float(self._entry_alphas(working).max(initial=0.0))

    def solve(self, alpha: float) -> Solution:
        best = self._descend(alpha)
        if self.q == 1:
            return best
        # Columns enter one at a time, which misses those that help only together. So a denser
        # start is tried too.
        lasso, lasso_top, top = self._lasso
        if alpha < top:
            self.restart(lasso.solve(_DENSER * lasso_top * (alpha / top) ** (1 / (2 - self.q))))
            other = self._descend(alpha, sweep_first=False)
            best = other if other.objective < best.objective * (1 - self.tol) else best
            self.restart(best)
        return best

    def _descend(self, alpha: float, sweep_first: bool = True) -> Solution:
        working, limit = self.working, self.max_iter or self.limit
        goal, n_iter, done = _CHANGE, 0, False
        entering = self._search(alpha)[0]
        while not done and n_iter < limit:
            before, support = working.objective(alpha), self._support()
            if sweep_first or n_iter:
                working.admit(entering)
                self.sweep(alpha)
            for change in itertools.islice(self.changes(alpha), limit - n_iter):
                n_iter += 1
                if change <= goal * before or fits_exactly(working, before):
                    break
            self.sweep(alpha)
            working.prune()
            if self.q == 1:
                self._finish(alpha)
            entering, largest = self._search(alpha)
            objective, same = working.objective(alpha), support == self._support()
            if self.q == 1:
                gap = working.gap(alpha, largest)
                done = not len(entering) or gap <= self.tol * objective
            else:
                gap = np.nan
                done = same and goal <= _STATIONARY * self.tol
            goal = max(goal * _REFINE, ROUNDING**2) if same else goal
            done = done or goal == ROUNDING**2 or fits_exactly(working, objective)
        return working.solution(alpha, gap, "converged" if done else "max_iter", n_iter)

    def changes(self, alpha: float) -> Iterator[float]:
        """Take `steps`, yielding for each the largest ``(change of b_j)^2 |x_j|^2``."""
        working, last = self.working, self.working.coef[:, 0]
        for _ in self.steps(alpha):
            coef = working.coef[:, 0]
            yield float(((coef - last) ** 2 * np.diagonal(working.gram)).max(initial=0.0))
            last = coef

    def sweep(self, alpha: float) -> None:
        """Minimise over each coefficient of the working set in turn."""
        working, (thresholds, _) = self.working, self.penalty_factors(alpha)
        start = working.coef[:, 0]

        def propose(gram: Array, correlations: Array) -> tuple[Array, float]:
            coef = start.copy()
            sweep(gram, correlations, thresholds, working.signs, self.q, coef)
            return coef, float(thresholds @ np.abs(coef) ** self.q)

        self._move(alpha, propose, float(thresholds @ np.abs(start) ** self.q))

    def ridge_step(self, alpha: float, scale: Array, factor: Array, ridge_weights: Array) -> Array:
        """Lower ``loss(scale * factor) + ridge_weights . factor^2 / 2`` in `factor`; return it."""
        alive, new = np.flatnonzero(scale), np.zeros(len(factor))
        v, u, k = scale[alive], factor[alive], ridge_weights[alive]

        def propose(gram: Array, correlations: Array) -> tuple[Array, float]:
            matrix = gram[np.ix_(alive, alive)] * np.outer(v, v)
            diagonal = (1 + _SHIFT) * np.diagonal(matrix) + k
            np.fill_diagonal(matrix, np.where(diagonal > 0, diagonal, 1.0))
            new[alive] = u + factorize(matrix)(v * correlations[alive] - k * u)
            return scale * new, float(ridge_weights @ new**2) / 2

        return new if self._move(alpha, propose, ridge_weights @ factor**2 / 2) else factor

    def penalty_factors(self, alpha: float) -> tuple[Array, Array]:
        """Return the factors of ``|b|^q`` and of ``b^2 / 2`` on the working set."""
        penalty, weights = self.problem.penalty, alpha * self.working.weights
        return penalty.l1 * weights, penalty.l2 * weights

    def _move(
        self,
        alpha: float,
        propose: Callable[[Array, Array], tuple[Array, float]],
        penalty_value: float,
    ) -> bool:
        """Move to the point that `propose` finds on the loss's quadratic model; return success.

        The model's curvature is doubled until the objective does not rise. `propose` returns
        coefficients and their penalty. `penalty_value` is the penalty at the current point.
        """
        working, ridge = self.working, self.penalty_factors(alpha)[1]
        if not self.problem.loss.quadratic:
            working.update_curvature()
        start, constant = working.coef[:, 0], working.constant
        residual_sum = working.residual_sum[0] * self.problem.fit_intercept
        correlations = working.correlations[:, 0] - working.means * residual_sum - ridge * start
        before = working.loss + penalty_value + ridge @ start**2 / 2
        for damping in 2.0 ** np.arange(_MAX_DAMPINGS):
            coef, penalty_value = propose(
                damping * working.gram + np.diag(ridge), correlations.copy()
            )
            shift = residual_sum / (damping * working.total_weight) - working.means @ (coef - start)
            working.move(coef[:, None], constant + shift)
            if working.loss + penalty_value + ridge @ coef**2 / 2 <= before + ROUNDING * abs(
                before
            ):
                return True
        working.move(start[:, None], constant)
        return False

    def _finish(self, alpha: float) -> None:
        """Solve exactly on the columns that have survived."""
        working, thresholds = self.working, self.penalty_factors(alpha)[0]
        solve_restricted(working, alpha, thresholds)
        if not self.problem.loss.quadratic:  # the gap needs twice the digits of the objective
            working.update_curvature()
            solve_restricted(working, alpha, thresholds)

    def _search(self, alpha: float) -> tuple[Array, float]:
        if self.q == 1:
            return self.working.search(alpha * self.problem.penalty.l1)
        scores = self._entry_alphas(self.working)
        return top_positions(scores, alpha, len(self.working.atoms)), 0.0

    def _entry_alphas(self, working: ColumnSet) -> Array:
        """Return, for each column outside `working`, the alpha below which it lowers lq."""
        matrix, residual = self.problem.dictionary_as(MatrixDictionary), working.residual[:, 0]
        if self.problem.fit_intercept:
            residual = residual - self.problem.sample_weight * working.residual_sum[0]
        scores = entry_thresholds(
            matrix.X.T @ residual, working.total_weight * self._variances, self.q
        )
        scores /= np.where(matrix.column_weights > 0, matrix.column_weights, np.inf)
        scores[working.atoms] = 0.0
        return scores

    @functools.cached_property
    def _lasso(self) -> tuple[Solver, float, float]:
        """A solver of the LASSO, with the largest alphas of l1 and of lq."""
        lasso = ActiveSetDescent(replace(self.problem, penalty=L1()))
        return lasso, lasso.largest_alpha(), self.largest_alpha()

    @functools.cached_property
    def _variances(self) -> Array:
        """Each column's mean square about the intercept; infinite if it cannot enter."""
        design = Design(self.problem)
        variances = np.full(self.problem.dictionary_as(MatrixDictionary).X.shape[1], np.inf)
        variances[design.kept] = np.where(design.diagonal > 0, design.diagonal, np.inf)
        return variances

    def _support(self) -> set[int]:
        return set(self.working.atoms[self.working.coef[:, 0] != 0].tolist())


def power(problem: Problem) -> float:
    """Return the exponent of the coefficients' sizes in the penalty."""
    return float(problem.penalty.q) if isinstance(problem.penalty, Lq) else 1.0


def entry_thresholds(correlations: Array, curvatures: Array, q: float) -> Array:
    """Return the `t` below which ``g b^2 / 2 - c b + t |b|^q`` has a nonzero minimiser.

    ``g`` is the curvature, and ``c`` the correlation.
    """
    sizes = np.abs(correlations)
    jumps = 2 * (1 - q) / (2 - q) * sizes / curvatures
    return sizes / (2 - q) * jumps ** (1 - q)


@compiled
def sweep(
    gram: Array, correlations: Array, thresholds: Array, signs: Array, q: float, coef: Array
) -> None:
    """Update `coef` in place, and with it `correlations`, the smooth part's negative gradient."""
    for j in range(len(coef)):
        curvature, t, new = gram[j, j], thresholds[j], 0.0
        partial = correlations[j] + curvature * coef[j]
        if curvature > 0.0 and signs[j] * partial >= 0.0:
            size = abs(partial)
            jump = 2 * (1 - q) / (2 - q) * size / curvature
            if size / (2 - q) * jump ** (1 - q) > t:
                new = size / curvature
                for _ in range(1 if q == 1.0 else _NEWTON_STEPS):
                    slope = t * q * new ** (q - 1)
                    new -= (curvature * new - size + slope) / (curvature - (1 - q) * slope / new)
                new *= np.sign(partial)
        change, row = new - coef[j], gram[j]
        if change != 0.0:
            coef[j] = new
            for i in range(len(coef)):
                correlations[i] -= change * row[i]
