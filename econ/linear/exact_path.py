"""The whole LASSO path, as its knots."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from econ.dictionaries.arguments import check_count, check_number
from econ.dictionaries.arrays import Array
from econ.solvers.active_set.homotopy import Homotopy
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution

from .path import lasso_problem

# Knots whose alphas differ by less than this fraction are one knot, split by rounding errors.
_SAME_KNOT = 1e-12


@dataclass(frozen=True, eq=False)
class ExactPath:
    """The knots of a LASSO path. Between them everything is linear in alpha.

    Attributes
    ----------
    alphas : ndarray of shape (n_knots,)
        Falling. Above the first, no penalised column is active.
    bounds : ndarray of shape (n_knots,)
        ``sum_j w_j |b_j|``, the bound under which the constrained form has the same solution.
    intercepts, gaps : ndarray of shape (n_knots,)
    support : ndarray of shape (n_used,)
        The columns that are active anywhere.
    values : ndarray of shape (n_used, n_knots)
        Their coefficients.
    n_features : int
    """

    alphas: Array
    bounds: Array
    intercepts: Array
    gaps: Array
    support: Array
    values: Array
    n_features: int

    def coef(self, alpha: Any) -> Array:
        """Return the coefficients at `alpha`, of shape (n_features, *alpha.shape)."""
        coef = np.zeros((self.n_features, *np.shape(alpha)))
        coef[self.support] = self._at(alpha, self.values)
        return coef

    def intercept(self, alpha: Any) -> Any:
        """Return the intercept at `alpha`, a number or an array."""
        return self._at(alpha, self.intercepts)

    def bound(self, alpha: Any) -> Any:
        """Return the bound on ``sum_j w_j |b_j|`` that has the same solution as `alpha`."""
        return self._at(alpha, self.bounds)

    def alpha(self, bound: Any) -> Any:
        """Return the alpha that has the same solution as `bound`; 0 if that does not bind."""
        bound = np.asarray(bound, dtype=float)
        if not (bound >= 0).all():
            raise ValueError(f"bound must be at least 0, got {bound.min():g}.")
        if self.alphas[-1] > 0 and (bound > self.bounds[-1]).any():
            raise ValueError(
                f"This path ends at a bound of {self.bounds[-1]:g}, got {bound.max():g}. "
                "Compute it with a lower min_alpha or a higher max_knots."
            )
        return np.interp(bound, self.bounds, self.alphas)

    def _at(self, alpha: Any, values: Array) -> Any:
        """Interpolate `values`, whose last axis is the knot."""
        alpha, knots = np.asarray(alpha, dtype=float), self.alphas
        if not (alpha >= knots[-1]).all():
            raise ValueError(
                f"alpha must be at least {knots[-1]:g}, where this path ends, got {alpha.min():g}."
            )
        alpha = np.minimum(alpha, knots[0])
        below = np.searchsorted(-knots, -alpha)
        above = np.maximum(below - 1, 0)
        share = (alpha - knots[below]) / np.where(below > 0, knots[above] - knots[below], 1.0)
        return share * values[..., above] + (1 - share) * values[..., below]


def exact_path(
    X: Any,
    y: Any,
    *,
    weights: Any = None,
    positive: Any = False,
    fit_intercept: bool = False,
    sample_weight: Any = None,
    min_alpha: float = 0.0,
    max_knots: int = 100_000,
) -> ExactPath:
    """Minimise ``|y - X b|^2 / (2 n) + alpha * sum_j w_j |b_j|`` for every alpha at once.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_rows, n_features)
    y : array-like of shape (n_rows,)
    weights, positive, sample_weight
        As in `lasso_path`.
    fit_intercept : bool
    min_alpha : float
        Where the path ends.
    max_knots : int
        A longer path is cut short, with a warning.

    Returns
    -------
    ExactPath
        It has the knots' `alphas`, and the methods ``coef(alpha)``, ``intercept(alpha)``,
        ``bound(alpha)`` and ``alpha(bound)``.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> path = exact_path(*load_diabetes(return_X_y=True), fit_intercept=True)
    >>> len(path.alphas), np.flatnonzero(path.coef(1.0)).tolist()
    (13, [2, 3, 8])
    """
    check_number("min_alpha", min_alpha)
    check_count("max_knots", max_knots)
    problem = single_output_problem(
        "exact_path", X, y, weights, positive, fit_intercept, sample_weight
    )
    return path_through(problem, list(knots(problem, float(min_alpha), max_knots)))


def single_output_problem(name: str, *arguments: Any) -> Problem:
    """Return the `lasso_problem` of these arguments, which must have one output."""
    problem, _ = lasso_problem(name, *arguments)
    if (n_outputs := problem.y.shape[1]) > 1:
        raise ValueError(f"For {name}, y must have one dimension, got {n_outputs} columns.")
    return problem


def knots(problem: Problem, last: float, limit: int) -> Iterator[Solution]:
    """Yield the solution at each knot down to `last`, and warn if there are over `limit`."""
    homotopy = Homotopy(problem)
    homotopy.begin(last)
    for count in range(1, limit + 1):
        yield homotopy.working.solution(homotopy.alpha, homotopy.gap, "converged", count)
        if homotopy.alpha <= last:
            return
        if count < limit:
            homotopy.step(last)
    warnings.warn(
        f"The path was cut short after {limit} knots, at alpha={homotopy.alpha:.4g}. It is exact "
        "down to there. Raise max_knots to go on.",
        ConvergenceWarning,
        stacklevel=3,
    )


def path_through(problem: Problem, found: list[Solution]) -> ExactPath:
    """Return the path through the solutions at its knots."""
    matrix = problem.dictionary_as(MatrixDictionary)
    kept = found[:1]
    for knot in found[1:]:
        if knot.alpha < (1 - _SAME_KNOT) * kept[-1].alpha:
            kept.append(knot)
        elif knot is found[-1]:  # the path must reach the alpha that was asked for
            kept[-1] = knot
    support = np.unique(np.concatenate([knot.atoms for knot in kept]))
    values = np.zeros((len(support), len(kept)))
    for i, knot in enumerate(kept):
        values[np.searchsorted(support, knot.atoms), i] = knot.coef[:, 0]
    return ExactPath(
        np.array([knot.alpha for knot in kept]),
        np.maximum.accumulate(matrix.weights(support) @ np.abs(values)),
        np.array([knot.intercept[0] for knot in kept]),
        np.array([knot.gap for knot in kept]),
        support,
        values,
        len(matrix.column_weights),
    )
