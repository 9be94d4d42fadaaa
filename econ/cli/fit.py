"""``econ fit``."""

import dataclasses
from pathlib import Path
from typing import Any

import click

from .messages import check_output, harmless, print_json, say
from .options import OUTPUT, TABLE, TableCommand, check_jobs, json_option
from .settings import FAMILIES, INTERACTIONS, REGRESSION_LOSSES, Constraints, FitFlags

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
@_columns("--use", "Use only these inputs, separated by commas.")
@_columns("--ignore", "Columns to leave out.")
@_columns("--categorical", "Columns to read as categories, such as postal codes.")
@click.option(
    "--order",
    metavar="COLUMN=LEVELS",
    multiple=True,
    help="The order of a column's categories, as in size=small,medium,large. Repeatable.",
)
@click.option("--weight", metavar="COLUMN", help="Row weights. A weight of 2 counts a row twice.")
@click.option("--group", metavar="COLUMN", help="Rows with the same value stay in one fold.")
@click.option(
    "--time", metavar="COLUMN", help="Validate each fold on later rows than it learned from."
)
@click.option(
    "--exposure",
    metavar="COLUMN",
    help="The time or size behind each count, to fit rates. The loss is then poisson.",
)
@click.option(
    "--offset", metavar="COLUMN", help="A known part of each prediction, before any link."
)
@click.option(
    "--unknown",
    type=click.Choice(["average", "error", "worst", "lowest"], case_sensitive=False),
    metavar="RULE",
    help="For unseen categories and new gaps: average (the default), error, worst or lowest.",
)
@_columns("--increasing", "The prediction never falls as these rise.")
@_columns("--decreasing", "The prediction never rises as these rise.")
@click.option(
    "--interactions",
    type=click.Choice(list(INTERACTIONS), case_sensitive=False),
    metavar="KIND",
    help="none or pairwise: each term uses one column, or at most two.",
)
@_columns("--interact", "Only these may share a term. Repeatable; other columns form one more set.")
@click.option("--formula", is_flag=True, help="Search for a short formula that fits on one line.")
@click.option(
    "--max-size", type=click.IntRange(1), metavar="N", help="The largest size of that formula (40)."
)
@click.option(
    "--effort",
    type=click.FloatRange(0),
    metavar="X",
    help="Search X times as long for it (1). With 0, only each --candidate is fitted.",
)
@click.option(
    "--functions", metavar="NAMES", help="The functions that it may hold, such as exp,log (all)."
)
@click.option(
    "--candidate",
    metavar="FORMULA",
    multiple=True,
    help="A form of your own, such as 'V*conc/(K + conc)', whose constants are fitted. Repeatable.",
)
@click.option(
    "--target-error", metavar="COLUMN", help="Known standard errors of the target, for --formula."
)
@click.option(
    "--family",
    type=click.Choice(list(FAMILIES), case_sensitive=False),
    metavar="NAME",
    multiple=True,
    help=f"Use only these kinds of term: {', '.join(FAMILIES)}. Repeatable.",
)
@click.option(
    "--loss",
    type=click.Choice(["squared", "logistic", *REGRESSION_LOSSES], case_sensitive=False),
    metavar="NAME",
    help=f"squared (the default), {', '.join(REGRESSION_LOSSES)}; for classes, logistic.",
)
@click.option(
    "--tweedie-power",
    type=click.FloatRange(1, 2),
    metavar="X",
    help="The power of --loss tweedie, from 1 to 2 (1.5).",
)
@click.option(
    "--alpha",
    type=_POSITIVE,
    metavar="X",
    help="The strength of the penalty. By default cross-validation chooses it.",
)
@click.option("--max-terms", type=click.IntRange(0), metavar="N", help="Keep at most N terms.")
@click.option(
    "--max-time", type=_POSITIVE, metavar="SECONDS", help="Then stop, with the best model so far."
)
@click.option(
    "--folds", type=click.IntRange(2), metavar="N", help="The number of cross-validation folds."
)
@click.option(
    "-j", "--jobs", default=-1, metavar="N", callback=check_jobs, help="Cores to use (-1: all)."
)
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), metavar="N", default=0, help="Seed (0).")
@click.option("--dry-run", is_flag=True, help="Only say how the table would be used.")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress bar.")
@json_option
def fit(path: Path, output: Path | None, dry_run: bool, as_json: bool, **flags: Any) -> None:
    """Fit a model to a table.

    It reports the task, the cross-validated error, the number of terms, how each column was used
    and the rows left out. A table may have up to 500 MB, 2,000 columns and 100 million cells.

    \b
      econ fit houses.csv --target price -o model.json
      econ fit survey.xlsx -t answer --ignore name,email --max-terms 10
      econ fit pendulum.csv -t period --formula
    """
    check_output(output, path)
    settings = _take(FitFlags, flags)
    if flags["exposure"] is not None and not (settings.loss or settings.formula):
        settings = dataclasses.replace(settings, loss="poisson")
    settings.check(flags)
    from econ.data.encoding.learning import INDICATORS, WITH_TABLES, learn_encoder
    from econ.files import save

    from .report import report_lines, report_outcome, report_training
    from .tables import describe_source, opened
    from .training import Roles, choose_training, folds_in_time

    roles, constraints = _take(Roles, flags), _take(Constraints, flags)
    with opened(path, flags, [roles.target]) as table:
        data = choose_training(table, roles, settings.regression_flag)
        shape = constraints.arguments(table, list(data.X))
    if dry_run:
        has_curves = "curves" in settings.family or not (settings.family or settings.formula)
        rules = WITH_TABLES if has_curves else INDICATORS
        encoder = learn_encoder(
            [data.X[name] for name in data.X], list(data.X), data.weights, rules
        )
        report = report_training(data, encoder.columns)
    else:
        from econ.estimators.splits import FOLDS

        model = settings.estimator(data.task).set_params(**shape)
        given = {"groups": data.groups, "offset": data.offset, "y_error": data.target_error}
        given["exposure"] = data.exposure
        given = {name: values for name, values in given.items() if values is not None}
        if data.times is not None:
            model.set_params(cv=folds_in_time(data.times, settings.folds or FOLDS))
        model.fit(data.X, data.y, sample_weight=data.weights, **given)
        if data.times is not None:  # the folds' row numbers mean nothing for another table
            model.set_params(cv=settings.folds)
        named = {"offset": roles.offset, "exposure": roles.exposure, "time": roles.time}
        model.source_ = describe_source(table, model, named) | {
            "columns_left_out": data.columns_left_out,
            "rows_left_out": {why: len(rows) for why, rows in data.rows_left_out.items()},
        }
        report = report_training(data, model.encoder_.columns) | report_outcome(model, data)
        if output is not None:
            save(model, output)
    if as_json:
        print_json(report | {"notes": list(dict.fromkeys(table.notes))})
    else:
        click.echo(harmless("\n".join(report_lines(report))))
    if not dry_run:
        say(f"Saved {output}." if output else "The model was not saved: give -o FILE for that.")


def _take(kind: Any, flags: dict[str, Any]) -> Any:
    """Remove the fields of the dataclass `kind` from `flags`, and return them as an instance."""
    return kind(**{field.name: flags.pop(field.name) for field in dataclasses.fields(kind)})
