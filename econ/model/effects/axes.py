"""Choose the points at which effects are listed."""

import math
from collections.abc import Mapping

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.curve_product import CurveFactor, TableFactor
from econ.dictionaries.lookup import Lookup

from .pieces import Points, Sum
from .regroup import Grouping, Key
from .variables import Axis, Variable, main_knots

# A number with at most this many distinct values is listed at each of them.
_FEW_VALUES = 64
# Any other has a point in each of this many ranges of equal width, and of equal numbers of rows.
_GAPS, _GAPS_FOR_SMOOTH_ATOMS = 20, 48
# The numbers of an interaction are thinned to make about this many cells, but keep a few points.
_CELLS, _FEWEST_POINTS = 500, 5
# Its categories are thinned only beyond this many cells.
_MOST_CELLS = 5000
# An interaction of more variables has no table.
_MOST_AXES = 3


def grid_points(table: TableFactor) -> Array:
    """Return the inputs that a table's keys stand for: 0.3, and not 0.30000000000000004."""
    if table.step == 1:
        return table.keys.astype(float)
    return np.array([float(f"{x:.14g}") for x in (table.keys * table.step).tolist()])


def whole_axis(grouping: Grouping, variable: Variable, points: Array, weight: Array) -> Axis:
    """Return an axis with all of a variable's levels, knots and keys. Rows lie at `points`."""
    listed, keys, step = np.arange(len(variable.levels), dtype=float), np.zeros(0), 0.0
    if not variable.has_levels:
        listed, keys, step = _numbers(grouping, variable, points[~np.isnan(points)])
    missing = [np.nan] * (variable.feature("missing") is not None)
    everything = np.r_[listed, keys, missing]
    exact = np.r_[np.zeros(len(listed)), np.ones(len(keys)), np.zeros(len(missing))] > 0
    axis = Axis(everything, exact, np.zeros(len(exact)), step).take(np.lexsort((exact, everything)))
    return axis.weighed(points, weight, variable.has_levels)


def _numbers(grouping: Grouping, variable: Variable, seen: Array) -> tuple[Array, Array, float]:
    """Return the points of a number's curve, its keys, and their step."""
    feature, model = variable.features[0], grouping.model
    knots, keys, steps, is_smooth = [np.zeros(0)], [np.zeros(0)], [], False
    for by_name in grouping.products.values():
        for factor in (f for j, f in by_name.get(variable.name, ()) if j == feature):
            if isinstance(factor, TableFactor):
                keys.append(grid_points(factor))
                steps.append(factor.step)
            elif not factor.straight:
                knots.append(factor.knots)
    for term in (
        j for key, terms in grouping.others.items() if variable.name in key for j in terms
    ):
        family = model.mix.unpack(model.atoms[term])[0]
        if isinstance(family, Lookup):
            read = map(model.scaling.source, model.mix.inputs_of(int(model.atoms[term, 0])))
            keys += [x for j, x in zip(read, family.keys.T, strict=True) if j == feature]
        else:
            is_smooth = True
    curve, listed = np.unique(np.concatenate(knots)), np.unique(np.concatenate(keys))
    distinct = np.unique(seen if len(seen) else [variable.column.fill])
    step = min(steps) if steps else matching_step(listed)
    if len(listed):
        if variable.kind == "time of year":
            return np.arange(1.0, 367.0), listed[:0], 0.0
        cells, first = np.unique(np.floor(listed / step + 0.5), return_index=True)
        listed = listed[first]
        if np.isin(np.floor(distinct / step + 0.5), cells).all():  # no row is on the curve
            return listed, listed[:0], 0.0
    points = np.union1d(curve, distinct if len(distinct) <= _FEW_VALUES else distinct[[0, -1]])
    if len(distinct) > _FEW_VALUES:
        levels = np.linspace(0, 1, _GAPS_FOR_SMOOTH_ATOMS if is_smooth else _GAPS, endpoint=False)
        ordered = np.sort(seen)
        even = distinct[np.searchsorted(distinct, distinct[0] + levels * np.ptp(distinct))]
        for wanted in (ordered[(levels * len(ordered)).astype(int)], even):
            # Add each one that has no point within half the distance to its neighbours.
            wanted = np.union1d(wanted, distinct[-1])
            has_point = np.searchsorted(wanted[:-1] / 2 + wanted[1:] / 2, points)
            points = np.union1d(points, np.delete(wanted, has_point))
    return points, listed, step if len(listed) else 0.0


def matching_step(keys: Array) -> float:
    """Return a step so small that each of the rising `keys` matches little else."""
    gap = np.diff(keys).min(initial=1.0)
    return float(max(gap * 1e-6, np.abs(keys).max(initial=0.0) * 1e-15))


def interaction_axes(
    grouping: Grouping, axes: Mapping[str, Axis], key: Key, total: Sum
) -> tuple[Axis, ...]:
    """Return the axes of an interaction's table, which are thinned if it would be large."""
    if len(key) > _MOST_AXES:
        return ()
    found = {name: _relevant(grouping, axes[name], name, total) for name in key}
    named = [name for name in key if grouping.variables[name].has_levels]
    cells = 1
    for names, budget in ((named, _MOST_CELLS), ([v for v in key if v not in named], _CELLS)):
        reserve = _FEWEST_POINTS ** (len(key) - len(named)) if names is named else 1
        names = sorted(names, key=lambda name: len(found[name].points))
        for i, name in enumerate(names):
            room = (budget / reserve / cells) ** (1 / (len(names) - i))
            most = max(math.floor(room), _FEWEST_POINTS)
            if len(found[name].points) > most:
                found[name] = _thinned(grouping.variables[name], found[name], total, most)
            cells *= len(found[name].points)
    return tuple(found[name] for name in key)


def _relevant(grouping: Grouping, axis: Axis, name: str, total: Sum) -> Axis:
    """Return an axis without its exact points, if no table of the interaction has them."""
    feature = grouping.variables[name].features[0]
    factors = (f for piece in total.pieces for j, f in piece.factors if j == feature)
    if not axis.exact.any() or not all(isinstance(factor, CurveFactor) for factor in factors):
        return axis
    return axis.take(np.flatnonzero(~axis.exact)).weighed(axis.points, axis.shares, False)


def _thinned(variable: Variable, axis: Axis, total: Sum, most: int) -> Axis:
    """Keep the commonest levels. Of a number, keep some quantiles and the main corners."""
    commonest = np.argsort(-axis.shares, kind="stable")
    if variable.has_levels:
        return axis.take(np.sort(commonest[:most]))
    curve, points = axis.on_curve, Points.on_axes([variable], [axis])
    kept = {*commonest[axis.exact[commonest]][: most // 2].tolist()}
    kept |= {*np.flatnonzero(np.isnan(axis.points)).tolist()}
    shapes = [np.zeros(len(curve))]
    for coef, factors in total.pieces:
        own = points.product(tuple(f for f in factors if f[0] in variable.roles))[curve]
        others = (np.abs(f.values).max() for j, f in factors if j not in variable.roles)
        shapes.append(own * np.abs(coef).max() * math.prod(others))
    corners = main_knots(axis.points[curve], np.array(shapes), max((most - len(kept)) // 2, 2))[0]
    kept |= {*curve[corners].tolist()}
    kept |= {*axis.quantiles(max(most - len(kept), 1)).tolist()}
    return axis.take(np.array(sorted(kept))).weighed(axis.points, axis.shares, False)
