"""Offsets: known values that are added to a model's output, on the scale of its link."""

from typing import Any

import numpy as np
from sklearn.utils import check_array

from econ.data.dask import is_dask
from econ.dictionaries.arrays import Array
from econ.losses import Loss
from econ.losses.links import SOFTMAX
from econ.losses.loss import link_of

from .warn import warn_user


def read_offset(offset: Any, shape: tuple[int, ...], loss: Loss) -> Array | None:
    """Return `offset` as finite floats of the outputs' `shape`, (n_rows, n_outputs), or None.

    A number applies to all rows, and a vector to all outputs.
    """
    if offset is None:
        return None
    if is_dask(offset):
        raise ValueError("offset is on Dask, but X is not. Pass offset.compute().")
    if np.ma.is_masked(offset):
        raise ValueError("offset has masked values. Fill them, or leave those rows out.")
    if (given := np.asarray(offset)).dtype.kind in "MmUS":
        raise ValueError(f"offset must hold numbers, got the type {given.dtype}.")
    values = np.full(shape, offset) if given.ndim == 0 else offset
    values = check_array(values, ensure_2d=False, dtype=float, ensure_all_finite=False)
    if values.shape not in (shape, shape[:1], (shape[0], 1)):
        expected = shape[:1] if shape[1] == 1 else shape
        raise ValueError(f"offset has shape {values.shape}, expected {expected}.")
    values = values.reshape(shape[0], -1)
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise ValueError(
            f"offset is NaN or infinite at row position {finite.argmin()}. If it is the logarithm "
            "of an exposure of zero, leave such rows out."
        )
    if link_of(loss) is SOFTMAX and values.shape != shape:
        raise ValueError(
            f"With {shape[1]} classes, offset needs a column for each class. The same offset for "
            "all classes would have no effect."
        )
    return np.broadcast_to(values, shape)


def add_offset(estimator: Any, output: Array, offset: Any) -> Array:
    """Return `output` plus the user's `offset`. Warn if the fit had an offset and this has none.

    A fit with an offset sets the estimator's attribute ``uses_offset_``.
    """
    if (values := read_offset(offset, output.shape, estimator.loss_)) is not None:
        return output + values
    if getattr(estimator, "uses_offset_", False):
        warn_user(
            f"This {type(estimator).__name__} was fitted with an offset, but none was passed "
            "here, so 0 is used. Pass offset=..., or offset=0 if that is what you mean."
        )
    return output
