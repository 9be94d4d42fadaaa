"""Which look-up tables a fit tries: single inputs, and pairs of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array


class Key(NamedTuple):
    """An input that a table may look up.

    Attributes
    ----------
    input : int
    is_category : bool
        Otherwise it is a number.
    is_code : bool
        Whether a negative value stands for an unknown category.
    barred : frozenset of int
        The inputs with which it may not form a pair.
    """

    input: int
    is_category: bool
    is_code: bool = False
    barred: frozenset[int] = frozenset()


@dataclass(frozen=True)
class TableRules:
    """Which tables are tried, and when one is kept.

    Attributes
    ----------
    min_number_levels : int
        A number needs this many distinct values for a table of its own.
    min_rows_per_level : float
        A number or a pair needs this many rows for each level, on average.
    pair_keys : int
        Pairs are made from this many keys: those that explain most of the target alone.
    max_outputs : int
        With more outputs than this, only single categories get tables.
    category_weight, other_weight : float
        The penalty weight of a category's table, and that of any other.
    category_evidence, other_evidence : float
        The log-likelihood ratio, against no table, that each kind must reach.
    new_tables : int
        The most tables that enter at one alpha.
    """

    min_number_levels: int
    min_rows_per_level: float
    pair_keys: int
    max_outputs: int
    category_weight: float
    other_weight: float
    category_evidence: float
    other_evidence: float
    new_tables: int


class Candidate(NamedTuple):
    """A possible table. `levels` gives each row's level, or ``len(keys)`` if it has none."""

    inputs: tuple[int, ...]
    keys: Array
    levels: Array
    is_category: bool


def list_candidates(
    X: Array, y: Array, weight: Array, keys: Sequence[Key], rules: TableRules
) -> list[Candidate]:
    """Return the tables that may enter a model of these rows."""
    many_outputs = y.shape[1] > rules.max_outputs
    most_levels = len(y) / rules.min_rows_per_level
    tried = (single(X, key) for key in keys if key.is_category or not many_outputs)
    singles = [c for c in tried if 1 < len(c.keys) <= most_levels or c.is_category]
    alone = [c for c in singles if len(c.keys) >= (1 if c.is_category else rules.min_number_levels)]
    if many_outputs:
        return alone
    pairs, barred = [], {key.input: key.barred for key in keys}
    leading = sorted(singles, key=lambda c: _explained(c, y, weight), reverse=True)[
        : rules.pair_keys
    ]
    for first, second in combinations(sorted(leading, key=lambda c: c.inputs), 2):
        # Two numbers with many values each are better served by smooth atoms.
        smooth = min(len(first.keys), len(second.keys)) >= rules.min_number_levels and not (
            first.is_category or second.is_category
        )
        if not smooth and second.inputs[0] not in barred[first.inputs[0]]:
            pair = joined(first, second)
            # If one column nearly determines the other, the pair adds nothing.
            if 1.2 * max(len(first.keys), len(second.keys)) < len(pair.keys) <= most_levels:
                pairs.append(pair)
    return alone + pairs


def single(X: Array, key: Key) -> Candidate:
    """Return the table that has a level for each value of one input."""
    keys, levels = np.unique(X[:, key.input].astype(float), return_inverse=True)
    if key.is_code and keys[0] < 0:
        keys, levels = keys[1:], (levels - 1) % len(keys)
    return Candidate((key.input,), keys[:, None], levels.astype(np.int32), key.is_category)


def _explained(candidate: Candidate, y: Array, weight: Array) -> float:
    """Return the targets' variance between levels, less what noise would give."""
    centered = y - weight @ y
    masses = np.bincount(candidate.levels, weight) + np.finfo(float).tiny
    sums = np.array([np.bincount(candidate.levels, weight * part) for part in centered.T])
    noise = len(masses) * (weight @ weight) * (weight @ centered**2).sum()
    return float((sums**2 / masses).sum() - noise)


def joined(first: Candidate, second: Candidate | None = None) -> Candidate:
    """Return the table that has a level for each combination that occurs."""
    if second is None:
        return first
    n_first, n_second = len(first.keys), len(second.keys)
    known = (first.levels < n_first) & (second.levels < n_second)
    numbers = first.levels.astype(np.int64) * n_second + second.levels
    distinct, inverse = np.unique(numbers[known], return_inverse=True)
    levels = np.full(len(numbers), len(distinct), np.int32)
    levels[known] = inverse
    keys = np.hstack([first.keys[distinct // n_second], second.keys[distinct % n_second]])
    return Candidate(first.inputs + second.inputs, keys, levels, False)
