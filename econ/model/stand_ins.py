"""What a model's inputs are for an unseen category, or for a missing value that has no flag.

Each column gets one *stand-in*: fixed values of its inputs. So a prediction needs no more work for
an unknown value than for any other, and every export can do the same.

For a linear model, the means of the inputs give the average effect. For any other they do not: the
middle of a U-shaped curve is its lowest point. So the stand-in is searched for, on rows that are
drawn from each column's own distribution.
"""

import contextlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from econ.data.encoding.encoder import Column, Encoder
from econ.dictionaries.arguments import check_choice
from econ.dictionaries.arrays import Array, tiles
from econ.dictionaries.curve_product import FittedProduct, TableFactor

from .model import Model
from .predictions import Predictor
from .scaling import Scaling

RULES = ("average", "error", "worst", "lowest")
# An effect is measured on this many rows of the other columns. A wide model gets fewer, to keep
# rows x inputs x used columns below the budget.
_MOST_ROWS, _FEWEST_ROWS, _BUDGET = 32, 2, 2 * 10**5
# With interactions, no stand-in is right on every row. An error that all rows share then counts
# this many times more than one that differs between them, so that it is right on average.
_SHARED_ERROR = 3.0
# The values of a column are tried in blocks of this many.
_BLOCK = 160
# The search has this many rounds at most, with this many new points in each. It ends early if its
# squared error is this share of the effect's variance.
_ROUNDS, _TRIALS, _CLOSE = 4, 4, 1e-6

# From values of one column's inputs, in rows, to the outputs that each gives on all drawn rows.
Effect = Callable[[Array], Array]


def check_unknown(rule: Any, n_outputs: int = 1) -> None:
    """Check the estimators' argument `unknown`."""
    check_choice("unknown", rule, RULES)
    if rule in ("worst", "lowest") and n_outputs > 1:
        raise ValueError(
            f"unknown={rule!r} needs a single output, or two classes. "
            "'average' and 'error' would work."
        )


def fitted_encoder(fitted: Predictor, rule: str) -> Encoder:
    """Return the encoder of a fitted model, with the columns that it uses and their stand-ins.

    It needs no training rows, so call it again whenever the model changes. The encoder of a model
    that an older release stored is returned as it is.
    """
    encoder = fitted.encoder_
    if all(column.unknown == "commonest" for column in encoder.columns):
        return encoder
    is_linear = fitted.coef_ is not None
    check_unknown(rule, np.size(fitted.intercept_))
    inputs: list[tuple[int, ...]]
    if is_linear:
        inputs = [(j,) for j in np.flatnonzero(np.atleast_2d(fitted.coef_).any(axis=0)).tolist()]
    else:
        inputs = [term.inputs for term in fitted.model_.terms()]
    terms: dict[int, list[int]] = defaultdict(list)
    for i, seen in enumerate(inputs):
        for position in {encoder.inputs[j].column for j in seen}:
            terms[position].append(i)
    columns = [_with_rule(column, rule) for column in encoder.columns]
    if not is_linear or {rule, *(c.unknown for c in encoder.columns)} & {"worst", "lowest"}:
        rows = _Rows(fitted.model_, encoder, sorted(terms))
        for position, own in terms.items():
            if not (column := columns[position]).stand_in:
                continue
            # A family may have no value on a drawn row. That must not undo the fit.
            with np.errstate(all="ignore"), contextlib.suppress(ValueError):
                point = _stand_in(column, rows.effect(position, own), rows.unlisted(position, own))
                columns[position] = replace(column, stand_in=tuple(point.tolist()))
    return Encoder(tuple(columns), tuple(sorted(terms)))


def _with_rule(column: Column, rule: str) -> Column:
    # The columns that a sparse matrix keeps sparse have no stand-in. Their gaps are read as 0.
    keeps_own = column.kind == "unused" or (column.unknown == "commonest" and rule != "error")
    return column if keeps_own or column.unknown == rule else replace(column, unknown=rule)


def _stand_in(column: Column, effect: Effect, unlisted: Array) -> Array:
    """Return the inputs for an unknown value. `unlisted` is as `_Rows.unlisted` returns it."""
    points, shares = column.encode_known()
    points, shares = points[shares > 0], shares[shares > 0]
    if column.unknown in ("worst", "lowest"):
        if column.limits:
            points = np.vstack([points, column.encode_numbers(column.limits[1:3])])
        means = effect(points).mean(axis=1)
        return points[means.argmax() if column.unknown == "worst" else means.argmin()]
    # A table gives its own average to a key that it does not list, so such inputs need no search.
    points = np.where(np.isnan(unlisted), points, unlisted)
    if column.codes:
        points, same = np.unique(points, axis=0, return_inverse=True)
        shares = np.bincount(same.ravel(), shares)
    mean = np.clip(shares @ points, points.min(axis=0), points.max(axis=0))
    points = np.vstack([mean, points])
    outputs = effect(points)
    return _closest(effect, points, outputs, shares @ outputs[1:])


def _closest(effect: Effect, points: Array, outputs: Array, target: Array) -> Array:
    """Return inputs whose outputs are closest to `target`, starting from the first of `points`.

    This is the secant method. It draws a line from the best point to each other one, and tries the
    places at which those lines come closest to the target.
    """
    spans = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1.0)
    size = np.abs(outputs - target).max() or 1.0
    misses = (outputs - target) / size
    errors = (misses**2).mean(axis=1)
    close = _CLOSE * errors.mean()
    if errors[0] <= close or size <= 1e-12 * np.abs(target).max():
        return points[0]
    for _ in range(_ROUNDS):
        if errors[best := errors.argmin()] <= close:
            break
        steps, moves = points - points[best], misses - misses[best]
        parts = np.clip(np.nan_to_num(-(moves @ misses[best]) / (moves**2).sum(axis=1)), 0, 1)
        expected = ((misses[best] + parts[:, None] * moves) ** 2).mean(axis=1)
        # Short lines come first, because the effect is nearly straight along them.
        lengths = np.abs(steps / spans).sum(axis=1)
        order = np.argsort(expected + 0.1 * errors[best] * lengths, kind="stable")
        if not len(tried := order[(parts[order] > 0) & (parts[order] < 1)][:_TRIALS]):
            break
        new = points[best] + parts[tried, None] * steps[tried]
        points, misses = (
            np.vstack([points, new]),
            np.vstack([misses, (effect(new) - target) / size]),
        )
        errors = (misses**2).mean(axis=1)
    return points[errors.argmin()]


class _Rows:
    """Rows in which each of the `used` columns is drawn from its own distribution."""

    def __init__(self, model: Model, encoder: Encoder, used: list[int]) -> None:
        self.model, self.encoder, scaling = model, encoder, model.scaling
        self.starts = np.cumsum([0, *(column.width for column in encoder.columns)])
        self.scaled_of: dict[int, list[int]] = defaultdict(list)
        for j in range(len(scaling.knots)):
            self.scaled_of[encoder.inputs[scaling.source(j)].column].append(j)
        n_rows = _BUDGET // max(len(scaling.knots) * len(used), 1)
        self.n_rows = n_rows = min(max(n_rows, _FEWEST_ROWS), _MOST_ROWS)
        X, rng = np.zeros((n_rows, scaling.n_inputs)), np.random.default_rng(0)
        for position in used:
            if (column := encoder.columns[position]).shares or column.sample:
                points, shares = column.encode_known()
                at = np.searchsorted(np.cumsum(shares), (rng.permutation(n_rows) + 0.5) / n_rows)
                X[:, self.starts[position] : self.starts[position + 1]] = points[at]
        # The rows are repeated for a whole block of values, and one column at a time is changed.
        self.scaled = np.tile(scaling(X), (_BLOCK, 1))

    def effect(self, position: int, terms: list[int]) -> Effect:
        """Return the sum of these `terms`, as a function of the column at `position`.

        Its mean over the rows is enlarged, by `_SHARED_ERROR`.
        """
        model, scaling, own = self.model, self.model.scaling, self.scaled_of[position]
        knots, levels = (tuple(part[j] for j in own) for part in (scaling.knots, scaling.levels))
        ends, shifts = (scaling.low[own], scaling.high[own]), tuple(map(scaling.shift, own))
        scale = Scaling(knots, levels, *ends, shifts)
        sources = [scaling.source(j) - self.starts[position] for j in own]

        def on_block(points: Array) -> Array:
            rows = self.scaled[: len(points) * self.n_rows]
            before = rows[:, own]
            rows[:, own] = np.repeat(scale(points[:, sources]), self.n_rows, axis=0)
            try:
                outputs = model.mix.columns(model.atoms[terms], rows).T @ model.coef[terms]
            finally:
                rows[:, own] = before
            outputs = outputs.reshape(len(points), self.n_rows, -1)
            outputs += _SHARED_ERROR * outputs.mean(axis=1, keepdims=True)
            return outputs.reshape(len(points), -1)

        return lambda points: np.vstack([on_block(points[at]) for at in tiles(len(points), _BLOCK)])

    def unlisted(self, position: int, terms: list[int]) -> Array:
        """Return a key that no table lists, for each of the column's inputs that only tables read.

        The other inputs get NaN. So does the flag for gaps, which stays 0 for an unseen category.
        """
        model, start, end = self.model, self.starts[position], self.starts[position + 1]
        keys, by_others = np.full(model.scaling.n_inputs, np.nan), []
        for atom in model.atoms[terms]:
            family, seen = model.mix.unpack(atom)[0], model.mix.used_inputs(atom)
            factors = family.factors if isinstance(family, FittedProduct) else [None] * len(seen)
            for factor, j in zip(factors, map(model.scaling.source, seen), strict=True):
                if isinstance(factor, TableFactor):
                    keys[j] = np.fmin(keys[j], (factor.keys[0] - 1) * factor.step)
                else:
                    by_others.append(j)
        keys[by_others] = np.nan
        roles = np.array([entry.role for entry in self.encoder.inputs[start:end]])
        return np.select([roles == "code", roles == "missing"], [-1.0, np.nan], keys[start:end])
