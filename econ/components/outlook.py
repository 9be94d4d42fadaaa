"""What a linear model of a fit expects of each change, before that change is fitted."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.shapes import Shape

from .design import Design, reaching
from .evidence import Judge
from .least_squares import Fit, Linearization
from .moves import converted, halves_of
from .refit import with_shared_values
from .scan import Scan, shortlist
from .signal import Component, Kind, Signal

# The `caution` of `Linearization.gains` for a new component.
_CAUTION = 2e-3
# A new component is judged on the rows where it is above this share of its height.
_CUT_OFF = 1e-4


class Move(NamedTuple):
    """An exchange of components, with the fall in chi-squared that it promises."""

    gain: float
    removed: tuple[Component, ...]
    added: tuple[Component, ...]


class Outlook:
    """Estimates for one fit. `scans` has the user's kinds, and `widest` limits a new peak."""

    def __init__(self, fit: Fit, judge: Judge, scans: dict[Kind, Scan], widest: float) -> None:
        self.fit, self.judge, self.scans, self.widest = fit, judge, scans, widest
        design = Design(judge.signal, fit.components, fit.baseline, range(len(fit.baseline)))
        coef = np.vstack([fit.baseline_coef, *(c.coef for c in design.components)])
        self.linear = Linearization(design, design.start, coef, judge.signal.weights(fit.fitted))
        self.residual = judge.signal.y - fit.fitted

    @cached_property
    def moves(self) -> list[list[Move]]:
        """The additions, and then the splits, each with the best first."""
        return [
            sorted((move for kind in self.scans for move in find(kind)), key=lambda m: -m.gain)
            for find in (self._additions, self._splits)
        ]

    @cached_property
    def strengths(self) -> list[tuple[float, Component]]:
        """Each component with Wald's statistic for its amplitude, weakest first."""
        design = self.linear.design
        each = self.linear.significance(np.eye(design.n_linear)[design.n_base :])
        ends = np.cumsum([c.kind.n_columns for c in design.components], dtype=int)
        totals = map(np.sum, np.split(each / self.judge.variance(self.fit), ends)[:-1])
        return sorted(zip(totals, design.components, strict=True), key=lambda pair: pair[0])

    def gains(
        self, kind: Kind, listed: list[Component], caution: float = 1e-9, sign: Any = 0
    ) -> Array:
        """Return the fall in chi-squared that each further component promises, with this sign."""
        params = np.array([c.params for c in listed]).reshape(-1, len(kind.low))
        where = np.arange(len(params) * kind.n_columns).reshape(-1, kind.n_columns)

        def columns(block: Signal) -> tuple[Array, Array]:
            near = reaching(kind, params, block, _CUT_OFF)
            return where[near].ravel(), kind.columns(params[near], block)

        gains, products = self.linear.gains(columns, where.size, self.residual, caution)
        return (gains * (sign * products >= 0))[where].sum(axis=(1, 2)) / self.judge.variance(
            self.fit
        )

    def _additions(self, kind: Kind) -> list[Move]:
        weights, d = self.linear.weights, kind.n_inputs
        params, gains = self.scans[kind](weights * self.residual, weights)
        if kind.is_local:
            narrow = params[:, d] <= max(self.widest, 2 * kind.low[d])
            params, gains = params[narrow], gains[narrow]
        least = 0.1 * self.judge.kind_price(kind) * self.judge.variance(self.fit)
        # Local components are cheap to judge, and a long signal has room for many.
        count = 12 if kind.is_wave else 40 + min(len(weights) // 100, 400)
        listed = [Component(kind, p) for p in shortlist(kind, params, gains, least, count)]
        if kind.shared.any():
            listed = [with_shared_values(c, self.fit.components) for c in listed]
        gains = self.gains(kind, listed, _CAUTION, kind.sign)
        return [Move(gain, (), (c,)) for gain, c in zip(gains, listed, strict=True)]

    def _splits(self, kind: Kind) -> list[Move]:
        halves = [
            (c, halves_of(converted(c, kind)[0], p))
            for c in self.fit.components
            if kind in (c.kind, c.kind.strict)
            for p in kind.moving.tolist()
            if not kind.shared[p] and (p < kind.n_inputs or not isinstance(kind.family, Shape))
        ]
        if not halves:
            return []
        gains = self.gains(kind, [half for _, pair in halves for half in pair]).reshape(-1, 2)
        # A relaxed shape can hide a true pair and leave no trace in the residual, so it is tried.
        return [
            Move(max(gain, self.judge.price(c) if c.kind.strict else 0.0), (c,), pair)
            for gain, (c, pair) in zip(gains.sum(axis=1), halves, strict=True)
        ]
