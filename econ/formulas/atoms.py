"""A sample of atoms that a search may add to a formula, and their scores against a residual.

The atoms are products of powers, and functions of a short argument: a product, or the sum or
difference of two inputs. They are only starting points. Once added, their numbers are fitted.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array

from .fitting import Data, orthonormal
from .terms import (
    ABS,
    BRACKET,
    COS,
    EXP,
    INPUT,
    LOG,
    ODD,
    SIN,
    TANH,
    Factor,
    Sum,
    Term,
    function_of,
    power_of,
)

_POWERS = (1.0, -1.0, 2.0, -2.0, 0.5, -0.5, 3.0)
# For each number of inputs in a product: how many products are drawn, and the chance of a square.
_PRODUCTS = {2: (500, 0.3), 3: (350, 0.12), 4: (200, 0.05), 5: (80, 0.0)}
# How many sums and differences of two inputs are drawn.
_PAIRS = 80
# How many functions are drawn of single inputs, and how many of longer arguments.
_OF_INPUTS, _OF_OTHERS = 600, 900
# Two more shapes: ``(z - c)**2``, and the Gaussian, which is the exponential of that.
_SQUARE, _BELL = -1, -2
# Each shape is a function, a rate and a centre. Rates and centres are in standard deviations of
# the argument, and centres count from its mean. A centre of NaN stands for an unshifted argument.
_SHAPES = np.array(
    [(wave, rate, np.nan) for wave in (SIN, COS) for rate in np.arange(0.6, 9.0, 0.7)]
    + [(TANH, rate, centre) for rate in (1.2, 4.0) for centre in (-1.2, -0.6, 0.0, 0.6, 1.2)]
    + [(_BELL, rate, centre) for rate in (0.7, 1.8) for centre in (-1.2, -0.4, 0.4, 1.2)]
    + [(EXP, rate, 0.0) for rate in (-3.0, -1.0, 1.0, 2.0)]
    + [(TANH, 0.5, np.nan), (TANH, 2.0, np.nan), (LOG, 1.0, np.nan), (_SQUARE, 1.0, 0.0)]
)
# Steeper and narrower shapes, for single inputs. They fill what few inputs leave of _OF_FEW draws.
_FINE_SHAPES = np.array(
    [(_BELL, rate, centre) for rate in (3, 8, 20) for centre in np.arange(-1.7, 1.8, 1.2 / rate)]
    + [(TANH, 12.0, centre) for centre in np.arange(-1.5, 1.6, 0.25)]
    + [(kink, 1.0, centre) for kink in (ABS, ODD) for centre in (np.nan, -1.2, -0.6, 0.0, 0.6, 1.2)]
    + [(EXP, rate, 0.0) for rate in (-15.0, -7.0, 4.0, 9.0)]
)
_OF_FEW = 330
# The first screening of the atoms measures their overlap with the formula on this many rows.
_SCREENING_ROWS = 160
# How many of the best of that screening are then scored on all rows: of the products, and a
# quarter as many of each function.
_SHORTLIST = 12
# An atom counts as part of the formula already if less than this share of it is new. The first
# number is for float32, and the second for float64.
_NEW_IN_SCREENING, _NEW = 1e-5, 1e-9


class Match(NamedTuple):
    """An atom that correlates with the residual.

    Attributes
    ----------
    position : int
        Its position among the `Atoms`.
    coef : float
        What linear least squares gives it.
    gain : float
        The share of the error that it would remove.
    worth : float
        A compromise between that gain and the gain for each node.
    """

    position: int
    coef: float
    gain: float
    worth: float


class Atoms:
    """A random sample of atoms, with their values on the rows.

    Parameters
    ----------
    data : Data
    chances : ndarray of shape (n_inputs,)
        How often each input is drawn, relative to the others.
    rng : numpy.random.Generator
    """

    def __init__(self, data: Data, chances: Array, rng: np.random.Generator) -> None:
        self._data, self._chances, self._rng = data, chances, rng
        with np.errstate(all="ignore"):
            self._products, products = self._draw_products()
            arguments, values, sizes = self._draw_arguments(products)
            self._function, functions, function_sizes, kinds = self._draw_functions(
                arguments, values, sizes
            )
            table = np.vstack([products, functions])
            self._norms = np.sqrt(np.square(table) @ data.weights.astype(np.float32))
            table /= self._norms[:, None]
        table[~(np.isfinite(self._norms) & (self._norms > 0))] = 0.0
        self._table, self._squares = table, np.square(table)
        self._first_rows = np.ascontiguousarray(table[:, :_SCREENING_ROWS])
        self._sizes = np.r_[[_size(product) for product in self._products], function_sizes]
        self._kinds = np.r_[np.full(len(products), INPUT), kinds].astype(int)
        counts = dict.fromkeys(_APPLY, _SHORTLIST // 4) | {INPUT: _SHORTLIST}
        self._groups = [(np.flatnonzero(self._kinds == kind), n) for kind, n in counts.items()]
        self._groups = [(members, n) for members, n in self._groups if len(members)]
        self.work = 2.0 * table.size

    def matches(
        self, slopes: Array, jacobian: Array, residual: Array, price: float
    ) -> Iterator[list[Match]]:
        """Yield the best atoms for each place in a formula where one could be added.

        An atom ``phi`` at place ``k`` changes the formula by about ``slopes[k] * phi``. Its gain
        is the squared correlation of that with the `residual`, after both are projected off the
        formula's own derivatives (`jacobian`). Each node of an atom costs `price` of its gain.
        """
        basis = orthonormal(jacobian)
        residual = residual - (basis @ residual) @ basis
        residual = residual / (np.linalg.norm(residual) or 1.0)
        small = orthonormal(jacobian[:, :_SCREENING_ROWS]).astype(np.float32)
        lengths = np.linalg.norm(slopes, axis=1)
        units = (slopes / np.where(lengths > 0, lengths, 1.0)[:, None]).astype(np.float32)
        products = (units * residual.astype(np.float32)) @ self._table.T
        squares = np.square(units) @ self._squares.T
        first = units[:, :_SCREENING_ROWS]
        first_squares = np.square(first) @ self._squares[:, :_SCREENING_ROWS].T + 1e-30
        for k, slope in enumerate(slopes):
            old = np.square((small * first[k]) @ self._first_rows.T).sum(axis=0) / first_squares[k]
            gains = products[k] ** 2 / (squares[k] * np.maximum(1 - old, _NEW_IN_SCREENING) + 1e-30)
            worth = np.minimum(gains, 1.0) / np.sqrt(self._sizes + 2)
            shortlist = np.concatenate([g[_largest(worth[g], n)] for g, n in self._groups])
            values = self._table[shortlist]
            gains, coefs = gains_of(values * slope, basis, residual)
            worth = -np.log1p(-gains) / np.sqrt(self._sizes[shortlist] + 2)
            order = np.argsort(-worth, kind="stable").tolist()
            # A smooth residual suits many shapes, so no kind of atom may hide the others.
            chosen, counts = [], dict.fromkeys(_APPLY, 1) | {INPUT: 3}
            for i, kind in zip(order, self._kinds[shortlist[order]].tolist(), strict=True):
                if counts[kind]:
                    counts[kind] -= 1
                    chosen.append(i)
            yield [
                Match(shortlist[i], coefs[i], gains[i], worth[i])
                for i in chosen
                if gains[i] > price * self._sizes[shortlist[i]]
            ]

    def scoring_work(self, n_places: int, n_free: int) -> float:
        """Return about how many operations `matches` takes, in the units of `Fit.work`."""
        return (n_places + 3) * (len(self._table) * (n_free + len(self._data) / 30) * 2 + 60_000)

    def term(self, match: Match, scale: float) -> tuple[Term, Array]:
        """Return the atom of a `match` times its coefficient and `scale`, and its values."""
        i, coef = match.position, float(match.coef) * scale
        n_products = len(self._products)
        factors = self._products[i] if i < n_products else (self._function(i - n_products),)
        return Term(coef / float(self._norms[i]), factors), coef * self._table[i].astype(float)

    def _draw_inputs(self, n_draws: int, n_inputs: int) -> Array:
        """Return `n_draws` sorted sets of different inputs."""
        arrival = self._rng.standard_exponential((n_draws, len(self._chances))) / self._chances
        return np.sort(np.argpartition(arrival, n_inputs - 1, axis=1)[:, :n_inputs], axis=1)

    def _draw_products(self) -> tuple[list[tuple[Factor, ...]], Array]:
        data, n_powers = self._data, len(_POWERS)
        factors = [power_of(j, power) for j in range(len(data.X)) for power in _POWERS]
        allowed = np.array([_is_defined(data, f.input, f.power) for f in factors])
        powers = np.stack([data.X**power for power in _POWERS], axis=1).astype(np.float32)
        powers = powers.reshape(len(factors), -1)
        blocks = [np.flatnonzero(allowed)[:, None]]
        for n_inputs, (n_draws, square) in _PRODUCTS.items():
            if n_inputs <= len(data.X):
                firsts = n_powers * self._draw_inputs(n_draws, n_inputs)
                chances = np.repeat([1 - square, square], 2) / 2
                drawn = firsts + self._rng.choice(4, firsts.shape, p=chances)
                blocks.append(np.unique(np.where(allowed[drawn], drawn, firsts), axis=0))
        products = [tuple(factors[i] for i in row) for block in blocks for row in block.tolist()]
        return products, np.vstack([powers[block].prod(axis=1) for block in blocks])

    def _draw_arguments(self, products: Array) -> tuple[list[Sum], Array, Array]:
        """Return the short arguments, their values and their sizes."""
        data = self._data
        short = [
            i
            for i, product in enumerate(self._products)
            if len(product) <= 3
            and all(abs(f.power) == 1 and not data.flags[f.input] for f in product)
        ]
        arguments: list[Sum] = [(Term(1.0, self._products[i]),) for i in short]
        values, sizes = list(products[short]), [_size(self._products[i]) for i in short]
        spreads = data.X.std(axis=1)
        pairs = np.zeros((0, 2), dtype=int)
        if len(data.X) > 1:
            pairs = np.unique(self._draw_inputs(_PAIRS, 2), axis=0)
        for i, j in (pair for pair in pairs if spreads[pair].all() and not data.flags[pair].any()):
            for ratio in (-spreads[i] / spreads[j], spreads[i] / spreads[j]):
                first, second = (power_of(int(i)),), (power_of(int(j)),)
                arguments.append((Term(1.0, first), Term(float(ratio), second)))
                values.append(data.X[i] + ratio * data.X[j])
                sizes.append(7)
        return arguments, np.array(values, np.float32).reshape(-1, len(data)), np.array(sizes)

    def _draw_functions(
        self, arguments: list[Sum], values: Array, sizes: Array
    ) -> tuple[Callable[[int], Factor], Array, Array, Array]:
        """Return a function that builds the drawn factors, their values, sizes and kinds."""
        rng, shapes = self._rng, [np.zeros((0, 3))]
        drawn = [np.zeros(0, dtype=int)]
        for group, n_draws in ((sizes == 3, _OF_INPUTS), (sizes > 3, _OF_OTHERS)):
            members = np.flatnonzero(group)
            picks = rng.permutation(len(members) * len(_SHAPES))[:n_draws]
            drawn.append(members[picks // len(_SHAPES)])
            shapes.append(_SHAPES[picks % len(_SHAPES)])
        n_fine = max(_OF_FEW - len(drawn[1]), 0)
        members = np.flatnonzero(sizes == 3)
        picks = rng.permutation(len(members) * len(_FINE_SHAPES))[:n_fine]
        drawn.append(members[picks // len(_FINE_SHAPES)])
        shapes.append(_FINE_SHAPES[picks % len(_FINE_SHAPES)])
        pairs = np.flatnonzero([len(argument) == 2 for argument in arguments])
        for shape in ((_SQUARE, 1.0, np.nan), (_BELL, 0.7, np.nan)):
            drawn.append(pairs)
            shapes.append(np.tile(shape, (len(pairs), 1)))
        which, (functions, rates, centres) = np.concatenate(drawn), np.vstack(shapes).T
        means, spreads = values.mean(axis=1, dtype=float)[which], values.std(axis=1)[which]
        rates = rates / spreads
        offsets = np.nan_to_num(-rates * (means + centres * spreads))
        table = values[which] * rates[:, None].astype(np.float32)
        table += offsets[:, None].astype(np.float32)
        for function, apply in _APPLY.items():
            table[functions == function] = apply(table[functions == function])

        def build(i: int) -> Factor:
            rate, function = float(rates[i]), int(functions[i])
            inner = tuple(Term(t.coef * rate, t.factors) for t in arguments[which[i]])
            inner += (Term(float(offsets[i])),) if offsets[i] else ()
            if function not in (_SQUARE, _BELL):
                return function_of(function, inner, 1 / 3 if function == ODD else 1.0)
            square = function_of(BRACKET, inner, 2.0)
            return square if function == _SQUARE else function_of(EXP, (Term(-1.0, (square,)),))

        shifted = (offsets != 0) & (functions != EXP)
        extra = np.select([functions == _SQUARE, functions == _BELL], [2, 5], 3)
        return build, table, sizes[which] + extra + 2 * shifted, functions


_APPLY: dict[int, Callable[[Array], Array]] = {
    EXP: np.exp,
    LOG: np.log,
    SIN: np.sin,
    COS: np.cos,
    TANH: np.tanh,
    ABS: np.abs,
    ODD: np.cbrt,
    _SQUARE: np.square,
    _BELL: lambda z: np.exp(-np.minimum(z * z, 30.0)),  # tiny floats are slow to multiply
}


def _is_defined(data: Data, j: int, power: float) -> bool:
    """Whether this power of input `j` is defined on its whole range, and adds to the power 1."""
    if power == 1 or (data.flags[j] and not data.positive[j]):
        return power == 1
    if power < 0:
        return bool(data.positive[j] or (data.box[1, j] < 0 and power % 1 == 0))
    return bool(data.non_negative[j] or power % 1 == 0)


def _size(product: tuple[Factor, ...]) -> int:
    return 2 + sum(1 if factor.power == 1 else 3 for factor in product)


def _largest(values: Array, count: int) -> Array:
    return (
        np.argpartition(-values, count)[:count] if len(values) > count else np.arange(len(values))
    )


def gains_of(columns: Array, basis: Array, residual: Array) -> tuple[Array, Array]:
    """Return the share of the error that each row of `columns` removes, and its coefficient.

    The `residual` has length 1, and is orthogonal to the rows of `basis`.
    """
    squares = np.einsum("ij,ij->i", columns, columns)
    new = squares - np.square(columns @ basis.T).sum(axis=1)
    products = columns @ residual
    coefs = products / np.where(new > _NEW * squares, new, np.inf)
    return np.minimum(np.nan_to_num(coefs * products), 0.999), coefs
