"""The commands score, show, export and plot, and models that pass through all of them."""

import json
import runpy
import shlex
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import econ
from tests.cli.running import QUICK, TEST, run, table


def test_scores_agree_with_the_predictions():
    errors = table(run("predict price.json test.csv")).prediction - TEST.price.to_numpy()
    scores = json.loads(run("score price.json test.csv --json").stdout)
    assert scores["rmse"] == pytest.approx((errors**2).mean() ** 0.5)
    assert scores["r2"] > 0.8
    right = table(run("predict type.json test.csv")).prediction == TEST.type.to_numpy()
    assert f"accuracy    {right.mean():.6g}" in run("score type.json test.csv").stdout


def test_show_and_export():
    model = econ.load("price.json")
    assert run("show price.json").stdout == model.summary() + "\n"
    assert run("show price.json --formula").stdout == model.formula() + "\n"
    assert len(json.loads(run("show price.json --json").stdout)["terms"]) == model.n_terms_
    assert "double price(" in run("export price.json -f c --name price").stdout
    run("export price.json -o exported.py")
    assert run("export price.json -o -").stdout == Path("exported.py").read_text("utf-8")
    exported = runpy.run_path("exported.py")["predict"]
    np.testing.assert_allclose(exported(TEST), model.predict(TEST.iloc[:, :-1]), rtol=1e-9)


@pytest.mark.parametrize(
    "arguments",
    ["price.json test.csv", "price.json -i AREA -i type", "type.json test.csv --kind predictions"],
)
def test_plot(arguments, tmp_path):
    run(f"plot {arguments} -o {shlex.quote(str(tmp_path / 'p.png'))}")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_an_offset_goes_from_the_fit_to_predictions_scores_and_sql():
    x, years = np.random.default_rng(0).uniform(1, 2, (2, 40))
    data = pd.DataFrame({"x": x, "log years": np.log(years), "cost": years * np.exp(x)})
    data.to_csv("claims.csv", index=False)
    loss = "--loss tweedie --tweedie-power 1.2 --alpha 1e-7"
    run(f"fit claims.csv -t cost --offset log_years {loss} -o claims.json {QUICK}")
    assert econ.load("claims.json").loss_.power == 1.2
    result = table(run("predict claims.json claims.csv --interval 0.5"))
    np.testing.assert_allclose(result, np.tile(data[["cost"]], 3), rtol=0.02)
    np.testing.assert_allclose(result.prediction, data.cost, rtol=1e-4)
    rows = "x,t,cost\n1.5,0,\n1.5,1,12.1825\n"
    assert json.loads(run("score claims.json - --offset t --json", input=rows).stdout)["mae"] < 0.01
    assert "needs the offset 'log years'" in run("predict claims.json -", 1, input=rows).stderr
    data.to_sql("claims", database := sqlite3.connect(":memory:"))
    query = run("export claims.json -f sql --table claims --keep x").stdout
    np.testing.assert_allclose(pd.read_sql(query, database), np.c_[x, result.prediction])
    database.close()


def test_export_to_onnx():
    import onnx

    run("export price.json -o price.onnx")
    assert onnx.load("price.onnx") == econ.export.to_onnx(econ.load("price.json"))


def test_a_formula():
    data = pd.DataFrame(np.random.default_rng(0).uniform(1, 5, (60, 2)), columns=["m", "v"])
    data.assign(E=data.m * data.v**2).to_csv("energy.csv", index=False)
    fit = run("fit energy.csv -t E --formula --max-size 9 --effort 0.2 -j 1 -o energy.json")
    model = econ.load("energy.json")
    assert f"Formula: {model.formula()}" in fit.stdout
    assert run("show energy.json").stdout == model.summary() + "\n"
    assert run("show energy.json --formula --size 1").stdout == model.at_size(1).formula() + "\n"
    assert json.loads(run("show energy.json --json").stdout)["front"] == model.front_.to_dict(
        "records"
    )
    result = table(run("predict energy.json - --interval 0.5", input="v,m\n2,3\n"))
    np.testing.assert_allclose(result, [[12, 12, 12]])
    assert json.loads(run("score energy.json energy.csv --json").stdout)["rmse"] < 1e-9
    run("export energy.json -o energy.py")
    np.testing.assert_allclose(runpy.run_path("energy.py")["predict"]([[3, 2]]), [12])
    run("plot energy.json --kind front -o front.svg")
    assert "<svg" in Path("front.svg").read_text("utf-8")


def test_a_form_of_the_user_with_known_errors():
    conc = np.linspace(0.5, 9, 20)
    data = pd.DataFrame({"conc": conc, "rate": 2 * conc + 0.01 * np.cos(9 * conc), "sd": 0.5})
    data.to_csv("rates.csv", index=False)
    fit = "fit rates.csv -t rate --formula --effort 0 -j 1 -o m.json"
    assert "needs a --candidate" in run(fit, status=2).stderr
    fit += " --candidate k*conc --target-error sd"
    assert "it is the --target-error" in run(fit).stdout
    (constant,) = json.loads(run("show m.json --json").stdout)["constants"]
    error = 0.5 / np.linalg.norm(conc)  # that of a slope, by least squares
    assert constant.pop("name") == "k"
    assert constant == pytest.approx({"value": 2, "error": error}, rel=0.01)
    run(f"{fit} --loss huber --functions 'exp, log'")
    assert (econ.load("m.json").loss, econ.load("m.json").functions) == ("huber", ["exp", "log"])
    data.assign(sd=data.index % 5).to_csv("rates.csv", index=False)
    assert "row 2 is not above 0" in run(fit, status=1).stderr
