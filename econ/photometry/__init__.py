"""Photometric solids: a luminaire's measured table as a few smooth lobes."""

from .catalogue import fit_catalogue
from .files import read, write
from .fit import fit_solid
from .lobes import AnisotropicLobes, RoundLobes
from .plots import plot
from .solid import Solid
from .table import Luminaire, Table

__all__ = [
    "AnisotropicLobes",
    "Luminaire",
    "RoundLobes",
    "Solid",
    "Table",
    "fit_catalogue",
    "fit_solid",
    "plot",
    "read",
    "write",
]
