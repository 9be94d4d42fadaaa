"""A model's effects, as the user reads them."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from econ.data.encoding.encoder import Encoder
from econ.dictionaries.arrays import Array
from econ.losses.links import LOG, LOGIT, Link
from econ.model.model import Model

from .pieces import Piece, Points, Sum, as_model, factors_of
from .record import EffectRecord, Record
from .regroup import Grouping, Key, regroup
from .variables import Variable, variables_of

if TYPE_CHECKING:
    import pandas as pd

# A 95% band reaches this many standard errors to each side.
_BAND = 1.96
# What ``exp(effect)`` is called under each link.
RATIO_NAMES = {LOG: "factor", LOGIT: "odds"}
_OWN_COLUMNS = {"effect", "low", "high", "rows", "output", "exact", *RATIO_NAMES.values()}


@dataclass(frozen=True, eq=False)
class Context:
    """What all the effects of a model share. `outputs` names each output: a target or a class."""

    model: Model
    encoder: Encoder
    link: Link
    outputs: list[Any]

    @functools.cached_property
    def variables(self) -> dict[str, Variable]:
        """The variables, by name."""
        return variables_of(self.encoder)


@dataclass(frozen=True, eq=False)
class EncodedEffect:
    """An effect as a function of the encoded inputs. Summaries, plots and exports read this.

    It is ``total - record.center``. `Effect` describes the other attributes.
    """

    key: Key
    total: Sum
    record: EffectRecord
    share: float
    is_wide: bool
    context: Context

    def __call__(self, points: Points) -> Array:
        """Return its values, of shape (n_points, n_outputs)."""
        return self.total(self.context.model, points) - self.record.center

    @property
    def name(self) -> str:
        """Its name in a list of effects."""
        return f"the rest, in {len(self.key)} columns" if self.is_wide else " x ".join(self.key)

    @property
    def variables(self) -> list[Variable]:
        """The variables of its key."""
        return [self.context.variables[name] for name in self.key]

    @property
    def headers(self) -> list[str]:
        """The names of the key's columns in the table."""
        headers = []
        for name in self.key:
            header = name
            while header in _OWN_COLUMNS or (header != name and header in self.key):
                header += "_"
            headers.append(header)
        return headers

    @property
    def shape(self) -> list[int]:
        """The length of each of its table's axes."""
        return [len(axis.points) for axis in self.record.axes] or [0]

    @property
    def cells(self) -> Array:
        """Each cell's position on each axis, of shape (n_axes, n_cells)."""
        return np.indices(self.shape).reshape(len(self.shape), math.prod(self.shape))

    @functools.cached_property
    def values(self) -> Array:
        """The effect in each cell, of shape (n_cells, n_outputs)."""
        if not self.record.axes:
            return np.zeros((0, len(self.record.center)))
        return self(Points.on_axes(self.variables, self.record.axes))

    @property
    def margins(self) -> Array:
        """Half the width of the band in each cell, or NaN where it is not known."""
        errors = self.record.errors
        return np.full_like(self.values, np.nan) if errors is None else _BAND * errors

    def text(self, cell: int) -> str:
        """Write the values of its columns in one cell."""
        at = zip(self.variables, self.record.axes, np.unravel_index(cell, self.shape), strict=True)
        return ", ".join(variable.text(axis.points[i]) for variable, axis, i in at)

    def table(self) -> "pd.DataFrame":
        """Return the data frame that `Effect.table` describes."""
        import pandas as pd

        context, (n_cells, n_outputs) = self.context, self.values.shape
        columns: dict[str, Any] = {name: [] for name in self.headers}
        exact, cells = np.zeros(self.values.size, dtype=bool), np.tile(self.cells, n_outputs)
        for name, variable, axis, at in zip(
            self.headers, self.variables, self.record.axes, cells, strict=False
        ):
            columns[name] = _as_users_values(variable, axis.points)[at]
            exact |= axis.exact[at]
        values, margins = self.values.T.ravel(), self.margins.T.ravel()
        rows = np.full(n_cells, np.nan) if self.record.rows is None else self.record.rows
        columns |= {"effect": values, "low": values - margins, "high": values + margins}
        columns["rows"] = np.tile(rows, n_outputs)
        if context.link in RATIO_NAMES:
            columns[RATIO_NAMES[context.link]] = ratios(values)
        if n_outputs > 1:
            columns["output"] = [name for name in context.outputs for _ in range(n_cells)]
        if exact.any():
            columns["exact"] = exact
        return pd.DataFrame(columns)


class Effect:
    """How one column, or a set of columns together, moves a model's output.

    Call it on rows to get its value on each. A fitted estimator's ``effects()`` makes these.

    Attributes
    ----------
    key : tuple of str
        The names of its columns, or of parts of dates such as ``weekday(day)``.
    importance : float
        Its root mean square over the training rows, in the units of the output.
    share : float
        Its importance squared, over the sum of that for all effects.
    is_wide : bool
        Whether it holds what is left of the smooth atoms that have more than two columns.
    """

    def __init__(self, encoded: EncodedEffect, encode: Callable[[Any], Array]) -> None:
        self.key, self.importance = encoded.key, encoded.record.spread
        self.share, self.is_wide = encoded.share, encoded.is_wide
        self._encoded, self._encode = encoded, encode

    def __call__(self, X: Any) -> Array:
        """Return its value on each row, with a last axis for the outputs if there are several."""
        values = self._encoded(Points.rows(self._encode(X)))
        return values[:, 0] if values.shape[1] == 1 else values

    def __repr__(self) -> str:
        return f"Effect({self.key!r}, importance={self.importance:.3g}, share={self.share:.1%})"

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """The effect at each level or knot, as a data frame. Changing it changes no model.

        It has the columns of the key, and then ``effect``, ``low`` and ``high`` (a 95% band) and
        ``rows`` (the training rows that are nearest to that point). What is not known is NaN.
        Between numbers, the effect is straight. A missing value's row has NaN as its key.

        Some tables have more columns. ``factor`` or ``odds`` is ``exp(effect)`` under a log or a
        logit link. ``output`` names each of several outputs. ``exact`` marks the entries of a
        look-up table, which hold at that number only. A key with such a name gets a ``_``.

        The table of an interaction keeps about 500 cells, and the commonest levels of a long
        category, so it may only approximate the effect. That of more than three columns is empty.
        """
        return self._encoded.table()


def ratios(values: Array) -> Array:
    """Return effects as factors or odds ratios, without overflow."""
    return np.exp(np.minimum(values, 700.0))


def _as_users_values(variable: Variable, points: Array) -> Array:
    missing = np.isnan(points)
    if variable.has_levels:
        levels = [False, True] if variable.kind == "boolean" else variable.levels
        values = np.array([*levels, None], dtype=object)[np.where(missing, -1, points).astype(int)]
        return values.astype(bool) if variable.kind == "boolean" and not missing.any() else values
    if variable.kind not in ("date", "duration"):
        return points
    ticks = np.where(missing, 0, np.rint(points * 86400e6)).astype(np.int64)
    times = ticks.astype("M8[us]" if variable.kind == "date" else "m8[us]")
    times[missing] = times.dtype.type("NaT", "us")
    return times


def effects_of(context: Context, record: Record) -> dict[Key, EncodedEffect]:
    """Return a model's effects, most important first."""
    model = context.model
    if record.owners is None:
        sums = regroup(Grouping(model, context.variables), record.axes, record.dependences)[0]
    else:
        sums = defaultdict(Sum)
        for term, key in enumerate(record.owners):
            if (factors := factors_of(model, term)) is None:
                sums[key].terms.append(term)
            else:
                sums[key].pieces.append(Piece(model.coef[term], factors))
    total = math.hypot(*(each.spread for each in record.effects.values())) or 1.0
    return {
        key: EncodedEffect(
            key, sums[key], each, (each.spread / total) ** 2, key == record.wide, context
        )
        for key, each in record.effects.items()
    }


def baseline_of(model: Model) -> Array:
    """Return the output that the effects start from."""
    return model.intercept + model.means @ model.coef


def regrouped_model(model: Model, effects: list[EncodedEffect]) -> tuple[Model, list[int]]:
    """Return a model whose terms each belong to one of `effects`, and the position of that one."""
    centers = sum(effect.record.center for effect in effects)
    return as_model(model, [effect.total for effect in effects], baseline_of(model) - centers)
