"""Peaks and spots. Each has the height 1 at its `center`, and its full `width` at half of that."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .arrays import Array
from .proposals import draw_rows, draw_sizes
from .shapes import Axis, Limits, Setting, Shape, as_text

# A Gaussian is exp(-_SHARPNESS * u**2), with u in full widths.
_SHARPNESS = 4 * math.log(2)
_GAUSSIAN_AREA = math.sqrt(math.pi / _SHARPNESS)
_SIGMAS = math.sqrt(2 * _SHARPNESS)  # standard deviations in a full width
_POSITIVE = (1e-300, math.inf)
# The default bounds of a width. A narrower peak would rest on a single point.
_FEWEST_STEPS, _LARGEST_SHARE = 1.5, 0.75
# The longest tail, in standard deviations of its Gaussian.
_LONGEST_TAIL = 30.0

_U = "(({x} - {center})/{width})"
_GAUSSIAN, _LORENTZIAN = f"exp(-{_SHARPNESS!r}*{_U}**2)", f"1/(1 + 4*{_U}**2)"


def gaussian(x: Array, center: Any, width: Any) -> Array:
    """Return ``exp(-4 * log(2) * ((x - center) / width)**2)``."""
    # The floor avoids subnormal numbers, which are very slow.
    return np.exp(np.maximum(-_SHARPNESS * ((x - center) / width) ** 2, -200.0))


def lorentzian(x: Array, center: Any, width: Any) -> Array:
    """Return ``1 / (1 + 4 * ((x - center) / width)**2)``."""
    return 1 / (1 + 4 * ((x - center) / width) ** 2)


def pseudo_voigt(x: Array, center: Any, width: Any, fraction: Array) -> Array:
    """Return ``(1 - fraction) * gaussian + fraction * lorentzian``."""
    return (1 - fraction) * gaussian(x, center, width) + fraction * lorentzian(x, center, width)


def voigt(x: Array, center: Array, width: Array, fraction: Array) -> Array:
    """Return a Gaussian convolved with a Lorentzian whose full width is ``fraction * width``."""
    from scipy.special import voigt_profile

    sigma, gamma = _voigt_parts(fraction)
    return voigt_profile((x - center) / width, sigma, gamma) / voigt_profile(0, sigma, gamma)


def tailed(x: Array, center: Array, width: Array, tail: Array) -> Array:
    """Return a Gaussian convolved with an exponential that is `tail` standard deviations long."""
    length, mode, height, sigmas = _tail_measures(tail)
    return _smeared(mode + np.copysign(sigmas, tail) * (x - center) / width, length) / height


def flexible(x: Array, center: Array, width: Array, *shape: Array) -> Array:
    """Return a pseudo-Voigt whose sides differ in width and in their Lorentzian fraction.

    `bend` lengthens the Gaussian part's tail, on the left if it is negative, towards an
    exponential. A `power` above 2 flattens its top.
    """
    skew, left, right, bend, power = shape
    u = 2 * (x - center) / width
    u = u / (1 + skew * np.tanh(u))
    stretch = np.where(u * bend > 0, (1 + np.abs(bend)) / (1 + np.abs(bend * u)), 1.0)
    core = np.exp2(np.maximum(-stretch * np.abs(u) ** power, -200.0))
    return core + np.where(u < 0, left, right) * (1 / (1 + u * u) - core)


def spot(x: Array, y: Array, center_x: Array, center_y: Array, width: Array) -> Array:
    """Return a round Gaussian."""
    return gaussian(x, center_x, width) * gaussian(y, center_y, width)


def elliptical_spot(
    x: Array, y: Array, center_x: Array, center_y: Array, width_x: Array, width_y: Array, rho: Array
) -> Array:
    """Return a Gaussian with a width along each input, and the correlation `rho`."""
    u, v = (x - center_x) / width_x, (y - center_y) / width_y
    return gaussian(u, 0.0, 1.0) * gaussian(v, rho * u, np.sqrt(1 - rho**2))


def winged_spot(x: Array, y: Array, *params: Array) -> Array:
    """Return Moffat's profile on the ellipses of `elliptical_spot`. Its exponent is ``1/wings``."""
    center_x, center_y, width_x, width_y, rho, wings = params
    u, v = (x - center_x) / width_x, (y - center_y) / width_y
    return (1 + 4 * (2**wings - 1) * (u**2 + (v - rho * u) ** 2 / (1 - rho**2))) ** (-1 / wings)


@dataclass(frozen=True, repr=False)
class LocalShape(Shape):
    """A shape whose parameters are its centre in each input, its widths, and then pure numbers."""

    positive = True
    n_widths: ClassVar[int] = 1

    def widths(self, params: Array) -> Array:
        """Return each atom's widths: one, or one for each input."""
        return params[:, self.n_inputs : self.n_inputs + self.n_widths]

    def reach(self, level: float) -> float:
        """Return how many widths from its centre the shape falls below `level`."""
        return math.sqrt(-math.log(level) / _SHARPNESS)

    def limits(self, *axes: Axis) -> Limits:
        centers = [(axis.low, axis.high) for axis in axes]
        widths = [(_FEWEST_STEPS * a.step, max(_LARGEST_SHARE * a.span, 3 * a.step)) for a in axes]
        if self.n_widths == 1:
            widths = [(max(low for low, _ in widths), max(high for _, high in widths))]
        return self.allowed | dict(zip(self.parameter_names, centers + widths, strict=False))

    def extent(self, params: Array, level: float) -> tuple[Array, Array]:
        centers, half = params[:, : self.n_inputs], self.reach(level) * self.widths(params)
        return centers - half, centers + half

    def first_steps(self, params: Array, n_features: int) -> Array:
        steps, widths = np.full(params.shape, 0.2), self.widths(params) / 5
        steps[:, : self.n_inputs] = self.widths(steps)[:] = widths
        return steps

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        low, high = self.bounds(X.shape[1])
        params, first = rng.uniform(low, high, (n, len(low))), self.n_inputs
        params[:, :first] = X[draw_rows(residual, n, rng), :first]
        self.widths(params)[:] = draw_sizes(low[first], high[first], (n, 1), rng)
        return np.clip(params, low, high)


@dataclass(frozen=True, repr=False)
class Peak(LocalShape):
    """A peak in one input."""

    center: Setting = None
    width: Setting = None

    parameter_names: ClassVar[tuple[str, ...]] = ("center", "width")
    allowed: ClassVar[Limits] = {"width": _POSITIVE}

    def reach(self, level: float) -> float:
        return 0.5 * math.sqrt(1 / level - 1)  # that of a Lorentzian, which has the longest wings

    def relaxed(self) -> Shape:
        return FlexiblePeak(self.center, self.width)


@dataclass(frozen=True, repr=False)
class GaussianPeak(Peak):
    """A Gaussian, ``exp(-4*log(2) * ((x - center) / width)**2)``.

    Parameters
    ----------
    center : float or (low, high), optional
        A fixed value or bounds, in the units of `x`. By default, anywhere in the data.
    width : float or (low, high), optional
        The full width at half height. By default, from 1.5 steps of `x` to 3/4 of its range.

    Examples
    --------
    >>> GaussianPeak().evaluate(np.array([[5.0, 2.0]]), np.array([[5.0], [6.0]])).ravel()
    array([1. , 0.5])
    """

    function = gaussian
    template = _GAUSSIAN

    def reach(self, level: float) -> float:
        return LocalShape.reach(self, level)  # a Gaussian has no wings

    def derived(self, params: Array) -> dict[str, Array]:
        return {"area": _GAUSSIAN_AREA * params[:, 1]}


@dataclass(frozen=True, repr=False)
class LorentzianPeak(Peak):
    """A Lorentzian, ``1 / (1 + 4 * ((x - center) / width)**2)``.

    Parameters
    ----------
    center, width : float or (low, high), optional
        As in `GaussianPeak`.
    """

    function = lorentzian
    template = _LORENTZIAN

    def derived(self, params: Array) -> dict[str, Array]:
        return {"area": np.pi / 2 * params[:, 1]}


@dataclass(frozen=True, repr=False)
class PseudoVoigtPeak(Peak):
    """A weighted mean of a Gaussian and a Lorentzian of the same width, as in diffraction.

    Parameters
    ----------
    center, width : float or (low, high), optional
        As in `GaussianPeak`.
    fraction : float or (low, high), optional
        The Lorentzian's share of the height, from 0 to 1.
    """

    fraction: Setting = None

    parameter_names = ("center", "width", "fraction")
    function = pseudo_voigt
    template = f"((1 - {{fraction}})*{_GAUSSIAN} + {{fraction}}*{_LORENTZIAN})"
    allowed: ClassVar[Limits] = {"width": _POSITIVE, "fraction": (0.0, 1.0)}
    first_values: ClassVar = {"fraction": (0.3,)}

    def derived(self, params: Array) -> dict[str, Array]:
        _, width, fraction = params.T
        return {"area": width * (_GAUSSIAN_AREA + fraction * (np.pi / 2 - _GAUSSIAN_AREA))}


@dataclass(frozen=True, repr=False)
class VoigtPeak(PseudoVoigtPeak):
    """A Gaussian convolved with a Lorentzian. Fits also report the full width of each.

    Parameters
    ----------
    center, width : float or (low, high), optional
        As in `GaussianPeak`. `width` is that of the whole peak, to within 0.03%.
    fraction : float or (low, high), optional
        The Lorentzian's full width over `width`: 0 is a Gaussian, and 1 a Lorentzian.
    """

    function = voigt

    def derived(self, params: Array) -> dict[str, Array]:
        from scipy.special import voigt_profile

        width, (sigma, gamma) = params[:, 1], _voigt_parts(params[:, 2])
        parts = {"gauss_width": _SIGMAS * sigma * width, "lorentz_width": 2 * gamma * width}
        return parts | {"area": width / voigt_profile(0, sigma, gamma)}

    def formula(self, params: Array, names: Sequence[str]) -> str:
        # No target language has the Faddeeva function. This is its integral by Gauss-Hermite
        # quadrature, on a path that is moved away from the pole (Humlicek 1979).
        (sigma, gamma), shift = _voigt_parts(params[2]), 2.2
        nodes, weights = np.polynomial.hermite.hermgauss(40)
        centers, gap = math.sqrt(2) * sigma * nodes, gamma + math.sqrt(2) * sigma * shift
        even, odd = weights * gap * np.cos(2 * shift * nodes), weights * np.sin(2 * shift * nodes)
        height = ((even + odd * centers) / (centers**2 + gap**2)).sum()
        u = _U.format(x=names[0], center=as_text(params[0]), width=as_text(params[1]))
        terms = [
            f"({as_text(a)} - {as_text(b)}*{v})/({v}**2 + {as_text(gap**2)})"
            for a, b, c in zip(even / height, odd / height, centers, strict=True)
            for v in [f"({u} - {as_text(c)})"]
        ]
        return f"({' + '.join(terms)})"


@dataclass(frozen=True, repr=False)
class TailedPeak(Peak):
    """An exponentially modified Gaussian, as in chromatograms and particle detectors.

    Fits also report ``gauss_center`` and ``gauss_width`` of the Gaussian before it is smeared, and
    the exponential's ``tail_length`` in the units of `x`.

    Parameters
    ----------
    center, width : float or (low, high), optional
        As in `GaussianPeak`: the highest point, and the width of the whole peak.
    tail : float or (low, high), optional
        The exponential's length in standard deviations of the Gaussian, from -30 to 30. A negative
        tail is on the left.
    """

    tail: Setting = None

    parameter_names = ("center", "width", "tail")
    function = tailed
    allowed: ClassVar[Limits] = {"width": _POSITIVE, "tail": (-_LONGEST_TAIL, _LONGEST_TAIL)}
    first_values: ClassVar = {"tail": (1.0, -1.0)}

    def reach(self, level: float) -> float:
        return -math.log2(level)  # that of a bare exponential

    def first_steps(self, params: Array, n_features: int) -> Array:
        steps = super().first_steps(params, n_features)
        steps[:, 2] *= 1 + np.abs(params[:, 2])
        return steps

    def derived(self, params: Array) -> dict[str, Array]:
        center, width, tail = params.T
        _, mode, height, sigmas = _tail_measures(tail)
        sigma = width / sigmas
        return {
            "gauss_center": center - np.copysign(mode, tail) * sigma,
            "gauss_width": _SIGMAS * sigma,
            "tail_length": tail * sigma,
            "area": math.sqrt(2 * math.pi) * sigma / height,
        }

    def formula(self, params: Array, names: Sequence[str]) -> str:
        length, mode, height, sigmas = map(float, _tail_measures(params[2]))
        slope = as_text(math.copysign(sigmas, params[2]) / params[1])
        t = f"({mode!r} + {slope}*({names[0]} - {as_text(params[0])}))"
        z = f"(({1 / length!r} - {t})/{math.sqrt(2)!r})"
        # SQL has no erf, and 1 - erf(z) loses its digits at large z. So a polynomial stands in. It
        # is a flat sum, because sympy takes very long over nested terms.
        u = f"(6/(3 + abs({z})) - 1)"
        first, *others = _erfcx_series()
        series = " + ".join([repr(first), *(f"{c!r}*{u}**{k}" for k, c in enumerate(others, 1))])
        core = f"(-1 if {z} < 0 else 1)*exp(-{t}**2/2)*({series})/(3 + abs({z}))"
        tail = f"(2*exp(min({0.5 / length**2!r} - {t}/{length!r}, 0.0)) if {z} < 0 else 0)"
        return f"{math.sqrt(math.pi / 2) / length / height!r}*({core} + {tail})"


@functools.cache
def _erfcx_series() -> list[float]:
    """Return ``(3 + z) * erfcx(z)`` for z >= 0, as a polynomial in ``u = 6 / (3 + z) - 1``."""
    from scipy.special import erfcx

    series = np.polynomial.Chebyshev.interpolate(lambda u: 6 / (1 + u) * erfcx(6 / (1 + u) - 3), 18)
    return np.polynomial.chebyshev.cheb2poly(series.coef).astype(float).tolist()


@dataclass(frozen=True, repr=False)
class FlexiblePeak(Peak):
    """A peak that can lean and have wings. It tests other shapes, and is never part of a result."""

    skew: Setting = None
    left: Setting = None
    right: Setting = None
    bend: Setting = None
    power: Setting = None

    parameter_names = ("center", "width", "skew", "left", "right", "bend", "power")
    function = flexible
    allowed: ClassVar[Limits] = {
        "width": _POSITIVE,
        "skew": (-0.7, 0.7),
        "left": (0.0, 1.2),
        "right": (0.0, 1.2),
        "bend": (-9.0, 9.0),
        "power": (1.5, 5.0),
    }
    first_values: ClassVar = {
        "skew": (0.0,),
        "left": (0.1,),
        "right": (0.1,),
        "bend": (0.0,),
        "power": (2.0,),
    }


@dataclass(frozen=True, repr=False)
class Spot(LocalShape):
    """A spot in two inputs, such as the columns and rows of an image."""

    center_x: Setting = None
    center_y: Setting = None

    n_inputs = 2

    def relaxed(self) -> Shape:
        widths = [getattr(self, name) for name in self.parameter_names[2 : 2 + self.n_widths]]
        return FlexibleSpot(self.center_x, self.center_y, widths[0], widths[-1])

    def derived(self, params: Array) -> dict[str, Array]:
        widths = self.widths(params)
        narrowing = np.sqrt(1 - (params[:, 4:] ** 2).sum(axis=1))
        return {"area": _GAUSSIAN_AREA**2 * widths[:, 0] * widths[:, -1] * narrowing}


@dataclass(frozen=True, repr=False)
class GaussianSpot(Spot):
    """A round Gaussian in two inputs with the same unit. Its ``area`` is the integral over both.

    Parameters
    ----------
    center_x, center_y, width : float or (low, high), optional
        Fixed values or bounds, as in `GaussianPeak`.
    """

    width: Setting = None

    parameter_names = ("center_x", "center_y", "width")
    function = spot
    template = (
        f"exp(-{_SHARPNESS!r}*(({{x}} - {{center_x}})**2 + ({{y}} - {{center_y}})**2)/{{width}}**2)"
    )
    allowed: ClassVar[Limits] = {"width": _POSITIVE}


@dataclass(frozen=True, repr=False)
class EllipticalSpot(Spot):
    """A Gaussian in two inputs, with any widths and tilt. Its ``area`` is the integral over both.

    Parameters
    ----------
    center_x, center_y, width_x, width_y : float or (low, high), optional
        Fixed values or bounds. A width is that of the spot when it is summed over the other input.
    correlation : float or (low, high), optional
        From -0.95 to 0.95. With 0, the axes of the spot lie along the inputs.
    """

    width_x: Setting = None
    width_y: Setting = None
    correlation: Setting = None

    parameter_names: ClassVar = ("center_x", "center_y", "width_x", "width_y", "correlation")
    function: ClassVar[Callable[..., Array]] = elliptical_spot
    template = "exp(-{0!r}*({1}**2 + ({2} - {3}*{1})**2/(1 - {3}**2)))".format(
        _SHARPNESS,
        "(({x} - {center_x})/{width_x})",
        "({y} - {center_y})/{width_y}",
        "{correlation}",
    )
    n_widths = 2
    allowed: ClassVar[Limits] = {
        "width_x": _POSITIVE,
        "width_y": _POSITIVE,
        "correlation": (-0.95, 0.95),
    }
    first_values: ClassVar = {"correlation": (0.0,)}


@dataclass(frozen=True, repr=False)
class FlexibleSpot(EllipticalSpot):
    """An elliptical spot that can have wings. Like `FlexiblePeak`, it only tests other shapes."""

    wings: Setting = None

    parameter_names: ClassVar = (*EllipticalSpot.parameter_names, "wings")  # type: ignore[assignment]
    function = winged_spot
    allowed: ClassVar[Limits] = EllipticalSpot.allowed | {"wings": (0.01, 1.0)}
    first_values: ClassVar = {"correlation": (0.0,), "wings": (0.2,)}
    reach = Peak.reach


def _voigt_parts(fraction: Array) -> tuple[Array, Array]:
    """Return sigma and gamma of a Voigt of width 1, by Olivero and Longbothum's formula (1977)."""
    gauss_squared = (1 - 0.5346 * fraction) ** 2 - (0.4654 * fraction) ** 2
    return np.sqrt(np.maximum(gauss_squared, 0.0)) / _SIGMAS, fraction / 2


def _smeared(t: Array, length: Array) -> Array:
    """Return ``exp(-t**2 / 2)`` convolved with an exponential of area 1, without overflow."""
    from scipy.special import erfcx

    z = (1 / length - t) / math.sqrt(2)
    core = gaussian(t, 0.0, _SIGMAS) * erfcx(np.abs(z))
    tail = 2 * np.exp(np.clip((0.5 / length - t) / length, -200.0, 0.0))
    return math.sqrt(math.pi / 2) / length * np.where(z < 0, tail - core, core)


def _tail_measures(tail: Array) -> tuple[Array, Array, Array, Array]:
    """Return the length, the mode, the height and the full width of `_smeared`."""
    length = np.maximum(np.abs(tail), 1e-4)  # a shorter tail changes nothing but the rounding
    mode, height, width = np.moveaxis(_tail_table()(np.arcsinh(length)), -1, 0)
    return length, mode, height, width


@functools.cache
def _tail_table() -> Any:
    """Return a spline of the measures of `_smeared`, which have no closed form."""
    from scipy.interpolate import CubicSpline

    def crossing(difference: Any, inside: Array, outside: Array) -> Array:
        for _ in range(55):
            middle = (inside + outside) / 2
            above = difference(middle) > 0
            inside, outside = np.where(above, middle, inside), np.where(above, outside, middle)
        return inside

    length = np.sinh(np.linspace(1e-4, np.arcsinh(_LONGEST_TAIL), 500))
    # The smeared curve is highest where it crosses the Gaussian.
    mode = crossing(lambda t: np.exp(-t * t / 2) - _smeared(t, length), 0 * length, 0 * length + 4)
    height = _smeared(mode, length)
    left, right = (
        crossing(lambda t: _smeared(t, length) - height / 2, mode, mode + side * (4 + length))
        for side in (-1, 1)
    )
    return CubicSpline(np.arcsinh(length), np.column_stack([mode, height, right - left]))
