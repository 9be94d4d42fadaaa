"""Robust fits: finding the bad measurements, and fitting the other rows with a robust loss.

A robust loss alone is not enough. A search would bend its formula to reach one wild row, since
that still lowers the loss most. So rows far from a first, very robust fit are set aside.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array
from econ.losses import Huber, Loss

from .fitting import Data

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
# Relative noise stops falling below this quantile of the formula's size.
_FLOOR = 0.1
# The absolute loss is rounded off within this many standard deviations of 0.
_CORNER = 1e-3
# How often the weights are renewed, for judging a formula and for its final numbers.
_TRIAL_STEPS, _FINAL_STEPS = 8, 40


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
        if score < best.score:
            best = Judgement(
                score, trial.weights * np.where(lone, _LEAST_NOISE, 1), trial.is_good & ~lone
            )
    return best


def _judged(data: Data, fitted: Array, n_numbers: int) -> Judgement:
    """Judge the residuals for noise of one size, and for relative noise. Return the likelier."""
    shapes = [1 / np.sqrt(data.weights) if data.has_errors else np.ones(len(data))]
    if not data.has_errors and (floor := np.quantile(np.abs(fitted), _FLOOR)) > 0:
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
