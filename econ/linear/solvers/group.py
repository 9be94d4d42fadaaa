"""The group LASSO, by active set descent on groups of columns (thesis 3.4.1.2)."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arrays import Array
from econ.optimizers.score import sizes
from econ.penalties import L1, GroupL1
from econ.penalties.group import group_norms
from econ.solvers.active_set.asd import ActiveSetDescent
from econ.solvers.problems.columns import ColumnSet
from econ.solvers.problems.dictionary import Dictionary, top_positions
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.problems.working_set import WorkingSet


class GroupDictionary(Dictionary):
    """The columns of `matrix`, each weighted by its group too. A search returns whole groups."""

    finite = True

    def __init__(self, matrix: MatrixDictionary, penalty: GroupL1) -> None:
        self._matrix, own = matrix, matrix.column_weights
        self.labels = penalty.labels(len(own))
        factors = penalty.factors(self.labels)
        kept = np.isfinite(own) & np.isfinite(factors)
        self._weights = np.multiply(own, factors, out=np.full(len(own), np.inf), where=kept)
        self._penalized = kept & (self._weights > 0)

    def members(self, groups: Array) -> Array:
        """Return the penalised columns of these groups."""
        chosen = np.zeros(len(self.labels), dtype=bool)
        chosen[groups] = True
        return np.flatnonzero(chosen[self.labels] & self._penalized)

    def unpenalized(self) -> Array:
        return np.flatnonzero(self._weights == 0)

    def columns(self, atoms: Array) -> Array:
        return self._matrix.columns(atoms)

    def weights(self, atoms: Array) -> Array:
        return self._weights[atoms]

    def signs(self, atoms: Array) -> Array:
        return self._matrix.signs(atoms)

    def search(self, residual: Array, threshold: float, known: Array) -> tuple[Array, float]:
        scores = np.maximum(sizes(self._matrix.X.T @ residual, self._matrix.column_signs), 0.0)
        scores /= np.where(self._penalized, self._weights, np.inf)
        scores[known] = 0.0
        scores = group_norms(scores, self.labels)
        best = top_positions(scores, threshold, len(np.unique(self.labels[known])))
        return self.members(best), float(scores.max(initial=0.0))


class GroupSet(ColumnSet):
    """A working set of whole groups."""

    @property
    def labels(self) -> Array:
        return self.problem.dictionary_as(GroupDictionary).labels[self.atoms]

    def alive(self) -> Array:
        penalized = self.coef.any(axis=1) & (self.weights > 0)
        return np.isin(self.labels, self.labels[penalized]) | (self.weights == 0)

    def penalty(self) -> float:
        return self.norm()

    def scores(self, alpha: float) -> Array:
        return group_norms(np.maximum(super().scores(alpha), 0.0), self.labels)[self.labels]


@dataclass
class GroupProblem(Problem):
    """A problem on a `GroupDictionary`."""

    @classmethod
    def of(cls, problem: Problem) -> "GroupProblem":
        """Restate a problem with a `GroupL1` penalty on a matrix."""
        matrix, penalty = problem.dictionary_as(MatrixDictionary), problem.penalty
        if not isinstance(penalty, GroupL1):
            raise TypeError(f"Groups need the penalty GroupL1, got {penalty}.")
        groups, rows = GroupDictionary(matrix, penalty), (problem.y, problem.sample_weight)
        return cls(groups, *rows, problem.loss, L1(), problem.fit_intercept, offset=problem.offset)

    def working_set(self) -> WorkingSet:
        return GroupSet(self)


class GroupDescent(ActiveSetDescent):
    """The group LASSO, by active set descent on a dictionary that returns whole groups."""

    name = "group"
    rank = 20

    def set_up(self) -> None:
        self.problem = GroupProblem.of(self.problem)
        super().set_up()
        self._groups = self.problem.dictionary_as(GroupDictionary)

    def path(self, alphas: Array) -> Iterator[Solution]:
        last = None
        for alpha in map(float, alphas):
            if last is not None and alpha < last:
                # Add the groups that are likely to enter (the strong rule), to save a second solve.
                self.working.admit(self.working.search(max(2 * alpha - last, alpha / 2))[0])
            yield self.solve(alpha)
            last = alpha

    @classmethod
    def refusal(cls, problem: Problem) -> str | None:
        if not isinstance(problem.penalty, GroupL1):
            return f"the penalty {problem.penalty}"
        if not isinstance(problem.dictionary, MatrixDictionary):
            return "a dictionary of families (groups need the columns of a matrix)"
        groups = GroupDictionary(problem.dictionary, problem.penalty)
        return (
            "a sign on an unpenalised column" if groups.signs(groups.unpenalized()).any() else None
        )

    def restart(self, solution: Solution) -> None:
        kept = np.isfinite(self._groups.weights(solution.atoms))
        atoms, coef = solution.atoms[kept], solution.coef[kept]
        others = np.setdiff1d(self._groups.members(self._groups.labels[atoms]), atoms)
        coef = np.vstack([coef, np.zeros((len(others), coef.shape[1]))])
        super().restart(dataclasses.replace(solution, atoms=np.r_[atoms, others], coef=coef))

    def degrees_of_freedom(self, solution: Solution) -> float:
        """Return the trace of the fit's derivative in the targets, as for least squares."""
        working = self.problem.working_set()
        working.reset(solution.atoms, solution.coef, solution.intercept)
        working.update_curvature()
        labels = self._groups.labels[working.atoms]
        squares, coef = working.weights**2, working.coef
        norms = group_norms(working.weights * np.linalg.norm(coef, axis=1), labels)[labels]
        norms[norms == 0] = 1.0
        outputs = np.eye(coef.shape[1])
        radial = ((squares / norms**1.5)[:, None] * coef).ravel()
        same = np.kron(labels[:, None] == labels, np.ones_like(outputs))
        penalty_hessian = np.kron(np.diag(squares / norms), outputs) - same * np.outer(
            radial, radial
        )
        gram = np.kron(working.gram, outputs)
        return float(
            np.vdot(np.linalg.pinv(gram + solution.alpha * penalty_hessian, hermitian=True), gram)
        )
