"""Solving for the coefficients in float32: Newton steps for one output, and L-BFGS for several.

Newton steps with one bound on the curvature for all classes converge slowly, because each class
is uncertain on different rows. So each class gets the Gram matrix of its own uncertain rows as a
preconditioner. On the active atoms the group penalty is smooth, so L-BFGS applies.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from econ.dictionaries.arrays import Array
from econ.losses.loss import diagonal_curvatures
from econ.solvers.linalg.cholesky import Factor
from econ.solvers.linalg.descent import descend
from econ.solvers.linalg.shared import lower_factor
from econ.solvers.problems.problem import Problem

from .adam import Terms
from .batches import Batches

# The Gram matrix is summed over about this many rows at most, which is enough for a Newton step.
_GRAM_ROWS = 16_000
# This share is added to the diagonal. It covers the rounding of float32, and keeps a step from
# giving huge coefficients to atoms that nearly cancel. It does not change where the steps end.
_DAMPING = 1e-4
# This is added to the values, because products of smaller ones are slow denormal numbers.
_NEGLIGIBLE = 1e-12
# Each round renews the preconditioner and drops the atoms that should be zero.
_ROUNDS, _ITERATIONS = 3, 45
# The rounds end once every atom meets its optimality condition to this share of its threshold.
_TOLERANCE = 2e-2
# The atoms' values are stored up to this many (200 MB), and are otherwise computed again.
_MOST_STORED = 50_000_000
# Rows with less than this share of a class's largest curvature are left out of its Gram matrix.
_NEGLIGIBLE_CURVATURE = 1e-3
# This share is added to a Gram matrix's diagonal, to cover the rounding of float32.
_JITTER = 1e-5


class QuadraticModel:
    """The gradient and the Gram matrix of the centred atoms, at the present coefficients.

    Parameters
    ----------
    problem : Problem
    batches : Batches
    terms : Terms

    Attributes
    ----------
    gram : ndarray of shape (n_atoms, n_atoms)
        Weighted by the loss's curvature; with several outputs, by a bound on it.
    means : ndarray of shape (n_atoms,)
        The atoms' means under those weights.
    """

    def __init__(self, problem: Problem, batches: Batches, terms: Terms) -> None:
        loss, single = problem.loss, terms.coef.astype(np.float32)
        n_atoms, n_summed = len(single), 0
        gram, sums, total = np.zeros((n_atoms, n_atoms)), np.zeros(n_atoms), 0.0
        correlations, pull, curvature = np.zeros(single.shape), np.zeros(single.shape[1]), 0.0
        for rows, weight, values in batches.stacks(terms.atoms):
            output = values.T @ single + terms.intercept
            output += 0.0 if problem.offset is None else problem.offset[rows]
            if not n_summed:  # values near their means lose less to rounding
                origin = values.mean(axis=1, keepdims=True)
            values -= origin
            residual = weight[:, None] * loss.residual(problem.y[rows], output)
            row_weights = weight * loss.damped_curvature(problem.y[rows], output, 1.0)
            correlations += values @ residual.astype(np.float32)
            pull, curvature = pull + residual.sum(axis=0), curvature + row_weights.sum()
            if n_summed < _GRAM_ROWS:
                roots = np.sqrt(row_weights * len(problem.y)).astype(np.float32)
                values *= roots
                values += _NEGLIGIBLE
                gram += values @ values.T
                sums += values @ roots
                total, n_summed = total + float(roots @ roots), n_summed + len(rows)
        means = sums / total
        self.gram = (gram / total - np.outer(means, means)) * curvature
        diagonal = np.diag(gram) / total * curvature
        self.gram[np.diag_indices(n_atoms)] += _DAMPING * diagonal + _NEGLIGIBLE * curvature
        self.means = means + origin[:, 0]
        self._correlations, self._shift = correlations - np.outer(means, pull), pull / curvature

    def minimize(
        self, terms: Terms, thresholds: Array, ridge: Array, signs: Array
    ) -> tuple[Array, Array]:
        """Return the coefficients and the intercept after a Newton step, for one output."""
        start = terms.coef[:, 0].copy()
        linear = self.gram @ start + self._correlations[:, 0]
        coef = descend(self.gram + np.diag(ridge), linear, thresholds, signs, start, Factor())
        return coef[:, None], terms.intercept + self._shift - self.means @ (coef - terms.coef[:, 0])


def solve_several_outputs(
    problem: Problem,
    batches: Batches,
    terms: Terms,
    alpha: float,
    out_of_time: Callable[[], bool],
) -> None:
    """Minimise the objective over the coefficients and the intercept of `terms`, in place."""
    for _ in range(_ROUNDS):
        if out_of_time() or not len(terms.atoms) or _Round(problem, batches, terms, alpha).run():
            return


class _Round:
    """The problem on fixed atoms. The last row of a point is the intercept."""

    def __init__(self, problem: Problem, batches: Batches, terms: Terms, alpha: float) -> None:
        self.problem, self.batches, self.terms = problem, batches, terms
        weights = alpha * problem.dictionary.weights(terms.atoms)[:, None]
        self.thresholds, self.ridge = problem.penalty.l1 * weights, problem.penalty.l2 * weights
        small = len(terms.atoms) * batches.rows.size <= _MOST_STORED
        self.stored = list(batches.stacks(terms.atoms)) if small else None

    def run(self) -> bool:
        """Take the round's steps, and return whether the solution is reached."""
        start = np.vstack([self.terms.coef, self.terms.intercept])
        roots, curvatures = self._preconditioner(start)

        def point_at(z: Array) -> Array:
            return start + (z.reshape(len(roots), 1, -1) @ roots)[:, 0].T

        def objective(z: Array) -> tuple[float, Array]:
            value, gradient = self._objective(point_at(z))
            return value, (roots @ gradient.T[:, :, None]).ravel()

        options = {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "ftol": 0.0, "gtol": 0.0}
        result = minimize(objective, np.zeros(start.size), (), "L-BFGS-B", True, options=options)
        point = point_at(result.x)
        coef, gradient = point[:-1], self._objective(point)[1][:-1]
        sizes = np.linalg.norm(coef, axis=1, keepdims=True)
        errors = np.linalg.norm(gradient, axis=1) / np.maximum(self.thresholds[:, 0], 1e-300)
        # An atom leaves if, with its coefficients at zero, its correlation stays below threshold.
        at_zero = self.thresholds * coef / sizes - gradient + curvatures * coef
        alive = np.linalg.norm(at_zero, axis=1) > self.thresholds[:, 0]
        self.terms.coef, self.terms.intercept = coef, point[-1]
        self.terms.keep(np.flatnonzero(alive))
        return bool(alive.all() and errors.max() <= _TOLERANCE)

    def _stacks(self, point: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Yield the values, weights, targets and outputs of a few thousand rows at a time."""
        problem, single = self.problem, point[:-1].astype(np.float32)
        for rows, weight, values in self.stored or self.batches.stacks(self.terms.atoms):
            output = (single.T @ values).T + point[-1]
            output += 0.0 if problem.offset is None else problem.offset[rows]
            yield values, weight, problem.y[rows], output

    def _objective(self, point: Array) -> tuple[float, Array]:
        loss, coef = self.problem.loss, point[:-1]
        sizes = np.linalg.norm(coef, axis=1, keepdims=True) + 1e-300
        value = float((self.thresholds * sizes + self.ridge * sizes**2 / 2).sum())
        gradient = np.vstack([(self.thresholds / sizes + self.ridge) * coef, 0 * point[-1]])
        for values, weight, y, output in self._stacks(point):
            value += weight @ loss.value(y, output)
            residual = weight[:, None] * loss.residual(y, output)
            gradient[:-1] -= values @ residual.astype(np.float32)
            gradient[-1] -= residual.sum(axis=0)
        return value, gradient

    def _preconditioner(self, point: Array) -> tuple[Array, Array]:
        """Return the inverse Cholesky factor of each output's Hessian, and the loss's diagonal."""
        size, n_outputs = point.shape
        grams = np.zeros((n_outputs, size, size))
        for values, weight, y, output in self._stacks(point):
            by_row = np.vstack([values, np.ones(len(y), np.float32)]).T.copy()
            curvatures = diagonal_curvatures(self.problem.loss, y, output) * weight[:, None]
            for gram, curvature in zip(grams, curvatures.T, strict=True):
                rows = np.flatnonzero(curvature > _NEGLIGIBLE_CURVATURE * curvature.max())
                part = by_row[rows] * np.sqrt(curvature[rows, None]).astype(np.float32)
                part[np.abs(part) < 1e-15] = 0.0  # their products would be slow denormal numbers
                gram += part.T @ part
        diagonals = np.diagonal(grams, axis1=1, axis2=2).copy()
        sizes = np.linalg.norm(point[:-1], axis=1)
        penalty = np.append(self.thresholds[:, 0] / sizes + self.ridge[:, 0], 0.0)
        for gram, diagonal in zip(grams, diagonals, strict=True):
            gram[np.diag_indices(size)] += penalty + _JITTER * (diagonal + diagonals.mean())
            gram[:] = lapack.dtrtri(lower_factor(gram), lower=True)[0]
        return grams, diagonals.T[:-1]
