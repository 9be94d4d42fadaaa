"""What the commands promise: their flags, a quick start, and errors that name the cause."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import click
import pytest

import econ
from econ.cli import main
from tests.cli.running import ROOT, TRAIN, run

# Users' scripts rely on these: add to them, but rename or remove nothing.
OF_A_TABLE = """--encoding --delimiter --decimal --date-order --header-row --sheet --skip-row
    --short-rows --missing --not-missing"""
FLAGS = {
    "fit": f"""-t --target -o --output --task --use --ignore --categorical --order --weight --group
        --time --exposure --offset --unknown --increasing --decreasing --interactions --interact
        --formula --max-size --effort --functions --candidate --target-error
        --family --loss --tweedie-power --alpha --max-terms --max-time
        --folds -j --jobs --seed --dry-run -q --quiet --json {OF_A_TABLE}""",
    "predict": f"""-o --output --keep --interval --proba --contributions --reasons --only
        --exposure --offset --size --json {OF_A_TABLE}""",
    "score": f"-t --target --exposure --offset --size --json {OF_A_TABLE}",
    "show": "--formula --terms --digits --size --json",
    "export": "-o --output -f --format --name --digits --table --keep --reasons --only --size",
    "plot": f"""-o --output --kind -i --input -t --target --row --exposure --offset --size
        {OF_A_TABLE}""",
    "report": f"-o --output --title -t --target --exposure --offset --size {OF_A_TABLE}",
}
CHOICES = {
    "--task": "regression classification",
    "--family": "curves gaussian perceptron linear polynomial",
    "--loss": "squared logistic huber absolute poisson gamma tweedie",
    "--interactions": "none pairwise",
    "--date-order": "dmy mdy",
    "--format": "python c sympy latex sql onnx csv",
    "--kind": "overview effects reasons path importances predictions effect surface front",
    "--unknown": "average error worst lowest",
    "--only": "raising lowering",
}


def test_help_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "econ", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    assert all(name in done.stdout for name in ("fit", "predict", "export", "photometry"))
    assert "click" in done.stderr
    assert "numpy" not in done.stderr
    assert run("--version").stdout == f"econ {econ.__version__}\n"


def test_show_and_predict_import_no_library_for_fitting():
    script = """if True:
        import sys
        from econ.cli import main
        for command in sys.argv[1:]:
            main(command.split(), standalone_mode=False)
        print(*{"sklearn", "scipy", "numba", "click"} & set(sys.modules))"""
    commands = [
        "show price.json",
        "predict price.json test.csv --interval 0.5 --contributions",
        "predict type.json test.csv --proba",
        "fit train.csv -t price --dry-run",
    ]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    printed = subprocess.check_output([sys.executable, "-c", script, *commands], env=environment)
    assert printed.splitlines()[-1] == b"click"


def test_the_commands_and_flags_that_are_promised():
    assert list(main.commands) == [*FLAGS, "decompose", "photometry"]
    for name, flags in FLAGS.items():
        options = [p for p in main.commands[name].params if isinstance(p, click.Option)]
        assert [flag for option in options for flag in option.opts] == flags.split()
        for option in options:
            assert " ".join(getattr(option.type, "choices", ())) == CHOICES.get(option.opts[-1], "")


def test_a_redirected_input_is_not_overwritten():
    command = [sys.executable, "-m", "econ", "predict", "price.json", "-", "-o", "test.csv"]
    with open("test.csv") as file:
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        done = subprocess.run(command, stdin=file, capture_output=True, text=True, env=environment)
    assert "would be overwritten" in done.stderr


def test_a_closed_pipe_ends_the_command_quietly(monkeypatch):
    def closed(*_):
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")

    monkeypatch.setattr("econ.cli.predict.write_output", closed)
    assert not run("predict price.json test.csv", 1).stderr


@pytest.mark.parametrize(
    ("command", "content", "status", "message"),
    [
        ("fit absent.csv -t y", None, 2, "does not exist"),
        ("fit train.csv -t prise", None, 1, "Did you mean 'price'?"),
        ("fit train.csv -t price -o train.csv", None, 2, "would be overwritten"),
        ("fit train.csv -t price -o no/m.json", None, 2, "no folder"),
        ("fit train.csv -t price --loss what", None, 2, "--loss"),
        ("fit train.csv -t type --loss huber --task classification", None, 2, "for regression"),
        ("fit train.csv -t price -j 0", None, 2, "number of cores"),
        ("fit train.csv -t price -o -", None, 2, "writes a file"),
        ("fit train.csv -t price --use area,price", None, 1, "--use names the target"),
        ("fit - -t y --weight w --dry-run", "x,w,y\n1,0,2\n2,0,3\n", 1, "Every weight in 'w'"),
        ("predict price.json test.csv -o price.json", None, 2, "would be overwritten"),
        ("predict price.json test.csv -o p.csv.gz", None, 2, "not as .gz"),
        ("fit train.csv -t price --encoding what", None, 1, "--encoding what"),
        ("fit train.csv -t sold", None, 1, "holds dates"),
        ("fit train.csv -t id", None, 1, "120 different values"),
        ("fit train.csv -t type --task regression", None, 1, "must hold numbers, but has none"),
        ("fit - -t y -o price.json", "x,y\n1,2\nten,3\n4,5\n", 1, "'ten' in row 3"),
        ("fit - -t y", "x,x,y\n1,2,3\n4,5,6\n", 1, "Columns 1, 2 are all named 'x'"),
        ("fit - -t sold --task regression", TRAIN.to_parquet(), 1, "must hold numbers, not time"),
        ("fit - -t y", "x,y\n", 1, "no rows"),
        ("fit - -t y", "y\n1\n2\n", 1, "No column is left"),
        ("predict price.json -", "area\n1\n", 1, "needs 'type', 'built'"),
        ("predict train.csv test.csv", None, 1, "Cannot load train.csv"),
        ("predict price.json test.csv --proba", None, 2, "needs a classifier"),
        ("predict price.json test.csv --offset area", None, 1, "fitted with an offset"),
        ("show price.json --size 3", None, 1, "fitted with --formula"),
        ("fit train.csv -t price --formula --max-terms 0", None, 2, "--max-terms cannot be used"),
        ("fit train.csv -t price --increasing price", None, 1, "which is not an input"),
        ("fit train.csv -t price --increasing area --decreasing area", None, 2, "both name"),
        ("fit train.csv -t price --formula --interactions none", None, 2, "cannot be used"),
        ("fit train.csv -t price --max-size 9", None, 2, "--max-size needs --formula"),
        ("fit train.csv -t price --tweedie-power 1.2", None, 2, "needs --loss tweedie"),
        ("export price.json -f onnx", None, 2, "binary format"),
        ("export price.json -o m.xyz", None, 2, "--format"),
        ("plot price.json -i nothing -o p.png", None, 1, "nothing"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_a_mistake_is_named_and_loses_nothing(command, content, status, message):
    before = Path("price.json").read_bytes(), Path("train.csv").read_bytes()
    result = run(command, status, input=content)
    assert message in result.stderr
    assert not result.stdout
    assert (Path("price.json").read_bytes(), Path("train.csv").read_bytes()) == before
