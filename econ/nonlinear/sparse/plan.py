"""Dividing a wide sparse matrix into a few dense columns, and lines and curves in the others.

The dictionary is fitted to the dense columns, with the others' held-out outputs as an offset.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from econ.data.encoding.encoder import Column, Encoder
from econ.data.encoding.learning import learn_encoder
from econ.data.rows.sample import Sample
from econ.dictionaries import Linear
from econ.dictionaries.arrays import Array
from econ.dictionaries.curve_product import FittedProduct
from econ.estimators.inputs import column_names
from econ.losses import Loss
from econ.nonlinear import defaults
from econ.nonlinear.constraints import column_directions
from econ.nonlinear.settings import as_families, curve_family
from econ.solvers.curves.atoms import to_atom

from .curves import fit_curves
from .lines import column_moments, fit_lines
from .screening import bent_columns, dense_columns


@dataclass(frozen=True)
class SparsePlan:
    """How the columns of a wide sparse matrix are used.

    Attributes
    ----------
    X : sparse array of shape (n_rows, n_columns)
    weight : ndarray of shape (n_rows,)
        They sum to 1.
    dense : ndarray of int
        The columns that the dictionary sees.
    columns : ndarray of shape (n_terms,)
        The other columns' terms: first those with `curves`, and then those with lines.
    curves : list of FittedProduct
    coef : ndarray of shape (n_terms, n_outputs)
        In the user's units.
    outputs : ndarray of shape (n_rows, n_outputs)
        The sum of the centred terms, fitted without each row.
    """

    X: sparse.csc_array
    weight: Array
    dense: Array
    columns: Array
    curves: list[FittedProduct]
    coef: Array
    outputs: Array

    def dense_part(self, names: list[str]) -> tuple[Array, Encoder]:
        """Return the dense columns, and the encoder that takes them from the whole table."""
        dense = self.X[:, self.dense].toarray()
        used = learn_encoder(list(dense.T), [names[j] for j in self.dense], self.weight)
        by_position = dict(zip(self.dense.tolist(), used.columns, strict=True))
        unused = (Column(name, "unused", note="no effect was found") for name in names)
        return dense, Encoder(tuple(by_position.get(j, c) for j, c in enumerate(unused)))


def make_plan(
    estimator: BaseEstimator,
    rows: Sample,
    loss: Loss,
    groups: Any,
    seed: int,
    out_of_time: Callable[[], bool],
) -> SparsePlan:
    """Choose the dense columns, and fit the others. ``rows.X`` is in compressed columns."""
    X: Any = rows.X
    weight = rows.weight / rows.weight.sum()
    center, scale, loss = loss.standardized(rows.y, weight)
    loss = loss.tuned(lambda: defaults.LINE_NOISE, False)
    offset = None if rows.offset is None else rows.offset / scale
    rows = Sample(X, (rows.y - center) / scale, weight, offset)
    residual, n_outputs = _residual(rows, loss), rows.y.shape[1]
    is_line = [isinstance(family, Linear) for family in as_families(estimator.dictionary)]
    may_bend = estimator.max_terms is None and curve_family(estimator) is not None
    most_rare = defaults.SPARSE_RARE_BESIDE_CURVES if may_bend else X.shape[1]
    dense = dense_columns(X, residual, weight, most_rare)
    signs = np.array(column_directions(estimator, column_names(estimator), n_outputs))
    signs = np.ones_like(signs) if estimator.positive else signs
    if estimator.max_terms is not None or not (may_bend or any(is_line)):
        return SparsePlan(X, weight, dense, dense[:0], [], rows.y[:0], np.zeros(rows.y.shape))
    folds, others = _folds(len(weight), groups, seed), ~np.isin(np.arange(X.shape[1]), dense)
    # Curves stand in for the dictionary's atoms, whose effects would be noise to the other columns.
    varied = [] if all(is_line) else dense[column_moments(X[:, dense], weight)[1] > 0].tolist()
    pairs = {(j, k) for j in varied for k in range(n_outputs)}
    pairs.update(bent_columns(X, residual, weight) if may_bend else ())
    curves, bends, outputs = fit_curves(rows, loss, signs, sorted(pairs), others)
    for _ in range(defaults.SPARSE_CURVE_ROUNDS):
        lines = fit_lines(_knowing(rows, bends), loss, signs, folds, out_of_time)
        straight = np.ones(X.shape[1], bool)
        if not may_bend or out_of_time():
            break
        residual = _residual(_knowing(rows, bends + lines.held_out(rows, straight)), loss)
        pairs |= (new := set(bent_columns(X, residual, weight)) - pairs)
        straight[[j for j, _ in pairs]] = n_outputs > 1  # with one output, a curve holds its line
        known = _knowing(rows, lines.held_out(rows, straight))
        curves, bends, outputs = fit_curves(known, loss, signs, sorted(pairs), others)
        if not new or out_of_time():
            break
    found = (to_atom(curves.axes, term, np.full(n_outputs, scale)) for term in curves.terms)
    atoms = [(atom, j, coef) for atom, (j,), coef in found if others[j]]
    sloped = np.flatnonzero(lines.coef.any(axis=1) & others & straight)
    columns = np.array([j for _, j, _ in atoms] + sloped.tolist(), int)
    coef = np.vstack([*(coef for *_, coef in atoms), scale * lines.coef[sloped]])
    outputs = scale * (outputs + lines.held_out(rows, others & straight))
    return SparsePlan(X, weight, dense, columns, [atom for atom, *_ in atoms], coef, outputs)


def _knowing(rows: Sample, outputs: Array) -> Sample:
    return replace(rows, offset=outputs if rows.offset is None else rows.offset + outputs)


def _residual(rows: Sample, loss: Loss) -> Array:
    """Return the centred residual of the rows' offset and a constant."""
    start = loss.start_with_offset(rows.y, rows.weight, rows.offset)
    known = np.zeros(rows.y.shape) if rows.offset is None else rows.offset
    residual = loss.residual(rows.y, start + known)
    return residual - rows.weight @ residual


def _folds(n_rows: int, groups: Any, seed: int) -> Array:
    """Return a random fold for each row. A group's rows share one."""
    if groups is not None and len(groups) != n_rows:
        raise ValueError(f"groups has {len(groups)} entries for {n_rows} rows.")
    units = np.arange(n_rows)
    if groups is not None:
        units = np.unique(np.asarray(groups).astype(str), return_inverse=True)[1]
    return np.random.default_rng(seed).permutation(units.max() + 1)[units] % defaults.LINE_FOLDS
