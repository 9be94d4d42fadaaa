"""Penalties: how coefficients are charged for their size."""

from .l1 import L1, ElasticNet
from .penalty import Penalty

__all__ = ["L1", "ElasticNet", "Penalty"]
