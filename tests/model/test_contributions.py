"""Contributions by column, against Shapley's definition computed with `predict` alone."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest

from econ import ECONRegressor
from econ.dictionaries import GaussianDIAG, GaussianFULL, GaussianISO, Linear, Perceptron
from econ.estimators.inputs import read_inputs
from econ.model.explain.contributions import column_contributions
from econ.model.explain.view import view_of

U = np.random.default_rng(0).random((200, 6))


def by_column(model, X, background=None):
    others = None if background is None else read_inputs(model, background)
    return column_contributions(view_of(model), read_inputs(model, X), others).squeeze()


def shapley(model, row, background):
    """Average each column's gain over all the orders of the columns."""
    names, value = list(background), {}
    for size in range(len(names) + 1):
        for known in itertools.combinations(names, size):
            rows = background.assign(**{name: row[name] for name in known})
            value[frozenset(known)] = model.predict(rows).mean()
    gains = dict.fromkeys(names, 0.0)
    for order in (orders := list(itertools.permutations(names))):
        for i, name in enumerate(order):
            gains[name] += value[frozenset(order[: i + 1])] - value[frozenset(order[:i])]
    return np.array(list(gains.values())) / len(orders)


@pytest.mark.parametrize("family", [GaussianDIAG, GaussianFULL, Perceptron])
def test_atoms_of_few_columns_get_exact_values(family):
    X = pd.DataFrame(U[:, :3], columns=[*"abc"]).assign(k=np.resize([*"pqr"], 200))
    X["c"] = X["c"].mask(U[:, 4] < 0.1)
    y = np.exp(-5 * ((U[:, :3] - 0.7) ** 2).sum(axis=1) - (X["k"] == "q"))
    model = ECONRegressor(family(), alpha=0.001, max_terms=6, random_state=0).fit(X, y)
    assert max(len(term.inputs) for term in model.terms_) > 2
    expected = [shapley(model, X.iloc[i], X[20:45]) for i in range(2)]
    np.testing.assert_allclose(by_column(model, X[:2], X[20:45]), expected, atol=1e-12)


def test_wide_atoms_and_the_stored_background_come_close():
    X = pd.DataFrame(U, columns=[*"abcdef"])
    y = np.exp(-((U - 0.4) ** 2).sum(axis=1))
    model = ECONRegressor(GaussianISO(), alpha=0.002, max_terms=3, random_state=0).fit(X, y)
    expected = np.array([shapley(model, X.iloc[i], X) for i in range(2)])
    assert np.abs(by_column(model, X[:2], X) - expected).max() < 0.03 * np.abs(expected).max()
    assert np.abs(by_column(model, X[:2]) - expected).max() < 0.1 * np.abs(expected).max()
    assert not {*map(tuple, model.profile_.background())} & {*map(tuple, U)}


def test_an_additive_model_gives_each_column_its_centred_effect():
    model = ECONRegressor(Linear(), alpha=1e-3, refit=True).fit(U, U @ [2, 0, -1, 0, 0, 0])
    expected = (U - U.mean(axis=0)) * [2, 0, -1, 0, 0, 0]
    np.testing.assert_allclose(by_column(model, U), expected, atol=1e-9)


@pytest.mark.parametrize("kind", ["regressor", "two outputs", "four classes", "no terms"])
@pytest.mark.parametrize("has_quantiles", [True, False])
def test_they_add_up_to_the_output(models, table, kind, has_quantiles):
    model, X = models[kind], table[0][:30]
    view = view_of(model)
    if not has_quantiles:  # as in a model from the first release
        view.profile = dataclasses.replace(view.profile, quantiles=None)
    parts = column_contributions(view, read_inputs(model, X))
    output = getattr(model, "decision_function", model.predict)(X).reshape(len(X), -1)
    np.testing.assert_allclose(model.baseline_ + parts.sum(axis=1), output, atol=1e-10)
    assert not parts[:, -1].any()  # the identifiers
