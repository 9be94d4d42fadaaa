"""Streams: python -m benchmarks.streams [speed] [exact] [drift] [steady] [values]."""

import pickle
import sys
import time

import numpy as np
from sklearn.datasets import make_friedman1
from sklearn.linear_model import Lasso as PeerLasso

from benchmarks.control import Pendulum, Walk
from econ import ECONRegressor
from econ.control import ValueFunction
from econ.linear import Lasso, SparseRegressor


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def table(n, p, n_true):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    return X, X[:, :n_true] @ rng.normal(size=n_true) + rng.normal(size=n)


def speed():
    peers = "`SparseRegressor.fit`", "`econ.linear.Lasso`", "scikit-learn's `Lasso`"
    header("terms", "new rows", "update, ms", *(f"{peer} / update" for peer in peers))
    for n_true in (20, 100):
        X, y = table(12_000, 200, n_true)
        old = X[:10_000], y[:10_000]
        refits = [
            np.median([seconds(kind(0.02).fit, *old) for _ in range(7)])
            for kind in (SparseRegressor, Lasso, PeerLasso)
        ]
        for size in (1, 10):
            model = SparseRegressor(0.02).partial_fit(*old)
            starts = range(10_000, 10_000 + 200 * size, size)
            update = np.median(
                [seconds(model.partial_fit, X[i : i + size], y[i : i + size]) for i in starts]
            )
            row(model.n_terms_, size, f"{1e3 * update:.2f}", *(f"{t / update:.0f}" for t in refits))


def exact():
    header("mean", "largest difference in `coef_`", "state after 1,000 rows", "after 1,000,000")
    # On this grid, adding the mean rounds nothing, so the rows without it are an exact reference.
    X, y = (np.rint(values * 1024) / 1024 for values in table(1_000_000, 20, 5))
    batch = PeerLasso(0.01, tol=1e-14, precompute=True).fit(X, y)
    for mean in (0, 1e6, 1e12):
        model, sizes = SparseRegressor(0.01), []
        for i in range(0, len(y), 1000):
            model.partial_fit(X[i : i + 1000] + mean, y[i : i + 1000] + mean)
            if i in (0, len(y) - 1000):
                sizes.append(f"{len(pickle.dumps(model)) / 1000:.0f} kB")
        row(f"{mean:g}", f"{np.abs(model.coef_ - batch.coef_).max():.0e}", *sizes)


def drift():
    def truth(X, t):
        bump = np.exp(-(((X[:, 1] - 0.5 - 0.3 * np.sin(t / 2000)) / 0.2) ** 2))
        return np.sin(2 * np.pi * (X[:, 0] - t / 8000)) + 2 * bump

    header("learner", "error", "most terms, first half", "second half")
    for name, half_life in (("`half_life=100`", 100), ("no forgetting", None), ("refit", 0)):
        rng, errors, terms, past = np.random.default_rng(0), [], [], []
        model = ECONRegressor(half_life=half_life or None, memory=1000, random_state=0)
        for t in range(0, 6000, 100):
            X, test = rng.random((100, 3)), rng.random((500, 3))
            past = [*past[-2:], (X, truth(X, t + np.arange(100)) + 0.1 * rng.normal(size=100))]
            if half_life != 0:
                model.partial_fit(*past[-1])
            if t % 500 == 400:
                if half_life == 0:
                    name = "`fit` on the last 300 rows"
                    model.fit(*map(np.concatenate, zip(*past, strict=True)))
                errors.append(rms(model.predict(test) - truth(test, t + 100)))
                terms.append(model.n_terms_)
        row(name, f"{np.mean(errors):.3f}", max(terms[:6]), max(terms[6:]))


def steady():
    (X, y), (test, truth) = (
        make_friedman1(4000, noise=1, random_state=0),
        make_friedman1(2000, random_state=1),
    )
    header("rows", "stream's error", "terms", "`fit`'s error", "terms", "`fit` / median update")
    model, times = ECONRegressor(random_state=0), []
    for end in range(100, 4001, 100):
        times.append(seconds(model.partial_fit, X[end - 100 : end], y[end - 100 : end]))
        if end in (1000, 2000, 4000):
            batch = ECONRegressor(random_state=0)
            ratio = seconds(batch.fit, X[:end], y[:end]) / np.median(times[-5:])
            cells = [(f"{rms(m.predict(test) - truth):.3f}", m.n_terms_) for m in (model, batch)]
            row(end, *cells[0], *cells[1], f"{ratio:.1f}")


def values():
    walk, rng = Walk(), np.random.default_rng(1)
    header("updates", "terms", "error / mean value")
    learner, known = ValueFunction(walk.bounds, walk.discount, random_state=1), walk.exact()
    for update in range(1, 161):
        learner.set_params(learning_rate=min(1, 8 / update))
        learner.partial_fit(walk.trajectories(60, 10, rng))
        if update in (10, 40, 160):
            error = rms(learner.predict(np.arange(50)[:, None]) - known) / known.mean()
            row(update, learner.n_terms_, f"{error:.1%}")
    task, marks = Pendulum(), (25, 50, 75, 100)
    header("`reuse`", *(f"terms (height) after {mark}" for mark in marks))
    for reuse in (0.05, 1.0):
        learner = ValueFunction(task.bounds, task.discount, reuse=reuse, random_state=1)
        rng, cells = np.random.default_rng(1), []
        for update in range(1, marks[-1] + 1):
            runs = task.run(learner.predict, rng.uniform(*task.bounds, (100, 2)), 10)
            learner.partial_fit(zip(*runs, strict=True))
            if update in marks:
                cells.append(f"{learner.n_terms_} ({task.score(learner.predict):.2f})")
        row(reuse, *cells)
    best, greedy = task.score(task.by_value_iteration()), task.score(lambda s: 0 * s[:, 0])
    print(f"\nValue iteration reaches {best:.2f}, and no learning {greedy:.2f}.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, exact, drift, steady, values)}
    for name in sys.argv[1:] or parts:
        parts[name]()
