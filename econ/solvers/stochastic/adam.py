"""Proximal Adam steps on the parameters and coefficients of all atoms together."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.guards import require
from econ.dictionaries.jit import compiled
from econ.dictionaries.sums import Sums
from econ.dictionaries.weighting import sharpness_weight
from econ.solvers.problems.families import FamilyDictionary
from econ.solvers.problems.problem import Problem

from .batches import Batches, Group

# Adam averages the gradient over about 10 steps, and its square over about 100.
_GRADIENT_MEMORY, _SQUARE_MEMORY = 0.9, 0.99
# The rate rises over this many steps, while those averages are still poor.
_WARM_UP = 10
# After this many steps, the step lengths are fitted again to the atoms' widths.
_REFRESH = 25
# The penalty weights change slowly and take long to compute, so only one step in so many does it.
_WEIGHT_REFRESH = 8
# An atom's spread counts as at least this, or one that covers few rows would take huge steps.
_LEAST_SPREAD = 0.05
_TINY = 1e-30


class Rates(NamedTuple):
    """The lengths of the first steps. They fall to 0 in a straight line.

    Attributes
    ----------
    params : float
        As a share of the family's `first_steps`.
    coef : float
        As a share of the noise, over the atom's spread.
    caution : float
        How strongly the steps of a term shrink if moving it changes the output by more than the
        noise. Large coefficients that cancel each other need this.
    """

    params: float
    coef: float
    caution: float


@dataclass
class Terms:
    """A model that is being changed in place. Its atoms are sorted by family."""

    atoms: Array
    coef: Array
    intercept: Array

    def keep(self, chosen: Array) -> None:
        """Keep the terms that `chosen` selects, in that order."""
        self.atoms, self.coef = self.atoms[chosen], self.coef[chosen]

    def prune(self) -> None:
        """Drop the terms whose coefficients are zero."""
        self.keep(np.flatnonzero(self.coef.any(axis=1)))


def slide_on_batches(
    problem: Problem,
    batches: Batches,
    terms: Terms,
    alpha: float,
    n_steps: int,
    rates: Rates,
    noise: float,
    drop_below: float,
    jitter: Callable[[Array], Array] | None,
    out_of_time: Callable[[], bool],
) -> None:
    """Lower the objective by `n_steps` steps, each on one batch.

    Parameters
    ----------
    noise : float
        The typical error of the model's output.
    drop_below : float
        A slope or inverse width that reaches zero stays there, if the penalty pulls on it with
        this share of its gradient's noise. With 0, every such parameter stays at zero.
    jitter : callable or None
        From the numbers of some rows to their inputs with new noise, (n_features, n_rows).
    """
    dictionary, loss = problem.dictionary_as(FamilyDictionary), problem.loss
    coef, groups = terms.coef, batches.groups(terms.atoms)
    values = next(batches.values(terms.atoms))
    # The more atoms move at once, the less each may move.
    units = noise / np.maximum(values.std(axis=1), _LEAST_SPREAD) / max(len(coef) / 16, 1) ** 0.5
    states = [_State(dictionary, batches, group, coef, units) for group in groups]
    y, weight = problem.y[batches.rows], batches.weight[:, :, None] * len(batches)
    # With several outputs, the loss is a large part of a step, and float32 makes it faster.
    kind = np.float32 if coef.shape[1] > 1 else np.float64
    y, weight = y.astype(kind), weight.astype(kind)
    offset = None if problem.offset is None else problem.offset[batches.rows]
    n_epochs = -(-n_steps // len(batches))
    order = np.concatenate([dictionary.rng.permutation(len(batches)) for _ in range(n_epochs)])
    caution = rates.caution * values.shape[1] ** 0.5 / noise**2
    strengths = alpha * problem.penalty.l1, alpha * problem.penalty.l2
    ones = np.full(values.shape[1], 1 / values.shape[1], np.float32)
    intercept, mean_pull, mean_square = terms.intercept.copy(), 0.0, 0.0
    for step, batch in enumerate(order[:n_steps].tolist()):
        if step % _REFRESH == 0:
            if out_of_time():
                break
            for state in states:
                state.refresh()
        rate = min((step + 1) / _WARM_UP, 1.0) * (1 - step / n_steps)
        if step % _WEIGHT_REFRESH == 0:
            for state in states:
                state.update_weights(batch)
        tiles = batches.evaluate(
            groups, batch, values, jitter(batches.rows[batch]) if jitter else None
        )
        single = coef.astype(np.float32)
        level = intercept if offset is None else intercept + offset[batch]
        output = values.T @ single + level.astype(kind)
        residual = weight[batch] * loss.residual(y[batch], output)
        # The steps are those of centred atoms, so that they do not all pull on the intercept.
        pull = residual.sum(axis=0)
        residual = (residual - weight[batch] * (pull / weight[batch].sum())).astype(np.float32)
        correlations = values @ residual
        if loss.quadratic:
            intercept += pull / weight[batch].sum()
        else:
            means = values @ ones
            mean_pull += (1 - _GRADIENT_MEMORY) * (pull - mean_pull)
            mean_square += (pull @ pull / len(pull) - mean_square) / min(step + 1, 100)
            intercept += rate * rates.coef * noise * mean_pull / (mean_square**0.5 + _TINY)
            intercept += means @ coef
        factors = residual.T if coef.shape[1] == 1 else single @ residual.T
        settings = rate * rates.params, rate * rates.coef, caution, drop_below
        for state, tile in zip(states, tiles, strict=True):
            state.step(tile, values, factors, correlations, *strengths, step + 1, *settings)
        if not loss.quadratic:
            intercept -= means @ coef
    terms.intercept = intercept
    for position, at, params in groups:
        terms.atoms[at] = dictionary.mix.pack(position, params)


class _State:
    """Adam's averages for the terms of one family."""

    def __init__(
        self,
        dictionary: FamilyDictionary,
        batches: Batches,
        group: Group,
        coef: Array,
        units: Array,
    ) -> None:
        position, self.at, self.params = group
        self.sums, self.batches = dictionary.sums[position], batches
        self.slides, self.sign = (
            position not in dictionary.scans,
            float(dictionary.family_signs[position]),
        )
        self.coef, self.units = coef[self.at], units[self.at].astype(float)
        self.weights = np.array(self.sums.weights(self.params, dictionary.sample_weight), float)
        self.gradient, self.lengths = np.zeros(self.params.shape), np.zeros(self.params.shape)
        # The weights' derivatives: in the size of a parameter with a kink, and else in its value.
        self.slopes = np.zeros(self.params.shape)
        self.param_averages = np.zeros((2, *self.params.shape))
        self.coef_averages = np.zeros((len(self.coef), coef.shape[1] + 1))

    def refresh(self) -> None:
        if self.slides:
            lengths = self.sums.family.first_steps(self.params, self.sums.X.shape[1])
            lengths = require(self.sums.family, "first_steps", lengths, self.params.shape)
            # Slopes and inverse widths must be able to grow from nearly zero.
            self.lengths[:] = np.where(self.sums.kinks > 0, lengths / 4 + 0.5, lengths)

    def update_weights(self, batch: int) -> None:
        if not self.slides:
            return
        sums, batches = self.sums, self.batches
        if sums.flat_weight is not None:
            _sharpness_weights(self.params, sums.flat_weight, sums.kinks, self.weights, self.slopes)
        else:
            # A weight may take the atom's norm on the rows. A few batches estimate that.
            some = np.arange(batch, batch + min(_WEIGHT_REFRESH, len(batches))) % len(batches)
            rows, shares = batches.rows[some].ravel(), batches.weight[some].ravel()
            on_some = Sums(sums.family, sums.X[rows])
            self.weights[:], self.slopes[:] = on_some.weight_slopes(
                self.params, shares / shares.sum()
            )
        self.slopes *= np.where(sums.kinks > 0, np.sign(self.params), 1.0)

    def step(
        self,
        tile: Array,
        values: Array,
        factors: Array,
        correlations: Array,
        l1: float,
        l2: float,
        count: int,
        param_rate: float,
        coef_rate: float,
        caution: float,
        drop_below: float,
    ) -> None:
        if self.slides:
            factors = factors[self.at] if self.coef.shape[1] > 1 else factors
            params, gradient = self.params, self.gradient
            self.sums.loops.pullback(tile, params, values[self.at], factors, True, gradient)
            state = params, gradient, self.param_averages, self.lengths, self.coef
            family = self.slopes, self.sums.kinks, *self.sums.box
            _move_params(*state, *family, l1, l2, count, param_rate, caution, drop_below)
        terms = self.coef, correlations[self.at], self.coef_averages, self.units, self.weights
        _move_coef(*terms, self.sign, l1, l2, count, coef_rate)


@compiled
def _sharpness_weights(
    params: Array, flat: float, kinks: Array, weights: Array, slopes: Array
) -> None:
    for j in range(len(params)):
        weights[j] = sharpness_weight(params, j, flat, kinks, slopes[j])


@compiled
def _move_params(
    params: Array,
    gradient: Array,
    averages: Array,
    lengths: Array,
    coef: Array,
    slopes: Array,
    kinks: Array,
    low: Array,
    high: Array,
    l1: float,
    l2: float,
    count: int,
    rate: float,
    caution: float,
    drop_below: float,
) -> None:
    """Take one step in the parameters, and set `gradient` back to zero."""
    first, second = 1 / (1 - _GRADIENT_MEMORY**count), 1 / (1 - _SQUARE_MEMORY**count)
    for j in range(len(params)):
        size = 0.0
        for k in range(coef.shape[1]):
            size += coef[j, k] * coef[j, k]
        size = np.sqrt(size)
        # Gradients are divided by the coefficient's size, which would otherwise distort the
        # averages as it grows. With one output, `gradient` does not include the coefficient.
        scale = (coef[j, 0] if coef.shape[1] == 1 else 1.0) / (size + _TINY)
        for p in range(params.shape[1]):
            here, slope = params[j, p], gradient[j, p]
            gradient[j, p] = 0.0
            if size == 0.0 or slope == 0.0:
                continue
            turned = kinks[p] > 0.0 and here < 0.0
            penalty = (l1 + l2 * size / 2) * (-slopes[j, p] if turned else slopes[j, p])
            slope = slope * scale - penalty
            averages[0, j, p] += (1 - _GRADIENT_MEMORY) * (slope - averages[0, j, p])
            averages[1, j, p] += (1 - _SQUARE_MEMORY) * (slope * slope - averages[1, j, p])
            square = averages[1, j, p] * second
            root = np.sqrt(square)
            move = averages[0, j, p] * first * lengths[j, p]
            move /= root + caution * size * square * lengths[j, p] + _TINY
            there = here + rate * move
            if kinks[p] > 0.0 and here * there <= 0.0:
                if abs(penalty) >= drop_below * root:
                    there = 0.0
                elif low[p] == 0.0:
                    there = -there
            params[j, p] = min(max(there, low[p]), high[p])


@compiled
def _move_coef(
    coef: Array,
    correlations: Array,
    averages: Array,
    units: Array,
    weights: Array,
    sign: float,
    l1: float,
    l2: float,
    count: int,
    rate: float,
) -> None:
    """Take one proximal step. An atom's outputs share one step length, as its penalty needs."""
    first, second = 1 / (1 - _GRADIENT_MEMORY**count), 1 / (1 - _SQUARE_MEMORY**count)
    n_outputs = coef.shape[1]
    for j in range(len(coef)):
        size, square, threshold = 0.0, 0.0, l1 * weights[j]
        for k in range(n_outputs):
            size += coef[j, k] * coef[j, k]
            square += correlations[j, k] * correlations[j, k]
        averages[j, n_outputs] += (1 - _SQUARE_MEMORY) * (square - averages[j, n_outputs])
        length = rate * (units[j] * np.sqrt(n_outputs) + 0.1 * np.sqrt(size))
        length /= np.sqrt(averages[j, n_outputs] * second + threshold * threshold) + _TINY
        size = 0.0
        for k in range(n_outputs):
            averages[j, k] += (1 - _GRADIENT_MEMORY) * (correlations[j, k] - averages[j, k])
            coef[j, k] += length * first * averages[j, k]
            size += coef[j, k] * coef[j, k]
        shrink = max(1 - length * threshold / (np.sqrt(size) + _TINY), 0.0)
        shrink = 0.0 if sign * coef[j, 0] < 0.0 else shrink / (1 + length * l2 * weights[j])
        for k in range(n_outputs):
            coef[j, k] *= shrink
