"""Change one effect. The result is an ordinary model, whose terms each belong to one effect."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from econ.data.values import as_levels, as_numbers
from econ.dictionaries.arrays import Array
from econ.model.model import Model

from .axes import matching_step
from .effect import RATIO_NAMES, Context, EncodedEffect, baseline_of, regrouped_model
from .pieces import Piece, Points, Sum, merged, through
from .record import EffectRecord, Record, count_rows, root_mean_square
from .regroup import Key
from .variables import Axis, Variable

_DIRECTIONS = ("increasing", "decreasing")
# Terms' means and spreads are estimated on this many rows, drawn from the axes.
_N_ROWS = 2048
# Two numbers of a table are the same if they agree to this, which a round trip through text keeps.
_SAME = 1e-9


def find_key(effects: Mapping[Key, Any], key: Any) -> Key:
    """Return the key of `effects` that has the names in `key`, which may be one name."""
    names = sorted(map(str, key)) if isinstance(key, tuple | list) else [str(key)]
    for known in effects:
        if sorted(known) == names:
            return known
    shown = ", ".join(map(repr, list(effects)[:8])) + (", ..." if len(effects) > 8 else "")
    raise ValueError(f"The model has no effect {key!r}. Its effects are {shown or 'none'}.")


def edit(
    context: Context, effects: Mapping[Key, EncodedEffect], record: Record, key: Key, change: Any
) -> tuple[Model, Record]:
    """Return the model and its record, with the effect of `key` changed as `with_effect` says."""
    effects, old = dict(effects), effects[key]
    if change is None:
        del effects[key]
        note = "dropped"
    elif isinstance(change, str) and change in _DIRECTIONS:
        effects[key], note = _from_grid(old, *_monotone(old, change)), f"made {change}"
    elif hasattr(change, "columns"):
        effects[key] = _from_grid(old, *_read_table(old, record, change))
        note = f"replaced by a table of {len(change):,} rows"
    else:
        raise ValueError(
            "change must be None, 'increasing', 'decreasing' or a data frame like the effect's "
            f"table, got {change!r:.60}."
        )
    ranked = sorted(effects.values(), key=lambda effect: (effect.is_wide, -effect.record.spread))
    model, owners = regrouped_model(context.model, ranked)
    model = _with_moments(model, independent_rows(context, record), baseline_of(context.model))
    order = np.argsort(-model.spreads * np.hypot.reduce(np.abs(model.coef), axis=1), kind="stable")
    by_term = {name: getattr(model, name)[order] for name in ("atoms", "coef", "means", "spreads")}
    return replace(model, **by_term), replace(
        record,
        dependences={},
        effects={effect.key: effect.record for effect in ranked},
        edits=(*record.edits, (key, note)),
        owners=tuple(ranked[owners[term]].key for term in order),
        n_rechecked=None,
    )


def independent_rows(context: Context, record: Record) -> Array:
    """Return encoded rows in which each used variable is distributed as in training."""
    X, rng = np.zeros((_N_ROWS, len(context.encoder.inputs))), np.random.default_rng(0)
    for name, axis in record.axes.items():
        variable, points = context.variables[name], axis.points[axis.quantiles(_N_ROWS)]
        X[:, variable.features] = variable.inputs(rng.permutation(points))
    return X


def _with_moments(model: Model, X: Array, baseline: Array) -> Model:
    """Estimate the atoms' means and spreads on `X`. Move the means so that `baseline` holds."""
    values = model.features(X)
    model = replace(model, means=values.mean(axis=0), spreads=values.std(axis=0))
    room = model.spreads + 1e-3 * np.abs(model.means)
    moves = np.linalg.lstsq((model.coef * room[:, None]).T, baseline - baseline_of(model))[0]
    return replace(model, means=model.means + room * moves)


def _monotone(old: EncodedEffect, direction: str) -> tuple[tuple[Axis, ...], Array]:
    """Return the axis and the values of the monotone effect with the least squared change."""
    from scipy.optimize import isotonic_regression

    variable = old.variables[0]
    if len(old.key) > 1 or (variable.kind == "category" and not variable.column.order):
        raise ValueError(
            f"Only the effect of one number or ordered category can be made {direction}, and "
            f"{old.key!r} is not one. Pass a changed copy of its table."
        )
    axis = old.record.axes[0]
    kept = np.flatnonzero(np.r_[axis.points[1:] != axis.points[:-1], True])  # an exact point wins
    plain = replace(axis.take(kept), exact=np.zeros(len(kept), bool), step=0.0)
    axis, values = plain.weighed(axis.points, axis.shares, variable.has_levels), old.values[kept]
    ordered = axis.on_curve
    for column in values.T:
        weights, rising = axis.shares[ordered] + 1e-12, direction == "increasing"
        column[ordered] = isotonic_regression(column[ordered], weights=weights, increasing=rising).x
    return (axis,), values


def _from_grid(old: EncodedEffect, axes: tuple[Axis, ...], values: Array) -> EncodedEffect:
    """Return the effect that has `values`, (n_cells, n_outputs), on the grid of `axes`."""
    variables, shape = old.variables, [len(axis.points) for axis in axes]
    longest = int(np.argmax(shape))
    grid = np.moveaxis(values.reshape(*shape, -1), longest, -1)
    # Each line of the grid along its longest axis, times functions that are 1 at that line only.
    ones = [
        [through(variables[i], axis, unit) for unit in np.eye(shape[i])]
        for i, axis in enumerate(axes)
        if i != longest
    ]
    pieces = []
    for *at, output in np.ndindex(grid.shape[:-1]):
        line = through(variables[longest], axes[longest], grid[*at, output])
        for factors in itertools.product(line, *(ones[i][j] for i, j in enumerate(at))):
            if all(f.values.any() or getattr(f, "default", 0) for _, f in factors):
                pieces.append(Piece(np.eye(values.shape[1])[output], factors))
    rows, weight = None, np.prod(np.meshgrid(*(a.shares for a in axes), indexing="ij"), 0).ravel()
    if old.record.rows is not None:
        before = zip(old.key, old.record.axes, old.cells, strict=True)
        points = {name: axis.points[at] for name, axis, at in before}
        rows = count_rows(old.context.variables, old.key, axes, points, old.record.rows)
        pairs = zip(axes, old.record.axes, strict=True)
        if all(np.array_equal(new.points, axis.points, equal_nan=True) for new, axis in pairs):
            rows = old.record.rows  # this also tells a curve's point from an exact one
        if rows is not None and len(axes) > 1 and rows.any():
            weight = rows / rows.sum()
    center = np.zeros(values.shape[1])
    record = EffectRecord(center, root_mean_square(values, weight), axes, rows, None)
    return replace(old, total=Sum(merged(pieces)), record=record)


def _read_table(old: EncodedEffect, record: Record, table: Any) -> tuple[tuple[Axis, ...], Array]:
    """Check the user's table. Return its axes, and its values in the order of their cells."""
    table = table.to_pandas() if hasattr(table, "to_pandas") else table
    outputs, before = old.context.outputs, old.record.axes
    if not before or sum(axis.exact.any() for axis in before) > 1:
        raise ValueError(
            f"The effect {old.key!r} has no table that can be edited. It can be dropped."
        )
    needed = [*old.headers, *["output"] * (len(outputs) > 1)]
    if lacking := [name for name in needed if name not in table.columns]:
        raise ValueError(f"The table needs a column {lacking[0]!r}, as the effect's table has.")
    marked = np.zeros(len(table), bool)
    if "exact" in table.columns:
        marked = as_numbers(table["exact"], "boolean", "exact") == 1
    axes, at = [], []
    for header, variable, axis in zip(old.headers, old.variables, before, strict=True):
        exact = marked & (axis.exact.any() or len(before) == 1) & (not variable.has_levels)
        axis, cells = _read_axis(variable, _read_points(variable, table[header]), exact, axis.step)
        whole = record.axes[variable.name]
        axes.append(axis.weighed(whole.points, whole.shares, variable.has_levels))
        at.append(cells)
    output = np.zeros(len(table), int)
    if len(outputs) > 1:
        output = _positions(table["output"], list(map(str, outputs)), "output").astype(int)
    shape = [*(len(axis.points) for axis in axes), len(outputs)]
    cells = np.ravel_multi_index((*at, output), shape)
    if ((counts := np.bincount(cells, minlength=int(np.prod(shape)))) != 1).any():
        *where, _ = np.unravel_index(first := int((counts != 1).argmax()), shape)
        texts = (v.text(a.points[i]) for v, a, i in zip(old.variables, axes, where, strict=True))
        raise ValueError(
            "The table must have one row for each level, or combination of values, but it has "
            f"{counts[first]} for {', '.join(map(repr, texts))}."
        )
    unchanged = old(Points.on_axes(old.variables, axes, at))[np.arange(len(table)), output]
    values = np.empty(len(table))
    values[cells] = _read_values(table, RATIO_NAMES.get(old.context.link), unchanged)
    return tuple(axes), values.reshape(-1, len(outputs))


def _read_points(variable: Variable, values: Any) -> Array:
    if variable.kind in ("category", "weekday"):
        points = _positions(values, variable.levels, variable.name)
    else:
        kind = variable.kind if variable.kind in ("date", "duration", "boolean") else "number"
        points = as_numbers(values, kind, variable.name)
    if np.isnan(points).any() and variable.feature("missing") is None:
        raise ValueError(
            f"The table's column {variable.name!r} has a missing value. No training row had one, "
            "so the model cannot give it an effect."
        )
    return points


def _positions(values: Any, known: list[str], name: str) -> Array:
    codes, texts = as_levels(values, name)
    positions = {text: i for i, text in enumerate(known)}
    if unknown := [text for text in texts if text not in positions]:
        raise ValueError(f"The table's column {name!r} has {unknown[0]!r}, which the model lacks.")
    return np.array([*(positions[text] for text in texts), np.nan])[codes]


def _read_axis(variable: Variable, points: Array, exact: Array, step: float) -> tuple[Axis, Array]:
    """Return the axis of a table's column, and each row's position on it."""
    required = [*range(len(variable.levels)), *[np.nan] * (variable.feature("missing") is not None)]
    exact = np.r_[exact & ~np.isnan(points), np.zeros(len(required))]
    pairs = np.column_stack([np.nan_to_num(np.r_[points, required], nan=np.inf), exact])
    pairs, cells = np.unique(pairs, axis=0, return_inverse=True)
    listed, exact = np.where(np.isinf(pairs[:, 0]), np.nan, pairs[:, 0]), pairs[:, 1] > 0
    step = (step or matching_step(listed[exact])) if exact.any() else 0.0
    axis = Axis(listed, exact, np.zeros(len(listed)), step)
    if not len(axis.on_curve) or (variable.has_levels and len(listed) > len(required)):
        raise ValueError(f"The table's column {variable.name!r} has no values, or impossible ones.")
    return axis, cells.ravel()[: len(points)]


def _read_values(table: Any, ratio: str | None, unchanged: Array) -> Array:
    """Read ``effect``. In a row where only the factor or the odds were changed, read those."""
    if "effect" not in table.columns and ratio not in table.columns:
        raise ValueError("The table needs a column 'effect', as the effect's table has.")
    values = np.full(len(table), np.nan)
    if "effect" in table.columns:
        values = as_numbers(table["effect"], "number", "effect")
    if ratio is not None and ratio in table.columns:
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(given := as_numbers(table[ratio], "number", ratio))
        is_old = np.isnan(values) & ("effect" not in table.columns)
        is_old |= np.isclose(values, unchanged, _SAME, _SAME)
        is_new = ~np.isnan(given) & ~np.isclose(logs, values, _SAME, _SAME)
        values = np.where(is_old & is_new, logs, values)
    if not (finite := np.isfinite(values)).all():
        positive = f", and its {ratio} must be above 0" if ratio else ""
        raise ValueError(f"The table's row {finite.argmin()} needs a finite effect{positive}.")
    return values
