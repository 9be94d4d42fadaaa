"""Fitting one kind of terms: choose alpha on the folds, and then solve accurately on all rows."""

import enum
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from econ.data.rows.rows import Rows
from econ.data.rows.sample import Blocks, Sample, gather
from econ.dictionaries.arrays import Array
from econ.estimators.progress import Progress
from econ.estimators.validation import Validation, cross_validate
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings

from .all_rows import on_all_rows
from .curve_folds import CurveFold, UnlessWorse
from .curve_path import CurvePath, make_path
from .jitter import class_labels, neighbor_agreement
from .path import Path
from .significance import Significance
from .solution import PathSolution
from .validation import HeldOutFold, PathFold, SignificantGain, user_outputs

# The usual ending gives a shorter model than the folds' atoms do, with unbiased shapes. So a refit
# keeps it unless it raises the held-out loss by this share, over the root of the number of rows.
_REFIT_RISE = 1.0


class Ending(enum.Enum):
    """How the fit on all rows ends, once the folds have chosen alpha."""

    SOLVE = "search and slide at that alpha, and then solve exactly"
    ITERATE = "search and slide, and keep the last mini-batch iterate"
    FOLD_ATOMS = "keep the atoms of a fold as they are, and refit their coefficients"


@dataclass(frozen=True)
class Trial:
    """One kind of model, with what is needed to compare it with others. All is in standard units.

    Attributes
    ----------
    settings : Settings
    solutions : list of PathSolution
        Each fold's, at the chosen alpha. Without folds, the one on all rows.
    scored_rows : list of Sample or Blocks
        For each solution, the rows that were held out. Without folds, training rows.
    weights : list of float
        The total weight of each of those.
    found : Validation or None
    final : callable
        Returns the solution on all rows, which is computed when it is first asked for.
    """

    settings: Settings
    solutions: list[PathSolution]
    scored_rows: list[Sample | Blocks]
    weights: list[float]
    found: Validation | None
    final: Callable[[], PathSolution]

    @property
    def n_terms(self) -> float:
        """The mean number of terms."""
        return float(np.mean([solution.n_terms for solution in self.solutions]))

    @property
    def held_out(self) -> list[HeldOutFold]:
        """What is needed to measure the errors."""
        parts = zip(self.scored_rows, self.weights, self.solutions, strict=True)
        return [
            HeldOutFold(
                rows, weight / sum(self.weights), functools.partial(user_outputs, self.settings, s)
            )
            for rows, weight, s in parts
        ]

    def keeping(self, part: Callable[[PathSolution], PathSolution]) -> "Trial":
        """Return this trial with only a `part` of each solution."""
        solutions = [*map(part, self.solutions)]
        return replace(self, solutions=solutions, final=lambda: part(self.final()))


@dataclass(frozen=True)
class Trials:
    """Runs trials on one table.

    Attributes
    ----------
    rows : Rows
        In the user's units.
    alpha : float or None
        In standard units. With None, the `splits` choose it.
    splits : sequence of (train, test)
        Selections of `rows`. If there are none, no validation runs.
    seed : int
    n_jobs : int or None
    progress : Progress
    """

    rows: Rows
    alpha: float | None
    splits: Sequence[tuple[Any, Any]]
    seed: int
    n_jobs: int | None
    progress: Progress

    def run(self, settings: Settings, given: Trial | None = None, to_beat: float = np.inf) -> Trial:
        """Fit the terms of `settings`, beside those of the other kind that `given` has.

        The folds give up once they are unlikely to reach the loss `to_beat`.
        """
        sample = self.rows.sample()
        if not self.splits:
            whole = self._path(settings, given)
            solution = self._follow(whole, whole.alphas(self.alpha), 0.0)
            solution = self._on_all_rows(settings, solution)
            return Trial(settings, [solution], [sample], [1.0], None, lambda: solution)
        significance = None
        if self.alpha is None and not settings.curves:
            significance = Significance.of(settings, sample, self.rows.row_share)
        # A path that will start from the folds' models waits for them, as it takes much memory.
        path = None if settings.effort.starts_from_folds else self._path(settings, given)
        trials: list[tuple[Settings, Validation]] = []
        lowest = to_beat
        for candidate in _candidates(settings, sample) if significance else [settings]:
            folds = [self._fold(candidate, k, given) for k in range(len(self.splits))]
            alphas = (path or folds[0].path).alphas(self.alpha)
            trials.append((candidate, self._validate(folds, alphas, significance, lowest)))
            scored = [fold.held_out for fold in folds], [fold.held_out_weight for fold in folds]
            del folds  # their columns take much memory
            lowest = min(lowest, trials[-1][1].loss)
            if self.progress.timed_out:
                break
        settings, found = min(trials, key=lambda trial: trial[1].loss)
        ending, solutions = Ending.SOLVE, found.solutions
        if found.loss <= to_beat and not settings.curves:
            ending, solutions = self._choose_ending(settings, found, given, significance)
        final = functools.partial(self._finish, settings, found, path, given, significance, ending)
        solutions = [self._on_all_rows(settings, each, k) for k, each in enumerate(solutions)]
        on_all = functools.cache(lambda: self._on_all_rows(settings, final()))
        return Trial(settings, solutions, *scored, found, on_all)

    def complete(self, trial: Trial) -> Trial:
        """Return a trial that ran on the first few folds, with the others added at its alpha."""
        solutions, rows, weights = [*trial.solutions], [*trial.scored_rows], [*trial.weights]
        for position in range(len(solutions), len(self.splits)):
            fold = self._fold(trial.settings, position, None)
            solution = self._follow(fold.path, fold.path.alphas(solutions[0].alpha), 0.0)
            solutions.append(self._on_all_rows(trial.settings, solution, position))
            rows.append(fold.held_out)
            weights.append(fold.held_out_weight)
        return replace(trial, solutions=solutions, scored_rows=rows, weights=weights)

    def _on_all_rows(
        self, settings: Settings, solution: PathSolution, fold: int | None = None
    ) -> PathSolution:
        if not settings.curves or self.rows.count <= defaults.GATHERED_CURVE_ROWS:
            return solution
        rows = self.rows.sample() if fold is None else self.rows.sample(self.splits[fold][0])
        return on_all_rows(settings, solution, rows, self.progress.out_of_time)

    def _path(
        self, settings: Settings, given: Trial | None, final: bool = False
    ) -> Path | CurvePath:
        rng = np.random.default_rng([self.seed, 0])
        counts = self.rows.observations() if settings.curves else 1.0
        fixed = given.final() if given else None
        return make_path(settings, self.rows.sample(), rng, fixed, final, counts)

    def _fold(self, settings: Settings, position: int, given: Trial | None) -> PathFold:
        rng = np.random.default_rng([self.seed, 1 + position])
        fixed = given.solutions[position] if given else None
        kind = CurveFold if settings.curves else PathFold
        return kind(settings, self.rows, self.splits[position], rng, fixed)

    def _validate(
        self,
        folds: list[PathFold],
        alphas: Array,
        significance: Significance | None,
        to_beat: float,
    ) -> Validation:
        path = folds[0].path
        if path.settings.curves:  # these folds are done before a worker process would have started
            unless_worse = UnlessWorse(folds, self.alpha is None, self.progress)
            return cross_validate(folds, alphas, unless_worse, 1)
        rule = SignificantGain(path.settings, path.effort, significance, self.progress, to_beat)
        # A pass over blocks already uses all cores, so their folds run one after another.
        return cross_validate(folds, alphas, rule, self.n_jobs if path.in_memory else 1)

    def _choose_ending(
        self,
        settings: Settings,
        found: Validation,
        given: Trial | None,
        significance: Significance | None,
    ) -> tuple[Ending, list[PathSolution]]:
        """Return the ending that does best on the folds, and their solutions of that kind.

        A path's solutions are only approximate, and the exact one can be worse on new rows. The
        noise of mini-batches smooths a model, and a refit gains from atoms that the LASSO drops.
        """
        # Of rows in blocks, only the exact solve is sure to see all.
        iterates = settings.solver == "sgd" and isinstance(self.rows.sample(), Sample)
        if not (settings.refit or (iterates and significance and not settings.keeps_lasso)):
            return Ending.SOLVE, found.solutions
        if settings.jitter and not settings.refit:
            # Validation has just preferred noisy rows, and an exact solve would undo their effect.
            return Ending.ITERATE, found.solutions
        other = Ending.FOLD_ATOMS if settings.refit else Ending.ITERATE
        price, out_of_time = _term_price(found, significance), self.progress.out_of_time
        solved, n_rows, totals = [], 0, np.zeros(2)
        for position, solution in enumerate(found.solutions):
            if out_of_time():
                return other, found.solutions
            fold = self._fold(settings, position, given)
            result, losses = fold.finish(solution, price, out_of_time)
            solved.append(result)
            totals, n_rows = totals + fold.held_out_weight * losses, n_rows + fold.n_held_out
            allowed = settings.refit * _REFIT_RISE / n_rows**0.5
            if significance and totals[1] - totals[0] > allowed * abs(totals[0]):
                return other, found.solutions
        return Ending.SOLVE, solved

    def _finish(
        self,
        settings: Settings,
        found: Validation,
        path: Path | CurvePath | None,
        given: Trial | None,
        significance: Significance | None,
        ending: Ending,
    ) -> PathSolution:
        first, price = found.solutions[0], _term_price(found, significance)
        if self.progress.out_of_time():
            return (path or self._path(settings, given)).finish_quickly(first)
        from_top = path is not None and (significance is None or settings.max_terms is not None)
        path = path or self._path(settings, given, final=True)
        if isinstance(path, Path):
            if ending is Ending.FOLD_ATOMS:
                return path.refit_atoms(first.before_refit or first)
            path.polishes = ending is Ending.SOLVE
        if from_top:
            solution = self._follow(path, np.array(found.alphas[: found.best + 1]), price)
            return path.finish_quickly(first) if solution.alpha > first.alpha else solution
        # The folds have searched already. The atoms of two folds are enough candidates.
        path.start_from(*(each.before_refit or each for each in found.solutions[:2]))
        # Alpha weighs the penalty against a mean loss, so more rows call for a smaller one.
        gain, ratio = path.gain_in_rows if significance else 1.0, path.effort.alpha_ratio
        alphas = first.alpha * ratio ** np.arange(round(-np.log(gain) / np.log(ratio)) + 1)
        return self._follow(path, alphas, price / gain)

    def _follow(self, path: Path | CurvePath, alphas: Array, price: float) -> PathSolution:
        """Follow the path to the last of the `alphas`, or as far as time allows."""
        for alpha in alphas[:-1].tolist():
            solution = path.advance(alpha)
            self.progress.record(solution.n_terms, solution.objective)
            if self.progress.out_of_time():
                return solution
        return path.finish(float(alphas[-1]), self.progress.out_of_time, price)


def _term_price(found: Validation, significance: Significance | None) -> float:
    """Return what a term must gain to stay in the final model."""
    loss = min(found.loss, found.solutions[0].objective)
    return significance.term_price(loss) if significance else 0.0


def _candidates(settings: Settings, sample: Sample | Blocks) -> list[Settings]:
    """Return the settings that validation compares, the likeliest winner first."""
    if (smooth := settings.smooth_variant()) is None:
        return [settings]
    rows = settings.standardize(gather(sample, defaults.MAX_ROWS_IN_MEMORY))
    agreement = neighbor_agreement(rows.X, class_labels(rows.y), defaults.AGREEMENT_ROWS)
    return [smooth, settings] if agreement >= defaults.MIN_AGREEMENT else [settings]
