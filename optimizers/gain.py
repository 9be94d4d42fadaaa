"""A search for the atoms that would lower the objective most, for the mini-batch solver."""

from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arrays import Array, aligned
from econ.dictionaries.guards import require
from econ.dictionaries.jit import compiled

from .maximizer import Maximizer
from .rprop import Rprop
from .score import Score

# This is added to an atom's variance, so that an atom on very few rows does not win.
_LEAST_VARIANCE = 1e-3


@dataclass(frozen=True)
class GainAscent(Maximizer):
    """Maximise ``(|phi . r| - threshold * w) / std(phi)``.

    Half the square of this is what the atom alone would gain. Far from the optimum, the usual
    score ``|phi . r| / w`` is highest for wide atoms of one input, which the model has already.
    This finds narrow atoms of several inputs too.

    Parameters
    ----------
    n_starts, n_steps, n_probes : int
        As in `MultiStart`.
    threshold : float
        The penalty on one unit of weight.
    """

    n_starts: int
    n_steps: int
    n_probes: int
    threshold: float = 0.0

    def search(self, score: Score, active: Array, last: Array, rng: np.random.Generator) -> Array:
        gain, sizes = _Gain(score, self.threshold / score.unit), np.abs(score.residual).sum(axis=1)
        count = self.n_starts * self.n_probes
        probes = score.family.starts(score.X, sizes, active, count, rng)
        probes = require(score.family, "starts", probes, (count, len(score.low)))
        probes = score.sums.compact(np.clip(probes, score.low, score.high))
        climbs = Rprop(
            score.sums, probes[np.argsort(-gain(probes), kind="stable")[: self.n_starts]]
        )
        best, highest = climbs.params.copy(), np.full(self.n_starts, -np.inf)
        for _ in range(self.n_steps):
            gradient = np.zeros(best.shape)
            gains = gain(climbs.params, gradient)
            np.copyto(best, climbs.params, where=(gains > highest)[:, None])
            np.maximum(highest, gains, out=highest)
            climbs.climb(gradient, np.full(len(best), gain.threshold))
        return best


class _Gain:
    """The function that `GainAscent` maximises."""

    def __init__(self, score: Score, threshold: float) -> None:
        self.sums, self.threshold, self.sign = score.sums, threshold, score.sign
        self.sample_weight = score.sample_weight
        # The weights follow the residual as one more row, so one product gives both sums.
        self.tiles = self.sums.tiles_with(np.column_stack([score.residual, score.sample_weight]))

    def __call__(self, params: Array, gradient: Array | None = None) -> Array:
        """Return each atom's value. Add a positive multiple of its gradient to `gradient`."""
        loops, (n_sums, n_rows) = self.sums.loops, self.tiles[0][1].shape
        space = aligned((1 if gradient is None else len(self.tiles), len(params) * n_rows))
        totals, squares, blocks = np.zeros((len(params), n_sums)), np.zeros(len(params)), []
        for at, (X, tile) in enumerate(self.tiles):
            block = space[at % len(space), : len(params) * tile.shape[1]].reshape(len(params), -1)
            loops.evaluate(X, params, block)
            totals += block @ tile.T
            _add_squares(block, tile[-1], squares)
            blocks.append(block)
        if gradient is None:
            weights = self.sums.weights(params, self.sample_weight)
        else:
            weights, weight_gradient = self.sums.weight_slopes(params, self.sample_weight)
        products, means = totals[:, :-1], totals[:, -1]
        sizes = np.linalg.norm(products, axis=1) + 1e-300
        directions = np.full(products.shape, self.sign) if self.sign else products / sizes[:, None]
        excess = (directions * products).sum(axis=1) - self.threshold * weights
        variances = np.maximum(squares - means**2, 0.0) + _LEAST_VARIANCE
        if gradient is not None:
            ratios = np.maximum(excess, 0.0) / variances
            mix = np.column_stack([directions, ratios * means]).astype(np.float32)
            for (X, tile), block in zip(self.tiles, blocks, strict=True):
                factors = mix @ tile
                _subtract_weighted(factors, block, tile[-1], ratios)
                loops.pullback(X, params, block, factors, False, gradient)
            gradient -= self.threshold * weight_gradient
        return excess / np.sqrt(variances)


@compiled
def _add_squares(values: Array, weights: Array, squares: Array) -> None:
    for j in range(len(values)):
        total = np.float32(0)
        for i in range(len(weights)):
            total += weights[i] * values[j, i] * values[j, i]
        squares[j] += total


@compiled
def _subtract_weighted(factors: Array, values: Array, weights: Array, ratios: Array) -> None:
    for j in range(len(values)):
        ratio = np.float32(ratios[j])
        for i in range(len(weights)):
            factors[j, i] -= ratio * weights[i] * values[j, i]
