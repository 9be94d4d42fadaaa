"""Measures of a model's predictions on rows with targets. ``econ score`` prints them too."""

from dataclasses import dataclass

import numpy as np
from sklearn import metrics

from econ.dictionaries.arrays import Array
from econ.losses.links import LOG, LOGIT
from econ.losses.loss import link_of
from econ.model.predictions import Predictor, class_codes


@dataclass(frozen=True)
class Cases:
    """Rows with their targets, and a model's output on them.

    Attributes
    ----------
    output : ndarray of shape (n_rows, n_outputs)
        It includes any offset.
    y : ndarray
        Numbers shaped like `output`, or each label's position among the classes (-1 if unknown).
    weight : ndarray of shape (n_rows,)
    exposure : ndarray of shape (n_rows,), or None
        With it, `y` holds counts and the model predicts rates.
    """

    output: Array
    y: Array
    weight: Array
    exposure: Array | None = None

    @property
    def amounts(self) -> Array:
        """Each row's exposure, or 1."""
        return np.ones(len(self.y)) if self.exposure is None else self.exposure


def scores(fitted: Predictor, cases: Cases) -> dict[str, float | None]:
    """Return the measures that suit the model, by name. One that is undefined here is None."""
    return (_number_scores if fitted.classes_ is None else _class_scores)(fitted, cases)


def _number_scores(fitted: Predictor, cases: Cases) -> dict[str, float | None]:
    loss, y, weight, amounts = fitted.loss_, cases.y, cases.weight, cases.amounts[:, None]
    predicted, given = loss.response(cases.output) * amounts, {"sample_weight": weight}
    found = {
        "rmse": float(np.sqrt(metrics.mean_squared_error(y, predicted, **given))),
        "mae": float(metrics.mean_absolute_error(y, predicted, **given)),
        "r2": float(metrics.r2_score(y, predicted, **given)) if np.ptp(y, axis=0).all() else None,
    }
    if loss.quadratic or link_of(loss) in (LOG, LOGIT):  # these losses are half a deviance
        rates = y / np.where(amounts > 0, amounts, 1.0)
        try:
            loss.check(rates)
        except ValueError:
            return found | {"deviance": None}
        deviances = 2 * loss.value(rates, cases.output)
        if link_of(loss) is LOGIT:
            deviances -= 2 * (_entropy(rates) + _entropy(1 - rates)).sum(axis=1)
        found["deviance"] = float(np.average(deviances * cases.amounts, weights=weight))
    return found


def _entropy(shares: Array) -> Array:
    return -shares * np.log(np.where(shares > 0, shares, 1.0))


def _class_scores(fitted: Predictor, cases: Cases) -> dict[str, float | None]:
    y, weight, output = cases.y, cases.weight, cases.output
    accuracy = float(np.average(class_codes(output) == y, weights=weight))
    found: dict[str, float | None] = {"accuracy": accuracy, "error_rate": 1 - accuracy}
    ranks = np.hstack([-output, output]) if output.shape[1] == 1 else output
    if fitted.has_probabilities:
        chances = fitted.probabilities(output)
        ranks = ranks if output.shape[1] == 1 else chances
        own = chances[np.arange(len(y)), y].clip(np.finfo(float).eps)
        mean = float(-np.average(np.log(own), weights=weight))
        found["log_loss"], found["deviance"] = (mean, 2 * mean) if y.min() >= 0 else (None, None)
    # With more than two classes, it is the mean over each class against the others.
    areas = [
        metrics.roc_auc_score(y == k, ranks[:, k], sample_weight=weight)
        for k in range(output.shape[1] == 1, ranks.shape[1])
        if 0 < np.count_nonzero(y[weight > 0] == k) < np.count_nonzero(weight)
    ]
    return found | {"auc": float(np.mean(areas)) if areas else None}
