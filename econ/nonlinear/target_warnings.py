"""Warnings about regression targets that the loss will fit badly."""

from functools import partial

import numpy as np

from econ.data.rows.folds import DOMINANT_SHARE
from econ.data.rows.sample import Blocks, Sample, Totals
from econ.dictionaries.arrays import Array
from econ.estimators.warn import warn_user
from econ.losses.links import IDENTITY
from econ.losses.loss import link_of
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings


def warn_of_targets(settings: Settings, sample: Sample | Blocks) -> None:
    """Warn if the outputs have very different scales, or if one value dominates the variance."""
    several, squared = len(settings.center) > 1, settings.loss.quadratic
    if link_of(settings.loss) is not IDENTITY or not (several or squared):
        return
    spreads, variance, worst = sample.total(partial(_spreads, settings.center, settings.scale))
    spreads = spreads[spreads > 1e-12 * np.abs(settings.center)]  # a constant needs no term
    part, value = max(worst)
    if squared and len(spreads) and part > DOMINANT_SHARE * variance:
        warn_user(
            f"One target, {value:g}, makes up {part / variance:.0%} of the variance, so the "
            "squared loss sees little else. Check that row, or use loss='huber'.",
        )
    elif (
        len(spreads)
        and not np.ptp(settings.scales)
        and spreads.max() > defaults.UNEVEN_SPREADS * spreads.min()
    ):
        warn_user(
            f"The outputs' spreads range from {spreads.min():.3g} to {spreads.max():.3g}. They "
            "share one loss, so the small ones will hardly be fitted. Standardise them, as "
            "TransformedTargetRegressor can, or fit each alone.",
        )


def _spreads(center: Array, scale: float, block: Sample) -> Totals:
    """Sum each output's distances and all squares; list the largest square with its target."""
    distances = np.abs(block.y - center)
    squares = block.weight[:, None] * (distances / scale) ** 2
    light = squares * (block.weight <= defaults.HEAVY_ROW_SHARE)[:, None]
    at = light.argmax()
    return block.weight @ distances, squares.sum(), [(light.flat[at], block.y.flat[at])]
