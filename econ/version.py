"""The version of ECON. It has its own module, so that reading it makes no import cycle."""

__version__ = "0.2.0"
