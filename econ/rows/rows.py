"""What a fit asks of the user's rows."""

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


class ArrayRows(Rows):
    """Rows on this machine, which are selected by their numbers."""

    def __init__(self, sample_weight: Array) -> None:
        self.weight = sample_weight
        self.count = int(np.count_nonzero(sample_weight))

    def mass(self, selection: Array) -> float:
        return float(self.weight[selection].sum())
