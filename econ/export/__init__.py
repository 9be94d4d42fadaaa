"""A fitted model as code that needs no ECON."""
