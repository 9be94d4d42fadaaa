"""The log loss, for two classes and for more."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arrays import Array

from .loss import Loss

# A probability below this counts as zero in the gradient. A row that is classified so confidently
# then has no gradient, which keeps the coefficients finite on separable classes.
_NEGLIGIBLE = 1e-13
# The class probabilities of a row may miss a sum of 1 by the rounding error of single precision.
_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Logistic(Loss):
    """The loss ``log(1 + exp(f)) - y f`` for targets from 0 to 1: `f` is the log-odds."""

    name = "logistic"
    link = "logit"
    negligible = 10 * _NEGLIGIBLE

    def value(self, y: Array, f: Array) -> Array:
        return (np.maximum(f, 0.0) - y * f + np.log1p(np.exp(-np.abs(f)))).sum(axis=1)

    def residual(self, y: Array, f: Array) -> Array:
        rarer = _rarer(f)
        rarer[rarer < _NEGLIGIBLE] = 0.0
        return (y - (f >= 0)) + np.copysign(rarer, f + 0.0)  # adding 0 turns -0 into 0

    def curvature(self, y: Array, f: Array) -> Array:
        return _variances(f).max(axis=1)

    def hessian(self, y: Array, f: Array, damping: float) -> Callable[[Array], Array]:
        variances = _variances(f)
        return lambda change: variances * change

    def slack(self, y: Array, f: Array, shrink: float) -> Array:
        dual = shrink * self.response(f) + (1 - shrink) * y
        return self.value(dual, f) + (_x_log_x(dual) + _x_log_x(1 - dual)).sum(axis=1)

    def check(self, y: Array) -> None:
        if y.min() < 0 or y.max() > 1:
            raise ValueError(
                f"The logistic loss needs targets from 0 to 1, got {y.min():g} to {y.max():g}. "
                "For labels, use a classifier."
            )

    def start(self, y: Array, sample_weight: Array) -> Array:
        ones, zeros = np.maximum([sample_weight @ y, sample_weight @ (1 - y)], _NEGLIGIBLE / 2)
        return np.log(ones / zeros)

    def response(self, f: Array) -> Array:
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(-f))


@dataclass(frozen=True)
class Multinomial(Loss):
    """The loss ``log sum_k exp(f_k) - y . f``, for rows of `y` that sum to 1.

    Only the differences between the classes' scores matter. Those of a fitted model sum to zero.
    """

    name = "multinomial"
    link = "softmax"
    negligible = 10 * _NEGLIGIBLE

    def value(self, y: Array, f: Array) -> Array:
        f = f - _row_max(f)
        return np.log(_row_sum(np.exp(f)))[:, 0] - np.einsum("ik,ik->i", y, f)

    def residual(self, y: Array, f: Array) -> Array:
        odds = np.exp(f - _row_max(f))
        odds[odds < _NEGLIGIBLE] = 0.0
        return y - odds / _row_sum(odds)

    def curvature(self, y: Array, f: Array) -> Array:
        # Two bounds on the largest eigenvalue of diag(p) - p p'; the second is Gershgorin's.
        top = _row_max(self.response(f))[:, 0]
        return np.maximum(np.minimum(top, 2 * top * (1 - top)), _NEGLIGIBLE)

    def hessian(self, y: Array, f: Array, damping: float) -> Callable[[Array], Array]:
        p = self.response(f)
        return lambda change: p * (change - np.einsum("ik,ik->i", p, change)[:, None])

    def slack(self, y: Array, f: Array, shrink: float) -> Array:
        dual = shrink * self.response(f) + (1 - shrink) * y
        return self.value(dual, f) + _x_log_x(dual).sum(axis=1)

    def check(self, y: Array) -> None:
        if y.shape[1] < 2 or y.min() < 0 or np.abs(y.sum(axis=1) - 1).max() > _SUM_TOLERANCE:
            raise ValueError(
                "The multinomial loss needs a column of y for each class, and rows of shares "
                "that sum to 1. For labels, use a classifier."
            )

    def start(self, y: Array, sample_weight: Array) -> Array:
        shares = sample_weight @ y
        return self.anchored(np.log(np.maximum(shares, _NEGLIGIBLE * shares.max() / 2)))

    def anchored(self, intercept: Array) -> Array:
        return intercept - intercept.mean(axis=-1, keepdims=True)

    def response(self, f: Array) -> Array:
        odds = np.exp(f - _row_max(f))
        return odds / _row_sum(odds)


def _x_log_x(x: Array) -> Array:
    return x * np.log(np.where(x > 0, x, 1.0))


def _rarer(f: Array) -> Array:
    """Return the probability of the less likely class."""
    odds = np.exp(-np.abs(f))
    return odds / (1 + odds)


def _variances(f: Array) -> Array:
    rarer = _rarer(f)
    return np.maximum(rarer * (1 - rarer), _NEGLIGIBLE)


# These two are several times faster than NumPy's max and sum along many short rows.
def _row_max(values: Array) -> Array:
    return np.ascontiguousarray(values.T).max(axis=0)[:, None]


def _row_sum(values: Array) -> Array:
    return values @ np.ones((values.shape[1], 1), values.dtype)
