"""A model's output on a sparse matrix, which is never made dense as a whole."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from econ.data.encoding.encoder import Encoder
from econ.dictionaries import Linear
from econ.dictionaries.arrays import Array, tiles
from econ.dictionaries.mix import Mix
from econ.estimators.inputs import encode_sparse
from econ.model.model import Model
from econ.model.scaling import Scaling

# The columns that must be dense are taken in blocks of about this many values.
_BLOCK_CELLS = 2**21


def encoded_blocks(encoder: Encoder, X: Any) -> Iterator[tuple[slice, Array]]:
    """Yield a few rows at a time of `X`, which is in compressed rows, and their encoding."""
    for rows in tiles(X.shape[0], max(_BLOCK_CELLS // len(encoder.inputs), 1)):
        yield rows, encode_sparse(encoder, X[rows])


def sparse_output(model: Model, encoder: Encoder, X: Any) -> Array:
    """Return the model's output on `X`, which is in compressed rows."""
    output = np.zeros((X.shape[0], len(model.intercept)))
    if (position := _lines(model, encoder)) is not None and not np.isnan(X.data).any():
        own = model.atoms[:, 0] == position
        inputs = np.array(model.mix.inputs_of(position))[model.atoms[own, 1].astype(int)]
        scaling = model.scaling
        selected = X.tocsc()[:, [encoder.inputs[scaling.source(j)].column for j in inputs]]
        maps = [partial(_scale, scaling.knots[j], scaling.levels[j]) for j in inputs]
        values, at_zero = map_columns(selected, maps)
        output += values @ model.coef[own] + at_zero @ model.coef[own]
        model, columns = _without(model, encoder, position)
        encoder, X = Encoder(tuple(encoder.columns[j] for j in columns)), X[:, columns]
    for rows, encoded in encoded_blocks(encoder, X):
        output[rows] += model(encoded)
    return output


def map_columns(X: Any, functions: Sequence[Callable[[Array], Array]]) -> tuple[Any, Array]:
    """Apply a function to each of the first compressed columns of `X`, in place.

    Returns the results less their values at 0, which keeps them sparse, and those values.
    """
    at_zero = np.zeros(X.shape[1])
    for j, function in enumerate(functions):
        stored, at_zero[j] = slice(*X.indptr[j : j + 2]), function(np.zeros(1))[0]
        X.data[stored] = function(X.data[stored]) - at_zero[j]
    return X, at_zero


def _scale(knots: Array, levels: Array, x: Array) -> Array:
    return np.interp(x, knots, levels) if len(knots) else x


def _lines(model: Model, encoder: Encoder) -> int | None:
    """Return the position of the family of lines with the most terms, if there is one."""
    mix, scaling = model.mix, model.scaling
    if len(mix.families) < 2 or any(entry.role != "value" for entry in encoder.inputs):
        return None
    counts = {
        position: np.count_nonzero(model.atoms[:, 0] == position)
        for position, family in enumerate(mix.families)
        if type(family) is Linear and all(scaling.shift(j) is None for j in mix.inputs_of(position))
    }
    return max(counts, key=counts.__getitem__, default=None)


def _without(model: Model, encoder: Encoder, position: int) -> tuple[Model, list[int]]:
    """Return the model without one family, on only the inputs that remain, and their columns."""
    old, scaling = model.mix, model.scaling
    others = [p for p in range(len(old.families)) if p != position]
    inputs = sorted({scaling.source(j) for p in others for j in old.inputs_of(p)})
    copies = [j for j, source in enumerate(scaling.copies, scaling.n_inputs) if source in inputs]
    place = {j: i for i, j in enumerate(inputs + copies)}
    narrow = Scaling(
        tuple(scaling.knots[j] for j in place),
        tuple(scaling.levels[j] for j in place),
        scaling.low[list(place)],
        scaling.high[list(place)],
        tuple(map(scaling.shift, place)),
        tuple(place[scaling.source(j)] for j in copies),
    )
    seen = [[place[j] for j in old.inputs_of(p)] for p in others]
    mix = Mix([old.families[p] for p in others], len(place), seen)
    kept = model.atoms[:, 0] != position
    atoms = model.atoms[kept]
    atoms[:, 0] -= atoms[:, 0] > position
    model = replace(model, scaling=narrow, mix=mix, atoms=atoms, coef=model.coef[kept])
    return model, [encoder.inputs[j].column for j in inputs]
