"""From finished formulas to what a fitted estimator keeps: their ranks, models and intervals."""

import math
from typing import NamedTuple

import numpy as np

from econ.data.encoding.encoder import Encoder
from econ.data.rows.sample import Sample
from econ.dictionaries.arrays import Array
from econ.dictionaries.mix import Mix
from econ.model.explain.expressions import Name, variables
from econ.model.explain.formula import Text, one_line
from econ.model.explain.profile import learn_profile
from econ.model.explain.view import features_by_column, unused_name
from econ.model.intervals import Intervals, quantiles
from econ.model.model import Model
from econ.model.scaling import fit_scaling
from econ.nonlinear.fitting.noise_size import fit_error_sizes

from . import defaults
from .candidates import ALL_DIGITS, FOUND, GIVEN, RUNNER_UP, Candidate, ClosedFormula
from .finishing import Finished

# The size of the errors is modelled on at most this many rows.
_SIZE_ROWS = 2000
# Errors below this share of the target's size are rounding, and their size is not modelled.
_ROUNDING = 1e-10


class Front(NamedTuple):
    """The formulas that a fit keeps.

    Attributes
    ----------
    entries : list of Finished
        By size, and then by error.
    sources : list of str
        FOUND, GIVEN or RUNNER_UP for each.
    errors : list of float
        Their validated root mean square errors.
    default : int
        The position of the one to use.
    unit : float
        The unit of their residuals.
    is_good : ndarray of bool
        The rows that are not outliers. Only those have residuals.
    """

    entries: list[Finished]
    sources: list[str]
    errors: list[float]
    default: int
    unit: float
    is_good: Array


def mean_square(entry: Finished, weights: Array) -> float:
    """Return a formula's validated squared error. It is the same for all exact formulas."""
    return max(float(np.square(entry.residual) @ weights), defaults.EXACT_ERROR)


def front_of(
    given: list[Finished],
    found: list[Finished],
    weights: Array,
    noise_weights: Array,
    unit: float,
    is_good: Array,
) -> Front:
    """Rank the formulas by their errors under the user's `weights`.

    The default is chosen under the `noise_weights`, which tell formulas apart more sharply.
    """
    default = _plainest(found, noise_weights)
    front = _unbeaten(found, weights)
    if default.size == 1:
        default = front[0]
    if not any(entry is default for entry in front):  # it takes the place of those that beat it
        error = mean_square(default, weights)
        beaten = [e for e in front[1:] if e.size > default.size or mean_square(e, weights) > error]
        front = [front[0], default, *(e for e in beaten if e.size != default.size)]
    if given:
        best = _plainest(given, weights)
        # A user's form has a meaning, which is worth more than a small gain.
        if _is_as_good(best, default, weights, defaults.ERRORS_OF_GIVEN):
            default = best
    ranked: dict[str, tuple[Finished, str]] = {}
    others = sorted(found, key=lambda entry: mean_square(entry, noise_weights))
    if mean_square(default, noise_weights) == defaults.EXACT_ERROR:  # only its equals are rivals
        others = [e for e in others if mean_square(e, noise_weights) == defaults.EXACT_ERROR]
    for entries, source in ((given, GIVEN), (front, FOUND), (others, RUNNER_UP)):
        for entry in entries:
            if source != RUNNER_UP or all(_differs(entry, other) for other, _ in ranked.values()):
                ranked.setdefault(entry.text, (entry, source))
    pairs = sorted(ranked.values(), key=lambda pair: (pair[0].size, mean_square(pair[0], weights)))
    entries, sources = map(list, zip(*pairs, strict=True))
    errors = [unit * math.sqrt(mean_square(entry, weights)) for entry in entries]
    position = [entry.text for entry in entries].index(default.text)
    return Front(entries, sources, errors, position, unit, is_good)


def _differs(entry: Finished, other: Finished) -> bool:
    """Whether two formulas differ in more than their digits, or the order of their parts."""
    if entry.size != other.size:
        return True
    return entry.form.tree != other.form.tree and sorted(entry.text) != sorted(other.text)


def _unbeaten(entries: list[Finished], weights: Array) -> list[Finished]:
    """Return the formulas that are more accurate than all smaller ones, shortest first."""
    front: list[Finished] = []
    for entry in sorted(entries, key=lambda e: (e.size, mean_square(e, weights), e.complexity)):
        if not front or mean_square(entry, weights) < mean_square(front[-1], weights):
            front.append(entry)
    return front


def _plainest(entries: list[Finished], weights: Array) -> Finished:
    """Return the least complex formula that is not measurably worse than the best."""
    best = min(entries, key=lambda entry: mean_square(entry, weights))
    for entry in sorted(entries, key=lambda e: (e.complexity, e.size, mean_square(e, weights))):
        allowed = defaults.ERRORS_OF_CONSTANT if entry.size == 1 else defaults.STANDARD_ERRORS
        if _is_as_good(entry, best, weights, allowed):
            return entry
    return best


def _is_as_good(entry: Finished, best: Finished, weights: Array, allowed: float) -> bool:
    """Whether the squared error exceeds that of `best` by at most `allowed` standard errors."""

    def standard_error(values: Array) -> float:
        return float(np.linalg.norm(weights * (values - np.average(values, weights=weights))))

    # If a few rows make a formula much worse, they also make the difference look uncertain.
    squares = best.residual**2
    noise = min(standard_error(entry.residual**2 - squares), standard_error(squares))
    return mean_square(entry, weights) - mean_square(best, weights) <= allowed * noise


def candidates_of(front: Front, sample: Sample, box: Array, encoder: Encoder) -> list[Candidate]:
    """Wrap each formula as a model of one term, which the plots and the exports take.

    All formulas share the default one's model of how the errors' size depends on the row.
    """
    X, weights, unit, n_features = sample.X, sample.weight, front.unit, box.shape[1]
    formulas = [ClosedFormula(entry.text, n_features) for entry in front.entries]
    outputs = [formula.predict(X, encoder)[:, None] for formula in formulas]
    intervals, default = Intervals(len(X)), front.entries[front.default]
    if front.errors[front.default] > _ROUNDING * unit:
        rows = slice(_SIZE_ROWS)
        residuals, shares = unit * default.residual[rows, None], weights[rows] / weights[rows].sum()
        sizes, _ = fit_error_sizes(X[rows], outputs[front.default][rows], residuals, shares)
        intervals = Intervals(len(X), sizes)
    scaling, candidates = fit_scaling(box, np.ones(2), "none"), []
    for i, (entry, formula, output) in enumerate(
        zip(front.entries, formulas, outputs, strict=True)
    ):
        mean = weights @ output
        spread = unit * np.sqrt(weights @ ((output - mean) / unit) ** 2)
        mix, atom = Mix([formula], n_features), np.zeros((1, 2))
        model = Model(scaling, mix, atom, np.ones((1, 1)), np.zeros(1), mean, spread)
        relative = unit * entry.residual[:, None] / intervals.relative_sizes(X, output)
        names, text = _names_and_text(entry, encoder)
        candidates.append(
            Candidate(
                model,
                learn_profile(model, features_by_column(encoder), sample),
                entry.size,
                front.errors[i],
                Intervals(len(X), intervals.sizes, quantiles(relative, weights)),
                front.sources[i],
                text,
                tuple(zip(names, entry.constants.tolist(), entry.errors.tolist(), strict=True)),
                entry.chi_square,
            )
        )
    return candidates


def _names_and_text(entry: Finished, encoder: Encoder) -> tuple[list[str], str]:
    """Return the names of a formula's constants, and the formula written with them."""
    form = entry.form
    if form.text:
        return form.names, form.text
    names = [unused_name(name, encoder) for name in form.names]
    notation, spellings = Text(ALL_DIGITS), dict(zip(form.symbols, names, strict=True))
    inputs = variables(form.tree) - spellings.keys()
    spellings |= {name: one_line(Name(name), encoder, notation) for name in inputs}
    return names, notation.write(form.tree, spellings)
