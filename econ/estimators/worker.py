"""A worker process that runs some of the folds, and sends back each result when it is ready.

A fold takes thousands of small steps, which on threads would queue for the interpreter lock. And
`joblib.Parallel` cannot keep a fold in one process, so it sends the fold's large state there and
back for every few alphas. Here a fold is sent once, and stays.

Measured on Friedman 1 with 3,000 rows and two jobs, the default fit takes 1.6 times as much
processor time with `joblib.Parallel` as with this worker (1.8 s against 1.1 s; one job takes
0.95 s). With 15,000 rows it takes 1.2 times as much.
"""

import contextlib
import io
import os
import pickle
import signal
import sys
import threading
from collections.abc import Sequence
from types import ModuleType
from typing import Any, Protocol

import cloudpickle
import numpy as np
from joblib.externals.loky.backend import get_context
from joblib.externals.loky.backend.process import LokyProcess

from econ.solvers.linalg.blas_threads import one_blas_thread
from econ.solvers.linalg.cholesky import Factor
from econ.solvers.linalg.descent import descend

# A worker waits this long for the next fit, and then ends.
_IDLE_SECONDS = 300
_READY, _FOLDS, _ALPHAS = "ready", "folds", "alphas"
_GONE = (EOFError, OSError)

_idle: list["Worker"] = []
# cloudpickle keeps one list of the modules whose code it sends.
_lock = threading.Lock()


class Stepper(Protocol):
    """What a worker needs of a fold."""

    def advance(self, alphas: list[float]) -> list[Any]:
        """Return the results at the next alphas."""


class _Process(LokyProcess):
    """A process that is ended, not waited for, when the process that started it exits.

    Unlike the standard library's processes, loky's do not run the user's script again.
    """

    def start(self) -> None:
        self._owner = os.getpid()
        # loky flushes both streams, which are None in a program without a console.
        with (
            contextlib.redirect_stdout(sys.stdout or io.StringIO()),
            contextlib.redirect_stderr(sys.stderr or io.StringIO()),
        ):
            super().start()

    def join(self, timeout: float | None = None) -> None:
        # multiprocessing calls this at exit, and also at the exit of a forked copy of the owner.
        # With daemon=True, that copy would kill the worker and then print a traceback.
        if os.getpid() == self._owner:
            self.terminate()
            super().join(timeout)


class Worker:
    """The connection to one worker process. If the process is lost, no method raises."""

    def __init__(self) -> None:
        self._pipe, theirs = get_context("loky").Pipe()
        self._process = _Process(target=_serve, args=(theirs,))
        self._process.start()
        theirs.close()
        self._ready = False

    @staticmethod
    def acquire() -> "Worker | None":
        """Return a worker that an earlier fit has released, or a new one if one can start."""
        with contextlib.suppress(IndexError):  # none is left
            while True:
                worker = _idle.pop()
                if worker._process.is_alive():
                    return worker
        try:
            return Worker()
        except OSError:
            return None

    def ready(self) -> bool:
        """Return whether it can take folds. This discards any results of an earlier fit."""
        while not self._ready and self.has_message():
            self._ready = self.receive() in (_READY, None)  # None means lost; see `_send`
        return self._ready

    def send_folds(self, folds: Sequence[Stepper]) -> None:
        """Send it copies of the `folds`. They replace its earlier folds and pending alphas."""
        self._ready = False
        self._send(_FOLDS, folds)

    def request(self, alphas: list[float]) -> None:
        """Ask it to solve its folds at these further `alphas`."""
        self._send(_ALPHAS, alphas)

    def has_message(self) -> bool:
        """Return whether `receive` would return at once."""
        try:
            return bool(self._pipe.poll())
        except _GONE:
            return True

    def receive(self) -> Any:
        """Wait for the folds' results at their next alpha. Return None if there will be none."""
        try:
            return self._pipe.recv()
        except _GONE:
            return None

    def release(self, busy: bool) -> None:
        """Keep it for the next fit. If it is `busy` with folds, it drops them."""
        if busy:
            self.send_folds([])
            self.ready()  # unread results could fill the pipe, and so block the worker
        _idle.append(self)

    def terminate(self) -> None:
        """End the process at once."""
        self._process.terminate()
        self._pipe.close()

    def _send(self, kind: str, content: Any) -> None:
        try:
            self._pipe.send_bytes(_pack((kind, content)))
        except Exception:  # the worker is gone, or a user's family cannot be pickled
            self.terminate()


def _forget_workers() -> None:
    """Run in a forked child, which must not use the workers of its parent."""
    while _idle:
        _idle.pop()._pipe.close()


if hasattr(os, "register_at_fork"):  # not on Windows
    os.register_at_fork(after_in_child=_forget_workers)


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the fit's own process
    try:
        with one_blas_thread():
            # The first compiled call is slow, and the fit should not wait for it.
            descend(np.eye(1), np.ones(1), np.zeros(1), np.zeros(1), np.zeros(1), Factor())
            pipe.send(_READY)
            _run_requests(pipe)
    except Exception:  # the fit then runs these folds itself, and raises any error of theirs
        return


def _run_requests(pipe: Any) -> None:
    folds: Sequence[Stepper] = []
    alphas: list[float] = []
    while (pending := pipe.poll(0 if alphas else None if folds else _IDLE_SECONDS)) or alphas:
        if not pending:
            alpha = alphas.pop(0)
            pipe.send([fold.advance([alpha])[0] for fold in folds])
            continue
        kind, content = pickle.loads(pipe.recv_bytes())
        if kind == _ALPHAS:
            alphas += content
            continue
        folds, alphas = content, []
        if not folds:
            pipe.send(_READY)


def _pack(content: Any) -> bytes:
    """Pickle `content`, with the code of the user's subclasses as it is now.

    If a class were sent by name, a worker would use the module as it first imported it, and miss
    any later reload.
    """
    with _lock, io.BytesIO() as file:
        packer = _Packer(file)
        packer.modules = []
        try:
            packer.dump(content)
        finally:
            for module in packer.modules:
                cloudpickle.unregister_pickle_by_value(module)
        return file.getvalue()


class _Packer(cloudpickle.Pickler):
    modules: list[ModuleType]

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type) and not _is_ours(value) and any(map(_is_ours, value.__mro__)):
            listed = value.__module__ in cloudpickle.list_registry_pickle_by_value()
            if not listed and (module := sys.modules.get(value.__module__)):
                cloudpickle.register_pickle_by_value(module)
                self.modules.append(module)
        return super().reducer_override(value)


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("econ.")
