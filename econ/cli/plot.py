"""``econ plot``."""

from pathlib import Path
from typing import Any

import click

from .messages import check_output, say
from .options import (
    OUTPUT,
    TABLE,
    TableCommand,
    model_argument,
    offset_option,
    size_option,
    target_option,
)

# The number of --input flags that each kind of picture takes.
_PICTURES = {
    "overview": 0,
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
@offset_option
@size_option
def plot(
    model_path: Path,
    path: Path | None,
    output: Path,
    kind: str | None,
    inputs: tuple[str, ...],
    target: str | None,
    offset: str | None,
    size: int | None,
    **flags: Any,
) -> None:
    """Draw a model's path, effects and predictions.

    With a table, effects are averaged over its rows, and predictions are drawn against its targets.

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
    if path is not None and kind not in ("path", "importances", "front"):
        keywords = _rows(model, path, flags, kind, target, offset)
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


def _rows(
    model: Any, path: Path, flags: dict[str, Any], kind: str, target: str | None, offset: str | None
) -> dict[str, Any]:
    """Return the keyword ``X``, and also ``y`` and any ``offset`` if this picture uses them."""
    from .tables import class_texts, examples_for, inputs_for, offset_for, opened_for

    with opened_for(model, path, flags) as table:
        has_target = target or table.has(model.target_name_ or "")
        if kind != "predictions" and not (kind == "overview" and has_target):
            return {"X": inputs_for(model, table)}
        X, y = examples_for(model, table, target)
        if model.classes_ is not None:
            labels = dict(zip(class_texts(model), model.classes_.tolist(), strict=True))
            known = [text in labels for text in y]
            X, y = X[known], [labels[text] for text in y[known]]  # type: ignore[assignment]
        offsets = offset_for(model, table, offset, X)
        return {"X": X, "y": y} | ({} if offsets is None else {"offset": offsets})
