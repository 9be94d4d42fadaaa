"""The quantities that a named model derives from its training rows."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import linalg, sparse
from sklearn.base import clone

from econ.dictionaries.arguments import check_choice, check_count, check_number
from econ.dictionaries.arrays import Array
from econ.linear.criteria import row_count
from econ.linear.solvers.design import Design, dense
from econ.penalties import difference
from econ.penalties.matrices import Matrix, with_columns
from econ.solvers.linalg.descent import ROUNDING
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem

# The default mu makes the quadratic's trace these multiples of the Gram matrix's.
_MU_SHARES = (0.0, 0.01, 0.1, 1.0, 10.0, 100.0)
# With fewer rows for each column, least squares is too noisy as a reference, and ridge is used.
_ROWS_PER_COLUMN = 2
# The reference's ridges, as shares of the Gram matrix's largest eigenvalue.
_RIDGES = np.logspace(-6, 1, 36)
# Correlations are clipped to this, because equal columns would get an infinite weight. Their
# coefficients then agree to about six digits.
_LARGEST = 1 - 1e-6


@dataclass(frozen=True)
class PresetRows:
    """The rows of one fit or fold.

    Parameters
    ----------
    problem : Problem
    counts : ndarray of shape (n_rows,)
        The rows' weights as they were given.
    is_indicator : ndarray of bool, of shape (n_columns,)
        The columns that indicate a category's level or a missing value.
    """

    problem: Problem
    counts: Array
    is_indicator: Array

    @property
    def matrix(self) -> MatrixDictionary:
        """The problem's dictionary."""
        return self.problem.dictionary_as(MatrixDictionary)

    @property
    def n_columns(self) -> int:
        """The number of coefficients."""
        return len(self.matrix.column_weights)

    def operator(self, operator: Any) -> Matrix:
        """Return the operator that an order of differences, or a matrix, stands for.

        Indicators have no neighbours. They are left out of the differences, and penalised
        alone.
        """
        if isinstance(operator, Integral):
            check_count("operator", operator, low=0)
            if not self.is_indicator.any():
                return difference(self.n_columns, int(operator))
            identity = sparse.eye_array(self.n_columns, format="csr")
            blocks, values = [identity[self.is_indicator]], identity[~self.is_indicator]
            if n_values := values.shape[0]:
                blocks.append(difference(n_values, int(operator)) @ values)
            return sparse.vstack(blocks, format="csr")
        return with_columns("operator", operator, self.n_columns)

    def mus(self, mu: Any, trace: float) -> list[float]:
        """Return the values of `mu` to try for a quadratic form of this `trace`."""
        if mu is not None:
            return numbers("mu", mu)
        unit = float(Design(self.problem).diagonal.sum() / trace) if trace else 0.0
        return [share * unit for share in _MU_SHARES] if unit else [0.0]

    def correlations(self) -> Array:
        """Return the columns' correlation matrix, with 0 for a constant column."""
        X = self._centred(self.matrix.X, True)
        X /= np.where((norms := np.linalg.norm(X, axis=0)) > 0, norms, 1.0)
        return X.T @ X

    def reference(self, reference: Any) -> Array:
        """Return the first estimate from which adaptive weights are made."""
        if isinstance(reference, str):
            check_choice("reference", reference, ("auto", "ols", "ridge"))
            return self._least_squares(reference)
        if hasattr(reference, "fit"):
            weighted = {"sample_weight": self.counts} if (self.counts != 1).any() else {}
            fitted = clone(reference).fit(self.matrix.X, self.problem.y[:, 0], **weighted)
            reference = getattr(fitted, "coef_", None)
        coef = np.asarray(reference)
        if coef.shape != (self.n_columns,) or coef.dtype.kind not in "iuf":
            raise ValueError(
                f"reference must be 'auto', 'ols', 'ridge', an estimator with coef_, or one "
                f"number for each of the {self.n_columns} columns; got {coef.dtype} of "
                f"shape {coef.shape}."
            )
        if not np.isfinite(coef).all():
            raise ValueError("reference holds NaN or infinity.")
        return coef.astype(float)

    def reweighted(self, sizes: Array) -> Array:
        """Return the columns' weights divided by `sizes`. A weight of 0 stays 0."""
        weights = self.matrix.column_weights
        with np.errstate(over="ignore"):
            return np.divide(weights, sizes, out=np.where(weights, np.inf, 0.0), where=sizes > 0)

    def _least_squares(self, kind: str) -> Array:
        """Return the fit of least norm, or the ridge fit of least GCV."""
        intercept, n = self.problem.fit_intercept, row_count(self.counts)
        X, y = self._centred(self.matrix.X, intercept), self._centred(self.problem.y, intercept)
        used = np.isfinite(self.matrix.column_weights) & X.any(axis=0)
        coef = np.zeros(self.n_columns)
        if not used.any():
            return coef
        if kind == "ols" or (kind == "auto" and n >= _ROWS_PER_COLUMN * used.sum()):
            coef[used] = linalg.lstsq(X[:, used], y[:, 0], cond=max(X.shape) * ROUNDING)[0]
            return coef
        left, values, right = linalg.svd(X[:, used], full_matrices=False)
        along, ridges = left.T @ y[:, 0], values[0] ** 2 * _RIDGES[:, None]
        kept = values**2 / (values**2 + ridges)
        errors = np.sum((y[:, 0] - left @ along) ** 2) + (1 - kept) ** 2 @ along**2
        # Subtract one more degree of freedom, because GCV is erratic where the fit interpolates.
        spare = n - intercept - 1 - kept.sum(axis=1)
        gcv = np.divide(errors, spare**2, out=np.full(len(spare), np.inf), where=spare > 0)
        ridge = ridges[np.argmin(gcv) if np.isfinite(gcv).any() else -1]
        coef[used] = (along * values / (values**2 + ridge)) @ right
        return coef

    def _centred(self, values: Matrix, centre: bool) -> Array:
        """Return the columns, centred if asked, times the square roots of the sample weights."""
        values, shares = dense(values), self.problem.sample_weight
        if centre:
            values = values - values[np.argmax(shares)]  # exact for a constant column
            values -= shares @ values
        return values * np.sqrt(shares)[:, None]


def numbers(name: str, values: Any) -> list[float]:
    """Return a number of at least 0, or a list of them, as a list."""
    listed = list(values) if isinstance(values, list | tuple) or np.ndim(values) else [values]
    for value in listed or [values]:
        check_number(name, value)
    return [float(value) for value in listed]


def correlation_penalty(correlations: Array) -> Array:
    """Return the matrix Q of model M4 in the COFADMM paper, from the correlation matrix."""
    rho = _off_diagonal(correlations)
    ties = 2 / (1 - rho**2)
    np.fill_diagonal(ties, 0.0)
    return np.diag(ties.sum(axis=1)) - rho * ties


def weighted_fusion(correlations: Array, gamma: float) -> Array:
    """Return Q of model M5 in the COFADMM paper, with weights ``|rho|^gamma / (1 - |rho|)``."""
    rho = _off_diagonal(correlations)
    ties = np.abs(rho) ** gamma / (1 - np.abs(rho))
    return (np.diag(ties.sum(axis=1)) - np.sign(rho) * ties) / len(rho)


def _off_diagonal(correlations: Array) -> Array:
    rho = np.clip((correlations + correlations.T) / 2, -_LARGEST, _LARGEST)
    np.fill_diagonal(rho, 0.0)
    return rho
