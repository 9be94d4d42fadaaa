"""The families of lobes. Each restricts the general lobe of `shape` to fewer parameters."""

import itertools
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from econ.dictionaries import Family
from econ.dictionaries.arguments import check_choice, check_number
from econ.dictionaries.arrays import Array
from econ.dictionaries.proposals import draw_rows, draw_sizes
from econ.photometry.geometry.sphere import to_angles, to_directions

from .shape import MIRRORS, LobeValues, ParameterLayout, layout_of

_FLATNESS = (-6.0, 8.0)
# Below this range the gate is nearly an exponential, which only shifts the bell.
_CUTOFF = (-1.0, 24.0)
# The gate falls from 82% to 18% over 3 / |k|, so this gives it the width of the narrowest bell.
_SKEW_PER_SHARPNESS = 3.0
# The axis is stored as a free vector. Its length stays near 1, so this bound is rarely met.
_AXIS_BOUND = 4.0
# A proposed lobe is at most this many times as long as it is wide.
_MAX_ELONGATION = 3.0
_SHAPES = ("round", "aligned", "anisotropic")


@dataclass(frozen=True)
class Lobes(Family):
    """A family of lobes. The inputs are unit directions.

    Parameters
    ----------
    symmetry : {"none", "c0-c180", "c90-c270", "quadrant", "rotational"}
    sharpest : float
        The bound on the entries of ``S``: about 1 over the smallest half width in radians.
    shape : {"round", "aligned", "anisotropic"}
        Whether ``S`` is a multiple of the identity, diagonal, or any symmetric matrix. At flatness
        0, round lobes are von Mises-Fisher densities, and anisotropic ones are Fisher-Bingham.
    down : bool
        Whether the axis is fixed, straight down.
    skewed : bool
        Whether the lobes have a gate, which skews them or cuts them off on one side.
    """

    symmetry: str = "none"
    sharpest: float = 100.0
    shape: str = "anisotropic"
    down: bool = False
    skewed: bool = False

    def __post_init__(self) -> None:
        check_choice("symmetry", self.symmetry, MIRRORS)
        check_number("sharpest", self.sharpest, 1.0)
        check_choice("shape", self.shape, _SHAPES)

    @property
    def layout(self) -> ParameterLayout:
        return layout_of(self.symmetry)

    @cached_property
    def embedding(self) -> Array:
        """The matrix that takes this family's parameters to those of the general lobe."""
        layout, identity = self.layout, np.eye(self.layout.size)
        matrix = identity[layout.matrix]
        diagonal = matrix[np.equal(*layout.triangle)]
        shapes = {"round": diagonal.sum(axis=0), "aligned": diagonal, "anisotropic": matrix}
        # A fixed axis keeps its z entry. Its length has no effect, so it never moves.
        axis = identity[layout.axis][-1] if self.down else identity[layout.axis]
        rest = identity[layout.flatness :] if self.skewed else identity[layout.flatness]
        return np.vstack([axis, shapes[self.shape], rest])

    @property
    def n_numbers(self) -> int:
        """How many numbers a lobe stores, with its amplitude and with its axis as angles."""
        return len(self.embedding)

    @property
    def normalized(self) -> bool:
        return True

    def restrict(self, general: Array) -> Array:
        """Return the parameters that are nearest to those of general lobes."""
        return general @ self.embedding.T / self.embedding.sum(axis=1)

    def approximate(self, general: Array) -> Array:
        """Return lobes of this family that look like the given ones, both as general parameters."""
        params = general.copy()
        params[:, self.layout.matrix] = self._similar_matrices(general)
        if self.down:
            params[:, self.layout.axis] = -1
        return np.clip(self.restrict(params), *self.bounds(3)) @ self.embedding

    def _similar_matrices(self, general: Array) -> Array:
        layout, matrices = self.layout, self.layout.matrices(general)
        if self.shape == "round":  # keep the mean squared sharpness across the axis
            axes = layout.axes(general)
            across = matrices - (matrices @ axes[:, :, None]) * axes[:, None]
            return np.sqrt((across**2).sum(axis=(1, 2))[:, None] / (layout.dimension - 1))
        if self.shape == "aligned":  # keep the sharpness along x, y and z
            return np.linalg.norm(matrices, axis=1)[:, layout.triangle[0]]
        return general[:, layout.matrix]

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        layout = self.layout
        limits = np.outer([-1, 1], np.full(layout.size, float(self.sharpest)))
        limits[:, layout.axis] = [[-_AXIS_BOUND], [_AXIS_BOUND]]
        limits[:, layout.skew] *= _SKEW_PER_SHARPNESS
        limits[:, layout.flatness], limits[:, layout.cutoff] = _FLATNESS, _CUTOFF
        if self.down:
            limits[1, layout.axis] = -1
        low, high = self.restrict(limits)
        return low, high

    def evaluate(self, params: Array, X: Array) -> Array:
        return self._values(params, X).atoms.T

    def gradient(self, params: Array, X: Array) -> Array:
        values = self._values(params, X)
        return np.moveaxis(self.embedding @ values.chain() @ values.features(), 2, 0)

    def starts(
        self, X: Array, residual: Array, active: Array, n: int, rng: np.random.Generator
    ) -> Array:
        """Propose lobes of random sizes and shapes, centred where the residual is large."""
        layout, general = self.layout, np.zeros((n, self.layout.size))
        general[:, layout.axis] = layout.points(X[draw_rows(residual, n, rng)])
        # Each is narrow along one direction. For every second that is z, as in a horizontal band.
        narrow = rng.standard_normal((n, layout.dimension))
        narrow[::2] = np.eye(layout.dimension)[-1]
        narrow /= np.linalg.norm(narrow, axis=1, keepdims=True)
        sharpness = draw_sizes(1.0, max(self.sharpest / 2, 1.0), (n, 1), rng)
        ratio = draw_sizes(1 / _MAX_ELONGATION, 1.0, (n, 1), rng)
        a, b = layout.triangle
        entries = ratio * (a == b) + (1 - ratio) * narrow[:, a] * narrow[:, b]
        general[:, layout.matrix] = sharpness * entries
        general[:, layout.skew] = sharpness * rng.standard_normal(narrow.shape)
        return np.clip(self.restrict(general), *self.bounds(3))

    def to_stored(self, params: Array) -> Array:
        """Replace each axis by its angles in degrees: C and gamma, gamma alone, or none."""
        if self.down:
            return params[:, 1:]
        axes, rest = np.hsplit(params, [self.layout.dimension])
        if self.layout.dimension == 2:
            return np.column_stack([np.degrees(np.arctan2(axes[:, 0], -axes[:, 1])), rest])
        return np.column_stack([*to_angles(axes), rest])

    def from_stored(self, stored: Array) -> Array:
        """Undo `to_stored`."""
        if self.down:
            return np.insert(stored, 0, -1, axis=1)
        if self.layout.dimension == 2:
            return np.hstack([to_directions(0, stored[:, 0])[:, ::2], stored[:, 1:]])
        return np.hstack([to_directions(stored[:, 0], stored[:, 1]), stored[:, 2:]])

    def _values(self, params: Array, X: Array) -> LobeValues:
        layout = self.layout
        return LobeValues(layout, params @ self.embedding, layout.monomials(layout.points(X)))


# The options of each family, by the name under which its lobes are saved.
FAMILIES = {
    shape + "-down" * down + "-skewed" * skewed: (shape, down, skewed)
    for skewed, shape, down in itertools.product((False, True), _SHAPES, (True, False))
}
# The families of a `LobeSum`, and the family that contains all others.
PLAIN = ("round", "anisotropic")
GENERAL = "anisotropic-skewed"


@lru_cache
def family_of(name: str, symmetry: str, sharpest: float = Lobes.sharpest) -> Lobes:
    """Return the family that has this name in `FAMILIES`."""
    check_choice("A family of lobes", name, FAMILIES)
    return Lobes(symmetry, sharpest, *FAMILIES[name])
