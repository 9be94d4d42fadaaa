"""Compiling loops with numba, at their first call.

numba takes long to import, and prediction does not need it. So it is imported only when a
compiled function is first used.

Compiled functions cannot allocate arrays: their callers pass in work space. Without reference
counts they are quicker to compile and to call.
"""

import functools
import gc
import hashlib
import marshal
import multiprocessing
import pickle
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered so that they use vector instructions. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # nothing calls these from C, and the wrapper is slow to compile
}
# What numba raises if its cache is on a full or read-only disk, or is damaged.
_CACHE_ERRORS = (OSError, EOFError, pickle.UnpicklingError)
_NOTICE = "ECON is compiling its inner loops. This takes some seconds, once after each install."


def compiled(function: F) -> F:
    """Compile `function` at its first call, and cache the result on disk where that is possible."""
    return cast(F, _Compiled(function))


def inlined(function: F) -> F:
    """Like `compiled`, but copy the code into each compiled function that calls it.

    numba optimises a function again for each level of callers above it. So this compiles faster
    for a function that is small, or that is called in one place.
    """
    return cast(F, _Compiled(function, inline="always"))


class _Compiled:
    """A function that Python and other compiled functions can both call."""

    def __init__(self, function: Any, inline: str = "never") -> None:
        self._function = function
        self.py_func, self.targetoptions = function, {"inline": inline}  # numba inlines by these
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._for_python(*arguments)
        except _CACHE_ERRORS:  # these come before the function starts, so it can be tried again
            self._for_python = _jit(self._function)
            return self._for_python(*arguments)

    def __reduce__(self) -> str:
        return self._function.__name__  # pickled by name, like a plain function

    @functools.cached_property
    def _for_python(self) -> Any:
        # numba checks only a function's own file for changes. It names the cache after the
        # function, so a hash in that name makes it notice changes in what the function uses.
        function = self._function
        function.__qualname__ = f"{function.__name__}_{self._hash}"
        try:
            return _jit(function, cache=True)
        except RuntimeError:  # neither the install folder nor the user's cache is writable
            return _jit(function)

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """What numba sees in a call from compiled code. The caller's cache holds this code too."""
        self._for_numba = _jit(self._function, no_cpython_wrapper=True)
        return self._for_numba._numba_type_

    @functools.cached_property
    def _hash(self) -> str:
        """A hash of the code, and of the constants and compiled functions that it uses."""
        code, names = self._function.__code__, self._function.__globals__
        parts = [code.co_code, marshal.dumps(code.co_consts, 2), code.co_names]
        for value in map(names.get, code.co_names):
            if isinstance(value, _Compiled) and value is not self:
                parts.append(value._hash)
            elif isinstance(value, int | float | tuple):
                parts.append(value)
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:10]


def _jit(function: Any, **options: bool) -> Any:
    numba = _numba()
    if hasattr(numba.core.cpu.CPUTargetOptions, "_nrt"):  # the switch for reference counts
        options["_nrt"] = False
    return numba.njit(**_OPTIONS, **options)(function)


@functools.cache
def _numba() -> Any:
    """Import numba, and arrange to tell a user at a terminal why the first fit is slow."""
    import numba
    from numba.core import event

    class Notice(event.Listener):
        given = multiprocessing.parent_process() is not None  # worker processes stay silent

        def on_start(self, event: Any) -> None:
            if not self.given and event.data["dispatcher"].__module__.startswith("econ."):
                self.given = True
                if sys.stderr is not None and sys.stderr.isatty():
                    print(_NOTICE, file=sys.stderr, flush=True)

        def on_end(self, event: Any) -> None:
            pass

    class NoCollection(event.Listener):
        """Compiling makes many objects. Searching them for garbage would take 5% of its time."""

        paused_by = None

        def on_start(self, event: Any) -> None:
            if gc.isenabled() and event.data["dispatcher"].__module__.startswith("econ."):
                self.paused_by = event.data
                gc.disable()

        def on_end(self, event: Any) -> None:
            if event.data is self.paused_by:
                self.paused_by = None
                gc.enable()

    event.register("numba:compile", Notice())
    event.register("numba:compile", NoCollection())
    return numba
