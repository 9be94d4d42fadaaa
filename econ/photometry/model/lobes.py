"""Families of lobes on the sphere.

A lobe is ``1 / (1 + exp(-f) (exp(q) - 1))`` with ``q = log(1 + exp(f)) |S (d - m)|^2``, for a
unit direction ``d``, a unit axis ``m``, a symmetric matrix ``S`` and a flatness ``f``. It is 1 on
its axis and 1/2 where ``|S (d - m)| = 1``. At ``f = 0`` it is the Gaussian ``exp(-q)``; above,
its top is flat; below, it is pointed, with a long skirt.

No angle enters it, so it has no seam and no pole. An atom is the sum of a lobe over the mirror
images of ``d``. Under rotational symmetry, ``d`` is the pair ``(+-sin gamma, -cos gamma)``, and
a lobe of that plane sweeps out a ring.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from econ.dictionaries import Family
from econ.dictionaries.arguments import check_choice, check_number
from econ.dictionaries.arrays import Array
from econ.dictionaries.proposals import draw_rows, draw_sizes
from econ.photometry.geometry.sphere import to_angles, to_directions

# The signs that turn a direction into each of its images.
MIRRORS: dict[str, list[tuple[int, ...]]] = {
    "none": [(1, 1, 1)],
    "c0-c180": [(1, 1, 1), (1, -1, 1)],
    "c90-c270": [(1, 1, 1), (-1, 1, 1)],
    "quadrant": [(1, 1, 1), (1, -1, 1), (-1, 1, 1), (-1, -1, 1)],
    "rotational": [(1, 1), (-1, 1)],
}
# q stops here, where a lobe is below 2e-21 of its peak, and exp(q) still fits single precision.
CEILING = 60.0
_FLATNESS = (-6.0, 8.0)
# The imaginary step of a derivative. It has no rounding error, so it can be this small.
_COMPLEX_STEP = 1e-30
# An axis is the direction of a free vector, whose length stays near 1.
_REACH = 4.0


@dataclass(frozen=True)
class Lobes(Family):
    """Lobes whose parameters are an axis, a shape and a flatness. The inputs are unit directions.

    Parameters
    ----------
    symmetry : {"none", "c0-c180", "c90-c270", "quadrant", "rotational"}
    sharpest : float
        The bound on the entries of ``S``: about the inverse of the least half width in radians.
    """

    symmetry: str = "none"
    sharpest: float = 100.0

    def __post_init__(self) -> None:
        check_choice("symmetry", self.symmetry, MIRRORS)
        check_number("sharpest", self.sharpest, 1.0)

    @property
    @abstractmethod
    def basis(self) -> Array:
        """The matrices, orthogonal to each other, that the shape parameters combine into ``S``."""

    @property
    def dimension(self) -> int:
        return len(MIRRORS[self.symmetry][0])

    @property
    def normalized(self) -> bool:
        return True

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        high = np.repeat([_REACH, self.sharpest], [self.dimension, len(self.basis)])
        return np.append(-high, _FLATNESS[0]), np.append(high, _FLATNESS[1])

    def geometry(self, params: Array) -> tuple[Array, Array]:
        """Return each lobe's unit axis ``m`` and its matrix ``S``."""
        axes, shapes = params[..., : self.dimension], params[..., self.dimension : -1]
        lengths = np.sqrt((axes * axes).sum(axis=-1, keepdims=True) + np.finfo(float).tiny)
        return axes / lengths, np.einsum("...p,pab->...ab", shapes, self.basis)

    def nearest(self, axes: Array, matrices: Array, flatness: Array) -> Array:
        """Return the parameters that come nearest to this `geometry`, with `flatness`."""
        shapes = np.einsum("jab,pab->jp", matrices, self.basis) / (self.basis**2).sum(axis=(1, 2))
        return np.column_stack([axes, np.clip(shapes, -self.sharpest, self.sharpest), flatness])

    def to_stored(self, params: Array) -> Array:
        """Replace each axis by its angles in degrees: C and gamma, or gamma alone."""
        axes, shapes = params[:, : self.dimension], params[:, self.dimension :]
        if self.dimension == 2:
            return np.column_stack([np.degrees(np.arctan2(axes[:, 0], -axes[:, 1])), shapes])
        return np.column_stack([*to_angles(axes), shapes])

    def from_stored(self, stored: Array) -> Array:
        """Undo `to_stored`."""
        if self.dimension == 2:
            return np.hstack([to_directions(0, stored[:, 0])[:, ::2], stored[:, 1:]])
        return np.hstack([to_directions(stored[:, 0], stored[:, 1]), stored[:, 2:]])

    def evaluate(self, params: Array, X: Array) -> Array:
        lobes = self._lobes(params, self._monomials(X))
        return (lobes.sum(axis=0) if len(lobes) > 1 else lobes[0]).T

    def gradient(self, params: Array, X: Array) -> Array:
        monomials, slopes = self._monomials(X), self._exponent_slopes(params)
        by_exponent, by_flatness = self._lobe_slopes(params, monomials)
        flat = slopes.reshape(-1, slopes.shape[2])
        total = None
        for signs, factor in zip(self._signs(), by_exponent, strict=True):
            part = ((flat * signs) @ monomials).reshape(*params.shape, len(X))
            part *= factor[:, None]
            total = part if total is None else np.add(total, part, out=total)
        assert total is not None
        total[:, -1] += by_flatness
        return np.moveaxis(total, 2, 0)

    def pullback(self, params: Array, X: Array, factors: Array) -> Array:
        monomials = self._monomials(X)
        by_exponent, by_flatness = self._lobe_slopes(params, monomials)
        by_exponent *= factors.T
        moments = ((by_exponent @ monomials.T) * self._signs()[:, None]).sum(axis=0)
        pulled = np.einsum("jpq,jq->jp", self._exponent_slopes(params), moments)
        pulled[:, -1] += np.einsum("ji,ij->j", by_flatness, factors)
        return pulled

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        sharpness = draw_sizes(1.0, self.sharpest / 2, (n, 1, 1), rng)
        axes = self._fold(X[draw_rows(residual, n, rng)])
        return self.nearest(axes, sharpness * np.eye(self.dimension), np.zeros(n))

    def first_steps(self, params: Array, n_features: int) -> Array:
        size = 1 + np.abs(params[:, self.dimension : -1]).max(axis=1, keepdims=True)
        steps = np.where(np.arange(params.shape[1]) < self.dimension, 0.2 / size, 0.15 * size)
        steps[:, -1] = 0.2
        return steps

    def _fold(self, X: Array) -> Array:
        if self.dimension == 2:
            return np.column_stack([np.sqrt(X[:, 0] ** 2 + X[:, 1] ** 2), X[:, 2]])
        return X

    # The exponent q is a quadratic polynomial in d, so all lobes on all rows are one product.

    def _monomials(self, X: Array) -> Array:
        return _monomials(self._fold(X))

    def _signs(self) -> Array:
        """Return the sign that each monomial takes in each image."""
        return _monomials(np.array(MIRRORS[self.symmetry], dtype=float)).T

    def _exponents(self, params: Array) -> Array:
        axes, matrices = self.geometry(params)
        # S (d - m) is this matrix times (d, 1).
        affine = np.concatenate([matrices, -matrices @ axes[..., None]], axis=-1)
        a, b = _PAIRS[self.dimension]
        squares = (affine[..., a] * affine[..., b]).sum(axis=-2) * np.where(a == b, 1, 2)
        return squares * np.log(1 + np.exp(params[..., -1:]))

    def _exponent_slopes(self, params: Array) -> Array:
        steps = 1j * _COMPLEX_STEP * np.eye(params.shape[1])
        return self._exponents(params[:, None] + steps).imag / _COMPLEX_STEP

    def _lobes(self, params: Array, monomials: Array) -> Array:
        """Return values of shape (n_images, n_atoms, n_rows)."""
        values = (self._signs()[:, None] * self._exponents(params)) @ monomials
        np.exp(np.clip(values, 0, CEILING, out=values), out=values)
        fall = np.exp(-params[:, -1:])
        values *= fall
        values += 1 - fall
        return np.reciprocal(values, out=values)

    def _lobe_slopes(self, params: Array, monomials: Array) -> tuple[Array, Array]:
        """Return each image's derivative in ``q``, and each atom's in ``f`` at fixed ``q``."""
        lobes = self._lobes(params, monomials)
        squares = lobes * lobes
        lobes -= squares
        squares *= -np.exp(-params[:, -1:])
        squares -= lobes
        return squares, lobes.sum(axis=0)


class RoundLobes(Lobes):
    """Lobes with ``S = s I``. At flatness 0 they are spherical Gaussians (von Mises-Fisher)."""

    @property
    def basis(self) -> Array:
        return np.eye(self.dimension)[None]


class AnisotropicLobes(Lobes):
    """Lobes with any symmetric ``S``: oval or bent. At flatness 0 they are Fisher-Bingham.

    The shape parameters are the upper triangle of ``S``, row by row.
    """

    @property
    def basis(self) -> Array:
        a, b = _PAIRS[self.dimension - 1]
        basis = np.zeros((len(a), self.dimension, self.dimension))
        basis[np.arange(len(a)), a, b] = basis[np.arange(len(a)), b, a] = 1
        return basis


_PAIRS = {dimension: np.triu_indices(dimension + 1) for dimension in (1, 2, 3)}


def _monomials(points: Array) -> Array:
    """Return the products of two entries of ``(point, 1)``, of shape (n_products, n_points)."""
    extended = np.ones((points.shape[1] + 1, len(points)))
    extended[:-1] = points.T
    a, b = _PAIRS[points.shape[1]]
    return extended[a] * extended[b]
