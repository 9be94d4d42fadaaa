"""What ``econ fit`` takes from a table: the task, the columns and the rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econ.dictionaries.arrays import Array
from econ.tables.encoder import Column
from econ.tables.parsing.options import TableError, listed
from econ.tables.parsing.table import Table
from econ.tables.values import level_text

# Whole numbers that count up from 0 or 1, this many at most, are taken for the codes of classes.
_MOST_CODES = 10
# More labels than this are measurements or identifiers, and each would cost an output.
_MOST_CLASSES = 100
_IDENTIFIER = re.compile(r"(?i:(.*[ _.-])?id|index|row|no\.?|nr\.?|#|unnamed: \d+)|.*[a-z]I[dD]")


@dataclass(frozen=True)
class Roles:
    """The names that the user gave to the flags of the same names."""

    target: str
    use: Sequence[str] = ()
    ignore: Sequence[str] = ()
    categorical: Sequence[str] = ()
    weight: str | None = None
    group: str | None = None


@dataclass(frozen=True)
class Training:
    """The arguments of ``fit``, with the reasons for them.

    Attributes
    ----------
    task, reason : str
    X, y, weights, groups
    columns_left_out : dict
        The reason for each name.
    rows_left_out : dict
        The rows' numbers for each reason.
    """

    task: str
    reason: str
    X: pd.DataFrame
    y: pd.Series
    weights: Array | None
    groups: Array | None
    columns_left_out: dict[str, str]
    rows_left_out: dict[str, list[int]]


def choose_training(table: Table, roles: Roles, task: str | None) -> Training:
    """Read the columns that play a part, and keep the rows that can be learnt from."""
    target = table.find(roles.target)
    categorical = set(table.find_each(roles.categorical))
    if not len(table.rows):
        raise TableError("It has a header, but no rows.")
    y, task, reason = _target(table, target, task, target in categorical)
    needed, taken = {"y": y}, {target}
    for role, name, kind in (
        ("weight", roles.weight, "number"),
        ("group", roles.group, "category"),
    ):
        if name is not None:
            taken.add(j := table.find(name))
            needed[role] = table.values(j, kind, ()).rename(table.names[j])
    kept, rows_left_out = np.ones(len(y), bool), {}
    for values in needed.values():
        if (gaps := kept & values.isna().to_numpy()).any():
            rows_left_out[f"no value of {values.name!r}"] = table.rows[gaps].tolist()
            kept &= ~gaps
    if kept.sum() < 2:
        raise TableError(f"A fit needs at least 2 rows with a value of {y.name!r}.")
    X, columns_left_out = _inputs(table, roles, taken, categorical)
    y = _labels(y[kept]) if task == "classification" else y[kept].astype(float)
    weights = needed["weight"][kept].to_numpy(float) if "weight" in needed else None
    if weights is not None and (weights < 0).any():
        raise TableError(f"The weight in row {table.rows[kept][weights.argmin()]} is negative.")
    groups = needed["group"][kept].cat.codes.to_numpy() if "group" in needed else None
    return Training(task, reason, X[kept], y, weights, groups, columns_left_out, rows_left_out)


def describe(column: Column) -> str:
    """Say how a column is used."""
    if column.kind == "category":
        n_own = len(column.levels)
        text = f"categories: {listed(sorted(column.levels + (column.others or ())), 5)}"
        if column.fallback is None:
            text = f"categories: {listed(column.levels, 5)} ({n_own} in all), and the rare as one"
        return text + "; missing is one more" * column.flags_missing
    text = {"date": "date, in days", "duration": "time, in days"}.get(column.kind, column.kind)
    return text + "; missing values get the median and a flag" * column.flags_missing


def _target(table: Table, j: int, task: str | None, as_text: bool) -> tuple[pd.Series, str, str]:
    name = table.names[j]
    kind = "number" if task == "regression" else "category" if as_text else table.kind(j)
    if kind in ("date", "duration") and task is None:
        raise TableError(f"The target {name!r} holds {kind}s. It must hold numbers or labels.")
    y = table.values(j, "number" if kind == "number" else "category").rename(name)
    if task is not None:
        return y, task, "as --task says"
    if kind != "number":
        return y, "classification", "the target holds labels"
    values = np.unique(y.dropna().to_numpy(float))
    if len(values) == 2 < y.count():
        return y, "classification", "the target has only two values"
    few = 2 < len(values) <= min(_MOST_CODES, y.count() / 4)
    if few and values[0] in (0, 1) and (np.diff(values) == 1).all():
        return y, "classification", f"the target is a code from {values[0]:g} to {values[-1]:g}"
    return y, "regression", "the target holds numbers"


def _labels(y: pd.Series) -> pd.Series:
    labels = [level_text(label) for label in y.tolist()]
    if len(classes := set(labels)) == 1:
        raise TableError(f"The target {y.name!r} is {labels[0]!r} in every row.")
    if len(classes) > _MOST_CLASSES:
        raise TableError(
            f"The target {y.name!r} has {len(classes):,} different values; the limit for classes "
            f"is {_MOST_CLASSES}. If they are numbers, give --task regression."
        )
    whole = y.dtype.kind in "iuf" and all(re.fullmatch(r"-?\d{1,18}", text) for text in classes)
    return y.astype(int) if whole else pd.Series(labels, y.index, object, y.name)


def _inputs(
    table: Table, roles: Roles, taken: set[int], categorical: set[int]
) -> tuple[pd.DataFrame, dict[str, str]]:
    use, ignore = table.find_each(roles.use), table.find_each(roles.ignore)
    frame, left_out = {}, {}
    for j, name in enumerate(table.names):
        if j in taken:
            continue
        if j in ignore or (use and j not in use):
            left_out[name] = "as --ignore says" if j in ignore else "not in --use"
        elif j in table.unnamed and j not in use and len(table.unnamed) < len(table.names):
            left_out[name] = "it has no name; --use takes it"
        else:
            table.find(name)  # raises if two columns share it
            kind = "category" if j in categorical else table.kind(j)
            values = table.values(j, kind)
            if j not in use and kind == "number" and _numbers_rows(name, values):
                left_out[name] = "it numbers the rows; --use takes it"
            else:
                frame[name] = values
    if not frame:
        raise TableError(f"No column is left to be an input. {table.describe_header()}")
    return pd.DataFrame(frame), left_out


def _numbers_rows(name: str, values: Any) -> bool:
    if not (_IDENTIFIER.fullmatch(name) and values.count() and values.dropna().is_unique):
        return False
    return bool((values.dropna().to_numpy(float) % 1 == 0).all())
