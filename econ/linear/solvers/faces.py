"""Exact solutions and duality gaps for l1 penalties on linear operators.

Each l1 term and each sign constraint is a row ``L_i`` of an operator, with a dual variable
``u_i``: ``alpha w |L_i b|`` is the maximum of ``u_i L_i b`` over ``|u_i| <= alpha w``. A sign
constraint removes the lower bound on ``u_i``.

A *face* says for each ``L_i b`` whether it is negative, zero or positive. On a given face, the
problem is a linear system.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from econ.dictionaries.arrays import Array
from econ.penalties.factorization import Solve
from econ.solvers.linalg.descent import ROUNDING
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution

from .composite import CompositeDesign

# The constraints ``L_i b = 0`` of a face are imposed by the method of multipliers, with a quadratic
# penalty this many times the curvature of the loss.
_CONSTRAINT_WEIGHT = 1e8
_MAX_REFINEMENTS = 30
_MAX_RELAXATIONS = 100
# A value is zero below this share of the sizes that were summed in it.
_ZERO = 1e-11


@dataclass(frozen=True)
class Point:
    """Coefficients and dual variables, with the objective and a duality gap."""

    coef: Array
    dual: Array
    objective: float
    gap: float


class Faces(CompositeDesign):
    """A composite design whose l1 terms and signs are the rows of one operator.

    Attributes
    ----------
    operator : sparse matrix of shape (n_terms, n_kept)
    costs : ndarray of shape (n_terms,)
        The upper bounds of the dual variables at ``alpha = 1``.
    one_sided : ndarray of bool
        The rows that must not be negative.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        own = np.flatnonzero((self.l1 > 0) | (self.signs != 0))
        identity = sparse.diags_array(np.where(self.signs < 0, -1.0, 1.0), format="csr")
        rows = self.rows[np.flatnonzero(abs(self.rows).sum(axis=1))]
        self.operator = sparse.vstack([identity[own], rows], format="csr")
        self.operator.sum_duplicates()
        self.operator.eliminate_zeros()
        self.adjoint = sparse.csr_array(self.operator.T)
        self._magnitudes = abs(self.operator)
        self.costs = np.concatenate([self.l1[own], np.ones(rows.shape[0])])
        self.one_sided = np.concatenate([self.signs[own] != 0, np.zeros(rows.shape[0], bool)])
        self._curvatures = self.curvatures() + self.fixed.diagonal()
        self._squares = self.operator**2

    def row_curvatures(self, alpha: float) -> Array:
        """Return the loss's curvature along each row, which scales its value to a dual variable."""
        return 1 / (self._squares @ (1 / (self._curvatures + alpha * self.scaled.diagonal())))

    def weighted_system(self, alpha: float, row_weights: Array) -> Solve:
        """Factorise the smooth part's Hessian plus ``L' diag(row_weights) L``."""
        weighted = self.adjoint.copy()
        weighted.data *= row_weights[weighted.indices]
        return self.system(self.quadratic(alpha) + weighted @ self.operator)

    def face(self, alpha: float, coef: Array, dual: Array) -> Array:
        """Guess the face of the minimiser from a point near it."""
        estimate = dual + self.row_curvatures(alpha) * (self.operator @ coef)
        bound = alpha * self.costs
        return 1.0 * (estimate >= bound) - ((estimate < -bound) & ~self.one_sided)

    def finish(self, alpha: float, face: Array, coef: Array, dual: Array, tries: int) -> Point:
        """Return the minimiser on `face`, or the best on up to `tries` corrected faces."""
        bound, points, lowest = alpha * self.costs, [], self.certify(alpha, coef, dual).objective
        for _ in range(tries):
            new_coef, new_dual = self.on_face(alpha, face, coef, dual)
            new_coef = self._snap(new_coef, face)
            points.append(point := self.certify(alpha, new_coef, new_dual))
            after = face * (self.operator @ new_coef)
            crossed = (after < 0) & ~self.zero_rows(new_coef) & (self.one_sided | (bound > 0))
            over = (face == 0) & (np.where(self.one_sided, new_dual, np.abs(new_dual)) > bound)
            if self.solved(alpha, point, _ZERO) or not (crossed.any() or over.any()):
                break
            if crossed.any() and point.objective > lowest:  # go only as far as the first zero
                before = np.maximum(face * (self.operator @ coef), 0.0)[crossed]
                steps = before / (before - after[crossed])
                coef = coef + steps.min() * (new_coef - coef)
                crossed[crossed] = steps <= steps.min() + _ZERO * steps.max()
                face = np.where(crossed, 0.0, face)
                continue
            coef, dual, lowest = new_coef, new_dual, min(lowest, point.objective)
            face = np.where(crossed, 0.0, np.where(over, np.sign(dual), face))
        return min(points, key=lambda point: point.gap / (point.objective or 1.0))

    def on_face(self, alpha: float, face: Array, coef: Array, dual: Array) -> tuple[Array, Array]:
        """Return the stationary point on `face` that is nearest to the given one."""
        row_weights = np.where(face == 0, _CONSTRAINT_WEIGHT * self.row_curvatures(alpha), 0.0)
        solve = self.weighted_system(alpha, row_weights)
        dual, last = np.where(face == 0, dual, alpha * self.costs * face), np.inf
        for n_done in range(_MAX_REFINEMENTS):
            dual = dual + row_weights * (self.operator @ coef)
            move = solve(self.smooth(alpha, coef)[1] - self.adjoint @ dual)
            coef, dual = coef + move, dual + row_weights * (self.operator @ move)
            size = self._curvatures @ move**2
            if size >= last / 2 or size <= _ZERO**2.5 * self.null_loss:
                break
            if n_done:
                coef, dual = self._refine_multipliers(solve, row_weights, coef, dual)
            last = size
        return coef, dual

    def solved(self, alpha: float, point: Point, tol: float) -> bool:
        """Say whether the gap is within `tol` of the objective, or within its rounding."""
        magnitude = self.null_loss + alpha * self.costs @ (self._magnitudes @ np.abs(point.coef))
        return bool(
            point.gap
            <= tol * point.objective
            + ROUNDING * min(magnitude, _CONSTRAINT_WEIGHT * self.null_loss)
        )

    def certify(self, alpha: float, coef: Array, dual: Array) -> Point:
        """Return `coef`, moved to the allowed signs, with the gap that `dual` proves."""
        coef = np.where(self.signs * coef < 0, 0.0, coef)
        smooth, correlations = self.smooth(alpha, coef)
        values, bound = self.operator @ coef, alpha * self.costs
        objective = smooth + float(bound @ np.abs(values))
        free = bound == 0
        dual = np.where(free, np.minimum(dual, 0.0) * self.one_sided, dual)
        # The dual function is finite only where the operator balances the correlations.
        dual_residual = correlations - self.adjoint @ dual
        scale = self.null_loss + (self._curvatures + alpha * self.scaled.diagonal()) @ coef**2
        if dual_residual**2 @ (1 / self._curvatures) > (1e3 * _ZERO) ** 2 * scale:
            return Point(coef, dual, objective, objective)
        sizes = np.where(self.one_sided, dual, np.abs(dual))
        shrink = 1 / (sizes[~free] / bound[~free]).max(initial=1.0)
        gap = (1 - shrink) ** 2 * smooth + objective - smooth - shrink * float(dual @ values)
        gap += abs(float(dual_residual @ coef))
        return Point(coef, dual, objective, min(max(gap, 0.0), objective))

    def zero_rows(self, coef: Array) -> Array:
        """Say of each row whether it is zero at `coef`, up to rounding."""
        return np.abs(self.operator @ coef) <= _ZERO * (self._magnitudes @ self._scales(coef))

    def largest_alpha(self) -> float:
        """Return an alpha above which every row is zero: the least if they are independent."""
        penalized = self.costs > 0
        if not penalized.any():
            return self.ridge_alpha()
        zeros = np.zeros(len(penalized))
        dual = self.on_face(0.0, zeros, np.zeros(len(self.kept)), zeros)[1]
        sizes = np.where(self.one_sided, dual, np.abs(dual))
        return float((sizes[penalized] / self.costs[penalized]).max(initial=0.0))

    def degrees_of_freedom(self, solution: Solution) -> float:
        """Return the trace of the hat matrix on the face of `solution`."""
        alpha, coef = solution.alpha, self.coefficients(solution)
        row_weights = np.where(
            self.zero_rows(coef), _CONSTRAINT_WEIGHT * self.row_curvatures(alpha), 0.0
        )
        trace = self.leverage(self.weighted_system(alpha, row_weights))
        return trace if self.quadratic(alpha).diagonal().any() else float(round(trace))

    def _refine_multipliers(
        self, solve: Solve, row_weights: Array, coef: Array, dual: Array
    ) -> tuple[Array, Array]:
        """Remove the constraints' remaining violation, by conjugate gradients on the multipliers.

        Differences of high order are badly conditioned, so plain updates would be very slow.
        """
        noise = ROUNDING * (self._magnitudes @ self._scales(coef))
        violation, direction, last = self.operator @ coef, np.zeros(len(dual)), np.inf
        for _ in range(_MAX_RELAXATIONS):
            if (energy := row_weights @ violation**2) <= row_weights @ noise**2:
                break
            direction, last = row_weights * violation + energy / last * direction, energy
            move = -solve(self.adjoint @ direction)
            change = self.operator @ move
            if (curvature := -direction @ change) <= 0:
                break
            step = energy / curvature
            coef, violation = coef + step * move, violation + step * change
            dual = dual + step * (direction + row_weights * change)
        return coef, dual

    def _scales(self, coef: Array) -> Array:
        """Return the size against which each coefficient's rounding is judged."""
        return np.abs(coef) + np.sqrt(self.null_loss / self._curvatures)

    def _snap(self, coef: Array, face: Array) -> Array:
        """Turn what is equal or zero up to rounding into exactly that."""
        operator = self.operator
        ties = self.zero_rows(coef) & (np.diff(operator.indptr) == 2)
        first = operator.indptr[:-1][ties]
        first = first[operator.data[first] == -operator.data[first + 1]]
        ends = operator.indices[first], operator.indices[first + 1]
        graph = sparse.csr_array((np.ones(len(first)), ends), (len(coef), len(coef)))
        groups = connected_components(graph, directed=False)[1]
        zero = np.abs(coef) <= _ZERO * self._scales(coef)
        held = (face == 0) & (np.diff(operator.indptr) == 1)
        zero[operator.indices[operator.indptr[:-1][held]]] = True
        weights = self._curvatures
        means = np.bincount(groups, weights * coef) / np.bincount(groups, weights)
        return np.where(np.bincount(groups, zero) > 0, 0.0, means)[groups]
