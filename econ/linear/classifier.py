"""Sparse linear classification."""

from typing import Any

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
        penalty: Any = None,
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
        )
        self.class_weight = class_weight
