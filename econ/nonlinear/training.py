"""The steps from encoded rows to a fitted model, shared by `fit` and `partial_fit`.

These functions read an estimator's arguments, and never change the estimator.
"""

import contextlib
import functools
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import check_random_state
from tqdm import tqdm

from econ.data.rows.distinct import DistinctRows
from econ.data.rows.folds import FoldPlan, informative_rows
from econ.data.rows.large import LargeRows
from econ.data.rows.rows import Rows
from econ.data.rows.sample import Blocks, Sample, gather
from econ.dictionaries.arrays import Array
from econ.estimators.progress import Progress
from econ.estimators.splits import make_splits, uses_random_folds
from econ.losses import Loss
from econ.model.model import Model
from econ.nonlinear.fitting.fit import Atoms, Outcome, Use, fit
from econ.nonlinear.fitting.noise import pilot_noise
from econ.nonlinear.fitting.solution import PathSolution
from econ.nonlinear.fitting.trial import Trials
from econ.penalties import L1

from . import defaults
from .conversion import to_model
from .errors import ErrorSummary, held_out_errors, with_error_sizes
from .settings import (
    Settings,
    as_families,
    curve_family,
    fixed_alpha,
    is_default_fit,
    make_curve_settings,
    make_settings,
    other_families,
)
from .targets import TargetKind, warn_of_targets


@dataclass(frozen=True)
class TrainingSet:
    """Rows that are ready to be fitted.

    Attributes
    ----------
    rows : Rows
    settings : Settings
    loss : Loss
        In the user's units. ``settings.loss`` is the same loss in standard units.
    atoms : Atoms or None
        If `settings` are for curves, the other atoms that the fit may use.
    """

    rows: Rows
    settings: Settings
    loss: Loss
    atoms: Atoms | None = None


@dataclass(frozen=True)
class FitResult:
    """What a fit has learned, in the user's units.

    The fields become the estimator's fitted attributes, which `ECONRegressor` describes.
    `cv_path` and `errors` are None if no folds ran.
    """

    model: Model
    loss: Loss
    alpha: float
    dual_gap: float
    gap_is_estimate: bool
    stop_reason: str
    cv_path: dict[str, Array] | None = None
    errors: ErrorSummary | None = None
    selection: dict[str, Any] | None = None


def draw_seed(random_state: Any) -> int:
    """Return the seed from which all of a fit's random numbers follow."""
    return int(check_random_state(random_state).randint(2**31 - 1))


@contextlib.contextmanager
def show_progress(estimator: BaseEstimator) -> Iterator[Progress]:
    """Start the clock for `max_time`, and show a progress bar if `verbose` is set."""
    shown = estimator.verbose and sys.stderr is not None  # a program may have no console
    with tqdm(desc="ECON", unit=" alphas", disable=not shown) as bar:
        yield Progress(estimator.max_time, bar, defaults.RESERVED_ALPHAS)


def local_training(
    estimator: BaseEstimator, data: Sample, loss: Loss, groups: Any = None, stream: bool = False
) -> TrainingSet:
    """Prepare rows that are on this machine. Many rows are read in blocks, if possible."""
    if groups is not None and len(groups) != len(data.X):
        groups = None  # `choose_splits` reports that
    if len(data.X) > defaults.MAX_ROWS_IN_MEMORY:
        large = LargeRows(data.X, data.y, data.weight, estimator.n_jobs, data.offset)
        summary = large.summary(defaults.SUMMARY_ROWS)
        if training := in_blocks(estimator, large, loss, summary, data, groups, stream):
            return training
    rows = DistinctRows(data.X, data.y, data.weight, defaults.COPY_EXCEPTIONS, data.offset)
    summary = rows.sample()
    # Merged rows give the same knots for a weight of 2 as for a repeated row, but have no groups.
    every_row = summary if groups is None else data
    return _prepare(estimator, rows, loss, summary, every_row, groups, stream)


def in_blocks(
    estimator: BaseEstimator,
    rows: Rows,
    loss: Loss,
    summary: Sample,
    local: Sample | None = None,
    groups: Any = None,
    stream: bool = False,
) -> TrainingSet | None:
    """Prepare rows that are read in blocks, or return None if the arguments rule that out."""
    if not is_default_fit(estimator):
        settings = make_settings(estimator, loss, summary)
        if settings.needs_all_rows:
            return None
        if curve_family(estimator) is None:
            return TrainingSet(rows, settings, loss)
    local = local or gather(rows.sample(), defaults.GATHERED_CURVE_ROWS)
    return _prepare(estimator, rows, loss, summary, local, groups, stream)


def _prepare(
    estimator: BaseEstimator,
    rows: Rows,
    loss: Loss,
    summary: Sample,
    every_row: Sample,
    groups: Any,
    stream: bool,
) -> TrainingSet:
    """Return the settings of the terms that are fitted first, and of any that are tried next."""
    if curve_family(estimator) is None:
        return TrainingSet(rows, make_settings(estimator, loss, summary), loss)
    curves = make_curve_settings(estimator, loss, summary, every_row, groups)
    if estimator.dictionary is None:
        for_atoms = estimator.penalty, estimator.maximizer, estimator.positive or None
        asked = stream or estimator.solver == "sgd" or any(a is not None for a in for_atoms)
        use = Use.INSTEAD if asked else Use.IF_BETTER
    elif other_families(as_families(estimator.dictionary)):
        use = Use.EVERY_WAY
    elif estimator.penalty is None or type(estimator.penalty) is L1:
        return TrainingSet(rows, curves, loss)
    else:
        raise ValueError(
            f"CurveProduct is penalised by its roughness, so penalty={estimator.penalty!r} would "
            "have no effect. It applies to any other families in the dictionary."
        )
    atoms = Atoms(use, functools.partial(make_settings, estimator, loss, summary))
    return TrainingSet(rows, curves, loss, atoms)


def tune_loss(estimator: BaseEstimator, training: TrainingSet) -> TrainingSet:
    """Check a regression's targets, and set the loss's threshold or smoothing from their noise."""
    if is_classifier(estimator):
        return training
    rows, settings, max_time = training.rows, training.settings, estimator.max_time
    warn_of_targets(settings, rows.sample())
    seconds = None if max_time is None else defaults.PILOT_TIME_SHARE * max_time
    # The pilot fit runs only if the loss asks for the noise.
    noise = functools.cache(lambda: pilot_noise(settings, rows.sample(), seconds))
    exact = settings.finite and isinstance(rows, DistinctRows)
    loss = training.loss.tuned(lambda: settings.scale * noise(), exact)
    settings, atoms = replace(settings, loss=settings.loss.tuned(noise, exact)), training.atoms
    if atoms is not None:
        untuned = atoms.settings
        atoms = Atoms(atoms.use, lambda lines: replace(untuned(lines), loss=settings.loss))
    return TrainingSet(rows, settings, loss, atoms)


def runs_random_folds(estimator: BaseEstimator, groups: Any) -> bool:
    """Return whether a fit runs folds, and assigns each row to one of them at random."""
    return _runs_folds(estimator) and uses_random_folds(estimator.cv, groups)


def _runs_folds(estimator: BaseEstimator) -> bool:
    return isinstance(estimator.alpha, str) or estimator.cv is not None


def choose_splits(
    estimator: BaseEstimator, training: TrainingSet, X: Any, y: Any, groups: Any, seed: int
) -> list[tuple[Any, Any]]:
    """Return the folds. With a fixed alpha there are none, unless `cv` is given."""
    wanted, rows = _runs_folds(estimator), training.rows
    plan = functools.partial(_default_folds, rows, training.settings.effort.fewest_folds)
    classes = is_classifier(estimator)
    return make_splits(estimator.cv, X, y, groups, rows, seed, wanted, plan, classes=classes)


def _default_folds(rows: Rows, fewest: int, n_rows: int) -> FoldPlan:
    """Return the default plan, with more folds in use if few rows make up the target's variance."""
    plan = defaults.fold_plan(n_rows, fewest)
    if plan.n_used == plan.n_folds:
        return plan
    per_fold = informative_rows(rows.sample()) / plan.n_folds
    needed = math.ceil(defaults.MIN_INFORMATIVE_HELD_OUT / per_fold)
    return plan if needed <= plan.n_used else FoldPlan(plan.n_folds, min(needed, plan.n_folds))


def train(
    estimator: BaseEstimator,
    training: TrainingSet,
    kind: TargetKind,
    splits: list[tuple[Any, Any]],
    seed: int,
    progress: Progress,
) -> FitResult:
    """Run the numerical fit, and measure its errors on the held-out rows."""
    rows, alpha = training.rows, fixed_alpha(estimator, training.settings)
    trials = Trials(rows, alpha, splits, seed, estimator.n_jobs, progress)
    outcome = fit(training.settings, training.atoms, trials, all_folds=estimator.cv is not None)
    solution, trial, sample = outcome.solution, outcome.trial, rows.sample()
    settings = trial.settings
    result = make_result(estimator, settings, training.loss, solution, sample)
    result = replace(result, selection=_selection(outcome, kind))
    if trial.found is None:
        return result
    cv_path, folds = trial.found.path(), trial.held_out
    cv_path["alpha"] *= settings.alpha_unit
    cv_path["loss"] = cv_path["loss"] * settings.alpha_unit * settings.scale
    errors = kind.summarize(*held_out_errors(folds, kind.row_errors))
    if not is_classifier(estimator):
        repeats = rows.count / len(sample.X) if isinstance(sample, Sample) else 1.0
        errors = with_error_sizes(errors, folds, training.loss, repeats)
    return replace(result, cv_path=cv_path, errors=errors)


def _selection(outcome: Outcome, kind: TargetKind) -> dict[str, Any] | None:
    """Return the estimator's ``selection_``, or None if the fit had no choice of terms."""
    if not outcome.compared:
        return None
    tried = {
        name: {
            "error": kind.summarize(*held_out_errors(trial.held_out, kind.row_errors)).error,
            "n_terms": trial.n_terms,
        }
        for name, trial in outcome.compared.items()
    }
    chosen = next(name for name, trial in outcome.compared.items() if trial is outcome.trial)
    return {"chosen": chosen, "held_out": outcome.trial.found is not None, "tried": tried}


def make_result(
    estimator: BaseEstimator,
    settings: Settings,
    loss: Loss,
    solution: PathSolution,
    sample: Sample | Blocks,
) -> FitResult:
    """Convert a solution on `sample` from standard units to the user's."""
    alpha = solution.alpha * settings.alpha_unit
    if solution.alpha == fixed_alpha(estimator, settings):
        alpha = float(estimator.alpha)  # converting there and back would round it
    return FitResult(
        model=to_model(settings, solution, sample),
        loss=loss,
        alpha=alpha,
        dual_gap=solution.gap * settings.alpha_unit * settings.scale,
        gap_is_estimate=not settings.finite,
        stop_reason=solution.stop_reason,
    )
