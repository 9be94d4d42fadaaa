"""Adjusting atoms' parameters, so that they keep their shapes when the input scaling changes."""

import numpy as np

from econ.dictionaries import Family
from econ.dictionaries.arrays import Array, tiles
from econ.dictionaries.guards import box, values
from econ.dictionaries.mix import Mix

# The shapes are matched on at most this many rows.
_ROWS = 400
# The inputs move this far at a time, about the width of the narrowest atoms.
_STRIDE = 0.025
_MOST_STRIDES = 24
_LAST_STEPS = 3
# The Levenberg-Marquardt damping, as a share of each parameter's own curvature.
_DAMPING = 1e-3
# Atoms are taken in groups whose derivatives have about this many entries.
_ENTRIES = 2_000_000


def keep_shapes(mix: Mix, atoms: Array, before: Array, after: Array) -> Array:
    """Return atoms whose values on the rows `after` match those of `atoms` on the rows `before`.

    The match is up to a factor and a constant, which the coefficients absorb. It needs only
    a family's values and gradients, so it serves any family and any monotone scaling.
    Atoms of a finite family stay as they are, because a scan finds better ones at once.
    """
    rows = np.linspace(0, len(before) - 1, min(len(before), _ROWS)).astype(int)
    before, after, atoms = before[rows], after[rows], atoms.copy()
    n_strides = int(np.clip(np.abs(after - before).max() / _STRIDE, 1, _MOST_STRIDES))
    shares = np.r_[np.arange(1, n_strides) / n_strides, np.ones(_LAST_STEPS)]
    for position, where, params in mix.groups(atoms):
        family = mix.families[position]
        if mix.is_finite(position):
            continue
        old, new = mix.select(position, before), mix.select(position, after)
        for group in tiles(len(params), max(_ENTRIES // (len(rows) * params.shape[1]), 1)):
            moving = params[group]
            shapes = values(family, moving, old).T
            shapes = shapes - shapes.mean(axis=1, keepdims=True)
            for share in shares:
                moving = _step(family, moving, shapes, old + share * (new - old))
            atoms[where[group]] = mix.pack(position, moving)
    return atoms


def _step(family: Family, params: Array, shapes: Array, X: Array) -> Array:
    """Take one damped Gauss-Newton step for each atom, unless it makes the match worse."""
    columns, factors, residuals = _match(family, params, shapes, X)
    slopes = np.asarray(family.gradient(params, X)).transpose(1, 2, 0)
    # An input that an atom has dropped stays dropped.
    free = (params != 0) | (family.kinks(X.shape[1]) == 0)
    slopes = (slopes - slopes.mean(axis=2, keepdims=True)) * (factors * free)[:, :, None]
    design = np.concatenate([slopes, columns[:, None]], axis=1)
    norms = np.linalg.norm(design, axis=2, keepdims=True)
    norms[norms == 0] = 1.0
    design /= norms
    gram = design @ design.transpose(0, 2, 1) + _DAMPING * np.eye(design.shape[1])
    step = (np.linalg.solve(gram, design @ residuals[:, :, None]) / norms)[:, :-1, 0]
    best, least = params, np.linalg.norm(residuals, axis=1)
    for length in (1.0, 0.3):
        moved = np.clip(params + length * step, *box(family, X.shape[1]))
        misfit = np.linalg.norm(_match(family, moved, shapes, X)[2], axis=1)
        best, least = np.where((misfit < least)[:, None], moved, best), np.minimum(misfit, least)
    return best


def _match(family: Family, params: Array, shapes: Array, X: Array) -> tuple[Array, Array, Array]:
    """Return the centred atoms, their best factors, and the residuals of their `shapes`."""
    columns = values(family, params, X).T
    columns = columns - columns.mean(axis=1, keepdims=True)
    squares = (columns * columns).sum(axis=1, keepdims=True)
    factors = (columns * shapes).sum(axis=1, keepdims=True) / np.where(squares > 0, squares, 1.0)
    return columns, factors, shapes - factors * columns
