"""What `fit` leaves for a later `partial_fit`.

It stays out of model files: they would be many times as large, and could hold training rows
that nobody meant to share. Once `partial_fit` has run, the state is saved with the model.
"""

import warnings
from typing import Any

# By scikit-learn's rule this name is not a fitted attribute, so it is not saved. It ends like
# one, so a new fit drops it.
_NAME = "__handover_"


def hand_over(estimator: Any, state: Any) -> None:
    """Leave `state` on an estimator that is being fitted."""
    vars(estimator)[_NAME] = state


def take_over(estimator: Any) -> Any:
    """Remove and return what `fit` left; warn and return None if it left nothing."""
    state = vars(estimator).pop(_NAME, None)
    if state is None:
        warnings.warn(
            f"This {type(estimator).__name__} holds nothing of the rows that fit saw: it was "
            "loaded from a file, or they were too many to keep. It now learns from the new rows "
            "alone. To go on from earlier rows, pass them to partial_fit as well.",
            UserWarning,
            stacklevel=4,
        )
    return state
