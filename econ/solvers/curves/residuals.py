"""Any loss as a weighted least squares problem near the present fit, scaled to be in nats."""

from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array
from econ.losses import Loss
from econ.losses.links import IDENTITY, SOFTMAX
from econ.losses.loss import diagonal_curvatures, link_of

# Under a link, a row asks for a step of at most this size, and has at least this share of the
# curvature at the best constant. Full Newton steps would overshoot.
LONGEST_STEP, _LEAST_CURVATURE = 3.0, 0.02
# The noise counts as at least this share of the best constant's errors: float32 resolves no finer.
_LEAST_NOISE = 3e-6
# The size of the noise is measured in this many ranges of the prediction, on this many rows, and
# with at least this many in each range.
_RANGES, _NOISE_ROWS, _ROWS_PER_RANGE = 12, 20_000, 40
# A weight says how much a row matters, and does not make its target more precise. But a few very
# heavy rows would then leave evidence for hardly any term, so beyond this quantile it does both.
_USUAL_WEIGHT = 0.99
# Counts that are all zero have no curvature, which would underflow in float32.
_TINY = 1e-12
# Cp would add twice the leverage. This is more, because the terms were chosen on the same rows.
_OPTIMISM = 4.0


class WorkingRows(NamedTuple):
    """The least squares problem of one term, as vectors in float32.

    Attributes
    ----------
    residual, weight : ndarray of shape (n_rows,)
    noise : ndarray of shape (n_rows,)
        The variance of ``weight * residual``. It has the same total as `weight`.
    variance : ndarray of shape (n_rows,)
        The posterior variance of the model's output.
    """

    residual: Array
    weight: Array
    noise: Array
    variance: Array

    def copy(self) -> "WorkingRows":
        """Return rows on which a change can be tried."""
        return self._replace(residual=self.residual.copy(), variance=self.variance.copy())


class Residuals:
    """What the model leaves of one output.

    Parameters
    ----------
    loss : Loss
    y : ndarray of shape (n_rows, n_outputs)
    weight : ndarray of shape (n_rows,)
    counts : ndarray of shape (n_rows,), or 1
        How many independent observations were merged into each row.
    outputs : ndarray of shape (n_rows, n_outputs)
        The model's present output, with any offset. It is changed in place.

    Attributes
    ----------
    variance : ndarray of shape (n_rows,)
        The posterior variance of the model's output.
    weighs_noise : bool
        Whether rows count for less where the prediction goes with more noise.
    last_change : float
        How much the mean loss changed between the last two calls of `linearize`.
    nats_per_alpha : float
        An atom of variance 1 whose correlation is alpha gains this times ``alpha ** 2``.
    """

    def __init__(
        self, loss: Loss, y: Array, weight: Array, counts: Array | float, outputs: Array
    ) -> None:
        self.loss, self.y, self.outputs = loss, y, outputs
        self.weight = (weight / weight.mean()).astype(np.float32)
        self._shares = np.float32(1) / np.asarray(counts, np.float32)
        self._linked = link_of(loss) is not IDENTITY
        # The variance of a class label follows from its probability.
        self._labels = link_of(loss).gives_probabilities and bool(((y == 0) | (y == 1)).all())
        if not self._labels:
            own = self.weight * self._shares
            usual = np.quantile(own[:: len(own) // _NOISE_ROWS + 1], _USUAL_WEIGHT)
            self._shares = self._shares * np.minimum(usual / np.maximum(own, 1e-30), 1)
        constant = np.broadcast_to(loss.start(y, weight / weight.sum()), y.shape)
        self._least_square = max(_LEAST_NOISE**2 * np.mean(loss.residual(y, constant) ** 2), 1e-14)
        # Where classes are separated the curvature vanishes, so this one sets the scale.
        first = max(float(np.mean(loss.curvature(y, constant))), _TINY) if self._linked else 0.0
        self._first_curvature = first
        self._precision, self.weighs_noise = self.weight, loss.quadratic and y.shape[1] == 1
        self._scale, self.last_change = 1.0, 0.0
        self.variance, self._start = np.zeros((2, len(y)), np.float32)
        self._rows = WorkingRows(self._start, self.weight, self.weight, self.variance)

    def value(self) -> float:
        """Return the mean loss at the last `linearize`."""
        return float(self.weight @ self.loss.value(self.y, self.outputs)) / len(self.y)

    def expected_value(self) -> float:
        """Estimate the mean loss on new rows, as Mallows' Cp does, for one output."""
        leverage = np.minimum(self._rows.weight * np.abs(self.variance), 1.0)
        losses = self.loss.value(self.y, self.outputs) * (1 + _OPTIMISM * leverage)
        return float(self.weight @ losses) / len(self.y)

    @property
    def uneven(self) -> bool:
        """Whether the noise has given some rows at least twice the weight of others."""
        ratios = self._precision / self.weight
        return bool(ratios.max() > 2 * ratios.min())

    def along(self, coef: Array) -> WorkingRows:
        """Return the problem of a term with these coefficients. Pass any change to `commit`."""
        return self._rows

    def commit(self, coef: Array, rows: WorkingRows) -> None:
        """Accept what was changed in place in the `rows` that `along` returned last."""

    def turn(self, coef: Array, values: Array, squares: Array) -> Array:
        """Improve the coefficients of a term in the model, given its moments on the rows."""
        return coef

    def directions(self) -> Array:
        """Return the coefficients that a new term can start from."""
        return np.ones((1, 1))

    def linearize(self, reweigh: bool = False) -> Array:
        """Expand the loss at the present output, and return the step that the intercept takes.

        With `reweigh`, measure again how the noise depends on the prediction.
        """
        before, after = self._start, self._rows.residual
        self.outputs[:, 0] += before - after
        gain = float(self._rows.weight @ ((before - after) * (before + after))) / 2
        self.last_change = abs(gain) / (self._scale * len(self.y))
        gradient = self.loss.residual(self.y, self.outputs)[:, 0].astype(np.float32)
        curvature: Array | np.float32 = np.float32(1)
        if not self.loss.quadratic:
            curvature = self.loss.damped_curvature(self.y, self.outputs, 1.0)
            curvature = np.maximum(curvature, _TINY).astype(np.float32)
        squares = self._squares(gradient, curvature, self.variance)
        if reweigh and self.weighs_noise:
            self._precision = self.weight * _precision(self.outputs[:, 0], squares, self.weight)
        noise, weight = self._precision**2 * self._shares * squares, self._precision * curvature
        total = float(weight.sum())
        self._set_scale(total / float(noise.sum()), total, float(self._precision.sum()))
        scale = self._scale
        if self._linked:
            curvature = self._damped(gradient, curvature)
            weight = self._precision * curvature
        self._start = gradient / curvature
        shift = float(weight @ self._start) / float(weight.sum())
        noise *= np.float32(scale**2)
        weight *= np.float32(scale)
        self._rows = WorkingRows(self._start - np.float32(shift), weight, noise, self.variance)
        return np.array([shift])

    def _set_scale(self, scale: float, curvature: float, weight: float) -> None:
        """Note the nats in a unit of weighted loss, given the totals of curvature and weight."""
        self._scale = scale
        self.nats_per_alpha = scale * weight / (self._first_curvature or curvature / weight) / 2

    def _squares(self, gradient: Array, curvature: Array | np.float32, variance: Array) -> Array:
        """Return the variance of each row's gradient, as it would be on a new row."""
        if self._labels:
            return np.maximum(curvature, np.float32(self._least_square))
        return gradient**2 + curvature**2 * np.abs(variance) + np.float32(self._least_square)

    def _damped(self, gradient: Array, curvature: Array | np.float32) -> Array:
        least = np.float32(_LEAST_CURVATURE * self._first_curvature)
        return np.maximum(np.maximum(curvature, least), np.abs(gradient) / np.float32(LONGEST_STEP))


def _precision(outputs: Array, squares: Array, weight: Array) -> Array:
    """Return weights that fall as the noise grows, where that depends on the prediction.

    They are the inverse of the noise's size, not of its square. Errors on noisy rows count in
    full, so a model that is not exactly right must not neglect those rows.
    """
    some = slice(None, None, len(outputs) // _NOISE_ROWS + 1)
    order = np.argsort(outputs[some])
    n_ranges = min(_RANGES, len(order) // _ROWS_PER_RANGE)
    if n_ranges < 2:
        return np.ones(len(outputs), np.float32)
    ranges = order[np.arange(len(order) // n_ranges * n_ranges) + len(order) % n_ranges // 2]
    ranges = ranges.reshape(n_ranges, -1)
    sizes = np.sqrt(squares[some] * weight[some])[ranges].mean(axis=1)
    sizes = np.maximum(sizes / sizes.mean(), 0.1)
    return np.interp(outputs, outputs[some][ranges].mean(axis=1), 1 / sizes).astype(np.float32)


class JointResiduals(Residuals):
    """What the model leaves of several outputs, which share each term's product."""

    _value = 0.0

    def directions(self) -> Array:
        return self.loss.anchored(np.eye(self.y.shape[1]))

    def along(self, coef: Array) -> WorkingRows:
        direction = coef.astype(np.float32)
        self._bend = self._hessian(direction)
        curvature = self._bend @ direction
        gradient = self._gradient @ (self._scales * direction)
        self._start = gradient / curvature
        squares = self._squares(gradient, curvature, self.variance / np.float32(len(coef)))
        weight, scale = self.weight * curvature, np.float32(self._scale)
        noise = scale**2 * self.weight**2 * self._shares * squares
        return WorkingRows(self._start.copy(), scale * weight, noise, self.variance)

    def commit(self, coef: Array, rows: WorkingRows) -> None:
        self._move(self._start - rows.residual, coef, self._bend)

    def turn(self, coef: Array, values: Array, squares: Array) -> Array:
        # The mean square stands in for the square, which shrinks an uncertain term.
        excess, squares = self.weight * (squares - values**2), self.weight * squares
        pull = (self.weight * values) @ self._gradient * self._scales
        pull -= excess @ self._hessian(coef.astype(np.float32))
        step = self.loss.anchored(pull / (squares @ self._diagonal)).astype(np.float32)
        bend = self._hessian(step)
        length = (pull @ step) / max(float(squares @ bend @ step), 1e-30)
        self._move(length * values, step, bend)
        return coef + length * step

    def linearize(self, reweigh: bool = False) -> Array:
        value = self.value()
        self.last_change, self._value = abs((self._value or value) - value), value
        y, outputs = self.y.astype(np.float32), self.outputs.astype(np.float32)
        self._gradient = gradient = self.loss.residual(y, outputs).astype(np.float32)
        self._product = self.loss.hessian(y, outputs, 1.0)
        curvatures = diagonal_curvatures(self.loss, y, outputs).astype(np.float32)
        squares = self._squares(gradient, curvatures, self.variance[:, None] / y.shape[1])
        totals, noises = self.weight @ curvatures, (self.weight**2 * self._shares) @ squares
        self._set_scale(scale := float(totals.sum() / noises.sum()), float(totals.mean()), len(y))
        # Each output is weighed by its own noise, unless the loss ties the outputs together.
        tied = link_of(self.loss) is SOFTMAX
        self._scales = np.ones_like(totals) if tied else totals / noises / np.float32(scale)
        largest = curvatures.max(axis=1)
        damped = self._damped(np.abs(gradient).max(axis=1), largest) if self._linked else largest
        self._damping = (damped - largest + np.float32(1e-6) * largest)[:, None]
        self._diagonal = (curvatures + self._damping) * self._scales
        # Half a step, because the diagonal of a softmax's Hessian can be half of its curvature.
        shift = self.weight @ gradient * self._scales / (self.weight @ self._diagonal) / (1 + tied)
        self._move(np.ones(len(y), np.float32), shift, self._hessian(shift))
        return shift.astype(float)

    def _hessian(self, direction: Array) -> Array:
        change = np.broadcast_to(direction, self.y.shape)
        bend = self._product(change) + self._damping * direction
        return (bend * self._scales).astype(np.float32, copy=False)

    def _move(self, values: Array, coef: Array, bend: Array) -> None:
        self._gradient -= values[:, None] * bend / self._scales
        self.outputs += values[:, None] * coef
