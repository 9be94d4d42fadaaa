"""Curves of single columns of a sparse matrix, fitted by the solver for curves."""

from dataclasses import replace
from typing import Any

import numpy as np

from econ.data.rows.sample import Sample
from econ.dictionaries.arrays import Array
from econ.losses import Loss
from econ.nonlinear import defaults
from econ.solvers.curves.axes import curve_axis
from econ.solvers.curves.descent import CurveDescent
from econ.solvers.curves.factor import fixed_factor
from econ.solvers.curves.residuals import JointResiduals, Residuals
from econ.solvers.curves.sparse import SparseBins
from econ.solvers.curves.terms import Product, ProductSum, Workspace


def fit_curves(
    rows: Sample, loss: Loss, signs: Array, pairs: list[tuple[int, int]], wanted: Array
) -> tuple[ProductSum, Array, Array]:
    """Try a curve for each of the `pairs` of a column and an output, and keep those that pay.

    Returns the curves, their sum on the rows, and the part of it that belongs to the `wanted`
    columns. The sums are centred, and are about what a fit without each row would give it.
    """
    if not pairs:
        return ProductSum(), np.zeros(rows.y.shape), np.zeros(rows.y.shape)
    X: Any = rows.X
    columns = sorted({column for column, _ in pairs})
    tallies = (np.unique(X[:, [j]].toarray(), return_counts=True) for j in columns)
    axes = [
        replace(curve_axis(j, *v), direction=int(signs[j]))
        for j, v in zip(columns, tallies, strict=True)
    ]
    space, units = Workspace(SparseBins(axes, X), rows.weight), np.eye(rows.y.shape[1])
    blank = {a.input: fixed_factor(k, np.zeros(a.size)) for k, a in enumerate(axes)}
    start = loss.start_with_offset(rows.y, rows.weight, rows.offset)
    outputs = start + (np.zeros(rows.y.shape) if rows.offset is None else rows.offset)
    kind = Residuals if len(units) == 1 else JointResiduals
    residuals, rng = kind(loss, rows.y, rows.weight, 1.0, outputs), np.random.default_rng(0)
    solver = CurveDescent(space, residuals, (), start, len(pairs), lambda _: np.zeros(0), rng)
    for _ in range(2):  # the first curves leave less noise, so the others get a second chance
        taken = {axes[term.factors[0].axis].input for term in solver.terms}
        solver.terms += [
            Product((blank[j],), loss.anchored(units[k])) for j, k in pairs if j not in taken
        ]
        solver.settle((defaults.LEAST_PRICE / solver.price(1.0)) ** 0.5)
    whole, part = np.zeros((2, *rows.y.shape))
    for term in solver.terms:
        space.load(term.factors)
        (values, squares), working = space.moments(), residuals.along(term.coef)
        leverage = np.clip(working.weight * (squares - values**2), 0, 0.5)
        left_out = values - rows.weight @ values - leverage / (1 - leverage) * working.residual
        whole += (output := left_out[:, None] * term.coef)
        part += wanted[axes[term.factors[0].axis].input] * output
    return ProductSum(axes, tuple(solver.terms)), whole, part
