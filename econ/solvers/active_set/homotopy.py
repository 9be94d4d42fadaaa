"""The homotopy method: thesis algorithms 7 and 10 if the dictionary is finite, else 12."""

from typing import ClassVar

import numpy as np

from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.solver import Solver
from econ.solvers.steps.least_squares import go_to, quadratic_refusal, rounding
from econ.solvers.steps.restricted import solve_restricted
from econ.solvers.steps.segment import SPAN_ROUNDING, follow_segment

_MAX_KNOTS = 100_000
# On a continuous dictionary the path can bend at every alpha (thesis 3.2.1.5). So the dictionary is
# searched each time alpha has been multiplied by this, and not at the knots.
_STRIDE = 0.92
# Searches run in float32, and cannot resolve alphas below this fraction of the first.
_DEPTH = 1e-6
# Near-duplicate atoms can swap many times. After this many knots for each atom, active set descent
# finishes the step.
_KNOTS_PER_ATOM = 10
# A finite working set is pruned when its unused atoms outnumber both this and the active ones.
_IDLE = 64
# The limit on rounds of active set descent that remove the rounding errors of a finite path.
_POLISHES = 4


class Homotopy(Solver):
    """Follow the path of solutions, from the alpha at which the first atom enters downwards.

    The alpha at which an atom enters is a ratio, which is 0/0 for active atoms, so it is not
    maximised over the whole dictionary. Instead, the solver follows the path of its working set
    for one step, and then searches for atoms with ``|phi . r| > alpha * w`` ("over-correlated"
    atoms). If it finds any, it adds them and repeats the step. This is Dinkelbach's iteration
    for the ratio.

    Attributes
    ----------
    alpha : float
        Where the working set is on the path.
    adapts : bool
        Whether a continuous atom that was found too late has its weight raised. If not,
        active set descent corrects the solution.
    """

    name = "homotopy"
    rank = 40
    adapts: ClassVar[bool] = True

    def set_up(self) -> None:
        self.working = self.problem.working_set()
        self.alpha: float = -np.inf
        self._floor = 0.0
        self._bound = 0.0  # the last search's lower bound on the objective

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        return quadratic_refusal(problem)

    def restart(self, solution: Solution) -> None:
        # This is only a guess, which does not lie on the path.
        if np.isinf(solution.alpha):
            self.alpha = -np.inf
            return
        self.working.reset(solution.atoms, solution.coef, solution.intercept)
        self.alpha = solution.alpha
        self._floor = self._floor or _DEPTH * solution.alpha
        solve_restricted(self.working, self.alpha)

    def solve(self, alpha: float) -> Solution:
        finite = self.problem.dictionary.finite
        if alpha > self.alpha:
            self.begin(alpha)
        n_iter, limit = 0, self.max_iter or _MAX_KNOTS
        while not n_iter or (self.alpha > alpha and n_iter < limit):
            complete = self.step(alpha)
            n_iter += 1
        if self.alpha > alpha:
            gap = self.working.gap(alpha, self.working.search(np.inf)[1])
            return self.working.solution(alpha, gap, "max_iter", n_iter)
        if finite:
            self._polish()
        reason = "converged" if complete else "search_budget"
        return self.working.solution(alpha, self.gap, reason, n_iter)

    @property
    def gap(self) -> float:
        """The duality gap at `alpha`."""
        return max(self.working.objective(self.alpha) - self._bound, 0.0)

    def begin(self, alpha: float = 0.0) -> None:
        """Go to the path's first knot, or to `alpha` if that is higher."""
        working = self.working
        go_to(working, np.zeros(len(working.atoms)))
        working.prune()
        solve_restricted(working, 0.0)
        working.admit(working.search(0.0)[0])
        top = float(working.scores(0.0).max(initial=0.0))
        self.alpha, self._floor = max(top, alpha), _DEPTH * top
        self._bound = working.objective(self.alpha) - working.gap(self.alpha, top)

    def step(self, last: float) -> bool:
        """Go to the next knot, but not below `last`. If continuous, multiply alpha by `_STRIDE`.

        Return whether the last search found no over-correlated atom.
        """
        working, finite = self.working, self.problem.dictionary.finite
        n_active = int(np.count_nonzero(working.coef))
        if not finite or len(working.atoms) - n_active > max(_IDLE, n_active):
            working.prune()
        if not finite and self.alpha > self._floor:
            last = max(last, _STRIDE * self.alpha)
        start, n_searches = self.alpha, 0
        while True:
            coef = working.coef[:, 0]
            self.alpha = self._follow(start, last)
            if not finite and n_searches >= self.searches:
                return False
            if not self._admit_missed():
                return True
            n_searches += 1
            go_to(working, np.concatenate([coef, np.zeros(len(working.atoms) - len(coef))]))
            if finite or not self.adapts:
                solve_restricted(working, start)

    def _follow(self, alpha: float, last: float) -> float:
        """Follow the working set's own path: for one piece if finite, and else to `last`."""
        for _ in range(_KNOTS_PER_ATOM * (len(self.working.atoms) + 1)):
            if alpha > last:
                alpha = follow_segment(self.working, alpha, last)
            if alpha <= last or self.problem.dictionary.finite:
                return alpha
        solve_restricted(self.working, last)
        return last

    def _admit_missed(self) -> bool:
        """Add the over-correlated atoms; return whether any exceeds the rounding error."""
        working, known = self.working, len(self.working.atoms)
        atoms, largest = working.search(self.alpha)
        self._bound = working.objective(self.alpha) - working.gap(self.alpha, largest)
        if not len(atoms):
            return False
        working.admit(atoms)
        excess = (working.scores(self.alpha) - self.alpha) * working.weights
        return bool((excess > SPAN_ROUNDING * rounding(working, working.coef[:, 0]))[known:].any())

    def _polish(self) -> None:
        for _ in range(_POLISHES if self.alpha else 1):
            if self.gap <= self.tol * self.working.objective(self.alpha):
                return
            solve_restricted(self.working, self.alpha)
            self._admit_missed()


class MixedHomotopy(Homotopy):
    """The homotopy, corrected by active set descent whenever an atom was found too late.

    This is thesis algorithm 13. No weight is adapted, so it solves the problem as posed. On a
    finite dictionary no atom is missed, and it is the homotopy itself.
    """

    name = "homotopy-asd"
    rank = 41
    adapts = False
