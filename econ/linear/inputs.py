"""Turn the user's X and y into finite numbers.

The estimators encode a data frame as the nonlinear ones do. Arrays and sparse matrices take a
faster path, on which nothing is encoded or filled in. So does all input to the path functions.
"""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_array, check_consistent_length
from sklearn.utils.validation import check_is_fitted, validate_data

from econ.data.encoding.learning import INDICATORS, EncodingRules, plain_encoder
from econ.data.weights import check_weights
from econ.dictionaries.arrays import Array
from econ.estimators.inputs import (
    column_names,
    is_records,
    learn_inputs,
    read_inputs,
    read_more_inputs,
    with_text_names,
)
from econ.estimators.targets import read_numbers

from .arguments import FLOATS

# Beyond this size and its inverse, sums of squares leave the range of double precision.
_LARGEST = 1e150
# An input costs a linear model little, so a category gets many more indicators than in the
# nonlinear models. They are stored densely, so with many rows they are limited to 400 MB.
_MAX_INDICATORS = 1000
_MAX_INDICATOR_CELLS = 50_000_000
# What pandas infers for a column of numbers, perhaps with gaps.
_NUMERIC = ("floating", "integer", "mixed-integer-float", "integer-na", "decimal", "boolean")
_OR_FRAME = "or fit an estimator such as SparseRegressor to a data frame, which it encodes itself."


def learn_matrix(estimator: Any, X: Any, sample_weight: Any, layout: str = "csc") -> Any:
    """Return the training inputs as a matrix, and record their columns on `estimator`."""
    if not _is_table(X):
        return read_matrix(X, estimator, layout=layout)
    if not _is_complete_numbers(X):
        n_rows = len(X) if hasattr(X, "__len__") else 1  # learn_inputs refuses a lazy frame
        limit = min(_MAX_INDICATOR_CELLS // max(n_rows, 1), _MAX_INDICATORS)
        rules = EncodingRules(max(limit, INDICATORS.max_indicators), min_share=0.0)
        encoded = learn_inputs(estimator, X, sample_weight, rules)
        if not _clearly_in_range(encoded):
            check_range("X", encoded)
        return encoded
    # Encoding column by column would take far longer than fitting a wide frame.
    matrix = read_matrix(X, estimator)
    weights, names = check_weights(sample_weight, len(matrix)), column_names(estimator)
    estimator.encoder_ = plain_encoder(matrix, names, weights, estimator.unknown)
    return matrix


def new_matrix(estimator: Any, X: Any, layout: Any = ("csr", "csc"), learning: bool = False) -> Any:
    """Return new rows as a matrix with the inputs of the training rows.

    With `learning` they are a later batch of training rows, and may widen the training range.
    """
    encoder = getattr(estimator, "encoder_", None)
    if encoder is not None and learning and not sparse.issparse(X):
        return read_more_inputs(estimator, X)
    if encoder is None or (encoder.is_plain and (_is_complete_numbers(X) or not _is_table(X))):
        matrix = read_matrix(X, estimator, reset=False, layout=layout)
        if encoder is not None and not sparse.issparse(matrix):
            encoder.check_plain(matrix)
        return matrix
    return read_inputs(estimator, X)


def input_names(estimator: Any) -> list[str]:
    """Return a name for each coefficient of a fitted estimator."""
    check_is_fitted(estimator)
    if encoder := getattr(estimator, "encoder_", None):
        return [entry.name for entry in encoder.inputs]
    return column_names(estimator)


def read_matrix(
    X: Any, estimator: BaseEstimator | None = None, *, reset: bool = True, layout: Any = "csc"
) -> Any:
    """Return `X` as finite floats, dense or in the sparse `layout`.

    With `reset` these are training rows, whose columns are noted on `estimator`. Without, the
    columns must be those noted.
    """
    X = _as_table(X, None if reset else estimator)
    names = getattr(X, "columns", None) if hasattr(X, "iloc") else None
    if names is not None:
        _refuse_other_columns(X)
    elif isinstance(X, np.ndarray) and X.dtype.kind in "Mm":
        raise ValueError(
            "X holds dates or durations. Convert them to numbers in a unit you choose."
        )
    options = {"accept_sparse": layout, "dtype": FLOATS, "ensure_all_finite": False}
    try:
        if estimator is not None:
            X = validate_data(estimator, X, reset=reset, **options)
        elif not (_is_doubles(X) and X.ndim == 2):
            X = check_array(X, input_name="X", **options)
    except ValueError as error:
        if "could not convert string" not in str(error):
            raise
        raise ValueError(
            f"X holds text ({error}). Encode it, as with OneHotEncoder, {_OR_FRAME}"
        ) from None
    if not _clearly_in_range(values := X.data if sparse.issparse(X) else X):
        _refuse_gaps(X, names)
        if reset:
            check_range("X", values)
    return X


def read_y(y: Any, n_rows: int) -> Array:
    """Return the target of a least-squares problem as finite floats."""
    if not (_is_doubles(y) and y.shape == (n_rows,) and _clearly_in_range(y)):
        y = read_numbers(y)
        check_consistent_length(range(n_rows), y)
        check_range("y", y)
    return y


def check_range(name: str, values: Array) -> None:
    """Refuse values whose squares overflow or vanish, which would give an empty model."""
    largest = float(max(values.max(initial=0.0), -values.min(initial=0.0)))
    if largest and not 1 / _LARGEST <= largest <= _LARGEST:
        raise ValueError(
            f"The largest value of {name} is {largest:.3g} in size, so its square does not fit "
            "in double precision. Change its units."
        )


def shares(sample_weight: Array) -> Array:
    """Return the weights scaled to sum to 1, without overflow."""
    sample_weight = sample_weight / sample_weight.max()
    return sample_weight / sample_weight.sum()


def _is_table(X: Any) -> bool:
    """Return whether `X` is a data frame or a list of records. A sparse frame is a matrix."""
    if not hasattr(type(X), "columns"):
        return is_records(X)
    return not (hasattr(X, "iloc") and all(d.name.startswith("Sparse") for d in X.dtypes))


def _is_complete_numbers(X: Any) -> bool:
    """Return whether `X` is a pandas frame of NumPy numbers, with none missing."""
    if not (hasattr(X, "iloc") and X.ndim == 2):
        return False
    numeric = all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in set(X.dtypes))
    return numeric and not X.isna().to_numpy().any()


def _as_table(X: Any, fitted: BaseEstimator | None) -> Any:
    """Return masked values as NaN, and any data frame as a pandas one."""
    if isinstance(X, np.ma.MaskedArray):
        return np.ma.filled(X.astype(float), np.nan)
    if hasattr(X, "columns") and hasattr(X, "to_pandas"):
        return X.to_pandas()
    if hasattr(X, "columns") and hasattr(X, "iloc"):
        return with_text_names(X, fitted)
    return X


def is_finite_array(values: Any) -> bool:
    """Return whether `values` is a non-empty array of finite doubles."""
    return _is_doubles(values) and bool(np.isfinite(values).all())


def _is_doubles(values: Any) -> bool:
    """Return whether `values` can skip scikit-learn's checks, which may cost more than a path."""
    return type(values) is np.ndarray and values.dtype == np.float64 and values.size > 0


def _clearly_in_range(values: Array) -> bool:
    """Rule out NaN, infinity and extreme sizes in one pass. False means that one may be there."""
    flat = values.ravel(order="K")
    with np.errstate(all="ignore"):
        return 1 / _LARGEST < float(flat @ flat) < _LARGEST


def _refuse_other_columns(frame: Any) -> None:
    """Refuse dates, text and categories, even if they would convert to numbers."""
    from pandas.api.types import infer_dtype

    for j, (name, dtype) in enumerate(frame.dtypes.items()):
        if dtype.kind in "biufc":
            continue
        kind = infer_dtype(frame.iloc[:, j])
        if kind.startswith(("date", "time", "period")):
            raise ValueError(
                f"Column {name!r} of X holds dates or durations. Convert them to numbers in a unit "
                f"you choose, {_OR_FRAME}"
            )
        if kind not in (*_NUMERIC, "empty"):
            raise ValueError(
                f"Column {name!r} of X holds text or categories. Encode it, as with OneHotEncoder, "
                f"or convert it with astype(float) if it is a quantity, {_OR_FRAME}"
            )


def _refuse_gaps(X: Any, names: Any) -> None:
    stored = X.tocoo() if sparse.issparse(X) else None
    values = X if stored is None else stored.data
    if (finite := np.isfinite(values)).all():
        return
    first = int(finite.argmin())
    row, j = divmod(first, X.shape[1]) if stored is None else (stored.row[first], stored.col[first])
    place = f"in column {int(j) if names is None else list(names)[j]!r}, at row position {row}"
    if np.isinf(values.flat[first]):
        raise ValueError(f"X contains infinity {place}. Replace it, or leave the row out.")
    raise ValueError(f"X contains NaN {place}. Fill the gaps, as with SimpleImputer, {_OR_FRAME}")
