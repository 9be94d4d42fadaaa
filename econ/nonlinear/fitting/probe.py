"""A quick test of whether smooth atoms could gain on a sum of curves."""

import numpy as np
from sklearn.neighbors import NearestNeighbors

from econ.data.rows.sample import Blocks, Sample, gather
from econ.dictionaries.arrays import Array
from econ.nonlinear.settings import Settings

from .solution import PathSolution

# It learns from this many rows, and is scored on this many.
_TRAINING_ROWS, _SCORED_ROWS = 6000, 2000
# The two smoothers: the mean of the nearest rows, and a ridge regression on random perceptrons.
_NEIGHBORS, _PERCEPTRONS, _RIDGE = 8, 192, 3e-4
# A residual counts as at most this many standard deviations, so that no outlier decides.
_CLIP = 4.0


def smooth_share(
    settings: Settings,
    solution: PathSolution,
    train: Sample | Blocks,
    held_out: Sample | Blocks | None,
) -> float:
    """Return the share of the held-out residuals' variance that one of two smoothers explains.

    Both learn from the training residuals. Nearest rows show local structure, and random
    perceptrons show structure along directions that mix the inputs. Without `held_out` rows, some
    training rows take their place.
    """
    rng = np.random.default_rng(0)
    rows = gather(train, _TRAINING_ROWS + _SCORED_ROWS).draw(_TRAINING_ROWS + _SCORED_ROWS, rng)
    order = rng.permutation(len(rows.X))
    if held_out is None:
        cut = min(len(order) // 4, _SCORED_ROWS)
        scored, rows = rows.take(order[:cut]), rows.take(order[cut:])
    else:
        scored, rows = gather(held_out, _SCORED_ROWS).draw(_SCORED_ROWS, rng), rows.take(order)
    if min(len(rows.X), len(scored.X)) <= _NEIGHBORS:
        return 0.0
    (X, residual), (new, errors) = (_examples(settings, solution, part) for part in (rows, scored))
    if not X.shape[1]:
        return 0.0
    search = NearestNeighbors(n_neighbors=_NEIGHBORS, algorithm="brute").fit(X)
    nearest = residual[search.kneighbors(new, return_distance=False)].mean(axis=1)
    slopes, biases = _random_slopes(X, rng), rng.normal(size=_PERCEPTRONS).astype(X.dtype)
    features, new_features = (np.tanh(each @ slopes + biases) for each in (X, new))
    gram = (features.T @ features).astype(float) + _RIDGE * len(X) * np.eye(_PERCEPTRONS)
    smooth = new_features @ np.linalg.solve(gram, features.T @ residual)
    return max(_explained(errors, nearest), _explained(errors, smooth))


def _random_slopes(X: Array, rng: np.random.Generator) -> Array:
    """Return slopes for all perceptrons. Half also see small differences of correlated inputs."""
    slopes = rng.normal(size=(X.shape[1], _PERCEPTRONS)) * 3 / X.shape[1] ** 0.5
    if X.shape[1] <= _PERCEPTRONS:
        variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(X.T)))
        whitening = directions / np.sqrt(12 * (variances + 0.02 * variances.mean() + 1e-9))
        slopes[:, ::2] = whitening @ slopes[:, ::2]
    return slopes.astype(X.dtype)


def _examples(settings: Settings, solution: PathSolution, rows: Sample) -> tuple[Array, Array]:
    """Return the numeric inputs, scaled to [-1/2, 1/2], and the residuals."""
    assert settings.curves is not None
    curves = [axis for axis in settings.curves.axes if axis.places is not None]
    X = np.empty((len(rows.X), len(curves)), np.float32)
    for k, axis in enumerate(curves):
        X[:, k] = np.interp(rows.X[:, axis.input], axis.points, axis.places) - 0.5  # type: ignore[arg-type]
    standard = settings.standardize(rows)
    residual = settings.loss.residual(standard.y, solution.outputs(rows.X, standard))
    limit = _CLIP * np.sqrt((residual**2).sum(axis=1).mean())
    return X, np.clip(residual, -limit, limit).astype(np.float32)


def _explained(errors: Array, guesses: Array) -> float:
    """Return the squared correlation if it is positive, less twice what chance would give."""
    agreement, norms = (
        float(np.vdot(errors, guesses)),
        np.linalg.norm([errors, guesses], axis=(1, 2)),
    )
    return (agreement / norms.prod()) ** 2 - 2 / len(errors) if agreement > 0 else 0.0
