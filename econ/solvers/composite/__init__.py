"""Solvers of least squares on a matrix, under the sums of `econ.penalties.composite`.

Those built on `quadratic_base` take l1 on the coefficients plus quadratic terms. Those built
on `operator_base` also take l1 on an operator, as in the fused LASSO.
"""
