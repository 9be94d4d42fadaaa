import csv
import gzip
import io
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import econ
from econ.linear import Lasso, SparseClassifier
from tests.cli.running import QUICK, ROOT, TEST, run, table


def test_predict_matches_columns_by_name_and_agrees_with_python():
    new = TEST.iloc[:, ::-1].rename(columns={"km_to_centre": "Km to centre"})
    new.assign(price="unknown", extra=1).to_csv("new.csv", index=False)
    result = table(run("predict price.json new.csv --keep type,ID --interval 0.9"))
    model = econ.load("price.json")
    assert list(result) == ["type", "id", "prediction", "low", "high"]
    assert list(result.id) == list(TEST.id)
    np.testing.assert_allclose(result.prediction, model.predict(TEST.iloc[:, :-1]), rtol=1e-15)
    bounds = model.predict_interval(TEST.iloc[:, :-1])
    np.testing.assert_allclose([result.low, result.high], bounds, rtol=1e-15)
    assert 0.75 < TEST.price.between(result.low.to_numpy(), result.high.to_numpy()).mean() < 1


def test_predict_gives_one_row_for_each_row():
    header = "type,area,built,km_to_centre,garden,sold\n"
    rows = "castle,80,,2,yes,2023-01-01\n,,,,,\nFLAT,80,,2,1,2023-01-01\n"
    result = run("predict price.json - --json", input=header + rows)
    castle, empty, flat = (row["prediction"] for row in json.loads(result.stdout))
    assert len({castle, empty, flat}) == 3
    assert "'castle', given the average effect" in result.stderr
    assert result.stderr.count("'area'") == 1  # its gap is noted once
    assert result.stderr.count("Unseen categories") == 1
    assert run("predict price.json -", input=header).stdout == "prediction\n"


def test_the_training_file_settles_what_a_short_one_leaves_open():
    rows = "".join(f"{x},5;{x},5\n" for x in range(9))
    run(f"fit - -t y -o comma.json --alpha 1e-6 {QUICK}", input="x;y\n" + rows)
    result = run("predict comma.json -", input="x;z\n1,234;a\n")
    assert table(result).prediction[0] == pytest.approx(1.234, abs=1e-3)
    assert "read as 1.234" in result.stderr


def test_the_size_of_the_training_values_settles_the_decimal_mark():
    header = "type;area;built;km_to_centre;garden;sold\n"
    first, second = (
        run("predict price.json -", input=f"{header}flat;80;{built};2;yes;2023-01-01\n")
        for built in ("1.960", "1960")
    )
    assert first.stdout == second.stdout
    assert "read as 1960" in first.stderr


def test_missing_markers_and_units_of_the_training_file_are_remembered():
    rows = "".join(f"{x}%,{x}\n" for x in range(1, 20))
    run(f"fit - -t y -o rate.json --missing=-999 {QUICK}", input=f"x,y\n{rows}-999,50\n")
    result = run("predict rate.json -", input="x,z\n,a\n-999,a\n-999.0,a\n5%,a\n")
    assert table(result).prediction[:3].nunique() == 1
    assert not result.stderr
    assert "'5' in row 2, but was in % at" in run("predict rate.json -", input="x\n5\n").stderr


def test_one_column_does_not_stand_in_for_two():
    run(f"fit - -t y -o case.json {QUICK}", input="t,T,y\n1,5,2\n2,3,4\n3,4,7\n4,9,8\n")
    assert "both 't' and 'T'" in run("predict case.json -", 1, input="T\n1\n").stderr


def test_parquet_keeps_long_identifiers_and_matches_categories():
    ids = pd.array([2**60 + 1, None], "Int64")
    new = TEST[:2].assign(id=ids, price=np.inf, type=TEST.type.str.upper().astype("category"))
    new.to_parquet("new.parquet")
    rows = json.loads(run("predict price.json new.parquet --keep id,price --json").stdout)
    assert [(row["id"], row["price"]) for row in rows] == [(2**60 + 1, None), (None, None)]
    expected = econ.load("price.json").predict(TEST.iloc[:2, :-1])
    np.testing.assert_allclose([row["prediction"] for row in rows], expected)


def test_the_ending_tells_the_format_and_kept_text_stays_text():
    ids = ["=1+1", "\uff1d1+1", "a;=1+1", 'two\n"lines"', "-1.5"]
    TEST[:5].assign(id=ids).to_csv("ids.csv", index=False)
    for ending in ("csv", "tsv", "json"):
        run(f"predict price.json ids.csv --keep id -o out.{ending}")
    assert [row["id"] for row in json.loads(Path("out.json").read_text())] == ids
    for frame in (pd.read_csv("out.csv"), pd.read_csv("out.tsv", sep="\t")):
        assert list(frame.id) == ["'=1+1", "'\uff1d1+1", *ids[2:]]
    assert b'"a;=1+1"' in Path("out.csv").read_bytes()


def test_labels_stay_text():
    labels = ["=1+1", 'a "b", c', "@x", "-5"]
    data = pd.DataFrame({"x": np.resize(list("abcd"), 40), "y": np.resize(labels, 40)})
    run(f"fit - -t y -o labels.json --alpha 0.02 {QUICK}", input=data.to_csv(index=False))
    text = run("predict labels.json - --proba", input="x\na\nb\nc\nd\n").stdout
    rows = list(csv.reader(io.StringIO(text)))[1:]
    assert [row[0] for row in rows] == ["'=1+1", 'a "b", c', "'@x", "-5"]
    assert sum(map(float, rows[0][1:])) == pytest.approx(1)


def test_a_classifier_predicts_as_in_python():
    result, model = table(run("predict type.json test.csv --proba")), econ.load("type.json")
    X = TEST.drop(columns="type")
    assert list(result.prediction) == list(model.predict(X))
    np.testing.assert_allclose(result.iloc[:, 1:], model.predict_proba(X), rtol=1e-12)


def test_contributions_add_up_to_the_prediction():
    result = table(run("predict price.json test.csv --contributions"))
    assert list(result)[:4] == ["prediction", "baseline", "contribution type", "contribution area"]
    np.testing.assert_allclose(result.iloc[:, 1:].sum(axis=1), result.prediction, rtol=1e-12)
    assert "baseline flat" in run("predict type.json test.csv --contributions").stdout


def test_long_integer_labels_stay_different():
    content = "x,y\n" + f"0,{2**60}\n1,{2**60 + 1}\n" * 5
    run(f"fit - -t y -o long.json --alpha 0.01 {QUICK}", input=content)
    assert run("predict long.json -", input="x\n1\n").stdout == f"prediction\n{2**60 + 1}\n"
    assert json.loads(run("score long.json - --json", input=content).stdout)["accuracy"] == 1


def test_a_model_of_the_first_release_reads_files_as_its_own_was_written():
    path = ROOT / "tests" / "files" / "format1" / "command-line.json"
    model = econ.load(path)
    # Its file had semicolons, decimal commas, days first, percentages, and -999 for missing.
    rows = "size;kind;day;odd\n1,250%;A;02/03/2021;true\n-999;-999;03/02/2021;false\n"
    X = pd.DataFrame(
        {
            "size": [0.0125, np.nan],
            "kind": ["a", None],
            "day": pd.to_datetime(["2021-03-02", "2021-02-03"]),
            "odd": [True, False],
            "same": 1,
        }
    )
    result = run(f"predict {shlex.quote(str(path))} -", input=gzip.compress(rows.encode()))
    np.testing.assert_allclose(table(result).prediction, model.predict(X), rtol=1e-12)


def test_linear_models_predict_and_export_as_in_python():
    X = np.random.default_rng(0).random((30, 3))
    y, frame = X @ [1, 0, 2], pd.DataFrame(X).add_prefix("x")
    frame.to_csv("rows.csv", index=False)
    for model in (SparseClassifier(alpha=0.01).fit(frame, y > 1.5), Lasso(0.01).fit(X, y)):
        econ.save(model, "linear.json")
        expected = model.predict(frame if hasattr(model, "classes_") else X)
        np.testing.assert_allclose(table(run("predict linear.json rows.csv")).prediction, expected)
        exec(run("export linear.json").stdout, module := {})
        np.testing.assert_allclose(module["predict"](frame), expected)
    gap = run("predict linear.json -", input="x0,x1,x2\n1,2,3\nNA,2,3\n", status=1)
    assert "'x0' is missing in row 3" in gap.stderr
