"""Large sums, shared among threads.

Work is cut by its size alone, and the parts are joined in order. So the number of threads
changes no result.
"""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

from .arrays import tiles

T = TypeVar("T")

# A part has about this many values: they stay in a core's cache, and pay for waking a thread.
_PART = 100_000

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextlib.contextmanager
def using_threads(n_threads: int) -> Iterator[None]:
    """Let `in_parts` use this many threads inside the block."""
    with ThreadPoolExecutor(n_threads) as pool:
        token = _pool.set(pool if n_threads > 1 else None)
        try:
            yield
        finally:
            _pool.reset(token)


def in_parts(function: Callable[[slice], T], length: int, width: int) -> list[T]:
    """Return `function` of consecutive slices of `length` items, which have `width` values each."""
    n_parts = 2 * round(length * width / _PART / 2)
    if not n_parts:
        return [function(slice(0, length))]
    pool, parts = _pool.get(), tiles(length, -(-length // n_parts))
    return list(pool.map(function, parts) if pool else map(function, parts))
