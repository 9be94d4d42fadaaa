"""Gaussians whose axes are the inputs."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arguments import check_number
from .arrays import Array
from .compiled import LOG2_E, CompiledAtoms, exp2
from .jit import compiled, inlined
from .lifted import LiftedFamily
from .proposals import draw_inputs, draw_rows, draw_sizes
from .text import affine, shifted
from .weighting import THESIS_WIDTH, WeightedFamily

# exp(-40) is 4e-18: negligible beside 1, yet its products are not slow denormal numbers.
_LOWEST_EXPONENT = -40.0
# A centre may lie this far outside the data, so that one side of a Gaussian can fit a steep rise.
_MARGIN = 0.25
# At this inverse width, an input changes an atom by at most 5%.
_SLIGHT = 0.3


@dataclass(frozen=True, kw_only=True)
class Gaussian(WeightedFamily, LiftedFamily):
    """What all Gaussians share: the exponential, and a centre in the first parameters."""

    def activate(self, block: Array) -> Array:
        np.clip(block, _LOWEST_EXPONENT, 0.0, out=block)
        return np.exp(block, out=block)

    def derive(self, block: Array) -> Array:
        return block


@dataclass(frozen=True, kw_only=True)
class AxisGaussian(Gaussian):
    """``exp(-sum_j (s_j (x_j - c_j))^2 / 2)``; a subclass says which ``s_j`` are equal."""

    @abstractmethod
    def split(self, params: Array) -> tuple[Array, Array]:
        """Return the centres and the inverse widths, each (n_atoms, n_features)."""

    @abstractmethod
    def tie(self, slopes: Array) -> Array:
        """Turn derivatives in each input's inverse width into those in the parameters."""

    def lift(self, X: Array) -> Array:
        X = X - 0.5  # small squares lose less to cancellation
        return np.hstack([X * X, X, np.ones((len(X), 1))])

    def coefficients(self, params: Array) -> Array:
        centers, sharpness = self.split(params)
        centers, precision = centers - 0.5, sharpness * sharpness
        linear = precision * centers
        constant = -0.5 * (linear * centers).sum(axis=1, keepdims=True)
        return np.concatenate([-0.5 * precision, linear, constant], axis=1)

    def chain(self, params: Array, slopes: Array) -> Array:
        centers, sharpness = self.split(params)
        centers, d = centers - 0.5, centers.shape[1]
        second, first, zeroth = slopes[..., :d], slopes[..., d:-1], slopes[..., -1:]
        moment = first - centers * zeroth
        in_sharpness = sharpness * (centers * (first + moment) - second)
        return np.concatenate([sharpness * sharpness * moment, self.tie(in_sharpness)], axis=-1)

    def _compiled(self, n_features: int) -> CompiledAtoms | None:
        if self.normalized:  # the compiled loops give no norms
            return None
        fixed = self.split(self.bounds(n_features)[0][None])[1][0, 0]
        return CompiledAtoms(_evaluate, _pullback, float(fixed))

    def width(self, params: Array) -> Array:
        sharpness = np.maximum(self.split(params)[1], 1 / THESIS_WIDTH)
        return np.exp(-np.log(sharpness).mean(axis=1))

    def first_steps(self, params: Array, n_features: int) -> Array:
        sharpness = self.split(params)[1]
        free = params[:, n_features:]
        return np.hstack([0.3 / np.maximum(sharpness, 3.0), 0.2 * free + 0.1])

    def inputs(self, params: Array, n_features: int) -> Array:
        return self.split(params[None])[1][0] != 0

    def formula(self, params: Array, names: Sequence[str]) -> str:
        centers, sharpness = self.split(params[None])
        squares = [f"{shifted(name, c)}**2" for name, c in zip(names, centers[0], strict=True)]
        return f"exp({affine(-0.5 * sharpness[0] ** 2, squares)})"


@dataclass(frozen=True, kw_only=True)
class GaussianCST(AxisGaussian):
    """Round Gaussians of one fixed width. The parameters are the centre.

    An atom is ``exp(-|x - c|^2 / (2 sigma^2))``.

    Parameters
    ----------
    sigma : float, optional
        The width, on inputs scaled to [0, 1]. The default is ``0.25 * sqrt(n_features)``.
    weighting, cost, factor, thesis
        The penalty weight: see `GaussianDIAG`. All atoms are equally sharp.
    """

    sigma: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sigma is not None:
            check_number("sigma", self.sigma, strict=True)

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        return np.zeros(n_features), np.ones(n_features)

    def compiled(self, n_features: int) -> CompiledAtoms | None:
        return self._compiled(n_features)

    def sharp(self, n_params: int) -> slice:
        return slice(0, 0)

    def split(self, params: Array) -> tuple[Array, Array]:
        return params, np.full(params.shape, 1 / (self.sigma or 0.25 * params.shape[1] ** 0.5))

    def tie(self, slopes: Array) -> Array:
        return slopes[..., :0]

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        return X[draw_rows(residual, n, rng)]


@dataclass(frozen=True, kw_only=True)
class FreeGaussian(AxisGaussian):
    """A Gaussian whose inverse widths follow its centre among the parameters."""

    min_width: float = 1 / 60

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("min_width", self.min_width, high=THESIS_WIDTH, strict=True)

    def _bounds(self, n_features: int, n_widths: int) -> tuple[Array, Array]:
        counts = [n_features, n_widths]
        flattest = 1 / THESIS_WIDTH if self.thesis else 0.0
        margin = 0.0 if self.thesis else _MARGIN
        low, high = [-margin, flattest], [1 + margin, 1 / self.min_width]
        return np.repeat(low, counts), np.repeat(high, counts)

    def centered_on(self, X: Array) -> Array:
        low, high = self.bounds(X.shape[1])
        sharpness = np.full((len(X), len(low) - X.shape[1]), 4 / X.shape[1] ** 0.5)
        return np.clip(np.hstack([X, sharpness]), low, high)


@dataclass(frozen=True, kw_only=True)
class GaussianISO(FreeGaussian):
    """Round Gaussians of any width. The parameters are the centre and ``1 / sigma``.

    An atom is ``exp(-|x - c|^2 / (2 sigma^2))``.

    Parameters
    ----------
    min_width, weighting, cost, factor, thesis
        See `GaussianDIAG`.
    """

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        return self._bounds(n_features, 1)

    def compiled(self, n_features: int) -> CompiledAtoms | None:
        return self._compiled(n_features)

    def sharp(self, n_params: int) -> slice:
        return slice(n_params - 1, None)

    def split(self, params: Array) -> tuple[Array, Array]:
        return params[:, :-1], np.repeat(params[:, -1:], params.shape[1] - 1, axis=1)

    def tie(self, slopes: Array) -> Array:
        return slopes.sum(axis=-1, keepdims=True)

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        sharpness = draw_sizes(2.0, 30.0, (n, 1), rng) / X.shape[1] ** 0.5
        return np.hstack([X[draw_rows(residual, n, rng)], sharpness])


@dataclass(frozen=True, kw_only=True)
class GaussianDIAG(FreeGaussian):
    """Gaussians with a width for each input.

    The parameters are the centre ``c`` and then the inverse widths ``s``, in
    ``exp(-sum_j (s_j (x_j - c_j))^2 / 2)``. An input with ``s_j = 0`` drops out.

    Parameters
    ----------
    min_width : float
        The smallest ``sigma``, on inputs scaled to [0, 1].
    weighting : {"sharpness", "none", "norm", "1/sigma", "1/log(1+sigma)"}, optional
        "sharpness" is ``1 + cost * sum((1 + 10 s)^0.6 - 1)``. "norm" is the atom's root
        mean square on the rows, and the last two multiply that norm by a function of the
        geometric mean of the widths. The default is "sharpness", or "none" with `thesis`.
    cost : float
        How much sharpness adds to the weight.
    factor : float
        Multiplies the weight: above 1, the family is chosen less often in a mix.
    thesis : bool
        Keep centres in [0, 1] and widths below 4.26, as in section 3.5.2 of the thesis.
    """

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        return self._bounds(n_features, n_features)

    def compiled(self, n_features: int) -> CompiledAtoms | None:
        return self._compiled(n_features)

    def sharp(self, n_params: int) -> slice:
        return slice(n_params // 2, None)

    def split(self, params: Array) -> tuple[Array, Array]:
        d = params.shape[1] // 2
        return params[:, :d], params[:, d:]

    def tie(self, slopes: Array) -> Array:
        return slopes

    def with_more_inputs(
        self, params: Array, X: Array, share: float, rng: np.random.Generator
    ) -> Array:
        centers, sharpness = self.split(params)
        chosen = (sharpness == 0) & (rng.random(sharpness.shape) < share)
        centers = np.where(chosen, X[rng.integers(len(X), size=len(params))], centers)
        params = np.hstack([centers, np.where(chosen, _SLIGHT, sharpness)])
        return np.clip(params, *self.bounds(X.shape[1]))

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        centers = X[draw_rows(residual, n, rng)]
        known_centers, known_sharpness = self.split(active)
        counts = rng.geometric(0.35, n)
        # Half of the starts narrow an active atom in one more input.
        n_grown = n // 2 if len(active) else 0
        counts[:n_grown] = 1
        chosen = draw_inputs(known_sharpness > 1 / THESIS_WIDTH, counts, rng)
        sizes = draw_sizes(2.0, 25.0, (n, 1), rng) / np.sqrt(counts)[:, None]
        sharpness = chosen * sizes
        if n_grown:
            parents = rng.integers(len(active), size=n_grown)
            inherited = ~chosen[:n_grown] & (known_sharpness[parents] > 0)
            centers[:n_grown][inherited] = known_centers[parents][inherited]
            sharpness[:n_grown][inherited] = known_sharpness[parents][inherited]
        return np.hstack([centers, sharpness])


@inlined
def _inverse_width(params: Array, j: int, p: int, n_features: int, fixed: float) -> float:
    """Return ``s_p`` of atom `j`, whose parameters hold no inverse width, one, or all."""
    if params.shape[1] == n_features:
        return fixed
    return params[j, min(n_features + p, params.shape[1] - 1)]


@compiled
def _evaluate(X: Array, params: Array, fixed: float, values: Array) -> None:
    d, n = X.shape
    for j in range(len(params)):
        for i in range(n):
            values[j, i] = 0.0
        for p in range(d):
            sharpness = _inverse_width(params, j, p, d, fixed)
            if sharpness != 0.0:
                rate, center = np.float32(LOG2_E / 2 * sharpness**2), np.float32(params[j, p] - 0.5)
                for i in range(n):
                    offset = X[p, i] - center
                    values[j, i] -= rate * offset * offset
        for i in range(n):
            values[j, i] = exp2(values[j, i])


@compiled
def _pullback(
    X: Array, params: Array, fixed: float, values: Array, factors: Array, _: bool, gradient: Array
) -> None:
    d, n = X.shape
    for j in range(len(params)):
        own = min(j, len(factors) - 1)
        for i in range(n):
            values[j, i] *= factors[own, i]
        for p in range(d):
            sharpness = _inverse_width(params, j, p, d, fixed)
            if sharpness == 0.0:  # both derivatives are zero
                continue
            center, first, second = np.float32(params[j, p] - 0.5), np.float32(0), np.float32(0)
            for i in range(n):
                offset = X[p, i] - center
                moment = values[j, i] * offset
                first += moment
                second += moment * offset
            gradient[j, p] += sharpness * sharpness * first
            if params.shape[1] > d:
                gradient[j, min(d + p, params.shape[1] - 1)] -= sharpness * second
