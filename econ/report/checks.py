"""The report's section on given rows: errors, actual against expected, and intervals."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import check_consistent_length

from econ.data.values import level_text
from econ.data.weights import check_weights
from econ.dictionaries.arrays import Array
from econ.estimators.inputs import read_inputs
from econ.estimators.offsets import read_offset
from econ.estimators.targets import read_numbers, times_exposure
from econ.model.effects.overlap import shared
from econ.model.effects.variables import Variable
from econ.model.explain.charts import Series
from econ.model.explain.view import View
from econ.model.predictions import class_codes

from .pictures import Picture, levels, number
from .scores import Cases, scores

_SCORE_NAMES = {
    "auc": "AUC",
    "accuracy": "Accuracy",
    "log_loss": "Log loss",
    "rmse": "Root mean square error",
    "mae": "Mean absolute error",
    "r2": "R²",
    "deviance": "Mean deviance",
}
_N_GROUPS, _MOST_LEVELS, _MOST_COLUMNS = 10, 12, 40
_COVERAGES = (0.5, 0.8, 0.9, 0.95)
# Rows count as held out if at most this share of them can be training rows, to three errors.
_SURE, _FEW = 3.0, 0.5


@dataclass(frozen=True)
class Comparison:
    """What happened and what was expected in each row, as totals over its `amount`."""

    actual: Array
    expected: Array
    amount: Array
    weight: Array

    def by(self, groups: Array) -> dict[str, Array]:
        """Return the rates in groups 0, 1 and so on, and half a 95% band of the actual rate."""

        def total(values: Array) -> Array:
            return np.bincount(groups, self.weight * values)

        amount = np.where((raw := total(self.amount)) > 0, raw, np.nan)
        spread = np.sqrt(total(self.weight * (self.actual - self.expected) ** 2))
        actual, expected = total(self.actual) / amount, total(self.expected) / amount
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.where(expected > 0, actual / expected, np.nan)
        rates = {"actual": actual, "expected": expected, "margin": 1.96 * spread / amount}
        return rates | {"ratio": ratio, "amount": raw, "rows": np.bincount(groups)}


def check_rows(
    model: Any, view: View, X: Any, y: Any, weight: Any, exposure: Any, offset: Any
) -> dict[str, Any]:
    """Return what the report says of these rows. The arguments are those of `write_report`."""
    fitted = view.fitted
    for name, given in (("exposure", exposure), ("offset", offset)):
        if given is None and getattr(model, f"uses_{name}_", False):
            raise ValueError(f"This model was fitted with an {name}. Pass that of these rows too.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rows = read_inputs(model, X)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=3)
    check_consistent_length(rows, y)
    plain = fitted.output(rows)
    offset = read_offset(offset, plain.shape, fitted.loss_)
    if exposure is not None:
        exposure = times_exposure(np.ones(len(rows)), exposure, fitted.loss_)
    output = plain if offset is None else plain + offset
    cases = Cases(
        output, _targets(view, y, plain.shape), check_weights(weight, len(rows)), exposure
    )
    measured = scores(fitted, cases)
    subject, comparison = _comparison(view, cases)
    return {
        "n_rows": f"{len(rows):,}",
        "exposure": None if exposure is None else number(cases.weight @ exposure),
        "is_weighted": weight is not None,
        "overlap": _overlap(view, rows),
        "warnings": [str(warning.message) for warning in caught],
        "scores": {
            title: "undefined" if (value := measured[name]) is None else number(value, 4)
            for name, title in _SCORE_NAMES.items()
            if name in measured
        },
        "subject": subject,
        "deciles": comparison and _deciles(comparison, exposure is not None),
        "columns": comparison and _by_column(view, rows, comparison, exposure is not None),
        "intervals": _intervals(view, rows, plain, offset, cases),
    }


def _targets(view: View, y: Any, shape: tuple[int, ...]) -> Array:
    if view.classes is None:
        if (numbers := read_numbers(y)).size != np.prod(shape):
            raise ValueError(
                f"y has shape {numbers.shape}, but the model has {shape[1]} output(s)."
            )
        return numbers.reshape(shape)
    known = {level_text(label): k for k, label in enumerate(view.fitted.classes_.tolist())}
    labels = [level_text(label) for label in np.ravel(np.asarray(y, dtype=object)).tolist()]
    codes = np.array([known.get(label, -1) for label in labels])
    if (codes < 0).any():
        raise ValueError(
            f"y has the label {labels[codes.argmin()]!r}, but the classes are {view.classes}."
        )
    return codes


def _comparison(view: View, cases: Cases) -> tuple[str, Comparison | None]:
    """Say what is compared with its expectation, and return those values."""
    fitted, others = view.fitted, (cases.amounts, cases.weight)
    if view.classes is None:
        expected = fitted.loss_.response(cases.output)[:, 0] * cases.amounts
        subject = f"the mean of {view.targets[0]}"
        if cases.exposure is not None:
            subject = f"{view.targets[0]} for each unit of exposure"
        if (level := getattr(fitted.loss_, "quantile", None)) is not None:
            below = 1.0 * (cases.y[:, 0] <= expected)
            subject = f"the share of rows in which {view.targets[0]} is at most its prediction"
            return subject, Comparison(below, np.full(len(below), level), *others)
        return subject, Comparison(cases.y[:, 0], expected, *others)
    if not fitted.has_probabilities:
        return "", None
    chances = fitted.probabilities(cases.output)
    if len(view.classes) == 2:
        subject = f"the share of rows in which {view.targets[0]} is {view.classes[1]!r}"
        return subject, Comparison(1.0 * (cases.y == 1), chances[:, 1], *others)
    right = 1.0 * (cases.y == class_codes(cases.output))
    subject = "the share of rows whose predicted class is right"
    return subject, Comparison(right, chances.max(axis=1), *others)


def _overlap(view: View, rows: Array) -> dict[str, Any]:
    """Say whether the rows were held out. The verdict is "yes", "no" or "unknown"."""
    record = view.record
    if record.sketch is None or record.n_rows is None or record.n_measured is None:
        return {"verdict": "unknown", "why": "the model keeps nothing to compare them with"}
    share, error = (x * record.n_rows / record.n_measured for x in shared(record.sketch, rows))
    # New rows repeat the training rows' inputs about as often as those repeat each other.
    if share - _SURE * error > record.repeats:
        return {"verdict": "no", "share": f"{min(share, 1):.0%}"}
    if (most := max(share, 0) + _SURE * error) < _FEW:
        return {"verdict": "yes", "share": f"{np.ceil(100 * most):.0f}%"}
    why = "many rows have the same inputs" if record.repeats > 0.1 else "they are too few to tell"
    return {"verdict": "unknown", "why": why}


def _quantile_groups(values: Array, weight: Array) -> Array:
    """Number groups of about equal weight, from the lowest values up. Ties stay together."""
    levels = np.arange(1, _N_GROUPS) / _N_GROUPS
    edges = np.quantile(values, levels, weights=weight + 1e-300, method="inverted_cdf")
    return np.unique(np.searchsorted(edges, values), return_inverse=True)[1]


def _deciles(comparison: Comparison, has_exposure: bool) -> dict[str, Any]:
    amount = comparison.amount
    rates = comparison.expected / np.where(amount > 0, amount, 1.0)
    groups = _quantile_groups(rates, comparison.weight * amount)
    found, whole = comparison.by(groups.max() - groups), comparison.by(0 * groups)
    labels = [str(i + 1) for i in range(len(found["rows"]))]
    totals, is_positive = (
        np.nan_to_num(found["actual"]) * found["amount"],
        comparison.actual.min() >= 0,
    )
    columns = {"Group": labels, "Rows": [f"{count:,}" for count in found["rows"].tolist()]}
    shown = {"Exposure": found["amount"]} if has_exposure else {}
    shown |= {"Expected": found["expected"], "Actual": found["actual"]}
    columns |= {name: [number(v) for v in values] for name, values in shown.items()}
    if is_positive and totals.sum() > 0:
        columns["A/E"] = _ratios(found["ratio"])
        columns["Lift"] = _ratios(found["actual"] / whole["actual"])
        columns["Share so far"] = [f"{share:.0%}" for share in np.cumsum(totals) / totals.sum()]
    return {
        "header": list(columns),
        "lines": list(zip(*columns.values(), strict=True)),
        "picture": _picture(labels, found, {}),
        "overall": {name: number(whole[name][0], 4) for name in ("actual", "expected")},
    }


def _ratios(values: Array) -> list[str]:
    return ["" if np.isnan(value) else f"{value:.2f}" for value in values.tolist()]


def _picture(labels: list[str], found: dict[str, Array], columns: dict[str, list[str]]) -> Picture:
    series = [
        Series("actual", found["actual"], found["margin"]),
        Series("expected", found["expected"], np.full(len(labels), np.nan)),
    ]
    both = np.r_[found["actual"], found["expected"]]
    low, high = np.nanmin(both), np.nanmax(both)
    room = 0.06 * (high - low) + np.nanmedian(found["margin"])
    return levels(
        labels, series, (max(low - room, 0 if low >= 0 else -np.inf), high + room), columns
    )


def _by_column(
    view: View, rows: Array, comparison: Comparison, has_exposure: bool
) -> dict[str, Any]:
    """Return a picture for each variable, the model's own first, and how many are left out."""
    variables, pictures = view.context.variables, {}
    names = list(dict.fromkeys([*(key[0] for key in view.effects if len(key) == 1), *variables]))
    for name in names[:_MOST_COLUMNS]:
        labels, groups = _groups(variables[name], variables[name].points(rows), comparison)
        found, columns = comparison.by(groups), {}
        if comparison.actual.min() >= 0:
            columns["A/E"] = _ratios(found["ratio"])
        if has_exposure:
            columns["exposure"] = [number(amount) for amount in found["amount"]]
        columns["rows"] = [f"{count:,}" for count in found["rows"].tolist()]
        pictures[name] = _picture(labels, found, columns)
    return {"pictures": pictures, "n_left_out": len(names) - len(pictures)}


def _groups(variable: Variable, points: Array, comparison: Comparison) -> tuple[list[str], Array]:
    """Return the names of at most about a dozen groups of rows, and each row's group."""
    distinct, groups, counts = np.unique(points, return_inverse=True, return_counts=True)
    if len(distinct) <= _MOST_LEVELS:
        return [variable.text(point) for point in distinct.tolist()], groups
    if variable.has_levels:
        kept = np.sort(np.argsort(-counts, kind="stable")[: _MOST_LEVELS - 1])
        places = np.full(len(distinct), len(kept))
        places[kept] = np.arange(len(kept))
        others = f"({len(distinct) - len(kept):,} others)"
        return [*map(variable.text, distinct[kept].tolist()), others], places[groups]
    known = ~np.isnan(points)
    groups[known] = _quantile_groups(points[known], (comparison.weight * comparison.amount)[known])
    groups[~known], labels = groups[known].max() + 1, []
    for group in range(groups.max() + 1):
        ends = (end(points[groups == group]) for end in (np.min, np.max))
        labels.append(" \u2013 ".join(dict.fromkeys(_short(variable, end) for end in ends)))
    return labels, groups


def _short(variable: Variable, point: float) -> str:
    if variable.kind == "number" and not np.isnan(point):
        return number(point, 4)
    return (
        variable.text(point).partition("T")[0] if variable.kind == "date" else variable.text(point)
    )


def _intervals(
    view: View, rows: Array, plain: Array, offset: Array | None, cases: Cases
) -> list[list[str]]:
    """Return each interval's promised coverage, its coverage here, and its mean width."""
    if view.classes is not None or view.fitted.cv_residual_quantiles_ is None:
        return []
    rates, lines = cases.y / np.where(cases.amounts > 0, cases.amounts, 1.0)[:, None], []
    weight = cases.weight * cases.amounts
    for coverage in _COVERAGES:
        with warnings.catch_warnings():  # the page says if they are older than an edit
            warnings.filterwarnings("ignore", "These intervals were measured before")
            low, high = view.fitted.bounds(rows, plain, coverage, offset)
        inside = np.average(((low <= rates) & (rates <= high)).mean(axis=1), weights=weight)
        width = np.average((high - low).mean(axis=1), weights=weight)
        lines.append([f"{coverage:.0%}", f"{inside:.1%}", number(width)])
    return lines
