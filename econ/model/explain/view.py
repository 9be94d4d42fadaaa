"""A read-only view of a fitted estimator, for formulas, summaries, plots and exports.

The command line shows a saved model without scikit-learn or SciPy, which are slow to import.
So this package must not import them at module level.
"""

import functools
from typing import Any

import numpy as np

from econ.data.encoding.encoder import Column, Encoder
from econ.losses.loss import verified_link
from econ.model.effects.effect import Context, EncodedEffect, effects_of
from econ.model.effects.record import Record
from econ.model.effects.regroup import Key
from econ.model.predictions import Predictor

from .expressions import Expression
from .imitation import imitated_record
from .profile import Profile


class View:
    """A fitted model, with the names of its columns and targets.

    A *column* is one of the user's. The encoder turns it into one or more *features*, which are
    the inputs of the model. Atoms see *scaled inputs*: one for each feature, and then any copies
    that are scaled in another way. ``model.scaling.source`` gives a scaled input's feature.

    Attributes
    ----------
    fitted : Predictor
        It has all the estimator's fitted attributes.
    model : Model
    encoder : Encoder
    profile : Profile
    targets : list of str
        One name for each output of a regressor, or the name of a classifier's labels.
    classes : list or None
        The labels as Python's numbers or as text.
    link : Link
        How the output gives a regressor's prediction, or a classifier's probabilities.
    is_flat : bool
        Whether the estimator returns its one output as a vector, not as a matrix.
    has_column_names : bool
        Whether it was fitted on a data frame with names.
    source : dict or None
        How the training file was written, if the command line fitted it.
    closed_form : Expression or None
        The exact formula of a `FormulaRegressor`, in the features ``u0, u1, ...``.
    """

    def __init__(self, fitted: Predictor) -> None:
        self.fitted, self.model, self.encoder = fitted, fitted.model_, fitted.encoder_
        self.profile: Profile = fitted.profile_
        n_outputs = len(self.model.intercept)
        target = str(fitted.target_name_ or unused_name("y", self.encoder))
        self.classes = None if fitted.classes_ is None else list(map(_plain, fitted.classes_))
        is_single = n_outputs == 1 or self.classes is not None
        self.targets = [target] if is_single else [f"{target}{k}" for k in range(n_outputs)]
        self.link = verified_link(fitted.loss_, n_outputs)
        self.is_flat = n_outputs == 1 and fitted.y_ndim_ == 1
        self.has_column_names = fitted.feature_names_in_ is not None
        self.source = fitted.source_
        self.closed_form: Expression | None = fitted.formula and fitted.formula.expression

    @property
    def has_probabilities(self) -> bool:
        """Whether it is a classifier whose scores are log-odds."""
        return self.classes is not None and self.link.gives_probabilities

    @functools.cached_property
    def record(self) -> Record:
        """What is known of the effects. Without a stored record, it is estimated."""
        if self.profile.record is None:
            return imitated_record(self.model, self.encoder, self.profile)
        return self.profile.record.value

    @functools.cached_property
    def context(self) -> Context:
        """What the effects need to know of the model."""
        outputs = (
            self.targets if self.classes is None else self.classes[-len(self.model.intercept) :]
        )
        return Context(self.model, self.encoder, self.link, outputs)

    @functools.cached_property
    def effects(self) -> dict[Key, EncodedEffect]:
        """The effects, most important first."""
        return effects_of(self.context, self.record)

    def name(self, feature: int) -> str:
        """Return a feature's name, such as ``age`` or ``colour=red``."""
        return self.encoder.inputs[feature].name

    def column(self, feature: int) -> Column:
        """Return the column that a feature is made from."""
        return self.encoder.columns[self.encoder.inputs[feature].column]

    def is_flag(self, feature: int) -> bool:
        """Whether a feature is always 0 or 1."""
        role = self.encoder.inputs[feature].role
        return role in ("level", "missing") or self.column(feature).kind == "boolean"

    def is_binary(self, feature: int) -> bool:
        """Whether a feature is a flag, or a number that was 0 or 1 in every training row."""
        seen = self.profile is not None and bool(self.profile.binary[feature])
        return (seen and self.column(feature).kind == "number") or self.is_flag(feature)

    def flag_values(self, j: int) -> tuple[float, float]:
        """Return the scaled input `j` where its feature is 0, and where it is 1."""
        scaling, ends = self.model.scaling, np.array([0.0, 1.0])
        if (shift := scaling.shift(j)) is not None:
            ends = np.log(np.maximum(ends + shift, np.finfo(float).tiny))
        knots, levels = scaling.knots[j], scaling.levels[j]
        off, on = (np.interp(ends, knots, levels) if len(knots) else ends).tolist()
        return off, on


def view_of(estimator: Any) -> View:
    """Return the view of a fitted estimator that explains its terms, or of its `Predictor`."""
    if (fitted := predictor_of(estimator)).profile_ is None:
        raise TypeError(
            "This needs an ECONRegressor, an ECONClassifier or a FormulaRegressor, got a "
            f"{fitted.name}."
        )
    return View(fitted)


def predictor_of(estimator: Any) -> Predictor:
    """Return the predictor of one of ECON's estimators, after a check that it is fitted."""
    if isinstance(estimator, Predictor):
        return estimator
    if not any(kind.__module__.startswith("econ.") for kind in type(estimator).__mro__):
        raise TypeError(
            "This needs one of ECON's estimators, such as an ECONRegressor, got a "
            f"{type(estimator).__name__}."
        )
    from sklearn.utils.validation import check_is_fitted

    check_is_fitted(estimator)
    return Predictor.of(estimator)


def features_by_column(encoder: Encoder) -> list[list[int]]:
    """Return, for each of the user's columns, the features that are made from it."""
    groups: list[list[int]] = [[] for _ in encoder.columns]
    for feature, entry in enumerate(encoder.inputs):
        groups[entry.column].append(feature)
    return groups


def unused_name(name: str, encoder: Encoder) -> str:
    """Return `name`, with underscores appended until no column has that name."""
    while any(column.name == name for column in encoder.columns):
        name += "_"
    return name


def _plain(label: Any) -> Any:
    """Return a class label as a Python number or boolean, or else as text."""
    if isinstance(label, np.generic) and label.dtype.kind in "biuf":
        return label.item()
    return label if type(label) in (bool, int, float) else str(label)
