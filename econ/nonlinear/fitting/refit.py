"""The argument `refit`: fitting the chosen terms again, without the penalty."""

from dataclasses import replace
from functools import partial

import numpy as np

from econ.data.rows.sample import Blocks, Sample
from econ.model.scaling import Scaling
from econ.nonlinear.layout import FamilyLayout, with_products
from econ.nonlinear.settings import Settings, mean_row
from econ.solvers.problems.blocks import BlockProblem
from econ.solvers.problems.families import FamilyDictionary
from econ.solvers.steps.refine import refit

from .solution import PathSolution


def refit_products(
    settings: Settings, solution: PathSolution, sample: Sample | Blocks
) -> PathSolution:
    """Minimise the loss alone, over the coefficients of all products and atoms together.

    The curves keep their shapes. `sample` is in the user's units.
    """
    products, n_families = solution.products, len(solution.mix.families)
    if not products.terms:
        return solution
    # These are the products as the model will hold them, with only the knots that they need.
    layout, atoms, coef = with_products(FamilyLayout(settings.scaling, solution.mix), products, 1.0)
    standardize = partial(_standardize, settings, layout.scaling)
    rows = standardize(mean_row(sample) if isinstance(sample, Blocks) else sample)
    problem = replace(settings, mix=layout.mix).standard_problem(rows, np.random.default_rng(0))
    signs = problem.dictionary_as(FamilyDictionary).family_signs
    for position, term in enumerate(products.terms, n_families):
        if any(products.axes[axis].direction for axis in term.axes):
            signs[position] = 1  # a negative coefficient would turn a monotone curve round
    if isinstance(sample, Blocks):
        parts = problem.dictionary, rows.y, rows.weight, problem.loss, problem.penalty
        problem = BlockProblem(*parts, blocks=sample, standardize=standardize, offset=rows.offset)
    atoms, coef = np.vstack([solution.atoms, atoms]), np.vstack([solution.coef, coef])
    fitted = refit(problem, replace(solution, atoms=atoms, coef=coef))
    numbers = fitted.atoms[:, 0].astype(int) - n_families
    terms = []
    for number, row in zip(numbers[numbers >= 0], fitted.coef[numbers >= 0], strict=True):
        term = products.terms[number]
        # `with_products` has moved the largest coefficient into the curves.
        terms.append(replace(term, coef=row * term.coef[np.abs(term.coef).argmax()]))
    return replace(
        solution,
        atoms=fitted.atoms[numbers < 0],
        coef=fitted.coef[numbers < 0],
        intercept=fitted.intercept,
        products=products._replace(terms=tuple(terms)),
        before_refit=solution,
    )


def _standardize(settings: Settings, scaling: Scaling, block: Sample) -> Sample:
    return replace(settings.standardize(block), X=scaling(block.X))
