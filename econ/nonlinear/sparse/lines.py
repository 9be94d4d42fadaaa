"""The cross-validated LASSO on the columns of a sparse matrix.

`ActiveSetDescent` keeps a matrix sparse only for least squares with one output. So any other
loss is reduced to that case, by iteratively reweighted least squares on one output at a time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from econ.data.rows.sample import Sample
from econ.dictionaries.arrays import Array
from econ.estimators.validation import Validation, cross_validate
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


class Lines(NamedTuple):
    """The coefficients that were fitted to all rows, and each fold's rows and coefficients."""

    coef: Array
    folds: list[tuple[Array, Array]]

    def held_out(self, rows: Sample, wanted: Array) -> Array:
        """Return the centred sum of the `wanted` columns' lines, fitted without each row's fold."""
        outputs, means = np.zeros(rows.y.shape), rows.weight @ rows.X
        for held, coef in self.folds:
            outputs[held] = (rows.X @ (part := coef * wanted[:, None]))[held] - means @ part
        return outputs


def fit_lines(
    rows: Sample, loss: Loss, signs: Array, folds: Array, out_of_time: Callable[[], bool]
) -> Lines:
    """Fit a coefficient to every column, with the sign in `signs` unless that is 0.

    ``rows.X`` is in compressed columns, the targets are standardised, and `folds` has each row's.
    """
    held_out = [folds == k for k in np.unique(folds[rows.weight > 0])]
    whole = _Path(rows, np.zeros(len(folds), bool), loss, signs)
    if len(held_out) < 2 or not (top := whole.scores().max()):
        return Lines(whole.coef, [])
    alphas = top * defaults.LINE_ALPHA_RATIO ** np.arange(defaults.LINE_ALPHAS)
    rule = _UntilNoGain(Significance(loss, 0.0, float(rows.weight @ rows.weight)), out_of_time)
    found = cross_validate([_Path(rows, held, loss, signs) for held in held_out], alphas, rule, 1)
    whole.advance(found.alphas[: found.best + 1])
    return Lines(whole.coef, [(h, s.coef) for h, s in zip(held_out, found.solutions, strict=True)])


class _UntilNoGain(NamedTuple):
    significance: Significance
    out_of_time: Callable[[], bool]

    def prefers_last(self, found: Validation) -> bool:
        more_terms = found.n_terms[-1] - found.n_terms[found.best]
        margin = self.significance.held_out_margin(found.loss, more_terms)
        return found.losses[-1] + margin < found.loss

    def stops(self, found: Validation) -> bool:
        return len(found.alphas) > found.best + defaults.LINE_PATIENCE or self.out_of_time()

    def alphas_due(self, found: Validation) -> int:
        return 1


class _Solution(NamedTuple):
    coef: Array
    n_terms: int
    stop_reason: str = "converged"


class _Path:
    """Solutions at decreasing alphas, without the `held` rows. Columns count as standardised."""

    def __init__(self, rows: Sample, held: Array, loss: Loss, signs: Array) -> None:
        self.X, self.y, self.loss, self.signs = rows.X, rows.y, loss, signs
        self.held, self.held_out_weight = rows.weight * held, float(rows.weight @ held)
        self.weight = (rows.weight - self.held) / (1 - self.held_out_weight)
        self.spreads = column_moments(rows.X, rows.weight)[1]
        self.coef = np.zeros((len(signs), rows.y.shape[1]))
        start = loss.start_with_offset(rows.y, rows.weight, rows.offset)
        self.output = start + (np.zeros(rows.y.shape) if rows.offset is None else rows.offset)
        self.curvature = self.weight @ loss.damped_curvature(self.y, self.output, 1.0)

    def advance(self, alphas: list[float]) -> list[tuple[_Solution, float]]:
        """Return the solutions at the next alphas, with their held-out losses."""
        results = []
        for alpha in alphas:
            self._solve(alpha)
            loss = self.held @ self.loss.value(self.y, self.output) / (self.held_out_weight or 1)
            results.append((_Solution(self.coef.copy(), int(np.count_nonzero(self.coef))), loss))
        return results

    def scores(self) -> Array:
        """Return the size of each standardised column's correlation with each residual."""
        residual = self.loss.residual(self.y, self.output)
        products = self.X.T @ (self.weight[:, None] * (residual - self.weight @ residual))
        return np.abs(products) / np.where(self.spreads > 0, self.spreads, np.inf)[:, None]

    def _solve(self, alpha: float) -> None:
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
