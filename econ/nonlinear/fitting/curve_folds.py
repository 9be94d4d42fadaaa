"""The folds of a path of curves, and the rule that ends it.

The evidence already guards against overfitting, and with less noise than held-out rows do. So those
end the path early only if they clearly disagree, as they can when rows are not independent.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from econ.data.rows.sample import Sample
from econ.dictionaries.arrays import Array
from econ.estimators.progress import Progress
from econ.estimators.validation import Validation
from econ.nonlinear import defaults

from .solution import PathSolution
from .validation import PathFold


class CurveFold(PathFold):
    """A fold that keeps each held-out row's weighted loss, at each alpha, in `row_losses`."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.row_losses: list[Array] = []

    def _held_out_loss(self, solution: PathSolution) -> float:
        rows, standard = self.held_out, self._standard
        assert isinstance(rows, Sample) and standard is not None
        losses = self.path.settings.loss.value(standard.y, solution.outputs(rows.X, standard))
        self.row_losses.append(rows.weight * losses)
        return float(self.row_losses[-1].sum())


@dataclass(frozen=True)
class UnlessWorse:
    """The `StoppingRule` that takes each alpha, unless the held-out loss has clearly risen.

    Attributes
    ----------
    folds : sequence of CurveFold
    chooses : bool
        False if the user has chosen the last alpha. Then only time can end the path before it.
    progress : Progress
    """

    folds: Sequence[Any]
    chooses: bool
    progress: Progress

    def prefers_last(self, found: Validation) -> bool:
        lowest = int(np.argmin(found.losses))
        parts = zip(found.shares, self.folds, strict=True)
        rises = [share * (f.row_losses[-1] - f.row_losses[lowest]) for share, f in parts]
        rise = np.concatenate(rises)
        error = np.linalg.norm(rise - rise.mean())
        rounding = 1e-9 * abs(found.losses[0])
        return not (self.chooses and rise.sum() > defaults.CLEARLY_WORSE * error + rounding)

    def stops(self, found: Validation) -> bool:
        self.progress.record(found.n_terms[-1], found.losses[-1])
        done = all(each.stop_reason != "search_budget" for each in found.solutions)
        # Additive terms may not help at all, so the patience starts with the products.
        since = max(found.best, defaults.ADDITIVE_ALPHAS)
        worse = len(found.losses) - 1 - since >= defaults.CURVE_EFFORT.patience
        return (self.chooses and (done or worse)) or self.progress.out_of_time()

    def alphas_due(self, found: Validation) -> int:
        return 1
