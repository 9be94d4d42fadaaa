"""The path of products of curves, which has the methods of `Path`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from econ.data.rows.sample import Blocks, Sample, gather
from econ.dictionaries.arrays import Array
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings
from econ.solvers.curves.axes import Bins
from econ.solvers.curves.descent import CurveDescent
from econ.solvers.curves.residuals import JointResiduals, Residuals
from econ.solvers.curves.terms import Product, ProductSum, Workspace
from econ.solvers.steps.refine import never

from .path import Path
from .refit import refit_products
from .solution import PathSolution


def make_path(
    settings: Settings,
    sample: Sample | Blocks,
    rng: np.random.Generator,
    given: PathSolution | None = None,
    final: bool = False,
    counts: Array | float = 1.0,
) -> "Path | CurvePath":
    """Return the path for the kind of terms that `settings` ask for."""
    if settings.curves:
        return CurvePath(settings, sample, rng, given, counts)
    return Path(settings, sample, rng, given, final)


class CurvePath:
    """Sums of products in standard units, each of which starts from the one before.

    Parameters
    ----------
    settings : Settings
    sample : Sample or Blocks
        In the user's units. All rows on this machine are used, and a sample of those on others.
    rng : numpy.random.Generator
    given : PathSolution, optional
        Its atoms are a fixed part of each solution.
    counts : ndarray of shape (n_rows,), or 1
        How many independent observations each row stands for.
    """

    effort, in_memory, gain_in_rows = defaults.CURVE_EFFORT, True, 1.0
    _solver: CurveDescent

    def __init__(
        self,
        settings: Settings,
        sample: Sample | Blocks,
        rng: np.random.Generator,
        given: PathSolution | None = None,
        counts: Array | float = 1.0,
    ) -> None:
        assert settings.curves is not None
        self.settings, self._layout, self._rng, self._counts = (
            settings,
            settings.curves,
            rng,
            counts,
        )
        self._sample = sample if settings.refit else None
        if isinstance(sample, Blocks):
            sample = sample.local_rows or gather(sample, defaults.GATHERED_CURVE_ROWS)
        # A large table is not copied, so its held-out rows are still there, with a weight of 0.
        rows: Any = slice(None) if sample.weight.all() else np.flatnonzero(sample.weight)
        self._y, self._weight = settings.standard_targets(sample.y[rows]), sample.weight[rows]
        no_terms = settings.mix.empty(), np.zeros((0, self._y.shape[1])), np.zeros(self._y.shape[1])
        empty = PathSolution(0.0, *no_terms, 0.0, 0.0, "", 1, settings.mix)
        self._fixed = replace(given or empty, intercept=empty.intercept, products=ProductSum())
        self._known = None if sample.offset is None else sample.offset[rows] / settings.scales
        if len(self._fixed.atoms):
            taken = sample.take(rows)
            self._known = self._fixed.outputs(taken.X, settings.standardize(taken))
        bins = Bins(self._layout.axes, sample.X, rows)
        self._space = Workspace(bins, self._weight, settings.positive)
        self._restart((), settings.loss.start_with_offset(self._y, self._weight, self._known))
        self._top = float(np.sqrt(len(self._y) / self._solver.price(1.0) / 2))
        self._n_alphas, self._settled = 0, False

    def alphas(self, last: float | None = None) -> Array:
        """Return decreasing alphas, from one at which there is no term to `last`."""
        *first, start = defaults.FIRST_CURVE_ALPHAS
        count = np.log(self.effort.smallest_alpha) / np.log(self.effort.alpha_ratio)
        alphas = self._top * np.append(first, start * self.effort.alpha_ratio ** np.arange(count))
        return alphas if last is None else np.append(alphas[alphas > last], last)

    def advance(self, alpha: float) -> PathSolution:
        """Return the solution at the next alpha. It is "converged" if smaller ones gain little."""
        if alpha < self._top and not self._settled:
            least = max(defaults.LEAST_PRICE_PER_ROW * len(self._y), defaults.LEAST_PRICE)
            self._n_alphas += 1
            # Before the last alphas, products get their turn whatever the count.
            near_end = self._solver.price(alpha) < 4 * least
            additive = self._n_alphas <= defaults.ADDITIVE_ALPHAS and not near_end
            self._solver.advance(alpha, self._layout.max_factors, early=additive)
            if self._solver.price(alpha) <= least:
                self._converge(alpha, never)
            self._settled |= len(self._solver.terms) >= defaults.MOST_PRODUCTS
        return self._solution(alpha)

    def start_from(self, solution: PathSolution, other: PathSolution | None = None) -> None:
        """Start from another sample's `solution`. The mean with `other` would be twice as long."""
        if solution.products.terms:  # a constant alone can be far off, as for counts of only zero
            self._restart(solution.products.terms, solution.intercept)

    def finish(
        self, alpha: float, out_of_time: Callable[[], bool] = never, price: float = 0.0
    ) -> PathSolution:
        """Return the solution at the chosen alpha, which also sets the price of a term."""
        if alpha < self._top:
            self._converge(alpha, out_of_time)
        self._settled = True
        return self._solution(alpha)

    def finish_quickly(self, solution: PathSolution) -> PathSolution:
        """Return another sample's `solution`, which fits these rows nearly as well."""
        return replace(self._solution(solution.alpha), **_terms_of(solution))

    def _converge(self, alpha: float, out_of_time: Callable[[], bool]) -> None:
        for _ in range(defaults.LAST_SEARCHES):
            before = {term.axes for term in self._solver.terms}
            self._solver.advance(alpha, self._layout.max_factors)
            new = {term.axes for term in self._solver.terms} - before
            negligible = 1 if len(before) > 3 else 0  # one more term matters in a very short model
            if len(new) <= negligible or out_of_time():
                break
        self._settled = True
        if self._solver.residuals.uneven and not out_of_time():
            self._try_equal_weights(alpha)

    def _try_equal_weights(self, alpha: float) -> None:
        """Refit without weighing for the noise, and keep that if it is better.

        What looks like noise may be signal that the terms cannot hold, as under a constraint.
        """
        weighed = self._solver
        self._restart(tuple(weighed.terms), weighed.intercept, weighs_noise=False)
        self._solver.settle(alpha)
        if (
            self._solver.residuals.expected_value()
            > defaults.EQUAL_WEIGHTS_SHARE * weighed.residuals.expected_value()
        ):
            self._solver = weighed

    def _restart(
        self, terms: tuple[Product, ...], intercept: Array, weighs_noise: bool = True
    ) -> None:
        outputs = np.zeros(self._y.shape) + intercept + (self._space.outputs(terms) if terms else 0)
        outputs += 0.0 if self._known is None else self._known
        kind = Residuals if self._y.shape[1] == 1 else JointResiduals
        residuals = kind(self.settings.loss, self._y, self._weight, self._counts, outputs)
        residuals.weighs_noise &= weighs_noise
        most = defaults.MOST_PRODUCTS
        if self.settings.max_terms is not None:
            most = self.settings.max_terms - len(self._fixed.atoms)
        self._solver = CurveDescent(
            self._space, residuals, terms, intercept, most, self._layout.partners, self._rng
        )

    def _solution(self, alpha: float) -> PathSolution:
        solver, reason = self._solver, "converged" if self._settled else "search_budget"
        full = self.settings.max_terms is not None and len(solver.terms) >= solver.max_terms
        solution = replace(
            self._fixed,
            alpha=alpha,
            intercept=self.settings.loss.anchored(solver.intercept),
            objective=solver.residuals.value(),
            gap=solver.residuals.last_change if solver.terms else 0.0,
            stop_reason="max_terms" if full and self._settled else reason,
            products=ProductSum(self._layout.axes, tuple(solver.terms)),
            before_refit=None,
        )
        if self._sample is None:
            return solution
        return refit_products(self.settings, solution, self._sample)


def _terms_of(solution: PathSolution) -> dict[str, Any]:
    return {name: getattr(solution, name) for name in ("atoms", "coef", "intercept", "products")}
