"""The multiplicative iterative algorithm for non-negative generalised linear models."""

from collections.abc import Iterator

import numpy as np

from econ.solvers.linalg.descent import ROUNDING
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem

from .rescaling import Rescaling

# A step must achieve this fraction of the predicted decrease (Armijo's rule).
_SUFFICIENT = 1e-2
_MAX_HALVINGS = 40


class Multiplicative(Rescaling):
    """Multiply each coefficient by the ratio of its gradient's negative and positive parts.

    The coefficient times its curvature is added to both parts, in place of a fixed epsilon.
    That has the right units, and keeps each step within the coordinate's own Newton step.
    """

    name = "multiplicative"
    rank = 90
    limit = 100_000

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        if why := super().refusal(problem):
            return why
        if not problem.penalty.convex:
            return f"the penalty {problem.penalty}"
        if not problem.dictionary_as(MatrixDictionary).column_signs.all():
            return "coefficients of free sign (set positive=True)"
        return None

    def steps(self, alpha: float) -> Iterator[None]:
        working, (thresholds, ridge) = self.working, self.penalty_factors(alpha)
        signs, curvatures = working.signs, np.diagonal(working.gram)
        while True:
            sizes, constant = np.abs(working.coef[:, 0]), working.constant
            residual_sum = working.residual_sum[0] * self.problem.fit_intercept
            descent = signs * (working.correlations[:, 0] - working.means * residual_sum)
            up = np.maximum(descent, 0.0) + curvatures * sizes
            down = np.maximum(-descent, 0.0) + thresholds + (ridge + curvatures) * sizes
            direction = sizes * (np.divide(up, down, out=np.ones(len(up)), where=down > 0) - 1)
            shift = residual_sum / working.total_weight - working.means @ (signs * direction)
            predicted = (up - down) @ direction + residual_sum**2 / working.total_weight
            before = working.objective(alpha)
            for step in [*0.5 ** np.arange(_MAX_HALVINGS), 0.0]:
                working.move((signs * (sizes + step * direction))[:, None], constant + step * shift)
                decrease = before - working.objective(alpha)
                if decrease >= _SUFFICIENT * step * predicted - ROUNDING * abs(before):
                    break
            yield
