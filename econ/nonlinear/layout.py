"""Which encoded inputs the families of a fit see, and how those are scaled."""

from typing import NamedTuple

import numpy as np

from econ.data.encoding.encoder import Encoder
from econ.data.rows.sample import Sample
from econ.dictionaries import CurveProduct, Family
from econ.dictionaries.mix import Mix
from econ.model.scaling import Scaling, fit_closed_forms, fit_scaling

from . import defaults


class FamilyLayout(NamedTuple):
    """The scaling of the encoded inputs, and the families on the scaled ones."""

    scaling: Scaling
    mix: Mix


def plain_layout(families: list[Family], sample: Sample, scaling: str) -> FamilyLayout:
    """Return the layout in which every family sees every input."""
    maps = fit_scaling(sample.X, sample.weight, scaling)
    return FamilyLayout(maps, Mix(families, sample.X.shape[1]))


def layout_beside_curves(
    families: list[Family], sample: Sample, scaling: str, encoder: Encoder
) -> FamilyLayout:
    """Return the layout that leaves codes to tables. The scaling "auto" adds raw lines."""
    roles = np.array([entry.role for entry in encoder.inputs])
    # The codes of categories have no order, so only tables may read them.
    X = np.where(roles == "code", 0.0, sample.X)
    inputs = [np.flatnonzero(roles != "code").tolist() or [0]] * len(families)
    if scaling != "auto":
        maps = fit_scaling(X, sample.weight, scaling)
        return FamilyLayout(maps, Mix(families, len(roles), inputs))
    maps = fit_closed_forms(X, sample.weight)
    if numbers := np.flatnonzero(roles == "value").tolist():
        if warped := [j for j in numbers if not maps.is_affine(j)]:
            maps = maps.with_copies(warped, fit_scaling(X[:, warped], sample.weight, "minmax"))
        copies = {j: len(roles) + k for k, j in enumerate(warped)}
        families = [*families, defaults.RAW_LINES]
        inputs.append([copies.get(j, j) for j in numbers])
    return FamilyLayout(maps, Mix(families, len(maps.knots), inputs))


def layout_without_atoms(sample: Sample) -> FamilyLayout:
    """Return the layout of a model that has only products, which read the inputs as they are."""
    none = (np.zeros(0),) * sample.X.shape[1]
    ends = sample.X.min(axis=0).astype(float), sample.X.max(axis=0).astype(float)
    return FamilyLayout(Scaling(none, none, *ends), Mix([CurveProduct()], len(none), [[0]]))
