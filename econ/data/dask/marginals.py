"""A small artificial table in which each column has the distribution that it has on Dask.

Encodings and scalings look at one column at a time, so they can be fitted to this table. Its
columns are shuffled separately, so none of its rows is a row of the user's. It is too short for
all the levels of a large category, so those are counted separately.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econ.data.encoding.learning import Tally
from econ.dictionaries.arrays import Array

# A column of numbers or dates is summarised by at most this many quantiles.
_QUANTILES = 256
# Any other column keeps all its levels, up to a number that mainly stops identifiers from filling
# the memory.
_MOST_LEVELS = 1_000_000
# The table has this many rows, and holds at most this many of a column's commonest levels.
_ROWS, _TABLE_LEVELS = 4096, 2048


@dataclass(frozen=True)
class Marginal:
    """One column's distribution.

    Attributes
    ----------
    totals : pandas.Series
        The total weight of each value.
    n_rows : ndarray or None
        The number of rows of each value. None for numbers and dates.
    lightest : float
        The smallest weight of a row, other than 0.
    missing : float
        The total weight of the missing values.
    categorical : bool
        Whether the column's type says that its values are levels, even if they are numbers.
    order : tuple
        The levels of an ordered categorical. It is empty if the partitions disagree on them.
    """

    totals: pd.Series
    n_rows: Array | None
    lightest: float
    missing: float
    categorical: bool
    order: tuple[Any, ...]


def marginals(table: Any, weight: Array) -> list[Marginal]:
    """Summarise each column of one partition."""
    frame, result, lightest = pd.DataFrame(table), [], float(weight[weight > 0].min())
    for _, column in frame.items():
        order = tuple(column.cat.categories) if getattr(column.dtype, "ordered", False) else ()
        if categorical := isinstance(column.dtype, pd.CategoricalDtype):
            column = column.astype(object)
        present = column.notna().to_numpy() & (weight > 0)
        totals = pd.Series(weight[present], index=pd.Index(column[present]))
        missing = float(weight[~present].sum())
        counted = _compress(totals, None, categorical)
        result.append(Marginal(*counted, lightest, missing, categorical, order))
    return result


def join(*parts: list[Marginal]) -> list[Marginal]:
    """Join the summaries of several partitions."""
    result = []
    for column in zip(*parts, strict=True):
        filled = [part for part in column if len(part.totals)] or column[:1]
        totals = pd.concat([part.totals for part in filled])
        rows = [np.ones(len(p.totals)) if p.n_rows is None else p.n_rows for p in filled]
        missing, categorical = sum(part.missing for part in column), column[0].categorical
        order = column[0].order if len({part.order for part in column}) == 1 else ()
        counted = _compress(totals, np.concatenate(rows), categorical)
        lightest = min(part.lightest for part in column)
        result.append(Marginal(*counted, lightest, missing, categorical, order))
    return result


def summary_table(columns: list[Marginal]) -> pd.DataFrame:
    """Return the table, in which each value that it holds appears at least once."""
    rng, table = np.random.default_rng(0), {}
    for j, column in enumerate(columns):
        kept = column.totals
        if len(kept) > _TABLE_LEVELS:  # the weight of the others is spread evenly over these
            kept = kept.nlargest(_TABLE_LEVELS)
            kept += (column.totals.sum() - kept.sum()) / _TABLE_LEVELS
        totals = np.append(kept.to_numpy(), column.missing)
        ends = np.rint(np.cumsum(totals) / totals.sum() * (_ROWS - np.count_nonzero(totals)))
        repeats = (totals > 0) + np.diff(ends, prepend=0).astype(int)
        # The position after the last value is in no index, so it reads as missing.
        positions = rng.permutation(np.repeat(np.arange(len(totals)), repeats))
        table[j] = _as_series(column, kept.index).reindex(positions).reset_index(drop=True)
    return pd.DataFrame(table)


def tallies(columns: list[Marginal], names: list[Any]) -> dict[int, Tally]:
    """Return all the levels of each column that is not summarised by quantiles, by position."""
    result = {}
    for j, (name, column) in enumerate(zip(names, columns, strict=True)):
        if column.n_rows is None:
            continue
        if len(column.totals) >= _MOST_LEVELS and column.n_rows.max() > 1:
            warnings.warn(
                f"Column {name!r} of X has {_MOST_LEVELS:,} levels or more. A fit on Dask learns "
                "only that many of the commonest, and treats the others as rare.",
                stacklevel=2,
            )
        # The position after the last value is in no index, so it reads as missing.
        values = _as_series(column, column.totals.index).reindex(range(len(column.totals) + 1))
        counts = np.append(column.totals, column.missing) / min(1.0, column.lightest)
        result[j] = Tally(values, counts, np.append(column.n_rows, column.missing > 0))
    return result


def _as_series(column: Marginal, values: pd.Index) -> pd.Series:
    series = pd.Series(values, dtype="category" if column.categorical else None)
    return series.cat.set_categories(column.order, ordered=True) if column.order else series


def _compress(
    totals: pd.Series, n_rows: Array | None, categorical: bool
) -> tuple[pd.Series, Array | None]:
    """Return the totals and the numbers of rows with each value once, or else quantiles."""
    if categorical or totals.index.dtype.kind not in "iufMm":
        rows = np.ones(len(totals)) if n_rows is None else n_rows
        both = pd.DataFrame({"total": totals.to_numpy(), "rows": rows}, totals.index)
        both = both.groupby(level=0, sort=False).sum()
        both = both.nlargest(_MOST_LEVELS, "total") if len(both) > _MOST_LEVELS else both
        return both["total"], both["rows"].to_numpy()
    totals = totals.groupby(level=0).sum()
    if len(totals) <= _QUANTILES:
        return totals, None
    # The extremes stay as they are; the rest is cut into equal parts, each put at its median.
    cumulative, n = totals.iloc[1:-1].cumsum().to_numpy(), _QUANTILES - 2
    medians = 1 + np.searchsorted(cumulative, (np.arange(n) + 0.5) / n * cumulative[-1])
    inner = pd.Series(cumulative[-1] / n, index=totals.index[medians])
    return pd.concat([totals.iloc[:1], inner, totals.iloc[-1:]]).groupby(level=0).sum(), None
