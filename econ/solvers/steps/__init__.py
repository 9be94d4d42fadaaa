"""Steps on a working set that several solvers share."""
