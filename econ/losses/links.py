"""Links, which say how a model's output relates to the target."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arrays import Array


@dataclass(frozen=True, eq=False)
class Link:
    """What the rest of the library needs to know about a link. `link_of` gives that of a loss.

    Attributes
    ----------
    name : str
        The value of `Loss.link` that selects it.
    inverse : callable or None
        From outputs to predictions, for outputs that are too small to overflow.
    bounds : tuple of float
        The lowest and the highest prediction.
    gives_probabilities : bool
        Whether predictions are the probabilities of classes.
    """

    name: str
    inverse: Callable[[Array], Array] | None
    bounds: tuple[float, float] = (-np.inf, np.inf)
    gives_probabilities: bool = False

    def __reduce__(self) -> str:
        # Links are compared with `is`, so a copy or a pickle must give the same object.
        return self.name.upper()


IDENTITY = Link("identity", np.positive)
LOG = Link("log", np.exp, (0.0, np.inf))
LOGIT = Link("logit", lambda f: 1 / (1 + np.exp(-f)), (0.0, 1.0), True)
SOFTMAX = Link("softmax", lambda f: np.exp(f) / np.exp(f).sum(axis=1)[:, None], (0.0, 1.0), True)
# A link of the user's own, of which nothing is known.
OTHER = Link("other", None)

LINKS = {link.name: link for link in (IDENTITY, LOG, LOGIT, SOFTMAX)}
