"""Folds that go down the path in step, on several cores. Where a fold runs changes no answer.

A fold takes thousands of small steps, which on threads would queue for one interpreter. And its
state is too large to travel with each step. So a fold moves to a worker process once, and stays.
"""

import contextlib
import os
import pickle
import signal
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, Future, wait
from typing import Any, Protocol

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import LokyBackend, get_active_backend

from econ.dictionaries.threads import using_threads

from .blas import one_blas_thread

# A worker that has started waits this long for the next fit.
_IDLE_SECONDS = 300
# One that is up answers within this time.
_GREETING_SECONDS = 0.02
# On another backend of joblib, folds do travel: once for this many alphas.
_BATCH = 4

_idle: dict[int, list[Any]] = {}  # executors by owner, since a forked child must not use them
_resident: list["Stepper"] | None = None  # in a worker; None until it has rehearsed


class Stepper(Protocol):
    """What the workers need of a fold."""

    def advance(self, alpha: float) -> Any:
        """Return the answer at the next alpha."""


def in_step(
    folds: Sequence[Stepper], alphas: list[float], n_jobs: int | None
) -> Generator[list[Any], None, None]:
    """Yield all folds' answers at each alpha. Close the generator to free the workers."""
    n_cores = min(effective_n_jobs(n_jobs), len(folds))
    if n_cores > 1 and not isinstance(get_active_backend()[0], LokyBackend):
        yield from _in_batches(folds, alphas, n_cores)
        return
    with contextlib.ExitStack() as stack:
        if n_cores > 1:  # the other cores are taken
            stack.enter_context(using_threads(1))
        workers = [
            stack.enter_context(_Worker(folds[core::n_cores], alphas)) for core in range(1, n_cores)
        ]
        for position, alpha in enumerate(alphas):
            for worker in workers:
                worker.request(position)
            answers: list[Any] = [None] * len(folds)
            answers[::n_cores] = _advance(folds[::n_cores], alpha)
            for core, worker in enumerate(workers, 1):
                answers[core::n_cores] = worker.collect(position)
            yield answers


class _Worker:
    """Some folds, which run here until their process has started, and again if it is lost."""

    def __init__(self, folds: Sequence[Stepper], alphas: list[float]) -> None:
        self._folds, self._alphas = folds, alphas
        self._done_here = 0  # how many alphas the folds of this process have taken
        self._requests: dict[int, Future[list[Any]]] | None = None
        self._lost = False

    def __enter__(self) -> "_Worker":
        import loky

        try:
            self._executor = _idle.get(os.getpid(), []).pop()
        except IndexError:
            self._executor = loky.ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, initializer=_start)
        self._ready = self._send(_rehearse, self._folds[:1], self._alphas[0])
        wait([self._ready], _GREETING_SECONDS)
        return self

    def __exit__(self, *_: object) -> None:
        for request in (self._requests or {}).values():
            request.cancel()
        self._send(_receive, [])
        if self._lost:
            self._executor.shutdown(wait=False, kill_workers=True)
        else:
            _idle.setdefault(os.getpid(), []).append(self._executor)

    def request(self, position: int) -> None:
        """Ask for the answers at this alpha, and at the next, so that the process never waits."""
        if self._requests is None and self._ready.done():
            self._lost = self._lost or self._ready.exception() is not None
            self._requests = {}
            self._send(_receive, self._folds)
        if self._requests is not None and not self._lost:
            for ahead in range(position, min(position + 2, len(self._alphas))):
                if ahead not in self._requests:
                    self._requests[ahead] = self._send(_advance_resident, self._alphas[ahead])

    def collect(self, position: int) -> list[Any]:
        """Return the folds' answers at this alpha."""
        if self._requests and not self._lost:
            request = self._requests.pop(position)
            if request.exception() is None:
                return request.result()
            self._lost = True  # if the fault is the fit's own, it now recurs in this process
        for alpha in self._alphas[self._done_here : position + 1]:
            answers = _advance(self._folds, alpha)
        self._done_here = position + 1
        return answers

    def _send(self, function: Any, *arguments: Any) -> Future[Any]:
        """Pickle now, before the folds move on. What cannot travel stays in this process."""
        import cloudpickle

        try:
            if not self._lost:
                return self._executor.submit(_call, cloudpickle.dumps((function, arguments)))
        except (BrokenExecutor, pickle.PicklingError, TypeError):
            self._lost = True
        failed: Future[Any] = Future()
        failed.set_exception(BrokenExecutor())
        return failed


def _advance(folds: Sequence[Stepper], alpha: float) -> list[Any]:
    with one_blas_thread():
        return [fold.advance(alpha) for fold in folds]


def _start() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the fit's own process


def _call(message: bytes) -> Any:
    function, arguments = pickle.loads(message)
    return function(*arguments)


def _rehearse(folds: Sequence[Stepper], alpha: float) -> None:
    """Load the compiled loops, while the fit goes on without this process."""
    if _resident is None:
        _advance(folds, alpha / 2)


def _receive(folds: list[Stepper]) -> None:
    global _resident
    _resident = folds


def _advance_resident(alpha: float) -> list[Any]:
    if not _resident:
        raise LookupError("The worker was restarted, and has lost its folds.")
    return _advance(_resident, alpha)


def _in_batches(
    folds: Sequence[Stepper], alphas: list[float], n_jobs: int
) -> Generator[list[Any], None, None]:
    for start in range(0, len(alphas), _BATCH):
        tasks = (delayed(_advance_copy)(fold, alphas[start : start + _BATCH]) for fold in folds)
        folds, answers = zip(*Parallel(n_jobs, max_nbytes=None, batch_size=1)(tasks), strict=True)
        yield from map(list, zip(*answers, strict=True))


def _advance_copy(fold: Stepper, alphas: list[float]) -> tuple[Stepper, list[Any]]:
    return fold, [_advance([fold], alpha)[0] for alpha in alphas]
