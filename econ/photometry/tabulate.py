"""Tables in the shapes that the file formats allow."""

import dataclasses
from collections.abc import Callable

import numpy as np

from econ.dictionaries.arguments import check_number
from econ.dictionaries.arrays import Array

from .sphere import PLANES, Extent, to_directions
from .table import Luminaire, Table

# Steps in degrees. Each axis takes the first that is fine enough.
_GAMMA_STEPS = (5.0, 2.5, 1.0, 0.5, 0.25, 0.1, 0.05)
_C_STEPS = (15.0, 5.0, 2.5, 1.0, 0.5)
# The relative L2 error that interpolation along one axis may add: a small part of a fit's own.
_AXIS_ERROR = 0.0015
# An intensity that stops short falls to zero within this many degrees.
_EDGE = 0.001


def sample(
    toward: Callable[[Array], Array],
    symmetry: str,
    extent: Extent,
    luminaire: Luminaire,
    step: float | None = None,
) -> Table:
    """Tabulate a function of direction as type C, by default on a grid that suits it."""
    gammas = (extent.v_low, extent.v_high)
    if extent.kind != "C":
        ahead = max(-extent.h_low, extent.h_high, -extent.v_low, extent.v_high) <= 90
        gammas = (0.0, 90.0 if ahead else 180.0)

    def table(c_step: float, gamma_step: float) -> Table:
        c, gamma = _grid(*PLANES[symmetry], c_step), _grid(*gammas, gamma_step)
        return Table(c, gamma, toward(to_directions(c[:, None], gamma)), "C", luminaire)

    def fine_enough(coarse: Table, c: Array, gamma: Array) -> bool:
        # Halfway between nodes the error is at its largest.
        wanted, area = toward(to_directions(c[:, None], gamma)), np.sin(np.radians(gamma))
        misses = coarse.intensity(c[:, None], gamma) - wanted
        return bool((area * misses**2).sum() <= _AXIS_ERROR**2 * (area * wanted**2).sum())

    if step is not None:
        check_number("step", step, _GAMMA_STEPS[-1], 90)
        return table(step, step)
    for gamma_step in _GAMMA_STEPS:
        found = table(_C_STEPS[1], gamma_step)
        if fine_enough(found, found.horizontal, _halfway(found.vertical)):
            break
    for c_step in _C_STEPS:
        found = table(c_step, gamma_step)
        if fine_enough(found, _halfway(found.horizontal), found.vertical):
            break
    return found


def padded(table: Table, starts: tuple[float, ...]) -> Table:
    """Add zeros to a type C table, so that gamma runs from one of `starts` to 90 or 180."""
    v = table.vertical
    low, high = max(start for start in starts if start <= v[0]), 90 if v[-1] <= 90 else 180
    before = np.unique([low, max(v[0] - _EDGE, low)]) if v[0] > low else []
    after = np.unique([min(v[-1] + _EDGE, high), high]) if v[-1] < high else []
    # Where the table ends in darkness already, an even grid can stay even.
    steps = np.diff(v)
    if np.allclose(steps, steps[0]) and steps[0] >= _GAMMA_STEPS[-1]:
        even = _grid(low, high, steps[0])
        if not table.candela[:, 0].any():
            before = even[even < v[0] - _EDGE / 2]
        if not table.candela[:, -1].any():
            after = even[even > v[-1] + _EDGE / 2]
    candela = np.pad(table.candela, ((0, 0), (len(before), len(after))))
    return dataclasses.replace(table, vertical=np.concatenate([before, v, after]), candela=candela)


def _grid(low: float, high: float, step: float) -> Array:
    """Return both ends, and the multiples of `step` between them."""
    inner = (step * np.arange(np.ceil(low / step), high / step)).round(6)
    return np.unique([low, *inner[(inner > low + _EDGE) & (inner < high - _EDGE)], high])


def _halfway(angles: Array) -> Array:
    return (angles[1:] + angles[:-1]) / 2 if len(angles) > 1 else angles
