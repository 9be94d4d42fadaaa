"""Sparse linear classification."""

from typing import Any, Self

from econ.estimators.atomic import all_or_nothing
from econ.estimators.classes import ClassesMixin

from .base import BaseSparse


class SparseClassifier(ClassesMixin, BaseSparse):
    """A linear classifier with few columns, which the classes share.

    It takes the arguments and has the attributes of `SparseRegressor`, with these changes.

    Parameters
    ----------
    loss : {"logistic", "multinomial", "squared"} or Loss
        The first two both mean the log loss: logistic for two classes, and multinomial for
        more. "squared" fits targets of -1 and 1, and gives no probabilities.
    class_weight : dict or "balanced", optional
        A factor on the weight of each class's rows. "balanced" gives all classes one total.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    coef_ : ndarray of shape (1, n_features) for two classes, or else (n_classes, n_features)
    intercept_ : ndarray of shape (1,) or (n_classes,)

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> model = SparseClassifier(alpha=0.1).fit(X, y)
    >>> model.n_terms_, model.predict_proba(X).shape
    (1, (150, 3))
    """

    def __init__(
        self,
        alpha: float | str = "cv",
        loss: Any = "logistic",
        penalty: Any = "l1",
        solver: str = "auto",
        positive: Any = False,
        *,
        class_weight: Any = None,
        weights: Any = None,
        fit_intercept: bool = True,
        alphas: Any = 50,
        eps: float = 1e-4,
        cv: Any = None,
        noise_variance: float | None = None,
        tol: float | None = None,
        max_iter: int | None = None,
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: Any = 0,
        unknown: str = "average",
    ) -> None:
        super().__init__(
            alpha,
            loss,
            penalty,
            solver,
            positive,
            weights=weights,
            fit_intercept=fit_intercept,
            alphas=alphas,
            eps=eps,
            cv=cv,
            noise_variance=noise_variance,
            tol=tol,
            max_iter=max_iter,
            warm_start=warm_start,
            n_jobs=n_jobs,
            random_state=random_state,
            unknown=unknown,
        )
        self.class_weight = class_weight

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None, offset: Any = None
    ) -> Self:
        """Fit the model. If it raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_rows, n_features)
        y : array-like of shape (n_rows,)
        sample_weight : array-like of shape (n_rows,), optional
        groups : array-like of shape (n_rows,), optional
            Passed to the splitter. By default a group's rows stay in one fold.
        offset : array-like of shape (n_rows,) or (n_rows, n_classes), optional
            Known values that are added to the scores: with two classes, to the log-odds of
            ``classes_[1]``. Pass the new rows' offsets when predicting and scoring.

        Returns
        -------
        self
        """
        with all_or_nothing(self) as trial:
            trial._fit_rows(X, y, sample_weight, groups, offset, self._last_fit())
        return self
