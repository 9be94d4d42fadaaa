"""The base class of penalties."""

from abc import ABC, abstractmethod
from typing import ClassVar

from econ.dictionaries.arrays import Array


class Penalty(ABC):
    """A penalty on the coefficients, which the objective multiplies by alpha.

    Attributes
    ----------
    separable : bool
        Whether it is a sum of one term for each atom. Only such a penalty applies to a
        continuous dictionary. The others tie the columns of a matrix together.
    convex : bool
    """

    separable: ClassVar[bool] = True
    convex: ClassVar[bool] = True

    @abstractmethod
    def value(self, coef: Array, weights: Array) -> float:
        """Return the penalty at ``alpha = 1``.

        Parameters
        ----------
        coef : ndarray of shape (n_atoms, n_outputs)
            Any atoms if the penalty is separable, and otherwise all the columns in order.
        weights : ndarray of shape (n_atoms,)
        """

    def charges(self, sizes: Array) -> Array:
        """Return a separable penalty on coefficients of these sizes, at unit weight."""
        return sizes * (self.l1 + self.l2 * sizes / 2)

    def slopes(self, sizes: Array) -> Array:
        """Return the derivative of `charges`, which may be infinite at zero."""
        return self.l1 + self.l2 * sizes

    @property
    def l1(self) -> float:
        """The factor of ``sum w |beta|``. An atom enters above ``alpha * l1``."""
        return 1.0

    @property
    def l2(self) -> float:
        """The factor of ``sum w beta^2 / 2``."""
        return 0.0
