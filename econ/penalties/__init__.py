"""Penalties: how coefficients are charged for their size."""

from .composite import OperatorL1, OperatorL2, Quadratic, Sum
from .l1 import L1, ElasticNet
from .operators import autoregressive_precision, difference, incidence, laplacian, neighbors
from .penalty import Penalty
from .structured import Structured

__all__ = [
    "L1",
    "ElasticNet",
    "OperatorL1",
    "OperatorL2",
    "Penalty",
    "Quadratic",
    "Structured",
    "Sum",
    "autoregressive_precision",
    "difference",
    "incidence",
    "laplacian",
    "neighbors",
]
