"""The inputs that a table's columns become, and the arguments that are given for each column."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from econ.dictionaries.arrays import Array
from econ.penalties import GroupL1, Penalty

from .arguments import column_signs, penalty_weights

_DAYS_PER_YEAR = 365.25


@dataclass(frozen=True)
class ColumnLayout:
    """The column of the user's table from which each input, and so each coefficient, comes.

    A matrix has one input for each column. In a data frame, a category becomes an indicator for
    each level, and a column with missing values gets one more indicator.

    Attributes
    ----------
    n_columns : int
    source : ndarray of int, of shape (n_inputs,)
        The position of each input's column.
    is_level, is_gap : ndarray of bool, of shape (n_inputs,)
        The indicators of a category's level, and those of a missing value.
    is_date : ndarray of bool, of shape (n_inputs,)
        The inputs that count days since 1970.
    """

    n_columns: int
    source: Array
    is_level: Array
    is_gap: Array
    is_date: Array

    @classmethod
    def of(cls, estimator: Any) -> "ColumnLayout":
        """Return the layout of the inputs that `estimator` has read."""
        n_columns, encoder = estimator.n_features_in_, getattr(estimator, "encoder_", None)
        if encoder is None or encoder.is_plain:
            none = np.zeros(n_columns, dtype=bool)
            return cls(n_columns, np.arange(n_columns), none, none, none)
        roles = np.array([entry.role for entry in encoder.inputs])
        source = np.array([entry.column for entry in encoder.inputs])
        dates = np.array([column.kind == "date" for column in encoder.columns])
        is_date = dates[source] & (roles == "value")
        return cls(n_columns, source, roles == "level", roles == "missing", is_date)

    def weights(self, weights: Any) -> Array:
        """Return each input's penalty weight, which is that of its column."""
        return penalty_weights(weights, self.n_columns)[self.source]

    def date_factors(self) -> Array:
        """Return factors on the weights, with which a date's slope is penalised per year.

        Counted in days, a date varies so much more than other inputs that it would keep them
        out of the model.
        """
        return np.where(self.is_date, _DAYS_PER_YEAR, 1.0)

    def signs(self, positive: Any, n_outputs: int) -> Array:
        """Return the sign imposed on each input's coefficient, or 0 for none."""
        signs = column_signs(positive, self.n_columns, n_outputs)[self.source]
        if isinstance(positive, bool | np.bool_):
            return signs
        if len(signed := self.source[self.is_level & (signs != 0)]):
            raise ValueError(
                f"positive gives a sign to column {signed[0]}, but it holds categories, which "
                "have no order. Use 0 for it, or convert it to numbers."
            )
        return np.where(self.is_gap, 0.0, signs)

    def penalty(self, penalty: Penalty) -> Penalty:
        """Return `penalty` for the inputs. Each input joins the group of its column."""
        unchanged = np.array_equal(self.source, np.arange(self.n_columns))
        if unchanged or not isinstance(penalty, GroupL1):
            return penalty
        labels = penalty.labels(self.n_columns)
        if penalty.weights is None:
            return GroupL1(labels[self.source])
        first = np.unique(labels[self.source], return_index=True)[1]
        return GroupL1(labels[self.source], penalty.factors(labels)[self.source[first]])
