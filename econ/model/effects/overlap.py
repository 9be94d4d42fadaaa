"""Estimate how many of some rows were training rows, without keeping those.

Each distinct row adds +1 or -1 to one of a few sums, both chosen by its hash (a count sketch). The
product of two such sketches estimates the number of rows that they share.
"""

import numpy as np

from econ.dictionaries.arrays import Array

# A sum holds at least this many rows on average, so that it tells little about any one of them.
_ROWS_IN_A_SUM, _FEWEST_SUMS, _MOST_SUMS = 4, 32, 2048


def sketch_of(X: Array, counts: Array) -> tuple[Array, float]:
    """Return the sketch of encoded rows, and the share of them whose inputs occur again."""
    hashes, at = np.unique(_hashes(X), return_inverse=True)
    copies = np.bincount(at, counts)
    size = min(max(len(hashes) // _ROWS_IN_A_SUM, _FEWEST_SUMS), _MOST_SUMS)
    return _sums(hashes, size), float(copies[copies > 1].sum() / copies.sum())


def shared(sketch: Array, X: Array) -> tuple[float, float]:
    """Return the share of the distinct rows of `X` that a sketch holds, and its standard error."""
    hashes = np.unique(_hashes(X))
    own = _sums(hashes, len(sketch))
    error = np.sqrt((own @ own) * float(sketch @ sketch) / len(sketch))
    return float(own @ sketch) / len(hashes), float(error) / len(hashes)


def _sums(hashes: Array, size: int) -> Array:
    signs = np.where(hashes >> np.uint64(63), 1.0, -1.0)
    at = (hashes >> np.uint64(8)) % np.uint64(size)
    return np.bincount(at.astype(np.int64), signs, size).astype(np.int64)


def _hashes(X: Array) -> Array:
    hashes = np.zeros(len(X), dtype=np.uint64)
    for column in X.T:
        # Without their last bits, numbers survive a round trip through text.
        bits = ((column + 0.0).astype(float).view(np.uint64) + np.uint64(2**23)) >> np.uint64(24)
        for odd in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # as in SplitMix64
            hashes = (hashes + bits) * np.uint64(odd)
            hashes ^= hashes >> np.uint64(31)
    return hashes
