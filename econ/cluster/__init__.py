"""Rows that stay on Dask's workers. Only atoms' parameters and sums travel."""
