"""Cross-validation: the folds go down the path in step, and stop together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed

from econ.dictionaries.arrays import Array
from econ.problems.solution import Solution

from .path import Path
from .recipe import Recipe
from .sample import Rows
from .threads import one_blas_thread

# Stop when this many alphas have lowered the validation loss by less than this share.
_PATIENCE = 4
_PROGRESS = 2e-3
# An interaction can hide behind noise at the top of the path, so always go this far.
_LEAST_ALPHAS = 8


class Fold:
    """A path on some rows, scored on others."""

    def __init__(
        self, recipe: Recipe, rows: Rows, train: Array, test: Array, rng: np.random.Generator
    ) -> None:
        self.path = Path(recipe, rows.sample(train), rng)
        self.held_out = recipe.standardize(rows.sample(test))
        self.weight = float(rows.sample_weight[test].sum())

    def advance(self, alpha: float) -> tuple["Fold", Solution, float]:
        """Return the fold (a worker process moves a copy), its answer, and its held-out loss."""
        with one_blas_thread():
            solution = self.path.advance(alpha)
            losses = self.path.recipe.loss.value(self.held_out.y, self.predict(solution))
            return self, solution, float(self.held_out.weight @ losses)

    def predict(self, solution: Solution) -> Array:
        """Return a solution's output on the held-out rows."""
        columns = self.path.recipe.mix.columns(solution.atoms, self.held_out.X)
        return columns.T @ solution.coef + solution.intercept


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
    targets, outputs : ndarray of shape (n_held_out, n_outputs)
        The held-out targets, and the folds' outputs for them at the chosen alpha.
    weights : ndarray of shape (n_held_out,)
    """

    alphas: Array
    losses: Array
    n_terms: Array
    best: int
    solutions: list[Solution]
    targets: Array
    outputs: Array
    weights: Array


def cross_validate(
    folds: Sequence[Fold],
    alphas: Array,
    choose: bool,
    n_jobs: int | None,
    report: Callable[[float, float], None],
) -> Validation:
    """Follow `alphas` on every fold; `choose` the best of them, or else take the last."""
    shares = np.array([fold.weight for fold in folds])
    shares /= shares.sum()
    losses: list[float] = []
    n_terms: list[float] = []
    chosen: list[Solution] = []
    best = 0
    with Parallel(n_jobs, prefer="threads") as parallel:
        for i, alpha in enumerate(alphas):
            results = parallel(delayed(fold.advance)(float(alpha)) for fold in folds)
            folds, solutions, fold_losses = zip(*results, strict=True)
            losses.append(float(shares @ fold_losses))
            n_terms.append(float(np.mean([len(solution.atoms) for solution in solutions])))
            report(n_terms[-1], losses[-1])
            if not (choose and chosen) or losses[-1] < losses[best]:
                best, chosen = i, list(solutions)
            if choose and _stalled(losses):
                break
    return Validation(
        alphas[: len(losses)],
        np.array(losses),
        np.array(n_terms),
        best,
        chosen,
        np.vstack([fold.held_out.y for fold in folds]),
        np.vstack([fold.predict(solution) for fold, solution in zip(folds, chosen, strict=True)]),
        np.concatenate([s * fold.held_out.weight for s, fold in zip(shares, folds, strict=True)]),
    )


def _stalled(losses: list[float]) -> bool:
    if len(losses) < _LEAST_ALPHAS:
        return False
    earlier = min(losses[:-_PATIENCE])
    return min(losses[-_PATIENCE:]) >= earlier - _PROGRESS * abs(earlier)
