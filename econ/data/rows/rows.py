"""The interface through which a fit selects and splits the training rows."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array

from .folds import FoldPlan, stratified_folds
from .sample import Blocks, Sample


class Rows(ABC):
    """The training rows.

    A *selection* names some of them: row numbers on one machine, or a side of a fold on Dask.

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

    @property
    def counts(self) -> Array | int:
        """How many of the user's rows each row of ``sample()`` stands for, or their total."""
        return self.count

    @abstractmethod
    def sample(self, selection: Any = slice(None)) -> Sample | Blocks:
        """Return the selected rows, which must have some weight; by default, all."""

    def observations(self, selection: Any = slice(None)) -> Array | float:
        """Return how many independent observations each row of that `sample` stands for."""
        return 1.0

    @abstractmethod
    def total_weight(self, selection: Any) -> float:
        """Return the selected rows' total weight."""

    @abstractmethod
    def splits(self, y: Any, plan: FoldPlan, seed: int) -> list[tuple[Any, Any]]:
        """Return the training and the held-out selection of each random fold of the `plan`.

        `y` is the target as the user gave it. Both sides of each fold have some weight.
        """

    @abstractmethod
    def length(self) -> int:
        """Return the number of rows, for a splitter or groups. Raise if rows are not numbered."""


class ArrayRows(Rows):
    """Rows on this machine, which are selected by their numbers."""

    def __init__(self, targets: Array, sample_weight: Array) -> None:
        self._targets, self.weight = targets, sample_weight
        self.count = int(np.count_nonzero(sample_weight))

    def total_weight(self, selection: Array) -> float:
        return float(self.weight[selection].sum())

    def splits(self, y: Any, plan: FoldPlan, seed: int) -> list[tuple[Array, Array]]:
        return self._folds_of(np.flatnonzero(self.weight), y, plan, seed)

    def _folds_of(
        self, rows: Array, y: Any, plan: FoldPlan, seed: int
    ) -> list[tuple[Array, Array]]:
        order = np.asarray(y).reshape(self.length(), -1)[:, 0]
        return stratified_folds(rows, order, self._targets, plan, seed)

    def length(self) -> int:
        return len(self.weight)
