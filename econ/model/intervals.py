"""Prediction intervals whose width follows the row.

An interval is ``prediction + size(x) * [q_low, q_high]``. ``size`` models how large the errors
are at ``x``, and the ``q`` are quantiles of the held-out residuals divided by their sizes. This is
conformal prediction with normalised residuals. This module does not import scikit-learn.
"""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from econ.dictionaries.arrays import Array
from econ.losses import Loss
from econ.losses.loss import link_of

# The residuals are stored as this many quantiles.
_QUANTILES = 401


def quantiles(residuals: Array, weights: Array) -> Array:
    """Return each column's weighted quantiles, at evenly spaced levels from 0 to 1."""
    levels = np.linspace(0, 1, _QUANTILES)
    return np.column_stack(
        [np.quantile(r, levels, weights=weights, method="inverted_cdf") for r in residuals.T]
    )


@dataclass(frozen=True, eq=False)
class Curve:
    """A piecewise linear function of ``features[:, columns] @ coef``, constant beyond its knots.

    The features are the encoded inputs, followed by the model's outputs.
    """

    columns: Array
    coef: Array
    knots: Array
    values: Array

    def __call__(self, features: Array) -> Array:
        return np.interp(features[:, self.columns] @ self.coef, self.knots, self.values)


@dataclass(frozen=True, eq=False)
class ErrorSize:
    """The relative size of one output's errors. Its logarithm is a sum of curves.

    `low` and `high` limit that sum to the range that it had on the held-out rows.
    """

    curves: tuple[Curve, ...] = ()
    low: float = 0.0
    high: float = 0.0

    def __call__(self, features: Array) -> Array:
        total = sum((curve(features) for curve in self.curves), np.zeros(len(features)))
        return np.exp(np.clip(total, self.low, self.high))


@dataclass(frozen=True, eq=False)
class Intervals:
    """What `interval_bounds` needs besides the quantiles of the plain residuals.

    The default stands for a model of the first release, whose intervals have one width.

    Attributes
    ----------
    n_rows : int or None
        The number of held-out rows behind the quantiles.
    sizes : tuple of ErrorSize
        One for each output, or none if the errors are equally large on all rows.
    quantiles : ndarray of shape (n_levels, n_outputs), or None without `sizes`
        Those of the residuals divided by their sizes, at evenly spaced levels from 0 to 1.
    """

    n_rows: int | None = None
    sizes: tuple[ErrorSize, ...] = ()
    quantiles: Array | None = None

    def relative_sizes(self, X: Array, output: Array) -> Array:
        """Return the size of each row's errors, shaped like `output`. `X` is encoded."""
        if not self.sizes:
            return np.ones_like(output)
        features = np.hstack([X, output])
        return np.column_stack([size(features) for size in self.sizes])

    def coverage_warning(self, coverage: float) -> str | None:
        """Return a warning if the held-out rows are too few for this `coverage`."""
        n = self.n_rows
        if n is None or (1 - coverage) / 2 * (n + 1) >= 1 - 1e-9:  # allow for rounding
            return None
        return (
            f"The intervals rest on the errors of {n} held-out rows, which support a coverage of "
            f"at most {(n - 1) / (n + 1):.2%}, not {coverage:.6g}. The bounds are the most extreme "
            "of those errors. More rows, or a number for cv so that all are held out, allow more."
        )


def interval_bounds(
    intervals: Intervals,
    residual_quantiles: Array,
    loss: Loss,
    X: Array,
    output: Array,
    coverage: float,
    offset: Array | None = None,
) -> tuple[Array, Array]:
    """Return the lower and the upper bounds for encoded rows `X`, each shaped like `output`.

    `output` does not include the `offset`.
    """
    if not (isinstance(coverage, Real) and 0 < coverage < 1):
        raise ValueError(f"coverage must be between 0 and 1, such as 0.9, got {coverage!r}.")
    tails = np.array([1 - coverage, 1 + coverage]) / 2
    if (n := intervals.n_rows) is not None:
        # A new error falls below the k-th smallest of n with probability k / (n + 1). The k-th
        # smallest is the quantile at the level (k - 1/2) / n.
        tails = (tails * (n + 1) - 0.5) / n
    quantiles = residual_quantiles if intervals.quantiles is None else intervals.quantiles
    levels = np.linspace(0, 1, len(quantiles))
    below, above = np.transpose([np.interp(tails, levels, column) for column in quantiles.T])
    total = output if offset is None else output + offset
    # Under a shift-invariant loss the fit saw only y - offset, and so did the model of the sizes.
    sizes = intervals.relative_sizes(X, output if loss.shift_invariant else total)
    prediction = loss.response(total)
    ends = link_of(loss).bounds
    return np.clip(prediction + sizes * below, *ends), np.clip(prediction + sizes * above, *ends)
