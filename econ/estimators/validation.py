"""Cross-validation: all folds follow the same alphas, until a rule stops them together."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from econ.dictionaries.arrays import Array
from econ.solvers.problems.solution import Solution

from .parallel import advance_together


class Fold(Protocol):
    """A path on some rows, scored on others, whose total weight is `held_out_weight`."""

    held_out_weight: float

    def advance(self, alphas: list[float]) -> list[tuple[Any, float]]:
        """Return the `Solution` at each of the next alphas, with its mean held-out loss."""


@dataclass
class Validation:
    """What the folds have found.

    Attributes
    ----------
    shares : ndarray of shape (n_folds,)
        Each fold's share of the held-out weight.
    alphas, losses, n_terms : list of float
        The alphas tried, with the mean held-out loss and the mean number of terms.
    best : int
        The position of the chosen alpha.
    solutions : list of Solution
        Each fold's solution at that alpha.
    unfinished : list of Solution
        Those at any alpha that reached the solver's limit on iterations.
    """

    shares: Array
    alphas: list[float] = field(default_factory=list)
    losses: list[float] = field(default_factory=list)
    n_terms: list[float] = field(default_factory=list)
    best: int = 0
    solutions: list[Any] = field(default_factory=list)
    unfinished: list[Solution] = field(default_factory=list)

    @property
    def loss(self) -> float:
        """The held-out loss at the chosen alpha."""
        return self.losses[self.best]

    def path(self) -> dict[str, Array]:
        """Return the results at each alpha, under the keys of an estimator's ``cv_path_``."""
        columns = {"alpha": self.alphas, "loss": self.losses, "n_terms": self.n_terms}
        return {name: np.array(values) for name, values in columns.items()}


class StoppingRule(Protocol):
    """Which alpha is chosen, and where the path ends."""

    def prefers_last(self, found: Validation) -> bool:
        """Return whether the last alpha is better than the best before it."""

    def stops(self, found: Validation) -> bool:
        """Return whether the path ends here. It is asked once after each alpha."""

    def alphas_due(self, found: Validation) -> int:
        """Return how many more alphas, at least 1, the folds may solve before they are asked to."""


def cross_validate(
    folds: Sequence[Fold],
    alphas: Array,
    rule: StoppingRule,
    n_jobs: int | None,
    threads: bool = False,
) -> Validation:
    """Follow `alphas` on every fold, in worker processes or on `threads`, and choose one."""
    weights = np.array([fold.held_out_weight for fold in folds])
    found = Validation(weights / weights.sum())
    steps = advance_together(
        folds, alphas.tolist(), n_jobs, lambda: rule.alphas_due(found), threads
    )
    with closing(steps):
        for position, step in enumerate(steps):
            solutions, losses = zip(*step, strict=True)
            found.alphas.append(float(alphas[position]))
            found.losses.append(float(found.shares @ losses))
            found.n_terms.append(float(np.mean([solution.n_terms for solution in solutions])))
            found.unfinished += [each for each in solutions if each.stop_reason == "max_iter"]
            if not position or rule.prefers_last(found):
                found.best, found.solutions = position, list(solutions)
            if rule.stops(found):
                break
    return found
