"""The quantile and absolute losses."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from econ.dictionaries.arguments import check_number
from econ.dictionaries.arrays import Array

from .clipped import Clipped, Shape
from .loss import Loss

# The default smoothing, in standard deviations of the noise. It moves the 0.9 quantile of
# normal noise to the 0.906 one.
_SMOOTHING = 0.4


@dataclass(frozen=True)
class _PiecewiseLinear(Clipped):
    """A loss of two linear pieces. Their corner is rounded for errors up to `smoothing`."""

    smoothing: float | None = field(default=None, kw_only=True)

    degree = 1

    def __post_init__(self) -> None:
        if self.smoothing is not None:
            check_number("smoothing", self.smoothing, strict=True)

    @property
    @abstractmethod
    def _slopes(self) -> tuple[float, float]:
        """The slopes for negative and for positive errors."""

    @property
    def shape(self) -> Shape:
        low, high = self._slopes
        return Shape(low, high, 2 * (self.smoothing or 0.0) / (high - low), (low + high) / 2)

    def value(self, y: Array, f: Array) -> Array:
        low, high, width, _ = self.shape
        # This constant makes the smoothed loss equal the exact one for large errors.
        return super().value(y, f) + y.shape[1] * width * (high - low) ** 2 / 8

    def in_units(self, scale: float) -> Clipped:
        return self if self.smoothing is None else replace(self, smoothing=self.smoothing / scale)

    def tuned(self, noise: Callable[[], float], exact: bool) -> Loss:
        return self if exact or self.smooth else replace(self, smoothing=_SMOOTHING * noise())


@dataclass(frozen=True)
class Absolute(_PiecewiseLinear):
    """The loss ``|y - f|``, whose minimiser is the median.

    Parameters
    ----------
    smoothing : float, optional
        As for `Quantile`.
    """

    name = "absolute"

    @property
    def _slopes(self) -> tuple[float, float]:
        return -1.0, 1.0


@dataclass(frozen=True)
class Quantile(_PiecewiseLinear):
    """The pinball loss ``max(quantile * r, (quantile - 1) * r)`` of the error ``r = y - f``.

    Without smoothing it is minimised by the method of multipliers, in some tens of Newton steps for
    each alpha. With smoothing, the model estimates the quantile of the target plus uniform noise of
    that half-width.

    Parameters
    ----------
    quantile : float
        The share of targets that should lie below the prediction: above 0 and below 1.
    smoothing : float, optional
        A parabola replaces the corner for errors up to this size, in the target's units.
        By default the loss is exact on a finite dictionary. On a continuous one, or on rows
        in blocks, an estimator takes 0.4 standard deviations of the noise, or less where
        the targets crowd around the quantile.
    """

    quantile: float = 0.5

    name = "quantile"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("quantile", self.quantile, high=1.0, strict=True)
        if self.quantile == 1:
            raise ValueError("quantile must be below 1, got 1.")

    @property
    def _slopes(self) -> tuple[float, float]:
        return self.quantile - 1, self.quantile
