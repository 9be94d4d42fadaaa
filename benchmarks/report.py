"""Timing, averaging and printing, shared by the benchmarks."""

import time

import numpy as np


def timed(function, *arguments):
    """Return the function's result and the seconds that it took."""
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def print_row(*cells):
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))
