"""Least squares on a matrix with a sum of l1 and l2 penalties: the operations its solvers share."""

import numpy as np
from scipy import linalg, sparse

from econ.dictionaries.arrays import Array
from econ.penalties.composite import Parts, has_operator_l1, is_composite
from econ.penalties.matrices import Matrix
from econ.solvers.linalg.cholesky import Factor
from econ.solvers.linalg.descent import descend
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution

from .design import Design, dense, design_refusal

# A ridge path starts at one of these ratios of the penalty's trace to the loss's: the first at
# which only the fraction `_RIDGE_LEFT` of the possible shrinkage remains.
_RIDGE_TOPS = np.logspace(0, 10, 11)
_RIDGE_LEFT = 0.02


def composite_refusal(problem: Problem, operators: bool) -> str | None:
    """Say why `problem` has no `CompositeDesign`. `operators` allows l1 terms on operators."""
    if not is_composite(problem.penalty):
        return f"the penalty {problem.penalty}"
    if has_operator_l1(problem.penalty) and not operators:
        return "an l1 penalty on an operator"
    return design_refusal(problem)


class CompositeDesign(Design):
    """A design with the `Parts` of its penalty, on the kept columns.

    The *smooth* part of the objective is the loss plus the quadratic terms.

    Attributes
    ----------
    l1, rows, fixed, scaled
        As in `Parts`.
    has_scaled : bool
        Whether alpha multiplies a quadratic term.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        weights = np.ones(problem.dictionary_as(MatrixDictionary).X.shape[1])
        weights[self.kept] = self.weights
        parts = Parts(problem.penalty, weights)
        if not parts.weighted and (weights != 1).any():
            raise ValueError(
                f"The weights would have no effect: {problem.penalty} has no term on the "
                "coefficients themselves. Scale the operator's rows instead."
            )
        self.l1, self.rows = parts.l1[self.kept], parts.rows[:, self.kept]
        self.fixed, self.scaled = (self._cut(matrix) for matrix in (parts.fixed, parts.scaled))
        self.has_scaled = bool(self.scaled.diagonal().any())
        self._last: tuple[float, Matrix] = 0.0, self.fixed

    def quadratic(self, alpha: float) -> Matrix:
        """Return the matrix of all the quadratic terms at `alpha`."""
        if self.has_scaled and alpha != self._last[0]:
            self._last = alpha, self.fixed + alpha * self.scaled
        return self._last[1]

    def smooth(self, alpha: float, coef: Array) -> tuple[float, Array]:
        """Return the smooth part's value, and its negative gradient: the correlations."""
        residual, gradient = self.target - self.apply(coef), self.quadratic(alpha) @ coef
        return float(residual @ residual + coef @ gradient) / 2, self.correlate(residual) - gradient

    def hessian(self, alpha: float, first: Array, second: Array) -> Array:
        """Return a block of the smooth part's Hessian."""
        return self.gram(first, second) + dense(self.quadratic(alpha)[first][:, second])

    def magnitudes(self, correlations: Array) -> Array:
        """Return each correlation's absolute value, or its product with the imposed sign."""
        return np.where(self.signs == 0, np.abs(correlations), self.signs * correlations)

    def measure(self, alpha: float, coef: Array) -> tuple[float, float, Array]:
        """Return the objective, the duality gap and the magnitudes, if there are no `rows`.

        The gap holds once the columns without an l1 term have been solved for.
        """
        smooth, correlations = self.smooth(alpha, coef)
        magnitudes, penalized = self.magnitudes(correlations), self.l1 > 0
        largest = (magnitudes[penalized] / self.l1[penalized]).max(initial=0.0)
        shrink = alpha / largest if largest > alpha > 0 else 1.0
        l1_term = alpha * float(self.l1 @ np.abs(coef))
        gap = (1 - shrink) ** 2 * smooth + l1_term - shrink * float(correlations @ coef)
        return smooth + l1_term, max(gap, 0.0), magnitudes

    def solve_on(self, alpha: float, columns: Array, coef: Array) -> Array:
        """Return the exact minimiser on `columns`, from `coef`, if there are no `rows`."""
        result = np.zeros(len(coef))
        result[columns] = descend(
            self.hessian(alpha, columns, columns),
            self.linear[columns],
            alpha * self.l1[columns],
            self.signs[columns],
            coef[columns],
            Factor(),
        )
        return result

    def largest_alpha(self) -> float:
        """Return the alpha at which a path starts, if there are no `rows`."""
        penalized = self.l1 > 0
        if not penalized.any():
            return self.ridge_alpha()
        coef = self.solve_on(0.0, np.flatnonzero(~penalized), np.zeros(len(penalized)))
        magnitudes = self.magnitudes(self.smooth(0.0, coef)[1])
        return float((magnitudes[penalized] / self.l1[penalized]).max(initial=0.0))

    def ridge_alpha(self) -> float:
        """Return an alpha above which the quadratic terms hardly change the fit any more."""
        if not (self.has_scaled and self.diagonal.any()):
            return 0.0
        # A penalty on differences hardly affects smooth coefficients, so the ratio of the traces
        # alone would be far too low.
        alphas = self.diagonal.sum() / self.scaled.diagonal().sum() * _RIDGE_TOPS
        fits = np.array([self.apply(self.system(self.quadratic(a))(self.linear)) for a in alphas])
        left = np.linalg.norm(fits - fits[-1], axis=1)
        return float(alphas[np.argmax(left <= _RIDGE_LEFT * left[0])])

    def degrees_of_freedom(self, solution: Solution) -> float:
        """Return the trace of the hat matrix on the active columns, if there are no `rows`."""
        active = np.flatnonzero(self.coefficients(solution))
        extra = dense(self.quadratic(solution.alpha)[active][:, active])
        if not extra.any():
            return float(len(active))
        gram = self.gram(active, active)
        try:
            return float(np.trace(linalg.cho_solve(linalg.cho_factor(gram + extra), gram)))
        except linalg.LinAlgError:
            return float(np.vdot(linalg.pinvh(gram + extra), gram))

    def _cut(self, matrix: Matrix) -> Matrix:
        matrix = sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix
        return matrix if len(self.kept) == matrix.shape[0] else matrix[self.kept][:, self.kept]
