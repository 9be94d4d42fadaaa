"""``econ score``."""

from pathlib import Path
from typing import Any

import click

from .messages import print_json
from .options import (
    TABLE,
    TableCommand,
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
@offset_option
@size_option
@json_option
def score(
    model_path: Path,
    path: Path,
    target: str | None,
    offset: str | None,
    size: int | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Measure a model's error on a table that has the target.

    \b
      econ score model.json test.csv
    """
    from .models import load_model, output_for
    from .tables import examples_for, offset_for, opened_for

    model = load_model(model_path, size)
    with opened_for(model, path, flags) as table:
        X, y = examples_for(model, table, target)
        offsets = offset_for(model, table, offset, X)
    measure = _number_scores if model.classes_ is None else _class_scores
    scores = {"n_rows": len(y)} | measure(model, output_for(model, X, offsets), y)
    if as_json:
        print_json(scores)
        return
    for name, value in scores.items():
        text = f"{value:.6g}" if isinstance(value, float) else value
        click.echo(f"{name:10}  {'undefined' if value is None else text}")


def _number_scores(model: Any, output: Any, y: Any) -> dict[str, Any]:
    from sklearn import metrics

    predicted = model.predictions(output).ravel()
    return {
        "rmse": float(metrics.root_mean_squared_error(y, predicted)),
        "mae": float(metrics.mean_absolute_error(y, predicted)),
        "r2": float(metrics.r2_score(y, predicted)) if y.min() < y.max() else None,
    }


def _class_scores(model: Any, output: Any, y: Any) -> dict[str, Any]:
    import numpy as np

    from .tables import class_texts

    truth = y[:, None] == np.array(class_texts(model))
    accuracy = float(
        (truth & (model.predictions(output)[:, None] == model.classes_)).sum() / len(y)
    )
    scores: dict[str, Any] = {"accuracy": accuracy, "error_rate": 1 - accuracy}
    if model.has_probabilities:
        probabilities = model.probabilities(output)[truth].clip(np.finfo(float).eps)
        scores["log_loss"] = (
            float(-np.log(probabilities).mean()) if len(probabilities) == len(y) else None
        )
    return scores
