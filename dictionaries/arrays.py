"""The type of arrays, and the splitting of rows into tiles that fit in the processor's cache."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_CACHE_LINE = 64  # bytes


def aligned(shape: tuple[int, ...]) -> Array:
    """Return an empty float32 array that starts on a cache line.

    In NumPy's own arrays every second vector may straddle two lines, which slows compiled loops.
    """
    size = 4 * math.prod(shape)
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(np.float32).reshape(shape)


def tiles(length: int, size: int) -> Iterator[slice]:
    """Cut ``range(length)`` into consecutive slices of at most `size`."""
    for start in range(0, length, size):
        yield slice(start, min(start + size, length))
