"""What the first fit spends on compiling, and a later process on loading the result."""

import os
import subprocess
import sys
import tempfile

from benchmarks.report import print_header, print_row

# The same fit twice: what the first takes more is compiling or loading.
SCRIPT = """
from sklearn.datasets import make_friedman1
from benchmarks.report import timed
from econ import ECONRegressor
data = make_friedman1(100, random_state=0)
first, second = (timed(ECONRegressor(random_state=0).fit, *data)[1] for _ in range(2))
print(first - second)
"""

if __name__ == "__main__":
    print_header("process", "extra seconds in its first fit")
    with tempfile.TemporaryDirectory() as cache:
        for process in ("the very first, which compiles", "a later one, which loads"):
            environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
            seconds = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment)
            print_row(process, f"{float(seconds):.2f}")
