"""The size of the targets' noise, from a robust nonlinear pilot fit."""

import dataclasses
from collections.abc import Iterable
from statistics import NormalDist

import numpy as np

from econ.data.rows.sample import Blocks, Sample
from econ.dictionaries.arrays import Array
from econ.estimators.noise import PILOT_THRESHOLD, held_out_rows, least_noise, rounded_noise
from econ.estimators.progress import Progress
from econ.losses import Huber, Quantile
from econ.losses.clipped import quantile
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings
from econ.penalties import L1

from .curve_path import make_path


def pilot_noise(settings: Settings, rows: Sample | Blocks, max_time: float | None) -> float:
    """Return the standard deviation of the noise, in standard units."""
    if isinstance(rows, Blocks):
        table = np.vstack(rows.map_subsamples(_as_table, defaults.PILOT_ROWS, 0))
        X, y = np.hsplit(table[:, :-1], [settings.scaling.n_inputs])
        rows = Sample(X, y, table[:, -1])
    elif len(rows.X) > settings.effort.pilot_rows:
        rows = rows.draw(defaults.PILOT_ROWS, np.random.default_rng(0))
    rows = _without_offset(rows)
    standard = settings.standardize(rows)
    if (held := held_out_rows(standard.X, standard.y)) is None:
        return 1.0
    ceiling = (
        _spread_near(settings.loss, standard) if isinstance(settings.loss, Quantile) else np.inf
    )
    settings = dataclasses.replace(
        settings,
        solver="asd",
        loss=Huber(PILOT_THRESHOLD),
        penalty=L1(),
        max_terms=None,
        refit=False,
    )
    train = Sample(rows.X[~held], rows.y[~held], rows.weight[~held] / rows.weight[~held].sum())
    path = make_path(settings, train, np.random.default_rng(0))
    progress = Progress(max_time)

    def errors() -> Iterable[Array]:
        for alpha in path.alphas()[::2]:
            solution = path.advance(float(alpha))
            yield standard.y[held] - solution.outputs(rows.X[held], standard.take(held))
            if progress.out_of_time():
                return

    return min(least_noise(errors(), rows.weight[held]), ceiling)


def _spread_near(loss: Quantile, rows: Sample) -> float:
    """Return the standard deviation of a normal law as dense as the targets near the quantile.

    It limits the smoothing of the quantile loss. Skewed targets are dense at one end, and
    smoothing by their typical noise would move the quantile past that end.
    """
    margin = min(loss.quantile, 1 - loss.quantile) / 2
    levels = loss.quantile - margin, loss.quantile + margin
    low, high = (quantile(rows.y, rows.weight / rows.weight.sum(), level) for level in levels)
    spread = (high - low).min() / np.ptp([NormalDist().inv_cdf(level) for level in levels])
    return rounded_noise(spread)


def _without_offset(rows: Sample) -> Sample:
    """Subtract any offset. The losses that need the noise depend only on the error."""
    return rows if rows.offset is None else Sample(rows.X, rows.y - rows.offset, rows.weight)


def _as_table(rows: Sample, rng: np.random.Generator) -> Array:
    return np.column_stack([rows.X, _without_offset(rows).y, rows.weight])
