"""``econ report``."""

from pathlib import Path
from typing import Any

import click

from .messages import check_output, say
from .options import (
    OUTPUT,
    TABLE,
    TableCommand,
    exposure_option,
    model_argument,
    offset_option,
    size_option,
    target_option,
)


@click.command("report", cls=TableCommand)
@model_argument
@click.argument("path", metavar="[TABLE]", type=TABLE, required=False)
@click.option("-o", "--output", type=OUTPUT, required=True, help="The HTML file to write.")
@click.option("--title", metavar="TEXT", help="The report's heading.")
@target_option
@exposure_option
@offset_option
@size_option
def report(
    model_path: Path,
    path: Path | None,
    output: Path,
    title: str | None,
    target: str | None,
    exposure: str | None,
    offset: str | None,
    size: int | None,
    **flags: Any,
) -> None:
    """Write a model's data, effects and edits as one HTML file.

    With a table that has the target, it also checks the model on those rows.

    \b
      econ report model.json test.csv -o report.html
    """
    check_output(output, model_path, path)
    from econ.model.predictions import Predictor
    from econ.report import write_report

    from .models import labelled_rows, load_estimator, require_terms

    estimator = load_estimator(model_path, size)
    model, rows = require_terms(Predictor.of(estimator), model_path), {}
    if path is not None:
        from .tables import opened_for

        with opened_for(model, path, flags) as table:
            rows = labelled_rows(model, table, target, offset, exposure)
    write_report(estimator, output, **rows, title=title)
    say(f"Saved {output}.")
