"""The summary of a fitted model as plain data, and the class of its effects."""

from econ.model.effects.effect import Effect
from econ.model.explain.summary import describe

__all__ = ["Effect", "describe"]
