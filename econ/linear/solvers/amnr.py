"""AMNR (Vega-Hernandez et al., algorithm 2): the exact path, from knot to knot."""

from collections.abc import Iterator

import numpy as np

from econ.dictionaries.arrays import Array
from econ.penalties.composite import has_scaled_quadratic
from econ.solvers.linalg.cholesky import Factor, append, delete, project, solve_lower, solve_upper
from econ.solvers.linalg.descent import ROUNDING
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution

from .quadratic import QuadraticSolver

_KNOTS_PER_COLUMN = 50
# A column whose squared distance from the active span is below this share is in that span.
_DEPENDENT = 1e3 * ROUNDING
# A correlation that approaches its threshold at less than this fraction of its weight is treated as
# parallel to it.
_PARALLEL = 1e-9


class AMNR(QuadraticSolver):
    """Follow the piecewise linear path of weighted l1 plus a fixed quadratic, with signs.

    Each step goes along the Newton direction of the active columns, until a correlation
    reaches its threshold or a coefficient reaches zero.
    """

    name = "amnr"
    rank = 60

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        if (why := super().refusal(problem)) or not has_scaled_quadratic(problem.penalty):
            return why
        return "a quadratic term that alpha multiplies (it takes one with fixed=True)"

    def prepare(self) -> None:
        self.alpha = -np.inf  # the next solve starts from the largest alpha

    def solve(self, alpha: float) -> Solution:
        n_iter = sum(1 for _ in self.knots(alpha))
        data, done = self.data, self.alpha == alpha
        objective, gap, magnitudes = data.measure(alpha, self.coef)
        # With nearly dependent columns, rounding errors accumulate along the path. Correct them by
        # active set descent.
        tried = self.coef != 0
        while done and gap > self.tol * objective:
            tried |= (magnitudes > alpha * data.l1) | (data.l1 == 0)
            self._start_at(alpha, data.solve_on(alpha, np.flatnonzero(tried), self.coef))
            objective, gap, magnitudes = data.measure(alpha, self.coef)
            if (magnitudes <= alpha * data.l1)[~tried].all():
                break
        if not (done or alpha):  # without a penalty, only 0 is known to lie below the minimum
            gap = objective
        return data.solution(alpha, self.coef, objective, gap, done, max(n_iter, 1))

    def knots(self, last: float) -> Iterator[float]:
        """Lower alpha to `last`, yielding it at each knot; `coef` is the minimiser there."""
        data = self.data
        if last > self.alpha:
            start = data.solve_on(0.0, np.flatnonzero(data.l1 == 0), np.zeros(len(self.coef)))
            self._start_at(max(data.largest_alpha(), last), start)
        blocked = np.zeros(len(self.coef), dtype=bool)
        for _ in range(self.max_iter or _KNOTS_PER_COLUMN * (len(blocked) + 1)):
            if self.alpha <= last:
                return
            direction = self._direction()
            slopes = data.correlate(data.apply(direction)) + data.fixed @ direction
            entries, sides = self._entries(slopes, blocked)
            steps = np.where(self.sides * direction < 0, self._exits(direction), entries)
            column = int(np.argmin(np.append(steps, self.alpha - last)))
            step = steps[column] if column < len(steps) else self.alpha - last
            self.coef = self.coef + step * direction
            self.coef[self.sides * self.coef < 0] = 0.0
            self.correlations -= step * slopes
            self.alpha = self.alpha - step if column < len(steps) else last
            if column < len(steps) and self.sides[column]:
                self._leave(column)
                blocked[:] = False
            elif column < len(steps):
                blocked[column] = not self._enter(column, sides[column])
            yield self.alpha

    def _start_at(self, alpha: float, coef: Array) -> None:
        """Continue the path from `coef`, which is the minimiser at `alpha`."""
        self.alpha, self.coef, self.factor = alpha, coef, Factor()
        self.correlations = self.data.smooth(alpha, coef)[1]
        self.sides = np.zeros(len(coef))
        for column in np.flatnonzero(coef):
            self._enter(int(column), np.sign(coef[column]))

    def _direction(self) -> Array:
        """Return the change of the coefficients for each unit that alpha falls."""
        factor, data = self.factor, self.data
        active = factor.active[: factor.size]
        move = np.sign(self.sides[active]) * data.l1[active]
        solve_lower(factor.R, factor.size, move)
        solve_upper(factor.R, factor.size, move)
        direction = np.zeros(len(self.coef))
        direction[active] = move
        return direction

    def _entries(self, slopes: Array, blocked: Array) -> tuple[Array, Array]:
        """Return the fall of alpha after which each inactive column enters, and its sign."""
        data, side = self.data, np.array([[1.0], [-1.0]])
        room = np.maximum(self.alpha * data.l1 - side * self.correlations, 0.0)
        rate = data.l1 - side * slopes
        open_ = (rate > _PARALLEL * data.l1) & (side * data.signs >= 0) & ~blocked
        open_[:, self.factor.active[: self.factor.size]] = False
        steps = np.divide(room, rate, out=np.full(room.shape, np.inf), where=open_)
        return steps.min(axis=0), side[steps.argmin(axis=0), 0]

    def _exits(self, direction: Array) -> Array:
        return np.abs(self.coef / np.where(direction != 0, direction, 1.0))

    def _enter(self, column: int, side: float) -> bool:
        """Make `column` active, unless it lies in the span of those that are."""
        factor, data = self.factor, self.data
        factor.reserve(factor.size + 1)
        unit = np.zeros(len(self.coef))
        unit[column] = 1.0
        entries = data.correlate(data.apply(unit)) + data.fixed @ unit
        above = np.empty(factor.size)
        pivot = entries[column] - project(factor.R, factor.active, factor.size, entries, above)
        if pivot <= _DEPENDENT * entries[column]:
            return False
        factor.size = append(factor.R, factor.active, factor.size, column, above, pivot)
        # A coefficient with neither a penalty nor a sign may pass through zero.
        self.sides[column] = side if data.l1[column] or data.signs[column] else 0.0
        return True

    def _leave(self, column: int) -> None:
        factor = self.factor
        position = int(np.flatnonzero(factor.active[: factor.size] == column)[0])
        factor.size = delete(factor.R, factor.active, factor.size, position)
        self.coef[column] = self.sides[column] = 0.0
