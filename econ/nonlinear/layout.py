"""Which encoded inputs the families of a fit see, and how those are scaled."""

import itertools
from typing import NamedTuple

import numpy as np

from econ.data.encoding.encoder import Encoder
from econ.data.rows.sample import Sample
from econ.dictionaries import CurveProduct, Family, Linear, Perceptron, Polynomial, PowerProduct
from econ.dictionaries.arrays import Array
from econ.dictionaries.frozen import Frozen
from econ.dictionaries.gaussian import Gaussian
from econ.dictionaries.mix import Mix
from econ.dictionaries.shapes import Shape
from econ.model.scaling import Scaling, fit_closed_forms, fit_scaling
from econ.solvers.curves.atoms import to_atom
from econ.solvers.curves.terms import ProductSum

from . import defaults


class FamilyLayout(NamedTuple):
    """The scaling of the encoded inputs, and the families on the scaled ones."""

    scaling: Scaling
    mix: Mix


def scaling_for(families: list[Family]) -> str:
    """Return what the scaling "auto" stands for with families that the user chose.

    Ranks would distort their shapes. Drawing in outliers helps the general-purpose families, but
    the parameters of any other, such as a frequency, may have a meaning that only an affine map
    keeps.
    """
    scaled = [family for family in families if not isinstance(family, Shape)]
    return "range" if all(map(_is_general_purpose, scaled)) else "minmax"


def _is_general_purpose(family: Family) -> bool:
    if isinstance(family, Frozen):
        return _is_general_purpose(family.family)
    built_in = type(family).__module__.startswith("econ.")
    return built_in and isinstance(
        family, Gaussian | Linear | Perceptron | Polynomial | PowerProduct
    )


def plain_layout(families: list[Family], sample: Sample, scaling: str) -> FamilyLayout:
    """Return the layout in which every family sees every input."""
    if any(isinstance(family, Shape) for family in families):
        return _layout_with_shapes(families, sample, scaling, list(range(sample.X.shape[1])))
    maps = fit_scaling(sample.X, sample.weight, scaling)
    return FamilyLayout(maps, Mix(families, sample.X.shape[1]))


def _layout_with_shapes(
    families: list[Family], sample: Sample, scaling: str, seen: list[int]
) -> FamilyLayout:
    """Return the layout of families that read the inputs `seen`, and of which some are shapes.

    A `Shape` has its parameters in the user's units, so it sees inputs that are not scaled. It is
    offered once for each input that varies, or each pair of them if it takes two.
    """
    X, n_inputs = sample.X, sample.X.shape[1]
    maps = fit_scaling(X, sample.weight, "none")
    plain = [family for family in families if not isinstance(family, Shape)]
    if plain:
        maps = fit_scaling(X, sample.weight, scaling).with_copies(range(n_inputs), maps)
    offered, inputs = list(plain), [seen] * len(plain)
    varying = [j for j in seen if np.ptp(X[:, j])]
    for shape in (family for family in families if isinstance(family, Shape)):
        if len(varying) < shape.n_inputs:
            raise ValueError(
                f"{shape!r} needs {shape.n_inputs} varying inputs, got {len(varying)}."
            )
        for own in map(list, itertools.combinations(varying, shape.n_inputs)):
            offered.append(shape.for_inputs(X[:, own]))
            inputs.append([j + n_inputs * bool(plain) for j in own])
    return FamilyLayout(maps, Mix(offered, len(maps.knots), inputs))


def layout_beside_curves(
    families: list[Family], sample: Sample, scaling: str, encoder: Encoder
) -> FamilyLayout:
    """Return the layout that leaves codes to tables. The scaling "auto" adds raw lines."""
    roles = np.array([entry.role for entry in encoder.inputs])
    # The codes of categories have no order, so only tables may read them.
    X = np.where(roles == "code", 0.0, sample.X)
    inputs = [np.flatnonzero(roles != "code").tolist() or [0]] * len(families)
    if any(isinstance(family, Shape) for family in families):
        return _layout_with_shapes(families, sample, scaling, inputs[0])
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


def with_products(
    layout: FamilyLayout, products: ProductSum, scales: Array | float
) -> tuple[FamilyLayout, Array, Array]:
    """Add a family for each product, and return the products' atoms and coefficients too.

    A product reads unscaled inputs, or else unscaled copies of them. `scales` multiplies outputs.
    """
    scaling, old = layout
    families, inputs, rows = zip(
        *(to_atom(products.axes, term, np.asarray(scales)) for term in products.terms), strict=True
    )
    if not scaling.is_identity:
        ends = {axis.input: axis.points[[0, -1]] * axis.step for axis in products.axes}
        used = sorted({j for each in inputs for j in each})
        inputs = tuple([len(scaling.knots) + used.index(j) for j in each] for each in inputs)
        none = (np.zeros(0),) * len(used)
        low, high = np.transpose([ends[j] for j in used])
        scaling = scaling.with_copies(used, Scaling(none, none, low, high))
    n_old = len(old.families)
    seen = [*map(old.inputs_of, range(n_old)), *inputs]
    mix = Mix([*old.families, *families], len(scaling.knots), seen)
    atoms = [mix.pack(n_old + k, np.zeros((1, 1))) for k in range(len(families))]
    return FamilyLayout(scaling, mix), np.vstack(atoms), np.vstack(rows)
