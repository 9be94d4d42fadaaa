"""The solver "sgd": it searches for new atoms, and then slides all atoms on small batches."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.mix import Mix
from econ.optimizers import MultiStart
from econ.optimizers.gain import GainAscent
from econ.penalties import L1, Penalty
from econ.solvers.problems.families import FamilyDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.refine.eliminate import survivors
from econ.solvers.refine.slide import never

from .adam import Rates, Terms, slide_on_batches
from .batches import Batches
from .quadratic import QuadraticModel
from .quasi_newton import solve_several_outputs
from .search import best_distinct, search_sample

# A Newton step that raises the objective is halved at most this often, and then given up.
_MAX_HALVINGS = 4
# Dropping terms is undone if it raises the loss by this many times what they were worth.
_ESTIMATE_ERROR = 3.0
# The noise counts as at least this, in units of the targets' spread: float32 resolves no finer.
_LEAST_NOISE = 1e-6


@dataclass(frozen=True)
class Schedule:
    """How much work `StochasticDescent` does at each alpha.

    Attributes
    ----------
    search_rows : int
        The search sees this many rows. Rows with large residuals are drawn more often.
    search_share : float
        It sees this share of the rows, if that is more.
    new_atoms : int
        A search adds this many atoms, or half as many as there are, if that is more.
    duplicate_correlation : float
        Of two new atoms that are this strongly correlated, only the better is added.
    max_atoms : int
        Beyond this many, the least useful atoms are dropped.
    epochs, min_steps, max_steps : int
        The passes over the rows, and limits on the number of steps that they make.
    full_effort_atoms : int
        A model with fewer atoms settles sooner, and gets fewer steps in proportion.
    min_epochs : int
        Whatever those limits say, the steps make this many passes.
    one_output, several_outputs : Rates
        With one output, Newton steps solve for the coefficients before and after the sliding.
    reopened_inputs : int
        Before sliding, an atom may try about this many inputs that it does not use.
    drop_below : float
        See `slide_on_batches`.
    """

    search_rows: int
    search_share: float
    new_atoms: int
    duplicate_correlation: float
    max_atoms: int
    epochs: int
    min_steps: int
    max_steps: int
    full_effort_atoms: int
    min_epochs: int
    one_output: Rates
    several_outputs: Rates
    reopened_inputs: int
    drop_below: float


def refusal(mix: Mix, penalty: Penalty) -> str | None:
    """Return what `StochasticDescent` cannot take of these, or None."""
    if not isinstance(penalty, L1):
        return f"the penalty {penalty}"
    n_finite = 0
    for position, family in enumerate(mix.families):
        row = np.full((1, len(mix.inputs_of(position))), 0.5)
        if family.normalized:
            return f"{family!r}, whose weights depend on the rows"
        if family.candidates(row) is not None:
            n_finite += 1
        elif family.compiled(row.shape[1]) is None:
            return f"{family!r}, which has no compiled search"
    return "a finite dictionary" if n_finite == len(mix.families) else None


class StochasticDescent:
    """Approximate solutions at decreasing alphas, in a time that is linear in the rows.

    Parameters
    ----------
    problem : Problem
        On a `FamilyDictionary`, and not refused by `refusal`.
    schedule : Schedule
    jitter : callable, optional
        Noise on the rows while atoms slide. Coefficients are solved for on the rows themselves.

    Attributes
    ----------
    terms : Terms
        The present model.
    """

    def __init__(
        self, problem: Problem, schedule: Schedule, jitter: Callable[[Array], Array] | None = None
    ) -> None:
        self.problem, self.schedule, self.jitter = problem, schedule, jitter
        self.dictionary = problem.dictionary_as(FamilyDictionary)
        self.batches = Batches(self.dictionary)
        no_coef = np.zeros((0, problem.y.shape[1]))
        self.terms = Terms(self.dictionary.mix.empty(), no_coef, problem.start())
        self._evaluated = b"", np.zeros(problem.y.shape)  # several steps need the same outputs

    def restart(self, solution: Solution) -> None:
        """Go on from these terms."""
        self.terms = Terms(solution.atoms, solution.coef, solution.intercept.copy())
        self.terms.keep(np.argsort(solution.atoms[:, 0], kind="stable"))

    def outputs(self) -> Array:
        """Return the model's output on the rows, without the problem's offset."""
        atoms, coef = self.terms.atoms, self.terms.coef
        if self._evaluated[0] != (key := atoms.tobytes() + coef.tobytes()):
            self._evaluated = key, self.batches.outputs(atoms, coef)
        return self._evaluated[1] + self.terms.intercept

    def solution(self, alpha: float) -> Solution:
        """Return the present model. Its duality gap is not known."""
        terms = self.terms.atoms.copy(), self.terms.coef.copy(), self.terms.intercept.copy()
        return Solution(alpha, *terms, self._objective(alpha), np.nan, "search_budget", 1)

    def largest_score(self) -> float:
        """Return about the largest ``|phi . r| / w`` among the atoms that are not in the model."""
        dictionary, residual = self._search_sample()
        dictionary = copy.copy(dictionary)
        dictionary.maximizer = MultiStart()
        return dictionary.search(residual, np.inf, self.terms.atoms)[1]

    def grow(self, alpha: float, max_terms: int | None = None) -> None:
        """Search for atoms that would lower the objective, and add the best of them."""
        threshold, terms = alpha * self.problem.penalty.l1, self.terms
        most = max(self.schedule.new_atoms, len(terms.atoms) // 2)
        if terms.coef.shape[1] > 1:  # no Newton step follows, so new atoms cannot oust old ones
            most = min(most, self._limit(max_terms) - len(terms.atoms))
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

    def slide(
        self,
        alpha: float,
        effort: float = 1.0,
        explore: bool = True,
        out_of_time: Callable[[], bool] = never,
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

    def solve_coefficients(self, alpha: float) -> None:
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

    def converge(self, alpha: float, out_of_time: Callable[[], bool] = never) -> None:
        """Bring the coefficients close to their optimum, with any number of outputs."""
        if self.terms.coef.shape[1] > 1:
            solve_several_outputs(self.problem, self.batches, self.terms, alpha, out_of_time)
        self.solve_coefficients(alpha)

    def eliminate(self, max_terms: int | None, price: float = 0.0) -> None:
        """Drop the least useful terms beyond `max_terms`, and those that gain less than `price`."""
        terms, limit = self.terms, self._limit(max_terms)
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
            self.eliminate(max_terms)

    def _limit(self, max_terms: int | None) -> int:
        most = self.schedule.max_atoms
        return most if max_terms is None else min(max_terms, most)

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
            params = mix.families[position].with_more_inputs(params, X, share, self.dictionary.rng)
            atoms[where] = mix.pack(position, params)
