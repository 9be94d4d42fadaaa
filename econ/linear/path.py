"""The LASSO at many alphas."""

from typing import Any

import numpy as np
from sklearn.utils import check_array

from econ.data.weights import check_weights
from econ.dictionaries.arrays import Array
from econ.linear.solvers import choose_solver
from econ.solvers.problems.dictionary import Dictionary
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.solver import starting_at

from .arguments import (
    alpha_grid,
    check_column_order,
    check_flag,
    check_limits,
    column_signs,
    penalty_weights,
    refuse_dask,
)
from .convergence import warn_unfinished
from .inputs import read_matrix, read_y, shares

_N_ALPHAS = 100


def lasso_path(
    X: Any,
    y: Any,
    alphas: Any = None,
    solver: str = "asd",
    weights: Any = None,
    positive: Any = False,
    *,
    eps: float = 1e-3,
    sample_weight: Any = None,
    coef_init: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
) -> tuple[Array, Array, Array]:
    """Minimise ``|y - X b|^2 / (2 n) + alpha * sum_j w_j |b_j|`` at each alpha.

    There is no intercept: centre `X` and `y` first, or use `SparseRegressor`.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_rows, n_features)
    y : array-like of shape (n_rows,) or (n_rows, n_outputs)
        Several outputs share their columns, as in scikit-learn.
    alphas : int or array-like, optional
        The alphas, or how many; 100 by default.
    solver : str
        The solver's name, or "auto".
    weights : array-like of shape (n_features,), optional
        The factors ``w``. 0 leaves a column unpenalised, and infinity excludes it.
    positive : bool or array-like of shape (n_features,)
        True keeps every coefficient non-negative. An array gives each its sign: 1, -1, or 0
        for none.
    eps : float
        The last alpha as a share of the first, at which no penalised column is active.
    sample_weight : array-like of shape (n_rows,), optional
    coef_init : array-like of shape (n_features,) or (n_outputs, n_features), optional
        Where to start.
    tol : float, optional
        The duality gap to reach, as a share of the objective. The default is 1e-10.
    max_iter : int, optional
        The limit on iterations at one alpha. Each solver has its own default.

    Returns
    -------
    alphas : ndarray of shape (n_alphas,)
        In falling order.
    coefs : ndarray of shape (n_features, n_alphas) or (n_outputs, n_features, n_alphas)
    gaps : ndarray of shape (n_alphas,)
        The duality gaps: each objective is at most that far above its minimum.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> alphas, coefs, gaps = lasso_path(X, y - y.mean(), alphas=[2.0, 1.0, 0.1])
    >>> (coefs != 0).sum(axis=0).tolist()
    [2, 3, 7]
    """
    check_limits(tol, max_iter)
    problem, ndim = lasso_problem("lasso_path", X, y, weights, positive, False, sample_weight)
    dictionary = problem.dictionary_as(MatrixDictionary)
    p, n_outputs = len(dictionary.column_weights), problem.y.shape[1]
    method = choose_solver(solver, problem)(problem, tol, max_iter)
    grid = alpha_grid(_N_ALPHAS if alphas is None else alphas, eps, method.largest_alpha)
    if coef_init is not None:
        coef = check_array(coef_init, ensure_2d=False, dtype=np.float64, input_name="coef_init")
        if coef.shape != (shape := (n_outputs, p)[-ndim:]):
            raise ValueError(f"coef_init has shape {coef.shape}, expected {shape}.")
        method.restart(starting_point(dictionary, coef, np.zeros(n_outputs)))
    solutions = list(method.path(grid))
    warn_unfinished(solutions, method.name)
    coefs = np.zeros((p, len(grid), n_outputs))
    atoms = [solution.atoms for solution in solutions]
    steps = np.repeat(np.arange(len(grid)), list(map(len, atoms)))
    coefs[np.concatenate(atoms), steps] = np.concatenate([solution.coef for solution in solutions])
    coefs = coefs[:, :, 0] if ndim == 1 else coefs.transpose(2, 0, 1)
    return grid, coefs, np.array([solution.gap for solution in solutions])


def lasso_problem(
    name: str, X: Any, y: Any, weights: Any, positive: Any, fit_intercept: bool, sample_weight: Any
) -> tuple[Problem, int]:
    """Check the arguments of the function `name`; return its problem and the dimensions of `y`."""
    check_flag("fit_intercept", fit_intercept)
    check_column_order(X, weights=weights, positive=positive)
    refuse_dask(name, X)
    X = read_matrix(X)
    y = read_y(y, X.shape[0])
    (n, p), targets = X.shape, y.reshape(len(y), -1)
    signs = column_signs(positive, p, targets.shape[1])
    dictionary = MatrixDictionary(X, penalty_weights(weights, p), signs)
    row_weights = shares(check_weights(sample_weight, n))
    return Problem(dictionary, targets, row_weights, fit_intercept=fit_intercept), y.ndim


def check_warm_start(coef: Array, shape: tuple[int, ...]) -> None:
    """Require that the last fit's `coef` has this many outputs and columns."""
    if (last := np.atleast_2d(coef).shape) != shape:
        raise ValueError(
            f"warm_start needs the outputs and columns of the last fit, {last}, got {shape}."
        )


def starting_point(dictionary: Dictionary, coef: Array, intercept: Array) -> Solution:
    """Return `coef`, with a row for each output, as a starting point for a solver.

    Coefficients of excluded columns, and those with a forbidden sign, are set to zero.
    """
    coef = np.atleast_2d(coef).T.astype(float)
    columns = np.arange(len(coef))
    coef[dictionary.signs(columns)[:, None] * coef < 0] = 0.0
    atoms = np.flatnonzero(coef.any(axis=1) & np.isfinite(dictionary.weights(columns)))
    return starting_at(atoms, coef[atoms], intercept)
