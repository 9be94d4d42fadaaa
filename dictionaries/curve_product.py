"""Atoms that are products of free curves and tables."""

from dataclasses import dataclass

import numpy as np

from .arguments import check_count
from .arrays import Array
from .family import Family


@dataclass(frozen=True, eq=False)
class CurveFactor:
    """A continuous, piecewise linear function of one number.

    Attributes
    ----------
    knots : ndarray of shape (n_knots,)
        Increasing, in the units of the input.
    values : ndarray of shape (n_knots,)
    straight : bool
        Whether it is the line through its two knots, which goes on beyond them. Any other curve
        is flat beyond its end knots.
    error : CurveFactor or None
        The standard error of the curve, given the model's other factors, if that is known.
    """

    knots: Array
    values: Array
    straight: bool = False
    error: "CurveFactor | None" = None

    def __post_init__(self) -> None:
        _check_points("knots", self.knots, self.values)
        if self.straight and len(self.knots) != 2:
            raise ValueError(f"A straight curve has two knots, got {len(self.knots)}.")

    def __call__(self, x: Array) -> Array:
        if not self.straight:
            return np.interp(x, self.knots, self.values)
        (left, right), (first, last) = self.knots, self.values
        return first + (x - left) * ((last - first) / (right - left))


@dataclass(frozen=True, eq=False)
class TableFactor:
    """A value for each level of a category, or of a number that lies on a grid.

    An input ``x`` has the key ``floor(x / step + 0.5)``, so a rounding error keeps its level.

    Attributes
    ----------
    keys : ndarray of shape (n_levels,)
        Increasing whole numbers. A category's key is its position in the column's ``codes``.
    values : ndarray of shape (n_levels,)
    default : float
        The value of any other key. A fit sets it to the mean over the training rows.
    step : float
        The spacing of the grid, which is 1 for a category.
    error : TableFactor or None
        The standard error of each value, given the model's other factors, if that is known.
    """

    keys: Array
    values: Array
    default: float = 0.0
    step: float = 1.0
    error: "TableFactor | None" = None

    def __post_init__(self) -> None:
        _check_points("keys", self.keys, self.values)

    def __call__(self, x: Array) -> Array:
        keys = np.floor(x / self.step + 0.5)
        at = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[at] == keys, self.values[at], self.default)


Factor = CurveFactor | TableFactor


def _check_points(name: str, points: Array, values: Array) -> None:
    if np.ndim(points) != 1 or not len(points) or np.shape(values) != np.shape(points):
        raise ValueError(
            f"{name} and values must be vectors of one length, got shapes {np.shape(points)} and "
            f"{np.shape(values)}."
        )
    if not (np.diff(points) > 0).all():
        raise ValueError(f"{name} must increase.")


@dataclass(frozen=True, kw_only=True)
class CurveProduct(Family):
    """Products ``g1(x1) * g2(x2) * g3(x3)`` of free curves of numbers and tables of categories.

    A curve can be straight, smooth or sharp, and the data choose which. It reads its column in
    the user's units, whatever the estimator's `scaling`. The family needs no maximizer, because
    each factor has a closed form given the others.

    Parameters
    ----------
    max_columns : int
        The most factors in one term. With 1 the model is additive.

    Examples
    --------
    >>> import numpy as np
    >>> from econ import ECONRegressor
    >>> X = np.random.default_rng(0).random((500, 3))
    >>> model = ECONRegressor(CurveProduct(), random_state=0).fit(X, np.sin(6 * X[:, 0]) * X[:, 1])
    >>> model.terms_[0].inputs
    (0, 1)
    """

    max_columns: int = 3

    def __post_init__(self) -> None:
        check_count("max_columns", self.max_columns, 1)

    def bounds(self, n_features: int) -> tuple[Array, Array]:
        return np.zeros(1), np.zeros(1)

    def evaluate(self, params: Array, X: Array) -> Array:
        return np.ones((len(X), len(params)))  # the product of no factors


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FittedProduct(CurveProduct):
    """One atom of `CurveProduct`. Its single parameter is always 0.

    Parameters
    ----------
    factors : tuple of CurveFactor or TableFactor
        One for each input that the family sees, in the same order. The inputs are not scaled.
    """

    factors: tuple[Factor, ...]

    __eq__, __hash__ = object.__eq__, object.__hash__

    def candidates(self, X: Array) -> Array:
        return np.zeros((1, 1))

    def evaluate(self, params: Array, X: Array) -> Array:
        column = np.ones(len(X))
        for factor, x in zip(self.factors, X.T, strict=True):
            column *= factor(x)
        return np.repeat(column[:, None], len(params), axis=1)

    def __repr__(self) -> str:
        kinds = ("curve" if isinstance(f, CurveFactor) else "table" for f in self.factors)
        return f"CurveProduct({' * '.join(kinds)})"
