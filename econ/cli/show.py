"""``econ show``, ``econ export`` and ``econ plot``."""

from pathlib import Path
from typing import Any

import click

from .messages import check_output, deliver, print_json, say
from .options import OUTPUT, TABLE, TableCommand, json_option, model_argument

_LANGUAGES = {".py": "python", ".c": "c", ".h": "c", ".tex": "latex"}
# How many --input each picture takes.
_PICTURES = {
    "overview": 0,
    "path": 0,
    "importances": 0,
    "predictions": 0,
    "effect": 1,
    "surface": 2,
}

_digits = click.option(
    "--digits", type=click.IntRange(1, 17), metavar="N", default=4, help="Digits of a formula (4)."
)


@click.command()
@model_argument
@click.option("--formula", is_flag=True, help="Print the whole formula instead.")
@click.option(
    "--terms", type=click.IntRange(0), metavar="N", default=20, help="Terms to list (20)."
)
@_digits
@json_option
def show(model_path: Path, formula: bool, terms: int, digits: int, as_json: bool) -> None:
    """Print a model's error, inputs and terms, or its formula."""
    model = _load_formula(model_path)
    if not as_json:
        click.echo(model.formula(digits) if formula else model.summary(terms, digits))
        return
    from econ.estimators.inputs import input_names

    names = input_names(model)
    print_json(
        {
            "task": "classification" if hasattr(model, "classes_") else "regression",
            "target": getattr(model, "target_name_", None),
            "classes": getattr(model, "classes_", None),
            "cv_error": getattr(model, "cv_error_", None),
            "alpha": model.alpha_,
            "n_terms": model.n_terms_,
            "importances": model.importances(),
            "terms": [
                {
                    "family": type(term.family).__name__,
                    "inputs": [names[j] for j in term.inputs],
                    "importance": term.importance,
                }
                for term in model.terms_
            ],
            "formula": model.formula(digits),
        }
    )


@click.command()
@model_argument
@click.option("-o", "--output", type=OUTPUT, help="Write to this file, not to standard output.")
@click.option(
    "-f",
    "--format",
    "--to",
    "language",
    type=click.Choice(["python", "c", "sympy", "latex"], case_sensitive=False),
    help="By default the file's ending decides (.py, .c, .tex), or else it is python.",
)
@click.option("--name", default="predict", help="The function's name (predict).")
@_digits
def export(
    model_path: Path, output: Path | None, language: str | None, name: str, digits: int
) -> None:
    """Write a model as Python, C99, sympy or LaTeX that needs no ECON.

    \b
      econ export model.json -o model.c
      econ export model.json --format latex
    """
    check_output(output, model_path)
    if language is None and output is not None and output.suffix.lower() not in _LANGUAGES:
        raise click.UsageError(f"The ending of {output} tells no language. Give --format.")
    from econ.export import export as source_of

    language = language or _LANGUAGES[output.suffix.lower() if output else ".py"]
    text = source_of(_load_formula(model_path), language, name, digits=digits)
    deliver(text.rstrip("\n") + "\n", output)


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
@click.option("-t", "--target", metavar="COLUMN", help="The true values, if named otherwise here.")
def plot(
    model_path: Path,
    path: Path | None,
    output: Path,
    kind: str | None,
    inputs: tuple[str, ...],
    target: str | None,
    **flags: Any,
) -> None:
    """Draw a model's path, effects and predictions.

    With a table, effects are averaged over its rows, and predictions are set against its targets.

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

    pyplot = require("matplotlib.pyplot", "plot")
    pyplot.switch_backend("agg")
    model = _load_formula(model_path)
    arguments: list[Any] = [_column(model, name) for name in inputs]
    if path is not None and kind not in ("path", "importances"):
        arguments += _rows(model, path, flags, kind, target)
    drawing = getattr(plots, f"plot_{kind}")(model, *arguments)
    try:
        plots.save_figure(drawing, output)
    finally:
        pyplot.close(drawing.figure)
    say(f"Saved {output}.")


def _load_formula(path: Path) -> Any:
    from .data import load_estimator

    if not hasattr(model := load_estimator(path), "profile_"):
        raise ValueError(f"{path} holds a {type(model).__name__}, which only predicts and scores.")
    return model


def _column(model: Any, name: str) -> str:
    """Return the model's own spelling of a column's name."""
    from econ.estimators.inputs import column_names
    from econ.tables.parsing.options import key

    names = column_names(model)
    return name if name in names else next((own for own in names if key(own) == key(name)), name)


def _rows(
    model: Any, path: Path, flags: dict[str, Any], kind: str, target: str | None
) -> list[Any]:
    """Return X, and y if the picture has a use for it."""
    from econ.tables.values import level_text

    from .data import examples_for, inputs_for, opened_for

    with opened_for(model, path, flags) as table:
        has_target = target or table.has(getattr(model, "target_name_", None) or "")
        if kind != "predictions" and not (kind == "overview" and has_target):
            return [inputs_for(model, table)]
        X, y = examples_for(model, table, target)
    if not hasattr(model, "classes_"):
        return [X, y]
    labels = {level_text(label): label for label in model.classes_.tolist()}
    known = [text in labels for text in y]
    return [X[known], [labels[text] for text in y[known]]]
