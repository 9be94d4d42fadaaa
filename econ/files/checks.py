"""Checks on the content of a file whose checksum is right.

Another program may have written it, so a small file must not ask for a huge amount of memory.
And a user's family may have changed since. The file stores a *probe* for that: the values of the
family's atoms at a few points.
"""

from typing import Any

import numpy as np

from econ.dictionaries import Family
from econ.dictionaries.arrays import Array
from econ.model.model import Model

from .errors import ModelFileError
from .types import tag_of

# A file describes each input in well over this many bytes.
_BYTES_FOR_AN_INPUT = 20
# A CSR matrix takes memory for each row, even an empty one. Up to this many rows may be empty.
_MOST_EMPTY_ROWS = 10**7
_POINTS = 8
# The tolerance, relative to the largest value. It is far above differences between processors.
_SAME_VALUES = 1e-6


def check_n_features(n_features: Any, file_size: float) -> None:
    """Refuse more inputs than the file can describe. A family allocates bounds for each input."""
    if type(n_features) is not int or not 0 <= n_features <= file_size / _BYTES_FOR_AN_INPUT:
        raise ModelFileError(f"its number of inputs, {n_features!r:.30}, cannot be right.")


def check_sparse_shape(shape: list[int], n_entries: int) -> None:
    """Refuse a sparse matrix that has far more rows than entries."""
    if shape[0] > n_entries + _MOST_EMPTY_ROWS:
        raise ModelFileError(f"a sparse matrix of {n_entries} entries has the shape {shape}.")


def check_model(model: Model) -> None:
    """Refuse a model whose arrays do not fit together. NumPy might broadcast them silently."""
    n_terms, n_outputs = len(model.atoms), len(model.intercept)
    shapes = {
        "atoms": (n_terms, model.atoms.shape[1]),
        "coef": (n_terms, n_outputs),
        "intercept": (n_outputs,),
        "means": (n_terms,),
        "spreads": (n_terms,),
    }
    for name, shape in shapes.items():
        if (array := getattr(model, name)).shape != shape or not np.isfinite(array).all():
            raise ModelFileError(f"its {name} must be finite numbers of shape {shape}.")
    if not np.isin(model.atoms[:, 0], range(len(model.mix.families))).all():
        raise ModelFileError("one of its atoms belongs to none of its families.")
    if not len(model.scaling.knots) == len(model.scaling.levels) == model.mix.n_features:
        raise ModelFileError("its scaling and its families differ in their number of inputs.")
    seen = {j for inputs in model.mix.inputs or () for j in inputs}
    copied, scaling = set(model.scaling.copies), model.scaling
    if not (seen <= set(range(len(scaling.knots))) and copied <= set(range(scaling.n_inputs))):
        raise ModelFileError("it refers to an input that it does not have.")


def probe(model: Model) -> dict[str, Array]:
    """Return scaled `points`, the `terms` of plug-in families, and their `values` there.

    The result is empty if there is no such term.
    """
    terms = np.flatnonzero([_is_plugin(model.mix.unpack(atom)[0]) for atom in model.atoms])
    if not len(terms):
        return {}
    points = model.scaling.points(_POINTS)
    values = model.mix.columns(model.atoms[terms], points)
    return {"points": points, "terms": terms, "values": values}


def check_probe(model: Model, points: Array, terms: Array, values: Array) -> None:
    """Refuse a family that has the right name, but gives other values than the saved one."""
    atoms = model.atoms[terms]
    errors = np.abs(model.mix.columns(atoms, points) - values)
    for position, where, _ in model.mix.groups(atoms):
        if not errors[where].max() <= _SAME_VALUES * np.abs(values[where]).max():
            raise ModelFileError(
                f"{model.mix.families[position]!r} gives other values than the family that the "
                "model was fitted with. Its code has changed, or it is another class of the "
                "same name."
            )


def _is_plugin(family: Any) -> bool:
    """Whether a family is the user's own, or wraps one."""
    inner = getattr(family, "family", None)
    return tag_of(type(family)) is None or (isinstance(inner, Family) and _is_plugin(inner))
