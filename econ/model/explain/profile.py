"""Statistics of the training rows, stored by a fit so that the model can be explained later."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from econ.data.rows.sample import Blocks, Sample
from econ.dictionaries.arrays import Array
from econ.model.effects.record import Deferred
from econ.model.effects.regroup import Key
from econ.model.model import Model

# Importances are measured on _MOST_ROWS pairs of rows, which leaves a few percent of noise.
# A wide table gets fewer rows, to keep rows x inputs x used inputs below _BUDGET.
_MOST_ROWS, _FEWEST_ROWS, _BUDGET = 2048, 128, 10**7
# The share of the rows that an input's range leaves out at each end.
_TAIL = 0.005
# The number of quantiles of each column that are stored as the background of Shapley values.
_N_QUANTILES = 32


@dataclass(frozen=True, eq=False)
class Profile:
    """Summary statistics of the training rows, and the importance of each column.

    Attributes
    ----------
    importances : ndarray of shape (n_columns,)
        For each of the user's columns, the root mean square change of the output when
        another row's value takes its place, over the square root of 2. For a column
        that acts alone, that is the standard deviation of its effect.
    low, typical, high : ndarray of shape (n_features,)
        For each encoded input, a value near the mean, and the range of 99% of the rows.
    binary : ndarray of bool, shape (n_features,)
        The inputs that were 0 in some rows and 1 in all others.
    interacting : ndarray of int, or None
        The inputs of the columns that share a term with another column.
    quantiles : ndarray of shape (n_quantiles, len(interacting)), or None
        Evenly spaced quantiles of each such column. Each column's are in a random order of their
        own, so no row here is a training row. Models from the first release have None.
    record : Deferred or None
        It holds the `Record` of the model's effects. Models from before format 3 have None, and
        so have formulas and fits to wide sparse matrices.
    """

    importances: Array
    low: Array
    typical: Array
    high: Array
    binary: Array
    interacting: Array | None = None
    quantiles: Array | None = None
    record: Deferred | None = None

    @property
    def edits(self) -> tuple[tuple[Key, str], ...]:
        """The key of each effect that was changed after the fit, and how."""
        record = self.record and self.record.if_ready  # an edit needs the record
        return record.edits if record else ()

    def background(self) -> Array:
        """Return encoded rows whose interacting columns are distributed as in training."""
        if self.quantiles is None:
            return self.typical[None]
        rows = np.tile(self.typical, (len(self.quantiles), 1))
        rows[:, self.interacting] = self.quantiles
        return rows


def learn_profile(
    model: Model,
    groups: Sequence[list[int]],
    sample: Sample | Blocks,
    record: Deferred | None = None,
) -> Profile:
    """Compute the profile of `model` on its training rows.

    Each of `groups` lists the inputs that are made from one of the user's columns.
    """
    uses = np.zeros((len(model.atoms), model.scaling.n_inputs), dtype=bool)
    for row, term in zip(uses, model.terms(), strict=True):
        row[list(term.inputs)] = True
    work = uses.shape[1] * max(int(uses.any(axis=0).sum()), 1)
    X = _draw(sample, min(max(_BUDGET // work, _FEWEST_ROWS), _MOST_ROWS))
    scaled, partners = model.scaling(X), np.random.default_rng(0).permutation(len(X))
    before = model.mix.columns(model.atoms, scaled)
    importances, typical = np.zeros(len(groups)), np.zeros(X.shape[1])
    for i, (group, moved) in enumerate(zip(groups, scaled_groups(model, groups), strict=True)):
        typical[group] = X[_most_typical(scaled[:, group]), group]
        if (terms := uses[:, group].any(axis=1)).any():
            block = scaled[:, moved]
            scaled[:, moved] = block[partners]
            change = model.mix.columns(model.atoms[terms], scaled) - before[terms]
            scaled[:, moved] = block
            size = np.hypot.reduce(np.abs(change.T @ model.coef[terms]).ravel())
            importances[i] = size / np.sqrt(2 * len(X))
    low, high = np.quantile(X, [_TAIL, 1 - _TAIL], axis=0, method="nearest").astype(float)
    rare = low == high  # nearly constant: use its whole range, or the range would be empty
    low, high = np.where(rare, X.min(axis=0), low), np.where(rare, X.max(axis=0), high)
    binary = (low == 0) & (high == 1) & _is_bit(X).all(axis=0)
    if binary.any():  # check all rows, since a rare third value may not have been drawn
        binary &= sample.total(_count_non_bits)[0] == 0
    return Profile(importances, low, typical, high, binary, *_quantiles(X, groups, uses), record)


def scaled_groups(model: Model, groups: Sequence[list[int]]) -> list[list[int]]:
    """Return, for each group of encoded inputs, all the scaled inputs that are made from them."""
    copies = defaultdict(list)
    for j, feature in enumerate(model.scaling.copies, model.scaling.n_inputs):
        copies[feature].append(j)
    return [[*group, *(j for feature in group for j in copies[feature])] for group in groups]


def _most_typical(block: Array) -> int:
    """Return the row nearest to the mean. No input counts for more than one that spans [0, 1]."""
    distances = np.abs(block - block.mean(axis=0)) / np.maximum(np.ptp(block, axis=0), 1.0)
    return int(distances.sum(axis=1).argmin())


def _quantiles(X: Array, groups: Sequence[list[int]], uses: Array) -> tuple[Array, Array]:
    """Return the `interacting` inputs and their `quantiles`. `uses` marks each term's inputs."""
    by_column = np.array([uses[:, group].any(axis=1) for group in groups])
    shared = np.flatnonzero(by_column[:, by_column.sum(axis=0) > 1].any(axis=1))
    ranks = ((np.arange(_N_QUANTILES) + 0.5) * len(X) / _N_QUANTILES).astype(int)
    rng, inputs, blocks = np.random.default_rng(0), [], [np.zeros((_N_QUANTILES, 0))]
    for group in (groups[column] for column in shared.tolist()):
        block = X[:, group]
        blocks.append(block[np.lexsort(block.T)[rng.permutation(ranks)]])
        inputs += group
    return np.array(inputs, dtype=np.int64), np.hstack(blocks)


def _is_bit(X: Array) -> Array:
    return (X == 0) | (X == 1)


def _count_non_bits(sample: Sample) -> tuple[Array]:
    return (((sample.weight > 0)[:, None] & ~_is_bit(sample.X)).sum(axis=0),)


def _draw(sample: Sample | Blocks, n_rows: int) -> Array:
    """Draw `n_rows` rows in proportion to their weights, by systematic sampling (not at random)."""
    if isinstance(sample, Blocks):
        table = np.vstack(sample.map_subsamples(_with_weights, 4 * n_rows, 0))
        X, weight = table[:, :-1], table[:, -1]
    else:
        X, weight = sample.X, sample.weight
    total = np.cumsum(weight)
    return X[np.searchsorted(total, (np.arange(n_rows) + 0.5) / n_rows * total[-1])]


def _with_weights(sample: Sample, rng: np.random.Generator) -> Array:
    return np.column_stack([sample.X, sample.weight])
