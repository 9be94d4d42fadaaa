"""From what the user passes as X to a matrix of finite numbers."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from econ.dictionaries.arrays import Array


def learn_inputs(estimator: BaseEstimator, X: Any) -> Array:
    """Check the training inputs, and note their columns on `estimator`."""
    return validate_data(estimator, X, dtype=[np.float64, np.float32])


def read_inputs(estimator: BaseEstimator, X: Any) -> Array:
    """Check new inputs against the training columns."""
    return validate_data(estimator, X, dtype=[np.float64, np.float32], reset=False)


def input_names(estimator: BaseEstimator) -> list[str]:
    """Return a name for each column of those matrices."""
    default = [f"x{j}" for j in range(estimator.n_features_in_)]
    return list(getattr(estimator, "feature_names_in_", default))
