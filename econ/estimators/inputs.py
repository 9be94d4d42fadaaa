"""Checking the user's X, and encoding it as a matrix of finite numbers."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import validate_data

from econ.data.encoding.encoder import Encoder
from econ.data.encoding.learning import INDICATORS, EncodingRules, learn_encoder
from econ.data.weights import check_weights
from econ.dictionaries.arrays import Array


class TableInputsMixin:
    """The tags of an estimator that reads X through this module. List it before BaseEstimator."""

    unknown: str = "average"  # older pickles lack this argument

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.allow_nan = True
        return tags


def learn_inputs(
    estimator: BaseEstimator, X: Any, sample_weight: Any = None, rules: EncodingRules = INDICATORS
) -> Array:
    """Encode the training inputs, and note their columns and ``encoder_`` on `estimator`."""
    X = _checked(estimator, X, reset=True)
    weights = check_weights(sample_weight, len(X))
    estimator.encoder_ = learn_encoder(_columns(X), column_names(estimator), weights, rules)
    return _encoded(estimator, X, warn=False)  # only rows of weight 0 can hold unseen categories


def read_inputs(estimator: BaseEstimator, X: Any) -> Array:
    """Check new inputs against the training columns, and encode them in the same way."""
    if sparse.issparse(X):
        return encode_sparse(estimator.encoder_, checked_sparse(estimator, X))
    return _encoded(estimator, _checked(estimator, X, reset=False), warn=True)


def checked_sparse(estimator: BaseEstimator, X: Any, reset: bool = False) -> Any:
    """Check a sparse matrix, and return it as floats in compressed rows, with no entry twice."""
    options = {"accept_sparse": "csr", "dtype": np.float64, "ensure_all_finite": "allow-nan"}
    X = sparse.csr_array(validate_data(estimator, X, reset=reset, **options))
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X


def encode_sparse(encoder: Encoder, X: Any) -> Array:
    """Encode a checked sparse matrix. Only the columns that the encoder uses become dense."""
    used = [j for j, column in enumerate(encoder.columns) if column.kind != "unused"]
    part, dense = Encoder(tuple(encoder.columns[j] for j in used)), X[:, used].toarray()
    return dense if part.is_plain and not np.isnan(dense.min()) else part(_columns(dense))


def as_table(estimator: BaseEstimator, X: Any) -> Any:
    """Check inputs against the training columns, and return them as a frame or an array."""
    return _checked(estimator, X, reset=False)


def column_names(estimator: BaseEstimator) -> list[str]:
    """Return a name for each column of the user's table."""
    default = [f"x{j}" for j in range(estimator.n_features_in_)]
    return [str(name) for name in getattr(estimator, "feature_names_in_", default)]


def _checked(estimator: BaseEstimator, X: Any, reset: bool) -> Any:
    """Return X as a pandas frame or as an array of floats, in which NaN is allowed."""
    if isinstance(X, np.ma.MaskedArray):  # scikit-learn would read the values under the mask
        X = np.ma.filled(X.astype(float), np.nan)
    elif _is(X, "polars", "DataFrame") or _is(X, "pyarrow", "Table"):
        X = X.to_pandas()
    elif _is(X, "polars", "LazyFrame"):
        raise ValueError("X is a lazy frame. Pass X.collect().")
    elif type(X) is dict:  # some sparse matrices are subclasses
        raise ValueError("X is a dict. Pass pandas.DataFrame(X), or [X] for one row.")
    elif is_records(X):
        X = records_as_frame(X, None if reset else getattr(estimator, "feature_names_in_", None))
    elif isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.dtype.kind in "OUMm"):
        kinds = set() if reset else {column.kind for column in estimator.encoder_.columns}
        X = _frame_if_not_numbers(X, keep_text=bool(kinds - {"number", "boolean", "unused"}))
    if not _is(X, "pandas", "DataFrame"):
        floats = [np.float64, np.float32]
        return validate_data(estimator, X, reset=reset, dtype=floats, ensure_all_finite="allow-nan")
    if 0 in X.shape:
        check_array(np.empty(X.shape), estimator=estimator)  # raises, in scikit-learn's words
    X = _with_text_names(X)
    if X.columns.has_duplicates:
        raise ValueError(f"X has several columns named {X.columns[X.columns.duplicated()][0]!r}.")
    return validate_data(estimator, X, reset=reset, skip_check_array=True)


def is_records(X: Any) -> bool:
    """Return whether `X` is a list of rows, each a dict from column names to values."""
    return isinstance(X, list | tuple) and len(X) > 0 and all(isinstance(r, Mapping) for r in X)


def records_as_frame(records: Any, columns: Any = None) -> Any:
    """Return records as a frame, with the training `columns` first and in their order.

    A key that only some records lack is a missing value in those.
    """
    import pandas as pd

    frame = pd.DataFrame([dict(record) for record in records]).rename(columns=str)
    known = [name for name in ([] if columns is None else columns) if name in frame.columns]
    return frame[known + [name for name in frame.columns if name not in known]]


def _with_text_names(frame: Any) -> Any:
    """Convert column names such as years to text. Scikit-learn ignores names of other types."""
    names = list(frame.columns)
    texts = list(map(str, names))
    if all(type(name) is str for name in names) or texts == list(map(str, range(len(names)))):
        return frame  # 0, 1, 2 are the positions that pandas gives to columns without names
    return frame.set_axis(texts, axis=1)


def _is(X: Any, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(X, getattr(sys.modules[module], name))


def _frame_if_not_numbers(X: Any, keep_text: bool) -> Any:
    """Return rows that hold text or dates as a frame without names, and other rows as they are.

    Text that looks like numbers is converted to numbers, unless `keep_text` is set. That keeps
    a category such as "007" intact.
    """
    array = np.asarray(X)
    if array.ndim != 2 or array.dtype.kind not in "OUMm":
        return X
    import pandas as pd

    frame = pd.DataFrame(X)
    if array.dtype.kind in "OU" and not keep_text:
        try:
            return array.astype(float)
        except (TypeError, ValueError):
            if any(isinstance(value, dict) for value in array.flat):
                raise  # scikit-learn's callers expect NumPy's error
    return frame


def _columns(X: Any) -> list[Any]:
    if isinstance(X, np.ndarray):
        return list(X.T)
    # In a wide frame of numbers, making a series of each column would take most of the time.
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in set(X.dtypes)):
        return list(X.to_numpy(float).T)
    return [values for _, values in X.items()]


def _encoded(estimator: BaseEstimator, X: Any, warn: bool) -> Array:
    # The minimum is NaN if any value is, and takes no memory to find.
    if isinstance(X, np.ndarray) and estimator.encoder_.is_plain and not np.isnan(X.min()):
        return X
    return estimator.encoder_(_columns(X), warn=warn)
