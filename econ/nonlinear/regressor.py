"""ECON for regression."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from econ.dictionaries.arrays import Array
from econ.estimators.atomic import all_or_nothing
from econ.estimators.dask_input import DaskTransformMixin, by_partition
from econ.estimators.explain import ExplainMixin
from econ.estimators.inputs import checked_sparse, read_inputs
from econ.estimators.offsets import add_offset
from econ.estimators.scores import RegressorScoreMixin
from econ.estimators.targets import per_exposure, read_targets, times_exposure
from econ.estimators.warn import warn_user
from econ.losses.loss import Loss, as_loss
from econ.model.predictions import Predictor
from econ.nonlinear.sparse.outputs import encoded_blocks
from econ.nonlinear.streams.batches import learn_batch
from econ.solvers.linalg.blas_threads import one_blas_thread

from .base import BaseECON
from .targets import NumericTargets


class ECONRegressor(DaskTransformMixin, ExplainMixin, RegressorScoreMixin, BaseECON):
    """A short sum of atoms, chosen by the LASSO from continuous families.

    It minimises ``mean loss(y, f(x)) + alpha * sum_j w_j |beta_j|`` over
    ``f(x) = intercept + sum_j beta_j phi_j(x)``.

    Parameters
    ----------
    dictionary : Family or list of Family, optional
        The default fits `CurveProduct` first. It takes a mix of `GaussianDIAG`, `Perceptron` and
        `Linear` instead if those smooth atoms clearly do better, or if an argument concerns them:
        `maximizer`, `penalty`, `positive` or a `solver`.
    maximizer : Maximizer, optional
        How continuous families other than `CurveProduct` are searched. The default is
        ``MultiStart()``, or a shorter search on mini-batches.
    solver : str
        The solver for all families but `CurveProduct`. "auto" uses mini-batch sliding ("sgd")
        above 3,500 rows or with three or more classes, if the other arguments allow it. Otherwise
        it solves exactly at each alpha, as "asd" always does. With "asd" and the manual's other
        solvers, the default dictionary has no curves or tables.
    alpha : "cv" or float
        The penalty's strength, on scikit-learn's scale. A product of curves must gain as much as
        an atom of variance 1 would have to.
    loss : {"squared", "huber", "absolute", "quantile", "poisson", "gamma", "tweedie"} or Loss
        The classes of `econ.losses` take settings, as in ``Quantile(0.9)``.
    max_terms : int, optional
        Past this many terms, the least useful are dropped and the others slide.
    n_jobs : int, optional
        How many cores to use; -1 for all. The model does not depend on it.
    random_state : int or RandomState, optional
    verbose : bool
        Show a progress bar on standard error.
    penalty : Penalty, optional
        The default is ``L1()``. `ElasticNet`, `Lq` and `ReweightedL1` also apply. It acts on
        the coefficients for the standardised target.
    positive : bool
        Keep every coefficient non-negative.
    cv : int, splitter or iterable of splits, optional
        The folds that choose alpha. With a fixed alpha, folds run only if this is given.
    scaling : {"auto", "rank", "range", "minmax", "none"}
        How the inputs of smooth atoms reach [0, 1]; curves read them as they are.
        "minmax" is affine. "range" also draws wild values in.
        "rank" also spreads out skewed columns. For the default dictionary, "auto" is "rank",
        which the solvers "auto" and "sgd" replace by a line or ``log(x + c)`` where one is
        close to it. For a named dictionary it is "range", or "minmax" if it has a family of
        your own, or a shape such as a peak.
    slide : bool
        At the chosen alpha, move the active atoms together and merge duplicates. If folds
        chose alpha, also drop the terms that gain too little.
    refit : bool
        Fit the chosen terms' coefficients without the penalty. With `slide`, the atoms of a
        short model also move without it, so that their widths and positions are unbiased.
    max_time : float, optional
        After about this many seconds, return the best model so far.
    memory : int
        The most rows that `partial_fit` learns from, as a weighted sample of all it has seen.
        `fit` keeps such a sample for it, but not in files or pickles.
    half_life : float, optional
        For `partial_fit`: a row's weight halves with every this many later rows.
    monotonic_cst : dict or array-like of shape (n_features,), optional
        For each column, 1 if the prediction must never fall as the column rises, -1 if it must
        never rise, and 0 for no constraint. A dict's keys are names or positions of columns.
        It holds for all inputs, beyond the training range too. It needs a single output.
    interaction_cst : {"no_interactions", "pairwise"} or list of sets of columns, optional
        Each term uses one column, at most two, or only columns of one set. The columns that are
        in no set form one more set. A column is given by its name or its position.
    unknown : {"average", "error", "worst", "lowest"}
        What becomes of an unseen category, and of a missing value in a column that had none.
        "average" gives it the column's average effect over the training rows, and "error"
        refuses it. "worst" reads it as the training value that gives the highest prediction on
        average, and "lowest" as the one that gives the lowest. These two need a single output.

    Attributes
    ----------
    alpha_ : float
        A fit with this as its fixed `alpha` gives about the same model. It has more smooth atoms,
        because those that gain little are dropped only when folds choose alpha.
    loss_ : Loss
        With the threshold or smoothing that the data gave it.
    n_terms_ : int
    terms_ : list of Term
        Each has ``family``, ``params``, ``coef``, ``inputs`` and ``importance``.
    intercept_ : float, or ndarray with several outputs
    selection_ : dict or None
        If the fit had a choice between curves and other atoms: the name of the kind ``"chosen"``;
        the ``"error"`` and ``"n_terms"`` of each kind ``"tried"``; and whether those errors are on
        ``"held_out"`` rows.
    stop_reason_ : {"converged", "search_budget", "max_iter", "max_terms", "max_time"}
        "converged" means that the last search found no over-correlated atom, and
        "search_budget" that it still found some, which is usual and harmless.
    dual_gap_ : float
        How far the objective may be above its minimum. For curves, it is only how much their
        last refit changed the loss. It is larger if the default kept a mini-batch iterate.
    gap_is_estimate_ : bool
        True for a continuous dictionary, whose search can miss an atom.
    cv_error_ : float
        The root mean square error on the folds' held-out rows, if folds ran.
    uses_exposure_, uses_offset_ : bool
        Present, and True, only if the fit had an exposure or an offset.
    cv_path_ : dict of ndarray
        The folds' mean ``"loss"`` and ``"n_terms"`` at each ``"alpha"``, if folds ran.
    n_samples_seen_ : int
        After `partial_fit`, the rows of positive weight so far.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> X, y = make_friedman1(400, noise=0.5, random_state=0)
    >>> model = ECONRegressor(random_state=0).fit(X[:300], y[:300])
    >>> model.score(X[300:], y[300:]) > 0.95
    True
    """

    y_ndim_: int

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
        X : array-like or sparse matrix of shape (n_rows, n_features)
        y : array-like of shape (n_rows,) or (n_rows, n_outputs)
        sample_weight : array-like of shape (n_rows,), optional
        groups : array-like of shape (n_rows,), optional
            Passed to the splitter. By default a group's rows stay in one fold.
        exposure : array-like of shape (n_rows,), optional
            For a loss with a log link: the time or population over which each target arose.
            `predict` then returns the rate for one unit of exposure, unless it is given one.
        offset : array-like of shape (n_rows,) or (n_rows, n_outputs), optional
            A known part of each row's output, on the scale of the link. Pass the new rows' offsets
            when predicting and scoring.

        Returns
        -------
        self
        """
        rates, weights = per_exposure(y, sample_weight, exposure, self.loss)
        super().fit(X, rates, weights, groups=groups, offset=offset)
        self._set_or_delete("uses_exposure_", None if exposure is None else True)
        return self

    def partial_fit(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> Self:
        """Learn from more rows, starting from the present atoms.

        The model is fitted to a weighted sample of at most `memory` rows, in which `half_life`
        makes old rows fade. With ``alpha="cv"``, alpha follows the errors made on new rows
        before they are learned. After `fit`, it goes on from that model and a sample of its rows,
        which neither `save` nor a pickle keeps. If it raises, nothing has changed.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Oldest row first. The values may lie outside those of earlier batches.
        y : array-like of shape (n_rows,) or (n_rows, n_outputs)
        sample_weight : array-like of shape (n_rows,), optional
        offset : array-like of shape (n_rows,) or (n_rows, n_outputs), optional
            As in `fit`, but only for the squared, Huber, absolute and quantile losses.

        Returns
        -------
        self
        """
        with all_or_nothing(self, fitted=True) as new, one_blas_thread():
            learn_batch(new, X, y, sample_weight, offset)
            if not hasattr(new, "y_ndim_"):
                new.y_ndim_ = np.asarray(y).ndim
        return self

    @by_partition
    def predict(self, X: Any, *, exposure: Any = None, offset: Any = None) -> Array:
        """Predict the target.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        exposure : float or array-like of shape (n_rows,), optional
            For a loss with a log link. The predicted rates are multiplied by it.
        offset : float or array-like of shape (n_rows,) or (n_rows, n_outputs), optional
            Added to the model's output, on the scale of the link.

        Returns
        -------
        ndarray of shape (n_rows,), or (n_rows, n_outputs) if `y` had two dimensions
        """
        output = add_offset(self, self._output(X), offset)
        return times_exposure(Predictor.of(self).predictions(output), exposure, self.loss_)

    def predict_interval(
        self, X: Any, coverage: float = 0.9, *, offset: Any = None
    ) -> tuple[Array, Array]:
        """Return bounds that hold about this share of new targets.

        The bounds come from the errors on the folds' held-out rows. They are wider for rows like
        those on which the errors were larger.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        coverage : float
            Between 0 and 1. It warns if there were too few held-out rows to support it.
        offset : float or array-like of shape (n_rows,) or (n_rows, n_outputs), optional
            Added to the model's output, on the scale of the link.

        Returns
        -------
        low, high : ndarray
            Each shaped like the prediction.
        """
        check_is_fitted(self)
        if not hasattr(self, "cv_residual_quantiles_"):
            raise ValueError(
                "Intervals come from cross-validated errors, and this fit ran no folds. "
                "With a fixed alpha, pass cv too, such as cv=5, and fit again."
            )
        bounds = self._interval_bounds(X, coverage, offset=offset)
        if message := Predictor.of(self).intervals_.coverage_warning(coverage):
            warn_user(message)
        bounds = bounds[:, :, 0] if self.y_ndim_ == 1 else bounds
        return bounds[:, 0], bounds[:, 1]

    @by_partition
    def _interval_bounds(self, X: Any, coverage: float, *, offset: Any) -> Array:
        """Return the lower and upper bounds in one array, of shape (n_rows, 2, n_outputs)."""
        blocks: Any
        if sparse.issparse(X):
            X = checked_sparse(self, X)
            output, blocks = self._output(X), encoded_blocks(self.encoder_, X)
        else:
            X = read_inputs(self, X)
            output, blocks = self.model_(X), [(slice(None), X)]
        offset = add_offset(self, np.zeros_like(output), offset)  # checked, or 0 if there is none
        fitted = Predictor.of(self)
        bounds = [
            np.stack(fitted.bounds(encoded, output[rows], coverage, offset[rows]), axis=1)
            for rows, encoded in blocks
        ]
        return np.concatenate(bounds)

    def _learn_targets(self, y: Any, sample_weight: Array) -> tuple[Array, Array, Loss]:
        targets, self.y_ndim_, loss = read_targets(y, self.loss)
        return targets, sample_weight, loss

    def _target_kind(self) -> NumericTargets:
        return NumericTargets(as_loss(self.loss))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
