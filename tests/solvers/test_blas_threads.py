import subprocess
import sys
from pathlib import Path

# In a process of its own, because the test session holds a limit.
OVERLAP = """
from concurrent.futures import ThreadPoolExecutor
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits
from econ.solvers.linalg.blas_threads import one_blas_thread

def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

def in_thread(k, function, *arguments):
    return threads[k].submit(function, *arguments).result()

with ThreadPoolExecutor(1) as ended:
    ended.submit(threadpool_limits, 2, "blas").result()
threads = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
before = [in_thread(k, counts) for k in (0, 1)]
for order in (0, 1), (1, 0):
    fits = one_blas_thread(), one_blas_thread()
    for k in 0, 1:
        in_thread(k, fits[k].__enter__)
    for k in order:
        assert in_thread(k, counts) <= {1}
        in_thread(k, fits[k].__exit__, None, None, None)
    assert [in_thread(k, counts) for k in (0, 1)] == before
    with threadpool_limits(1, "blas"):  # no thread has kept the control
        assert counts() <= {1}
"""


def test_overlapping_fits_give_the_threads_back():
    subprocess.run([sys.executable, "-c", OVERLAP], check=True, cwd=Path(__file__).parents[2])
