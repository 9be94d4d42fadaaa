"""A large table on one machine, which is read in blocks and never copied."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from joblib import effective_n_jobs

from econ.dictionaries.arrays import Array, tiles

from .rows import ArrayRows
from .sample import Blocks, Sample, Totals, add

# Small enough that Ctrl-C never waits long for a block.
_BLOCK_ROWS = 8192


class LargeRows(ArrayRows):
    """The user's arrays, memory-mapped or not.

    Parameters
    ----------
    X : ndarray of shape (n_rows, n_features)
    y : ndarray of shape (n_rows, n_outputs)
    sample_weight : ndarray of shape (n_rows,)
    n_jobs : int, optional
        How many threads share the blocks.
    offset : ndarray of shape (n_rows, n_outputs), optional
    """

    def __init__(
        self,
        X: Array,
        y: Array,
        sample_weight: Array,
        n_jobs: int | None,
        offset: Array | None = None,
    ) -> None:
        super().__init__(y, sample_weight)
        self._all, self._n_jobs = Sample(X, y, sample_weight, offset), n_jobs

    def sample(self, selection: Array | slice = slice(None)) -> Blocks:
        rows = np.arange(len(self._all.X))[selection]
        weight = np.bincount(rows, self._all.weight[rows], len(self._all.X))
        return LocalBlocks(replace(self._all, weight=weight / weight.sum()), self._n_jobs)

    def summary(self, n_rows: int) -> Sample:
        """Return `n_rows` random rows, and two more that hold each column's extremes."""
        some = self._all.draw(n_rows, np.random.default_rng(0))
        present = (self._all.weight > 0)[:, None]

        def with_extremes(part: Array, whole: Array) -> Array:
            low = whole.min(axis=0, where=present, initial=np.inf)
            return np.vstack([part, low, whole.max(axis=0, where=present, initial=-np.inf)])

        weight = np.append(some.weight, [1 / len(present)] * 2)
        X, y = with_extremes(some.X, self._all.X), with_extremes(some.y, self._all.y)
        offset = None if some.offset is None else np.vstack([some.offset, some.offset[[0, 0]]])
        return Sample(X, y, weight / weight.sum(), offset)


class LocalBlocks(Blocks):
    """Consecutive slices of `rows`, in which a weight may be 0."""

    local_rows: Sample

    def __init__(self, rows: Sample, n_jobs: int | None) -> None:
        self.local_rows, self._n_threads = rows, effective_n_jobs(n_jobs)

    def total(self, function: Callable[[Sample], Totals]) -> Totals:
        def visit(rows: slice) -> Totals:
            block = self.local_rows.take(rows).weighted(self.local_rows.weight[rows])
            return function(block) if len(block.X) else ()

        total: Totals = ()
        # On an interrupt, `map` cancels the blocks that have not started.
        with ThreadPoolExecutor(self._n_threads) as pool:
            for part in pool.map(visit, tiles(len(self.local_rows.X), _BLOCK_ROWS)):
                total = add(total, part)
        return total

    def map_subsamples(
        self, function: Callable[[Sample, np.random.Generator], Array], n_rows: int, seed: int
    ) -> list[Array]:
        rng = np.random.default_rng(seed)
        return [function(self.local_rows.draw(n_rows, rng), rng)]
