"""Values, sums and gradients of bumps and steps, in one compiled sweep over the rows.

A sweep visits only the inputs that an atom uses, and its scratch rows stay in the first-level
cache. It runs in float32: precise enough to search, not to solve.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Array
from .jit import compiled

BUMP, STEP = 0, 1
# The weight charges an input of slope or inverse width s with (1 + 10 |s|)^0.6 - 1. The steep
# start keeps the inputs of an atom few, and the slow growth leaves sharp features within reach.
ONSET, GROWTH = 10.0, 0.6
# Powers of two are clamped here: 2^-58 is nothing beside 1, and far from slow denormal numbers.
_EXPONENT_LIMIT = 58.0
_LOG2_E = 1.4426950408889634


class Kernel(NamedTuple):
    """A built-in family on fixed rows, in the form that compiled loops take.

    Attributes
    ----------
    shape : {BUMP, STEP}
        The parameters are those of an `AxisGaussian`, or of a `Perceptron`.
    size : float
        The inverse width of a bump whose parameters hold none, or the height of a step.
    factor, kinks
        The weight of a flat atom, and the weight's slope in each parameter at zero.
    inputs : ndarray of shape (n_tiles, n_features, n_tile_rows)
        The inputs less 1/2.
    """

    shape: int
    size: float
    factor: float
    kinks: Array
    inputs: Array


@compiled
def sweep(
    kernel: Kernel, params: Array, residual: Array, mix: Array, sums: Array, gradient: Array
) -> None:
    """Fill `sums` with ``phi . r`` for each atom and output, and `gradient` unless it is empty.

    `residual` is tiled like the inputs. With several outputs, the gradient of atom ``j`` is that
    of ``sums[j] . mix[j]``.
    """
    n_tiles, n_outputs, n = residual.shape
    values, mixed = np.empty(n, np.float32), np.empty(n, np.float32)
    sums[:], gradient[:] = 0.0, 0.0
    for tile in range(n_tiles):
        X, r = kernel.inputs[tile], residual[tile]
        factors = r[0] if n_outputs == 1 else mixed
        for j in range(len(params)):
            if kernel.shape == BUMP:
                _bump(X, params, j, kernel.size, values)
            else:
                _step(X, params, j, kernel.size, values)
            for k in range(n_outputs):
                sums[j, k] += _dot(r, k, values)
            if not len(gradient):
                continue
            if n_outputs > 1:
                _blend(r, mix, j, mixed)
            if kernel.shape == BUMP:
                _bump_slopes(X, params, j, kernel.size, values, factors, gradient)
            else:
                _step_slopes(X, params, j, kernel.size, values, factors, gradient)


@compiled
def weigh(kernel: Kernel, params: Array, j: int, slopes: Array) -> float:
    """Return the penalty weight of atom `j`, and fill `slopes` with its gradient."""
    weight = kernel.factor
    for p in range(params.shape[1]):
        slopes[p] = 0.0
        if kernel.kinks[p] > 0.0 and params[j, p] != 0.0:
            base = 1.0 + ONSET * abs(params[j, p])
            power = base**GROWTH
            weight += kernel.kinks[p] / (ONSET * GROWTH) * (power - 1.0)
            slopes[p] = kernel.kinks[p] * power / (base if params[j, p] > 0.0 else -base)
    return weight


@compiled
def _bump(X: Array, params: Array, j: int, fixed: float, values: Array) -> None:
    d, n = X.shape
    for i in range(n):
        values[i] = 0.0
    for p in range(d):
        sharpness = fixed if params.shape[1] == d else params[j, min(d + p, params.shape[1] - 1)]
        if sharpness != 0.0:
            rate, center = np.float32(_LOG2_E / 2 * sharpness**2), np.float32(params[j, p] - 0.5)
            for i in range(n):
                offset = X[p, i] - center
                values[i] -= rate * offset * offset
    for i in range(n):
        values[i] = _exp2(values[i])


@compiled
def _bump_slopes(
    X: Array, params: Array, j: int, fixed: float, values: Array, factors: Array, gradient: Array
) -> None:
    d, n = X.shape
    for p in range(d):
        place = min(d + p, params.shape[1] - 1)
        sharpness = fixed if params.shape[1] == d else params[j, place]
        if sharpness != 0.0:
            center, first, second = np.float32(params[j, p] - 0.5), np.float32(0), np.float32(0)
            for i in range(n):
                offset = X[p, i] - center
                moment = values[i] * factors[i] * offset
                first += moment
                second += moment * offset
            gradient[j, p] += sharpness * sharpness * first
            if place >= d:
                gradient[j, place] -= sharpness * second


@compiled
def _step(X: Array, params: Array, j: int, height: float, values: Array) -> None:
    d, n = X.shape
    offset = np.float32(-2 * _LOG2_E * params[j, d] * _length(params, j))
    for i in range(n):
        values[i] = offset
    for p in range(d):
        if params[j, p] != 0.0:
            slope = np.float32(2 * _LOG2_E * params[j, p])
            for i in range(n):
                values[i] += slope * X[p, i]
    top, one = np.float32(height), np.float32(1)
    for i in range(n):
        values[i] = top - (top + top) / (one + _exp2(values[i]))


@compiled
def _step_slopes(
    X: Array, params: Array, j: int, height: float, values: Array, factors: Array, gradient: Array
) -> None:
    d, n = X.shape
    top, total = np.float32(height), np.float32(0)
    for i in range(n):
        values[i] = (top - values[i]) * (top + values[i]) * factors[i]
        total += values[i]
    length = _length(params, j)
    for p in range(d):
        gradient[j, p] += (_dot(X, p, values) - total * params[j, d] * params[j, p] / length) / top
    gradient[j, d] -= total * length / top


@compiled
def _length(params: Array, j: int) -> float:
    square = 1.0
    for p in range(params.shape[1] - 1):
        square += params[j, p] * params[j, p]
    return np.sqrt(square)


@compiled
def _dot(rows: Array, k: int, values: Array) -> np.float32:
    total = np.float32(0)
    for i in range(len(values)):
        total += rows[k, i] * values[i]
    return total


@compiled
def _blend(residual: Array, mix: Array, j: int, out: Array) -> None:
    for i in range(len(out)):
        out[i] = 0.0
    for k in range(len(residual)):
        share = np.float32(mix[j, k])
        for i in range(len(out)):
            out[i] += share * residual[k, i]


@compiled
def _exp2(x: np.float32) -> np.float32:
    """Return ``2^x`` to 2e-7 of itself. Unlike a call of `exp`, it vectorises."""
    single = np.float32
    x = x if x > single(-_EXPONENT_LIMIT) else single(-_EXPONENT_LIMIT)
    x = x if x < single(_EXPONENT_LIMIT) else single(_EXPONENT_LIMIT)
    whole = np.rint(x)
    u = (x - whole) * single(1 / _LOG2_E)
    tail = single(1 / 24) + u * (single(1 / 120) + u * single(1 / 720))
    series = single(1) + u * (single(1) + u * (single(1 / 2) + u * (single(1 / 6) + u * tail)))
    # A float32 keeps its exponent, plus 127, above 23 bits of fraction.
    return series * np.int32((whole + single(127)) * single(2**23)).view(np.float32)
