"""The entry to the numerical fit: choose alpha, then solve accurately on all rows."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from econ.data.rows.rows import Rows
from econ.data.rows.sample import Blocks, Sample
from econ.dictionaries.arrays import Array
from econ.dictionaries.threads import using_threads
from econ.estimators.progress import Progress
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings

from .choose_path import candidate_settings, make_path
from .exact_path import ExactPath
from .path import Path
from .significance import Significance
from .solution import PathSolution
from .stochastic_path import StochasticPath
from .validation import Fold, Validation, cross_validate


def fit(
    settings: Settings,
    rows: Rows,
    alpha: float | None,
    splits: Sequence[tuple[Any, Any]],
    seed: int,
    n_jobs: int | None,
    progress: Progress,
) -> tuple[PathSolution, Validation | None]:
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
    validation : Validation or None
    """
    with using_threads(effective_n_jobs(n_jobs)):
        if splits:
            solution, validation = _with_folds(
                settings, rows, alpha, splits, seed, n_jobs, progress
            )
        else:
            path = make_path(settings, rows.sample(), np.random.default_rng([seed, 0]))
            validation, solution = None, _follow(path, path.alphas(alpha), progress, 0.0)
    if progress.timed_out:
        solution = dataclasses.replace(solution, stop_reason="max_time")
    return solution, validation


def _with_folds(
    settings: Settings,
    rows: Rows,
    alpha: float | None,
    splits: Sequence[tuple[Any, Any]],
    seed: int,
    n_jobs: int | None,
    progress: Progress,
) -> tuple[PathSolution, Validation]:
    """Validate each candidate dictionary, and finish the best on all rows."""
    sample, rng = rows.sample(), np.random.default_rng([seed, 0])
    significance = None if alpha is not None else _significance(settings, rows, sample)
    # The mini-batch path on all rows takes much memory, so it waits until the folds are done.
    path = None if settings.stochastic else ExactPath(settings, sample, rng)
    trials: list[tuple[Validation, Settings]] = []
    for candidate in candidate_settings(settings, sample) if significance else [settings]:
        folds = [
            Fold(candidate, rows, train, test, np.random.default_rng([seed, 1 + i]))
            for i, (train, test) in enumerate(splits)
        ]
        alphas = (path or folds[0].path).alphas(alpha)
        to_beat = min((trial[0].loss for trial in trials), default=np.inf)
        validation = cross_validate(folds, alphas, significance, n_jobs, progress, to_beat)
        trials.append((validation, candidate))
        del folds  # their columns take much memory
        if progress.timed_out:
            break
    validation, settings = min(trials, key=lambda trial: trial[0].loss)
    first, price = validation.solutions[0], 0.0
    if significance:
        price = significance.term_price(min(validation.loss, first.objective))
    if progress.out_of_time():
        return (path or make_path(settings, sample, rng)).finish_quickly(first), validation
    if path is None:
        final = StochasticPath(settings, sample, rng, final=True)
        final.start_from(*validation.solutions[:2])
        # Alpha weighs the penalty against a mean loss, so more rows call for a smaller one.
        gain = final.gain_in_rows if significance else 1.0
        count = round(-np.log(gain) / np.log(final.effort.alpha_ratio))
        alphas = first.alpha * final.effort.alpha_ratio ** np.arange(count + 1)
        return _follow(final, alphas, progress, price / gain), validation
    if significance and settings.max_terms is None:
        # The folds have searched already. The atoms of two folds are enough candidates.
        path.start_from(*validation.solutions[:2])
        return path.finish(first.alpha, progress.out_of_time, price), validation
    solution = _follow(path, validation.alphas[: validation.best + 1], progress, price)
    return path.finish_quickly(first) if solution.alpha > first.alpha else solution, validation


def _significance(settings: Settings, rows: Rows, sample: Sample | Blocks) -> Significance:
    row_share = rows.row_share
    if settings.stochastic and isinstance(sample, Blocks):  # a fold sees only some rows
        row_share = max(row_share, 1 / defaults.gathered_rows(settings.scaling.n_inputs))
    return Significance.of(settings, sample, row_share)


def _follow(path: Path, alphas: Array, progress: Progress, price: float) -> PathSolution:
    """Follow the path to the last of the `alphas`, or as far as time allows."""
    for alpha in alphas[:-1].tolist():
        solution = path.advance(alpha)
        progress.record(solution.n_terms, solution.objective)
        if progress.out_of_time():
            return solution
    return path.finish(float(alphas[-1]), progress.out_of_time, price)
