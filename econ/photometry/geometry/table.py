"""A luminaire's measured intensities, interpolated bilinearly."""

from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from econ.dictionaries.arguments import check_choice, check_count, check_number
from econ.dictionaries.arrays import Array

from .quadrature import Quadrature, gauss_rule
from .sphere import (
    ANGLE_ROUNDING,
    PLANES,
    Extent,
    check_angles,
    find_angle_error,
    normalize,
    stored_plane,
    to_angles,
    to_directions,
)

# Angles that agree to this many decimals, after mirroring or turning, are one plane.
_DECIMALS = 6


@dataclass(frozen=True, kw_only=True)
class Luminaire:
    """The description of a luminaire in a photometric file: names, lamps, power and size.

    Parameters
    ----------
    name, manufacturer, catalogue, test, laboratory, date : str
        `catalogue` is the maker's product number, and `test` that of the test report.
    watts : float
        The input power; 0 if it is not known.
    length, width, height : float
        The luminous opening, in metres. As in LM-63-2002, negative sizes mean round
        shapes: a disc has minus its diameter as both `length` and `width`.
    lamps : int
        The number of lamps.
    lumens : float
        The rated flux of all lamps together; 0 for absolute photometry. It never scales a table.
    keywords : tuple of (str, str)
        The other keywords of an IES file, in their order, such as ``("LAMPCAT", "F32T8")``.
        EULUMDAT's lamp type, colour and colour rendering are ``LAMP``, ``_CCT`` and ``_CRI``.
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
    lamps: int = 1
    lumens: float = 0.0
    keywords: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        check_count("lamps", self.lamps)
        check_number("lumens", self.lumens)


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Intensities on a grid of angles.

    Like a `Solid`, it has `intensity`, `toward`, `flux`, `peak`, `symmetry` and `luminaire`.

    Parameters
    ----------
    horizontal : array-like of shape (n_planes,)
        Rising angles in degrees. As in IES files they give the symmetry. For type C: one
        plane, 0 to 90, 0 to 180, 90 to 270, or 0 to beyond 180, which is closed at 360.
        For types A and B, a list that starts at 0 is mirrored.
    vertical : array-like of shape (n_angles,)
        Rising angles in degrees. There is no light beyond them.
    candela : array-like of shape (n_planes, n_angles)
        The intensities, none negative.
    kind : {"C", "B", "A"}
        The photometric type, which says what the angles mean. Types A and B are aimed straight
        down, where other programs may aim them at the horizon. `intensity` takes C and gamma for
        every type.
    luminaire : Luminaire, optional
        Names, power and size.

    Examples
    --------
    >>> table = Table([0], [0, 90, 180], [[100, 100, 100]])
    >>> table.symmetry, round(table.flux, 1)
    ('rotational', 1256.6)
    """

    horizontal: Array
    vertical: Array
    candela: Array
    _: KW_ONLY
    kind: str = "C"
    luminaire: Luminaire = field(default_factory=Luminaire)

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, ("C", "B", "A"))
        if not isinstance(self.luminaire, Luminaire):
            raise TypeError(f"luminaire must be a Luminaire, got {self.luminaire!r}.")
        h, v = np.array(self.horizontal, dtype=float), np.array(self.vertical, dtype=float)
        candela = np.array(self.candela, dtype=float)
        for name, angles in (("horizontal", h), ("vertical", v)):
            if angles.ndim != 1 or not len(angles):
                raise ValueError(f"{name} must be a list of angles, got shape {angles.shape}.")
            if error := find_angle_error(angles, name, self.kind):
                raise ValueError(f"Bad table: {error[1]}.")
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
        points, candela = gauss_points(self, 3, 2.0)
        return float(points.weights @ candela)

    @property
    def peak(self) -> float:
        """The highest intensity in candela."""
        return float(self.candela.max())

    @property
    def peak_direction(self) -> Array:
        """A unit vector in which the intensity is highest."""
        i, j = np.unravel_index(self.candela.argmax(), self.candela.shape)
        return to_directions(self.horizontal[i], self.vertical[j], self.kind)

    def intensity(self, c_degrees: ArrayLike, gamma_degrees: ArrayLike) -> Array:
        """Return the candela at type C angles, which broadcast, whatever the table's type."""
        c, gamma = check_angles(c_degrees, gamma_degrees)
        if self.kind == "C":
            return _interpolate(self, stored_plane(c, self.symmetry), gamma)[()]
        return self.toward(to_directions(c, gamma))

    def toward(self, directions: ArrayLike) -> Array:
        """Return the candela along vectors of shape (..., 3): x to C0, y to C90 and z up."""
        h, v = to_angles(normalize(directions), self.kind)
        if self.kind == "C":
            return _interpolate(self, stored_plane(h, self.symmetry), v)[()]
        return _interpolate(self, h if self.symmetry == "none" else np.abs(h), v)[()]

    def rotated(self, degrees: float) -> "Table":
        """Return a type C table turned anticlockwise, seen from above: C0 goes to `degrees`.

        A quarter turn also exchanges the length and the width of the luminous opening.
        """
        check_number("The rotation", degrees, -360, 360)
        if degrees % 360 == 0:
            return self
        if self.kind != "C":
            raise ValueError(f"Only type C tables can be rotated, and this is type {self.kind}.")
        symmetry, luminaire = self.symmetry, self.luminaire
        if degrees % 180 == 90:
            symmetry = {"c0-c180": "c90-c270", "c90-c270": "c0-c180"}.get(symmetry, symmetry)
            luminaire = replace(luminaire, length=luminaire.width, width=luminaire.length)
        elif degrees % 90 and symmetry != "rotational":
            symmetry = "none"
        planes = np.append(stored_plane(all_planes(self) + degrees, symmetry), PLANES[symmetry])
        planes = np.unique(planes.round(_DECIMALS))
        candela = self.intensity(planes[:, None] - degrees, self.vertical)
        return Table(planes, self.vertical, candela, luminaire=luminaire)

    def __repr__(self) -> str:
        grid = " x ".join(map(str, self.candela.shape))
        return f"<Table of type {self.kind}, {grid}, symmetry {self.symmetry}, {self.flux:.5g} lm>"


def lit_extent(table: Table) -> Extent:
    """Return the ranges of angles in which there is light."""
    v = _lit_vertical(table)
    low, high = (0, 360) if table.kind == "C" else table.horizontal[[0, -1]]
    if table.kind != "C" and low == 0:
        low = -high
    return Extent(table.kind, float(low), float(high), float(v[0]), float(v[-1]))


def gauss_points(
    table: Table, order: int, step: float, dense: bool = False
) -> tuple[Quadrature, Array]:
    """Return integration points in the lit cells (see `gauss_rule`), and the candela there.

    With `dense`, each side of a cell gets about three times as many points, unless it is narrow.
    """
    if dense:
        order, step = order + 2, step / 3
    points = gauss_rule(table.horizontal, _lit_vertical(table), table.kind, order, step)
    return points, _interpolate(table, points.horizontal, points.vertical)


def all_planes(table: Table) -> Array:
    """Return a type C table's planes with their mirror images, from 0 to below 360."""
    h = table.horizontal
    images = np.concatenate([h, -h, 180 - h, 180 + h]).round(_DECIMALS) % 360
    images = np.unique(images.round(_DECIMALS))
    stored = np.isin(stored_plane(images, table.symmetry).round(_DECIMALS), h.round(_DECIMALS))
    return images[stored]


def _lit_vertical(table: Table) -> Array:
    """Return the vertical angles, without the dark cells at either end."""
    lit = np.flatnonzero(table.candela.any(axis=0))
    return table.vertical[max(lit[0] - 1, 0) : lit[-1] + 2] if len(lit) else table.vertical


def _interpolate(table: Table, horizontal: Array, vertical: Array) -> Array:
    """Interpolate bilinearly, at angles of the table's type that are already mirrored."""
    j, t, inside = _find_cells(table.vertical, vertical)
    values = table.candela
    if len(values) == 1:
        return inside * (values[0, j] * (1 - t) + values[0, j + 1] * t)
    i, s, within = _find_cells(table.horizontal, horizontal)
    near = values[i, j] * (1 - t) + values[i, j + 1] * t
    far = values[i + 1, j] * (1 - t) + values[i + 1, j + 1] * t
    return (inside & within) * (near * (1 - s) + far * s)


def _find_cells(edges: Array, angles: Array) -> tuple[Array, Array, Array]:
    """Return each angle's cell, its position in the cell (0 to 1), and whether it is in range."""
    cell = np.clip(np.searchsorted(edges, angles) - 1, 0, len(edges) - 2)
    place = np.clip((angles - edges[cell]) / np.diff(edges)[cell], 0, 1)
    return (
        cell,
        place,
        (edges[0] - ANGLE_ROUNDING <= angles) & (angles <= edges[-1] + ANGLE_ROUNDING),
    )
