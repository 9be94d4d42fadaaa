"""Choosing the columns of a sparse matrix that the dictionary sees, and those that get curves."""

from typing import Any

import numpy as np
from scipy import sparse, stats

from econ.dictionaries.arrays import Array
from econ.nonlinear import defaults

from .additive import column_moments


def dense_columns(X: Any, residual: Array, weight: Array) -> Array:
    """Return the positions of the columns with the clearest effect on `residual`, and at least one.

    `X` is in compressed columns, and `residual` is that of the best constant.
    """
    surprise = _surprise(X, residual, weight, np.zeros((X.shape[1], residual.shape[1])))
    significant = surprise > -np.log(defaults.SPARSE_SIGNIFICANCE / X.shape[1])
    # A full column may matter only together with others, which a test of it alone cannot show.
    full = np.diff(X.indptr) >= defaults.SPARSE_FULL_SHARE * X.shape[0]
    rare = np.flatnonzero(significant & ~full)
    room = defaults.SPARSE_RARE_CELLS // X.shape[0]
    significant[rare[np.argsort(-surprise[rare], kind="stable")[room:]]] = False
    order = np.lexsort([-surprise, ~significant, ~(significant | full)])
    count = np.clip(np.count_nonzero(significant | full), 1, defaults.SPARSE_DENSE_COLUMNS)
    return np.sort(order[:count])


def bent_columns(X: Any, residual: Array, weight: Array) -> Array:
    """Return the positions of the columns whose effect on `residual` is clearly not a line."""
    spreads = column_moments(X, weight)[1]
    slopes = X.T @ (weight[:, None] * residual) / np.where(spreads, spreads**2, np.inf)[:, None]
    surprise = _surprise(X, residual, weight, slopes)
    return np.flatnonzero(surprise > -np.log(defaults.SPARSE_SIGNIFICANCE / X.shape[1]))


def bin_indicators(X: Any, n_bins: int) -> sparse.csc_array:
    """Return `n_bins` indicators for each column, which divide its stored values' range evenly."""
    shape = X.shape[0], X.shape[1] * n_bins
    return sparse.csc_array((np.ones(X.nnz), (X.indices, _bins(X, n_bins))), shape)


def _column_of_entries(X: Any) -> Array:
    return np.repeat(np.arange(X.shape[1]), np.diff(X.indptr))


def _bins(X: Any, n_bins: int) -> Array:
    """Return the bin of each stored entry. Column ``j`` has those from ``j * n_bins`` on."""
    column = _column_of_entries(X)
    low, high = np.full(X.shape[1], np.inf), np.full(X.shape[1], -np.inf)
    np.minimum.at(low, column, X.data)
    np.maximum.at(high, column, X.data)
    shares = (X.data - low[column]) / np.where(high > low, high - low, 1.0)[column]
    return column * n_bins + np.minimum(n_bins * shares, n_bins - 1).astype(int)


def _surprise(X: Any, residual: Array, weight: Array, slopes: Array) -> Array:
    """Return minus the log p-value of a test that each column's effect is a line of its `slopes`.

    It tests whether what that line leaves of the residual has mean 0 in each of the column's bins.
    """
    n_columns, n_bins = X.shape[1], defaults.SPARSE_BINS
    bins, shares = _bins(X, n_bins), weight[X.indices]
    column = _column_of_entries(X)
    centered = X.data - (X.T @ weight)[column]

    def by_bin(values: Array) -> Array:
        return np.bincount(bins, values, n_columns * n_bins).reshape(n_columns, n_bins)

    masses, statistic = by_bin(shares**2), np.zeros(n_columns)
    for whole, slope in zip(residual.T, slopes.T, strict=True):
        values, common = whole[X.indices] - slope[column] * centered, weight @ whole**2
        # A bin's own variance guards against outliers, and the common one against rare classes.
        variance = np.maximum(by_bin((shares * values) ** 2), masses * common)
        statistic += (by_bin(shares * values) ** 2 / np.where(variance, variance, 1.0)).sum(axis=1)
    dof = np.maximum(np.count_nonzero(masses, axis=1), 1) * residual.shape[1]
    surprise = -stats.chi2.logsf(statistic, dof)
    return np.where(np.isfinite(surprise), surprise, statistic / 2)  # the tail has underflowed
