"""FormulaRegressor as an estimator: its front, its files, its exports and its errors."""

import pickle
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
import sympy
from sklearn.utils.estimator_checks import parametrize_with_checks

import econ
from econ import FormulaRegressor
from econ.export import export, to_onnx, to_sympy
from econ.plots import plot_effect, plot_front
from tests.export.runners import check_sql, run_onnx


def table(n_rows, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "floor area": rng.uniform(30, 200, n_rows),
            "slope": rng.normal(0, 1, n_rows),
            "kind": rng.choice(["flat", "house"], n_rows),
        }
    )
    y = 3 * X["floor area"] ** 0.7 * (1 + 0.5 * (X.kind == "house")) + 20 * np.tanh(2 * X.slope)
    X.loc[X.slope.abs() < 0.05, "slope"] = np.nan
    return X, (y + rng.normal(0, 4, n_rows)).rename("price")


@pytest.fixture(scope="module")
def model():
    return FormulaRegressor(random_state=0, effort=0.2).fit(*table(400, 0))


@parametrize_with_checks([FormulaRegressor(max_size=6, effort=0.01)])
def test_the_common_checks(estimator, check):
    check(estimator)


def test_the_front_falls_and_its_errors_hold_on_new_rows(model):
    front, (X, y) = model.front_, table(2000, 1)
    assert list(front) == ["size", "error", "formula"]
    assert (np.diff(front["size"]) > 0).all() and (np.diff(front["error"]) < 0).all()
    assert front["size"].iloc[0] == 1 and front["size"].iloc[-1] <= 40
    for size, error, formula in front.itertuples(index=False):
        other = model.at_size(size)
        assert (other.size_, other.formula()) == (size, formula)
        assert size == len(list(sympy.preorder_traversal(to_sympy(other))))
        assert np.sqrt(np.mean((other.predict(X) - y) ** 2)) == pytest.approx(error, rel=0.2)
    low, high = model.predict_interval(X, 0.9)
    assert np.mean((low <= y) & (y <= high)) == pytest.approx(0.9, abs=0.05)


def test_the_printed_formula_and_every_export_agree_with_predict(model):
    X = table(50, 2)[0]
    expected = model.predict(X)
    flags = {f"kind={kind}": 1.0 * (X.kind == kind) for kind in ("flat", "house")}
    fill = model.encoder_.columns[1].fill
    inputs = X.assign(**flags, **{"slope is missing": 1.0 * X.slope.isna()}).fillna(fill)
    text, names = model.formula().removeprefix("price = "), vars(np).copy()
    for j, name in enumerate(inputs):
        text = text.replace(f"`{name}`", f"column{j}")
        names[name] = names[f"column{j}"] = inputs[name]
    np.testing.assert_allclose(eval(text, names), expected, rtol=1e-12)

    expression = to_sympy(model)
    symbols = list(expression.free_symbols)
    values = sympy.lambdify(symbols, expression)(*(inputs[s.name] for s in symbols))
    np.testing.assert_allclose(values, expected, rtol=1e-12)
    exec(export(model, "python"), module := {})
    np.testing.assert_allclose(module["predict"](X), expected, rtol=1e-12)
    np.testing.assert_allclose(
        run_onnx(to_onnx(model), X)["prediction"].ravel(), expected, rtol=1e-12
    )
    check_sql(model, X, expected)
    assert "double predict(" in export(model, "c")
    assert r"\text{floor area}" in export(model, "latex")


def test_a_saved_model_keeps_its_whole_front(model, tmp_path):
    econ.save(model, tmp_path / "model.json")
    X = table(20, 3)[0]
    for loaded in (econ.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert loaded.summary() == model.summary()
        assert np.array_equal(loaded.at_size(9).predict(X), model.at_size(9).predict(X))


def test_a_model_of_an_earlier_release_says_that_it_has_no_constants():
    old = econ.load(Path(__file__).parents[1] / "files/format2/estimator-FormulaRegressor.json")
    assert old.formula() in old.summary() and set(old.formulas_["source"]) == {"found"}
    with pytest.raises(AttributeError, match="Fit it again"):
        _ = old.constants_


def test_the_summary_says_what_a_short_formula_gives_up(model):
    short, best = model.at_size(7), model.at_size(40)
    assert f"gives up {1 - best.cv_error_ / short.cv_error_:.1%}" in short.summary()
    assert "gives up" not in best.summary()


def test_a_notebook_and_the_plots_show_it(model):
    matplotlib.use("agg")
    shown = model._repr_mimebundle_()
    assert shown["text/latex"].startswith(r"$$\text{price} = ") and "text/html" not in shown
    assert "text/html" in FormulaRegressor()._repr_mimebundle_()
    assert list(plot_front(model).lines[0].get_xdata()) == list(model.front_["size"])
    assert (np.diff(plot_effect(model, "floor area").lines[0].get_ydata()) > 0).all()


def test_predict_names_an_input_outside_the_domain():
    X = pd.DataFrame(np.random.default_rng(0).uniform(1, 5, (50, 2)), columns=["mass", "depth"])
    model = FormulaRegressor(random_state=0).fit(X, np.sqrt(X.depth) / X.mass)
    for row, message in [([2, -1], "where 'depth' is -1"), ([0, 2], "where 'mass' is 0")]:
        with pytest.raises(ValueError, match=f"row 1, {message}\\."):
            model.predict(pd.DataFrame([[2, 2], row], columns=X.columns))


def test_rows_of_weight_zero_play_no_part():
    x = np.linspace(-1, 4, 60)
    weights = 1.0 * (x > 0.5)
    y = np.where(weights, 2 / np.abs(x), 99.0)
    assert FormulaRegressor(random_state=0).fit(x[:, None], y, weights).formula() == "y = 2/x0"


def test_threads_change_nothing_and_a_time_limit_leaves_a_model(capsys):
    X, y = table(150, 4)
    one, two = (FormulaRegressor(15, n, 0, effort=0.05).fit(X, y) for n in (None, 2))
    assert one.front_.equals(two.front_) and one.stop_reason_ == "finished"
    hurried = FormulaRegressor(max_time=1e-6, verbose=True).fit(X, y)
    assert hurried.stop_reason_ == "max_time" and np.isfinite(hurried.predict(X)).all()
    assert "Formulas" in capsys.readouterr().err


@pytest.mark.parametrize("value", [0.0, -2.5, 1e-30])
def test_a_constant_target_gives_that_constant(value):
    model = FormulaRegressor().fit(np.arange(20.0).reshape(10, 2), np.full(10, value))
    assert model.size_ == 1 and model.predict([[1.0, 2.0]]) == [value]


@pytest.mark.parametrize(
    "name", ["max_size", "effort", "max_time", "n_jobs", "functions", "candidates", "loss"]
)
def test_a_bad_argument_is_named(name):
    with pytest.raises(ValueError, match=name):
        FormulaRegressor(**{name: 0}).fit([[1.0], [2.0]], [1.0, 2.0])


def test_an_exact_law_leaves_shorter_formulas_on_the_front_too():
    X = np.random.default_rng(0).uniform(1, 5, (100, 3))
    front = FormulaRegressor(random_state=0).fit(X, X[:, 0] ** 2 * X[:, 1] / X[:, 2]).front_
    assert len(front) >= 3 and front["formula"].iloc[-1] == "y = x0**2*x1/x2"


def test_the_constant_is_the_mean_even_if_the_noise_grows_with_the_target():
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 30, (300, 1))
    y = X[:, 0] ** 2 * rng.normal(1, 0.02, 300)
    constant = FormulaRegressor(random_state=0, effort=0.1).fit(X, y).at_size(1)
    assert constant.predict(X[:1]) == pytest.approx(y.mean(), rel=0.05)


def test_a_few_heavy_rows_do_not_turn_noise_into_a_formula():
    rng = np.random.default_rng(0)
    X, y, weights = rng.uniform(1, 5, (200, 3)), rng.normal(size=200), 10 ** rng.uniform(-6, 6, 200)
    assert FormulaRegressor(random_state=0, effort=0.1).fit(X, y, weights).size_ == 1


def test_the_newer_functions_export_with_the_same_values():
    X = pd.DataFrame({"x": np.linspace(-0.9, 0.8, 30)})
    form = "a*cbrt(x) + b*asin(x) + c*abs(x) + d*atan(3*x)*acos(x)"
    model = FormulaRegressor(candidates=[form], effort=0).fit(X, np.cbrt(X.x) + np.exp(X.x))
    expected = model.predict(X)
    assert model.form_ == form
    expression = to_sympy(model)
    np.testing.assert_allclose(
        sympy.lambdify([*expression.free_symbols], expression)(X.x), expected
    )
    onnx = run_onnx(to_onnx(model), X)["prediction"].ravel()
    np.testing.assert_allclose(onnx, expected, atol=1e-5)  # its asin has only float32
    check_sql(model, X, expected)
