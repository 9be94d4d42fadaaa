"""What the first fit spends on compiling, and a later process on loading the result."""

import os
import subprocess
import sys
import tempfile

from benchmarks.report import print_header, print_row

# The same fit twice: what the first takes more is compiling or loading.
SCRIPT = """
import time
from sklearn.datasets import make_friedman1
from econ import ECONClassifier, ECONRegressor, FormulaRegressor
X, y = make_friedman1({n_rows}, 5, noise=2, random_state=0)
times = [time.process_time()]
for _ in range(2):
    {estimator}(n_jobs=1, random_state=0).fit(X, {target})
    times.append(time.process_time())
print(2 * times[1] - times[0] - times[2])
"""
# The larger tables are fitted on small batches, which takes more loops.
FITS = [
    ("ECONRegressor", 100, "y"),
    ("ECONClassifier", 100, "y > 14"),
    ("ECONRegressor", 4000, "y"),
    ("ECONClassifier", 4000, "y > 14"),
    ("FormulaRegressor", 100, "y"),
]


def extra_seconds(script, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "OMP_NUM_THREADS": "1"}
    return f"{float(subprocess.check_output([sys.executable, '-c', script], env=environment)):.1f}"


if __name__ == "__main__":
    print_header("estimator", "rows", "CPU seconds to compile", "to load in a later process")
    for estimator, n_rows, target in FITS:
        script = SCRIPT.format(estimator=estimator, n_rows=n_rows, target=target)
        with tempfile.TemporaryDirectory() as cache:
            print_row(estimator, n_rows, *(extra_seconds(script, cache) for _ in range(2)))
