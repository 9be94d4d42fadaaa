"""What a model remembers of its training rows, so that its effects can be read without them."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from econ.data.encoding.encoder import Encoder
from econ.data.rows.sample import Blocks, Sample, Totals, stack
from econ.dictionaries.arrays import Array
from econ.dictionaries.curve_product import FittedProduct
from econ.losses import Loss
from econ.model.model import Model

from .axes import interaction_axes, whole_axis
from .bands import standard_errors
from .overlap import sketch_of
from .pieces import Points, Sum
from .regroup import Grouping, Key, partial_dependences, regroup
from .variables import Axis, Variable, variables_of

# Effects are measured on at most this many rows, and this many cells of the encoded table.
_MOST_ROWS, _MOST_CELLS = 200_000, 2**23
# Curves and tables need that many. A fit of other atoms to rows in blocks copies only this many
# rows from a cluster's workers, and this many cells of a table on this machine.
_FEW_ROWS, _FEW_CELLS = 4096, 2**20


@dataclass(frozen=True, eq=False)
class EffectRecord:
    """What is known of one effect.

    Attributes
    ----------
    center : ndarray of shape (n_outputs,)
        What is subtracted from its sum, so that its mean over the training rows is 0.
    spread : float
        Its root mean square there.
    axes : tuple of Axis
        Those of its table, or none if it has too many variables.
    rows : ndarray or None
        The number of rows that are nearest to each of the table's cells.
    errors : ndarray of shape (n_cells, n_outputs), or None
        Its standard errors.
    """

    center: Array
    spread: float
    axes: tuple[Axis, ...]
    rows: Array | None
    errors: Array | None


@dataclass(frozen=True, eq=False)
class Record:
    """The summary of the training rows from which `Effects` rebuilds a model's effects.

    Attributes
    ----------
    n_rows, n_measured : int or None
        The number of training rows, and of those that were counted. None if no row was seen.
    axes : dict
        The whole axis of each variable that the model uses.
    dependences : dict
        The result of `partial_dependences`.
    effects : dict
        An `EffectRecord` for each key, most important first.
    wide : tuple of str
        The key of the wide atoms' effect, which comes last.
    sketch : ndarray or None
    repeats : float
        The result of `sketch_of`, by which a report tells whether rows were held out.
    edits : tuple
        The key of each effect that `with_effect` has changed, and how, oldest first.
    owners : tuple of tuple of str, or None
        After an edit, the model's terms are sorted into effects already. This has each one's key.
    n_rechecked : int or None
        The number of rows on which the errors were measured again after the last edit.
    """

    n_rows: int | None
    n_measured: int | None
    axes: dict[str, Axis]
    dependences: dict[Key, list[Array]]
    effects: dict[Key, EffectRecord]
    wide: Key = ()
    sketch: Array | None = None
    repeats: float = 0.0
    edits: tuple[tuple[Key, str], ...] = ()
    owners: tuple[Key, ...] | None = None
    n_rechecked: int | None = None

    @property
    def has_stale_errors(self) -> bool:
        """Whether the model was edited after its errors were last measured."""
        return bool(self.edits) and self.n_rechecked is None


class Deferred:
    """A value that may be computed when it is first needed.

    Saving, pickling or copying computes it, and keeps nothing of what it was computed from.
    """

    def __init__(self, value: Any) -> None:
        self._value = value

    @property
    def if_ready(self) -> Any:
        """The value, or None if it is still to be computed."""
        return None if isinstance(self._value, functools.partial) else self._value

    @property
    def value(self) -> Any:
        """The value. If a `functools.partial` was given, that is its result."""
        if isinstance(work := self._value, functools.partial):
            self._value = work()
        return self._value

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any]]:
        return Deferred, (self.value,)


def record_later(
    model: Model, encoder: Encoder, loss: Loss, rows: Sample | Blocks, counts: Array | int
) -> Deferred:
    """Keep a copy of a model's training rows, or of a sample, until its `Record` is needed.

    Measuring the effects can take as long as the fit, and many fits are never read. `counts` is
    the number of the user's rows that each row stands for, or their total.
    """
    most = min(_MOST_ROWS, _MOST_CELLS // len(encoder.inputs))
    sample, n_rows = rows if isinstance(rows, Sample) else rows.local_rows, int(np.sum(counts))
    has_curves = any(isinstance(family, FittedProduct) for family in model.mix.families)
    if isinstance(rows, Blocks) and not has_curves:
        most = min(most, max(_FEW_ROWS, 0 if sample is None else _FEW_CELLS // len(encoder.inputs)))
    if sample is None:
        sample = stack(rows.total(functools.partial(_part, most / n_rows))[0])
    chosen, each = np.flatnonzero(sample.weight), np.ones(len(sample.X))
    if np.shape(counts) == each.shape:
        each = np.asarray(counts, float)
    if len(chosen) > most:
        chosen = np.sort(np.random.default_rng(0).choice(chosen, most, replace=False))
    kept = sample.take(chosen)  # a copy, which the user cannot change
    work = functools.partial(measure, model, encoder, kept, loss, each[chosen], n_rows)
    return Deferred(work)


def _part(share: float, block: Sample) -> Totals:
    """Return a `share` of a block's rows, rounded up or down at random."""
    rng = np.random.default_rng(len(block.X))
    count = int(share * len(block.X) + rng.random())
    return ([block.take(np.sort(rng.permutation(len(block.X))[:count]))],)


def measure(
    model: Model,
    encoder: Encoder,
    sample: Sample,
    loss: Loss | None = None,
    counts: Array | None = None,
    n_rows: int | None = None,
) -> Record:
    """Return the record of a model's effects on rows, each of which stands for `counts` rows.

    They may be a sample of the `n_rows`. Without the last three arguments, the rows only imitate
    the training rows, so there are no counts and no errors.
    """
    grouping, weight = Grouping(model, variables_of(encoder)), sample.weight / sample.weight.sum()
    X = np.asfortranarray(sample.X, dtype=float)
    points = {name: variable.points(X) for name, variable in grouping.variables.items()}
    axes = {v: whole_axis(grouping, grouping.variables[v], x, weight) for v, x in points.items()}
    dependences = partial_dependences(grouping, axes)
    sums, constant = regroup(grouping, axes, dependences)
    centers, spreads = _moments(model, sums, constant, Points.rows(X), weight)
    keys = sorted(sums, key=lambda key: (key == grouping.wide, -spreads[key]))
    grids = {
        key: (axes[key[0]],) if len(key) == 1 else interaction_axes(grouping, axes, key, sums[key])
        for key in keys
    }
    rows, errors, n_measured, sketch, repeats = {}, {}, None, None, 0.0
    if loss is not None and counts is not None and n_rows is not None:
        n_measured, (sketch, repeats) = round(counts.sum()), sketch_of(X, counts)
        scaled = counts * (n_rows / n_measured)
        rows = {k: count_rows(grouping.variables, k, grids[k], points, scaled) for k in keys}
        plain = {key: grids[key] for key in keys if grids[key]}
        errors = standard_errors(grouping, axes, plain, loss, sample, scaled)
    effects = {
        key: EffectRecord(centers[key], spreads[key], grids[key], rows.get(key), errors.get(key))
        for key in keys
    }
    return Record(n_rows, n_measured, axes, dependences, effects, grouping.wide, sketch, repeats)


def _moments(
    model: Model, sums: Mapping[Key, Sum], constant: Array, rows: Points, weight: Array
) -> tuple[dict[Key, Array], dict[Key, float]]:
    """Return each sum's mean and its standard deviation."""
    centers, spreads = {}, {}
    for key, total in sums.items():
        products, others = Sum(total.pieces)(model, rows), Sum(terms=total.terms)(model, rows)
        # The model knows its atoms' means over all the rows.
        centers[key] = weight @ products + model.means[total.terms] @ model.coef[total.terms]
        spreads[key] = root_mean_square(products + others - centers[key], weight)
    if sums:  # on a sample, the means miss the baseline a little
        baseline = model.intercept + model.means @ model.coef
        largest = max(spreads, key=spreads.__getitem__)
        centers[largest] += baseline - constant - sum(centers.values())
    return centers, spreads


def root_mean_square(values: Array, weight: Array) -> float:
    """Return the weighted root mean square of the rows' lengths, without overflow."""
    unit = np.abs(values).max(initial=0.0) or 1.0
    return float(unit * np.sqrt(weight @ ((values / unit) ** 2).sum(axis=1)))


def count_rows(
    variables: Mapping[str, Variable],
    key: Key,
    axes: tuple[Axis, ...],
    points: Mapping[str, Array],
    counts: Array,
) -> Array | None:
    """Return the number of rows that are nearest to each cell of a table, if it has `axes`."""
    if not axes:
        return None
    at = np.array(
        [a.locate(points[v], variables[v].has_levels) for v, a in zip(key, axes, strict=True)]
    )
    listed, shape = (at >= 0).all(axis=0), [len(axis.points) for axis in axes]
    cells = np.ravel_multi_index(tuple(at[:, listed]), shape)
    return np.rint(np.bincount(cells, counts[listed], int(np.prod(shape)))).astype(np.int64)
