"""Sort a model's terms into effects, one for each set of variables.

Write each factor of a product as its mean plus the rest, and multiply out. The parts with one
variable belong to that variable's effect, those with two to the pair's, and so on. This is the
functional ANOVA with independent columns, so the effect of one column is its partial dependence.

Any other atom cannot be split in closed form. Its partial dependence on each of its variables is
tabulated, added to that variable's effect, and subtracted from the atom's own effect. So the sum of
all effects is exact, however rough the means and tables are.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from econ.dictionaries.arrays import Array
from econ.model.model import Model

from .pieces import Factors, Piece, Points, Sum, factors_of, merged, shifted, through
from .variables import Axis, Variable

Key = tuple[str, ...]

# Atoms that are not products, and have more variables than this, share one effect.
_WIDEST_OWN_EFFECT = 2
# A partial dependence is a mean over this many quantiles of one other variable, or of several.
_DRAWS_FOR_A_PAIR, _DRAWS_FOR_MORE = 256, 48
# A long axis gets fewer, to stay within this many points.
_MOST_POINTS = 200_000


class Grouping:
    """Which variables each of a model's terms reads.

    Attributes
    ----------
    variables : dict
        Those that the model uses, by name.
    products : dict
        For the position of each product, its factors by the name of their variable.
    others : dict
        The positions of the other terms, by the key of their effect.
    wide : tuple of str
        The key of the effect that the wide atoms share, or () if there are none.
    """

    def __init__(self, model: Model, variables: Mapping[str, Variable]) -> None:
        self.model = model
        owner = {j: name for name, variable in variables.items() for j in variable.features}
        place = {name: i for i, name in enumerate(variables)}
        self.products: dict[int, dict[str, Factors]] = {}
        self.others: dict[Key, list[int]] = defaultdict(list)
        wide_terms, wide_names, used = [], set[str](), set[str]()
        for j, term in enumerate(model.terms()):
            key = tuple(sorted({owner[feature] for feature in term.inputs}, key=place.__getitem__))
            used.update(key)
            if (factors := factors_of(model, j)) is not None:
                self.products[j] = {v: tuple(f for f in factors if owner[f[0]] == v) for v in key}
            elif len(key) > _WIDEST_OWN_EFFECT:
                wide_terms.append(j)
                wide_names.update(key)
            elif key:  # a constant atom is part of the baseline
                self.others[key].append(j)
        self.variables = {name: each for name, each in variables.items() if name in used}
        self.wide = tuple(name for name in variables if name in wide_names)
        if wide_terms:
            self.others[self.wide] = wide_terms

    def on_axis(self, name: str, axes: Mapping[str, Axis]) -> Points:
        """Return the points of one variable's axis."""
        return Points.on_axes([self.variables[name]], [axes[name]])


def partial_dependences(grouping: Grouping, axes: Mapping[str, Axis]) -> dict[Key, list[Array]]:
    """Return, for each group of atoms that are not products, its centred mean along each axis."""
    found: dict[Key, list[Array]] = {}
    for key, terms in grouping.others.items():
        if len(key) > 1:
            found[key] = [_partial_dependence(grouping, axes, key, terms, name) for name in key]
    return found


def _partial_dependence(
    grouping: Grouping, axes: Mapping[str, Axis], key: Key, terms: list[int], name: str
) -> Array:
    size, rng = len(axes[name].points), np.random.default_rng(0)
    count = _DRAWS_FOR_A_PAIR if len(key) == 2 else _DRAWS_FOR_MORE
    count = max(min(count, _MOST_POINTS // size), 8)
    at = [np.tile(rng.permutation(axes[other].quantiles(count)), size) for other in key]
    at[key.index(name)] = np.arange(size).repeat(count)
    points = Points.on_axes([grouping.variables[v] for v in key], [axes[v] for v in key], at)
    values = Sum(terms=terms)(grouping.model, points).reshape(size, count, -1).mean(axis=1)
    return values - axes[name].shares @ values


def regroup(
    grouping: Grouping, axes: Mapping[str, Axis], dependences: Mapping[Key, Sequence[Array]]
) -> tuple[dict[Key, Sum], Array]:
    """Return sums by their variables, and the constant that they lack of the model's output."""
    model, sums = grouping.model, defaultdict[Key, Sum](Sum)
    listed = {*grouping.products, *itertools.chain(*grouping.others.values())}
    idle = [j for j in range(len(model.atoms)) if j not in listed]
    constant = model.intercept + model.means[idle] @ model.coef[idle]
    for term, by_name in grouping.products.items():
        means = factor_means(grouping, axes, term)
        for key, size, factors in _multiplied_out(by_name, means):
            if factors:
                sums[key].pieces.append(Piece(size * model.coef[term], factors))
            else:
                constant = constant + size * model.coef[term]
    for key, terms in grouping.others.items():
        sums[key].terms += terms
        for name, values in zip(key, dependences.get(key, ()), strict=False):
            for unit, curve in zip(np.eye(values.shape[1]), values.T, strict=True):
                for factor in through(grouping.variables[name], axes[name], curve):
                    sums[name,].pieces.append(Piece(unit, (factor,)))
                    sums[key].pieces.append(Piece(-unit, (factor,)))
    return {key: Sum(merged(each.pieces), each.terms) for key, each in sums.items()}, constant


def factor_means(grouping: Grouping, axes: Mapping[str, Axis], term: int) -> dict[str, float]:
    """Return the mean of a product's factors of each variable."""
    return {
        name: float(axes[name].shares @ grouping.on_axis(name, axes).product(factors))
        for name, factors in grouping.products[term].items()
    }


def _multiplied_out(
    by_name: Mapping[str, Factors], means: Mapping[str, float]
) -> Iterator[tuple[Key, float, Factors]]:
    """Yield products that add up to the given one, each with its effect's key and its size."""
    choices = []
    for name, factors in by_name.items():
        mean = means[name]
        rest: list[tuple[Key, float, Factors]] = [((name,), 1.0, factors), ((name,), -mean, ())]
        if len(factors) == 1:
            rest = [((name,), 1.0, ((factors[0][0], shifted(factors[0][1], -mean)),))]
        choices.append([((), mean, ()), *rest])
    for chosen in itertools.product(*choices):
        keys, sizes, parts = zip(*chosen, strict=True) if chosen else ((), (), ())
        yield sum(keys, ()), math.prod(sizes), sum(parts, ())
