"""DIRECT: a search that needs no gradient."""

import contextlib
import itertools
from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arguments import check_count
from econ.dictionaries.arrays import Array
from econ.dictionaries.guards import kinks

from .maximizer import Maximizer
from .score import Score

# A search returns this many of its best points. More would only be their neighbours.
_RETURNED = 16


@dataclass(frozen=True)
class Direct(Maximizer):
    """Divide the box of parameters into thirds where it looks promising (thesis 3.2.2).

    This is nlopt's DIRECT-L, or SciPy's where nlopt is not installed. It suits families with few
    parameters or no useful gradient.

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
        grid = _Grid(score, 3.0**self.depth)
        # nlopt cannot resume a search, but it visits most of its early points again. Scoring the
        # last search's points as one batch is faster than scoring them one by one.
        grid.score_all(last)
        self._divide(grid, len(score.low))
        early = list(grid.visited)[: self.max_evaluations // 3]
        best = sorted(grid.values, key=lambda cell: -grid.values[cell])[:_RETURNED]
        return np.array([grid.points[cell] for cell in dict.fromkeys(best + early)])

    def _divide(self, grid: "_Grid", n_params: int) -> None:
        """Run DIRECT on the unit box."""
        try:
            import nlopt
        except ImportError:  # it has no wheel for some platforms
            _divide_with_scipy(grid, n_params, int(self.max_evaluations))
            return
        failures: list[BaseException] = []
        search = nlopt.opt(nlopt.GN_DIRECT_L, n_params)

        def objective(position: Array, _: Array) -> float:
            try:
                return grid.visit(position)
            except BaseException as error:  # nlopt would replace it with an error of its own
                failures.append(error)
                search.force_stop()
                return 0.0

        search.set_lower_bounds(np.zeros(n_params))
        search.set_upper_bounds(np.ones(n_params))
        search.set_max_objective(objective)
        search.set_maxeval(int(self.max_evaluations))
        with contextlib.suppress(nlopt.RoundoffLimited, nlopt.ForcedStop):
            search.optimize(np.full(n_params, 0.5))
        if failures:
            raise failures[0]


def _divide_with_scipy(grid: "_Grid", n_params: int, budget: int) -> None:
    """Run SciPy's DIRECT-L. By itself it would finish its round of divisions, past the budget."""
    from scipy.optimize import direct

    calls = itertools.count()
    failures: list[BaseException] = []

    def objective(position: Array) -> float:
        if failures or next(calls) >= budget:
            return 0.0
        try:
            return -grid.visit(position)
        except BaseException as error:  # raised afterwards, and not through SciPy's C code
            failures.append(error)
            return 0.0

    bounds = [(0.0, 1.0)] * n_params
    direct(objective, bounds, maxfun=budget, maxiter=budget, vol_tol=0.0, len_tol=0.0)
    if failures:
        raise failures[0]


class _Grid:
    """The scores of a grid's cells, each computed once."""

    def __init__(self, score: Score, size: float) -> None:
        self._score, self._size = score, size
        # Useful slopes and inverse widths lie near zero, so their cube roots are divided evenly.
        self._power = np.where(kinks(score.family, score.X.shape[1]) > 0, 3.0, 1.0)
        self._low = _raised(score.low, 1 / self._power)
        self._span = _raised(score.high, 1 / self._power) - self._low
        self.points: dict[bytes, Array] = {}
        self.values: dict[bytes, float] = {}
        self.visited: dict[bytes, None] = {}  # in the order of their first visits

    def score_all(self, params: Array) -> None:
        """Score atoms as one batch, and store each score as that of the atom's cell."""
        if len(params):
            span = np.where(self._span > 0, self._span, 1.0)
            positions = (_raised(params, 1 / self._power) - self._low) / span
            keys = [cell.tobytes() for cell in self._cell(positions)]
            self.points.update(zip(keys, params, strict=True))
            self.values.update(zip(keys, self._score(params).tolist(), strict=True))

    def visit(self, position: Array) -> float:
        """Return the score of the cell at a `position` in the unit box."""
        cell = self._cell(position)
        if (key := cell.tobytes()) not in self.values:
            self.points[key] = _raised(
                self._low + self._span * (cell + 0.5) / self._size, self._power
            )
            self.values[key] = float(self._score(self.points[key][None])[0])
        self.visited[key] = None
        return self.values[key]

    def _cell(self, position: Array) -> Array:
        # A parameter whose bounds coincide has one cell.
        return np.minimum(np.floor(position * self._size), self._size - 1) * (self._span > 0)


def _raised(values: Array, power: Array) -> Array:
    return np.sign(values) * np.abs(values) ** power
