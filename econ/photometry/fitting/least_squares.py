"""Optimise the parameters and amplitudes of a given set of lobes.

The method is Levenberg-Marquardt with variable projection: each step moves all parameters at once,
and the amplitudes are then solved exactly, as a non-negative least-squares problem.

SciPy's `least_squares` is several times slower here (see docs/benchmarks/photometry.md). It has one
trust region for all lobes, so the least linear lobe holds back the rest, and it factors the whole
Jacobian. This solver damps each lobe separately, and needs only the small matrix ``J' J``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from econ.dictionaries.arrays import Array
from econ.photometry.model.lobes import Lobes
from econ.photometry.model.shape import LobeValues, ParameterLayout

from .jacobian import Jacobian
from .rows import FitRows

# Each lobe has its own damping, as a multiple of the scales that `_damping_scales` gives.
_FIRST_DAMPING, _MIN_DAMPING, _MAX_DAMPING = 3e-2, 1e-7, 1e6
# It is adjusted so that a lobe's squared linearisation error is this fraction of the predicted
# decrease per lobe, but in one step only by a factor within the range.
_LINEARISATION_ERROR = 0.4
_DAMPING_FACTORS = (1 / 3, 10.0)
# The cost of a typical step, in the lobe's share of the loss.
_STEP_COST = 3.0
# Amplitudes act linearly, so they get only this fraction of the damping.
_AMPLITUDE_DAMPING = 0.1
# The optimisation ends when this many ever shorter steps in a row fail to lower the loss.
_MAX_FAILURES = 8
# After a failed step every damping grows by at least this factor, which doubles with each failure.
_AFTER_FAILURE = 1.3
# The rounding error of the curvature matrix, which is summed in single precision.
_SINGLE_ROUNDING = 3e-7
# A ridge that keeps the Gram matrix of nearly equal lobes positive definite.
_RIDGE = 1e-9
# Progress is averaged over this many steps.
_PATIENCE = 3


@dataclass(frozen=True)
class Pin:
    """An extra row that pulls the model towards `value` in one direction, to control the peak.

    It adds ``(stiffness * (model - value))^2`` to the loss. Values are fractions of the peak.
    """

    direction: Array
    value: float
    stiffness: float


@dataclass(frozen=True)
class LobeFit:
    """Lobes with their best amplitudes `coef`. `columns` and `residual` are weighted."""

    values: LobeValues
    columns: Array
    coef: Array
    residual: Array
    loss: float


class LobeProblem:
    """Least squares for lobes on fixed rows.

    The loss is the squared relative L2 error, plus the terms of the `pins`, plus the squared
    relative error of the flux. The last is what scaling to the exact flux later adds to the first.

    Parameters
    ----------
    family : Lobes
        The general lobes, which give the layout and the bounds of the parameters.
    rows : FitRows
    pins : sequence of Pin
    """

    def __init__(self, family: Lobes, rows: FitRows, pins: Sequence[Pin]) -> None:
        self.layout, self.bounds = family.layout, family.bounds(3)
        self.directions = np.vstack([rows.directions, *(pin.direction for pin in pins)])
        self.monomials = self.layout.monomials(self.layout.points(self.directions))
        stiffness = [pin.stiffness for pin in pins]
        self.scales = np.append(np.sqrt(rows.weights) / rows.norm, stiffness).astype(np.float32)
        # The flux is one more row, after all others. It is this combination of the scaled rows.
        flux_row = np.sqrt(rows.weights) * rows.norm / (rows.weights @ rows.values)
        self.flux_row = np.append(flux_row, np.zeros(len(pins))).astype(np.float32)
        self.target = self._weighted(np.append(rows.values, [pin.value for pin in pins])[None])[0]

    def columns(self, params: Array) -> Array:
        """Return the weighted values of lobes, of shape (n_lobes, len(target))."""
        return self._weighted(LobeValues(self.layout, params, self.monomials, np.float32).atoms)

    def solve_amplitudes(self, params: Array) -> LobeFit:
        """Return the best non-negative amplitudes for fixed lobes."""
        values = LobeValues(self.layout, params, self.monomials, np.float32)
        columns = self._weighted(values.atoms)
        factor = lapack.dpotrf(gram_matrix(columns))[0]
        products = columns @ self.target
        coef = lapack.dpotrs(factor, products)[0]
        if coef.min() < 0:
            coef = nnls(factor, lapack.dtrtrs(factor, products, trans=1)[0], maxiter=10_000)[0]
        residual = self.target - coef @ columns
        return LobeFit(values, columns, coef, residual, float(residual @ residual))

    def minimize(self, params: Array, projectors: Array, n_steps: int, progress: float) -> LobeFit:
        """Move the lobes to lower the loss.

        Parameters
        ----------
        params : ndarray of shape (n_lobes, n_params)
        projectors : ndarray of shape (n_lobes, n_params, n_params)
            For each lobe, the projection on the parameters that its family can change.
        n_steps : int
            The largest number of steps.
        progress : float
            Stop when the steps lower the loss by less than this fraction each.
        """
        current, damping = self.solve_amplitudes(params), np.full(len(params), _FIRST_DAMPING)
        losses = [current.loss]
        while len(losses) <= n_steps:
            if (better := self._step(current, projectors, damping)) is None:
                break
            current = better
            losses.append(current.loss)
            earlier = losses[-1 - _PATIENCE] if len(losses) > _PATIENCE else np.inf
            if earlier - current.loss < _PATIENCE * progress * current.loss:
                break
        return current

    def _step(self, start: LobeFit, projectors: Array, damping: Array) -> LobeFit | None:
        """Return a solution with a lower loss, if one is found. This updates `damping`."""
        jacobian = Jacobian(start.values, start.coef, projectors, self.scales, self.flux_row)
        curvature, descent = jacobian.gram(), jacobian.transposed_times(start.residual)
        scales = self._damping_scales(start, curvature, descent)
        for failures in range(_MAX_FAILURES):
            diagonal = (damping[:, None] * scales).ravel()
            step = _solve(curvature, diagonal, descent)
            predicted = step @ (descent + diagonal * step)
            if not predicted > 0:
                damping *= _DAMPING_FACTORS[1]
                continue
            step = step.reshape(scales.shape)
            moved = start.values.params + (projectors @ step[:, :-1, None])[..., 0]
            trial = self.solve_amplitudes(np.clip(moved, *self.bounds))
            # Damp those lobes more whose change differs most from the linear prediction.
            change = (start.coef + step[:, -1])[:, None] * trial.columns
            change -= start.coef[:, None] * start.columns
            misses = np.linalg.norm(change[:, :-1] - jacobian.times_by_lobe(step), axis=1)
            allowed = np.sqrt(_LINEARISATION_ERROR * predicted / len(step))
            factors = np.clip(misses / allowed, *_DAMPING_FACTORS)
            improved = trial.loss < start.loss
            damping *= factors if improved else np.maximum(factors, _AFTER_FAILURE * 2**failures)
            damping.clip(_MIN_DAMPING, _MAX_DAMPING, out=damping)
            if improved:
                return trial
        return None

    def _damping_scales(self, solution: LobeFit, curvature: Array, descent: Array) -> Array:
        """Return the scale of each unknown's damping, with one row for each lobe.

        Marquardt's choice, the diagonal of the curvature, lets a weak lobe or a parameter with
        little effect jump far. So a move of one `typical_steps` also costs a part of the loss.
        """
        params = solution.values.params
        scales = np.diag(curvature).reshape(len(params), -1).copy()
        steps = typical_steps(self.layout, params)
        scales[:, :-1] += _STEP_COST * solution.loss / len(params) / steps**2
        scales[:, -1] *= _AMPLITUDE_DAMPING
        # A parameter that is pushed against its bound stays there.
        rising = descent.reshape(len(params), -1)[:, :-1] > 0
        scales[:, :-1][np.where(rising, params >= self.bounds[1], params <= self.bounds[0])] *= 1e12
        return scales

    def _weighted(self, values: Array) -> Array:
        weighted = np.empty((len(values), len(self.scales) + 1))
        scaled = values * self.scales
        weighted[:, :-1], weighted[:, -1] = scaled, scaled @ self.flux_row
        return weighted


def gram_matrix(columns: Array) -> Array:
    """Return the products of the columns, with a small ridge on the diagonal."""
    gram = columns @ columns.T
    gram.flat[:: len(gram) + 1] *= 1 + _RIDGE
    return gram


def typical_steps(layout: ParameterLayout, params: Array) -> Array:
    """Return, for each parameter, a change that clearly alters its lobe."""
    sharpness = 1 + np.abs(params[:, layout.matrix]).max(axis=1, keepdims=True)
    steps = np.empty(params.shape)
    steps[:, layout.axis], steps[:, layout.matrix] = 1 / sharpness, sharpness
    steps[:, layout.skew] = 2 * sharpness + np.abs(params[:, layout.skew]).max(1, keepdims=True)
    steps[:, layout.flatness], steps[:, layout.cutoff] = 3, 3 + np.abs(params[:, layout.cutoff])
    return steps


def _solve(curvature: Array, damping: Array, descent: Array) -> Array:
    """Return the damped step, or zeros if rounding has made the matrix indefinite."""
    matrix = curvature.copy()
    matrix.flat[:: len(matrix) + 1] += damping + _SINGLE_ROUNDING * np.diag(curvature)
    _, step, failed = lapack.dposv(matrix.T, descent, lower=True, overwrite_a=True)
    return np.zeros(len(descent)) if failed else step
