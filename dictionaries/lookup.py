"""A look-up table as an atom."""

import functools
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .family import Family


@dataclass(frozen=True, eq=False, repr=False)
class Lookup(Family):
    """One atom, which has a value for each level of an input or of a pair of inputs.

    Models stored in format 2 hold such tables, for categories, numbers that repeat, and pairs of
    them. New fits use `CurveProduct`. A row that matches no key gets 0. The atom's
    single parameter is always 0.

    Parameters
    ----------
    keys : ndarray of shape (n_levels, n_features)
        Distinct rows. A category is given by its position in the column's ``codes``.
    values : ndarray of shape (n_levels,)

    Examples
    --------
    >>> table = Lookup(np.array([[1.0], [5.0]]), np.array([0.5, -2.0]))
    >>> table.evaluate(np.zeros((1, 1)), np.array([[5.0], [3.0]])).ravel().tolist()
    [-2.0, 0.0]
    """

    keys: Array
    values: Array

    def __post_init__(self) -> None:
        if np.ndim(self.keys) != 2 or np.shape(self.values) != (len(self.keys),):
            raise ValueError(
                "keys must have a row for each entry of values, got shapes "
                f"{np.shape(self.keys)} and {np.shape(self.values)}."
            )

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        return np.zeros(1), np.zeros(1)

    def candidates(self, X: Array) -> Array:
        return np.zeros((1, 1))

    def evaluate(self, params: Array, X: Array) -> Array:
        column = np.append(self.values, 0.0)[self._index.find(X)]
        return np.repeat(column[:, None], len(params), axis=1)

    @functools.cached_property
    def _index(self) -> "KeyIndex":
        return KeyIndex(self.keys)

    def __getstate__(self) -> dict[str, Array]:
        return {"keys": self.keys, "values": self.values}

    def __repr__(self) -> str:
        return f"Lookup({len(self.keys)} levels)"


class KeyIndex:
    """Finds rows among the distinct rows `keys`, of shape (n_keys, n_columns)."""

    def __init__(self, keys: Array) -> None:
        self._levels = [np.unique(column) for column in np.transpose(keys)]
        numbers = self._number(np.asarray(keys))
        self._order = np.argsort(numbers)
        self._sorted = numbers[self._order]

    def find(self, X: Array) -> Array:
        """Return each row's position among the keys, or -1 if it is not there."""
        if not len(self._order):
            return np.full(len(X), -1)
        numbers = self._number(X)
        at = np.minimum(np.searchsorted(self._sorted, numbers), len(self._order) - 1)
        return np.where(self._sorted[at] == numbers, self._order[at], -1)

    def _number(self, X: Array) -> Array:
        """Return one integer for each row, or -1 if one of its values is in no key."""
        numbers, known = np.zeros(len(X), dtype=np.int64), np.ones(len(X), dtype=bool)
        for levels, column in zip(self._levels, X.T, strict=True):
            at = np.minimum(np.searchsorted(levels, column), len(levels) - 1)
            known &= levels[at] == column
            numbers = numbers * len(levels) + at
        return np.where(known, numbers, -1)
