"""What the classifiers share: reading labels, and predicting classes and probabilities."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import assert_all_finite, column_or_1d
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets

from econ.data.dask import is_dask
from econ.dictionaries.arguments import check_choice, check_number
from econ.dictionaries.arrays import Array
from econ.losses import Logistic, Loss, Multinomial
from econ.losses.links import LOG
from econ.losses.loss import as_loss, link_of
from econ.model.predictions import Predictor

from .atomic import scratch_copy
from .dask_input import by_partition
from .offsets import add_offset


def _has_probabilities(classifier: "ClassesMixin") -> bool:
    loss = getattr(classifier, "loss_", None) or classifier.loss
    if loss in ("logistic", "multinomial") or (
        isinstance(loss, Loss) and link_of(loss).gives_probabilities
    ):
        return True
    raise AttributeError(f"Probabilities need loss='logistic', but the loss is {loss!r}.")


class ClassesMixin(ClassifierMixin):
    """A classifier on top of a model with one output for two classes, or one for each."""

    loss: Any
    loss_: Loss
    classes_: Array
    class_weight: Any
    _output: Callable[[Any], Array]

    @by_partition
    def decision_function(self, X: Any, *, offset: Any = None) -> Array:
        """Return each class's score; with two classes, that of ``classes_[1]`` alone.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        offset : float or array-like of shape (n_rows,) or (n_rows, n_classes), optional
            Added to the scores of `decision_function`, as in `fit`.

        Returns
        -------
        ndarray of shape (n_rows,) or (n_rows, n_classes)
        """
        output = add_offset(self, self._output(X), offset)
        return output[:, 0] if output.shape[1] == 1 else output

    @by_partition
    def predict(self, X: Any, *, offset: Any = None) -> Array:
        """Predict the class.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        offset : float or array-like of shape (n_rows,) or (n_rows, n_classes), optional
            Added to the scores of `decision_function`, as in `fit`.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        output = add_offset(self, self._output(X), offset)
        return Predictor.of(self).predictions(output)

    @available_if(_has_probabilities)
    @by_partition
    def predict_proba(self, X: Any, *, offset: Any = None) -> Array:
        """Predict each class's probability. It needs the log loss.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        offset : float or array-like of shape (n_rows,) or (n_rows, n_classes), optional
            Added to the scores of `decision_function`, as in `fit`.

        Returns
        -------
        ndarray of shape (n_rows, n_classes)
            In the order of `classes_`.
        """
        output = add_offset(self, self._output(X), offset)
        return Predictor.of(self).probabilities(output)

    @available_if(_has_probabilities)
    @by_partition
    def predict_log_proba(self, X: Any, *, offset: Any = None) -> Array:
        """Predict the logarithm of each class's probability. It needs the log loss.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        offset : float or array-like of shape (n_rows,) or (n_rows, n_classes), optional
            Added to the scores of `decision_function`, as in `fit`.

        Returns
        -------
        ndarray of shape (n_rows, n_classes)
        """
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X, offset=offset))

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """Return the accuracy: the weighted fraction of rows whose class is predicted.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        y : array-like of shape (n_rows,)
        sample_weight : array-like of shape (n_rows,), optional
        offset : float or array-like of shape (n_rows,) or (n_rows, n_classes), optional

        Returns
        -------
        float
        """
        by_row = {} if offset is None else {"offset": offset}
        if is_dask(X):
            from econ.data.dask.scores import accuracy_on_workers

            predict = scratch_copy(self, fitted=True).predict
            return accuracy_on_workers(predict, X, y, sample_weight, by_row)
        return float(accuracy_score(y, self.predict(X, **by_row), sample_weight=sample_weight))

    def _learn_targets(self, y: Any, sample_weight: Array) -> tuple[Array, Array, Loss]:
        check_classification_targets(y := read_labels(y))
        self.classes_, codes = np.unique(y, return_inverse=True)
        loss = class_loss(self.loss, len(self.classes_))
        weights = weigh_classes(self.classes_, codes, sample_weight, self.class_weight)
        return class_targets(codes, len(self.classes_), loss), weights, loss


def class_targets(codes: Array, n_classes: int, loss: Loss) -> Array:
    """Return the targets for class numbers: one column for two classes, or else one for each."""
    other = 0.0 if link_of(loss).gives_probabilities else -1.0
    targets = np.where(codes[:, None] == np.arange(n_classes), 1.0, other)
    return targets[:, 1:] if n_classes == 2 else targets


def weigh_classes(classes: Array, codes: Array, sample_weight: Array, class_weight: Any) -> Array:
    """Return each row's weight times that of its class. Two classes must keep some weight."""
    totals = np.bincount(codes, sample_weight, len(classes))
    weights = sample_weight * _class_factors(class_weight, classes.tolist(), totals)[codes]
    if len(np.unique(codes[weights > 0])) < 2:
        raise ValueError("y has only one class with any weight; a classifier needs two.")
    return weights


def _class_factors(given: Any, labels: list[Any], totals: Array) -> Array:
    """Return each class's weight, from `class_weight` and the total weight of its rows."""
    if given is None:
        return np.ones(len(labels))
    if isinstance(given, str) and given == "balanced":
        share = totals.sum() / np.count_nonzero(totals)
        return np.divide(share, totals, out=np.zeros(len(labels)), where=totals > 0)
    if not isinstance(given, Mapping):
        raise ValueError(f"class_weight must be None, 'balanced' or a dict, got {given!r}.")
    # An extra key is harmless if every class has one too, because a fold may lack a rare class.
    unknown = [label for label in given if label not in labels]
    if unknown and any(label not in given for label in labels):
        raise ValueError(f"class_weight names {unknown}, but the classes are {labels}.")
    for label, factor in given.items():
        check_number(f"class_weight[{label!r}]", factor)
    return np.array([given.get(label, 1.0) for label in labels], dtype=float)


def read_labels(y: Any) -> Array:
    """Return the labels as a vector of one type, with none missing."""
    if np.ma.is_masked(y):
        y = np.where(y.mask, None, y.data)
    # A plain conversion would turn a missing value in a list of text into "nan", and pandas'
    # nullable integers into floats.
    nullable = hasattr(y, "isna") and not isinstance(getattr(y, "dtype", None), np.dtype)
    listed = isinstance(y, list | tuple)
    y = column_or_1d(np.asarray(y, dtype=object) if nullable or listed else y, warn=True)
    if y.dtype == object:
        y = np.array(_of_one_type(y).tolist()) if listed else _of_one_type(y)
    assert_all_finite(y, input_name="y")
    return y


def _of_one_type(y: Array) -> Array:
    import pandas as pd

    if (gaps := pd.isna(y)).any():
        raise ValueError(
            f"y has no label (NaN or None) in {gaps.sum()} of its {len(y)} rows, first at position "
            f"{gaps.argmax()}. Leave those rows out."
        )
    examples = {type(label): label for label in y.tolist()}
    if all(issubclass(kind, str) for kind in examples):
        return y
    if all(issubclass(kind, Real | np.bool_) for kind in examples):
        return np.array(y.tolist())
    raise ValueError(
        "Unknown label type: labels must be all text or all numbers, but y holds "
        f"{' and '.join(map(repr, examples.values()))}. Convert them, as with y.astype(str)."
    )


def class_loss(given: Any, n_classes: int) -> Loss:
    """Return the loss that a classifier's argument `loss` stands for."""
    if not isinstance(given, Loss):
        check_choice("loss", given, ("logistic", "multinomial", "squared"))
    loss = as_loss(given)
    if type(loss) in (Logistic, Multinomial):
        return Logistic() if n_classes == 2 else Multinomial()
    if link_of(loss) is LOG or not loss.smooth:
        raise ValueError(f"A classifier cannot take {loss}. 'logistic' and 'squared' would work.")
    return loss
