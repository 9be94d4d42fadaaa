"""The steps of the search: add lobes, remove one, move one to a simpler family, and refine all."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from econ.dictionaries.arrays import Array, tiles
from econ.photometry.geometry.table import Table, lit_extent
from econ.photometry.model.lobe_sum import BaseLobeSum, CompactLobeSum, LobeSum
from econ.photometry.model.lobes import FAMILIES, GENERAL, PLAIN, family_of
from econ.photometry.model.shape import LobeValues

from .least_squares import LobeProblem, Pin, gram_matrix, typical_steps
from .rows import FitRows


@dataclass(frozen=True)
class RefineEffort:
    """How long to refine, and on a sample of how many rows."""

    n_steps: int
    progress: float
    min_rows: int
    rows_per_number: int


# Every candidate gets a rough refinement, and those near the target error a careful one too.
_ROUGH = RefineEffort(n_steps=20, progress=1e-2, min_rows=600, rows_per_number=8)
_CAREFUL = RefineEffort(n_steps=30, progress=2e-3, min_rows=1800, rows_per_number=24)
_NEAR = 0.2
# Beyond this many lobes, `_NEAR` and the progress at which to stop shrink in proportion.
_MANY_LOBES = 12
# The largest sample, which bounds the time of a step.
_MAX_ROWS = 10_000
# New lobes are chosen among this many candidates, and this many more for each one that is added.
_CANDIDATES, _CANDIDATES_PER_LOBE = 60, 20
# A candidate that the present lobes explain up to this fraction of its squared norm adds nothing.
_REDUNDANT = 1e-3
# The first pin is on the table's peak. Each further pin is stiffer by a factor.
_STIFFNESS, _STIFFER = 0.1, 1.4
_MAX_PINS = 12
_TILE = 4096

# The index of a lobe, and of the family that it moves to.
Move = tuple[int, int]


@dataclass(frozen=True)
class State:
    """A candidate model.

    Attributes
    ----------
    params : ndarray of shape (n_lobes, n_params)
        The parameters of each lobe, as those of a general lobe.
    families : ndarray of shape (n_lobes,)
        The index of each lobe's family in `LobeSearch.families`.
    coef : ndarray of shape (n_lobes,)
        The amplitudes, as fractions of the table's peak.
    pins : tuple of Pin
    residual : ndarray or None
        On all rows of the search. It guides the choice of the next sample.
    error : float
        The relative L2 error on all rows.
    accepted : bool
        Whether both the error and the peak meet their targets.
    """

    params: Array
    families: Array
    coef: Array
    pins: tuple[Pin, ...]
    residual: Array | None = None
    error: float = 1.0
    accepted: bool = False

    def __len__(self) -> int:
        return len(self.params)

    def is_better_than(self, other: "State") -> bool:
        return (self.accepted, -self.error) > (other.accepted, -other.error)


class LobeSearch:
    """Make new states from old ones. Lobes are fitted on samples of `rows`, and judged on all.

    `add`, `remove` and `simplify` only change the list of lobes. Pass their result to `refine`.

    Parameters
    ----------
    table : Table
    rows : FitRows
    symmetry : str
        That of the lobes: the table's own, or a higher one.
    compact : bool
        Whether to use all families, or only the plain ones.
    target, peak_target : float
        A state is accepted if its error and the relative error of its peak are within these.
    rng : numpy.random.Generator
    """

    def __init__(
        self,
        table: Table,
        rows: FitRows,
        symmetry: str,
        compact: bool,
        target: float,
        peak_target: float,
        rng: np.random.Generator,
    ) -> None:
        self.table, self.rows, self.symmetry, self.rng = table, rows, symmetry, rng
        self.target, self.peak_target = target, peak_target
        self.compact, self.names = compact, tuple(FAMILIES) if compact else PLAIN
        self.general = family_of(GENERAL, symmetry, _sharpest(table))
        self.layout = self.general.layout
        self.families = [family_of(name, symmetry, self.general.sharpest) for name in self.names]
        # The last family contains all others.
        self.widest = len(self.families) - 1
        self.sizes = np.array([family.n_numbers for family in self.families])
        identity = np.eye(self.layout.size)
        self.projectors = np.array([f.restrict(identity) @ f.embedding for f in self.families])
        self.simpler = _next_simpler(self.projectors)
        self._monomials = self.layout.monomials(self.layout.points(rows.directions))

    def empty(self) -> State:
        """Return a state without lobes, with a pin on the table's peak."""
        pin = Pin(self.table.peak_direction, 1.0, _STIFFNESS)
        return State(np.zeros((0, self.layout.size)), np.zeros(0, int), np.zeros(0), (pin,))

    def n_numbers(self, state: State) -> int:
        return int(self.sizes[state.families].sum())

    def add(self, state: State, count: int, family: int) -> State:
        """Add the `count` candidates that lower the error most (orthogonal least squares)."""
        problem = self._problem(state, _ROUGH)
        solution = problem.solve_amplitudes(state.params) if len(state) else None
        residual = problem.target if solution is None else solution.residual
        candidates = self._candidates(state, problem.directions, residual[:-1], count, family)
        columns = problem.columns(candidates)
        floors = _REDUNDANT * (columns**2).sum(axis=1)
        if solution is not None:
            present = solution.columns
            columns -= np.linalg.solve(gram_matrix(present), present @ columns.T).T @ present
        chosen = []
        for _ in range(count):
            norms = np.sqrt(np.einsum("ij,ij->i", columns, columns) + floors)
            chosen.append(best := int((columns @ residual / norms).argmax()))
            unit = columns[best] / norms[best]
            residual = residual - unit * (unit @ residual)
            columns -= np.outer(columns @ unit, unit)
        params = np.vstack([state.params, candidates[chosen]])
        families = np.append(state.families, [family] * count)
        return dataclasses.replace(state, params=params, families=families)

    def remove(self, state: State, count: int = 1, rank: int = 0) -> State:
        """Remove `count` lobes, each time the one that the others replace best.

        With `rank`, that many better choices are passed over.
        """
        solution = self._problem(state, _ROUGH).solve_amplitudes(state.params)
        coef, inverse = solution.coef, np.linalg.inv(gram_matrix(solution.columns))
        kept = np.arange(len(state))
        for _ in range(count):
            loss_increase = coef[kept] ** 2 / inverse[kept, kept]
            lobe = kept[np.argsort(loss_increase)[rank]]
            # Update the least-squares solution for the loss of this column.
            update = inverse[lobe] / inverse[lobe, lobe]
            coef, inverse = coef - coef[lobe] * update, inverse - np.outer(inverse[lobe], update)
            kept = kept[kept != lobe]
        return dataclasses.replace(state, params=state.params[kept], families=state.families[kept])

    def simplify(self, state: State, moves: list[Move]) -> tuple[Move, State]:
        """Return the move that costs least for each number that it saves, and its state."""
        problem, found = self._problem(state, _ROUGH), []
        loss = problem.solve_amplitudes(state.params).loss
        for lobe, family in moves:
            params, families = state.params.copy(), state.families.copy()
            params[lobe], families[lobe] = self.families[family].approximate(params[[lobe]]), family
            saved = self.sizes[state.families[lobe]] - self.sizes[family]
            cost = (problem.solve_amplitudes(params).loss - loss) / saved
            simpler = dataclasses.replace(state, params=params, families=families)
            found.append((cost, (lobe, family), simpler))
        return min(found)[1:]

    def refine_roughly(self, state: State) -> State:
        """Optimise an intermediate state, which need not be accepted."""
        return self._minimize(state, _ROUGH)

    def refine(self, state: State, always_careful: bool = False) -> State:
        """Optimise all lobes together. While only the peak is wrong, add a pin and repeat."""
        if not always_careful:
            state = self._minimize(state, _ROUGH)
        near = self.target < state.error <= self.target * (1 + _NEAR * _smallness(state))
        if always_careful or near:
            state = self._minimize(state, _CAREFUL)
        while state.error <= self.target:
            pin = self._next_pin(state)
            if pin is None or len(state.pins) == _MAX_PINS:
                return dataclasses.replace(state, accepted=pin is None)
            state = self._minimize(dataclasses.replace(state, pins=(*state.pins, pin)), _CAREFUL)
        return state

    def to_lobe_sum(self, state: State) -> BaseLobeSum:
        """Return a state in the form that is saved, in candela, with the brightest lobes first."""
        stored = {}
        for index, (name, family) in enumerate(zip(self.names, self.families, strict=True)):
            chosen = state.families == index
            params = family.to_stored(family.restrict(state.params[chosen]))
            rows = np.column_stack([self.table.peak * state.coef[chosen], params])
            stored[name] = rows[np.argsort(-rows[:, 0], kind="stable")]
        symmetry, extent = self.table.symmetry, lit_extent(self.table)
        if not self.compact:
            return LobeSum(symmetry, extent, **stored)
        used = {name: rows for name, rows in stored.items() if len(rows)}
        higher = self.symmetry if self.symmetry != symmetry else None
        return CompactLobeSum(symmetry, extent, used, higher)

    def _problem(self, state: State, effort: RefineEffort) -> LobeProblem:
        count = np.clip(effort.rows_per_number * self.n_numbers(state), effort.min_rows, _MAX_ROWS)
        return LobeProblem(
            self.general, self.rows.sample(count, self.rng, state.residual), state.pins
        )

    def _minimize(self, state: State, effort: RefineEffort) -> State:
        """Optimise on a new sample. Then scale to the table's flux, and measure on all rows."""
        if not len(state):
            return state
        # In a large model a further lobe gains little, so smaller gains are worth more steps.
        progress = effort.progress * _smallness(state)
        solution = self._problem(state, effort).minimize(
            state.params, self.projectors[state.families], effort.n_steps, progress
        )
        used = solution.coef > 0
        if not used.any():
            return self.empty()
        params, coef, rows = solution.values.params[used], solution.coef[used], self.rows
        fitted = np.empty(len(rows))
        for tile in tiles(len(rows), _TILE):
            values = LobeValues(self.layout, params, self._monomials[:, tile], np.float32)
            fitted[tile] = coef @ values.atoms
        scale = (rows.weights @ rows.values) / (rows.weights @ fitted)
        residual = rows.values - scale * fitted
        error = float(np.sqrt(rows.weights @ residual**2) / rows.norm)
        return State(params, state.families[used], scale * coef, state.pins, residual, error)

    def _candidates(
        self, state: State, directions: Array, residual: Array, count: int, family: int
    ) -> Array:
        """Propose new lobes where light is missing, and variations of the present lobes."""
        n, missing = _CANDIDATES + _CANDIDATES_PER_LOBE * count, np.maximum(residual, 0) ** 2
        params = self.general.starts(directions, missing, state.params, n, self.rng)
        if len(state):
            copies = state.params[self.rng.integers(len(state), size=n // 4)]
            noise = (
                0.3 * typical_steps(self.layout, copies) * self.rng.standard_normal(copies.shape)
            )
            params[: len(copies)] = copies + noise
        return self.families[family].approximate(params)

    def _next_pin(self, state: State) -> Pin | None:
        """Return a pin that pulls the peak towards the table's, or None if it is close enough."""
        table, rows = self.table, self.rows
        brightest = rows.directions[(rows.values - state.residual).argmax()]
        direction, peak = self.to_lobe_sum(state).find_peak(
            np.array([brightest, table.peak_direction])
        )
        if abs(peak / table.peak - 1) <= self.peak_target:
            return None
        stiffness = _STIFFNESS * _STIFFER ** len(state.pins)
        if peak < table.peak:
            return Pin(table.peak_direction, 1.0, stiffness)
        return Pin(direction, float(table.toward(direction)) / table.peak, stiffness)


def _next_simpler(projectors: Array) -> list[list[int]]:
    """List for each family those that it contains, with no other family in between."""
    contains = np.isclose(projectors[:, None] @ projectors, projectors).all(axis=(2, 3))
    np.fill_diagonal(contains, False)
    return [np.flatnonzero(row).tolist() for row in contains & ~(contains @ contains)]


def _smallness(state: State) -> float:
    """Return 1 for a small model, and less for a large one."""
    return _MANY_LOBES / max(len(state), _MANY_LOBES)


def _sharpest(table: Table) -> float:
    """Return a bound on the lobes' sharpness, so that none is much narrower than the rows' step."""
    steps = np.diff(table.vertical)
    # Use the lower quartile of the steps, weighted by the light in them.
    squares = ((table.candela / table.peak) ** 2).sum(axis=0)
    light = steps * (squares[1:] + squares[:-1])
    step = np.clip(np.quantile(steps, 0.25, weights=light, method="inverted_cdf"), 0.02, 5)
    return float((8 if table.symmetry == "rotational" else 4) / np.radians(step))
