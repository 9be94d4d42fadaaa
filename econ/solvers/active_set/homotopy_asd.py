"""The mixed algorithm (thesis algorithm 13)."""

from .homotopy import Homotopy


class MixedHomotopy(Homotopy):
    """The homotopy, corrected by active set descent whenever an atom was found too late.

    No weight is adapted, so it solves the problem as posed. On a finite dictionary no atom
    is missed, and it is the homotopy itself.
    """

    name = "homotopy-asd"
    rank = 41
    adapts = False
