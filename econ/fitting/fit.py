"""The whole fit: choose alpha, then solve carefully on all rows."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from econ.problems.solution import Solution
from econ.rows.rows import Rows

from .path import Path
from .recipe import Recipe
from .validation import Fold, Validation, cross_validate
from .watch import Watch


def fit(
    recipe: Recipe,
    rows: Rows,
    alpha: float | None,
    splits: Sequence[tuple[Any, Any]],
    seed: int,
    n_jobs: int | None,
    watch: Watch,
) -> tuple[Solution, Validation | None]:
    """Solve at `alpha`, or at the one that the `splits` choose if it is None."""
    path = Path(recipe, rows.sample(), np.random.default_rng([seed, 0]))
    alphas, validation = path.alphas(alpha), None
    if splits:
        folds = [
            Fold(recipe, rows, train, test, np.random.default_rng([seed, 1 + i]))
            for i, (train, test) in enumerate(splits)
        ]
        validation = cross_validate(folds, alphas, alpha is None, n_jobs, watch)
        del folds
    price = 0.0
    if validation and alpha is None:
        loss = min(validation.losses[validation.best], validation.solutions[0].objective)
        price = recipe.term_price(loss, rows.sample(), rows.row_share)
    if validation is None:
        solution = _follow(path, alphas.tolist(), watch, price)
    elif watch.late():
        solution = validation.solutions[0]
    elif alpha is None and recipe.max_terms is None:
        # The folds have done the search already: their atoms are the best candidates.
        first, *others = validation.solutions
        path.adopt(first, np.vstack([first.atoms[:0], *(other.atoms for other in others)]))
        solution = path.finish(first.alpha, watch.late, price)
    else:
        solution = _follow(path, alphas[: validation.best + 1].tolist(), watch, price)
        if solution.alpha > validation.solutions[0].alpha:
            solution = validation.solutions[0]
    if validation and solution is validation.solutions[0]:
        solution = path.hurry(solution)
    if watch.rang:
        solution = dataclasses.replace(solution, stop_reason="max_time")
    return solution, validation


def _follow(path: Path, alphas: list[float], watch: Watch, price: float) -> Solution:
    for alpha in alphas[:-1]:
        solution = path.advance(alpha)
        watch.note(len(solution.atoms), solution.objective)
        if watch.late():
            return solution
    return path.finish(alphas[-1], watch.late, price)
