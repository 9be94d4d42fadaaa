"""Concave penalties, which leave fewer terms than the LASSO and shrink large ones less."""

from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arguments import check_number
from econ.dictionaries.arrays import Array

from .penalty import Penalty


@dataclass(frozen=True)
class Lq(Penalty):
    """``sum w |beta|^q``.

    Below ``q = 1`` it is not convex, and different solvers can end at different local minima.

    Parameters
    ----------
    q : float, default=0.5
        Above 0 and at most 1. The Hadamard solvers need ``q = 2 / K`` for a whole ``K``.
    """

    q: float = 0.5

    convex = False

    def __post_init__(self) -> None:
        check_number("q", self.q, high=1.0, strict=True)

    def charges(self, sizes: Array) -> Array:
        return sizes**self.q

    def slopes(self, sizes: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self.q * sizes ** (self.q - 1.0)


@dataclass(frozen=True)
class ReweightedL1(Penalty):
    """``sum w epsilon log(1 + |beta| / epsilon)``.

    It is what repeated LASSO fits minimise when each multiplies a weight by
    ``epsilon / (epsilon + |beta|)``, with the coefficient of the fit before.

    Parameters
    ----------
    epsilon : float, default=0.1
        The size of coefficient at which shrinkage is halved.
    """

    epsilon: float = 0.1

    convex = False

    def __post_init__(self) -> None:
        check_number("epsilon", self.epsilon, strict=True)

    def charges(self, sizes: Array) -> Array:
        return self.epsilon * np.log1p(sizes / self.epsilon)

    def slopes(self, sizes: Array) -> Array:
        return self.epsilon / (self.epsilon + sizes)
