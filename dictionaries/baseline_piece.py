"""The atoms in which a decomposition stores its baseline."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .family import Family
from .shapes import as_text


@dataclass(frozen=True)
class BaselinePiece(Family):
    """The product, over the inputs, of ``clip((x - origin) / scale, low, high) ** power``.

    The parameters are those five numbers for each input. A sum of such atoms is any polynomial or
    spline. They are written by a fit, and never searched.
    """

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        return np.full(5 * n_features, -1e300), np.full(5 * n_features, 1e300)

    def evaluate(self, params: Array, X: Array) -> Array:
        origin, scale, low, high, power = np.moveaxis(params.reshape(len(params), -1, 5), 2, 0)
        return (np.clip((X[:, None] - origin) / scale, low, high) ** power).prod(axis=2)

    def inputs(self, params: Array, n_features: int) -> Array:
        return params[4::5] > 0

    def formula(self, params: Array, names: Sequence[str]) -> str:
        factors = [
            "min(max(({} - {})/{}, {}), {})".format(name, *map(as_text, frame)) + f"**{int(power)}"
            for name, (*frame, power) in zip(names, params.reshape(-1, 5), strict=True)
            if power
        ]
        return "*".join(factors) or "1.0"
