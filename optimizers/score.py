"""The function that a maximizer maximises, in NumPy and in compiled loops."""

from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.fast_sums import CompiledSums, TileSums
from econ.dictionaries.jit import compiled
from econ.dictionaries.sums import Sums
from econ.dictionaries.threads import in_parts
from econ.dictionaries.weighting import sharpness_weight

from .rprop import Rprop, take_step


class Score:
    """``|phi . r| / w`` as a function of an atom's parameters.

    With several outputs, ``|.|`` is the Euclidean norm over them.

    Parameters
    ----------
    sums : Sums
        A family on the rows.
    residual : ndarray of shape (n_rows, n_outputs)
        Already multiplied by the sample weights.
    sample_weight : ndarray of shape (n_rows,)
        They sum to 1.
    sign : {0, 1, -1}
        If not 0, the score is ``sign * phi . r / w``.

    Attributes
    ----------
    family : Family
    X : ndarray of shape (n_rows, n_features)
    residual : ndarray of shape (n_rows, n_outputs)
        Divided by `unit`, so that its largest entry has size 1.
    unit : float
        Scores are in the units of the given residual.
    low, high : ndarray of shape (n_params,)
    """

    def __init__(self, sums: Sums, residual: Array, sample_weight: Array, sign: int = 0) -> None:
        self.family, self.X = sums.family, sums.X
        self.low, self.high = sums.box
        self.sums, self.sample_weight, self.sign = sums, sample_weight, sign
        # Scaled to size 1, a residual neither overflows nor underflows in float32.
        self.unit = float(np.abs(residual).max()) or 1.0
        self.residual = residual / self.unit

    def __call__(self, params: Array) -> Array:
        """Return the score of each atom, of shape (n_atoms,)."""
        weights = self.sums.weights(params, self.sample_weight)
        return self.unit * sizes(self.sums.correlate(params, self.residual), self.sign) / weights

    def slopes(self, params: Array) -> tuple[Array, Array, Array]:
        """Return the scores, their gradients, and the atoms' penalty weights."""
        mix = None
        if self.residual.shape[1] > 1:
            mix = self.sums.correlate(params, self.residual)
            mix /= np.maximum(sizes(mix, 0), np.finfo(float).tiny)[:, None]
        total, gradient = self.sums.slopes(params, self.residual, mix)
        weights, weight_gradient = self.sums.weight_slopes(params, self.sample_weight)
        factor = np.copysign(self.unit, self.sign or total) / weights
        score = total * factor
        gradient *= factor[:, None]
        gradient -= (score / weights)[:, None] * weight_gradient
        return score, gradient, weights

    def climb(self, starts: Array, n_steps: int) -> Array:
        """Take `n_steps` Rprop steps from each start, and return the best point of each climb."""
        climbs = Rprop(self.sums, starts)
        best, highest = climbs.params.copy(), np.full(len(starts), -np.inf)
        for _ in range(n_steps + 1):
            value, gradient, weights = self.slopes(climbs.params)
            np.copyto(best, climbs.params, where=(value > highest)[:, None])
            np.maximum(highest, value, out=highest)
            climbs.climb(gradient, value / weights)
        return best


def sizes(correlations: Array, sign: int | Array) -> Array:
    """Return the norm of each row of correlations, or ``sign`` times it where `sign` is not 0."""
    if correlations.shape[1] > 1:
        return np.linalg.norm(correlations, axis=1)
    return np.where(sign == 0, np.abs(correlations[:, 0]), sign * correlations[:, 0])


def score_of(sums: Sums, residual: Array, sample_weight: Array, sign: int = 0) -> Score:
    """Return the fastest `Score` of these arguments."""
    if isinstance(sums, CompiledSums) and sums.flat_weight is not None:
        return CompiledScore(sums, residual, sample_weight, sign)
    return Score(sums, residual, sample_weight, sign)


class CompiledScore(Score):
    """The same numbers as a `Score`, with a few compiled calls for each step of a climb."""

    sums: CompiledSums

    def __init__(
        self, sums: CompiledSums, residual: Array, sample_weight: Array, sign: int
    ) -> None:
        super().__init__(sums, residual, sample_weight, sign)
        self.tiled = sums.tiled(self.residual)

    def __call__(self, params: Array) -> Array:
        params = self.sums.compact(params)

        def scores(at: slice) -> Array:
            part = _Batch(self, params[at], params[at])
            part.score(False)
            return part.highest

        return self.unit * np.concatenate(in_parts(scores, len(params), self.sums.cost))

    def climb(self, starts: Array, n_steps: int) -> Array:
        climbs = Rprop(self.sums, starts)
        best, limits = climbs.params.copy(), (climbs.kinks, climbs.low, climbs.high)

        def climb(at: slice) -> None:
            part = _Batch(self, climbs.params[at], best[at])
            state = climbs.params[at], climbs.steps[at], climbs.headings[at]
            for _ in range(n_steps):
                part.score(True)
                take_step(*state, part.tiles.gradient, part.prices, *limits)
            part.score(False)

        in_parts(climb, len(best), self.sums.cost * n_steps)
        return best


class _Batch:
    """Atoms that are scored again and again, while their `params` change in place.

    Each atom's `highest` score so far is kept, and its parameters there are written to `best`.
    `prices` are the last scores over the weights.
    """

    def __init__(self, score: CompiledScore, params: Array, best: Array) -> None:
        self.tiles = tiles = TileSums(score.sums, params, score.tiled)
        self.highest, self.prices = np.full(len(params), -np.inf), np.empty(len(params))
        weighting = score.sums.flat_weight, score.sums.kinks, np.empty(params.shape[1])
        results = tiles.gradient, self.prices, self.highest, best
        self._arguments: tuple[Any, ...] = (
            tiles.products,
            float(score.sign),
            params,
            *weighting,
            *results,
        )

    def score(self, with_gradient: bool) -> None:
        """Score the atoms, and if asked leave the scores' gradient in ``tiles.gradient``."""
        tiles = self.tiles
        mix = tiles.update().copy() if with_gradient and tiles.products.shape[1] > 1 else None
        tiles.update(with_gradient, mix)
        _divide_by_weights(*self._arguments)


@compiled
def _divide_by_weights(
    products: Array,
    sign: float,
    params: Array,
    flat_weight: float,
    kinks: Array,
    slopes: Array,
    gradient: Array,
    prices: Array,
    highest: Array,
    best: Array,
) -> None:
    """Turn ``phi . r`` into scores, and its `gradient` into theirs: see `_Batch`."""
    for j in range(len(params)):
        if products.shape[1] == 1:
            factor = sign if sign else -1.0 if products[j, 0] < 0.0 else 1.0
            size = factor * products[j, 0]
        else:
            size = 0.0
            for k in range(products.shape[1]):
                size += products[j, k] * products[j, k]
            size = np.sqrt(size)
            factor = 1.0 / size if size else 0.0
        weight = sharpness_weight(params, j, flat_weight, kinks, slopes)
        score, prices[j] = size / weight, size / weight / weight
        better = score > highest[j]
        if better:
            highest[j] = score
        for p in range(params.shape[1]):
            if better:
                best[j, p] = params[j, p]
            gradient[j, p] = gradient[j, p] * factor / weight - prices[j] * slopes[p]
