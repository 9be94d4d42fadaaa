"""What is to be fitted, and in which units."""

import functools
from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arrays import Array, tiles
from econ.dictionaries.mix import Mix
from econ.dictionaries.sums import TILE_ROWS
from econ.losses import Loss
from econ.model.model import Model
from econ.model.scaling import Scaling
from econ.optimizers import Maximizer
from econ.penalties import Penalty
from econ.problems.families import FamilyDictionary
from econ.problems.problem import Problem
from econ.problems.solution import Solution

from .sample import Sample

# A search of a continuous family magnifies the last bits of its data, and a change of units
# alters those bits. Rounded to this grid, finer than float32, they are the same in any units.
_GRID = 2.0**26


@dataclass(frozen=True)
class Recipe:
    """An estimator's settings, checked and resolved for one table.

    Problems are posed on scaled inputs and on the target ``(y - center) / scale``, to
    which `loss` applies. Alphas in this package are in those units too.
    """

    mix: Mix
    maximizer: Maximizer
    solver: str
    loss: Loss
    penalty: Penalty
    positive: bool
    max_terms: int | None
    slide: bool
    refit: bool
    scaling: Scaling
    center: Array
    scale: float

    @property
    def alpha_unit(self) -> float:
        """The user's alpha for an alpha of 1 here."""
        return self.scale ** (self.loss.degree - 1)

    @functools.cached_property
    def finite(self) -> bool:
        """Whether every family is finite."""
        row = np.full((1, self.mix.n_features), 0.5)
        return all(family.candidates(row) is not None for family in self.mix.families)

    def standardize(self, sample: Sample) -> Sample:
        """Return the user's rows in the problem's units."""
        X, y = self.scaling(sample.X), (sample.y - self.center) / self.scale
        if not self.finite:
            X = X if self.scaling.is_identity else np.rint(X * _GRID) / _GRID
            y = y if self.scale == 1 else np.rint(y * _GRID) / _GRID
        return Sample(X, y, sample.weight)

    def standard_alpha(self, alpha: float) -> float:
        """Return the user's alpha in the problem's units."""
        mantissa, exponent = np.frexp(alpha / self.alpha_unit)
        return float(
            np.ldexp(mantissa if self.finite else np.rint(mantissa * _GRID) / _GRID, exponent)
        )

    def problem(self, sample: Sample, rng: np.random.Generator) -> Problem:
        """Pose the problem on the user's rows."""
        sample = self.standardize(sample)
        dictionary = FamilyDictionary(
            self.mix, sample.X, sample.weight, self.maximizer, rng, int(self.positive)
        )
        return Problem(dictionary, sample.y, sample.weight, self.loss, self.penalty)

    def model(self, solution: Solution, sample: Sample) -> Model:
        """Return a solution in the user's units, with its terms ranked on the user's rows."""
        origin = self.mix.columns(solution.atoms, self.scaling(sample.X[:1]))
        first, second = np.zeros((2, len(solution.atoms)))
        for rows in tiles(len(sample.X), TILE_ROWS):
            columns = self.mix.columns(solution.atoms, self.scaling(sample.X[rows])) - origin
            first += columns @ sample.weight[rows]
            second += columns**2 @ sample.weight[rows]
        spreads = np.sqrt(np.maximum(second - first**2, 0.0))
        order = np.argsort(-spreads * np.linalg.norm(solution.coef, axis=1), kind="stable")
        return Model(
            self.scaling,
            self.mix,
            solution.atoms[order],
            self.scale * solution.coef[order],
            self.scale * solution.intercept + self.center,
            (first + origin[:, 0])[order],
            spreads[order],
        )
