"""The base class of the Huber, absolute and quantile losses, whose derivative is clipped."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array

from .loss import Loss

# Where the loss is linear, Newton steps use this fraction of an upper bound on the curvature.
DAMPING = 0.1
# The median absolute value of a standard normal variable.
NORMAL_MEDIAN = 0.6744897501960817


class Shape(NamedTuple):
    """The derivative ``clip(center + error / width, low, high)``; a step if `width` is 0."""

    low: float
    high: float
    width: float
    center: float | Array


class Clipped(Loss):
    """A loss that is quadratic for small errors ``y - f``, and linear on both sides of that."""

    shift_invariant = True

    @property
    @abstractmethod
    def shape(self) -> Shape:
        """The loss's derivative."""

    @abstractmethod
    def in_units(self, scale: float) -> "Clipped":
        """Return the same loss for targets that were divided by `scale`."""

    @property
    def smooth(self) -> bool:
        return self.shape.width > 0

    def value(self, y: Array, f: Array) -> Array:
        _, _, width, center = self.shape
        slope = self.residual(y, f)
        return (slope * (y - f) - width / 2 * (slope - center) ** 2).sum(axis=1)

    def residual(self, y: Array, f: Array) -> Array:
        low, high, width, center = self.shape
        if not width:
            return np.where(y > f, high, low) * (y != f)
        return np.minimum(np.maximum(center + (y - f) / width, low), high)

    def curvature(self, y: Array, f: Array) -> Array:
        return self.damped_curvature(y, f, DAMPING)

    def damped_curvature(self, y: Array, f: Array, damping: float) -> Array:
        return self._curvatures(y, f, damping).max(axis=1)

    def hessian(self, y: Array, f: Array, damping: float) -> Callable[[Array], Array]:
        curvatures = self._curvatures(y, f, damping)
        return lambda change: curvatures * change

    def slack(self, y: Array, f: Array, shrink: float) -> Array:
        _, _, width, center = self.shape
        slope = self.residual(y, f)
        bend = width * ((1 + shrink) * slope / 2 - center)
        return (1 - shrink) * (slope * (y - f - bend)).sum(axis=1)

    def yardstick(self, value: float) -> float:
        # Outliers can add a huge constant to the loss, which must not loosen the tolerances.
        low, high, width, _ = self.shape
        return min(abs(value), width * (high - low) ** 2 / 4 or np.inf)

    def start(self, y: Array, sample_weight: Array) -> Array:
        low, high, _, _ = self.shape
        return quantile(y, sample_weight, high / (high - low))

    def standardized(self, y: Array, sample_weight: Array) -> tuple[Array, float, Loss]:
        scale = spread(y, sample_weight)
        return quantile(y, sample_weight, 0.5), scale, self.in_units(scale)

    def _curvatures(self, y: Array, f: Array, damping: float) -> Array:
        low, high, width, center = self.shape
        if not width:
            raise ValueError(f"{self} has no curvature. Give it some smoothing.")
        # The distance of each error from the middle of the quadratic part, in half-widths of that
        # part.
        reach = np.abs(center - (high + low) / 2 + (y - f) / width) * (2 / (high - low))
        return np.where(reach <= 1, 1.0, damping / np.maximum(reach, 1.0)) / width


def quantile(values: Array, weights: Array, level: float) -> Array:
    """Return each column's weighted quantile. The weights sum to 1."""
    order = np.argsort(values, axis=0)
    # The margin keeps the rounding of the sums from choosing between two neighbours.
    below = (np.cumsum(weights[order], axis=0) < level * (1 - 1e-9)).sum(axis=0)
    columns = np.arange(values.shape[1])
    return values[order[np.minimum(below, len(values) - 1), columns], columns]


def spread(y: Array, weights: Array) -> float:
    """Return a robust estimate of the standard deviation of `y`; 1 if `y` is constant.

    It is based on the median absolute deviation of the values that differ from the median.
    """
    distances = np.abs(y - quantile(y, weights, 0.5)).reshape(-1, 1)
    weights = np.repeat(weights, y.shape[1]) * (distances[:, 0] > 0)
    if not weights.any():
        return 1.0
    return float(quantile(distances, weights / weights.sum(), 0.5)[0]) / NORMAL_MEDIAN
