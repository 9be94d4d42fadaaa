"""Families whose parameters have names and units: their base class, decays and sinusoids."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .arrays import Array
from .family import Family

# A parameter's setting: None for bounds from the data, a fixed value, or (low, high).
Setting = float | tuple[float, float] | None
Limits = dict[str, tuple[float, float]]

# The step of central differences, as a share of `first_steps`.
_DIFFERENCE_STEP = 1e-5
# The largest exponent of a decay at the first row. Beyond it, squares of amplitudes overflow.
_LARGEST_EXPONENT = 100.0


class Axis(NamedTuple):
    """The range of one input, the usual distance between its values, and the first distance."""

    low: float = 0.0
    high: float = 1.0
    step: float = 0.002
    first_step: float = 0.002

    @classmethod
    def of(cls, x: Array) -> "Axis":
        """Measure an input. If its values are uneven, the step is that of the denser parts."""
        values = np.unique(x).astype(float)
        if len(values) < 2:
            raise ValueError(f"An input has only one value, {values[0]:g}. Components need more.")
        lag = min(8, len(values) - 1)  # over several gaps, so that chance neighbours do not count
        steps = (values[lag:] - values[:-lag]) / lag
        return cls(*map(float, (values[0], values[-1], np.quantile(steps, 0.25), steps[0])))

    @property
    def span(self) -> float:
        """The length of the range."""
        return self.high - self.low


@dataclass(frozen=True)
class Shape(Family):
    """A family that is one plain function of the inputs and of named parameters.

    Each parameter is a field. None takes its bounds from the data, a pair ``(low, high)`` gives
    them, and a number fixes it. The first parameters say where a component is, one for each input.
    """

    parameter_names: ClassVar[tuple[str, ...]]
    function: ClassVar[Callable[..., Array]]
    # The function as text, with each input and parameter in braces.
    template: ClassVar[str]
    n_inputs: ClassVar[int] = 1
    # Whether amplitudes are positive unless the user asks otherwise.
    positive: ClassVar[bool] = False
    # The widest bounds that a user may give, where there are any.
    allowed: ClassVar[Limits] = {}
    # The first values of a parameter that a component gains when it changes to this family.
    first_values: ClassVar[dict[str, tuple[float, ...]]] = {}

    def __post_init__(self) -> None:
        for name in self.parameter_names:
            if (given := getattr(self, name)) is None:
                continue
            pair = tuple(given) if isinstance(given, tuple | list | np.ndarray) else (given, given)
            numbers = all(isinstance(v, Real) and math.isfinite(v) for v in pair)
            if len(pair) != 2 or not numbers or pair[0] > pair[1]:
                raise ValueError(
                    f"{name} must be None, a finite number, or a pair (low, high), got {given!r}."
                )
            low, high = self.allowed.get(name, (-math.inf, math.inf))
            if pair[0] < low or pair[1] > high:
                rule = "positive" if 0 < low < 1e-99 else f"between {low:g} and {high:g}"
                raise ValueError(f"{name} must be {rule}, got {given!r}.")
            if not isinstance(given, Real):
                object.__setattr__(self, name, (float(pair[0]), float(pair[1])))

    def limits(self, *axes: Axis) -> Limits:
        """Return the bounds that these inputs suggest for each parameter."""
        raise NotImplementedError

    def for_inputs(self, X: Array) -> Self:
        """Return a copy in which every setting that was None follows from the rows `X`."""
        if X.shape[1] != self.n_inputs:
            raise ValueError(
                f"{type(self).__name__} takes {self.n_inputs} input"
                f"{'s' * (self.n_inputs > 1)}, but X has {X.shape[1]}."
            )
        axes = [Axis.of(x) for x in X.T]
        if len(axes) > 1:  # scattered points are further apart than their values of one input
            sparsity = math.prod(axis.span / axis.step for axis in axes) / len(X)
            axes = [a._replace(step=a.step * max(sparsity, 1) ** (1 / len(axes))) for a in axes]
        found = self._settings(*axes)
        return replace(self, **{k: v for k, v in found.items() if getattr(self, k) is None})

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        if n_features < self.n_inputs:
            raise ValueError(f"{type(self).__name__} takes {self.n_inputs} inputs.")
        unit = self.limits(*[Axis()] * self.n_inputs)
        given = [(getattr(self, name), unit[name]) for name in self.parameter_names]
        low, high = np.array([np.broadcast_to(b if a is None else a, 2) for a, b in given], float).T
        return low, high

    def evaluate(self, params: Array, X: Array) -> Array:
        # Rows are the fast axis, since there are usually many more rows than atoms.
        inputs = np.ascontiguousarray(X.T[: self.n_inputs], dtype=float) - self._origin
        return type(self).function(*inputs, *params.T[:, :, None]).T

    def gradient(self, params: Array, X: Array) -> Array:
        steps = _DIFFERENCE_STEP * self.first_steps(params, X.shape[1])
        slopes = []
        for p, name in enumerate(self.parameter_names):
            above, below = params.copy(), params.copy()
            low, high = self.allowed.get(name, (-math.inf, math.inf))
            step = np.maximum(steps[:, p], 4 * np.spacing(np.abs(params[:, p])))
            above[:, p] = np.minimum(params[:, p] + step, high)
            below[:, p] = np.maximum(params[:, p] - step, low)
            rise = self.evaluate(above, X) - self.evaluate(below, X)
            slopes.append(rise / (above[:, p] - below[:, p]))
        return np.stack(slopes, axis=-1)

    def inputs(self, params: Array, n_features: int) -> Array:
        return np.arange(n_features) < self.n_inputs

    def formula(self, params: Array, names: Sequence[str]) -> str:
        x = f"({names[0]} - {as_text(self._origin)})" if self._origin else names[0]
        numbers = dict(zip(self.parameter_names, map(as_text, params), strict=True))
        return self.template.format(x=x, y=names[self.n_inputs - 1], **numbers)

    def derived(self, params: Array) -> dict[str, Array]:
        """Return further quantities of each atom. ``area`` is for an amplitude of 1."""
        return {}

    def extent(self, params: Array, level: float) -> tuple[Array, Array] | None:
        """Return the corners of the boxes outside which atoms are below `level`, if they are local.

        Each corner has the shape (n_atoms, n_inputs).
        """
        return None

    def relaxed(self) -> "Shape | None":
        """Return a family with the same parameters and more, which shows if this shape misfits."""
        return None

    @property
    def _origin(self) -> float:
        return 0.0

    def _settings(self, *axes: Axis) -> dict[str, Any]:
        return self.limits(*axes)

    def __repr__(self) -> str:
        given = {k: getattr(self, k) for k in self.__dataclass_fields__ if k in vars(self)}
        shown = [f"{name}={value!r}" for name, value in given.items() if value is not None]
        return f"{type(self).__name__}({', '.join(shown)})"


def as_text(number: Any) -> str:
    """Write a number in full, in brackets if it is negative."""
    return repr(float(number)) if number >= 0 else f"({float(number)!r})"


@dataclass(frozen=True, repr=False, kw_only=True)
class TimeShape(Shape):
    """A shape in the time since `origin`, where its amplitude and phase are measured."""

    origin: float | None = None
    # The length of the data, which sets how finely frequencies and rates are searched.
    duration: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (
            self.origin is None or (isinstance(self.origin, Real) and np.isfinite(self.origin))
        ):
            raise ValueError(f"origin must be None or a finite number, got {self.origin!r}.")

    @cached_property
    def _origin(self) -> float:
        return float(self.origin or 0.0)

    def _settings(self, *axes: Axis) -> dict[str, Any]:
        (axis,) = axes
        near_zero = -axis.span / 100 <= axis.low <= axis.span
        origin = (0.0 if near_zero else axis.low) if self.origin is None else self.origin
        limits = self.limits(axis)
        if "rate" in limits and axis.low != origin:
            fastest = min(limits["rate"][1], _LARGEST_EXPONENT / abs(axis.low - origin))
            limits["rate"] = min(limits["rate"][0], fastest), fastest
        return {**limits, "origin": origin, "duration": axis.span}


def decay(t: Array, rate: Array) -> Array:
    """Return ``exp(-rate * t)``."""
    return np.exp(np.minimum(-rate * t, 2 * _LARGEST_EXPONENT))


def stretched_decay(t: Array, rate: Array, power: Array) -> Array:
    """Return ``exp(-(rate * t) ** power)``."""
    return decay(np.abs(rate * t) ** power, np.sign(rate * t))


def sinusoid(t: Array, frequency: Array, phase: Array) -> Array:
    """Return ``cos(2 * pi * frequency * t + phase)``."""
    return np.cos(2 * np.pi * frequency * t + phase)


def damped_sinusoid(t: Array, frequency: Array, rate: Array, phase: Array) -> Array:
    """Return the product of `decay` and `sinusoid`."""
    return decay(t, rate) * sinusoid(t, frequency, phase)


def flexible_wave(
    t: Array, frequency: Array, rate: Array, fading: Array, drift: Array, phase: Array
) -> Array:
    """Return a damped sinusoid whose rate and frequency change linearly with time."""
    return damped_sinusoid(t, frequency + drift * t, rate + fading * t, phase)


@dataclass(frozen=True, repr=False)
class Decay(TimeShape):
    """An exponential decay, ``exp(-rate * (x - origin))``. Its amplitude may have either sign.

    Parameters
    ----------
    rate : float or (low, high), optional
        A fixed value or bounds, per unit of `x`. By default the bounds follow from the data.
    origin : float, optional
        Where the amplitude is measured. By default it is 0, or the first `x` if the data begin
        below 0 or more than their own length above it.
    duration : float, optional
        The length of the data, which sets the resolution of the search. A fit fills it in.

    Examples
    --------
    >>> Decay().evaluate(np.array([[np.log(2)]]), np.array([[0.0], [1.0]])).ravel()
    array([1. , 0.5])
    """

    rate: Setting = None

    parameter_names: ClassVar[tuple[str, ...]] = ("rate",)
    function: ClassVar[Callable[..., Array]] = decay
    template = f"exp(min(-{{rate}}*{{x}}, {2 * _LARGEST_EXPONENT}))"

    def limits(self, *axes: Axis) -> Limits:
        return {"rate": (0.02 / axes[0].span, 2 / axes[0].first_step)}

    def first_steps(self, params: Array, n_features: int) -> Array:
        return (np.abs(params) + 0.2 / (self.duration or 1.0)) / 5

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        slowest = 0.2 / (self.duration or 1.0)
        low, high = np.arcsinh(np.array(self.bounds(1)) / slowest)
        return slowest * np.sinh(rng.uniform(low, high, (n, 1)))

    def derived(self, params: Array) -> dict[str, Array]:
        return {"area": 1 / np.where(params[:, 0] > 0, params[:, 0], np.nan)}

    def relaxed(self) -> Shape:
        return FlexibleDecay(self.rate, origin=self.origin, duration=self.duration)


@dataclass(frozen=True, repr=False)
class FlexibleDecay(Decay):
    """A stretched exponential. It tests whether decays misfit, and is never part of a result."""

    power: Setting = None

    parameter_names = ("rate", "power")
    function = stretched_decay
    first_values: ClassVar = {"power": (0.9,)}

    def limits(self, *axes: Axis) -> Limits:
        return super().limits(*axes) | {"power": (0.2, 3.0)}


@dataclass(frozen=True, repr=False)
class Wave(TimeShape):
    """An oscillation. Its first parameter is the frequency, and its last is the phase."""

    frequency: Setting = None

    def limits(self, *axes: Axis) -> Limits:
        span, step = axes[0].span, axes[0].step
        limits = {"frequency": (0.25 / span, 0.5 / step), "rate": (0.0, 0.5 / step)}
        return {name: limits.get(name, (-np.pi, np.pi)) for name in self.parameter_names}

    def first_steps(self, params: Array, n_features: int) -> Array:
        named = dict(zip(self.parameter_names, params.T, strict=True))
        width = 1 / (self.duration or 1.0) + np.abs(named.get("rate", 0 * params[:, 0])) / np.pi
        steps = {"frequency": width / 5, "rate": width / 2, "phase": np.full(len(params), 0.3)}
        return np.column_stack([steps.get(name, width**2 / 4) for name in self.parameter_names])

    def relaxed(self) -> Shape:
        # A change of rate or frequency is bounded by the range of frequencies, over the duration.
        low, high = self.bounds(1)
        change = max(abs(low[0]), abs(high[0])) / (self.duration or 1.0)
        rate = getattr(self, "rate", (0.0, change * (self.duration or 1.0)))
        settings = self.frequency, rate, (0.0, change), (-change, change), (low[-1], high[-1])
        return FlexibleWave(*settings, origin=self.origin, duration=self.duration)


@dataclass(frozen=True, repr=False)
class FlexibleWave(Wave):
    """A wave that can fade and drift. Like `FlexibleDecay`, it only tests other shapes."""

    rate: Setting = None
    fading: Setting = None
    drift: Setting = None
    phase: Setting = None

    parameter_names = ("frequency", "rate", "fading", "drift", "phase")
    function = flexible_wave
    first_values: ClassVar = {"rate": (0.0,), "fading": (0.0,), "drift": (0.0,)}


@dataclass(frozen=True, repr=False)
class Sinusoid(Wave):
    """A steady tone, ``cos(2*pi*frequency*(x - origin) + phase)``.

    Parameters
    ----------
    frequency : float or (low, high), optional
        A fixed value or bounds, in cycles per unit of `x`. By default it goes up to half of the
        sampling rate. Uneven samples can show higher frequencies, if you give the bounds.
    phase : float or (low, high), optional
        In radians.
    origin, duration : float, optional
        As in `Decay`.
    """

    phase: Setting = None

    parameter_names = ("frequency", "phase")
    function = sinusoid
    template = "cos(2*pi*{frequency}*{x} + {phase})"


@dataclass(frozen=True, repr=False)
class DampedSinusoid(Wave):
    """A ringing tone: a `Sinusoid` times a `Decay`.

    Parameters
    ----------
    frequency, rate, phase : float or (low, high), optional
        Fixed values or bounds, as in those families.
    origin, duration : float, optional
        As in `Decay`.
    """

    rate: Setting = None
    phase: Setting = None

    parameter_names = ("frequency", "rate", "phase")
    function = damped_sinusoid
    template = f"{Decay.template}*{Sinusoid.template}"
    first_values: ClassVar = {"rate": (0.0,)}

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        params = super().starts(X, residual, active, n, rng)
        rates = Decay(self.rate or (0.0, 250.0), duration=self.duration)
        params[:, 1:2] = rates.starts(X, residual, active, n, rng)
        return params
