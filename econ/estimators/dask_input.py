"""Letting methods such as `predict` and `transform` take Dask input."""

import functools
from collections.abc import Callable
from typing import Any

import sklearn

from econ.data.dask import is_dask

from .atomic import scratch_copy

# The keyword arguments that have one entry for each row, and so are partitioned like X.
_BY_ROW = ("exposure", "offset")


def by_partition(method: Callable[..., Any]) -> Callable[..., Any]:
    """Let a method that maps rows to rows take a Dask collection, and return a lazy one."""

    @functools.wraps(method)
    def dispatch(self: Any, X: Any, *args: Any, **keywords: Any) -> Any:
        if not is_dask(X):
            return method(self, X, *args, **keywords)
        from econ.data.dask.predict import map_rows

        by_row = {name: keywords.pop(name) for name in _BY_ROW if keywords.get(name) is not None}
        # A copy, so that a later fit does not change a result that has not been computed yet.
        bound = getattr(scratch_copy(self, fitted=True), method.__name__)
        call = functools.partial(_call, sklearn.get_config(), bound, args, keywords)
        return map_rows(call, X, **by_row)

    return dispatch


def _call(
    config: dict[str, Any],
    method: Callable[..., Any],
    args: tuple[Any, ...],
    keywords: dict[str, Any],
    X: Any,
    **by_row: Any,
) -> Any:
    with sklearn.config_context(**config):  # a worker does not have the caller's configuration
        return method(X, *args, **keywords, **by_row)


class DaskTransformMixin:
    """Lets a transformer take Dask input. List it before the class that defines `transform`.

    Scikit-learn wraps `transform` to apply ``set_output``, and that wrapper fails on a lazy
    result. This class is outside the wrapper, so the wrapper sees one partition at a time.
    """

    fit: Callable[..., Any]

    @by_partition
    def transform(self, X: Any) -> Any:
        """Return the learned atoms' values, as features for another model.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)

        Returns
        -------
        ndarray of shape (n_rows, n_terms)
            In the order of ``terms_``.
        """
        return super().transform(X)  # type: ignore[misc]

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit the model, and return ``transform(X)``.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        y : array-like of shape (n_rows,)
        **fit_params : dict
            Passed to `fit`.

        Returns
        -------
        ndarray of shape (n_rows, n_terms)
        """
        return self.fit(X, y, **fit_params).transform(X)
