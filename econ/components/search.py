"""Find the components: add, split, drop and reshape them while that pays its price."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.shapes import Shape

from .baseline import Baseline, Spline
from .evidence import Judge, is_nested
from .least_squares import Columns, Design, Fit, Linearization, reaching
from .moves import converted, halves_of, has_valley, merged, satellites
from .refit import distances, is_small, refit, refit_all, with_shared_values
from .scan import scan_of, shortlist, typical_width
from .signal import Component, Kind, Signal

# A change is fitted if its linear estimate promises this share of its price.
_PROMISING = 0.45
# When nothing pays alone, the search goes on for a while at this share of the prices.
_DISCOUNT = 0.4
# See `Linearization.gains`.
_CAUTION = 2e-3
# A split starts this many `steps` to either side.
_SPLIT = 1.5
# With a smooth baseline, knots stay this many typical widths apart, and peaks that are this many
# times as wide as is typical belong to the baseline.
_KNOT_SPACING, _WIDEST = 2.0, 5.0
# Nor is a peak wider than this share of the range.
_WIDEST_SHARE = 0.17
# Fits of one outline are the same if their chi-squared differs by less than this share of the
# root of the degrees of freedom.
_SAME_FIT = 0.1
_MOST_ROUNDS = 200


class Move(NamedTuple):
    """An exchange of components, with the fall in chi-squared that a linear model expects."""

    gain: float
    removed: tuple[Component, ...]
    added: tuple[Component, ...]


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
        self._widest = _WIDEST_SHARE * np.ptp(signal.x) if limit_widths else np.inf
        self._spacing = np.inf
        self._last: dict[str, tuple[Fit, Any]] = {}

    def start(self, baseline: Baseline) -> Fit:
        """Return the fit of the baseline alone."""
        flat = np.broadcast_to(self.signal.y.mean(axis=0), self.signal.y.shape)
        fit = refit_all(self.signal, Fit((), baseline, np.zeros(0), flat, np.inf))
        if not self.limit_widths:
            return fit
        # Without this head start, the first rounds would build the baseline out of peaks.
        self._widest = min(2 * _WIDEST * (typical_width(self.signal) or np.inf), self._widest)
        return self._refined_knots(fit, min(2 * self._widest, np.ptp(self.signal.x) / 10), 10)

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
            fit = self.refine_baseline(self.merge(self.prune(self.grow(fit)), thorough=False))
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
        for moves in self.moves(fit):
            taken: list[Component] = []
            for move in moves:
                first = move.added[0]
                if move.gain < _PROMISING * discount * self.judge.price(first):
                    continue
                if (distances(first, taken) < 1).any():
                    continue
                removed = [self.successor(c, fit) for c in move.removed]
                if None in removed or self._skips(fit, first, len(removed), discount, move.gain):
                    continue
                trial = refit(self.signal, fit, removed, move.added)
                rebate = (1 - discount) * max(prices(trial) - prices(fit), 0)
                if self.judge.advantage(fit, trial) + rebate > 1 and self._is_valid(trial):
                    fit = trial
                    taken.append(first)
                    self._failed.discard(self._key)
            if fit is not start:
                break
        return self._settled(start, fit)

    def prune(self, fit: Fit) -> Fit:
        """Drop the components that do not pay their price, weakest first."""
        start = fit
        for strength, old in self.strengths(fit):
            near = [c for c, d in zip(fit.components, distances(old, fit.components)) if d < 1]
            doubtful = strength < 2 * self.judge.price(old) or any(c.kind.strict for c in near)
            if not doubtful or not (c := self.successor(old, fit)):
                continue
            if self._skips(fit, c, "drop", round(self.judge.price(c)), strength):
                continue
            trial = refit(self.signal, fit, [c], [])
            if self.judge.advantage(fit, trial) > 0 and self._is_valid(trial):
                fit = trial
                self._failed.discard(self._key)
        return self._settled(start, fit)

    def exchange(self, fit: Fit) -> Fit:
        """Give components another of the user's families, or a relaxed shape its own again."""
        start = fit
        for old in sorted(fit.components, key=lambda c: -c.height):
            if len(self.kinds) == 1 and not old.kind.strict:
                continue
            if not (c := self.successor(old, fit)) or self._skips(fit, c, "exchange", 1):
                continue
            for other in self._stand_ins(fit, c):
                trial = refit(self.signal, fit, [c], [other])
                better = self.judge.advantage(fit, trial) > 1
                if other.kind is c.kind.strict:  # any clear difference, either way, marks a misfit
                    better = abs(self.judge.evidence(fit, trial)) < 0.6 * self.judge.price(c)
                if better and self._is_valid(trial):
                    fit = trial
                    break
        return self._settled(start, fit)

    def merge(self, fit: Fit, thorough: bool = True) -> Fit:
        """Put one relaxed shape in the place of several components.

        Unless it is `thorough`, it only looks where a pile seems to be growing.
        """
        start = fit
        for old in sorted(fit.components, key=lambda c: -c.height):
            if not (
                (c := self.successor(old, fit))
                and (kind := self.relaxed.get(c.kind.strict or c.kind))
            ):
                continue
            near = satellites(c, fit)
            pile = [other for other in near if not has_valley(c, other, [c, *near])]
            nested = any(is_nested(c, other) or is_nested(other, c) for other in near[:3])
            if not near or not (thorough or nested or (len(pile) > 2 and c.kind.is_local)):
                continue
            if self._skips(
                fit, c, "merge", len(near), any(o.kind.strict for o in fit.components), 1
            ):
                continue
            # A relaxed shape has had its chance against its nearest neighbour in `prune`.
            for group in [pile] * (len(pile) > 1) + [near[:1]] * (not c.kind.strict):
                trial = refit(self.signal, fit, [c, *group], [merged([c, *group], kind)])
                if self.judge.advantage(fit, trial, collective=True) > 0 and self._is_valid(trial):
                    fit = trial
                    break
        if any(c.kind.strict for c in start.components) or fit is start:
            return self._settled(start, fit)
        fit = self.prune(self._settled(start, fit))
        return fit if self.judge.advantage(start, fit) > 0 else start

    def look_ahead(self, fit: Fit) -> Fit:
        """Grow at a discount: with unknown noise, missing components hide one another."""
        gains = [m.gain / self.judge.price(m.added[0]) for ms in self.moves(fit) for m in ms]
        hopeful = max(gains, default=0) > 0.6 or self.judge.neighbour_correlation(fit) > 0
        hopeful &= not any(c.kind.strict for c in fit.components)  # then the misfit explains both
        ahead = fit
        while hopeful and len(ahead.components) < len(fit.components) + 12:
            if (
                further := self.grow(ahead, _DISCOUNT)
            ) is ahead or further.deviance >= ahead.deviance:
                break
            if self.judge.advantage(fit, ahead := further) > 1:
                return ahead
            if self.judge.advantage(fit, ahead) < -2 * self.judge.price(ahead.components[0]):
                break
        if ahead is fit:
            return fit
        ahead = self.prune(ahead)
        return ahead if 1 < self.judge.advantage(fit, ahead) < np.inf else fit

    def refine_baseline(self, fit: Fit) -> Fit:
        """Add and remove knots of a smooth baseline, which also takes over the widest peaks."""
        if not isinstance(fit.baseline, Spline):
            return fit
        peaks = [c for c in fit.components if c.kind.is_local]
        widths = [c.widths[0] for c in peaks if c.widths[0] > 1.1 * c.kind.low[1]]
        typical = float(np.median(widths)) if widths else np.ptp(self.signal.x) / 50
        if self.limit_widths and len(widths) >= 3:
            self._widest = min(_WIDEST * typical, _WIDEST_SHARE * np.ptp(self.signal.x))
            if wide := [c for c in peaks if c.widths[0] > 1.2 * self._widest]:
                fit = refit_all(self.signal, fit, [c for c in fit.components if c not in wide])
        self._spacing = _KNOT_SPACING * typical
        return self._refined_knots(fit, self._spacing, 3)

    def _refined_knots(self, fit: Fit, spacing: float, n_passes: int, hold: bool = False) -> Fit:
        for _ in range(n_passes):
            knots = self._better_knots(fit, spacing)
            if (key := knots.tobytes()) in self._failed or self.should_stop(fit):
                break
            self._failed.add(key)
            if np.array_equal(knots, fit.baseline.knots):  # type: ignore[union-attr]
                break
            fit = refit_all(self.signal, fit, baseline=Spline(knots), hold=hold)
            if not hold:
                self.judge.measure_dispersion(fit)
        return fit

    def without_sharing(self) -> "Search":
        """Return the same search, in which each component has all its own parameters."""
        kinds = [Kind(kind.family, kind.X, kind.sign, ()) for kind in self.kinds]
        return Search(self.signal, kinds, self.rng, self.should_stop, self.limit_widths)

    def tied(self, fit: Fit) -> Fit:
        """Return a fit of the same families without shared parameters, with them now shared."""
        kinds = {id(kind.family): kind for kind in self.kinds}
        every = [replace(c, kind=kinds[id(c.kind.family)]) for c in fit.components]
        # The component in the middle gives its values to all, since merged pairs are too wide.
        ordered = sorted(every, key=lambda c: c.params[c.kind.shared].sum())
        middle = ordered[(len(every) - 1) // 2 :] + ordered
        return refit_all(self.signal, fit, [with_shared_values(c, middle) for c in every])

    def strict(self, fit: Fit) -> Fit:
        """Return the fit with the user's families in place of relaxed shapes, now and later."""
        self.relaxed = {}
        if not (relaxed := [c for c in fit.components if c.kind.strict]):
            return fit
        every = [converted(c, c.kind.strict or c.kind)[0] for c in fit.components]
        if all(c.kind.is_local for c in relaxed):  # their widths are right already
            fit = refit_all(self.signal, fit, every, hold=True)
            if isinstance(fit.baseline, Spline):  # else weak peaks would move to fill the wings
                fit = self._refined_knots(fit, self._spacing, 6, hold=True)
            every = list(fit.components)
        return refit_all(self.signal, fit, every)

    def with_count(self, fit: Fit, count: int) -> Fit:
        """Return the best fit with `count` components that it finds, or as many as it can."""
        while len(fit.components) > count:
            weakest = self.strengths(fit)[0][1]
            fit = self.one_fewer(fit, 3) or refit(self.signal, fit, [weakest], [])
        while len(fit.components) < count and (more := self.one_more(fit, 2)):
            fit = more
        for _ in range(2 * count):  # exchange components while that helps
            if self.should_stop(fit):
                break
            more, fewer = self.one_more(fit, 2), self.one_fewer(fit)
            trials = [
                more and self.one_fewer(more, 3),
                fewer and self.one_more(fewer, 2),
                self.exchange(fit),
            ]
            best = min(
                (t for t in trials if t and len(t.components) == len(fit.components)),
                key=lambda t: t.deviance,
                default=fit,
            )
            if self.judge.evidence(fit, best) < 0.1:
                break
            fit = best
        return fit

    def one_more(self, fit: Fit, n_trials: int = 1) -> Fit | None:
        """Return the best fit with one more component that it finds, whatever the price."""
        best = None
        for moves in self.moves(fit):
            n_found = 0
            for move in moves[: n_trials + 4]:
                trial = refit(self.signal, fit, move.removed, move.added)
                if len(trial.components) > len(fit.components) and self._is_valid(trial):
                    best = trial if best is None or trial.deviance < best.deviance else best
                    if (n_found := n_found + 1) == n_trials:
                        break
        return best

    def one_fewer(self, fit: Fit, n_trials: int = 2) -> Fit | None:
        """Return the best fit with one component fewer that it finds."""
        trials = [refit(self.signal, fit, [c], []) for _, c in self.strengths(fit)[:n_trials]]
        trials = [t for t in trials if len(t.components) == len(fit.components) - 1]
        return min(trials, key=lambda trial: trial.deviance, default=None)

    def moves(self, fit: Fit) -> tuple[list[Move], list[Move]]:
        """Return the additions and the splits that look best, best first."""
        return self._remember("moves", fit, lambda: (self._additions(fit), self._splits(fit)))

    def strengths(self, fit: Fit) -> list[tuple[float, Component]]:
        """Return each component with Wald's statistic for its amplitude, weakest first."""
        model = self.linearized(fit)
        design = model.design
        each = model.significance(np.eye(design.n_linear)[design.n_base :])
        ends = np.cumsum([c.kind.n_columns for c in design.components], dtype=int)
        totals = [part.sum() / self.judge.variance(fit) for part in np.split(each, ends)[:-1]]
        return sorted(zip(totals, design.components, strict=True), key=lambda pair: pair[0])

    def linearized(self, fit: Fit) -> Linearization:
        """Return the quadratic model of all the parameters of a fit."""

        def build() -> Linearization:
            design = Design(self.signal, fit.components, fit.baseline, range(len(fit.baseline)))
            coef = np.vstack([fit.baseline_coef, *(c.coef for c in design.components)])
            return Linearization(design, design.start, coef, self.signal.weights(fit.fitted))

        return self._remember("model", fit, build)

    def _additions(self, fit: Fit) -> list[Move]:
        weights, moves = self.signal.weights(fit.fitted), []
        for kind, scan in zip(self.kinds, self.scans, strict=True):
            params, gains = scan(weights * (self.signal.y - fit.fitted), weights)
            if kind.is_local:
                narrow = params[:, kind.n_inputs] <= max(self._widest, 2 * kind.low[kind.n_inputs])
                params, gains = params[narrow], gains[narrow]
            least = 0.1 * self.judge.kind_price(kind) * self.judge.variance(fit)
            count = 40 + min(len(self.signal) // 100, 400) if not kind.is_wave else 12
            listed = [Component(kind, p) for p in shortlist(kind, params, gains, least, count)]
            if kind.shared.any():
                listed = [with_shared_values(c, fit.components) for c in listed]
            gains, products = self.gains(fit, kind, [c.params for c in listed], _CAUTION)
            gains = (gains * (kind.sign * products >= 0)).sum(axis=(1, 2))
            moves += [Move(gain, (), (c,)) for gain, c in zip(gains, listed, strict=True)]
        return sorted(moves, key=lambda move: -move.gain)

    def _splits(self, fit: Fit) -> list[Move]:
        moves = []
        for kind in self.kinds:
            halves = [
                (c, halves_of(converted(c, kind)[0], p))
                for c in fit.components
                if kind in (c.kind, c.kind.strict)
                for p in kind.moving
                if not kind.shared[p] and (p < kind.n_inputs or not isinstance(kind.family, Shape))
            ]
            if halves:
                probes = [half.params for _, pair in halves for half in pair]
                gains = self.gains(fit, kind, probes, 1e-9)[0].sum(axis=(1, 2)).reshape(-1, 2)
                for gain, (c, pair) in zip(gains.sum(axis=1), halves, strict=True):
                    # A relaxed shape can hide a true pair, and leave no trace in the residual.
                    moves.append(
                        Move(max(gain, self.judge.price(c) * bool(c.kind.strict)), (c,), pair)
                    )
        return sorted(moves, key=lambda move: -move.gain)

    def gains(self, fit: Fit, kind: Kind, listed: Any, caution: float) -> tuple[Array, Array]:
        """Return `Linearization.gains` in chi-squared, as (n_listed, n_columns, n_signals)."""
        params = np.array(listed)
        where = np.arange(len(params) * kind.n_columns).reshape(len(params), -1)

        def columns(block: Signal) -> Columns:
            near = reaching(kind, params, block)
            return where[near].ravel(), kind.columns(params[near], block)

        residual = self.signal.y - fit.fitted
        gains, products = self.linearized(fit).gains(columns, where.size, residual, caution)
        return gains[where] / self.judge.variance(fit), products[where]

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

    def _better_knots(self, fit: Fit, spacing: float) -> Array:
        spline, model = fit.baseline, self.linearized(fit)
        assert isinstance(spline, Spline)
        price = self.judge.knot_price() * self.judge.variance(fit)
        places = spline.new_knots(self.signal.x, spacing)
        residual = self.signal.y - fit.fitted
        gains = model.gains(lambda block: spline.new_columns(places, block), len(places), residual)
        excess = (
            gains[0].sum(axis=1) / self.judge.uneven[self.signal.x.searchsorted(places)] - price
        )
        added = places[_apart(excess, spline.knots.searchsorted(places))]
        jumps = np.pad(spline.jumps(), ((0, 0), (0, model.design.n_linear - len(spline))))
        # Knots leave at a lower price than they come, and only where none is coming.
        shortfall = 0.6 * price - model.significance(jumps)
        inner = 1 + np.arange(len(shortfall))
        for at in spline.knots.searchsorted(added):
            shortfall[np.abs(inner - at + 0.5) < 3] = 0
        return np.union1d(np.delete(spline.knots, inner[_apart(shortfall, inner)]), added)

    def _is_down_to_smoothed_noise(self, fit: Fit) -> bool:
        if not self.judge.looks_smoothed(fit):
            return False
        ratios = np.array([strength / self.judge.price(c) for strength, c in self.strengths(fit)])
        return bool((ratios < ratios.max() / 10).sum() >= 5)  # a heap of weak components has begun

    def _settled(self, start: Fit, fit: Fit) -> Fit:
        """After local changes, fit everything together."""
        if fit is start or (is_small(self.signal, start) and is_small(self.signal, fit)):
            return fit
        settled = refit_all(self.signal, fit)
        return settled if settled.deviance < fit.deviance else fit

    def _is_valid(self, fit: Fit) -> bool:
        widths = (c.widths[0] for c in fit.components if c.kind.is_local)
        return self.judge.freedom(fit) > 0 and max(widths, default=0) <= 1.2 * self._widest

    def successor(self, old: Component, fit: Fit) -> Any:
        """Return what has become of a component in a later fit, or None."""
        if old in fit.components:
            return old
        same = [c for c in fit.components if c.kind is old.kind]
        gaps = [
            np.abs((c.params - old.params) / old.steps)[: 2 * c.kind.n_inputs].max() for c in same
        ]
        return same[int(np.argmin(gaps))] if min(gaps, default=np.inf) < 5 else None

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

    def _remember(self, name: str, fit: Fit, compute: Callable[[], Any]) -> Any:
        if name not in self._last or self._last[name][0] is not fit:
            self._last[name] = fit, compute()
        return self._last[name][1]


def _outline(fit: Fit) -> tuple[int, list[int]]:
    return len(fit.baseline), sorted(id(c.kind) for c in fit.components)


def _apart(scores: Array, positions: Array) -> list[int]:
    """Return the best of the positive scores whose positions are at least 3 apart."""
    chosen: list[int] = []
    for j in np.argsort(-scores)[: int((scores > 0).sum())]:
        if (np.abs(positions[chosen] - positions[j]) >= 3).all():
            chosen.append(j)
    return chosen
