"""Row weights for a target whose noise grows with its size.

Measurements often have a relative error. With equal weights, a few large rows would then decide
the formula: its powers would be imprecise, and extra terms would seem to pay for themselves.
"""

import numpy as np

from econ.dictionaries.arrays import Array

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
# A gain this large leaves no doubt. The plain error then rests on too few rows to object.
_DECISIVE_GAIN = 1.5
# In units of the target's typical size. Its square still fits in float64.
_LEAST_FLOOR = 1e-100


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
    is_relative = gain > _LIKELIHOOD_GAIN and (is_harmless or gain > _DECISIVE_GAIN)
    return with_relative_errors(data, sizes, floor) if is_relative else data


def _deviance(errors: Array, variances: Array, data: Data) -> float:
    """Return -2 times the mean log-likelihood, with the `variances` known up to a factor."""
    return float(np.log(data.weights @ (errors**2 / variances)) + data.weights @ np.log(variances))
