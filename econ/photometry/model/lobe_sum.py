"""Sums of lobes, in the two forms that are saved."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from econ.dictionaries.arguments import check_choice
from econ.dictionaries.arrays import Array, tiles
from econ.photometry.geometry.sphere import Extent, normalize

from .lobes import Lobes, family_of
from .shape import MIRRORS, LobeValues, layout_of

# Directions are evaluated in blocks of this size, which fit in the cache.
_TILE = 4096
# The pattern search for the peak tries these moves, with steps that shrink to 0.001 degrees.
_MOVES = np.array(list(itertools.product((0, -1, 1), repeat=3)))
_STEP_SIZES = np.geomspace(0.2, 2e-5, 24)


class BaseLobeSum(ABC):
    """Lobes with their amplitudes, and the part of the sphere that they light."""

    symmetry: str
    extent: Extent

    @abstractmethod
    def families(self) -> dict[str, Array]:
        """Return the lobes by the name of their family, one lobe in each row."""

    def __post_init__(self) -> None:
        check_choice("symmetry", self.symmetry, MIRRORS)
        for family, rows in self._groups():
            width = family.n_numbers
            if rows.shape[1:] != (width,) or not np.isfinite(rows).all() or (rows[:, 0] < 0).any():
                raise ValueError(f"A lobe must be {width} finite numbers, the first not negative.")

    def __len__(self) -> int:
        return sum(len(rows) for _, rows in self._groups())

    @property
    def lobe_symmetry(self) -> str:
        """The symmetry that gives each lobe's mirror images."""
        return self.symmetry

    @property
    def n_numbers(self) -> int:
        return sum(rows.size for _, rows in self._groups())

    def general_form(self) -> tuple[Array, Array]:
        """Return the candela of all lobes, and their parameters in the general layout."""
        groups = list(self._groups())
        params = [family.from_stored(rows[:, 1:]) @ family.embedding for family, rows in groups]
        return np.concatenate([rows[:, 0] for _, rows in groups]), np.vstack(params)

    def __call__(self, directions: Array) -> Array:
        """Return the candela in unit directions of shape (..., 3)."""
        return self._evaluate(*self.general_form(), directions)

    def find_peak(self, starts: Array) -> tuple[Array, float]:
        """Return the peak's direction and candela, by a search from `starts` and each axis."""
        candela, params = self.general_form()
        axes = layout_of(self.lobe_symmetry).axes(params)
        starts = np.vstack([starts, axes if axes.shape[1] == 3 else np.insert(axes, 1, 0, 1)])
        for step in _STEP_SIZES:
            tried = normalize(starts[:, None] + step * _MOVES)
            values = self._evaluate(candela, params, tried)
            starts = tried[np.arange(len(tried)), values.argmax(axis=1)]
        return starts[values.max(axis=1).argmax()], float(values.max())

    def _evaluate(self, candela: Array, params: Array, directions: Array) -> Array:
        layout, X = layout_of(self.lobe_symmetry), directions.reshape(-1, 3)
        total = np.zeros(len(X))
        for rows in tiles(len(X), _TILE):
            monomials = layout.monomials(layout.points(X[rows]))
            total[rows] = candela @ LobeValues(layout, params, monomials).atoms
        return (total * self.extent.covers(X)).reshape(directions.shape[:-1])

    def _groups(self) -> Iterator[tuple[Lobes, Array]]:
        for name, rows in self.families().items():
            yield family_of(name, self.lobe_symmetry), rows


@dataclass(frozen=True, eq=False)
class LobeSum(BaseLobeSum):
    """Round and anisotropic lobes with the table's symmetry.

    Users' renderers take these two arrays, here and in a saved file, for the whole model. So this
    class must get no further kind of lobe.

    Attributes
    ----------
    symmetry : str
        The symmetry of the table.
    extent : Extent
    round, anisotropic : ndarray
        One row for each lobe: its candela, the C and gamma of its axis in degrees (gamma alone
        with rotational symmetry), ``s`` or the upper triangle of ``S``, and the flatness.
    """

    symmetry: str
    extent: Extent
    round: Array
    anisotropic: Array

    def families(self) -> dict[str, Array]:
        return {"round": self.round, "anisotropic": self.anisotropic}


@dataclass(frozen=True, eq=False)
class CompactLobeSum(BaseLobeSum):
    """Lobes of any family, whose symmetry may be higher than the table's.

    Attributes
    ----------
    symmetry : str
        The symmetry of the table.
    extent : Extent
    rows : dict of str to ndarray
        The lobes of each family that is used. A row is like that of a `LobeSum`. But an "aligned"
        lobe has only the diagonal of ``S``, a "down" lobe has no angles, and a "skewed" lobe ends
        with ``k`` and ``c``.
    higher_symmetry : str or None
        The symmetry of the lobes, if it is higher than `symmetry`. Many files store all planes of
        a luminaire that is symmetric within the tolerance.
    """

    symmetry: str
    extent: Extent
    rows: dict[str, Array]
    higher_symmetry: str | None = None

    def families(self) -> dict[str, Array]:
        return self.rows

    @property
    def lobe_symmetry(self) -> str:
        return self.higher_symmetry or self.symmetry

    @property
    def round(self) -> NoReturn:
        raise AttributeError(
            "This solid has compact lobes, which `round` and `anisotropic` cannot describe. Read "
            "`lobes.families()` and `lobes.lobe_symmetry`, or fit it again without `compact` and "
            "with a `tol` that plain lobes reach."
        )

    anisotropic = round
