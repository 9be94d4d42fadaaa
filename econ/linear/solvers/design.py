"""The squared loss on a whole matrix: matrix products and linear systems, without a penalty."""

import functools

import numpy as np
from scipy import linalg, sparse

from econ.dictionaries.arrays import Array
from econ.penalties.factorization import Solve, downdate, factorize, woodbury
from econ.penalties.matrices import Matrix
from econ.solvers.linalg.descent import ROUNDING
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.matrix.sparse_columns import SparseColumns
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution

# Up to this many columns, a dense factorisation beats the overhead of a sparse one.
_SMALL = 400
# Fractions of the diagonal that are added to a system which may be singular. Iterative refinement
# removes their effect. Woodbury's formula is less accurate, and needs a larger one.
_SHIFT = 1e-12
_WOODBURY_SHIFT = 1e-9


def matrix_refusal(problem: Problem) -> str | None:
    """Say why `problem` is not one output on the columns of a matrix; None if it is."""
    if not problem.dictionary.finite:
        return "a continuous dictionary"
    if not isinstance(problem.dictionary, MatrixDictionary):
        return "a dictionary that is not a matrix"
    return "several outputs" if problem.y.shape[1] > 1 else None


def design_refusal(problem: Problem) -> str | None:
    """Say why `problem` has no `Design`; None if it has one."""
    return matrix_refusal(problem) or (
        None if problem.loss.quadratic else f"the loss {problem.loss}"
    )


def sign_refusal(problem: Problem) -> str | None:
    """Refuse a problem on a matrix if it imposes signs."""
    signs = problem.dictionary_as(MatrixDictionary).column_signs
    return "sign constraints" if signs.any() else None


def dense(matrix: Matrix) -> Array:
    """Return a dense or sparse matrix as an array."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


class Design:
    """The loss as ``|target - A b|^2 / 2``, with the intercept and sample weights absorbed.

    Attributes
    ----------
    kept : ndarray of int
        The numbers of the columns of finite weight. ``A`` has only those.
    weights, signs, diagonal, linear : ndarray of shape (n_kept,)
        The last two are the diagonal of ``A' A``, and ``A' target``.
    null_loss : float
        The loss without any column.
    wide : bool
        Whether systems go through Woodbury's formula, which is faster but less accurate.
    """

    def __init__(self, problem: Problem) -> None:
        matrix = problem.dictionary_as(MatrixDictionary)
        self.kept = np.flatnonzero(np.isfinite(matrix.column_weights))
        self.weights, self.signs = matrix.column_weights[self.kept], matrix.column_signs[self.kept]
        X = matrix.X if len(self.kept) == matrix.X.shape[1] else matrix.X[:, self.kept]
        self.shape: tuple[int, int] = X.shape
        self.wide = X.shape[1] > max(2 * X.shape[0], _SMALL) and not sparse.issparse(X)
        self._root = np.sqrt(problem.sample_weight)
        self._target_mean, self._means = 0.0, np.zeros(len(self.kept))
        if problem.fit_intercept:
            self._target_mean = float(problem.loss.start(problem.y, problem.sample_weight)[0])
        # Centring would make X dense, so each product subtracts the column means instead.
        if sparse.issparse(X):
            columns, self._means = SparseColumns.of(X, problem.sample_weight, problem.fit_intercept)
            self._X, self._offsets, self.diagonal = columns.stored, columns.offsets, columns.squares
        else:
            if problem.fit_intercept:
                self._means = problem.sample_weight @ X
            self._X = np.subtract(X, self._means, order="F")
            self._X *= self._root[:, None]
            self._offsets = np.zeros(len(self.kept))
            self.diagonal = np.einsum("ij,ij->j", self._X, self._X)
            # Centring a constant column leaves rounding, which must not be fitted.
            flat = self.diagonal <= (len(self._root) * ROUNDING * self._means) ** 2
            self._X[:, flat], self.diagonal[flat] = 0.0, 0.0
        self.target = self._root * (problem.y[:, 0] - self._target_mean)
        self.linear = self.correlate(self.target)
        self.null_loss = float(self.target @ self.target) / 2

    def apply(self, coef: Array) -> Array:
        """Return ``A coef``."""
        return self._X @ coef - self._root * (self._offsets @ coef)

    def correlate(self, residual: Array) -> Array:
        """Return ``A' residual``."""
        products = self._X.T @ residual - self._offsets * (self._root @ residual)
        return np.where(self.diagonal > 0, products, 0.0)

    def gram(self, first: Array, second: Array) -> Array:
        """Return the block of ``A' A`` between two sets of columns."""
        block = dense(self._X[:, first].T @ self._X[:, second])
        block -= np.outer(self._offsets[first], self._offsets[second])
        return block * np.outer(self.diagonal[first] > 0, self.diagonal[second] > 0)

    def curvatures(self) -> Array:
        """Return `diagonal`, with its mean in place of zeros: a scale for each coefficient."""
        alive = self.diagonal > 0
        return np.where(alive, self.diagonal, self.diagonal[alive].mean() if alive.any() else 1.0)

    def system(self, extra: Matrix, wide: bool | None = None) -> Solve:
        """Factorise ``A' A + extra``, made definite by a slight shift of its diagonal.

        If `wide` and `extra` is sparse, Woodbury's formula reduces it to a system with one
        equation a row. None takes the attribute `wide`.
        """
        wide = self.wide if wide is None else wide
        wide = wide and sparse.issparse(extra) and not sparse.issparse(self._X)
        shift = (_WOODBURY_SHIFT if wide else _SHIFT) * self.curvatures()
        shift += ROUNDING * extra.diagonal()
        for _ in range(4):
            try:
                return self._factorize(extra, shift, wide)
            except linalg.LinAlgError:
                shift *= 100
        return self._factorize(extra, shift, wide)

    def leverage(self, solve: Solve) -> float:
        """Return the trace of ``A S A'``, where `solve` applies ``S``."""
        n, p = self.shape
        if p <= n and not sparse.issparse(self._X):
            return float(np.trace(solve(self._gram)))
        total = 0.0
        for start in range(0, n, _SMALL):
            rows = slice(start, start + _SMALL)
            block = dense(self._X[rows]) - np.outer(self._root[rows], self._offsets)
            total += np.vdot(block.T, solve(block.T))
        return float(total)

    def coefficients(self, solution: Solution) -> Array:
        """Return the coefficients of `solution`, with one entry for each kept column."""
        coef, held = np.zeros(len(self.kept)), np.isin(solution.atoms, self.kept)
        coef[np.searchsorted(self.kept, solution.atoms[held])] = solution.coef[held, 0]
        return coef

    def solution(
        self, alpha: float, coef: Array, objective: float, gap: float, done: bool, n_iter: int
    ) -> Solution:
        """Return `coef` as a `Solution`."""
        active, intercept = coef != 0, np.array([self._target_mean - self._means @ coef])
        terms = self.kept[active], coef[active, None], intercept
        return Solution(alpha, *terms, objective, gap, "converged" if done else "max_iter", n_iter)

    @functools.cached_property
    def _gram(self) -> Matrix:
        return self._X.T @ self._X

    def _factorize(self, extra: Matrix, shift: Array, wide: bool) -> Solve:
        if wide:
            return woodbury(factorize(extra + sparse.diags_array(shift)), self._X)
        if sparse.issparse(self._X) and sparse.issparse(extra) and len(shift) > _SMALL:
            solve = factorize(self._gram + extra + sparse.diags_array(shift))
            return downdate(solve, self._offsets)
        matrix = dense(self._gram) + dense(extra)
        if self._offsets.any():
            matrix -= np.outer(self._offsets, self._offsets)
        matrix[np.diag_indices_from(matrix)] += shift
        return factorize(matrix)
