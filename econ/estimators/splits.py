"""Sample weights and folds, as the user gives them."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, check_cv
from sklearn.utils import check_array

from econ.dictionaries.arguments import check_count
from econ.dictionaries.arrays import Array

_FOLDS = 5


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
    cv: Any, X: Any, y: Array, groups: Any, sample_weight: Array, seed: int
) -> list[tuple[Array, Array]]:
    """Return the training and the held-out rows of each fold that has weight on both sides."""
    if cv is None or isinstance(cv, Integral):
        n_folds = _FOLDS if cv is None else int(cv)
        check_count("cv", n_folds, 2)
        if groups is None:
            return _dealt(y, np.flatnonzero(sample_weight), n_folds, seed)
        if (n_groups := len(np.unique(groups))) < 2:
            raise ValueError("groups must hold at least two groups to cross-validate.")
        cv = GroupKFold(min(n_folds, n_groups))
    splits = [
        (np.asarray(train), np.asarray(test))
        for train, test in check_cv(cv).split(X, y, groups)
        if len(train) and len(test) and sample_weight[train].any() and sample_weight[test].any()
    ]
    if not splits:
        raise ValueError(f"cv={cv!r} gives no fold with weighted rows on both sides.")
    return splits


def _dealt(y: Array, rows: Array, n_folds: int, seed: int) -> list[tuple[Array, Array]]:
    """Deal the rows out in the order of their targets, so that every fold sees their range."""
    if len(rows) < 2:
        return []
    rng, n_folds = np.random.default_rng(seed), min(n_folds, len(rows))
    rows = rng.permutation(rows)
    rows = rows[np.argsort(y.reshape(len(y), -1)[rows, 0], kind="stable")]
    rounds = np.tile(np.arange(n_folds), (-(-len(rows) // n_folds), 1))
    fold = rng.permuted(rounds, axis=1).ravel()[: len(rows)]
    return [(rows[fold != i], rows[fold == i]) for i in range(n_folds)]
