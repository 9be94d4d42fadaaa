"""How long a fit of a million rows takes to stop, at Ctrl-C and under `max_time`."""

import os
import signal
import threading
import time

from sklearn.datasets import make_friedman1

from benchmarks.report import timed
from econ import ECONRegressor

if __name__ == "__main__":
    X, y = make_friedman1(10**6, noise=1.0, random_state=0)
    ECONRegressor(alpha=0.1).fit(X[:100], y[:100])  # loads the compiled loops
    delays = []
    for after in (0.5, 1.5, 3, 7):
        threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT)).start()
        start = time.perf_counter()
        try:
            ECONRegressor(n_jobs=2).fit(X, y)
        except KeyboardInterrupt:
            delays.append(time.perf_counter() - start - after)
    print(f"Ctrl-C: stopped within {max(delays):.2f} s, in {len(delays)} tries.")
    model, seconds = timed(ECONRegressor(n_jobs=2, max_time=10, random_state=0).fit, X, y)
    print(f"max_time=10: {seconds:.1f} s, with {model.n_terms_} terms.")
