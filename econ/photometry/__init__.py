"""Photometric solids: a luminaire's measured table as a few smooth lobes.

A file (`formats`) becomes a `Table` (`geometry`), which is fitted (`fitting`) by a `Solid`
(`model`). `plots` draws both, and `catalogue` fits many files at once.
"""

from .catalogue import fit_catalogue
from .fitting.fit import fit_solid
from .formats.files import read, write
from .geometry.table import Luminaire, Table
from .model.solid import Solid
from .plots import plot

__all__ = [
    "Luminaire",
    "Solid",
    "Table",
    "fit_catalogue",
    "fit_solid",
    "plot",
    "read",
    "write",
]
