"""Solvers that multiply the coefficients, through ridge regressions or in closed form."""
