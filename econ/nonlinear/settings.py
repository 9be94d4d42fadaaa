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
from econ.dictionaries import CurveProduct, Family
from econ.dictionaries.arguments import check_choice, check_count, check_number
from econ.dictionaries.arrays import Array
from econ.dictionaries.mix import Mix
from econ.losses import Loss
from econ.losses.links import SOFTMAX
from econ.losses.loss import link_of
from econ.model.scaling import SCALINGS, Scaling
from econ.optimizers import Maximizer, MultiStart
from econ.penalties import L1, Penalty
from econ.solvers.curves.terms import ProductSum
from econ.solvers.problems.blocks import BlockProblem
from econ.solvers.problems.families import FamilyDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.stochastic.solver import is_fast_on

from . import defaults
from .constraints import constrain, input_directions, read_interactions
from .curve_layout import CurveLayout, learn_axes
from .layout import (
    FamilyLayout,
    layout_beside_curves,
    layout_without_atoms,
    plain_layout,
    scaling_for,
)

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
    losses. With `curves`, a path fits products of curves, and not the atoms of `mix`.
    `jitter` says whether mini-batch
    steps add noise to the rows, and `own_dictionary` whether the user chose the families. Without a
    `maximizer`, that of the `effort` is used. Unless `keeps_lasso` is set, folds that choose alpha
    may prefer a model that is not the LASSO's solution.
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
    curves: CurveLayout | None = None
    own_dictionary: bool = False
    jitter: bool = False
    keeps_lasso: bool = True

    @property
    def alpha_unit(self) -> float:
        """The user's alpha that corresponds to an alpha of 1 in standard units."""
        return self.scale ** (self.loss.degree - 1)

    @property
    def effort(self) -> defaults.Effort:
        """How a path is followed with this solver."""
        if self.curves:
            return defaults.CURVE_EFFORT
        return defaults.MINI_BATCH_EFFORT if self.solver == "sgd" else defaults.EXACT_EFFORT

    @functools.cached_property
    def finite(self) -> bool:
        """Whether every family is finite."""
        return all(map(self.mix.is_finite, range(len(self.mix.families))))

    @property
    def needs_all_rows(self) -> bool:
        """Whether the solver, or a family's atoms or weights, rule out rows in blocks."""
        if self.curves:
            return False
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

    def standardize(self, sample: Sample, products: ProductSum | None = None) -> Sample:
        """Return the user's rows in standard units, with the output of `products` as known."""
        X = sample.X if self.curves and self.scaling.is_identity else self.scaling(sample.X)
        if not (self.finite or self.scaling.is_identity):  # in place, as there may be many rows
            np.divide(np.rint(np.multiply(X, _GRID, out=X), out=X), _GRID, out=X)
        y, offset = self.standard_targets(sample.y), sample.offset
        offset = None if offset is None else offset / self.scales
        if products is not None and products.terms:
            known = np.asarray(products.outputs(sample.X))
            if self.loss.shift_invariant:  # passes for least squares read no offset
                y = y - known
            else:
                offset = known if offset is None else offset + known
        return Sample(X, y, sample.weight, offset)

    def standard_targets(self, y: Array) -> Array:
        """Return the user's targets in standard units."""
        y = (y - self.center) / self.scales
        return y if self.finite or self.scale == 1 else np.rint(y * _GRID) / _GRID

    def standard_alpha(self, alpha: float) -> float:
        """Return the user's alpha in standard units."""
        mantissa, exponent = np.frexp(alpha / self.alpha_unit)
        return float(
            np.ldexp(mantissa if self.finite else np.rint(mantissa * _GRID) / _GRID, exponent)
        )

    def problem(
        self, sample: Sample | Blocks, rng: np.random.Generator, products: ProductSum | None = None
    ) -> Problem:
        """Return the atoms' problem on rows in the user's units, beside any fixed `products`."""
        standardize = functools.partial(self.standardize, products=products)
        rows = standardize(mean_row(sample) if isinstance(sample, Blocks) else sample)
        problem = self.standard_problem(rows, rng)
        if isinstance(sample, Blocks):
            parts = problem.dictionary, rows.y, rows.weight, self.loss, self.penalty
            return BlockProblem(*parts, blocks=sample, standardize=standardize, offset=rows.offset)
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


def make_settings(
    estimator: BaseEstimator, loss: Loss, sample: Sample, only_lines: bool = False
) -> Settings:
    """Return the settings for all families but `CurveProduct`, with a scaling fitted to `sample`.

    With `only_lines`, the default dictionary has nothing else.
    """
    scaling, classes = estimator.scaling, is_classifier(estimator)
    if is_default_fit(estimator):
        families = defaults.default_dictionary(classes, sample.weight.size)
        if only_lines:
            families, scaling = [defaults.LINES], "minmax" if scaling == "auto" else scaling
    else:
        families = other_families(as_families(estimator.dictionary, classes))
        if scaling == "auto":
            scaling = "rank" if estimator.dictionary is None else scaling_for(families)
    if not families:
        return _settings(estimator, loss, sample, layout_without_atoms(sample))
    if curve_family(estimator):
        layout = layout_beside_curves(families, sample, scaling, estimator.encoder_)
    else:
        layout = plain_layout(families, sample, scaling)
    return _settings(estimator, loss, sample, constrain(layout, estimator, sample.y.shape[1]))


def make_curve_settings(
    estimator: BaseEstimator, loss: Loss, summary: Sample, rows: Sample, groups: Any = None
) -> Settings:
    """Return the settings for products of curves, whose knots and keys come from all the `rows`.

    `summary` is the sample that `make_settings` gets, so that both have the same standard units.
    """
    family = curve_family(estimator)
    assert family is not None
    directions = input_directions(estimator, rows.y.shape[1])
    axes, beyond = learn_axes(estimator.encoder_, rows, directions, groups)
    layout = CurveLayout(axes, family.max_columns, read_interactions(estimator), beyond)
    settings = _settings(estimator, loss, summary, layout_without_atoms(summary))
    # By default, `positive` is about the coefficients of the smooth atoms.
    return replace(settings, curves=layout, positive=settings.positive and settings.own_dictionary)


def _settings(
    estimator: BaseEstimator, loss: Loss, sample: Sample, layout: FamilyLayout
) -> Settings:
    if estimator.positive and sample.y.shape[1] > 1:
        raise ValueError("positive=True needs a single output, or two classes.")
    center, scale, loss = loss.standardized(sample.y, sample.weight)
    scales = np.full(len(center), scale)
    several = loss.quadratic and len(center) > 1 and not is_classifier(estimator)
    if several and curve_family(estimator):
        spreads = [loss.standardized(y[:, None], sample.weight)[1] for y in sample.y.T]
        scales = np.where(np.ptp(sample.y, axis=0) > 0, spreads, scale)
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
        own_dictionary=estimator.dictionary is not None,
        keeps_lasso=estimator.dictionary is not None or estimator.solver != "auto",
    )


def is_default_fit(estimator: BaseEstimator) -> bool:
    """Return whether the fit chooses its own families and scaling."""
    return estimator.dictionary is None and estimator.solver in ("auto", "sgd")


def curve_family(estimator: BaseEstimator) -> CurveProduct | None:
    """Return the fit's `CurveProduct`, or None if it may have no curves and tables."""
    if estimator.dictionary is None:
        return CurveProduct() if is_default_fit(estimator) else None
    given = estimator.dictionary
    families = given if isinstance(given, list | tuple) else [given]
    found = [family for family in families if isinstance(family, CurveProduct)]
    return max(found, key=lambda family: family.max_columns, default=None)


def other_families(families: list[Family]) -> list[Family]:
    """Return the families whose atoms a maximizer finds: all but `CurveProduct`."""
    return [family for family in families if not isinstance(family, CurveProduct)]


def encoding_rules(estimator: BaseEstimator) -> EncodingRules:
    """Return how the estimator's categories and dates are to be encoded."""
    return defaults.DEFAULT_ENCODING if curve_family(estimator) else INDICATORS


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
