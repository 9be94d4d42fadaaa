"""Photometric solids: a luminaire's measured table as a few smooth lobes."""

from .catalogue import fit_catalogue
from .fitting.fit import fit_solid
from .formats.files import read, write
from .geometry.table import Luminaire, Table
from .model.lobes import AnisotropicLobes, RoundLobes
from .model.solid import Solid
from .plots import plot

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
