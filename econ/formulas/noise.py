"""Noise that is not of one size: relative errors, bad measurements, and the robust losses.

Measurements often have a relative error. With equal weights, a few large rows would then decide
the formula: its powers would be imprecise, and extra terms would seem to pay for themselves.

Against a bad measurement, a robust loss alone is not enough. A search would bend its formula to
reach the row, since that still lowers the loss most. So rows far from a robust fit are set aside.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array
from econ.losses import Huber, Loss

from . import defaults
from .fitting import Data, fit_numbers
from .terms import Sum

# Relative errors are assumed if they raise the Gaussian log-likelihood by this much for each row,
_LIKELIHOOD_GAIN = 0.1
# and if the weights raise the plain validated squared error by no more than this factor. A larger
# rise means that the formula does not hold on all rows, and that the weights trade them off.
_HARMLESS = 1.1
# The noise may stop falling below one of these quantiles of the formula's size.
_FLOORS = (0.01, 0.1, 0.3, 0.6, 0.9)
# In units of the target's typical size. Its square still fits in float64.
_LEAST_FLOOR = 1e-100

# A row is an outlier beyond this many standard deviations. Normal noise puts 6 in 100,000 there.
_FAR = 4.0
# In twice the log-likelihood. It is less than a term costs that would bend a formula to the row.
_OUTLIER_COST = 11.0
# A formula that calls more than this share of the rows outliers is wrong itself.
_MOST_OUTLIERS = 0.25
# Cauchy's weights fall to a half at this many standard deviations: 95% efficient on normal noise.
_CAUCHY = 2.385
# The median size of a standard normal number.
_MEDIAN_SIZE = 0.6745
# No noise is taken for smaller than this share of the target's size, so rounding is no outlier.
_LEAST_NOISE = 1e-9
# The absolute loss is rounded off within this many standard deviations of 0.
_CORNER = 1e-3
# How often the weights are renewed, for judging a formula and for its final numbers.
_TRIAL_STEPS, _FINAL_STEPS = 8, 40


def with_relative_errors(data: Data, sizes: Array, floor: float) -> Data:
    """Return the rows, weighted for a noise variance in proportion to ``sizes**2 + floor**2``."""
    weights = data.weights / (sizes**2 + max(floor, _LEAST_FLOOR) ** 2)
    unit = float(np.sqrt(weights @ data.y**2 / weights.sum()))
    return data.with_rows(data.X, data.y, weights, data.box, unit)


def weighted_for_noise(terms: Sum, data: Data) -> Data:
    """Return the rows weighted for relative errors if a good formula shows them, or unchanged."""
    plain = fit_numbers(terms, data)
    if data.has_errors or not (plain.error < defaults.SMOOTH * data.variance or data.is_steep):
        return data
    if data.is_steep:  # only the largest rows have decided the plain fit
        plain = fit_numbers(terms, data, 0)
    sizes = np.abs(plain.program.values(data)[-1])
    floors = np.maximum(np.quantile(sizes, _FLOORS), _LEAST_FLOOR).tolist()
    # The plain fit is poor on the small rows, so the noise is measured after a relative fit.
    trial = with_relative_errors(data, sizes, floors[len(floors) // 2])
    relative = fit_numbers(terms, trial)
    if relative.error == np.inf:
        return data
    before, after = plain.leave_one_out(data)[0], relative.leave_one_out(trial)[0] * trial.unit
    deviance, floor = min((_deviance(after, sizes**2 + f**2, data), f) for f in floors)
    gain = (_deviance(before, np.ones(len(data)), data) - deviance) / 2
    is_harmless = data.weights @ after**2 < _HARMLESS * (data.weights @ before**2)
    # Of a steep target, the plain error rests on too few rows to object.
    is_relative = gain > _LIKELIHOOD_GAIN and (is_harmless or data.is_steep)
    return with_relative_errors(data, sizes, floor) if is_relative else data


def _deviance(errors: Array, variances: Array, data: Data) -> float:
    """Return -2 times the mean log-likelihood, with the `variances` known up to a factor."""
    return float(np.log(data.weights @ (errors**2 / variances)) + data.weights @ np.log(variances))


class Model(NamedTuple):
    """A formula whose numbers can be fitted again.

    Attributes
    ----------
    refit : callable
        It takes row weights, and returns the fitted values in the units of `Data.y`.
    n_numbers : int
    complexity : float
    lone_rows : callable
        It takes row weights, and marks the rows that alone decide a number, as under a spike.
    """

    refit: Callable[[Array], Array]
    n_numbers: int
    complexity: float
    lone_rows: Callable[[Array], Array | bool] = lambda _: False


class Judgement(NamedTuple):
    """How well a formula fits most rows.

    Attributes
    ----------
    score : float
        Lower is better. It is infinite if there are too many outliers.
    weights : ndarray of shape (n_rows,)
        Row weights under which the outliers hardly count.
    is_good : ndarray of bool, shape (n_rows,)
    """

    score: float
    weights: Array
    is_good: Array


def first_judgement(data: Data) -> Judgement:
    """Return weights that fall with the distance from the median. Any formula may replace them."""
    score, weights, is_good = _judged(data, np.full(len(data), np.median(data.y)), 1)
    return Judgement(math.inf, weights, is_good | (score == math.inf))


def best_judgement(models: Iterable[Model], data: Data, previous: Judgement) -> Judgement:
    """Fit each model by Cauchy's weights. Return the best judgement, which may be the previous."""
    best = previous
    for model in models:
        trial = previous
        for _ in range(_TRIAL_STEPS):
            trial = _judged(data, model.refit(trial.weights), model.n_numbers)
        lone = model.lone_rows(trial.weights) & trial.is_good  # no other row confirms these
        score = trial.score + data.charge(model.complexity) + _OUTLIER_COST * float(lone.mean())
        if score < best.score and np.mean(trial.is_good & ~lone) >= 1 - _MOST_OUTLIERS:
            best = Judgement(
                score, trial.weights * np.where(lone, _LEAST_NOISE, 1), trial.is_good & ~lone
            )
    return best


def _judged(data: Data, fitted: Array, n_numbers: int) -> Judgement:
    """Judge the residuals for noise of one size, and for relative noise. Return the likelier."""
    shapes = [1 / np.sqrt(data.weights) if data.has_errors else np.ones(len(data))]
    if (
        not data.has_errors
        and (floor := np.quantile(np.abs(fitted), _FLOORS[1])) > _LEAST_FLOOR**0.5
    ):
        shapes.append(np.hypot(fitted, floor))
    judgements = []
    for shape in shapes:
        residual = np.nan_to_num((data.y - fitted) / shape, nan=np.inf)
        least = _LEAST_NOISE * float(np.median(np.abs(data.y) / shape) or 1.0)
        noise = max(_noise(residual, n_numbers), least)
        inliers = residual[np.abs(residual) < _FAR * noise]
        noise = max(math.sqrt(inliers @ inliers / max(len(inliers) - n_numbers, 1)), least)
        squares = np.square(residual / noise).clip(max=_LEAST_NOISE**-4)
        is_good = squares < _FAR**2
        deviance = float(np.mean(2 * np.log(noise * shape) + squares.clip(max=_OUTLIER_COST)))
        weights = data.weights / (1 + squares / _CAUCHY**2) / (1 if data.has_errors else shape**2)
        is_fair = is_good.mean() >= 1 - _MOST_OUTLIERS
        judgements.append(Judgement(deviance if is_fair else math.inf, weights, is_good))
    return min(judgements, key=lambda judgement: judgement.score)


def _noise(residual: Array, n_numbers: int) -> float:
    """Return a standard deviation from the median residual. A fit can zero `n_numbers` of them."""
    sizes = np.sort(np.abs(residual))[min(n_numbers, len(residual) - 1) :]
    return float(np.median(sizes)) / _MEDIAN_SIZE


def pseudo_targets(model: Model, data: Data, loss: Loss, unit: float) -> Array:
    """Fit `model` with the Huber or the absolute `loss`, and return Huber's pseudo-observations.

    Least squares on those gives the same numbers as the robust fit, with their right standard
    errors. So all later steps need only least squares. `unit` is that of ``data.y``.
    """
    roots, shares = np.sqrt(data.weights * len(data)), np.ones(len(data))
    fitted, gain = model.refit(data.weights), 1.0
    for _ in range(_FINAL_STEPS):
        sizes = np.abs(roots * (data.y - fitted))
        noise = max(_noise(sizes, model.n_numbers), _LEAST_NOISE * data.unit)
        if isinstance(loss, Huber):
            corner = loss.threshold / unit if loss.threshold else noise * loss.shape.high
            gain = len(data) / max(int(np.sum(sizes <= corner)), 1)
        else:  # a median's standard error is sqrt(pi/2) times a mean's
            corner, gain = _CORNER * noise, math.sqrt(math.pi / 2) / _CORNER
        before, shares = shares, corner / np.maximum(sizes, corner)
        fitted = model.refit(data.weights * shares)
        if np.allclose(shares, before, rtol=1e-5, atol=0):
            break
    return fitted + gain * shares * (data.y - fitted)
