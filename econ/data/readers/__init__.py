"""The readers are now in `econ.readers`."""
