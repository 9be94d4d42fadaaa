"""``econ plot``."""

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

# The number of --input flags that each kind of picture takes.
_PICTURES = {
    "overview": 0,
    "effects": 0,
    "reasons": 0,
    "path": 0,
    "importances": 0,
    "predictions": 0,
    "effect": 1,
    "surface": 2,
    "front": 0,
}


@click.command(cls=TableCommand)
@model_argument
@click.argument("path", metavar="[TABLE]", type=TABLE, required=False)
@click.option("-o", "--output", type=OUTPUT, required=True, help="A .png, .svg or .pdf file.")
@click.option(
    "--kind",
    type=click.Choice(list(_PICTURES), case_sensitive=False),
    metavar="KIND",
    help=f"{', '.join(_PICTURES)}. By default the number of --input decides.",
)
@click.option(
    "-i",
    "--input",
    "inputs",
    metavar="COLUMN",
    multiple=True,
    help="Once for an effect, twice for a surface.",
)
@target_option
@click.option(
    "--row", type=click.IntRange(1), metavar="N", help="For reasons: the table's Nth row (1)."
)
@exposure_option
@offset_option
@size_option
def plot(
    model_path: Path,
    path: Path | None,
    output: Path,
    kind: str | None,
    inputs: tuple[str, ...],
    target: str | None,
    row: int | None,
    exposure: str | None,
    offset: str | None,
    size: int | None,
    **flags: Any,
) -> None:
    """Draw a model's effects, predictions and path.

    With a table, predictions are drawn against its targets, and --input averages over its rows.

    \b
      econ plot model.json houses.csv -o overview.png
      econ plot model.json -i area -i age -o surface.png
    """
    check_output(output, model_path, path)
    kind = kind or ("overview", "effect", "surface")[min(len(inputs), 2)]
    if len(inputs) != _PICTURES[kind]:
        raise click.UsageError(f"--kind {kind} takes {_PICTURES[kind]} --input, got {len(inputs)}.")
    if kind == "predictions" and path is None:
        raise click.UsageError("--kind predictions needs a TABLE that has the target.")
    if (kind == "reasons" and path is None) or (kind != "reasons" and row is not None):
        raise click.UsageError("--kind reasons needs a TABLE, and --row needs --kind reasons.")
    from econ import plots
    from econ.extras import require
    from econ.model.predictions import Predictor

    from .models import load_estimator, require_terms

    pyplot = require("matplotlib.pyplot", "plot")
    pyplot.switch_backend("agg")
    estimator = load_estimator(model_path, size)
    model = require_terms(Predictor.of(estimator), model_path)
    if kind == "front" and model.formula is None:
        raise ValueError("--kind front needs a model that was fitted with --formula.")
    arguments: list[Any] = [_column(model, name) for name in inputs]
    keywords: dict[str, Any] = {}
    if path is not None and kind not in ("effects", "path", "importances", "front"):
        keywords = _rows(model, path, flags, kind, target, offset, exposure)
    if row is not None:
        if row > len(keywords["X"]):
            raise click.UsageError(f"--row is {row}, but the table has {len(keywords['X'])} rows.")
        keywords["row"] = row - 1
    drawing = getattr(plots, f"plot_{kind}")(estimator, *arguments, **keywords)
    try:
        plots.save_figure(drawing, output)
    finally:
        pyplot.close(drawing.figure)
    say(f"Saved {output}.")


def _column(model: Any, name: str) -> str:
    """Return the model's own spelling of a column's name."""
    from econ.readers.words import name_key

    names = [column.name for column in model.encoder_.columns]
    alike = (own for own in names if name_key(own) == name_key(name))
    return name if name in names else next(alike, name)


def _rows(model: Any, path: Path, flags: dict[str, Any], kind: str, *names: Any) -> dict[str, Any]:
    """Return the keywords that this picture takes from the table.

    `names` are those of the target, the offset and the exposure, or None.
    """
    from .models import labelled_rows
    from .tables import inputs_for, opened_for

    with opened_for(model, path, flags) as table:
        has_target = names[0] or table.has(model.target_name_ or "")
        if kind == "predictions" or (kind == "overview" and has_target):
            return labelled_rows(model, table, *names)
        return {"X": inputs_for(model, table)}
