"""Friedman 1 with many rows, and with many inputs."""

import resource
import sys

import numpy as np
from sklearn.datasets import make_friedman1

from benchmarks.peers import catboost
from benchmarks.report import print_header, print_row, timed
from econ import ECONRegressor


def run(label, model, n_rows, n_inputs=10):
    """Fit noisy rows, print the MSE on noise-free ones, and return the seconds."""
    X, y = make_friedman1(n_rows, n_inputs, noise=1.0, random_state=0)
    X_test, y_test = make_friedman1(20_000, n_inputs, random_state=1)
    seconds = timed(model.fit, X, y)[1]
    error = np.mean((model.predict(X_test) - y_test) ** 2)
    terms = getattr(model, "n_terms_", "")
    print_row(label, f"{n_rows:,}", n_inputs, f"{error:.4f}", terms, f"{seconds:.1f}")
    return seconds


def main():
    def econ(**settings):
        return ECONRegressor(random_state=0, **settings)

    econ(alpha=0.1).fit(*make_friedman1(random_state=0))  # loads the compiled loops
    print_header("model", "rows", "inputs", "test MSE", "terms", "seconds")
    ours = run("ECON, 2 threads", econ(n_jobs=2), 10**6)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    theirs = run("CatBoost, 2 threads", catboost(0, thread_count=2), 10**6)
    small, large = (
        run("ECON, 1 thread, at most 20 terms", econ(alpha=1e-3, max_terms=20), n)
        for n in (10**5, 10**6)
    )
    narrow, wide = (
        run("ECON, 1 thread", econ(), 2000),
        run("ECON, 1 thread", model := econ(), 2000, 200),
    )
    importances = list(model.importances().items())
    print(
        f"\nA million rows: {ours / theirs:.2f} of CatBoost's time, and {peak:.2f} GB at the peak."
    )
    print(f"Ten times the rows at equal terms: {large / small:.1f} times the time.")
    print(f"200 inputs: {wide / narrow:.1f} times the time of 10. The leading importances:")
    print(", ".join(f"{name} {value:.2f}" for name, value in importances[:7]))


if __name__ == "__main__":
    main()
