"""A model that is put together by hand, so that it has every kind of curve and table."""

import numpy as np

from econ.data.rows.sample import Sample
from econ.dictionaries.curve_product import CurveFactor, FittedProduct, TableFactor
from econ.dictionaries.mix import Mix
from econ.estimators.inputs import read_inputs
from econ.model.explain.profile import learn_profile
from econ.model.explain.view import features_by_column
from econ.model.model import Model
from econ.model.scaling import fit_scaling
from tests.lookup_model import frames, lookup_model


def product_model(n_shops=30, n_outputs=1):
    """Return an estimator for the tables of `frames`."""
    estimator, rng = lookup_model(n_shops, n_outputs), np.random.default_rng(2)
    rows = read_inputs(estimator, frames(n_shops)[0])
    at = {entry.name: j for j, entry in enumerate(estimator.encoder_.inputs)}

    def curve(name, n_knots):
        knots = np.unique(np.quantile(rows[:, at[name]], np.linspace(0.02, 0.98, n_knots)))
        return name, CurveFactor(knots, rng.normal(1, 0.5, len(knots)), straight=n_knots == 2)

    def table(name, keys, step=1.0):
        return name, TableFactor(np.array(keys, float), rng.normal(1, 0.5, len(keys)), 0.9, step)

    products = [
        [curve("area", 40)],
        [curve("day", 2)],
        [table("shop", range(n_shops))],
        [table("dose", [-700, 10, 30, 4176], step=0.01)],
        [curve("area", 5), table("zone", range(3))],
        [curve("position(size)", 3), table("area is missing", [0, 1])],
        [curve("time_of_year(day)", 12), table("weekday(day)", range(7)), curve("area", 2)],
        [curve("time_of_day(day)", 6), table("size", range(3)), table("zone=town", [0, 1])],
    ]
    families = [FittedProduct(factors=tuple(f for _, f in product)) for product in products]
    mix = Mix(families, len(at), [[at[name] for name, _ in product] for product in products])
    atoms = np.vstack([mix.pack(k, np.zeros((1, 1))) for k in range(len(families))])
    ones = np.ones(len(rows))
    scaling, values = fit_scaling(rows, ones, "none"), mix.columns(atoms, rows)
    coef = rng.uniform(1, 2, (len(atoms), n_outputs))
    estimator.model_ = model = Model(
        scaling, mix, atoms, coef, np.ones(n_outputs), values.mean(axis=1), values.std(axis=1)
    )
    estimator.n_terms_ = len(atoms)
    sample = Sample(rows, np.zeros((len(rows), 1)), ones)
    estimator.profile_ = learn_profile(model, features_by_column(estimator.encoder_), sample)
    return estimator
