"""The estimator that finds a short closed formula."""

from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils import (
    check_consistent_length,
    check_random_state,
    column_or_1d,
    estimator_html_repr,
)
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from econ.data.dask import is_dask
from econ.data.rows.distinct import DistinctRows
from econ.data.rows.sample import Sample
from econ.data.weights import check_weights
from econ.dictionaries.arguments import check_count, check_number
from econ.dictionaries.arrays import Array
from econ.estimators.atomic import all_or_nothing, scratch_copy
from econ.estimators.dask_input import by_partition
from econ.estimators.estimator import Estimator
from econ.estimators.explain import ExplainMixin
from econ.estimators.inputs import TableInputsMixin, learn_inputs, read_inputs
from econ.estimators.progress import Progress
from econ.estimators.scores import RegressorScoreMixin
from econ.estimators.targets import read_numbers, require_y, target_name
from econ.estimators.warn import warn_user
from econ.losses import Squared
from econ.model.explain.expressions import Expression
from econ.model.explain.latex import Latex
from econ.model.intervals import interval_bounds
from econ.solvers.linalg.blas_threads import one_blas_thread

from . import defaults, report
from .candidates import Candidate
from .discovery import discover
from .front import candidates_of
from .search import Control


class FormulaRegressor(ExplainMixin, RegressorScoreMixin, TableInputsMixin, Estimator):
    """A formula that fits on one line, in the columns' own names and units.

    It is built from products of real powers, sums in brackets, and ``exp``, ``log``, ``sin``,
    ``cos`` and ``tanh``. The search finds the most accurate formula of each size. The estimator
    uses the shortest one that is not measurably worse than the best, and `at_size` gives any other.

    Parameters
    ----------
    max_size : int
        The most nodes in a formula. Each number, input, operation and function is a node, so
        ``3*x + 1`` has 5.
    n_jobs : int, optional
        How many threads fit candidate formulas; -1 for all cores. The result does not depend on it.
    random_state : int or RandomState, optional
    effort : float
        Multiplies the most work that the search may do. At 1 that takes a few seconds.
    max_time : float, optional
        After about this many seconds, stop searching and use the formulas found so far.
    verbose : bool
        Show a progress bar on standard error.

    Attributes
    ----------
    size_ : int
        The nodes of ``econ.export.to_sympy(model)``, as ``sympy.preorder_traversal`` counts them.
    front_ : pandas.DataFrame
        The ``size``, ``error`` and ``formula`` of each formula that is more accurate than all
        smaller ones.
    cv_error_ : float
        The formula's validated root mean square error, as in ``front_``.
    stop_reason_ : {"finished", "max_time"}

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> X = pd.DataFrame(np.random.default_rng(0).uniform(1, 5, (100, 2)), columns=["L", "g"])
    >>> period = (2 * np.pi * np.sqrt(X.L / X.g)).rename("T")
    >>> FormulaRegressor(random_state=0).fit(X, period).formula()
    'T = 2*pi*sqrt(L)/sqrt(g)'
    """

    candidates_: list[Candidate]
    size_: int
    cv_error_: float
    stop_reason_: str
    target_name_: str

    def __init__(
        self,
        max_size: int = 40,
        n_jobs: int | None = None,
        random_state: Any = None,
        *,
        effort: float = 1.0,
        max_time: float | None = None,
        verbose: bool = False,
    ) -> None:
        self.max_size = max_size
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.effort = effort
        self.max_time = max_time
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Search for formulas. If it raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        y : array-like of shape (n_rows,)
        sample_weight : array-like of shape (n_rows,), optional

        Returns
        -------
        self
        """
        self._check_arguments()
        with all_or_nothing(self) as trial, one_blas_thread():
            trial._fit(X, y, sample_weight)
        return self

    @by_partition
    def predict(self, X: Any) -> Array:
        """Compute the formula, exactly as it is printed.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)

        Returns
        -------
        ndarray of shape (n_rows,)

        Raises
        ------
        ValueError
            If the formula has no finite value in some row. The message names the input.
        """
        check_is_fitted(self)
        return report.chosen(self).formula.predict(read_inputs(self, X), self.encoder_)

    def predict_interval(self, X: Any, coverage: float = 0.9) -> tuple[Array, Array]:
        """Return bounds that hold about this share of new targets, from the validated errors.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        coverage : float
            Between 0 and 1. It warns if there were too few rows to support it.

        Returns
        -------
        low, high : ndarray of shape (n_rows,)
        """
        check_is_fitted(self)
        chosen, X = report.chosen(self), read_inputs(self, X)
        output, intervals = chosen.formula.predict(X, self.encoder_)[:, None], chosen.intervals
        assert intervals.quantiles is not None
        low, high = interval_bounds(intervals, intervals.quantiles, self.loss_, X, output, coverage)
        if message := intervals.coverage_warning(coverage):
            warn_user(message)
        return low[:, 0], high[:, 0]

    def at_size(self, size: int) -> Self:
        """Return a copy that uses the best formula of `front_` with at most `size` nodes.

        Parameters
        ----------
        size : int

        Returns
        -------
        FormulaRegressor
        """
        check_is_fitted(self)
        check_count("size", size)
        other = scratch_copy(self, fitted=True)
        other._use([entry for entry in self.candidates_ if entry.size <= size][-1])
        return other

    def formula(self) -> str:  # type: ignore[override]
        """Return ``target = formula`` on one line, in Python's notation."""
        check_is_fitted(self)
        return report.equation(self, report.chosen(self))

    def summary(self) -> str:  # type: ignore[override]
        """Return the formula, its error, the accuracy that it gives up, and the whole front."""
        check_is_fitted(self)
        return report.summary(self)

    @property
    def front_(self) -> Any:
        """The best formula of each size, as a data frame.

        ``error`` is a root mean square over all rows. Each row's residual is the one that it would
        have if the formula's numbers were fitted without it. A fifth of the rows is kept from the
        search. The others helped to choose the formula's shape, so the error is raised by an
        allowance that grows with the formula's size.
        """
        import pandas as pd

        check_is_fitted(self)
        rows = [(c.size, c.error, report.equation(self, c)) for c in self.candidates_]
        return pd.DataFrame(rows, columns=["size", "error", "formula"])

    @property
    def expression_(self) -> Expression:
        """The formula as a tree in the encoded inputs, for the exports."""
        check_is_fitted(self)
        return report.chosen(self).formula.expression

    def _repr_latex_(self) -> str | None:
        if not hasattr(self, "candidates_"):
            return None
        return f"$${report.equation(self, report.chosen(self), Latex(report.ALL_DIGITS))}$$"

    def _repr_html_(self) -> str | None:
        # A notebook would show HTML in place of the typeset formula.
        return None if self._repr_latex_() else estimator_html_repr(self)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        shown = {"text/latex": self._repr_latex_(), "text/html": self._repr_html_()}
        return {"text/plain": repr(self)} | {kind: text for kind, text in shown.items() if text}

    def _check_arguments(self) -> None:
        check_count("max_size", self.max_size)
        check_number("effort", self.effort, strict=True)
        if self.max_time is not None:
            check_number("max_time", self.max_time, strict=True)
        if (jobs := self.n_jobs) is not None and not (isinstance(jobs, Integral) and jobs):
            raise ValueError(
                f"n_jobs must be None, a number of cores, or -1 for all, got {jobs!r}."
            )

    def _fit(self, X: Any, y: Any, sample_weight: Any) -> None:
        progress = Progress(self.max_time and defaults.SEARCH_TIME * self.max_time)
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
        sample, box = self._rows(X, y, sample_weight, rng)
        n_threads = effective_n_jobs(self.n_jobs)
        with (
            tqdm(desc="Formulas", unit=" steps", disable=not self.verbose) as bar,
            ThreadPoolExecutor(n_threads) as pool,
        ):

            def should_stop() -> bool:
                bar.update()
                return progress.out_of_time()

            control = Control(rng, pool.map if n_threads > 1 else map, should_stop)
            rows = sample.X, sample.y[:, 0], sample.weight
            front = discover(*rows, box, self.max_size, self.effort, control)
        self.candidates_ = candidates_of(front, sample, box, self.encoder_)
        self.loss_ = Squared()
        self.stop_reason_ = "max_time" if progress.timed_out else "finished"
        self._use(self.candidates_[front.default])

    def _rows(
        self, X: Any, y: Any, sample_weight: Any, rng: np.random.Generator
    ) -> tuple[Sample, Array]:
        """Return distinct rows in a random order, and each input's lowest and highest value."""
        require_y(self, y)
        if is_dask(X):
            raise ValueError(
                f"FormulaRegressor learns from at most {defaults.MOST_ROWS:,} rows, in memory. "
                "Pass a sample of the Dask collection, such as frame.sample(frac=0.01).compute()."
            )
        X = learn_inputs(self, X, sample_weight)
        if (name := target_name(y)) is not None:
            self.target_name_ = name
        y = column_or_1d(read_numbers(y), warn=True)
        check_consistent_length(X, y)
        weights = check_weights(sample_weight, len(X))
        rows = np.flatnonzero(weights)
        columns = (column if len(rows) == len(X) else column[rows] for column in X.T)
        box = np.array([(column.min(), column.max()) for column in columns], dtype=float).T
        if len(rows) > defaults.MOST_ROWS:
            rows = rng.choice(rows, defaults.MOST_ROWS, replace=False)
        sample = DistinctRows(X[rows], y[rows, None], weights[rows]).sample()
        order = rng.permutation(len(sample.X))
        return Sample(sample.X[order], sample.y[order], sample.weight[order]), box

    def _use(self, candidate: Candidate) -> None:
        self.model_, self.profile_ = candidate.model, candidate.profile
        self.size_, self.cv_error_ = candidate.size, candidate.error
