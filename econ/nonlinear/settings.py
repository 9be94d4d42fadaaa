"""An estimator's validated settings, with the scaling of inputs and target."""

import copy
import functools
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, is_classifier

from econ.data.encoding.learning import INDICATORS, EncodingRules
from econ.data.rows.forgetting import check_half_life
from econ.data.rows.sample import Blocks, Sample, Totals
from econ.dictionaries import Family
from econ.dictionaries.arguments import check_choice, check_count, check_number
from econ.dictionaries.arrays import Array
from econ.dictionaries.mix import Mix
from econ.losses import Loss
from econ.losses.links import SOFTMAX
from econ.losses.loss import link_of
from econ.model.scaling import SCALINGS, Scaling
from econ.optimizers import Maximizer, MultiStart
from econ.penalties import L1, Penalty
from econ.solvers.problems.blocks import BlockProblem
from econ.solvers.problems.families import FamilyDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.refine.table_keys import Key
from econ.solvers.stochastic.solver import is_fast_on

from . import defaults
from .constraints import constrain
from .layout import default_layout, plain_layout

# The search of a continuous family is sensitive to the last bits of its data, and a change of
# units alters those bits. Rounding to this grid, which is finer than float32, makes the data the
# same in any units.
_GRID = 2.0**26


@dataclass(frozen=True)
class Settings:
    """An estimator's arguments, checked and completed for one table.

    The solvers work in *standard units*: on the scaled inputs, and on the target
    ``(y - center) / scales``. `loss`, and every alpha in `econ.nonlinear.fitting`, are in those
    units. The *user's units* are those of the encoded table and the target as given.

    `scales` has an entry for each output, and `scale`, their root mean square, converts alphas and
    losses. `keys` are the inputs that look-up tables may read. `jitter` says whether mini-batch
    steps add noise to the rows, and `own_dictionary` whether the user chose the families. Without a
    `maximizer`, that of the `effort` is used.
    """

    mix: Mix
    maximizer: Maximizer | None
    solver: str
    loss: Loss
    penalty: Penalty
    positive: bool
    max_terms: int | None
    slide: bool
    refit: bool
    scaling: Scaling
    center: Array
    scale: float
    scales: Array
    keys: tuple[Key, ...]
    own_dictionary: bool = False
    jitter: bool = False

    @property
    def alpha_unit(self) -> float:
        """The user's alpha that corresponds to an alpha of 1 in standard units."""
        return self.scale ** (self.loss.degree - 1)

    @property
    def effort(self) -> defaults.Effort:
        """How a path is followed with this solver."""
        return defaults.MINI_BATCH_EFFORT if self.solver == "sgd" else defaults.EXACT_EFFORT

    @functools.cached_property
    def finite(self) -> bool:
        """Whether every family is finite."""
        return all(map(self.mix.is_finite, range(len(self.mix.families))))

    @property
    def needs_all_rows(self) -> bool:
        """Whether the solver, or a family's atoms or weights, rule out rows in blocks."""
        if self.solver not in ("asd", "sgd", "auto"):
            return True
        rows = np.random.default_rng(0).random((200, self.mix.n_features))
        return any(
            family.normalized
            or not np.array_equal(family.candidates(X[:1]), family.candidates(X[1:]))  # type: ignore[arg-type]
            for position, family in enumerate(self.mix.families)
            for X in [self.mix.select(position, rows)]
        )

    def smooth_variant(self) -> "Settings | None":
        """Return the default classifier's settings with smoother atoms; None for any other fit."""
        classes = link_of(self.loss).gives_probabilities
        if self.own_dictionary or not classes or self.solver != "sgd":
            return None
        mix = copy.copy(self.mix)
        mix.families = tuple(
            defaults.SMOOTH_PERCEPTRONS if family in defaults.SHARP_PERCEPTRONS else family
            for family in mix.families
        )
        return None if mix.families == self.mix.families else replace(self, mix=mix, jitter=True)

    def standardize(self, sample: Sample) -> Sample:
        """Return the user's rows in standard units."""
        X, y = self.scaling(sample.X), (sample.y - self.center) / self.scales
        if not self.finite:
            if not self.scaling.is_identity:  # in place, because there may be very many rows
                np.divide(np.rint(np.multiply(X, _GRID, out=X), out=X), _GRID, out=X)
            y = y if self.scale == 1 else np.rint(y * _GRID) / _GRID
        offset = None if sample.offset is None else sample.offset / self.scales
        return Sample(X, y, sample.weight, offset)

    def standard_alpha(self, alpha: float) -> float:
        """Return the user's alpha in standard units."""
        mantissa, exponent = np.frexp(alpha / self.alpha_unit)
        return float(
            np.ldexp(mantissa if self.finite else np.rint(mantissa * _GRID) / _GRID, exponent)
        )

    def problem(self, sample: Sample | Blocks, rng: np.random.Generator) -> Problem:
        """Return the optimisation problem on rows that are in the user's units."""
        rows = self.standardize(mean_row(sample) if isinstance(sample, Blocks) else sample)
        problem = self.standard_problem(rows, rng)
        if isinstance(sample, Blocks):
            parts = problem.dictionary, rows.y, rows.weight, self.loss, self.penalty
            return BlockProblem(
                *parts, blocks=sample, standardize=self.standardize, offset=rows.offset
            )
        return problem

    def standard_problem(self, rows: Sample, rng: np.random.Generator) -> Problem:
        """Return the optimisation problem on rows that are in standard units."""
        maximizer, sign = self.maximizer or self.effort.maximizer, int(self.positive)
        dictionary = FamilyDictionary(self.mix, rows.X, rows.weight, maximizer, rng, sign)
        return Problem(dictionary, rows.y, rows.weight, self.loss, self.penalty, offset=rows.offset)


def mean_row(sample: Sample | Blocks) -> Sample:
    """Return the weighted mean of the rows, as a sample of one row."""
    X, y, *offset = (mean[None] for mean in sample.total(_means))
    return Sample(X, y, np.ones(1), *offset)


def _means(block: Sample) -> Totals:
    return tuple(block.weight @ a for a in (block.X, block.y, block.offset) if a is not None)


def check_arguments(estimator: BaseEstimator) -> None:
    """Check the arguments whose validity does not depend on the data."""
    if isinstance(estimator.alpha, str):
        if estimator.alpha != "cv":
            raise ValueError(f"alpha must be 'cv' or a number, got {estimator.alpha!r}.")
    else:
        check_number("alpha", estimator.alpha)
    if estimator.max_terms is not None:
        check_count("max_terms", estimator.max_terms, 0)
    if estimator.max_time is not None:
        check_number("max_time", estimator.max_time, strict=True)
    if (n_jobs := estimator.n_jobs) is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise ValueError(f"n_jobs must be None, a number of cores, or -1 for all, got {n_jobs!r}.")
    for flag in ("positive", "slide", "refit"):
        check_choice(flag, getattr(estimator, flag), (True, False))
    check_choice("scaling", estimator.scaling, ("auto", *SCALINGS))
    check_count("memory", estimator.memory, 2)
    check_half_life(estimator.half_life)


def make_settings(estimator: BaseEstimator, loss: Loss, sample: Sample) -> Settings:
    """Fill in the defaults of the estimator's arguments, and fit the scaling to `sample`."""
    if estimator.positive and sample.y.shape[1] > 1:
        raise ValueError("positive=True needs a single output, or two classes.")
    center, scale, loss = loss.standardized(sample.y, sample.weight)
    scales, scaling = np.full(len(center), scale), estimator.scaling
    if is_default_fit(estimator):
        families = defaults.default_dictionary(is_classifier(estimator), sample.weight.size)
        layout = default_layout(families, sample, scaling, estimator.encoder_)
        if loss.quadratic and len(center) > 1 and not is_classifier(estimator):
            spreads = [loss.standardized(y[:, None], sample.weight)[1] for y in sample.y.T]
            scales = np.where(np.ptp(sample.y, axis=0) > 0, spreads, scale)
    else:
        if scaling == "auto":  # ranks would distort the shapes of a family that the user chose
            scaling = "rank" if estimator.dictionary is None else "range"
        families = as_families(estimator.dictionary, is_classifier(estimator))
        layout = plain_layout(families, sample, scaling)
    layout = constrain(layout, estimator, sample.y.shape[1])
    penalty = _instance("penalty", estimator.penalty, Penalty, L1())
    return Settings(
        mix=layout.mix,
        maximizer=_instance("maximizer", estimator.maximizer, Maximizer, MultiStart())
        if estimator.maximizer is not None
        else None,
        solver=_solver_name(estimator, layout.mix, penalty, loss, sample),
        loss=loss,
        penalty=penalty,
        positive=bool(estimator.positive),
        max_terms=estimator.max_terms,
        slide=bool(estimator.slide),
        refit=bool(estimator.refit),
        scaling=layout.scaling,
        center=center,
        scale=scale,
        scales=scales,
        keys=layout.keys,
        own_dictionary=estimator.dictionary is not None,
    )


def is_default_fit(estimator: BaseEstimator) -> bool:
    """Return whether the fit may use tables, parts of dates and the default's own scaling."""
    return estimator.dictionary is None and estimator.solver in ("auto", "sgd")


def encoding_rules(estimator: BaseEstimator) -> EncodingRules:
    """Return how the estimator's categories and dates are to be encoded."""
    return defaults.DEFAULT_ENCODING if is_default_fit(estimator) else INDICATORS


def _solver_name(
    estimator: BaseEstimator, mix: Mix, penalty: Penalty, loss: Loss, sample: Sample
) -> str:
    """Return the solver's name. If it is "auto", the problem will choose among the exact ones."""
    if estimator.solver == "sgd" and not estimator.slide:
        raise ValueError("solver='sgd' cannot take slide=False. 'auto' would work.")
    # A concave penalty is minimised by repeating active set descent, so "asd" serves it too.
    if estimator.solver == "asd" and penalty.separable and not penalty.convex:
        return "auto"
    many_classes = sample.y.shape[1] > 1 and link_of(loss) is SOFTMAX
    large = many_classes or len(sample.y) > defaults.MAX_ROWS_FOR_EXACT_PATH
    if estimator.solver == "auto" and large and estimator.slide and is_fast_on(mix, penalty):
        return "sgd"
    return estimator.solver


def fixed_alpha(estimator: BaseEstimator, settings: Settings) -> float | None:
    """Return the estimator's alpha in standard units, or None if folds are to choose it."""
    return None if isinstance(estimator.alpha, str) else settings.standard_alpha(estimator.alpha)


def as_families(dictionary: Any, classes: bool = False) -> list[Family]:
    """Return the families that the argument `dictionary` stands for."""
    if dictionary is None:
        return defaults.default_dictionary(classes)
    families = list(dictionary) if isinstance(dictionary, list | tuple) else [dictionary]
    if not families or not all(isinstance(family, Family) for family in families):
        raise ValueError(
            "dictionary must be an instance of Family, such as GaussianDIAG(), or a list of "
            f"them, got {dictionary!r}."
        )
    return [_own_copy(family) for family in families]


def _own_copy(family: Family) -> Family:
    """Copy a family, so that later changes to the user's object do not affect a fitted model."""
    try:
        return copy.deepcopy(family)
    except TypeError:  # it holds a lock, a file or the like
        return copy.copy(family)


def _instance(name: str, value: Any, kind: type, default: Any) -> Any:
    if value is not None and not isinstance(value, kind):
        raise ValueError(f"{name} must be None or an instance such as {default!r}, got {value!r}.")
    return default if value is None else value
