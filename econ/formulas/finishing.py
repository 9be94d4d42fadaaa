"""Finishing one formula: its numbers, their standard errors, its text and its validated error."""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array
from econ.losses import Loss, Squared
from econ.model.explain.expressions import Number, substitute
from econ.model.explain.formula import Text

from . import defaults
from .algebra import through_zero, with_common_coefficient, with_only_wave
from .candidates import ALL_DIGITS, ClosedFormula, read_formula
from .fitting import MOST_LEVERAGE, Data, Fit, fit_numbers
from .form_fitting import refined
from .forms import Form
from .noise import Model, pseudo_targets
from .rounding import with_simple_coefficients, with_simple_powers
from .terms import Sum, estimated_size, oddity
from .units import Units
from .writing import Writer, count_nodes

# A user's form is printed with the digits that keep its sum of squares within this share.
_FAITHFUL = 1e-8
# Relative to the target, a squared error below this is the rounding of float64.
_ROUNDING = 1e-27
# Constants cannot be told apart if their scaled derivatives have a singular value below this.
_SINGULAR = 1e-9


class Finished(NamedTuple):
    """A formula as it is printed.

    Attributes
    ----------
    text : str
        In the inputs ``u0, u1, ...``.
    size : int
    complexity : float
    residual : ndarray of shape (n_rows,)
        Leave-one-out residuals, enlarged by the allowance for the search, over the target's size.
    form : Form
        The same formula with names for its constants. Its `text` is empty unless a user gave it.
    constants, errors : ndarray of shape (n_constants,)
        Their values and their standard errors.
    chi_square : float or None
        For each degree of freedom, if the errors of measurement are known.
    """

    text: str
    size: int
    complexity: float
    residual: Array
    form: Form
    constants: Array
    errors: Array
    chi_square: float | None


class Finisher(NamedTuple):
    """Finishes formulas on one set of rows.

    Attributes
    ----------
    units : Units
    data : Data
        The scaled rows, with the weights of the fit.
    X : ndarray of shape (n_columns, n_rows)
        The same rows in the user's units.
    loss : Loss
    n_measurements : float
        The rows before equal ones were merged.
    precision : float or None
        The sum of ``weight / error**2`` over the rows, if their errors are known.
    wave : int or None
        SIN or COS, if only that one may be written.
    """

    units: Units
    data: Data
    X: Array
    loss: Loss
    n_measurements: float
    precision: float | None
    wave: int | None

    def found(self, fit: Fit) -> list[Finished]:
        """Round a formula of the search in the user's units. Return nothing if it overflows there.

        Where one of its numbers may only repeat another, the formula without it is returned too.
        """
        data, units, finished = self.data, self.units, []
        if not isinstance(self.loss, Squared):
            y = pseudo_targets(model_of_terms(fit.terms, data), data, self.loss, units.size)
            data = data.with_target(y, data.weights)
            fit = fit_numbers(fit.terms, data, 20, 1e-7)
        own = Data(self.X, units.size * data.y, data.weights, units.box, units.size * data.unit)
        leverage = fit.leave_one_out(data)[1]
        with contextlib.suppress(ArithmeticError, ValueError):
            simple = with_simple_powers(fit, data)
            terms = with_only_wave(simple.terms, self.wave) if self.wave else simple.terms
            # Only the numbers of a precise formula can show which way to write it is simpler.
            styles = (True, False) if fit.error < defaults.EXACTING * data.variance else (True,)
            versions = dict.fromkeys(units.own(terms, by_size) for by_size in styles)
            if rounded := self._rounded(list(versions), own):
                finished.append(self._written(rounded, simple.size, own, leverage))
            for tied in self._tied(terms, next(iter(versions)), own, simple):
                size = min(estimated_size(tied.terms), simple.size + 1)
                if rounded := self._rounded([tied.terms], own):
                    leverage = tied.leave_one_out(own.lenient())[1]
                    finished.append(self._written(rounded, size, own, leverage))
        return finished

    def given(self, form: Form, constants: Array) -> Finished:
        """Finish a user's form from nearly the best `constants`. They keep all useful digits."""
        data, size, X = self.data, self.units.size, self.X
        y = size * data.y
        if not isinstance(self.loss, Squared):
            model = model_of_form(form, constants, X, y, size)
            y = size * pseudo_targets(model, data, self.loss, size)
        constants = refined(form, X, y, data.weights, constants)

        def error(values: Array) -> float:
            return float(data.weights @ ((y - form.values(X, values)) / size) ** 2)

        limit = max(error(constants) * (1 + _FAITHFUL), _ROUNDING)
        for is_this in np.eye(len(constants), dtype=bool) if limit == _ROUNDING else ():
            if error(without := np.where(is_this, 0.0, constants)) <= limit:  # it is only dust
                constants = without
        for digits in range(1, ALL_DIGITS + 1):
            if error(short := np.array([float(f"{c:.{digits}g}") for c in constants])) <= limit:
                break
        numbers = dict(zip(form.symbols, map(Number, short.tolist()), strict=True))
        text = Text(ALL_DIGITS).write(substitute(form.tree, numbers))
        errors, chi_square, leverage = self._uncertainty(form, constants, y)
        residual = (data.y - form.values(X, short) / size) / (1 - leverage)
        nodes = count_nodes(ClosedFormula(text, len(X)).expression)
        complexity = defaults.NUMBER_COST * len(constants)
        return Finished(text, nodes, complexity, residual, form, constants, errors, chi_square)

    def _tied(self, scaled: Sum, terms: Sum, own: Data, fit: Fit) -> Iterator[Fit]:
        """Yield forms with one number fewer that fit about as well, such as ``a*(1 - exp(-x))``."""
        others = [with_common_coefficient(terms)]
        if other := through_zero(scaled):
            others.append(self.units.own(other, True))
        limit = max(fit.error, defaults.EXACT_ERROR) * math.exp(
            2 * defaults.NUMBER_COST * own.price
        )
        for other in filter(None, others):
            if (tied := fit_numbers(other, own.lenient(), 12, 1e-6)).error < limit:
                yield tied

    def _writer(self, named: bool = False) -> Writer:
        return Writer(self.units.names, set(np.flatnonzero(self.units.box[0] > 0).tolist()), named)

    def _rounded(self, versions: list[Sum], own: Data) -> Fit | None:
        """Round each way to write a formula, and return the shortest."""
        fits = [with_simple_coefficients(terms, own) for terms in versions]
        fits = [fit for fit in fits if fit.error < math.inf]
        if len(fits) < 2:
            return fits[0] if fits else None

        def length(fit: Fit) -> int:
            text = self._writer().sum(fit.terms)
            return len(text) + 2 * count_nodes(ClosedFormula(text, len(self.X)).expression)

        return min(fits, key=length)

    def _written(self, fit: Fit, planned_size: int, own: Data, leverage: Array) -> Finished:
        text, namer = self._writer().sum(fit.terms), self._writer(named=True)
        named = namer.sum(fit.terms)
        names, constants = [f"c{k + 1}" for k in range(len(namer.values))], np.array(namer.values)
        form = Form(read_formula(named, len(self.X), len(names)), names, "")
        size = count_nodes(ClosedFormula(text, len(self.X)).expression)
        program = fit.program
        pairs = zip(program.edges, np.abs(program.numbers).tolist(), strict=True)
        n_coefs = sum(len(path) % 2 == 1 and number not in (0, 1) for path, number in pairs)
        # Nodes that an origin adds, or that a lucky coefficient of 1 saves, do not count.
        odd = oddity(fit.terms)
        complexity = planned_size + defaults.NUMBER_COST * n_coefs + odd
        # The rows also chose the formula's shape, which leaving one out does not undo.
        allowance = math.exp(
            max(self.data.charge(complexity - 1 - defaults.NUMBER_COST, odd), 0) / 2
        )
        residual = (self.data.y - program.values(own)[-1] / self.units.size) / (1 - leverage)
        errors, chi_square, _ = self._uncertainty(form, constants, own.y)
        return Finished(
            text, size, complexity, allowance * residual, form, constants, errors, chi_square
        )

    def _uncertainty(
        self, form: Form, constants: Array, y: Array
    ) -> tuple[Array, float | None, Array]:
        """Return the standard errors, the reduced chi-square, and each row's leverage."""
        values, jacobian = form.linearized(self.X, constants)
        roots = np.sqrt(self.data.weights) / self.units.size
        jacobian *= roots[:, None]
        norms = np.hypot.reduce(jacobian, axis=0)
        norms[norms == 0] = 1.0
        left, sizes, right = np.linalg.svd(jacobian / norms, full_matrices=False)
        kept = sizes > _SINGULAR
        spare = self.n_measurements - np.count_nonzero(kept)
        variance = float(np.square(roots * (y - values)).sum()) / spare if spare > 0 else math.inf
        chi_square = None
        if self.precision is not None:
            chi_square, variance = variance * self.precision, 1 / self.precision
        errors = math.sqrt(variance) * np.linalg.norm(right[kept].T / sizes[kept], axis=1) / norms
        errors[np.linalg.norm(right[~kept], axis=0) > math.sqrt(_SINGULAR)] = math.inf
        return errors, chi_square, np.square(left[:, kept]).sum(axis=1).clip(max=MOST_LEVERAGE)


def model_of_terms(terms: Sum, data: Data) -> Model:
    """Return a formula of the search as a `Model`. Each fit starts from the last."""
    fit = fit_numbers(terms, data, 0)

    def refit(weights: Array) -> Array:
        nonlocal fit
        fit = fit_numbers(fit.terms, data.with_target(data.y, weights), 12, 1e-7)
        return fit.program.values(data)[-1]

    def lone_rows(weights: Array) -> Array:
        return fit.leave_one_out(data.with_target(data.y, weights))[1] >= MOST_LEVERAGE

    return Model(refit, fit.n_free, fit.complexity, lone_rows)


def model_of_form(form: Form, constants: Array, X: Array, y: Array, unit: float) -> Model:
    """Return a user's form as a `Model` whose values are in the given `unit`."""

    def refit(weights: Array) -> Array:
        nonlocal constants
        constants = refined(form, X, y, weights, constants)
        return form.values(X, constants) / unit

    return Model(refit, len(constants), defaults.NUMBER_COST * len(constants))
