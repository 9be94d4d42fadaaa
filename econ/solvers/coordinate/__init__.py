"""Solvers that move one coefficient at a time."""
