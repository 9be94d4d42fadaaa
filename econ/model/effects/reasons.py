"""The effects that move each row's output most."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from econ.data.values import as_levels
from econ.dictionaries.arguments import check_count
from econ.dictionaries.arrays import Array, tiles

from .effect import Context, EncodedEffect
from .pieces import Points
from .regroup import Key
from .variables import MISSING, Variable

# Rows are taken in blocks, so that memory does not grow with rows x effects.
_BLOCK = 16384


def check_sign(sign: Any) -> None:
    """Check the choice of all reasons, or only those that raise or that lower the output."""
    if sign not in (0, 1, -1):
        raise ValueError(f"sign must be 0, 1 or -1, got {sign!r}.")


def explained_outputs(context: Context, X: Array, output: Any, has_classes: bool) -> Array:
    """Return the position of the output to explain for each encoded row."""
    if output is not None:
        if str(output) not in (names := list(map(str, context.outputs))):
            raise ValueError(f"output must be one of {context.outputs}, got {output!r}.")
        return np.full(len(X), names.index(str(output)))
    return context.model(X).argmax(axis=1) if has_classes else np.zeros(len(X), dtype=int)


def effect_values(effects: list[EncodedEffect], X: Array, outputs: Array) -> Array:
    """Return each effect on one output of each encoded row, of shape (n_rows, n_effects)."""
    points, values = Points.rows(X), np.zeros((len(X), len(effects)))
    for column, effect in zip(values.T, effects, strict=True):
        column[:] = effect(points)[np.arange(len(X)), outputs]
    return values


def value_texts(context: Context, variable: Variable, X: Array, table: Any) -> Array:
    """Return a variable's value in each encoded row as text. `table` is the user's own `X`."""
    if variable.kind == "category" and hasattr(table, "iloc"):  # it also names unseen levels
        position = context.encoder.inputs[variable.features[0]].column
        codes, levels = as_levels(table.iloc[:, position], variable.name)
        return np.array([*levels, MISSING], dtype=object)[codes]
    distinct, codes = np.unique(variable.points(X), return_inverse=True)
    texts = np.array([variable.text(point) for point in distinct.tolist()], dtype=object)[codes]
    if hasattr(table, "iloc"):  # the encoding shows a gap only if training had one too
        position = context.encoder.inputs[variable.features[0]].column
        texts[table.iloc[:, position].isna().to_numpy()] = MISSING
    return texts


def reasons_frame(
    context: Context,
    effects: Mapping[Key, EncodedEffect],
    X: Array,
    table: Any,
    top: int,
    sign: int,
    outputs: Array,
) -> Any:
    """Return the data frame that an estimator's ``reasons`` describes, for the encoded `X`."""
    import pandas as pd

    check_count("top", top)
    check_sign(sign)
    listed = list(effects.values())
    chosen, amounts = np.full((len(X), top), -1), np.full((len(X), top), np.nan)
    for rows in tiles(len(X), _BLOCK):
        values = effect_values(listed, X[rows], outputs[rows])
        order = np.argsort(-(sign * values if sign else np.abs(values)), kind="stable")[:, :top]
        values = np.take_along_axis(values, order, axis=1)
        counts = sign * values > 0 if sign else np.ones(values.shape, bool)
        chosen[rows, : order.shape[1]] = np.where(counts, order, -1)
        amounts[rows, : order.shape[1]] = np.where(counts, values, np.nan)
    texts, by_name = np.full(chosen.shape, None), dict[str, Array]()
    for i in np.unique(chosen[chosen >= 0]).tolist():
        at, effect = np.nonzero(chosen == i), listed[i]
        for variable in [] if effect.is_wide else effect.variables:
            if variable.name not in by_name:
                by_name[variable.name] = value_texts(context, variable, X, table)
        parts = [] if effect.is_wide else [by_name[name][at[0]] for name in effect.key]
        texts[at] = sum((", " + part for part in parts[1:]), parts[0]) if parts else ""
    names = np.array([*(effect.name for effect in listed), None], dtype=object)[chosen]
    columns = {
        f"{name}_{k + 1}": matrix[:, k]
        for k in range(top)
        for name, matrix in (("reason", names), ("value", texts), ("effect", amounts))
    }
    return pd.DataFrame(columns, index=table.index if hasattr(table, "iloc") else None)
