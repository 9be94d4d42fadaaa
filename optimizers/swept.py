"""The score of a family that has a compiled sweep. A whole climb is then one call."""

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.jit import compiled
from econ.dictionaries.sums import Sums
from econ.dictionaries.sweep import Kernel, sweep, weigh
from econ.dictionaries.swept import SweptSums
from econ.dictionaries.threads import in_parts

from .rprop import Rprop, take_step
from .score import Score


def score_of(sums: Sums, residual: Array, sample_weight: Array, sign: int = 0) -> Score:
    """Return the fastest `Score` of these arguments."""
    kind = SweptScore if isinstance(sums, SweptSums) else Score
    return kind(sums, residual, sample_weight, sign)  # type: ignore[arg-type]


class SweptScore(Score):
    """The same numbers as a `Score`, from compiled loops."""

    def __init__(self, sums: SweptSums, residual: Array, sample_weight: Array, sign: int) -> None:
        super().__init__(sums, residual, sample_weight, sign)
        self._posed = sums.kernel, sums.tiled(self.residual), float(sign)
        self._cost = sums.cost

    def __call__(self, params: Array) -> Array:
        params = self._sums.compact(params)

        def scores(at: slice) -> Array:
            return _scores(*self._posed, params[at], np.zeros((0, 0)), np.empty(len(params)))

        return self._unit * np.concatenate(in_parts(scores, len(params), self._cost))

    def climb(self, starts: Array, n_steps: int) -> Array:
        climbs = Rprop(self._sums, starts)
        best = climbs.params.copy()

        def climb(at: slice) -> None:
            state = climbs.params[at], climbs.steps[at], climbs.headings[at]
            _climb(*self._posed, *state, climbs.low, climbs.high, int(n_steps), best[at])

        in_parts(climb, len(best), self._cost * n_steps)
        return best


@compiled
def _scores(
    kernel: Kernel, residual: Array, sign: float, params: Array, gradient: Array, prices: Array
) -> Array:
    """Return the scores. Fill `gradient` unless it is empty, and `prices` with score / weight."""
    m, n_outputs = len(params), residual.shape[1]
    sums, mix = np.empty((m, n_outputs)), np.empty((m, n_outputs))
    if n_outputs > 1 and len(gradient):
        sweep(kernel, params, residual, mix, mix, gradient[:0])
    sweep(kernel, params, residual, mix, sums, gradient)
    scores, slopes = np.empty(m), np.empty(params.shape[1])
    for j in range(m):
        if n_outputs == 1:
            factor = sign if sign else -1.0 if sums[j, 0] < 0.0 else 1.0
            size = factor * sums[j, 0]
        else:
            size = 0.0
            for k in range(n_outputs):
                size += sums[j, k] * sums[j, k]
            size = np.sqrt(size)
            factor = 1.0 / size if size else 0.0
        weight = weigh(kernel, params, j, slopes)
        scores[j], prices[j] = size / weight, size / weight / weight
        for p in range(gradient.shape[1] if len(gradient) else 0):
            gradient[j, p] = gradient[j, p] * factor / weight - prices[j] * slopes[p]
    return scores


@compiled
def _climb(
    kernel: Kernel,
    residual: Array,
    sign: float,
    params: Array,
    steps: Array,
    headings: Array,
    low: Array,
    high: Array,
    n_steps: int,
    best: Array,
) -> None:
    gradient, prices = np.empty(params.shape), np.empty(len(params))
    highest = np.empty(len(params))
    for step in range(n_steps + 1):
        last = step == n_steps
        scores = _scores(kernel, residual, sign, params, gradient[:0] if last else gradient, prices)
        for j in range(len(params)):
            if step == 0 or scores[j] > highest[j]:
                highest[j] = scores[j]
                for p in range(params.shape[1]):
                    best[j, p] = params[j, p]
        if not last:
            take_step(params, steps, headings, gradient, prices, kernel.kinks, low, high)
