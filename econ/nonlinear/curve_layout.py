"""Which curves and tables a fit may make of the encoded inputs, and which may share a term."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from econ.data.encoding.calendar import DATE_PARTS
from econ.data.encoding.encoder import Encoder
from econ.data.rows.sample import Sample
from econ.dictionaries.arrays import Array
from econ.dictionaries.constrained import Interactions
from econ.solvers.curves.axes import Axis, curve_axis

from . import defaults

# A number is on a grid if it is this close to it, in steps, plus the rounding error of float32.
_OFF_GRID, _FLOAT32_ERROR = 1e-6, 2.0**-23


@dataclass(frozen=True)
class CurveLayout:
    """The axes of a fit's products, and the rules for combining them.

    Attributes
    ----------
    axes : tuple of Axis
    max_factors : int
    interactions : Interactions or None
    beyond_atoms : frozenset of int
        The positions of the tables that smooth atoms cannot stand in for.
    """

    axes: tuple[Axis, ...]
    max_factors: int
    interactions: Interactions | None
    beyond_atoms: frozenset[int]
    _partners: dict[frozenset[int], Array] = field(default_factory=dict)

    def partners(self, present: frozenset[int]) -> Array:
        """Return a mask of the axes that may join those `present` in a term."""
        if present not in self._partners:
            if len(present) > 1:
                allowed = np.all([self.partners(frozenset([j])) for j in present], axis=0)
            else:
                allowed = np.array([not (present and axis.alone) for axis in self.axes], bool)
                allowed[list(present)] = False
            if self.interactions is not None:
                inputs = [self.axes[j].input for j in present]
                allowed &= [self.interactions.allows(axis.input, *inputs) for axis in self.axes]
            self._partners[present] = allowed
        return self._partners[present]


def learn_axes(
    encoder: Encoder, rows: Sample, directions: list[int], groups: Any = None
) -> tuple[tuple[Axis, ...], frozenset[int]]:
    """Return the axes of the encoded `rows`, and the positions of those that are beyond atoms.

    `directions` says for each input whether the model must rise (1) or fall (-1) with it.
    """
    present = slice(None) if rows.weight.all() else rows.weight > 0
    grouping = None if groups is None else _Groups(np.asarray(groups)[present], rows.y[present])
    monotone = {e.column for e, way in zip(encoder.inputs, directions, strict=True) if way}
    axes: list[Axis] = []
    beyond = set()
    for j, entry in enumerate(encoder.inputs):
        column, fixed = encoder.columns[entry.column], entry.column in monotone
        if (entry.role == "level" and column.codes) or (
            fixed and entry.role in ("code", *DATE_PARTS)
        ):
            continue
        x = rows.X[:, j][present].astype(float, copy=False)
        points, counts = np.unique(x, return_counts=True)
        if len(points) < 2:
            continue
        repeats = grouping.repeats(x) if grouping else 1.0
        if entry.role == "code":
            if len(column.codes) > len(column.levels) + 1:
                beyond.add(len(axes))
            axes.append(Axis(j, np.arange(len(column.codes), dtype=float), repeats=repeats))
        elif entry.role in ("level", "missing", "weekday"):
            beyond |= {len(axes)} if entry.role == "weekday" else set()
            axes.append(Axis(j, points, repeats=repeats))
        else:
            curve = curve_axis(j, points, counts)
            curve = replace(curve, direction=directions[j], repeats=repeats)
            axes += _trends(curve, column.parts) if entry.role == "value" and not fixed else [curve]
            marks_groups = grouping and grouping.is_marked_by(x, len(points))
            may_be_key = entry.role != "order" and not (fixed or marks_groups)
            if may_be_key and (step := _key_step(points, len(x))):
                beyond |= {len(axes)} if len(points) > defaults.KEYS_BEYOND_ATOMS else set()
                keys = np.unique(np.floor(points / step + 0.5))
                axes.append(
                    Axis(j, keys, step=step, alone=True, late=bool(column.parts), repeats=repeats)
                )
    return tuple(axes), frozenset(beyond)


def _trends(curve: Axis, parts: tuple[str, ...]) -> list[Axis]:
    """Return the axes of a number, or of a date that has these repeating `parts`.

    A fine curve of a date could follow its cycles too, and leave nothing to its parts. So it comes
    late, after a trend with one knot for each of the longest cycles.
    """
    first, last = curve.points[[0, -1]]
    counts = [(last - first) / DATE_PARTS[part][1] for part in parts]
    n_cycles = min((count for count in counts if count >= defaults.MIN_CYCLES), default=np.inf)
    if n_cycles >= curve.size:
        return [curve]
    places = np.linspace(0, 1, int(n_cycles) + 1)
    trend = replace(curve, points=first + places * (last - first), places=places)
    return [trend, replace(curve, late=True)]


def _key_step(points: Array, n_rows: int) -> float | None:
    """Return the step of the grid of a number that may be a table's key, and otherwise None."""
    if not defaults.MIN_KEY_LEVELS <= len(points) <= n_rows / defaults.MIN_ROWS_PER_KEY:
        return None
    for decimals in range(defaults.MAX_KEY_DECIMALS + 1):
        if np.abs(points).max() >= defaults.LARGEST_KEY / 10**decimals:
            break
        steps = points * 10**decimals
        if (np.abs(steps - np.rint(steps)) <= _OFF_GRID + _FLOAT32_ERROR * np.abs(steps)).all():
            span = steps[-1] - steps[0]
            is_code = not decimals and len(points) >= defaults.CODE_DENSITY * span
            return 1 / 10**decimals if is_code or 1 <= span <= defaults.COARSE_GRID_STEPS else None
    return None


class _Groups:
    """The user's groups of rows, which are not independent of each other."""

    def __init__(self, groups: Array, y: Array) -> None:
        self._codes = codes = pd.factorize(groups.ravel(), use_na_sentinel=False)[0]
        self._first = np.unique(codes, return_index=True)[1]
        centered = (y - y.mean(axis=0)) / (np.ptp(y, axis=0).max() or 1.0)
        # Kish's design effect: the variance of the targets' sum, over that for independent rows.
        between = sum(float((np.bincount(codes, column) ** 2).sum()) for column in centered.T)
        self._design_effect = max(between / (float((centered**2).sum()) or 1.0), 1.0)

    def repeats(self, x: Array) -> float:
        """Return how many rows count as one observation of the input `x`."""
        return self._design_effect if self._is_constant(x) else 1.0

    def is_marked_by(self, x: Array, n_values: int) -> bool:
        """Return whether the values of `x` do little but tell the groups apart."""
        return 2 * n_values > len(self._first) and self._is_constant(x)

    def _is_constant(self, x: Array) -> bool:
        return bool((x[self._first][self._codes] == x).all())
