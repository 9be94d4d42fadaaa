"""Standard errors of the effects of a model of products.

The model is linearised in all its factors at once, so an effect is uncertain where another term
could take its place. Each factor moves in a small basis, under a prior that leaves it as many
degrees of freedom as it had in the fit. The noise may differ from row to row, so the covariance is
a sandwich. The errors take the chosen terms as given.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from econ.data.rows.sample import Sample
from econ.dictionaries.arrays import Array, tiles
from econ.dictionaries.curve_product import CurveFactor, Factor, TableFactor
from econ.losses import Loss
from econ.losses.links import SOFTMAX
from econ.losses.loss import diagonal_curvatures, link_of

from .pieces import Points
from .regroup import Grouping, Key, factor_means
from .variables import Axis, main_knots

# A curve's basis has this many knots for each degree of freedom, within these limits.
_KNOTS_PER_DEGREE, _FEWEST_KNOTS, _MOST_KNOTS = 3.75, 12, 96
# With fewer than this for each degree, the fit's own errors make up for the rest.
_ENOUGH = 1.5
# The bases are cut to this size, and further to make this many parameters in all. A table that does
# not fit moves only as a whole, and its levels keep the errors that the fit gave them.
_LARGEST_BASIS, _PARAMETERS = 400, 1000
# No errors are computed for a model with more parameters than this.
_MOST_PARAMETERS = 3000
# Rows are left out at random to keep rows x parameters**2 below this, but this many stay.
_WORK, _FEWEST_ROWS = 3e9, 5000
# Where the data say nothing, a factor is uncertain by this many times its own size.
_VAGUE = 3.0
# The noise's size is a product of factors, one for this many quantiles of each variable. Each
# factor is drawn to 1 as if by this many more rows.
_NOISE_BINS, _NOISE_PRIOR_ROWS = 10, 40
# A fit places a jump only to within about the distance between two of these quantiles, unless the
# number has so few values that each can be a knot.
_RESOLUTION, _MOST_RESOLVED = np.linspace(0, 1, 161), 400
_TILE = 2048


@dataclass(eq=False)
class _Block:
    """The ways in which one factor of one term can move."""

    term: int
    name: str
    position: int  # among the term's factors of that variable
    feature: int
    factor: Factor
    degrees: float
    knots: Array | None = None  # of a curve's basis
    quantiles: Array | None = None  # of a curve's input, unless it has few values
    is_long: bool = False  # a table that moves only as a whole
    start: int = 0

    @property
    def wanted(self) -> int:
        """The size of a basis that is large enough."""
        if isinstance(self.factor, TableFactor):
            return len(self.factor.keys) + 1
        if self.factor.straight or len(self.factor.knots) < 2:
            return len(self.factor.knots)
        return round(np.fmin(np.fmax(_KNOTS_PER_DEGREE * self.degrees, _FEWEST_KNOTS), _MOST_KNOTS))

    def choose_basis(self, x: Array, most: int) -> None:
        """Choose at most `most` functions. `x` is a sample of the input."""
        curve = self.factor
        if isinstance(curve, TableFactor):
            self.is_long = self.wanted > most
            return
        self.knots, count = curve.knots, min(self.wanted, most)
        if count <= 2:
            return
        # The curve's own knots are too few: the fit keeps only those at which it happened to bend.
        quantiles = np.quantile(x, _RESOLUTION, method="nearest")
        corners = curve.knots[main_knots(curve.knots, curve.values, count // 3)[0]]
        spread = quantiles[np.linspace(0, len(quantiles) - 1, count - count // 3).astype(int)]
        self.knots = np.union1d(corners, spread[(corners[0] < spread) & (spread < corners[-1])])
        if len(np.unique(x)) > min(_MOST_RESOLVED, len(x) / 2):
            self.quantiles = quantiles

    @property
    def size(self) -> int:
        if self.knots is not None:
            return len(self.knots)
        return 2 if self.is_long else len(self.factor.values) + 1

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)

    def basis(self, points: Points) -> Array:
        """Return the basis functions' values, of shape (n_points, size)."""
        factor, rows = self.factor, np.arange(points.size)
        if self.is_long:
            unit = np.abs(factor.values).max() or 1.0
            return np.column_stack(
                [np.ones(points.size), points.factor(self.feature, factor) / unit]
            )
        values = np.zeros((points.size, self.size))
        if isinstance(factor, TableFactor):
            numbers = TableFactor(factor.keys, np.arange(self.size - 1), self.size - 1, factor.step)
            values[rows, points.factor(self.feature, numbers).astype(int)] = 1.0
            return values
        assert self.knots is not None
        places = CurveFactor(self.knots, np.arange(self.size), factor.straight)
        place = points.factor(self.feature, places)
        left = np.clip(place, 0, max(self.size - 2, 0)).astype(int)
        values[rows, np.minimum(left + 1, self.size - 1)] = place - left
        values[rows, left] = left + 1 - place
        return values

    def own_errors(self, points: Points) -> Array:
        """Return the errors that the basis cannot express."""
        assert self.factor.error is not None
        errors, quantiles = points.factor(self.feature, self.factor.error), self.quantiles
        # The share of the factor's freedom for which the basis is too small.
        lacking = float(self.is_long)
        if self.knots is not None and len(self.knots) > 2:
            lacking = max(1 - self.size / max(_ENOUGH * self.degrees, 1.0), 0.0)
        if quantiles is None:
            return errors * math.sqrt(lacking)
        # A jump could lie a little to either side.
        x = points.inputs[self.feature]
        at = (np.searchsorted(quantiles, x) + np.searchsorted(quantiles, x, "right")) // 2
        reach = np.r_[0, np.diff(quantiles), 0][at]
        bend = np.abs(self.factor(x - reach) / 2 + self.factor(x + reach) / 2 - self.factor(x))
        return np.hypot(np.maximum(bend - 2 * errors, 0.0), errors * math.sqrt(lacking))

    def prior(self, gram: Array) -> Array:
        """Return the prior's precision, given the data's precision with all else fixed."""
        size = self.size
        vague = np.eye(size) / size / (_VAGUE * (np.abs(self.factor.values).max() or 1.0)) ** 2
        if size <= 2:
            return vague
        if self.knots is None:
            roughness = np.eye(size) - 1 / size
        else:
            steps = np.diff(np.eye(size), axis=0)
            bends = np.diff(steps, axis=0)
            roughness = steps.T @ steps + bends.T @ bends
        roughness *= np.trace(gram) / np.trace(roughness)
        root = np.linalg.inv(np.linalg.cholesky(gram + roughness + vague + _ridge(gram)))
        data = np.clip(np.linalg.eigvalsh(root @ gram @ root.T), 0, 1)
        strengths = np.logspace(-5, 5, 81)
        degrees = (data / (data + np.outer(strengths, 1 - data) + 1e-12)).sum(axis=1)
        wanted = np.full(len(strengths), self.degrees)
        if isinstance(self.factor, TableFactor):  # MacKay's rule, from the levels' own spread
            values = np.r_[self.factor.values, self.factor.default]
            wanted = 1 + strengths * (values @ roughness @ values)
        return vague + strengths[np.abs(degrees - wanted).argmin()] * roughness


def _ridge(gram: Array) -> Array:
    """Return a diagonal that keeps rounding errors from making a matrix indefinite."""
    return np.diag(1e-10 * np.diag(gram))


@np.errstate(all="ignore")  # in extreme units an error may not be finite, and is then left out
def standard_errors(
    grouping: Grouping,
    axes: Mapping[str, Axis],
    grids: Mapping[Key, tuple[Axis, ...]],
    loss: Loss,
    sample: Sample,
    counts: Array,
) -> dict[Key, Array]:
    """Return the errors, (n_cells, n_outputs), of those effects for which they are known.

    They are not known for an effect that holds a part of any other atom than a product, nor for
    more than two classes. Each row of `sample` stands for `counts` training rows.
    """
    model = grouping.model
    unknown = {*grouping.others, *((name,) for key in grouping.others for name in key)}
    keys = [key for key in grids if key not in unknown]
    factors = (
        f for by_name in grouping.products.values() for fs in by_name.values() for _, f in fs
    )
    if not keys or link_of(loss) is SOFTMAX or any(factor.error is None for factor in factors):
        return {}
    output = model(sample.X) + (0.0 if sample.offset is None else sample.offset)
    residuals = loss.residual(sample.y, output)
    curvatures = damped = diagonal_curvatures(loss, sample.y, output)
    if loss.shift_invariant and not loss.quadratic:
        curvatures = _mean_slopes(loss, sample, output)
    # Under a loss with corners the fit takes the rows to be more precise than they are.
    damping = damped.mean(axis=0) / curvatures.mean(axis=0)
    errors = {
        key: np.zeros((math.prod(len(a.points) for a in grids[key]), output.shape[1]))
        for key in keys
    }
    weight = sample.weight / sample.weight.sum()
    for k in range(output.shape[1]):
        precision = weight * curvatures[:, k]
        # The variance of each row's term in the gradient. Merged rows have independent noise.
        squares = (weight * residuals[:, k]) ** 2 / counts
        if not (squares.sum() > 0 and precision.sum() > 0):
            return {}
        noise = _smoothed(squares, precision, [output[:, k], *_coarse(grouping, sample.X)])
        unit = precision.sum() / noise.sum()
        posterior = _Posterior(grouping, axes, k, sample.X, unit * precision * damping[k] ** 2)
        if not posterior.solve(sample.X, unit * precision, unit * (unit * noise), counts.sum()):
            return {}
        for key in keys:
            errors[key][:, k] = posterior.errors(key, grids[key])
    # Few digits keep a model's file small.
    return {key: _rounded(values) for key, values in errors.items() if np.isfinite(values).all()}


def _rounded(values: Array) -> Array:
    return np.array([float(f"{x:.3g}") for x in values.ravel().tolist()]).reshape(values.shape)


def _mean_slopes(loss: Loss, sample: Sample, output: Array) -> Array:
    """Return the mean curvature of a loss with corners, over Silverman's bandwidth."""
    width = 1.6 * np.median(np.abs(sample.y - output), axis=0) * len(output) ** -0.2 + 1e-300
    change = loss.residual(sample.y, output - width) - loss.residual(sample.y, output + width)
    return np.broadcast_to(np.average(change, 0, sample.weight) / (2 * width), output.shape)


def _coarse(grouping: Grouping, X: Array) -> list[Array]:
    return [variable.points(X) for variable in grouping.variables.values()]


def _smoothed(squares: Array, precision: Array, columns: list[Array]) -> Array:
    """Return a model of `squares`: `precision`, times a step function of each of `columns`."""
    fitted, levels = (
        precision * (squares.sum() / precision.sum()),
        np.linspace(0, 1, _NOISE_BINS + 1),
    )
    for x in [*columns, precision]:
        known = x[~np.isnan(x)]
        edges = np.quantile(known[:: len(known) // 4096 + 1], levels[1:-1]) if len(known) else known
        bins = np.searchsorted(edges, x) + np.isnan(x)
        sizes, expected = np.bincount(bins), np.bincount(bins, fitted)
        ratios = np.bincount(bins, squares) / np.where(expected > 0, expected, 1.0)
        fitted = fitted * ((sizes * ratios + _NOISE_PRIOR_ROWS) / (sizes + _NOISE_PRIOR_ROWS))[bins]
    return fitted * (squares.sum() / fitted.sum())


class _Posterior:
    """The joint uncertainty of all the factors that move one output."""

    def __init__(
        self, grouping: Grouping, axes: Mapping[str, Axis], k: int, X: Array, precision: Array
    ) -> None:
        self.grouping, self.axes, self.coef = grouping, axes, grouping.model.coef[:, k]
        self.terms = [term for term in grouping.products if self.coef[term]]
        self.means = {term: factor_means(grouping, axes, term) for term in self.terms}
        self.blocks: list[_Block] = []
        rows = Points.rows(X)
        for term in self.terms:
            for (name, i), others in self._cofactors(term, rows).items():
                feature, factor = grouping.products[term][name][i]
                assert factor.error is not None
                # The fit's own errors tell how freely it let the factor move.
                degrees = float(precision @ (others * rows.factor(feature, factor.error)) ** 2)
                self.blocks.append(_Block(term, name, i, feature, factor, degrees))
        wanted, most = np.array([block.wanted for block in self.blocks]), _LARGEST_BASIS
        while most > _FEWEST_KNOTS and np.minimum(wanted, most).sum() > _PARAMETERS:
            most -= 1
        self.size = 0
        for block in self.blocks:
            block.choose_basis(X[:: len(X) // 8192 + 1, block.feature], most)
            block.start, self.size = self.size, self.size + block.size

    def _cofactors(self, term: int, points: Points) -> dict[tuple[str, int], Array]:
        """Return the derivative of a term by each of its factors."""
        values = {
            (name, i): points.factor(*factor)
            for name, factors in self.grouping.products[term].items()
            for i, factor in enumerate(factors)
        }
        start = np.full(points.size, self.coef[term])
        return {
            at: math.prod((v for a, v in values.items() if a != at), start=start) for at in values
        }

    def _jacobian(self, X: Array, other_terms: list[int]) -> Array:
        points = Points.rows(X)
        cofactors = {term: self._cofactors(term, points) for term in self.terms}
        parts = [
            b.basis(points) * cofactors[b.term][b.name, b.position][:, None] for b in self.blocks
        ]
        others = points.atoms(self.grouping.model, other_terms).T
        return np.hstack([*parts, others, np.ones((len(X), 1))])

    def solve(self, X: Array, precision: Array, noise: Array, n_rows: float) -> bool:
        """Compute the covariance. Return whether that was possible."""
        others = [j for terms in self.grouping.others.values() for j in terms if self.coef[j]]
        size = self.size + len(others) + 1
        if size > _MOST_PARAMETERS:
            return False
        count = min(max(int(_WORK / size**2), _FEWEST_ROWS), len(X))
        chosen = np.sort(np.random.default_rng(0).permutation(len(X))[:count])
        gram, meat = np.zeros((2, size, size))
        for tile in tiles(count, _TILE):
            rows = chosen[tile]
            jacobian = self._jacobian(X[rows], others)
            for total, weight in ((gram, precision), (meat, noise)):
                weighted = jacobian * np.sqrt(weight[rows] * len(X) / count)[:, None]
                total += weighted.T @ weighted
        prior = _ridge(gram) + np.diag(np.diag(gram) == 0)
        try:
            for block in self.blocks:
                prior[block.span, block.span] += block.prior(gram[block.span, block.span])
            units = 1 / np.sqrt(np.diag(gram + prior))
            inverse = (
                units[:, None] * np.linalg.inv(units[:, None] * (gram + prior) * units) * units
            )
        except np.linalg.LinAlgError:
            return False
        # The residuals are too small by what the fit has used up.
        used = np.vdot(inverse, gram) + sum(b.degrees for b in self.blocks if b.is_long)
        if not used < 0.9 * n_rows:
            return False
        self.covariance = inverse @ (meat * (n_rows / (n_rows - used)) + prior) @ inverse
        return True

    def errors(self, key: Key, grid: tuple[Axis, ...]) -> Array:
        """Return the standard error of an effect in each cell of its table."""
        grouping = self.grouping
        points = Points.on_axes([grouping.variables[name] for name in key], grid)
        variance, gradients = np.zeros(points.size), [np.zeros((points.size, 0))]
        columns: list[int] = []
        for block in self.blocks:
            by_name, means = grouping.products[block.term], self.means[block.term]
            if not by_name.keys() >= set(key):
                continue
            scale = np.full(points.size, self.coef[block.term])
            for name in by_name.keys() - {block.name}:
                scale *= points.product(by_name[name]) - means[name] if name in key else means[name]
            beside = tuple(f for i, f in enumerate(by_name[block.name]) if i != block.position)
            axis = grouping.on_axis(block.name, self.axes)
            change = (self.axes[block.name].shares * axis.product(beside)) @ block.basis(axis)
            if block.name in key:
                change = points.product(beside)[:, None] * block.basis(points) - change
                variance += (scale * points.product(beside) * block.own_errors(points)) ** 2
            gradients.append(scale[:, None] * change)
            columns += range(block.start, block.start + block.size)
        gradient = np.hstack(gradients)
        variance += ((gradient @ self.covariance[np.ix_(columns, columns)]) * gradient).sum(axis=1)
        return np.sqrt(np.maximum(variance, 0.0))
