"""What the linear regressor and classifier share."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_consistent_length, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from econ.dictionaries.arguments import check_choice, check_number
from econ.dictionaries.arrays import Array
from econ.estimators.atomic import all_or_nothing
from econ.estimators.splits import FOLDS, check_weights, make_splits
from econ.losses import Loss
from econ.penalties import L1, Penalty
from econ.problems.matrix.dictionary import MatrixDictionary
from econ.problems.problem import Problem
from econ.problems.solution import Solution
from econ.rows.large import LargeRows

from .arguments import FLOATS, alpha_grid, check_limits, column_signs, penalty_weights, refuse_dask
from .convergence import warn_unfinished
from .criteria import CRITERIA, check_criterion, row_count
from .path import shares, starting_point
from .selection import Selection
from .task import Task


class BaseSparse(BaseEstimator, ABC):
    """The arguments and the fit. A subclass says what the targets and the loss are."""

    def __init__(
        self,
        alpha: float | str = "cv",
        loss: Any = "squared",
        penalty: Any = None,
        solver: str = "auto",
        positive: Any = False,
        *,
        weights: Any = None,
        fit_intercept: bool = True,
        alphas: Any = 100,
        eps: float = 1e-4,
        cv: Any = None,
        noise_variance: float | None = None,
        tol: float | None = None,
        max_iter: int | None = None,
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: Any = 0,
        half_life: float | None = None,
    ) -> None:
        self.alpha = alpha
        self.loss = loss
        self.penalty = penalty
        self.solver = solver
        self.positive = positive
        self.weights = weights
        self.fit_intercept = fit_intercept
        self.alphas = alphas
        self.eps = eps
        self.cv = cv
        self.noise_variance = noise_variance
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.half_life = half_life

    @abstractmethod
    def _learn_targets(self, y: Any, sample_weight: Array) -> tuple[Array, Array, Loss]:
        """Check `y`; return it as (n_rows, n_outputs) floats, the row weights and the loss."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Fit the model. If it raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_features)
        y : array-like of shape (n_rows,)
        sample_weight : array-like of shape (n_rows,), optional
        groups : array-like of shape (n_rows,), optional
            Passed to the splitter. By default a group's rows stay in one fold.

        Returns
        -------
        self
        """
        earlier = (self.coef_, self.intercept_) if hasattr(self, "coef_") else None
        with all_or_nothing(self) as trial:
            trial._fit(X, y, sample_weight, groups, earlier if self.warm_start else None)
        return self

    def _output(self, X: Any) -> Array:
        """Return ``X coef + intercept``, of shape (n_rows, n_outputs)."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=["csr", "csc"], dtype=FLOATS, reset=False)
        return X @ np.atleast_2d(self.coef_).T + self.intercept_

    def _penalty(self, X: Any, y: Array, sample_weight: Array) -> tuple[Penalty, Array]:
        """Return the penalty and the columns' weights. A preset may derive them from the data."""
        if not (self.penalty is None or isinstance(self.penalty, Penalty)):
            raise ValueError(
                f"penalty must be None or an instance such as L1(), got {self.penalty!r}."
            )
        penalty = L1() if self.penalty is None else self.penalty
        return penalty, penalty_weights(self.weights, X.shape[1])

    def _check_arguments(self) -> None:
        if isinstance(self.alpha, str):
            check_choice("alpha", self.alpha, ("cv", *CRITERIA))
        else:
            check_number("alpha", self.alpha)
        if self.noise_variance is not None:
            check_number("noise_variance", self.noise_variance, strict=True)
        for flag in ("fit_intercept", "warm_start"):
            check_choice(flag, getattr(self, flag), (True, False, np.True_, np.False_))
        check_limits(self.tol, self.max_iter)

    def _prepare(self, X: Any, y: Any, sample_weight: Any) -> tuple[Task, Array]:
        """Check everything; return the task and the rows' weights as they were given."""
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        self._check_arguments()
        refuse_dask(type(self).__name__, X)
        X = validate_data(self, X, accept_sparse="csc", dtype=FLOATS)
        y = y if hasattr(y, "__len__") else np.asarray(y)
        check_consistent_length(X, y)
        targets, counts, loss = self._learn_targets(y, check_weights(sample_weight, X.shape[0]))
        self.loss_ = loss
        penalty, weights = self._penalty(X, targets, counts)
        signs = column_signs(self.positive, X.shape[1], targets.shape[1])
        dictionary = MatrixDictionary(X, weights, signs)
        problem = Problem(dictionary, targets, shares(counts), loss, penalty, self.fit_intercept)
        return Task(problem, self.solver, self.tol, self.max_iter), counts

    def _fit(self, X: Any, y: Any, sample_weight: Any, groups: Any, earlier: Any) -> None:
        given, counts = self._prepare(X, y, sample_weight)
        task = given if counts.all() else given.on_rows(np.arange(len(counts)))
        solver = task.start()
        self.solver_ = solver.name

        def splits(wanted: bool = True) -> list[tuple[Array, Array]]:
            seed = int(check_random_state(self.random_state).randint(2**31 - 1)) if wanted else 0
            cv = FOLDS if self.cv is None else self.cv
            rows = LargeRows(given.matrix.given, given.problem.y, counts, None)
            return make_splits(cv, given.matrix.given, y, groups, rows, seed, wanted)

        splits(wanted=False)
        if not isinstance(self.alpha, str):
            if earlier is not None:
                solver.restart(self._warm_start(task, *earlier))
            solution, unfinished = solver.solve(float(self.alpha)), []
        else:
            if self.alpha != "cv":
                check_criterion(self.alpha, task.problem.loss)
            grid = alpha_grid(self.alphas, self.eps, solver.largest_alpha)
            selection = Selection(given, solver, grid, np.ndim(self.alphas) == 0, self.n_jobs)
            if self.alpha == "cv":
                solution, self.cv_path_ = selection.by_validation(splits())
            else:
                solution, self.criterion_path_, self.noise_variance_ = selection.by_criterion(
                    self.alpha, row_count(counts), self.noise_variance, splits
                )
            unfinished = [other for other in selection.unfinished if other is not solution]
        warn_unfinished([solution, *unfinished], solver.name)
        self._store(solution)

    def _warm_start(self, task: Task, coef: Array, intercept: Any) -> Solution:
        shape = task.problem.y.shape[1], self.n_features_in_
        if np.atleast_2d(coef).shape != shape:
            raise ValueError(
                f"warm_start needs the outputs and columns of the last fit, "
                f"{np.atleast_2d(coef).shape}, got {shape}."
            )
        return starting_point(
            task.matrix, coef, np.zeros(shape[0]) + intercept * self.fit_intercept
        )

    def _store(self, solution: Solution) -> None:
        """Note an answer, with one row of `coef_` for each output."""
        self.coef_ = np.zeros((solution.coef.shape[1], self.n_features_in_))
        self.coef_[:, solution.atoms] = solution.coef.T
        self.intercept_: Any = np.array(solution.intercept)
        self.alpha_ = float(solution.alpha)
        self.n_terms_ = int(self.coef_.any(axis=0).sum())
        self.objective_ = float(solution.objective)
        self.dual_gap_ = float(solution.gap)
        self.stop_reason_ = solution.stop_reason
        self.n_iter_ = max(int(solution.n_iter), 1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
