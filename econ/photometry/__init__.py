"""Photometric solids: a luminaire's measured table as a few smooth lobes."""

from .files import read, write
from .fit import fit_solid
from .lobes import AnisotropicLobes, RoundLobes
from .solid import Solid
from .table import Luminaire, Table

__all__ = [
    "AnisotropicLobes",
    "Luminaire",
    "RoundLobes",
    "Solid",
    "Table",
    "fit_solid",
    "read",
    "write",
]
