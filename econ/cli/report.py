"""The report of ``econ fit``, as a dict for ``--json`` and as lines of text."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from econ.data.encoding.encoder import Column
from econ.readers.words import listed, rows_text

from .tables import known_levels
from .training import TrainingTable


def report_training(data: TrainingTable, columns: Sequence[Column]) -> dict[str, Any]:
    """Return the task, and how the rows and the encoder's `columns` are used."""
    unused = {column.name: column.note for column in columns if column.kind == "unused"}
    used = [column for column in columns if column.kind != "unused"]
    return {
        "task": data.task,
        "task_reason": data.reason,
        "target": data.y.name,
        "n_rows": len(data.y),
        "rows_left_out": data.rows_left_out,
        "columns": [{"name": c.name, "kind": c.kind, "use": _use_of(c)} for c in used],
        "columns_left_out": data.columns_left_out | unused,
    }


def report_outcome(model: Any, data: TrainingTable) -> dict[str, Any]:
    """Return the error and the size of the fitted `model`."""
    shares = data.weights / data.weights.sum()
    if data.task == "regression":
        y = data.y.to_numpy()
        if data.exposure is not None:  # the model's error is that of the rates
            y, shares = y / np.where(data.exposure > 0, data.exposure, 1.0), shares * data.exposure
            shares /= shares.sum()
        baseline = np.hypot.reduce(np.abs(y - shares @ y) * np.sqrt(shares))
    else:
        baseline = 1 - np.bincount(data.y.factorize()[0], shares).max()
    if hasattr(model, "front_"):
        size = {"size": model.size_, "formula": model.formula()}
    else:
        size = {"n_terms": model.n_terms_, "alpha": model.alpha_}
    return {
        "classes": getattr(model, "classes_", None),
        "cv_metric": "rmse" if data.task == "regression" else "error_rate",
        "cv_error": getattr(model, "cv_error_", None),
        "baseline_error": float(baseline),
        **size,
        "stop_reason": model.stop_reason_,
    }


def report_lines(report: dict[str, Any]) -> list[str]:
    """Return the report as lines of text."""
    lines = [
        f"Task: {report['task']} of {report['target']!r} ({report['task_reason']}; see --task)",
        f"Rows: {report['n_rows']:,} used",
    ]
    for reason, rows in report["rows_left_out"].items():
        lines.append(f"  {len(rows):,} left out, with {reason}: {rows_text(rows)}")
    uses = {column["name"]: column["use"] for column in report["columns"]}
    uses |= {name: f"left out: {why}" for name, why in report["columns_left_out"].items()}
    width = min(max(map(len, uses)), 30)
    lines += ["Columns:", *(f"  {name:{width}}  {use}" for name, use in uses.items())]
    if "cv_error" not in report:
        return lines
    error, baseline = report["cv_error"], report["baseline_error"]
    if error is None:
        text = "none, since no fold ran"
    elif report["task"] == "regression":
        text = f"RMSE {error:.6g} (always predicting the mean: {baseline:.6g})"
    else:
        text = (
            f"{error:.1%} misclassified (always predicting the most common class: {baseline:.1%})"
        )
    stopped = " (stopped by --max-time)" * (report["stop_reason"] == "max_time")
    if "formula" in report:
        size = f"Size: {report['size']}{stopped}"
        return [*lines, f"Validated error: {text}", size, f"Formula: {report['formula']}"]
    return [*lines, f"Cross-validated error: {text}", f"Terms: {report['n_terms']}{stopped}"]


def _use_of(column: Column) -> str:
    """Say how a column is used."""
    if column.kind == "category":
        levels = column.order or sorted(set(known_levels(column)))
        if column.fallback is None and not column.order:
            common = listed(column.codes or column.levels, 5)
            pooled = column.others != () or not column.codes
            text = f"categories: {common}" + "; the rare ones count as one" * pooled
        else:
            text = f"{'ordered ' * bool(column.order)}categories: {listed(levels, 5)}"
        return text + "; missing is one more" * column.flags_missing
    text = {"date": "date, in days", "duration": "time, in days"}.get(column.kind, column.kind)
    text += f", with its {', '.join(column.parts)}" * bool(column.parts)
    return text + "; missing values get the median and a flag" * column.flags_missing
