"""Sums of products and of a model's other atoms, which is the form that every effect has."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from econ.dictionaries import Linear
from econ.dictionaries.arrays import Array, tiles
from econ.dictionaries.curve_product import CurveFactor, Factor, FittedProduct, TableFactor
from econ.dictionaries.mix import Mix
from econ.dictionaries.sums import TILE_ROWS
from econ.model.model import Model
from econ.model.scaling import Scaling

from .variables import Axis, Variable

# Factors, each with the position of the encoded input that it reads.
Factors = tuple[tuple[int, Factor], ...]


class Piece(NamedTuple):
    """A product of factors, with a coefficient for each output."""

    coef: Array
    factors: Factors


@dataclass(frozen=True)
class Points:
    """Encoded inputs at some rows, or on a grid. Only those that are needed are there.

    Attributes
    ----------
    size : int
    inputs : dict
        A vector for each encoded input, by its position.
    off_keys : dict
        For some inputs, the points at which look-up tables must not match.
    """

    size: int
    inputs: Mapping[int, Array]
    off_keys: Mapping[int, Array] = field(default_factory=dict)

    @classmethod
    def rows(cls, X: Array) -> "Points":
        """Return the points of encoded rows."""
        return cls(len(X), dict(enumerate(np.asarray(X, float).T)))

    @classmethod
    def on_axes(
        cls, variables: Sequence[Variable], axes: Sequence[Axis], at: Sequence[Array] | None = None
    ) -> "Points":
        """Return the points at the positions `at` on each axis, or else all their combinations."""
        if at is None:
            at = list(np.indices([len(axis.points) for axis in axes]).reshape(len(axes), -1))
        inputs, off_keys = dict[int, Array](), {}
        for variable, axis, chosen in zip(variables, axes, at, strict=True):
            encoded = variable.inputs(axis.points)[chosen].T
            inputs |= dict(zip(variable.features, encoded, strict=True))
            if axis.exact.any():
                off_keys[variable.features[0]] = (~axis.exact & ~np.isnan(axis.points))[chosen]
        return cls(len(at[0]), inputs, off_keys)

    def factor(self, feature: int, factor: Factor) -> Array:
        """Return one factor's values."""
        values = factor(self.inputs[feature])
        if isinstance(factor, TableFactor) and feature in self.off_keys:
            return np.where(self.off_keys[feature], factor.default, values)
        return values

    def product(self, factors: Factors) -> Array:
        """Return the values of a product."""
        values = np.ones(self.size)
        for feature, factor in factors:
            values *= self.factor(feature, factor)
        return values

    def atoms(self, model: Model, terms: Sequence[int]) -> Array:
        """Return the values of some of a model's atoms, of shape (len(terms), size)."""
        scaling, atoms = model.scaling, model.atoms[list(terms)]
        used = sorted({j for atom in atoms for j in model.mix.used_inputs(atom)})
        if not used:
            return np.repeat(model.means[list(terms), None], self.size, axis=1)
        inputs = np.column_stack([self._nudged(scaling.source(j)) for j in used])
        knots, levels = (tuple(each[j] for j in used) for each in (scaling.knots, scaling.levels))
        shifts = tuple(map(scaling.shift, used))
        narrow = Scaling(knots, levels, scaling.low[used], scaling.high[used], shifts)
        values = np.empty((len(atoms), self.size))
        for rows in tiles(self.size, TILE_ROWS):
            part = narrow(inputs[rows])
            scaled = np.tile((scaling.low + scaling.high) / 2, (len(part), 1))
            scaled[:, used] = part
            values[:, rows] = model.mix.columns(atoms, scaled)
        return values

    def _nudged(self, feature: int) -> Array:
        """Return an input, moved off its keys. A `Lookup` needs an exact match."""
        x = self.inputs[feature]
        return np.where(self.off_keys.get(feature, False), np.nextafter(x, np.inf), x)


@dataclass(eq=False)
class Sum:
    """Some products, plus some of the terms of a model that are not products."""

    pieces: list[Piece] = field(default_factory=list)
    terms: list[int] = field(default_factory=list)

    def __call__(self, model: Model, points: Points) -> Array:
        """Return the values, of shape (n_points, n_outputs)."""
        total = np.zeros((points.size, len(model.intercept)))
        if self.terms:
            total += points.atoms(model, self.terms).T @ model.coef[self.terms]
        for coef, factors in self.pieces:
            total += points.product(factors)[:, None] * coef
        return total


def factors_of(model: Model, term: int) -> Factors | None:
    """Return the factors of one of a model's terms, or None if it is not a product."""
    family = model.mix.unpack(model.atoms[term])[0]
    if not isinstance(family, FittedProduct):
        return None
    features = map(model.scaling.source, model.mix.inputs_of(int(model.atoms[term, 0])))
    return tuple(zip(features, family.factors, strict=True))


def shifted(factor: Factor, amount: float) -> Factor:
    """Return ``factor + amount``."""
    if isinstance(factor, TableFactor):
        return TableFactor(
            factor.keys, factor.values + amount, factor.default + amount, factor.step
        )
    return CurveFactor(factor.knots, factor.values + amount, factor.straight)


def merged(pieces: Iterable[Piece]) -> list[Piece]:
    """Add up the single curves, lines or tables that read one input and move the same outputs."""
    groups: dict[object, list[Piece]] = {}
    for number, piece in enumerate(pieces):
        key: object = number
        if len(piece.factors) == 1 and np.count_nonzero(piece.coef) == 1:
            feature, factor = piece.factors[0]
            shape = ("line", factor.straight) if isinstance(factor, CurveFactor) else factor.step
            key = feature, shape, int(np.abs(piece.coef).argmax())
        if piece.coef.any():
            groups.setdefault(key, []).append(piece)
    return [group[0] if len(group) == 1 else _added(group) for group in groups.values()]


def _added(pieces: list[Piece]) -> Piece:
    (feature, first), unit = pieces[0].factors[0], (pieces[0].coef != 0) * 1.0
    sizes = np.array([piece.coef.sum() for piece in pieces])
    factors = [piece.factors[0][1] for piece in pieces]
    if isinstance(first, CurveFactor):
        knots = np.unique(np.concatenate([f.knots for f in factors if isinstance(f, CurveFactor)]))
        knots = knots[[0, -1]] if first.straight else knots
        curve = CurveFactor(knots, sizes @ [f(knots) for f in factors], first.straight)
        return Piece(unit, ((feature, curve),))
    tables = [factor for factor in factors if isinstance(factor, TableFactor)]
    keys = np.unique(np.concatenate([table.keys for table in tables]))
    values = sizes @ [replace(table, step=1.0)(keys) for table in tables]
    default = float(sizes @ [table.default for table in tables])
    return Piece(unit, ((feature, TableFactor(keys, values, default, first.step)),))


def through(variable: Variable, axis: Axis, values: Array) -> Factors:
    """Return factors whose *sum* has these `values` at the axis's points.

    It is straight between numbers and flat beyond them. An unknown category that has no level's
    inputs gets the mean.
    """
    mean = float(axis.shares @ values)
    if variable.kind == "category":
        return _through_levels(variable, axis, values, mean)
    feature, curve, exact = variable.features[0], axis.on_curve, axis.exact
    base = CurveFactor(axis.points[curve], values[curve])
    found: list[tuple[int, Factor]] = [(feature, base)]
    if exact.any():
        keys = np.floor(axis.points[exact] / axis.step + 0.5)
        table = TableFactor(keys, values[exact] - base(axis.points[exact]), 0.0, axis.step)
        found.append((feature, table))
    if (flag := variable.feature("missing")) is not None and np.isnan(axis.points[-1]):
        filled = sum(factor(np.array([variable.column.fill]))[0] for _, factor in found)
        found.append((flag, _if_set(values[-1] - filled)))
    return tuple(found)


def _through_levels(variable: Variable, axis: Axis, values: Array, mean: float) -> Factors:
    inputs = dict(zip(variable.features, variable.inputs(axis.points).T, strict=True))
    flags = [j for j, role in variable.roles.items() if role in ("level", "missing")]
    flagged = sum((inputs[j] for j in flags), np.zeros(len(values))) > 0
    found: list[tuple[int, Factor]] = []
    key = variable.feature("code")
    coded = np.zeros(len(values), bool) if key is None else inputs[key] >= 0
    plain = np.flatnonzero(~coded & ~flagged)  # the rare levels, or the first of two
    if variable.column.order:  # each level has a position, though not each has a code
        key, coded, plain = variable.feature("order"), ~np.isnan(axis.points), plain[:0]
    default = float(values[plain[0]]) if len(plain) else mean
    if key is None:
        found.append((flags[0], CurveFactor(np.zeros(1), np.array([default]))))
    else:
        keys, first = np.unique(inputs[key][coded], return_index=True)
        found.append((key, TableFactor(keys, values[coded][first], default)))
    rest = values - found[0][1](inputs[found[0][0]])
    for flag in flags:
        if len(own := np.flatnonzero(inputs[flag] == 1)) and rest[own[0]]:
            found.append((flag, _if_set(rest[own[0]])))
    return tuple(found)


def _if_set(value: float) -> CurveFactor:
    return CurveFactor(np.array([0.0, 1.0]), np.array([0.0, value]))


def as_model(model: Model, sums: Sequence[Sum], intercept: Array) -> tuple[Model, list[int]]:
    """Return the `sums` as one ordinary model, and the position of each term's sum.

    The products' means and spreads are not known, and are given as 0.
    """
    old, scaling = model.mix, model.scaling
    unscaled = {scaling.source(j): j for j, knots in enumerate(scaling.knots) if not len(knots)}
    read = {feature for each in sums for piece in each.pieces for feature, _ in piece.factors}
    if lacking := sorted(read - unscaled.keys()):
        unscaled |= {feature: j for j, feature in enumerate(lacking, len(scaling.knots))}
        none, zeros = (np.zeros(0),) * len(lacking), np.zeros(len(lacking))
        scaling = scaling.with_copies(lacking, Scaling(none, none, zeros, zeros + 1))
    kept = sorted({int(model.atoms[term, 0]) for each in sums for term in each.terms})
    families, inputs = [old.families[p] for p in kept], [old.inputs_of(p) for p in kept]
    rows: list[tuple[int, int, Array, Array, float, float]] = []
    for owner, each in enumerate(sums):
        for term in each.terms:
            position, params = int(model.atoms[term, 0]), old.unpack(model.atoms[term])[1]
            facts = model.coef[term], model.means[term], model.spreads[term]
            rows.append((owner, kept.index(position), params, *facts))
        for coef, factors in each.pieces:
            rows.append((owner, len(families), np.zeros(1), coef, 0.0, 0.0))
            families.append(FittedProduct(factors=tuple(factor for _, factor in factors)))
            inputs.append([unscaled[feature] for feature, _ in factors])
    mix = Mix(families or [Linear()], len(scaling.knots), inputs or [[0]])
    atoms = np.zeros((len(rows), mix.empty().shape[1]))
    for atom, (_, position, params, *_) in zip(atoms, rows, strict=True):
        atom[: 1 + len(params)] = position, *params
    coef, means, spreads = (np.array([row[k] for row in rows], float) for k in (3, 4, 5))
    coef = coef.reshape(len(rows), len(intercept))
    return Model(scaling, mix, atoms, coef, intercept, means, spreads), [row[0] for row in rows]
