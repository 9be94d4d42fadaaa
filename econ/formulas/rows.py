"""The rows that a formula is fitted to."""

from typing import Any, NamedTuple

import numpy as np

from econ.data.encoding.encoder import Encoder
from econ.data.rows.distinct import DistinctRows
from econ.data.rows.sample import Sample
from econ.dictionaries.arrays import Array

from . import defaults

# Equal rows are merged, so that copies are no evidence. But a table of few values repeats its rows
# by nature. It has _REPEATS rows or more for each distinct one, and either at most _FEW distinct
# rows, or at least two different targets for the average input. For categories, two rows suffice.
_REPEATS, _FEW = 5, 40


class Rows(NamedTuple):
    """The training rows, in a random order.

    Attributes
    ----------
    X : ndarray of shape (n_rows, n_inputs)
    y, weights : ndarray of shape (n_rows,)
        The weights sum to 1.
    errors : ndarray of shape (n_rows,), or None
        The known standard errors of `y`.
    box : ndarray of shape (2, n_inputs)
        Each input's lowest and highest value.
    dates : ndarray of bool, shape (n_inputs,)
    n_measurements, total : float
        The number of the rows before equal ones were merged, and the sum of their weights.
    """

    X: Array
    y: Array
    weights: Array
    errors: Array | None
    box: Array
    dates: Array
    n_measurements: float
    total: float

    def sample(self, kept: Array) -> Sample:
        """Return the `kept` rows, with weights that sum to 1."""
        weights = self.weights[kept]
        return Sample(self.X[kept], self.y[kept, None], weights / weights.sum())


def training_rows(
    X: Array, y: Array, weights: Array, y_error: Any, encoder: Encoder, rng: np.random.Generator
) -> Rows:
    """Return a sample of the encoded rows that does not depend on their order, if it has all."""
    rows = np.flatnonzero(weights)
    targets = y[:, None] if y_error is None else np.column_stack([y, _errors(y_error, weights)])
    columns = (column if len(rows) == len(X) else column[rows] for column in X.T)
    box = np.array([(column.min(), column.max()) for column in columns], dtype=float).T
    if len(rows) > defaults.MOST_ROWS:
        rows = rng.choice(rows, defaults.MOST_ROWS, replace=False)
    X, targets, weights = X[rows].astype(float), targets[rows], weights[rows]
    sample = DistinctRows(X, targets, weights).sample()
    repeats = 2 if np.isin(sample.X, (0, 1)).all() else _REPEATS
    if (n_distinct := len(sample.X)) * repeats <= len(X) and (
        n_distinct <= _FEW or n_distinct >= 2 * len(np.unique(sample.X, axis=0))
    ):
        order = np.lexsort(np.column_stack([X, targets, weights]).T)
        sample = Sample(X[order], targets[order].astype(float), weights[order] / weights.sum())
    sample = sample.take(rng.permutation(len(sample.X)))
    kinds = [encoder.columns[entry.column].kind for entry in encoder.inputs]
    dates = np.array(kinds) == "date"
    errors = None if y_error is None else sample.y[:, 1]
    return Rows(sample.X, sample.y[:, 0], sample.weight, errors, box, dates, len(X), weights.sum())


def outlier_positions(X: Array, y: Array, rows: Rows, is_good: Array) -> Array:
    """Return the positions in `X` and `y` of the `rows` that are not good."""
    bad = {(*x, value) for x, value in zip(rows.X[~is_good], rows.y[~is_good], strict=True)}
    suspects = np.flatnonzero(np.isin(y, rows.y[~is_good])).tolist()
    return np.array([i for i in suspects if (*X[i], y[i]) in bad], dtype=np.int64)


def _errors(y_error: Any, weights: Array) -> Array:
    try:
        errors = np.broadcast_to(np.asarray(y_error, dtype=float), weights.shape)
    except (TypeError, ValueError):
        raise ValueError(
            f"y_error must be one number, or one for each of the {len(weights)} rows."
        ) from None
    if len(bad := np.flatnonzero(~(np.isfinite(errors) & (errors > 0)) & (weights > 0))):
        raise ValueError(
            f"y_error must be positive and finite, but is {errors[bad[0]]} in row {bad[0]}."
        )
    return errors
