"""Reading and checking the numeric targets and exposures of a regression."""

from typing import Any

import numpy as np
from sklearn.utils import check_array

from econ.data.dask import is_dask
from econ.data.weights import check_weights
from econ.dictionaries.arrays import Array
from econ.losses.links import LOG
from econ.losses.loss import Loss, as_loss, link_of


def target_name(y: Any) -> str | None:
    """Return the name of a series, or of a frame's only column, if it is text."""
    names = list(getattr(y, "columns", ())) or [getattr(y, "name", None)]
    return names[0] if len(names) == 1 and isinstance(names[0], str) else None


def read_numbers(y: Any) -> Array:
    """Return `y` as floats. Refuse dates and durations, whose unit the user would not see."""
    if is_dask(y):
        raise ValueError("y is on Dask, but X is not. Pass both on Dask, or y.compute().")
    if isinstance(y, np.ma.MaskedArray):
        y = np.ma.filled(y.astype(float), np.nan)
    dtypes = y.dtypes if hasattr(y, "columns") else [getattr(y, "dtype", None)]
    if isinstance(y, list | tuple):
        dtypes = [np.asarray(y[:1]).dtype]
    if any(getattr(dtype, "kind", None) in ("M", "m") for dtype in dtypes):
        raise ValueError(
            "y holds dates or durations. Convert them to numbers in a unit of your choice, as "
            "with (y - y.min()) / np.timedelta64(1, 'D')."
        )
    try:
        return check_array(y, ensure_2d=False, dtype=float, input_name="y")
    except ValueError as error:
        if "could not convert string" not in str(error):
            raise
        raise ValueError(
            f"y holds text ({error}). For classes, use ECONClassifier or SparseClassifier."
        ) from None


def read_targets(y: Any, loss: Any) -> tuple[Array, int, Loss]:
    """Return `y` as (n_rows, n_outputs) floats, the dimensions that it had, and the loss."""
    y = read_numbers(y)
    targets, loss = y.reshape(len(y), -1), as_loss(loss)
    loss.check(targets)
    return targets, y.ndim, loss


def per_exposure(y: Any, sample_weight: Any, exposure: Any, loss: Any) -> tuple[Any, Any]:
    """Return counts as rates, weighted by their exposure: the Poisson likelihood is the same."""
    if exposure is None or y is None:
        return y, sample_weight
    _require_log_link(loss)
    if is_dask(y) or is_dask(exposure):
        raise ValueError("With Dask input, fit y / exposure with sample_weight=exposure.")
    counts, ndim, _ = read_targets(y, loss)
    exposure = check_exposure(exposure, len(counts))
    if not exposure.any():
        raise ValueError("exposure must not be negative or all zero, got 0.")
    if len(impossible := np.flatnonzero((exposure == 0) & counts.any(axis=1))):
        raise ValueError(f"Row {impossible[0]} has a count above zero, but an exposure of zero.")
    rates = counts / np.where(exposure > 0, exposure, 1.0)[:, None]
    weights = check_weights(sample_weight, len(rates)) * exposure
    if (name := target_name(y)) is not None:
        import pandas as pd

        named = pd.DataFrame(rates, columns=[name])
        return named[name] if ndim == 1 else named, weights
    return rates[:, 0] if ndim == 1 else rates, weights


def times_exposure(rates: Array, exposure: Any, loss: Any) -> Array:
    """Return the counts that are expected at these `rates`, or the rates if `exposure` is None."""
    if exposure is None:
        return rates
    _require_log_link(loss)
    if is_dask(exposure):
        raise ValueError("exposure is on Dask, but X is not. Pass exposure.compute().")
    by_row = np.full(len(rates), exposure) if np.isscalar(exposure) else exposure
    return (rates.T * check_exposure(by_row, len(rates))).T


def _require_log_link(loss: Any) -> None:
    if link_of(as_loss(loss)) is not LOG:
        raise ValueError(
            f"exposure needs loss='poisson' or another with a log link, but the loss is {loss!r}."
        )


def check_exposure(exposure: Any, n_rows: int) -> Array:
    """Return one finite, non-negative exposure for each row."""
    exposure = check_array(exposure, ensure_2d=False, dtype=float, input_name="exposure")
    if exposure.shape != (n_rows,):
        raise ValueError(f"exposure has shape {exposure.shape}, expected ({n_rows},).")
    if exposure.min() < 0:
        raise ValueError(f"exposure must not be negative or all zero, got {exposure.min():g}.")
    return exposure


def require_y(estimator: object, y: Any) -> None:
    """Refuse a missing target, in the words that scikit-learn expects."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None."
        )
