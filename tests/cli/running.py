"""The tables that the tests of the command line share, and how they run a command."""

import io
import shlex
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

from econ.cli import main

ROOT = Path(__file__).parents[2]
HOUSES = pd.read_csv(ROOT / "examples" / "houses.csv", parse_dates=["sold"])
TRAIN, TEST = HOUSES[:120], HOUSES[120:]
QUICK = "--family linear --folds 2 -j 1"


def run(command, status=0, **arguments):
    result = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False, **arguments)
    assert result.exit_code == status, result.output
    return result


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))
