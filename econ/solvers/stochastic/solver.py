"""The solver "sgd": it searches for new atoms, and then slides all atoms on small batches."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.guards import require
from econ.dictionaries.mix import Mix
from econ.optimizers import MultiStart
from econ.optimizers.gain import GainAscent
from econ.penalties import L1, Penalty
from econ.solvers.problems.blocks import BlockProblem
from econ.solvers.problems.families import FamilyDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.solver import Solver
from econ.solvers.steps.refine import EARLY_PRICE_SHARE, never, survivors
from econ.solvers.steps.restricted import solve_restricted

from .adam import Rates, Terms, slide_on_batches
from .batches import Batches
from .coefficients import QuadraticModel, solve_several_outputs
from .search import best_distinct, search_sample

# A Newton step that raises the objective is halved at most this often, and then given up.
_MAX_HALVINGS = 4
# Dropping terms is undone if it raises the loss by this many times what they were worth.
_ESTIMATE_ERROR = 3.0
# The noise counts as at least this, in units of the targets' spread: float32 resolves no finer.
_LEAST_NOISE = 1e-6


@dataclass(frozen=True)
class Schedule:
    """How much work `StochasticDescent` does at each alpha."""

    # The search sees this many rows, and those with large residuals more often. A search on all
    # rows finds slightly better atoms, but sliding makes up for that.
    search_rows: int = 6000
    # It sees this share of the rows, if that is more. What very many rows can still tell from
    # noise is invisible in a few thousand.
    search_share: float = 0.1
    # A search adds this many atoms, or half as many as there are, if that is more.
    new_atoms: int = 32
    # Of two new atoms that are this strongly correlated, only the better is added.
    duplicate_correlation: float = 0.95
    # The least useful atoms beyond this many are dropped. That bounds the time of a step.
    max_atoms: int = 500
    # The passes over the rows, and limits on their steps. The upper one keeps the time of an
    # alpha nearly constant above 15,000 rows.
    epochs: int = 12
    min_steps: int = 100
    max_steps: int = 700
    # A model with fewer atoms settles sooner, and gets fewer steps in proportion.
    full_effort_atoms: int = 60
    # The steps always make this many passes, or their noise would exceed that of the rows.
    min_epochs: int = 2
    # At the last alpha, each of two rounds of sliding takes this many times the usual steps.
    final_effort: float = 1.5
    # With one output, Newton steps solve for the coefficients between rounds of sliding. They
    # leave large coefficients that cancel, so the sliding must be careful.
    one_output: Rates = Rates(params=0.1, coef=0.03, caution=2.0)  # noqa: RUF009
    several_outputs: Rates = Rates(params=0.1, coef=0.1, caution=0.0)  # noqa: RUF009
    # Before sliding, an atom may try about this many inputs that it does not use. On a wide
    # table, trying every input in every Gaussian is slow and fits noise.
    reopened_inputs: int = 24
    # See `slide_on_batches`.
    drop_below: float = 0.2
    # With several classes, the last solve is in float64 only up to this many rows x terms x
    # classes. Newton steps are slow there, and `settle` has come close enough.
    most_exact_work: int = 3_000_000


def is_fast_on(mix: Mix, penalty: Penalty) -> bool:
    """Return whether `StochasticDescent` takes these, and slides all atoms in compiled loops."""
    if not isinstance(penalty, L1) or any(family.normalized for family in mix.families):
        return False
    sliding = [i for i in range(len(mix.families)) if not mix.is_finite(i)]
    return bool(sliding) and all(mix.families[i].compiled(len(mix.inputs_of(i))) for i in sliding)


class StochasticDescent(Solver):
    """Approximate solutions at decreasing alphas, in a time that is linear in the rows.

    Its rows must be in memory. It counts its own steps, so it ignores `searches` and `slides`.

    Attributes
    ----------
    schedule : Schedule
    terms : Terms
        The present model.
    """

    name = "sgd"
    rank = 200
    schedule = Schedule()

    def set_up(self) -> None:
        problem = self.problem
        self.dictionary = problem.dictionary_as(FamilyDictionary)
        self.batches = Batches(self.dictionary)
        no_coef = np.zeros((0, problem.y.shape[1]))
        self.terms = Terms(self.dictionary.mix.empty(), no_coef, problem.start())
        self._evaluated = b"", np.zeros(problem.y.shape)  # several steps need the same outputs

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        if not isinstance(problem.dictionary, FamilyDictionary):
            return "a matrix"
        if isinstance(problem, BlockProblem):
            return "rows in blocks"
        if not isinstance(problem.penalty, L1):
            return f"the penalty {problem.penalty}"
        return None

    def largest_alpha(self) -> float:
        return self._largest_score() / self.problem.penalty.l1

    def solve(self, alpha: float) -> Solution:
        return self.polish(self.finish(alpha), self.problem)

    def advance(self, alpha: float) -> Solution:
        self.explore(alpha)
        return self._solution(alpha)

    def finish(
        self, alpha: float, price: float = 0.0, out_of_time: Callable[[], bool] = never
    ) -> Solution:
        self.explore(alpha, self.schedule.final_effort, price, out_of_time)
        self.shorten(alpha, price, out_of_time)
        if out_of_time():
            return self.settle(alpha, out_of_time)
        self.terms.coef = self.problem.loss.anchored(self.terms.coef)
        return self._solution(alpha)

    def polish(
        self, solution: Solution, problem: Problem, out_of_time: Callable[[], bool] = never
    ) -> Solution:
        self.restart(solution)
        solution = self.settle(solution.alpha, out_of_time)
        if solution.stop_reason == "max_time":
            return solution
        small = self.batches.rows.size * solution.coef.size <= self.schedule.most_exact_work
        exact = solution.coef.shape[1] == 1 or problem.loss.quadratic or small
        return self._measured(solution, problem, exact)

    def with_gap(self, solution: Solution) -> Solution:
        return self._measured(solution, self.problem, solve=False)

    def adopt(self, solution: Solution) -> Solution:
        self.restart(solution)
        self._solve_coefficients(solution.alpha)
        return self._solution(solution.alpha)

    def combine(self, first: Solution, second: Solution) -> Solution:
        # The mean of two models is better than either.
        atoms, coef = np.vstack([first.atoms, second.atoms]), np.vstack([first.coef, second.coef])
        intercept = (first.intercept + second.intercept) / 2
        return replace(first, atoms=atoms, coef=coef / 2, intercept=intercept)

    def restart(self, solution: Solution) -> None:
        self.terms = Terms(solution.atoms, solution.coef, solution.intercept.copy())
        self.terms.keep(np.argsort(solution.atoms[:, 0], kind="stable"))

    def explore(
        self,
        alpha: float,
        effort: float = 1.0,
        price: float = 0.0,
        out_of_time: Callable[[], bool] = never,
    ) -> None:
        """Add new atoms, drop the clearly useless ones, and slide."""
        self._grow(alpha)
        self._solve_coefficients(alpha)
        # With several outputs, new atoms have no coefficients yet, and would all seem useless.
        self._eliminate(price * EARLY_PRICE_SHARE if self.problem.y.shape[1] == 1 else 0.0)
        self._slide(alpha, effort, True, out_of_time)

    def shorten(self, alpha: float, price: float, out_of_time: Callable[[], bool]) -> None:
        """Drop the terms that gain less than `price`, and slide the others."""
        self._eliminate(price)
        self._slide(alpha, self.schedule.final_effort, False, out_of_time)

    def settle(self, alpha: float, out_of_time: Callable[[], bool]) -> Solution:
        """Bring the coefficients close to their optimum, with any number of outputs."""
        if self.terms.coef.shape[1] > 1:
            solve_several_outputs(self.problem, self.batches, self.terms, alpha, out_of_time)
        self._solve_coefficients(alpha)
        self.terms.coef = self.problem.loss.anchored(self.terms.coef)
        return self._solution(alpha, "max_time" if out_of_time() else "search_budget")

    def outputs(self) -> Array:
        """Return the model's output on the rows, without the problem's offset."""
        atoms, coef = self.terms.atoms, self.terms.coef
        if self._evaluated[0] != (key := atoms.tobytes() + coef.tobytes()):
            self._evaluated = key, self.batches.outputs(atoms, coef)
        return self._evaluated[1] + self.terms.intercept

    def _measured(self, solution: Solution, problem: Problem, solve: bool) -> Solution:
        """Return the present `solution` with its gap on `problem`, after any exact `solve`."""
        alpha, working = solution.alpha, problem.working_set()
        working.reset(solution.atoms, solution.coef, solution.intercept)
        if solve:
            solve_restricted(working, alpha)
        # A search in blocks would take longer than all of the above, and only the gap needs it.
        largest = working.search(np.inf)[1] if problem is self.problem else self._largest_score()
        reason = "converged" if largest <= alpha * problem.penalty.l1 else "search_budget"
        if self.max_terms is not None and len(solution.atoms) >= self.max_terms:
            reason = "max_terms"
        return working.solution(alpha, working.gap(alpha, largest), reason, 1)

    def _solution(self, alpha: float, reason: str = "search_budget") -> Solution:
        """Return the present model. Its duality gap is not known."""
        terms = self.terms.atoms.copy(), self.terms.coef.copy(), self.terms.intercept.copy()
        return Solution(alpha, *terms, self._objective(alpha), np.nan, reason, 1)

    def _largest_score(self) -> float:
        """Return about the largest ``|phi . r| / w`` among the atoms that are not in the model."""
        dictionary, residual = self._search_sample()
        dictionary = copy.copy(dictionary)
        dictionary.maximizer = MultiStart()
        return dictionary.search(residual, np.inf, self.terms.atoms)[1]

    def _grow(self, alpha: float) -> None:
        """Search for atoms that would lower the objective, and add the best of them."""
        threshold, terms = alpha * self.problem.penalty.l1, self.terms
        most = max(self.schedule.new_atoms, len(terms.atoms) // 2)
        if terms.coef.shape[1] > 1:  # no Newton step follows, so new atoms cannot oust old ones
            most = min(most, self._limit() - len(terms.atoms))
        if most <= 0:
            return
        dictionary, residual = self._search_sample()
        if isinstance(dictionary.maximizer, GainAscent):
            dictionary.maximizer = replace(dictionary.maximizer, threshold=threshold)
        found = dictionary.search(residual, threshold, terms.atoms)[0]
        if not len(found):
            return
        new = best_distinct(
            dictionary, found, residual, threshold, self.schedule.duplicate_correlation
        )[:most]
        terms.atoms = np.vstack([terms.atoms, new])
        terms.coef = np.vstack([terms.coef, np.zeros((len(new), terms.coef.shape[1]))])
        terms.keep(np.argsort(terms.atoms[:, 0], kind="stable"))

    def _slide(
        self, alpha: float, effort: float, explore: bool, out_of_time: Callable[[], bool]
    ) -> None:
        """Move all atoms and their coefficients.

        With `explore`, atoms may take up inputs that they do not use. Without it, they only
        drop inputs.
        """
        schedule, terms, single = self.schedule, self.terms, self.problem.y.shape[1] == 1
        if not len(terms.atoms):
            return
        if explore:
            self._reopen_inputs()
        n_steps = np.clip(
            schedule.epochs * len(self.batches), schedule.min_steps, schedule.max_steps
        )
        n_steps *= min((len(terms.atoms) + 10) / schedule.full_effort_atoms, 1.0)
        n_steps = max(n_steps, schedule.min_epochs * len(self.batches))
        rates = schedule.one_output if single else schedule.several_outputs
        steps = (
            alpha,
            int(effort * n_steps) + 1,
            rates,
            self._noise(),
            schedule.drop_below * explore,
        )
        slide_on_batches(self.problem, self.batches, terms, *steps, self.jitter, out_of_time)
        terms.prune()

    def _solve_coefficients(self, alpha: float) -> None:
        """Take a Newton step in the coefficients, if there is one output.

        With several, such a step costs more than the gradient steps that it would save.
        """
        problem, terms = self.problem, self.terms
        if terms.coef.shape[1] > 1 or not len(terms.atoms):
            return
        weights, penalty = alpha * self.dictionary.weights(terms.atoms), problem.penalty
        limits = penalty.l1 * weights, penalty.l2 * weights, self.dictionary.signs(terms.atoms)
        start = terms.coef, terms.intercept
        before = self._objective(alpha)
        end = QuadraticModel(problem, self.batches, terms).minimize(terms, *limits)
        for share in 0.5 ** np.arange(_MAX_HALVINGS):
            terms.coef, terms.intercept = (
                (1 - share) * old + share * new for old, new in zip(start, end, strict=True)
            )
            if self._objective(alpha) <= before:
                break
        else:
            terms.coef, terms.intercept = start
        terms.prune()

    def _eliminate(self, price: float) -> None:
        """Drop the least useful terms beyond `max_terms`, and those that gain less than `price`."""
        terms, limit = self.terms, self._limit()
        if len(terms.atoms) <= (0 if price else limit):
            return
        model = QuadraticModel(self.problem, self.batches, terms)
        gram, level = model.gram, terms.intercept + model.means @ terms.coef
        kept, coef = np.arange(len(gram)), terms.coef
        while len(kept) > (0 if price else limit):
            alive = survivors(gram[np.ix_(kept, kept)], coef, len(kept) - limit, price)
            if alive.all():
                break
            # The remaining terms take over as much as they can of the dropped ones.
            kept = kept[alive]
            coef = np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept] @ terms.coef)
        coef = np.where(self.dictionary.signs(terms.atoms[kept])[:, None] * coef < 0, 0.0, coef)
        before, n_dropped = self._objective(0.0), len(gram) - len(kept)
        self.terms = Terms(terms.atoms[kept], coef, level - model.means[kept] @ coef)
        # Where classes are separated the curvature vanishes, and every term seems useless.
        if price and self._objective(0.0) - before > _ESTIMATE_ERROR * price * n_dropped:
            self.terms = terms
            self._eliminate(0.0)

    def _limit(self) -> int:
        most = self.schedule.max_atoms
        return most if self.max_terms is None else min(self.max_terms, most)

    def _objective(self, alpha: float) -> float:
        problem, terms = self.problem, self.terms
        losses = problem.loss.value(problem.y, problem.add_offset(self.outputs()))
        penalty = problem.penalty.value(terms.coef, self.dictionary.weights(terms.atoms))
        return float(problem.sample_weight @ losses) + alpha * penalty

    def _noise(self) -> float:
        """Return the typical error of the output: for least squares, the residual's deviation."""
        problem = self.problem
        output = problem.add_offset(self.outputs())
        squares = (problem.loss.residual(problem.y, output) ** 2).sum(axis=1)
        curvatures = problem.loss.damped_curvature(problem.y, output, 1.0)
        variance = (problem.sample_weight @ squares) / (problem.sample_weight @ curvatures)
        return max(float(variance) ** 0.5, _LEAST_NOISE)

    def _search_sample(self) -> tuple[FamilyDictionary, Array]:
        """Return the dictionary on a sample of the rows, and the weighted residual there."""
        problem, full, schedule = self.problem, self.dictionary, self.schedule
        n_rows = max(schedule.search_rows, int(schedule.search_share * len(full.X)))
        residual = problem.loss.residual(problem.y, problem.add_offset(self.outputs()))
        return search_sample(full, residual, n_rows)

    def _reopen_inputs(self) -> None:
        """Let each atom try inputs that it does not use."""
        atoms, mix = self.terms.atoms, self.dictionary.mix
        for position, where, params in mix.groups(atoms):
            X = self.dictionary.sums[position].X
            share = self.schedule.reopened_inputs / X.shape[1]
            family = mix.families[position]
            wider = family.with_more_inputs(params, X, share, self.dictionary.rng)
            atoms[where] = mix.pack(
                position, require(family, "with_more_inputs", wider, params.shape)
            )
