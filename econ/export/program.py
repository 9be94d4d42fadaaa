"""A prediction as a list of assignments and a sum of atoms, which every language then prints."""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from econ.data.encoding.calendar import DATE_PARTS
from econ.dictionaries.curve_product import CurveFactor, Factor, FittedProduct
from econ.dictionaries.lookup import Lookup
from econ.losses.links import LOG, LOGIT, OTHER, SOFTMAX
from econ.losses.poisson import LOG_RATE_LIMIT
from econ.model.explain.atoms import atom_expressions, features_of, scaled_name
from econ.model.explain.expressions import (
    Call,
    Expression,
    Name,
    Number,
    Numbers,
    add,
    multiply,
)
from econ.model.explain.view import View
from econ.version import __version__

from . import inputs
from .categories import Categories, categories_of
from .inputs import lookup

# exp() overflows a little above this. A probability is 0 or 1 long before.
_LARGEST_LOG_ODDS = 700.0


class Assignment(NamedTuple):
    """The step ``name = expression``, with a comment that may be empty."""

    name: str
    expression: Expression
    comment: str = ""


class ExportProgram:
    """The outputs ``intercept + atoms @ coef``, and the steps that compute the atoms' inputs.

    It raises a ValueError that says why, if the model cannot be exported.

    Parameters
    ----------
    view : View
        Its model has the intercept and the coefficients.
    offset : bool
        Whether the caller also passes an offset, which is added to the outputs.
    from_features : bool
        Whether to write it for algebra. The steps then start from the features ``e0, e1, ...``,
        a table of pairs stays one ``lookup(x, z, keys of x, keys of z, values, 0)``, and the link
        is not guarded against overflow.

    Attributes
    ----------
    steps : list of Assignment
        They lead from the columns ``x0, x1, ...`` to the variables that the atoms use. The first
        argument of every ``interp`` and ``lookup`` is a variable.
    atoms : list of Expression
    columns : list of int
        The positions of the user's columns that the steps and the refusals need.
    refusals : dict
        By a column's position, the test for the values that ``unknown="error"`` refuses.
    """

    def __init__(self, view: View, offset: bool, from_features: bool = False) -> None:
        if view.classes is None and view.link is OTHER:
            raise ValueError(
                "This model cannot be exported: the `response` of its loss is not the inverse of "
                "an identity, log, logit or softmax link."
            )
        self.view, self.offset, self._from_features = view, offset, from_features
        self.steps: list[Assignment] = []
        self._names: dict[Expression, Name] = {}
        self._inputs: dict[int, Name] = {}
        self._n_factors = 0
        self.atoms = self._atoms()
        features = map(view.model.scaling.source, self._inputs)
        strict = (j for j, column in enumerate(view.encoder.columns) if column.unknown == "error")
        self.refusals = {j: test for j in strict if (test := inputs.is_unknown(view, j))}
        self.columns = sorted({*(view.encoder.inputs[j].column for j in features), *self.refusals})

    @property
    def title(self) -> str:
        """The first line of an exported file."""
        edits = self.view.profile.edits if self.view.profile else ()
        edited = f" with {len(edits)} edit(s) after its fit" * bool(edits)
        return f"A model of {len(self.atoms)} term(s){edited}, exported by ECON {__version__}."

    @property
    def n_outputs(self) -> int:
        """The number of outputs."""
        return len(self.view.model.intercept)

    @property
    def predicts_shares(self) -> bool:
        """Whether it is a regressor whose prediction is the softmax of its outputs."""
        return self.view.classes is None and self.view.link is SOFTMAX

    def takes_gaps(self, column: int) -> bool:
        """Whether a column may have missing values. In a linear model of a matrix, none may."""
        return not np.isnan(self.view.encoder.columns[column].fill)

    def categories(self, column: int) -> Categories:
        """Return the codes of a column of categories."""
        return categories_of(self.view.encoder.columns[column], self.view.source)

    def response(self, output: Expression) -> Expression:
        """Return a regressor's prediction for one `output`, unless it `predicts_shares`."""

        def beyond(side: int, limit: float, value: Expression) -> Expression:
            """Return `limit` where `value` is past it. Unlike min and max, this keeps a NaN."""
            test = Call("<", (Number(limit), value)[::side])
            return value if self._from_features else Call("if", (test, Number(limit), value))

        if self.view.link is LOG:
            return Call("exp", (beyond(1, LOG_RATE_LIMIT, beyond(-1, -LOG_RATE_LIMIT, output)),))
        if self.view.link is LOGIT:
            exponent = beyond(1, _LARGEST_LOG_ODDS, multiply(Number(-1.0), output))
            return Call("/", (Number(1.0), add(Call("exp", (exponent,)), Number(1.0))))
        return output

    def _atoms(self) -> list[Expression]:
        """Return the atoms, and add the steps that they need."""
        model = self.view.model
        families = [model.mix.unpack(atom)[0] for atom in model.atoms]
        smooth = [i for i, f in enumerate(families) if not isinstance(f, Lookup | FittedProduct)]
        trees = atom_expressions(replace(model, atoms=model.atoms[smooth]), strict=True)
        if self.view.closed_form is not None:  # the same function, as it is printed
            trees = [self.view.closed_form]
        for j in features_of(trees):
            self._input(j)
        atoms = dict(zip(smooth, trees, strict=True))
        for i, family in enumerate(families):
            seen = model.mix.inputs_of(int(model.atoms[i, 0]))
            if isinstance(family, Lookup):
                self._n_factors += 1
                table = self._table(family, list(map(self._input, seen)))
                atoms[i] = self._assign(f"table{self._n_factors}", table)
            elif isinstance(family, FittedProduct):
                atoms[i] = multiply(*map(self._factor, family.factors, seen))
        return [atoms[i] for i in range(len(families))]

    def _assign(self, name: str, expression: Expression, comment: str = "") -> Name:
        self.steps.append(Assignment(name, expression, comment))
        return Name(name)

    def _named(self, tree: Expression) -> Name:
        """Return a variable ``v0, v1, ...`` that holds `tree`. Equal trees share one."""
        if not isinstance(tree, Name) and tree not in self._names:
            self._names[tree] = self._assign(f"v{len(self._names)}", tree)
        return tree if isinstance(tree, Name) else self._names[tree]

    def _input(self, j: int) -> Name:
        """Return the variable that holds the scaled input `j`."""
        if j not in self._inputs:
            comment = self.view.name(self.view.model.scaling.source(j))
            self._inputs[j] = self._assign(scaled_name(j), self._scaled(j), comment)
        return self._inputs[j]

    def _scaled(self, j: int) -> Expression:
        """Return the scaled input `j`: the column is encoded, and then scaled as by `Scaling`."""
        scaling = self.view.model.scaling
        feature = scaling.source(j)
        role = self.view.encoder.inputs[feature].role
        value = Name(f"e{feature}") if self._from_features else inputs.encoded(self.view, feature)
        stand_in = None if self._from_features else inputs.stand_in(self.view, feature)
        unknown = inputs.is_unknown(self.view, self.view.encoder.inputs[feature].column)
        if role in ("level", "missing") or (self._from_features and self.view.is_flag(feature)):
            off, on = map(Number, self.view.flag_values(j))
            if stand_in is None or unknown is None:
                return Call("if", (value, on, off))
            between = Number(self._scaled_number(j, stand_in))
            return Call("if", (value, on, Call("if", (unknown, between, off))))
        if role in DATE_PARTS and not self._from_features:
            value = inputs.date_part(role, self._named(value))
        if stand_in is not None and unknown is not None:
            value = Call("if", (unknown, Number(stand_in), value))
        if (shift := scaling.shift(j)) is not None:
            shifted = add(self._named(value), Number(shift))
            value = Call("log", (Call("max", (shifted, Number(sys.float_info.min))),))
        if len(scaling.knots[j]) < 2:  # no scaling, or a constant column
            return Number(float(scaling.levels[j][0])) if len(scaling.knots[j]) else value
        return Call("interp", (self._named(value), *_lists(scaling.knots[j], scaling.levels[j])))

    def _scaled_number(self, j: int, value: float) -> float:
        """Return the scaled input `j` where its feature is `value`."""
        scaling = self.view.model.scaling
        if (shift := scaling.shift(j)) is not None:
            value = np.log(max(value + shift, sys.float_info.min))
        knots, levels = scaling.knots[j], scaling.levels[j]
        return float(np.interp(value, knots, levels) if len(knots) else value)

    def _factor(self, factor: Factor, j: int) -> Name:
        """Return the variable that holds a curve or a table. It has the formula's name for it."""
        x, feature = self._input(j), self.view.model.scaling.source(j)
        self._n_factors += 1
        value: Expression
        if not isinstance(factor, CurveFactor):
            if factor.step != 1 or not inputs.is_whole(self.view, feature):
                on_grid = x if factor.step == 1 else Call("/", (x, Number(factor.step)))
                x = self._named(Call("floor", (add(on_grid, Number(0.5)),)))
            value = lookup(x, factor.keys, factor.values, factor.default)
        elif factor.straight:
            (left, right), (first, last) = factor.knots.tolist(), factor.values.tolist()
            slope = Number((last - first) / (right - left))
            value = add(multiply(slope, add(x, Number(-left))), Number(first))
        elif len(factor.knots) == 1:
            value = Number(float(factor.values[0]))
        else:
            value = Call("interp", (x, *_lists(factor.knots, factor.values)))
        kind = "curve" if isinstance(factor, CurveFactor) else "table"
        return self._assign(f"{kind}{self._n_factors}", value, self.view.name(feature))

    def _table(self, family: Lookup, keys: list[Name]) -> Expression:
        """Return a table as look-ups of a single key each.

        With several inputs, each one's levels are first numbered from 1, and an unseen level gets
        0. Those numbers are the digits of one key.
        """
        if len(keys) == 1:
            return lookup(keys[0], family.keys[:, 0], family.values)
        if self._from_features:
            return Call("lookup", (*keys, *_lists(*family.keys.T, family.values), Number(0.0)))
        digits, numbers, base = [], np.zeros(len(family.keys)), 1
        for name, column in zip(keys, family.keys.T, strict=True):
            levels, positions = np.unique(column, return_inverse=True)
            digits.append(multiply(Number(base), lookup(name, levels, 1 + np.arange(len(levels)))))
            numbers += base * (1 + positions)
            base *= 1 + len(levels)
        return lookup(self._named(add(*digits)), numbers, family.values)


def _lists(*vectors: np.ndarray) -> list[Numbers]:
    return [Numbers(tuple(np.asarray(vector, float).tolist())) for vector in vectors]
