"""Concave penalties, which leave fewer terms than the LASSO and shrink large ones less."""

from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arguments import check_number
from econ.dictionaries.arrays import Array

from .penalty import Penalty


class Concave(Penalty):
    """A sum of concave `charges`. Each lies below its tangent, which is a weighted l1."""

    convex = False

    def value(self, coef: Array, weights: Array) -> float:
        sizes = np.linalg.norm(coef, axis=1)
        return float(weights[sizes > 0] @ self.charges(sizes[sizes > 0]))


@dataclass(frozen=True)
class Lq(Concave):
    """``sum w |beta|^q``.

    Parameters
    ----------
    q : float
        Above 0 and at most 1. The Hadamard solvers need ``q = 2 / K`` for a whole ``K``.
    """

    q: float = 0.5

    def __post_init__(self) -> None:
        check_number("q", self.q, high=1.0, strict=True)

    def charges(self, sizes: Array) -> Array:
        return sizes**self.q

    def slopes(self, sizes: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self.q * sizes ** (self.q - 1.0)


@dataclass(frozen=True)
class ReweightedL1(Concave):
    """``sum w epsilon log(1 + |beta| / epsilon)``.

    It is what repeated LASSO fits minimise when each multiplies a weight by
    ``epsilon / (epsilon + |beta|)``, with the coefficient of the fit before.

    Parameters
    ----------
    epsilon : float
        The size of coefficient at which shrinkage is halved.
    """

    epsilon: float = 0.1

    def __post_init__(self) -> None:
        check_number("epsilon", self.epsilon, strict=True)

    def charges(self, sizes: Array) -> Array:
        return self.epsilon * np.log1p(sizes / self.epsilon)

    def slopes(self, sizes: Array) -> Array:
        return self.epsilon / (self.epsilon + sizes)
