"""Fit a solid to a table, and check it on points that the search has not used."""

import dataclasses
import warnings

import numpy as np

from econ.dictionaries.arguments import check_count, check_number
from econ.photometry.geometry.table import Table
from econ.photometry.model.lobe_sum import BaseLobeSum
from econ.photometry.model.report import Report, make_report, peak_tolerance
from econ.photometry.model.solid import Solid
from econ.solvers.linalg.blas_threads import one_blas_thread

from .rows import FitRows, asymmetry
from .search import LobeSearch, State
from .strategy import grow, polish, size, smallest_model

# The search judges models on at most this many rows.
_MAX_ROWS = 60_000
# It aims at this fraction of each tolerance, because the report measures on other points.
_MARGIN = 0.995
# The rows are too sparse if the report's error is this many times the error on the rows,
_HIDDEN_ERROR = 1.05
# or if the flux, which is exact on the rows, is off by this fraction in the report.
_FLUX_ERROR = 0.0025
# A higher symmetry is tried if the table has it within this fraction of the tolerance, measured on
# this many rows. The lobes get it only if the model's size then falls below this fraction.
_SYMMETRIC_ENOUGH, _SYMMETRY_ROWS, _SYMMETRY_GAIN = 0.85, 1000, 0.82
# The symmetries that include each one, from the highest down.
_HIGHER_SYMMETRIES = {
    "none": ("rotational", "quadrant", "c0-c180", "c90-c270"),
    "c0-c180": ("rotational", "quadrant"),
    "c90-c270": ("rotational", "quadrant"),
    "quadrant": ("rotational",),
    "rotational": (),
}
_MAX_CORRECTIONS = 4
# A model that misses the tolerance may have this many times its error, for a better peak.
_PEAK_COST = 1.1
# If at least this many plain lobes miss the target by less than this factor, try compact ones.
# A caller who allows fewer lobes has a fixed budget, and always gets plain ones.
_MANY_PLAIN_LOBES, _WITHIN_REACH = 64, 2.0


def fit_solid(
    table: Table,
    tol: float = 0.03,
    max_terms: int = 64,
    *,
    random_state: int | None = 0,
    compact: bool = False,
) -> Solid:
    """Fit a small sum of lobes that is within `tol` of a table.

    The solid has the table's flux and symmetry, is never negative, and is zero where the
    table's vertical range is dark. Its peak is held within 5%, or 5/3 `tol` if that is more.
    A model's size is the count of its stored numbers, plus one for each lobe.

    Parameters
    ----------
    table : Table
        As `read` returns it.
    tol : float
        The relative L2 distance to the bilinear table, over the sphere.
    max_terms : int
        The largest number of lobes.
    random_state : int or None
        Seeds the search. It is a local search, so another seed may give another size.
    compact : bool
        Also use lobes that are aligned, skewed or aimed straight down, and a symmetry that the
        table has but does not declare. The solid then stores fewer numbers, but has no
        `lobes.round` and `lobes.anisotropic`. If False, it is compact only where 64 or more plain
        lobes just miss `tol` and compact ones reach it.

    Returns
    -------
    Solid
        Its `report` compares it with the table.

    Warns
    -----
    UserWarning
        If `tol` was not reached. The solid is then the best that was found.

    Examples
    --------
    >>> import numpy as np
    >>> gamma = np.arange(0, 91, 2.5)
    >>> solid = fit_solid(Table([0], gamma, [1000 * np.exp(-((gamma / 20) ** 2))]))
    >>> solid.n_terms, solid.report.reached
    (1, True)
    """
    solid = fit_without_warning(table, tol, max_terms, random_state, compact)
    if not solid.report.reached:
        warnings.warn(solid.report.notes[0], stacklevel=2)
    return solid


def check_limits(tol: float, max_terms: int) -> None:
    """Validate the tolerance and the limit on the number of lobes."""
    check_number("tol, a share such as 0.03,", tol, high=1.0, strict=True)
    check_count("max_terms", max_terms)


def fit_without_warning(
    table: Table, tol: float, max_terms: int, random_state: int | None, compact: bool
) -> Solid:
    """Like `fit_solid`, but leave it to the caller to report a missed tolerance."""
    if not isinstance(table, Table):
        raise TypeError(f"table must be a Table, such as read(path) returns, got {table!r}.")
    check_limits(tol, max_terms)
    if not table.peak:
        raise ValueError("The table holds no light: every intensity is 0.")
    with one_blas_thread():
        lobes, report = _fit(table, tol, max_terms, compact, random_state)
    return Solid(lobes, report, table.luminaire)


def _fit(
    table: Table, tol: float, max_terms: int, compact: bool, random_state: int | None
) -> tuple[BaseLobeSum, Report]:
    rng = np.random.default_rng(random_state)

    def new_search(symmetry: str, rows: FitRows, compact: bool) -> LobeSearch:
        targets = _MARGIN * tol, _MARGIN * peak_tolerance(tol)
        return LobeSearch(table, rows, symmetry, compact, *targets, rng)

    rows, dense = FitRows.of(table).sample(_MAX_ROWS, rng), False
    search = new_search(table.symmetry, rows, compact)
    state = grow(search, search.empty(), max_terms, search.widest)
    just_missed = 1 < state.error / search.target < _WITHIN_REACH
    if not compact and len(state) >= _MANY_PLAIN_LOBES and just_missed:
        # A new search finds a better model than adding gates to these lobes does.
        lobes, report = _fit(table, tol, max_terms, True, random_state)
        if report.reached:
            return lobes, report
    state = smallest_model(search, state, max_terms)
    if compact and state.accepted and (symmetry := _higher_symmetry(table, rows, tol, rng)):
        other, limit = new_search(symmetry, rows, True), _SYMMETRY_GAIN * size(search, state)
        n_lobes = min(len(state) + 1, max_terms)
        found = smallest_model(other, grow(other, other.empty(), n_lobes, other.widest), n_lobes)
        if found.accepted and size(other, found) < limit:
            search, state = other, found
    state = polish(search, state)
    report = make_report(search.to_lobe_sum(state), table, tol)
    # The report measures on other points than the rows. Correct any shortfall that it shows.
    for _ in range(_MAX_CORRECTIONS):
        if not dense and _rows_too_sparse(state, report):
            rows, dense = FitRows.of(table, dense=True).sample(_MAX_ROWS, rng), True
            search = new_search(search.symmetry, rows, search.compact)
            state = dataclasses.replace(state, residual=None)
        elif state.accepted and not report.reached:
            search.target = _MARGIN * state.error * tol / report.error
        else:
            break
        state = search.refine(state, always_careful=True)
        state = grow(search, state, max_terms, search.widest)
        report = make_report(search.to_lobe_sum(state), table, tol, dense)
    # A model that misses `tol` has had no pins. Hold its peak as closely as its error allows.
    if not state.accepted and abs(report.peak / table.peak - 1) > peak_tolerance(report.error):
        search.target, search.peak_target = _PEAK_COST * state.error, peak_tolerance(report.error)
        if (held := search.refine(state, always_careful=True)).accepted:
            state, report = held, make_report(search.to_lobe_sum(held), table, tol, dense)
    if abs((ratio := report.flux / report.table_flux) - 1) > _FLUX_ERROR:
        state = dataclasses.replace(state, coef=state.coef / ratio)
        report = make_report(search.to_lobe_sum(state), table, tol, dense)
    return search.to_lobe_sum(state), report


def _higher_symmetry(
    table: Table, rows: FitRows, tol: float, rng: np.random.Generator
) -> str | None:
    """Return the highest symmetry that a table nearly has, beyond the one that it declares."""
    sample = rows.sample(_SYMMETRY_ROWS, rng)
    for symmetry in _HIGHER_SYMMETRIES[table.symmetry]:
        if asymmetry(table, sample, symmetry) < _SYMMETRIC_ENOUGH * tol:
            return symmetry
    return None


def _rows_too_sparse(state: State, report: Report) -> bool:
    """Whether the model is worse between the rows than on them, as happens at hard edges."""
    hidden = report.error > max(report.tol, _HIDDEN_ERROR * state.error)
    return hidden or abs(report.flux / report.table_flux - 1) > _FLUX_ERROR
