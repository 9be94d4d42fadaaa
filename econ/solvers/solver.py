"""The base class of solvers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from econ.dictionaries.arrays import Array
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.steps.refine import never, refine
from econ.solvers.steps.restricted import largest_alpha

# The relative gap at which a finite problem counts as solved, unless told otherwise.
GAP_TOLERANCE = 1e-10


class Solver(ABC):
    """Solves one problem at any alpha, starting each time from its previous solution.

    A subclass in a module of this package is found by its `name`. It defines `set_up`, `refusal`,
    `solve` and `restart`. A path on families calls `advance` at each alpha, and `finish` and
    `polish` at the last. By default those are built on `solve`.

    Parameters
    ----------
    problem : Problem
    tol : float, optional
        The duality gap to reach on a finite dictionary, as a share of the objective.
    max_iter : int, optional
        The limit on iterations at one alpha. Each solver has its own default.
    searches : int
        How often a continuous dictionary may be searched at one alpha.

    Attributes
    ----------
    name : str
    rank : int
        ``solver="auto"`` takes the lowest rank that does not refuse the problem.
    shrinks : bool
        False if alpha only ends the selection, and leaves the coefficients unpenalised.
    max_terms : int or None
        The most terms that `advance` and `finish` may return.
    slides : int
        The steps in each round in which those methods slide the atoms.
    jitter : callable or None
        From the numbers of some rows to their inputs with new noise, (n_features, n_rows). A
        solver that takes steps on batches slides the atoms on those inputs.
    """

    name: ClassVar[str]
    rank: ClassVar[int] = 100
    shrinks: ClassVar[bool] = True
    max_terms: int | None = None
    slides: int = 0
    jitter: Callable[[Array], Array] | None = None

    def __init__(
        self,
        problem: Problem,
        tol: float | None = None,
        max_iter: int | None = None,
        searches: int = 20,
    ) -> None:
        self.problem = problem
        self.tol = GAP_TOLERANCE if tol is None else tol
        self.max_iter = max_iter
        self.searches = searches
        self.set_up()

    @abstractmethod
    def set_up(self) -> None:
        """Set up the state that lasts from one alpha to the next."""

    @classmethod
    @abstractmethod
    def refusal(cls, problem: Problem) -> str | None:
        """Return the feature of `problem` that it cannot handle, or None if it can solve it.

        The text completes the sentence "This solver cannot take ...".
        """

    def largest_alpha(self) -> float:
        """Return the alpha at which a path starts: above it, no penalised atom is active."""
        return largest_alpha(self.problem)

    def degrees_of_freedom(self, solution: Solution) -> float:
        """Return the effective number of coefficients of `solution`, without the intercept."""
        return float(np.count_nonzero(solution.coef))

    def path(self, alphas: Array) -> Iterator[Solution]:
        """Yield the solutions at decreasing `alphas`. A solver may compute some in advance."""
        for alpha in alphas:
            yield self.solve(float(alpha))

    @abstractmethod
    def solve(self, alpha: float) -> Solution:
        """Return the solution at `alpha`."""

    @abstractmethod
    def restart(self, solution: Solution) -> None:
        """Start the next `solve` from these terms, some of whose coefficients may be zero."""

    def advance(self, alpha: float) -> Solution:
        """Return a solution at the next alpha of a path. It need only be good enough to compare."""
        solution = self.solve(alpha)
        if self._too_long(solution):
            solution = self._refined(solution, self.slides)
            self.restart(solution)
        return solution

    def finish(
        self, alpha: float, price: float = 0.0, out_of_time: Callable[[], bool] = never
    ) -> Solution:
        """Return the final terms at `alpha`.

        Where atoms slide, terms that lower the loss by less than `price` are dropped. Sliding
        stops once ``out_of_time()`` is true.
        """
        solution = self.solve(alpha)
        sliding = self.slides > 0 and not self.problem.dictionary.finite
        if sliding or self._too_long(solution):
            return self._refined(solution, self.slides, price * sliding, out_of_time)
        return solution

    def polish(
        self, solution: Solution, problem: Problem, out_of_time: Callable[[], bool] = never
    ) -> Solution:
        """Make the result of `finish` exact on `problem`, which may have more rows than its own.

        By default there is nothing to do: the solver was given all rows, and is exact.
        """
        return solution

    def with_gap(self, solution: Solution) -> Solution:
        """Return the result of `finish` unpolished, but with its gap and its reason to stop."""
        return solution

    def adopt(self, solution: Solution) -> Solution:
        """Keep the atoms of a `solution` on other rows, and fit only their coefficients."""
        return self._refined(solution, 0)

    def combine(self, first: Solution, second: Solution) -> Solution:
        """Return a start for `restart`, from two solutions on other rows."""
        atoms, coef = np.vstack([first.atoms, second.atoms]), np.zeros_like(second.coef)
        return replace(first, atoms=atoms, coef=np.vstack([first.coef, coef]))

    def _too_long(self, solution: Solution) -> bool:
        return self.max_terms is not None and len(solution.atoms) > self.max_terms

    def _refined(
        self,
        solution: Solution,
        n_slides: int,
        price: float = 0.0,
        out_of_time: Callable[[], bool] = never,
    ) -> Solution:
        alpha, working = solution.alpha, self.problem.working_set()
        working.reset(solution.atoms, solution.coef, solution.intercept)
        cut = refine(working, alpha * self.shrinks, n_slides, self.max_terms, price, out_of_time)
        gap = working.gap(alpha, working.search(np.inf)[1])
        reason = "max_terms" if cut else solution.stop_reason
        return working.solution(alpha, gap, reason, solution.n_iter)


def starting_at(atoms: Array, coef: Array, intercept: Array) -> Solution:
    """Wrap terms as a starting point for `Solver.restart`. Its alpha and gap are infinite."""
    return Solution(float("inf"), atoms, coef, intercept, float("inf"), float("inf"), "max_iter", 0)
