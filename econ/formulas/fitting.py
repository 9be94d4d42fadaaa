"""Fitting the numbers of one formula to rows."""

import copy
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array

from . import defaults, kernels
from .terms import BRACKET, EXP, INPUT, Factor, Path, Sum, Term, estimated_size, oddity

# A mean squared error below this, for a target of size 1, is the rounding of float64.
EXACT = 1e-26
# Added to the diagonal of a correlation matrix, so that redundant numbers do not make it singular.
_RIDGE = 1e-12
# The derivative of a number that has no effect. It then costs nothing to drop.
_NO_EFFECT = 1e-60
# Anywhere in the range of the inputs, a divisor stays above its least size on the rows over this
# number, and an exponential stays below its largest value on the rows times this number.
_NEAR_POLE = 30.0
# A target that spans more powers of ten than this may rise further beyond the last row.
_MANY_DECADES = 7.0
# Keeps the charge for complexity finite, so that an exact law is found on very few rows too.
_MOST_SHARE = 0.95
# Keeps the leave-one-out residual finite for a row that alone decides a number.
MOST_LEVERAGE = 0.999
# The Python around a fit takes about as long as one evaluation on this many rows.
_OVERHEAD = 4000


class Data:
    """Rows in the layout that the compiled loops take.

    Parameters
    ----------
    X : ndarray of shape (n_inputs, n_rows)
    y, weights : ndarray of shape (n_rows,)
    box : ndarray of shape (2, n_inputs)
        The lowest and the highest value of each input, over all training rows.
    unit : float
        The size of the target. Errors are measured in this unit.

    Attributes
    ----------
    roots : ndarray of shape (n_rows,)
        The square roots of the weights, which are scaled to sum to 1, over the `unit`.
    row_share : float
        In the `price`, each row counts as this share of a row. Uneven weights lower it.
    has_errors : bool
        Whether the weights come from known errors of measurement, so that none are to be guessed.
    decades : float
        How many powers of ten the target spans, or 0 unless it has one sign.
    variance : float
        The error of the best constant.
    positive, non_negative : ndarray of bool, shape (n_inputs,)
        The inputs that can take any power, and those that can take any positive power.
    flags : ndarray of bool, shape (n_inputs,)
        The inputs that have only two values, so that no function of them adds anything.
    """

    def __init__(self, X: Array, y: Array, weights: Array, box: Array, unit: float = 1.0) -> None:
        self.X, self.y, self.box = (np.array(a, dtype=float, order="C") for a in (X, y, box))
        self.weights, self.unit = weights / weights.sum(), unit
        self.roots = np.sqrt(self.weights) / unit
        with np.errstate(divide="ignore", invalid="ignore"):
            self.logs = np.maximum(np.log(self.X), kernels.LOG_OF_ZERO)
        self.variance = float(np.square(self.roots * (self.y - self.weights @ self.y)).sum())
        sizes, has_one_sign = np.abs(self.y), self.y.min() > 0 or self.y.max() < 0
        self.decades = math.log10(sizes.max()) - math.log10(sizes.min()) if has_one_sign else 0.0
        self.near_pole = _NEAR_POLE * 10 ** (self.decades / 4 if self.is_steep else 0)
        self.row_share, self.has_errors = 1.0, False
        self.positive, self.non_negative = box[0] > 0, box[0] >= 0
        self.flags = ((box[0, :, None] == self.X) | (box[1, :, None] == self.X)).all(axis=1)

    def __len__(self) -> int:
        return len(self.y)

    @property
    def is_steep(self) -> bool:
        """Whether the target spans so many powers of ten that its noise cannot have one size."""
        return self.decades > _MANY_DECADES

    def lenient(self) -> "Data":
        """Return the same rows with room to round a formula that is just clear of a pole."""
        other = copy.copy(self)
        other.near_pole = 3 * self.near_pole
        return other

    @property
    def price(self) -> float:
        """What one unit of `Fit.complexity` must gain in the logarithm of the squared error."""
        return defaults.PRICE / (self.row_share * len(self))

    def charge(self, complexity: float, oddity: float = 0.0) -> float:
        """Return what a formula must gain in the logarithm of the squared error.

        It is `price` times the complexity. It is less for a plain formula on a small table, and
        more where the rows are so few that a formula of this complexity could fit any target.
        `oddity` is the part of the complexity that is never cheaper.
        """
        discount = 1 - math.log(max(self.X.size, 2)) / math.log(defaults.FULL_PRICE_CELLS)
        complexity -= max(discount, 0) * min(complexity - oddity, defaults.PLAIN)
        share = self.price * complexity / 2
        limited = min(share, _MOST_SHARE)
        return 2 * (share - limited - math.log1p(-limited))

    def first(self, n_rows: int, box: Array | None = None) -> "Data":
        """Return the first rows, optionally with another `box`."""
        rows = self.X[:, :n_rows], self.y[:n_rows], self.weights[:n_rows]
        return self.with_rows(*rows, self.box if box is None else box, self.unit)

    def with_rows(self, X: Array, y: Array, weights: Array, box: Array, unit: float) -> "Data":
        """Return other rows that count as these do."""
        other = Data(X, y, weights, box, unit)
        other.row_share, other.has_errors = self.row_share, self.has_errors
        return other

    def with_target(self, y: Array, weights: Array) -> "Data":
        """Return the same inputs with another target and other weights."""
        return self.with_rows(self.X, y, weights, self.box, self.unit)


class Program:
    """A formula as the arrays that `kernels` describes.

    Attributes
    ----------
    nodes : list of Path
        The term or the sum that each node stands for.
    edges : list of Path
        The term whose coefficient, or the factor whose power, each number is.
    offsets : list of int
        The edges of the constants in exponentials. They only repeat the coefficient in front.
    """

    def __init__(self, terms: Sum) -> None:
        self.terms = terms
        self.nodes: list[Path] = []
        self.edges: list[Path] = []
        self.offsets: list[int] = []
        self._kinds: list[int] = []
        self._starts = [0]
        self._links: list[tuple[int, float, bool]] = []
        self._add_sum(terms, BRACKET, ())
        children, numbers, free = zip(*self._links, strict=True)
        self.layout = np.array(self._kinds), np.array(self._starts), np.array(children)
        self.numbers, self.free = np.array(numbers, dtype=float), np.array(free, dtype=bool)

    def _add_sum(self, terms: Sum, function: int, path: Path) -> int:
        links, paths = [], [(*path, i) for i in range(len(terms))]
        for term, place in zip(terms, paths, strict=True):
            factors = [
                (self._add_sum(f.terms, f.function, (*place, k)) if f.terms else ~f.input, *f[3:])
                for k, f in enumerate(term.factors)
            ]
            self.edges += [(*place, k) for k in range(len(factors))]
            links.append((self._add_node(kernels.PRODUCT, factors, place), term.coef, term.free))
        if function == EXP:
            self.offsets += [len(self.edges) + i for i, t in enumerate(terms) if not t.factors]
        self.edges += paths
        return self._add_node(function, links, path)

    def _add_node(self, kind: int, links: list, path: Path) -> int:
        self._links += links
        self._starts.append(len(self._links))
        self._kinds.append(kind)
        self.nodes.append(path)
        return len(self.nodes) - 1

    def formula(self, numbers: Array, free: Array) -> Sum:
        """Return the formula with other numbers, of which those marked `free` stay free."""
        return _refilled(self.terms, zip(numbers.tolist(), free.tolist(), strict=True))

    def values(self, data: Data) -> Array:
        """Return each node's values on the rows. The last node is the whole formula."""
        values = np.empty((len(self.nodes), len(data)))
        self.descend(data, -1, 0.0, values, values, values, values)  # the last three are unused
        return values

    def descend(self, data: Data, n_steps: int, tolerance: float, *out: Array) -> tuple[float, int]:
        """Call `kernels.descend`; `out` is its `values`, `slopes`, `jacobian` and `gram`."""
        out += kernels.work_space(len(self.nodes), len(self.numbers), len(data))
        return kernels.descend(
            *self.layout, self.numbers, self.free, data.X, data.logs, data.box, data.near_pole,
            data.y, data.roots, n_steps, tolerance, *out,
        )  # fmt: skip


def _refilled(terms: Sum, entries: Iterator[tuple[float, bool]]) -> Sum:
    products = []
    for term in terms:
        inner = [() if f.function == INPUT else _refilled(f.terms, entries) for f in term.factors]
        pairs = zip(term.factors, inner, strict=True)
        products.append(tuple([Factor(f[0], f[1], below, *next(entries)) for f, below in pairs]))
    return tuple([Term(c, p, free) for p, (c, free) in zip(products, entries, strict=False)])


class Linearization(NamedTuple):
    """A formula's values and weighted derivatives on the rows: see `kernels.backward`."""

    values: Array
    slopes: Array
    jacobian: Array
    residual: Array


@dataclass(eq=False)
class Fit:
    """A formula with fitted numbers.

    Attributes
    ----------
    program : Program
    error : float
        The weighted mean squared error, but at least `EXACT`. It is infinite if the formula is
        not defined on the whole range of the inputs.
    gram : ndarray of shape (n_free, n_free)
        The Gauss-Newton matrix of the free numbers.
    work : float
        About how many operations the fit took. Searches count this in place of time, so that
        their results are repeatable.
    """

    program: Program
    error: float
    gram: Array
    work: float

    @functools.cached_property
    def terms(self) -> Sum:
        """The fitted formula."""
        return self.program.formula(self.program.numbers, self.program.free)

    @functools.cached_property
    def size(self) -> int:
        """The formula's `estimated_size`."""
        return estimated_size(self.program.terms)

    @property
    def is_exact(self) -> bool:
        """Whether only the rounding of float64 is left, which a long formula can magnify."""
        return self.error < defaults.EXACT_ERROR

    @property
    def n_free(self) -> int:
        """How many numbers were fitted."""
        return len(self.gram) - len(self.program.offsets)

    @functools.cached_property
    def oddity(self) -> float:
        """The formula's `oddity`."""
        return oddity(self.program.terms)

    @functools.cached_property
    def complexity(self) -> float:
        """The nodes, plus a charge for each fitted number, plus the formula's `oddity`."""
        return self.size + defaults.NUMBER_COST * self.n_free + self.oddity

    def covariance(self) -> tuple[Array, Array]:
        """Return the edges of the fitted numbers, and the inverse of their `gram`.

        Moving number ``i`` by ``d``, and refitting the others, adds about
        ``d**2 / covariance[i, i]`` to the error.
        """
        edges, gram = self.program.free.nonzero()[0], self.gram
        if self.program.offsets:
            kept = [i for i, edge in enumerate(edges.tolist()) if edge not in self.program.offsets]
            edges, gram = edges[kept], gram[kept][:, kept]
        norms = np.sqrt(gram.diagonal())
        scales = np.outer(*[1 / np.where(norms > 0, norms, _NO_EFFECT)] * 2)
        return edges, np.linalg.inv(gram * scales + _RIDGE * np.eye(len(edges))) * scales

    def leave_one_out(self, data: Data) -> tuple[Array, Array]:
        """Return each row's residual if the numbers are fitted without it, and its leverage.

        It is the formula for linear least squares, applied to the linearised problem.
        """
        _, (values, _, jacobian, _) = linearize(self.terms, data)
        leverage = np.minimum(np.square(orthonormal(jacobian)).sum(axis=0), MOST_LEVERAGE)
        return (data.y - values[-1]) / data.unit / (1 - leverage), leverage


def fit_numbers(terms: Sum, data: Data, n_steps: int = 12, tolerance: float = 1e-3) -> Fit:
    """Fit the free numbers, until a step lowers the error by less than the share `tolerance`."""
    return _descend(Program(terms), data, n_steps, tolerance)[0]


def linearize(terms: Sum, data: Data) -> tuple[Program, Linearization]:
    """Return a safe formula's program, and its values and derivatives."""
    fit, slopes, jacobian = _descend(Program(terms), data, 0, 0.0)
    values = fit.program.values(data)
    return fit.program, Linearization(values, slopes, jacobian, data.roots * (data.y - values[-1]))


def _descend(
    program: Program, data: Data, n_steps: int, tolerance: float
) -> tuple[Fit, Array, Array]:
    n_free, n_nodes = np.count_nonzero(program.free), len(program.nodes)
    values, slopes = np.empty((2, n_nodes, len(data)))
    jacobian, gram = np.zeros((n_free, len(data))), np.zeros((n_free, n_free))
    error, count = program.descend(data, n_steps, tolerance, values, slopes, jacobian, gram)
    if not np.isfinite(gram).all():
        error = np.inf
    work = len(program.edges) * (count * len(data) + _OVERHEAD)
    return Fit(program, max(error, EXACT), gram, work), slopes, jacobian


def orthonormal(rows: Array) -> Array:
    """Return orthonormal rows that span the same space, without the nearly dependent ones."""
    norms = np.linalg.norm(rows, axis=1)
    rows = rows[norms > 0] / norms[norms > 0, None]
    sizes, directions = np.linalg.eigh(rows @ rows.T)
    kept = sizes > 10 * _RIDGE
    return (directions[:, kept] / np.sqrt(sizes[kept])).T @ rows
