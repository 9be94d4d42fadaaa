"""Solvers for least squares under penalties that tie the columns of a matrix together."""
