"""Active set coordinate descent (thesis algorithm 11)."""

from .cd import CoordinateDescent


class ActiveSetCoordinateDescent(CoordinateDescent):
    """Alternate one cycle over the active atoms with one activation."""

    name = "ascd"
    rank = 51
    active_only = True
