"""Improving a solution on families: sliding its atoms, merging them, and dropping weak terms."""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from econ.dictionaries.arrays import Array
from econ.optimizers.rprop import Rprop
from econ.solvers.linalg.descent import ROUNDING
from econ.solvers.linalg.shared import lower_factor
from econ.solvers.problems.families import FamilyDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.problems.working_set import WorkingSet

from .restricted import solve_restricted

# Before sliding, which is expensive, drop the terms that gain less than this share of their price.
EARLY_PRICE_SHARE = 0.25
# The atoms are already close to a minimum, so the first steps are short.
_STRIDE = 0.1
# Atoms of one family count as duplicates above this correlation.
_DUPLICATE = 0.98
# The objective may rise by this fraction for each term that merging removes.
_PRICE = 2e-4
# A merge is tried if it raises the objective by at most this fraction. Sliding afterwards recovers
# most of the rise.
_TRIAL_PRICE = 5e-3
# Without a penalty, atoms take at most this many steps. They stop once so many steps in a row have
# lowered the loss by less than this share.
_FREE_SLIDES, _FREE_PATIENCE, _FREE_TOLERANCE = 80, 10, 1e-5
# If that multiplies the l1 norm by more than this, atoms cancel each other or separate a few rows,
# and some new rows would get wild predictions.
_MOST_FREE_GROWTH = 3.0


def never() -> bool:
    """Return False. As `out_of_time`, it means that there is no time limit."""
    return False


def refine(
    working: WorkingSet,
    alpha: float,
    n_slides: int,
    max_terms: int | None,
    price: float,
    out_of_time: Callable[[], bool],
) -> bool:
    """Slide, merge and eliminate, in place. Return whether `max_terms` forced any term out."""
    solve_restricted(working, alpha)
    eliminate(working, alpha, None, price * EARLY_PRICE_SHARE)
    if n_slides and not price:  # this round does not help if terms will be dropped
        slide(working, alpha, n_slides, out_of_time)
    if n_slides:
        merge(working, alpha, n_slides, out_of_time)
    too_long = max_terms is not None and len(working.atoms) > max_terms
    if eliminate(working, alpha, max_terms, price):
        slide(working, alpha, n_slides, out_of_time)
    return too_long


def slide(
    working: WorkingSet,
    alpha: float,
    n_steps: int,
    stop: Callable[[], bool] = never,
    keep_inputs: bool = False,
) -> None:
    """Move the continuous atoms for `n_steps` steps, and keep the best point that was visited.

    The objective never rises. It stops early once `stop`, asked before each step, returns True.
    With `keep_inputs`, no atom takes up an input that it does not use.
    """
    dictionary = working.problem.dictionary_as(FamilyDictionary)
    mix, penalty = dictionary.mix, working.problem.penalty
    working.prune()
    optimizers = {
        position: Rprop(dictionary.sums[position], params, _STRIDE)
        for position, _, params in mix.groups(working.atoms)
        if position not in dictionary.scans
    }
    if not optimizers:
        return
    best = working.solution(alpha, np.nan, "", 0)
    for _ in range(n_steps):
        if stop():
            break
        atoms = working.atoms.copy()
        for position, where, params in mix.groups(atoms):
            if position in optimizers:
                sizes = np.linalg.norm(working.coef[where], axis=1)
                costs = alpha * penalty.charges(sizes)
                slopes = dictionary.sums[position].weight_slopes(params, dictionary.sample_weight)
                descent = working.negative_gradient(position, params, working.coef[where])
                if keep_inputs:
                    unused = (params == 0) & (dictionary.sums[position].kinks > 0)
                    descent = np.where(unused, 0.0, descent)
                optimizers[position].climb(descent - costs[:, None] * slopes[1], costs)
                atoms[where] = mix.pack(position, optimizers[position].params)
        working.reset(atoms, working.coef, working.intercept)
        solve_restricted(working, alpha)
        if working.objective(alpha) < best.objective:
            best = working.solution(alpha, np.nan, "", 0)
    if working.objective(alpha) > best.objective:
        working.reset(best.atoms, best.coef, best.intercept)
    working.prune()


def merge(
    working: WorkingSet, alpha: float, n_slides: int, out_of_time: Callable[[], bool] = never
) -> None:
    """Merge near-duplicate atoms, then slide. Undo both if the objective rises too much."""
    working.prune()
    before = working.solution(alpha, np.nan, "", 0)
    scale = working.problem.loss.tolerance_scale(before.objective)
    while _merge_pairs(working, alpha, _TRIAL_PRICE * scale):
        solve_restricted(working, alpha)
        working.prune()
    slide(working, alpha, n_slides, out_of_time)
    saved = len(before.atoms) - len(working.atoms)
    if working.objective(alpha) - before.objective > saved * _PRICE * scale:
        working.reset(before.atoms, before.coef, before.intercept)


def _merge_pairs(working: WorkingSet, alpha: float, limit: float) -> bool:
    """Merge each pair that raises the objective by less than `limit`; return whether any did."""
    k, pairs = len(working.atoms), _duplicates(working)
    if not len(pairs):
        return False
    first, second = pairs.T
    sizes = np.linalg.norm(working.coef, axis=1)
    share = (sizes[second] / (sizes[first] + sizes[second]))[:, None]
    signs = np.sign(working.gram[first, second])[:, None]
    # If the two atoms correlate negatively, their midpoint resembles neither. Keep the stronger.
    share *= signs > 0
    merged = working.atoms[first] + share * (working.atoms[second] - working.atoms[first])
    mix = working.problem.dictionary_as(FamilyDictionary).mix
    for position, where, params in mix.groups(merged):  # a family may not allow the midpoint
        merged[where] = mix.pack(position, params)
    working.admit(merged)
    trios = np.column_stack([pairs, k + np.arange(len(pairs))])
    change = -working.coef[trios]
    change[:, 2] = working.coef[first] + signs * working.coef[second]
    gram = working.gram[trios[:, :, None], trios[:, None, :]]
    factors = alpha * working.weights[trios] * [-1, -1, 1]
    rises = np.einsum("pak,pab,pbk->p", change, gram, change) / 2
    rises -= np.einsum("pak,pak->p", change, working.correlations[trios])
    rises += (factors * working.problem.penalty.charges(np.linalg.norm(change, axis=2))).sum(axis=1)
    cheap = rises < limit
    coef = working.coef.copy()
    coef[trios[cheap]] += change[cheap]
    working.move(coef, working.constant)
    working.prune()
    return bool(cheap.any())


def _duplicates(working: WorkingSet) -> Array:
    """Return disjoint pairs of near-duplicate terms, with the stronger term first.

    The two terms are of one continuous family, and each is the other's most correlated term.
    """
    if len(working.atoms) < 2:
        return np.zeros((0, 2), dtype=int)
    family, frozen = working.atoms[:, 0], working.problem.dictionary_as(FamilyDictionary).scans
    agreement = working.gram * (working.coef @ working.coef.T)
    norms = np.sqrt(np.diag(agreement))
    agreement /= np.outer(norms, norms)
    agreement *= (family[:, None] == family) & ~np.isin(family, list(frozen))
    np.fill_diagonal(agreement, 0.0)
    own, nearest = np.arange(len(family)), agreement.argmax(axis=1)
    rank = np.argsort(np.argsort(-norms, kind="stable"))
    paired = (nearest[nearest] == own) & (rank < rank[nearest])
    return np.column_stack([own, nearest])[paired & (agreement[own, nearest] > _DUPLICATE)]


def eliminate(working: WorkingSet, alpha: float, max_terms: int | None, price: float = 0.0) -> bool:
    """Drop terms until at most `max_terms` remain, and return whether any were dropped.

    A term is also dropped if removing it raises the loss by less than `price`.
    """
    working.prune()
    before = len(working.atoms)
    limit = before if max_terms is None else max_terms
    while len(working.atoms) > (0 if price else limit):
        alive = survivors(working.gram, working.coef, len(working.atoms) - limit, price)
        if alive.all():
            break
        working.keep(np.flatnonzero(alive))
        working.move(working.coef, working.constant)
        solve_restricted(working, alpha)
        working.prune()
    return len(working.atoms) < before


def survivors(gram: Array, coef: Array, excess: int, price: float) -> Array:
    """Return a mask of the terms that one round keeps. `excess` is the number too many.

    The rise of the loss for each term is estimated from the inverse of the Gram matrix, which
    is updated after each removal.
    """
    norms = np.sqrt(np.diag(gram))
    gram = gram / np.outer(norms, norms) + np.sqrt(ROUNDING) * np.eye(len(norms))
    inverse, coef = _inverse(gram), coef * norms[:, None]
    alive, diagonal = np.ones(len(norms), dtype=bool), np.diag(inverse).copy()
    # The estimates ignore changes of sign, so a round drops only some of the terms.
    forced = (excess + 1) // 2
    updates = np.empty((max(forced, len(norms) // 5 + 1), len(norms)))
    for count in range(len(updates)):
        rises = (coef[alive] ** 2).sum(axis=1) / (2 * diagonal[alive])
        if count >= forced and rises.min() >= price:
            break
        j = np.flatnonzero(alive)[rises.argmin()]
        row = inverse[j] - updates[:count, j] @ updates[:count]
        coef -= np.outer(row / row[j], coef[j])
        updates[count] = row / np.sqrt(row[j])
        diagonal -= updates[count] ** 2
        alive[j] = False
    return alive


def _inverse(gram: Array) -> Array:
    lower = np.tril(lapack.dpotri(lower_factor(gram), lower=True)[0])
    return lower + np.tril(lower, -1).T


def refit(problem: Problem, solution: Solution) -> Solution:
    """Minimise the loss alone, on the atoms of `solution` (thesis 2.6.1).

    The result keeps the alpha, objective and gap of `solution`, which describe the selection.
    """
    working = problem.working_set()
    working.reset(solution.atoms, solution.coef, solution.intercept)
    solve_restricted(working, 0.0)
    refitted = working.solution(0.0, solution.gap, solution.stop_reason, solution.n_iter)
    return dataclasses.replace(refitted, alpha=solution.alpha, objective=solution.objective)


def reshape(
    problem: Problem, solution: Solution, n_rows: float, out_of_time: Callable[[], bool] = never
) -> Solution:
    """Slide the atoms without the penalty, which biases their shapes as well as their sizes.

    They stay as they were unless the loss falls by more than Akaike's criterion asks of their
    parameters on `n_rows` rows. Otherwise they would only have been moved towards the noise.
    """
    working, losses = problem.working_set(), []
    working.reset(solution.atoms, solution.coef, solution.intercept)
    solve_restricted(working, 0.0)
    before, norm, scale = working.loss, working.norm(), problem.loss.tolerance_scale

    def settled() -> bool:
        losses.append(working.loss)
        earlier = min(losses[:-_FREE_PATIENCE], default=np.inf)
        return earlier - min(losses) <= _FREE_TOLERANCE * scale(working.loss) or out_of_time()

    slide(working, 0.0, _FREE_SLIDES, settled, keep_inputs=True)
    n_params = np.count_nonzero(working.atoms[:, 1:])
    chance = 2 * n_params * scale(before) / n_rows
    if before - working.loss <= chance or working.norm() > _MOST_FREE_GROWTH * norm:
        return solution
    return dataclasses.replace(
        solution, atoms=working.atoms, coef=working.coef, intercept=working.intercept
    )
