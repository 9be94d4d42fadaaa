"""Reading `monotonic_cst` and `interaction_cst`, and applying them to a fit's families."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, is_classifier

from econ.data.encoding.calendar import DATE_PARTS
from econ.data.encoding.encoder import Encoder
from econ.dictionaries import Family, GaussianDIAG, GaussianISO, Linear, Perceptron
from econ.dictionaries.constrained import (
    ConstrainedGaussian,
    ConstrainedPerceptron,
    Interactions,
    SignedLinear,
)
from econ.dictionaries.mix import Mix

from .layout import FamilyLayout

_MAX_COLUMNS = {"no_interactions": 1, "pairwise": 2}


def constrain(layout: FamilyLayout, estimator: BaseEstimator, n_outputs: int) -> FamilyLayout:
    """Return the layout in which every possible model obeys the estimator's constraints."""
    if estimator.monotonic_cst is None and estimator.interaction_cst is None:
        return layout
    encoder, mix = estimator.encoder_, layout.mix
    directions = input_directions(estimator, n_outputs)
    interactions = read_interactions(estimator)
    if not (monotone := any(directions)) and interactions is None:
        return layout
    # No term may read the weekday, or any other repeating part, of a monotone column.
    fixed = {e.column for e, direction in zip(encoder.inputs, directions, strict=True) if direction}
    hidden = [e.column in fixed and e.role in DATE_PARTS for e in encoder.inputs]
    families, inputs = [], []
    for position, family in enumerate(mix.families):
        if type(family) is GaussianISO and estimator.dictionary is None:
            continue  # each of its atoms uses every input
        if not (type(family) is Linear or _is_plain(family, GaussianDIAG, Perceptron)):
            raise ValueError(
                f"{'monotonic_cst' if monotone else 'interaction_cst'} cannot be used with "
                f"{family!r}. It takes CurveProduct, GaussianDIAG, Perceptron and Linear, without "
                "thesis=True."
            )
        seen = [j for j in mix.inputs_of(position) if not hidden[layout.scaling.source(j)]]
        sources = [layout.scaling.source(j) for j in seen]
        columns = tuple(encoder.inputs[j].column for j in sources)
        own = interactions and replace(interactions, columns=columns)
        for part, used in _constrained(family, seen, [directions[j] for j in sources], own):
            families.append(part)
            inputs.append(used)
    return FamilyLayout(layout.scaling, Mix(families, mix.n_features, inputs))


def _is_plain(family: Any, *kinds: type) -> bool:
    return type(family) in kinds and not family.thesis


def _constrained(
    family: Family, inputs: list[int], directions: list[int], interactions: Interactions | None
) -> Iterator[tuple[Family, list[int]]]:
    """Yield the families that replace `family`, each with the inputs that it sees."""
    shared: dict[str, Any] = {**vars(family), "interactions": interactions}
    sign = int(any(directions))
    if isinstance(family, Linear):
        for direction in sorted(set(directions)):
            own = [j for j, d in zip(inputs, directions, strict=True) if d == direction]
            yield SignedLinear(**vars(family), sign=direction) if direction else family, own
    elif isinstance(family, Perceptron):
        # A perceptron with negated slopes is the negated atom, so one sign loses nothing.
        yield ConstrainedPerceptron(**shared, directions=tuple(directions), sign=sign), inputs
    else:
        yield ConstrainedGaussian(**shared, directions=tuple(directions), sign=sign), inputs
        if sign:  # a falling atom with a negative coefficient rises too, in another shape
            opposite = tuple(-direction for direction in directions)
            yield ConstrainedGaussian(**shared, directions=opposite, sign=-1), inputs


def _check_monotone_fit(estimator: BaseEstimator, n_outputs: int) -> None:
    if n_outputs > 1:
        needed = "two classes" if is_classifier(estimator) else "a single output"
        raise ValueError(f"monotonic_cst needs {needed}, got {n_outputs}.")
    if estimator.positive:
        raise ValueError("monotonic_cst cannot be used with positive=True: both set the signs.")


def input_directions(estimator: BaseEstimator, n_outputs: int) -> list[int]:
    """Return, for each encoded input, 1 if the model must rise with it, -1 to fall, or else 0."""
    encoder: Encoder = estimator.encoder_
    by_column = column_directions(estimator, [c.name for c in encoder.columns], n_outputs)
    for column, direction in zip(encoder.columns, by_column, strict=True):
        if direction and column.kind == "category" and not column.order:
            raise ValueError(
                f"monotonic_cst cannot apply to {column.name!r}, whose categories are read without "
                "an order. Convert it to numbers. In Python, the default dictionary and solver "
                "also take an ordered pandas.Categorical of three or more levels."
            )
    return [by_column[e.column] if e.role in ("value", "order") else 0 for e in encoder.inputs]


def column_directions(estimator: BaseEstimator, names: Sequence[str], n_outputs: int) -> list[int]:
    """Check `monotonic_cst`, and return its value for each column."""
    if (given := estimator.monotonic_cst) is None:
        return [0] * len(names)
    if hasattr(given, "items"):  # a dict, or a pandas series, whose labels must not be ignored
        by_position = {_position("monotonic_cst", key, names): v for key, v in given.items()}
        values = [by_position.get(j, 0) for j in range(len(names))]
    elif not _is_collection(given) or len(values := list(given)) != len(names):
        raise ValueError(
            f"monotonic_cst must be a dict, or have an entry for each of the {len(names)} "
            f"columns, got {given!r:.200}."
        )
    for name, value in zip(names, values, strict=True):
        if not (isinstance(value, Real) and value in (-1, 0, 1)):
            raise ValueError(f"monotonic_cst must be -1, 0 or 1, got {value!r} for {name!r}.")
    if any(values):
        _check_monotone_fit(estimator, n_outputs)
    return [int(value) for value in values]


def read_interactions(estimator: BaseEstimator) -> Interactions | None:
    """Check `interaction_cst`, and return it as a rule on the encoded inputs."""
    given, encoder = estimator.interaction_cst, estimator.encoder_
    if given is None:
        return None
    columns, names = tuple(e.column for e in encoder.inputs), [c.name for c in encoder.columns]
    if isinstance(given, str) and given in _MAX_COLUMNS:
        return Interactions(columns, _MAX_COLUMNS[given], ())
    if not (isinstance(given, Sequence | np.ndarray) and _are_sets(given)):
        raise ValueError(
            "interaction_cst must be 'no_interactions', 'pairwise', or a list of sets of columns "
            f"such as [[0, 1], [2]], got {given!r:.200}."
        )
    sets = [{_position("interaction_cst", key, names) for key in keys} for keys in given]
    # As in scikit-learn, the columns that are not listed form one more set.
    sets.append(set(range(len(names))).difference(*sets))
    return Interactions(columns, None, tuple(tuple(sorted(each)) for each in sets if each))


def _are_sets(given: Any) -> bool:
    return _is_collection(given) and all(map(_is_collection, given))


def _is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping | Iterator)


def _position(argument: str, key: Any, names: Sequence[str]) -> int:
    """Return the position of the column that `key` stands for: a name, or a position."""
    if isinstance(key, str) and key in names:
        return names.index(key)
    if isinstance(key, Integral) and not isinstance(key, bool):
        named = names.index(str(key)) if str(key) in names else None
        if 0 <= int(key) < len(names) and named not in (None, key):
            raise ValueError(
                f"{argument} has {key}, which is one column's name and another's position. "
                f"Write names as text, such as '{key}'."
            )
        if named is not None or 0 <= int(key) < len(names):
            return int(key) if named is None else named
    raise ValueError(f"{argument} has {key!r}, which is not a column of X: {list(names)!r:.200}.")
