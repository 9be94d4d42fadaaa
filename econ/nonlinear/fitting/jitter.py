"""Moving each row a little at every step, so that atoms learn its surroundings and not the row.

Where classes are nearly separated, many models fit the rows, and the sparsest passes close to
some of them. Noise makes the atoms keep their distance. It is shaped by the differences to a row's
nearest neighbours of the same class, so it stays near where such rows occur.
"""

import numpy as np
from sklearn.neighbors import NearestNeighbors

from econ.dictionaries.arrays import Array
from econ.dictionaries.jit import compiled
from econ.nonlinear import defaults


class Jitter:
    """Noise for the rows `X`, whose classes are `labels`."""

    def __init__(self, X: Array, labels: Array, rng: np.random.Generator) -> None:
        self._X, self._rng = np.ascontiguousarray(X, np.float32), rng
        self._neighbors = np.arange(len(X))[:, None].repeat(defaults.JITTER_NEIGHBORS, axis=1)
        sizes = np.zeros(len(X), np.float32)
        for label in np.unique(labels):
            rows = rng.permutation(np.flatnonzero(labels == label))
            groups = np.array_split(rows, -(-len(rows) // defaults.JITTER_GROUP_ROWS))
            # The neighbours in one of several groups are farther than those in the whole class.
            sizes[rows] = len(groups) ** -0.5
            for group in groups:
                # In a small class, most other rows are no neighbours.
                if count := min(defaults.JITTER_NEIGHBORS, len(group) // 4):
                    search = NearestNeighbors(n_neighbors=count, algorithm="brute")
                    found = search.fit(self._X[group]).kneighbors(return_distance=False)
                    self._neighbors[group, :count] = group[found]
        squares = sum((self._X[some] - self._X) ** 2 for some in self._neighbors.T)
        self._spreads = np.sqrt(squares / defaults.JITTER_NEIGHBORS) * (
            defaults.JITTER_ACROSS * sizes[:, None]
        )
        self._along = defaults.JITTER_ALONG * sizes

    def __call__(self, rows: Array) -> Array:
        """Return these rows with new noise, in the shape (n_features, n_rows)."""
        rng, n_rows = self._rng, len(rows)
        others = self._neighbors[rows, rng.integers(self._neighbors.shape[1], size=n_rows)]
        shares = self._along[rows] * rng.standard_normal(n_rows)
        moved = rng.random((self._X.shape[1], n_rows), np.float32)
        _move(self._X, self._spreads, rows, others, shares, moved)
        return moved


@compiled
def _move(
    X: Array, spreads: Array, rows: Array, others: Array, shares: Array, moved: Array
) -> None:
    """Turn the uniform numbers in `moved` into noisy rows. They are faster to draw than normal."""
    for i in range(len(rows)):
        row, other = rows[i], others[i]
        for p in range(len(moved)):
            noise = (moved[p, i] - 0.5) * 12**0.5 * spreads[row, p]
            moved[p, i] = X[row, p] + shares[i] * (X[other, p] - X[row, p]) + noise


def neighbor_agreement(X: Array, labels: Array, n_probes: int) -> float:
    """Return Cohen's kappa between the classes of some rows and of their nearest neighbours."""
    chance = float(((np.bincount(labels) / len(labels)) ** 2).sum())
    if chance == 1:
        return 0.0
    probes = np.random.default_rng(0).permutation(len(labels))[:n_probes]
    search = NearestNeighbors(n_neighbors=2, algorithm="brute").fit(X)
    first, second = search.kneighbors(X[probes], return_distance=False).T
    same = labels[np.where(first == probes, second, first)] == labels[probes]
    return (float(same.mean()) - chance) / (1 - chance)


def class_labels(y: Array) -> Array:
    """Return each row's likeliest class, given a share for each class, or for the second of two."""
    return y.argmax(axis=1) if y.shape[1] > 1 else (y[:, 0] > 0.5).astype(int)
