"""``econ fit``."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .messages import check_output, harmless, print_json, say
from .options import OUTPUT, TABLE, TableCommand, json_option

if TYPE_CHECKING:
    from .training import Training

_FAMILIES = {
    "gaussian": "GaussianDIAG",
    "perceptron": "Perceptron",
    "linear": "Linear",
    "polynomial": "Polynomial",
}
_POSITIVE = click.FloatRange(0, min_open=True)


def _columns(flag: str, help: str) -> Any:
    return click.option(flag, metavar="COLUMNS", multiple=True, help=help)


@click.command(cls=TableCommand)
@click.argument("path", metavar="TABLE", type=TABLE)
@click.option("-t", "--target", metavar="COLUMN", required=True, help="The column to predict.")
@click.option("-o", "--output", type=OUTPUT, help="Where to save the model, as JSON.")
@click.option(
    "--task",
    type=click.Choice(["regression", "classification"], case_sensitive=False),
    metavar="TASK",
    help="regression or classification. By default the target's values decide.",
)
@_columns("--use", "The only inputs to use, with commas between.")
@_columns("--ignore", "Columns to leave out.")
@_columns("--categorical", "Columns to read as categories, such as postal codes.")
@click.option("--weight", metavar="COLUMN", help="How many rows each row counts for.")
@click.option("--group", metavar="COLUMN", help="Rows with the same value stay in one fold.")
@click.option(
    "--family",
    type=click.Choice(list(_FAMILIES), case_sensitive=False),
    metavar="NAME",
    multiple=True,
    help=f"Use only these atoms: {', '.join(_FAMILIES)}. Repeatable.",
)
@click.option("--loss", metavar="NAME", help="For regression: squared, huber, absolute or poisson.")
@click.option(
    "--alpha", type=_POSITIVE, metavar="X", help="The penalty, instead of the folds' choice."
)
@click.option("--max-terms", type=click.IntRange(0), metavar="N", help="Most terms to keep.")
@click.option(
    "--max-time", type=_POSITIVE, metavar="SECONDS", help="Stop at the best model so far."
)
@click.option("--folds", type=click.IntRange(2), metavar="N", default=5, help="Folds (5).")
@click.option("-j", "--jobs", default=-1, metavar="N", help="Cores to use (-1: all).")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), metavar="N", default=0, help="Seed (0).")
@click.option("--dry-run", is_flag=True, help="Only say how the table would be used.")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress bar.")
@json_option
def fit(
    path: Path,
    output: Path | None,
    task: str | None,
    dry_run: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Fit a model to a table.

    It reports the task, the cross-validated error, the number of terms, how each column was used
    and the rows left out. A table may have up to 500 MB, 2,000 columns and 100 million cells.

    \b
      econ fit houses.csv --target price -o model.json
      econ fit survey.xlsx -t answer --ignore name,email --max-terms 10
    """
    check_output(output, path)
    import numpy as np

    from econ.files import save
    from econ.tables.learning import learn_encoder

    from .data import opened
    from .training import Roles, choose_training

    roles = Roles(**{name: flags.pop(name) for name in Roles.__annotations__})
    settings = _settings(flags)
    with opened(path, flags, [roles.target]) as table:
        data = choose_training(table, roles, task)
    if dry_run:
        weights = np.ones(len(data.y)) if data.weights is None else data.weights
        encoder = learn_encoder([data.X[name] for name in data.X], list(data.X), weights)
        report = _report(data, encoder.columns)
    else:
        model = _estimator(data.task)(**settings)
        model.fit(data.X, data.y, sample_weight=data.weights, groups=data.groups)
        model.source_ = table.conventions
        report = _report(data, model.encoder_.columns) | _outcome(model, data)
        if output is not None:
            save(model, output)
    if as_json:
        print_json(report | {"notes": table.notes})
    else:
        click.echo(harmless("\n".join(_lines(report))))
    if not dry_run:
        say(f"Saved {output}." if output else "The model was not saved: give -o FILE for that.")


def _settings(flags: dict[str, Any]) -> dict[str, Any]:
    """Take the estimator's arguments out of `flags`. Those not given keep its own defaults."""
    from econ import dictionaries

    families = [getattr(dictionaries, _FAMILIES[name])() for name in flags.pop("family")]
    settings = {name: flags.pop(name) for name in ("loss", "alpha", "max_terms", "max_time")} | {
        "dictionary": families or None,
        "cv": flags.pop("folds"),
        "n_jobs": flags.pop("jobs"),
        "random_state": flags.pop("seed"),
        "verbose": not flags.pop("quiet") and sys.stderr.isatty(),
    }
    return {name: value for name, value in settings.items() if value is not None}


def _estimator(task: str) -> Any:
    from econ import ECONClassifier, ECONRegressor

    return ECONRegressor if task == "regression" else ECONClassifier


def _report(data: Training, columns: Any) -> dict[str, Any]:
    from .training import describe

    unused = {column.name: column.note for column in columns if column.kind == "unused"}
    used = [column for column in columns if column.kind != "unused"]
    return {
        "task": data.task,
        "task_reason": data.reason,
        "target": data.y.name,
        "n_rows": len(data.y),
        "rows_left_out": data.rows_left_out,
        "columns": [{"name": c.name, "kind": c.kind, "use": describe(c)} for c in used],
        "columns_left_out": data.columns_left_out | unused,
    }


def _outcome(model: Any, data: Training) -> dict[str, Any]:
    import numpy as np

    weights = np.ones(len(data.y)) if data.weights is None else data.weights
    shares = weights / weights.sum()
    if data.task == "regression":
        y = data.y.to_numpy()
        baseline = np.hypot.reduce(np.abs(y - shares @ y) * np.sqrt(shares))
    else:
        baseline = 1 - np.bincount(data.y.factorize()[0], shares).max()
    return {
        "classes": getattr(model, "classes_", None),
        "cv_metric": "rmse" if data.task == "regression" else "error_rate",
        "cv_error": getattr(model, "cv_error_", None),
        "baseline_error": float(baseline),
        "n_terms": model.n_terms_,
        "alpha": model.alpha_,
        "stop_reason": model.stop_reason_,
    }


def _lines(report: dict[str, Any]) -> list[str]:
    from econ.tables.parsing.layout import rows_text

    lines = [
        f"Task: {report['task']} of {report['target']!r} ({report['task_reason']}; see --task)",
        f"Rows: {report['n_rows']:,} used" + ", none left out" * (not report["rows_left_out"]),
    ]
    for reason, rows in report["rows_left_out"].items():
        lines.append(f"  {len(rows):,} left out, with {reason}: {rows_text(rows)}")
    uses = {column["name"]: column["use"] for column in report["columns"]}
    uses |= {name: f"left out: {why}" for name, why in report["columns_left_out"].items()}
    width = min(max(map(len, uses)), 30)
    lines += ["Columns:", *(f"  {name:{width}}  {use}" for name, use in uses.items())]
    if "n_terms" not in report:
        return lines
    error, baseline = report["cv_error"], report["baseline_error"]
    if error is None:
        text = "none, since no fold ran"
    elif report["task"] == "regression":
        text = f"RMSE {error:.6g} (always predicting the mean: {baseline:.6g})"
    else:
        text = f"{error:.1%} misclassified (always predicting the commonest class: {baseline:.1%})"
    stopped = " (stopped by --max-time)" * (report["stop_reason"] == "max_time")
    return [*lines, f"Cross-validated error: {text}", f"Terms: {report['n_terms']}{stopped}"]
