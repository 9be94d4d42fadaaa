"""Laws are found in the form that a person would write, and noise gives no formula."""

import re

import numpy as np
import pandas as pd
import pytest
import sympy

from econ import FormulaRegressor
from econ.export import to_sympy

NAMES = vars(np)


def rows(law, n_rows=300, seed=0, **ranges):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({name: rng.uniform(*ends, n_rows) for name, ends in ranges.items()})
    return X, eval(law, NAMES | {name: X[name].to_numpy() for name in X})


def fit(X, y, **settings):
    return FormulaRegressor(**{"random_state": 0, "effort": 0.2} | settings).fit(X, y)


@pytest.mark.parametrize(
    ("law", "ranges"),
    [
        ("a*b/(4*pi*c**2)", {"a": (1, 5), "b": (1, 5), "c": (1, 5), "idle": (1, 5)}),
        ("10.67*a**1.852/b**4.87", {"a": (0.01, 0.2), "b": (0.2, 0.6)}),
        ("a**(2/3)*sqrt(b)", {"a": (0.1, 3), "b": (0, 2)}),
        ("exp(-a**2/2)/sqrt(2*pi)", {"a": (-2, 3)}),
        ("a*(b - c)", {"a": (1, 2), "b": (-5, 5), "c": (-5, 5)}),
        ("a/sqrt(1 - b**2/c**2)", {"a": (1, 5), "b": (1, 2), "c": (3, 10)}),
        ("a*sin(3*b)", {"a": (1, 5), "b": (-2, 2)}),
        ("7*a/(a + 2.5)", {"a": (0.1, 20)}),
    ],
)
def test_an_exact_law_is_printed_as_it_was_written(law, ranges):
    model = fit(*rows(law, **ranges), effort=1.0)
    assert model.formula() == f"y = {law}"
    assert model.size_ == len(list(sympy.preorder_traversal(to_sympy(model))))


def test_noise_leaves_simple_powers_simple_and_others_as_they_are():
    X, y = rows("0.023*a**0.8*b**2", 1000, a=(1e4, 1e5), b=(1, 5), idle=(-1, 1))
    y += 0.003 * y.std() * np.random.default_rng(1).standard_normal(len(y))
    assert fit(X, y).formula() == "y = 0.023*a**0.8*b**2"


@pytest.mark.parametrize("units", [(1e-12, 1e12, 1e-12), (1e12, 1e12, 1e12), (1e-12, 1e-9, 1e12)])
def test_any_units_give_the_same_law(units):
    X, y = rows("a**1.5*exp(-3/b)", 600, a=(1, 5), b=(1, 5))
    X, y = X * list(units[:2]), y * units[2]
    model = fit(X[:300], y[:300], effort=1.0)
    assert model.size_ <= 11
    np.testing.assert_allclose(model.predict(X[300:]), y[300:], rtol=1e-9)


def test_four_inputs_among_fifty():
    X = np.random.default_rng(0).uniform(1, 5, (400, 50))
    y = X[:, 3] * X[:, 17] / (X[:, 31] + X[:, 44])
    assert fit(X, y, effort=1.0).formula() in {
        "y = x3*x17/(x31 + x44)",
        "y = x3*x17/(x44 + x31)",
    }


def test_a_handful_of_rows_gives_keplers_law():
    axis = pd.DataFrame({"a": [0.387, 0.723, 1.0, 1.524, 5.203, 9.537, 19.191, 30.069]})
    years = [0.241, 0.615, 1.0, 1.881, 11.862, 29.457, 84.011, 164.79]
    powers = to_sympy(fit(axis, years, effort=0.05)).atoms(sympy.Pow)
    assert [float(power.exp) for power in powers] == pytest.approx([1.5], abs=0.01)


@pytest.mark.parametrize(("n_rows", "seed"), [(30, 0), (100, 1), (100, 2), (500, 3)])
def test_pure_noise_gives_a_constant(n_rows, seed):
    rng = np.random.default_rng(seed)
    assert fit(rng.uniform(1, 5, (n_rows, 5)), rng.normal(3, 1, n_rows)).size_ == 1


def test_no_formula_has_a_pole_between_the_rows():
    # The rows avoid the pole of their own law, but the ranges of the inputs do not.
    X, y = rows("1/(a - b)", 400, a=(1, 5), b=(1, 5))
    apart = (X.a - X.b).abs() > 0.7
    model = fit(X[apart], y[apart], effort=0.1)
    low, high = X[apart].min(), X[apart].max()
    grid = np.meshgrid(*(np.linspace(low[name], high[name], 150) for name in X))
    box = pd.DataFrame({name: values.ravel() for name, values in zip(X, grid, strict=True)})
    for size in model.front_["size"]:
        assert np.abs(model.at_size(size).predict(box)).max() < 100


def test_relative_noise_gives_the_law_and_no_terms_for_the_largest_rows():
    rng = np.random.default_rng(0)
    X = 10 ** rng.uniform(0, 4, (500, 2))
    y = 0.023 * X[:, 0] ** 0.8 * X[:, 1] ** 0.4 * np.exp(0.02 * rng.standard_normal(500))
    assert fit(X, y).formula() == "y = 0.023*x0**0.8*x1**0.4"


def test_a_rare_case_is_not_missed_because_the_other_rows_are_exact():
    X = np.column_stack([np.linspace(1, 2, 1500), np.arange(1500) % 300 == 0])
    assert fit(X, 2 + 5 * X[:, 1]).formula() in {"y = 5*x1 + 2", "y = 2 + 5*x1"}


def test_on_a_noisy_table_a_smaller_input_than_any_before_gives_a_moderate_value():
    X, y = rows("a + 0.0004/b**2", 400, a=(1, 5), b=(0.01, 1))
    model = fit(X, y + np.random.default_rng(1).standard_normal(400))
    new = pd.DataFrame({"a": [3.0], "b": [X.b.min() / 8]})
    assert all(abs(model.at_size(size).predict(new)) < 25 for size in model.front_["size"])


@pytest.mark.parametrize(
    ("law", "ranges"),
    [
        ("3*a**2*log(b)", {"a": (1, 4), "b": (1, 4)}),
        ("sqrt(a)*log(b)", {"a": (1, 4), "b": (1, 4)}),
        ("1e-14*exp(40*a)", {"a": (0, 1.5), "idle": (1, 5)}),
        ("4.8*(1 - exp(-0.44*a))", {"a": (0, 9)}),
        ("72/(exp(-0.07*(a - 40)) + 1)", {"a": (5, 90)}),
        ("3*exp(-0.2*a) + 6*exp(-2*a)", {"a": (0, 12)}),
        ("2.3*sin(2.37*a + 0.8)", {"a": (0, 200)}),
        ("3*exp(-0.02*a)*cos(4*a)", {"a": (0, 100)}),
        ("b*abs(a)", {"a": (-2, 2), "b": (1, 3)}),
        ("2*sign(a)*abs(a)**(1/3)", {"a": (-5, 5)}),
        ("asin(a/b)", {"a": (1, 2), "b": (2.1, 5)}),
        ("acos(a)", {"a": (-0.95, 0.95)}),
    ],
)
def test_laboratory_laws_come_out_plain(law, ranges):
    model = fit(*rows(law, 80, **ranges))
    assert model.formula() == f"y = {law}"
    assert model.size_ == len(list(sympy.preorder_traversal(to_sympy(model))))


def test_a_short_noisy_sigmoid_is_a_sigmoid():
    t = np.linspace(5, 90, 10)
    y = 72 / (1 + 14 * np.exp(-0.067 * t)) + np.random.default_rng(0).normal(0, 0.5, 10)
    assert fit(t[:, None], y).predict([[300.0]]) == pytest.approx(72, rel=0.05)


@pytest.mark.parametrize(
    ("column", "origin"),
    [
        (pd.date_range("2024-01-01", periods=90), 19723),
        (np.arange(1931.0, 2021), 1931),
        (1.7e9 + np.arange(90), "1.7e+09"),
    ],
)
def test_time_counted_from_far_away_gets_an_origin(column, origin):
    model = fit(pd.DataFrame({"t": column}), 100 * np.exp(0.05 * np.arange(90)))
    assert model.formula() == f"y = 100*exp(0.05*(t - {origin}))"
    assert model.size_ == len(list(sympy.preorder_traversal(to_sympy(model))))
    assert ("day 19723 is 2024-01-01" in model.summary()) == (origin == 19723)


def test_a_cycle_on_a_trend_with_noise():
    month = np.arange(1.0, 169)
    law = 30 + 0.1 * month + 3 * np.cos(2 * np.pi * month / 12)
    model = fit(month[:, None], law + np.random.default_rng(0).normal(0, 0.3, 168))
    assert model.size_ <= 15 and np.abs(model.predict(month[:, None]) - law).max() < 0.3


def test_rows_that_repeat_a_few_values_are_evidence_but_copies_of_noise_are_not():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"plan": rng.choice(["basic", "plus", "pro"], 200)})
    y = X.plan.map({"basic": 9.0, "plus": 19.0, "pro": 49.0})
    np.testing.assert_allclose(fit(X, y).predict(X), y)
    X, y = np.tile(rng.uniform(1, 5, (60, 3)), (10, 1)), np.tile(rng.normal(size=60), 10)
    assert fit(X, y).size_ == 1


@pytest.mark.parametrize(
    ("functions", "law"),
    [([], "tanh(a)"), (["exp"], "tanh(a)"), (["sin"], "cos(2*a)"), (["atan"], "atan(2*a)")],
)
def test_functions_limits_every_formula(functions, law):
    X, y = rows(law, 60, a=(-3, 3))
    model = fit(X, y, functions=functions, effort=0.1)
    called = set(re.findall(r"(\w+)\(", " ".join(model.formulas_["formula"])))
    assert called - {"sqrt"} == set(functions)
    np.testing.assert_allclose(model.predict(X), y, atol=1e-9 if functions else 0.02)
