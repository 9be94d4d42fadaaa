"""The formula of a lobe, and its derivatives.

For a unit direction ``d``, and ``u = d - m`` where ``m`` is the lobe's unit axis::

    lobe = bell * gate
    bell = 1 / (1 + exp(-f) (exp(q) - 1)),    q = log(1 + exp(f)) |S u|^2
    gate = (1 + exp(-c)) / (1 + exp(k . u - c))

Both factors are 1 on the axis. The bell is 1/2 where ``|S u| = 1``, for a symmetric matrix ``S``.
With the flatness ``f = 0`` it is a Gaussian. A larger ``f`` gives a flat top, and a smaller one a
pointed top with long tails. The gate is a smooth step down across the plane ``k . u = c``. A short
vector ``k`` skews the lobe, a long one cuts it off, and with ``k = 0`` the gate is 1 everywhere.

The formula uses no angles, so it has no seam and no pole. An atom is the sum of a lobe over the
mirror images of ``d``. With rotational symmetry, ``d`` is the pair ``(+-sin gamma, -cos gamma)``,
so a lobe in that plane describes a ring around the vertical axis.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit

from econ.dictionaries.arrays import Array

# The signs that turn a direction into each of its mirror images.
MIRRORS: dict[str, list[tuple[int, ...]]] = {
    "none": [(1, 1, 1)],
    "c0-c180": [(1, 1, 1), (1, -1, 1)],
    "c90-c270": [(1, 1, 1), (-1, 1, 1)],
    "quadrant": [(1, 1, 1), (1, -1, 1), (-1, 1, 1), (-1, -1, 1)],
    "rotational": [(1, 1), (-1, 1)],
}
# The limit on both exponents. There a bell is below 2e-21, and exp still fits single precision.
MAX_EXPONENT = 60.0
# Fitting uses single precision with a lower limit on the exponents and a floor under the values.
# That keeps products clear of subnormal numbers, which are very slow on some processors.
_SINGLE_MAX_EXPONENT = 26.0
_SINGLE_FLOOR = 1e-9
# The terms of an exponent cancel near the axis. Above this size they need double precision.
_SINGLE_MAX_COEFFICIENT = 1e4


class ParameterLayout:
    """Where each parameter stands in the vector ``(axis, S, f, k, c)``, for one symmetry.

    The axis may have any length. Of ``S``, the upper triangle is stored, row by row.

    Both exponents are polynomials of degree at most 2 in ``d``. So they are computed for all lobes
    and directions at once, as a matrix product with the `monomials` of the directions.
    """

    def __init__(self, symmetry: str) -> None:
        self.dimension = n = len(MIRRORS[symmetry][0])
        self.triangle = rows, columns = np.triu_indices(n)
        self.axis, self.matrix = slice(0, n), slice(n, n + len(rows))
        self.flatness = n + len(rows)
        self.skew, self.cutoff = slice(self.flatness + 1, -1), -1
        self.size = self.flatness + n + 2
        # The derivative of S with respect to each stored entry.
        self.basis = np.zeros((len(rows), n, n))
        self.basis[np.arange(len(rows)), rows, columns] = 1
        self.basis[np.arange(len(rows)), columns, rows] = 1
        self._pairs = np.triu_indices(n + 1)
        # The monomials of degree 1 and 0, and the sign of each monomial in each mirror image.
        self.linear = np.flatnonzero(self._pairs[1] == n)
        self.signs = self.monomials(np.array(MIRRORS[symmetry], dtype=float)).T

    def points(self, directions: Array) -> Array:
        """Return the ``d`` of the formula for unit vectors in space."""
        if self.dimension == 3:
            return directions
        return np.column_stack([np.hypot(directions[:, 0], directions[:, 1]), directions[:, 2]])

    def monomials(self, points: Array) -> Array:
        """Return the products of two entries of ``(d, 1)``, with one column for each point."""
        extended = np.vstack([points.T, np.ones(len(points))])
        return extended[self._pairs[0]] * extended[self._pairs[1]]

    def coefficients(self, forms: Array) -> Array:
        """Return the coefficients of the monomials in quadratic forms of ``(d, 1)``."""
        a, b = self._pairs
        return (forms[..., a, b] + forms[..., b, a]) * np.where(a == b, 0.5, 1)

    def axes(self, params: Array) -> Array:
        """Return each lobe's unit axis ``m``."""
        return params[:, self.axis] / self.axis_lengths(params)

    def axis_lengths(self, params: Array) -> Array:
        return np.sqrt((params[:, self.axis] ** 2).sum(axis=1, keepdims=True) + 1e-300)

    def matrices(self, params: Array) -> Array:
        """Return each lobe's matrix ``S``."""
        flat = params[:, self.matrix] @ self.basis.reshape(len(self.basis), -1)
        return flat.reshape(-1, self.dimension, self.dimension)


layout_of = cache(ParameterLayout)


@dataclass
class LobeValues:
    """Lobes evaluated in some directions, with the parts that their derivatives need.

    Parameters
    ----------
    layout : ParameterLayout
    params : ndarray of shape (n_lobes, layout.size)
    monomials : ndarray of shape (n_monomials, n_points)
    dtype : type
        The precision of the values.

    Attributes
    ----------
    atoms : ndarray of shape (n_lobes, n_points)
        Each lobe's sum over the mirror images.
    """

    layout: ParameterLayout
    params: Array
    monomials: Array
    dtype: type = np.float64

    def __post_init__(self) -> None:
        layout, params, n = self.layout, self.params, self.layout.dimension
        limit = MAX_EXPONENT if self.dtype is np.float64 else _SINGLE_MAX_EXPONENT
        # u is `_offset` times (d, 1), and S u is `_affine` times (d, 1).
        self._offset = np.empty((len(params), n, n + 1))
        self._offset[..., :n], self._offset[..., n] = np.eye(n), -layout.axes(params)
        self._affine = layout.matrices(params) @ self._offset
        self._scale = np.logaddexp(0, params[:, layout.flatness, None])
        self._falloff: Array = np.exp(-params[:, layout.flatness, None, None]).astype(self.dtype)

        q = self._scale * layout.coefficients(self._affine.mT @ self._affine)
        bell = self._exp_of_polynomial(q, slice(None), 0, limit)
        bell *= self._falloff
        bell += 1 - self._falloff
        self._lobes = self._bell = np.reciprocal(bell, out=bell)

        self._step: Array | None = None
        if params[:, layout.skew].any():
            exponent = (params[:, None, layout.skew] @ self._offset)[:, 0]
            exponent[:, -1] -= params[:, layout.cutoff]
            step = self._exp_of_polynomial(exponent, layout.linear, -limit, limit)
            step += 1
            self._step = np.reciprocal(step, out=step)
            self._lobes = step * bell
            self._lobes *= (1 + np.exp(-params[:, layout.cutoff, None, None])).astype(self.dtype)
        if self.dtype is not np.float64:
            np.maximum(self._lobes, _SINGLE_FLOOR, out=self._lobes)
        self.atoms = self._lobes.sum(axis=1)

    def _exp_of_polynomial(
        self, coefficients: Array, terms: Array | slice, low: float, high: float
    ) -> Array:
        """Return values of shape (n_lobes, n_images, n_points). The exponent is clipped."""
        mirrored = coefficients[:, None] * self.layout.signs[:, terms]
        rows, monomials = mirrored.reshape(-1, mirrored.shape[2]), self.monomials[terms]
        if np.abs(rows).max(initial=0) < _SINGLE_MAX_COEFFICIENT:
            rows, monomials = rows.astype(self.dtype), monomials.astype(self.dtype, copy=False)
        values = (rows @ monomials).astype(self.dtype, copy=False)
        np.exp(values.clip(low, high, out=values), out=values)
        return values.reshape(*mirrored.shape[:2], self.monomials.shape[1])

    # The derivatives of the atoms are ``chain() @ features()``. The first factor is a small matrix
    # for each lobe, which a caller can transform cheaply. The second holds all work on the points.

    def features(self, lobes: Array | slice = slice(None), points: slice = slice(None)) -> Array:
        """Return an array of shape (n_lobes, n_features, n_points).

        The features are the derivatives with respect to the coefficients of the bell's and the
        gate's exponent, the derivative with respect to ``f`` at fixed ``q``, and the atom itself.
        """
        layout, values = self.layout, self._lobes[lobes, :, points]
        monomials: Array = self.monomials[:, points].astype(self.dtype)
        signs: Array = layout.signs.T.astype(self.dtype)
        n = len(monomials)
        step = (
            self._step[lobes, :, points] if self._step is not None else self._constant_step(lobes)
        )
        out = np.empty_like(
            values, shape=(len(values), n + len(layout.linear) + 2, values.shape[2]), order="C"
        )
        times_bell = values * self._bell[lobes, :, points]
        np.matmul(signs, times_bell * (1 - self._falloff[lobes]) - values, out=out[:, :n])
        out[:, :n] *= monomials
        np.matmul(signs[layout.linear], values * (step - 1), out=out[:, n:-2])
        out[:, n:-2] *= monomials[layout.linear]
        out[:, -1] = self.atoms[lobes, points]
        out[:, -2] = out[:, -1] - times_bell.sum(axis=1)
        return out

    def _constant_step(self, lobes: Array | slice) -> Array:
        return expit(self.params[lobes, self.layout.cutoff, None, None]).astype(self.dtype)

    def chain(self) -> Array:
        """Return an array of shape (n_lobes, layout.size, n_features)."""
        layout, params, n = self.layout, self.params, self.layout.dimension
        axes, f, n_monomials = layout.axes(params), layout.flatness, len(self.monomials)
        # The derivative of the unit axis with respect to the stored axis.
        turn = np.eye(n) - axes[:, :, None] * axes[:, None]
        turn /= layout.axis_lengths(params)[:, :, None]
        # The derivatives of `_affine`. The flatness acts through `_scale`, which is folded in.
        slopes = np.zeros((len(params), f + 1, n, n + 1))
        slopes[:, layout.axis, :, n] = -turn @ self._affine[..., :n]
        slopes[:, layout.matrix] = layout.basis @ self._offset[:, None]
        slopes[:, f] = self._affine * (expit(params[:, f, None]) / (2 * self._scale))[:, None]

        chain = np.zeros((len(params), layout.size, n_monomials + n + 3))
        forms = layout.coefficients(self._affine.mT[:, None] @ slopes)
        chain[:, : f + 1, :n_monomials] = 2 * self._scale[:, None] * forms
        chain[:, f, -2] = 1
        # Feature -3 belongs to the constant term of the gate's exponent, which is -k . m - c.
        chain[:, layout.axis, -3] = -(turn @ params[:, layout.skew, None])[..., 0]
        chain[:, layout.skew, n_monomials:-2] = self._offset
        chain[:, layout.cutoff, -3] = -1
        chain[:, layout.cutoff, -1] = -expit(-params[:, layout.cutoff])
        return chain
