"""A small table whose columns, each taken alone, are distributed like a cluster's.

Encodings and scalings look at one column at a time, so they can be fitted to it.
None of its rows is one of the user's.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econ.dictionaries.arrays import Array

# A column is summed up by at most this many values: quantiles, or the commonest levels.
_VALUES = 256
_ROWS = 4096


@dataclass(frozen=True)
class Marginal:
    """The total weight of each of a column's values, and of its missing ones."""

    masses: pd.Series
    missing: float


def marginals(table: Any, weight: Array) -> list[Marginal]:
    """Sum up each column of one partition."""
    frame, result = pd.DataFrame(table), []
    for _, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.astype(object)
        present = column.notna().to_numpy() & (weight > 0)
        masses = pd.Series(weight[present], index=pd.Index(column[present]))
        result.append(Marginal(_compress(masses), float(weight[~present].sum())))
    return result


def join(*parts: list[Marginal]) -> list[Marginal]:
    """Join the summaries of several partitions."""
    return [
        Marginal(
            _compress(pd.concat([m.masses for m in column if len(m.masses)] or [column[0].masses])),
            sum(m.missing for m in column),
        )
        for column in zip(*parts, strict=True)
    ]


def stand_in(columns: list[Marginal]) -> pd.DataFrame:
    """Return the table, in which each kept value appears at least once."""
    rng, table = np.random.default_rng(0), {}
    for j, column in enumerate(columns):
        masses = np.append(column.masses.to_numpy(), column.missing)
        repeats = (masses > 0) + (masses / masses.sum() * (_ROWS - len(masses))).astype(int)
        short = _ROWS - repeats.sum()
        repeats += np.bincount(
            rng.choice(len(masses), short, p=masses / masses.sum()), None, len(masses)
        )
        # The position after the last value is in no index, so it reads as missing.
        positions = rng.permutation(np.repeat(np.arange(len(masses)), repeats))
        table[j] = pd.Series(column.masses.index).reindex(positions).reset_index(drop=True)
    return pd.DataFrame(table)


def _compress(masses: pd.Series) -> pd.Series:
    ordered = masses.index.dtype.kind in "iufMm"
    masses = masses.groupby(level=0, sort=ordered).sum()
    if len(masses) <= _VALUES:
        return masses
    if not ordered:
        return masses.nlargest(_VALUES)
    # The extremes stay as they are; each equal share between them is put at its median.
    cumulative, n = masses.iloc[1:-1].cumsum().to_numpy(), _VALUES - 2
    medians = 1 + np.searchsorted(cumulative, (np.arange(n) + 0.5) / n * cumulative[-1])
    inner = pd.Series(cumulative[-1] / n, index=masses.index[medians])
    return pd.concat([masses.iloc[:1], inner, masses.iloc[-1:]]).groupby(level=0).sum()
