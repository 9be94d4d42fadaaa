"""Check a user's data and families, and turn them into what the search works on."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import check_array, check_consistent_length
from sklearn.utils.validation import validate_data

from econ.data.dask import is_dask
from econ.data.weights import check_weights
from econ.dictionaries import Family
from econ.dictionaries.arrays import Array
from econ.dictionaries.shapes import Wave
from econ.estimators.targets import read_numbers
from econ.estimators.warn import warn_user

from .signal import Kind, Signal

SIGNS = {"auto": None, "positive": 1, "negative": -1, "any": 0}
# These columns of the table are not parameters.
_RESERVED = ("family", "amplitude", "area", "flags")
# A detector's dead range is at least this many zeros at one end, beside counts at least this high.
_DEAD_RUN, _LIVE_COUNT = 5, 5


def read_positions(estimator: Any, X: Any, reset: bool) -> Array:
    """Return the inputs as a matrix of finite numbers. A vector is one input."""
    if is_dask(X):
        raise ValueError("ComponentRegressor takes a signal in memory. Pass X.compute().")
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float), np.nan)
    if hasattr(X, "to_frame") and np.ndim(X) == 1:
        named = isinstance(X.name, str) and (reset or hasattr(estimator, "feature_names_in_"))
        X = X.to_frame() if named else np.asarray(X)
    if not hasattr(X, "columns") and not hasattr(X, "tocsr") and np.ndim(X) == 1:
        X = np.asarray(X)[:, None]
    dtypes = getattr(X, "dtypes", [getattr(X, "dtype", None)])
    if any(getattr(dtype, "kind", None) in ("M", "m") for dtype in dtypes):
        raise ValueError(
            "X holds dates or durations. Convert them to numbers in a unit of your choice, as "
            "with (X - X.min()) / np.timedelta64(1, 'D')."
        )
    X = validate_data(estimator, X, reset=reset, dtype=float, ensure_all_finite=False)
    if len(bad := np.flatnonzero(~np.isfinite(X).all(axis=1))):
        raise ValueError(f"X is NaN or infinite in row {bad[0]}. Leave out such rows.")
    return X


def read_signal(X: Array, y: Any, sample_weight: Any, y_error: Any, noise: str) -> Signal:
    """Return the sorted rows of positive weight."""
    is_complex = np.iscomplexobj(y)
    parts = [np.real(y), np.imag(y)] if is_complex else [y]
    values = np.stack([read_numbers(part) for part in parts], axis=1)
    check_consistent_length(X, values)
    values = values.reshape(len(X), len(parts), -1)
    weight = check_weights(sample_weight, len(X))[:, None]
    if noise == "poisson":
        if y_error is not None:
            raise ValueError(
                "Give y_error or noise='poisson', not both: counts set their own noise."
            )
        if is_complex or values.min() < 0:
            raise ValueError("noise='poisson' needs counts, which are real and not negative.")
        if (values != np.rint(values)).any():
            warn_user("noise='poisson' needs the raw counts, but y is not whole numbers.")
    elif y_error is not None:
        y_error = check_array(
            np.atleast_1d(y_error), ensure_2d=False, dtype=float, input_name="y_error"
        )
        if y_error.shape not in ((1,), (len(X),), values[:, 0].shape):
            raise ValueError(
                f"y_error has shape {y_error.shape}. Give one number, or one for each row."
            )
        if y_error.min() <= 0:
            raise ValueError(f"y_error must be positive, got {y_error.min():g}.")
        weight, noise = weight / y_error.reshape(len(y_error), -1) ** 2, "given"
    rows = np.lexsort(X.T[::-1])
    rows = rows[weight[rows, 0] > 0]
    if len(rows) < 3:
        raise ValueError(f"A signal needs at least 3 rows, got n_samples={len(rows)}.")
    if len(flat := np.flatnonzero(np.ptp(X[rows], axis=0) == 0)):
        raise ValueError(f"Column {flat[0]} of X has only one value, so it is no axis of a signal.")
    both = rows.repeat(len(parts))
    imaginary = np.tile([False, True], len(rows)) if is_complex else None
    return Signal(X[both], values[rows].reshape(len(both), -1), weight[both], noise, imaginary)


def live_rows(signal: Signal) -> slice:
    """Return the rows between a counter's dead ranges, which no smooth baseline could follow."""
    y = signal.y.sum(axis=1)
    if y.min() < 0 or (y != np.rint(y)).any() or np.median(y) == 0:
        return slice(0, len(y))
    runs = [int((side > 0).argmax()) for side in (y, y[::-1])]
    first, last = (
        run * bool(run >= _DEAD_RUN and np.median(side[run : run + 20]) >= _LIVE_COUNT)
        for run, side in zip(runs, (y, y[::-1]), strict=True)
    )
    return slice(first, len(y) - last)


def read_families(given: Any) -> list[Family]:
    """Return one family, or a list of them, as a list."""
    families = list(given) if isinstance(given, list | tuple) else [given]
    if not families or not all(isinstance(family, Family) for family in families):
        raise TypeError(
            "dictionary must be a family or a list of them, such as GaussianPeak() from "
            f"econ.dictionaries, got {given!r}."
        )
    return families


def kinds_of(families: list[Family], signal: Signal, sign: str, shared: Any) -> list[Kind]:
    """Return the families with their bounds, signs and shared parameters."""
    names = [shared] if isinstance(shared, str) else [] if shared is None else list(shared)
    kinds = []
    for given in families:
        family: Any = given.for_inputs(signal.X) if hasattr(given, "for_inputs") else given
        if signal.imaginary is not None:
            if not isinstance(given, Wave):
                raise ValueError(f"A complex y needs Sinusoid or DampedSinusoid, got {given!r}.")
            if given.frequency is None:  # a complex signal tells the direction of rotation
                family = replace(family, frequency=(-family.frequency[1], family.frequency[1]))
        default = int(getattr(family, "positive", False))
        kind = Kind(family, signal.X, default if (own := SIGNS[sign]) is None else own, names)
        if taken := [n for n in kind.names if n in _RESERVED or n.endswith("_error")]:
            raise ValueError(f"{family!r} cannot name a parameter {taken[0]!r}: the table uses it.")
        kinds.append(kind)
    known = list(dict.fromkeys(name for kind in kinds for name in kind.names))
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"shared names {unknown[0]!r}, but the parameters are {', '.join(known)}.")
    return kinds
