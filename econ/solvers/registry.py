"""Finding a solver by its name, or the best one for a problem."""

import functools
import pkgutil
from importlib import import_module

from econ.dictionaries.arguments import check_choice
from econ.solvers.problems.problem import Problem

from .solver import Solver


@functools.cache
def solvers(*packages: str) -> dict[str, type[Solver]]:
    """Return the solvers of this package and of other `packages`, in the order of their ranks."""
    found: set[type[Solver]] = {
        member
        for package in ("econ.solvers", *packages)
        for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
        for member in vars(import_module(module.name)).values()
        if isinstance(member, type) and Solver in member.__mro__ and "name" in vars(member)
    }
    return {kind.name: kind for kind in sorted(found, key=lambda kind: (kind.rank, kind.name))}


def choose_solver(name: str, problem: Problem, *packages: str) -> type[Solver]:
    """Return the solver class called `name`, or the preferred one if `name` is "auto".

    If it cannot solve `problem`, raise a ValueError that lists the solvers that can.
    """
    kinds = solvers(*packages)
    check_choice("solver", name, ["auto", *kinds])
    for kind in kinds.values():
        if name in ("auto", kind.name) and kind.refusal(problem) is None:
            return kind
    refusals = {known: kind.refusal(problem) for known, kind in kinds.items()}
    able = [known for known, refusal in refusals.items() if refusal is None]
    if not (able or packages or problem.penalty.separable):
        raise ValueError(
            f"No solver takes {problem.penalty} on families: groups need the columns of a matrix, "
            "and so do operators and sums of penalties. Use a model of econ.linear."
        )
    if not able:
        reasons = "; ".join(
            ", ".join(repr(known) for known in refusals if refusals[known] == why)
            + f" cannot take {why}"
            for why in dict.fromkeys(refusals.values())
        )
        raise ValueError(f"No solver takes {problem.loss} with {problem.penalty} here: {reasons}.")
    raise ValueError(
        f"solver={name!r} cannot take {refusals[name]}. "
        f"These would work: {', '.join(map(repr, able))}."
    )
