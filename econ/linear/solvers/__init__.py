"""The solvers that take only a matrix. Those of `econ.solvers` take any dictionary.

Subclasses of `QuadraticSolver` take l1 on the coefficients plus quadratic terms. Subclasses of
`OperatorSolver` also take l1 on a linear operator, as in the fused LASSO. Subclasses of
`Rescaling` multiply the coefficients, through ridge regressions or in closed form.
"""

from econ.solvers import registry
from econ.solvers.problems.problem import Problem
from econ.solvers.solver import Solver


def solvers() -> dict[str, type[Solver]]:
    """Return the solvers of both packages by name, in the order of their ranks."""
    return registry.solvers(__name__)


def choose_solver(name: str, problem: Problem) -> type[Solver]:
    """Do `econ.solvers.registry.choose_solver` among the solvers of both packages."""
    return registry.choose_solver(name, problem, __name__)
