"""The result of solving a problem at one alpha."""

from dataclasses import dataclass

from econ.dictionaries.arrays import Array


@dataclass(frozen=True)
class Solution:
    """The terms that a solver found at one alpha, and how close to optimal they are.

    Attributes
    ----------
    alpha : float
    atoms : ndarray
        The active atoms, in the dictionary's own form.
    coef : ndarray of shape (n_atoms, n_outputs)
    intercept : ndarray of shape (n_outputs,)
    objective : float
    gap : float
        The duality gap, in the objective's units: a bound on the distance from the
        minimum if the dictionary is finite, and an estimate of one if not.
    stop_reason : {"converged", "search_budget", "max_iter", "max_terms", "max_time"}
    n_iter : int
    """

    alpha: float
    atoms: Array
    coef: Array
    intercept: Array
    objective: float
    gap: float
    stop_reason: str
    n_iter: int

    @property
    def n_terms(self) -> int:
        """The number of terms."""
        return len(self.atoms)
