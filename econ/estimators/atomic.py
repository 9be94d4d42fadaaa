"""Fitting on a copy, so that a failed fit leaves an estimator as it was."""

import contextlib
from collections.abc import Iterator
from typing import TypeVar

from .after_fit import STATE_NAME
from .estimator import Estimator

E = TypeVar("E", bound=Estimator)


def scratch_copy(estimator: E, fitted: bool = False) -> E:
    """Return a shallow copy. Unless `fitted` is set, leave out what an earlier fit has learned."""
    attributes = vars(estimator)
    dropped = set() if fitted else {*estimator._fitted_attributes(), STATE_NAME}
    # copy.copy would go through __getstate__, which is slow and which a subclass may override.
    copy = object.__new__(type(estimator))
    copy.__dict__ = {name: value for name, value in attributes.items() if name not in dropped}
    return copy


@contextlib.contextmanager
def all_or_nothing(estimator: E, fitted: bool = False) -> Iterator[E]:
    """Yield a `scratch_copy`, whose attributes replace the estimator's if nothing raises.

    They are replaced in one step, so another thread never sees half of a new model.
    """
    new = scratch_copy(estimator, fitted)
    yield new
    new._finish_fit()
    estimator.__dict__ = new.__dict__
