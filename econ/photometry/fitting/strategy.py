"""Decide which steps of the search to take: grow to the target, then shrink and simplify."""

import numpy as np

from .search import LobeSearch, Move, State

# One step adds at most this fraction of the present lobes, and one more.
_MAX_GROWTH = 0.25
# A loop gives up after this many attempts without progress. An exchange makes progress if it
# leaves less than this fraction of the error.
_MAX_STALLS, _PROGRESS = 3, 0.98
# An exchange replaces one lobe, and one more for this many that the model has.
_LOBES_PER_EXCHANGE = 8
# Trials cost more with more lobes. So these budgets are divided by the count of lobes, to give
# the count of exchanges for one size, and the count of failed attempts to simplify a lobe.
_EXCHANGE_BUDGET, _SIMPLIFY_BUDGET = 24, 32
_MAX_EXCHANGES = 8
# The attempts to make the final model more accurate, if it has few lobes.
_POLISH_ATTEMPTS = 3
# Up to this many lobes, the search is repeated with these simpler families,
_FEW_LOBES, _RESTARTS = 4, ("anisotropic", "aligned", "round")
# until one of them ends above this many times the target.
_HOPELESS = 1.3
# Beyond this many lobes, one lobe less is not worth the time.
_MAX_LOBES_TO_SHRINK = 32


def size(search: LobeSearch, state: State) -> int:
    """Return what is minimised: the stored numbers, plus one for each lobe's cost in time."""
    return search.n_numbers(state) + len(state)


def smallest_model(search: LobeSearch, state: State, max_terms: int) -> State:
    """Return the smallest accepted state that is found from a grown one, or the most accurate."""
    state, general = _exchange_until_stalled(search, state), search.widest
    simpler = [search.names.index(name) for name in _RESTARTS if name in search.names[:general]]
    if len(state) > _MAX_LOBES_TO_SHRINK:
        return state
    best = _converge(search, _simplify(search, _shrink(search, state, general)))
    for family in simpler if best.accepted and len(best) <= _FEW_LOBES else ():
        # The most lobes that could give a smaller model, if all end up in the simplest family.
        limit = size(search, best) // (search.sizes.min() + 1)
        state = grow(search, search.empty(), min(limit, len(best) + 1, max_terms), family)
        state = _simplify(search, _shrink(search, _improve(search, state, family), family))
        if state.accepted and size(search, state) <= size(search, best):
            state = _converge(search, state)
            best = min(best, state, key=lambda state: (size(search, state), state.error))
        elif state.error > _HOPELESS * search.target:
            break
    return best


def grow(search: LobeSearch, state: State, max_terms: int, family: int) -> State:
    """Add lobes of `family` until the state is accepted or has `max_terms` lobes."""
    stalls = 0
    while not state.accepted and len(state) < max_terms and stalls < _MAX_STALLS:
        # The error falls about as 1 / n_lobes. Add half of the lobes that this predicts.
        growth = np.clip((state.error / search.target - 1) / 2, 0, _MAX_GROWTH)
        count = min(1 + int(growth * len(state)), max_terms - len(state))
        trial = search.refine(search.add(state, count, family))
        stalls = 0 if len(trial) > len(state) else stalls + 1
        if len(trial) > len(state) or trial.is_better_than(state):
            state = trial
    return state


def _exchange_until_stalled(search: LobeSearch, state: State) -> State:
    """Improve a state that could not grow to the target, for as long as exchanges help."""
    stalls = 0
    while not state.accepted and stalls < _MAX_STALLS:
        trial = _exchange(search, state, search.widest)
        stalls += not trial.error < _PROGRESS * state.error
        if trial.is_better_than(state):
            state = trial
    return state


def _improve(search: LobeSearch, state: State, family: int) -> State:
    """Try a few exchanges to reach the target. The further away it is, the fewer are tried."""
    for attempt in range(1, 1 + min(_EXCHANGE_BUDGET // max(len(state), 1), _MAX_EXCHANGES)):
        if state.accepted or state.error > search.target * (1 + 1 / attempt):
            break
        if (trial := _exchange(search, state, family)).is_better_than(state):
            state = trial
    return state


def _shrink(search: LobeSearch, state: State, family: int) -> State:
    """Remove lobes for as long as the remaining ones can be brought within the target."""
    while state.accepted and len(state) > 1:
        trial = _improve(search, search.refine(search.remove(state)), family)
        if not trial.accepted:
            break
        state = trial
    return state


def _exchange(search: LobeSearch, state: State, family: int) -> State:
    """Try to leave a local minimum, by replacing some lobes."""
    if 1 < len(state) < _LOBES_PER_EXCHANGE and search.rng.random() < 0.5:
        # Remove a lobe at random, let the others fill the gap, and look for a new one.
        smaller = search.remove(state, rank=int(search.rng.integers(len(state))))
        return search.refine(search.add(search.refine_roughly(smaller), 1, family))
    count = 1 + len(state) // _LOBES_PER_EXCHANGE
    larger = search.refine_roughly(search.add(state, count, family))
    excess = len(larger) - max(len(state), 1)
    return search.refine(search.remove(larger, excess) if excess > 0 else larger)


def _simplify(search: LobeSearch, state: State) -> State:
    """Move lobes to simpler families, which store fewer numbers, while the state is accepted."""
    failed: set[Move] = set()
    while state.accepted and len(failed) < _SIMPLIFY_BUDGET // len(state):
        moves = {
            (i, to) for i, family in enumerate(state.families) for to in search.simpler[family]
        }
        if not moves - failed:
            break
        move, simpler = search.simplify(state, sorted(moves - failed))
        if (trial := search.refine(simpler)).accepted:
            # A lobe with a negligible amplitude may have gone, which shifts the others' indices.
            failed = failed if len(trial) == len(state) else set()
            state = trial
        else:
            failed.add(move)
    return state


def polish(search: LobeSearch, state: State) -> State:
    """Lower the error at the same size: replace single lobes by new ones of the same family."""
    for _ in range(_POLISH_ATTEMPTS if state.accepted and len(state) <= _FEW_LOBES else 0):
        smaller = search.remove(state, rank=int(search.rng.integers(len(state))))
        family = int(state.families.sum() - smaller.families.sum())
        trial = search.refine(search.add(search.refine_roughly(smaller), 1, family))
        if trial.is_better_than(state):
            state = _converge(search, trial)
    return state


def _converge(search: LobeSearch, state: State) -> State:
    """Refine further than was needed to reach the target."""
    trial = search.refine(state, always_careful=True)
    return trial if trial.is_better_than(state) else state
