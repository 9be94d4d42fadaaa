"""The search for the best formula of each size, on one set of rows.

It is forward selection with backward steps. A sweep goes from the smallest formulas to the
largest, and grows the most promising one in each band of sizes: it scores atoms against the
residual, fits the best few, frees their powers, and prunes what does not pay.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array

from . import defaults, proposals
from .algebra import factored, tidy
from .atoms import Atoms
from .curves import short_curves
from .fitting import Data, Fit, Program, fit_numbers
from .moves import Growth, Move, loosened, unwrapped
from .pruning import prune
from .terms import (
    EXP,
    FUNCTION_NAMES,
    Sum,
    Term,
    estimated_size,
    functions_of,
    inputs_of,
    shape,
    walk,
)

# Two formulas whose errors differ by less than this share are taken for the same function.
_SAME_ERROR = 1e-4
# The best formula of a band is grown up to this many times, each time with new atoms.
_MOST_GROWTHS = 4
# Differences of scores are only of interest above the price of this many nodes.
_FEW_NODES = 3
# No node has to gain more than this in the logarithm of the error.
_HIGHEST_PRICE = 0.3
# Levenberg-Marquardt steps for a new formula, and for one whose powers were all set free.
_STEPS, _LOOSE_STEPS = 8, 20
# On fewer rows than this, steps are so cheap that a fit gets more of them.
_CHEAP_ROWS = 160
# The steps times the rows for the last fit of a sum.
_POLISH_WORK = 20_000


class Control(NamedTuple):
    """What a search takes from its caller.

    Attributes
    ----------
    rng : numpy.random.Generator
    map : callable
        Like the built-in, but it may use threads.
    should_stop : callable
        It is asked before each formula is grown.
    functions : frozenset of int
        The functions that a formula may hold.
    """

    rng: np.random.Generator
    map: Callable[..., Iterable[Any]]
    should_stop: Callable[[], bool]
    functions: frozenset[int]


class Search:
    """The formulas found so far on one set of rows.

    Parameters
    ----------
    data : Data
    max_size : int
        No larger formula is kept.
    control : Control
    accepts : callable, optional
        No formula is kept for which it returns False.

    Attributes
    ----------
    work : float
        The work done so far, in the units of `Fit.work`.
    """

    def __init__(
        self,
        data: Data,
        max_size: int,
        control: Control,
        accepts: Callable[[Fit], bool] | None = None,
    ) -> None:
        self._accepts = accepts
        self.data, self._max_size, self._control = data, max_size, control
        self._price = data.price
        self._positive = set(np.flatnonzero(data.positive).tolist())
        self.work, self._sweeps, self._size_limit = 0.0, 0, max_size
        # By `shape`: each formula after its score, and how often it was grown.
        self._found: dict[tuple, tuple[float, Fit]] = {}
        self._growths: dict[tuple, int] = {}
        self._tried: set[tuple] = set()
        self._scanned: set[tuple] = set()

    @property
    def best(self) -> Fit:
        """The formula with the lowest error, after the price of its complexity."""
        return min(self._found.values(), key=lambda entry: entry[0])[1]

    @property
    def is_exact(self) -> bool:
        """Whether a formula fits the rows to the rounding of float64."""
        return self.best.is_exact

    def leaders(self, count: int) -> list[Fit]:
        """Return the formulas that fewer than `count` others beat in both size and score."""
        leaders: list[tuple[float, Fit]] = []
        for score, fit in sorted(self._found.values(), key=lambda e: (e[1].size, e[0])):
            if sum(other <= score for other, _ in leaders) < count:
                leaders.append((score, fit))
        return [fit for _, fit in leaders]

    def start(self, formulas: Iterable[Sum] = ()) -> None:
        """Fit a constant, a product of powers, and the given `formulas`."""
        constant = self._keep(self._fit((Term(float(self.data.weights @ self.data.y)),)))
        if guess := proposals.power_law(self.data):
            self._simplify(self._keep(self._fit((guess,))), constant)
        if not self.is_exact and (guess := proposals.power_law(self.data, exponential=True)):
            self._simplify(self._keep(self._fit((guess,))), constant)
        for terms in formulas:
            self._keep(self._fit(terms))

    def adopt(self, formulas: Iterable[Sum]) -> None:
        """Fit formulas from another search, and simplify the best of them."""
        fits = [self._keep(self._fit(terms)) for terms in formulas]
        if fits:
            best = min(fits, key=lambda fit: fit.error)
            self._simplify(best, best)

    def develop(self, seeds: Iterable[Sum]) -> None:
        """Fit a user's forms, and simplify and grow each, whatever its rank and size."""
        for fit in self._fit_all(list(seeds), _LOOSE_STEPS):
            self._simplify(fit, fit)
            if not fit.is_exact:
                self._growths[shape(fit.program.terms)] = 1
                self._grow(fit, Atoms(self.data, self._chances(), self._control.rng))

    def run(self, size_limit: int, work: float) -> None:
        """Grow formulas up to about `size_limit`, until the `work` is done or none improves."""
        self._size_limit, budget = min(size_limit, self._max_size), self.work + work
        record, idle = self._score(self.best), 0
        while idle < self._patience():
            if self.is_exact and self.best.n_free == 1:
                return
            if self.work > budget or self._control.should_stop():
                return
            atoms = Atoms(self.data, self._chances(), self._control.rng)
            self.work, self._sweeps = self.work + atoms.work, self._sweeps + 1
            for low in range(0, self._size_limit, defaults.BAND):
                if self.work > budget or self._control.should_stop():
                    return
                if (fit := self._next(low)) is not None:
                    self._grow(fit, atoms)
            self._add_climbed_terms()
            if self._sweeps % 2:
                self._add_waves_and_twins()
            score = self._score(self.best)
            idle = 0 if score < record - _FEW_NODES * self._price else idle + 1
            record = min(record, score)

    def try_curves(self, j: int) -> None:
        """Fit the most promising short formulas in input `j`, and prune the best of them."""
        formulas = filter(self._is_allowed, short_curves(self.data, j, defaults.CURVES))
        fits = sorted(self._fit_all(list(formulas), _LOOSE_STEPS), key=self._score)
        for fit in _distinct(fits, defaults.BEAM * 3):
            self._simplify(fit, fit)

    def try_sums(self) -> None:
        """Build plain sums of atoms, such as several decays or peaks, by a beam search.

        The other steps would bend the first term to mimic the rest, and never find these.
        """
        atoms = Atoms(self.data, self._chances(), self._control.rng)
        beam = self.leaders(1)[:1]
        for count in range(defaults.SUMMANDS + 1):
            if self.is_exact or self._control.should_stop():
                return
            parents = beam * (count < defaults.SUMMANDS)
            if count > 2 and beam and len(terms := beam[0].terms) > 2:  # exchange one of its terms
                parents += self._fit_all([terms[:i] + terms[i + 1 :] for i in range(len(terms))])
            children = [child for parent in parents for child in self._with_summand(parent, atoms)]
            children = _distinct(sorted(children, key=self._score), 2 * defaults.BEAM)
            # Similar terms make a long and narrow valley, which takes many more steps.
            steps = max(_POLISH_WORK // len(self.data), _LOOSE_STEPS)
            children = [self._keep(fit_numbers(f.terms, self.data, steps, 1e-6)) for f in children]
            beam = _distinct(sorted(children, key=self._score), defaults.BEAM)
            for fit in beam:
                self._simplify(fit, fit)

    def _with_summand(self, parent: Fit, atoms: Atoms) -> list[Fit]:
        """Return the fits with one more power, exponential, peak or wave that beat the `parent`."""
        growth = Growth(parent, self.data, self._control.functions)
        moves = [
            move
            for move in growth.with_atoms(atoms, [()], self._price / 2)
            if functions_of(move.terms) <= functions_of(parent.terms) | {EXP}
        ]
        formulas = [move.terms for move in (*moves, *growth.with_waves(), *growth.with_twins())]
        formulas = [f for f in formulas if len(f) > len(parent.terms) and self._is_allowed(f)]
        # A constant often stands in for the term that is missing.
        formulas += [tuple(term for term in terms if term.factors) for terms in formulas]
        fits = self._fit_all(list(dict.fromkeys(formulas)), _LOOSE_STEPS)
        return [fit for fit in fits if self._score(fit) < self._score(parent)]

    def _patience(self) -> int:
        """Return how many idle sweeps end a run. A single product has few places to grow at."""
        if self.is_exact:
            return 1
        return defaults.PATIENCE - (len(list(walk(self.best.terms))) == 1)

    def _score(self, fit: Fit) -> float:
        # Generalised cross-validation, which matters where the rows are few.
        spare = max(1 - fit.n_free / len(self.data), 0.1)
        return math.log(fit.error / spare**2) + self.data.charge(fit.complexity, fit.oddity)

    def _chances(self) -> Array:
        """Favour the inputs of the best formula, which matters among many inputs."""
        chances = np.full(len(self.data.X), min(1.0, 4 / len(self.data.X)))
        chances[list(inputs_of(self.best.terms))] = 1.0
        return chances

    def _next(self, low: int) -> Fit | None:
        """Return the best formula of a band that is still to grow, unless smaller ones beat it."""
        most_growths = _MOST_GROWTHS if self._sweeps % 2 else 1
        smaller, best, chosen = math.inf, math.inf, None
        for key, (score, fit) in self._found.items():
            if fit.size >= low + defaults.BAND:
                continue
            if fit.size < low or fit.is_exact:
                smaller = min(smaller, score)
            elif score < best and self._growths.get(key, 0) < most_growths:
                best, chosen = score, fit
        if chosen is None or best > smaller + _FEW_NODES * self._price:
            return None
        for key, (_, fit) in self._found.items():
            if abs(fit.error / chosen.error - 1) < _SAME_ERROR and fit.size >= chosen.size:
                self._growths[key] = self._growths.get(key, 0) + 1
        return chosen

    def _grow(self, parent: Fit, atoms: Atoms) -> None:
        start, rng = parent, self._control.rng
        if self._growths.get(shape(parent.program.terms), 0) % 2 == 0:
            # Every second time, all powers are free to make room for the new atom.
            loose = self._fit(loosened(parent.terms, self.data, dense=False))
            start = loose if loose.error <= parent.error else parent
        growth = Growth(start, self.data, self._control.functions)
        *inner, top = growth.places
        places = [top, *(inner[i] for i in rng.permutation(len(inner))[: defaults.PLACES - 1])]
        self.work += atoms.scoring_work(len(places), start.n_free)
        steps = [*growth.small_changes(), *growth.with_atoms(atoms, places, self._price / 2)]
        leaps = growth.with_functions(rng)
        formulas = self._untried(self._ranked(steps, start), defaults.STEPS, start)
        children = self._fit_all(formulas + self._untried(leaps, defaults.LEAPS, start))
        children.sort(key=lambda child: -_merit(child.error / start.error, child.size - start.size))
        followed = [start]
        for child in children:
            is_new = all(abs(child.error / other.error - 1) > _SAME_ERROR for other in followed)
            if is_new and len(followed) <= defaults.FOLLOWED:
                followed.append(child)
                self._simplify(self._loosen(child, parent), parent)
        # A step back makes room, so that a later step can exchange a part for a better one.
        for smaller in prune(parent, self._fit, self._price, parent.size - _FEW_NODES):
            self._keep(smaller)

    def _add_climbed_terms(self) -> None:
        """Try new terms from the continuous families on one of the shorter leading formulas."""
        rng = self._control.rng
        parents = [fit for fit in self.leaders(1) if fit.size <= max(self._size_limit - 10, 1)]
        parent = parents[rng.integers(len(parents))]
        if parent.is_exact:
            return
        residual = self.data.y - parent.program.values(self.data)[-1]
        terms = proposals.climbed_terms(self.data, residual, rng)
        self.work += proposals.WORK
        children = self._fit_all([(*parent.terms, term) for term in terms])
        if children:
            self._simplify(min(children, key=self._score), parent)

    def _add_waves_and_twins(self) -> None:
        """Try these larger steps once on the constant, a short formula, and the best one."""
        leaders = [fit for fit in self.leaders(1) if fit.size <= self._size_limit]
        short = [fit for fit in leaders if fit.size <= defaults.SHORT]
        for parent in (leaders[0], short[-1], leaders[-1]):
            if self.is_exact or (key := shape(parent.program.terms)) in self._scanned:
                continue
            self._scanned.add(key)
            growth = Growth(parent, self.data, self._control.functions)
            waves = sorted(growth.with_waves(), key=lambda move: -move.gain)[: defaults.LEAPS]
            self.work += proposals.WORK / 2
            for moves in (waves, growth.with_twins()):
                formulas = [m.terms for m in moves if self._is_allowed(m.terms)][: defaults.LEAPS]
                children = self._fit_all(formulas, _LOOSE_STEPS)
                if children and (child := min(children, key=self._score)).error < parent.error:
                    self._simplify(child, parent)

    def _is_allowed(self, terms: Sum) -> bool:
        allowed = self._control.functions
        return len(allowed) == len(FUNCTION_NAMES) or functions_of(terms) <= allowed

    def _ranked(self, moves: list[Move], parent: Fit) -> list[Move]:
        """Sort moves by gain for their size. Each further variant of one idea counts less."""
        moves = [move for move in moves if move.gain > self._price]
        seen: dict[object, int] = {}
        merits = []
        for move in moves:
            seen[move.group] = count = seen.get(move.group, -1) + 1
            merit = _merit(1 - move.gain, estimated_size(move.terms) - parent.size)
            merits.append(-merit * defaults.VARIANT**count)
        return [moves[i] for i in np.argsort(merits, kind="stable")]

    def _untried(self, moves: Iterable[Move], count: int, parent: Fit) -> list[Sum]:
        """Return the first `count` moves that are small enough, and new for this parent."""
        formulas: list[Sum] = []
        limit = max(self._size_limit, parent.size) + defaults.OVERSIZE
        for move in moves:
            key = shape(move.terms), parent.error
            is_new = key not in self._tried
            if is_new and estimated_size(move.terms) <= limit and self._is_allowed(move.terms):
                self._tried.add(key)
                formulas.append(move.terms)
                if len(formulas) == count:
                    break
        return formulas

    def _loosen(self, child: Fit, parent: Fit) -> Fit:
        """Free the powers of a promising formula, if that makes it clearly better."""
        if child.is_exact:
            return child
        dense = child.error < defaults.LARGE_GAIN * parent.error
        loose = self._fit(loosened(child.terms, self.data, dense), _LOOSE_STEPS)
        needed = defaults.LARGE_GAIN if dense else 1 - _FEW_NODES * self._price
        return self._keep(loose) if loose.error < needed * child.error else child

    def _simplify(self, child: Fit, parent: Fit) -> None:
        """Prune a formula, factor it, and prune it again. Keep every stage."""
        if child.error == math.inf:
            return
        added = max(child.complexity - parent.complexity, _FEW_NODES)
        rate = math.log(parent.error / child.error) / added
        price = min(max(self._price, defaults.FALSE_LEAD * rate), _HIGHEST_PRICE)
        for simpler in prune(child, self._fit, price, self._size_limit):
            child = self._keep(simpler)
        for terms in unwrapped(child, self.data):
            if self._score(plainer := self._keep(self._fit(terms))) < self._score(child):
                child = plainer
        shorter = factored(child.terms, self._positive)
        self.work += 300 * child.size**2
        if shorter is not child.terms:
            for simpler in prune(
                self._keep(self._fit(shorter)), self._fit, price, self._size_limit
            ):
                self._keep(simpler)

    def _fit(self, terms: Sum, n_steps: int = _STEPS) -> Fit:
        fit = _tidy_fit(terms, self.data, n_steps)
        self.work += fit.work
        return fit

    def _fit_all(self, formulas: list[Sum], n_steps: int = _STEPS) -> list[Fit]:
        """Fit and keep `formulas`, and return those that are defined."""
        fits = list(self._control.map(lambda f: _tidy_fit(f, self.data, n_steps), formulas))
        self.work += sum(fit.work for fit in fits)
        return [self._keep(fit) for fit in fits if fit.error < math.inf]

    def _keep(self, fit: Fit) -> Fit:
        # With more numbers than half the rows, a good fit says little.
        is_small = fit.size <= self._max_size and fit.n_free <= max(len(self.data) / 2, 1)
        is_valid = is_small and fit.error < math.inf and self._is_allowed(fit.program.terms)
        if is_valid and (not self._accepts or self._accepts(fit)):
            key = shape(fit.program.terms)
            old = self._found[key][1].error if key in self._found else math.inf
            if fit.error < old:
                self._found[key] = self._score(fit), fit
            if fit.error < defaults.LARGE_GAIN * old:
                self._growths.pop(key, None)
        return fit


def _distinct(fits: list[Fit], count: int) -> list[Fit]:
    """Return the first `count` of the `fits` that are different functions."""
    kept: list[Fit] = []
    for fit in fits:
        if len(kept) < count and all(abs(fit.error / k.error - 1) > _SAME_ERROR for k in kept):
            kept.append(fit)
    return kept


def _merit(error_ratio: float, added_nodes: int) -> float:
    """Rate a step between its gain, which favours long steps, and its gain for each node."""
    return -math.log(error_ratio) / math.sqrt(max(added_nodes, 0) + 2)


def _tidy_fit(terms: Sum, data: Data, n_steps: int) -> Fit:
    try:
        return fit_numbers(tidy(terms), data, n_steps * max(_CHEAP_ROWS // len(data), 1))
    except (ArithmeticError, ValueError):  # a constant part is not defined
        return Fit(Program(terms), math.inf, np.zeros((0, 0)), 0.0)
