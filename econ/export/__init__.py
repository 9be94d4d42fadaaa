"""A fitted model as code that needs no ECON."""

from .languages import export, to_sympy

__all__ = ["export", "to_sympy"]
