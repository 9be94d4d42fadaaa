"""ECON for classification."""

from typing import Any, Self

import numpy as np
from sklearn.utils.multiclass import check_classification_targets

from econ.estimators.atomic import all_or_nothing
from econ.estimators.classes import ClassesMixin, class_loss, read_labels
from econ.estimators.dask_input import DaskTransformMixin
from econ.estimators.explain import ExplainMixin
from econ.nonlinear.streams.batches import learn_batch
from econ.solvers.linalg.blas_threads import one_blas_thread

from .base import BaseECON
from .targets import ClassTargets


class ECONClassifier(DaskTransformMixin, ExplainMixin, ClassesMixin, BaseECON):
    """A short sum of atoms that separates classes, which share the atoms.

    It takes the arguments and has the attributes of `ECONRegressor`, with these changes.

    Parameters
    ----------
    dictionary : Family or list of Family, optional
        The default adds `GaussianISO` to the regressor's smooth atoms.
    loss : {"logistic", "multinomial", "squared"} or Loss
        The first two both mean the log loss: logistic for two classes, and multinomial for
        more. "squared" fits targets of -1 and 1, and gives no probabilities.
    class_weight : dict or "balanced", optional
        A factor on the weight of each class's rows. "balanced" gives all classes one total.
    monotonic_cst : dict or array-like of shape (n_features,), optional
        Only for two classes. It constrains the probability of ``classes_[1]``.
    unknown : {"average", "error", "worst", "lowest"}
        "worst" gives the highest probability of ``classes_[1]``, and "lowest" the lowest. They
        need two classes. Classes are sorted, so with "bad" and "good" the cautious one is "lowest".

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    cv_error_ : float
        The share of the folds' held-out rows that were misclassified, if folds ran.

    Examples
    --------
    >>> from sklearn.datasets import make_moons
    >>> X, y = make_moons(300, noise=0.2, random_state=0)
    >>> ECONClassifier(random_state=0).fit(X[:200], y[:200]).score(X[200:], y[200:]) > 0.9
    True
    """

    def __init__(
        self,
        dictionary: Any = None,
        maximizer: Any = None,
        solver: str = "auto",
        alpha: float | str = "cv",
        loss: Any = "logistic",
        max_terms: int | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
        *,
        class_weight: Any = None,
        penalty: Any = None,
        positive: bool = False,
        cv: Any = None,
        scaling: str = "auto",
        slide: bool = True,
        refit: bool = False,
        max_time: float | None = None,
        memory: int = 5000,
        half_life: float | None = None,
        monotonic_cst: Any = None,
        interaction_cst: Any = None,
        unknown: str = "average",
    ) -> None:
        super().__init__(
            dictionary,
            maximizer,
            solver,
            alpha,
            loss,
            max_terms,
            n_jobs,
            random_state,
            verbose,
            penalty=penalty,
            positive=positive,
            cv=cv,
            scaling=scaling,
            slide=slide,
            refit=refit,
            max_time=max_time,
            memory=memory,
            half_life=half_life,
            monotonic_cst=monotonic_cst,
            interaction_cst=interaction_cst,
            unknown=unknown,
        )
        self.class_weight = class_weight

    def partial_fit(self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None) -> Self:
        """Learn from more rows, as `ECONRegressor.partial_fit` does.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Oldest row first.
        y : array-like of shape (n_rows,)
            It need not hold every class.
        classes : array-like of shape (n_classes,), optional
            All the classes that will ever come. The first call needs it, unless `fit` has run.
        sample_weight : array-like of shape (n_rows,), optional

        Returns
        -------
        self
        """
        with all_or_nothing(self, fitted=True) as new, one_blas_thread():
            new._learn_classes(classes)
            if y is not None:
                check_classification_targets(y := read_labels(y))
            learn_batch(new, X, y, sample_weight)
        return self

    def _learn_classes(self, classes: Any) -> None:
        if isinstance(self.class_weight, str) and self.class_weight == "balanced":
            raise ValueError(
                "partial_fit cannot know the classes' final shares, so it does not take "
                "class_weight='balanced'. Pass a dict."
            )
        if classes is None:
            if not hasattr(self, "classes_"):
                raise ValueError("classes must be passed on the first call to partial_fit.")
            return
        classes = np.unique(read_labels(classes))
        if len(classes) < 2:
            raise ValueError(f"classes must hold at least two classes, got {classes.tolist()}.")
        if not hasattr(self, "classes_"):
            self.classes_ = classes
        elif classes.tolist() != self.classes_.tolist():
            raise ValueError(
                f"classes={classes.tolist()} is not the same as before: {self.classes_.tolist()}."
            )

    def _target_kind(self) -> ClassTargets:
        loss = class_loss(self.loss, len(self.classes_))
        return ClassTargets(loss, self.classes_, self.class_weight)
