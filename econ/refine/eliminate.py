"""Backward elimination, down to a limit on the number of terms."""

import numpy as np

from econ.kernels.descent import ROUNDING
from econ.problems.working_set import WorkingSet
from econ.solvers.restricted import settle


def eliminate(working: WorkingSet, alpha: float, max_terms: int) -> None:
    """Drop the terms that the others replace best, until `max_terms` are left."""
    working.prune()
    while (excess := len(working.atoms) - max_terms) > 0:
        norms = np.sqrt(np.diag(working.gram))
        gram = working.gram / np.outer(norms, norms) + np.sqrt(ROUNDING) * np.eye(len(norms))
        inverse, coef = np.linalg.inv(gram), working.coef * norms[:, None]
        alive = np.ones(len(norms), dtype=bool)
        # The estimates ignore changes of sign, so solve again halfway.
        for _ in range((excess + 1) // 2):
            rises = (coef[alive] ** 2).sum(axis=1) / np.diag(inverse)[alive]
            j = np.flatnonzero(alive)[rises.argmin()]
            share = inverse[j] / inverse[j, j]
            coef -= np.outer(share, coef[j])
            inverse -= np.outer(share, inverse[j])
            alive[j] = False
        working.keep(np.flatnonzero(alive))
        working.move(working.coef, working.level)
        settle(working, alpha)
        working.prune()
