import subprocess
import sys
from pathlib import Path

import joblib
import pytest
from click.testing import CliRunner

from econ.cli.photometry import photometry
from econ.files import load
from econ.photometry import Table, fit_catalogue, read, write
from tests.photometry import made


@pytest.fixture(autouse=True)
def catalogue(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in/deep").mkdir(parents=True)
    for name in ("in/lamp.ies", "in/lamp.ldt", "in/deep/other.IES"):
        write(made.table("rotational"), name)
    write(Table([0], [0, 90], [[0, 0]]), "in/dark.ies")
    Path("in/cut.ies").write_bytes(Path("in/lamp.ies").read_bytes()[:-40])


def run(line):
    return CliRunner().invoke(photometry, line.split(), catch_exceptions=False)


def test_one_file_from_fit_to_export():
    result = run("fit in/lamp.ies -o lamp.json")
    assert result.exit_code == 0 and str(load("lamp.json").report) in result.output
    assert run("info lamp.json").output.strip() in result.output
    assert run("export lamp.json lamp.c --name spot").exit_code == 0
    assert Path("lamp.c").read_text() == load("lamp.json").to_c("spot")
    assert run("export in/lamp.ies copy.ldt").exit_code == 0
    assert f"flux {read('in/lamp.ies').flux:.6g} lm" in run("info copy.ldt").output


def test_bad_files_do_not_stop_a_catalogue():
    result = run("fit in absent.ies -o out -f json -f glsl -j 1")
    assert result.exit_code == 1
    for text in ("cut.ies, line", "dark.ies: The table holds no light", "absent.ies: No such"):
        assert text in result.output
    assert "6 files: 3 within the tolerance, 0 not, 3 failed." in result.output
    written = sorted(str(path) for path in Path("out").rglob("*.json"))
    assert written == ["out/deep/other.json", "out/lamp.ies.json", "out/lamp.ldt.json"]
    assert "float intensity_lamp_ldt(" in Path("out/lamp.ldt.glsl").read_text()


def test_a_missed_tolerance_is_written_and_reported():
    result = run("fit in/lamp.ies --tol 1e-5 --max-terms 1 -o lamp.json")
    assert result.exit_code == 1 and "was not reached" in result.output
    assert load("lamp.json").n_terms == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit in/lamp.ies -o in -f ies", "would overwrite the input"),
        ("fit in -o one.json", "need a folder"),
        ("fit in/lamp.ies -f c", "needs a folder"),
        ("fit in/lamp.ies --tol 3", "a share such as 0.03"),
        ("fit in/lamp.ies -o a.c --name 1x", "free identifier"),
        ("export in/lamp.ies in/lamp.ies", "would be overwritten"),
        ("export in/lamp.ies a.c", "Fit it"),
        ("info in/cut.ies", "cut off"),
    ],
)
def test_mistakes_change_nothing(line, message):
    def files():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    before, result = files(), run(line)
    assert result.exit_code and message in result.output and files() == before


def test_the_commands_load_without_numpy():
    code = "import sys, econ.cli.photometry; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)


def test_a_dask_cluster_does_the_fits_and_finds_the_same():
    distributed = pytest.importorskip("distributed")
    alone = [(entry.failure, entry.solid and entry.solid.report) for entry in fit_catalogue("in")]
    options = {"processes": False, "dashboard_address": None, "threads_per_worker": 2}
    with distributed.Client(**options) as client, joblib.parallel_config(backend="dask"):
        entries = list(fit_catalogue("in", n_jobs=2))
        assert any(worker.state.executed_count for worker in client.cluster.workers.values())
    assert [(entry.failure, entry.solid and entry.solid.report) for entry in entries] == alone
