"""Fitting the constants of a user's form, without starting values.

The constants that enter linearly are always solved exactly (variable projection). For the others,
many random starts are scored at once, and the best few are refined by Levenberg-Marquardt steps.
Later rounds keep the best fits and draw one or two of their constants again. Starts have the size
that the form's dimensions suggest, so the units of the columns do not matter.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import leastsq

from econ.dictionaries.arrays import Array
from econ.model.explain.expressions import (
    Call,
    Expression,
    Name,
    Number,
    evaluate,
    functions,
    variables,
)

from .forms import Form, differentiate
from .proposals import spectral_peaks

# Starts are compared on this many rows, or on so many for each constant if that is more.
_ROWS, _ROWS_PER_CONSTANT = 300, 20
# Each round scores so many starts, in batches, and refines the best few for so many evaluations.
_DRAWS, _BATCH, _REFINED, _EVALUATIONS = 1200, 150, 8, 60
# The search ends after _PATIENCE rounds without progress, or after _ROUNDS in all.
_PATIENCE, _ROUNDS = 3, 12
# Later rounds vary the best so many fits.
_PARENTS = 3
# A start's size is spread around the suggested one by this standard deviation of its logarithm.
_SPREAD = 1.8
# The share of starts with a negative sign. People write forms so that most constants are positive.
_NEGATIVE = 0.3
# Two sums of squares within this share are the same fit.
_SAME = 1e-5
# A fit with a pole between the rows must be this many times better than one without.
_POLE = 2.0
# The size of a residual where the form is not defined, for a target of size 1.
_UNDEFINED = 1e6
# Added to the diagonal of a correlation matrix, so that equal columns do not make it singular.
_RIDGE = 1e-12
# Signs are changed in pairs only in forms with up to this many constants.
_MOST_PAIRED = 16


class _Trial(NamedTuple):
    error: float
    constants: Array


def fit_form(
    form: Form,
    X: Array,
    y: Array,
    weights: Array,
    rng: np.random.Generator,
    should_stop: Callable[[], bool],
) -> Array:
    """Return the constants of least weighted squared error. `X` has the shape (n_inputs, n_rows).

    The rows must be in a random order.
    """
    n_constants = len(form.names)
    if n_constants > len(y):
        raise ValueError(
            f"The candidate {form.text!r} has {n_constants} constants, but there are only "
            f"{len(y)} distinct rows."
        )
    rows = slice(max(_ROWS, _ROWS_PER_CONSTANT * n_constants))
    problem = _Problem(form, X[:, rows], y[rows], weights[rows])
    trials = _search(problem, rng, should_stop)
    for trial in sorted(trials, key=problem.preference(trials)):
        constants = _plainest(form, X, refined(form, X, y, weights, trial.constants))
        if np.isfinite(form.values(X, constants)).all():
            return constants
    raise ValueError(
        f"The candidate {form.text!r} has no finite value on some rows, for any constants that "
        "were tried. Look for a division by 0, or a logarithm or a root of a negative number."
    )


def refined(form: Form, X: Array, y: Array, weights: Array, constants: Array) -> Array:
    """Return the nearest minimum of the weighted squared error."""
    if not len(constants):
        return constants
    roots = _roots(y, weights)
    return leastsq(
        lambda c: _bounded(roots * (form.values(X, c) - y)),
        constants,
        Dfun=lambda c: roots[:, None] * form.linearized(X, c)[1],
        full_output=True,  # or it warns when the tolerances cannot be reached
        ftol=1e-15,
        xtol=1e-15,
        maxfev=1000,
    )[0]


def _roots(y: Array, weights: Array) -> Array:
    """Return the factors that give the weighted target a length of 1."""
    roots = np.sqrt(weights / weights.max()) / (np.abs(y).max() or 1.0)
    return roots / (np.linalg.norm(roots * y) or 1.0)


def _bounded(residual: Array) -> Array:
    return np.where(np.abs(residual) < _UNDEFINED, residual, _UNDEFINED)


class _Problem:
    """The error of a form as a function of its nonlinear constants alone."""

    def __init__(self, form: Form, X: Array, y: Array, weights: Array) -> None:
        self.form, self.X, self.y, self._roots = form, X, y, _roots(y, weights)
        self._symbols: list[str] = []
        for symbol in form.symbols:
            if _degree(form.tree, {*self._symbols, symbol}) < 2:
                self._symbols.append(symbol)
        self.is_linear = np.isin(form.symbols, self._symbols)

    def solved(self, starts: Array) -> tuple[Array, Array, Array]:
        """Solve for the linear constants in each row of `starts`.

        Return all the constants, the weighted residuals, and the linear constants' columns.
        """
        constants = np.where(self.is_linear, 0.0, starts)
        bound = self.form.bound(self.X, constants.T[:, :, None])
        offset, slopes = differentiate(self.form.tree, bound, self._symbols)
        residual = self._roots * (self.y - offset) + np.zeros((len(starts), 1))
        columns = np.empty((len(starts), len(self._symbols), len(self.y)))
        for k, symbol in enumerate(self._symbols):
            columns[:, k] = self._roots * slopes.get(symbol, 0.0)
        sizes = np.sqrt(np.square(columns).sum(axis=2))
        is_defined = np.isfinite(sizes).all(axis=1) & np.isfinite(residual).all(axis=1)
        columns[~is_defined], residual[~is_defined] = 0.0, _UNDEFINED
        sizes = np.where(is_defined[:, None] & (sizes > 0), sizes, 1.0)
        columns /= sizes[:, :, None]
        gram = columns @ columns.transpose(0, 2, 1) + _RIDGE * np.eye(len(self._symbols))
        coefs = np.linalg.solve(gram, columns @ residual[:, :, None])[:, :, 0]
        constants[:, self.is_linear] = coefs / sizes
        return constants, _bounded(residual - (coefs[:, None] @ columns)[:, 0]), columns

    def errors(self, starts: Array) -> Array:
        """Return the squared error of each start."""
        batches = (starts[i : i + _BATCH] for i in range(0, len(starts), _BATCH))
        return np.concatenate([np.square(self.solved(b)[1]).sum(axis=1) for b in batches])

    def descend(self, start: Array) -> _Trial:
        """Take Levenberg-Marquardt steps, with Kaufman's derivative of the projected residual."""
        start, free = start.copy(), ~self.is_linear

        def solved(values: Array) -> Iterator[Array]:
            start[free] = values
            return (part[0] for part in self.solved(start[None]))

        def jacobian(values: Array) -> Array:
            constants, _, columns = solved(values)
            slopes = self._roots[:, None] * self.form.linearized(self.X, constants)[1][:, free]
            gram = columns @ columns.T + _RIDGE * np.eye(len(columns))
            return columns.T @ np.linalg.solve(gram, columns @ slopes) - slopes

        values = start[free]
        if free.any():
            settings = {"full_output": True, "maxfev": _EVALUATIONS, "xtol": 1e-14}
            values = leastsq(lambda v: [*solved(v)][1], values, Dfun=jacobian, **settings)[0]
        constants, residual, _ = solved(values)
        error = max(float(residual @ residual), _RIDGE**2 / _SAME)
        return _Trial(error * (_POLE if self._has_pole(constants) else 1.0), constants)

    def preference(self, trials: list[_Trial]) -> Callable[[_Trial], tuple[float, float]]:
        """Return a sort key. Of equal fits, it puts the smoothest first, and no alias of a wave."""
        least = min(trial.error for trial in trials) * (1 + _SAME)
        widths = {f"u{j}": width for j, width in enumerate(np.ptp(self.X, axis=1))}

        def key(trial: _Trial) -> tuple[float, float]:
            if trial.error > least:
                return trial.error, 0.0
            bound = self.form.bound(self.X, trial.constants)
            slopes = differentiate(self.form.tree, bound, widths)[1]
            return least, sum(float(np.nanmedian(np.abs(s))) * widths[u] for u, s in slopes.items())

        return key

    def _has_pole(self, constants: Array) -> bool:
        bound = self.form.bound(self.X, constants)
        divisors = (evaluate(part, bound) for part in _divisors(self.form.tree))
        return any(np.min(values) < 0 < np.max(values) for values in divisors)


def _divisors(tree: Expression) -> Iterator[Expression]:
    if isinstance(tree, Call):
        if tree.function == "/":
            yield tree.arguments[1]
        for part in tree.arguments:
            yield from _divisors(part)


def _degree(tree: Expression, symbols: set[str]) -> int:
    """Return 0 if `tree` has none of the `symbols`, 1 if it is linear in them, and else more."""
    if not isinstance(tree, Call):
        return int(isinstance(tree, Name) and tree.text in symbols)
    degrees = [_degree(part, symbols) for part in tree.arguments]
    if tree.function in ("+", "*"):
        return max(degrees) if tree.function == "+" else sum(degrees)
    return degrees[0] + 2 * degrees[1] if tree.function == "/" else 2 * max(degrees)


def _search(
    problem: _Problem, rng: np.random.Generator, should_stop: Callable[[], bool]
) -> list[_Trial]:
    """Return the local minima that were found, best first."""
    if problem.is_linear.all():
        return [problem.descend(np.zeros(len(problem.is_linear)))]
    sampler, trials, idle = _Starts(problem, rng), list[_Trial](), 0
    for _ in range(_ROUNDS):
        record = trials[0].error if trials else math.inf
        distinct = [t for i, t in enumerate(trials) if not i or _differs(t, trials[i - 1])]
        groups = [sampler.draw(problem.y)]
        if distinct:
            groups.append(sampler.vary([t.constants for t in distinct[:_PARENTS]]))
        for starts in groups:
            order = np.argsort(problem.errors(starts), kind="stable")
            # The very best starts tend to lie in one valley, so some come from further down.
            ranks = np.arange(_REFINED // len(groups)) ** 2 * len(groups)
            trials += [problem.descend(start) for start in starts[order[ranks]]]
        trials.sort(key=lambda trial: trial.error)
        idle = 0 if trials[0].error < record * (1 - _SAME) else idle + 1
        if idle == _PATIENCE or should_stop():
            break
    return trials


def _differs(trial: _Trial, better: _Trial) -> bool:
    return trial.error > better.error * (1 + _SAME)


class _Starts:
    """Random starting values, of the sizes that the form's dimensions suggest."""

    def __init__(self, problem: _Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng, form = problem, rng, problem.form
        self._inputs = sorted(name for name in variables(form.tree) if name[0] == "u")
        self._X = problem.X[[int(name[1:]) for name in self._inputs]]
        flags = {u for u, x in zip(self._inputs, self._X, strict=True) if set(x) <= {0.0, 1.0}}
        self._dimensions = _dimensions(form, self._inputs, flags, np.abs(problem.y).mean() or 1.0)
        # The levels of one constant start from the same value.
        stems = [name.partition("[")[0] for name in form.names]
        self._first = np.array([stems.index(stem) for stem in stems])
        self._has_wave = bool(functions(form.tree) & {"sin", "cos", "tan"})

    def draw(self, residual: Array) -> Array:
        """Return new starts. Waves also start from the periodogram of the `residual`."""
        rng, X, shape = self._rng, self._X, (_DRAWS, len(self._first))
        widths = np.where(np.ptp(X, axis=1) > 0, np.ptp(X, axis=1), 1.0)
        # For each constant, the inputs' size is that of a row (exactly, for a position, or
        # roughly), of their range, or of a period.
        kinds = rng.integers(3 + self._has_wave, size=shape)
        sizes = np.abs(X.T[rng.integers(X.shape[1], size=shape)])
        sizes = np.where((kinds == 2)[:, :, None], widths / 4, np.where(sizes > 0, sizes, widths))
        for j, x in enumerate(X) if self._has_wave else ():
            z = (x - x.mean()) / widths[j]
            trend = np.vander(z, 3) @ np.linalg.lstsq(np.vander(z, 3), residual)[0]
            if rates := spectral_peaks(x, residual - trend)[0]:
                sizes[kinds == 3, j] = 1 / rng.choice(rates, np.count_nonzero(kinds == 3))
        logs = (np.log(sizes) * self._dimensions[:, :-1]).sum(axis=2) + self._dimensions[:, -1]
        is_exact = np.isin(kinds, (0, 3)) & (np.abs(self._dimensions[:, :-1]) > 0.1).any(axis=1)
        logs += _SPREAD * rng.standard_normal(shape) * ~is_exact
        return (np.exp(logs) * np.where(rng.random(shape) < _NEGATIVE, -1, 1))[:, self._first]

    def vary(self, parents: list[Array]) -> Array:
        """Return copies of the `parents`, each with about two nonlinear constants drawn again."""
        problem, rng = self._problem, self._rng
        residual = np.nan_to_num(problem.y - problem.form.values(problem.X, parents[0]))
        free = np.flatnonzero(~problem.is_linear)
        is_new = rng.random((_DRAWS, len(self._first))) < 1 / len(free)
        is_new[np.arange(_DRAWS), rng.choice(free, _DRAWS)] = True
        return np.where(is_new, self.draw(residual), rng.choice(parents, _DRAWS))


def _dimensions(form: Form, inputs: list[str], flags: set[str], target: float) -> Array:
    """Return the logarithm of each constant's size, as a linear function of the inputs' and 1.

    The terms of a sum should have one size, a function's argument the size 1, and the whole form
    the size of the `target`. These are linear equations in the logarithms.
    """
    names, equations = [*form.symbols, *inputs, "1"], []
    unit = dict(zip(names, np.eye(len(names)), strict=True))

    def log_size(tree: Expression) -> Array:
        if not isinstance(tree, Call) or variables(tree) <= flags:
            if isinstance(tree, Name) and tree.text not in flags:
                return unit[tree.text]
            return unit["1"] * (math.log(abs(tree.value) or 1) if isinstance(tree, Number) else 0)
        parts = [log_size(part) for part in tree.arguments]
        match tree:
            case Call("*"):
                return np.sum(parts, axis=0)
            case Call("/"):
                return parts[0] - parts[1]
            case Call("sqrt" | "fabs" as function):
                return parts[0] / (2 if function == "sqrt" else 1)
            case Call("**", (_, power)) if not variables(power):
                return parts[0] * float(np.nan_to_num(evaluate(power, {}), posinf=0, neginf=0))
            case Call("**", (_, power)):
                equations.append(parts[1])
                return parts[0] * all(name[0] == "c" for name in variables(power))
            case Call("+" | "min" | "max" | "hypot" | "<" | "<=" | "if" as function):
                parts = parts[function == "if" :]
                equations.extend(part - parts[0] for part in parts[1:])
                return parts[0] * (function[0] != "<")
        equations.extend(parts if tree.function != "sign" else ())
        return 0 * parts[0]

    equations.append(log_size(form.tree) - math.log(target) * unit["1"])
    # An equation with only numbers and inputs says nothing of the constants, and drops out.
    unknown, known = np.hsplit(np.array(equations), [len(form.names)])
    return np.linalg.lstsq(unknown, -known)[0]


def _plainest(form: Form, X: Array, constants: Array) -> Array:
    """Drop minus signs and whole turns of a phase wherever that changes no value."""
    values = form.values(X, constants)
    for _ in range(3 * len(constants)):
        for trial in _equivalents(constants):
            if np.abs(form.values(X, trial) - values).max() <= 1e-11 * np.abs(values).max():
                constants = trial
                break
        else:
            break
    return constants


def _equivalents(constants: Array) -> Iterator[Array]:
    """Yield plainer constants that may mean the same.

    A sign may need a second change to make up for it, as in ``a*sin(w*t + phase)``.
    """
    for i, value in enumerate(constants.tolist()):
        unit = np.arange(len(constants)) == i
        if abs(value) > math.pi:
            yield np.where(unit, math.remainder(value, math.tau), constants)
        if value < 0:
            flipped = np.where(unit, -value, constants)
            yield flipped
            for k in range(i + 1, len(constants) if len(constants) <= _MOST_PAIRED else 0):
                other = np.arange(len(constants)) == k
                for new in (-constants[k], constants[k] + math.pi, math.pi - constants[k]):
                    yield np.where(other, new, flipped)
