"""Losses: how a prediction is charged for its error."""

from .loss import Loss
from .squared import Squared

__all__ = ["Loss", "Squared"]
