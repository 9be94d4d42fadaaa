"""Finding the columns that a penalty keeps out only because another is in far larger units."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from econ.dictionaries.arrays import Array, tiles
from econ.optimizers.score import sizes
from econ.solvers.problems.solution import Solution

from .task import Task

# A column is in small units if another varies this many times as much.
_UNIT_RATIO = 30.0
# Its correlation with the residual must exceed the largest that chance gives among all columns. The
# first margin, in standard errors, is enough to try smaller alphas, and the second to warn.
_LIKELY, _CERTAIN = 1.0, 3.0
# It must also explain this share of the target's spread. In a nearly exact fit, all is significant.
_LEAST_EFFECT = 3e-3
# A column whose spread is below this share of its mean is constant but for rounding.
_CONSTANT = 1e-7
_TILE_CELLS = 250_000


class HiddenColumns(NamedTuple):
    """Columns in small units that would improve a solution.

    Attributes
    ----------
    certain : ndarray of int
        Those of which the evidence is strong, the strongest first.
    largest : int
        The column in the largest units.
    ratio : float
        How many times as much it varies as the smallest of the hidden columns.
    """

    certain: Array
    largest: int
    ratio: float


def hidden_columns(task: Task, solution: Solution, n_rows: float) -> HiddenColumns | None:
    """Test each column in small units against the residual. Return None if none would help."""
    problem, matrix, weight = task.problem, task.matrix, task.problem.sample_weight
    spreads, costs = _spreads(matrix.given, weight, problem.fit_intercept), matrix.column_weights
    usable = (spreads > 0) & (costs > 0) & np.isfinite(costs)
    # The penalty sees a column's spread over its weight, so weights can make up for units.
    strengths = np.where(usable, spreads / np.where(usable, costs, 1.0), 0.0)
    largest = int(strengths.argmax())
    small = usable & (_UNIT_RATIO * strengths < strengths[largest])
    small &= _UNIT_RATIO * spreads < spreads[largest]
    if not small.any():
        return None
    output = matrix.combine(solution.atoms, solution.coef) + solution.intercept
    constant = np.broadcast_to(problem.start() * problem.fit_intercept, output.shape)
    residual, spread = _residual(task, output)
    effects = sizes(matrix.X.T @ (weight[:, None] * residual), matrix.column_signs)
    effects /= np.where(small, spreads, np.inf)
    error, chance = spread / np.sqrt(n_rows), np.sqrt(2 * np.log(usable.sum()))
    least = max((chance + _LIKELY) * error, _LEAST_EFFECT * _residual(task, constant)[1])
    found = np.flatnonzero(effects > least)
    # A rare indicator varies little, but its units are those of any other.
    found = found[
        [_UNIT_RATIO * _range(matrix.given, int(j)) / 4 < spreads[largest] for j in found]
    ]
    if not len(found):
        return None
    found = found[np.argsort(-effects[found], kind="stable")]
    certain = found[effects[found] > (chance + _CERTAIN) * error]
    return HiddenColumns(certain, largest, float(strengths[largest] / strengths[found].min()))


def _residual(task: Task, output: Array) -> tuple[Array, float]:
    """Return the loss's residual, centred if there is an intercept, and its root mean square."""
    problem, weight = task.problem, task.problem.sample_weight
    residual = problem.loss.residual(problem.y, problem.add_offset(output))
    residual = residual - problem.fit_intercept * (weight @ residual)
    return residual, float(np.hypot.reduce(np.abs(np.sqrt(weight) * residual.T).ravel()))


def _spreads(X: Any, weight: Array, centered: bool) -> Array:
    """Return each column's weighted standard deviation, or its root mean square."""
    if sparse.issparse(X):
        means = centered * (X.T @ weight)
        spreads = np.sqrt(np.maximum(X.power(2).T @ weight - means**2, 0.0))
        return np.where(spreads > _CONSTANT * np.abs(means), spreads, 0.0)
    # Sums are taken from one of the rows, which loses nothing to a column's large mean.
    origin, (means, squares) = (
        centered * X[weight.argmax()].astype(float),
        np.zeros((2, X.shape[1])),
    )
    for rows in tiles(len(X), max(_TILE_CELLS // X.shape[1], 1)):
        tile = X[rows] - origin
        means += weight[rows] @ tile
        squares += weight[rows] @ np.square(tile, out=tile)
    return np.sqrt(np.maximum(squares - centered * means**2, 0.0))


def _range(X: Any, column: int) -> float:
    values = X[:, [column]]
    return float(values.max() - values.min())
