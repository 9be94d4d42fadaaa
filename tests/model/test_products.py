"""Terms that are products of curves and tables, as text."""

import json
import re

import numpy as np
import pytest

from econ.estimators.inputs import read_inputs
from econ.model.effects.variables import main_knots
from econ.reading import describe
from tests.lookup_model import frames
from tests.product_model import product_model


def test_a_product_prints_with_each_factor_listed():
    text = product_model().formula()
    assert "+ curve5(area) * table6[zone]" in text
    assert "for any other; matched to the nearest 0.01" in text
    named = set(re.findall(r"(?:curve|table)\d+", text.split("where")[0]))
    assert named == set(re.findall(r"^    ((?:curve|table)\d+)\S.* = \{", text, re.MULTILINE))
    assert "28 more knots" in text and "more knots" not in product_model().formula(digits=17)


@pytest.mark.parametrize("n_outputs", [1, 2])
def test_the_described_factors_give_the_output(n_outputs):
    model, X = product_model(n_outputs=n_outputs), frames(30)[0]
    facts = json.loads(json.dumps(describe(model, digits=17)))
    rows = read_inputs(model, X)
    names = [entry.name for entry in model.encoder_.inputs]
    scope = {"area": X["area"].to_numpy(), "day": rows[:, names.index("day")]}
    parts = model.transform(X)[:, :, None] * model.model_.coef
    line, product = facts["terms"][1], facts["terms"][4]
    np.testing.assert_allclose(
        np.diff(np.outer(eval(line["atom"], scope), line["coef"]), axis=0),
        np.diff(parts[:, 1], axis=0),
        atol=1e-12,
    )
    curve, table = (factor["values"] for factor in product["factors"])
    values = np.interp(X["area"], *np.transpose(curve)) * X["zone"].map(dict(table)).to_numpy()
    np.testing.assert_allclose(np.outer(values, product["coef"]), parts[:, 4])


def test_contributions_of_products_add_up():
    model, X = product_model(), frames(30)[0]
    total = model.baseline_ + model.contributions(X, by="column").sum(axis=1)
    np.testing.assert_allclose(total, model.predict(X))


def test_the_main_knots_are_the_corners():
    knots = np.arange(50.0)
    assert main_knots(knots, np.abs(knots - 20), 12) == ([0, 20, 49], 0.0)
