"""Choosing the task, the input columns and the rows that ``econ fit`` learns from."""

import csv
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econ.data.values import level_text
from econ.dictionaries.arrays import Array
from econ.readers.options import TableError
from econ.readers.summaries import unlabelled_summaries
from econ.readers.table import FileTable
from econ.readers.words import listed, names_an_identifier, tidy

# A target with at most this many consecutive whole numbers, from 0 or 1, holds codes of classes.
_MOST_CODES = 10
# A target with more labels than this is likely a measurement or an identifier.
_MOST_CLASSES = 100
# A total that was rounded for display differs from the sum by at most this share.
_TOTAL_TOLERANCE = 1e-4
# From here on, a float cannot hold every whole number.
_EXACT_INTEGERS = 2**53


@dataclass(frozen=True)
class Roles:
    """The flags of the same names: the task, and what each column is used for."""

    target: str
    task: str | None = None
    use: Sequence[str] = ()
    ignore: Sequence[str] = ()
    categorical: Sequence[str] = ()
    order: Sequence[str] = ()
    weight: str | None = None
    group: str | None = None
    offset: str | None = None
    target_error: str | None = None
    exposure: str | None = None
    time: str | None = None


@dataclass(frozen=True)
class TrainingTable:
    """The data for the estimator's ``fit``, and the explanations for the report.

    Attributes
    ----------
    task, reason : str
        The task, and why it was chosen.
    X, y, weights, groups, offset, target_error, exposure, times
    columns_left_out : dict
        For each column's name, why it is not an input.
    rows_left_out : dict
        For each reason, the numbers of the rows.
    """

    task: str
    reason: str
    X: pd.DataFrame
    y: pd.Series
    weights: Array
    groups: Array | None
    offset: Array | None
    target_error: Array | None
    exposure: Array | None
    times: Array | None
    columns_left_out: dict[str, str]
    rows_left_out: dict[str, list[int]]


def choose_training(
    table: FileTable, roles: Roles, regression_flag: str | None = None
) -> TrainingTable:
    """Read the columns that the fit uses, and keep the rows that it can learn from.

    `regression_flag` names a flag that makes the task a regression, if the user gave one.
    """
    target = table.find(roles.target)
    categorical = set(table.find_each(roles.categorical))
    if not len(table.rows):
        raise TableError("It has a header, but no rows.")
    y, task, reason = _target(table, target, roles.task, regression_flag, target in categorical)
    needed, taken = {"y": y}, {}
    for role in ("weight", "group", "offset", "target_error", "exposure"):
        kind, flag = "category" if role == "group" else "number", role.replace("_", "-")
        if (name := getattr(roles, role)) is not None:
            if (j := table.find(name)) == target and role not in ("weight", "group"):
                raise TableError(f"--{flag} names the target {name!r}.")
            needed[role], taken[j] = table.values(j, kind).rename(table.names[j]), flag
    if roles.time is not None:  # it stays an input
        if (kind := table.kind(j := table.find(roles.time))) not in ("date", "number", "duration"):
            raise TableError(
                f"--time needs dates or numbers, but {table.names[j]!r} holds neither."
            )
        needed["time"] = table.values(j, kind).rename(table.names[j])
    kept, rows_left_out = np.ones(len(y), bool), {}
    for values in needed.values():
        if (gaps := kept & values.isna().to_numpy()).any():
            rows_left_out[f"no value of {values.name!r}"] = table.rows[gaps].tolist()
            kept &= ~gaps
    if kept.sum() < 2:
        raise TableError(f"A fit needs at least 2 rows with a value of {y.name!r}.")
    X, columns_left_out = _inputs(table, roles, target, taken, categorical)
    if summaries := _summary_rows([y, *(X[name] for name in X)]):
        rows_left_out[f"the {summaries[0]} of the rows above"] = table.rows[
            -len(summaries) :
        ].tolist()
        kept[-len(summaries) :] = False
    y = _labels(y[kept]) if task == "classification" else y[kept].astype(float)
    if task == "regression" and _ends_in_total(y.to_numpy()):
        row = table.rows[kept][-1]
        table.notes.append(
            f"In row {row}, {y.name!r} is the sum of the rows above. If that row is a total, give "
            f"--skip-row {row}."
        )
    weights = needed["weight"][kept].to_numpy(float) if "weight" in needed else np.ones(len(y))
    if (weights < 0).any():
        raise TableError(f"The weight in row {table.rows[kept][weights.argmin()]} is negative.")
    if not weights.any():
        raise TableError(f"Every weight in {roles.weight!r} is zero.")
    groups = needed["group"][kept].cat.codes.to_numpy() if "group" in needed else None
    offset = needed["offset"][kept].to_numpy(float) if "offset" in needed else None
    errors = needed["target_error"][kept].to_numpy(float) if "target_error" in needed else None
    if errors is not None and errors.min() <= 0:
        row = table.rows[kept][errors.argmin()]
        raise TableError(f"The standard error in row {row} is not above 0.")
    exposure = needed["exposure"][kept].to_numpy(float) if "exposure" in needed else None
    if exposure is not None and (wrong := (exposure < 0) | ((exposure == 0) & (y != 0))).any():
        raise TableError(
            f"The exposure in row {table.rows[kept][wrong.argmax()]} is negative, or is 0 though "
            "the target is not."
        )
    times = needed["time"][kept].rank(method="min").to_numpy(float) if "time" in needed else None
    X, given = X if kept.all() else X[kept], (weights, groups, offset, errors, exposure, times)
    return TrainingTable(task, reason, X, y, *given, columns_left_out, rows_left_out)


def folds_in_time(times: Array, n_folds: int) -> list[tuple[Array, Array]]:
    """Return folds that each train on all the rows before a period, and are scored on it.

    The periods make up the later half of the rows. Rows of one time stay together.
    """
    starts = np.quantile(times, np.linspace(0.5, 1, n_folds + 1)[:-1], method="higher")
    edges = [*np.unique(starts[starts > times.min()]), np.inf]
    if len(edges) < 2:
        raise TableError(
            "Nearly all rows have the same --time, so there are no later ones to test."
        )
    return [
        (np.flatnonzero(times < start), np.flatnonzero((times >= start) & (times < end)))
        for start, end in itertools.pairwise(edges)
    ]


def _target(
    table: FileTable, j: int, task: str | None, regression_flag: str | None, as_text: bool
) -> tuple[pd.Series, str, str]:
    """Return the target, the task, and the reason for choosing that task."""
    name, reason = table.names[j], "as --task says"
    if regression_flag and task is None:
        task, reason = "regression", f"as {regression_flag} implies"
    if task == "regression":
        return table.target_numbers(j).rename(name), task, reason
    kind = "category" if as_text else table.kind(j)
    if kind == "duration" and task is None:
        return table.target_numbers(j).rename(name), "regression", "the target holds durations"
    if kind == "date" and task is None:
        raise TableError(f"The target {name!r} holds dates. It must hold numbers or labels.")
    y = table.values(j, "number" if kind == "number" else "category", flags=["--categorical"])
    y = y.rename(name)
    if kind == "number" and y.count() and abs(y.astype(float)).max() >= _EXACT_INTEGERS:
        exact = table.values(j, "category").rename(name)
        if task is not None or exact.nunique() == 2:
            y, kind = exact, "category"
    if task is not None:
        return y, task, reason
    if kind != "number":
        return y, "classification", "the target holds labels"
    values = np.unique(y.dropna().to_numpy(float))
    if len(values) == 2 < y.count():
        return y, "classification", "the target has only two values"
    few = 2 < len(values) <= min(_MOST_CODES, y.count() / 4)
    if few and values[0] in (0, 1) and (np.diff(values) == 1).all():
        return y, "classification", f"the target is a code from {values[0]:g} to {values[-1]:g}"
    return y, "regression", "the target holds numbers"


def _summary_rows(columns: Sequence[pd.Series]) -> list[str]:
    """Name the statistic in each of the last rows that summarise the others without a label."""
    numeric = [column for column in columns if column.dtype.kind in "iuf"]
    return unlabelled_summaries([column.to_numpy(float, na_value=np.nan) for column in numeric])


def _ends_in_total(y: Array) -> bool:
    """Whether the last value is the sum of several others, as in a total that has no label."""
    close = abs(y[:-1].sum() - y[-1]) < _TOTAL_TOLERANCE * abs(y[-1])
    return bool(close and np.count_nonzero(y) > 3)


def _labels(y: pd.Series) -> pd.Series:
    """Return a classifier's target: integers if it holds whole numbers, and otherwise text."""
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
    table: FileTable, roles: Roles, target: int, taken: dict[int, str], categorical: set[int]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the inputs, and why each other column is left out.

    `taken` has the role, such as "weight", of the columns that are used for something else.
    """
    use, ignore = table.find_each(roles.use), table.find_each(roles.ignore)
    if target in use:
        raise TableError(f"--use names the target {table.names[target]!r}, which is no input.")
    frame, left_out, orders = {}, {}, dict(_order(table, text) for text in roles.order)
    for j, name in enumerate(table.names):
        if j == target:
            continue
        if j in taken and j not in use:
            left_out[name] = f"it is the --{taken[j]}"
        elif j in ignore or (use and j not in use):
            left_out[name] = "as --ignore says" if j in ignore else "not in --use"
        elif j in table.unnamed and j not in use and len(table.unnamed) < len(table.names):
            left_out[name] = "it has no name (to keep it, list the inputs with --use)"
        else:
            table.find(name)  # raises if two columns share it
            if j in orders:
                frame[name] = _in_order(table, j, orders.pop(j))
                continue
            kind = "category" if j in categorical else table.kind(j)
            values = table.values(j, kind, flags=("--categorical", "--ignore"))
            if j not in use and kind == "number" and _is_identifier(table, j, values):
                left_out[name] = "it numbers the rows (to keep it, list the inputs with --use)"
            else:
                frame[name] = values
    if orders:
        raise TableError(f"--order names {table.names[min(orders)]!r}, which is not an input.")
    if not frame:
        raise TableError(f"No column is left to be an input. {table.describe_header()}")
    return pd.DataFrame(frame), left_out


def _order(table: FileTable, text: str) -> tuple[int, list[str]]:
    """Return the column and the levels in the value of ``--order``: ``size=small,large``."""
    splits = [(text[:i], text[i + 1 :]) for i, mark in enumerate(text) if mark == "="]
    if not splits:
        raise TableError(f"--order must be like size=small,medium,large, got {text!r}.")
    name, listing = next((split for split in splits if table.has(split[0])), splits[0])
    levels = [tidy(level) for row in csv.reader([listing], skipinitialspace=True) for level in row]
    if len(levels) < 2 or "" in levels or len(set(levels)) < len(levels):
        raise TableError(f"--order needs two or more levels, each given once, got {listing!r}.")
    return table.find(name), levels


def _in_order(table: FileTable, j: int, levels: list[str]) -> pd.Series:
    """Return column `j` as an ordered category, or raise an error if it has other `levels`."""
    values = table.values(j, "category", levels=levels)
    if others := [level for level in values.dropna().unique() if level not in levels]:
        raise TableError(
            f"Column {table.names[j]!r} has {listed(others)}, which --order does not list. Add "
            "it there, or give it to --missing."
        )
    return values.cat.set_categories(levels, ordered=True)


def _is_identifier(table: FileTable, j: int, values: pd.Series) -> bool:
    """Whether a column of numbers is named like an identifier, and holds distinct whole ones."""
    if not (names_an_identifier(table.names[j]) and values.count()):
        return False
    numbers = values.dropna().to_numpy(float)
    if (numbers % 1).any():
        return False
    if abs(numbers).max() < _EXACT_INTEGERS:
        return pd.Index(numbers).is_unique
    # As floats, long identifiers would no longer be distinct.
    return pd.Series(table.written(j), dtype=object)[values.notna()].is_unique
