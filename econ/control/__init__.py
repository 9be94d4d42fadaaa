"""Value functions for control, learned from trajectories."""

from .values import Trajectory, ValueFunction

__all__ = ["Trajectory", "ValueFunction"]
