"""What a family provides for a compiled search, and loops that such families share.

Compiled loops run in float32, which is precise enough to search for atoms but not to solve for
their coefficients. They visit only the inputs that an atom uses.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .jit import compiled, inlined

LOG2_E = 1.4426950408889634
# Powers of two are clamped here: 2^-58 is negligible beside 1, and far from slow denormal numbers.
_EXPONENT_LIMIT = 58.0


class CompiledAtoms(NamedTuple):
    """A family's values and gradients as compiled functions.

    Both take a tile of rows ``X``: float32, of shape (n_features, n_rows), holding the scaled
    inputs minus 1/2.

    Attributes
    ----------
    evaluate : callable
        ``evaluate(X, params, constant, values)`` fills `values`, of shape (n_atoms, n_rows).
    pullback : callable
        ``pullback(X, params, constant, values, factors, skip_zeros, gradient)`` adds, for each
        atom, the sum over rows of `factors` times its derivatives to `gradient`. `factors` has a
        row for each atom, or one row for all. It may overwrite `values`. With `skip_zeros`, it
        may leave out the inputs that an atom does not use.
    constant : float or ndarray
        A setting of the family that both functions need.
    flat_weight : float, optional
        Ignored. The family's `weight` always gives the penalty weight.
    """

    evaluate: Callable[..., None]
    pullback: Callable[..., None]
    constant: float | Array
    flat_weight: float | None = None


@inlined
def dot(first: Array, i: int, second: Array, j: int) -> np.float32:
    """Return the dot product of row `i` of one matrix and row `j` of another."""
    total = np.float32(0)
    for row in range(second.shape[1]):
        total += first[i, row] * second[j, row]
    return total


@compiled
def exp2(x: np.float32) -> np.float32:
    """Return ``2^x`` with a relative error of 2e-7. Unlike `exp`, it uses vector instructions."""
    single = np.float32
    x = x if x > single(-_EXPONENT_LIMIT) else single(-_EXPONENT_LIMIT)
    x = x if x < single(_EXPONENT_LIMIT) else single(_EXPONENT_LIMIT)
    whole = np.rint(x)
    u = (x - whole) * single(1 / LOG2_E)
    tail = single(1 / 24) + u * (single(1 / 120) + u * single(1 / 720))
    series = single(1) + u * (single(1) + u * (single(1 / 2) + u * (single(1 / 6) + u * tail)))
    # A float32 stores its exponent, plus 127, above 23 bits of fraction.
    return series * np.int32((whole + single(127)) * single(2**23)).view(np.float32)
