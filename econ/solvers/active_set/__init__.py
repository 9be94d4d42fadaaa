"""Solvers that keep a set of active atoms, and solve exactly on it."""
