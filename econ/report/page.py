"""Gather what a report says, and write it."""

import os
from collections.abc import Mapping
from importlib import resources
from typing import Any

import numpy as np

from econ.files.atomic import atomic_write
from econ.model.effects.effect import RATIO_NAMES, EncodedEffect, baseline_of, ratios
from econ.model.effects.variables import Variable, main_knots
from econ.model.explain.charts import chart_of
from econ.model.explain.formula import printable
from econ.model.explain.statements import (
    choice_note,
    edit_notes,
    error_note,
    output_name,
    unknown_rule,
)
from econ.model.explain.view import View, view_of
from econ.version import __version__

from .checks import check_rows
from .pictures import effect_picture, number

# The most lines in an effect's table of numbers, and in the table of columns that have no effect.
_MOST_LINES, _MOST_KNOTS, _MOST_IDLE = 100, 40, 100
# The most effects that are drawn. A fit to a wide sparse matrix can have thousands.
_MOST_DRAWN = 300


def write_report(
    model: Any,
    path: str | os.PathLike[str],
    X: Any = None,
    y: Any = None,
    sample_weight: Any = None,
    *,
    exposure: Any = None,
    offset: Any = None,
    title: str | None = None,
) -> None:
    """Write one HTML file that describes a model. It needs no other file, and runs no script.

    It has the columns used and left out, the constraints, edits and rules for unknown inputs, and
    every effect with its band and rows. If writing fails, an existing file is left unchanged.

    Parameters
    ----------
    model : ECONRegressor, ECONClassifier or FormulaRegressor
    path : str or path-like
    X, y : array-like, optional
        Rows to check the model on. The report then has their errors, actual against expected by
        decile and by column, and the intervals' coverage. It says if they look like training rows.
    sample_weight, exposure, offset : array-like of shape (n_rows,), optional
        For those rows, as in `fit`.
    title : str, optional
        The heading. The default names the target.

    Examples
    --------
    >>> import econ
    >>> X, y = [[0.0], [1.0], [2.0], [3.0]], [0.0, 1.0, 4.0, 9.0]
    >>> model = econ.ECONRegressor(alpha=0.1, random_state=0).fit(X, y)
    >>> econ.write_report(model, "report.html")  # doctest: +SKIP
    """
    import jinja2

    view = view_of(model)
    if (X is None) != (y is None):
        raise ValueError("To check the model on rows, pass both X and y.")
    facts = _facts(model, view) | {"title": title or f"A model of {', '.join(view.targets)}"}
    facts["checks"] = None
    if X is not None:
        facts["checks"] = check_rows(model, view, X, y, sample_weight, exposure, offset)
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(source).render(facts)
    with atomic_write(path, binary=True) as file:
        file.write(page.encode())


def _facts(model: Any, view: View) -> dict[str, Any]:
    record, fitted, ratio = view.record, view.fitted, RATIO_NAMES.get(view.link)
    effects, baseline = list(view.effects.values()), baseline_of(view.model)
    level = getattr(fitted.loss_, "quantile", None)
    used, idle = _columns(view)
    return {
        "version": __version__,
        "estimator": fitted.name,
        "loss": getattr(fitted.loss_, "name", type(fitted.loss_).__name__)
        + ("" if level is None else f" at {level:g}"),
        "classes": view.classes and ", ".join(map(str, view.classes)),
        "n_terms": len(view.model.atoms),
        "n_rows": record.n_rows and f"{record.n_rows:,}",
        "n_measured": record.n_measured != record.n_rows and f"{record.n_measured:,}",
        "rows_left_out": (view.source or {}).get("rows_left_out", {}),
        "choice": choice_note(view),
        "error": error_note(view),
        "is_stale": record.has_stale_errors,
        "takes": [name for name in ("exposure", "offset") if hasattr(model, f"uses_{name}_")],
        "output": output_name(view),
        "baseline": ", ".join(number(value, 5) for value in baseline),
        "ratio": ratio,
        "base_ratio": number(ratios(baseline)[0], 5) if len(baseline) == 1 else None,
        "used": used,
        "idle": idle[:_MOST_IDLE],
        "n_idle": len(idle),
        "constraints": _constraints(model, view),
        "edits": edit_notes(view),
        "n_effects": len(effects),
        "effects": [
            _effect(i + 1, effect, ratio) for i, effect in enumerate(effects[:_MOST_DRAWN])
        ],
    }


def _columns(view: View) -> tuple[list[list[str]], list[list[str]]]:
    """Return a line for each column that the model uses, and for each that it does not."""
    variables, record = view.context.variables, view.record
    acting = {variables[name].column.name for key in view.effects for name in key}
    dropped = {variables[name].column.name for key, _ in record.edits for name in key}
    used, idle = [], []
    for column in view.encoder.columns:
        if column.name in acting:
            values = _values(view, variables[column.name])
            used.append([column.name, column.kind, *values, unknown_rule(column)])
        elif column.name in dropped:
            idle.append([column.name, "its effects were dropped after the fit"])
        else:
            idle.append([column.name, column.note or "the fit chose no term with it"])
    idle += [[*pair] for pair in (view.source or {}).get("columns_left_out", {}).items()]
    return used, idle


def _values(view: View, variable: Variable) -> list[str]:
    """Describe a column's values in training, and say how many were missing."""
    axis = view.record.axes.get(variable.name) if view.record.n_rows else None
    missing = "some" if variable.column.flags_missing else "none"
    if axis is not None and variable.column.flags_missing:
        missing = f"{axis.shares[-1]:.1%}"
    if variable.has_levels:
        count = len(variable.levels) - (rare := variable.kind == "category" and variable.has_rare)
        return [f"{count:,} levels" + ", and rare ones" * rare, missing]
    if axis is None:
        ends = view.profile.low[variable.features[0]], view.profile.high[variable.features[0]]
        return [f"mostly {variable.text(ends[0])} to {variable.text(ends[1])}", missing]
    ends = np.nanmin(axis.points), np.nanmax(axis.points)
    return [f"{variable.text(ends[0])} to {variable.text(ends[1])}", missing]


def _constraints(model: Any, view: View) -> list[str]:
    def name(column: Any) -> str:
        return column if isinstance(column, str) else view.encoder.columns[column].name

    found, directions = [], getattr(model, "monotonic_cst", None)
    if directions is not None:
        for column, sign in (
            directions.items() if isinstance(directions, Mapping) else enumerate(directions)
        ):
            if sign:
                moves = "falls" if sign > 0 else "rises"
                found.append(f"The output never {moves} as {name(column)} rises.")
    sets = getattr(model, "interaction_cst", None)
    if isinstance(sets, str):
        found.append(
            f"No term has more than {'two columns' if sets == 'pairwise' else 'one column'}."
        )
    elif sets is not None:
        listed = "; ".join(", ".join(sorted(map(name, columns))) for columns in sets)
        found.append(f"Columns interact only within these sets, or among the rest: {listed}.")
    if getattr(model, "positive", False):
        found.append("No coefficient is negative.")
    return found


def _effect(position: int, effect: EncodedEffect, ratio: str | None) -> dict[str, Any]:
    chart, record = chart_of(effect), effect.record
    return {
        "id": f"effect-{position}",
        "name": effect.name,
        "columns": ", ".join(effect.key),
        "is_single": len(effect.key) == 1,
        "is_wide": effect.is_wide,
        "importance": number(record.spread),
        "share": f"{effect.share:.1%}" if effect.share >= 5e-4 else "< 0.1%",
        "percent": round(100 * effect.share, 1),
        "has_band": record.errors is not None,
        "chart": chart,
        "picture": chart and effect_picture(chart, ratio),
        "numbers": _numbers(effect, ratio) if len(effect.key) == len(record.center) == 1 else None,
    }


def _numbers(effect: EncodedEffect, ratio: str | None) -> dict[str, Any]:
    """Return the lines of one column's table. Of a long one, return the main knots or levels."""
    (axis,), values, rows = effect.record.axes, effect.values[:, 0], effect.record.rows
    kept = np.sort(np.argsort(-axis.shares, kind="stable")[:_MOST_LINES])
    if not effect.variables[0].has_levels and len(curve := axis.on_curve) > _MOST_KNOTS:
        knots = curve[main_knots(axis.points[curve], values[curve], _MOST_KNOTS)[0]]
        kept = np.union1d(np.setdiff1d(kept, curve), knots)
        if rows is not None:
            rows = np.bincount(kept[axis.take(kept).locate(axis.points, False)], rows, len(rows))
    lines = []
    for i in kept.tolist():
        low, high = values[i] - effect.margins[i, 0], values[i] + effect.margins[i, 0]
        shown = (
            [values[i], *ratios(np.array([values[i], low, high]))]
            if ratio
            else [values[i], low, high]
        )
        label = "exactly " * bool(axis.exact[i]) + effect.text(i)
        lines.append([label, *map(number, shown), "" if rows is None else f"{rows[i]:,.0f}"])
    header = ["Value", "Effect", *([ratio.capitalize()] if ratio else []), "Low", "High", "Rows"]
    return {"header": header, "lines": lines, "n_points": len(values)}
