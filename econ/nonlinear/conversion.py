"""Converting between a solution, in standard units, and a model, in the user's units."""

import functools
from dataclasses import replace

import numpy as np

from econ.data.rows.sample import Blocks, Sample, Totals
from econ.dictionaries.arrays import Array
from econ.dictionaries.lookup import Lookup
from econ.dictionaries.mix import Mix
from econ.model.model import Model
from econ.model.scaling import Scaling
from econ.nonlinear.fitting.path import PathSolution
from econ.solvers.refine.tables import Table

from .settings import Settings, mean_row


def to_model(settings: Settings, solution: PathSolution, sample: Sample | Blocks) -> Model:
    """Return a solution as a model, with its terms ranked on the user's rows."""
    coef, unknown = settings.scales * solution.coef, np.zeros(0)
    intercept = settings.scales * solution.intercept + settings.center
    model = Model(settings.scaling, solution.mix, solution.atoms, coef, intercept, unknown, unknown)
    for table in solution.tables:
        model = _with_table(model, table._replace(values=settings.scales * table.values))
    origin = model.features(mean_row(sample).X).T
    first, second = sample.total(functools.partial(_moments, model, origin))
    spreads = np.sqrt(np.maximum(second - first**2, 0.0))
    sizes = np.linalg.norm(model.coef / settings.scales, axis=1)
    order = np.argsort(-spreads * sizes, kind="stable")
    terms, means = (model.atoms[order], model.coef[order]), (first + origin[:, 0])[order]
    return Model(model.scaling, model.mix, *terms, intercept, means, spreads[order])


def _with_table(model: Model, table: Table) -> Model:
    """Add one term for each output. Its atom reads unscaled copies of the table's inputs."""
    n_columns, n_outputs, old = len(model.scaling.knots), len(model.intercept), model.mix
    no_knots = (np.zeros(0),) * len(table.inputs)
    unscaled = Scaling(no_knots, no_knots, table.keys.min(axis=0), table.keys.max(axis=0))
    scaling = model.scaling.with_copies(table.inputs, unscaled)
    families = [*old.families, *(Lookup(table.keys, values.copy()) for values in table.values.T)]
    inputs = [old.inputs_of(position) for position in range(len(old.families))]
    inputs += [range(n_columns, len(scaling.knots))] * n_outputs
    mix = Mix(families, len(scaling.knots), inputs)
    new = [mix.pack(len(old.families) + k, np.zeros((1, 1))) for k in range(n_outputs)]
    atoms, coef = np.vstack([model.atoms, *new]), np.vstack([model.coef, np.eye(n_outputs)])
    return replace(model, scaling=scaling, mix=mix, atoms=atoms, coef=coef)


def _moments(model: Model, origin: Array, block: Sample) -> Totals:
    """Sum the atoms' values and squares, measured from `origin` to avoid cancellation."""
    first, second = np.zeros((2, len(model.atoms)))
    for tile in block.tiles():
        columns = model.features(tile.X).T - origin
        first += columns @ tile.weight
        second += columns**2 @ tile.weight
    return first, second


def without_tables(model: Model) -> tuple[Scaling, Mix]:
    """Return the scaling and the families that a model's fit had, before its tables were added."""
    mix = model.mix
    n_families = sum(not isinstance(family, Lookup) for family in mix.families)
    if mix.inputs is None or n_families == len(mix.families):
        return model.scaling, mix
    n_columns = mix.inputs[n_families][0]
    plain = Mix(mix.families[:n_families], n_columns, mix.inputs[:n_families])
    return model.scaling.first(n_columns), plain


def to_solution(settings: Settings, model: Model, alpha: float) -> PathSolution:
    """Return a model in standard units, as a start for a solver."""
    coef, tables = model.coef / settings.scales, []
    is_table = model.atoms[:, 0] >= len(settings.mix.families)
    for atom, row in zip(model.atoms[is_table], coef[is_table], strict=True):
        lookup = model.mix.unpack(atom)[0]
        assert isinstance(lookup, Lookup)
        inputs = tuple(map(model.scaling.source, model.mix.inputs_of(int(atom[0]))))
        tables.append(Table(inputs, lookup.keys, np.outer(lookup.values, row)))
    intercept = (model.intercept - settings.center) / settings.scales
    terms = model.atoms[~is_table], coef[~is_table], intercept
    return PathSolution(alpha, *terms, np.inf, np.inf, "max_iter", 0, settings.mix, tuple(tables))
