"""The steps around a search: its start, the user's own shapes and count, and the alternatives."""

import itertools
from dataclasses import replace

import numpy as np

from .baseline import Baseline
from .least_squares import Fit
from .moves import converted
from .refit import refit, refit_all, with_shared_values
from .search import Search
from .signal import Component, Kind


def find_components(
    search: Search, baseline: Baseline, count: int | None
) -> tuple[Fit, list[Component]]:
    """Return the best fit in the user's families, and the relaxed shapes that had fitted better."""
    signal, most = search.signal, np.inf if count is None else 2 * count + 10
    flat = np.broadcast_to(signal.y.mean(axis=0), signal.y.shape)
    fit = search.smooth.start(refit_all(signal, Fit((), baseline, np.zeros(0), flat, np.inf)))
    if any(kind.shared.any() and not kind.is_wave for kind in search.kinds):
        fit = _start_shared(search, fit, most)
    fit = search.run(fit, most)
    relaxed = [c for c in fit.components if c.kind.strict and count in (None, len(fit.components))]
    fit = _strict(search, fit)
    return fit if count is None else _with_count(search, fit, count), relaxed


def one_more(search: Search, fit: Fit, n_trials: int = 1) -> Fit | None:
    """Return the best fit with one more component that it finds, whatever the price."""
    found: list[Fit] = []
    for moves in search.outlook(fit).moves:
        trials = (refit(search.signal, fit, m.removed, m.added) for m in moves[: n_trials + 4])
        larger = (t for t in trials if len(t.components) > len(fit.components))
        found += itertools.islice(filter(search.is_valid, larger), n_trials)
    return _best(found, len(fit.components) + 1)


def one_fewer(search: Search, fit: Fit, n_trials: int = 2) -> Fit | None:
    """Return the best fit with one component fewer that it finds."""
    weakest = search.outlook(fit).strengths[:n_trials]
    return _best([refit(search.signal, fit, [c], []) for _, c in weakest], len(fit.components) - 1)


def _start_shared(search: Search, fit: Fit, most: float) -> Fit:
    """Search without sharing first, since a shared width that starts too large cannot shrink."""
    own = {Kind(kind.family, kind.X, kind.sign, ()): kind for kind in search.kinds}
    loose = Search(search.signal, list(own), search.rng, search.should_stop, search.limit_widths)
    fit = _strict(loose, loose.run(fit, most))
    every = [replace(c, kind=own[c.kind]) for c in fit.components]
    # The component in the middle gives its values to all, since merged pairs are too wide.
    ordered = sorted(every, key=lambda c: c.params[c.kind.shared].sum())
    middle_first = ordered[(len(every) - 1) // 2 :] + ordered
    return refit_all(search.signal, fit, [with_shared_values(c, middle_first) for c in every])


def _strict(search: Search, fit: Fit) -> Fit:
    """Return the fit with the user's families in place of relaxed shapes."""
    if not (relaxed := [c for c in fit.components if c.kind.strict]):
        return fit
    every = [converted(c, c.kind.strict or c.kind)[0] for c in fit.components]
    if all(c.kind.is_local for c in relaxed):
        # The baseline takes the wings first. Otherwise weak peaks would move to fill them.
        held = refit_all(search.signal, fit, every, hold=True)
        fit = search.smooth.move_knots(held, 6, hold=True)
        every = list(fit.components)
    return refit_all(search.signal, fit, every)


def _with_count(search: Search, fit: Fit, count: int) -> Fit:
    """Return the best fit with `count` components that it finds, or with as many as it can."""
    while len(fit.components) > count:
        stronger = [c for _, c in search.outlook(fit).strengths[1:]]
        fit = one_fewer(search, fit, 3) or refit_all(search.signal, fit, stronger)
    while len(fit.components) < count and (more := one_more(search, fit, 2)):
        fit = more
    for _ in range(2 * count):  # exchange components while that helps
        if search.should_stop(fit):
            break
        more, fewer = one_more(search, fit, 2), one_fewer(search, fit)
        trials = [more and one_fewer(search, more, 3), fewer and one_more(search, fewer, 2)]
        best = _best([*filter(None, trials), search.exchange(fit)], len(fit.components))
        if best is None or search.judge.evidence(fit, best) < 0.1:
            break
        fit = best
    return fit


def _best(fits: list[Fit], count: int) -> Fit | None:
    counted = (fit for fit in fits if len(fit.components) == count)
    return min(counted, key=lambda fit: fit.deviance, default=None)
