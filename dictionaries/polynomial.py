"""Powers of an affine function of the inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .proposals import draw_inputs
from .text import affine
from .weighting import WeightedFamily

# Keeps the logarithm finite where the base is zero.
_TINY = 1e-100


@dataclass(frozen=True, kw_only=True)
class Polynomial(WeightedFamily):
    """Powers ``|a . x + b|^p / p``, with a real ``p`` from 1 to 3.

    The parameters are ``a``, ``b`` and ``p``; ``a`` and ``b`` lie in [-1, 1].

    Parameters
    ----------
    weighting, cost, factor
        The penalty weight: see `GaussianDIAG`. There, ``s`` is ``|a_j|`` and ``sigma``
        is ``1 / |a|``.
    thesis : bool
        Keep ``a`` and ``b`` in [0, 1] with no weight, as in section 3.5.2 of the thesis.
    """

    cost: float = 1.0

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        low = np.full(n_features + 1, 0.0 if self.thesis else -1.0)
        return np.append(low, 1.0), np.append(np.ones(n_features + 1), 3.0)

    def sharp(self, n_params: int) -> slice:
        return slice(0, n_params - 2)

    def evaluate(self, params: Array, X: Array) -> Array:
        return np.abs(_base(params, X)) ** params[:, -1] / params[:, -1]

    def gradient(self, params: Array, X: Array) -> Array:
        in_base, in_power = _derivatives(params, X)
        return np.dstack([in_base[:, :, None] * X[:, None, :], in_base, in_power])

    def pullback(self, params: Array, X: Array, factors: Array) -> Array:
        in_base, in_power = (factors * part for part in _derivatives(params, X))
        return np.column_stack([in_base.T @ X, in_base.sum(axis=0), in_power.sum(axis=0)])

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        params = super().starts(X, residual, active, n, rng)
        params[:, :-2] *= draw_inputs(active[:, :-2] != 0, rng.geometric(0.35, n), rng)
        return params

    def first_steps(self, params: Array, n_features: int) -> Array:
        return np.full(params.shape, 0.15)

    def centered_on(self, X: Array) -> Array:
        # The quadratic kernel (row . x + 1)^2.
        params = np.column_stack([X, np.ones(len(X)), np.full(len(X), 2.0)])
        return np.clip(params, *self.bounds(X.shape[1]))

    def inputs(self, params: Array, n_features: int) -> Array:
        return params[:-2] != 0

    def formula(self, params: Array, names: Sequence[str]) -> str:
        power = float(params[-1])
        return f"{1 / power!r}*fabs({affine(params[:-2], names, params[-2])})**{power!r}"


def _base(params: Array, X: Array) -> Array:
    return X @ params[:, :-2].T + params[:, -2]


def _derivatives(params: Array, X: Array) -> tuple[Array, Array]:
    """Differentiate in the base and in the power."""
    base, power = _base(params, X), params[:, -1]
    size = np.maximum(np.abs(base), _TINY)
    logarithm = np.log(size)
    lowered = np.exp((power - 1) * logarithm)
    return np.sign(base) * lowered, lowered * size / power * (logarithm - 1 / power)
