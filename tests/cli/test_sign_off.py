"""The commands that explain, check and report a model."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import econ
from econ.cli.training import folds_in_time
from tests.cli.running import QUICK, TEST, run, table


def test_predict_gives_the_models_reasons():
    found = table(run("predict price.json test.csv --reasons 2 --only raising"))
    expected = econ.load("price.json").reasons(TEST.drop(columns="price"), 2, sign=1)
    assert found["reason_1"].fillna("").tolist() == expected["reason_1"].fillna("").tolist()
    np.testing.assert_allclose(found["effect_2"], expected["effect_2"])


def test_score_gives_the_auc_and_the_deviance():
    found, model = json.loads(run("score type.json test.csv --json").stdout), econ.load("type.json")
    chances = model.predict_proba(TEST.drop(columns="type"))
    assert found["auc"] == pytest.approx(
        metrics.roc_auc_score(
            TEST["type"], chances if chances.shape[1] > 2 else chances[:, 1], multi_class="ovr"
        )
    )
    assert found["deviance"] == pytest.approx(2 * metrics.log_loss(TEST["type"], chances))


def test_reports_tables_and_pictures_are_written():
    run("report price.json test.csv -o report.html --title Houses")
    assert "<h1>Houses</h1>" in (page := Path("report.html").read_text(encoding="utf-8"))
    assert f"Checks on {len(TEST)} rows" in page
    run("export price.json -o tables.csv")
    assert pd.read_csv("tables.csv")["number"][0] == pytest.approx(
        econ.load("price.json").baseline_
    )
    assert '"reason_2"' in run("export price.json -f sql --reasons 2").stdout
    run("plot price.json test.csv --kind reasons --row 2 -o reasons.svg")
    assert (
        "--row is 999"
        in run("plot price.json test.csv --kind reasons --row 999 -o a.svg", 2).output
    )


def test_an_exposure_is_remembered():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"age": rng.uniform(0, 1, 300), "years": rng.uniform(0.1, 9, 300)})
    rows["claims"] = rng.poisson(rows["years"] * np.exp(rows["age"]))
    rows.to_csv("claims.csv", index=False)
    run(f"fit claims.csv -t claims --exposure years -o claims.json {QUICK}")
    rates = table(run("predict claims.json claims.csv"))["prediction"]
    np.testing.assert_allclose(rates, np.exp(rows["age"]), rtol=0.15)
    counts = table(run("predict claims.json claims.csv --exposure years"))["prediction"]
    np.testing.assert_allclose(counts, rates * rows["years"])
    deviance = json.loads(run("score claims.json claims.csv --json").stdout)["deviance"]
    assert deviance == pytest.approx(metrics.mean_poisson_deviance(rows["claims"], counts))
    run("report claims.json claims.csv -o claims.html")
    assert "it is the --exposure" in Path("claims.html").read_text(encoding="utf-8")
    refused = run("fit claims.csv -t claims --exposure years --loss huber", 2)
    assert "--exposure needs --loss poisson" in refused.output


def test_folds_in_time_measure_a_forecast():
    days = np.random.default_rng(0).permutation(200)
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, unit="D")
    pd.DataFrame({"date": dates, "sales": np.abs(days - 120.5)}).to_csv("sales.csv", index=False)
    errors = [
        json.loads(run(f"fit sales.csv -t sales --json -o s.json {QUICK} {flag}").stdout)[
            "cv_error"
        ]
        for flag in ("", "--time date")
    ]
    assert errors[1] > 1.3 * errors[0] and "on later rows" in run("show s.json").stdout
    for train, test in folds_in_time(days // 7, 3):
        assert (days // 7)[train].max() < (days // 7)[test].min()
