"""The entry to the numerical fit: products of curves, other atoms, or both."""

import enum
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from joblib import effective_n_jobs

from econ.data.rows.folds import informative_rows
from econ.data.rows.sample import Blocks, Sample, gather
from econ.dictionaries.arrays import Array
from econ.dictionaries.threads import using_threads
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings

from .curve_path import CurvePath, make_path
from .path import Path
from .probe import smooth_share
from .solution import PathSolution
from .trial import Trial, Trials


class Use(enum.Enum):
    """How a fit that starts with curves uses the other atoms."""

    IF_BETTER = "as the default does: if a quick test finds work for them, and they then do better"
    EVERY_WAY = "as a list of families does: before and after the curves, if that does better"
    INSTEAD = "because an argument concerns them: the curves leave only the tables that they need"


@dataclass(frozen=True)
class Atoms:
    """The other atoms of a fit that starts with curves.

    Attributes
    ----------
    use : Use
    settings : callable
        From whether only lines are wanted to the atoms' settings. It is called only if they are
        tried, because fitting their scaling takes time.
    """

    use: Use
    settings: Callable[[bool], Settings]


class Outcome(NamedTuple):
    """The solution on all rows, its trial, and the trials that were compared, by name."""

    solution: PathSolution
    trial: Trial
    compared: dict[str, Trial]


def fit(settings: Settings, atoms: Atoms | None, trials: Trials, all_folds: bool) -> Outcome:
    """Fit the terms of `settings`, and if those are curves, try the other `atoms` too.

    Unless `all_folds` is set, curves alone run on no more folds than they need.
    """
    with using_threads(effective_n_jobs(trials.n_jobs)):
        first, compared = trials, {}
        if settings.curves and not all_folds:
            first = replace(trials, splits=trials.splits[: _enough_folds(trials)])
        if atoms is None:
            chosen = first.run(settings)
        elif atoms.use is Use.INSTEAD:
            needed = settings.curves and settings.curves.beyond_atoms
            tables = _tables(trials.run(settings)) if needed else None
            chosen = trials.run(atoms.settings(False), tables)
        else:
            compared = _compare(first.run(settings), atoms, trials)
            chosen = _choose(*compared.values())
        solution = chosen.final()
    if trials.progress.timed_out:
        solution = replace(solution, stop_reason="max_time")
    return Outcome(solution, chosen, compared)


def _enough_folds(trials: Trials) -> int:
    """Return how many of the first folds hold out enough rows, and enough informative ones."""
    rows = trials.rows
    if len(trials.splits) < 2 or rows.count <= defaults.ENOUGH_HELD_OUT_ROWS:
        return len(trials.splits)
    train, test = map(rows.total_weight, trials.splits[0])
    informative = defaults.MIN_INFORMATIVE_HELD_OUT / informative_rows(rows.sample())
    share = max(defaults.ENOUGH_HELD_OUT_ROWS / rows.count, informative)
    return math.ceil(share * (train + test) / test)


def _worth_trying(curves: Trial, trials: Trials) -> Literal["atoms", "lines", "nothing"]:
    """Return what the default fit tries after the curves."""
    solution, n_rows = curves.solutions[0], trials.rows.count
    axes = solution.products.axes
    n_numbers = sum(not axis.is_table for axis in axes)
    if n_rows <= defaults.MAX_ROWS_FOR_EXACT_PATH and n_numbers <= defaults.FEW_INPUTS:
        return "atoms"
    train, held_out = trials.rows.sample(), None
    if trials.splits:
        train, held_out = trials.rows.sample(trials.splits[0][0]), curves.scored_rows[0]
    used = [axes[j] for term in solution.products.terms for j in term.axes]
    needed = defaults.MIN_SMOOTH_SHARE
    if any(axis.is_table and not axis.alone for axis in used):
        needed = defaults.MIN_SMOOTH_SHARE_WITH_CATEGORIES
    # Among more inputs than rows, smoothers find only chance, and a search for atoms is slow.
    if n_numbers < n_rows and smooth_share(curves.settings, solution, train, held_out) >= needed:
        return "atoms"
    return "lines" if n_rows <= defaults.WIDE_ROWS_PER_INPUT * n_numbers else "nothing"


def _compare(curves: Trial, atoms: Atoms, trials: Trials) -> dict[str, Trial]:
    """Return the trial of curves alone, and those of the other atoms that are worth running."""
    layout, every_way = curves.settings.curves, atoms.use is Use.EVERY_WAY
    if trials.progress.out_of_time():
        return {"curves": curves}
    if (tried := "atoms" if every_way else _worth_trying(curves, trials)) == "nothing":
        return {"curves": curves}
    curves, settings = trials.complete(curves), atoms.settings(tried == "lines")
    # An exact path is short anyway, and its many small steps say little of where it will end.
    to_beat = float(np.dot(*_row_losses(curves, curves))) if settings.solver == "sgd" else np.inf
    compared = {"curves": curves, "atoms": trials.run(settings, _tables(curves), to_beat)}
    if not every_way:
        return compared
    if not trials.progress.out_of_time():
        compared["atoms, then curves"] = trials.run(
            replace(settings, curves=layout), compared["atoms"]
        )
    room = settings.max_terms is None or settings.max_terms > max(
        solution.n_terms for solution in [*curves.solutions, curves.final()]
    )
    if room and not trials.progress.out_of_time():
        compared["curves, then atoms"] = trials.run(settings, curves, to_beat)
    return compared


def _tables(curves: Trial) -> Trial | None:
    """Return the products that other atoms cannot stand in for, or None if there are none."""
    tables = curves.keeping(partial(only_tables, curves.settings))
    return tables if any(solution.n_terms for solution in tables.solutions) else None


def only_tables(settings: Settings, solution: PathSolution) -> PathSolution:
    """Keep the products that other atoms cannot stand in for, up to half of `max_terms`."""
    assert settings.curves is not None
    needed = [term for term in solution.products.terms if term.axes & settings.curves.beyond_atoms]
    most = None if settings.max_terms is None else (settings.max_terms + 1) // 2
    return replace(solution, products=solution.products._replace(terms=tuple(needed[:most])))


def _choose(curves: Trial, *others: Trial) -> Trial:
    """Return the curves, unless another trial gains more than chance and its length explain."""
    best, most = curves, 0.0
    for trial in others:
        (before, weight), (after, _) = _row_losses(curves, curves), _row_losses(trial, curves)
        gain = weight @ (before - after)
        error = np.sqrt(weight**2 @ (before - after - gain) ** 2)
        scale = curves.settings.loss.tolerance_scale(float(weight @ before))
        charge = defaults.ATOM_CHARGE * scale * (trial.n_terms - curves.n_terms)
        if (profit := gain - defaults.ATOM_STANDARD_ERRORS * error - charge) > most:
            best, most = trial, profit
    return best


def _row_losses(trial: Trial, curves: Trial) -> tuple[Array, Array]:
    """Return a trial's loss on each row on which the curves were scored, and the rows' weights."""
    settings, losses, weights = trial.settings, [], []
    for solution, fold in zip(trial.solutions, curves.held_out, strict=True):
        rows = gather(fold.rows, defaults.MOST_HELD_OUT_ROWS)
        standard = settings.standardize(rows)
        losses.append(settings.loss.value(standard.y, solution.outputs(rows.X, standard)))
        weights.append(fold.share * rows.weight)
    return np.concatenate(losses), np.concatenate(weights)


def follow(
    settings: Settings,
    atoms: Atoms | None,
    sample: Sample | Blocks,
    counts: Array | float,
    last: float | None,
    rng: np.random.Generator,
) -> Iterator[tuple[Settings, PathSolution]]:
    """Yield the solutions at decreasing alphas. Once curves are done, other `atoms` are added."""
    if atoms is not None and atoms.use is Use.INSTEAD:
        settings, atoms = atoms.settings(False), None
    path: Path | CurvePath = make_path(settings, sample, rng, counts=counts)
    for alpha in path.alphas(last).tolist():
        yield settings, (solution := path.advance(alpha))
        if settings.curves and solution.stop_reason != "search_budget":
            break
    if not settings.curves or alpha == last:
        return
    if atoms is None or solution.stop_reason == "max_terms":
        if last is not None:
            yield settings, path.finish(last)
        return
    path = make_path(settings := atoms.settings(False), sample, rng, solution)
    for smaller in path.alphas(last).tolist():
        if smaller < alpha:
            yield settings, path.advance(smaller)
