"""Warnings about tables on which random folds give too low an error.

Random folds assume independent rows. If a held-out row has close relatives among the training
rows, a model can score well by memorising them. Alpha is then too small, and the
validation error is too low. Two common cases are recognised: repeated measurements of the
same subjects, and a series in time.
"""

from typing import Any

import numpy as np
import pandas as pd

from econ.data.encoding.calendar import time_of_day, weekday
from econ.data.encoding.encoder import Encoder
from econ.data.values import as_numbers
from econ.dictionaries.arrays import Array

from .warn import warn_user

# To keep the checks cheap, they look at no more of the table than this.
_MAX_ROWS, _MAX_COLUMNS, _MAX_SUBJECTS = 10_000, 60, 1000
_NUMERIC_KINDS = ("number", "boolean", "date", "duration")

# With fewer rows, chance alone can look like a series or like subjects.
_DEPENDENCE_MIN_ROWS = 50
# Rows are a series if neighbours in date order have residuals that are this strongly correlated.
# Filling a gap then has at most half the error of a distant forecast.
_SERIES_CORRELATION = 0.85
# If the rows come in the order of time, a forecast is likely what the user wants, so less is asked.
# This share of the steps from row to row must go one way, which allows for several series in turn.
_IN_ORDER = 0.9
# This correlation is then enough, once the calendar's effects are taken out. A year's seasons are
# this many sine waves.
_IN_ORDER_CORRELATION, _HARMONICS = 0.35, 4
# Those residuals, of a linear fit, must be this share of the target's variance to matter.
_SERIES_MIN_VARIANCE = 0.005
# For a lag four times as long, the mean square step of a random walk grows by 4. This is the range
# that is accepted.
_RANDOM_WALK_GROWTH = (2.2, 6.0)
# Groups of rows count as subjects if there are this many, with this many rows each on average.
# Fewer groups are more likely the levels of a factor, which new rows will have too.
_MIN_SUBJECTS = 8
_SUBJECT_MIN_ROWS = 2.5
# A column describes the subjects if it splits the groups at most this much, relative to a shuffled
# copy of it. A flag that is constant within each subject gives 0.5, and an independent column 1.
_SUBJECT_SPLIT_RATIO = 0.75
# At least this share of the columns must describe the subjects.
_SUBJECT_COLUMN_SHARE = 0.4
# And this share of the target's variance must be differences between subjects that cannot be
# predicted from other subjects. Otherwise there is little to memorise.
_SUBJECT_VARIANCE_SHARE = 0.3


def warn_of_dependent_rows(table: Any, encoder: Encoder, targets: Array, weights: Array) -> None:
    """Warn if rows repeat subjects, or follow each other in time.

    Parameters
    ----------
    table : DataFrame or ndarray
        The user's inputs, before encoding.
    encoder : Encoder
    targets : ndarray of shape (n_rows, n_outputs)
    weights : ndarray of shape (n_rows,)
    """
    rows = np.flatnonzero(weights)[:_MAX_ROWS]
    targets = _standardized(targets[rows])
    if len(rows) < _DEPENDENCE_MIN_ROWS or not targets.any():
        return
    columns, numbers, kinds = {}, {}, {}
    used = [(j, column) for j, column in enumerate(encoder.columns) if column.kind != "unused"]
    for j, column in used[:_MAX_COLUMNS]:
        values = table.iloc[rows, j] if hasattr(table, "iloc") else table[rows, j]
        if column.kind in _NUMERIC_KINDS:
            values = np.nan_to_num(as_numbers(values, column.kind, column.name), nan=column.fill)
            numbers[column.name], kinds[column.name] = values, column.kind
        else:
            values = pd.Series(values).astype(str)
        columns[column.name] = pd.factorize(values, use_na_sentinel=False)[0]
    if not numbers:
        return
    inputs = _standardized(np.column_stack(list(numbers.values())))
    if time := _time_column(numbers, kinds, columns, inputs, targets):
        warn_user(
            f"The target moves slowly along {time!r}, like a series in time. Random folds measure "
            "how well gaps in the series are filled, not forecasts, so the validation error "
            "may be far too low. To forecast, sort the rows and pass cv=TimeSeriesSplit()."
        )
        return
    shared, subjects = _find_subjects(columns)
    if len(shared) >= 2 and _subjects_have_own_levels(subjects, inputs, targets):
        warn_user(
            f"The rows fall into {subjects.max() + 1} groups that share the values of "
            f"{', '.join(map(repr, shared))}, like repeated measurements of the same subjects. "
            "Random folds put each group on both sides, so the validation error may be far "
            "too low for new subjects. To predict those, pass groups to fit."
        )


def _time_column(
    numbers: dict[str, Array],
    kinds: dict[str, str],
    columns: dict[str, Array],
    inputs: Array,
    targets: Array,
) -> str | None:
    """Return the name of a column along which the targets form a series, if there is one."""
    dates = [name for name, kind in kinds.items() if kind == "date"]
    rising = [name for name, values in numbers.items() if (values[1:] > values[:-1]).all()]
    if not (dates or rising):
        return None
    residuals = targets - inputs @ np.linalg.lstsq(inputs, targets)[0]
    if residuals.var() < _SERIES_MIN_VARIANCE * targets.var():
        return None
    shuffled = np.random.default_rng(0).permutation(len(targets))  # to break ties
    for name in dates:
        series = residuals[shuffled[np.argsort(numbers[name][shuffled], kind="stable")]]
        if 1 - _mean_square_step(series, 1) / (2 * series.var()) > _SERIES_CORRELATION:
            return name
        owners = _series_in_order(numbers[name], columns)
        if owners is not None and _drifts(numbers[name], owners, inputs, targets):
            return name
    # A rising number may just as well be the sorted input of a smooth curve, so more is required.
    return rising[0] if rising and _is_random_walk(residuals) else None


def _series_in_order(days: Array, columns: dict[str, Array]) -> Array | None:
    """Return the series that each row belongs to, if the rows are series in the order of `days`.

    A series has one row for each time. One column, such as a shop, may tell several apart.
    """
    steps, times = np.sign(np.diff(days)), pd.factorize(days)[0]
    one_way = max((steps > 0).sum(), (steps < 0).sum())
    if one_way < _IN_ORDER * np.count_nonzero(steps) or times.max() < _DEPENDENCE_MIN_ROWS:
        return None
    for series in (np.zeros_like(times), *columns.values()):
        is_long = (series.max() + 1) * _DEPENDENCE_MIN_ROWS <= len(days)
        if is_long and len(pd.unique(series * len(days) + times)) >= _IN_ORDER * len(days):
            return series
    return None


def _drifts(days: Array, series: Array, inputs: Array, targets: Array) -> bool:
    """Return whether neighbours in time are alike, beyond what the calendar and lines explain."""
    span = np.ptp(days)
    turns = 2 * np.pi * np.outer(days / 365.25, 1 + np.arange(_HARMONICS * (span > 366)))
    design = np.column_stack([inputs, np.sin(turns), np.cos(turns)])
    calendar = (span > 14) * 24 * weekday(days) + (span > 2) * np.floor(time_of_day(days))
    residuals = targets
    for _ in range(2):  # the groups and the lines overlap, so each is fitted again
        for groups in (series, calendar):
            residuals = residuals - pd.DataFrame(residuals).groupby(groups).transform("mean").values
        residuals = residuals - design @ np.linalg.lstsq(design, residuals)[0]
    if residuals.var() < _SERIES_MIN_VARIANCE * targets.var():
        return False
    # Ranks, because a few holidays would otherwise make up most of the variance.
    ranks = pd.DataFrame(residuals[np.lexsort((days, series))]).rank().to_numpy()
    correlation = 1 - _mean_square_step(ranks, 1) / (2 * ranks.var())
    return bool(correlation > max(_IN_ORDER_CORRELATION, 4 / np.sqrt(len(days))))


def _is_random_walk(series: Array) -> bool:
    """Return whether the mean square step grows in proportion to the lag.

    For a lag four times as long, it grows by 1 for noise, 4 for a walk and 16 for a smooth curve.
    """
    # The largest tenth of the steps is left out, because a few jumps would grow like a walk too.
    one, four, sixteen = (_mean_square_step(series, lag, 0.9) for lag in (1, 4, 16))
    low, high = _RANDOM_WALK_GROWTH
    return low * one < four < high * one and low * four < sixteen < high * four


def _mean_square_step(series: Array, lag: int, smallest_share: float = 1.0) -> float:
    squares = np.sort(((series[lag:] - series[:-lag]) ** 2).mean(axis=1))
    return float(squares[: round(smallest_share * len(squares))].mean())


def _find_subjects(columns: dict[str, Array]) -> tuple[list[str], Array]:
    """Return the names of columns that repeat together, and each row's group of equal values.

    Start from the repeating column with most values. Add each column that splits the groups far
    less than it would if it were shuffled. Columns of a full grid therefore do not qualify.
    """
    n_rows, rng = len(next(iter(columns.values()))), np.random.default_rng(0)
    limit = n_rows / _SUBJECT_MIN_ROWS
    repeating = [name for name, codes in columns.items() if 0 < codes.max() < limit]
    shared: list[str] = []
    groups = np.zeros(n_rows, dtype=int)
    for name in sorted(repeating, key=lambda name: -columns[name].max()):
        joint = pd.factorize(groups * n_rows + columns[name])[0]
        by_chance = len(pd.unique(groups * n_rows + rng.permutation(columns[name])))
        if not shared or joint.max() + 1 <= min(limit, _SUBJECT_SPLIT_RATIO * by_chance):
            shared, groups = [*shared, name], joint
    if len(shared) < _SUBJECT_COLUMN_SHARE * len(columns):
        shared = []
    return [name for name in columns if name in shared], groups


def _subjects_have_own_levels(subjects: Array, inputs: Array, targets: Array) -> bool:
    """Return whether the subjects' mean targets differ in a way that other subjects cannot predict.

    Each subject's mean is predicted from the others, by ridge regression and by nearest neighbours.
    """
    counts = np.bincount(subjects)
    if len(counts) < _MIN_SUBJECTS:
        return False
    x, y = (pd.DataFrame(a).groupby(subjects).mean().to_numpy() for a in (inputs, targets))
    within = ((targets - y[subjects]) ** 2).sum() / (len(targets) - len(counts))
    x, y, counts = x[:_MAX_SUBJECTS], y[:_MAX_SUBJECTS], counts[:_MAX_SUBJECTS]
    design = np.column_stack([x, np.ones(len(x))])
    hat = design @ np.linalg.solve(design.T @ design + np.eye(design.shape[1]), design.T)
    ridge_errors = (y - hat @ y) / (1 - hat.diagonal())[:, None]
    distances = (x**2).sum(axis=1) - 2 * x @ x.T + np.diag(np.full(len(x), np.inf))
    nearest = np.argpartition(distances, 2, axis=1)[:, :2]
    error = min(
        np.average((errors**2).sum(axis=1), weights=counts)
        for errors in (ridge_errors, y - y[nearest].mean(axis=1))
    )
    unexplained = error - within / counts.mean()  # less the noise in the means themselves
    return bool(unexplained > _SUBJECT_VARIANCE_SHARE * targets.var(axis=0).sum())


def _standardized(table: Array) -> Array:
    """Return columns of mean 0 and variance 1, without overflow. A constant column becomes 0."""
    table = table / np.where(table.any(axis=0), np.abs(table).max(axis=0), 1.0)
    table = table - table[0]
    table = table - table.mean(axis=0)
    return table / np.where(table.any(axis=0), table.std(axis=0), 1.0)
