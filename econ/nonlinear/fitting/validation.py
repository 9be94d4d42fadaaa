"""The folds of a nonlinear fit, and the rule that chooses their alpha and ends their path."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from econ.data.rows.rows import Rows
from econ.data.rows.sample import Blocks, Sample, Totals, gather
from econ.dictionaries.arrays import Array
from econ.estimators.progress import Progress
from econ.estimators.validation import Validation
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings
from econ.solvers.linalg.blas_threads import one_blas_thread

from .curve_path import make_path
from .path import Path
from .significance import Significance
from .solution import PathSolution

# No core runs more than this many alphas ahead, because a time limit can end the path anywhere.
_MOST_AHEAD = 4


@dataclass(frozen=True)
class HeldOutFold:
    """One fold's held-out rows, and the model that was fitted without them.

    Attributes
    ----------
    rows : Sample or Blocks
        In the user's units, with weights that sum to 1.
    share : float
        The fold's share of the held-out weight of all folds.
    outputs : callable
        From a block of `rows` to the model's outputs, in the user's units and before the link.
        It can be pickled.
    """

    rows: Sample | Blocks
    share: float
    outputs: Callable[[Sample], Array]


class PathFold:
    """A path on some rows, scored on others."""

    def __init__(
        self,
        settings: Settings,
        rows: Rows,
        split: tuple[Any, Any],
        rng: np.random.Generator,
        given: PathSolution | None = None,
    ) -> None:
        train, test = split
        counts = rows.observations(train) if settings.curves else 1.0
        self.path = make_path(settings, rows.sample(train), rng, given, counts=counts)
        self.held_out = rows.sample(test)
        if self.path.in_memory:  # then the whole fold can go to a worker
            self.held_out = gather(self.held_out, defaults.MOST_HELD_OUT_ROWS)
        self.held_out_weight = rows.total_weight(test)
        # Rows in memory are converted to standard units once. Blocks are converted at each pass.
        self._standard = None
        if isinstance(self.held_out, Sample):
            self._standard = settings.standardize(self.held_out)

    @property
    def n_held_out(self) -> int:
        """The number of held-out rows."""
        return int(self.held_out.total(lambda rows: (len(rows.X),))[0])

    def advance(self, alphas: list[float]) -> list[tuple[PathSolution, float]]:
        """Return the solutions at the next alphas, with their held-out losses."""
        with one_blas_thread():  # it may run in another process
            return [(each, self._held_out_loss(each)) for each in map(self.path.advance, alphas)]

    def finish(
        self, solution: PathSolution, price: float, out_of_time: Callable[[], bool]
    ) -> tuple[PathSolution, Array]:
        """Take the last steps of a fit from one of this fold's solutions for atoms.

        Return the result, and the held-out losses before and after.
        """
        assert isinstance(self.path, Path)
        if self.path.settings.refit:
            self.path.start_from(solution.before_refit or solution)
            result = self.path.finish(solution.alpha, out_of_time, price)
        else:  # both endings search and slide first, so they differ only in this step
            result = self.path.polish(solution, out_of_time)
        return result, np.array([self._held_out_loss(solution), self._held_out_loss(result)])

    def _held_out_loss(self, solution: PathSolution) -> float:
        settings = self.path.settings
        if self._standard is not None and isinstance(self.held_out, Sample):
            return _loss(settings, solution, self.held_out, self._standard)
        return float(self.held_out.total(partial(_block_loss, settings, solution))[0])


@dataclass(frozen=True)
class SignificantGain:
    """The `StoppingRule` that takes a smaller alpha only if it gains more than chance would.

    Attributes
    ----------
    settings : Settings
    effort : Effort
    significance : Significance or None
        With None, the user has chosen the last alpha, and only time can end the path before it.
    progress : Progress
    to_beat : float
        The loss of another model. The path ends once it is unlikely to reach that.
    """

    settings: Settings
    effort: defaults.Effort
    significance: Significance | None
    progress: Progress
    to_beat: float = np.inf

    def prefers_last(self, found: Validation) -> bool:
        if self.significance is None:
            return True
        more_terms = found.n_terms[-1] - found.n_terms[found.best]
        margin = self.significance.held_out_margin(found.loss, more_terms)
        return found.losses[-1] < found.loss - margin

    def stops(self, found: Validation) -> bool:
        self.progress.record(found.n_terms[-1], found.losses[-1])
        if self.significance and (
            self.significance.classes_are_separated(found.losses[-1])
            or self._stalled(found.losses, found.n_terms)
            or self._falls_behind(found.losses, found.n_terms[-1])
        ):
            return True
        return self.progress.out_of_time()

    def alphas_due(self, found: Validation) -> int:
        # These are the fewest after which the path could have stalled.
        for count in range(1, _MOST_AHEAD if self.significance else 0):
            worst = [np.inf] * count
            if self._stalled(found.losses + worst, found.n_terms + worst):
                return count
        return _MOST_AHEAD

    def _falls_behind(self, losses: list[float], n_terms: float) -> bool:
        """Return whether the loss would stay above `to_beat`, even if it kept its present pace."""
        young = len(losses) < self.effort.min_alphas or n_terms < defaults.TERMS_TO_JUDGE
        if young or min(losses) <= self.to_beat:
            return False
        return losses[-1] * (losses[-1] / losses[-2]) ** defaults.ALPHAS_TO_CATCH_UP > self.to_beat

    def _stalled(self, losses: list[float], n_terms: list[float]) -> bool:
        """Return whether smaller alphas have stopped lowering the held-out loss."""
        settings, effort = self.settings, self.effort
        if len(losses) < effort.min_alphas:
            return False
        best = int(np.argmin(losses[: -effort.patience]))
        scale = settings.loss.tolerance_scale(losses[best])
        if min(losses[-effort.patience :]) < losses[best] - defaults.MIN_PROGRESS * scale:
            return False
        # The terms are counted from where the loss first came near its best.
        first = np.argmax(np.array(losses) <= losses[best] + defaults.MIN_PROGRESS * scale)
        enough_terms, rise = n_terms[first] + defaults.UNHELPFUL_TERMS, defaults.CLEAR_RISE
        may_have_plateau = settings.own_dictionary and effort.crosses_plateaus
        if may_have_plateau and n_terms[first] < defaults.PLATEAU_TERMS:
            enough_terms, rise = max(enough_terms, defaults.PLATEAU_TERMS), defaults.PLATEAU_RISE
        if settings.max_terms is not None:
            enough_terms = min(enough_terms, settings.max_terms - 1)
        full = n_terms[-1] >= min(enough_terms, effort.most_terms)
        return full or losses[-1] > losses[best] + rise * scale


def _loss(settings: Settings, solution: PathSolution, rows: Sample, standard: Sample) -> float:
    outputs = solution.outputs(rows.X, standard)
    return float(standard.weight @ settings.loss.value(standard.y, outputs))


def _block_loss(settings: Settings, solution: PathSolution, block: Sample) -> Totals:
    return (_loss(settings, solution, block, settings.standardize(block)),)


def user_outputs(settings: Settings, solution: PathSolution, block: Sample) -> Array:
    """Return a solution's outputs on a block of rows, in the user's units."""
    outputs = solution.outputs(block.X, settings.standardize(block))
    return outputs * settings.scales + settings.center
