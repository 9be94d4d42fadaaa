"""Cross-validation: all folds follow the same alphas, and stop together."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from econ.data.rows.rows import Rows
from econ.data.rows.sample import Blocks, Sample, Totals, gather
from econ.dictionaries.arrays import Array
from econ.estimators.progress import Progress
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings

from .choose_path import make_path
from .parallel import advance_together
from .significance import Significance
from .solution import PathSolution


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


class Fold:
    """A path on some rows, scored on others."""

    def __init__(
        self, settings: Settings, rows: Rows, train: Any, test: Any, rng: np.random.Generator
    ) -> None:
        self.path = make_path(settings, rows.sample(train), rng)
        self.held_out = rows.sample(test)
        if settings.stochastic:  # then the whole fold is in memory, and can go to a worker
            self.held_out = gather(self.held_out, defaults.MOST_HELD_OUT_ROWS)
        self.held_out_weight = rows.total_weight(test)
        # Rows in memory are converted to standard units once. Blocks are converted at each pass.
        self._standard = None
        if isinstance(self.held_out, Sample):
            self._standard = settings.standardize(self.held_out)

    def advance(self, alpha: float) -> tuple[PathSolution, float]:
        """Return the solution at the next alpha, and its held-out loss."""
        solution, settings = self.path.advance(alpha), self.path.settings
        if self._standard is not None and isinstance(self.held_out, Sample):
            return solution, _loss(settings, solution, self.held_out, self._standard)
        return solution, self.held_out.total(partial(_block_loss, settings, solution))[0]


@dataclass(frozen=True)
class Validation:
    """What the folds found, in standard units.

    Attributes
    ----------
    alphas, losses, n_terms : ndarray of shape (n_alphas,)
        The alphas tried, with the mean held-out loss and the mean number of terms.
    best : int
        The position of the chosen alpha.
    solutions : list of PathSolution
        Each fold's solution at that alpha.
    held_out : list of Sample or Blocks
    shares : ndarray of shape (n_folds,)
        Each fold's share of the held-out weight.
    """

    alphas: Array
    losses: Array
    n_terms: Array
    best: int
    solutions: list[PathSolution]
    held_out: list[Sample | Blocks]
    shares: Array

    @property
    def loss(self) -> float:
        """The held-out loss at the chosen alpha."""
        return float(self.losses[self.best])

    def held_out_folds(self, settings: Settings) -> list[HeldOutFold]:
        """Return what is needed to measure the errors on the held-out rows."""
        return [
            HeldOutFold(rows, share, partial(_user_outputs, settings, solution))
            for rows, share, solution in zip(
                self.held_out, self.shares, self.solutions, strict=True
            )
        ]


def cross_validate(
    folds: Sequence[Fold],
    alphas: Array,
    significance: Significance | None,
    n_jobs: int | None,
    progress: Progress,
    to_beat: float = np.inf,
) -> Validation:
    """Follow `alphas` on every fold, and choose the best. Without `significance`, the last.

    The path also ends once it is unlikely to reach `to_beat`, the loss of another dictionary.
    """
    shares = np.array([fold.held_out_weight for fold in folds])
    shares /= shares.sum()
    held_out = [fold.held_out for fold in folds]
    losses: list[float] = []
    n_terms: list[float] = []
    chosen: list[PathSolution] = []
    best, settings, effort = 0, folds[0].path.settings, folds[0].path.effort
    # A pass over blocks already uses all cores, so their folds run one after another.
    n_jobs = n_jobs if isinstance(held_out[0], Sample) else 1
    alphas_left = (
        partial(_alphas_left, losses, n_terms, settings, effort)
        if significance
        else lambda: len(alphas)
    )
    with closing(advance_together(folds, alphas.tolist(), n_jobs, alphas_left)) as steps:
        for i, step in enumerate(steps):
            solutions, fold_losses = zip(*step, strict=True)
            losses.append(float(shares @ fold_losses))
            n_terms.append(float(np.mean([solution.n_terms for solution in solutions])))
            progress.record(n_terms[-1], losses[-1])
            more_terms = n_terms[-1] - n_terms[best]
            if not (significance and chosen) or (
                losses[-1] < losses[best] - significance.held_out_margin(losses[best], more_terms)
            ):
                best, chosen = i, list(solutions)
            if significance and (
                significance.classes_are_separated(losses[-1])
                or _stalled(losses, n_terms, settings, effort)
                or _falls_behind(losses, to_beat, effort)
            ):
                break
            if progress.out_of_time():
                break
    tried = alphas[: len(losses)]
    return Validation(tried, np.array(losses), np.array(n_terms), best, chosen, held_out, shares)


def _falls_behind(losses: list[float], to_beat: float, effort: defaults.Effort) -> bool:
    """Return whether the loss would stay above `to_beat`, even if it kept its present pace."""
    if len(losses) < effort.min_alphas or min(losses) <= to_beat:
        return False
    return losses[-1] * (losses[-1] / losses[-2]) ** defaults.ALPHAS_TO_CATCH_UP > to_beat


def _stalled(
    losses: list[float], n_terms: list[float], settings: Settings, effort: defaults.Effort
) -> bool:
    """Return whether smaller alphas have stopped lowering the held-out loss."""
    if len(losses) < effort.min_alphas:
        return False
    best = int(np.argmin(losses[: -effort.patience]))
    scale = settings.loss.tolerance_scale(losses[best])
    if min(losses[-effort.patience :]) < losses[best] - defaults.MIN_PROGRESS * scale:
        return False
    # The terms are counted from where the loss first came near its best.
    first = np.argmax(np.array(losses) <= losses[best] + defaults.MIN_PROGRESS * scale)
    enough_terms, rise = n_terms[first] + defaults.UNHELPFUL_TERMS, defaults.CLEAR_RISE
    if _may_have_plateau(settings, effort) and n_terms[first] < defaults.PLATEAU_TERMS:
        enough_terms, rise = max(enough_terms, defaults.PLATEAU_TERMS), defaults.PLATEAU_RISE
    if settings.max_terms is not None:
        enough_terms = min(enough_terms, settings.max_terms - 1)
    if settings.stochastic:
        enough_terms = min(enough_terms, 0.9 * defaults.SCHEDULE.max_atoms)
    full = n_terms[-1] >= enough_terms
    return full or losses[-1] > losses[best] + rise * scale


def _may_have_plateau(settings: Settings, effort: defaults.Effort) -> bool:
    """Return whether to look past a small rise of the loss: see `defaults.PLATEAU_TERMS`."""
    return settings.own_dictionary and effort == defaults.EFFORT_IN_MEMORY


def _alphas_left(
    losses: list[float], n_terms: list[float], settings: Settings, effort: defaults.Effort
) -> int:
    """Return the fewest further alphas after which `_stalled` could be true."""
    for count in range(1, effort.min_alphas):
        worst = [np.inf] * count
        if _stalled(losses + worst, n_terms + worst, settings, effort):
            return count
    return effort.min_alphas


def _loss(settings: Settings, solution: PathSolution, rows: Sample, standard: Sample) -> float:
    outputs = solution.outputs(rows.X, standard)
    return float(standard.weight @ settings.loss.value(standard.y, outputs))


def _block_loss(settings: Settings, solution: PathSolution, block: Sample) -> Totals:
    return (_loss(settings, solution, block, settings.standardize(block)),)


def _user_outputs(settings: Settings, solution: PathSolution, block: Sample) -> Array:
    outputs = solution.outputs(block.X, settings.standardize(block))
    return outputs * settings.scales + settings.center
