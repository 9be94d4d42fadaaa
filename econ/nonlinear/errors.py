"""Measuring a model's errors on rows that it was not fitted to."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from econ.data.rows.sample import Blocks, Sample, Totals
from econ.dictionaries.arrays import Array
from econ.losses import Loss
from econ.model.intervals import Intervals, quantiles
from econ.nonlinear.fitting.validation import HeldOutFold

from . import defaults
from .fitting.noise_size import fit_error_sizes

# To keep messages small, a block returns the means of this many equal parts of its sorted errors.
_BINS = 1000

RowErrors = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class ErrorSummary:
    """What a fitted estimator keeps of its errors on unseen rows.

    Attributes
    ----------
    error : float
        The root mean square error, or the share of misclassified rows.
    residual_quantiles : ndarray of shape (n_levels, n_outputs), or None for classes
        At evenly spaced levels from 0 to 1.
    intervals : Intervals, or None for classes
    """

    error: float
    residual_quantiles: Array | None = None
    intervals: Intervals | None = None


def summarize_residuals(residuals: Array, weights: Array) -> ErrorSummary:
    """Summarise residuals of shape (n_rows, n_outputs), whose `weights` sum to 1."""
    scaled = residuals * np.sqrt(weights / residuals.shape[1])[:, None]
    error = float(np.hypot.reduce(np.abs(scaled).ravel()))
    return ErrorSummary(error, quantiles(residuals, weights), Intervals(len(residuals)))


def with_error_sizes(
    summary: ErrorSummary, folds: Sequence[HeldOutFold], loss: Loss, repeats: float
) -> ErrorSummary:
    """Add to a regression's `summary` a model of how the errors' size depends on the row.

    Duplicate rows were merged, so each row of the `folds` stands for `repeats` rows on average.
    """
    parts: list[tuple[Array, ...]] = []
    n_rows = 0
    for fold in folds:
        drawn, count = fold.rows.total(partial(_draw_rows, fold.outputs, fold.share))
        parts, n_rows = parts + drawn, n_rows + count
    X, y, outputs, weights = map(np.concatenate, zip(*parts, strict=True))
    residuals = y - loss.response(outputs)
    sizes, row_sizes = fit_error_sizes(X, outputs, residuals, weights)
    if not sizes:
        return replace(summary, intervals=Intervals(round(n_rows * repeats)))
    intervals = Intervals(round(len(X) * repeats), sizes, quantiles(residuals / row_sizes, weights))
    return replace(summary, intervals=intervals)


def _draw_rows(outputs: Callable[[Sample], Array], share: float, block: Sample) -> Totals:
    """Return a block's part of a random sample of all held-out rows, and its number of rows."""
    weight = share * block.weight.sum()
    rows = block.draw(math.ceil(defaults.NOISE_MAX_ROWS * weight), np.random.default_rng(0))
    return [(rows.X, rows.y, outputs(rows), weight * rows.weight)], len(block.X)


def held_out_errors(folds: Sequence[HeldOutFold], row_errors: RowErrors) -> tuple[Array, Array]:
    """Return ``row_errors(targets, outputs)`` of all held-out rows, and weights that sum to 1."""
    errors, weights = [], []
    for fold in folds:
        binned = isinstance(fold.rows, Blocks)
        parts, part_weights = fold.rows.total(partial(_errors, fold.outputs, row_errors, binned))
        errors += parts
        weights += [fold.share * weight for weight in part_weights]
    return np.vstack(errors), np.concatenate(weights)


def _errors(
    outputs: Callable[[Sample], Array], row_errors: RowErrors, binned: bool, block: Sample
) -> Totals:
    errors = row_errors(block.y, outputs(block))
    if not binned or len(errors) <= _BINS:
        return [errors], [block.weight]
    edges = np.linspace(0, block.weight.sum(), _BINS + 1)
    means = np.empty((_BINS, errors.shape[1]))
    for k, order in enumerate(np.argsort(errors, axis=0).T):
        weight = np.r_[0, block.weight[order]]
        integral = np.cumsum(weight * np.r_[0, errors[order, k]])
        means[:, k] = np.diff(np.interp(edges, np.cumsum(weight), integral)) / edges[1]
    return [means], [np.diff(edges)]
