"""A primal-dual interior point method for l1 penalties on operators, with signs."""

from collections.abc import Iterator

import numpy as np

from econ.dictionaries.arrays import Array
from econ.penalties.factorization import Solve

from .operator_base import OperatorSolver

# A step goes at most this fraction of the way to the boundary.
_BOUNDARY = 0.99


class InteriorPoint(OperatorSolver):
    """Mehrotra's predictor-corrector method. It needs few steps, each a linear system.

    Each bound on a dual variable has a slack variable and a multiplier. At the solution, the
    multiplier is the positive or negative part of that row of ``operator @ coef``.
    """

    name = "interior"
    rank = 50
    limit = 60
    first_trial = 1e-6
    corrections = 4

    def steps(self, alpha: float) -> Iterator[tuple[Array, Array, float]]:
        """Yield each iterate with its complementarity, as a share of the objective."""
        data, bound = self.data, alpha * self.data.costs
        upper, lower = np.flatnonzero(data.one_sided | (bound > 0)), ~data.one_sided & (bound > 0)
        self._rows = np.concatenate([upper, np.flatnonzero(lower)])
        self._sides = np.concatenate([np.ones(len(upper)), -np.ones(lower.sum())])
        if not len(self._rows):
            return
        share = data.null_loss / len(self._rows)
        dual = data.one_sided * np.minimum(bound - np.sqrt(share * data.row_curvatures(alpha)), 0.0)
        slacks = bound[self._rows] - self._sides * dual[self._rows]
        multipliers, coef = share / slacks, np.zeros(len(self.coef))
        correlations = data.linear
        while True:
            inverse_weights = self._gather(self._sides * multipliers / slacks)
            row_weights = np.divide(
                1, inverse_weights, out=np.zeros(len(bound)), where=inverse_weights > 0
            )
            newton = data.weighted_system(alpha, row_weights), row_weights, slacks, multipliers
            residuals = correlations - data.adjoint @ dual, data.operator @ coef
            *_, d_slacks, d_multipliers, step = self._direction(
                *newton, *residuals, 0.0 * multipliers
            )
            now, predicted = (
                slacks @ multipliers,
                (slacks + step * d_slacks) @ (multipliers + step * d_multipliers),
            )
            target = (predicted / now) ** 3 * now / len(multipliers) - d_slacks * d_multipliers
            d_coef, d_dual, d_slacks, d_multipliers, step = self._direction(
                *newton, *residuals, target
            )
            coef, dual = coef + step * d_coef, dual + step * d_dual
            slacks, multipliers = slacks + step * d_slacks, multipliers + step * d_multipliers
            smooth, correlations = data.smooth(alpha, coef)
            yield coef, dual, slacks @ multipliers / (smooth + bound @ np.abs(data.operator @ coef))

    def _gather(self, values: Array) -> Array:
        """Return, for each row, the value of its upper bound less that of its lower one."""
        return np.bincount(self._rows, self._sides * values, len(self.dual))

    def _direction(
        self,
        solve: Solve,
        row_weights: Array,
        slacks: Array,
        multipliers: Array,
        dual_residual: Array,
        values: Array,
        target: Array,
    ) -> tuple[Array, Array, Array, Array, float]:
        """Return the Newton step towards ``slacks * multipliers = target``, and its length."""
        shift = row_weights * (values - self._gather(target / slacks))
        d_coef = solve(dual_residual - self.data.adjoint @ shift)
        d_dual = shift + row_weights * (self.data.operator @ d_coef)
        d_slacks = -self._sides * d_dual[self._rows]
        d_multipliers = (target - multipliers * d_slacks) / slacks - multipliers
        fastest = max((-d_slacks / slacks).max(), (-d_multipliers / multipliers).max(), _BOUNDARY)
        return d_coef, d_dual, d_slacks, d_multipliers, _BOUNDARY / fastest
