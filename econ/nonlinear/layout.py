"""Which encoded inputs the families and the look-up tables of a fit see."""

from typing import NamedTuple

import numpy as np

from econ.data.encoding.encoder import Encoder
from econ.data.rows.sample import Sample
from econ.dictionaries import Family
from econ.dictionaries.mix import Mix
from econ.model.scaling import Scaling, fit_closed_forms, fit_scaling
from econ.solvers.refine.table_keys import Key

from . import defaults


class FamilyLayout(NamedTuple):
    """The scaling of the encoded inputs, the families on the scaled ones, and the tables' keys."""

    scaling: Scaling
    mix: Mix
    keys: tuple[Key, ...] = ()


def plain_layout(families: list[Family], sample: Sample, scaling: str) -> FamilyLayout:
    """Return the layout in which every family sees every input, and there are no tables."""
    return FamilyLayout(
        fit_scaling(sample.X, sample.weight, scaling), Mix(families, sample.X.shape[1])
    )


def default_layout(
    families: list[Family], sample: Sample, scaling: str, encoder: Encoder
) -> FamilyLayout:
    """Return the layout of the default fit: with tables, and with lines in the raw inputs."""
    roles = np.array([entry.role for entry in encoder.inputs])
    # The codes of categories have no order, so only tables may read them.
    X = np.where(roles == "code", 0.0, sample.X)
    inputs = [np.flatnonzero(roles != "code").tolist() or [0]] * len(families)
    if scaling != "auto":
        maps = fit_scaling(X, sample.weight, scaling)
        return FamilyLayout(maps, Mix(families, len(roles), inputs), _keys(encoder))
    maps = fit_closed_forms(X, sample.weight)
    if numbers := np.flatnonzero(roles == "value").tolist():
        if warped := [j for j in numbers if not maps.is_affine(j)]:
            maps = maps.with_copies(warped, fit_scaling(X[:, warped], sample.weight, "minmax"))
        families = [*families, defaults.RAW_LINES]
        inputs.append([len(roles) + warped.index(j) if j in warped else j for j in numbers])
    return FamilyLayout(maps, Mix(families, len(maps.knots), inputs), _keys(encoder))


def _keys(encoder: Encoder) -> tuple[Key, ...]:
    """Return the inputs that a table may look up, alone or in a pair."""
    keys = []
    for j, entry in enumerate(encoder.inputs):
        column = encoder.columns[entry.column]
        if entry.role in ("code", "weekday"):
            keys.append(Key(j, is_category=True, is_code=entry.role == "code"))
        elif entry.role != "missing" and not column.codes:
            keys.append(Key(j, is_category=False))
    return tuple(keys)
