"""Refitting the products that a sample chose, on all the rows of a cluster."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from econ.data.rows.sample import Blocks, Sample, Totals
from econ.nonlinear.settings import Settings
from econ.solvers.curves.factor import fixed_factor
from econ.solvers.curves.passes import Block, refit_by_passes
from econ.solvers.curves.terms import Product, ProductSum

from .refit import refit_products
from .solution import PathSolution


def on_all_rows(
    settings: Settings,
    solution: PathSolution,
    rows: Sample | Blocks,
    out_of_time: Callable[[], bool],
) -> PathSolution:
    """Return the `solution` with its factors refitted, if the `rows` are on other machines."""
    if isinstance(rows, Sample) or rows.local_rows is not None:
        return solution
    solution, untried = solution.before_refit or solution, _untried_tables(settings, solution)
    if not (terms := (*solution.products.terms, *untried)):
        return solution
    known = replace(solution, intercept=0 * solution.intercept, products=ProductSum())
    products, intercept, nats_per_alpha = refit_by_passes(
        solution.products._replace(terms=terms),
        solution.intercept,
        settings.loss,
        settings.positive,
        lambda function: rows.total(partial(_in_standard_units, settings, known, function)),
        out_of_time,
    )
    n_old = len(solution.products.terms)
    terms = products.terms[:n_old]
    for term in products.terms[n_old:]:
        if term.factors[0].evidence > solution.alpha**2 * nats_per_alpha:
            terms += (term,)
        else:  # the last bin holds the table's mean
            intercept = intercept + term.factors[0].table[-1, 0]
    products = products._replace(terms=terms)
    solution = replace(solution, products=products, intercept=settings.loss.anchored(intercept))
    return refit_products(settings, solution, rows) if settings.refit else solution


def _untried_tables(settings: Settings, solution: PathSolution) -> list[Product]:
    """Return a table of zeros for each large category that the `solution` does not use.

    A sample may hold too few rows of each level to show its effect.
    """
    layout, used = settings.curves, {j for term in solution.products.terms for j in term.axes}
    if layout is None or len(solution.intercept) > 1:
        return []
    allowed = layout.partners(frozenset())
    unused = [j for j in sorted(layout.beyond_atoms - used) if allowed[j]]
    unused = [j for j in unused if not layout.axes[j].alone]  # the keys of a number are a sample's
    room = None if settings.max_terms is None else settings.max_terms - solution.n_terms
    zeros = (fixed_factor(j, np.zeros(layout.axes[j].size)) for j in unused[:room])
    return [Product((factor,), np.ones(1)) for factor in zeros]


def _in_standard_units(
    settings: Settings, known: PathSolution, function: Callable[[Block], Totals], block: Sample
) -> Totals:
    standard = settings.standardize(block)
    return function((block.X, standard.y, block.weight, known.outputs(block.X, standard)))
