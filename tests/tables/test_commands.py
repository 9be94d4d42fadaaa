import csv
import io
import json
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import econ
from econ.cli import main

HOUSES = pd.read_csv(Path(__file__).parents[2] / "examples" / "houses.csv", parse_dates=["sold"])
TRAIN, TEST = HOUSES[:120], HOUSES[120:]
QUICK = "--family linear --folds 2 -j 1"


def run(command, status=0, **arguments):
    result = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False, **arguments)
    assert result.exit_code == status, result.output
    return result


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    TRAIN.to_csv(folder / "train.csv", index=False)
    TEST.to_csv(folder / "test.csv", index=False)
    for target in ("price", "type"):
        source, saved = (shlex.quote(str(folder / n)) for n in ("train.csv", f"{target}.json"))
        run(f"fit {source} -t {target} -o {saved} {QUICK}")
    return folder


@pytest.fixture(autouse=True)
def _in_the_folder(fitted, monkeypatch):
    monkeypatch.chdir(fitted)


def test_help_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "econ", "--help"]
    root = Path(__file__).parents[2]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=root)
    assert all(name in done.stdout for name in ("fit", "predict", "export", "photometry"))
    assert "click" in done.stderr
    assert "numpy" not in done.stderr
    assert run("--version").stdout == f"econ {econ.__version__}\n"


def test_fit_says_what_it_did():
    data = TRAIN.assign(price=TRAIN.price.mask(TRAIN.index == 3), row_id=range(120))
    data.to_csv("gaps.csv")
    text = run(f"fit gaps.csv --target ' PRICE' --max-terms 4 {QUICK}").stdout
    for fact in ("regression", "119 used", "row 5", "date, in days", "RMSE", "Terms: "):
        assert fact in text
    report = json.loads(run(f"fit gaps.csv -t price --ignore garden,sold --json {QUICK}").stdout)
    assert [column["name"] for column in report["columns"]] == list(HOUSES)[1:5]
    assert set(report["columns_left_out"]) == {"column 1", "id", "row_id", "garden", "sold"}
    assert report["rows_left_out"] == {"no value of 'price'": [5]}
    assert report["cv_error"] < report["baseline_error"] == pytest.approx(data.price.std(ddof=0))


@pytest.mark.parametrize(
    ("values", "flag", "task"),
    [
        (["a", "b"], "", "classification"),
        ([-1, 1], "", "classification"),
        ([0, 1, 2], "", "classification"),
        ([3, 4, 8], "", "regression"),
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


def test_weights_and_groups_reach_the_fit():
    TRAIN.assign(w=np.resize([0, 1, 2], 120), g=np.arange(120) // 10).to_csv("w.csv", index=False)
    run(f"fit w.csv -t price --use area --weight w --group g --alpha 0.1 -o w.json {QUICK}")
    slope = np.polyfit(TRAIN.area, TRAIN.price, 1, w=np.resize([0, 1, 2], 120) ** 0.5)[0]
    low, high = table(run("predict w.json -", input="area\n60\n61\n")).prediction
    assert high - low == pytest.approx(slope, rel=1e-3)


def test_predict_matches_columns_by_name_and_agrees_with_python():
    TEST.iloc[:, ::-1].assign(price="unknown", extra=1).to_csv("new.csv", index=False)
    result = table(run("predict price.json new.csv --keep ID --interval 0.9"))
    model = econ.load("price.json")
    assert list(result) == ["id", "prediction", "low", "high"]
    assert list(result.id) == list(TEST.id)
    np.testing.assert_allclose(result.prediction, model.predict(TEST.iloc[:, :-1]), rtol=1e-15)
    assert 0.75 < TEST.price.between(result.low.to_numpy(), result.high.to_numpy()).mean() < 1


def test_predict_gives_one_row_for_each_row():
    header = "type,area,built,km_to_centre,garden,sold\n"
    rows = "castle,80,,2,yes,2023-01-01\n,,,,,\nFLAT,80,,2,1,2023-01-01\n"
    result = run("predict price.json - --json", input=header + rows)
    castle, empty, flat = (row["prediction"] for row in json.loads(result.stdout))
    assert castle == flat != empty
    assert result.stderr.count("Unseen categories") == 1
    assert run("predict price.json -", input=header).stdout == "prediction\n"


def test_the_training_file_settles_what_a_short_one_leaves_open():
    rows = "".join(f"{x},5;{x},5\n" for x in range(9))
    run(f"fit - -t y -o comma.json --alpha 1e-6 {QUICK}", input="x;y\n" + rows)
    result = run("predict comma.json -", input="x;z\n1,234;a\n")
    assert table(result).prediction[0] == pytest.approx(1.234, abs=1e-3)
    assert "read as 1.234" in result.stderr


def test_labels_stay_text():
    labels = ["=1+1", 'a "b", c', "@x", "-5"]
    data = pd.DataFrame({"x": np.resize(list("abcd"), 40), "y": np.resize(labels, 40)})
    run(f"fit - -t y -o labels.json {QUICK}", input=data.to_csv(index=False))
    text = run("predict labels.json - --proba", input="x\na\nb\nc\nd\n").stdout
    rows = list(csv.reader(io.StringIO(text)))[1:]
    assert [row[0] for row in rows] == ["'=1+1", 'a "b", c', "'@x", "-5"]
    assert sum(map(float, rows[0][1:])) == pytest.approx(1)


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
    exported = runpy.run_path("exported.py")["predict"]
    np.testing.assert_allclose(exported(TEST), model.predict(TEST.iloc[:, :-1]), rtol=1e-9)


@pytest.mark.parametrize(
    "arguments",
    ["price.json test.csv", "price.json -i AREA -i type", "type.json test.csv --kind predictions"],
)
def test_plot(arguments, tmp_path):
    run(f"plot {arguments} -o {shlex.quote(str(tmp_path / 'p.png'))}")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("command", "content", "status", "message"),
    [
        ("fit absent.csv -t y", None, 2, "does not exist"),
        ("fit train.csv -t prise", None, 1, "Did you mean 'price'?"),
        ("fit train.csv -t price -o train.csv", None, 2, "would be overwritten"),
        ("fit train.csv -t price -o no/m.json", None, 2, "no folder"),
        ("fit train.csv -t price --loss what", None, 1, "loss"),
        ("fit train.csv -t price --encoding what", None, 1, "--encoding what"),
        ("fit train.csv -t sold", None, 1, "holds dates"),
        ("fit train.csv -t id", None, 1, "120 different values"),
        ("fit train.csv -t type --task regression", None, 1, "in row 2"),
        ("fit - -t y -o price.json", "x,y\n1,2\nten,3\n4,5\n", 1, "'ten' in row 3"),
        ("fit - -t y", "x,x,y\n1,2,3\n4,5,6\n", 1, "Columns 1, 2 are all named 'x'"),
        ("fit - -t y", "x,y\n", 1, "no rows"),
        ("fit - -t y", "y\n1\n2\n", 1, "No column is left"),
        ("predict price.json -", "area\n1\n", 1, "needs 'type', 'built'"),
        ("predict train.csv test.csv", None, 1, "Cannot load train.csv"),
        ("predict price.json test.csv --proba", None, 2, "needs a classifier"),
        ("export price.json -o m.xyz", None, 2, "--format"),
        ("plot price.json -i nothing -o p.png", None, 1, "nothing"),
    ],
)
def test_a_mistake_is_named_and_loses_nothing(command, content, status, message):
    before = Path("price.json").read_bytes(), Path("train.csv").read_bytes()
    result = run(command, status, input=content)
    assert message in result.stderr
    assert not result.stdout
    assert (Path("price.json").read_bytes(), Path("train.csv").read_bytes()) == before


def test_keep_takes_commas_like_the_other_flags():
    kept = table(run("predict price.json test.csv --keep type,id"))
    assert list(kept) == ["type", "id", "prediction"]


def test_codes_with_leading_zeros_get_a_note():
    TRAIN.assign(zip=["90210", "02134"] * 60).to_csv("zip.csv", index=False)
    assert "'02134' in row 3: read as a number" in run("fit zip.csv -t price --dry-run").stderr
    assert "02134" not in run("fit zip.csv -t price --dry-run --categorical zip").stderr
