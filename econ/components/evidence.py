"""How many components the data support: the price of each, and the evidence for a change."""

import functools
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtri

from econ.dictionaries.arrays import Array

from .least_squares import Fit
from .signal import Component, Kind, Signal

# About how often pure noise pays the price of a component, anywhere in a signal.
_FALSE_ALARMS = 0.003
# How often noise pays for one parameter at a known place, such as a knot or a Voigt's fraction.
_FALSE_PARAMETERS = 0.003
# Residuals below this share of the signal are rounding, and no evidence for anything.
_ROUNDING = 1e-10
# A peak that is known to misfit excuses changes of up to this share of its own profile.
_MISFIT = 0.06
# A gain of this many prices is never excused, if it leaves nothing but noise.
_DECISIVE = 20.0
# A pile has at least this many components more than the one shape that it imitates.
_PILE = 3
# The prices of a relaxed shape, in components. The first must beat a true pair of overlapping
# peaks. Once one peak misfits, the others of the same instrument probably do too.
_FIRST_RELAXED, _LATER_RELAXED = 1.3, 0.65
# Residuals that are not noise at all must not raise a price beyond this factor.
_MOST_RAISED = 15.0
# The noise is measured over this many rows.
_WINDOW = 41


class Judge:
    """Compares fits in units of chi-squared.

    Attributes
    ----------
    dispersion : float
        If the noise is known, how many times its stated variance the residuals show, at least 1.
    correlation : float
        How many neighbouring residuals count as one, at least 1.
    uneven : ndarray of shape (n_rows,)
        How many times the typical variance the noise has around each row, at least 1.
    """

    def __init__(self, signal: Signal) -> None:
        self.signal, self.n_signals = signal, signal.y.shape[1]
        self.dispersion, self.correlation, self.uneven = 1.0, 1.0, np.ones(len(signal))
        self.is_uneven = False
        self.floor = _ROUNDING**2 * float((signal.weight * signal.y**2).sum()) + 1e-300

    def kind_price(self, kind: Kind) -> float:
        """Return the fall in chi-squared that noise rarely gives a component at any row."""
        own, places = max(kind.n_own - 1, 0), len(self.signal) if len(kind.moving) else 1
        return threshold(kind.n_columns * self.n_signals + own, _FALSE_ALARMS / places)

    def price(self, component: Component) -> float:
        """Return `kind_price`, raised where the noise is larger than stated, or correlated."""
        factor = self.correlation
        if self.is_uneven and component.kind.is_local:
            row = min(self.signal.x.searchsorted(component.center[0]), len(self.signal) - 1)
            factor = max(factor, self.uneven[row])
        return self.kind_price(component.kind.strict or component.kind) * min(factor, _MOST_RAISED)

    def knot_price(self) -> float:
        """Return the price of a knot of the baseline."""
        return threshold(self.n_signals, _FALSE_PARAMETERS) * self.correlation

    def total_price(self, fit: Fit, collective: bool = False) -> float:
        """Return the price of all components, with that of their relaxed shapes.

        If `collective`, the first of those costs no more than the others, who may yet pay for it.
        """
        relaxed = [self.price(c) for c in fit.components if c.kind.strict]
        first = (_FIRST_RELAXED - _LATER_RELAXED) * min(relaxed, default=0.0) * (not collective)
        return sum(map(self.price, fit.components)) + _LATER_RELAXED * sum(relaxed) + first

    def freedom(self, fit: Fit) -> int:
        """Return the number of values, less the number of fitted parameters."""
        counts = Counter(c.kind for c in fit.components)
        linear = len(fit.baseline) + sum(n * kind.n_columns for kind, n in counts.items())
        own = sum(n * kind.n_own for kind, n in counts.items())
        shared = {kind.names[p] for kind in counts for p in kind.moving if kind.shared[p]}
        return self.signal.y.size - linear * self.n_signals - own - len(shared)

    def variance(self, fit: Fit) -> float:
        """Return the noise's variance at a weight of 1."""
        if self.signal.noise != "constant":
            return self.dispersion
        return (fit.deviance + self.floor) / max(self.freedom(fit), 1)

    def evidence(self, old: Fit, new: Fit) -> float:
        """Return how much better `new` fits, in chi-squared."""
        if self.signal.noise != "constant":
            return (old.deviance - new.deviance) / self.dispersion
        freedom = max(min(self.freedom(old), self.freedom(new)), 1)
        return freedom * float(np.log((old.deviance + self.floor) / (new.deviance + self.floor)))

    def advantage(self, old: Fit, new: Fit, collective: bool = False) -> float:
        """Return the evidence for `new` less its higher price: positive if it is better."""
        if len(new.components) < len(old.components) and self._is_excused(new, old, False):
            return np.inf
        if len(new.components) > len(old.components) and self._is_excused(old, new, True):
            return -np.inf
        return (
            self.evidence(old, new)
            - self.total_price(new, collective)
            + self.total_price(old, collective)
        )

    def standardized(self, fit: Fit) -> Array:
        """Return the residuals over the noise that the weights state."""
        return (self.signal.y - fit.fitted) * np.sqrt(self.signal.weights(fit.fitted))

    def measure_dispersion(self, fit: Fit) -> None:
        """Set `dispersion` from a typical stretch of residuals, which a few misfits leave alone."""
        squares = (self.standardized(fit) ** 2).mean(axis=1)
        stretches = np.array_split(squares, max(len(squares) // _WINDOW, 1))
        size, freedom = self.signal.y.size, max(self.freedom(fit), 1)
        typical = float(np.median([part.mean() for part in stretches])) * size / freedom
        self.dispersion = typical if typical > 1 + 4 * np.sqrt(2 / freedom) else 1.0

    def neighbour_correlation(self, fit: Fit) -> float:
        """Return the typical correlation of successive residuals, or 0 if chance explains it."""
        if self.signal.X.shape[1] > 1 or fit.deviance < self.floor:
            return 0.0
        z, lag = self.standardized(fit), 1 if self.signal.imaginary is None else 2
        parts = np.array_split(z, max(len(z) // (2 * _WINDOW), 1))
        typical = np.median([_correlation(part, lag) for part in parts])
        return float(typical) if typical > 3.5 / np.sqrt(z.size) else 0.0

    def looks_smoothed(self, fit: Fit) -> bool:
        """Return whether the residuals are like smoothed noise, and unlike missing components.

        Those would leave the finest detail white, and peaks would leave it lopsided.
        """
        z = self.standardized(fit)
        if len(z) < 3 * _WINDOW:
            return False
        second, fourth = (np.median(np.abs(np.diff(z, order, axis=0))) for order in (2, 4))
        is_white = fourth / np.sqrt(70) > 0.75 * second / np.sqrt(6)
        return bool(not is_white and abs((z**3).mean()) < 0.3 * (z**2).mean() ** 1.5)

    def measure_noise(self, fit: Fit) -> bool:
        """Raise `correlation` and `uneven` to what the residuals show. Return whether they rose."""
        is_long_line = len(self.signal) >= 3 * _WINDOW and self.signal.X.shape[1] == 1
        if not is_long_line or fit.deviance < self.floor:
            return False
        z, correlation = self.standardized(fit), 1.0
        # Noise is correlated everywhere, and not just where the model misses a dip or an offset.
        step = 1 if self.signal.imaginary is None else 2
        parts = [part - part.mean(axis=0) for part in np.array_split(z, len(z) // _WINDOW)]
        if (rho := np.quantile([_correlation(part, step) for part in parts], 0.3)) > 0.1:
            lags = np.array([_correlation(z, lag) for lag in range(step, 16 * step, step)])
            correlation += 2 * rho * (lags * np.cumprod(lags > 0)).sum() / max(lags[0], rho)
        # Differences leave out what is smooth, such as a missing component.
        squares = (np.diff(z, 2, axis=0) ** 2).mean(axis=1)
        local = np.pad(uniform_filter1d(squares / (squares.mean() + 1e-300), _WINDOW), 1, "edge")
        # Even noise stays below the first of these multiples in nearly every window. Past the
        # second, all of the noise is taken to be uneven, with a margin for its rough estimate.
        uneven = np.where(local > 2.5, local, 1.0)
        if local.max() >= 3.5:
            uneven = np.maximum(1.5 * local, 1)
        if more_correlated := correlation > 1.25 * self.correlation:
            self.correlation = correlation
        if more_uneven := self.signal.noise == "constant" and (uneven > 1.5 * self.uneven).any():
            self.is_uneven, self.uneven = True, np.maximum(uneven, self.uneven)
        return bool(more_correlated or more_uneven)

    def misfits(self, fit: Fit, peak: Component) -> bool:
        """Return whether the residuals under a peak are too large, or too smooth, to be noise."""
        rows = self.signal.rows_in(peak.center - 2 * peak.widths, peak.center + 2 * peak.widths)
        z = self.standardized(fit)[rows]
        if z.size < 4 or (squares := (z * z).sum()) <= self.floor:
            return False
        allowed = (
            threshold(z.size, _FALSE_PARAMETERS) * self.variance(fit) * self.uneven[rows].max()
        )
        smoothness = _correlation(z, 1)
        return bool(squares > allowed or smoothness > 2 / np.sqrt(z.size))

    def _is_excused(self, fewer: Fit, more: Fit, growing: bool) -> bool:
        """Return whether the further components of `more` only mend the shape of a peak."""
        relaxed = [c for c in fewer.components if c.kind.strict and c.kind.is_local]
        if not relaxed:
            return False
        # Mending a shape takes many small steps. One large step down to the noise is a discovery.
        is_step, tolerance = len(more.components) == len(fewer.components) + 1, _MISFIT
        decisive = is_step and self.evidence(fewer, more) > _DECISIVE * self.price(relaxed[0])
        if decisive and not any(self.misfits(more, c) for c in relaxed):
            return False
        # Strict shapes in place of a relaxed one may be the truth, unless one lies inside another,
        # or they misfit too, or it takes many of them to make what is nearly that one shape.
        still = [c for c in more.components if c.kind.strict and c.kind.is_local]
        if len(still) < len(relaxed):
            changed = [c for c in more.components if c not in fewer.components]
            lost = max(relaxed, key=lambda c: _gap(c, still))
            nested = any(is_nested(a, b) for a in changed if _gap(a, [lost]) < 1 for b in changed)
            if not (nested or (growing and self.misfits(more, lost))):
                is_pile = len(more.components) - len(fewer.components) >= _PILE
                is_pile &= sum(_gap(c, [lost]) < 2 for c in changed) > _PILE
                tolerance *= is_pile / 3
        change = np.abs(more.fitted - fewer.fitted)
        weighted = self.signal.weights(more.fitted) * change
        rows = np.flatnonzero((share := (weighted * change).sum(axis=1)) > 1e-4 * share.max())
        profile = np.zeros(change[rows].shape)
        for c in relaxed:
            u2 = (((self.signal.X[rows] - c.center) / c.widths) ** 2).sum(axis=1, keepdims=True)
            profile += np.abs(c.coef) / (1 + 4 * u2) / (1 + u2 / 16)
        return bool(share.sum() < tolerance * (weighted[rows] * profile).sum())


def is_nested(narrow: Component, wide: Component) -> bool:
    """Return whether two peaks have nearly one centre, and clearly different widths."""
    if not (narrow.kind.is_local and wide.kind.is_local):
        return False
    return _gap(wide, [narrow]) < 0.5 and 1.25 < (wide.widths / narrow.widths).max() < 8


def _correlation(z: Array, lag: int) -> float:
    return float((z[lag:] * z[:-lag]).sum() / ((z * z).sum() + 1e-300))


def _gap(one: Component, others: Sequence[Component]) -> float:
    """Return the distance to the nearest of `others`, in that one's widths."""
    if not one.kind.is_local:
        return np.inf
    return min((np.abs((one.center - c.center) / c.widths).max() for c in others), default=np.inf)


@functools.cache
def threshold(freedom: int, chance: float) -> float:
    """Return the chi-squared that is exceeded with this chance."""
    return float(chdtri(freedom, chance))
