"""Updating a model with one batch of a stream."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.base import BaseEstimator

from econ.data.rows.distinct import DistinctRows
from econ.data.rows.sample import Sample
from econ.dictionaries.arrays import Array
from econ.losses import Loss
from econ.model.intervals import Intervals, quantiles
from econ.nonlinear import defaults
from econ.nonlinear.conversion import atoms_of, to_solution
from econ.nonlinear.fitting.curve_path import CurvePath
from econ.nonlinear.fitting.fit import only_tables
from econ.nonlinear.fitting.path import Path
from econ.nonlinear.fitting.solution import PathSolution
from econ.nonlinear.settings import (
    Settings,
    curve_family,
    fixed_alpha,
    make_curve_settings,
    make_settings,
)
from econ.nonlinear.targets import TargetKind
from econ.nonlinear.training import (
    FitResult,
    choose_splits,
    draw_seed,
    local_training,
    make_result,
    show_progress,
    train,
    tune_loss,
)

from . import updates
from .candidates import Candidates
from .memory import Memory, first_copies
from .stream import Stream, size_and_loss


@dataclass(frozen=True)
class StreamLearner:
    """The steps of one call of `partial_fit`.

    Attributes
    ----------
    estimator : ECONRegressor or ECONClassifier
        Only its arguments are read, and it is not changed.
    kind : TargetKind
    previous : FitResult or None
        The model before this batch, if there is one.
    """

    estimator: BaseEstimator
    kind: TargetKind
    previous: FitResult | None

    def open_stream(self, memory: Memory) -> Stream:
        """Start a stream from the rows that `fit` kept, or from an empty memory."""
        stream = Stream(memory, draw_seed(self.estimator.random_state), slid_at=memory.n_seen)
        if len(memory.X) == memory.n_seen > 0:  # otherwise alpha was chosen for more rows
            return replace(stream, validated=size_and_loss(*self._settings_and_rows(memory)))
        return stream

    def learn(
        self, stream: Stream, X: Array, y: Array, weights: Array
    ) -> tuple[Stream, FitResult, Sample]:
        """Learn a batch, whose `y` comes from `TargetKind.to_numbers`.

        Returns the new state of the stream, the new model, and the rows that it was fitted to.
        """
        if y.shape[1] != (earlier := stream.memory.y.shape[1]):
            raise ValueError(f"y has {y.shape[1]} outputs, but the earlier rows had {earlier}.")
        batch = self.kind.to_sample(X, y, weights)  # checks all rows, even those not kept
        capacity, half_life = self.estimator.memory, self.estimator.half_life
        memory = stream.memory.with_rows(X, y, weights, capacity, half_life, stream.rng(0))
        settings, sample = self._settings_and_rows(memory)
        if self.previous:
            stream = self._score_batch(stream, self.previous, settings, y, batch)
        stream, result = self._update(replace(stream, memory=memory), settings, sample)
        return stream, self._with_recent_errors(result, stream), sample

    def _settings_and_rows(self, memory: Memory) -> tuple[Settings, Sample]:
        rows = self.kind.to_sample(memory.X, memory.y, memory.weights)
        sample = DistinctRows(rows.X, rows.y, rows.weight).sample()
        loss = self.kind.loss
        if self.previous and _is_tuned_from(self.previous.loss, loss):
            loss = self.previous.loss
        return make_settings(self.estimator, loss, sample), sample

    def _score_batch(
        self, stream: Stream, previous: FitResult, settings: Settings, y: Array, batch: Sample
    ) -> Stream:
        """Score the model and the candidates on the new rows, before they learn from them."""
        memory, model = stream.memory, previous.model
        rows = np.flatnonzero(batch.weight[: len(y)])[-self.estimator.memory :]
        first = first_copies(np.vstack([memory.X, batch.X[rows]]), np.vstack([memory.y, y[rows]]))
        rows = rows[first[len(memory.X) :] >= len(memory.X)]  # a replayed row is not new
        if not len(rows):
            return stream
        X, targets, weights = batch.X[rows], batch.y[rows], batch.weight[rows]
        if others := stream.candidates.models:
            losses = [updates.row_losses(settings, m, X, targets) for m in (model, *others)]
            scored = stream.candidates.with_losses(np.column_stack(losses), weights)
            stream = replace(stream, candidates=scored)
        outputs, intervals = model(X), previous.errors and previous.errors.intervals
        sizes = intervals.relative_sizes(X, outputs) if intervals and intervals.sizes else None
        return stream.with_errors(self.kind.row_errors(targets, outputs), weights, sizes)

    def _with_recent_errors(self, result: FitResult, stream: Stream) -> FitResult:
        """Describe the model by its errors on the latest rows, once there are enough of them."""
        if stream.errors is None or len(stream.errors) < defaults.MIN_RECENT_ERRORS:
            return result
        shares, errors = stream.errors[:, 0] / stream.errors[:, 0].sum(), stream.errors[:, 1:]
        summary, intervals = (
            self.kind.summarize(errors, shares),
            result.errors and result.errors.intervals,
        )
        if intervals and stream.error_sizes is not None:
            # The model of the sizes is that of the last refit. Only its calibration is renewed.
            scaled = quantiles(errors / stream.error_sizes, shares)
            summary = replace(summary, intervals=Intervals(len(errors), intervals.sizes, scaled))
        return replace(result, errors=summary)

    def _update(
        self, stream: Stream, settings: Settings, sample: Sample
    ) -> tuple[Stream, FitResult]:
        """Fit the memory: from the previous model if that is still of use, or else from nothing."""
        previous = self.previous
        if (
            previous
            and not self._asks_for_curves
            and self._choices_hold(previous, stream, settings, sample)
        ):
            warm_start = updates.carry_over(previous.model, settings, sample)
            if warm_start is not None:
                return self._continue(previous, stream, *warm_start, sample)
        return self._refit(stream, sample)

    @property
    def _asks_for_curves(self) -> bool:
        """Whether the user named `CurveProduct`. Its knots follow the rows, so it starts afresh."""
        return self.estimator.dictionary is not None and curve_family(self.estimator) is not None

    def _tables(self, result: FitResult, stream: Stream, sample: Sample) -> PathSolution | None:
        """Fit the tables that atoms cannot stand in for again, if the last model had any."""
        if atoms_of(result.model) is result.model or curve_family(self.estimator) is None:
            return None
        settings = make_curve_settings(self.estimator, result.loss, sample, sample)
        path = CurvePath(settings, sample, stream.rng(3))
        solutions = map(path.advance, path.alphas().tolist())
        last = next((each for each in solutions if each.stop_reason != "search_budget"), None)
        return last and only_tables(settings, last)

    def _choices_hold(
        self, previous: FitResult, stream: Stream, settings: Settings, sample: Sample
    ) -> bool:
        """Return whether the alpha and the loss's settings chosen by the last refit still apply."""
        if not _is_tuned_from(previous.loss, self.kind.loss):
            return False
        if isinstance(self.estimator.alpha, str):
            return previous.cv_path is not None and not stream.outdated(settings, sample)
        loss_is_tuned = any(value is None for value in vars(self.kind.loss).values())
        return not (loss_is_tuned and stream.outdated(settings, sample))

    def _continue(
        self,
        previous: FitResult,
        stream: Stream,
        settings: Settings,
        start: PathSolution,
        sample: Sample,
    ) -> tuple[Stream, FitResult]:
        """Solve again, starting from the previous model's atoms."""
        alpha, (size, _) = fixed_alpha(self.estimator, settings), size_and_loss(settings, sample)
        price, cv_path = 0.0, None
        if alpha is None:
            stream, alpha = updates.retuned(stream, previous.alpha / settings.alpha_unit, size)
            price, cv_path = updates.term_price(settings, previous.model, sample), previous.cv_path
        path = Path(settings, sample, stream.rng(1), self._tables(previous, stream, sample))
        stream, solution = updates.update(stream, path, start, alpha, size, price)
        result = make_result(self.estimator, settings, previous.loss, solution, sample)
        result = replace(result, cv_path=cv_path, errors=previous.errors)
        return self._with_candidates(stream, settings, sample, solution), result

    def _refit(self, stream: Stream, sample: Sample) -> tuple[Stream, FitResult]:
        """Fit the memory from nothing, as `fit` would."""
        estimator, memory = self.estimator, stream.memory
        seed = draw_seed(int(stream.rng(1).integers(2**31 - 1)))
        data = self.kind.to_sample(memory.X, memory.y, memory.weights)
        # A replayed row must stay in one fold with its original.
        groups = np.r_[first_copies(memory.X, memory.y), len(memory.X) : len(data.X)]
        replayed = 1 < len(np.unique(groups)) < len(groups) and not hasattr(estimator.cv, "split")
        with show_progress(estimator) as progress:
            training = local_training(estimator, data, self.kind.loss, stream=True)
            training = tune_loss(estimator, training)
            strata = self.kind.strata(data.y)
            splits = choose_splits(
                estimator, training, data.X, strata, groups if replayed else None, seed
            )
            result = train(estimator, training, self.kind, splits, seed, progress)
        settings = make_settings(estimator, result.loss, sample)
        stream = Stream(memory, stream.seed, size_and_loss(settings, sample), memory.n_seen)
        if self._asks_for_curves or not isinstance(estimator.alpha, str):
            return stream, result
        model = atoms_of(result.model)
        settings = replace(settings, scaling=model.scaling, mix=model.mix)
        solution = to_solution(settings, model, result.alpha / settings.alpha_unit)
        if tables := self._tables(result, stream, sample):
            solution = replace(solution, products=tables.products)
        return self._with_candidates(stream, settings, sample, solution), result

    def _with_candidates(
        self, stream: Stream, settings: Settings, sample: Sample, solution: PathSolution
    ) -> Stream:
        if isinstance(self.estimator.alpha, str):
            return updates.with_candidates(stream, settings, sample, solution)
        return replace(stream, candidates=Candidates())


def _is_tuned_from(tuned: Loss, given: Loss) -> bool:
    """Return whether two losses are equal, except for the settings that `given` leaves as None."""
    return type(tuned) is type(given) and all(
        value is None or np.array_equal(value, getattr(tuned, name, np.nan))
        for name, value in vars(given).items()
    )
