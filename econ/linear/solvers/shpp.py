"""SHPP (Hoff, 4): alternating ridge regressions under the structured penalty."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, eigsh

from econ.dictionaries.arrays import Array
from econ.penalties import Structured
from econ.penalties.factorization import factorize
from econ.penalties.matrices import Matrix
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.solver import Solver

from .design import Design, design_refusal, sign_refusal

_MAX_ITER = 10_000
# Each ridge step is a few conjugate gradient steps: the other factor is about to move anyway.
_INNER_STEPS = 30
_INNER_TOLERANCE = 0.1
# The products u * v approach zero without reaching it. One is set to zero if its term is below this
# fraction of the largest term. This is Hoff's cut-off, made independent of units.
_NEGLIGIBLE = 1e-6


class StructuredHadamard(Solver):
    """Minimise over `u` and over `v` in turn. Only products with the matrices are needed.

    Zero is a stationary point, so each alpha starts afresh from a dense estimate. A minimum is
    local: the gap is NaN.
    """

    name = "shpp"
    rank = 60

    def set_up(self) -> None:
        self.data = data = Design(self.problem)
        n_columns = self.problem.dictionary_as(MatrixDictionary).X.shape[1]
        root = sparse.diags_array(np.sqrt(data.weights))
        penalty = self.problem.penalty
        assert isinstance(penalty, Structured)  # `refusal` has checked it
        self.precisions = [
            root @ matrix[data.kept][:, data.kept] @ root
            for matrix in penalty.precisions(n_columns)
        ]
        self._curvatures = data.curvatures()
        self._start: Array | None = None
        self._top: float | None = None

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        if not isinstance(problem.penalty, Structured):
            return f"the penalty {problem.penalty}"
        if why := design_refusal(problem) or sign_refusal(problem):
            return why
        free = len(problem.dictionary.unpenalized())
        return "columns of weight 0, which would make a precision singular" if free else None

    def restart(self, solution: Solution) -> None:
        self._start = self.data.coefficients(solution)

    def largest_alpha(self) -> float:
        """Return the alpha below which zero is no local minimum."""
        linear, first = self.data.linear, self.precisions[0]
        if self._top is None and linear.any():
            solve_u, solve_v = map(factorize, self.precisions)
            coupling = _operator(len(linear), lambda u: linear * solve_v(linear * u))
            if len(linear) == 1:
                square = solve_u(coupling @ np.ones(1))
            else:
                inverse, start = _operator(len(linear), solve_u), 1 + np.abs(np.sin(linear))
                square = eigsh(coupling, 1, first, Minv=inverse, v0=start, tol=1e-8)[0]
            self._top = float(square[0]) ** 0.5
        return self._top or 0.0

    def solve(self, alpha: float) -> Solution:
        data, last = self.data, np.inf
        steps = itertools.islice(self.steps(alpha), self.max_iter or _MAX_ITER)
        for n_iter, (u, v, objective) in enumerate(steps, 1):  # noqa: B007
            fall, last = max(last - objective, 0.0), objective
            if done := fall <= self.tol * max(objective, self.tol * data.null_loss):
                break
        if objective >= data.null_loss:
            return data.solution(alpha, 0.0 * u, data.null_loss, np.nan, done, n_iter)
        sizes = np.abs(u * v) * np.sqrt(data.diagonal)
        coef = np.where(sizes > _NEGLIGIBLE * sizes.max(), u * v, 0.0)
        return data.solution(alpha, coef, objective, np.nan, done, n_iter)

    def steps(self, alpha: float) -> Iterator[tuple[Array, Array, float]]:
        """Yield the factors and the objective, which never rises, after each iteration."""
        data, (first, second) = self.data, self.precisions
        start = data.linear / self._curvatures
        if self._start is not None:  # its zeros would stay zero, so they are filled in
            start, self._start = np.where(self._start != 0, self._start, start), None
        u = np.sqrt(np.abs(start))
        v, scaled = np.sign(start) * u, (alpha * first, alpha * second)
        while True:
            u = self._ridge_step(u, v, scaled[0])
            v = self._ridge_step(v, u, scaled[1])
            sizes = np.array([u @ (first @ u), v @ (second @ v)])
            if sizes.all():  # alternation is slow to trade size between the two factors
                ratio = (sizes[1] / sizes[0]) ** 0.25
                u, v = u * ratio, v / ratio
            residual = data.target - data.apply(u * v)
            yield u, v, float(residual @ residual / 2 + alpha * np.sqrt(sizes).prod())

    def _ridge_step(self, factor: Array, other: Array, precision: Matrix) -> Array:
        data, p = self.data, len(factor)

        def hessian(x: Array) -> Array:
            return other * data.correlate(data.apply(other * x)) + precision @ x

        diagonal = other**2 * data.diagonal + precision.diagonal()
        diagonal[diagonal == 0] = 1.0
        system, jacobi = _operator(p, hessian), _operator(p, lambda x: x / diagonal)
        gradient = other * data.linear - hessian(factor)
        return (
            factor + cg(system, gradient, rtol=_INNER_TOLERANCE, maxiter=_INNER_STEPS, M=jacobi)[0]
        )


def _operator(size: int, product: object) -> LinearOperator:
    return LinearOperator((size, size), product, dtype=float)
