"""The solver for products of curves: search for terms, admit those that pay, and refit them all."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from econ.dictionaries.arrays import Array

from .factor import Factor, fixed_factor
from .residuals import Residuals, WorkingRows
from .search import Candidate, Parent, axes_to_try, choose_parents, search
from .terms import Product, Workspace

# After a search, all terms are refitted this often. With fewer, new terms fit what the old ones
# have not yet settled, and the model gets worse.
_SWEEPS = 4
# A search is followed by trial fits of at most this many candidates, each in this many passes.
_TRIALS, _TRIAL_PASSES = 12, 3
# It admits at most this many terms, and one more for every six that there are.
_NEW_TERMS = 4
# A candidate gets a trial if the search's estimate is this share of the price. Fitting all of its
# factors can multiply that estimate.
_PROMISING = 0.15
# A product that tries to take over other terms gets at most this many passes, while every other one
# leaves less than this share of what it still lacks.
_MERGE_PASSES, _MERGE_PACE = 16, 0.7
# With several outputs, it only tries terms whose coefficients have this `_alignment` with its own.
_ALIGNED = 0.95


class CurveDescent:
    """A sum of products that grows as alpha falls.

    A term, and each further factor of it, must gain as much evidence as an ordinary atom of
    variance 1 gains when its correlation with the residual is alpha.

    Parameters
    ----------
    space : Workspace
    residuals : Residuals
        Of the model of `terms` and `intercept`.
    terms : sequence of Product
    intercept : ndarray of shape (n_outputs,)
    max_terms : int
    partners : callable
        From a set of axes to a mask of those that may join them in a term.
    rng : numpy.random.Generator
    """

    def __init__(
        self,
        space: Workspace,
        residuals: Residuals,
        terms: tuple[Product, ...],
        intercept: Array,
        max_terms: int,
        partners: Callable[[frozenset[int]], Array],
        rng: np.random.Generator,
    ) -> None:
        self.space, self.residuals, self.terms = space, residuals, list(terms)
        self.max_terms, self._partners, self._rng = max_terms, partners, rng
        self._failed: set[frozenset[int]] = set()
        for term in terms:  # their outputs are in the residuals already, but not their variances
            space.load(term.factors)
            values, squares = space.moments()
            residuals.variance += squares - values**2
        self.intercept = intercept + residuals.linearize(reweigh=bool(terms))

    def advance(self, alpha: float, max_factors: int, early: bool = False) -> None:
        """Search once and refit all terms. An `early` search tries no products or late axes."""
        self._grow(self.price(alpha), 1 if early else max_factors, early)
        self.intercept = self.intercept + self.residuals.linearize()
        self.settle(alpha)

    def settle(self, alpha: float) -> None:
        """Refit all terms, and drop the terms and factors that do not pay."""
        self.space.weight_shares.clear()
        for count in range(_SWEEPS):
            if count == 2:
                self._merge(self.price(alpha))
            kept = (self._refit(term, self.price(alpha), count == 1) for term in self.terms)
            self.terms = sorted(filter(None, kept), key=lambda term: -term.evidence)
            if count:  # new terms have had a chance to take over from old ones
                self._shorten()
            self.intercept = self.intercept + self.residuals.linearize(reweigh=count == 1)

    def price(self, alpha: float) -> float:
        """Return the evidence that a term must have."""
        return alpha**2 * self.residuals.nats_per_alpha

    def _refit(self, term: Product, price: float, choose: bool) -> Product | None:
        """Refit one term, and return it, perhaps with a factor less; or None if it is dropped."""
        space, rows = self.space, self.residuals.along(term.coef)
        space.load(term.factors)
        dispersion = space.add(rows, 1)
        had, term = term.evidence, space.refit(term, rows, dispersion, choose)
        if term.evidence < price < had / 2:  # on other rows, its old priors may be all that fails
            fresh = tuple(factor._replace(strengths=()) for factor in term.factors)
            term = space.refit(replace(term, factors=fresh), rows, dispersion, True)
        weakest = min(term.factors, key=lambda factor: factor.evidence)
        if len(term.factors) > 1 and weakest.evidence < space.factor_cost + price:
            term = replace(term, factors=tuple(f for f in term.factors if f is not weakest))
            space.load(term.factors)
            term = space.refit(term, rows, dispersion, True)
        if not term.evidence > price / dispersion:
            self.residuals.commit(term.coef, rows)
            return None
        return self._admit(term, rows)

    def _admit(self, term: Product, rows: WorkingRows) -> Product:
        """Take the loaded term out of the residual, and return it with its best coefficients."""
        self.space.add(rows, -1)
        self.residuals.commit(term.coef, rows)
        if len(term.coef) == 1:
            return term
        return replace(term, coef=self.residuals.turn(term.coef, *self.space.moments()))

    def _remove(self, term: Product) -> None:
        rows = self.residuals.along(term.coef)
        self.space.load(term.factors)
        self.space.add(rows, 1)
        self.residuals.commit(term.coef, rows)
        self.terms.remove(term)

    def _shorten(self) -> None:
        while len(self.terms) > self.max_terms:
            self._remove(self.terms[-1])

    def _merge(self, price: float) -> None:
        """Let each product take over the terms that read only its axes: all, or else one."""
        for host in list(self.terms):
            guests = [term for term in self.terms if term is not host and term.axes <= host.axes]
            guests = [term for term in guests if _alignment(term, host) > _ALIGNED]
            failed = guests and host in self.terms and not self._absorb(host, guests, price)
            if failed and len(guests) > 1:
                self._absorb(host, [guests[self._rng.integers(len(guests))]], price)

    def _absorb(self, host: Product, guests: list[Product], price: float) -> bool:
        """Refit `host` in place of itself and its `guests`, if that costs less than they do."""
        space, rows = self.space, self.residuals.along(host.coef)
        trial, shift, saved = rows.copy(), 0.0, 0.0
        for term in [*guests, host]:
            space.load(term.factors)
            share = np.float32(term.coef @ host.coef / (host.coef @ host.coef))
            trial.residual[:] += share * space.moments()[0]
            # What the host's coefficients cannot express of a guest is lost.
            saved += _alignment(term, host) * term.gain - term.evidence
        dispersion = space.dispersion(rows)
        # It starts from the strongest of them. The level of a factor that the others lack lets it
        # hold them, so such a factor comes first.
        start = max([host, *guests], key=lambda term: term.evidence)
        factors = [self._blank(j) for j in sorted(host.axes - start.axes)]
        factors += [factor.fresh() for factor in start.factors]
        factors.sort(key=lambda f: (f.axis in start.axes, sum(f.axis in g.axes for g in guests)))
        allowed = saved + (len(guests) * price + rows.weight @ rows.residual**2 / 2) / dispersion
        excess = math.inf
        for count in range(_MERGE_PASSES):
            space.load(factors)
            shift += space.center(trial)
            merged = space.refit(replace(host, factors=tuple(factors)), trial, dispersion, False)
            factors = [*merged.factors[1:], merged.factors[0]]
            left = trial.residual - space.moments()[0]
            cost = rows.weight @ left**2 / 2 / dispersion + merged.gain - merged.evidence
            before, excess = excess, cost - allowed
            if not 0 < excess < (_MERGE_PACE if count % 2 else 1) * before:
                break
        if not excess <= 0:
            return False
        for term in [*guests, host]:
            self._remove(term)
        rows = self.residuals.along(host.coef)
        rows.residual[:] -= np.float32(shift)
        self.intercept = self.intercept + shift * host.coef
        space.load(merged.factors)
        self.terms.append(self._admit(merged, rows))
        return True

    def _grow(self, price: float, max_factors: int, early: bool) -> None:
        space, directions = self.space, self.residuals.directions()
        axes_tried = axes_to_try(self.terms, space, self.residuals)
        axes_tried = [j for j in axes_tried if not (early and space.axes[j].late)]
        parents = choose_parents(
            self.terms, space, directions, axes_tried, max_factors, self._partners, self._rng
        )
        n_added, most = 0, _NEW_TERMS + len(self.terms) // 6
        # Candidates that have just failed, as constraints can make them do, give way to others.
        skipped, self._failed, tried = self._failed, set(), set[frozenset[int]]()
        for candidate in search(parents, space, self.residuals, axes_tried, self._open_axes):
            if candidate.evidence < space.factor_cost + _PROMISING * price:
                break
            axes = frozenset([candidate.axis, *(f.axis for f in candidate.parent.factors)])
            if axes in tried or axes in skipped:
                continue
            tried.add(axes)
            if self._try(candidate, price):
                n_added += 1
            else:
                self._failed.add(axes)
            if n_added >= most or len(tried) >= _TRIALS:
                break

    def _open_axes(self, axes: frozenset[int]) -> Array:
        """Return the `partners` of some axes. With one output, one curve of an axis is enough."""
        allowed = self._partners(axes).copy()
        if not axes and len(self.intercept) == 1:
            allowed[[term.factors[0].axis for term in self.terms if len(term.factors) == 1]] = False
        return allowed

    def _try(self, candidate: Candidate, price: float) -> bool:
        """Add the candidate as a new term, or its axis to its parent, if either pays."""
        space, parent = self.space, candidate.parent
        blank = self._blank(candidate.axis)
        factors = (blank, *(factor.fresh() for factor in parent.factors))
        trials = [
            self._fit_new(Product(factors, coef), price) for coef in self._signs(parent, blank)
        ]
        profit, new = max(trials, key=lambda trial: trial[0])
        if parent.term in self.terms:
            gain, longer = self._fit_longer(parent.term, blank)
            if gain > max(profit, price):
                self._remove(parent.term)
                profit, new = gain, longer
        if not profit > 0:
            return False
        space.load(new.factors)
        self.terms.append(self._admit(new, self.residuals.along(new.coef)))
        return True

    def _blank(self, axis: int) -> Factor:
        return fixed_factor(axis, np.ones(self.space.axes[axis].size))

    def _signs(self, parent: Parent, blank: Factor) -> list[Array]:
        """Return the coefficients to try. Only factors that cannot be negative need both signs."""
        axes = [self.space.axes[factor.axis] for factor in (blank, *parent.factors)]
        if sum(axis.direction != 0 for axis in axes) > 1:
            return [parent.coef, -parent.coef]
        return [parent.coef]

    def _fit_new(self, term: Product, price: float) -> tuple[float, Product]:
        """Fit a new term to the residual. Return its evidence less its price, and the term."""
        rows = self.residuals.along(term.coef)
        self.space.load(term.factors)
        for _ in range(_TRIAL_PASSES if len(term.factors) > 1 else 2):
            dispersion = self.space.dispersion(rows)
            term = self.space.refit(term, rows, dispersion, True)
            if not math.isfinite(term.evidence):
                break
        return term.evidence - price / dispersion, term

    def _fit_longer(self, term: Product, blank: Factor) -> tuple[float, Product]:
        """Give a term one more factor. Return the evidence that this adds, and the new term."""
        space, rows = self.space, self.residuals.along(term.coef).copy()
        space.load(term.factors)
        dispersion = space.add(rows, 1)
        before = space.refit(term, rows, dispersion, False).evidence
        longer = replace(term, factors=(blank, *term.factors))
        space.load(longer.factors)
        for choose in (False, True):
            longer = space.refit(longer, rows, dispersion, choose)
        return longer.evidence - before, longer


def _alignment(first: Product, second: Product) -> float:
    """Return the squared cosine between two terms' coefficients."""
    return float(
        (first.coef @ second.coef) ** 2 / (first.coef @ first.coef) / (second.coef @ second.coef)
    )
