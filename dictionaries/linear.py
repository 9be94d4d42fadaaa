"""The inputs themselves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arguments import check_choice, check_number
from .arrays import Array
from .family import Family


@dataclass(frozen=True, kw_only=True)
class Linear(Family):
    """One atom for each input: the ordinary LASSO. The parameter is the input's number.

    Parameters
    ----------
    weighting : {"none", "norm"}
        The penalty weight is 1, or the input's root mean square on the rows.
    factor : float
        Multiplies the weight: above 1, the family is chosen less often in a mix.
    """

    weighting: str = "none"
    factor: float = 1.0

    def __post_init__(self) -> None:
        check_choice("weighting", self.weighting, ("none", "norm"))
        check_number("factor", self.factor, strict=True)

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        return np.zeros(1), np.full(1, n_features - 1.0)

    def evaluate(self, params: Array, X: Array) -> Array:
        return X[:, np.rint(params[:, 0]).astype(int)]

    def gradient(self, params: Array, X: Array) -> Array:
        return np.zeros((len(X), *params.shape))

    def weight(self, params: Array) -> Array:
        return np.full(len(params), float(self.factor))

    @property
    def normalized(self) -> bool:
        return self.weighting == "norm"

    def candidates(self, X: Array) -> Array:
        return np.arange(X.shape[1], dtype=float)[:, None]

    def inputs(self, params: Array, n_features: int) -> Array:
        return np.arange(n_features) == round(params[0])

    def formula(self, params: Array, names: Sequence[str]) -> str:
        return names[round(params[0])]
