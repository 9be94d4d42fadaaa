"""Rows that stay on Dask's workers. Only atoms' parameters and sums travel."""

from typing import Any


def is_dask(data: Any) -> bool:
    """Tell a Dask collection, without importing Dask."""
    return hasattr(data, "__dask_graph__")
