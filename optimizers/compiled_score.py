"""The score of a family that has compiled loops, and a weight that compiled code can compute."""

from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.fast_sums import CompiledSums, TileSums
from econ.dictionaries.jit import compiled
from econ.dictionaries.sums import Sums
from econ.dictionaries.threads import in_parts
from econ.dictionaries.weighting import sharpness_weight

from .rprop import Rprop, take_step
from .score import Score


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
