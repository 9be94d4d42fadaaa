"""What a fit asks of the user's rows."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array

from .sample import Blocks, Sample


class Rows(ABC):
    """The user's rows. A selection of them is whatever the subclass's splits hold.

    Attributes
    ----------
    count : int
        The number of rows of positive weight.
    """

    count: int

    @property
    def row_share(self) -> float:
        """One observation's share of the total weight."""
        return 1 / self.count

    @abstractmethod
    def sample(self, selection: Any = slice(None)) -> Sample | Blocks:
        """Return the selected rows, which must have some weight; by default, all."""

    @abstractmethod
    def mass(self, selection: Any) -> float:
        """Return the selected rows' total weight."""

    @abstractmethod
    def splits(self, y: Any, n_folds: int, n_used: int, seed: int) -> list[tuple[Any, Any]]:
        """Return the training and the held-out selection of the first `n_used` random folds.

        `y` is the target as the user gave it. Both sides of each fold have some weight.
        """

    @abstractmethod
    def length(self) -> int:
        """Return how many rows a splitter or groups must cover; raise if rows have no numbers."""


class ArrayRows(Rows):
    """Rows on this machine, which are selected by their numbers."""

    def __init__(self, sample_weight: Array) -> None:
        self.weight = sample_weight
        self.count = int(np.count_nonzero(sample_weight))

    def mass(self, selection: Array) -> float:
        return float(self.weight[selection].sum())

    def splits(self, y: Any, n_folds: int, n_used: int, seed: int) -> list[tuple[Array, Array]]:
        return deal(np.flatnonzero(self.weight), self._order_key(y), n_folds, n_used, seed)

    def _order_key(self, y: Any) -> Array:
        return np.asarray(y).reshape(self.length(), -1)[:, 0]

    def length(self) -> int:
        return len(self.weight)


def deal(rows: Array, y: Array, n_folds: int, n_used: int, seed: int) -> list[tuple[Array, Array]]:
    """Deal `rows` out in the order of their targets, so that every fold sees their range."""
    if len(rows) < 2:
        return []
    rng, n_folds = np.random.default_rng(seed), min(n_folds, len(rows))
    rows = rng.permutation(rows)
    rows = rows[np.argsort(y[rows], kind="stable")]
    rounds = np.tile(np.arange(n_folds), (math.ceil(len(rows) / n_folds), 1))
    fold = rng.permuted(rounds, axis=1).ravel()[: len(rows)]
    return [(rows[fold != i], rows[fold == i]) for i in range(min(n_used, n_folds))]
