"""A table of ordinary size, sorted and with its duplicate rows merged."""

import functools
import math
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array

from .folds import FoldPlan
from .rows import ArrayRows
from .sample import Sample


class DistinctRows(ArrayRows):
    """The user's rows, sorted and with duplicates merged.

    So a fit does not depend on the order of the rows, and a weight of 2 equals a repeated row.

    Parameters
    ----------
    X : ndarray of shape (n_rows, n_features)
    y : ndarray of shape (n_rows, n_outputs)
    sample_weight : ndarray of shape (n_rows,)
    copy_exceptions : float
        Equal rows count as copies, and stay in one fold, if chance explains less than this share
        of them, and if equal inputs have different targets at most this often.
    offset : ndarray of shape (n_rows, n_outputs), optional
    """

    def __init__(
        self,
        X: Array,
        y: Array,
        sample_weight: Array,
        copy_exceptions: float = 0.0,
        offset: Array | None = None,
    ) -> None:
        super().__init__(y, sample_weight)
        self._copy_exceptions = copy_exceptions
        table = np.hstack([X, y] if offset is None else [X, y, offset], dtype=float)
        order = np.lexsort(table.T[::-1])
        table = table[order]
        first = np.r_[True, (table[1:] != table[:-1]).any(axis=1)]
        self._inverse = np.empty(len(X), dtype=np.intp)
        self._inverse[order] = np.cumsum(first) - 1
        n_inputs, end_of_y = X.shape[1], X.shape[1] + y.shape[1]
        self._X, self._y = table[first, :n_inputs], table[first, n_inputs:end_of_y]
        self._offset = None if offset is None else table[first, end_of_y:]

    def sample(self, selection: Array | slice = slice(None)) -> Sample:
        weight = np.bincount(self._inverse[selection], self.weight[selection], len(self._X))
        kept = weight > 0
        weight = weight[kept] / weight.max()  # so that scaling all weights changes no bit
        offset = None if self._offset is None else self._offset[kept]
        return Sample(self._X[kept], self._y[kept], weight / weight.sum(), offset)

    @property
    def counts(self) -> Array:
        counts = np.bincount(self._inverse[self.weight > 0])
        return counts[counts > 0]

    def observations(self, selection: Array | slice = slice(None)) -> Array | float:
        if self._has_copies:
            return 1.0
        inverse, weight = self._inverse[selection], self.weight[selection]
        counts = np.bincount(inverse, weight if self._is_frequency_table else weight > 0)
        return counts[counts > 0]

    @functools.cached_property
    def _input_ids(self) -> Array:
        """For each of the user's rows, a number that those with equal inputs share."""
        # The distinct rows are sorted, so equal inputs are neighbours.
        return np.r_[0, np.cumsum((self._X[1:] != self._X[:-1]).any(axis=1))][self._inverse]

    @functools.cached_property
    def _originals(self) -> Array:
        """The first row of positive weight with each distinct input."""
        rows = np.flatnonzero(self.weight)
        return rows[np.unique(self._input_ids[rows], return_index=True)[1]]

    @property
    def _is_frequency_table(self) -> bool:
        """Whether whole weights count the classes at each input, as in a contingency table."""
        labels = ((self._y == 0) | (self._y == 1)).all() and not (self.weight % 1).any()
        return bool(labels and len(self._X) == len(self.weight) >= 1.5 * len(self._originals))

    def splits(self, y: Any, plan: FoldPlan, seed: int) -> list[tuple[Array, Array]]:
        """Keep the copies of a row in one fold, so that no fold is scored on its own rows."""
        if not self._has_copies:
            return super().splits(y, plan, seed)
        rows, originals, input_id = np.flatnonzero(self.weight), self._originals, self._input_ids
        sides = self._folds_of(originals, y, plan, seed)
        held_out = (np.isin(input_id[rows], input_id[test]) for _, test in sides)
        return [(rows[~held], rows[held]) for held in held_out]

    @functools.cached_property
    def _has_copies(self) -> bool:
        """Whether equal rows come from a join or a resampling, and not from few levels."""
        rows, originals = np.flatnonzero(self.weight), self._originals
        n_distinct = len(np.unique(self._inverse[rows]))
        n_repeats, n_conflicts = len(rows) - n_distinct, n_distinct - len(originals)
        if n_conflicts >= self._copy_exceptions * n_repeats:
            return False
        # The chance that two rows have the same inputs, were the columns independent.
        counts = (np.unique(x, return_counts=True)[1] for x in self._X[self._inverse[originals]].T)
        chance = math.prod(float(c @ c) / len(originals) ** 2 for c in counts)
        return chance * len(rows) ** 2 / 2 < self._copy_exceptions * n_repeats

    @property
    def row_share(self) -> float:
        # Integer weights count as repeated rows, so that both give the same model.
        merged = np.bincount(self._inverse, self.weight)
        if (merged % 1).any():
            return super().row_share
        return math.gcd(*map(int, np.unique(merged))) / float(merged.sum())
