"""What travels for each alpha on a Dask cluster of two local workers, as the rows grow.

Bytes are those that Linux counts on the loopback interface, so they hold everything: graphs,
results, traffic between workers and heartbeats. Run nothing else that uses it meanwhile.
With the argument ``levels``, it compares the default fit on that cluster with the fit in memory.
"""

import itertools
import sys
import time

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from benchmarks.report import print_header, print_row
from econ import ECONRegressor
from econ.nonlinear.fitting.path import Path

SKIPPED, MEASURED = 12, 5
OPTIONS = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}


def loopback_bytes():
    return int(np.loadtxt("/sys/class/net/lo/statistics/tx_bytes"))


def friedman(n_rows, n_partitions):
    """Return Friedman 1, made on the workers."""
    rng, size = da.random.default_rng(0), n_rows // n_partitions
    X = rng.random((n_rows, 10), chunks=(size, 10))
    y = 10 * da.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2
    return X, y + 10 * X[:, 3] + 5 * X[:, 4] + rng.standard_normal(n_rows, chunks=size)


class CountingClient(Client):
    trips = 0

    def get(self, *arguments, **options):
        self.trips += 1
        return super().get(*arguments, **options)


def main():
    print_header("rows", "partitions", "terms", "round trips", "kB")
    # Otherwise an idle worker may fetch a partition, to balance the load.
    dask.config.set({"distributed.scheduler.work-stealing": False})
    with LocalCluster(n_workers=2, **OPTIONS) as cluster, CountingClient(cluster) as client:
        for n_rows, n_partitions in [(10**4, 4), (10**5, 4), (10**6, 4), (10**6, 32)]:
            with dask.config.set(scheduler=client.get):
                data = ECONRegressor(
                    solver="asd",
                )._read_training_data(*friedman(n_rows, n_partitions), None)
                path = Path(data.settings, data.rows.sample(), np.random.default_rng(0))
                steps = map(path.advance, path.alphas())
                list(itertools.islice(steps, SKIPPED))
                start = np.array([client.trips, loopback_bytes()])
                terms = [len(step.atoms) for step in itertools.islice(steps, MEASURED)]
                end = np.array([client.trips, loopback_bytes()])
            trips, sent = (end - start) / MEASURED
            cells = f"{np.mean(terms):.0f}", f"{trips:.1f}", f"{sent / 1e3:.0f}"
            print_row(f"{n_rows:,}", n_partitions, *cells)


def shops(n_rows, seed):
    """Return eight numbers and a category of 20,000 levels, sorted by it, and the true mean."""
    rng, effects = np.random.default_rng(seed), np.random.default_rng(0).normal(size=20_000)
    X, shop = rng.random((n_rows, 8)), np.sort(rng.integers(20_000, size=n_rows))
    mean = effects[shop] + 2 * np.sin(6 * X[:, 0]) * X[:, 1] + X[:, 2] ** 2 + (X[:, 3] > 0.5)
    return pd.DataFrame(X).add_prefix("x").assign(shop=pd.Categorical(shop)), mean


def levels():
    (X, mean), (new, truth) = shops(10**6, 1), shops(10**5, 2)
    y = mean + np.random.default_rng(3).normal(size=len(X))
    cases = {
        "100,000 of the rows, in memory": (X[::10], y[::10]),
        "all rows, in memory": (X, y),
        "all rows, on Dask": (dd.from_pandas(X, npartitions=8), y),
    }
    print_header("fit", "distance from the truth", "`cv_error_`", "round trips", "seconds")
    with LocalCluster(n_workers=2, **OPTIONS) as cluster, CountingClient(cluster) as client:
        for name, data in cases.items():
            start = time.perf_counter()
            with dask.config.set(scheduler=client.get):
                model = ECONRegressor(random_state=0).fit(*data)
            seconds = f"{time.perf_counter() - start:.0f}"
            error = np.sqrt(np.mean((model.predict(new) - truth) ** 2))
            print_row(name, f"{error:.3f}", f"{model.cv_error_:.3f}", client.trips, seconds)


if __name__ == "__main__":
    (levels if sys.argv[1:] == ["levels"] else main)()
