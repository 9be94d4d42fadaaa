"""A small artificial table in which each column has the distribution that it has on Dask.

Encodings and scalings look at one column at a time, so they can be fitted to this table. Its
columns are shuffled separately, so none of its rows is a row of the user's.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econ.dictionaries.arrays import Array

# A column of numbers or dates is summarised by at most this many quantiles.
_QUANTILES = 256
# Any other column keeps this many of its commonest levels.
_LEVELS = 2048
_ROWS = 4096


@dataclass(frozen=True)
class Marginal:
    """One column's distribution.

    Attributes
    ----------
    totals : pandas.Series
        The total weight of each value.
    missing : float
        The total weight of the missing values.
    categorical : bool
        Whether the column's type says that its values are levels, even if they are numbers.
    order : tuple
        The levels of an ordered categorical. It is empty if the partitions disagree on them.
    """

    totals: pd.Series
    missing: float
    categorical: bool
    order: tuple[Any, ...]


def marginals(table: Any, weight: Array) -> list[Marginal]:
    """Summarise each column of one partition."""
    frame, result = pd.DataFrame(table), []
    for _, column in frame.items():
        order = tuple(column.cat.categories) if getattr(column.dtype, "ordered", False) else ()
        if categorical := isinstance(column.dtype, pd.CategoricalDtype):
            column = column.astype(object)
        present = column.notna().to_numpy() & (weight > 0)
        totals = pd.Series(weight[present], index=pd.Index(column[present]))
        missing = float(weight[~present].sum())
        result.append(Marginal(_compress(totals, categorical), missing, categorical, order))
    return result


def join(*parts: list[Marginal]) -> list[Marginal]:
    """Join the summaries of several partitions."""
    result = []
    for column in zip(*parts, strict=True):
        totals = pd.concat(
            [part.totals for part in column if len(part.totals)] or [column[0].totals]
        )
        missing, categorical = sum(part.missing for part in column), column[0].categorical
        order = column[0].order if len({part.order for part in column}) == 1 else ()
        result.append(Marginal(_compress(totals, categorical), missing, categorical, order))
    return result


def summary_table(columns: list[Marginal]) -> pd.DataFrame:
    """Return the table, in which each kept value appears at least once."""
    rng, table = np.random.default_rng(0), {}
    for j, column in enumerate(columns):
        totals = np.append(column.totals.to_numpy(), column.missing)
        ends = np.rint(np.cumsum(totals) / totals.sum() * (_ROWS - np.count_nonzero(totals)))
        repeats = (totals > 0) + np.diff(ends, prepend=0).astype(int)
        # The position after the last value is in no index, so it reads as missing.
        positions = rng.permutation(np.repeat(np.arange(len(totals)), repeats))
        values = pd.Series(column.totals.index, dtype="category" if column.categorical else None)
        if column.order:
            values = values.cat.set_categories(column.order, ordered=True)
        table[j] = values.reindex(positions).reset_index(drop=True)
    return pd.DataFrame(table)


def warn_of_lost_levels(columns: list[Marginal], names: list[Any]) -> None:
    """Warn of each column that has as many levels as the summary can hold."""
    for name, column in zip(names, columns, strict=True):
        if len(column.totals) >= _LEVELS:
            warnings.warn(
                f"Column {name!r} of X has {_LEVELS:,} levels or more. A fit on Dask learns at "
                f"most the {_LEVELS:,} commonest, and treats the others as unseen. To learn them "
                "all, fit in memory.",
                stacklevel=2,
            )


def _compress(totals: pd.Series, categorical: bool) -> pd.Series:
    ordered = not categorical and totals.index.dtype.kind in "iufMm"
    totals = totals.groupby(level=0, sort=ordered).sum()
    if len(totals) <= (_QUANTILES if ordered else _LEVELS):
        return totals
    if not ordered:
        # The weight of the dropped levels is spread evenly over the kept ones. As one more level,
        # it would make a column of identifiers look like a category.
        kept = totals.nlargest(_LEVELS)
        return kept + (totals.sum() - kept.sum()) / _LEVELS
    # The extremes stay as they are; the rest is cut into equal parts, each put at its median.
    cumulative, n = totals.iloc[1:-1].cumsum().to_numpy(), _QUANTILES - 2
    medians = 1 + np.searchsorted(cumulative, (np.arange(n) + 0.5) / n * cumulative[-1])
    inner = pd.Series(cumulative[-1] / n, index=totals.index[medians])
    return pd.concat([totals.iloc[:1], inner, totals.iloc[-1:]]).groupby(level=0).sum()
