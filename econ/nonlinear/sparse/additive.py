"""The cross-validated LASSO on the columns of a sparse matrix.

`ActiveSetDescent` keeps a matrix sparse only for least squares with one output. So any other
loss is reduced to that case, by iteratively reweighted least squares on one output at a time.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from econ.data.rows.sample import Sample
from econ.dictionaries.arrays import Array
from econ.losses.loss import Loss, diagonal_curvatures
from econ.nonlinear import defaults
from econ.nonlinear.fitting.significance import Significance
from econ.solvers.active_set.asd import ActiveSetDescent
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.solver import starting_at

# The folds cannot tell solutions apart whose objectives differ by less than this share.
_TOLERANCE = 1e-3
# The limits on the reweightings at one alpha, and on the halvings of one step.
_MAX_REWEIGHTINGS, _MAX_HALVINGS = 10, 10
# A row keeps this share of the mean curvature, so that its working target stays finite.
_LEAST_CURVATURE = 1e-3
# A column whose variance is below this share of its mean square is constant but for rounding.
_CONSTANT = 1e-12


def column_moments(X: sparse.csc_array, weight: Array) -> tuple[Array, Array]:
    """Return each column's weighted mean and standard deviation."""
    means, squares = X.T @ weight, X.power(2).T @ weight
    variances = squares - means**2
    return means, np.sqrt(np.where(variances > _CONSTANT * squares, variances, 0.0))


def fit_additive(
    rows: Sample,
    loss: Loss,
    signs: Array,
    folds: Array,
    wanted: Array,
    out_of_time: Callable[[], bool],
) -> tuple[Array, Array, Array]:
    """Fit a coefficient to every column, and return the part that belongs to the `wanted` ones.

    Parameters
    ----------
    rows : Sample
        With a sparse `X` in compressed columns, and standardised targets.
    loss : Loss
    signs : ndarray of shape (n_columns,)
        The sign imposed on each coefficient, or 0.
    folds : ndarray of shape (n_rows,)
        Each row's fold.
    wanted : ndarray of bool, shape (n_columns,)
    out_of_time : callable

    Returns
    -------
    coef : ndarray of shape (n_columns, n_outputs)
        Fitted to all rows, and 0 in the other columns.
    outputs : ndarray of shape (n_rows, n_outputs)
        ``(X - means) @ coef``, with the coefficients that were fitted without each row's fold.
    residual : ndarray of shape (n_rows, n_outputs)
        What all the columns leave, again with those coefficients.
    """
    means, spreads = column_moments(rows.X, rows.weight)
    held_out = [folds == k for k in np.unique(folds[rows.weight > 0])]
    coef, outputs = np.zeros((len(means), rows.y.shape[1])), np.zeros(rows.y.shape)
    residual = np.zeros(rows.y.shape)
    if len(held_out) < 2:
        return coef, outputs, residual
    whole = _Path(rows, rows.weight, loss, signs, spreads)
    paths = [_Path(rows, rows.weight * ~held, loss, signs, spreads) for held in held_out]
    significance = Significance(loss, 0.0, float(rows.weight @ rows.weight))
    alpha, best, best_terms, failures = whole.scores().max(), np.inf, 0, 0
    for _ in range(defaults.LINE_ALPHAS if alpha else 0):
        losses = (loss.value(rows.y, path.output) for path in paths)
        error = sum(rows.weight[held] @ v[held] for held, v in zip(held_out, losses, strict=True))
        n_terms = int(np.count_nonzero(whole.coef))
        margin = significance.held_out_margin(error, n_terms - best_terms)
        failures = 0 if error + margin < best else failures + 1
        if not failures:
            best, best_terms, coef = error, n_terms, whole.coef * wanted[:, None]
            for held, path in zip(held_out, paths, strict=True):
                part = path.coef * wanted[:, None]
                outputs[held] = (rows.X @ part)[held] - means @ part
                residual[held] = loss.residual(rows.y[held], path.output[held])
        if failures == defaults.LINE_PATIENCE or out_of_time():
            break
        alpha *= defaults.LINE_ALPHA_RATIO
        for path in (whole, *paths):
            path.advance(alpha)
    return coef, outputs, residual


class _Path:
    """Solutions at decreasing alphas. The penalty acts on coefficients times their `spreads`."""

    def __init__(
        self, rows: Sample, weight: Array, loss: Loss, signs: Array, spreads: Array
    ) -> None:
        self.X, self.y, self.weight, self.loss = rows.X, rows.y, weight / weight.sum(), loss
        self.signs, self.spreads = signs, spreads
        self.coef = np.zeros((len(signs), rows.y.shape[1]))
        start = loss.start_with_offset(rows.y, rows.weight, rows.offset)
        self.output = start + (np.zeros(rows.y.shape) if rows.offset is None else rows.offset)
        self.curvature = self.weight @ loss.damped_curvature(self.y, self.output, 1.0)

    def scores(self) -> Array:
        """Return the size of each standardised column's correlation with each residual."""
        residual = self.loss.residual(self.y, self.output)
        products = self.X.T @ (self.weight[:, None] * (residual - self.weight @ residual))
        return np.abs(products) / np.where(self.spreads > 0, self.spreads, np.inf)[:, None]

    def advance(self, alpha: float) -> None:
        """Solve over the columns that are in the model, or that would enter it now."""
        # Large coefficients are penalised less, so that noise need not enter to undo their
        # shrinkage. A pull of alpha moves a standardised one by about alpha / curvature.
        spreads = self.spreads[:, None]
        costs = alpha / (1 + np.abs(self.coef) * spreads * self.curvature / alpha)
        used = (self.scores() > costs) | (self.coef != 0)
        for _ in range(1 if self.loss.quadratic else _MAX_REWEIGHTINGS):
            gain = sum(
                self._step(k, np.flatnonzero(used[:, k]), costs[:, k] * self.spreads)
                for k in range(self.y.shape[1])
            )
            if gain <= _TOLERANCE * self.loss.tolerance_scale(self._mean_loss(self.output)):
                break

    def _step(self, k: int, used: Array, costs: Array) -> float:
        """Take a Newton step in output `k`, and return by how much the objective fell."""
        if not len(used):
            return 0.0
        X, costs, start = self.X[:, used], costs[used], self.coef[used, k]
        curvature = diagonal_curvatures(self.loss, self.y, self.output)[:, k]
        curvature = np.maximum(curvature, _LEAST_CURVATURE * (self.weight @ curvature))
        fitted, weight = X @ start, self.weight * curvature
        target = fitted + self.loss.residual(self.y, self.output)[:, k] / curvature
        matrix = MatrixDictionary(X, costs, self.signs[used])
        problem = Problem(matrix, target[:, None], weight / weight.sum())
        solver = ActiveSetDescent(problem, _TOLERANCE)
        solver.restart(starting_at(np.arange(len(used)), start[:, None], np.zeros(1)))
        solution, end = solver.solve(1 / weight.sum()), np.zeros(len(used))
        end[solution.atoms] = solution.coef[:, 0]
        change, output = X @ end + solution.intercept - fitted, self.output.copy()
        before = self._mean_loss(output) + costs @ np.abs(start)
        for share in 0.5 ** np.arange(_MAX_HALVINGS):
            output[:, k] = self.output[:, k] + share * change
            coef = (1 - share) * start + share * end
            if (gain := before - self._mean_loss(output) - costs @ np.abs(coef)) > 0:
                self.output, self.coef[used, k] = output, coef
                return float(gain)
        return 0.0

    def _mean_loss(self, output: Array) -> float:
        return float(self.weight @ self.loss.value(self.y, output))
