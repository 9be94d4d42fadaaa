"""Running all folds at the same alphas, on several cores. The results do not depend on where."""

import contextlib
from collections.abc import Callable, Generator, Sequence
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import LokyBackend, get_active_backend

from econ.dictionaries.threads import using_threads

from .worker import Stepper, Worker


def advance_together(
    folds: Sequence[Stepper],
    alphas: list[float],
    n_jobs: int | None,
    alphas_left: Callable[[], int],
    threads: bool = False,
) -> Generator[list[Any], None, None]:
    """Yield all folds' results at each alpha. Close the generator to free the workers.

    `alphas_left` returns how many more alphas will certainly be needed, at least 1. A core that
    would wait for the others runs that far ahead. It goes no further, because the last alphas are
    the most expensive. Pass `threads` if the folds mostly run without the interpreter lock.
    """

    def last_needed(position: int) -> int:
        return min(position + alphas_left(), len(alphas))

    n_cores = min(effective_n_jobs(n_jobs), len(folds))
    if threads or (n_cores > 1 and not isinstance(get_active_backend()[0], LokyBackend)):
        yield from _in_batches(folds, alphas, n_cores, last_needed)
        return
    with contextlib.ExitStack() as stack:
        if n_cores > 1:  # the other cores are taken
            stack.enter_context(using_threads(1))
        local = _LocalFolds(folds[::n_cores], alphas)
        remote = [
            stack.enter_context(_WorkerFolds(folds[i::n_cores], alphas)) for i in range(1, n_cores)
        ]
        for position in range(len(alphas)):
            end = last_needed(position)
            for group in remote:
                group.request(end)
            local.results_at(position)
            for ahead in range(position + 1, end):
                if any(group.is_pending(position) for group in remote):
                    local.results_at(ahead)
            results: list[Any] = [None] * len(folds)
            for i, group in enumerate([local, *remote]):  # type: ignore[assignment]
                results[i::n_cores] = group.results_at(position)
            yield results


class _LocalFolds:
    """The folds of one core, run in this process."""

    def __init__(self, folds: Sequence[Stepper], alphas: list[float]) -> None:
        self.folds, self.alphas = folds, alphas
        self.results: list[list[Any]] = []
        self.n_steps = 0  # taken here; a worker's steps do not advance these copies

    def results_at(self, position: int) -> list[Any]:
        while len(self.results) <= position:
            results = [fold.advance([self.alphas[self.n_steps]])[0] for fold in self.folds]
            self.n_steps += 1
            if self.n_steps > len(self.results):
                self.results.append(results)
        return self.results[position]


class _WorkerFolds(_LocalFolds):
    """The folds of one worker. They run here until it has started, and again if it is lost."""

    def __enter__(self) -> "_WorkerFolds":
        self.worker = Worker.acquire()
        self.sent, self.n_requested = False, 0
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if self.worker and kind in (None, GeneratorExit):
            self.worker.release(self.sent)
        elif self.worker:  # an interrupt may have cut a message in two
            self.worker.terminate()

    def request(self, end: int) -> None:
        """If the worker is ready, ask it for the alphas before position `end`."""
        if self.worker and not self.sent and self.worker.ready():
            self.worker.send_folds(self.folds)
            self.sent, self.n_requested = True, self.n_steps
        if self.worker and self.sent and end > self.n_requested:
            self.worker.request(self.alphas[self.n_requested : end])
            self.n_requested = end

    def is_pending(self, position: int) -> bool:
        while self.sent and self.worker and self.worker.has_message():
            self._receive(self.worker)
        return self.sent and len(self.results) <= position

    def results_at(self, position: int) -> list[Any]:
        while self.worker and self.is_pending(position):
            self._receive(self.worker)
        return super().results_at(position)

    def _receive(self, worker: Worker) -> None:
        if (results := worker.receive()) is None:
            self.worker, self.sent = None, False
        else:
            self.results.append(results)


def _in_batches(
    folds: Sequence[Stepper], alphas: list[float], n_jobs: int, last_needed: Callable[[int], int]
) -> Generator[list[Any], None, None]:
    """Use joblib's backend. A process gets the folds anew, and returns them, for each batch."""
    start = 0
    with Parallel(n_jobs, prefer="threads", max_nbytes=None, batch_size=1) as parallel:
        while start < len(alphas):
            batch = alphas[start : last_needed(start)]
            tasks = (delayed(_advance)(fold, batch) for fold in folds)
            folds, results = zip(*parallel(tasks), strict=True)
            yield from map(list, zip(*results, strict=True))
            start += len(batch)


def _advance(fold: Stepper, alphas: list[float]) -> tuple[Stepper, list[Any]]:
    """Return the results, and also the fold, because a backend may have advanced a copy."""
    return fold, fold.advance(alphas)
