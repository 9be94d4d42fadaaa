"""Photometric angles: their valid lists, their lit range, and their directions.

A direction is a unit vector. x points to C0, y to C90 and z up, so gamma 0 is (0, 0, -1).
Types A and B are aimed straight down, with positive V towards C0 and positive H towards C270.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from econ.dictionaries.arguments import check_choice, check_number
from econ.dictionaries.arrays import Array

# The first and the last C plane that a type C table stores, for each symmetry.
PLANES = {
    "rotational": (0.0, 0.0),
    "quadrant": (0.0, 90.0),
    "c0-c180": (0.0, 180.0),
    "c90-c270": (90.0, 270.0),
    "none": (0.0, 360.0),
}
# The rounding error, in degrees, of converting angles to a unit vector and back.
ANGLE_ROUNDING = 1e-9
# The rounding error of the z component of a unit vector.
_HEIGHT_ROUNDING = 1e-14


def to_directions(horizontal: ArrayLike, vertical: ArrayLike, kind: str = "C") -> Array:
    """Return unit vectors, along a new last axis, for angles in degrees."""
    h, v = np.broadcast_arrays(np.radians(horizontal), np.radians(vertical))
    if kind == "C":
        parts = np.sin(v) * np.cos(h), np.sin(v) * np.sin(h), -np.cos(v)
    elif kind == "B":
        parts = np.cos(h) * np.sin(v), -np.sin(h), -np.cos(h) * np.cos(v)
    else:
        parts = np.sin(v), -np.cos(v) * np.sin(h), -np.cos(v) * np.cos(h)
    return np.stack(parts, axis=-1)


def to_angles(directions: Array, kind: str = "C") -> tuple[Array, Array]:
    """Return the horizontal and the vertical angle of each direction, in degrees."""
    # Not -z: at a pole of type A or B, arctan2 would take -0.0 for straight behind.
    x, y, down = directions[..., 0], directions[..., 1], 0.0 - directions[..., 2]
    if kind == "C":
        h, v = np.arctan2(y, x) % (2 * np.pi), np.arctan2(np.hypot(x, y), down)
    elif kind == "B":
        h, v = np.arctan2(-y, np.hypot(x, down)), np.arctan2(x, down)
    else:
        h, v = np.arctan2(-y, down), np.arctan2(x, np.hypot(y, down))
    return np.degrees(h), np.degrees(v)


def stored_plane(c: Array, symmetry: str) -> Array:
    """Map each C angle to its mirror image among the planes that a table stores."""
    c = c % 360
    if symmetry == "rotational":
        return 0 * c
    if symmetry == "c90-c270":
        return 270 - np.abs((c - 90) % 360 - 180)
    if symmetry == "none":
        return c
    c = 180 - np.abs(c - 180)
    return 90 - np.abs(c - 90) if symmetry == "quadrant" else c


def normalize(directions: ArrayLike) -> Array:
    """Validate direction vectors, and scale them to length 1."""
    vectors = np.asarray(directions, dtype=float)
    if vectors.shape[-1:] != (3,):
        raise ValueError(f"The directions must have shape (..., 3), got {vectors.shape}.")
    lengths = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    if not (np.isfinite(lengths) & (lengths > 0)).all():
        raise ValueError("Each direction must be finite and not zero.")
    return vectors / lengths[..., None]


def check_angles(c: ArrayLike, gamma: ArrayLike) -> tuple[Array, Array]:
    """Validate and broadcast angles. A gamma outside 0 to 180 continues across the pole."""
    c, gamma = np.broadcast_arrays(np.asarray(c, dtype=float), np.asarray(gamma, dtype=float))
    if not (np.isfinite(c).all() and np.isfinite(gamma).all()):
        raise ValueError("The angles must be finite, but they hold NaN or infinity.")
    gamma = gamma % 360
    over = gamma > 180
    return np.where(over, c + 180, c), np.where(over, 360 - gamma, gamma)


@dataclass(frozen=True)
class Extent:
    """The ranges of angles, in degrees, outside which there is no light.

    Attributes
    ----------
    kind : {"C", "B", "A"}
        The photometric type, which defines the angles.
    h_low, h_high, v_low, v_high : float
        The limits of the horizontal and of the vertical angle.
    """

    kind: str = "C"
    h_low: float = 0.0
    h_high: float = 360.0
    v_low: float = 0.0
    v_high: float = 180.0

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, ("C", "B", "A"))
        for name in ("h_low", "h_high", "v_low", "v_high"):
            check_number(name, getattr(self, name), -180, 360)

    def covers(self, directions: Array) -> Array:
        """Return a mask of the unit directions that lie within these ranges."""
        if self.kind == "C":
            low, high = -np.cos(np.radians([self.v_low, self.v_high]))
            z = directions[..., 2]
            return (low - _HEIGHT_ROUNDING <= z) & (z <= high + _HEIGHT_ROUNDING)
        h, v = to_angles(directions, self.kind)
        inside = (self.h_low - ANGLE_ROUNDING <= h) & (h <= self.h_high + ANGLE_ROUNDING)
        return inside & (self.v_low - ANGLE_ROUNDING <= v) & (v <= self.v_high + ANGLE_ROUNDING)


def find_angle_error(angles: Array, name: str, kind: str) -> tuple[int, str] | None:
    """Return the index and a description of the first invalid angle, or None if all are valid.

    `name` is "horizontal" or "vertical", and `kind` is the photometric type: "C", "B" or "A".
    """
    if kind == "C":
        low, high = 0, 360 if name == "horizontal" else 180
    else:
        high = 90 if (name == "horizontal") == (kind == "B") else 180
        low = -high
    if error := find_order_error(angles, name, low, high):
        return error
    if kind != "C" or name == "vertical":
        return (0, f"at least two {name} angles are needed") if len(angles) < 2 else None
    first, last = angles[0], angles[-1]
    if len(angles) == 1 or (first, last) in PLANES.values() or (first == 0 and last > 180):
        return None
    return len(angles) - 1, (
        f"the horizontal angles run from {first:g} to {last:g}, which is no symmetry of type C "
        "(0 to 90, 0 to 180, 90 to 270, or 0 to beyond 180)"
    )


def find_order_error(angles: Array, name: str, low: int, high: int) -> tuple[int, str] | None:
    """Like `find_angle_error`, but check only that the angles rise within `low` to `high`."""
    if len(unordered := np.flatnonzero(angles[1:] <= angles[:-1] + ANGLE_ROUNDING)):
        i = int(unordered[0]) + 1
        return i, f"the {name} angles must rise, but {angles[i]:g} follows {angles[i - 1]:g}"
    if len(outside := np.flatnonzero(~((low <= angles) & (angles <= high)))):
        i = int(outside[0])
        return i, f"the {name} angle {angles[i]:g} is outside {low} to {high}"
    return None
