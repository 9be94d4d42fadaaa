"""Families of lobes on the sphere.

A lobe is ``exp(-|S (d - m)|^2)`` for a unit direction ``d``, a unit axis ``m`` and a symmetric
matrix ``S``. No angle enters it, so it has no seam and no pole. An atom is the sum of a lobe
over the mirror images of ``d``. Under rotational symmetry, ``d`` is the pair
``(+-sin gamma, -cos gamma)``, and a lobe of that plane sweeps out a ring.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from econ.dictionaries import Family
from econ.dictionaries.arguments import check_choice, check_number
from econ.dictionaries.arrays import Array
from econ.dictionaries.proposals import draw_rows, draw_sizes

from .sphere import to_angles, to_directions

# The signs that turn a direction into each of its images.
MIRRORS = {
    "none": [(1, 1, 1)],
    "c0-c180": [(1, 1, 1), (1, -1, 1)],
    "c90-c270": [(1, 1, 1), (-1, 1, 1)],
    "quadrant": [(1, 1, 1), (1, -1, 1), (-1, 1, 1), (-1, -1, 1)],
    "rotational": [(1, 1), (-1, 1)],
}
# Exponents stop here, where a lobe is 2e-22 of its peak: denormal products are slow.
_FLOOR = -50.0
# The imaginary step of a derivative. It has no rounding error, so it can be this small.
_COMPLEX_STEP = 1e-30
# An axis is the direction of a free vector, whose length stays near 1.
_REACH = 4.0


@dataclass(frozen=True)
class Lobes(Family):
    """Lobes whose parameters are an axis, then a shape. The inputs are unit directions.

    Parameters
    ----------
    symmetry : {"none", "c0-c180", "c90-c270", "quadrant", "rotational"}
    sharpest : float
        The bound on the entries of ``S``: about the inverse of the least width in radians.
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
        return -high, high

    def geometry(self, params: Array) -> tuple[Array, Array]:
        """Return each lobe's unit axis ``m`` and its matrix ``S``."""
        axes, shapes = params[..., : self.dimension], params[..., self.dimension :]
        lengths = np.sqrt((axes * axes).sum(axis=-1, keepdims=True) + np.finfo(float).tiny)
        return axes / lengths, np.einsum("...p,pab->...ab", shapes, self.basis)

    def nearest(self, axes: Array, matrices: Array) -> Array:
        """Return the parameters that come nearest to this `geometry`."""
        shapes = np.einsum("jab,pab->jp", matrices, self.basis) / (self.basis**2).sum(axis=(1, 2))
        return np.hstack([axes, np.clip(shapes, -self.sharpest, self.sharpest)])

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
        lobes, flat = self._lobes(params, monomials), slopes.reshape(-1, slopes.shape[2])
        total = None
        for signs, lobe in zip(self._signs(), lobes, strict=True):
            part = ((flat * signs) @ monomials).reshape(*params.shape, len(X))
            part *= lobe[:, None]
            total = part if total is None else np.add(total, part, out=total)
        return np.moveaxis(np.asarray(total), 2, 0)

    def pullback(self, params: Array, X: Array, factors: Array) -> Array:
        monomials = self._monomials(X)
        lobes = self._lobes(params, monomials)
        lobes *= factors.T
        moments = ((lobes @ monomials.T) * self._signs()[:, None]).sum(axis=0)
        return np.einsum("jpq,jq->jp", self._exponent_slopes(params), moments)

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        sharpness = draw_sizes(1.0, self.sharpest / 2, (n, 1, 1), rng)
        axes = self._fold(X[draw_rows(residual, n, rng)])
        return self.nearest(axes, sharpness * np.eye(self.dimension))

    def first_steps(self, params: Array, n_features: int) -> Array:
        size = 1 + np.abs(params[:, self.dimension :]).max(axis=1, keepdims=True)
        return np.where(np.arange(params.shape[1]) < self.dimension, 0.2 / size, 0.15 * size)

    def _fold(self, X: Array) -> Array:
        if self.dimension == 2:
            return np.column_stack([np.sqrt(X[:, 0] ** 2 + X[:, 1] ** 2), X[:, 2]])
        return X

    # The exponent is a quadratic polynomial in d, so all lobes on all rows are one product.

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
        return (affine[..., a] * affine[..., b]).sum(axis=-2) * np.where(a == b, -1, -2)

    def _exponent_slopes(self, params: Array) -> Array:
        steps = 1j * _COMPLEX_STEP * np.eye(params.shape[1])
        return self._exponents(params[:, None] + steps).imag / _COMPLEX_STEP

    def _lobes(self, params: Array, monomials: Array) -> Array:
        """Return values of shape (n_images, n_atoms, n_rows)."""
        exponents = (self._signs()[:, None] * self._exponents(params)) @ monomials
        return np.exp(np.maximum(exponents, _FLOOR, out=exponents), out=exponents)


class RoundLobes(Lobes):
    """Lobes with ``S = s I``: von Mises-Fisher densities, or spherical Gaussians."""

    @property
    def basis(self) -> Array:
        return np.eye(self.dimension)[None]


class AnisotropicLobes(Lobes):
    """Lobes with any symmetric ``S``: oval, bent or flat-topped (Fisher-Bingham densities).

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
