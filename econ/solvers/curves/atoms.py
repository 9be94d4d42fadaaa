"""From the solver's products to the atoms of a model, with no more knots than their errors need."""

from collections.abc import Sequence

import numpy as np

from econ.dictionaries.arrays import Array
from econ.dictionaries.curve_product import CurveFactor, FittedProduct, TableFactor

from .axes import Axis
from .factor import LINE, Factor
from .terms import Product

# A knot is left out if the curve then moves by less than this many standard errors, and a knot of
# the error's own curve if that moves by less than this share.
_VALUE_TOLERANCE, _ERROR_TOLERANCE = 0.4, 0.1
# Errors count as at least this share of a factor's size, which float32 can still resolve.
_LEAST_ERROR = 1e-6


def to_atom(
    axes: Sequence[Axis], term: Product, scales: Array
) -> tuple[FittedProduct, list[int], Array]:
    """Return a term's family, the inputs that it reads, and its coefficients.

    The factor with the most evidence comes first, and has the outputs' units, which are `scales`
    times the solver's. The others have a typical size of 1, and are positive on average.
    """
    first, *others = sorted(term.factors, key=lambda factor: -factor.evidence)
    coef = term.coef * scales
    largest = float(coef[np.abs(coef).argmax()])
    sizes = [_size(factor) for factor in others]
    multipliers = [largest * float(np.prod(sizes)), *(1 / size for size in sizes)]
    factors = [first, *others]
    fitted = (_fitted(axes[f.axis], f, m) for f, m in zip(factors, multipliers, strict=True))
    family = FittedProduct(factors=tuple(fitted), max_columns=len(factors))
    return family, [axes[factor.axis].input for factor in factors], coef / largest


def _size(factor: Factor) -> float:
    values = factor.table[:, 0].astype(float)
    return float(np.copysign(np.sqrt(np.mean(values**2)) or 1.0, values.mean()))


def _fitted(axis: Axis, factor: Factor, multiplier: float) -> CurveFactor | TableFactor:
    values, points = multiplier * factor.table[:, 0].astype(float), axis.points
    errors = abs(multiplier) * np.sqrt(factor.variances)
    if axis.is_table:
        error = TableFactor(points, errors[:-1], float(errors[-1]), axis.step)
        return TableFactor(points, values[:-1], float(values[-1]), axis.step, error)
    if factor.shape == LINE:
        ends = [0, -1]
        error_line = CurveFactor(points[ends], errors[ends], True)
        return CurveFactor(points[ends], values[ends], True, error_line)
    errors = np.maximum(errors, _LEAST_ERROR * np.abs(values).max())
    kept = _needed_knots(axis.line, errors, _ERROR_TOLERANCE * errors)
    error_curve = CurveFactor(points[kept], errors[kept])
    kept = _needed_knots(axis.line, values, _VALUE_TOLERANCE * errors)
    return CurveFactor(points[kept], values[kept], False, error_curve)


def _needed_knots(x: Array, values: Array, tolerances: Array) -> Array:
    """Return the positions of knots that give all `values` within their tolerances.

    This is the method of Ramer, Douglas and Peucker, on all segments at once.
    """
    kept = np.array([0, len(x) - 1])
    while True:
        excess = np.abs(np.interp(x, x[kept], values[kept]) - values) / tolerances
        excess[kept] = 0.0
        worst = np.repeat(np.maximum.reduceat(excess, kept[:-1]), np.diff(kept))
        new = np.flatnonzero((excess[:-1] == worst) & (worst > 1))
        if not len(new):
            return kept
        kept = np.union1d(kept, new)
