"""``econ predict`` and ``econ score``."""

import csv
import io
import json
import re
from pathlib import Path
from typing import Any

import click

from .messages import check_output, deliver, print_json
from .options import OUTPUT, TABLE, TableCommand, json_option, model_argument

# What a spreadsheet would run as a formula. A signed number or a lone sign is harmless.
_FORMULA = re.compile(r"(?![+-]([\d.,]+([eE][+-]?\d+)?)?\Z)\s*[=+\-@]|[\t\r]")


@click.command(cls=TableCommand)
@model_argument
@click.argument("path", metavar="TABLE", type=TABLE)
@click.option("-o", "--output", type=OUTPUT, help="Write to this file, not to standard output.")
@click.option("--keep", metavar="COLUMNS", multiple=True, help="Columns to copy too.")
@click.option(
    "--interval",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="SHARE",
    help="Add bounds that hold this share of targets, such as 0.9.",
)
@click.option("--proba", is_flag=True, help="Add each class's probability.")
@json_option
def predict(
    model_path: Path,
    path: Path,
    output: Path | None,
    keep: tuple[str, ...],
    interval: float | None,
    proba: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Predict each row of a table, as CSV.

    Columns are matched by name, and extra ones are ignored.

    \b
      econ predict model.json new.csv --keep id --interval 0.9
    """
    check_output(output, model_path, path)
    if output is not None and output.suffix.lower() in (".xlsx", ".parquet"):
        raise click.UsageError(f"Predictions are written as CSV or JSON, not as {output.suffix}.")
    from .data import inputs_for, load_estimator, opened_for

    model = load_estimator(model_path)
    if interval is not None and not hasattr(model, "predict_interval"):
        raise click.UsageError("--interval needs an ECON model of regression.")
    if proba and not hasattr(model, "predict_proba"):
        raise click.UsageError("--proba needs a classifier that was fitted with the log loss.")
    with opened_for(model, path, flags, keep_empty=True) as table:
        X = inputs_for(model, table)
        kept = {table.names[j]: table.written(j) for j in table.find_each(keep)}
    results = _results(model, X, interval, proba)
    if shared := kept.keys() & results.keys():
        raise click.UsageError(f"--keep {shared.pop()} would have the name of a result.")
    deliver((_json if as_json else _csv)(kept | results), output)


@click.command(cls=TableCommand)
@model_argument
@click.argument("path", metavar="TABLE", type=TABLE)
@click.option("-t", "--target", metavar="COLUMN", help="The true values, if named otherwise here.")
@json_option
def score(model_path: Path, path: Path, target: str | None, as_json: bool, **flags: Any) -> None:
    """Measure a model's error on a table that has the target.

    \b
      econ score model.json test.csv
    """
    from .data import examples_for, load_estimator, opened_for

    model = load_estimator(model_path)
    with opened_for(model, path, flags) as table:
        X, y = examples_for(model, table, target)
    measure = _class_scores if hasattr(model, "classes_") else _number_scores
    scores = {"n_rows": len(y)} | measure(model, X, y)
    if as_json:
        print_json(scores)
        return
    for name, value in scores.items():
        text = (
            f"{value:.6g}" if isinstance(value, float) else "undefined" if value is None else value
        )
        click.echo(f"{name:10}  {text}")


def _results(model: Any, X: Any, interval: float | None, proba: bool) -> dict[str, list[Any]]:
    n_rows = len(X)
    X = X if n_rows else X.reindex([0])  # a table of no rows still gets its header
    arrays = {"prediction": model.predict(X)}
    if interval is not None:
        arrays["low"], arrays["high"] = model.predict_interval(X, interval)
    if proba:
        names = [f"probability {label}" for label in model.classes_]
        arrays |= dict(zip(names, model.predict_proba(X).T, strict=True))
    results: dict[str, list[Any]] = {}
    for name, array in arrays.items():
        columns = array.reshape(len(X), -1)[:n_rows].T.tolist()
        results |= {f"{name} {k}" if columns[1:] else name: c for k, c in enumerate(columns)}
    return results


def _csv(columns: dict[str, list[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in (columns, *zip(*columns.values(), strict=True)):
        writer.writerow(_inert(cell) if isinstance(cell, str) else cell for cell in row)
    return text.getvalue()


def _inert(text: str) -> str:
    text = re.sub("\r\n?", "\n", text)  # before Python 3.13, csv leaves a lone CR unquoted
    return f"'{text}" if _FORMULA.match(text) else text


def _json(columns: dict[str, list[Any]]) -> str:
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return "[" + ",\n ".join(json.dumps(row, default=str) for row in rows) + "]\n"


def _number_scores(model: Any, X: Any, y: Any) -> dict[str, Any]:
    from sklearn import metrics

    predicted = model.predict(X).ravel()
    return {
        "rmse": float(metrics.root_mean_squared_error(y, predicted)),
        "mae": float(metrics.mean_absolute_error(y, predicted)),
        "r2": float(metrics.r2_score(y, predicted)) if y.min() < y.max() else None,
    }


def _class_scores(model: Any, X: Any, y: Any) -> dict[str, Any]:
    import numpy as np

    from econ.tables.values import level_text

    truth = y[:, None] == np.array([level_text(label) for label in model.classes_.tolist()])
    accuracy = float((truth & (model.predict(X)[:, None] == model.classes_)).sum() / len(y))
    scores: dict[str, Any] = {"accuracy": accuracy, "error_rate": 1 - accuracy}
    if hasattr(model, "predict_proba"):
        chances = model.predict_proba(X)[truth].clip(np.finfo(float).eps)
        scores["log_loss"] = float(-np.log(chances).mean()) if len(chances) == len(y) else None
    return scores
