"""Assigning rows to random, stratified folds."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from econ.dictionaries.arrays import Array

from .sample import Blocks, Sample, Totals

# A row with more than this share of a target's variance dominates the fit. It is an outlier, or
# the only row of its class.
DOMINANT_SHARE = 0.8


@dataclass(frozen=True)
class FoldPlan:
    """How to cut rows into random folds.

    Attributes
    ----------
    n_folds : int
        The number of equal parts.
    n_used : int
        How many of the parts are held out in turn.
    max_variance_share : float
        A row with a larger share of a target's variance is never held out. A fold that lacked it
        would choose alpha for a different problem.
    """

    n_folds: int
    n_used: int
    max_variance_share: float = DOMINANT_SHARE


def stratified_folds(
    rows: Array, order: Array, targets: Array, plan: FoldPlan, seed: int
) -> list[tuple[Array, Array]]:
    """Return the training and the held-out `rows` of each fold that is used.

    The rows are sorted by `order` and given to the folds in turn, so that every fold covers its
    range. `rows` holds row numbers, which index `order` and the numeric `targets`.
    """
    if len(rows) < 2:
        return []
    rng = np.random.default_rng(seed)
    rows = rng.permutation(rows)
    rows = rows[np.argsort(order[rows], kind="stable")]
    can_hold_out = _largest_shares(targets[rows]) <= plan.max_variance_share
    if can_hold_out.sum() <= len(rows) / 2:  # with so few rows, every row has a large share
        can_hold_out[:] = True
    n_folds, fold = min(plan.n_folds, int(can_hold_out.sum())), np.full(len(rows), -1)
    rounds = np.tile(np.arange(n_folds), (math.ceil(can_hold_out.sum() / n_folds), 1))
    fold[can_hold_out] = rng.permuted(rounds, axis=1).ravel()[: can_hold_out.sum()]
    return [(rows[fold != i], rows[fold == i]) for i in range(min(plan.n_used, n_folds))]


def informative_rows(sample: Sample | Blocks) -> float:
    """Return the effective number of rows that make up the targets' variance.

    It is ``sum(c) ** 2 / sum(c ** 2)``, where ``c`` is each row's part of the variance. That is
    a third of the rows for a normal target, and about the number of positives for a rare class.
    Weights do not count, or a few heavy rows would multiply the folds and the time of a fit.
    """
    mean, sizes = sample.total(_mean_and_size)
    total, squares = sample.total(partial(_variance_parts, mean, max(sizes) or 1.0))
    return total**2 / squares if squares else math.inf


def _mean_and_size(block: Sample) -> Totals:
    return block.weight @ block.y, [float(np.abs(block.y).max())]


def _variance_parts(mean: Array, unit: float, block: Sample) -> Totals:
    parts = (((block.y - mean) / unit) ** 2).sum(axis=1)
    return float(parts.sum()), float(parts @ parts)


def _largest_shares(targets: Array) -> Array:
    """Return the most that a column's variance would lose without each row, as a share."""
    distances = np.abs(targets - targets.mean(axis=0))
    squares = (distances / np.where(distances.any(axis=0), distances.max(axis=0), 1.0)) ** 2
    return (squares / np.maximum(squares.sum(axis=0), 1.0)).max(axis=1) / (1 - 1 / len(targets))
