"""The method of multipliers, by which Newton steps minimise a loss with a corner exactly.

The corner is rounded, separately in each row, around that row's multiplier: the slope that it
had at the last minimum. The minima of these smooth losses converge to the true one, after
finitely many stages if the problem is a linear program.
"""

from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from econ.dictionaries.arrays import Array

from .clipped import Clipped, Shape, quantile, spread

# The first stage rounds the corner for about this share of the rows.
_FIRST_SHARE = 0.2
# Errors below this share of the spread are rows that the start passes through: they set no width.
_NEAR_ZERO = 1e-6
# Each stage is this much sharper, down to a share of the first at which slopes keep 10 digits.
_SHARPENING = 0.25
_SHARPEST = 1e-4
_MAX_STAGES = 60
# An error below this share of the typical one is a row that the model passes through.
INTERPOLATED = 1e-10


class Augmented(Clipped):
    """A smooth stand-in for `exact` on these rows, with one multiplier for each target."""

    def __init__(self, exact: Clipped, y: Array, sample_weight: Array) -> None:
        self.exact, self._y, self._weight = exact, y, sample_weight
        self._spread = self.typical_error = spread(y, sample_weight)
        self._shape = exact.shape._replace(width=self._spread)
        self._slopes: Array | float = self._shape.center
        self.solved = False

    @property
    def shape(self) -> Shape:
        return self._shape

    def in_units(self, scale: float) -> NoReturn:
        raise TypeError("Change the units before the rows get their multipliers.")

    def stages(self, f: Array) -> Iterator[None]:
        """Take the shape of each stage in turn, from the output `f` until `note` is content."""
        errors = np.abs(self._y - f).reshape(-1, 1)
        weights = np.repeat(self._weight, f.shape[1]) * (errors[:, 0] > _NEAR_ZERO * self._spread)
        self.typical_error = self._spread
        if weights.any():
            self.typical_error = float(quantile(errors, weights / weights.sum(), _FIRST_SHARE)[0])
        first = 2 * self.typical_error / (self._shape.high - self._shape.low)
        for stage in range(_MAX_STAGES):
            width = first * max(_SHARPENING**stage, _SHARPEST)
            self._shape = self._shape._replace(width=width, center=self._slopes)
            yield
            if self.solved:
                return

    def note(self, f: Array) -> None:
        """Take the slopes at this stage's minimum `f` as the next multipliers."""
        low, high, _, _ = self._shape
        self._slopes = self.residual(self._y, f)
        unpaid = (self.exact.residual(self._y, f) - self._slopes) * (self._y - f)
        allowed = INTERPOLATED * min(high, -low) * self.typical_error
        self.solved = bool(self._weight @ unpaid.sum(axis=1) <= allowed)

    def slack(self, y: Array, f: Array, shrink: float) -> Array:
        """Return the exact loss's slack, with the slopes here as the dual point."""
        return ((self.exact.residual(y, f) - shrink * self.residual(y, f)) * (y - f)).sum(axis=1)
