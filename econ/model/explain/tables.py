"""The curves and look-up tables among a model's terms, with their keys in the user's own words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from econ.data.encoding.calendar import DATE_PARTS
from econ.dictionaries.arrays import Array
from econ.dictionaries.curve_product import CurveFactor, FittedProduct
from econ.dictionaries.lookup import Lookup
from econ.model.effects.axes import grid_points
from econ.model.effects.variables import time_text

from .view import View


@dataclass(frozen=True)
class Listing:
    """A curve or a look-up table in one of the model's terms.

    Attributes
    ----------
    number : int
        Its number among all the model's curves and tables, from 1, as in ``curve1 * table2``.
    term : int
        The position of its term.
    kind : {"table", "curve", "line"}
        A curve is straight between its keys and flat beyond them. A line goes on.
    features : list of int
        The encoded inputs that it reads. Only a table can have two.
    keys : ndarray of shape (n_levels, len(features))
        Their values at each level or knot, in rising order.
    values : ndarray of shape (n_levels,)
        If the model has one output, those of a term's first factor include the coefficient.
    default : float
        A table's value for any other key.
    step : float or None
        A table of a number matches it to the nearest multiple of this.
    """

    number: int
    term: int
    kind: str
    features: list[int]
    keys: Array
    values: Array
    default: float = 0.0
    step: float | None = None

    def largest(self, most: int) -> list[int]:
        """Return the positions of the `most` values that differ most from the default, in order."""
        distances = np.abs(self.values - self.default)
        return sorted(np.argsort(-distances, kind="stable")[:most].tolist())

    def labels(self, view: View, level: int) -> list[str | float]:
        """Return the key of one level as the user knows it, with one entry for each feature."""
        pairs = zip(self.features, self.keys[level].tolist(), strict=True)
        return [key_label(view, feature, key) for feature, key in pairs]


def listings_of(view: View) -> dict[int, Listing]:
    """Return the model's curves and tables, by their numbers."""
    model, listings = view.model, dict[int, Listing]()
    for term, atom in enumerate(model.atoms):
        family = model.mix.unpack(atom)[0]
        if not isinstance(family, Lookup | FittedProduct):
            continue
        features = list(map(model.scaling.source, model.mix.inputs_of(int(atom[0]))))
        scale = model.coef[term, 0] if len(model.intercept) == 1 else 1.0
        for kind, read, keys, values, default, step in _factors(family, features):
            number, is_number = len(listings) + 1, view.encoder.inputs[read[0]].role == "value"
            listings[number] = Listing(
                number,
                term,
                kind,
                read,
                keys,
                scale * values,
                float(scale * default),
                step if is_number and not view.is_binary(read[0]) else None,
            )
            scale = 1.0
    return listings


def _factors(
    family: Lookup | FittedProduct, features: list[int]
) -> Iterator[tuple[str, list[int], Array, Array, float, float | None]]:
    """Yield the kind, features, keys, values, default and step of each of an atom's factors."""
    if isinstance(family, Lookup):
        order = np.lexsort(family.keys.T[::-1])
        yield "table", features, family.keys[order], family.values[order], 0.0, None
        return
    for factor, feature in zip(family.factors, features, strict=True):
        if isinstance(factor, CurveFactor):
            kind = "line" if factor.straight else "curve"
            yield kind, [feature], factor.knots[:, None], factor.values, 0.0, None
        else:
            yield (
                "table",
                [feature],
                grid_points(factor)[:, None],
                factor.values,
                factor.default,
                factor.step,
            )


def key_label(view: View, feature: int, key: float) -> str | float:
    """Return a value of an encoded input as a category, a date, a part of a date, or a number."""
    role, column = view.encoder.inputs[feature].role, view.column(feature)
    if role in ("code", "order"):
        levels = column.codes if role == "code" else column.order
        return levels[round(key)] if key >= 0 else "(rare, unseen or missing)"
    if role in DATE_PARTS or (role == "value" and column.kind == "date"):
        return time_text(role if role in DATE_PARTS else "date", key)
    return int(key) if key.is_integer() and abs(key) < 2**53 else key
