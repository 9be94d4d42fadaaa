"""Noticing Dask input, without importing Dask."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from .atomic import scratch_copy

F = TypeVar("F", bound=Callable[..., Any])


def is_dask(data: Any) -> bool:
    """Tell a Dask array or data frame."""
    return hasattr(data, "__dask_graph__")


def by_partition(method: F) -> F:
    """Let a method that maps rows to rows take a Dask collection, and return a lazy array."""

    @functools.wraps(method)
    def dispatch(self: Any, X: Any) -> Any:
        if not is_dask(X):
            return method(self, X)
        from econ.cluster.predict import map_rows

        return map_rows(getattr(scratch_copy(self, fitted=True), method.__name__), X)

    return cast(F, dispatch)
