"""DIRECT: a search that needs no gradient."""

import contextlib
from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arguments import check_count
from econ.dictionaries.arrays import Array

from .maximizer import Maximizer
from .score import Score

# More of the best points would only be neighbours of one another.
_RETURNED = 16


@dataclass(frozen=True)
class Direct(Maximizer):
    """Divide the box of parameters into thirds where it looks promising (thesis 3.2.2).

    This is nlopt's DIRECT-L. It suits families with few parameters or no useful gradient.

    Parameters
    ----------
    max_evaluations : int
        The budget of each search.
    depth : int
        Atoms lie on a grid of ``3 ** depth`` values of each parameter.
    """

    max_evaluations: int = 500
    depth: int = 5

    def __post_init__(self) -> None:
        check_count("max_evaluations", self.max_evaluations)
        check_count("depth", self.depth)

    def search(self, score: Score, active: Array, last: Array, rng: np.random.Generator) -> Array:
        import nlopt

        cells, span = 3.0**self.depth, score.high - score.low
        points: list[Array] = []
        values: dict[bytes, float] = {}
        failures: list[BaseException] = []
        search = nlopt.opt(nlopt.GN_DIRECT_L, len(span))

        def objective(position: Array, _: Array) -> float:
            cell = np.minimum(np.floor(position * cells), cells - 1)
            if (key := cell.tobytes()) not in values:
                points.append(score.low + span * (cell + 0.5) / cells)
                try:
                    values[key] = float(score(points[-1][None])[0])
                except BaseException as error:  # nlopt would replace it with an error of its own
                    failures.append(error)
                    search.force_stop()
                    return 0.0
            return values[key]

        search.set_lower_bounds(np.zeros(len(span)))
        search.set_upper_bounds(np.ones(len(span)))
        search.set_max_objective(objective)
        search.set_maxeval(int(self.max_evaluations))
        with contextlib.suppress(nlopt.RoundoffLimited, nlopt.ForcedStop):
            search.optimize(np.full(len(span), 0.5))
        if failures:
            raise failures[0]
        best = np.argsort(-np.array(list(values.values())), kind="stable")[:_RETURNED]
        # nlopt cannot resume, so the last search is reused by scoring its results again.
        return np.vstack([np.array(points)[best], last[:_RETURNED]])
