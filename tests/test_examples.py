"""Every example runs, from an empty folder, and says something."""

import runpy
from pathlib import Path

import matplotlib
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["example"])
    return lambda name: runpy.run_path(str(EXAMPLES / name), run_name="__main__")


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_an_example_runs(run, name, capsys):
    run(name)
    assert capsys.readouterr().out.strip()


def test_the_frequencies_are_recovered(run):
    example = run("frequencies.py")
    assert list(example["found"]) == pytest.approx(list(example["waves"]), abs=0.03)
    assert list(example["found"].values()) == pytest.approx([1.0, 0.6, 0.4], abs=0.05)
