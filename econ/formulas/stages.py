"""The order of the searches: on few rows, under links on the target, and then on more rows."""

from collections.abc import Callable, Sequence

import numpy as np

from econ.dictionaries.arrays import Array

from . import defaults
from .algebra import tidy
from .fitting import Data, Fit, fit_numbers
from .noise import weighted_for_noise, with_relative_errors
from .proposals import power_law
from .search import Control, Search
from .terms import BRACKET, EXP, Sum, Term, function_of, inputs_of, power_of, walk

# On few rows, errors count as relative down to this quantile of the target's size.
_FLOOR = 0.3
# The systematic look at plain forms takes about as long as a search of this effort.
_EFFORT_FOR_FORMS = 0.1
# A long formula that beats a simple one by less than this factor has only patched its noise.
_PATCHED = 1.5
# The links are powers of the target, and 0 stands for its logarithm.
_LINKS = (-1.0, 0.0, 2.0)
# A link needs a target of one sign. Noise may give this share of the rows the other sign.
_OTHER_SIGN = 0.3

# A law may be trusted near its pole. A formula that only approximates a noisy table may not: one
# new row with a small divisor could cost more than all its other errors together.
# So it must stay defined this share of each input's range beyond that range.
_MARGIN = 0.05
# So many rows at each end of an input are moved outwards, by at least this share of its range.
_OUTER_ROWS, _REACH = 3, 0.15
# A positive input that would cross zero in that way is divided by this instead.
_TOWARDS_ZERO = 8.0
# On the moved rows, a formula may leave the range of the target by this many times that range.
_OVERSHOOT = 1.5


def search_formulas(
    data: Data, seeds: list[Sum], max_size: int, effort: float, control: Control
) -> tuple[list[Sum], Data]:
    """Return the most promising formulas of every size, and the rows weighted for their noise.

    The search starts from the `seeds` too.
    """
    work = effort * defaults.ROUND_WORK
    n_rows = len(data)
    if n_rows >= defaults.ROWS_TO_SPARE:
        n_rows -= n_rows // defaults.HELD_OUT
    few = data.first(min(n_rows, defaults.FIRST_ROWS))
    if few.decades and not data.has_errors:  # so that the small rows also show the law's shape
        few = with_relative_errors(few, few.y, np.quantile(np.abs(few.y), _FLOOR))
    first = _plain_search(few, max_size, work, control, seeds)
    _try_plain_forms(first, effort, control)
    if _is_unfinished(first, defaults.SMOOTH):
        _try_links(first, max_size, work, control)
    for attempt in range(defaults.ATTEMPTS):
        if attempt and _is_unfinished(first, defaults.NOISELESS):
            # A new start is free of the wrong turns that the best formulas so far all share.
            again = _plain_search(few, max_size, work, control)
            first.adopt(fit.terms for fit in again.leaders(1))
            _try_links(first, max_size, work, control)
        for size in (*defaults.FIRST_SIZES, max_size):
            if _is_unfinished(first, defaults.NOISELESS):
                first.run(size, work)
    formulas = [fit.terms for fit in first.leaders(3)]
    best = fit_numbers(first.best.terms, data)  # the few rows may have missed a rare case
    if best.is_exact:
        if data.is_steep:  # or the small rows would not count in the rounding
            data = with_relative_errors(data, data.y, np.quantile(np.abs(data.y), _FLOOR))
        return formulas + _short_products(data), data
    unexplained = best.error / data.variance
    data = weighted_for_noise(first.best.terms, data)
    is_steep = data.is_steep and first.best.error < defaults.SMOOTH * few.variance
    box = data.box if unexplained < defaults.PRECISE or is_steep else _widened(data.box)
    accepts = None if unexplained < defaults.SMOOTH or is_steep else _stress_test(data)
    second = Search(data.first(min(n_rows, defaults.SECOND_ROWS), box), max_size, control, accepts)
    second.start(formulas + seeds)
    _try_plain_forms(second, effort, control)
    second.run(max_size, max(effort * defaults.TOTAL_WORK - first.work, work))
    return [fit.terms for fit in second.leaders(4)] + _short_products(data, accepts), data


def short_search(data: Data, max_size: int, effort: float, control: Control) -> list[Sum]:
    """Return the best formulas of a search among the small sizes, on few rows."""
    few = data.first(defaults.FIRST_ROWS)
    search = _plain_search(few, max_size, effort * defaults.ROUND_WORK, control)
    _try_plain_forms(search, effort, control)
    return [fit.terms for fit in search.leaders(1)]


def _plain_search(
    data: Data, max_size: int, work: float, control: Control, seeds: Sequence[Sum] = ()
) -> Search:
    """Return a new search after its rounds on the small sizes, each of the given `work`."""
    search = Search(data, max_size, control)
    search.start()
    search.develop(seeds)
    for size in defaults.FIRST_SIZES:
        search.run(size, work)
    return search


def _try_plain_forms(search: Search, effort: float, control: Control) -> None:
    """Look through the short curves and sums systematically, if there are few inputs."""
    best, n_rows = search.best, len(search.data)
    inputs = [j for j in inputs_of(best.terms) if not search.data.flags[j]]
    if effort < _EFFORT_FOR_FORMS or len(inputs) > defaults.FEW_INPUTS or control.should_stop():
        return
    if best.is_exact and (len(inputs) > 1 or best.oddity <= defaults.FRACTION_COST):
        return
    # On many rows, a short and plain formula would not have passed for another curve or a sum.
    is_short = best.size <= defaults.SHORT and n_rows >= defaults.FIRST_ROWS / 2
    if is_short and best.oddity <= defaults.FRACTION_COST:
        return
    for j in inputs if n_rows <= defaults.FIRST_ROWS else ():
        search.try_curves(j)
    if not is_short:
        search.try_sums()


def _try_links(search: Search, max_size: int, work: float, control: Control) -> None:
    """Search under each link on the target, and hand the best formulas to `search`."""
    for link in _LINKS:
        if _is_unfinished(search, defaults.SMOOTH) and (linked := _linked(search.data, link)):
            rows, unlinked = linked
            other = _plain_search(rows, max_size, work / 2, control)
            search.work += other.work
            search.adopt(unlinked(fit.terms) for fit in other.leaders(1))


def _short_products(data: Data, accepts: Callable[[Fit], bool] | None = None) -> list[Sum]:
    """Return power laws in the most important inputs, for the small sizes that a search skips."""
    rows = data.first(defaults.FIRST_ROWS)
    if (law := power_law(rows)) is None:
        return []
    products = [law.factors[:count] for count in range(1, min(len(law.factors), 3) + 1)]
    products += [
        tuple(power_of(f.input, np.sign(f.power)) for f in factors) for factors in products
    ]
    fits = [fit_numbers(tidy((Term(law.coef, factors),)), rows) for factors in products]
    return [fit.terms for fit in fits if not accepts or accepts(fit)]


def _is_unfinished(search: Search, share: float) -> bool:
    """Whether a long formula leaves less than this `share` of the variance, but is not exact."""
    best = search.best
    if search.is_exact:
        return best.size > defaults.FIRST_SIZES[-1]
    is_simple = any(
        fit.size <= defaults.SHORT or len(list(walk(fit.terms))) == 1
        for fit in search.leaders(1)
        if fit.error <= _PATCHED * best.error
    )
    return best.error < share * search.data.variance and not is_simple


def _linked(data: Data, power: float) -> tuple[Data, Callable[[Sum], Sum]] | None:
    """Return rows with a power of the target, and the map from their formulas to the target's.

    The weights make an error of the new target count as the error of the target that it causes.
    """
    sign = 1.0 if np.median(data.y) > 0 else -1.0
    rows = sign * data.y > 1e-30
    if rows.mean() < 1 - _OTHER_SIGN:
        return None
    y = sign * data.y[rows]
    target, weights = y**power if power else np.log(y), data.weights[rows] * y ** (2 - 2 * power)
    size = float(np.sqrt(weights @ target**2 / weights.sum())) or 1.0

    def unlinked(terms: Sum) -> Sum:
        inner = tuple(Term(term.coef * size, term.factors) for term in terms)
        factor = function_of(BRACKET, inner, 1 / power) if power else function_of(EXP, inner)
        return (Term(sign, (factor,)),)

    return Data(data.X[:, rows], target / size, weights, data.box), unlinked


def _widened(box: Array) -> Array:
    """Add a margin to the range of each input, without changing its signs."""
    margin = _MARGIN * (box[1] - box[0])
    low = np.where(box[0] >= 0, np.maximum(box[0] - margin, 0.9 * box[0]), box[0] - margin)
    high = np.where(box[1] <= 0, np.minimum(box[1] + margin, 0.9 * box[1]), box[1] + margin)
    return np.array([low, high])


def _stress_test(data: Data) -> Callable[[Fit], bool]:
    """Return a test of whether a formula stays moderate if the outermost rows move further out."""
    blocks = [data.X[:, :1]]
    for j in np.flatnonzero(~data.flags):
        order, (low, high) = np.argsort(data.X[j], kind="stable"), data.box[:, j]
        for rows, end, sign in ((order[:_OUTER_ROWS], low, -1), (order[-_OUTER_ROWS:], high, 1)):
            block = data.X[:, rows]
            # In a long tail the outermost rows lie far apart, and so will the next one.
            moved = end + sign * max(_REACH * (high - low), float(np.abs(block[j] - end).max()))
            keeps_sign = low >= 0 if sign < 0 else high <= 0
            block[j] = end / _TOWARDS_ZERO if keeps_sign and moved * end <= 0 else moved
            blocks.append(block)
    X = np.hstack(blocks)
    outer = Data(X, X[0], np.ones(X.shape[1]), data.box)
    middle, width = (data.y.max() + data.y.min()) / 2, np.ptp(data.y)

    def passes(fit: Fit) -> bool:
        return bool(
            np.abs(fit.program.values(outer)[-1] - middle).max() <= (0.5 + _OVERSHOOT) * width
        )

    return passes
