"""A fitted model in words and numbers that a person can read."""

from .summary import describe

__all__ = ["describe"]
