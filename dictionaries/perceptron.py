"""Perceptrons: smooth steps across a plane."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arguments import check_number
from .arrays import Array
from .compiled import LOG2_E, CompiledAtoms, dot, exp2
from .jit import compiled
from .lifted import LiftedFamily
from .proposals import draw_inputs, draw_rows, draw_sizes
from .text import affine
from .weighting import WeightedFamily


@dataclass(frozen=True, kw_only=True)
class Perceptron(WeightedFamily, LiftedFamily):
    """Smooth steps ``tanh(a . (x - 1/2) - t sqrt(1 + |a|^2)) / 2``.

    The parameters are the slopes ``a`` and then ``t``, about the step's distance from
    the middle of the inputs. Written so, a step stays in place as it steepens.

    Parameters
    ----------
    max_slope : float
        The largest ``|a_j|``, on inputs scaled to [0, 1].
    weighting, cost, factor
        The penalty weight: see `GaussianDIAG`. There, ``s`` is ``|a_j|`` and ``sigma``
        is ``1 / |a|``.
    thesis : bool
        Step from -1 to 1 with no weight. These are the atoms of section 3.5.2 of the
        thesis, whose ``w / (2 sigma^2)`` is ``-a``.
    """

    max_slope: float = 60.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("max_slope", self.max_slope, strict=True)

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        high = np.append(np.full(n_features, float(self.max_slope)), 1 + n_features**0.5 / 2)
        return -high, high

    def sharp(self, n_params: int) -> slice:
        return slice(0, n_params - 1)

    def lift(self, X: Array) -> Array:
        return np.hstack([X - 0.5, np.ones((len(X), 1))])

    def coefficients(self, params: Array) -> Array:
        theta = params.copy()
        theta[:, -1:] *= -_length(params[:, :-1])
        return theta

    def chain(self, params: Array, slopes: Array) -> Array:
        length, in_offset = _length(params[:, :-1]), slopes[..., -1:]
        in_slopes = slopes[..., :-1] - in_offset * params[:, -1:] / length * params[:, :-1]
        return np.concatenate([in_slopes, -in_offset * length], axis=-1)

    def activate(self, block: Array) -> Array:
        np.tanh(block, out=block)
        if not self.thesis:
            block *= 0.5
        return block

    def derive(self, block: Array) -> Array:
        height = 1.0 if self.thesis else 0.5
        np.square(block, out=block)
        block *= -1 / height
        block += height
        return block

    def compiled(self, n_features: int) -> CompiledAtoms | None:
        if self.normalized:  # the compiled loops give no norms
            return None
        return CompiledAtoms(_evaluate, _pullback, 1.0 if self.thesis else 0.5)

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        counts = rng.geometric(0.35, n)
        chosen = draw_inputs(active[:, :-1] != 0, counts, rng)
        slopes = chosen * rng.standard_normal(chosen.shape)
        slopes *= draw_sizes(2.0, 30.0, (n, 1), rng) / np.linalg.norm(slopes, axis=1)[:, None]
        # A third of the starts are active atoms, tilted towards other inputs.
        if len(active):
            parents = active[rng.integers(len(active), size=n // 3), :-1]
            tilts = slopes[: n // 3] / np.linalg.norm(slopes[: n // 3], axis=1)[:, None]
            slopes[: n // 3] = parents + 0.5 * _length(parents) * tilts
        return _through(slopes, X[draw_rows(residual, n, rng)])

    def centered_on(self, X: Array) -> Array:
        # The step passes through the row, and faces away from the middle.
        return np.clip(_through(8 * (X - 0.5) / X.shape[1] ** 0.5, X), *self.bounds(X.shape[1]))

    def first_steps(self, params: Array, n_features: int) -> Array:
        slopes = params[:, :-1]
        length = _length(slopes)
        return np.hstack([0.15 * np.abs(slopes) + 0.05 * length, 0.3 / np.maximum(length, 3.0)])

    def inputs(self, params: Array, n_features: int) -> Array:
        return params[:-1] != 0

    def formula(self, params: Array, names: Sequence[str]) -> str:
        theta = self.coefficients(params[None])[0]
        step = f"tanh({affine(theta[:-1], names, theta[-1] - theta[:-1].sum() / 2)})"
        return step if self.thesis else f"0.5*{step}"


def _length(slopes: Array) -> Array:
    return np.sqrt(1 + (slopes * slopes).sum(axis=1, keepdims=True))


def _through(slopes: Array, points: Array) -> Array:
    """Return the atoms with these slopes whose steps pass through these points."""
    offset = (slopes * (points - 0.5)).sum(axis=1, keepdims=True)
    return np.hstack([slopes, offset / _length(slopes)])


@compiled
def _length_of_atom(params: Array, j: int) -> float:
    square = 1.0
    for p in range(params.shape[1] - 1):
        square += params[j, p] * params[j, p]
    return np.sqrt(square)


@compiled
def _evaluate(X: Array, params: Array, height: float, values: Array) -> None:
    d, n = X.shape
    top, one = np.float32(height), np.float32(1)
    for j in range(len(params)):
        offset = np.float32(-2 * LOG2_E * params[j, d] * _length_of_atom(params, j))
        for i in range(n):
            values[j, i] = offset
        for p in range(d):
            if params[j, p] != 0.0:
                slope = np.float32(2 * LOG2_E * params[j, p])
                for i in range(n):
                    values[j, i] += slope * X[p, i]
        for i in range(n):
            values[j, i] = top - (top + top) / (one + exp2(values[j, i]))


@compiled
def _pullback(
    X: Array,
    params: Array,
    height: float,
    values: Array,
    factors: Array,
    skip_zeros: bool,
    gradient: Array,
) -> None:
    d, n = X.shape
    top = np.float32(height)
    for j in range(len(params)):
        own, total = min(j, len(factors) - 1), np.float32(0)
        for i in range(n):
            values[j, i] = (top - values[j, i]) * (top + values[j, i]) * factors[own, i]
            total += values[j, i]
        length = _length_of_atom(params, j)
        for p in range(d):
            if params[j, p] != 0.0 or not skip_zeros:
                through_length = total * params[j, d] * params[j, p] / length
                gradient[j, p] += (dot(X, p, values, j) - through_length) / top
        gradient[j, d] -= total * length / top
