"""The folds of a linear model, and the rule that ends their path."""

from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arrays import Array
from econ.estimators.validation import Validation
from econ.solvers.problems.solution import Solution

from .task import Task

# All folds solve this many alphas before their losses are compared.
_STRIDE = 5
# They stop once alpha is below the first fraction of the best alpha, and the loss has risen by the
# second. The rest of the path fits noise, and is its slowest part.
_PAST_BEST = 0.25
_RISE = 0.02


class MatrixFold:
    """A solver on a fold's training rows, and the held-out rows that score it."""

    def __init__(self, task: Task, train: Array, test: Array) -> None:
        self.solver, self.held_out = task.on_rows(train).start(), task.on_rows(test)
        self.held_out_weight = float(task.problem.sample_weight[test].sum())

    def advance(self, alphas: list[float]) -> list[tuple[Solution, float]]:
        """Return the solutions at `alphas`, with their held-out losses."""
        solutions = list(self.solver.path(np.array(alphas)))
        return [(solution, self.held_out.mean_loss(solution)) for solution in solutions]


@dataclass(frozen=True)
class LowestLoss:
    """The `StoppingRule` that takes the lowest loss. If `early`, it stops well past that alpha."""

    n_alphas: int
    early: bool
    must_reach: float = np.inf

    def prefers_last(self, found: Validation) -> bool:
        return best_position(np.array([found.loss, found.losses[-1]])) == 1

    def stops(self, found: Validation) -> bool:
        risen = found.losses[-1] > found.loss + _RISE * abs(found.loss)
        past = found.alphas[-1] < min(_PAST_BEST * found.alphas[found.best], self.must_reach)
        return self.early and len(found.alphas) % _STRIDE == 0 and risen and past

    def alphas_due(self, found: Validation) -> int:
        return _STRIDE if self.early else self.n_alphas


def best_position(values: Array) -> int:
    """Return the position of the lowest value. A tie goes to the first, which is the sparsest."""
    return int(np.argmin(np.where(np.isnan(values), np.inf, values)))
