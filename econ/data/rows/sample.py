"""Weighted rows, either in memory (`Sample`) or visited block by block (`Blocks`)."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array, tiles
from econ.dictionaries.sums import TILE_ROWS

# The results for one block. Over blocks, arrays and numbers are added and lists are concatenated.
Totals = tuple[Any, ...]


@dataclass(frozen=True)
class Sample:
    """Rows in memory, with positive weights that sum to 1 (in a block, with the other blocks').

    Attributes
    ----------
    X : ndarray of shape (n_rows, n_features)
    y : ndarray of shape (n_rows, n_outputs)
    weight : ndarray of shape (n_rows,)
    offset : ndarray of shape (n_rows, n_outputs), or None
        A known part of each row's output, on the scale of the link.
    """

    X: Array
    y: Array
    weight: Array
    offset: Array | None = None

    def __sizeof__(self) -> int:
        # Dask's scheduler reads this size. If it were too small, rows would be moved to the work.
        return sum(a.nbytes for a in (self.X, self.y, self.weight, self.offset) if a is not None)

    def take(self, rows: Array | slice) -> "Sample":
        """Return some of the rows, with their weights unchanged."""
        offset = None if self.offset is None else self.offset[rows]
        return Sample(self.X[rows], self.y[rows], self.weight[rows], offset)

    def total(self, function: Callable[["Sample"], Totals]) -> Totals:
        """Return ``function(self)``, like `Blocks.total` with a single block."""
        return function(self)

    def tiles(self) -> Iterator["Sample"]:
        """Yield a few rows at a time."""
        for rows in tiles(len(self.X), TILE_ROWS):
            yield self.take(rows)

    def draw(self, n_rows: int, rng: np.random.Generator) -> "Sample":
        """Return at most `n_rows` random rows of positive weight, with weights that sum to 1."""
        rows = np.flatnonzero(self.weight)
        if len(rows) > n_rows:
            rows = np.sort(rng.choice(rows, n_rows, replace=False))
        return replace(self.take(rows), weight=self.weight[rows] / self.weight[rows].sum())

    def weighted(self, weight: Array) -> "Sample":
        """Return the rows with these weights, and leave out those of weight 0."""
        kept = slice(None) if weight.all() else weight > 0
        return replace(self, weight=weight).take(kept)


class Blocks(ABC):
    """Rows that are too many to process at once, or that are on other machines.

    A caller passes a function, which is run on each block. It must keep no state, so that a
    block can be computed again if its worker is lost.

    Attributes
    ----------
    quantiles : ndarray of shape (n_levels, n_features), or None
        The quantiles of each input over all rows. They are set if `map_subsamples` draws from
        single blocks, which may cover only part of an input's range.
    local_rows : Sample or None
        All the rows, if they are on this machine. Some may have weight 0.
    """

    quantiles: Array | None = None
    local_rows: Sample | None = None

    @abstractmethod
    def total(self, function: Callable[[Sample], Totals]) -> Totals:
        """Return the sum of `function` over the blocks that have rows, in a fixed order."""

    @abstractmethod
    def map_subsamples(
        self, function: Callable[[Sample, np.random.Generator], Array], n_rows: int, seed: int
    ) -> list[Array]:
        """Return `function` of one or more random samples of at most `n_rows` rows."""


def add(*parts: Totals) -> Totals:
    """Add the results of several blocks. A block without rows gives an empty tuple."""
    present = [part for part in parts if part]
    return tuple(sum(terms[1:], terms[0]) for terms in zip(*present, strict=True))


def gather(sample: Sample | Blocks, n_rows: int) -> Sample:
    """Return rows in memory. Of blocks, that is about `n_rows` random ones, from every block."""
    if isinstance(sample, Sample):
        return sample
    share = n_rows / sample.total(_count)[0]
    if share >= 1 and (rows := sample.local_rows) is not None:
        return rows.weighted(rows.weight)  # usually no copy
    return stack(sample.total(partial(_thin, share))[0])


def stack(parts: list[Sample]) -> Sample:
    """Return the rows of several blocks as one sample, with weights that sum to 1."""
    fields = zip(*((part.X, part.y, part.weight, part.offset) for part in parts), strict=True)
    X, y, weight, offset = (None if field[0] is None else np.concatenate(field) for field in fields)
    assert X is not None and y is not None and weight is not None
    return Sample(X, y, weight / weight.sum(), offset)


def _count(block: Sample) -> Totals:
    return (len(block.X),)


def _thin(share: float, block: Sample) -> Totals:
    rng = np.random.default_rng(len(block.X))
    return ([block.take(rng.random(len(block.X)) < share)],)
