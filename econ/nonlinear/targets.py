"""What differs between regression and classification in a nonlinear fit, and checks of targets."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from econ.data.rows.folds import DOMINANT_SHARE
from econ.data.rows.sample import Blocks, Sample, Totals
from econ.dictionaries.arrays import Array
from econ.estimators.classes import class_targets, weigh_classes
from econ.estimators.offsets import read_offset
from econ.estimators.targets import read_numbers
from econ.estimators.warn import warn_user
from econ.losses import Loss
from econ.losses.links import IDENTITY
from econ.losses.loss import link_of
from econ.model.predictions import class_codes
from econ.nonlinear import defaults

from .errors import ErrorSummary, summarize_residuals
from .settings import Settings


@dataclass(frozen=True)
class TargetKind(ABC):
    """How one kind of target is stored in a stream, and how errors on it are measured.

    Attributes
    ----------
    loss : Loss
        As the user gave it, before any of its settings is fitted to the data.
    """

    loss: Loss

    @property
    def absorbs_offset(self) -> bool:
        """Whether a fit with an offset is simply a fit to the targets minus the offset."""
        return False

    def with_offset(self, rows: Sample, offset: Any) -> Sample:
        """Check the user's `offset`, and subtract it from the targets or attach it to the rows."""
        if (values := read_offset(offset, rows.y.shape, self.loss)) is None:
            return rows
        return (
            replace(rows, y=rows.y - values)
            if self.absorbs_offset
            else replace(rows, offset=values)
        )

    def subtract_offset(self, numbers: Array, offset: Any) -> Array:
        """Return a batch's targets minus its `offset`, for a stream that has offsets."""
        if not self.absorbs_offset:
            raise ValueError(
                "partial_fit takes an offset, or continues a fit that had one, only in "
                "regression with the squared, Huber, absolute or quantile loss. Use fit."
            )
        if (values := read_offset(offset, numbers.shape, self.loss)) is None:
            raise ValueError("The earlier rows had an offset. Pass one for these, or offset=0.")
        return numbers - values

    @abstractmethod
    def to_numbers(self, y: Any) -> Array:
        """Check `y`, and return it as a stream stores it: floats of shape (n_rows, n_columns)."""

    @abstractmethod
    def to_sample(self, X: Array, numbers: Array, weights: Array) -> Sample:
        """Return stored rows with the targets that the loss takes. It may append rows."""

    @abstractmethod
    def strata(self, targets: Array) -> Array:
        """Return the values by which folds are stratified, for a splitter's argument `y`."""

    @abstractmethod
    def row_errors(self, targets: Array, outputs: Array) -> Array:
        """Return the errors of a model's `outputs`, of shape (n_rows, n_errors)."""

    @abstractmethod
    def summarize(self, errors: Array, weights: Array) -> ErrorSummary:
        """Summarise the `row_errors` of unseen rows, whose `weights` sum to 1."""


@dataclass(frozen=True)
class NumericTargets(TargetKind):
    """The targets of a regression. An error is a residual."""

    @property
    def absorbs_offset(self) -> bool:
        return self.loss.shift_invariant

    def to_numbers(self, y: Any) -> Array:
        y = read_numbers(y)
        return y.reshape(len(y), -1)

    def to_sample(self, X: Array, numbers: Array, weights: Array) -> Sample:
        self.loss.check(numbers)
        return Sample(X, numbers, weights)

    def strata(self, targets: Array) -> Array:
        return targets

    def row_errors(self, targets: Array, outputs: Array) -> Array:
        return targets - self.loss.response(outputs)

    def summarize(self, errors: Array, weights: Array) -> ErrorSummary:
        return summarize_residuals(errors, weights)


@dataclass(frozen=True)
class ClassTargets(TargetKind):
    """Class labels, stored as positions in `classes`. An error is 1 for a wrong class, else 0."""

    classes: Array
    class_weight: Any

    def to_numbers(self, y: Any) -> Array:
        labels, inverse = np.unique(np.ravel(y), return_inverse=True)
        codes = {label: code for code, label in enumerate(self.classes.tolist())}
        if unknown := [label for label in labels.tolist() if label not in codes]:
            raise ValueError(f"y holds {unknown[0]!r}, which is not in classes={list(codes)}.")
        return np.array([codes[label] for label in labels.tolist()], dtype=float)[inverse, None]

    def to_sample(self, X: Array, numbers: Array, weights: Array) -> Sample:
        """Append one very light row for each absent class, so that its score stays finite."""
        codes = numbers[:, 0].astype(int)
        absent = np.setdiff1d(np.arange(len(self.classes)), codes[weights > 0])
        light = np.full(len(absent), defaults.ABSENT_CLASS_WEIGHT * weights[weights > 0].min())
        X = np.vstack([X, X[np.zeros(len(absent), dtype=int)]])
        codes, weights = np.r_[codes, absent], np.r_[weights, light]
        weights = weigh_classes(self.classes, codes, weights, self.class_weight)
        return Sample(X, class_targets(codes, len(self.classes), self.loss), weights)

    def strata(self, targets: Array) -> Array:
        return class_codes(targets)

    def row_errors(self, targets: Array, outputs: Array) -> Array:
        return (class_codes(targets) != class_codes(outputs))[:, None].astype(float)

    def summarize(self, errors: Array, weights: Array) -> ErrorSummary:
        return ErrorSummary(float(weights @ errors[:, 0]))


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
