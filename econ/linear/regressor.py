"""Sparse linear regression."""

import dataclasses
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if

from econ.data.dask import is_dask
from econ.data.encoding.encoder import Encoder
from econ.data.rows.forgetting import check_half_life
from econ.data.weights import check_weights
from econ.dictionaries.arguments import check_count
from econ.dictionaries.arrays import Array
from econ.estimators.after_fit import leave_state, take_state
from econ.estimators.atomic import all_or_nothing
from econ.estimators.dask_input import by_partition
from econ.estimators.noise import PILOT_THRESHOLD, held_out_rows, least_noise
from econ.estimators.offsets import add_offset, read_offset
from econ.estimators.scores import RegressorScoreMixin
from econ.estimators.splits import FOLDS
from econ.estimators.targets import per_exposure, read_targets, require_y, times_exposure
from econ.estimators.warn import warn_user
from econ.losses import Huber, Loss, Squared
from econ.losses.clipped import spread
from econ.model.predictions import Predictor
from econ.penalties import L1

from .arguments import check_column_order, refuse_dask
from .base import BaseSparse
from .criteria import SampleSize
from .inputs import is_finite_array, learn_matrix, new_matrix, read_matrix
from .running_moments import RunningMoments
from .selection import Result
from .streaming import MomentSolver
from .task import Task

# The limit on the folds of a stream or of Dask input, since each holds a Gram matrix.
_MAX_MOMENT_FOLDS = 20
# `fit` computes moments for a later `partial_fit` only if that is cheap: up to this many columns,
# and this value of rows times columns squared.
_CHEAP_COLUMNS = 500
_CHEAP_PRODUCTS = 1e9
# The pilot's alphas, relative to the largest.
_RELATIVE_ALPHAS = 0.6 ** np.arange(25)


def _can_use_moments(estimator: "SparseRegressor") -> bool:
    if estimator._penalty_depends_on_rows:
        raise AttributeError("partial_fit needs a penalty that does not depend on the rows.")
    loss = estimator.loss
    if not (isinstance(loss, Squared) or (isinstance(loss, str) and loss == Squared.name)):
        raise AttributeError(f"partial_fit needs the squared loss, got loss={loss!r}.")
    return True


def _warn_of_unused_columns(encoder: Encoder) -> None:
    if unused := [f"{c.name!r} ({c.note})" for c in encoder.columns if c.kind == "unused"]:
        warn_user(
            f"The first batch fixes the inputs, and these columns have none: {', '.join(unused)}. "
            "If they matter, start with a larger batch."
        )


class SparseRegressor(RegressorScoreMixin, BaseSparse):
    """A linear model with few columns, for any loss and penalty.

    It minimises ``mean loss(y, X coef + intercept + offset) + alpha * penalty(coef)``. Columns
    are not scaled, so standardise them first if their units differ. A data frame may hold
    categories and missing values, which become indicator inputs.

    A column gets indicators for its 1,000 commonest levels, or fewer beyond 50,000 rows. For more,
    pass the sparse output of ``OneHotEncoder``. A date's coefficient is per day, but is penalised
    per year, except by sums of penalties and the named models. `weights`, `positive` and groups
    have an entry for each column, by position. A penalty's matrix has a column for each input.
    Signs do not apply with several outputs.

    ``SelectFromModel`` needs one coefficient for each column, so encode categories and gaps before
    it. With a penalty object, give it ``threshold=1e-5``.

    Parameters
    ----------
    alpha : float or {"cv", "cp", "aic", "bic", "gcv"}
        The penalty's strength, on scikit-learn's scale, or the way to choose it.
    loss : {"squared", "huber", "absolute", "quantile", "poisson", "gamma", "tweedie"} or Loss
        The classes of `econ.losses` take settings, as in ``Quantile(0.9)``.
    penalty : "l1" or Penalty
        "l1", or None, means ``L1()``: ``sum_j w_j |coef_j|``.
    solver : str
        The solver's name. "auto" takes the fastest that applies.
    positive : bool or array-like of shape (n_features,)
        True keeps every coefficient non-negative. An array gives each its sign: 1, -1, or 0
        for none.
    weights : array-like of shape (n_features,), optional
        The factors ``w``. 0 leaves a column unpenalised, and infinity excludes it.
    fit_intercept : bool
    alphas : int or array-like
        The alphas to choose among, or how many. A list is tried to its end. With a count, the
        path stops once it is well past the best alpha, or interpolates.
    eps : float
        With a count of `alphas`, the last as a share of the first. If it is at most 1e-4, and a
        column in far larger units keeps a useful one out, the path is followed again further down.
    cv : int, splitter or iterable of splits, optional
        The default is 5 shuffled folds that each cover the range of the target.
    noise_variance : float, optional
        For "cp", "aic" and "bic". By default it is estimated by least squares, or from the
        cross-validated model if there are too many columns for that.
    tol : float, optional
        The duality gap to reach, as a share of the objective. The default is 1e-10.
    max_iter : int, optional
        The limit on iterations at one alpha. Each solver has its own default.
    warm_start : bool
        With a number for `alpha`, start from the last fit.
    n_jobs : int, optional
        How many folds run at once.
    random_state : int, RandomState or None
        It shuffles the default folds.
    half_life : float, optional
        For `partial_fit`: a row's weight halves with every this many later rows.
    unknown : {"average", "error", "worst", "lowest"}
        In a data frame, what becomes of an unseen category, and of a missing value in a column
        that had none. `ECONRegressor` describes the rules.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_outputs, n_features)
        Several outputs share their columns. With a data frame there is one for each input.
    coef_names_ : list of str
        The name of each input, such as ``age``, ``colour=red`` or ``age is missing``.
    intercept_ : float or ndarray of shape (n_outputs,)
    alpha_ : float
    n_terms_ : int
        The number of inputs in use.
    objective_ : float
    dual_gap_ : float
        How far `objective_` may be above the minimum.
    stop_reason_ : {"converged", "max_iter"}
    n_iter_ : int
    solver_ : str
    loss_ : Loss
        With the settings that were left to the data, such as Huber's threshold.
    cv_path_ : dict of ndarray
        With "cv": the folds' mean ``"loss"`` and ``"n_terms"`` at each ``"alpha"`` tried.
    criterion_path_ : dict of ndarray
        With a criterion: its value ``"criterion"``, the training ``"loss"`` and the degrees of
        freedom ``"df"`` at each ``"alpha"`` tried.
    n_samples_seen_ : int
        After `partial_fit`: the rows of positive weight so far.
    noise_variance_ : float or None
        With a criterion: the variance that it used, if any.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> X, y = make_regression(200, 50, n_informative=3, noise=1.0, random_state=0)
    >>> SparseRegressor(alpha="bic").fit(X, y).n_terms_
    3
    """

    y_ndim_: int
    n_samples_seen_: int
    _moments_: RunningMoments

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        exposure: Any = None,
        offset: Any = None,
    ) -> Self:
        """Fit the model. If it raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_rows, n_features)
        y : array-like of shape (n_rows,) or (n_rows, n_outputs)
        sample_weight : array-like of shape (n_rows,), optional
        groups : array-like of shape (n_rows,), optional
            Passed to the splitter. By default a group's rows stay in one fold.
        exposure : array-like of shape (n_rows,), optional
            For a loss with a log link: the time or population over which each count or amount
            arose. `predict` then returns the rate for one unit of exposure.
        offset : array-like of shape (n_rows,) or (n_rows, n_outputs), optional
            Known values that are added to the model's output, on the scale of the link. Pass
            the new rows' offsets to `predict` and `score`.

        Returns
        -------
        self
        """
        rates, weights = per_exposure(y, sample_weight, exposure, self.loss)
        size = None
        if exposure is not None and y is not None:
            size = SampleSize.of_exposed(check_weights(sample_weight, len(weights)), weights)
        has_stream = hasattr(self, "partial_fit")
        with all_or_nothing(self) as trial:
            if exposure is not None:
                trial.uses_exposure_ = True
            if is_dask(X) and y is not None and has_stream:
                trial._fit_dask(X, y, sample_weight, groups, offset)
            else:
                last = self._last_fit()
                task, counts = trial._fit_rows(X, rates, weights, groups, offset, last, size)
                if has_stream:
                    trial._leave_moments(task, counts)
        return self

    @available_if(_can_use_moments)
    def partial_fit(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> Self:
        """Add rows, and move to the exact solution on all rows so far.

        It keeps their means and covariances, so its memory does not grow with the stream.
        `half_life` makes it forget. A number for `alpha` may be changed between calls; a rule
        such as "cv" chooses again whenever a fifth of the weight is new. If it raises,
        nothing has changed. It exists only with the squared loss.

        The penalty, the weights and the signs may change between calls too. The first call fixes
        the number of folds, which is at most 20. Solvers other than active set descent start from
        zero at each call. It continues a `fit` on Dask, or one of at most 500 columns where rows
        times columns squared is at most 1e9.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_rows, n_features)
            Oldest row first. The first data frame fixes the categories that have an input.
        y : array-like of shape (n_rows,) or (n_rows, n_outputs)
        sample_weight : array-like of shape (n_rows,), optional
        offset : array-like of shape (n_rows,) or (n_rows, n_outputs), optional
            As in `fit`.

        Returns
        -------
        self
        """
        self._check_arguments()
        check_half_life(self.half_life)
        if not (self.cv is None or isinstance(self.cv, Integral)):
            raise ValueError("partial_fit keeps no rows to split, so cv must be None or a number.")
        with all_or_nothing(self, fitted=True) as trial:
            X, y, weights = trial._read_batch(X, y, sample_weight)
            if (offset := read_offset(offset, y.shape, Squared())) is not None:
                y, trial.uses_offset_ = y - offset, True
            running = trial._earlier_moments(X.shape[1] + y.shape[1])
            trial._moments_ = trial._fit_moments(running.with_rows(X, y, weights, self.half_life))
            trial.n_samples_seen_ = trial._moments_.n_seen
        return self

    @by_partition
    def predict(self, X: Any, *, exposure: Any = None, offset: Any = None) -> Array:
        """Predict the target.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_rows, n_features)
        exposure : float or array-like of shape (n_rows,), optional
            For a loss with a log link. The predicted rates are multiplied by it.
        offset : float or array-like of shape (n_rows,) or (n_rows, n_outputs), optional
            Added to the model's output before the inverse link, as in `fit`.

        Returns
        -------
        ndarray of shape (n_rows,), or (n_rows, n_outputs) if `y` had two dimensions
        """
        output = add_offset(self, self._output(X), offset)
        return times_exposure(Predictor.of(self).predictions(output), exposure, self.loss_)

    def _learn_targets(self, y: Any, sample_weight: Array) -> tuple[Array, Array, Loss]:
        targets, self.y_ndim_, loss = read_targets(y, self.loss)
        return targets, sample_weight, loss

    def _prepare(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> tuple[Task, Array]:
        task, counts = super()._prepare(X, y, sample_weight, offset)
        self.loss_ = self.loss_.tuned(lambda: pilot_noise(task), exact=True)
        return replace(task, problem=replace(task.problem, loss=self.loss_)), counts

    def _fit_dask(self, X: Any, y: Any, sample_weight: Any, groups: Any, offset: Any) -> None:
        """Compute the moments of each fold in one pass over the cluster, and fit to those."""
        # These import Dask, which is optional.
        from econ.data.dask.partitions import row_of_zeros
        from econ.data.dask.rows import NO_ROW_NUMBERS

        from .dask_moments import fold_moments

        self._check_arguments()
        if groups is not None or not (self.cv is None or isinstance(self.cv, Integral)):
            raise ValueError(NO_ROW_NUMBERS)
        read = partial(read_matrix, reset=False)
        n_folds = self._n_moment_folds()
        folds = fold_moments(X, y, sample_weight, offset, read, n_folds, self._seed())
        if offset is not None:
            self.uses_offset_ = True
        header = row_of_zeros(X)
        check_column_order(header, weights=self.weights, positive=self.positive)
        read_matrix(header, self)  # records the number and the names of the columns
        self.y_ndim_ = np.ndim(y)
        leave_state(self, self._fit_moments(RunningMoments.of_folds(folds)))

    def _fit_moments(self, running: RunningMoments) -> RunningMoments:
        """Fit to the rows that have these moments, and return the state for the next batch."""
        solver = MomentSolver(
            self._alpha_rule(),
            *self._penalty(n_outputs=len(running.total.mean) - self._n_inputs),
            self.fit_intercept,
            self.solver,
            self.tol,
            self.max_iter,
        )
        last = (self.coef_, self.alpha_) if hasattr(self, "coef_") else (None, np.nan)
        result, running = solver.solve(running, *last)
        self.loss_ = Squared()
        self._store(result)
        return running

    def _leave_moments(self, task: Task, counts: Array) -> None:
        """Keep the moments of the rows of `fit` for a later `partial_fit`, if that is cheap."""
        X, y = task.matrix.given, task.problem.y
        n, p = X.shape
        if p <= _CHEAP_COLUMNS and n * p * p <= _CHEAP_PRODUCTS:
            empty = RunningMoments.empty(p + y.shape[1], self._n_moment_folds())
            running = empty.with_rows(X.tocsr() if sparse.issparse(X) else X, y, counts, None)
            leave_state(self, replace(running, untuned=0.0, rule=self._alpha_rule().name))

    def _earlier_moments(self, n_columns: int) -> RunningMoments:
        """Return the moments from earlier batches or from `fit`, or else empty ones."""
        running = getattr(self, "_moments_", None)
        if running is None and hasattr(self, "coef_"):
            running = take_state(self)
        return running or RunningMoments.empty(n_columns, self._n_moment_folds())

    def _n_moment_folds(self) -> int:
        if not isinstance(self.cv, Integral):
            return FOLDS
        check_count("cv", self.cv, 2)
        return min(int(self.cv), _MAX_MOMENT_FOLDS)

    def _read_batch(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Array, Array]:
        """Check the rows of one call of `partial_fit`; return inputs, targets and weights."""
        require_y(self, y)
        refuse_dask("partial_fit", X)
        first = not hasattr(self, "coef_")
        # scikit-learn's checks take longer than an update, so plain arrays skip them.
        plain = is_finite_array(X) and not hasattr(self, "feature_names_in_")
        if first or not plain or X.shape[1:] != (self.n_features_in_,) or hasattr(self, "encoder_"):
            check_column_order(X, weights=self.weights, positive=self.positive)
            X = (
                learn_matrix(self, X, sample_weight, "csr")
                if first
                else new_matrix(self, X, "csr", learning=True)
            )
        if first and hasattr(self, "encoder_"):
            _warn_of_unused_columns(self.encoder_)
        weights = check_weights(sample_weight, X.shape[0])
        if first or not is_finite_array(y) or y.ndim != 1:
            y, ndim, _ = read_targets(y if hasattr(y, "__len__") else np.asarray(y), self.loss)
            self.y_ndim_ = ndim if first else self.y_ndim_
        y = y.reshape(len(y), -1)
        if len(y) != X.shape[0]:
            raise ValueError(f"X has {X.shape[0]} rows, but y has {len(y)}.")
        if not first and y.shape[1] != (earlier := np.size(self.intercept_)):
            raise ValueError(f"y has {y.shape[1]} outputs, but the earlier rows had {earlier}.")
        return X, y, weights

    def _store(self, result: Result) -> None:
        super()._store(result)
        if self.y_ndim_ == 1:
            self.coef_, self.intercept_ = self.coef_[0], float(self.intercept_[0])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


def pilot_noise(task: Task) -> float:
    """Return the standard deviation of the noise, in the targets' units."""
    task = task.without_unweighted_rows()
    unit = spread(task.problem.y, task.problem.sample_weight)
    if (held := held_out_rows(task.matrix.given, task.problem.y)) is None:
        return unit
    problem = dataclasses.replace(task.problem, loss=Huber(PILOT_THRESHOLD * unit), penalty=L1())
    pilot = Task(problem, "asd", None, None)
    solver = pilot.on_rows(np.flatnonzero(~held)).start()
    test = pilot.on_rows(np.flatnonzero(held))
    errors = (
        (test.problem.y - test.matrix.combine(fit.atoms, fit.coef) - fit.intercept) / unit
        for fit in solver.path(solver.largest_alpha() * _RELATIVE_ALPHAS)
    )
    return unit * least_noise(errors, test.problem.sample_weight)
