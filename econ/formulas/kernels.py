"""Compiled loops that evaluate a formula, differentiate it, bound it, and fit its numbers.

A formula arrives as a list of nodes, children first. Node ``i`` is a product if ``kinds[i]`` is
`PRODUCT`, and otherwise that function of a sum. Its edges are ``starts[i]`` to ``starts[i + 1]``.
Edge ``e`` leads to the node ``children[e]``, or to the input ``~children[e]`` if that is
negative. ``numbers[e]`` is the child's power in a product, or its coefficient in a sum.
"""

import math

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.jit import compiled

from .terms import ABS, ACOS, ASIN, ATAN, BRACKET, COS, EXP, LOG, ODD, SIN, TANH

PRODUCT = -1
# Stands for log(0), so that 0**a is 0 for any positive a, with a derivative of 0.
LOG_OF_ZERO = -1e30
# Levenberg-Marquardt damping, relative to each number's own curvature.
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e-14, 1e3
# A step that cuts the error to this share does not count against the limit, up to so many steps.
_FAST, _MOST_STEPS = 0.85, 60
# A larger power is a step in disguise, and overflows in large units.
_LARGEST_POWER = 12.0
# Keeps the slope of asin and acos finite at 1 and -1.
_EDGE = 1e-12


@compiled
def forward(
    kinds: Array,
    starts: Array,
    children: Array,
    numbers: Array,
    X: Array,
    logs: Array,
    values: Array,
    inner: Array,
) -> None:
    """Fill in each node's `values` on the rows, and in `inner` the argument of its function."""
    n = X.shape[1]
    for node in range(len(kinds)):
        kind, out, total = kinds[node], values[node], inner[node]
        for i in range(n):
            total[i] = 0.0
        if kind != PRODUCT:
            for e in range(starts[node], starts[node + 1]):
                coef, term = numbers[e], values[children[e]]
                for i in range(n):
                    total[i] += coef * term[i]
            if kind in (BRACKET, ODD):
                for i in range(n):
                    out[i] = total[i]
            else:
                for i in range(n):
                    out[i] = _function(kind, total[i])
            continue
        for i in range(n):
            out[i] = 1.0
        has_real_power = False
        for e in range(starts[node], starts[node + 1]):
            power, child = numbers[e], children[e]
            base = X[~child] if child < 0 else values[child]
            is_odd = child >= 0 and kinds[child] == ODD
            if power == math.floor(power) and abs(power) <= _LARGEST_POWER and not is_odd:
                for _ in range(int(power)):
                    for i in range(n):
                        out[i] *= base[i]
                for _ in range(int(-power)):
                    for i in range(n):
                        out[i] /= base[i]
            elif child < 0:
                has_real_power, logarithm = True, logs[~child]
                for i in range(n):
                    total[i] += power * logarithm[i]
            else:
                has_real_power = True
                for i in range(n):
                    size = base[i]
                    if is_odd and size < 0:
                        size, out[i] = -size, -out[i]
                    total[i] += power * (math.log(size) if size != 0 else LOG_OF_ZERO)
        if has_real_power:
            for i in range(n):
                out[i] *= math.exp(total[i])


@compiled
def _function(kind: int, x: float) -> float:
    if kind == EXP:
        return math.exp(x)
    if kind == LOG:
        return math.log(x)
    if kind == SIN:
        return math.sin(x)
    if kind == COS:
        return math.cos(x)
    if kind == TANH:
        return math.tanh(x)
    if kind == ASIN:
        return math.asin(x)
    if kind == ACOS:
        return math.acos(x)
    return math.atan(x) if kind == ATAN else abs(x)


@compiled
def _derivative(kind: int, x: float, value: float) -> float:
    if kind == LOG:
        return 1 / x
    if kind == SIN:
        return math.cos(x)
    if kind == COS:
        return -math.sin(x)
    if kind == TANH:
        return 1 - value * value
    if kind == ATAN:
        return 1 / (1 + x * x)
    if kind == ABS:
        return 1.0 if x > 0 else -1.0
    return (1.0 if kind == ASIN else -1.0) / math.sqrt(1 - x * x + _EDGE)


@compiled
def backward(
    kinds: Array,
    starts: Array,
    children: Array,
    numbers: Array,
    free: Array,
    logs: Array,
    values: Array,
    inner: Array,
    slopes: Array,
    jacobian: Array,
) -> None:
    """Differentiate the formula after `forward`. The last row of `slopes` holds row weights.

    `slopes` gets the weighted derivative in each sum (before its function) and in the logarithm
    of each product. `jacobian` gets one row for each `free` number.
    """
    n, row = values.shape[1], len(jacobian)
    for node in range(len(kinds) - 1, -1, -1):
        kind, slope, value, total = kinds[node], slopes[node], values[node], inner[node]
        if kind in (PRODUCT, EXP):
            for i in range(n):
                slope[i] *= value[i]
        elif kind not in (BRACKET, ODD):
            for i in range(n):
                slope[i] *= _derivative(kind, total[i], value[i])
        for e in range(starts[node + 1] - 1, starts[node] - 1, -1):
            number, child = numbers[e], children[e]
            if child >= 0:
                below, base = slopes[child], values[child]
                if kind == PRODUCT:
                    for i in range(n):
                        below[i] = number * slope[i] / base[i] if base[i] != 0 else 0.0
                else:
                    for i in range(n):
                        below[i] = number * slope[i]
            if not free[e]:
                continue
            row -= 1
            out, base = jacobian[row], logs[~child] if child < 0 else values[child]
            if kind == PRODUCT and child >= 0:
                for i in range(n):
                    out[i] = slope[i] * math.log(abs(base[i])) if base[i] != 0 else 0.0
            else:
                for i in range(n):
                    out[i] = slope[i] * base[i]


@compiled
def is_safe(
    kinds: Array,
    starts: Array,
    children: Array,
    numbers: Array,
    box: Array,
    near_pole: float,
    values: Array,
    ranges: Array,
) -> bool:
    """Whether interval arithmetic shows no pole, near pole or overflow anywhere in the `box`."""
    lows, highs = ranges[0], ranges[1]
    for node in range(len(kinds)):
        kind = kinds[node]
        low = high = 1.0 if kind == PRODUCT else 0.0
        for e in range(starts[node], starts[node + 1]):
            number, child = numbers[e], children[e]
            a = box[0, ~child] if child < 0 else lows[child]
            b = box[1, ~child] if child < 0 else highs[child]
            if kind != PRODUCT:
                low, high = low + min(number * a, number * b), high + max(number * a, number * b)
                continue
            crosses_zero = a <= 0 <= b
            is_odd = child >= 0 and kinds[child] == ODD
            is_real = a >= 0 or is_odd or number == math.floor(number)
            if abs(number) > _LARGEST_POWER or not is_real:
                return False
            if number < 0 and crosses_zero:
                return False
            if number < 0 and child >= 0:
                least = math.inf
                for value in values[child]:
                    least = min(least, abs(value))
                if near_pole * min(abs(a), abs(b)) < least:
                    return False
            if is_odd:
                a, b = math.copysign(abs(a) ** number, a), math.copysign(abs(b) ** number, b)
            else:
                a, b = a**number, b**number
            a, b = min(a, b), max(a, b)
            a = min(a, 0.0) if crosses_zero else a
            low, high = (
                min(min(min(low * a, low * b), high * a), high * b),
                max(max(max(low * a, low * b), high * a), high * b),
            )
        if kind == EXP:
            low, high, largest = math.exp(low), math.exp(high), 0.0
            for value in values[node]:
                largest = max(largest, value)
            if high > near_pole * largest:
                return False
        elif kind in (SIN, COS):
            shift = 0.25 if kind == SIN else 0.0
            a, b = low / math.tau - shift, high / math.tau - shift  # in turns of a cosine
            ends = math.cos(math.tau * a), math.cos(math.tau * b)
            low = -1.0 if np.floor(a - 0.5) != np.floor(b - 0.5) else min(ends[0], ends[1])
            high = 1.0 if np.floor(a) != np.floor(b) else max(ends[0], ends[1])
        elif kind not in (PRODUCT, BRACKET, ODD):
            a, b = _function(kind, low), _function(kind, high)
            if not math.isfinite(a - b):
                return False
            low, high = 0.0 if kind == ABS and low < 0 < high else min(a, b), max(a, b)
        if not math.isfinite(high - low):
            return False
        lows[node], highs[node] = low, high
    return True


@compiled
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@compiled
def _damped_step(gram: Array, gradient: Array, damping: float, step: Array, factor: Array) -> float:
    """Solve for the `step` by Cholesky's method, and return the gain that it promises."""
    p = len(gram)
    for a in range(p):
        for b in range(a + 1):
            total = gram[a, b]
            for k in range(b):
                total -= factor[a, k] * factor[b, k]
            if a == b:  # a number that has no effect gets a step of 0
                least = damping * gram[a, a]
                factor[a, a] = math.sqrt(max(total, 0.0) + least) if least > 0 else 1.0
            else:
                factor[a, b] = total / factor[b, b]
    promise = 0.0
    for a in range(p):
        total = gradient[a]
        for k in range(a):
            total -= factor[a, k] * step[k]
        step[a] = total / factor[a, a]
        promise += step[a] ** 2
    for a in range(p - 1, -1, -1):
        total = step[a]
        for k in range(a + 1, p):
            total -= factor[k, a] * step[k]
        step[a] = total / factor[a, a]
    return promise


def work_space(n_nodes: int, n_numbers: int, n_rows: int) -> tuple[Array, Array]:
    """Return the arrays `on_rows` and `work` of `descend`."""
    return np.empty((n_nodes + 1, n_rows)), np.empty((n_numbers + 5, n_nodes + n_numbers))


@compiled
def descend(
    kinds: Array,
    starts: Array,
    children: Array,
    numbers: Array,
    free: Array,
    X: Array,
    logs: Array,
    box: Array,
    near_pole: float,
    y: Array,
    roots: Array,
    n_steps: int,
    tolerance: float,
    values: Array,
    slopes: Array,
    jacobian: Array,
    gram: Array,
    on_rows: Array,
    work: Array,
) -> tuple[float, int]:
    """Lower the weighted squared error by Levenberg-Marquardt steps on the `free` numbers.

    It stays among safe formulas, and stops when a step would gain less than the share
    `tolerance`. `roots` are the square roots of the row weights. Return the error, which is
    infinite if the start is not safe, and the number of evaluations. `numbers`, `slopes`,
    `jacobian` and `gram` are left at the best point. If `n_steps` is negative, only `values` is
    filled. `on_rows` and `work` come from `work_space`.
    """
    # No solver written in Python can serve here: each of the search's many small fits must stay in
    # compiled code, and every step must pass `is_safe`, which is not a bound on the numbers.
    n, p, last = len(y), len(jacobian), len(kinds) - 1
    residual, trial, step, gradient = on_rows[last + 1], work[-1], work[-2], work[-3]
    for e in range(len(numbers)):
        trial[e] = numbers[e]
    best, damping, count = math.inf, _FIRST_DAMPING, 0
    while True:
        forward(kinds, starts, children, trial, X, logs, values, on_rows)
        if n_steps < 0:
            break
        count, error = count + 1, 0.0
        for i in range(n):
            residual[i] = roots[i] * (y[i] - values[last, i])
            error += residual[i] ** 2
        if error < best and is_safe(kinds, starts, children, trial, box, near_pole, values, work):
            stalled = best - error < tolerance * error and damping < _FIRST_DAMPING
            if error < _FAST * best and count < _MOST_STEPS:
                n_steps += 1
            best, damping = error, max(damping / 8, _LEAST_DAMPING)
            for e in range(len(numbers)):
                numbers[e] = trial[e]
            for i in range(n):
                slopes[last, i] = roots[i]
            backward(
                kinds, starts, children, numbers, free, logs, values, on_rows, slopes, jacobian
            )
            if p == 0:
                break
            for a in range(p):
                gradient[a] = _dot(jacobian[a], residual)
                for b in range(a + 1):
                    gram[a, b] = gram[b, a] = _dot(jacobian[a], jacobian[b])
            if stalled:
                break
        else:
            damping = max(10 * damping, 1e-3 * _FIRST_DAMPING)
        if count > n_steps or damping > _MOST_DAMPING or best == math.inf:
            break
        if not _damped_step(gram, gradient, damping, step, work) > 0.01 * tolerance * best:
            break
        k = 0
        for e in range(len(numbers)):
            if free[e]:
                trial[e] = numbers[e] + step[k]
                k += 1
    return best, count
