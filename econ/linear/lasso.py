"""A replacement for scikit-learn's ``Lasso``."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import MultiOutputMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from econ.data.encoding.encoder import Encoder
from econ.data.weights import check_weights
from econ.dictionaries.arguments import check_choice, check_count, check_number
from econ.dictionaries.arrays import Array
from econ.estimators.atomic import all_or_nothing
from econ.estimators.dask_input import by_partition
from econ.estimators.estimator import Estimator
from econ.estimators.inputs import OutsideTrainingMixin
from econ.estimators.offsets import add_offset, read_offset
from econ.estimators.scores import RegressorScoreMixin
from econ.estimators.targets import require_y
from econ.losses import Squared
from econ.solvers.active_set.asd import ActiveSetDescent
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.solver import GAP_TOLERANCE

from .arguments import check_flag, column_signs, refuse_dask
from .convergence import warn_unfinished
from .inputs import input_names, learn_matrix, new_matrix, read_y, shares
from .layout import ColumnLayout
from .path import check_warm_start, lasso_path, starting_point


class Lasso(OutsideTrainingMixin, MultiOutputMixin, RegressorScoreMixin, Estimator):
    """The LASSO with the arguments and attributes of scikit-learn's, solved exactly.

    It minimises ``|y - X coef - intercept|^2 / (2 n) + alpha * sum |coef|`` by active set
    descent. Several outputs are fitted one by one.

    Parameters
    ----------
    alpha : float
    fit_intercept : bool
    precompute, copy_X, random_state, selection
        Accepted for compatibility. They have no effect, and `X` is never overwritten.
    max_iter : int
        The limit on scans of all columns.
    tol : float
        The duality gap to reach, as a share of the objective. Active set descent ends at the
        exact solution, so a value above 1e-10 would save nothing and counts as 1e-10.
    warm_start : bool
        Start from the last fit.
    positive : bool
        Keep every coefficient non-negative.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_outputs, n_features)
        With a data frame, categories and missing values add inputs: see `coef_names_`.
    coef_names_ : list of str
    sparse_coef_ : sparse matrix of shape (n_outputs, n_features)
    intercept_ : float or ndarray of shape (n_outputs,)
    dual_gap_ : float or ndarray of shape (n_outputs,)
    n_iter_ : int or list of int

    Examples
    --------
    >>> model = Lasso(alpha=0.1).fit([[0, 0], [1, 1], [2, 2]], [0, 1, 2])
    >>> model.coef_.round(2).tolist(), round(float(model.intercept_), 2)
    ([0.85, 0.0], 0.15)
    """

    path = staticmethod(lasso_path)
    l1_ratio = 1.0
    loss_ = Squared()

    coef_: Array
    intercept_: Any
    dual_gap_: Any
    n_iter_: Any
    encoder_: Encoder
    uses_offset_: bool

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.copy_X = copy_X
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.positive = positive
        self.random_state = random_state
        self.selection = selection

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        check_input: bool = True,
        *,
        offset: Any = None,
    ) -> Self:
        """Fit the model. If it raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_rows, n_features)
        y : array-like of shape (n_rows,) or (n_rows, n_outputs)
        sample_weight : float or array-like of shape (n_rows,), optional
        check_input : bool
            Accepted for compatibility. The input is always checked.
        offset : array-like of shape (n_rows,) or (n_rows, n_outputs), optional
            A known part of the target. Pass the new rows' offsets to `predict` and `score`.

        Returns
        -------
        self
        """
        self._check_arguments()
        earlier = getattr(self, "coef_", None) if self.warm_start else None
        with all_or_nothing(self) as trial:
            trial._fit(X, y, sample_weight, offset, earlier)
        return self

    @by_partition
    def predict(self, X: Any, *, offset: Any = None) -> Array:
        """Predict the target.

        Parameters
        ----------
        X : array-like, data frame or sparse matrix of shape (n_rows, n_features)
        offset : float or array-like of shape (n_rows,) or (n_rows, n_outputs), optional
            Added to the prediction.

        Returns
        -------
        ndarray of shape (n_rows,) or (n_rows, n_outputs)
        """
        check_is_fitted(self)
        output = new_matrix(self, X) @ self.coef_.T + self.intercept_
        return add_offset(self, output.reshape(len(output), -1), offset).reshape(output.shape)

    @property
    def coef_names_(self) -> list[str]:
        """The name of the input that each coefficient multiplies."""
        return input_names(self)

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a sparse matrix."""
        check_is_fitted(self)
        return sparse.csr_matrix(np.atleast_2d(self.coef_))

    def _check_arguments(self) -> None:
        check_number("alpha", self.alpha)
        check_number("tol", self.tol)
        check_count("max_iter", self.max_iter)
        check_choice("selection", self.selection, ("cyclic", "random"))
        for flag in ("fit_intercept", "copy_X", "warm_start", "positive"):
            check_flag(flag, getattr(self, flag))

    def _fit(self, X: Any, y: Any, sample_weight: Any, offset: Any, earlier: Any) -> None:
        require_y(self, y)
        refuse_dask("Lasso", X)
        X = learn_matrix(self, X, sample_weight)
        y = read_y(y, X.shape[0])
        (n, p), targets = X.shape, y.reshape(len(y), -1)
        if (offset := read_offset(offset, targets.shape, self.loss_)) is not None:
            targets, self.uses_offset_ = targets - offset, True
        coef = np.zeros((targets.shape[1], p))
        if earlier is not None:
            check_warm_start(earlier := np.atleast_2d(earlier), coef.shape)
        dictionary = MatrixDictionary(
            X, ColumnLayout.of(self).date_factors(), column_signs(self.positive, p)
        )
        weights, solutions = shares(check_weights(sample_weight, n)), []
        for k, target in enumerate(targets.T):
            problem = Problem(
                dictionary, target[:, None], weights, fit_intercept=self.fit_intercept
            )
            solver = ActiveSetDescent(problem, min(self.tol, GAP_TOLERANCE), self.max_iter)
            if earlier is not None:
                solver.restart(starting_point(dictionary, earlier[k], np.zeros(1)))
            solutions.append(solution := solver.solve(float(self.alpha)))
            coef[k, solution.atoms] = solution.coef[:, 0]
        warn_unfinished(solutions, ActiveSetDescent.name)
        intercept = np.array([solution.intercept[0] for solution in solutions], dtype=X.dtype)
        gaps, n_iter = np.array([s.gap for s in solutions]), [int(s.n_iter) for s in solutions]
        one = 0 if len(coef) == 1 else slice(None)
        self.coef_, self.dual_gap_, self.n_iter_ = coef.astype(X.dtype)[one], gaps[one], n_iter[one]
        self.intercept_ = intercept[0] if y.ndim == 1 else intercept
        if not self.fit_intercept:
            self.intercept_ = 0.0

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
