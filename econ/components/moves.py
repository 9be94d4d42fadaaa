"""Starting points for a change: a component in another family, split in two, or merged."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from econ.dictionaries.peaks import LocalShape

from .least_squares import Fit
from .refit import distances
from .signal import Component, Kind

# A split starts this many `steps` to either side, and with this share of the width.
_SPLIT, _NARROWER = 1.5, 0.75
# Components overlap within this share of the distance at which they are neighbours.
_OVERLAP = 0.6
# A dip of less than this share of the lower side is a ripple of the fit, and not a valley.
_RIPPLE = 0.05
# A component that has moved by more than this many `steps` is another one.
_FARTHEST_MOVE = 5.0


def converted(component: Component, kind: Kind) -> list[Component]:
    """Return one or two starts for the same component in another family."""
    if kind is component.kind:
        return [component]
    known = dict(zip(component.kind.names, component.params, strict=True))
    params = np.array([known.get(name, np.nan) for name in kind.names])
    if isinstance(kind.family, LocalShape) and component.kind.is_local:
        widths = kind.family.widths(params[None])
        widths[np.isnan(widths)] = component.widths.mean()
    firsts, middles = getattr(kind.family, "first_values", {}), (kind.low + kind.high) / 2
    options = [firsts.get(name, [middles[p]]) for p, name in enumerate(kind.names)]
    starts = (
        np.where(np.isnan(params), [values[i] for values in options], params) for i in (0, -1)
    )
    distinct = dict.fromkeys(map(tuple, starts))
    return [replace(component, kind=kind).moved(np.array(start)) for start in distinct]


def halves_of(whole: Component, p: int) -> tuple[Component, ...]:
    """Return two components on either side of one, in its parameter `p`."""
    params, kind = whole.params.copy(), whole.kind
    if isinstance(kind.family, LocalShape):
        kind.family.widths(params[None])[:] *= _NARROWER
        params = np.where(kind.shared, whole.params, params)
    shift = _SPLIT * whole.steps * (np.arange(len(params)) == p)
    return whole.moved(params - shift), whole.moved(params + shift)


def merged(group: Sequence[Component], kind: Kind) -> Component:
    """Return one component of `kind` that is about the sum of a group, strongest first."""
    one = converted(group[0], kind)[0]
    params, heights = one.params.copy(), np.array([c.height for c in group])
    centers, shares = np.array([c.center for c in group]), heights**2 / (heights**2).sum()
    params[: kind.n_inputs] = shares @ centers
    if isinstance(kind.family, LocalShape):
        spread = np.sqrt(shares @ (centers - shares @ centers) ** 2).max()
        kind.family.widths(params[None])[:] = np.hypot(one.widths, 2 * spread)
    return one.moved(params)


def satellites(main: Component, fit: Fit) -> list[Component]:
    """Return the weaker components of the same sort that overlap one, nearest first."""
    near = [
        c
        for c, distance in zip(fit.components, distances(main, fit.components), strict=True)
        if distance < _OVERLAP and c is not main and c.height <= main.height
        if c.kind.names[0] == main.kind.names[0]
    ]
    return sorted(near, key=lambda c: np.abs((c.center - main.center) / c.steps[0]).max())


def has_valley(main: Component, other: Component, every: Sequence[Component]) -> bool:
    """Return whether the sum of `every` peak dips on the way from `other` to `main`."""
    if not main.kind.is_local:
        return False
    path = np.linspace(other.center, main.center, 16)
    each = [c.height * c.kind.family.evaluate(c.params[None], path)[:, 0] for c in every]
    total = np.sum(each, axis=0)
    rim = np.minimum(np.maximum.accumulate(total), np.maximum.accumulate(total[::-1])[::-1])
    return bool((total < (1 - _RIPPLE) * rim).any())


def successor(old: Component, fit: Fit) -> Any:
    """Return what has become of a component in a later fit, or None."""
    if old in fit.components:
        return old
    same, n = [c for c in fit.components if c.kind is old.kind], 2 * old.kind.n_inputs
    gaps = [np.abs((c.params - old.params) / old.steps)[:n].max() for c in same]
    return same[int(np.argmin(gaps))] if min(gaps, default=np.inf) < _FARTHEST_MOVE else None
