"""What a path returns at each alpha: atoms, products of curves, or both."""

from dataclasses import dataclass

import numpy as np

from econ.data.rows.sample import Sample
from econ.dictionaries.arrays import Array
from econ.dictionaries.mix import Mix
from econ.solvers.curves.terms import ProductSum
from econ.solvers.problems.solution import Solution


@dataclass(frozen=True)
class PathSolution(Solution):
    """A `Solution` on the families `mix`, with `products` of curves, which its objective omits.

    If it was refitted without the penalty, a path can go on only from `before_refit`.
    """

    mix: Mix
    products: ProductSum = ProductSum()  # noqa: RUF009
    before_refit: "PathSolution | None" = None

    @property
    def n_terms(self) -> int:
        """The number of atoms and products."""
        return len(self.atoms) + len(self.products.terms)

    def outputs(self, encoded: Array, standard: Sample) -> Array:
        """Return the output, with any offset, on rows given `encoded` and in standard units."""
        outputs = np.zeros(standard.y.shape) + self.intercept + self.products.outputs(encoded)
        if len(self.atoms):
            columns = (self.mix.columns(self.atoms, tile.X) for tile in standard.tiles())
            outputs += np.vstack([tile.T @ self.coef for tile in columns])
        return outputs if standard.offset is None else outputs + standard.offset
