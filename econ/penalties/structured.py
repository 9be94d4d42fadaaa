"""Hoff's structured penalty on the two factors of ``beta = u * v``."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from econ.dictionaries.arrays import Array

from .factorization import factorize
from .matrices import Matrix, check_definite, describe, with_columns
from .penalty import Penalty


@dataclass(frozen=True, eq=False, repr=False)
class Structured(Penalty):
    """``(u' P_u u + v' P_v v) / 2``, minimised over the factors of ``beta = u * v``.

    Coefficients whose factors are correlated tend to vanish together. With the identity
    for both matrices this is the LASSO; otherwise it need not be convex.

    Terms below 1e-6 of the largest are set to zero, and a criterion counts the others as degrees of
    freedom. It takes no signs, and no weights of 0.

    Parameters
    ----------
    precision : matrix of shape (n_features, n_features), optional
        ``P_u``: symmetric and positive definite; dense or sparse.
    covariance : matrix, optional
        Its inverse. Give one of the two.
    precision_v, covariance_v : matrix, optional
        Likewise for ``P_v``, which is ``P_u`` if both are None.
    """

    precision: Matrix = None
    _: KW_ONLY
    covariance: Matrix = None
    precision_v: Matrix = None
    covariance_v: Matrix = None

    separable = False
    convex = False

    def __post_init__(self) -> None:
        if (self.precision is None) == (self.covariance is None):
            raise ValueError("Give exactly one of precision and covariance.")
        if self.precision_v is not None and self.covariance_v is not None:
            raise ValueError("Give at most one of precision_v and covariance_v.")
        for name, matrix in self._given().items():
            check_definite(name, matrix, strict=True)

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={describe(matrix)}" for name, matrix in self._given().items())
        return f"Structured({given})"

    def precisions(self, n_columns: int) -> tuple[Matrix, Matrix]:
        """Return ``P_u`` and ``P_v``."""
        found = {}
        for name, value in self._given().items():
            matrix = with_columns(name, value, n_columns)
            if name.startswith("covariance"):
                matrix = factorize(matrix)(np.eye(n_columns))
            found[name.endswith("_v")] = (matrix + matrix.T) / 2
        return found[False], found.get(True, found[False])

    def value(self, coef: Array, weights: Array) -> float:
        """Return an upper bound: the penalty where ``|u| = |v|`` and ``u >= 0``."""
        u = np.sqrt(np.where(np.isinf(weights), 1.0, weights)[:, None] * np.abs(coef))
        v = np.sign(coef) * u
        first, second = self.precisions(len(coef))
        return float(np.vdot(u, first @ u) + np.vdot(v, second @ v)) / 2

    def _given(self) -> dict[str, Matrix]:
        names = "precision", "covariance", "precision_v", "covariance_v"
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}
