"""Gaussians with a full covariance matrix."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arguments import check_number
from .arrays import Array
from .gaussian import Gaussian, GaussianDIAG
from .text import affine, shifted
from .weighting import THESIS_WIDTH


@dataclass(frozen=True, kw_only=True)
class GaussianFULL(Gaussian):
    """Gaussians that may lie at any angle: ``exp(-|U (x - c)|^2 / 2)``.

    The parameters are the centre ``c`` and then the upper triangle of ``U``, row by row.
    Their number grows with the square of the inputs, so this suits a few inputs.

    Parameters
    ----------
    min_width : float
        No entry of ``U`` exceeds ``1 / min_width``.
    weighting, cost, factor, thesis
        The penalty weight: see `GaussianDIAG`. There, ``s`` is ``|U_ij|``.
    """

    min_width: float = 1 / 60

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("min_width", self.min_width, high=THESIS_WIDTH, strict=True)

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        i, j = np.triu_indices(n_features)
        limit = np.full(len(i), 1 / self.min_width)
        flattest = 1 / THESIS_WIDTH if self.thesis else 0.0
        low = np.r_[np.zeros(n_features), np.where(i == j, flattest, -limit)]
        return low, np.r_[np.ones(n_features), limit]

    def sharp(self, n_params: int) -> slice:
        return slice(_count_inputs(n_params), None)

    def lift(self, X: Array) -> Array:
        X = X - 0.5
        i, j = np.triu_indices(X.shape[1])
        return np.hstack([X[:, i] * X[:, j], X, np.ones((len(X), 1))])

    def coefficients(self, params: Array) -> Array:
        centers, root = _split(params)
        centers, precision = centers - 0.5, root.transpose(0, 2, 1) @ root
        i, j = np.triu_indices(centers.shape[1])
        linear = np.einsum("mij,mj->mi", precision, centers)
        constant = -0.5 * (linear * centers).sum(axis=1, keepdims=True)
        return np.hstack([precision[:, i, j] * np.where(i == j, -0.5, -1.0), linear, constant])

    def chain(self, params: Array, slopes: Array) -> Array:
        centers, root = _split(params)
        centers, d = centers - 0.5, centers.shape[1]
        i, j = np.triu_indices(d)
        first, zeroth = slopes[..., len(i) : -1], slopes[..., -1:]
        moment = first - centers * zeroth
        scatter = np.empty((*first.shape, d))  # the second moments about the centre
        scatter[..., i, j] = scatter[..., j, i] = (
            slopes[..., : len(i)] - centers[:, i] * first[..., j] - moment[..., i] * centers[:, j]
        )
        in_centers = (root.transpose(0, 2, 1) @ root @ moment[..., None])[..., 0]
        return np.concatenate([in_centers, -(root @ scatter)[..., i, j]], axis=-1)

    def width(self, params: Array) -> Array:
        diagonal = np.diagonal(_split(params)[1], axis1=1, axis2=2)
        return np.exp(-np.log(np.maximum(diagonal, 1 / THESIS_WIDTH)).mean(axis=1))

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        centers, root = _split(active)
        upright = np.hstack([centers, np.linalg.norm(root, axis=1)])
        return _from_diagonal(GaussianDIAG().starts(X, residual, upright, n, rng))

    def centered_on(self, X: Array) -> Array:
        return _from_diagonal(GaussianDIAG(min_width=self.min_width).centered_on(X))

    def first_steps(self, params: Array, n_features: int) -> Array:
        sharpness = np.linalg.norm(_split(params)[1], axis=1)
        columns = np.triu_indices(n_features)[1]
        return np.hstack([0.3 / np.maximum(sharpness, 3.0), 0.15 * sharpness[:, columns] + 0.1])

    def inputs(self, params: Array, n_features: int) -> Array:
        return _split(params[None])[1][0].any(axis=0)

    def formula(self, params: Array, names: Sequence[str]) -> str:
        centers, root = _split(params[None])
        offsets = [shifted(name, c) for name, c in zip(names, centers[0], strict=True)]
        squares = [f"({affine(row, offsets)})**2" for row in root[0] if row.any()]
        return f"exp(-0.5*({' + '.join(squares) or '0.0'}))"


def _count_inputs(n_params: int) -> int:
    return (math.isqrt(9 + 8 * n_params) - 3) // 2  # n_params = d + d (d + 1) / 2


def _split(params: Array) -> tuple[Array, Array]:
    d = _count_inputs(params.shape[1])
    i, j = np.triu_indices(d)
    root = np.zeros((len(params), d, d))
    root[:, i, j] = params[:, d:]
    return params[:, :d], root


def _from_diagonal(params: Array) -> Array:
    d = params.shape[1] // 2
    i, j = np.triu_indices(d)
    return np.hstack([params[:, :d], params[:, d + i] * (i == j)])
