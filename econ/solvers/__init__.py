"""The solvers, one in each file, grouped by method.

`problems` defines what they solve. `steps` and `linalg` hold the operations that they share.
"""
