"""Modelling the size of the held-out errors, as a gamma regression with the solver for curves."""

from dataclasses import replace

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.curve_product import CurveFactor
from econ.losses import Gamma
from econ.model.intervals import Curve, ErrorSize
from econ.nonlinear import defaults
from econ.solvers.curves.atoms import to_atom
from econ.solvers.curves.axes import Bins, curve_axis
from econ.solvers.curves.descent import CurveDescent
from econ.solvers.curves.residuals import Residuals
from econ.solvers.curves.terms import Workspace


class _ClippedGamma(Gamma):
    """The gamma loss with its expected curvature, on which outliers have little effect."""

    def residual(self, y: Array, f: Array) -> Array:
        return np.minimum(y * np.exp(-f), defaults.NOISE_CLIP) - 1

    def curvature(self, y: Array, f: Array) -> Array:
        return np.ones(len(y))


def fit_error_sizes(
    X: Array, outputs: Array, residuals: Array, weights: Array
) -> tuple[tuple[ErrorSize, ...], Array]:
    """Model the size of each output's `residuals`, from encoded rows and the model's `outputs`.

    Returns
    -------
    sizes : tuple of ErrorSize
        One for each output, or none if the noise is even.
    row_sizes : ndarray of shape (n_rows, n_outputs)
        Each row's size, about as it would be if the curves had been fitted without that row.
    """
    features, weights = np.hstack([X, outputs]), weights / weights.sum()
    sizes, logs = zip(*(_fit(features, X.shape[1], r, weights) for r in residuals.T), strict=True)
    return (sizes if any(size.curves for size in sizes) else ()), np.exp(np.column_stack(logs))


def _fit(features: Array, n_inputs: int, residual: Array, weight: Array) -> tuple[ErrorSize, Array]:
    """Return one output's size, and its logarithm on each row without that row."""
    even, large = (ErrorSize(), np.zeros(len(residual))), np.quantile(np.abs(residual), 0.9)
    if not large or len(residual) < defaults.NOISE_MIN_ROWS:
        return even
    errors = np.maximum(np.abs(residual) / large, defaults.NOISE_FLOOR)[:, None]
    start = np.log([weight @ np.minimum(errors[:, 0], defaults.NOISE_CLIP / 2)])
    outputs, loss = np.full(errors.shape, start), _ClippedGamma()
    if not (indices := _indices(features, n_inputs, loss.residual(errors, outputs)[:, 0])):
        return even
    values = np.array([features[:, columns] @ coef for columns, coef in indices]).T
    axes = [curve_axis(j, *np.unique(x, return_counts=True)) for j, x in enumerate(values.T)]
    space, rows = Workspace(Bins(axes, values), weight), Residuals(loss, errors, weight, 1, outputs)
    rng, allowed = np.random.default_rng(0), np.ones(len(axes), bool)
    solver = CurveDescent(space, rows, (), start, len(axes), lambda _: allowed, rng)
    for _ in range(defaults.NOISE_SEARCHES):
        solver.advance((defaults.NOISE_PRICE / solver.price(1.0)) ** 0.5, 1)
        if not solver.terms:
            return even
    curves = []
    for term in solver.terms:
        atom, (j,), _ = to_atom(axes, term, np.ones(1))
        curve = atom.factors[0]
        assert isinstance(curve, CurveFactor)
        curves.append(Curve(*indices[j], curve.knots, curve.values))
    # The intercept is left out. The quantiles of the scaled residuals absorb it.
    fitted, working = sum(curve(features) for curve in curves), rows.along(np.ones(1))
    leverage = np.clip(working.weight * working.variance, 0, 0.5)
    low, high = float(np.min(fitted)), float(np.max(fitted))
    left_out = np.clip(fitted - leverage / (1 - leverage) * working.residual, low, high)
    power = _best_power(residual / large, left_out, weight)
    raised = tuple(replace(curve, values=power * curve.values) for curve in curves)
    return ErrorSize(raised, power * low, power * high), power * left_out


def _indices(features: Array, n_inputs: int, excess: Array) -> list[tuple[Array, Array]]:
    """Return the columns and coefficients of each sum of features that may get a curve.

    Those are the outputs, the inputs that go most with the `excess` of the errors, and any sums of
    inputs that clearly do.
    """
    ranges = np.ptp(features, axis=0)
    varied = np.flatnonzero(ranges)
    z = (features[:, varied] - features[0, varied]) / ranges[varied]  # so no square overflows
    scales, z = 1 / (ranges[varied] * z.std(axis=0)), (z - z.mean(axis=0)) / z.std(axis=0)
    excess = (excess - excess.mean()) / (np.linalg.norm(excess - excess.mean()) or 1.0)
    strength = np.where(varied < n_inputs, np.hypot(excess @ z, excess @ np.abs(z)), np.inf)
    best = np.argsort(-strength, kind="stable")[: defaults.NOISE_MAX_FEATURES]
    sums = [(np.array([j]), np.ones(1)) for j in best]
    inputs = best[varied[best] < n_inputs]
    z, bar = z[:, inputs], 2 * np.log(max(n_inputs, 1))  # about the most that noise scores
    # A curve of all inputs together collects many weak effects.
    slopes = np.linalg.lstsq(z.T @ z, excess @ z, 1e-8)[0]
    expected = n_inputs if len(inputs) == n_inputs else bar * len(inputs)
    if len(inputs) > 2 and len(z) * (excess @ z @ slopes) > expected + 4 * len(inputs) ** 0.5:
        sums.append((inputs, slopes / np.abs(slopes).max()))
    # Curves of the sum and the difference of two inputs can express their interaction.
    squares = np.triu((z.T * excess) @ z, 1) ** 2 / ((z.T * excess) ** 2 @ z**2 + 1e-30)
    for at in np.argsort(-squares, axis=None)[: defaults.NOISE_PAIRS]:
        if squares.flat[at] > 2 * bar + 3:
            pair = inputs[[*np.unravel_index(at, squares.shape)]]
            sums += [(pair, np.array([1.0, sign])) for sign in (1, -1)]
    found = [(varied[columns], coef * scales[columns]) for columns, coef in sums]
    return [(columns, coef) for columns, coef in found if np.ptp(features[:, columns] @ coef)]


def _best_power(residual: Array, log_size: Array, weight: Array) -> float:
    """Return the power of the sizes with which the tails have the lowest pinball loss.

    It is 1 unless another power is better by a standard error.
    """
    levels = np.array(defaults.NOISE_TAIL_LEVELS)[:, None]

    def row_losses(power: float) -> Array:
        scales = np.exp(power * log_size)
        order = np.argsort(scaled := residual / scales)
        tails = np.interp(levels, np.cumsum(weight[order]), scaled[order])
        excess = residual - scales * tails
        return (excess * (levels - (excess < 0))).sum(axis=0)

    losses = {power: row_losses(power) for power in defaults.NOISE_POWERS}
    best = min(losses, key=lambda power: weight @ losses[power])
    gains = losses[1.0] - losses[best]
    return best if weight @ gains > np.linalg.norm(weight * (gains - weight @ gains)) else 1.0
