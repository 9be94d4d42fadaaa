"""Learning look-up tables beside the atoms, by backfitting.

A table has one value for each level of a key: a column, or a pair of columns. As an atom, it is
penalised by the Euclidean norm of its values, which is a group LASSO. The solution then shrinks
each level's mean residual by ``n / (n + ridge)``, where ``n`` is the level's weight. `alpha` sets
a lower limit on that ridge, so a table does not take over what the atoms express more cheaply.
Above that limit, the ridge is the one under which the level means are most likely, if their true
values are drawn from one normal law.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.lookup import KeyIndex
from econ.losses.loss import Loss, diagonal_curvatures, link_of

from .table_keys import Key, TableRules, joined, list_candidates, single

# The ridges that are tried, in units of one row's curvature.
_RIDGES = np.geomspace(1e-3, 1e5, 33)
# For a loss that is not quadratic, a Newton step moves a level's value at most this far.
_MAX_STEP = 1.0


class Table(NamedTuple):
    """`values`, of shape (n_levels, n_outputs), for the rows whose `inputs` equal `keys`."""

    inputs: tuple[int, ...]
    keys: Array
    values: Array


def table_outputs(tables: Sequence[Table], X: Array) -> Array | float:
    """Return the sum of the tables on the encoded rows `X`."""
    total: Array | float = 0.0
    for table in tables:
        found = KeyIndex(table.keys).find(X[:, table.inputs])
        total = total + table.values[found] * (found >= 0)[:, None]
    return total


class TableLearner:
    """The tables of one set of rows.

    Parameters
    ----------
    X : ndarray of shape (n_rows, n_features)
        The encoded inputs, before any scaling.
    y : ndarray of shape (n_rows, n_outputs)
    weight : ndarray of shape (n_rows,)
        They sum to 1.
    loss : Loss
    keys : sequence of Key
    rules : TableRules
    max_tables : int or None

    Attributes
    ----------
    outputs : ndarray of shape (n_rows, n_outputs)
        The sum of the present tables.
    """

    def __init__(
        self,
        X: Array,
        y: Array,
        weight: Array,
        loss: Loss,
        keys: Sequence[Key],
        rules: TableRules,
        max_tables: int | None,
    ) -> None:
        self._X, self._y, self._weight, self._loss, self._rules = X, y, weight, loss, rules
        self._max_tables = np.inf if max_tables is None else max_tables
        self._row_share = float(weight @ weight)
        self._candidates = {c.inputs: c for c in list_candidates(X, y, weight, keys, rules)}
        self._codes = {key.input for key in keys if key.is_code}
        self._values: dict[tuple[int, ...], Array] = {}  # with a last row of zeros
        self.outputs = np.zeros(y.shape)

    def __bool__(self) -> bool:
        return bool(self._candidates)

    @property
    def tables(self) -> tuple[Table, ...]:
        """The present tables."""
        return tuple(
            Table(inputs, self._candidates[inputs].keys, values[:-1])
            for inputs, values in self._values.items()
        )

    def largest_alpha(self) -> float:
        """Return about the alpha at which the first category's table enters."""
        level = np.broadcast_to(self._loss.start(self._y, self._weight), self._y.shape)
        residual = self._weight[:, None] * self._loss.residual(self._y, level)
        norms = [
            np.linalg.norm([np.bincount(candidate.levels, column) for column in residual.T])
            for candidate in self._candidates.values()
            if candidate.is_category
        ]
        return float(max(norms, default=0.0)) / self._rules.category_weight

    def restart(self, tables: Sequence[Table]) -> None:
        """Go on from tables that were learned on other rows."""
        self._values, self.outputs = {}, np.zeros(self._y.shape)
        for table in tables:
            if table.inputs not in self._candidates:  # other rows may have chosen other pairs
                singles = (single(self._X, Key(j, False, j in self._codes)) for j in table.inputs)
                self._candidates[table.inputs] = joined(*singles)
            candidate = self._candidates[table.inputs]
            found = np.append(KeyIndex(table.keys).find(candidate.keys), -1)
            values = table.values[found] * (found >= 0)[:, None]
            self._values[table.inputs] = self._values.get(table.inputs, 0.0) + values
            self.outputs += values[candidate.levels]

    def update(self, others: Array, alpha: float, admit: bool = True) -> bool:
        """Fit each table once, given the output of all `others` terms. Return if any changed."""
        before, output = bool(self._values), others + self.outputs
        residual = self._weight[:, None] * self._loss.residual(self._y, output)
        curvature = self._weight[:, None] * diagonal_curvatures(self._loss, self._y, output)
        for inputs in list(self._values):
            self._refit(inputs, residual, curvature, alpha)
        if admit:
            unused = [inputs for inputs in self._candidates if inputs not in self._values]
            fits = {inputs: self._fit(inputs, residual, curvature, alpha) for inputs in unused}
            # A pair also holds the effect of each of its columns, which should enter first.
            merits = {inputs: fit[0] / len(inputs) for inputs, fit in fits.items() if fit}
            for inputs in sorted(merits, key=lambda i: -merits[i])[: self._rules.new_tables]:
                if len(self._values) < self._max_tables:
                    self._refit(inputs, residual, curvature, alpha)
        return before or bool(self._values)

    def _refit(
        self, inputs: tuple[int, ...], residual: Array, curvature: Array, alpha: float
    ) -> None:
        """Replace one table, and update `residual` by the loss's quadratic model."""
        fit = self._fit(inputs, residual, curvature, alpha)
        old = self._values.pop(inputs, None)
        if fit is None and old is None:
            return
        zeros = np.zeros((len(self._candidates[inputs].keys) + 1, residual.shape[1]))
        old = zeros if old is None else old
        change = -old if fit is None else fit[1] - old
        if fit is not None:
            if not self._loss.quadratic:
                change = np.clip(change, -_MAX_STEP, _MAX_STEP)
            self._values[inputs] = old + change
        by_row = change[self._candidates[inputs].levels]
        self.outputs += by_row
        residual -= curvature * by_row

    def _fit(
        self, inputs: tuple[int, ...], residual: Array, curvature: Array, alpha: float
    ) -> tuple[float, Array] | None:
        """Return a table's evidence and values, or None if it should not be in the model."""
        _, keys, levels, is_category = self._candidates[inputs]
        rules, size = self._rules, len(keys) + 1
        sums, masses = (
            np.column_stack([np.bincount(levels, column, size) for column in part.T]).astype(float)
            for part in (residual, curvature)
        )
        masses += np.finfo(float).tiny
        sums += masses * self._values.get(inputs, 0.0)
        sums -= masses * sums.sum(axis=0) / masses.sum(axis=0)  # the intercept takes the mean
        sums[-1] = 0.0
        threshold = alpha * (rules.category_weight if is_category else rules.other_weight)
        if np.linalg.norm(sums) <= threshold:
            return None
        # Under noise alone, a level's sum has the variance `dispersion` times its mass.
        dispersion = np.vdot(residual, residual) / curvature.sum()
        if link_of(self._loss).gives_probabilities:  # classes have no noise level to estimate
            dispersion = max(dispersion, self._row_share)
        ridges = _RIDGES * self._row_share * curvature.sum() / curvature.shape[1]
        squares, counts = sums[:-1].ravel() ** 2, masses[:-1].ravel()
        inverses = 1 / (counts + ridges[:, None])
        evidence = inverses @ squares / max(dispersion, np.finfo(float).eps ** 2)
        evidence = (evidence + np.log(ridges[:, None] * inverses).sum(axis=1)) / 2
        needed = rules.category_evidence if is_category else rules.other_evidence
        if evidence.max() < needed:
            return None
        if inputs not in self._values and not is_category:
            shrinks = inverses[evidence.argmax()].reshape(size - 1, -1)
            if _agreement(levels, residual, shrinks) < np.sqrt(needed):
                return None
        # At the group LASSO's solution, the norm of the remaining sums equals the threshold.
        remaining = ridges * np.sqrt(inverses**2 @ squares)
        least = np.exp(np.interp(np.log(threshold + 1e-300), np.log(remaining), np.log(ridges)))
        return float(evidence.max()), sums / (masses + max(ridges[evidence.argmax()], least))


def _agreement(levels: Array, residual: Array, shrinks: Array) -> float:
    """Return by how many standard errors the residuals of one level are alike.

    The likelihood assumes normal noise of one size, so a few wild rows, each alone in its level,
    can satisfy it. This sums only the products of different rows' residuals.
    """
    products = variance = 0.0
    for column, weights in zip(residual.T, shrinks.T, strict=True):
        squares = column * column
        first, second, fourth = (
            np.bincount(levels, power, len(weights) + 1)[:-1]
            for power in (column, squares, squares * squares)
        )
        products += weights @ (first**2 - second)
        variance += 2 * weights**2 @ (second**2 - fourth)
    return products / np.sqrt(variance) if variance > 0 else 0.0
