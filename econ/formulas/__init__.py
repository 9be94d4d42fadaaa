"""Short closed formulas. `econ.FormulaRegressor` is the public way in.

The modules, in the order in which a fit uses them:

- `rows`, `units`: the rows of a fit, and their scales and origins.
- `forms`, `form_fitting`: reading a user's own forms, and fitting them without starting values.
- `terms`, `algebra`: what a formula is to the search, and how it is rewritten.
- `kernels`, `fitting`: fitting the numbers of one formula.
- `atoms`, `proposals`, `curves`, `moves`, `pruning`: making a formula larger or smaller.
- `search`, `stages`, `noise`: the search, and the rows and weights that it runs on.
- `rounding`, `writing`, `finishing`: rounding, printing and validating one formula.
- `discovery`, `front`: the order of a whole fit, and the ranks of its formulas.
- `candidates`, `report`, `regressor`: what a fitted estimator holds and shows.
"""
