"""Limit BLAS to one thread while fitting.

The products are too small to gain from more threads, and parallel folds already use the cores.
More threads would also change the order of sums, so that the model would depend on `n_jobs`.
"""

import contextlib
import functools
import threading
from collections import Counter
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController

# Most builds of BLAS have one limit for the process: the last fit to end must lift it.
_lock = threading.Lock()
_depths: Counter[int] = Counter()  # for each thread that is fitting, its number of open blocks
_originals: list[Any] = []


@functools.cache
def _libraries() -> list[ThreadpoolController]:
    """Return a controller for each BLAS library."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    blas = ThreadpoolController().select(user_api="blas")
    return [blas.select(filepath=library["filepath"]) for library in blas.info()]


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread inside the block."""
    thread = threading.get_ident()
    with _lock:
        if thread not in _depths:
            limits = [library.limit(limits=1) for library in _libraries()]
            _originals[:] = _originals if _depths else limits
            _give_up_control()
        _depths[thread] += 1
    try:
        yield
    finally:
        with _lock:
            _depths[thread] -= 1
            if not _depths[thread]:
                del _depths[thread]
                for library, original in zip(_libraries(), _originals, strict=True):
                    if not _depths or _has_a_limit_for_each_thread(library):
                        original.restore_original_limits()
                _give_up_control()


def _has_a_limit_for_each_thread(library: ThreadpoolController) -> bool:
    (about,) = library.info()
    return about["internal_api"] == "mkl" or about.get("threading_layer") == "openmp"


def _give_up_control() -> None:
    """Let other threads change the limit.

    From threadpoolctl 3.8 on, only the thread that set OpenBLAS's limit can change it, until that
    thread leaves a ``with`` block.
    """
    for library in _libraries()[:1]:
        with library.limit(limits=None):
            pass
