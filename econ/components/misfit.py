"""Whether the components have the right shape, and which family would fit better."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from econ.dictionaries.peaks import (
    EllipticalSpot,
    GaussianPeak,
    GaussianSpot,
    LorentzianPeak,
    Peak,
    PseudoVoigtPeak,
    TailedPeak,
    VoigtPeak,
)
from econ.dictionaries.shapes import DampedSinusoid, Shape, Sinusoid

from .evidence import threshold
from .least_squares import Fit
from .moves import converted, successor
from .refit import refit
from .search import Search
from .signal import Component, Kind

# How often components of the right shape are said to misfit.
_FALSE_ALARMS = 2e-4
# Other families are tried on this many of the components that misfit most.
_MOST_TRIED = 5


class Misfit(NamedTuple):
    """The components that misfit, the family that fits them better, and its gain in chi-squared."""

    components: list[Component]
    better: str | None = None
    gain: float = 0.0


def find_misfit(search: Search, fit: Fit, relaxed: list[Component]) -> Misfit:
    """Test a final fit. `relaxed` holds the relaxed shapes that the search had preferred."""
    judge, excess = search.judge, dict.fromkeys(fit.components, 0.0)
    rivals = {kind: _rivals(kind) for kind in dict.fromkeys(c.kind for c in fit.components)}
    for kind, others in rivals.items():
        own = [c for c in fit.components if c.kind is kind]
        prices = np.array([judge.price(c) for c in own]) / judge.kind_price(kind)
        freedom = judge.n_signals * kind.n_columns
        for other in others:
            starts = [converted(c, other)[0] for c in own]
            gains = search.outlook(fit).gains(other, starts) / prices
            if gains.sum() > threshold(freedom * len(own), _FALSE_ALARMS):
                clear = gains >= min(threshold(freedom, 0.002), gains.max())
                excess |= {c: max(excess[c], g) for c, g in zip(own, gains * clear, strict=True)}
    for old in relaxed:
        if same := [c for c in fit.components if c.kind is old.kind.strict]:
            excess[min(same, key=lambda c: np.abs(c.center - old.center).max())] += 1e-9
    worst = sorted((c for c in excess if excess[c] > 0), key=lambda c: -excess[c])
    if not worst:
        return Misfit([])

    best, kind = Misfit(worst), worst[0].kind
    tried, highest = [c for c in worst if c.kind is kind][:_MOST_TRIED], 0.0
    for other in rivals[kind]:
        trial = fit
        for old in tried:
            if (c := successor(old, trial)) and not search.should_stop(fit):
                refits = (refit(search.signal, trial, [c], [new]) for new in converted(c, other))
                trial = min(refits, key=lambda t: t.deviance)
        gain = judge.evidence(fit, trial)
        price = judge.knot_price() * (1 + len(tried) * (len(other.moving) > len(kind.moving)) / 2)
        if gain - price > highest:
            best, highest = Misfit(worst, type(other.family).__name__, gain), gain - price
    return best


def _rivals(kind: Kind) -> list[Kind]:
    """Return the other built-in families that could stand in for this one."""
    family, others = kind.family, list[Shape]()
    if isinstance(family, Peak):
        shapes = (GaussianPeak, LorentzianPeak, VoigtPeak, PseudoVoigtPeak, TailedPeak)
        others = [shape(family.center, family.width) for shape in shapes]
    elif isinstance(family, GaussianSpot):
        others = [EllipticalSpot(family.center_x, family.center_y)]
    elif isinstance(family, Sinusoid):
        damped = DampedSinusoid(family.frequency, phase=family.phase)
        others = [replace(damped, origin=family.origin, duration=family.duration)]
    return [kind.like(f.for_inputs(kind.X)) for f in others if type(f) is not type(family)]
