"""Sample weights and folds, as the user gives them."""

import math
from numbers import Integral
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from sklearn.model_selection import GroupKFold, check_cv
from sklearn.utils import check_array

from econ.dictionaries.arguments import check_count
from econ.dictionaries.arrays import Array
from econ.rows.rows import ArrayRows, Rows

if TYPE_CHECKING:
    from econ.cluster.rows import ClusterRows

FOLDS = 5
# More held-out rows than this hardly change the choice of alpha, so further folds are skipped.
_ENOUGH_HELD_OUT = 1200


def check_weights(sample_weight: Any, n_rows: int) -> Array:
    """Return one non-negative weight for each row, not all zero."""
    if sample_weight is None:
        return np.ones(n_rows)
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.shape != (n_rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, expected ({n_rows},).")
    if (weights < 0).any():
        raise ValueError(f"sample_weight must not be negative, got {weights.min():g}.")
    if not weights.any():
        raise ValueError("sample_weight must hold at least one weight that is not zero.")
    return weights


def make_splits(
    cv: Any, X: Any, y: Any, groups: Any, rows: Rows, seed: int, wanted: bool
) -> list[tuple[Any, Any]]:
    """Return the training and the held-out rows of each fold that has weight on both sides.

    If they are not `wanted`, only check the arguments.
    """
    if isinstance(cv, Integral):
        check_count("cv", cv, 2)
    if not isinstance(rows, ArrayRows):
        if groups is not None or not (cv is None or isinstance(cv, Integral)):
            raise ValueError("With Dask input, cv must be None or a number, and groups None.")
        return cast("ClusterRows", rows).splits(*_plan(cv, rows.count), seed) if wanted else []
    if groups is not None and len(groups) != len(rows.weight):
        raise ValueError(f"groups has {len(groups)} entries for {len(rows.weight)} rows.")
    if not wanted:
        return []
    if cv is None or isinstance(cv, Integral):
        n_folds, n_used = _plan(cv, rows.count)
        if groups is None:
            return _dealt(np.asarray(y), np.flatnonzero(rows.weight), n_folds, n_used, seed)
        if (n_groups := len(np.unique(groups))) < 2:
            raise ValueError("groups must hold at least two groups to cross-validate.")
        cv = GroupKFold(min(n_folds, n_groups))
    splits = [
        (np.asarray(train), np.asarray(test))
        for train, test in check_cv(cv).split(X, np.asarray(y), groups)
        if len(train) and len(test) and rows.mass(train) and rows.mass(test)
    ]
    if not splits:
        raise ValueError(f"cv={cv!r} gives no fold with weighted rows on both sides.")
    return splits


def _plan(cv: Any, n_rows: int) -> tuple[int, int]:
    """Return into how many folds the rows are cut, and how many of those are held out in turn."""
    if cv is not None:
        return int(cv), int(cv)
    n_folds = FOLDS if n_rows < _ENOUGH_HELD_OUT * 50 else 2 * FOLDS
    return n_folds, min(math.ceil(_ENOUGH_HELD_OUT * n_folds / n_rows), n_folds)


def _dealt(
    y: Array, rows: Array, n_folds: int, n_used: int, seed: int
) -> list[tuple[Array, Array]]:
    """Deal the rows out in the order of their targets, so that every fold sees their range."""
    if len(rows) < 2:
        return []
    rng, n_folds = np.random.default_rng(seed), min(n_folds, len(rows))
    rows = rng.permutation(rows)
    rows = rows[np.argsort(y.reshape(len(y), -1)[rows, 0], kind="stable")]
    rounds = np.tile(np.arange(n_folds), (-(-len(rows) // n_folds), 1))
    fold = rng.permuted(rounds, axis=1).ravel()[: len(rows)]
    return [(rows[fold != i], rows[fold == i]) for i in range(min(n_used, n_folds))]
