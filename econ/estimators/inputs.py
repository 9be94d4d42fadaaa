"""Checking the user's X, and encoding it as a matrix of finite numbers."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from econ.data.encoding.doubts import Doubts
from econ.data.encoding.encoder import Encoder
from econ.data.encoding.learning import (
    INDICATORS,
    EncodingRules,
    Tally,
    learn_encoder,
    plain_encoder,
    widened,
)
from econ.data.weights import check_weights
from econ.dictionaries.arrays import Array
from econ.model.stand_ins import check_unknown


class OutsideTrainingMixin:
    """What an estimator that has an ``encoder_`` can say of new rows."""

    unknown: str = "average"  # for older pickles, and for estimators that lack this argument

    def outside_training(self, X: Any, *, far: bool = False) -> Any:
        """Return which values of `X` the training rows do not cover.

        These are unseen categories, missing values in a column that had none, and numbers or
        dates beyond the training range. Each column is judged alone, so a new combination of
        usual values is not found.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        far : bool
            Mark a number only if it lies so far beyond the range that `predict` warns of it.

        Returns
        -------
        DataFrame of bool, of shape (n_rows, n_features)
            It has the index of `X`, so ``X[model.outside_training(X).any(axis=1)]`` are the rows.
        """
        import pandas as pd

        check_is_fitted(self)
        encoder = getattr(self, "encoder_", None)
        if encoder is None or not any(column.limits or column.shares for column in encoder.columns):
            raise ValueError(
                "This model keeps no record of its training range: it was stored by an older "
                "release, or it is a linear model of a matrix. Fit it again, to a data frame."
            )
        table = _checked(self, X, reset=False)
        marks = encoder.outside(_columns(table), far)
        return pd.DataFrame(marks, getattr(table, "index", None), column_names(self))


class TableInputsMixin(OutsideTrainingMixin):
    """The tags of an estimator that reads X through this module. List it before BaseEstimator."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.allow_nan = True
        return tags


def learn_inputs(
    estimator: BaseEstimator,
    X: Any,
    sample_weight: Any = None,
    rules: EncodingRules = INDICATORS,
    tallies: Mapping[int, Tally] | None = None,
) -> Array:
    """Encode the training inputs, and note their columns and ``encoder_`` on `estimator`.

    `learn_encoder` describes `tallies`.
    """
    check_unknown(unknown := getattr(estimator, "unknown", "average"))
    X = _checked(estimator, X, reset=True)
    weights, names = check_weights(sample_weight, len(X)), column_names(estimator)
    matrix = X.to_numpy(float) if _has_only_numbers(X) else X
    if isinstance(matrix, np.ndarray) and np.isfinite([matrix.min(), matrix.max()]).all():
        estimator.encoder_ = plain_encoder(matrix, names, weights, unknown)
        return matrix if matrix is X else np.array(matrix, order="F")
    table, rules = _columns(X), replace(rules, unknown=unknown)
    estimator.encoder_ = learn_encoder(table, names, weights, rules, tallies)
    return estimator.encoder_.encode(table)  # only rows of weight 0 can hold unknown values


def read_inputs(estimator: BaseEstimator, X: Any) -> Array:
    """Check new inputs against the training columns, and encode them in the same way."""
    if sparse.issparse(X):
        return encode_sparse(estimator.encoder_, checked_sparse(estimator, X))
    return _encoded(estimator.encoder_, _checked(estimator, X, reset=False))


def read_more_inputs(estimator: BaseEstimator, X: Any) -> Array:
    """Like `read_inputs`, for a later batch of training rows, which may widen the range."""
    doubts = Doubts(ranges=False)
    encoded = _encoded(estimator.encoder_, _checked(estimator, X, reset=False), doubts)
    doubts.report()
    estimator.encoder_ = widened(estimator.encoder_, encoded)
    return encoded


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
    return _encoded(part, dense)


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
    elif not reset and _is(X, "dask.dataframe", "DataFrame"):
        raise ValueError("X is on Dask, but this needs rows in memory. Pass X.compute().")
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
    X = with_text_names(X, None if reset else estimator)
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


def with_text_names(frame: Any, fitted: BaseEstimator | None = None) -> Any:
    """Convert column names such as years to text. Scikit-learn ignores names of other types.

    The labels 0, 1, 2 are the positions that pandas gives to columns without names, so they stay.
    But if `frame` holds new rows for a `fitted` estimator, they must be in its order.
    """
    names = frame.columns.tolist()
    if all(type(name) is str for name in names):
        return frame
    texts, positions = list(map(str, names)), list(map(str, range(len(names))))
    known = getattr(fitted, "feature_names_in_", None)
    if fitted is not None and known is None and texts != positions and {*texts} == {*positions}:
        raise ValueError(
            "The columns of X are numbered, but not in the order 0, 1, 2, ... of the training "
            "columns. Pass X.sort_index(axis=1), or X.to_numpy() if this order is right."
        )
    if texts == positions and (known is None or not all(name.isdecimal() for name in known)):
        return frame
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


def _has_only_numbers(X: Any) -> bool:
    """Return whether `X` is a frame that is best read as one array. It may be very wide."""
    dtypes = () if isinstance(X, np.ndarray) else set(X.dtypes)
    return bool(dtypes) and all(isinstance(d, np.dtype) and d.kind in "fiu" for d in dtypes)


def _columns(X: Any) -> list[Any]:
    X = X.to_numpy(float) if _has_only_numbers(X) else X
    return list(X.T) if isinstance(X, np.ndarray) else [values for _, values in X.items()]


def _encoded(encoder: Encoder, X: Any, doubts: Doubts | None = None) -> Array:
    """Encode checked rows. Report what is doubtful in them, or else note it in `doubts`."""
    # The minimum is NaN if any value is, and takes no memory to find.
    if isinstance(X, np.ndarray) and encoder.is_plain and not np.isnan(X.min()):
        encoder.check_plain(X, doubts)
        return X
    return encoder(_columns(X)) if doubts is None else encoder.encode(_columns(X), doubts)
