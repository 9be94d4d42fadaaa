"""ECON for classification."""

from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils import assert_all_finite, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from econ.dictionaries.arrays import Array
from econ.losses.loss import Loss, as_loss

from .base import BaseECON
from .cluster import by_partition
from .reading import ReadingMixin


class ECONClassifier(ReadingMixin, ClassifierMixin, BaseECON):
    """A short sum of atoms that separates classes, which share the atoms.

    It takes the arguments and has the attributes of `ECONRegressor`.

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

    @by_partition
    def decision_function(self, X: Any) -> Array:
        """Return each class's score; with two classes, that of ``classes_[1]`` alone.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)

        Returns
        -------
        ndarray of shape (n_rows,) or (n_rows, n_classes)
        """
        output = self._output(X)
        return output[:, 0] if output.shape[1] == 1 else output

    @by_partition
    def predict(self, X: Any) -> Array:
        """Predict the class.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        codes = _codes(self._output(X))
        return self.classes_[codes]

    def _learn_targets(self, y: Any, sample_weight: Array) -> tuple[Array, Array, Loss]:
        y = column_or_1d(y, warn=True)
        assert_all_finite(y, input_name="y")
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(np.unique(codes[sample_weight > 0])) < 2:
            raise ValueError("y has only one class with any weight; a classifier needs two.")
        signs = np.where(codes[:, None] == np.arange(len(self.classes_)), 1.0, -1.0)
        return signs[:, 1:] if signs.shape[1] == 2 else signs, sample_weight, as_loss(self.loss)

    def _row_errors(self, targets: Array, outputs: Array) -> Array:
        return (_codes(targets) != _codes(outputs))[:, None].astype(float)

    def _learn_errors(self, errors: Array, weights: Array) -> None:
        self.cv_error_ = float(weights @ errors[:, 0])


def _codes(output: Array) -> Array:
    return (output[:, 0] > 0).astype(int) if output.shape[1] == 1 else output.argmax(axis=1)
