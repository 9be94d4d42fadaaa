"""The loops of the screened LASSO: bounds on the columns outside a working set, and its gap."""

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.jit import compiled

from .descent import ROUNDING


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


@compiled
def follow(
    columns: Array,
    target: Array,
    coef: Array,
    alpha: float,
    axis: Array,
    dual: Array,
    reach: Array,
    bounds: Array,
) -> None:
    """Move `dual` to the residual over `alpha`, and raise `bounds` by all that a score can gain.

    The new point is a multiple of the old, plus a step along `axis` and a step across it.
    `reach` holds the columns' lengths in those two directions.
    """
    n, new = len(target), np.empty(len(target))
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
    for j in range(len(bounds)):
        bounds[j] = growth * bounds[j] + along * reach[0, j] + across * reach[1, j]


@compiled
def tighten(
    units: Array,
    sizes: Array,
    signs: Array,
    dual: Array,
    error: float,
    level: float,
    bounds: Array,
    found: Array,
    direction: Array,
) -> int:
    """Measure the columns whose bounds exceed `level`; list those that still do in `found`.

    It returns their number. `error` is the rounding of a product of two unit vectors.
    """
    count, square = 0, 0.0
    for j in range(len(bounds)):
        found[count] = j
        count += bounds[j] > level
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
            bounds[j] = (signed + error) * length * sizes[j]
    for position in range(count):
        found[kept] = found[position]
        kept += bounds[found[position]] > level
    return kept


@compiled
def certify(
    gram: Array,
    linear: Array,
    weights: Array,
    signs: Array,
    coef: Array,
    alpha: float,
    square: float,
    scores: Array,
) -> tuple[float, float, float]:
    """Return the objective, the duality gap over these atoms, and the rounding in both.

    `square` is the target's squared norm. `scores` receives ``|phi . r| / (alpha w)``.
    """
    m = len(linear)
    largest, charge, gain, explained, bulk = 1.0, 0.0, 0.0, 0.0, np.sqrt(square)
    for j in range(m):
        correlation = linear[j]
        for i in range(m):
            correlation -= gram[j, i] * coef[i]
        charge += alpha * weights[j] * abs(coef[j])
        gain += correlation * coef[j]
        explained += linear[j] * coef[j]
        bulk += abs(coef[j]) * np.sqrt(gram[j, j])
        scores[j] = np.inf
        if weights[j] > 0.0:
            signed = abs(correlation) if signs[j] == 0.0 else signs[j] * correlation
            scores[j] = signed / (alpha * weights[j])
            largest = max(largest, scores[j])
    loss = (square - explained - gain) / 2
    gap = (1 - 1 / largest) ** 2 * loss + charge - gain / largest
    return loss + charge, max(gap, 0.0), ROUNDING * bulk * bulk
