"""The rows on which the mini-batch solver searches, and which of the atoms found it adds."""

import numpy as np

from econ.dictionaries.arrays import Array, tiles
from econ.dictionaries.sums import TILE_ROWS
from econ.solvers.problems.families import FamilyDictionary


def search_sample(
    full: FamilyDictionary, residual: Array, n_rows: int
) -> tuple[FamilyDictionary, Array]:
    """Return the dictionary on at most `n_rows` rows, and the weighted residual there."""
    dictionary, weight = full, full.sample_weight
    if len(weight) > n_rows:
        # Priority sampling: the new weights keep every sum over rows unbiased.
        sizes = np.linalg.norm(residual, axis=1)
        sizes = weight * (sizes + 0.1 * (weight @ sizes) + np.finfo(float).eps)
        priorities = sizes / (1 - full.rng.random(len(sizes)))
        order = np.argpartition(-priorities, n_rows)
        rows = np.sort(order[:n_rows])
        weight = weight[rows] * np.maximum(priorities[order[n_rows]] / sizes[rows], 1.0)
        residual, weight = residual[rows], weight / weight.sum()
        arguments = full.X[rows], weight, full.maximizer, full.rng, full.sign
        dictionary = FamilyDictionary(full.mix, *arguments)
    return dictionary, weight[:, None] * (residual - weight @ residual)


def best_distinct(
    dictionary: FamilyDictionary,
    found: Array,
    residual: Array,
    threshold: float,
    duplicate_correlation: float,
) -> Array:
    """Return the atoms `found`, the best first, without those that resemble a better one."""
    correlations, gram = _moments(dictionary, found, residual)
    excess = np.linalg.norm(correlations, axis=1) - threshold * dictionary.weights(found)
    spreads = np.sqrt(np.abs(np.diag(gram))) + 1e-3
    similar = np.abs(gram) > duplicate_correlation * np.outer(spreads, spreads)
    chosen: list[int] = []
    # Alone, an atom would lower the objective by half the square of this ratio.
    for candidate in np.argsort(-excess / spreads, kind="stable").tolist():
        if not similar[candidate, chosen].any():
            chosen.append(candidate)
    return found[chosen]


def _moments(dictionary: FamilyDictionary, atoms: Array, residual: Array) -> tuple[Array, Array]:
    """Return the atoms' products with the residual, and their covariance matrix."""
    correlations = np.zeros((len(atoms), residual.shape[1]))
    means, gram = np.zeros(len(atoms)), np.zeros((len(atoms), len(atoms)))
    for rows in tiles(len(residual), TILE_ROWS):
        columns, weight = (
            dictionary.mix.columns(atoms, dictionary.X[rows]),
            dictionary.sample_weight[rows],
        )
        correlations += columns @ residual[rows]
        means += columns @ weight
        columns *= np.sqrt(weight)
        gram += columns @ columns.T
    return correlations, gram - np.outer(means, means)
