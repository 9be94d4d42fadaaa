"""From rows to finished formulas: fit the user's forms, set outliers aside, search, and finish."""

import contextlib
import itertools
import math

import numpy as np

from econ.dictionaries.arrays import Array
from econ.losses import Loss, Squared
from econ.model.explain.expressions import Call, Expression, Name, Number, evaluate, variables

from . import defaults
from .algebra import tidy
from .finishing import Finished, Finisher, model_of_form, model_of_terms
from .fitting import Data, Fit, fit_numbers
from .form_fitting import fit_form
from .forms import Form
from .front import Front, front_of, mean_square
from .noise import Judgement, best_judgement, first_judgement
from .rows import Rows
from .search import Control
from .stages import search_formulas, short_search
from .terms import BRACKET, COS, EXP, FUNCTION_NAMES, LOG, SIN, Sum, Term, function_of
from .units import Units

# With very uneven weights, the rows count as this many times their effective number (Kish's).
_UNEVEN = 2.0
# A formula is rough if its squared error is this many times that of the best.
_ROUGH = 2.0
# A runner-up's squared error is at most the exponential of this times the best of its size.
_CLOSE = 1.0
# With a robust loss, a search runs up to so often, while it changes the judgement of more than
# this share of the rows.
_SEARCHES, _CHANGED = 3, 0.005
_FUNCTIONS = {name: function for function, name in FUNCTION_NAMES.items() if name != "sign"}


class Discovery:
    """One fit of a `FormulaRegressor`, whose arguments these are.

    Parameters
    ----------
    rows : Rows
    forms : list of Form
    loss : Loss
    max_size : int
    effort : float
    control : Control
    """

    def __init__(
        self,
        rows: Rows,
        forms: list[Form],
        loss: Loss,
        max_size: int,
        effort: float,
        control: Control,
    ) -> None:
        self._rows, self._forms, self._loss = rows, forms, loss
        self._max_size, self._effort = max_size, effort
        # A sine and a cosine differ only in their phase, so the search has both or neither.
        waves = control.functions & {SIN, COS}
        self._wave = min(waves) if len(waves) == 1 else None
        if waves:
            control = control._replace(functions=control.functions | {SIN, COS})
        self._control, y = control, rows.y
        if not isinstance(loss, Squared):  # one wild value must not set the target's unit
            y = np.minimum(np.abs(y), np.quantile(np.abs(y[y != 0]), 0.75) if y.any() else 0.0)
        self._units = units = Units(rows.X.T, y, rows.box, rows.dates)
        self._precisions = rows.weights
        if rows.errors is not None:
            self._precisions = rows.weights * (units.size / rows.errors) ** 2
        X, box = units.scaled()
        self._all = data = Data(X, rows.y / units.size, self._precisions, box)
        data.row_share = min(1.0, _UNEVEN / (len(data) * float(rows.weights @ rows.weights)))
        data.has_errors = rows.errors is not None

    def run(self) -> Front:
        """Return the best formula of each size, the runners-up, and the user's forms."""
        with np.errstate(all="ignore"):  # trial formulas overflow, and are then dropped
            if isinstance(self._loss, Squared):
                is_good = np.ones(len(self._all), dtype=bool)
                return self._finish(is_good, *self._search(is_good))
            judgement = self._pilot()
            for _ in range(_SEARCHES):
                is_good, found = judgement.is_good, self._search(judgement.is_good)
                finalists = _finalists(found[1], found[2], 0)
                judgement = self._judge([fit.terms for fit in finalists], found[0], judgement)
                if np.mean(judgement.is_good != is_good) <= _CHANGED:
                    break
            return self._finish(is_good, *found)

    def _fit_forms(self, rows: Array, weights: Array) -> list[Array]:
        X, y, (rng, _, should_stop, _) = self._units.X[:, rows], self._rows.y[rows], self._control
        return [fit_form(form, X, y, weights[rows], rng, should_stop) for form in self._forms]

    def _pilot(self) -> Judgement:
        """Judge the rows by short searches and the user's forms, under ever better weights."""
        judgement = first_judgement(self._all)
        # Far rows first do not count at all. Then they count a little, in case they form a peak.
        for is_strict in (True, False):
            rows, formulas = judgement.is_good | (not is_strict), []
            if self._effort:
                data = self._subset(rows, judgement.weights)
                formulas = short_search(data, self._max_size, self._effort, self._control)
            judgement = self._judge(formulas, self._fit_forms(rows, judgement.weights), judgement)
        return judgement

    def _judge(self, formulas: list[Sum], constants: list[Array], old: Judgement) -> Judgement:
        X, y, size = self._units.X, self._rows.y, self._units.size
        pairs = zip(self._forms, constants, strict=True)
        models = [model_of_form(form, values, X, y, size) for form, values in pairs]
        models += [model_of_terms(terms, self._all) for terms in formulas]
        return best_judgement(models, self._all, old)

    def _subset(self, rows: Array, weights: Array) -> Data:
        data = self._all
        return data.with_rows(data.X[:, rows], data.y[rows], weights[rows], data.box, data.unit)

    def _search(self, is_good: Array) -> tuple[list[Array], list[Sum], Data]:
        """Return the constants of the user's forms, the formulas found, and their weighted rows."""
        plain = self._subset(is_good, self._all.weights)
        constants = self._fit_forms(is_good, self._all.weights)
        if not self._effort:
            return constants, [(Term(float(plain.weights @ plain.y)),)], plain
        seeds = []
        for form, values in zip(self._forms, constants, strict=True):
            with contextlib.suppress(ArithmeticError, ValueError):  # the search lacks a function
                numbers = dict(zip(form.symbols, values.tolist(), strict=True))
                inner = _as_terms(form.tree, numbers, self._units)
                seeds.append(tidy((Term(1 / self._units.size, (function_of(BRACKET, inner),)),)))
        return constants, *search_formulas(
            plain, seeds, self._max_size, self._effort, self._control
        )

    def _finish(
        self, is_good: Array, constants: list[Array], formulas: list[Sum], data: Data
    ) -> Front:
        rows, units = self._rows, self._units
        plain = self._subset(is_good, self._all.weights)
        precision = rows.total * self._precisions[is_good].sum() if data.has_errors else None
        X, count = units.X[:, is_good], rows.n_measurements * is_good.mean()
        finisher = Finisher(units, plain, X, self._loss, count, precision, self._wave)

        def finish_all(data: Data, n_runners_up: int) -> list[Finished]:
            fits = _finalists(formulas, data, n_runners_up)
            return [entry for fit in fits for entry in finisher._replace(data=data).found(fit)]

        finished = finish_all(data, defaults.RUNNERS_UP)
        if finished and not np.allclose(data.weights, plain.weights, atol=0):
            # Weights for the noise do not suit a rough formula, whose error is mostly bias.
            rough = _ROUGH * min(mean_square(entry, plain.weights) for entry in finished)
            finished += [e for e in finish_all(plain, 0) if mean_square(e, plain.weights) > rough]
        if not any(entry.size == 1 for entry in finished):
            raise ValueError(
                f"A target of size {units.size:g} is too near float64's limits. Rescale it."
            )
        finished = [entry for entry in finished if entry.size <= self._max_size]
        given = list(map(finisher.given, self._forms, constants))
        return front_of(given, finished, plain.weights, data.roots**2, units.size, is_good)


def _finalists(formulas: list[Sum], data: Data, n_runners_up: int) -> list[Fit]:
    """Return the best few formulas, those that beat every smaller one, and some runners-up.

    Rounding can shorten a law by many nodes, so a law need not beat every smaller formula yet.
    """
    fits = [fit_numbers(terms, data, 8, 1e-4) for terms in formulas]
    errors = {
        fit: max(float(fit.leave_one_out(data)[0] ** 2 @ data.weights), defaults.EXACT_ERROR)
        for fit in fits
        if fit.error < math.inf
    }
    scores = {
        fit: math.log(error) + data.charge(fit.complexity, fit.oddity)
        for fit, error in errors.items()
    }
    ranked, record = sorted(scores, key=scores.__getitem__), math.inf
    is_exact = bool(ranked) and ranked[0].is_exact  # then only exact formulas are its rivals
    finalists = [fit for fit in ranked[: defaults.FINALISTS] if fit.is_exact or not is_exact]
    for fit in sorted(ranked, key=lambda fit: fit.size):
        if scores[fit] < record:
            finalists.append(fit)
            record = scores[fit]
    if not is_exact:
        rivals = (
            fit
            for fit in ranked
            if fit not in finalists
            and all(
                scores[fit] < scores[other] + _CLOSE for other in ranked if other.size <= fit.size
            )
        )
        finalists += itertools.islice(rivals, n_runners_up)
    return list(dict.fromkeys(finalists))


def _as_terms(tree: Expression, constants: dict[str, float], units: Units) -> Sum:
    """Return a user's fitted form in the search's columns, or raise a ValueError."""
    if variables(tree) <= constants.keys():
        return (Term(float(evaluate(tree, constants))),)
    if isinstance(tree, Name):
        return units.input(int(tree.text[1:]))
    assert isinstance(tree, Call)
    parts = [_as_terms(part, constants, units) for part in tree.arguments]
    brackets = [function_of(BRACKET, part) for part in parts]
    match tree:
        case Call("+"):
            return sum(parts, ())
        case Call("*"):
            factors = brackets
        case Call("/"):
            factors = [brackets[0], brackets[1]._replace(power=-1.0)]
        case Call("sqrt"):
            factors = [brackets[0]._replace(power=0.5)]
        case Call("**", (_, power)) if variables(power) <= constants.keys():
            is_free = bool(variables(power)) or not isinstance(power, Number)
            factors = [brackets[0]._replace(power=parts[1][0].coef, free=is_free)]
        case Call("**"):
            factors = [function_of(EXP, (Term(1.0, (function_of(LOG, parts[0]), brackets[1])),))]
        case Call(name) if (name := name.replace("fabs", "abs")) in _FUNCTIONS:
            factors = [function_of(_FUNCTIONS[name], parts[0])]
        case _:
            raise ValueError(tree.function)
    return (Term(1.0, tuple(factors)),)
