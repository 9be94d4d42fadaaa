"""Fit again after a change: all components, or only those near the change."""

from collections.abc import Sequence

import numpy as np

from econ.dictionaries.arrays import Array

from .baseline import Baseline
from .design import Design, combine
from .least_squares import Fit, minimize
from .signal import Component, Signal

# While rows times components is below this, every change refits all components.
_SMALL = 5000
# Components are neighbours within this many `steps` of each, which for peaks is 1.4 widths.
_NEAR = 7.0
_MOST_NEIGHBOURS = 8
# A local fit takes the rows on which its components are above this share of their heights.
_WINDOW_LEVEL = 3e-3
# A trial ends when a step gains less than this in chi-squared, or after this many steps.
_TRIAL_GAIN, _TRIAL_STEPS = 0.05, 30
# The last fit ends at this gain, where steps are about 1e-4 of a standard error.
_LAST_GAIN = 1e-8


def refit_all(
    signal: Signal,
    fit: Fit,
    components: Sequence[Component] | None = None,
    baseline: Baseline | None = None,
    exact: bool = False,
    hold: bool = False,
) -> Fit:
    """Fit all components and the baseline together. Those that reach zero are left out.

    If `exact`, it goes on to the optimum. With `hold`, only amplitudes change.
    """
    components = fit.components if components is None else components
    baseline = fit.baseline if baseline is None else baseline
    design = Design(signal, components, baseline, range(len(baseline)))
    # A large fit has had its local trials, so a few steps are enough.
    rough = (_TRIAL_GAIN, _TRIAL_STEPS) if is_small(signal, fit) else (20 * _TRIAL_GAIN, 6)
    limits = (
        (_LAST_GAIN / signal.y.size, 200)
        if exact
        else (rough[0] / signal.y.size, 0 if hold else rough[1])
    )
    theta, coef, fitted = minimize(design, np.zeros(signal.y.shape), fit.fitted, *limits)
    found = tuple(c for c in design.fitted_components(theta, coef) if c.coef.any())
    deviance = float(signal.deviances(fitted).sum())
    return Fit(found, baseline, coef[: len(baseline)], fitted, deviance)


def is_small(signal: Signal, fit: Fit) -> bool:
    """Return whether `refit` fits everything."""
    return len(signal) * (len(fit.components) + 1) <= _SMALL


def refit(
    signal: Signal, fit: Fit, removed: Sequence[Component], added: Sequence[Component]
) -> Fit:
    """Exchange some components, and fit the new ones together with their neighbours."""
    kept = [c for c in fit.components if c not in removed]
    added = [with_shared_values(c, kept) for c in added]
    if is_small(signal, fit):
        return refit_all(signal, fit, [*kept, *added])
    changed = [*removed, *added]
    distance = np.min([distances(c, kept) for c in changed], axis=0)
    # A distance of 0 means that there is no telling, as between decays, so all of those take part.
    most = max(_MOST_NEIGHBOURS, int((distance == 0).sum()))
    near = [kept[j] for j in np.argsort(distance, kind="stable")[:most] if distance[j] < 1]
    held = [c for c in kept if c not in near]

    boxes = np.array([c.kind.extent(c.params[None], _WINDOW_LEVEL) for c in near + changed])
    low, high = boxes[:, 0, 0].min(axis=0), boxes[:, 1, 0].max(axis=0)
    margin = (high - low) / 8
    free, *covered = fit.baseline.around(low - margin, high + margin)
    rows = signal.rows_in(
        np.minimum(low - margin, covered[0]), np.maximum(high + margin, covered[1])
    )
    if not len(window := signal[rows]):
        return fit

    fitted = _add(fit.fitted.copy(), signal, [*removed, *near], -1)
    move_shared = not any(c.kind.shared.any() for c in held)
    design = Design(window, [*near, *added], fit.baseline, free, move_shared)
    fitted[rows] -= combine(design.base, fit.baseline_coef[free.start : free.stop])
    tolerance = _TRIAL_GAIN / window.y.size
    theta, coef, _ = minimize(design, fitted[rows], fit.fitted[rows], tolerance, _TRIAL_STEPS)
    found = [c for c in design.fitted_components(theta, coef) if c.coef.any()]
    fitted[rows] += combine(design.base, coef)
    _add(fitted, signal, found, 1)
    baseline_coef = fit.baseline_coef.copy()
    baseline_coef[free.start : free.stop] = coef[: len(free)]
    deviance = float(signal.deviances(fitted).sum())
    return Fit((*held, *found), fit.baseline, baseline_coef, fitted, deviance)


def distances(one: Component, others: Sequence[Component]) -> Array:
    """Return how far each of `others` is from `one`. Below 1, they must be fitted together."""
    alike = [
        (one.kind.is_local and c.kind.is_local) or (one.kind.is_wave and c.kind.is_wave)
        for c in others
    ]
    # A peak hardly moves a decay, but a decay moves every peak.
    result = np.full(len(others), np.inf if one.kind.is_local else 0.0)
    if same := [c for c, is_alike in zip(others, alike, strict=True) if is_alike]:
        d = one.kind.n_inputs
        gaps = np.abs(np.array([c.center for c in same]) - one.center)
        steps = np.array([c.steps[:d] for c in same])
        apart = (gaps / (_NEAR * (steps + one.steps[:d]))).max(axis=1)
        # Nor do components of very different widths affect each other much.
        unlike = np.abs(np.log(steps[:, 0] / one.steps[0])) / np.log(8)
        result[alike] = np.maximum(np.maximum(apart, unlike**2), 1e-9)
    return result


def with_shared_values(new: Component, others: Sequence[Component]) -> Component:
    """Return `new` with the values that the `others` have for its shared parameters."""
    params = new.params.copy()
    for p in np.flatnonzero(new.kind.shared):
        name = new.kind.names[p]
        if other := next((c for c in others if name in c.kind.names), None):
            params[p] = other.params[other.kind.names.index(name)]
    return new.moved(params)


def _add(fitted: Array, signal: Signal, components: Sequence[Component], sign: int) -> Array:
    for component in components:
        low, high = component.kind.extent(component.params[None])
        rows = signal.rows_in(low[0], high[0])
        fitted[rows] += sign * component.values(signal[rows])
    return fitted
