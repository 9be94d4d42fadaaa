"""Cross-validation: the folds go down the path in step, and stop together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from econ.dictionaries.arrays import Array
from econ.problems.solution import Solution
from econ.rows.rows import Rows
from econ.rows.sample import Blocks, Sample, Sums

from .path import Path
from .recipe import Recipe
from .threads import one_blas_thread
from .watch import Watch

# Stop when this many alphas have lowered the validation loss by less than this share.
_PATIENCE = 4
_PROGRESS = 2e-3
# But a path can rest for long before finer detail enters. So there must also be a sign that
# it has gone too far: this many more terms that did not help, or a loss this much above the best.
_MORE_TERMS = 15
_CLEAR_RISE = 0.05
# An interaction can hide behind noise at the top of the path, so always go this far.
_LEAST_ALPHAS = 9
# Folds go to other processes, since their many small steps would queue for one interpreter.
# The journey pays only for several alphas at a time, and not in a fit as short as this.
_BATCH = 4
_ALONE_SECONDS = 5.0
# A block's held-out errors travel as the means of this many equal shares of them.
_ERROR_BINS = 1000

RowErrors = Callable[[Array, Array], Array]


class Fold:
    """A path on some rows, scored on others."""

    def __init__(
        self, recipe: Recipe, rows: Rows, train: Any, test: Any, rng: np.random.Generator
    ) -> None:
        self.path = Path(recipe, rows.sample(train), rng)
        self.held_out, self.mass = rows.sample(test), rows.mass(test)

    def advance(self, alphas: list[float]) -> tuple["Fold", list[tuple[Solution, float]]]:
        """Return the fold (a worker moves a copy), and each answer with its held-out loss."""
        with one_blas_thread():
            solutions = [self.path.advance(alpha) for alpha in alphas]
            losses = [
                self.held_out.total(partial(_loss, self.path.recipe, s))[0] for s in solutions
            ]
        return self, list(zip(solutions, losses, strict=True))


@dataclass(frozen=True)
class Validation:
    """What the folds found, in the problem's units.

    Attributes
    ----------
    alphas, losses, n_terms : ndarray of shape (n_alphas,)
        The alphas tried, with the mean held-out loss and the mean number of terms.
    best : int
        The position of the chosen alpha.
    solutions : list of Solution
        Each fold's answer there.
    held_out : list of Sample or Blocks
    shares : ndarray of shape (n_folds,)
        Each fold's share of the held-out weight.
    """

    alphas: Array
    losses: Array
    n_terms: Array
    best: int
    solutions: list[Solution]
    held_out: list[Sample | Blocks]
    shares: Array

    def errors(self, recipe: Recipe, row_errors: RowErrors) -> tuple[Array, Array]:
        """Return ``row_errors(targets, outputs)`` of the held-out rows, and their weights."""
        errors, weights = [], []
        for rows, solution, share in zip(self.held_out, self.solutions, self.shares, strict=True):
            binned = isinstance(rows, Blocks)
            parts, masses = rows.total(partial(_errors, recipe, solution, row_errors, binned))
            errors += parts
            weights += [share * mass for mass in masses]
        return np.vstack(errors), np.concatenate(weights)


def cross_validate(
    folds: Sequence[Fold], alphas: Array, choose: bool, n_jobs: int | None, watch: Watch
) -> Validation:
    """Follow `alphas` on every fold; `choose` the best of them, or else take the last."""
    shares = np.array([fold.mass for fold in folds])
    shares /= shares.sum()
    held_out = [fold.held_out for fold in folds]
    losses: list[float] = []
    n_terms: list[float] = []
    chosen: list[Solution] = []
    best, recipe = 0, folds[0].path.recipe
    for i, step in enumerate(_steps(folds, alphas.tolist(), n_jobs)):
        solutions, fold_losses = zip(*step, strict=True)
        losses.append(float(shares @ fold_losses))
        n_terms.append(float(np.mean([len(solution.atoms) for solution in solutions])))
        watch.note(n_terms[-1], losses[-1])
        if not (choose and chosen) or losses[-1] < losses[best]:
            best, chosen = i, list(solutions)
        if (choose and _stalled(losses, n_terms, recipe)) or watch.late():
            break
    tried = alphas[: len(losses)]
    return Validation(tried, np.array(losses), np.array(n_terms), best, chosen, held_out, shares)


def _steps(
    folds: Sequence[Fold], alphas: list[float], n_jobs: int | None
) -> Iterator[tuple[tuple[Solution, float], ...]]:
    """Yield all folds' answers at each alpha. Where they are computed does not change them."""
    # Blocks share the workers among themselves, so their folds take turns.
    shared = effective_n_jobs(n_jobs) > 1 < len(folds) and isinstance(folds[0].held_out, Sample)
    start = monotonic()
    while alphas:
        if shared and monotonic() - start >= _ALONE_SECONDS:
            batch, alphas = alphas[:_BATCH], alphas[_BATCH:]
            parallel = Parallel(n_jobs, max_nbytes=None, batch_size=1)
            results = parallel(delayed(fold.advance)(batch) for fold in folds)
        else:
            batch, alphas = alphas[:1], alphas[1:]
            results = [fold.advance(batch) for fold in folds]
        folds, answers = zip(*results, strict=True)
        yield from zip(*answers, strict=True)


def _stalled(losses: list[float], n_terms: list[float], recipe: Recipe) -> bool:
    if len(losses) < _LEAST_ALPHAS:
        return False
    best = int(np.argmin(losses[:-_PATIENCE]))
    yardstick = recipe.loss.yardstick(losses[best])
    if min(losses[-_PATIENCE:]) < losses[best] - _PROGRESS * yardstick:
        return False
    # The terms are counted from where the loss first came near its best.
    first = np.argmax(np.array(losses) <= losses[best] + _PROGRESS * yardstick)
    room = n_terms[first] + _MORE_TERMS
    full = n_terms[-1] >= (room if recipe.max_terms is None else min(room, recipe.max_terms - 1))
    return full or losses[-1] > losses[best] + _CLEAR_RISE * yardstick


def _outputs(recipe: Recipe, solution: Solution, rows: Sample) -> Array:
    columns = (recipe.mix.columns(solution.atoms, tile.X) for tile in rows.tiles())
    return np.vstack([tile.T @ solution.coef for tile in columns]) + solution.intercept


def _loss(recipe: Recipe, solution: Solution, block: Sample) -> Sums:
    rows = recipe.standardize(block)
    return (float(rows.weight @ recipe.loss.value(rows.y, _outputs(recipe, solution, rows))),)


def _errors(
    recipe: Recipe, solution: Solution, row_errors: RowErrors, binned: bool, block: Sample
) -> Sums:
    outputs = _outputs(recipe, solution, recipe.standardize(block))
    errors = row_errors(block.y, outputs * recipe.scale + recipe.center)
    if not binned or len(errors) <= _ERROR_BINS:
        return [errors], [block.weight]
    edges = np.linspace(0, block.weight.sum(), _ERROR_BINS + 1)
    means = np.empty((_ERROR_BINS, errors.shape[1]))
    for k, order in enumerate(np.argsort(errors, axis=0).T):
        weight = np.r_[0, block.weight[order]]
        integral = np.cumsum(weight * np.r_[0, errors[order, k]])
        means[:, k] = np.diff(np.interp(edges, np.cumsum(weight), integral)) / edges[1]
    return [means], [np.diff(edges)]
