"""The lists of angles that a table may have."""

import numpy as np

from econ.dictionaries.arrays import Array

from .sphere import PLANES


def angle_fault(angles: Array, name: str, kind: str) -> tuple[int, str] | None:
    """Return the position and the cause of the first fault in a list of angles, if any."""
    if kind == "C":
        low, high = 0, 360 if name == "horizontal" else 180
    else:
        high = 90 if (name == "horizontal") == (kind == "B") else 180
        low = -high
    if fault := order_fault(angles, name, low, high):
        return fault
    if kind != "C" or name == "vertical":
        return (0, f"at least two {name} angles are needed") if len(angles) < 2 else None
    first, last = angles[0], angles[-1]
    if len(angles) == 1 or (first, last) in PLANES.values() or (first == 0 and last > 180):
        return None
    return len(angles) - 1, (
        f"the horizontal angles run from {first:g} to {last:g}, which is no symmetry of type C "
        "(0 to 90, 0 to 180, 90 to 270, or 0 to beyond 180)"
    )


def order_fault(angles: Array, name: str, low: int, high: int) -> tuple[int, str] | None:
    """Like `angle_fault`, for any list that must rise from `low` to `high`."""
    if len(falls := np.flatnonzero(np.diff(angles) <= 0)):
        i = int(falls[0]) + 1
        return i, f"the {name} angles must rise, but {angles[i]:g} follows {angles[i - 1]:g}"
    if len(outside := np.flatnonzero(~((low <= angles) & (angles <= high)))):
        i = int(outside[0])
        return i, f"the {name} angle {angles[i]:g} is outside {low} to {high}"
    return None
