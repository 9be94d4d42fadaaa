"""The compiled loops over rows. Rows are in float32, and sums by bin in float64.

A factor on the rows is a pair of vectors: its posterior mean, and its posterior mean square.
They are named ``u, uu``, ``v, vv`` and ``w, ww`` here.
"""

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.jit import compiled

# A search sums this many products at once. Their sums lie side by side, and fill vector registers.
LANES = 16
_WIDTH = 2 * LANES


@compiled
def locate(points: Array, x: Array, exact: bool, codes: Array, fractions: Array) -> None:
    """Find the last of the `points` at or below each `x`. If `exact`, a miss gets a further bin."""
    n_points = len(points)
    for i in range(len(x)):
        at, span, value = 0, n_points, x[i]
        while span > 1:  # a binary search without branches
            half = span >> 1
            at += half * (points[np.uint32(at + half)] <= value)
            span -= half
        left, fraction = points[at], 0.0
        if exact:
            at = at if left == value else n_points
        elif value > left and at + 1 < n_points:
            fraction = (value - left) / (points[at + 1] - left)
        codes[i], fractions[i] = at, fraction


@compiled
def look_up(codes: Array, fractions: Array, table: Array, u: Array, uu: Array) -> None:
    """Evaluate a factor on the rows. `Factor` describes its `table`."""
    if len(fractions):
        for i in range(len(codes)):
            at = codes[i]
            value = table[at, 0] + fractions[i] * table[at, 2]
            # A common value is a knot, and is known far better than the way to the next one.
            u[i], uu[i] = value, value * value + table[at, 3] if fractions[i] else table[at, 1]
    else:
        for i in range(len(codes)):
            at = codes[i]
            u[i], uu[i] = table[at, 0], table[at, 1]


@compiled
def sum_by_bin(
    codes: Array,
    fractions: Array,
    target: Array,
    weight: Array,
    u: Array,
    uu: Array,
    v: Array,
    vv: Array,
    sums: Array,
) -> None:
    """Add up what one factor needs to fit `target`, when it is multiplied by ``u * v``.

    `sums` has the shape (n_copies, n_bins, 5). Rows use its copies in turn, so that a row need not
    wait for the one before when both fall in one bin. Their number is a power of two.
    """
    mask = len(sums) - 1
    if len(fractions):
        for i in range(len(codes)):
            at, t, copy = codes[i], fractions[i], np.uint64(i & mask)
            a, b = weight[i] * target[i] * u[i] * v[i], weight[i] * uu[i] * vv[i]
            sums[copy, at, 0] += a
            sums[copy, at, 1] += b
            sums[copy, at, 2] += a * t
            sums[copy, at, 3] += b * t
            sums[copy, at, 4] += b * t * t
    else:
        for i in range(len(codes)):
            at, copy = codes[i], np.uint64(i & mask)
            sums[copy, at, 0] += weight[i] * target[i] * u[i] * v[i]
            sums[copy, at, 1] += weight[i] * uu[i] * vv[i]


@compiled
def add_product(
    sign: np.float32,
    u: Array,
    uu: Array,
    v: Array,
    vv: Array,
    w: Array,
    ww: Array,
    residual: Array,
    weight: Array,
    noise: Array,
    variance: Array,
) -> tuple[np.float32, np.float32]:
    """Add `sign` times a product to `residual`, and subtract as much of its variance.

    Returns the sums of `noise` and of `weight`, each times the product's variance.
    """
    local_noise = local_weight = np.float32(0)
    for i in range(len(residual)):
        value, square = u[i] * v[i] * w[i], uu[i] * vv[i] * ww[i]
        residual[i] += sign * value
        variance[i] -= sign * (square - value * value)
        spread = square - np.float32(0.9999) * value * value  # positive in spite of rounding
        local_noise += spread * noise[i]
        local_weight += spread * weight[i]
    return local_noise, local_weight


@compiled
def sum_lanes(codes: Array, lanes: Array, sums: Array) -> None:
    """Add each row of `lanes`, of shape (n_rows, 2 * LANES), to its bin's row of `sums`."""
    for i in range(len(codes)):
        at = codes[i]
        for k in range(_WIDTH):
            sums[at, k] += lanes[i, k]
