"""The methods that explain a fitted estimator. The work is done in `econ.model.explain`."""

import functools
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from econ.data.encoding.encoder import Encoder
from econ.dictionaries.arguments import check_choice
from econ.dictionaries.arrays import Array, tiles
from econ.dictionaries.sums import TILE_ROWS
from econ.model.effects.effect import Effect, baseline_of
from econ.model.effects.reasons import explained_outputs, reasons_frame
from econ.model.explain.contributions import column_contributions
from econ.model.explain.formula import formula
from econ.model.explain.profile import Profile
from econ.model.explain.summary import importances, summary
from econ.model.explain.view import view_of
from econ.model.model import Model

from .atomic import scratch_copy
from .dask_input import by_partition
from .editing import edited_copy
from .inputs import as_table, read_inputs


class ExplainMixin(TransformerMixin):
    """The effects, formula, summary, importances and contributions of a fitted model."""

    model_: Model
    encoder_: Encoder
    profile_: Profile
    n_features_in_: int

    def effects(self) -> dict[tuple[str, ...], Effect]:
        """Return the model regrouped by column and by set of columns, most important first.

        `baseline_` and the effects add up to the output: the prediction before any link or offset,
        or a classifier's decision function. Each effect is centred on the training rows, and what
        an interaction holds of one column alone is part of that column's effect. What is left of
        smooth atoms in more than two columns is one effect, which comes last.

        Returns
        -------
        dict
            An `Effect` for each key, such as ``("age",)``, ``("age", "job")`` or
            ``("weekday(day)",)``. Its ``table`` lists it, and calling it on rows gives its values.
        """
        effects, frozen = view_of(self).effects, scratch_copy(self, fitted=True)
        encode = functools.partial(read_inputs, frozen)
        return {key: Effect(effect, encode) for key, effect in effects.items()}

    def with_effect(
        self,
        key: str | tuple[str, ...],
        change: Any,
        X: Any = None,
        y: Any = None,
        sample_weight: Any = None,
        *,
        exposure: Any = None,
        offset: Any = None,
    ) -> Self:
        """Return a copy of the model in which one effect is changed.

        `baseline_` and all other effects stay as they are, so a column still acts through its
        interactions. The edit is saved with the model, and listed in its summary.

        Without rows, the copy has no ``cv_error_``, and warns that its intervals are out of date.

        Parameters
        ----------
        key : tuple of str, or str
            A key of `effects`.
        change : None, "increasing", "decreasing" or data frame
            None drops the effect. A direction gives the nearest monotone curve, for one number or
            ordered category. A data frame is a changed copy of the effect's ``table``, and becomes
            the effect as it stands: straight between its numbers, and flat beyond them. It needs
            the key's columns and ``effect`` (or ``factor`` or ``odds``), and every level.
        X, y : array-like, optional
            Rows that the fit has not seen. ``cv_error_`` and the intervals are measured on them.
        sample_weight, exposure, offset : array-like of shape (n_rows,), optional
            For those rows, as in `fit`.

        Returns
        -------
        estimator
        """
        return edited_copy(self, key, change, X, y, sample_weight, exposure, offset)

    def reasons(self, X: Any, top: int = 3, *, sign: int = 0, output: Any = None) -> Any:
        """Return the effects that move each row's output furthest from `baseline_`.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        top : int
            How many to give for each row.
        sign : {0, 1, -1}
            With 1, only those that raise the output; with -1, only those that lower it.
        output : optional
            The class, or the name of the target, to explain. The default is the second of two
            classes, each row's predicted class among more, or the first target.

        Returns
        -------
        pandas.DataFrame
            One row for each of `X`. ``reason_1`` names the largest effect, ``value_1`` is the
            row's value of its columns as text, and ``effect_1`` is what it adds to the output.
            Then come ``reason_2`` and so on. Where there are no more, they are missing.
        """
        view, table = view_of(self), as_table(self, X) if not sparse.issparse(X) else X
        rows = read_inputs(self, X)
        outputs = explained_outputs(view.context, rows, output, view.classes is not None)
        return reasons_frame(view.context, view.effects, rows, table, top, sign, outputs)

    def formula(self, *, digits: int = 4) -> str:
        """Return the model as text in the columns' own units, most important term first.

        A position, such as the centre of a bump, is rounded relative to its column's range. The
        printed constant includes those of lines and flags, and a printed coefficient includes its
        atom's own factor. So they can differ from `intercept_` and ``terms_[j].coef``.

        Parameters
        ----------
        digits : int
            Significant digits. With 17, nothing is rounded.

        Returns
        -------
        str
            One term a line, and then any mapping of the inputs.
        """
        return formula(view_of(self), digits)

    def summary(self, *, max_terms: int | None = 20, digits: int = 4) -> str:
        """Return a report: the error, edits, and the effects, inputs and terms by importance.

        Parameters
        ----------
        max_terms : int or None
            How many effects and terms to list; None lists all.
        digits : int
            Significant digits.

        Returns
        -------
        str
        """
        return summary(self, max_terms, digits)

    def importances(self) -> dict[str, float]:
        """Return how much each column moves the output, largest first.

        It is the root mean square change of the output when another row's value takes the column's
        place, divided by ``sqrt(2)``. The fit measures it on up to 2,048 pairs of rows, so it has a
        few percent of noise.

        Returns
        -------
        dict
            By column name, in the output's units. For a column that acts alone, it is the
            standard deviation of its effect over the training rows. An interaction counts
            for each column in it.
        """
        return importances(view_of(self))

    @property
    def feature_importances_(self) -> Array:
        """The `importances` in the columns' order, as shares that sum to 1."""
        check_is_fitted(self)
        return self.profile_.importances / (self.profile_.importances.sum() or 1.0)

    @property
    def baseline_(self) -> float | Array:
        """The mean output over the training rows, where `effects` and `contributions` start."""
        check_is_fitted(self)
        baseline = baseline_of(self.model_)
        return float(baseline[0]) if len(baseline) == 1 else baseline

    @by_partition
    def contributions(self, X: Any, *, by: str = "term", background: Any = None) -> Array:
        """Return how far each term, or each column, moves each row's output from `baseline_`.

        The output is the prediction before any link, or a classifier's decision function.

        With ``by="column"``, the default background is 32 quantiles of each column, in independent
        random orders. A constant is then added to each column, so that a row's values add up to its
        output minus `baseline_`. A category or a date counts as one column.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
        by : {"term", "column"}
            With "column", each term is split among its columns by Shapley values. They are exact
            for atoms of up to four columns, and an average over fixed random orders for wider ones.
        background : array-like of shape (n_other_rows, n_features), optional
            With ``by="column"``: rows to compare with, in place of the training rows. The
            contributions then start from the mean output of those rows.

        Returns
        -------
        ndarray of shape (n_rows, n_terms) or (n_rows, n_features)
            With several outputs, it has a last axis of length n_outputs.
        """
        check_is_fitted(self)
        check_choice("by", by, ("term", "column"))
        if by == "column":
            others = None if background is None else read_inputs(self, background)
            parts = column_contributions(view_of(self), read_inputs(self, X), others)
        elif background is None:
            parts = (self._atoms(X) - self.model_.means)[:, :, None] * self.model_.coef
        else:
            raise ValueError("background needs by='column'.")
        return parts[:, :, 0] if parts.shape[2] == 1 else parts

    def transform(self, X: Any) -> Array:
        """Return the atoms' values. Users call it through `DaskTransformMixin.transform`."""
        return self._atoms(X)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns of `transform`: ``term1``, ``term2`` and so on, as in `summary`.

        Parameters
        ----------
        input_features : array-like of str, optional
            Only checked against the training columns.

        Returns
        -------
        ndarray of str objects
        """
        check_is_fitted(self)
        if input_features is not None:
            if list(input_features) != list(getattr(self, "feature_names_in_", input_features)):
                raise ValueError("input_features is not equal to feature_names_in_.")
            if len(input_features) != self.n_features_in_:
                raise ValueError(
                    f"input_features should have length equal to {self.n_features_in_}."
                )
        return np.array([f"term{i + 1}" for i in range(len(self.model_.atoms))], dtype=object)

    def _atoms(self, X: Any) -> Array:
        check_is_fitted(self)
        X = read_inputs(self, X)
        atoms = np.empty((len(X), len(self.model_.atoms)))
        for rows in tiles(len(X), TILE_ROWS):
            atoms[rows] = self.model_.features(X[rows])
        return atoms
