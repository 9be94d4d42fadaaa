"""A luminaire's measured intensities, interpolated bilinearly."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from econ.dictionaries.arguments import check_choice, check_number
from econ.dictionaries.arrays import Array

from .quadrature import Quadrature, on_cells
from .sphere import PLANES, ROUND_TRIP, Extent, finite_angles, fold, to_angles, to_directions, unit

# Angles that agree to this many decimals, after mirroring or turning, are one plane.
_DECIMALS = 6


@dataclass(frozen=True)
class Luminaire:
    """What a file says besides its intensities.

    Attributes
    ----------
    name, manufacturer, catalogue, test, laboratory, date : str
    watts : float
    length, width, height : float
        Of the luminous opening, in metres. As in IES files, negative sizes mean round shapes.
    """

    name: str = ""
    manufacturer: str = ""
    catalogue: str = ""
    test: str = ""
    laboratory: str = ""
    date: str = ""
    watts: float = 0.0
    length: float = 0.0
    width: float = 0.0
    height: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Intensities on a grid of angles.

    Parameters
    ----------
    horizontal : array-like of shape (n_planes,)
        Rising angles in degrees. As in IES files they give the symmetry. For type C: one
        plane, 0 to 90, 0 to 180, 90 to 270, or 0 to beyond 180, which is closed at 360.
        For types A and B, a list that starts at 0 is mirrored.
    vertical : array-like of shape (n_angles,)
        Rising angles in degrees. There is no light beyond them.
    candela : array-like of shape (n_planes, n_angles)
    kind : {"C", "B", "A"}
    luminaire : Luminaire, optional

    Examples
    --------
    >>> table = Table([0], [0, 90, 180], [[100, 100, 100]])
    >>> table.symmetry, round(table.flux, 1)
    ('rotational', 1256.6)
    """

    horizontal: Array
    vertical: Array
    candela: Array
    kind: str = "C"
    luminaire: Luminaire = field(default_factory=Luminaire)

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, ("C", "B", "A"))
        h, v = np.array(self.horizontal, dtype=float), np.array(self.vertical, dtype=float)
        candela = np.array(self.candela, dtype=float)
        for name, angles in (("horizontal", h), ("vertical", v)):
            if angles.ndim != 1 or not len(angles):
                raise ValueError(f"{name} must be a list of angles, got shape {angles.shape}.")
            if fault := angle_fault(angles, name, self.kind):
                raise ValueError(f"Bad table: {fault[1]}.")
        if candela.shape != (len(h), len(v)):
            raise ValueError(f"candela must have shape {(len(h), len(v))}, got {candela.shape}.")
        if not (np.isfinite(candela) & (candela >= 0)).all():
            raise ValueError("candela must be finite and not negative.")
        if len(h) == 1:
            h = np.zeros(1)
        elif self.kind == "C" and h[0] == 0 and 180 < h[-1] < 360:
            h, candela = np.append(h, 360.0), np.vstack([candela, candela[0]])
        for name, value in (("horizontal", h), ("vertical", v), ("candela", candela)):
            object.__setattr__(self, name, value)

    @property
    def symmetry(self) -> str:
        """One of "rotational", "quadrant", "c0-c180", "c90-c270" (mirror planes) and "none"."""
        ends = self.horizontal[0], self.horizontal[-1]
        if self.kind != "C":
            return "c0-c180" if ends[0] == 0 else "none"
        return next(name for name, planes in PLANES.items() if planes == ends)

    @property
    def flux(self) -> float:
        """The luminous flux in lumens."""
        points = self.quadrature(3, 2.0)
        return float(points.weights @ self.lookup(points.horizontal, points.vertical))

    @property
    def peak(self) -> float:
        """The highest intensity in candela."""
        return float(self.candela.max())

    @property
    def peak_direction(self) -> Array:
        """A unit vector in which the intensity is highest."""
        i, j = np.unravel_index(self.candela.argmax(), self.candela.shape)
        return to_directions(self.horizontal[i], self.vertical[j], self.kind)

    @property
    def n_numbers(self) -> int:
        """How many intensities it stores, without a 360 plane that repeats the first."""
        repeated = self.horizontal[-1] == 360 and np.array_equal(self.candela[0], self.candela[-1])
        return self.candela[int(repeated) :].size

    @property
    def extent(self) -> Extent:
        """The ranges of angles in which there is light."""
        v = self._lit_vertical()
        low, high = (0, 360) if self.kind == "C" else self.horizontal[[0, -1]]
        if self.kind != "C" and low == 0:
            low = -high
        return Extent(self.kind, float(low), float(high), float(v[0]), float(v[-1]))

    def intensity(self, c_degrees: ArrayLike, gamma_degrees: ArrayLike) -> Array:
        """Return the candela at type C angles, which broadcast, whatever the table's type."""
        c, gamma = finite_angles(c_degrees, gamma_degrees)
        if self.kind == "C":
            return self.lookup(fold(c, self.symmetry), gamma)[()]
        return self.toward(to_directions(c, gamma))

    def toward(self, directions: ArrayLike) -> Array:
        """Return the candela along vectors of shape (..., 3): x to C0, y to C90 and z up."""
        h, v = to_angles(unit(directions), self.kind)
        if self.kind == "C":
            return self.lookup(fold(h, self.symmetry), v)[()]
        return self.lookup(h if self.symmetry == "none" else np.abs(h), v)[()]

    def lookup(self, horizontal: Array, vertical: Array) -> Array:
        """Interpolate at the table's own angles, without mirroring."""
        j, t, inside = _locate(self.vertical, vertical)
        values = self.candela
        if len(values) == 1:
            return inside * (values[0, j] * (1 - t) + values[0, j + 1] * t)
        i, s, within = _locate(self.horizontal, horizontal)
        near = values[i, j] * (1 - t) + values[i, j + 1] * t
        far = values[i + 1, j] * (1 - t) + values[i + 1, j + 1] * t
        return (inside & within) * (near * (1 - s) + far * s)

    def quadrature(self, order: int, step: float, dense: bool = False) -> Quadrature:
        """Return at least `order` points a side in each lit cell, about `step` degrees apart.

        A `dense` rule has about three times as many a side, in all but the narrowest cells.
        """
        if dense:
            order, step = order + 2, step / 3
        return on_cells(self.horizontal, self._lit_vertical(), self.kind, order, step)

    def planes(self) -> Array:
        """Return a type C table's planes with their mirror images, from 0 to below 360."""
        h = self.horizontal
        images = np.concatenate([h, -h, 180 - h, 180 + h]).round(_DECIMALS) % 360
        images = np.unique(images.round(_DECIMALS))
        stored = np.isin(fold(images, self.symmetry).round(_DECIMALS), h.round(_DECIMALS))
        return images[stored]

    def rotated(self, degrees: float) -> "Table":
        """Return a type C table turned anticlockwise, seen from above: C0 goes to `degrees`."""
        check_number("The rotation", degrees, -360, 360)
        if degrees % 360 == 0 or self.symmetry == "rotational":
            return self
        if self.kind != "C":
            raise ValueError(f"Only type C tables can be rotated, and this is type {self.kind}.")
        symmetry = "none" if degrees % 90 else self.symmetry
        if degrees % 180:
            symmetry = {"c0-c180": "c90-c270", "c90-c270": "c0-c180"}.get(symmetry, symmetry)
        planes = np.append(fold(self.planes() + degrees, symmetry), PLANES[symmetry])
        planes = np.unique(planes.round(_DECIMALS))
        candela = self.intensity(planes[:, None] - degrees, self.vertical)
        return dataclasses.replace(self, horizontal=planes, candela=candela)

    def _lit_vertical(self) -> Array:
        lit = np.flatnonzero(self.candela.any(axis=0))
        return self.vertical[max(lit[0] - 1, 0) : lit[-1] + 2] if len(lit) else self.vertical

    def __repr__(self) -> str:
        grid = " x ".join(map(str, self.candela.shape))
        return f"<Table of type {self.kind}, {grid}, symmetry {self.symmetry}, {self.flux:.5g} lm>"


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


def _locate(edges: Array, angles: Array) -> tuple[Array, Array, Array]:
    """Return each angle's cell, its place in it from 0 to 1, and whether it is on the grid."""
    cell = np.clip(np.searchsorted(edges, angles) - 1, 0, len(edges) - 2)
    place = np.clip((angles - edges[cell]) / np.diff(edges)[cell], 0, 1)
    return cell, place, (edges[0] - ROUND_TRIP <= angles) & (angles <= edges[-1] + ROUND_TRIP)
