"""The lq penalty by ridge regressions: HPP and HPCD (Hoff, 2.2, 2.3 and 3), and LQA (Fan and Li).

With ``q = 2 / K``, lq is ridge on the K factors of a product.
"""

import math
from collections.abc import Iterator

import numpy as np

from econ.dictionaries.arrays import Array
from econ.solvers.problems.problem import Problem

from .design import sign_refusal
from .rescaling import Rescaling, power


class Hadamard(Rescaling):
    """Write ``beta = u_1 * ... * u_K``, and take a ridge step in each factor in turn."""

    name = "hadamard"
    rank = 76

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        if why := super().refusal(problem) or sign_refusal(problem):
            return why
        if not math.isclose(q := power(problem), 2 / round(2 / q)):
            return f"q={q}, which is not 2/K for a whole K"
        return None

    def steps(self, alpha: float) -> Iterator[None]:
        working, factors = self.working, self.balanced()
        while True:
            before, start = working.objective(alpha), (working.coef, working.constant)
            self.cycle(alpha, factors)
            # The factors' penalty only bounds that of their product, unless they are balanced.
            if working.objective(alpha) > before:
                working.move(*start)
                factors = self.balanced()
                self.cycle(alpha, factors)
            yield

    def balanced(self) -> Array:
        """Return factors of equal sizes, of shape (K, n_atoms)."""
        coef = self.working.coef[:, 0]
        factors = np.tile(np.abs(coef) ** (self.q / 2), (round(2 / self.q), 1))
        factors[0] *= np.sign(coef)
        return factors

    def cycle(self, alpha: float, factors: Array) -> None:
        """Update each of the `factors` once, in place."""
        ridge_weights = 2 / len(factors) * self.penalty_factors(alpha)[0]
        free = ridge_weights == 0
        for k in range(len(factors)):
            factors[:, free] = 1.0
            factors[k, free] = self.working.coef[free, 0]
            others = np.delete(factors, k, axis=0).prod(axis=0)
            factors[k] = self.ridge_step(alpha, others, factors[k], ridge_weights)


class HPCD(Hadamard):
    """Each sweep finds exact zeros, and the ridge steps then involve only the other columns."""

    name = "hpcd"
    rank = 75

    def steps(self, alpha: float) -> Iterator[None]:
        while True:
            self.sweep(alpha)
            self.cycle(alpha, self.balanced())
            yield


class LQA(Rescaling):
    """Replace each ``|b|^q`` by the parabola that touches it from above, and take a ridge step.

    The columns are scaled in place of the weights, which would be infinite at zero. So no
    perturbation is needed.
    """

    name = "lqa"
    rank = 78

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        return super().refusal(problem) or sign_refusal(problem)

    def steps(self, alpha: float) -> Iterator[None]:
        thresholds = self.penalty_factors(alpha)[0]
        while True:
            coef = self.working.coef[:, 0]
            scale = np.where(thresholds > 0, np.abs(coef) ** (1 - self.q / 2), 1.0)
            factor = np.divide(coef, scale, out=np.zeros(len(coef)), where=scale > 0)
            self.ridge_step(alpha, scale, factor, self.q * thresholds)
            yield
