"""The estimator that finds the components of a signal."""

from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from econ.data.encoding.encoder import Column, Encoder
from econ.dictionaries.arguments import check_choice, check_count, check_number
from econ.dictionaries.arrays import Array
from econ.dictionaries.peaks import GaussianPeak
from econ.estimators.atomic import all_or_nothing, scratch_copy
from econ.estimators.estimator import Estimator
from econ.estimators.inputs import column_names
from econ.estimators.progress import Progress
from econ.estimators.targets import require_y, target_name
from econ.estimators.warn import warn_user
from econ.model.explain.profile import Profile
from econ.model.model import Model
from econ.solvers.linalg.blas_threads import one_blas_thread

from . import inputs, report, results
from .baseline import Baseline, Polynomial, Spline
from .decomposition import Decomposition, rounded_table
from .finish import find_components, one_fewer, one_more
from .least_squares import Fit
from .misfit import Misfit, find_misfit
from .refit import refit_all
from .search import Search
from .signal import Signal

# Beyond this degree, powers are too alike to be solved for.
_HIGHEST_DEGREE = 10
# The share of `max_time` for the search. The rest is for the last fit and its errors.
_SEARCH_TIME = 0.8


class ComponentRegressor(RegressorMixin, Estimator):
    """The components of a signal: how many there are, their parameters, and standard errors.

    It needs no starting values. The result is a least-squares or likelihood optimum in all
    parameters together, with no shrinkage.

    Parameters
    ----------
    dictionary : Family or list of Family, optional
        The shapes that a component may have; by default ``GaussianPeak()``. Inputs are not scaled.
        A family of your own can name its parameters in an attribute ``parameter_names``.
    baseline : None, int or "smooth"
        What lies under the components: nothing, a polynomial of this degree, or a cubic spline
        whose knots are chosen from the data.
    n_components : int, optional
        By default, as many as the data support.
    noise : {"constant", "poisson"}
        With "poisson", `y` holds raw counts. For known errors, pass ``y_error`` to `fit`.
    random_state : int or RandomState, optional
        Only the search in a family of your own is random.
    sign : {"auto", "positive", "negative", "any"}
        The sign of amplitudes. With "auto", peaks and spots are positive.
    shared : str or list of str, optional
        Parameters that have one value for all components, such as ``"width"``.
    max_time : float, optional
        After about this many seconds, stop searching and use the components found so far.
    verbose : bool
        Show progress on standard error.

    Attributes
    ----------
    components_ : pandas.DataFrame
        One row for each component: ``family``, ``amplitude``, its parameters and ``area``, each
        with a standard error such as ``center_error``, and ``flags``.
    covariance_ : pandas.DataFrame
        The covariance of those quantities, indexed by component and name.
    alternatives_ : pandas.DataFrame
        This fit and those with one component more and one fewer. See `with_components`.
    n_components_ : int
    deviance_ : float
        The weighted sum of squared residuals, or the Poisson deviance.
    notes_ : list of str
        What to know before trusting the table, such as that the shape misfits.
    better_family_ : str or None
        If the shape misfits, the name of a built-in family that fits better.
    stop_reason_ : {"finished", "max_time"}

    Examples
    --------
    >>> import numpy as np
    >>> x = np.linspace(0, 100, 400)
    >>> y = 5 * np.exp(-(((x - 40) / 4) ** 2)) + 3 * np.exp(-(((x - 48) / 4) ** 2))
    >>> y += np.random.default_rng(0).normal(1, 0.05, 400)
    >>> ComponentRegressor(baseline=0).fit(x, y).components_["center"].round().tolist()
    [40.0, 48.0]
    """

    decompositions_: list[Decomposition]
    n_components_: int
    deviance_: float
    notes_: list[str]
    better_family_: str | None
    stop_reason_: str
    model_: Model
    encoder_: Encoder
    profile_: Profile
    quantities_: list[str]
    signal_names_: list[str] | None
    is_complex_: bool
    noise_: str
    y_ndim_: int
    target_name_: str

    def __init__(
        self,
        dictionary: Any = None,
        baseline: int | str | None = None,
        n_components: int | None = None,
        noise: str = "constant",
        random_state: Any = None,
        *,
        sign: str = "auto",
        shared: Any = None,
        max_time: float | None = None,
        verbose: bool = False,
    ) -> None:
        self.dictionary = dictionary
        self.baseline = baseline
        self.n_components = n_components
        self.noise = noise
        self.random_state = random_state
        self.sign = sign
        self.shared = shared
        self.max_time = max_time
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, y_error: Any = None) -> Self:
        """Find the components. If it raises, an earlier fit stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_features)
            In any order, at any spacing.
        y : array-like of shape (n_rows,) or (n_rows, n_signals)
            Several signals share their components, each with its own amplitudes, phases and
            baseline. For sinusoids it may be complex.
        sample_weight : array-like of shape (n_rows,), optional
            Inverse variances, up to a factor that the residuals give. A weight of 0 drops a row.
        y_error : float or array-like of shape (n_rows,) or like `y`, optional
            The known standard deviation of each value, or of each part of a complex one.

        Returns
        -------
        self
        """
        self._check_arguments()
        with all_or_nothing(self) as trial, one_blas_thread():
            warnings = trial._fit(X, y, sample_weight, y_error)
        for message in warnings:
            warn_user(message)
        return self

    def predict(self, X: Any) -> Array:
        """Return the sum of the components and the baseline, shaped like the `y` of `fit`.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_features)

        Returns
        -------
        ndarray of shape (n_rows,) or (n_rows, n_signals)
        """
        return self._like_y(self.decomposition_.model(inputs.read_positions(self, X, reset=False)))

    def predict_parts(self, X: Any) -> tuple[Array, Array]:
        """Return each component and the baseline. Together they add up to `predict`.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_features)

        Returns
        -------
        components : ndarray of shape (n_rows, n_components)
        baseline : ndarray of shape (n_rows,)
            With several signals, both have a last axis for those.
        """
        parts = self._like_y(self.decomposition_.parts(inputs.read_positions(self, X, reset=False)))
        return parts[:, :-1], parts[:, -1]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R² of the predictions. A complex signal counts as its two parts.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`.

        Returns
        -------
        float
        """
        pair = y, self.predict(X)
        if self.is_complex_:
            pair = tuple(np.c_[np.real(values), np.imag(values)] for values in pair)
        return float(r2_score(*pair, sample_weight=sample_weight))

    def with_components(self, n_components: int) -> Self:
        """Return a copy that uses another fit of `alternatives_`.

        Parameters
        ----------
        n_components : int

        Returns
        -------
        ComponentRegressor
        """
        counts = self.alternatives_["n_components"].tolist()
        if n_components not in counts:
            raise ValueError(
                f"This model has fits with {', '.join(map(str, counts))} components. For "
                f"{n_components!r}, fit again with n_components."
            )
        other = scratch_copy(self, fitted=True)
        if n_components != self.n_components_:  # the test of the shape was of the other fit
            other.notes_ = [note for note in self.notes_ if not note.startswith(report.MISFIT)]
        other.n_components = n_components
        other._use(self.decompositions_[counts.index(n_components)])
        return other

    def table(self, digits: int = 2) -> Any:
        """Return `components_` as text for publication, with cells such as ``510.928 ± 0.012``.

        Parameters
        ----------
        digits : int
            The significant digits of each error. Its value is rounded at the same place.

        Returns
        -------
        pandas.DataFrame
        """
        check_count("digits", digits)
        return rounded_table(self.components_, digits)

    def summary(self) -> str:
        """Return a report: the quality of the fit, `table`, the alternatives and the notes."""
        check_is_fitted(self)
        return report.summary(self)

    @property
    def components_(self) -> Any:
        """The components as a data frame."""
        return self.decomposition_.table(self.quantities_)

    @property
    def covariance_(self) -> Any:
        """The covariance of the quantities in `components_`, as a data frame."""
        return self.decomposition_.covariance()

    @property
    def alternatives_(self) -> Any:
        """The ``n_components``, ``deviance`` and ``support`` of the fits that the model holds.

        ``support`` is the gain in chi-squared over the fit that was first chosen, less the price
        of any further component. Near 0, the data do not decide between the two.
        """
        import pandas as pd

        check_is_fitted(self)
        rows = [(len(d.families), d.deviance, d.support) for d in self.decompositions_]
        return pd.DataFrame(rows, columns=["n_components", "deviance", "support"])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = tags.input_tags.one_d_array = True
        tags.regressor_tags.poor_score = True  # on tables, which are not signals
        return tags

    @property
    def decomposition_(self) -> Decomposition:
        """The stored result that is in use."""
        check_is_fitted(self)
        return next(d for d in self.decompositions_ if len(d.families) == self.n_components_)

    def _use(self, chosen: Decomposition) -> None:
        self.model_, self.profile_ = chosen.model, chosen.profile
        self.n_components_, self.deviance_ = len(chosen.families), chosen.deviance

    def _like_y(self, outputs: Array) -> Array:
        if self.is_complex_:
            real, imaginary = np.split(outputs, 2, axis=-1)
            outputs = real + 1j * imaginary
        return outputs[..., 0] if self.signal_names_ is None else outputs

    def _check_arguments(self) -> None:
        check_choice("noise", self.noise, ("constant", "poisson"))
        check_choice("sign", self.sign, inputs.SIGNS)
        baselines = None, "smooth", *range(_HIGHEST_DEGREE + 1)
        if isinstance(self.baseline, bool | float) or self.baseline not in baselines:
            raise ValueError(
                f"baseline must be None, 'smooth', or a degree from 0 to {_HIGHEST_DEGREE}, got "
                f"{self.baseline!r}."
            )
        if self.n_components is not None:
            check_count("n_components", self.n_components, 0)
        if self.max_time is not None:
            check_number("max_time", self.max_time, strict=True)

    def _fit(self, X: Any, y: Any, sample_weight: Any, y_error: Any) -> list[str]:
        """Fit, and return the notes that deserve a warning."""
        progress = Progress(self.max_time and _SEARCH_TIME * self.max_time)
        families = inputs.read_families(
            GaussianPeak() if self.dictionary is None else self.dictionary
        )
        whole = self._read(X, y, sample_weight, y_error)
        signal = whole[inputs.live_rows(whole)] if self.baseline == "smooth" else whole
        baseline = self._first_baseline(signal)
        kinds = inputs.kinds_of(families, signal, self.sign, self.shared)
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
        with tqdm(desc="Components", unit=" trials", disable=not self.verbose) as bar:

            def should_stop(fit: Fit) -> bool:
                bar.set_postfix(found=len(fit.components), refresh=False)
                bar.update()
                return progress.out_of_time()

            free_widths = self.baseline == "smooth" and all(
                getattr(family, "width", None) is None for family in families
            )
            search = Search(signal, kinds, rng, should_stop, free_widths)
            fit, misfit = self._search(search, baseline, progress)
            self.stop_reason_ = "max_time" if progress.timed_out else "finished"
            others = [] if progress.timed_out else [one_fewer(search, fit), one_more(search, fit)]

        names = self.signal_names_ or []
        suffixes = [f"_{name}" for name in names] if len(names) > 1 else [""]
        self.decompositions_ = results.decompositions(
            search, fit, misfit.components, others, suffixes
        )
        self._use(next(d for d in self.decompositions_ if len(d.families) == len(fit.components)))
        self.quantities_ = results.column_order(kinds, suffixes)
        self.better_family_ = misfit.better
        warnings = report.warnings(self, misfit, fit)
        self.notes_ = warnings + report.remarks(search.judge, fit, whole, bool(misfit.components))
        return warnings

    def _search(self, search: Search, baseline: Baseline, progress: Progress) -> tuple[Fit, Misfit]:
        """Return the final fit, and what is known of its shape."""
        count, size = self.n_components, search.signal.y.size
        least = min(k.n_columns * search.judge.n_signals + k.n_own for k in search.kinds)
        if (needed := len(baseline) * search.judge.n_signals + (count or 0) * least) >= size:
            raise ValueError(
                f"The fit has {needed} parameters, so it needs more than {size} values."
            )
        fit, relaxed = find_components(search, baseline, count)
        fit = refit_all(search.signal, fit, exact=not progress.timed_out)
        return fit, Misfit([]) if progress.timed_out else find_misfit(search, fit, relaxed)

    def _read(self, X: Any, y: Any, sample_weight: Any, y_error: Any) -> Signal:
        require_y(self, y)
        X = inputs.read_positions(self, X, reset=True)
        self.encoder_ = Encoder(tuple(Column(name, fill=np.nan) for name in column_names(self)))
        signal = inputs.read_signal(X, y, sample_weight, y_error, self.noise)
        if (name := target_name(y)) is not None:
            self.target_name_ = name
        names = [str(name) for name in getattr(y, "columns", range(signal.y.shape[1]))]
        if len(set(names)) < len(names) or any(f"_{name}".endswith("_error") for name in names):
            raise ValueError(
                f"The columns of y need different names, none ending in 'error', got {names}."
            )
        self.signal_names_ = names if np.ndim(y) == 2 else None
        self.is_complex_, self.noise_ = signal.imaginary is not None, signal.noise
        self.y_ndim_ = 2 if self.is_complex_ else np.ndim(y)
        return signal

    def _first_baseline(self, signal: Signal) -> Baseline:
        if self.baseline != "smooth":
            degree = -1 if self.baseline is None else int(self.baseline)
            return Polynomial(
                degree, signal.X.min(axis=0), signal.X.max(axis=0), 1 + self.is_complex_
            )
        if signal.X.shape[1] > 1 or self.is_complex_:
            raise ValueError(
                "baseline='smooth' needs one input and a real y. Give a degree instead."
            )
        return Spline(signal.x[[0, -1]])
