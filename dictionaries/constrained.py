"""Families whose atoms are monotone in some inputs, or use only inputs that may interact.

A sum of atoms that never fall with an input never falls with it either, if no coefficient is
negative. So a monotone model needs only such atoms, and a sign on their coefficients.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .compiled import LOG2_E, CompiledAtoms, exp2
from .family import Family
from .gaussian import GaussianDIAG
from .jit import compiled
from .linear import Linear
from .perceptron import Perceptron
from .proposals import draw_rows
from .text import affine, shifted
from .weighting import WeightedFamily

# exp(-40) is 4e-18: negligible beside 1, yet its products are not slow denormal numbers.
_LOWEST_EXPONENT = -40.0
# Equal inverse widths are ranked by this share of their centres, which differ by chance.
_TIE_BREAK = 1e-9


@dataclass(frozen=True)
class Interactions:
    """Which inputs one atom may use together.

    Attributes
    ----------
    columns : tuple of int
        For each input, the table's column that it comes from.
    max_columns : int or None
        The most columns in one atom.
    sets : tuple of tuple of int
        If `max_columns` is None, all the columns of an atom are in one of these sets.
    """

    columns: tuple[int, ...]
    max_columns: int | None
    sets: tuple[tuple[int, ...], ...]

    def allows(self, *inputs: int) -> bool:
        """Return whether one atom may use all of these inputs."""
        used = {self.columns[j] for j in inputs}
        if self.max_columns is not None:
            return len(used) <= self.max_columns
        return any(used.issubset(columns) for columns in self.sets)

    def kept(self, sizes: Array) -> Array:
        """Return a mask of the allowed inputs that hold the most of each row of `sizes`."""
        columns = np.array(self.columns)
        if self.max_columns is None:
            members = np.array([np.isin(columns, chosen) for chosen in self.sets])
            return members[(sizes @ members.T).argmax(axis=1)]
        kept = np.zeros(sizes.shape, dtype=bool)
        for _ in range(self.max_columns):
            kept |= columns == columns[np.where(kept, -1.0, sizes).argmax(axis=1), None]
        return kept


@dataclass(frozen=True, kw_only=True)
class Constrained(Family):
    """A family that allows only some of the atoms in its box, or only one sign of coefficient.

    Parameters
    ----------
    sign : {0, 1, -1}
        The sign of its coefficients, or 0 for any.
    """

    sign: int = 0

    def allowed(self, params: Array) -> Array:
        """Return an allowed atom near each of these. An allowed atom stays as it is."""
        return params


@dataclass(frozen=True, kw_only=True)
class SignedLinear(Constrained, Linear):
    """`Linear`, with a sign on its coefficients."""


@dataclass(frozen=True, kw_only=True)
class ConstrainedPerceptron(Constrained, Perceptron):
    """`Perceptron`, with signs on its slopes and limits on the inputs that it combines.

    Parameters
    ----------
    directions : tuple of {0, 1, -1}
        For each input, the sign of its slope, or 0 for any.
    interactions : Interactions or None
    """

    directions: tuple[int, ...]
    interactions: Interactions | None = None

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        (low, high), directions = super().bounds(n_features), np.append(self.directions, 0)
        return np.where(directions > 0, 0.0, low), np.where(directions < 0, 0.0, high)

    def allowed(self, params: Array) -> Array:
        if self.interactions is None:
            return params
        slopes = params[:, :-1]
        return np.hstack([slopes * self.interactions.kept(np.abs(slopes)), params[:, -1:]])

    def compiled(self, n_features: int) -> CompiledAtoms | None:
        loops = Perceptron.compiled(self, n_features)  # `super` would find the default first
        if loops is None or self.interactions is None:
            return loops
        pullback = loops.pullback

        def in_used_inputs(*arguments: Array) -> None:
            pullback(*arguments[:5], True, arguments[6])  # so that no step adds an input

        return loops._replace(pullback=in_used_inputs)

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        slopes = self.allowed(super().starts(X, residual, active, n, rng))[:, :-1]
        directions = np.array(self.directions)
        slopes = np.where(directions == 0, slopes, directions * np.abs(slopes))
        # The slopes have changed, so each step must be put through a row again.
        offsets = (slopes * (X[draw_rows(residual, n, rng)] - 0.5)).sum(axis=1)
        return np.column_stack([slopes, offsets / np.sqrt(1 + (slopes * slopes).sum(axis=1))])


@dataclass(frozen=True, kw_only=True)
class ConstrainedGaussian(Constrained, WeightedFamily):
    """`GaussianDIAG`, but flat on one side of its centre in some inputs, and so monotone in them.

    Parameters
    ----------
    directions : tuple of {0, 1, -1}
        For each input: 1 if the atom rises up to its centre and is then flat, -1 if it is flat
        and then falls, and 0 for a whole bump.
    interactions : Interactions or None
    min_width : float
    """

    directions: tuple[int, ...]
    interactions: Interactions | None = None
    min_width: float = GaussianDIAG.min_width

    @property
    def _whole(self) -> GaussianDIAG:
        return GaussianDIAG(min_width=self.min_width)

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        return self._whole.bounds(n_features)

    def sharp(self, n_params: int) -> slice:
        return slice(n_params // 2, None)

    def width(self, params: Array) -> Array:
        return self._whole.width(params)

    def allowed(self, params: Array) -> Array:
        if self.interactions is None:
            return params
        d = len(self.directions)
        centers, sharpness = params[:, :d], params[:, d:]
        kept = self.interactions.kept(sharpness * (1 + _TIE_BREAK * centers))
        return np.hstack([centers, sharpness * kept])

    def evaluate(self, params: Array, X: Array) -> Array:
        d, squares = X.shape[1], np.zeros((len(params), len(X)))
        for j in np.flatnonzero(params[:, d:].any(axis=0)).tolist():
            used = np.flatnonzero(params[:, d + j])
            offsets = np.ascontiguousarray(X[:, j]) - params[used, j, None]
            if self.directions[j]:
                (np.minimum if self.directions[j] > 0 else np.maximum)(offsets, 0.0, out=offsets)
            offsets *= params[used, d + j, None]
            squares[used] += np.square(offsets, out=offsets)
        squares *= -0.5
        return np.exp(np.maximum(squares, _LOWEST_EXPONENT, out=squares), out=squares).T

    def gradient(self, params: Array, X: Array) -> Array:
        centers, sharpness = np.hsplit(params, 2)
        offsets = X[:, None, :] - centers
        offsets[offsets * self.directions > 0] = 0.0
        slopes = self.evaluate(params, X)[:, :, None] * sharpness * offsets
        return np.concatenate([slopes * sharpness, -slopes * offsets], axis=2)

    def compiled(self, n_features: int) -> CompiledAtoms | None:
        if self.normalized:  # the compiled loops give no norms
            return None
        directions = np.array(self.directions, np.float32)
        return CompiledAtoms(_evaluate, _pullback, directions)

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        return self.allowed(self._whole.starts(X, residual, active, n, rng))

    def first_steps(self, params: Array, n_features: int) -> Array:
        return self._whole.first_steps(params, n_features)

    def inputs(self, params: Array, n_features: int) -> Array:
        return params[n_features:] != 0

    def formula(self, params: Array, names: Sequence[str]) -> str:
        centers, sharpness = np.split(params, 2)
        shapes = {0: "{}**2", 1: "min({}, 0)**2", -1: "max({}, 0)**2"}
        squares = [
            shapes[direction].format(shifted(name, center))
            for name, center, direction in zip(names, centers, self.directions, strict=True)
        ]
        return f"exp({affine(-0.5 * sharpness**2, squares)})"


@compiled
def _evaluate(X: Array, params: Array, directions: Array, values: Array) -> None:
    d, n = X.shape
    zero = np.float32(0)
    for j in range(len(params)):
        for i in range(n):
            values[j, i] = 0.0
        for p in range(d):
            if params[j, d + p] != 0.0:
                rate = np.float32(LOG2_E / 2 * params[j, d + p] ** 2)
                center, direction = np.float32(params[j, p] - 0.5), directions[p]
                for i in range(n):
                    offset = X[p, i] - center
                    offset = zero if direction * offset > zero else offset
                    values[j, i] -= rate * offset * offset
        for i in range(n):
            values[j, i] = exp2(values[j, i])


@compiled
def _pullback(
    X: Array,
    params: Array,
    directions: Array,
    values: Array,
    factors: Array,
    _: bool,
    gradient: Array,
) -> None:
    d, n = X.shape
    zero = np.float32(0)
    for j in range(len(params)):
        own = min(j, len(factors) - 1)
        for i in range(n):
            values[j, i] *= factors[own, i]
        for p in range(d):
            sharpness = params[j, d + p]
            if sharpness == 0.0:  # both derivatives are zero
                continue
            center, direction = np.float32(params[j, p] - 0.5), directions[p]
            first, second = zero, zero
            for i in range(n):
                offset = X[p, i] - center
                offset = zero if direction * offset > zero else offset
                moment = values[j, i] * offset
                first += moment
                second += moment * offset
            gradient[j, p] += sharpness * sharpness * first
            gradient[j, d + p] -= sharpness * second
