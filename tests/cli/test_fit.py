import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import econ
from tests.cli.running import HOUSES, QUICK, TRAIN, run, table

REPORT = """task task_reason target n_rows rows_left_out columns columns_left_out classes cv_metric
    cv_error baseline_error n_terms alpha stop_reason notes"""


def test_fit_says_what_it_did():
    data = TRAIN.assign(price=TRAIN.price.mask(TRAIN.index == 3), row_id=10**17 + TRAIN.index)
    data.to_csv("gaps.csv")
    text = run(f"fit gaps.csv --target ' PRICE' --max-terms 4 {QUICK}").stdout
    for fact in ("regression", "119 used", "row 5", "date, in days", "RMSE", "Terms: "):
        assert fact in text
    report = json.loads(run(f"fit gaps.csv -t price --ignore garden,sold --json {QUICK}").stdout)
    assert [column["name"] for column in report["columns"]] == list(HOUSES)[1:5]
    assert set(report["columns_left_out"]) == {"column 1", "id", "row_id", "garden", "sold"}
    assert list(report) == REPORT.split()
    assert report["rows_left_out"] == {"no value of 'price'": [5]}
    assert report["cv_error"] < report["baseline_error"] == pytest.approx(data.price.std(ddof=0))


@pytest.mark.parametrize(
    ("values", "flag", "task"),
    [
        (["a", "b"], "", "classification"),
        ([-1, 1], "", "classification"),
        ([0, 1, 2], "", "classification"),
        ([3, 4, 8], "", "regression"),
        ([0, 1, 2], "--loss poisson", "regression"),
        ([0, 1], "--task regression", "regression"),
        ([3, 4, 8], "--task classification", "classification"),
    ],
)
def test_the_task(values, flag, task):
    content = pd.DataFrame({"x": range(24), "y": np.resize(values, 24)}).to_csv(index=False)
    assert (
        json.loads(run(f"fit - -t y --dry-run --json {flag}", input=content).stdout)["task"] == task
    )


@pytest.mark.parametrize("name", ["messy.csv", "t.xlsx", "t.parquet"])
def test_every_format_gives_the_same_model(name):
    if name == "messy.csv":
        text = TRAIN.rename(columns=str.upper).to_csv(
            sep=";", decimal=",", index=False, na_rep="?", date_format="%d/%m/%Y"
        )
        Path(name).write_text("Sales\n\n" + text, encoding="utf-16")
    else:
        (TRAIN.to_excel if name == "t.xlsx" else TRAIN.to_parquet)(name, index=False)
    run(f"fit {name} -t price -o other.json {QUICK}")
    assert run("predict other.json test.csv").stdout == run("predict price.json test.csv").stdout


def test_the_defaults_are_those_of_python():
    run("fit train.csv -t price --use area --family linear -o default.json")
    run("fit train.csv -t price --use area --family linear -o fixed.json --alpha 1")
    assert econ.load("default.json").cv is None
    assert econ.load("fixed.json").cv_error_ > 0


def test_weights_and_groups_reach_the_fit():
    TRAIN.assign(w=np.resize([0, 1, 2], 120), g=np.arange(120) // 10).to_csv("w.csv", index=False)
    fit = run(f"fit w.csv -t price --use area --weight w --group g --alpha 0.1 -o w.json {QUICK}")
    assert "it is the --weight" in fit.stdout
    slope = np.polyfit(TRAIN.area, TRAIN.price, 1, w=np.resize([0, 1, 2], 120) ** 0.5)[0]
    low, high = table(run("predict w.json -", input="area\n60\n61\n")).prediction
    assert high - low == pytest.approx(slope, rel=1e-3)


def test_a_total_without_a_label_gets_a_note():
    rows = "x,y\n1,2.5\n2,4\n3,7\n"
    assert "--skip-row 5" in run("fit - -t y --dry-run", input=rows + ",13.5\n").stderr
    assert not run("fit - -t y --dry-run", input=rows + ",13\n").stderr


def test_codes_with_leading_zeros_get_a_note():
    TRAIN.assign(zip=["90210", "02134"] * 60).to_csv("zip.csv", index=False)
    assert "'02134' in row 3: read as a number" in run("fit zip.csv -t price --dry-run").stderr
    assert "02134" not in run("fit zip.csv -t price --dry-run --categorical zip").stderr


def test_a_dry_run_describes_the_columns_as_the_fit_uses_them():
    TRAIN.assign(street=np.resize([f"Street {i}" for i in range(20)], 120)).to_csv("streets.csv")
    fit = "fit streets.csv -t price --use street,sold --alpha 3000 --folds 2 -j 1 --json"
    for flags in ("--family linear", "-o streets.json"):
        dry, real = (json.loads(run(f"{fit} {flags} {end}").stdout) for end in ("--dry-run", ""))
        assert dry["columns"] == real["columns"]
    assert "weekday" in real["columns"][0]["use"]
    rows = "street,sold\nStreet 3,2023-01-01\nSTREET  3,2023-01-01\n"
    result = run("predict streets.json -", input=rows)
    assert table(result).prediction.nunique() == 1
    assert not result.stderr


def test_a_summary_without_a_label_is_left_out():
    numbers = TRAIN[["area", "price"]]
    content = pd.concat([numbers, numbers.agg(["mean", "std"]).round(2)]).to_csv(index=False)
    report = json.loads(run("fit - -t price --dry-run --json", input=content).stdout)
    assert list(report["rows_left_out"].values()) == [[122, 123]]


def test_constraints_reach_the_saved_model():
    run(f"fit train.csv -t price --increasing AREA --interactions none -o shaped.json {QUICK}")
    model = econ.load("shaped.json")
    assert (model.monotonic_cst, model.interaction_cst) == ({"area": 1}, "no_interactions")
    assert table(run("predict shaped.json test.csv")).prediction.notna().all()


def test_an_order_of_categories_reaches_the_model():
    levels = ["low", "mid, or so", "high", "top"]
    codes = np.arange(80) % 4
    data = pd.DataFrame({"a=b": np.array(levels)[codes], "y": 10.5 * codes})
    data.loc[0, "a=b"] = " LOW"
    data.to_csv("t.csv", index=False)
    order = """--order 'a=b=low, "mid, or so",high,top'"""
    run(f"fit t.csv -t y {order} --increasing a=b --folds 2 -j 1 -o m.json")
    assert econ.load("m.json").encoder_.columns[0].order == tuple(levels)
    np.testing.assert_allclose(table(run("predict m.json t.csv")).prediction, data.y, atol=1)
    for value, message in [
        ("a=b=low,high,top", "'mid, or so', which --order does not list"),
        ("a=b=low,low", "each given once"),
        ("y=1,2", "not an input"),
        ("low,high", "must be like"),
    ]:
        assert message in run(f"fit t.csv -t y --order {value}", status=1).stderr
