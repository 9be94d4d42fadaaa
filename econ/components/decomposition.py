"""A finished decomposition, as it is stored: its model, its table and its covariance."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array, tiles
from econ.dictionaries.sums import TILE_ROWS
from econ.model.explain.profile import Profile
from econ.model.model import Model


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The result for one number of components.

    Attributes
    ----------
    model : Model
        The components and the baseline as terms. Complex signals have their real parts first, and
        then their imaginary parts.
    profile : Profile
    owners : ndarray of int
        The component of each term, or -1 for the baseline.
    families, flags : list of str
        One for each component.
    rows, names, values : ndarray of int, list of str, ndarray
        The component, the name and the value of each quantity.
    root : sparse array of shape (n_quantities, n_sources)
        Its product with its transpose is the covariance of the quantities.
    deviance : float
    freedom : int
        The number of values less the number of fitted parameters.
    support : float
        The gain in chi-squared over the fit that was chosen, less the price of any more components.
    """

    model: Model
    profile: Profile
    owners: Array
    families: list[str]
    flags: list[str]
    rows: Array
    names: list[str]
    values: Array
    root: Any
    deviance: float
    freedom: int
    support: float

    def table(self, columns: list[str]) -> Any:
        """Return one row for each component, with these quantities and their errors."""
        import pandas as pd

        errors = np.sqrt(self.root.power(2).sum(axis=1))
        table: dict[str, Any] = {"family": pd.Series(self.families, dtype=str)}
        for name in dict.fromkeys([*columns, *self.names]):
            where = np.array([known == name for known in self.names], dtype=bool)
            for suffix, numbers in (("", self.values), ("_error", errors)):
                table[name + suffix] = np.full(len(self.families), np.nan)
                table[name + suffix][self.rows[where]] = numbers[where]
        table.pop("origin_error", None)
        return pd.DataFrame(table | {"flags": pd.Series(self.flags, dtype=str)})

    def covariance(self) -> Any:
        """Return the covariance, labelled by component and quantity."""
        import pandas as pd

        index = pd.MultiIndex.from_arrays([self.rows, self.names], names=["component", "quantity"])
        return pd.DataFrame((self.root @ self.root.T).toarray(), index, index)

    def parts(self, X: Array) -> Array:
        """Return the components and last the baseline, as (n_rows, n_components + 1, n_outputs)."""
        model = self.model
        parts = np.zeros((len(X), len(self.families) + 1, len(model.intercept)))
        for rows in tiles(len(X), TILE_ROWS):
            terms = model.features(X[rows])
            for owner in np.unique(self.owners):
                parts[rows, owner] = (
                    terms[:, self.owners == owner] @ model.coef[self.owners == owner]
                )
        parts[:, -1] += model.intercept
        return parts


def rounded_table(table: Any, digits: int) -> Any:
    """Return `Decomposition.table` as text, with each value and its error in one cell."""
    cells = table[[name for name in table if not name.endswith("_error")]].copy()
    for name in cells.columns[1:-1]:
        errors = table.get(f"{name}_error", 0 * table[name])
        cells[name] = [with_error(*pair, digits) for pair in zip(table[name], errors, strict=True)]
    return cells if any(cells["flags"]) else cells.drop(columns="flags")


def with_error(value: float, error: float, digits: int) -> str:
    """Write ``value ± error``, both rounded at the error's last significant digit.

    Examples
    --------
    >>> with_error(510.9283, 0.01249, 2), with_error(3.2051e-9, 4.1e-11, 1)
    ('510.928 ± 0.012', '(3.21 ± 0.04)e-9')
    """
    if not math.isfinite(value):
        return ""
    if not 0 < error < math.inf:
        return f"{value:.12g}"
    error = float(f"{max(error, 1e-15 * abs(value)):.{digits - 1}e}")
    last = math.floor(math.log10(error) + 1e-9) - digits + 1
    first = math.floor(math.log10(max(abs(value), error)))
    power = 0 if first >= -3 and last <= 3 and first < 10 else first
    value, error = (round(number, -last) / 10.0**power + 0.0 for number in (value, error))
    text = f"{value:.{max(power - last, 0)}f} ± {error:.{max(power - last, 0)}f}"
    return f"({text})e{power}" if power else text
