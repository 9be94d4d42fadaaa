import functools
import subprocess
import sys
from pathlib import Path

import click
import joblib
import pytest
from click.testing import CliRunner

from econ.cli.photometry import photometry
from econ.cli.photometry_outputs import function_names
from econ.files import load
from econ.photometry import Table, fit_catalogue, fit_solid, plot, read, write
from econ.photometry.model.lobe_sum import CompactLobeSum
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


def test_the_commands_and_flags_that_are_promised():
    flags = {
        "fit": "-o --output -f --format --tol --max-terms --compact -j --jobs --seed --lamp-set "
        "--rotate --name",
        "show": "--lamp-set",
        "export": "-o --output --lamp-set --rotate --name",
    }
    manual = (Path(__file__).parents[2] / "docs" / "photometry.md").read_text("utf-8")
    assert list(photometry.commands) == list(flags)
    for name, command in photometry.commands.items():
        options = [p for p in command.params if isinstance(p, click.Option)]
        assert [flag for option in options for flag in option.opts] == flags[name].split()
        assert all(f"`{option.opts[-1]}" in manual for option in options)
    assert "[json|c|glsl|ies|ldt|png|svg|pdf]" in run("fit --help").output


def test_the_flags_reach_the_reader_and_the_fit():
    lines = made.ldt(2, range(0, 181, 30), "c0-c180", sets=[(1, 2000), (1, 3000)])
    Path("two.ldt").write_text("\n".join(lines))
    flags = "two.ldt --lamp-set 2 --rotate 90"
    assert run(f"fit {flags} --tol 0.2 --seed 5 -o two.json").exit_code == 0
    table = read("two.ldt", lamp_set=2, rotate=90)
    assert load("two.json").report == fit_solid(table, tol=0.2, random_state=5).report
    assert run(f"fit {flags} --tol 0.2 --compact -o small.json").exit_code == 0
    assert isinstance(load("small.json").lobes, CompactLobeSum)
    assert run(f"export {flags} -o two.ies").exit_code == 0
    wanted = 1.5 * made.shape("c0-c180", [0, 180], 40)
    assert read("two.ies").intensity([90, 270], 40) == pytest.approx(wanted)
    assert f"flux {table.flux:.6g} lm" in run("show two.ldt --lamp-set 2").output


def test_a_picture_is_written_in_the_format_of_its_ending(monkeypatch):
    monkeypatch.setattr("econ.photometry.plot", functools.partial(plot, views="scene"))  # quicker
    assert run("fit in/lamp.ies -o lamp.pdf").exit_code == 0
    assert Path("lamp.pdf").read_bytes().startswith(b"%PDF")


def test_the_functions_of_a_catalogue_differ_in_name():
    files = [Path(name) for name in ("a-b.ies", "a_b.ies", "筒灯.ies", "射灯.ies")]
    names = function_names({file: file for file in files}, "f")
    assert list(names.values()) == ["f_a_b", "f_a_b_2", "f", "f_2"]


def test_one_file_from_fit_to_export():
    result = run("fit in/lamp.ies -o lamp.json")
    assert result.exit_code == 0 and str(load("lamp.json").report) in result.output
    shown = run("show lamp.json").output
    assert shown == f"name: Lampe a l'essai */ #error\n{load('lamp.json').report}\n"
    assert run("export lamp.json -o lamp.c --name spot").exit_code == 0
    assert Path("lamp.c").read_text() == load("lamp.json").to_c("spot")
    assert run("export in/lamp.ies -o copy.ldt").exit_code == 0
    assert f"flux {read('in/lamp.ies').flux:.6g} lm" in run("show copy.ldt").output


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
        ("fit in/lamp.ies -o lamp.txt", "must be a folder or end in"),
        ("fit in/lamp.ies -o -", "must be a folder or end in"),
        ("fit in/lamp.ies -o a.json --name spot", "no C or GLSL"),
        ("fit in/lamp.ies -o in/lamp.ldt/a.json", "is a file, not a folder"),
        ("fit in -j 0", "number of cores"),
        ("export in/lamp.ies -o a.json", "must end in"),
        ("fit in/lamp.ies --tol 3", "a share such as 0.03"),
        ("fit in/lamp.ies -o a.c --name 1x", "free identifier"),
        ("export in/lamp.ies -o in/lamp.ies", "would be overwritten"),
        ("export in/lamp.ies -o a.c", "Fit it"),
        ("show in/cut.ies", "cut off"),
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
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # any free port
    with distributed.Client(**options) as client, joblib.parallel_config(backend="dask"):
        entries = list(fit_catalogue("in", n_jobs=2))
        assert any(worker.state.executed_count for worker in client.cluster.workers.values())
    assert [(entry.failure, entry.solid and entry.solid.report) for entry in entries] == alone
