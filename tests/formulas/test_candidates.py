"""A user's own forms, the constants' standard errors, and robust fits, against SciPy and NIST."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit, least_squares, linprog

import econ
from benchmarks.data import DATA
from benchmarks.nist_formulas import read_problem
from econ import FormulaRegressor
from econ.export import export
from econ.losses import Huber

SATURATION = "V*conc/(K + conc)"


def saturation(conc, V, K):
    return V * conc / (K + conc)


def enzyme(n_rows=24, seed=0):
    conc = np.geomspace(0.02, 2, n_rows)
    rate = saturation(conc, 212.3, 0.064) + np.random.default_rng(seed).normal(0, 3, n_rows)
    return pd.DataFrame({"conc": conc}), pd.Series(rate, name="rate")


def given(*forms, **settings):
    return FormulaRegressor(candidates=forms, **{"effort": 0, "random_state": 0} | settings)


@pytest.mark.parametrize("errors", [None, np.linspace(1, 6, 24)])
def test_constants_and_their_errors_are_those_of_curve_fit(errors):
    X, y = enzyme()
    model = given(SATURATION).fit(X, y, y_error=errors)
    is_known = errors is not None
    values, covariance = curve_fit(saturation, X.conc, y, [200, 0.1], errors, is_known)
    expected = {"value": values, "error": np.sqrt(covariance.diagonal())}
    assert list(model.constants_.index) == ["V", "K"]
    np.testing.assert_allclose(model.constants_, pd.DataFrame(expected), rtol=1e-4)
    np.testing.assert_allclose(model.predict(X), saturation(X.conc, *values), rtol=1e-4)
    if is_known:
        chi_square = np.sum(((y - model.predict(X)) / errors) ** 2) / 22
        assert f"per degree of freedom = {chi_square:.3g}" in model.summary()


def test_a_formula_found_has_constants_too():
    X, y = enzyme()
    model = FormulaRegressor(random_state=0, effort=0.1).fit(X, y)
    values, covariance = curve_fit(saturation, X.conc, y, [200, 0.1])
    errors = np.sqrt(covariance.diagonal())
    assert model.form_ == "c1*conc/(conc + c2)"
    assert (np.abs(model.constants_["value"] - values) < errors).all()
    np.testing.assert_allclose(model.constants_["error"], errors, rtol=0.05)
    assert "standard error" in model.summary()


@pytest.mark.skipif(not (DATA / "nist").exists(), reason="NIST's files are absent")
@pytest.mark.parametrize("name", ["MGH10", "Eckerle4", "Nelson", "Thurber"])
def test_nists_certified_values_need_no_start(name):
    problem = read_problem(name)
    constants = given(problem.form).fit(problem.X, problem.y).constants_
    np.testing.assert_allclose(constants.loc[problem.certified.index], problem.certified, 1e-4)


@pytest.mark.parametrize(
    ("form", "law", "t"),
    [
        ("a*sin(w*t + phase)", {"a": 2, "w": 2.6, "phase": 0.7}, np.arange(300.0)),
        ("a*exp(-t/tau) + e", {"a": 5e-9, "tau": 3e-7, "e": 1e-9}, np.linspace(0, 1e-6, 30)),
        ("a/(1 + exp((m - t)/s))", {"a": 90, "m": 2004, "s": 3}, np.arange(1990.0, 2020)),
    ],
)
def test_neither_units_nor_frequency_matter(form, law, t):
    y = eval(form, vars(np) | law | {"t": t})
    found = given(form).fit(pd.DataFrame({"t": t}), y).constants_["value"]
    assert found.to_dict() == pytest.approx(law, rel=1e-7, abs=0)


@pytest.mark.parametrize("levels", [["a", "b"], ["a", "b", "c"], [False, True]])
def test_a_constant_takes_one_value_for_each_level(levels):
    X = pd.DataFrame({"conc": np.geomspace(0.1, 9, 30), "cell line": levels * (30 // len(levels))})
    halves = dict(zip(levels, [0.3, 2.0, 0.9], strict=False))
    y = saturation(X.conc, 7, X["cell line"].map(halves))
    model = given("V*conc/(K[`cell line`] + conc)").fit(X, y)
    expected = {"V": 7} | {f"K[{level}]": value for level, value in halves.items()}
    assert model.constants_["value"].to_dict() == pytest.approx(expected)
    exec(export(model, "python"), module := {})
    np.testing.assert_allclose(module["predict"](X), y)


@pytest.mark.parametrize("form", ["y = lambda*cbrt(x)", "a*x^(1/3)", "a*np.sign(x)*abs(x)**p"])
def test_other_spellings_and_odd_roots(form):
    X = pd.DataFrame({"x": np.linspace(-8, 8, 12)})
    np.testing.assert_allclose(given(form).fit(X, 2 * np.cbrt(X.x)).predict(X), 2 * np.cbrt(X.x))


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ("__import__('os').mkdir('made') + conc", "not a known function"),
        ("conc.real*a", "not arithmetic"),
        ("2 conc", "not arithmetic"),
        ("a*conc # + b", "holds '#'"),
        ("V*con/(K + con)", "names no column.*'conc'"),
        ("a*rate + conc", "holds the target"),
        ("speed = a*conc", "left side"),
        ("a*kind + conc", r"category.*a\[kind\]"),
        ("a[conc]*conc", "not a category"),
        ("a[kind]*conc + a", "two ways"),
        ("a*`no such`", "no column 'no such'"),
        ("a*log(-conc)", "no finite value"),
    ],
)
def test_a_form_that_cannot_be_used_says_why(form, message):
    X, y = enzyme()
    with pytest.raises(ValueError, match=message):
        given(form).fit(X.assign(kind=["p", "q"] * 12), y)


def test_constants_that_act_only_together_get_a_warning():
    with pytest.warns(UserWarning, match="do not determine K, con"):
        model = given("V*conc/(K + con + conc)").fit(*enzyme())
    assert np.isinf(model.constants_["error"]).tolist() == [False, True, True]


def test_every_form_stands_on_the_front_and_can_be_chosen(tmp_path):
    X, y = enzyme()
    model = given("a*conc + b", effort=0.1).fit(X, y)
    table = model.formulas_
    assert model.form_ == "c1*conc/(conc + c2)"  # the line is clearly worse
    assert set(table["source"]) == {"found", "given", "runner-up"}
    assert model.choose("a*conc + b").formula() in set(model.front_["formula"])
    for row, formula in table["formula"].items():
        econ.save(model.choose(row), tmp_path / "model.json")
        loaded = econ.load(tmp_path / "model.json")
        expected = eval(formula.removeprefix("rate = "), vars(np) | {"conc": X.conc})
        exec(export(loaded, "python"), module := {})
        np.testing.assert_allclose(module["predict"](X), expected)
        np.testing.assert_allclose(loaded.predict(X), expected)
    with pytest.raises(ValueError, match="row number"):
        model.choose(len(table))


def test_a_form_wins_a_tie_and_seeds_the_search():
    X, y = enzyme()
    assert given(SATURATION, effort=0.1).fit(X, y).form_ == SATURATION
    X = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (100, 4)), columns=list("pqrs"))
    y = np.exp(-2 * X.p / X.q) / (1 + 3 * X.r**2) + 0.001 * X.s
    model = given("a*exp(-k*p/q)/(1 + b*r**2)", effort=0.05).fit(X, y)
    np.testing.assert_allclose(model.predict(X), y, rtol=1e-9)
    assert model.set_params(candidates=None).fit(X, y).cv_error_ > 1e-6


@pytest.mark.parametrize(("row", "value"), [(7, 900.0), (23, 60.0), (3, -1e30)])
def test_one_bad_measurement_does_not_bend_the_law(row, value):
    X, y = enzyme()
    y[row] = value
    model = FormulaRegressor(loss="huber", effort=0.1, random_state=0).fit(X, y)
    assert model.outliers_.tolist() == [row] and model.form_ == "c1*conc/(conc + c2)"
    np.testing.assert_allclose(model.constants_["value"], [212.3, 0.064], rtol=0.03)


def test_each_robust_loss_is_minimised():
    X, y = enzyme()
    model = given(SATURATION, loss=Huber(2.0)).fit(X, y)
    settings = {"loss": "huber", "f_scale": 2.0, "xtol": 1e-14, "ftol": 1e-14}
    expected = least_squares(lambda c: saturation(X.conc, *c) - y, [200, 0.1], **settings).x
    np.testing.assert_allclose(model.constants_["value"], expected, rtol=1e-5)

    y = 2 * X.conc + 1 + np.random.default_rng(0).uniform(-0.1, 0.1, 24)
    equations = np.c_[X.conc, np.ones(24), np.eye(24), -np.eye(24)]
    least = linprog(np.r_[0, 0, np.ones(48)], A_eq=equations, b_eq=y).fun
    residual = y - given("a*conc + b", loss="absolute").fit(X, y).predict(X)
    assert np.abs(residual).sum() == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("errors", [0.0, np.nan, [1.0, 2.0], "wide"])
def test_bad_errors_of_measurement_are_refused(errors):
    with pytest.raises(ValueError, match="y_error"):
        given(SATURATION).fit(*enzyme(), y_error=errors)


@pytest.mark.parametrize("y", [[2.0], np.zeros(20), np.maximum(np.arange(20.0) - 14, 0)])
def test_a_robust_loss_takes_one_row_and_a_target_that_is_mostly_zero(y):
    X = np.arange(len(y), dtype=float)[:, None]
    model = FormulaRegressor(loss="huber", effort=0.05, random_state=0).fit(X, y)
    good = np.setdiff1d(np.arange(len(y)), model.outliers_)
    assert len(good) >= 0.75 * len(y)
    np.testing.assert_allclose(model.predict(X)[good], np.asarray(y)[good], atol=0.2)
