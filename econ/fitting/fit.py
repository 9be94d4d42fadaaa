"""The whole fit: choose alpha, then solve carefully on all rows."""

from collections.abc import Callable, Sequence

import numpy as np

from econ.dictionaries.arrays import Array
from econ.problems.solution import Solution

from .path import Path
from .recipe import Recipe
from .sample import Rows
from .validation import Fold, Validation, cross_validate


def fit(
    recipe: Recipe,
    rows: Rows,
    alpha: float | None,
    splits: Sequence[tuple[Array, Array]],
    seed: int,
    n_jobs: int | None,
    report: Callable[[float, float], None],
) -> tuple[Solution, Validation | None]:
    """Solve at `alpha`, or at the one that the `splits` choose if it is None.

    `report` hears the number of terms and the loss after each alpha.
    """
    path = Path(recipe, rows.sample(), np.random.default_rng([seed, 0]))
    alphas = path.alphas(alpha)
    validation = None
    if splits:
        folds = [
            Fold(recipe, rows, train, test, np.random.default_rng([seed, 1 + i]))
            for i, (train, test) in enumerate(splits)
        ]
        validation = cross_validate(folds, alphas, alpha is None, n_jobs, report)
        alphas = alphas[: validation.best + 1]
        del folds
    if validation and alpha is None and recipe.max_terms is None:
        # The folds have done the search already: their atoms are the best candidates.
        first, *others = validation.solutions
        path.adopt(first, np.vstack([first.atoms[:0], *(other.atoms for other in others)]))
    else:
        for step in alphas[:-1]:
            solution = path.advance(float(step))
            report(len(solution.atoms), solution.objective)
    return path.finish(float(alphas[-1])), validation
