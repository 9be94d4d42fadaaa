"""A problem's rows, shuffled into small batches on which atoms are evaluated in float32."""

import copy
from collections.abc import Iterator

import numpy as np

from econ.dictionaries.arrays import Array, aligned, tiles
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
        Each of its families is finite or has compiled loops.

    Attributes
    ----------
    rows : ndarray of shape (n_batches, batch_size)
        The number of each row in the dictionary.
    weight : ndarray of shape (n_batches, batch_size)
    compiled : list of CompiledAtoms or None
        For each family; None if it is finite.
    inputs : list of ndarray of shape (n_batches, n_family_inputs, batch_size)
        For each family, its inputs minus 1/2.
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
        self._n_rows = n_rows
        self.compiled, self.inputs = [], []
        self._shared: dict[tuple[int, ...], Array] = {}
        for position, sums in enumerate(dictionary.sums):
            self.compiled.append(sums.family.compiled(sums.X.shape[1]))
            if (key := tuple(self.mix.inputs_of(position))) not in self._shared:
                centered = np.subtract(sums.X, 0.5, out=np.empty(sums.X.shape, np.float32))
                self._shared[key] = _aligned_copy(centered[self.rows].swapaxes(1, 2))
            self.inputs.append(self._shared[key])

    def __len__(self) -> int:
        return len(self.rows)

    def copy(self) -> "Batches":
        """Return the same batches, with inputs of their own that `set_inputs` may change."""
        twin = copy.copy(self)
        twin._shared = {key: _aligned_copy(X) for key, X in self._shared.items()}
        twin.inputs = [twin._shared[tuple(self.mix.inputs_of(i))] for i in range(len(self.inputs))]
        return twin

    def set_inputs(self, batch: int, X: Array) -> None:
        """Replace the inputs of one batch by `X`, of shape (n_features, batch_size)."""
        for key, inputs in self._shared.items():
            np.subtract(X[list(key)], 0.5, out=inputs[batch])

    def groups(self, atoms: Array) -> list[Group]:
        """Split atoms, which must be sorted by family, into the groups that `evaluate` takes."""
        return [
            (position, slice(where[0], where[-1] + 1), np.ascontiguousarray(params))
            for position, where, params in self.mix.groups(atoms)
        ]

    def evaluate(self, groups: list[Group], batch: int, values: Array) -> None:
        """Fill `values`, of shape (n_atoms, batch_size), with the atoms' values on one batch."""
        for position, at, params in groups:
            X, loops = self.inputs[position][batch], self.compiled[position]
            if loops is None:
                values[at] = self.mix.families[position].evaluate(params, X.T + 0.5).T
            else:
                loops.evaluate(X, params, loops.constant, values[at])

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


def _aligned_copy(values: Array) -> Array:
    result = aligned(values.shape)
    result[:] = values
    return result
