"""Find the components: add, split, drop and merge them while that pays its price."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from econ.dictionaries.shapes import Shape

from .evidence import Judge, is_nested
from .least_squares import Fit
from .moves import converted, has_valley, merged, satellites, successor
from .outlook import Outlook
from .refit import distances, is_small, refit, refit_all
from .scan import scan_of
from .signal import Component, Kind, Signal
from .smooth import SmoothBaseline

# A change is fitted if its linear estimate promises this share of its price.
_PROMISING = 0.45
# When nothing pays alone, the search goes on for a while at this share of the prices.
_DISCOUNT = 0.4
# It does so if a change promises this share of its price, and for at most so many components.
_NEAR_MISS, _MOST_AHEAD = 0.7, 12
# From this many values on, components that hide one another leave correlated residuals.
_MANY_VALUES = 1500
# Fits of one outline are the same if their chi-squared differs by less than this share of the
# root of the degrees of freedom.
_SAME_FIT = 0.1
_MOST_ROUNDS = 200


class Search:
    """The search on one signal.

    Parameters
    ----------
    signal : Signal
    kinds : sequence of Kind
    rng : numpy.random.Generator
    should_stop : callable
        Gets the present fit before each trial, and returns whether the time is up.
    limit_widths : bool
        Whether unusually wide peaks are left to a smooth baseline.
    """

    def __init__(
        self,
        signal: Signal,
        kinds: Sequence[Kind],
        rng: np.random.Generator,
        should_stop: Callable[[Fit], bool],
        limit_widths: bool,
    ) -> None:
        self.signal, self.kinds, self.judge = signal, kinds, Judge(signal)
        self.rng, self.should_stop, self.limit_widths = rng, should_stop, limit_widths
        self.scans = [scan_of(kind, signal, rng) for kind in kinds]
        self.relaxed = {
            kind: kind.like(family, kind)
            for kind in kinds
            if isinstance(kind.family, Shape) and (family := kind.family.relaxed())
        }
        self._failed: set[Any] = set()
        self._key: Any = None
        self._outlook: Outlook | None = None
        self.smooth = SmoothBaseline(self.judge, self.outlook, should_stop, limit_widths)

    def outlook(self, fit: Fit) -> Outlook:
        """Return the linear estimates for a fit. Those of the latest fit are kept."""
        if self._outlook is None or self._outlook.fit is not fit:
            scans = dict(zip(self.kinds, self.scans, strict=True))
            self._outlook = Outlook(fit, self.judge, scans, self.smooth.widest)
        return self._outlook

    def run(self, fit: Fit, most: float) -> Fit:
        """Return the best fit, or the first with `most` components. It may hold relaxed shapes."""
        seen = [fit]

        def is_new(fit: Fit) -> bool:
            # Excused changes can undo each other, so a round may come back to an earlier fit.
            same = (old for old in seen if _outline(old) == _outline(fit))
            return all(
                abs(self.judge.evidence(old, fit)) > _SAME_FIT * self.judge.freedom(fit) ** 0.5
                for old in same
            )

        while len(seen) < _MOST_ROUNDS and len(fit.components) < most and not self.should_stop(fit):
            self.judge.measure_dispersion(fit)
            fit = self.smooth.refine(self.merge(self.prune(self.grow(fit)), thorough=False))
            for step in (self.exchange, self.merge, self.look_ahead):
                fit = fit if is_new(fit) else step(fit)
            if not is_new(fit) and not self.judge.measure_noise(fit):
                break
            # Left to the end, correlated noise would first be fitted by a great many components.
            if fit.components and self._is_down_to_smoothed_noise(fit):
                self.judge.measure_noise(fit)
            seen.append(fit)
        return fit

    def grow(self, fit: Fit, discount: float = 1.0) -> Fit:
        """Add components, in each neighbourhood at most one. If none pays, split some."""
        start, prices = fit, self.judge.total_price
        for moves in self.outlook(fit).moves:
            taken: list[Component] = []
            for move in moves:
                first = move.added[0]
                if move.gain < _PROMISING * discount * self.judge.price(first):
                    continue
                if (distances(first, taken) < 1).any():
                    continue
                removed = [successor(c, fit) for c in move.removed]
                if None in removed or self._skips(fit, first, len(removed), discount, move.gain):
                    continue
                trial = refit(self.signal, fit, removed, move.added)
                rebate = (1 - discount) * max(prices(trial) - prices(fit), 0)
                if self.judge.advantage(fit, trial) + rebate > 1 and self.is_valid(trial):
                    fit = trial
                    taken.append(first)
                    self._failed.discard(self._key)
            if fit is not start:
                break
        return self._settled(start, fit)

    def prune(self, fit: Fit) -> Fit:
        """Drop the components that do not pay their price, weakest first."""
        start = fit
        for strength, old in self.outlook(fit).strengths:
            near = [
                c
                for c, d in zip(fit.components, distances(old, fit.components), strict=True)
                if d < 1
            ]
            doubtful = strength < 2 * self.judge.price(old) or any(c.kind.strict for c in near)
            if not doubtful or not (c := successor(old, fit)):
                continue
            if self._skips(fit, c, "drop", round(self.judge.price(c)), strength):
                continue
            trial = refit(self.signal, fit, [c], [])
            if self.judge.advantage(fit, trial) > 0 and self.is_valid(trial):
                fit = trial
                self._failed.discard(self._key)
        return self._settled(start, fit)

    def exchange(self, fit: Fit) -> Fit:
        """Give components another of the user's families, or a relaxed shape its own again."""
        start = fit
        for old in sorted(fit.components, key=lambda c: -c.height):
            if len(self.kinds) == 1 and not old.kind.strict:
                continue
            if not (c := successor(old, fit)) or self._skips(fit, c, "exchange", 1):
                continue
            for other in self._stand_ins(fit, c):
                trial = refit(self.signal, fit, [c], [other])
                better = self.judge.advantage(fit, trial) > 1
                if other.kind is c.kind.strict:  # any clear difference, either way, marks a misfit
                    better = abs(self.judge.evidence(fit, trial)) < 0.6 * self.judge.price(c)
                if better and self.is_valid(trial):
                    fit = trial
                    break
        return self._settled(start, fit)

    def merge(self, fit: Fit, thorough: bool = True) -> Fit:
        """Put one relaxed shape in the place of several components.

        Unless it is `thorough`, it only looks where a pile seems to be growing.
        """
        start = fit
        for old in sorted(fit.components, key=lambda c: -c.height):
            kind = self.relaxed.get(old.kind.strict or old.kind)
            if kind is None or not (c := successor(old, fit)):
                continue
            near = satellites(c, fit)
            pile = [other for other in near if not has_valley(c, other, [c, *near])]
            nested = any(is_nested(c, other) or is_nested(other, c) for other in near[:3])
            if not near or not (thorough or nested or (len(pile) > 2 and c.kind.is_local)):
                continue
            has_relaxed = any(other.kind.strict for other in fit.components)
            if self._skips(fit, c, "merge", len(near), has_relaxed, 1):
                continue
            # A relaxed shape has had its chance against its nearest neighbour in `prune`.
            for group in [pile] * (len(pile) > 1) + [near[:1]] * (not c.kind.strict):
                trial = refit(self.signal, fit, [c, *group], [merged([c, *group], kind)])
                if self.judge.advantage(fit, trial, collective=True) > 0 and self.is_valid(trial):
                    fit = trial
                    break
        if any(c.kind.strict for c in start.components) or fit is start:
            return self._settled(start, fit)
        fit = self.prune(self._settled(start, fit))
        return fit if self.judge.advantage(start, fit) > 0 else start

    def look_ahead(self, fit: Fit) -> Fit:
        """Grow at a discount: with unknown noise, missing components hide one another."""
        judge, moves = self.judge, itertools.chain(*self.outlook(fit).moves)
        near_miss = any(move.gain > _NEAR_MISS * judge.price(move.added[0]) for move in moves)
        near_miss &= self.signal.y.size < _MANY_VALUES
        misfits = any(c.kind.strict for c in fit.components)  # that would explain both signs
        if misfits or not (near_miss or judge.neighbour_correlation(fit)):
            return fit
        ahead = fit
        while len(ahead.components) < len(fit.components) + _MOST_AHEAD:
            if (further := self.grow(ahead, _DISCOUNT)).deviance >= ahead.deviance:
                break
            if (advantage := judge.advantage(fit, ahead := further)) > 1:
                return ahead
            if advantage < -2 * judge.price(ahead.components[0]):
                break
        ahead = fit if ahead is fit else self.prune(ahead)
        return ahead if judge.advantage(fit, ahead) > 1 else fit

    def _stand_ins(self, fit: Fit, c: Component) -> Iterator[Component]:
        """Yield atoms of the user's other families that could take the place of `c`."""
        for kind, scan in zip(self.kinds, self.scans, strict=True):
            if kind is c.kind:
                continue
            if isinstance(kind.family, Shape) and kind.names[0] == c.kind.names[0]:
                near = 3 * c.steps[: kind.n_inputs]  # the new bounds may be somewhere else
                yield from (
                    o for o in converted(c, kind) if (abs(o.center - c.center) < near).all()
                )
                continue
            weights, values = self.signal.weights(fit.fitted), c.values(self.signal)
            params, gains = scan(weights * values, weights)
            if gains.max() > 0.8 * (weights * values**2).sum():
                yield Component(kind, params[gains.argmax()])

    def _is_down_to_smoothed_noise(self, fit: Fit) -> bool:
        if not self.judge.looks_smoothed(fit):
            return False
        ratios = np.array(
            [strength / self.judge.price(c) for strength, c in self.outlook(fit).strengths]
        )
        return bool((ratios < ratios.max() / 10).sum() >= 5)  # a heap of weak components has begun

    def _settled(self, start: Fit, fit: Fit) -> Fit:
        """After local changes, fit everything together."""
        if fit is start or (is_small(self.signal, start) and is_small(self.signal, fit)):
            return fit
        settled = refit_all(self.signal, fit)
        return settled if settled.deviance < fit.deviance else fit

    def is_valid(self, fit: Fit) -> bool:
        """Return whether a fit has fewer parameters than values, and no peak that is too wide."""
        return self.judge.freedom(fit) > 0 and not self.smooth.too_wide(fit)

    def _skips(self, fit: Fit, c: Component, *context: Any) -> bool:
        """Return whether time is up, or nearly the same trial was made before.

        `context` tells trials of one component apart, and ends with the gain that is expected.
        """
        grid = 2.0 ** np.floor(np.log2(c.steps))
        n_near = int((distances(c, fit.components) < 1).sum())
        gain = round(2 * np.log(max(context[-1], 1.0)))
        self._key = (c.kind, *np.rint(c.params / grid).tolist(), n_near, *context[:-1], gain)
        known = self._key in self._failed
        self._failed.add(self._key)
        return known or self.should_stop(fit)


def _outline(fit: Fit) -> tuple[int, list[int]]:
    return len(fit.baseline), sorted(id(c.kind) for c in fit.components)
