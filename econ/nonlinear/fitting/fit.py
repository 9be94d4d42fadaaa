"""The entry to the numerical fit: choose alpha, then solve accurately on all rows."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from econ.data.rows.rows import Rows
from econ.data.rows.sample import Blocks, Sample, gather
from econ.dictionaries.arrays import Array
from econ.dictionaries.threads import using_threads
from econ.estimators.progress import Progress
from econ.estimators.validation import Validation, cross_validate
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings

from .jitter import class_labels, neighbor_agreement
from .path import Path, PathSolution
from .significance import Significance
from .table_path import make_path
from .validation import HeldOutFold, PathFold, SignificantGain, held_out_folds


@dataclasses.dataclass(frozen=True)
class Trial:
    """The validation of one dictionary, in standard units, with the rows that were held out."""

    settings: Settings
    found: Validation
    held_out: list[HeldOutFold]


def fit(
    settings: Settings,
    rows: Rows,
    alpha: float | None,
    splits: Sequence[tuple[Any, Any]],
    seed: int,
    n_jobs: int | None,
    progress: Progress,
) -> tuple[PathSolution, Trial | None]:
    """Solve at `alpha`, or at the alpha that cross-validation chooses.

    Parameters
    ----------
    settings : Settings
    rows : Rows
        In the user's units.
    alpha : float or None
        In standard units. With None, the `splits` choose it.
    splits : sequence of (train, test)
        Selections of `rows`. If there are none, no validation runs.
    seed : int
    n_jobs : int or None
    progress : Progress

    Returns
    -------
    solution : PathSolution
        In standard units.
    trial : Trial or None
        The validation of the chosen dictionary.
    """
    with using_threads(effective_n_jobs(n_jobs)):
        if splits:
            solution, trial = _with_folds(settings, rows, alpha, splits, seed, n_jobs, progress)
        else:
            path = make_path(settings, rows.sample(), np.random.default_rng([seed, 0]))
            trial, solution = None, _follow(path, path.alphas(alpha), progress, 0.0)
    if progress.timed_out:
        solution = dataclasses.replace(solution, stop_reason="max_time")
    return solution, trial


def _with_folds(
    settings: Settings,
    rows: Rows,
    alpha: float | None,
    splits: Sequence[tuple[Any, Any]],
    seed: int,
    n_jobs: int | None,
    progress: Progress,
) -> tuple[PathSolution, Trial]:
    """Validate each candidate dictionary, and finish the best on all rows."""
    sample, rng = rows.sample(), np.random.default_rng([seed, 0])
    significance = Significance.of(settings, sample, rows.row_share) if alpha is None else None
    # A path that will start from the folds' models waits for them, because it takes much memory.
    path = None if settings.effort.starts_from_folds else make_path(settings, sample, rng)
    trials: list[Trial] = []
    for candidate in _candidates(settings, sample) if significance else [settings]:
        folds = [
            PathFold(candidate, rows, train, test, np.random.default_rng([seed, 1 + i]))
            for i, (train, test) in enumerate(splits)
        ]
        alphas = (path or folds[0].path).alphas(alpha)
        to_beat = min((trial.found.loss for trial in trials), default=np.inf)
        rule = SignificantGain(candidate, folds[0].path.effort, significance, progress, to_beat)
        # A pass over blocks already uses all cores, so their folds run one after another.
        found = cross_validate(folds, alphas, rule, n_jobs if folds[0].path.in_memory else 1)
        trials.append(Trial(candidate, found, held_out_folds(candidate, folds, found)))
        del folds  # their columns take much memory
        if progress.timed_out:
            break
    trial = min(trials, key=lambda trial: trial.found.loss)
    settings, found, first = trial.settings, trial.found, trial.found.solutions[0]
    price = significance.term_price(min(found.loss, first.objective)) if significance else 0.0
    if progress.out_of_time():
        return (path or make_path(settings, sample, rng)).finish_quickly(first), trial
    if path and (significance is None or settings.max_terms is not None):
        solution = _follow(path, np.array(found.alphas[: found.best + 1]), progress, price)
        return path.finish_quickly(first) if solution.alpha > first.alpha else solution, trial
    path = path or make_path(settings, sample, rng, final=True)
    # The folds have searched already. The atoms of two folds are enough candidates.
    path.start_from(*found.solutions[:2])
    # Alpha weighs the penalty against a mean loss, so more rows call for a smaller one.
    gain, ratio = path.gain_in_rows if significance else 1.0, path.effort.alpha_ratio
    alphas = first.alpha * ratio ** np.arange(round(-np.log(gain) / np.log(ratio)) + 1)
    return _follow(path, alphas, progress, price / gain), trial


def _candidates(settings: Settings, sample: Sample | Blocks) -> list[Settings]:
    """Return the settings that validation compares, the likeliest winner first."""
    if (smooth := settings.smooth_variant()) is None:
        return [settings]
    rows = settings.standardize(gather(sample, defaults.MAX_ROWS_IN_MEMORY))
    agreement = neighbor_agreement(rows.X, class_labels(rows.y), defaults.AGREEMENT_ROWS)
    return [smooth, settings] if agreement >= defaults.MIN_AGREEMENT else [settings]


def _follow(path: Path, alphas: Array, progress: Progress, price: float) -> PathSolution:
    """Follow the path to the last of the `alphas`, or as far as time allows."""
    for alpha in alphas[:-1].tolist():
        solution = path.advance(alpha)
        progress.record(solution.n_terms, solution.objective)
        if progress.out_of_time():
            return solution
    return path.finish(float(alphas[-1]), progress.out_of_time, price)
