"""Fast active set descent for the plain LASSO on a dense matrix.

The Gram matrix and its Cholesky factor are kept along the whole path. Screening bounds the
correlations of the other columns, so that most of them are not read at each alpha.
"""

from collections.abc import Iterator

import numpy as np

from econ.dictionaries.arrays import Array, tiles
from econ.solvers.linalg.cholesky import Factor
from econ.solvers.linalg.screening import Bounds, pack, tighten
from econ.solvers.linalg.walk import Held, walk
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.problems.solution import Solution
from econ.solvers.solver import starting_at

# With at most this many columns, and more rows, the whole Gram matrix is cheaper than a screen.
_FEW_COLUMNS = 256
# The same holds for more columns, up to the number of rows, once this fraction of them is in use.
_MANY_HELD = 0.3
# When a column must be added, so are those with a score above 1 - _NEAR / sqrt(n_rows), because the
# next alphas will probably need them. With more rows, an unneeded column costs more.
_NEAR = 1.5
_LEAST_ADMITTED = 32
# One compiled call takes about this many entries of the matrix times alphas, so that it can be
# interrupted and does not work far ahead.
_WORK = 2**26
_LONGEST_STRIDE = 100
# Rows are centred and weighted in tiles of about this many entries.
_ROW_TILE = 2**17
_LEAST_ROOM = 264
_SINGLE = float(np.finfo(np.float32).eps)
# Rows are padded to a multiple of this, so that no product ends in a scalar loop.
_LANES = 16
# Columns are converted in tiles of about this many entries, which stay in the cache.
_COLUMN_TILE = 2**16
# The axis that the columns share is estimated from about this many of them.
_AXIS_COLUMNS = 64


class ScreenedDescent:
    """Solves at alphas above 0, starting each time from its previous solution."""

    def __init__(self, problem: Problem, tol: float, max_scans: int) -> None:
        self.tol, self.max_scans = float(tol), max_scans
        self.problem = problem
        n, p = problem.dictionary_as(MatrixDictionary).given.shape
        self._near = max(1 - _NEAR / n**0.5, 0.5)
        self._stride = min(max(_WORK // (n * p), 1), _LONGEST_STRIDE)
        self._most_held = _MANY_HELD * p if p <= n else np.inf
        if p <= min(n, _FEW_COLUMNS):
            self._hold_all()
        else:
            self.cache, (self.bounds, self._means) = GramCache(problem), screen(problem)
            self._admit(problem.dictionary.unpenalized(), evict=False)

    def restart(self, solution: Solution) -> None:
        """Continue from these terms."""
        cache = self.cache
        if len(self._means):
            self._admit(np.setdiff1d(solution.atoms, cache.atoms[: cache.size]), evict=False)
        held = cache.atoms[: cache.size]
        _, slots, terms = np.intersect1d(held, solution.atoms, return_indices=True)
        cache.coef[:], cache.coef[slots] = 0.0, solution.coef[terms, 0]
        cache.coef[cache.signs * cache.coef < 0] = 0.0

    def position(self) -> Solution:
        """Return the current terms, as a starting point for another solver."""
        cache, slots = self.cache, np.flatnonzero(self.cache.coef)
        intercept = np.array([cache.target_mean - cache.means @ cache.coef])
        return starting_at(cache.atoms[slots], cache.coef[slots, None], intercept)

    def path(self, alphas: Array) -> Iterator[Solution]:
        """Yield the solutions. Stop early at the first alpha whose gap it cannot prove."""
        n_scans, last = 1, np.inf
        alphas = alphas[np.logical_and.accumulate(alphas > 0)]
        while len(part := alphas[: self._stride]):
            if self.cache.size > self._most_held:
                position = self.position()
                self._hold_all()
                self.restart(position)
            cache = self.cache
            shape = len(part), cache.size
            atoms, coefs = np.empty(shape, dtype=np.int64), np.empty((*shape, 1))
            summaries = np.empty((len(part), 4))
            records = atoms, coefs.reshape(shape), summaries
            cache.factor.size, done, blocked = walk(
                cache.held(), cache.factor.size, self.bounds, part, self.tol, *records
            )
            intercepts = cache.target_mean - summaries[:done, 1:2]
            for i, (size, _, objective, gap) in enumerate(summaries[:done].tolist()):
                terms = atoms[i, : int(size)], coefs[i, : int(size)], intercepts[i]
                yield Solution(part.item(i), *terms, objective, gap, "converged", n_scans)
                n_scans, last = 1, np.inf
            alphas = alphas[done:]
            if done < len(part):
                if not blocked or n_scans == self.max_scans:
                    return
                # Remove columns only while the objective decreases, to avoid cycling.
                self._admit(self._best_columns(), evict=summaries[done, 2] < (1 - self.tol) * last)
                n_scans, last = n_scans + 1, min(summaries[done, 2], last)

    def _hold_all(self) -> None:
        self.bounds, self._means, self._most_held = no_screen(), np.empty(0), np.inf
        self.cache = GramCache(self.problem)
        self.cache.admit_all()

    def _best_columns(self) -> Array:
        atoms = self.bounds.found[: tighten(self.bounds, self._near)]
        most = max(_LEAST_ADMITTED, self.cache.factor.size // 2)
        if len(atoms) > most:
            return atoms[self.bounds.scores[atoms].argpartition(-most)[-most:]]
        return atoms

    def _admit(self, atoms: Array, evict: bool) -> None:
        if not len(atoms):
            return
        cache, m = self.cache, self.cache.size if evict else 0
        idle = ((cache.scores[:m] < self._near) & (cache.coef[:m] == 0)).nonzero()[0]
        if len(idle) > len(atoms):
            idle = idle[cache.scores[idle].argsort()[: len(atoms)]]
        self.bounds.scores[cache.atoms[idle]], self.bounds.scores[atoms] = np.inf, -np.inf
        cache.admit(atoms, self._means[atoms], idle)


class GramCache:
    """The Gram matrix and related arrays of up to `size` columns, with spare room for more.

    The columns and the target are centred if there is an intercept, and multiplied by the
    square roots of the sample weights. A new column reuses the slot of an unused one, so no
    data moves.

    Attributes
    ----------
    size : int
    atoms, weights, signs, means, linear, coef, scores : ndarray of shape (room,)
    gram : ndarray of shape (room, room)
    columns : ndarray of shape (room, n_rows)
        Filled by `admit` only.
    target : ndarray of shape (n_rows,)
    target_mean : float
        The target's mean.
    factor : Factor
    """

    def __init__(self, problem: Problem) -> None:
        self._matrix = problem.dictionary_as(MatrixDictionary)
        self._sample_weight, self._centred = problem.sample_weight, problem.fit_intercept
        self._roots = np.sqrt(self._sample_weight)
        self.target_mean = (
            problem.loss.start(problem.y, self._sample_weight)[0] if self._centred else 0.0
        )
        self.target = self._roots * (problem.y[:, 0] - self.target_mean)
        self.size, self.factor = 0, Factor()
        self.gram, self.columns = np.empty((0, 0)), np.empty((0, len(self.target)))
        self._lay_out(np.empty(0, dtype=np.int64), np.empty((6, 0)))

    def held(self) -> Held:
        """Return views of the filled slots, for the compiled loops."""
        vectors = [vector[: self.size] for vector in (self.atoms, *self._vectors())]
        arrays = self.gram, self.columns, self.target, self.factor.R, self.factor.active
        return Held._make([*vectors, *arrays])

    def admit_all(self) -> None:
        """Hold every column of finite weight, without storing any."""
        matrix, sample_weight = self._matrix, self._sample_weight
        atoms = np.flatnonzero(np.isfinite(matrix.column_weights))
        X = matrix.X if len(atoms) == matrix.X.shape[1] else matrix.X[:, atoms]
        self.size = m = len(atoms)
        self._lay_out(atoms, np.zeros((6, m)))
        self.weights[:], self.signs[:] = matrix.weights(atoms), matrix.signs(atoms)
        if not self._centred and sample_weight.min() == sample_weight.max():
            self.gram, self.linear[:] = X.T @ X * sample_weight[0], (self._roots * self.target) @ X
            return
        self.gram, parts = np.zeros((m, m)), list(tiles(len(X), _ROW_TILE // (m + 1)))
        if self._centred:  # around one row, so that the mean of a constant column is exact
            anchor = X[sample_weight.argmax()]
            self.means[:] = anchor + sum(sample_weight[rows] @ (X[rows] - anchor) for rows in parts)
        for rows in parts:
            block = X[rows] - self.means
            block *= self._roots[rows, None]
            self.gram += block.T @ block
            self.linear += self.target[rows] @ block

    def admit(self, atoms: Array, means: Array, idle: Array) -> None:
        """Put columns with these `means` into the `idle` slots, and the rest into new ones."""
        matrix, size = self._matrix, self.size + len(atoms) - len(idle)
        slots = np.concatenate([idle, np.arange(self.size, size)])
        if size > len(self.atoms):
            self._grow(min(max(2 * size, _LEAST_ROOM), matrix.given.shape[1]))
        self.size, columns = size, matrix.columns(atoms)
        if self._centred:
            columns -= means[:, None]
        columns *= self._roots
        self.atoms[slots], self.columns[slots], self.means[slots] = atoms, columns, means
        self.weights[slots], self.signs[slots] = matrix.weights(atoms), matrix.signs(atoms)
        self.linear[slots], self.scores[slots] = columns @ self.target, 1.0
        block = self.columns[:size] @ columns.T
        self.gram[:size, slots], self.gram[slots, :size] = block, block.T

    def _grow(self, room: int) -> None:
        m, gram, columns = self.size, self.gram, self.columns
        self.gram, self.columns = np.empty((room, room)), np.empty((room, columns.shape[1]))
        self.gram[:m, :m], self.columns[:m] = gram[:m, :m], columns[:m]
        atoms, vectors = np.empty(room, dtype=np.int64), np.zeros((6, room))
        atoms[:m], vectors[:, :m] = self.atoms[:m], [vector[:m] for vector in self._vectors()]
        self._lay_out(atoms, vectors)

    def _lay_out(self, atoms: Array, vectors: Array) -> None:
        self.atoms = atoms
        self.weights, self.signs, self.means, self.linear, self.coef, self.scores = vectors
        self.factor.reserve(len(atoms), spare=False)

    def _vectors(self) -> tuple[Array, ...]:
        return self.weights, self.signs, self.means, self.linear, self.coef, self.scores


def screen(problem: Problem) -> tuple[Bounds, Array]:
    """Return bounds on the columns' scores at a zero residual, and the columns' means.

    When the residual moves, each bound grows by the most that its score can have gained. Only
    the columns whose bounds pass 1 are measured again, in single precision and with its error
    added. Those that still pass join the working set, where sums are in double precision.
    """
    matrix, sample_weight = problem.dictionary_as(MatrixDictionary), problem.sample_weight
    (n, p), roots = matrix.given.shape, np.sqrt(sample_weight)
    units = np.empty((p, -(-n // _LANES) * _LANES), dtype=np.float32)
    moments, anchor = np.empty((p, 2)), int(sample_weight.argmax()) if problem.fit_intercept else -1
    for tile in tiles(p, max(_COLUMN_TILE // n, _LANES)):
        columns = np.require(matrix.given.T[tile], float, ["C", "W"])
        pack(columns, sample_weight, roots, anchor, units[tile], moments[tile])
    sizes = moments[:, 1] / np.where(matrix.column_weights > 0, matrix.column_weights, np.inf)
    # Rounding errors add up like a random walk; this is many times what they reach.
    error = (4 + 2 * n**0.5) * _SINGLE
    axis = _main_axis(units)
    cosines = np.abs(units @ axis.astype(np.float32)).astype(float)
    sines = np.sqrt(np.maximum(1 - cosines * cosines, 0.0) + 2 * error)
    reach = np.array([cosines + error, sines]) * sizes
    room = np.empty(p, dtype=np.int64), np.zeros(units.shape[1], dtype=np.float32)
    signs = matrix.column_signs
    bounds = Bounds(np.zeros(p), units, sizes, signs, axis[:n], reach, np.zeros(n), error, *room)
    return bounds, moments[:, 0]


def no_screen() -> Bounds:
    """Return the bounds of a working set that leaves no column outside."""
    none, single = np.empty(0), np.empty((0, 0), dtype=np.float32)
    room = np.empty(0, dtype=np.int64), single.ravel()
    return Bounds(none, single, none, none, none, np.empty((2, 0)), none, 0.0, *room)


def _main_axis(units: Array) -> Array:
    """Return a unit vector close to many columns, by a few steps of power iteration.

    The residual changes little along it. Any axis gives valid bounds, and this gives tight
    ones.
    """
    some = units[:: max(len(units) // _AXIS_COLUMNS, 1)]
    axis = some[0]
    for _ in range(3):
        axis = (some @ axis) @ some / len(some)
    axis = axis.astype(float)
    return axis / (np.sqrt(axis @ axis) or 1.0)
