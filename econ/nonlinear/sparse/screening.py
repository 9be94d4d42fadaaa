"""Choosing the columns of a sparse matrix that the dictionary sees, and those that get curves."""

from typing import Any

import numpy as np
from scipy import stats

from econ.dictionaries.arrays import Array
from econ.nonlinear import defaults

from .lines import column_moments


def dense_columns(X: Any, residual: Array, weight: Array, most_rare: int) -> Array:
    """Return the positions of the columns with the clearest effect on `residual`, and at least one.

    `X` is in compressed columns, and `residual` is that of the best constant.
    """
    surprise = _surprise(X, residual, weight, np.zeros((X.shape[1], residual.shape[1])))[0]
    significant = surprise > -np.log(defaults.SPARSE_SIGNIFICANCE / X.shape[1])
    # A full column may matter only together with others, which a test of it alone cannot show.
    full = np.diff(X.indptr) >= defaults.SPARSE_FULL_SHARE * X.shape[0]
    rare = np.flatnonzero(significant & ~full)
    room = min(defaults.SPARSE_RARE_CELLS // X.shape[0], most_rare)
    significant[rare[np.argsort(-surprise[rare], kind="stable")[room:]]] = False
    order = np.lexsort([-surprise, ~significant, ~(significant | full)])
    count = np.clip(np.count_nonzero(significant | full), 1, defaults.SPARSE_DENSE_COLUMNS)
    return np.sort(order[:count])


def bent_columns(X: Any, residual: Array, weight: Array) -> list[tuple[int, int]]:
    """Return each column whose effect on `residual` is clearly no line, and its main output."""
    spreads = column_moments(X, weight)[1]
    slopes = X.T @ (weight[:, None] * residual) / np.where(spreads, spreads**2, np.inf)[:, None]
    surprise, outputs = _surprise(X, residual, weight, slopes)
    bent = (surprise > -np.log(defaults.SPARSE_SIGNIFICANCE / X.shape[1])) & (spreads > 0)
    return [(j, int(outputs[j])) for j in np.flatnonzero(bent).tolist()]


def _surprise(X: Any, residual: Array, weight: Array, slopes: Array) -> tuple[Array, Array]:
    """Return minus the log p-value of a test that each column's effect is a line of its `slopes`.

    It tests whether what that line leaves of the residual has mean 0 in each of the column's bins.
    Only the stored entries are read. The second result is the output that departs the most.
    """
    n_columns, n_bins = X.shape[1], defaults.SPARSE_BINS
    column, shares = np.repeat(np.arange(n_columns), np.diff(X.indptr)), weight[X.indices]
    low, high = np.full(n_columns, np.inf), np.full(n_columns, -np.inf)
    np.minimum.at(low, column, X.data)
    np.maximum.at(high, column, X.data)
    places = (X.data - low[column]) / np.where(high > low, high - low, 1.0)[column]
    bins = column * n_bins + np.minimum(n_bins * places, n_bins - 1).astype(int)
    centered = X.data - (X.T @ weight)[column]

    def by_bin(values: Array) -> Array:
        return np.bincount(bins, values, n_columns * n_bins).reshape(n_columns, n_bins)

    masses, parts = by_bin(shares**2), []
    for whole, slope in zip(residual.T, slopes.T, strict=True):
        values, common = whole[X.indices] - slope[column] * centered, weight @ whole**2
        # A bin's own variance guards against outliers, and the common one against rare classes.
        variance = np.maximum(by_bin((shares * values) ** 2), masses * common)
        parts.append((by_bin(shares * values) ** 2 / np.where(variance, variance, 1.0)).sum(axis=1))
    dof = np.maximum(np.count_nonzero(masses, axis=1), 1) * residual.shape[1]
    surprise = -stats.chi2.logsf(statistic := np.sum(parts, axis=0), dof)  # it may underflow
    return np.where(np.isfinite(surprise), surprise, statistic / 2), np.argmax(parts, axis=0)
