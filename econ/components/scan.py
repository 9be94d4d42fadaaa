"""A first look for new components: the atoms that correlate best with the residual.

Peaks, spots and decays are tried on a grid, and waves by Fourier transforms. Any other family
goes to a maximizer. The search then judges this short list more carefully.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft, sparse

from econ.dictionaries.arrays import Array, tiles
from econ.dictionaries.peaks import LocalShape
from econ.dictionaries.shapes import Axis, Decay, Shape
from econ.dictionaries.sums import Sums
from econ.optimizers import MultiStart, Score

from .signal import Kind, Signal

# Takes the weighted residual and the weights. Returns atoms, and the fall in the sum of squares
# that each would give alone.
Scan = Callable[[Array, Array], tuple[Array, Array]]

# On a grid, each width or rate is this many times the last.
_RATIO = 1.8
# The distance between centres, in widths, for peaks and for spots.
_SPACING = {1: 0.35, 2: 0.6}
# Atoms on a grid are cut off at this share of their height.
_CUT_OFF = 0.02
# A Fourier transform is this many times as long as the data, so no tone falls between its bins.
_PADDING = 4
_LONGEST_TRANSFORM = 2**22
# A user's family may have narrow atoms in wide bounds, so it gets many probes.
_MAXIMIZER = MultiStart(n_starts=16, n_steps=10, n_warm=0, n_probes=64)


def scan_of(kind: Kind, signal: Signal, rng: np.random.Generator) -> Scan:
    """Return the scan that suits a kind."""
    if kind.is_wave:
        return _fourier_scan(kind, signal)
    if isinstance(kind.family, LocalShape):
        return _grid_scan(kind, signal, _local_grid(kind, kind.family))
    if isinstance(kind.family, Decay):
        slowest = 0.2 / np.ptp(signal.x)
        low, high = np.arcsinh(np.r_[kind.low, kind.high] / slowest)
        rates = slowest * np.sinh(np.linspace(low, high, 2 + int(4 * (high - low))))
        return _grid_scan(kind, signal, np.clip(rates[:, None], kind.low, kind.high))
    if kind.candidates is not None:
        return _grid_scan(kind, signal, kind.candidates)
    return _maximizer_scan(kind, signal, rng)


def shortlist(kind: Kind, params: Array, gains: Array, least: float, count: int) -> Array:
    """Return up to `count` atoms of high gain, of which no two are alike."""
    if len(params) <= count:
        return params
    kept = np.flatnonzero(gains >= min(least, gains.max()))
    params = params[kept[np.argsort(-gains[kept], kind="stable")[: 100 * count]]]
    rest, reach = params[:, kind.moving], 3 * kind.steps(params)[:, kind.moving]
    left, best = np.arange(len(params)), list[int]()
    while len(left) and len(best) < count:
        best.append(left[0])
        left = left[(np.abs(rest[left] - rest[left[0]]) > reach[left[0]]).any(axis=1)]
    return params[best]


def _gains(kind: Kind, products: Array, norms: Array) -> Array:
    products = np.maximum(kind.sign * products, 0) if kind.sign else products
    return (products**2 / np.maximum(norms, 1e-300)).sum(axis=1)


def _ladder(low: float, high: float) -> Array:
    """Return the middles of equal steps in the logarithm."""
    edges = np.geomspace(low, high, 2 + int(np.log(high / low) / np.log(_RATIO)))
    return np.sqrt(edges[:-1]) * np.sqrt(edges[1:])


def _local_grid(kind: Kind, family: LocalShape) -> Array:
    d, grids = kind.n_inputs, []
    low, high = family.widths(np.array([kind.low, kind.high]))
    others = [family.first_values[name] for name in kind.names[d + family.n_widths :]]
    for width in _ladder(low[0], high[0]):
        widths = np.clip(width * low / low[0], low, high)
        counts = 1 + np.ceil((kind.high - kind.low)[:d] / (_SPACING[d] * widths)).clip(
            0, 1e9
        ).astype(int)
        if counts.prod(dtype=float) > 2 * len(kind.X):  # most of such a grid would miss the rows
            centers = np.unique(np.clip(kind.X, kind.low[:d], kind.high[:d]), axis=0)
        else:
            axes = np.meshgrid(*map(np.linspace, kind.low, kind.high, counts), indexing="ij")
            centers = np.column_stack([axis.ravel() for axis in axes])
        for rest in itertools.product(*others):
            grids.append(np.c_[centers, np.tile(np.r_[widths, rest], (len(centers), 1))])
    return np.clip(np.vstack(grids), kind.low, kind.high)


def _grid_scan(kind: Kind, signal: Signal, params: Array) -> Scan:
    low, high = kind.extent(params, _CUT_OFF)
    every, counts, rows, values = np.arange(len(signal)), [], [], []
    # Neighbours on the grid are evaluated together. Each line of the grid starts a new batch.
    starts = 1 + np.flatnonzero(low[1:, -1] < low[:-1, -1])
    for line in np.split(np.arange(len(params)), starts):
        for atoms in (line[part] for part in tiles(len(line), 48)):
            near = signal.rows_in(low[atoms].min(axis=0), high[atoms].max(axis=0))
            columns = kind.columns(params[atoms], signal[near])
            kept = np.abs(columns) > _CUT_OFF * kind.is_local
            counts.append(kept.sum(axis=1))
            rows.append(np.broadcast_to(every[near].astype(np.int32), kept.shape)[kept])
            values.append(columns[kept])
    pointers = np.r_[0, np.cumsum(np.concatenate(counts))]
    parts = np.concatenate(values), np.concatenate(rows), pointers
    matrix = sparse.csr_array(parts, shape=(len(params), len(signal)))
    squares = matrix.power(2)
    return lambda weighted, weights: (params, _gains(kind, matrix @ weighted, squares @ weights))


def _fourier_scan(kind: Kind, signal: Signal) -> Scan:
    """Correlate with all frequencies at once, after moving each row to a fine regular grid."""
    assert isinstance(kind.family, Shape)
    axis, t = Axis.of(signal.x), signal.x - signal.x[0]
    step = axis.step
    highest = max(abs(kind.low[0]), abs(kind.high[0]))
    if np.abs(t / step - np.rint(t / step)).max() > 0.05:
        step = 1 / (8 * max(highest, 1 / axis.span))
    step = max(step, _PADDING * axis.span / _LONGEST_TRANSFORM)
    cells = np.rint(t / step).astype(int)
    length = fft.next_fast_len(_PADDING * (cells[-1] + 1))
    bins = np.arange(round(kind.low[0] * step * length), round(kind.high[0] * step * length) + 1)
    frequencies = np.clip(bins / (step * length), kind.low[0], kind.high[0])
    rates: Any = [0.0]
    if "rate" in kind.names:
        slowest = min(max(kind.low[1], 0.5 / axis.span), kind.high[1])
        rates = _ladder(slowest, kind.high[1])[::2] if slowest > 0 else [kind.low[1]]
    part = np.ones(len(t)) if signal.imaginary is None else np.where(signal.imaginary, 1j, 1)
    spread = sparse.csr_array((part, (cells, np.arange(len(t)))))
    lead = signal.x[0] - kind.family.origin  # type: ignore[attr-defined]

    def scan(weighted: Array, weights: Array) -> tuple[Array, Array]:
        params, gains = [], []
        for rate in rates:
            envelope = np.exp(-rate * t)[:, None]
            products = fft.fft(spread @ (envelope * weighted), length, axis=0)[bins % length]
            gains.append((2 * np.abs(products) ** 2 / (envelope**2 * weights).sum(0)).sum(axis=1))
            phases = np.angle(products[:, 0] * np.exp(-2j * np.pi * frequencies * lead))
            middle = [np.full(len(bins), rate)] * ("rate" in kind.names)
            params.append(np.column_stack([frequencies, *middle, phases]))
        return np.clip(np.vstack(params), kind.low, kind.high), np.concatenate(gains)

    return scan


class _UnitSums(Sums):
    """Sums whose weight is the atom's norm, so that a score measures the fall in the squares."""

    def weights(self, params: Array, sample_weight: Array) -> Array:
        return np.sqrt(sample_weight @ self.columns(params).T ** 2 + 1e-200)

    def weight_slopes(self, params: Array, sample_weight: Array) -> tuple[Array, Array]:
        squares, pull = self.square_slopes(params, sample_weight)
        norms = np.sqrt(squares + 1e-200)
        return norms, pull / norms[:, None]


def _maximizer_scan(kind: Kind, signal: Signal, rng: np.random.Generator) -> Scan:
    sums, none = _UnitSums(kind.family, signal.X), np.zeros((0, len(kind.low)))

    def scan(weighted: Array, weights: Array) -> tuple[Array, Array]:
        sign = kind.sign if weighted.shape[1] == 1 else 0
        score = Score(sums, weighted + 1e-300, weights.mean(axis=1), sign)
        params = _MAXIMIZER.search(score, none, none, rng)
        return params, np.maximum(score(params), 0) ** 2

    return scan
