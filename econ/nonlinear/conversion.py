"""Converting between a solution, in standard units, and a model, in the user's units."""

import functools

import numpy as np

from econ.data.rows.sample import Blocks, Sample, Totals
from econ.dictionaries.arrays import Array
from econ.dictionaries.curve_product import FittedProduct
from econ.dictionaries.lookup import Lookup
from econ.dictionaries.mix import Mix
from econ.model.model import Model
from econ.nonlinear.fitting.solution import PathSolution

from .layout import FamilyLayout, with_products
from .settings import Settings, mean_row


def to_model(settings: Settings, solution: PathSolution, sample: Sample | Blocks) -> Model:
    """Return a solution as a model, with its terms ranked on the user's rows."""
    coef, unknown = settings.scales * solution.coef, np.zeros(0)
    intercept = settings.scales * solution.intercept + settings.center
    layout, atoms = FamilyLayout(settings.scaling, solution.mix), solution.atoms
    if solution.products.terms:
        layout, products, sizes = with_products(layout, solution.products, settings.scales)
        atoms, coef = np.vstack([atoms, products]), np.vstack([coef, sizes])
    model = Model(*layout, atoms, coef, intercept, unknown, unknown)
    origin = model.features(mean_row(sample).X).T
    first, second = sample.total(functools.partial(_moments, model, origin))
    spreads = np.sqrt(np.maximum(second - first**2, 0.0))
    sizes = np.linalg.norm(model.coef / settings.scales, axis=1)
    order = np.argsort(-spreads * sizes, kind="stable")
    terms, means = (model.atoms[order], model.coef[order]), (first + origin[:, 0])[order]
    return Model(model.scaling, model.mix, *terms, intercept, means, spreads[order])


def _moments(model: Model, origin: Array, block: Sample) -> Totals:
    """Sum the atoms' values and squares, measured from `origin` to avoid cancellation."""
    first, second = np.zeros((2, len(model.atoms)))
    for tile in block.tiles():
        columns = model.features(tile.X).T - origin
        first += columns @ tile.weight
        second += columns**2 @ tile.weight
    return first, second


def atoms_of(model: Model) -> Model:
    """Return the model without its curves and tables, or the inputs that only they read."""
    mix, scaling = model.mix, model.scaling
    tables = Lookup, FittedProduct
    kept = [p for p, family in enumerate(mix.families) if not isinstance(family, tables)]
    if len(kept) in (0, len(mix.families)):
        return model
    seen = [mix.inputs_of(position) for position in kept]
    n_columns = max(scaling.n_inputs, 1 + max(map(max, seen)))
    plain = Mix([mix.families[position] for position in kept], n_columns, seen)
    own = np.isin(model.atoms[:, 0], kept)
    atoms = model.atoms[own]
    atoms[:, 0] = np.searchsorted(kept, atoms[:, 0])
    sizes = model.means[own], model.spreads[own]
    return Model(scaling.first(n_columns), plain, atoms, model.coef[own], model.intercept, *sizes)


def to_solution(settings: Settings, model: Model, alpha: float) -> PathSolution:
    """Return a model that has only atoms in standard units, as a start for a solver."""
    intercept = (model.intercept - settings.center) / settings.scales
    terms = model.atoms, model.coef / settings.scales, intercept
    return PathSolution(alpha, *terms, np.inf, np.inf, "max_iter", 0, settings.mix)
