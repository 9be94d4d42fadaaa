"""Export a model's effects as rating tables: one CSV, from which a prediction follows by hand.

Each table belongs to a *part* of an effect, and is looked up with one column. The output is the sum
over the parts of the product of their tables. The effect of one column is a single table.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from econ.data.encoding.encoder import Encoder
from econ.dictionaries.arrays import Array
from econ.dictionaries.curve_product import CurveFactor, Factor, TableFactor
from econ.estimators.warn import warn_user
from econ.files.delimited import as_delimited
from econ.model.effects.axes import grid_points
from econ.model.effects.effect import RATIO_NAMES, EncodedEffect, baseline_of, ratios
from econ.model.effects.pieces import Factors, Points
from econ.model.effects.variables import Axis, Variable
from econ.model.explain.view import View, features_by_column

Line = dict[str, Any]
_HEADER = ("output", "effect", "part", "column", "match", "value", "number", "low", "high", "rows")
# A table that differs from its function by less than this share of its size is exact.
_ROUNDING = 1e-9


def to_rating_tables(view: View) -> str:
    """Return the CSV. docs/export.md says how to read it."""
    for effect in view.effects.values():
        if effect.total.terms and len(effect.key) > 1:
            raise ValueError(
                f"The effect {effect.key!r} is not a product of curves and tables, so it has no "
                "rating tables. Fit with the dictionary CurveProduct(), or drop that effect with "
                "with_effect."
            )
    outputs, ratio, lines = view.context.outputs, RATIO_NAMES.get(view.link), []
    for k, output in enumerate(outputs):
        own: list[Line] = [
            {"effect": "(baseline)", "part": 1, "number": baseline_of(view.model)[k]}
        ]
        for effect in view.effects.values():
            own += [{"effect": effect.name, **line} for line in _effect_lines(view, effect, k)]
        lines += [{"output": output, **line} for line in own]
    columns = {name: [line.get(name) for line in lines] for name in _HEADER[len(outputs) == 1 :]}
    if ratio:  # the tables of an interaction multiply before the link, so they have no ratio
        plain = {
            "(baseline)",
            *(effect.name for effect in view.effects.values() if len(effect.key) == 1),
        }
        columns[ratio] = [
            float(ratios(line["number"]))
            if line["effect"] in plain and "slope" not in line.get("match", "")
            else None
            for line in lines
        ]
    return as_delimited(columns, ",")


def _effect_lines(view: View, effect: EncodedEffect, k: int) -> Iterator[Line]:
    pieces = [piece for piece in effect.total.pieces if piece.coef[k]]
    if len(effect.key) == 1:
        factors = tuple(factor for piece in pieces for factor in piece.factors)
        variable, (axis,) = effect.variables[0], effect.record.axes
        for line, cell in _table(view, variable, axis, factors, lambda at: effect(at)[:, k], True):
            if cell is not None and effect.record.errors is not None:
                margin = effect.margins[cell, k]
                line |= {"low": line["number"] - margin, "high": line["number"] + margin}
            if cell is not None and effect.record.rows is not None:
                line["rows"] = int(effect.record.rows[cell])
            yield {"part": 1, **line}
        return
    for part, (coef, factors) in enumerate(pieces, 1):
        scale = coef[k]
        for variable in effect.variables:
            if own := tuple(factor for factor in factors if factor[0] in variable.roles):
                axis, function = view.record.axes[variable.name], partial(_product, scale, own)
                for line, _ in _table(view, variable, axis, own, function, False):
                    yield {"part": part, **line}
                scale = 1.0
    yield {"part": len(pieces) + 1, "number": -effect.record.center[k] + 0.0}


def _product(scale: float, factors: Factors, points: Points) -> Array:
    return scale * points.product(factors)


def _table(
    view: View,
    variable: Variable,
    axis: Axis,
    factors: Factors,
    function: Callable[[Points], Array],
    is_whole: bool,
) -> Iterator[tuple[Line, int | None]]:
    """Yield the lines of one table, each with its position on `axis` if it has one."""

    def lines(match: str, values: list[Any], numbers: Any, cells: Any = None) -> Iterator[Any]:
        for i, (value, number) in enumerate(zip(values, numbers, strict=True)):
            line = {"column": variable.name, "match": match, "value": value, "number": number}
            yield line, None if cells is None or cells[i] < 0 else int(cells[i])

    def at(points: Array, exact: bool) -> Array:
        inputs = dict(zip(variable.features, variable.inputs(points).T, strict=True))
        off_keys = {} if exact else {variable.features[0]: np.ones(len(points), bool)}
        return function(Points(len(points), inputs, off_keys))

    if variable.has_levels:
        levels = np.arange(len(variable.levels), dtype=float)
        numbers = at(levels, True)
        yield from lines("level", variable.levels, numbers, axis.locate(levels, True))
        if variable.kind == "category" and variable.has_rare and variable.column.others:
            rare = list(variable.column.others)
            yield from lines("level", rare, [numbers[-1]] * len(rare))
    else:
        own = [factor for feature, factor in factors if feature == variable.features[0]]
        knots, keys = _points(variable, axis, own, is_whole)
        on_keys = variable.kind == "time of year" and not axis.exact.any()
        numbers, cells = at(knots, on_keys), np.full(len(knots), -1)
        if axis.exact.any() or not len(keys):
            cells = axis.on_curve[
                np.searchsorted(axis.points[axis.on_curve], knots).clip(max=len(axis.on_curve) - 1)
            ]
        yield from lines("point", _values(variable, knots), numbers, cells)
        yield from lines("exact", _values(variable, keys), at(keys, True), axis.locate(keys, False))
        if any(isinstance(factor, CurveFactor) and factor.straight for factor in own):
            reach = np.array([-1.0, 1.0]) * (np.ptp(knots) or 1.0)
            slopes = (at(knots[[0, -1]] + reach, on_keys) - numbers[[0, -1]]) / reach
            for match, slope in zip(("slope below", "slope above"), slopes, strict=True):
                yield from lines(match, [None], [slope])
        if not on_keys:
            middles = at(knots[:-1] / 2 + knots[1:] / 2, False) - (numbers[:-1] + numbers[1:]) / 2
            if (error := np.abs(middles).max(initial=0.0)) > _ROUNDING * np.abs(numbers).max():
                warn_user(
                    f"The effect of {variable.name!r} is smooth. Its table is off by up to "
                    f"{error:.2g} between its points, and may be further off beyond them."
                )
    for match, inputs in _unlisted(view, variable).items():
        cell = axis.locate(np.array([np.nan]), False) if match == "missing" else None
        yield from lines(match, [None], function(Points(1, inputs)), cell)


def _points(
    variable: Variable, axis: Axis, factors: list[Factor], is_whole: bool
) -> tuple[Array, Array]:
    """Return the numbers at which a table lists its curve, and those that have an exact entry."""
    curve, none = axis.points[axis.on_curve], [np.zeros(0)]
    tables = [grid_points(factor) for factor in factors if isinstance(factor, TableFactor)]
    if tables and variable.kind == "time of year":
        return np.arange(1.0, 367.0), none[0]
    keys = np.unique(np.concatenate(tables + none + [axis.points[axis.exact]] * is_whole))
    if is_whole and (axis.exact.any() or not tables):
        return curve, keys
    knots = [f.knots for f in factors if isinstance(f, CurveFactor)]
    return np.unique(np.concatenate(knots or [curve[:1]])), keys


def _values(variable: Variable, points: Array) -> list[Any]:
    if variable.kind == "date":
        return [variable.text(point) for point in points.tolist()]
    return [int(x) if x.is_integer() and abs(x) < 2**53 else x for x in points.tolist()]


def _unlisted(view: View, variable: Variable) -> dict[str, dict[int, Array]]:
    """Return the inputs for a missing value, and for an unseen category, unless refused."""
    import pandas as pd

    column, values = variable.column, dict[str, Any]()
    if column.flags_missing or column.unknown != "error":
        values["missing"] = None
    if variable.kind == "category" and (column.others is None or column.unknown != "error"):
        values["other"] = max([*variable.levels, *(column.others or ())], key=len) + "?"
    features = features_by_column(view.encoder)[view.encoder.inputs[variable.features[0]].column]
    found = {}
    for match, value in values.items():
        encoded = Encoder((column,))([pd.Series([value], dtype=object)], warn=False)
        found[match] = dict(zip(features, encoded.T, strict=True))
    return found
