"""Opening a table for a command, and taking from it the columns that a saved model needs."""

import contextlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from econ.data.encoding.encoder import Column
from econ.data.values import level_text
from econ.dictionaries.arrays import Array
from econ.model.predictions import Predictor
from econ.readers.options import ReadOptions, TableError
from econ.readers.sources import read_table
from econ.readers.table import FileTable
from econ.readers.words import known_spelling, listed, rows_text

from .messages import DASH, say

# A model remembers at most this many other spellings of the categories of one column.
_MAX_SPELLINGS = 1000


@contextlib.contextmanager
def opened(
    path: Path, flags: dict[str, Any], wanted: Collection[str], **hints: Any
) -> Iterator[FileTable]:
    """Yield the file's table. Add the file's name to errors, and print the notes at the end.

    The `hints` are passed to `read_table`.
    """
    name, table = "standard input" if path == DASH else path, None
    try:
        table = read_table(path, ReadOptions(**flags), wanted, **hints)
        yield table
    except TableError as error:
        raise TableError(f"{name}: {error}") from None
    finally:
        for note in dict.fromkeys(table.notes if table else ()):
            say(f"Note: {name}: {note}")


def describe_source(table: FileTable, model: Any, roles: dict[str, str | None]) -> dict[str, Any]:
    """Return how the training file was written, for the fitted `model` to keep as ``source_``.

    The exports use ``"spellings"`` to match cells such as " Port" to the category "port".
    Each of the `roles` that the fit had, such as ``"offset"``, gives the name of its column.
    """
    spellings = {}
    for column in model.encoder_.columns:
        if column.kind == "category":
            found = table.spellings(table.find(column.name), set(known_levels(column)))
            spellings[column.name] = dict(list(found.items())[:_MAX_SPELLINGS])
    source = table.source | {"spellings": {name: s for name, s in spellings.items() if s}}
    return source | {role: table.names[table.find(name)] for role, name in roles.items() if name}


def opened_for(
    model: Predictor, path: Path, flags: dict[str, Any], *, keep_empty: bool = False
) -> contextlib.AbstractContextManager[FileTable]:
    """Like `opened`, but read the file as `model`'s training file was read."""
    columns = model.encoder_.columns
    levels = [level for column in columns for level in known_levels(column)]
    levels += [] if model.classes_ is None else map(str, model.classes_)
    names, training = [column.name for column in columns], model.source_
    return opened(path, flags, names, levels=levels, keep_empty=keep_empty, training=training)


def inputs_for(model: Predictor, table: FileTable) -> pd.DataFrame:
    """Return the model's columns, found by name and parsed as the kinds they had at the fit."""
    columns = model.encoder_.columns
    if absent := [c.name for c in columns if c.kind != "unused" and not table.has(c.name)]:
        raise TableError(
            f"The model needs {listed(absent)}, which the file lacks. {table.describe_header()}"
        )
    frame, taken = {}, dict[int, str]()
    for column in columns:
        if column.kind == "unused":
            frame[column.name] = pd.Series(np.full(len(table.rows), np.nan))
            continue
        j = table.find(column.name)
        if taken.setdefault(j, column.name) != column.name:
            raise TableError(
                f"The model needs both {taken[j]!r} and {column.name!r}, but it has only "
                f"{table.names[j]!r}."
            )
        frame[column.name] = values = table.values(
            j, column.kind, levels=known_levels(column), typical=np.nan_to_num(column.fill)
        )
        if not column.flags_missing and (gaps := table.rows[values.isna()].tolist()):
            if np.isnan(column.fill):
                raise TableError(
                    f"Column {column.name!r} is missing in {rows_text(gaps)}. This model was "
                    "fitted to a matrix, and takes no missing values."
                )
            table.notes.append(
                f"Column {column.name!r} is missing in {rows_text(gaps)}, but never was at the "
                f"fit. It is {column.unknown_reading()}."
            )
    X = pd.DataFrame(frame)
    return X if model.feature_names_in_ is not None else X.set_axis(range(X.shape[1]), axis=1)


def offset_for(
    model: Predictor, table: FileTable, name: str | None, X: pd.DataFrame
) -> Array | None:
    """Return the offsets of the rows of `X`, or None if the model takes none."""
    if not model.uses_offset_:
        if name is not None:
            raise ValueError("--offset needs a model that was fitted with an offset.")
        return None
    if (name := name or (model.source_ or {}).get("offset")) is None:
        raise ValueError("The model was fitted with an offset. Give its column with --offset.")
    return numbers_for(table, "offset", name, X)


def numbers_for(table: FileTable, role: str, name: str, X: pd.DataFrame) -> Array:
    """Return the column `name` in the rows of `X`. Its `role`, such as "offset", is for errors."""
    if not table.has(name):
        raise TableError(f"The model needs the {role} {name!r}. {table.describe_header()}")
    values = table.values(table.find(name), "number").to_numpy(float, na_value=np.nan)[X.index]
    if gaps := table.rows[X.index][np.isnan(values)].tolist():
        raise TableError(f"The {role} {name!r} is missing in {rows_text(gaps)}.")
    return values


def examples_for(
    model: Predictor, table: FileTable, target: str | None
) -> tuple[pd.DataFrame, Array]:
    """Return the inputs and the targets of the rows that have a target. Labels are text.

    The index of the inputs has those rows' positions in the table.
    """
    target = target or model.target_name_
    if target is None:
        raise ValueError("The model does not name its target. Give the column with --target.")
    if model.classes_ is None and len(model.model_.intercept) > 1:
        raise ValueError("The model has several outputs. Compare them with targets in Python.")
    X, j = inputs_for(model, table), table.find(target)
    if model.classes_ is not None:
        classes = class_texts(model)
        # Very large whole numbers are compared as text, because floats would round them.
        numeric = model.classes_.dtype.kind in "iuf" and max(map(len, classes)) < 16
        numeric = numeric and table.kind(j) == "number"
        y = table.values(j, "number" if numeric else "category", levels=classes)
    else:
        y = table.target_numbers(j)
    known = y.notna().to_numpy()
    if not known.any():
        raise TableError(f"No row has a value of {target!r}.")
    if not known.all():
        table.notes.append(
            f"Left out, with no {target!r}: {rows_text(table.rows[~known].tolist())}."
        )
    if model.classes_ is None:
        return X[known], y[known].to_numpy(float)
    texts = known_spelling([level_text(label) for label in y[known].tolist()], classes)
    if unseen := sorted(set(texts) - set(classes)):
        table.notes.append(
            f"The model never predicts {listed(unseen)}: those rows count as errors."
        )
    return X[known], np.array(texts)


def class_texts(model: Predictor) -> list[str]:
    """Return a classifier's labels as `examples_for` writes them."""
    return [level_text(label) for label in model.classes_.tolist()]


def known_levels(column: Column) -> tuple[str, ...]:
    """Return every category of the column that the model remembers."""
    return column.levels + (column.others or ()) + column.codes + column.order
