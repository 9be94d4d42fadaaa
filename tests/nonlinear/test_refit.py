"""`refit=True` removes the penalty's bias, and returns the kind of model that was validated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_friedman1
from sklearn.linear_model import LinearRegression
from sklearn.metrics import log_loss, root_mean_squared_error
from sklearn.model_selection import KFold, cross_val_predict

from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import CurveProduct, GaussianDIAG, GaussianISO, Perceptron
from econ.nonlinear import defaults, training
from econ.nonlinear.fitting.fit import fit
from econ.nonlinear.fitting.refit import refit_products

X, Y = make_friedman1(600, 5, noise=1.0, random_state=0)
LINE = np.linspace(0, 1, 200)[:, None]
NOISE = np.random.default_rng(0).normal(0, 0.01, 200)


def residual_correlations(model, X, residual):
    features = model.model_.features(X)
    features = np.c_[features / features.std(axis=0), np.ones(len(X))]
    return np.abs(features.T @ residual / len(X))


@pytest.mark.parametrize("solver", ["asd", "sgd"])
def test_it_finds_the_true_widths(solver):
    truth = np.array([[0.3, 20.0], [0.7, 10.0]])
    y = GaussianISO().evaluate(truth, LINE) @ [2.0, 1.5] + NOISE
    errors = []
    for refit in (False, True):
        model = ECONRegressor(GaussianISO(), solver=solver, alpha=0.005, refit=refit)
        model.set_params(random_state=0).fit(LINE, y)
        found = np.array(sorted(term.params.tolist() for term in model.terms_[:2]))
        errors.append(np.abs(found / truth - 1).max())
    assert errors[1] < 0.01 and errors[0] > 0.05
    assert sorted(term.coef for term in model.terms_[:2]) == pytest.approx([1.5, 2], rel=0.02)


def test_the_folds_report_the_error_of_reshaped_atoms():
    y = GaussianISO().evaluate(np.array([[0.3, 20.0], [0.7, 10.0]]), LINE) @ [2.0, 1.5] + NOISE
    folds = KFold(3, shuffle=True, random_state=0)
    model = ECONRegressor(GaussianISO(), alpha=0.005, refit=True, random_state=0)
    expected = root_mean_squared_error(y, cross_val_predict(model, LINE, y, cv=folds))
    assert model.set_params(cv=folds).fit(LINE, y).cv_error_ == pytest.approx(expected, rel=0.02)


def test_without_sliding_the_atoms_stay():
    plain, refitted = (
        ECONRegressor(GaussianDIAG(), alpha=0.1, slide=False, refit=refit, random_state=0).fit(X, Y)
        for refit in (False, True)
    )
    atoms = [sorted(model.model_.atoms.tolist()) for model in (plain, refitted)]
    assert atoms[0] == atoms[1]


def test_a_reshaped_atom_takes_up_no_idle_input():
    y = np.tanh(8 * (X[:200, 0] - 0.4)) + NOISE
    model = ECONRegressor(Perceptron(), alpha=0.02, refit=True, random_state=0).fit(X[:200], y)
    assert {term.inputs for term in model.terms_} == {(0,)}
    assert root_mean_squared_error(y, model.predict(X[:200])) < 0.011


def test_on_mini_batches_the_error_is_the_validated_one():
    X, y = make_friedman1(32000, 8, noise=1.0, random_state=0)
    model = ECONRegressor(solver="sgd", refit=True, random_state=0).fit(X[:12000], y[:12000])
    error = root_mean_squared_error(y[12000:], model.predict(X[12000:]))
    assert error == pytest.approx(model.cv_error_, rel=0.04) and error < 1.04


def test_with_several_classes_it_costs_little():
    X, y = make_friedman1(7000, 8, noise=1.0, random_state=0)
    y = np.digitize(y, [11, 15, 18])
    plain, refitted = (
        ECONClassifier(solver="sgd", refit=refit, random_state=0).fit(X[:2000], y[:2000])
        for refit in (False, True)
    )
    losses = [log_loss(y[2000:], model.predict_proba(X[2000:])) for model in (plain, refitted)]
    assert losses[1] < 1.1 * losses[0]


@pytest.mark.parametrize("y", [Y, np.c_[Y, 100 * X[:, 0] * X[:, 3] - Y]], ids=["one", "two"])
@pytest.mark.parametrize("in_blocks", [False, True])
def test_products_keep_their_inputs_and_get_least_squares(y, in_blocks, monkeypatch):
    if in_blocks:
        monkeypatch.setattr(defaults, "MAX_ROWS_IN_MEMORY", 100)
    plain, refitted = (
        ECONRegressor(CurveProduct(), alpha=0.3, refit=refit, random_state=0).fit(X, y)
        for refit in (False, True)
    )
    assert {t.inputs for t in refitted.terms_} == {t.inputs for t in plain.terms_}
    features = plain.model_.features(X)
    expected = LinearRegression().fit(features, y).predict(features)
    np.testing.assert_allclose(refitted.predict(X), expected, atol=1e-4)
    assert np.abs(plain.predict(X) - expected).max() > 0.01


@pytest.mark.parametrize("edges", [[14], [11, 17]])
def test_products_get_the_greatest_likelihood(edges):
    y = np.digitize(Y + np.random.default_rng(0).normal(0, 2, len(Y)), edges)
    model = ECONClassifier(CurveProduct(), refit=True, random_state=0).fit(X, y)
    residual = np.eye(len(edges) + 1)[y] - model.predict_proba(X)
    assert residual_correlations(model, X, residual).max() < 1e-4


def test_tables_and_atoms_are_refitted_together():
    rng = np.random.default_rng(0)
    level = rng.integers(60, size=len(X))
    frame = pd.DataFrame({"a": 1e-9 * X[:, 0], "shop": [f"s{k}" for k in level]})
    y = np.sin(6 * X[:, 0]) + rng.normal(size=60)[level] + rng.normal(0, 0.3, len(X))
    model = ECONRegressor(solver="sgd", alpha=0.002, refit=True, random_state=0).fit(frame, y)
    assert {isinstance(term.family, CurveProduct) for term in model.terms_} == {True, False}
    features = model.transform(frame)
    expected = LinearRegression().fit(features, y).predict(features)
    np.testing.assert_allclose(model.predict(frame), expected, atol=1e-5)


def test_a_monotone_product_is_not_turned_round(monkeypatch):
    seen = []
    monkeypatch.setattr(training, "fit", lambda *a, **k: seen.append(fit(*a, **k)) or seen[0])
    additive = CurveProduct(max_columns=1)
    ECONRegressor(additive, alpha=0.1, monotonic_cst={3: 1}, random_state=0).fit(X, Y)
    settings, solution = seen[0].trial.settings, seen[0].solution
    # On the negated target, least squares would give every term a negative coefficient.
    rows = seen[0].trial.scored_rows[0]
    refitted = refit_products(settings, solution, replace(rows, y=-rows.y))
    before, after = (
        {s.products.axes[min(t.axes)].input for t in s.products.terms} for s in (solution, refitted)
    )
    assert before - after == {3}
