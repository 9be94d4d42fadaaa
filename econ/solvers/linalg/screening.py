"""Bounds on the scores ``|phi . r| / (alpha w)`` of the columns outside a working set."""

from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.jit import compiled, inlined


class Bounds(NamedTuple):
    """Upper bounds on the columns' scores, with the data needed to update them.

    Attributes
    ----------
    scores : ndarray of shape (n_columns,)
        The bounds. Set one to -inf to skip a column, or to inf to have it computed again.
    units : float32 ndarray of shape (n_columns, n_padded)
        The centred, weighted columns at norm 1.
    sizes, signs : ndarray of shape (n_columns,)
        The columns' norms over their weights, and the signs imposed.
    axis : ndarray of shape (n_rows,)
        A unit vector.
    reach : ndarray of shape (2, n_columns)
        Bounds on `sizes` along the axis and across it.
    dual : ndarray of shape (n_rows,)
        The residual over alpha, for which the bounds hold.
    error : float
        The rounding of a product of two unit vectors.
    found, direction : ndarray
        Work space of `tighten`: its result, and the dual point in the form of `units`.
    """

    scores: Array
    units: Array
    sizes: Array
    signs: Array
    axis: Array
    reach: Array
    dual: Array
    error: float
    found: Array
    direction: Array


@compiled
def pack(
    columns: Array, shares: Array, roots: Array, anchor: int, units: Array, moments: Array
) -> None:
    """Fill `units` with the centred, weighted columns at norm 1, and `moments` with (mean, norm).

    Means are taken around the row `anchor`, which makes them exact for a constant column. With
    an `anchor` of -1 there is no centring.
    """
    n = len(roots)
    for j in range(len(columns)):
        mean, square = 0.0, 0.0
        if anchor >= 0:
            first = columns[j, anchor]
            for i in range(n):
                mean += shares[i] * (columns[j, i] - first)
            mean += first
        for i in range(n):
            square += shares[i] * (columns[j, i] - mean) ** 2
        norm = np.sqrt(square)
        scale = 1.0 / norm if norm > 0.0 else 0.0
        for i in range(n):
            units[j, i] = (columns[j, i] - mean) * roots[i] * scale
        for i in range(n, units.shape[1]):
            units[j, i] = 0.0
        moments[j, 0], moments[j, 1] = mean, norm


@inlined
def follow(
    bounds: Bounds, columns: Array, target: Array, coef: Array, alpha: float, new: Array
) -> None:
    """Update the bounds for the residual ``target - coef @ columns``.

    The new dual point is a multiple of the old one, plus a step along the axis and a step
    across it. Each bound grows by the most that these steps can add to its score.
    `new` is work space.
    """
    scores, axis, reach, dual = bounds.scores, bounds.axis, bounds.reach, bounds.dual
    n = len(target)
    for i in range(n):
        new[i] = target[i]
    for j in range(len(coef)):
        if coef[j] != 0.0:
            value = coef[j]
            for i in range(n):
                new[i] -= value * columns[j, i]
    overlap, square = 0.0, 0.0
    for i in range(n):
        new[i] /= alpha
        overlap += new[i] * dual[i]
        square += dual[i] * dual[i]
    growth = overlap / square if overlap > 0.0 else 1.0
    along, across = 0.0, 0.0
    for i in range(n):
        along += axis[i] * (new[i] - growth * dual[i])
    for i in range(n):
        across += (new[i] - growth * dual[i] - along * axis[i]) ** 2
        dual[i] = new[i]
    along, across = abs(along), np.sqrt(across)
    for j in range(len(scores)):
        scores[j] = growth * scores[j] + along * reach[0, j] + across * reach[1, j]


@compiled
def tighten(bounds: Bounds, level: float) -> int:
    """Recompute the scores whose bounds exceed `level`, and return how many still do.

    Those columns are written to the start of ``bounds.found``.
    """
    scores, units, sizes, signs, _, _, dual, error, found, direction = bounds
    count, square = 0, 0.0
    for j in range(len(scores)):
        found[count] = j
        count += scores[j] > level
    for i in range(len(dual)):
        square += dual[i] * dual[i]
    length = np.sqrt(square)
    for i in range(len(dual)):
        direction[i] = dual[i] / length if length > 0.0 else 0.0
    kept, last = 0, count - 1
    for first in range(0, count, 4):  # four sums at once hide the latency of memory
        j0, j1 = found[first], found[min(first + 1, last)]
        j2, j3 = found[min(first + 2, last)], found[min(first + 3, last)]
        a = b = c = d = np.float32(0.0)
        for i in range(len(direction)):
            a += units[j0, i] * direction[i]
            b += units[j1, i] * direction[i]
            c += units[j2, i] * direction[i]
            d += units[j3, i] * direction[i]
        for j, cosine in ((j0, a), (j1, b), (j2, c), (j3, d)):
            signed = abs(cosine) if signs[j] == 0.0 else signs[j] * cosine
            scores[j] = (signed + error) * length * sizes[j]
    for position in range(count):
        found[kept] = found[position]
        kept += scores[found[position]] > level
    return kept
