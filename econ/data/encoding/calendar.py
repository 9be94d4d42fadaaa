"""The parts of a date that repeat, computed from days since 1970-01-01 UTC.

They use plain arithmetic, so that every exported model can compute them in the same way.
"""

import numpy as np

from econ.dictionaries.arrays import Array


def weekday(days: Array) -> Array:
    """Return 0 for Monday, up to 6 for Sunday."""
    return _remainder(np.floor(days) + 3, 7)


def time_of_day(days: Array) -> Array:
    """Return the hours since midnight, to the nearest second."""
    return np.floor((days - np.floor(days)) * 86400 + 0.5) / 3600


def time_of_year(days: Array) -> Array:
    """Return the day's number in a leap year, from 1 to 366: 25 December is always 360.

    It takes every fourth year for a leap year, which is right from March 1900 to February 2100.
    """
    in_cycle = _remainder(np.floor(days) - 790, 1461)  # day 790 is 1 March 1972
    since_march = in_cycle - 365 * np.minimum(np.floor(in_cycle / 365), 3)
    return _remainder(since_march + 60, 366) + 1


def _remainder(whole: Array, divisor: int) -> Array:
    """Return ``whole % divisor``, which NumPy computes several times slower for floats."""
    return whole - divisor * np.floor(whole / divisor)


# Each part, with the length of its cycle in days.
DATE_PARTS = {
    "weekday": (weekday, 7),
    "time of day": (time_of_day, 1),
    "time of year": (time_of_year, 366),
}
