"""A sum of products, and the step that refits one product on the rows."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array

from .axes import Axis, Bins
from .banded import normal_equations
from .factor import Factor, Limits, fit_factor
from .residuals import WorkingRows
from .sums import add_product, look_up, sum_by_bin

# A factor pays this share of the logarithm of the number of axes, for being the best of them.
# Its full logarithm would leave out many small effects that are real. But noise would fill a
# wide table's model, so the cost falls short of that by at most this many nats.
_CHOICE_COST, _CHOICE_DISCOUNT = 0.3, 3.0
# Up to this many bins, the sums have four copies: see `sum_by_bin`.
_FEW_BINS = 64
# Where the other factors nearly vanish, the data let a factor take huge values, and a new row that
# combines the inputs in another way gets a wild prediction. So each bin has at least this share of
# the weight that it would have if the inputs were independent. The added weight pulls towards 0.
_LEAST_WEIGHT = 0.15

# The posterior mean and mean square of a factor, or of a product, on each row.
Moments = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Product:
    """One term.

    Attributes
    ----------
    factors : tuple of Factor
    coef : ndarray of shape (n_outputs,)
        With one output it is 1 or -1, and the factors hold the size.
    gain : float
        How much it raises the expected log-likelihood, given the other terms.
    evidence : float
        That gain, less what its factors cost.
    """

    factors: tuple[Factor, ...]
    coef: Array
    gain: float = 0.0
    evidence: float = 0.0

    @functools.cached_property
    def axes(self) -> frozenset[int]:
        return frozenset(factor.axis for factor in self.factors)


class ProductSum(NamedTuple):
    """A sum of products, with the axes that their factors refer to."""

    axes: Sequence[Axis] = ()
    terms: tuple[Product, ...] = ()

    def outputs(self, X: Array, rows: Array | slice = slice(None)) -> Array | float:
        """Return the sum on some `rows` of `X`, of shape (n_rows, n_outputs); 0 without terms."""
        return Workspace(Bins(self.axes, X, rows)).outputs(self.terms) if self.terms else 0.0


class Workspace:
    """Holds the factors of one product on the rows, and fits them in turn.

    Call `load` first. The other methods act on the product that was loaded or refitted last.

    Parameters
    ----------
    bins : Bins
    weight : ndarray of shape (n_rows,), optional
    positive : bool
        Whether no factor may be negative.

    Attributes
    ----------
    weight_shares : dict
        For some axes, each bin's share of the working weights. Clear it when those have changed.
    """

    def __init__(self, bins: Bins, weight: Array | None = None, positive: bool = False) -> None:
        self.bins, self.axes, self._weight, self.positive = bins, bins.axes, weight, positive
        choice = math.log(max(len(self.axes), 2))
        self.factor_cost = max(_CHOICE_COST * choice, choice - _CHOICE_DISCOUNT)
        self._ones = np.ones(bins.n_rows, np.float32)
        self._spare = np.zeros(bins.n_rows, np.float32)
        self._loaded: list[Moments] = []
        self._buffers: list[Moments] = []
        self._sums: dict[int, Array] = {}
        self._shares: dict[int, Array] = {}
        self.weight_shares: dict[int, Array] = {}

    def load(self, factors: Sequence[Factor]) -> None:
        """Evaluate these factors on the rows."""
        while len(self._buffers) < len(factors):
            self._buffers.append((np.empty_like(self._ones), np.empty_like(self._ones)))
        self._loaded = self._buffers[: len(factors)]
        for factor, moments in zip(factors, self._loaded, strict=True):
            look_up(*self.bins[factor.axis], factor.table, *moments)

    def moments(self) -> Moments:
        """Return the product's mean and mean square. The next `load` may overwrite them."""
        return self._grouped(self._loaded, 1)[0]

    def outputs(self, terms: Sequence[Product]) -> Array:
        """Return the sum of some `terms`, of shape (n_rows, n_outputs)."""
        total = np.zeros((self.bins.n_rows, len(terms[0].coef)))
        for term in terms:
            self.load(term.factors)
            total += self.moments()[0][:, None] * term.coef
        return total

    def add(self, rows: WorkingRows, sign: float) -> float:
        """Add `sign` times the product to the residual, and return its `dispersion`."""
        (u, uu), (v, vv), (w, ww) = self._grouped(self._loaded, 3)
        noise, weight = add_product(np.float32(sign), u, uu, v, vv, w, ww, *rows)
        return max(float(noise / weight), 1.0) if weight > 0 else 1.0

    def dispersion(self, rows: WorkingRows) -> float:
        """Return how many times noisier than usual the rows are on which the product is uncertain.

        Its evidence is divided by this. Otherwise a factor could earn its place on a few outliers.
        """
        return self.add(rows._replace(variance=self._spare), 0.0)

    def refit(self, term: Product, rows: WorkingRows, dispersion: float, choose: bool) -> Product:
        """Fit each factor once to the residual, which must not hold the term itself."""
        factors, gain = list(term.factors), 0.0
        for k, old in enumerate(factors):
            axis, last = self.axes[old.axis], k == len(factors) - 1
            (u, uu), (v, vv) = self._grouped(self._loaded[:k] + self._loaded[k + 1 :], 2)
            if len(factors) > 1 and (old.axis not in self.weight_shares or len(term.coef) > 1):
                self._measure_weights(old.axis, rows)
            sums = self._empty_sums(old.axis)
            sum_by_bin(*self.bins[old.axis], rows.residual, rows.weight, u, uu, v, vv, sums)
            factors[k], gain = self.solve(term, old, sums, 1 / dispersion, choose, not last)
            if not math.isfinite(gain):
                self.load(term.factors)
                return Product(term.factors, term.coef, -math.inf, -math.inf)
            gain *= axis.repeats
            look_up(*self.bins[old.axis], factors[k].table, *self._loaded[k])
        cost = sum(self.axes[f.axis].repeats * (f.complexity + self.factor_cost) for f in factors)
        cost += len(term.coef) - 1
        return Product(tuple(factors), term.coef, gain, gain - cost)

    def solve(
        self, term: Product, old: Factor, sums: Array, scale: float, choose: bool, normalize: bool
    ) -> tuple[Factor, float]:
        """Return `fit_factor` for one of a term's factors, from `scale` times its `sums` by bin."""
        axis = self.axes[old.axis]
        system = np.empty((3, axis.size))
        totals = normal_equations(sums, scale / axis.repeats, system)
        if len(term.factors) > 1 and old.axis in self.weight_shares:
            least = _LEAST_WEIGHT * totals[1] * self.weight_shares[old.axis]
            np.maximum(system[1], least, out=system[1])
        # A product is monotone in an input if its factor is, and no other factor is negative.
        others = (self.axes[f.axis].direction for f in term.factors if f is not old)
        direction = axis.direction and axis.direction * int(term.coef[0])
        shares = self.shares(old.axis) if axis.is_table else None
        limits = Limits(direction, self.positive or any(others), shares)
        return fit_factor(axis, old, system, totals, limits, choose, normalize)

    def center(self, rows: WorkingRows) -> float:
        """Take from the residual the constant that fits best beside the first factor's level.

        The residual must not hold the product. Alternating between the two would be very slow.
        """
        (own, _), (w, ww) = self._loaded[0], self._grouped(self._loaded[1:], 1)[0]
        weight, shared = rows.weight, rows.weight * w
        total, cross, square = float(weight.sum()), float(shared.sum()), 1.001 * float(weight @ ww)
        first = float(weight @ rows.residual - shared @ own)
        second = float(shared @ rows.residual - (weight * ww) @ own)
        shift = (square * first - cross * second) / (total * square - cross**2)
        rows.residual[:] -= np.float32(shift)
        return shift

    def shares(self, position: int) -> Array:
        """Return each bin's share of the rows. A table's other keys have none."""
        if position not in self._shares:
            axis, (codes, fractions) = self.axes[position], self.bins[position]
            nearest = codes + (fractions > 0.5) if len(fractions) else codes
            counts = np.bincount(nearest, self._weight, axis.size).astype(float)
            counts[len(axis.points) :] = 0
            self._shares[position] = counts / (counts.sum() or 1.0)
        return self._shares[position]

    def _measure_weights(self, position: int, rows: WorkingRows) -> None:
        sums, system = self._empty_sums(position), np.empty((3, self.axes[position].size))
        ones = self._ones
        sum_by_bin(*self.bins[position], ones, rows.weight, ones, ones, ones, ones, sums)
        total = normal_equations(sums, 1.0, system)[1]
        self.weight_shares[position] = system[1] / total

    def _empty_sums(self, position: int) -> Array:
        if position not in self._sums:
            size = self.axes[position].size
            self._sums[position] = np.zeros((4 if size <= _FEW_BINS else 1, size, 5))
        return self._sums[position]

    def _grouped(self, parts: list[Moments], count: int) -> list[Moments]:
        """Return the moments of exactly `count` factors, with the same product as `parts`."""
        while len(parts) > count:
            (u, uu), (v, vv) = parts[-2:]
            parts = [*parts[:-2], (u * v, uu * vv)]
        return parts + [(self._ones, self._ones)] * (count - len(parts))
