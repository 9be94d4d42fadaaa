"""The solvers that take any dictionary, grouped by method.

`problems` defines what they solve. `steps` and `linalg` hold the operations that they share.
Solvers that take only a matrix are in `econ.linear.solvers`.
"""
