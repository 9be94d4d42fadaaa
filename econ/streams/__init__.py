"""Learning from data that keeps coming."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .values import Trajectory, ValueFunction

__all__ = ["Trajectory", "ValueFunction"]


def __getattr__(name: str) -> Any:
    # Imported at first use: the estimators need this package's other modules, but not that one.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("econ.streams.values"), name)
