"""``econ predict``."""

import json
import math
from pathlib import Path
from typing import Any

import click

from .messages import check_output, say, write_output
from .options import (
    TABLE,
    TableCommand,
    json_option,
    model_argument,
    offset_option,
    output_option,
    reason_sign_option,
    size_option,
)

# Formats that are read but not written. A CSV file under such a name would mislead.
_NOT_WRITTEN = (".xlsx", ".xls", ".ods", ".parquet", ".gz", ".bz2", ".xz", ".zst", ".zip")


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
@click.option(
    "--contributions", is_flag=True, help="Add how much each column moves each prediction."
)
@click.option(
    "--reasons",
    type=click.IntRange(1),
    metavar="N",
    help="Add the N effects that move each prediction most.",
)
@reason_sign_option
@click.option("--exposure", metavar="COLUMN", help="Multiply the predicted rates by this column.")
@offset_option
@size_option
@json_option
def predict(
    model_path: Path,
    path: Path,
    output: Path,
    keep: tuple[str, ...],
    interval: float | None,
    proba: bool,
    contributions: bool,
    reasons: int | None,
    reason_sign: int,
    exposure: str | None,
    offset: str | None,
    size: int | None,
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
    if ending in _NOT_WRITTEN:
        raise click.UsageError(f"Predictions are written as CSV, TSV or JSON, not as {ending}.")
    from econ.files.delimited import as_delimited

    from .models import exposure_for, load_model, require_terms
    from .tables import inputs_for, offset_for, opened_for

    model = load_model(model_path, size)
    if reason_sign and not reasons:
        raise click.UsageError("--only needs --reasons.")
    if exposure is not None and interval is not None:
        raise click.UsageError("--interval bounds a rate, so it cannot be used with --exposure.")
    if contributions or reasons:
        require_terms(model, model_path)
    if interval is not None and (model.profile_ is None or model.classes_ is not None):
        raise click.UsageError("--interval needs an ECON model of regression.")
    if proba and not model.has_probabilities:
        raise click.UsageError("--proba needs a classifier that was fitted with the log loss.")
    with opened_for(model, path, flags, keep_empty=True) as table:
        X = inputs_for(model, table)
        offsets = offset_for(model, table, offset, X)
        amounts = None if exposure is None else exposure_for(model, table, exposure, X)
        kept = {table.names[j]: table.written(j) for j in table.find_each(keep)}
    results = _results(model, X, offsets, interval, proba, contributions)
    if amounts is not None:
        for name in [name for name in results if name.startswith("prediction")]:
            results[name] = (amounts * results[name]).tolist()
    if reasons:
        results |= _reasons(model, X, reasons, reason_sign)
    if shared := kept.keys() & results.keys():
        raise click.UsageError(f"--keep {shared.pop()} would have the name of a result.")
    if as_json or ending == ".json":
        write_output(as_json_records(kept | results), output)
    else:
        write_output(as_delimited(kept | results, "\t" if ending == ".tsv" else ","), output)


def _results(
    model: Any, X: Any, offset: Any, interval: float | None, proba: bool, contributions: bool
) -> dict[str, list[Any]]:
    """Return the columns of the output by name. With several outputs, each gets its own."""

    from .models import encoded

    n_rows = len(X)
    if not n_rows:  # predict one row of missing values, to get the names for the header
        X, offset = X.reindex([0]), None
    inputs, offset = encoded(model, X), None if offset is None else offset[:, None]
    output = model.output(inputs)
    total = output if offset is None else output + offset
    arrays = {"prediction": model.predictions(total)}
    if interval is not None:
        arrays["low"], arrays["high"] = model.bounds(inputs, output, interval, offset)
        if message := model.intervals_.coverage_warning(interval):
            say(f"Warning: {message}")
    if proba:
        names = [f"probability {label}" for label in model.classes_]
        arrays |= dict(zip(names, model.probabilities(total).T, strict=True))
    if contributions:
        arrays |= _contributions(model, inputs)
    results: dict[str, list[Any]] = {}
    for name, array in arrays.items():
        columns = array.reshape(len(X), -1)[:n_rows].T.tolist()
        labels = range(len(columns)) if model.classes_ is None else model.classes_
        names = [f"{name} {label}" for label in labels] if len(columns) > 1 else [name]
        results |= dict(zip(names, columns, strict=True))
    return results


def _reasons(model: Any, X: Any, top: int, sign: int) -> dict[str, list[Any]]:
    from econ.model.effects.reasons import explained_outputs, reasons_frame
    from econ.model.explain.view import view_of

    view = view_of(model)
    inputs = view.encoder([values for _, values in X.items()], warn=False)
    outputs = explained_outputs(view.context, inputs, None, view.classes is not None)
    frame = reasons_frame(view.context, view.effects, inputs, X, top, sign, outputs)
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def _contributions(model: Any, inputs: Any) -> dict[str, Any]:
    """Return the baseline and each used column's contribution.

    With any offset, they add up to the prediction before the link.
    """
    import numpy as np

    from econ.model.effects.effect import baseline_of
    from econ.model.explain.contributions import column_contributions
    from econ.model.explain.view import view_of

    view = view_of(model)
    parts = column_contributions(view, inputs)
    return {"baseline": np.tile(baseline_of(view.model), (len(inputs), 1))} | {
        f"contribution {column.name}": parts[:, j]
        for j, column in enumerate(view.encoder.columns)
        if column.kind != "unused"
    }


def as_json_records(columns: dict[str, list[Any]]) -> str:
    """Return a list with one object for each row."""
    rows = zip(*columns.values(), strict=True)
    records = (dict(zip(columns, map(_json_value, row), strict=True)) for row in rows)
    return "[" + ",\n ".join(json.dumps(record, default=str) for record in records) + "]\n"


def _json_value(value: Any) -> Any:
    """Replace infinity and NaN, which JSON does not have, by null."""
    return None if isinstance(value, float) and not math.isfinite(value) else value
