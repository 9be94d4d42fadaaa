"""The estimator that finds a short closed formula."""

from collections.abc import Collection, Sequence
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
from econ.data.weights import check_weights
from econ.dictionaries.arguments import check_choice, check_count, check_number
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
from econ.losses import Absolute, Huber, Loss, Squared
from econ.model.explain.expressions import Expression
from econ.model.explain.latex import Latex
from econ.model.intervals import interval_bounds
from econ.solvers.linalg.blas_threads import one_blas_thread

from . import defaults, report
from .candidates import GIVEN, RUNNER_UP, Candidate
from .discovery import Discovery
from .forms import read_form
from .front import candidates_of
from .rows import outlier_positions, training_rows
from .search import Control
from .terms import FUNCTION_NAMES

_LOSSES: dict[str, type[Loss]] = {"squared": Squared, "huber": Huber, "absolute": Absolute}
_FUNCTIONS = {name: function for function, name in FUNCTION_NAMES.items()}
# Other spellings. A square root is a power, and so is always allowed.
_SPELLINGS = {"cbrt": "sign", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "sqrt": ""}


class FormulaRegressor(ExplainMixin, RegressorScoreMixin, TableInputsMixin, Estimator):
    """A formula that fits on one line, in the columns' own names and units.

    It is built from products of real powers, sums in brackets, and `functions` of these. The
    search finds the most accurate formula of each size. The estimator uses the plainest one that
    is not measurably worse than the best, and `at_size` and `choose` give any other.

    Parameters
    ----------
    max_size : int
        The most nodes in a formula. Each number, input, operation and function is a node, so
        ``3*x + 1`` has 5.
    n_jobs : int, optional
        How many threads fit candidate formulas; -1 for all cores. The result does not depend on it.
    random_state : int or RandomState, optional
    functions : list of str, optional
        The functions that the search may use, by default all: "exp", "log", "sin", "cos", "tanh",
        "asin", "acos", "atan", "abs", and "sign" for odd roots such as ``sign(x)*abs(x)**(1/3)``.
        Arithmetic and powers are always allowed.
    candidates : list of str, optional
        Forms of your own, such as ``"V*conc/(K + conc)"``. Each name that is not a column is a
        constant to fit, and ``V[state]`` is one for each level of the category ``state``. They
        need no starting values. The best is used, unless a formula found is clearly better.
    loss : {"squared", "huber", "absolute"} or Loss
        With the last two, rows over 4 standard deviations from a robust fit are set aside, and
        the loss is minimised on the others.
    effort : float
        Multiplies the most work that the search may do. At 1 that takes a few seconds. At 0 only
        the `candidates` are fitted.
    max_time : float, optional
        After about this many seconds, stop searching and use the formulas found so far.
    verbose : bool
        Show a progress bar on standard error.
    unknown : {"average", "error", "worst", "lowest"}
        What becomes of an unseen category, and of a missing value in a column that had none.
        `ECONRegressor` describes the rules.

    Attributes
    ----------
    size_ : int
        The nodes of ``econ.export.to_sympy(model)``, as ``sympy.preorder_traversal`` counts them.
    front_ : pandas.DataFrame
        The ``size``, ``error`` and ``formula`` of each formula that is more accurate than all
        smaller ones, and of each of the `candidates`.
    formulas_ : pandas.DataFrame
        The same with the runners-up.
    constants_ : pandas.DataFrame
        The ``value`` and the standard ``error`` of each constant, by its name in `form_`.
    form_ : str
    outliers_ : ndarray of int
        The positions of the rows that a robust loss has set aside.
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
    outliers_: Array = np.zeros(0, dtype=np.int64)
    # What a model that was pickled before these arguments existed stands for.
    functions: Sequence[str] | None = None
    candidates: Sequence[str] | None = None
    loss: str | Loss = "squared"

    def __init__(
        self,
        max_size: int = 40,
        n_jobs: int | None = None,
        random_state: Any = None,
        *,
        functions: Sequence[str] | None = None,
        candidates: Sequence[str] | None = None,
        loss: str | Loss = "squared",
        effort: float = 1.0,
        max_time: float | None = None,
        verbose: bool = False,
        unknown: str = "average",
    ) -> None:
        self.max_size = max_size
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.functions = functions
        self.candidates = candidates
        self.loss = loss
        self.effort = effort
        self.max_time = max_time
        self.verbose = verbose
        self.unknown = unknown

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, y_error: Any = None) -> Self:
        """Search for formulas. If it raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        y : array-like of shape (n_rows,)
        sample_weight : array-like of shape (n_rows,), optional
        y_error : float or array-like of shape (n_rows,), optional
            The known standard error of each measurement. Rows then count by ``1 / y_error**2``,
            and the constants' errors follow from these errors, and not from the residuals.

        Returns
        -------
        self
        """
        self._check_arguments()
        with all_or_nothing(self) as trial, one_blas_thread():
            trial._fit(X, y, sample_weight, y_error)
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
        small = [entry for entry in report.front(self) if entry.size <= size]
        if (current := report.chosen(self)).size == size:  # a user's form may share its size
            return self._using(current)
        return self._using(min(small, key=lambda entry: entry.error))

    def choose(self, formula: int | str) -> Self:
        """Return a copy that uses another of the `formulas_`.

        Parameters
        ----------
        formula : int or str
            Its row number there, or its ``formula`` or ``form``, as given in `candidates`.

        Returns
        -------
        FormulaRegressor
        """
        check_is_fitted(self)
        for i, entry in enumerate(self.candidates_):
            if formula in (i, report.equation(self, entry), entry.form):
                return self._using(entry)
        raise ValueError(
            f"formula must be a row number, a formula or a form of formulas_, got {formula!r}."
        )

    def formula(self) -> str:  # type: ignore[override]
        """Return ``target = formula`` on one line, in Python's notation."""
        check_is_fitted(self)
        return report.equation(self, report.chosen(self))

    def summary(self) -> str:  # type: ignore[override]
        """Return the formula, its constants, its error, what it gives up, and the whole front."""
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
        table = self.formulas_
        return table.loc[table["source"] != RUNNER_UP, :"formula"].reset_index(drop=True)

    @property
    def formulas_(self) -> Any:
        """Every formula that was kept, as a data frame. `choose` takes its row numbers.

        It has the columns of `front_`, the ``form`` with named constants, and the ``source``:
        "found" on the front, "given" in `candidates`, or "runner-up".
        """
        import pandas as pd

        check_is_fitted(self)
        rows = [
            (c.size, c.error, report.equation(self, c), c.form, c.source) for c in self.candidates_
        ]
        return pd.DataFrame(rows, columns=["size", "error", "formula", "form", "source"])

    @property
    def form_(self) -> str:
        """The formula with names in place of its constants: yours, or ``c1``, ``c2`` and so on."""
        check_is_fitted(self)
        if not (form := report.chosen(self).form):
            raise AttributeError("This model was stored without its constants. Fit it again.")
        return form

    @property
    def constants_(self) -> Any:
        """The ``value`` and the standard ``error`` of each constant of `form_`, as a data frame.

        The errors take the form as true. They are infinite for constants that the rows cannot
        tell apart.
        """
        import pandas as pd

        rows = report.chosen(self).constants if self.form_ else ()
        table = pd.DataFrame(rows, columns=["constant", "value", "error"])
        return table.set_index("constant").astype(float)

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
        check_number("effort", self.effort, strict=not _texts("candidates", self.candidates))
        if self.max_time is not None:
            check_number("max_time", self.max_time, strict=True)
        if (jobs := self.n_jobs) is not None and not (isinstance(jobs, Integral) and jobs):
            raise ValueError(
                f"n_jobs must be None, a number of cores, or -1 for all, got {jobs!r}."
            )

    def _fit(self, X: Any, y: Any, sample_weight: Any, y_error: Any) -> None:
        progress = Progress(self.max_time and defaults.SEARCH_TIME * self.max_time)
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
        self.loss_, functions = _loss(self.loss), _functions(self.functions)
        X, y, weights = self._read(X, y, sample_weight)
        rows = training_rows(X, y, weights, y_error, self.encoder_, rng)
        texts, target = dict.fromkeys(_texts("candidates", self.candidates)), report.target(self)
        forms = [read_form(text, self.encoder_, target, rows.X.T) for text in texts]
        n_threads = effective_n_jobs(self.n_jobs)
        with (
            tqdm(desc="Formulas", unit=" steps", disable=not self.verbose) as bar,
            ThreadPoolExecutor(n_threads) as pool,
        ):

            def should_stop() -> bool:
                bar.update()
                return progress.out_of_time()

            control = Control(rng, pool.map if n_threads > 1 else map, should_stop, functions)
            front = Discovery(rows, forms, self.loss_, self.max_size, self.effort, control).run()
        sample = rows.sample(front.is_good)
        self.candidates_ = candidates_of(front, sample, rows.box, self.encoder_)
        self.outliers_ = outlier_positions(X, y, rows, front.is_good)
        self.stop_reason_ = "max_time" if progress.timed_out else "finished"
        self._use(self.candidates_[front.default])
        for entry in self.candidates_:
            loose = [name for name, _, error in entry.constants if error == np.inf]
            if loose and entry.source == GIVEN:
                warn_user(
                    f"The rows do not determine {', '.join(loose)} in {entry.form!r}. Check for "
                    "a misspelt column, constants that act only together, or too few rows."
                )

    def _read(self, X: Any, y: Any, sample_weight: Any) -> tuple[Array, Array, Array]:
        """Return the encoded inputs, the target and the weights."""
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
        return X, y, check_weights(sample_weight, len(X))

    def _use(self, candidate: Candidate) -> None:
        self.model_, self.profile_ = candidate.model, candidate.profile
        self.size_, self.cv_error_ = candidate.size, candidate.error

    def _using(self, candidate: Candidate) -> Self:
        other = scratch_copy(self, fitted=True)
        other._use(candidate)
        other._finish_fit()
        return other


def _texts(name: str, value: Any) -> list[str]:
    """Return an argument that is None, one text or several, as a list."""
    texts = [value] if isinstance(value, str) else () if value is None else value
    if not isinstance(texts, Collection) or not all(isinstance(text, str) for text in texts):
        raise ValueError(f"{name} must be a list of texts, got {value!r}.")
    return list(map(str, texts))


def _functions(names: Any) -> frozenset[int]:
    if names is None:
        return frozenset(FUNCTION_NAMES)
    spelt = [_SPELLINGS.get(name, name) for name in _texts("functions", names)]
    if unknown := [name for name in spelt if name and name not in _FUNCTIONS]:
        raise ValueError(f"functions can hold {', '.join(_FUNCTIONS)}, but not {unknown[0]!r}.")
    return frozenset(_FUNCTIONS[name] for name in spelt if name)


def _loss(loss: Any) -> Loss:
    if type(loss) in _LOSSES.values():
        return loss
    check_choice("loss", loss, tuple(_LOSSES))
    return _LOSSES[loss]()
