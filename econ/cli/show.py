"""``econ show``."""

import math
from pathlib import Path
from typing import Any

import click

from .messages import print_json
from .options import digits_option, json_option, model_argument, size_option


@click.command()
@model_argument
@click.option("--formula", is_flag=True, help="Print the whole formula instead.")
@click.option(
    "--terms", type=click.IntRange(0), metavar="N", default=20, help="Effects and terms (20)."
)
@digits_option
@size_option
@json_option
def show(
    model_path: Path, formula: bool, terms: int, digits: int, size: int | None, as_json: bool
) -> None:
    """Print a model's error, effects, inputs and terms, or its formula."""
    from .models import load_model, require_terms

    model = require_terms(load_model(model_path, size), model_path)
    if as_json:
        print_json(_facts(model, digits) | {"formula": _formula(model, digits)})
    else:
        click.echo(_formula(model, digits) if formula else _summary(model, terms, digits))


def _formula(model: Any, digits: int) -> str:
    """Return the formula. A closed one has just the digits that matter, whatever `digits` is."""
    from econ.model.explain.formula import formula
    from econ.model.explain.view import view_of

    if model.formula is None:
        return formula(view_of(model), digits)
    from econ.formulas import report

    return report.equation(model, report.chosen(model))


def _summary(model: Any, max_terms: int, digits: int) -> str:
    from econ.model.explain.summary import summary

    if model.formula is None:
        return summary(model, max_terms, digits)
    from econ.formulas import report

    return report.summary(model)


def _facts(model: Any, digits: int) -> dict[str, Any]:
    from econ.model.explain.summary import describe, importances
    from econ.model.explain.view import view_of

    if model.formula is None:
        return describe(model, digits=digits)
    from econ.formulas import report

    view = view_of(model)
    return {
        "estimator": model.name,
        "task": "regression",
        "targets": view.targets,
        "size": model.size_,
        "cv_error": model.cv_error_,
        "importances": importances(view),
        "front": [
            {"size": c.size, "error": c.error, "formula": report.equation(model, c)}
            for c in report.front(model)
        ],
        # JSON has no infinity, which is the error of a constant that the data do not determine.
        "constants": [
            {"name": name, "value": value, "error": error if math.isfinite(error) else None}
            for name, value, error in report.chosen(model).constants
        ],
    }
