"""Quadratic penalties alone, which are one linear system."""

from econ.penalties.composite import OperatorL1, terms_of
from econ.problems.problem import Problem

from .mnr import MNR


class Ridge(MNR):
    """MNR where there is nothing to reweight, so that its first step is exact."""

    name = "ridge"
    rank = 35

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        if why := super().refusal(problem):
            return why
        sparse = any(isinstance(term, OperatorL1) for term in terms_of(problem.penalty))
        return "an l1 term" if sparse else None
