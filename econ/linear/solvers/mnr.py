"""MNR (Vega-Hernandez et al., algorithm 1): l1 terms as reweighted quadratic ones."""

from collections.abc import Iterator

import numpy as np

from econ.dictionaries.arrays import Array
from econ.penalties.composite import OperatorL1, summands
from econ.solvers.problems.problem import Problem

from .design import sign_refusal
from .operator_base import OperatorSolver

# Hunter and Li's perturbation, as a share of each row's natural size. It bounds the weights.
_PERTURBATION = 1e-10


class MNR(OperatorSolver):
    """Replace each ``|t|`` by the parabola that touches it from above, and take a Newton step."""

    name = "mnr"
    rank = 80
    limit = 2000
    first_trial = 1e-4
    corrections = 40

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        return super().refusal(problem) or sign_refusal(problem)

    def steps(self, alpha: float) -> Iterator[tuple[Array, Array, float]]:
        """Yield each iterate with the relative fall of the objective. It starts from ridge."""
        data, last = self.data, np.inf
        bound, coef = alpha * data.costs, np.zeros(len(self.coef))
        unit = np.sqrt(data.null_loss / data.row_curvatures(alpha))
        row_weights, correlations, values = bound / unit, data.linear, np.zeros(len(bound))
        while True:
            gradient = correlations - data.adjoint @ (row_weights * values)
            coef = coef + data.weighted_system(alpha, row_weights)(gradient)
            (smooth, correlations), values = data.smooth(alpha, coef), data.operator @ coef
            objective = smooth + float(bound @ np.abs(values))
            yield coef, row_weights * values, abs(last - objective) / (objective or 1.0)
            row_weights, last = bound / (np.abs(values) + _PERTURBATION * unit), objective


class Ridge(MNR):
    """MNR without any l1 term, so that its first step is exact."""

    name = "ridge"
    rank = 35

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        if why := super().refusal(problem):
            return why
        has_l1 = any(isinstance(term, OperatorL1) for term in summands(problem.penalty))
        return "an l1 term" if has_l1 else None
