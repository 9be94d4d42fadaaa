"""Time a LASSO path beside scikit-learn, celer and skglm, on one thread.

    python -m benchmarks.lasso [--cases WORD ...] [--peers NAME ...] [--snr RATIO] [--order C]

Every answer's duality gap is measured here, from its coefficients alone. A peer runs at the
loosest tolerance, among powers of ten, that brings the gap below 1e-6 of the objective.
"""

import argparse
import multiprocessing
import time
import warnings

import numpy as np
from scipy import sparse
from sklearn import linear_model
from threadpoolctl import threadpool_limits

from benchmarks.data import DATA
from econ.linear import lasso_path

GAP = 1e-6
N_ALPHAS, DEPTH = 100, 0.01
SHAPES = ((100, 1000), (100, 20000), (5000, 100), (1000, 5000))
CORRELATIONS = (0, 0.5, 0.95)
# A run is stopped after this many times the fastest peer so far, or the least cap if longer.
CAP_FACTOR, LEAST_CAP = 1.5, 0.25
# A timing is the best of as many runs as fit in this many seconds.
REPEAT_FOR = 0.3


def correlated(n, p, rho, snr):
    """The design of the thesis's table 2.1, standardised."""
    rng = np.random.default_rng(0)
    X = np.sqrt(1 - rho) * rng.standard_normal((n, p)) + np.sqrt(rho) * rng.standard_normal((n, 1))
    signal = X @ ((-1.0) ** np.arange(1, p + 1) * np.exp(-np.arange(p) / 10))
    return standardized(X, signal + signal.std() / snr * rng.standard_normal(n))


def standardized(X, y):
    X, y = X.astype(float), y.astype(float)
    return (X - X.mean(axis=0)) / X.std(axis=0), (y - y.mean()) / y.std()


def table(name):
    with np.load(DATA / "sparse" / f"{name}.npz") as arrays:
        return standardized(arrays["X"], arrays["y"])


def scattered():
    """A million normal entries; 200 columns matter, and the signal is 3 times the noise."""
    rng = np.random.default_rng(0)
    X = sparse.random(10_000, 100_000, 1e-3, "csc", random_state=rng, data_rvs=rng.standard_normal)
    signal = X[:, :200] @ rng.standard_normal(200)
    y = signal + signal.std() / 3 * rng.standard_normal(10_000)
    return X, y / y.std()


def cases(snr):
    for n, p in SHAPES:
        for rho in CORRELATIONS:
            yield f"{n} x {p}, correlation {rho}", lambda a=(n, p, rho): correlated(*a, snr)
    for name in ("riboflavin", "leukemia"):
        if (DATA / "sparse" / f"{name}.npz").exists():
            yield name, lambda name=name: table(name)
    yield "sparse 10000 x 100000", scattered


# Each runner returns a function that gives the coefficients, which is called outside the timing.
def run_econ(X, y, alphas, tol):
    coefs = lasso_path(X, y, alphas, tol=tol)[1]
    return lambda: coefs


def run_lars(X, y, alphas, tol):
    gram = "auto" if X.shape[0] > X.shape[1] else None
    knots, _, path = linear_model.lars_path(
        X, y, Gram=gram, method="lasso", alpha_min=alphas[-1], max_iter=100_000
    )

    def interpolated():
        coefs = np.zeros((len(path), len(alphas)))
        for j in np.flatnonzero(path.any(axis=1)):
            coefs[j] = np.interp(-alphas, -knots, path[j])
        return coefs

    return interpolated


def run_descent(X, y, alphas, tol):
    coefs = linear_model.lasso_path(X, y, alphas=alphas, tol=tol, max_iter=1_000_000)[1]
    return lambda: coefs


def run_celer(X, y, alphas, tol):
    from celer import celer_path

    coefs = celer_path(X, y, "lasso", alphas=alphas, tol=tol, max_iter=200, prune=True)[1]
    return lambda: coefs


def run_skglm(X, y, alphas, tol):
    from skglm import Lasso

    model = Lasso(fit_intercept=False, tol=tol * alphas[-1] * 10, max_iter=200)
    coefs = model.path(X, y, alphas)[1]
    return lambda: coefs


PEERS = {"lars_path": run_lars, "celer": run_celer, "skglm": run_skglm, "lasso_path": run_descent}


def worst_gap(X, y, alphas, coefs):
    """Return the largest duality gap of a path, as a share of its objective."""
    n, residuals = len(y), y[:, None] - X @ coefs
    primal = (residuals**2).sum(axis=0) / (2 * n) + alphas * np.abs(coefs).sum(axis=0)
    duals = residuals / np.maximum(np.abs(X.T @ residuals).max(axis=0) / (n * alphas), 1)
    dual = (y @ duals - (duals**2).sum(axis=0) / 2) / n
    return float(((primal - dual) / primal).max())


def timed(runner, X, y, alphas, tol, pipe):
    times = []
    while sum(times) < REPEAT_FOR:
        start = time.perf_counter()
        answer = runner(X, y, alphas, tol)
        times.append(time.perf_counter() - start)
        if len(times) == 1:
            pipe.send("in time")
            if (gap := worst_gap(X, y, alphas, answer())) > GAP:
                break
    pipe.send((min(times), gap, int(np.count_nonzero(answer()[:, -1]))))


def capped(runner, X, y, alphas, tol, cap):
    """Return the time, the gap and the last number of terms; None if a run exceeds `cap`."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=timed, args=(runner, X, y, alphas, tol, theirs))
    process.start()
    theirs.close()
    result = ours.recv() and ours.recv() if ours.poll(cap) else None
    process.kill()
    process.join()
    return result


def race(runner, X, y, alphas, cap):
    """Return a peer's time (infinite if it fails) and its cell of the table."""
    tol = GAP
    while tol > 1e-15:
        if (result := capped(runner, X, y, alphas, tol, cap)) is None:
            return np.inf, f"> {1000 * cap:.0f}"
        seconds, gap, _ = result
        if gap <= GAP:
            return seconds, f"{1000 * seconds:.1f}"
        if runner is run_lars:  # it has no tolerance
            break
        tol /= 10 ** max(1, np.floor(np.log10(gap / GAP)))
    return np.inf, f"gap {gap:.0e}"


def warm_up(runners, X):
    """Compile and import outside the timings."""
    small = X[:50, :200]
    small = small.tocsc() if sparse.issparse(X) else small.copy(order="K")
    y = np.random.default_rng(0).standard_normal(50)
    for runner in runners:
        runner(small, y, np.abs(small.T @ y).max() / 50 * np.array([0.9, 0.5]), 1e-4)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", nargs="*", default=[""], help="words in the cases' names")
    parser.add_argument("--peers", nargs="*", default=list(PEERS), choices=PEERS)
    parser.add_argument("--snr", type=float, default=0.3, help="signal over noise, in deviations")
    parser.add_argument("--order", default="F", choices="FC", help="the layout of dense matrices")
    parser.add_argument("--cap", type=float, default=40, help="the longest run, in seconds")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| case | terms | ECON, ms | its gap |", " | ".join([*args.peers, "speed-up"]), "|")
    print("|---" * (5 + len(args.peers)) + "|")
    ratios = []
    for name, make in cases(args.snr):
        if not any(word in name for word in args.cases):
            continue
        X, y = make()
        dense = not sparse.issparse(X)
        X = np.asarray(X, order=args.order) if dense else X
        alphas = np.abs(X.T @ y).max() / len(y) * np.geomspace(1, DEPTH, N_ALPHAS)
        peers = {peer: PEERS[peer] for peer in args.peers if dense or peer != "lars_path"}
        warm_up(peers.values(), X)
        run_econ(X, y, alphas, GAP)
        seconds, gap, n_terms = capped(run_econ, X, y, alphas, GAP, None)
        if gap > GAP:
            raise SystemExit(f"{name}: ECON's gap is {gap:.1e}.")
        best, cells = np.inf, dict.fromkeys(args.peers, "dense only")
        for peer, runner in peers.items():
            cap = min(max(CAP_FACTOR * best, LEAST_CAP), args.cap)
            theirs, cells[peer] = race(runner, X, y, alphas, cap)
            best = min(best, theirs)
        ratio = f"{best / seconds:.1f}" if best < np.inf else "no peer finished"
        row = [name, n_terms, f"{1000 * seconds:.1f}", f"{gap:.0e}", *cells.values(), ratio]
        print("|", " | ".join(map(str, row)), "|", flush=True)
        ratios += [best / seconds] if dense and best < np.inf else []
    if ratios:
        mean = np.exp(np.mean(np.log(ratios)))
        print(f"\nDense cases: geometric mean {mean:.1f}, least {min(ratios):.1f}.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
