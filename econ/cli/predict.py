"""``econ predict``."""

from pathlib import Path
from typing import Any

import click

from .messages import check_output, write_output
from .options import TABLE, TableCommand, json_option, model_argument, output_option
from .records import as_delimited, as_json_records


@click.command(cls=TableCommand)
@model_argument
@click.argument("path", metavar="TABLE", type=TABLE)
@output_option
@click.option("--keep", metavar="COLUMNS", multiple=True, help="Columns to copy, such as an id.")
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
    output: Path,
    keep: tuple[str, ...],
    interval: float | None,
    proba: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Predict each row of a table, as CSV.

    Columns are matched by name, and extra ones are ignored. An output that ends in .tsv or .json
    is written in that format.

    \b
      econ predict model.json new.csv --keep id --interval 0.9
    """
    check_output(output, model_path, path, allow_dash=True)
    ending = output.suffix.lower()
    if ending in (".xlsx", ".xls", ".parquet", ".gz", ".zip"):
        raise click.UsageError(f"Predictions are written as CSV, TSV or JSON, not as {ending}.")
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
    if as_json or ending == ".json":
        write_output(as_json_records(kept | results), output)
    else:
        write_output(as_delimited(kept | results, "\t" if ending == ".tsv" else ","), output)


def _results(model: Any, X: Any, interval: float | None, proba: bool) -> dict[str, list[Any]]:
    n_rows = len(X)
    X = X if n_rows else X.reindex([0])  # a table of no rows still gets its header
    arrays = {"prediction": model.predict(X)}
    if interval is not None:
        arrays["low"], arrays["high"] = model.predict_interval(X, coverage=interval)
    if proba:
        names = [f"probability {label}" for label in model.classes_]
        arrays |= dict(zip(names, model.predict_proba(X).T, strict=True))
    results: dict[str, list[Any]] = {}
    for name, array in arrays.items():
        columns = array.reshape(len(X), -1)[:n_rows].T.tolist()
        results |= {f"{name} {k}" if columns[1:] else name: c for k, c in enumerate(columns)}
    return results
