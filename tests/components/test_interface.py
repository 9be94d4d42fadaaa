"""The estimator's conventions, its files, its plot and its command, and the families."""

import io
import json
import math
import pickle

import matplotlib
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import econ
from econ import ComponentRegressor, ECONRegressor, dictionaries
from econ.cli import main
from econ.cli.decompose import SHAPES
from econ.dictionaries import GaussianPeak, Linear, Sinusoid, check_family
from econ.export import export
from econ.plots import plot_components

x = np.linspace(400, 500, 200)
y = 9 * 0.5 ** (((x - 440) / 3) ** 2) + 5 * 0.5 ** (((x - 470) / 4) ** 2) + (x - 400) / 50
y += np.random.default_rng(0).normal(0, 0.1, 200)
FRAME = pd.DataFrame({"nm": x, "signal": y})


@pytest.fixture(scope="module")
def model():
    return ComponentRegressor(baseline="smooth").fit(FRAME[["nm"]], FRAME.signal)


@pytest.mark.parametrize("name", SHAPES.values())
def test_a_family_is_sound_and_its_formula_is_its_function(name):
    family, rng = getattr(dictionaries, name)(), np.random.default_rng(0)
    check_family(family, 2)
    X = rng.random((20, 2))
    for params in rng.uniform(*family.bounds(2), (3, len(family.parameter_names))):
        code = compile(family.formula(params, ["a", "b"]), name, "eval")
        written = [eval(code, vars(math) | {"a": a, "b": b}) for a, b in X]
        np.testing.assert_allclose(written, family.evaluate(params[None], X)[:, 0], atol=1e-11)


@pytest.mark.parametrize("name", [name for name in SHAPES.values() if "Peak" in name])
def test_height_width_and_area_mean_the_same_in_all_peaks(name):
    family, t = getattr(dictionaries, name)(), np.sinh(np.linspace(-12, 12, 48001))
    params = np.array([[0.0, 2.0, 0.7]])[:, : len(family.parameter_names)]
    values = family.evaluate(params, t[:, None])[:, 0]
    assert (values.max(), t[values.argmax()]) == pytest.approx((1, 0))
    assert np.ptp(t[values >= 0.5]) == pytest.approx(2, rel=1e-3)
    assert family.derived(params)["area"][0] == pytest.approx(np.trapezoid(values, t), rel=1e-4)


def test_the_lasso_keeps_the_users_units():
    lasso = ECONRegressor([GaussianPeak(width=(5, 9)), Linear()], alpha=0.01, random_state=0)
    np.testing.assert_allclose(lasso.fit(x[:, None], y).terms_[0].params, [440, 6], atol=0.2)


def test_parts_add_up_and_alternatives_can_be_taken(model):
    components, baseline = model.predict_parts(FRAME[["nm"]])
    np.testing.assert_allclose(components.sum(axis=1) + baseline, model.predict(FRAME[["nm"]]))
    assert model.alternatives_.n_components.tolist() == [1, 2, 3]
    assert np.sign(model.alternatives_.support).tolist() == [-1, 0, -1]
    for count, deviance in zip((1, 2, 3), model.alternatives_.deviance, strict=True):
        other = model.with_components(count)
        assert len(other.components_) == count
        assert ((other.predict(FRAME[["nm"]]) - y) ** 2).sum() == pytest.approx(deviance)
    assert model.n_components_ == 2
    with pytest.raises(ValueError, match="fits with 1, 2, 3"):
        model.with_components(5)


def test_it_is_saved_cloned_and_exported(model, tmp_path):
    econ.save(model, tmp_path / "model.json")
    for copy in econ.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert copy.summary() == model.summary()
        assert copy.covariance_.equals(model.covariance_)
    with pytest.raises(NotFittedError):
        clone(model).summary()
    exec(export(model, "python"), namespace := {})
    wider = pd.DataFrame({"nm": np.linspace(350, 550, 50)})
    np.testing.assert_allclose(namespace["predict"](wider), model.predict(wider), atol=1e-10)


def test_max_time_and_progress(capsys):
    with pytest.warns(UserWarning, match="max_time"):
        model = ComponentRegressor(max_time=1e-9, verbose=True).fit(x, y)
    assert model.stop_reason_ == "max_time"
    assert "Components" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "X", "target", "more", "message"),
    [
        ({}, np.where(x > 499, np.nan, x), y, {}, "NaN or infinite in row 198"),
        ({}, np.c_[x, x], y, {}, "takes 1 input, but X has 2"),
        ({}, 0 * x, y, {}, "only one value"),
        ({}, x.astype("m8[s]"), y, {}, "dates or durations"),
        ({}, x, y + 1j, {}, "complex y needs Sinusoid"),
        ({}, x, y, {"y_error": 0}, "must be positive"),
        ({}, x, y, {"y_error": [1, 2]}, "one for each row"),
        ({"noise": "poisson"}, x, y - 1, {}, "needs counts"),
        ({"baseline": "linear"}, x, y, {}, "baseline must be"),
        ({"shared": "sigma"}, x, y, {}, "parameters are center, width"),
        ({"n_components": 70}, x, y, {}, "210 parameters"),
        ({"dictionary": Sinusoid(), "baseline": "smooth"}, x, y + 1j, {}, "real y"),
    ],
)
def test_bad_input_is_refused(settings, X, target, more, message):
    with pytest.raises(ValueError, match=message):
        ComponentRegressor(**settings).fit(X, target, **more)


@pytest.mark.parametrize("width", [0, (3, 1), "wide", (1, np.inf)])
def test_bad_settings_of_a_family_are_refused(width):
    with pytest.raises(ValueError, match="width must be"):
        GaussianPeak(width=width)


def test_the_plot_draws_the_data_and_the_residuals(model):
    matplotlib.use("agg")
    top, bottom = plot_components(model, FRAME[["nm"]], y).axes
    np.testing.assert_array_equal(top.lines[0].get_ydata(), y)
    np.testing.assert_allclose(bottom.lines[0].get_ydata(), y - model.predict(FRAME[["nm"]]))
    assert [text.get_text() for text in top.texts] == ["0", "1"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("a.csv", sep=";", decimal=",", index=False)
    return lambda flags: CliRunner().invoke(main, f"decompose a.csv -t signal --baseline 1 {flags}")


def test_the_command_gives_the_estimators_table(run, tmp_path):
    table = ComponentRegressor(baseline=1).fit(x, y).components_
    written = pd.read_csv(io.StringIO(run("-o - --save model.json").stdout))
    np.testing.assert_allclose(written[table.columns[1:-1]], table.iloc[:, 1:-1], rtol=1e-6)
    assert CliRunner().invoke(main, "predict model.json a.csv").stdout.count("\n") == 201
    (row,) = json.loads(run("--json --range 455:500 --set width=8").stdout)["components"]
    assert (round(row["center"]), row["width"]) == (470, 8)
    assert "2 components" in run("-o table.tex").stdout
    assert (
        rf"${table.center[0]:.3f} \pm {table.center_error[0]:.3f}$"
        in (tmp_path / "table.tex").read_text()
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o a.csv", "would be overwritten"),
        ("-o model.json", "give --save"),
        ("--shape spot", "needs two axes"),
        ("--set rate=1", "can set center, width"),
        ("--range 1:2", "3 rows in --range"),
        ("--use signal", "different columns"),
    ],
)
def test_the_command_refuses_bad_flags(run, flags, message):
    assert (result := run(flags)).exit_code > 0
    assert message in result.stderr
