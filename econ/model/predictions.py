"""From a fitted model's outputs to predictions, labels, probabilities and intervals.

The estimators and the command line both predict through `Predictor`. This module does not import
scikit-learn, so that ``econ predict`` starts quickly.

An *output* is the sum of the model's terms, of shape (n_rows, n_outputs).
"""

import functools
import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from econ.data.encoding.encoder import Column, Encoder
from econ.dictionaries.arrays import Array
from econ.losses import Loss, Squared
from econ.losses.loss import link_of

from .intervals import Intervals, interval_bounds
from .model import Model, linear_model


class Predictor:
    """What an estimator has learned, without the estimator.

    It has the estimator's fitted attributes, under the names that a model file gives them. Those
    that an estimator may lack are declared here, with the value that their absence stands for.

    Parameters
    ----------
    name : str
        The name of the estimator's class.
    fitted : dict
        Its attributes.
    """

    loss_: Loss = Squared()
    y_ndim_: int = 1
    classes_: Any = None
    target_name_: str | None = None
    feature_names_in_: Any = None
    uses_offset_: bool = False
    profile_: Any = None  # linear models and value functions have none
    alpha_: float | None = None
    cv_error_: float | None = None
    cv_residual_quantiles_: Array | None = None
    intervals_: Intervals = Intervals()
    source_: dict[str, Any] | None = None
    coef_: Any = None  # only linear models have it
    intercept_: Any = None
    candidates_: Any = ()  # only a FormulaRegressor has these two
    size_: int | None = None

    def __init__(self, name: str, fitted: Mapping[str, Any]) -> None:
        vars(self).update({key: value for key, value in fitted.items() if key.endswith("_")})
        self.name = name
        if self.coef_ is not None and "y_ndim_" not in fitted and self.classes_ is None:
            self.y_ndim_ = self.coef_.ndim  # a Lasso
        # The `ClosedFormula` that a FormulaRegressor predicts with, or None.
        self.formula: Any = None
        for candidate in self.candidates_:
            if candidate.formula == self.model_.mix.families[0]:
                self.formula, self.intervals_ = candidate.formula, candidate.intervals
                self.cv_residual_quantiles_ = candidate.intervals.quantiles

    @classmethod
    def of(cls, estimator: Any) -> Self:
        """Return the predictor of a fitted estimator."""
        return cls(type(estimator).__name__, vars(estimator))

    @functools.cached_property
    def model_(self) -> Model:
        """The model. A linear estimator stores only coefficients, so its model is built here."""
        return linear_model(np.atleast_2d(self.coef_).T, self.intercept_)

    @functools.cached_property
    def encoder_(self) -> Encoder:
        """The encoder. An estimator that stores none takes a matrix of numbers without gaps."""
        names = self.feature_names_in_
        if names is None:
            names = [f"x{j}" for j in range(self.model_.scaling.n_inputs)]
        return Encoder(tuple(Column(str(name), fill=np.nan) for name in names))

    @property
    def has_probabilities(self) -> bool:
        """Whether it is a classifier that was fitted with the log loss."""
        return self.classes_ is not None and link_of(self.loss_).gives_probabilities

    def output(self, X: Array) -> Array:
        """Return the model's output on encoded rows."""
        if self.formula is not None:  # this names the inputs at which the formula has no value
            return self.formula.predict(X, self.encoder_)[:, None]
        return self.model_(X)

    def predictions(self, output: Array) -> Array:
        """Return each row's class, or its target with as many dimensions as in training."""
        if self.classes_ is not None:
            return self.classes_[class_codes(output)]
        prediction = self.loss_.response(output)
        return prediction[:, 0] if self.y_ndim_ == 1 else prediction

    def probabilities(self, output: Array) -> Array:
        """Return each class's probability. With two classes, the one output is the log-odds."""
        return self.loss_.response(np.hstack([-output, output]) if output.shape[1] == 1 else output)

    def bounds(
        self, X: Array, output: Array, coverage: float, offset: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the ends of the prediction intervals, each shaped like `output`.

        `X` holds the encoded rows, and `output` does not include the `offset`.
        """
        if (quantiles := self.cv_residual_quantiles_) is None:
            raise ValueError("Intervals need a model that was fitted with cross-validation.")
        if self.profile_ and self.profile_.edits and self.profile_.record.value.has_stale_errors:
            warnings.warn(
                "These intervals were measured before the model was edited. To measure them "
                "again, pass held-out rows X and y to with_effect.",
                UserWarning,
                stacklevel=2,
            )
        return interval_bounds(self.intervals_, quantiles, self.loss_, X, output, coverage, offset)


def class_codes(output: Array) -> Array:
    """Return the position of the class that each row of outputs, or of targets, stands for."""
    return (output[:, 0] > 0).astype(int) if output.shape[1] == 1 else output.argmax(axis=1)
