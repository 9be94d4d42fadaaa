"""Choose the knots of a smooth baseline, and the width beyond which a bump belongs to it."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from econ.dictionaries.arrays import Array

from .baseline import Spline
from .evidence import Judge
from .least_squares import Fit
from .outlook import Outlook
from .refit import refit_all
from .signal import Component, Signal

# Knots stay this many typical widths apart, so that the baseline cannot imitate a peak.
_KNOT_SPACING = 2.0
# A new peak is at most this many typical widths wide, and at most this share of the range.
_WIDEST, _WIDEST_SHARE = 5.0, 0.17
# A fit may widen it by this factor.
_SLACK = 1.2
# A knot leaves if it is worth less than this share of the price at which it came.
_LEAVING_PRICE = 0.6


class SmoothBaseline:
    """The part of a search that shapes a `Spline`. It leaves any other baseline as it is.

    The parameters are those of `Search`.
    """

    def __init__(
        self,
        judge: Judge,
        outlook: Callable[[Fit], Outlook],
        should_stop: Callable[[Fit], bool],
        limit_widths: bool,
    ) -> None:
        self.judge, self.outlook, self.should_stop = judge, outlook, should_stop
        self.signal, self.span, self.limit_widths = (
            judge.signal,
            np.ptp(judge.signal.x),
            limit_widths,
        )
        self.widest = _WIDEST_SHARE * self.span if limit_widths else np.inf
        self.spacing = self.span / 10
        self._tried: set[bytes] = set()

    def start(self, fit: Fit) -> Fit:
        """Place the first knots. Else the first rounds would build the baseline out of peaks."""
        if not self.limit_widths:
            return fit
        self.widest = min(2 * _WIDEST * (_typical_width(self.signal) or np.inf), self.widest)
        self.spacing = min(2 * self.widest, self.spacing)
        return self.move_knots(fit, 10)

    def refine(self, fit: Fit) -> Fit:
        """Take over the widest peaks, and then add and remove knots."""
        if not isinstance(fit.baseline, Spline):
            return fit
        # Spikes, which have the least width, say nothing of the peaks.
        peaks = (c for c in fit.components if c.kind.is_local)
        widths = [c.widths[0] for c in peaks if c.widths[0] > 1.1 * c.kind.low[1]]
        typical = float(np.median(widths)) if widths else self.span / 50
        self.spacing = _KNOT_SPACING * typical
        if self.limit_widths and len(widths) >= 3:
            self.widest = min(_WIDEST * typical, _WIDEST_SHARE * self.span)
        if wide := self.too_wide(fit):
            fit = refit_all(self.signal, fit, [c for c in fit.components if c not in wide])
        return self.move_knots(fit, 3)

    def too_wide(self, fit: Fit) -> list[Component]:
        """Return the peaks that belong to the baseline."""
        return [c for c in fit.components if c.kind.is_local and c.widths[0] > _SLACK * self.widest]

    def move_knots(self, fit: Fit, n_passes: int, hold: bool = False) -> Fit:
        """Add and remove knots. With `hold`, the components change only their amplitudes."""
        for _ in range(n_passes):
            if not isinstance(spline := fit.baseline, Spline) or self.should_stop(fit):
                break
            knots = self._better_knots(spline, self.outlook(fit))
            if np.array_equal(knots, spline.knots) or knots.tobytes() in self._tried:
                break
            self._tried.add(knots.tobytes())
            fit = refit_all(self.signal, fit, baseline=Spline(knots), hold=hold)
            if not hold:
                self.judge.measure_dispersion(fit)
        return fit

    def _better_knots(self, spline: Spline, outlook: Outlook) -> Array:
        price, linear = self.judge.knot_price() * self.judge.variance(outlook.fit), outlook.linear
        places = spline.new_knots(self.signal.x, self.spacing)
        gains, _ = linear.gains(partial(spline.new_columns, places), len(places), outlook.residual)
        gains = gains.sum(axis=1) / self.judge.uneven[self.signal.x.searchsorted(places)]
        added = places[_apart(gains - price, spline.knots.searchsorted(places))]
        jumps = np.pad(spline.jumps(), ((0, 0), (0, linear.design.n_linear - len(spline))))
        shortfall = _LEAVING_PRICE * price - linear.significance(jumps)
        inner = 1 + np.arange(len(shortfall))
        for at in spline.knots.searchsorted(added):  # these estimates ignore the new knots
            shortfall[np.abs(inner - at + 0.5) < 3] = 0
        return np.union1d(np.delete(spline.knots, inner[_apart(shortfall, inner)]), added)


def _typical_width(signal: Signal) -> float | None:
    """Return the median width of the bumps that stand out of the noise, if there are several.

    A bump is a place and a width at which the signal most exceeds the mean of its two sides.
    """
    y = signal.y.sum(axis=1)
    noise = np.sqrt(uniform_filter1d(np.pad(np.diff(y, 2), 1, "edge") ** 2, 15).clip(0) / 6)
    noise = median_filter(noise, 101) + 1e-9 * np.ptp(y) + 1e-300
    sizes, scores = np.unique(np.geomspace(2, max(len(y) / 8, 2), 24).astype(int)), []
    for size in sizes:
        mean = np.pad(uniform_filter1d(y, size), size, "edge")
        excess = mean[size:-size] - np.maximum(mean[: -2 * size], mean[2 * size :])
        scores.append(excess * np.sqrt(size / 2) / noise)
    best, widths = np.max(scores, axis=0), sizes[np.argmax(scores, axis=0)]
    found: list[float] = []
    while len(found) < 200 and best[row := best.argmax()] > 6:
        ends = np.clip(row + np.array([-1, 1]) * widths[row], 0, len(y) - 1)
        found.append(np.ptp(signal.x[ends]) / 2)
        best[max(row - 2 * widths[row], 0) : row + 2 * widths[row] + 1] = 0
    return float(np.median(found)) if len(found) >= 8 else None


def _apart(scores: Array, positions: Array) -> list[int]:
    """Return the best of the positive scores whose positions are at least 3 apart."""
    chosen: list[int] = []
    for j in np.argsort(-scores)[: int((scores > 0).sum())]:
        if (np.abs(positions[chosen] - positions[j]) >= 3).all():
            chosen.append(j)
    return chosen
