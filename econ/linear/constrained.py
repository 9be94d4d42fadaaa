"""Least squares under a bound on the l1 norm of the coefficients, or under sign constraints."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from econ.dictionaries import Family
from econ.dictionaries.arguments import check_choice, check_count, check_number
from econ.dictionaries.arrays import Array
from econ.dictionaries.mix import Mix
from econ.linear.solvers.design import dense
from econ.optimizers import MultiStart
from econ.solvers.active_set.asd import ActiveSetDescent
from econ.solvers.active_set.constrained import constrained_gap, solve_constrained
from econ.solvers.problems.families import FamilyDictionary
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution

from .convergence import warn_unfinished
from .exact_path import knots, path_through, single_output_problem

# A continuous family can yield slightly better atoms for a very long time.
_MAX_CONTINUOUS_SEARCHES = 200


@dataclass(frozen=True, eq=False)
class ConstrainedFit:
    """The solution of a constrained problem.

    Attributes
    ----------
    coef : ndarray of shape (n_features,), or (n_terms,) for a family
    intercept : float
    alpha : float
        The alpha at which the LASSO has the same solution; 0 if the bound is not reached.
    loss : float
        Half the mean squared error.
    gap : float
        How far `loss` may be above its minimum under the constraint. For a continuous family
        it is an estimate.
    params : ndarray of shape (n_terms, n_params), or None
        For a family, the atoms. The model is ``family.evaluate(params, X) @ coef + intercept``.
    """

    coef: Array
    intercept: float
    alpha: float
    loss: float
    gap: float
    params: Array | None = None


def constrained_lasso(
    X: Any,
    y: Any,
    bound: float,
    *,
    weights: Any = None,
    positive: Any = False,
    fit_intercept: bool = False,
    sample_weight: Any = None,
    max_knots: int = 100_000,
    solver: str = "auto",
    dictionary: Family | None = None,
    random_state: Any = 0,
) -> ConstrainedFit:
    """Minimise ``|y - X b|^2 / (2 n)`` subject to ``sum_j w_j |b_j| <= bound``.

    For many bounds, use `exact_path`.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_rows, n_features)
    y : array-like of shape (n_rows,)
    bound : float
    weights, positive, fit_intercept, sample_weight
        As in `exact_path`.
    max_knots : int
        The limit on knots of the homotopy, or on searches of active set descent.
    solver : {"auto", "homotopy", "asd"}
        "homotopy" follows the path until it meets the bound. "asd" is active set descent at the
        bound itself, which is faster if many columns are active. If several solutions fit
        equally well within the bound, only the homotopy returns the one of least norm. "auto"
        is the homotopy for a matrix, and "asd" for a family.
    dictionary : Family, optional
        Fit atoms of this family in place of the columns, with the family's own weights. `X` is
        not scaled, and the built-in families expect inputs from 0 to 1.
    random_state : int, RandomState or None
        Seeds the search of a continuous family.

    Returns
    -------
    ConstrainedFit
        It has `coef`, `intercept`, `alpha`, `loss` and `gap`, and `params` for a family.

    Examples
    --------
    >>> fit = constrained_lasso([[1, 0], [0, 1]], [3, 2], bound=2)
    >>> fit.coef.round(6).tolist(), round(fit.alpha, 6)
    ([1.5, 0.5], 0.75)
    """
    check_number("bound", bound)
    check_count("max_knots", max_knots)
    check_choice("solver", solver, ("auto", "homotopy", "asd"))
    problem = single_output_problem(
        "constrained_lasso", X, y, weights, positive, fit_intercept, sample_weight
    )
    if dictionary is not None:
        if solver == "homotopy" or weights is not None or np.ndim(positive):
            raise ValueError(
                "With a dictionary, solver must be 'asd', weights None, and positive True or False."
            )
        return _on_family(problem, float(bound), dictionary, max_knots, random_state)
    if solver != "asd":
        return _by_homotopy(problem, float(bound), max_knots)
    solution = solve_constrained(problem, float(bound), max_knots)
    warn_unfinished([solution], "asd")
    return _fit_of(solution, path_through(problem, [solution]).coef(solution.alpha))


def nnls(
    X: Any, y: Any, *, fit_intercept: bool = False, sample_weight: Any = None
) -> ConstrainedFit:
    """Minimise ``|y - X b|^2 / (2 n)`` subject to ``b >= 0``.

    Active set descent at alpha 0 is Lawson and Hanson's method.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_rows, n_features)
    y : array-like of shape (n_rows,)
    fit_intercept : bool
        The intercept may have either sign.
    sample_weight : array-like of shape (n_rows,), optional

    Returns
    -------
    ConstrainedFit
        It has `coef`, `intercept`, `alpha`, `loss` and `gap`.

    Examples
    --------
    >>> nnls([[1, 0], [0, 1]], [3, -2]).coef.round(6).tolist()
    [3.0, 0.0]
    """
    problem = single_output_problem("nnls", X, y, None, True, fit_intercept, sample_weight)
    solution = ActiveSetDescent(problem).solve(0.0)
    warn_unfinished([solution], ActiveSetDescent.name)
    return _fit_of(solution, path_through(problem, [solution]).coef(0.0))


def _by_homotopy(problem: Problem, bound: float, max_knots: int) -> ConstrainedFit:
    found: list[Solution] = []
    for knot in knots(problem, 0.0, max_knots):
        found = [*found[-1:], knot]
        if problem.dictionary.weights(knot.atoms) @ np.abs(knot.coef[:, 0]) >= bound:
            break
    # Interpolate the last piece by the bound, because alpha cannot resolve a very small one.
    piece = path_through(problem, found)
    coef = np.zeros(piece.n_features)
    coef[piece.support] = [np.interp(bound, piece.bounds, values) for values in piece.values]
    intercept = np.interp([bound], piece.bounds, piece.intercepts)
    alpha = float(np.interp(bound, piece.bounds, piece.alphas))

    working = problem.working_set()
    working.reset(piece.support, coef[piece.support, None], intercept)
    gap = constrained_gap(working, bound, working.search(np.inf)[1])
    return ConstrainedFit(coef, float(intercept[0]), alpha, working.loss, gap)


def _on_family(
    problem: Problem, bound: float, family: Family, max_searches: int, random_state: Any
) -> ConstrainedFit:
    """Solve `problem` with the atoms of `family` in place of its matrix's columns."""
    if not isinstance(family, Family):
        raise ValueError(f"dictionary must be one family, such as GaussianISO(), got {family!r}.")
    matrix = problem.dictionary_as(MatrixDictionary)
    X, sign = dense(matrix.X), int(matrix.column_signs[0])
    rng = np.random.default_rng(check_random_state(random_state).randint(2**31 - 1))
    mix = Mix([family], X.shape[1])
    atoms = FamilyDictionary(mix, X, problem.sample_weight, MultiStart(), rng, sign)
    limit = max_searches if atoms.finite else min(max_searches, _MAX_CONTINUOUS_SEARCHES)
    solution = solve_constrained(replace(problem, dictionary=atoms), bound, limit)
    warn_unfinished([solution], "asd")
    return _fit_of(solution, solution.coef[:, 0], mix.params(0, solution.atoms))


def _fit_of(solution: Solution, coef: Array, params: Array | None = None) -> ConstrainedFit:
    intercept = float(solution.intercept[0])
    return ConstrainedFit(coef, intercept, solution.alpha, solution.objective, solution.gap, params)
