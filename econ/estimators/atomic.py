"""Fitting on a copy, so that a failed fit leaves an estimator as it was."""

import contextlib
from collections.abc import Iterator
from typing import TypeVar

E = TypeVar("E")


def scratch_copy(estimator: E, fitted: bool = False) -> E:
    """Return a shallow copy, without its fitted attributes unless `fitted`."""
    copy = object.__new__(type(estimator))
    vars(copy).update(
        (name, value) for name, value in vars(estimator).items() if fitted or name[-1] != "_"
    )
    return copy


@contextlib.contextmanager
def all_or_nothing(estimator: E, fitted: bool = False) -> Iterator[E]:
    """Yield a `scratch_copy`, whose attributes replace the estimator's if nothing raises."""
    trial = scratch_copy(estimator, fitted)
    yield trial
    estimator.__dict__ = vars(trial)
