"""``econ score``."""

from pathlib import Path
from typing import Any

import click

from .messages import print_json
from .options import (
    TABLE,
    TableCommand,
    exposure_option,
    json_option,
    model_argument,
    offset_option,
    size_option,
    target_option,
)


@click.command(cls=TableCommand)
@model_argument
@click.argument("path", metavar="TABLE", type=TABLE)
@target_option
@exposure_option
@offset_option
@size_option
@json_option
def score(
    model_path: Path,
    path: Path,
    target: str | None,
    exposure: str | None,
    offset: str | None,
    size: int | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Measure a model's error on a table that has the target.

    \b
      econ score model.json test.csv
    """
    import numpy as np

    from econ.report.scores import Cases, scores

    from .models import exposure_for, load_model, output_for
    from .tables import class_texts, examples_for, offset_for, opened_for

    model = load_model(model_path, size)
    with opened_for(model, path, flags) as table:
        X, y = examples_for(model, table, target)
        offsets = offset_for(model, table, offset, X)
        amounts = exposure_for(model, table, exposure, X)
    if model.classes_ is None:
        y = y[:, None]
    else:
        positions = {text: k for k, text in enumerate(class_texts(model))}
        y = np.array([positions.get(text, -1) for text in y.tolist()])
    cases = Cases(output_for(model, X, offsets), y, np.ones(len(y)), amounts)
    found = {"n_rows": len(y)} | scores(model, cases)
    if as_json:
        print_json(found)
        return
    for name, value in found.items():
        text = f"{value:.6g}" if isinstance(value, float) else value
        click.echo(f"{name:10}  {'undefined' if value is None else text}")
