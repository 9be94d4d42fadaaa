"""A problem's rows, shuffled into small batches on which atoms are evaluated in float32."""

from collections.abc import Iterator

import numpy as np

from econ.dictionaries.arrays import Array, aligned, tiles
from econ.dictionaries.loops import CompiledLoops
from econ.solvers.problems.families import FamilyDictionary

# The values of a few hundred atoms on a batch of this size stay in the second-level cache.
BATCH_ROWS = 256
# The compiled loops work on this many rows at a time.
_ROW_MULTIPLE = 32

# Matrix products are efficient on this many batches at once.
_STACKED = 8

# The position of a family in the mix, the rows that its atoms fill, and their parameters.
Group = tuple[int, slice, Array]


class Batches:
    """Batches of equal size. A few rows are repeated, with weight 0, to fill them.

    Parameters
    ----------
    dictionary : FamilyDictionary

    Attributes
    ----------
    rows : ndarray of shape (n_batches, batch_size)
        The number of each row in the dictionary.
    weight : ndarray of shape (n_batches, batch_size)
    """

    def __init__(self, dictionary: FamilyDictionary) -> None:
        self.mix, n_rows = dictionary.mix, len(dictionary.X)
        n_batches = -(-n_rows // BATCH_ROWS)
        size = -(-n_rows // (n_batches * _ROW_MULTIPLE)) * _ROW_MULTIPLE
        order = np.resize(dictionary.rng.permutation(n_rows), n_batches * size)
        weight = dictionary.sample_weight[order] * (np.arange(len(order)) < n_rows)
        # Dealing the rows out in turn spreads the repeated ones over all batches.
        self.rows = np.ascontiguousarray(order.reshape(size, n_batches).T)
        self.weight = np.ascontiguousarray(weight.reshape(size, n_batches).T)
        self._n_rows, self._sums, self._finite = n_rows, dictionary.sums, set(dictionary.scans)
        # Compiled loops read the inputs minus 1/2 in float32, and families share these copies. A
        # finite family beside them reads one too, which is faster than to gather its rows.
        fast = {i for i, sums in enumerate(self._sums) if isinstance(sums.loops, CompiledLoops)}
        copied = sorted(fast and fast | self._finite)
        self._keys = {position: tuple(self.mix.inputs_of(position)) for position in copied}
        self._copies: dict[tuple[int, ...], Array] = {}
        for position, key in self._keys.items():
            if key not in self._copies:
                X = self._sums[position].X
                centered = np.subtract(X, 0.5, out=np.empty(X.shape, np.float32))
                self._copies[key] = aligned((n_batches, len(key), size))
                self._copies[key][:] = centered[self.rows].swapaxes(1, 2)

    def __len__(self) -> int:
        return len(self.rows)

    def groups(self, atoms: Array) -> list[Group]:
        """Split atoms, which must be sorted by family, into the groups that `evaluate` takes."""
        return [
            (position, slice(where[0], where[-1] + 1), np.ascontiguousarray(params))
            for position, where, params in self.mix.groups(atoms)
        ]

    def evaluate(
        self, groups: list[Group], batch: int, values: Array, X: Array | None = None
    ) -> list[Array]:
        """Fill `values`, of shape (n_atoms, batch_size), with the atoms' values on one batch.

        `X`, of shape (n_features, batch_size), replaces the batch's inputs. Return the tile that
        each group's loops have read.
        """
        read = []
        for position, at, params in groups:
            sums, key = self._sums[position], self._keys.get(position)
            if X is not None:
                rows = X[list(self.mix.inputs_of(position))]
                tile = (
                    np.subtract(rows, 0.5, out=aligned(rows.shape))
                    if key
                    else sums.loops.prepare(rows.T)
                )
            else:
                tile = (
                    self._copies[key][batch]
                    if key
                    else sums.loops.prepare(sums.X[self.rows[batch]])
                )
            if key and position in self._finite:
                values[at] = sums.family.evaluate(params, tile.T + 0.5).T
            else:
                sums.loops.evaluate(tile, params, values[at])
            read.append(tile)
        return read

    def values(self, atoms: Array) -> Iterator[Array]:
        """Yield the atoms' values on each batch. The same array is used again for the next."""
        groups, values = self.groups(atoms), aligned((len(atoms), self.rows.shape[1]))
        for batch in range(len(self)):
            self.evaluate(groups, batch, values)
            yield values

    def stacks(self, atoms: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield the rows, the weights and the atoms' values of several batches at a time."""
        values, size = self.values(atoms), self.rows.shape[1]
        for some in tiles(len(self), _STACKED):
            rows = self.rows[some].ravel()
            stack = np.empty((len(atoms), len(rows)), np.float32)
            for start in range(0, len(rows), size):
                stack[:, start : start + size] = next(values)
            yield rows, self.weight[some].ravel(), stack

    def outputs(self, atoms: Array, coef: Array) -> Array:
        """Return ``sum_j coef_j phi_j`` on the dictionary's rows, in their own order."""
        outputs, coef = np.empty((self._n_rows, coef.shape[1])), coef.astype(np.float32)
        for rows, values in zip(self.rows, self.values(atoms), strict=True):
            outputs[rows] = values.T @ coef
        return outputs
