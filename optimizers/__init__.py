"""How to find the best atom of a family."""

from .direct import Direct
from .maximizer import Maximizer
from .multistart import MultiStart
from .score import Score

__all__ = ["Direct", "Maximizer", "MultiStart", "Score"]
