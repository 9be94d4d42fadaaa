"""Named models. Each is `SparseRegressor` under one penalty, and takes its other arguments."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from econ.dictionaries.arguments import check_choice, check_number
from econ.dictionaries.arrays import Array
from econ.linear.arguments import check_flag
from econ.linear.criteria import row_count
from econ.penalties import L1, OperatorL1, OperatorL2, Penalty, Quadratic
from econ.penalties.matrices import Matrix, check_definite, with_columns

from .base import Preset, Settings
from .training import PresetRows, correlation_penalty, numbers, weighted_fusion


@dataclass(eq=False, repr=False, kw_only=True)
class RidgeI(Preset):
    """Ridge regression: ``alpha * sum w coef^2 / 2``.

    It has the arguments and attributes of `SparseRegressor`, except `loss`, `penalty`,
    `warm_start` and `half_life`.
    """

    eps: float = 1e-9

    penalty = None  # not "l1", so that SelectFromModel does not take it for a LASSO

    def _terms(self, data: PresetRows, **settings: float) -> Penalty:
        return OperatorL2()


@dataclass(eq=False, repr=False, kw_only=True)
class RidgeL(RidgeI):
    """Ridge on an operator: ``alpha * |L coef|^2 / 2``.

    It also has the arguments and attributes of `SparseRegressor`, except `loss`, `penalty`,
    `warm_start` and `half_life`.

    Parameters
    ----------
    operator : int or matrix of shape (n_terms, n_features)
        ``L``, or the order of the differences of successive coefficients that it takes.
    """

    operator: Any = 1

    def _terms(self, data: PresetRows, **settings: float) -> Penalty:
        return OperatorL2(data.operator(self.operator))


@dataclass(eq=False, repr=False, kw_only=True)
class FusionLasso(Preset):
    """``alpha * |L coef|_1``: piecewise constant coefficients, or piecewise linear at order 2.

    It also has the arguments and attributes of `SparseRegressor`, except `loss`, `penalty`,
    `warm_start` and `half_life`.

    Parameters
    ----------
    operator : int or matrix of shape (n_terms, n_features)
        ``L``, or the order of the differences of successive coefficients that it takes.
    """

    operator: Any = 1

    def _terms(self, data: PresetRows, **settings: float) -> Penalty:
        return OperatorL1(data.operator(self.operator))


@dataclass(eq=False, repr=False, kw_only=True)
class FusedLasso(FusionLasso):
    """``alpha * (sum w |coef| + mu |L coef|_1)``: sparse and piecewise constant.

    It also has the arguments and attributes of `SparseRegressor`, except `loss`, `penalty`,
    `warm_start` and `half_life`.

    Its path starts somewhat above the alpha at which the first term appears. In a data frame,
    differences skip the indicators of categories and gaps, which are penalised alone.

    Parameters
    ----------
    operator : int or matrix of shape (n_terms, n_features)
        ``L``, or the order of the differences of successive coefficients that it takes.
    mu : float or list of float
        From a list it is chosen together with alpha, and kept as `mu_`.

    Attributes
    ----------
    mu_ : float
    selection_ : dict of ndarray
        If several settings were tried: each one, with its best ``"alpha"`` and ``"score"``.

    Examples
    --------
    >>> y = [0.1, -0.1, 0.0, 2.2, 1.8, 2.0]
    >>> FusedLasso(0.05, fit_intercept=False).fit(np.eye(6), y).coef_.round(2).tolist()
    [0.0, 0.0, 0.0, 1.6, 1.6, 1.6]
    """

    mu: Any = 1.0

    def _settings(self, data: PresetRows) -> list[Settings]:
        return [{"mu": mu} for mu in numbers("mu", self.mu)]

    def _terms(self, data: PresetRows, **settings: float) -> Penalty:
        return L1() + OperatorL1(data.operator(self.operator), factor=settings["mu"])


@dataclass(eq=False, repr=False, kw_only=True)
class SmoothLasso(Preset):
    """``alpha * sum w |coef| + mu * |L coef|^2 / 2``: sparse and smooth.

    It also has the arguments and attributes of `SparseRegressor`, except `loss`, `penalty`,
    `warm_start` and `half_life`.

    Parameters
    ----------
    operator : int or matrix of shape (n_terms, n_features)
        ``L``, or the order of the differences of successive coefficients that it takes.
    mu : float, list of float or None
        From a list it is chosen together with alpha, and kept as `mu_`. None tries six
        values that suit the scale of the columns.

    Attributes
    ----------
    mu_ : float
    selection_ : dict of ndarray
        If several settings were tried: each one, with its best ``"alpha"`` and ``"score"``.
    """

    operator: Any = 1
    mu: Any = None

    def _settings(self, data: PresetRows) -> list[Settings]:
        operator = sparse.csr_array(data.operator(self.operator))
        return [{"mu": mu} for mu in data.mus(self.mu, (operator**2).sum())]

    def _terms(self, data: PresetRows, **settings: float) -> Penalty:
        return L1() + OperatorL2(data.operator(self.operator), factor=settings["mu"], fixed=True)


@dataclass(eq=False, repr=False, kw_only=True)
class NonNegativeSmoothLasso(SmoothLasso):
    """`SmoothLasso` whose coefficients are at least 0."""

    positive: Any = True


@dataclass(eq=False, repr=False, kw_only=True)
class ElasticNetL(SmoothLasso):
    """``alpha * |L coef|_1 + mu * |L coef|^2 / 2``, with the arguments of `SmoothLasso`."""

    def _terms(self, data: PresetRows, **settings: float) -> Penalty:
        operator = data.operator(self.operator)
        return OperatorL1(operator) + OperatorL2(operator, factor=settings["mu"], fixed=True)


@dataclass(eq=False, repr=False, kw_only=True)
class AdaptiveLasso(Preset):
    """``alpha * sum w |coef| / |reference|^power``: large coefficients are shrunk less.

    It also has the arguments and attributes of `SparseRegressor`, except `loss`, `penalty`,
    `warm_start` and `half_life`.

    A column whose reference is 0 is left out.

    Parameters
    ----------
    reference : {"auto", "ols", "ridge"}, estimator or array-like of shape (n_features,)
        A first estimate, made anew on each fold unless it is an array. "auto" is least
        squares with at least two rows for each column, and otherwise ridge by GCV.
    power : float

    Attributes
    ----------
    weights_ : ndarray of shape (n_features,)
        The factors on ``|coef|`` that the reference gave.
    """

    reference: Any = "auto"
    power: float = 1.0
    eps: float = 1e-6

    def _columns(self, data: PresetRows) -> tuple[Array, Array]:
        check_number("power", self.power)
        sizes = np.abs(data.reference(self.reference)) ** self.power
        return data.reweighted(sizes), data.matrix.column_signs

    def _terms(self, data: PresetRows, **settings: float) -> Penalty:
        return L1()


@dataclass(eq=False, repr=False, kw_only=True)
class Garrote(Preset):
    """The non-negative garrote: ``coef = c * reference``, with ``c >= 0`` and ``alpha * sum w c``.

    It also has the arguments and attributes of `SparseRegressor`, except `loss`, `penalty`,
    `warm_start` and `half_life`.

    Parameters
    ----------
    reference : {"auto", "ols", "ridge"}, estimator or array-like of shape (n_features,)
        As in `AdaptiveLasso`. A sign imposed by `positive` replaces that of the reference.

    Attributes
    ----------
    weights_ : ndarray of shape (n_features,)
        The factors on ``|coef|`` that the reference gave.
    """

    reference: Any = "auto"
    eps: float = 1e-6

    def _columns(self, data: PresetRows) -> tuple[Array, Array]:
        reference, signs = data.reference(self.reference), data.matrix.column_signs
        return data.reweighted(np.abs(reference)), np.where(signs, signs, np.sign(reference))

    def _terms(self, data: PresetRows, **settings: float) -> Penalty:
        return L1()


@dataclass(eq=False, repr=False, kw_only=True)
class SmoothGarrote(SmoothLasso, Garrote):
    """`Garrote` plus ``mu * |L coef|^2 / 2``, with its arguments and those of `SmoothLasso`.

    ``positive=True`` gives the published form, in which no coefficient is negative.
    """

    eps: float = 1e-6


@dataclass(eq=False, repr=False, kw_only=True)
class COFADMM(Preset):
    """``alpha * sum w |coef| + mu * coef' Q coef / 2``, by ADMM unless told otherwise.

    It also has the arguments and attributes of `SparseRegressor`, except `loss`, `penalty`,
    `warm_start` and `half_life`.

    M4 and M5 are meant for standardised columns, and form a dense matrix. With the correlation
    ``rho`` of each pair of columns, M4 sums ``(b_i - b_j)^2 / (1 - rho) + (b_i + b_j)^2 / (1 +
    rho)``, and M5 sums ``|rho|^gamma / (1 - |rho|) * (b_i - sign(rho) b_j)^2 / n_features``.

    Parameters
    ----------
    model : {"M1", "M2", "M3", "M4", "M5"} or matrix of shape (n_features, n_features)
        ``Q``: none (the LASSO), the identity (the elastic net), squared first differences
        (the smooth LASSO), the correlation penalty, weighted fusion, or your own.
    mu : float, list of float or None
        As in `SmoothLasso`.
    gamma : float or list of float
        M5's power of the correlations. From a list it is chosen, and kept as `gamma_`.
    adaptive : bool
        Divide the weights by ``|reference| + 1 / n_rows``.
    reference : {"auto", "ols", "ridge"}, estimator or array-like of shape (n_features,)
        As in `AdaptiveLasso`.

    Attributes
    ----------
    mu_ : float
    gamma_ : float
        With M5.
    weights_ : ndarray of shape (n_features,)
    selection_ : dict of ndarray
        If several settings were tried: each one, with its best ``"alpha"`` and ``"score"``.
    """

    model: Any = "M2"
    mu: Any = None
    gamma: Any = (0.5, 1.0, 2.5, 5.0, 25.0)
    adaptive: bool = False
    reference: Any = "auto"
    solver: str = "admm"

    def _settings(self, data: PresetRows) -> list[Settings]:
        check_flag("adaptive", self.adaptive)
        name = self.model if isinstance(self.model, str) else None
        if name is None:
            check_definite("Q", self.model)
        else:
            check_choice("model", name, ("M1", "M2", "M3", "M4", "M5"))
        if name == "M1":
            return [{"mu": 0.0}]
        shapes = [{"gamma": g} for g in numbers("gamma", self.gamma)] if name == "M5" else [{}]
        return [
            {"mu": mu, **shape}
            for shape in shapes
            for mu in data.mus(self.mu, self._form(data, shape).diagonal().sum())
            if mu or shape is shapes[0]  # without the quadratic, gamma has no effect
        ]

    def _columns(self, data: PresetRows) -> tuple[Array, Array]:
        if not self.adaptive:
            return super()._columns(data)
        sizes = np.abs(data.reference(self.reference)) + 1 / row_count(data.counts)
        return data.reweighted(sizes), data.matrix.column_signs

    def _terms(self, data: PresetRows, **settings: float) -> Penalty:
        if not (mu := settings["mu"]):
            return L1()
        return L1() + Quadratic(self._form(data, settings), factor=mu, fixed=True)

    def _form(self, data: PresetRows, settings: Settings) -> Matrix:
        if not isinstance(self.model, str):
            return with_columns("Q", self.model, data.n_columns)
        if self.model == "M4":
            return correlation_penalty(data.correlations())
        if self.model == "M5":
            return weighted_fusion(data.correlations(), settings["gamma"])
        operator = data.operator(int(self.model == "M3"))
        return operator.T @ operator
