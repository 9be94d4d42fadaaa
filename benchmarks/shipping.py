"""What it costs to ship a model. Prints the tables of docs/benchmarks/shipping.md.

python -m benchmarks.shipping tables    file size and interval coverage on the open tables
python -m benchmarks.shipping speed     prediction against a random forest, and `econ --help`
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from threadpoolctl import threadpool_limits

from benchmarks.data import OPEN_TABLES, open_split, regression_table
from econ import ECONRegressor, load, save

COVERAGES = (0.5, 0.9, 0.99)


def tables(seeds):
    print("| table | terms | file, kB | test rows | in 50% | in 90% | in 99% |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    pooled = []
    for name in OPEN_TABLES:
        runs = [ship(*open_split(*regression_table(name), seed), seed) for seed in range(seeds)]
        terms, sizes, inside = zip(*runs, strict=True)
        pooled.append(np.vstack(inside))
        print(f"| {name} | {max(terms)} | {max(sizes) / 1000:.1f} | {shares(pooled[-1])} |")
    print(f"| **pooled** | | | {shares(np.vstack(pooled))} |")


def ship(X, y, X_test, y_test, seed):
    """Return the terms, the file's bytes, and whether each interval holds each test row."""
    model = ECONRegressor(random_state=seed).fit(X, y)
    with tempfile.TemporaryDirectory() as folder:
        save(model, path := Path(folder, "model.json"))
        loaded, size = load(path), path.stat().st_size
    assert loaded.predict(X_test).tobytes() == model.predict(X_test).tobytes()
    bounds = [loaded.predict_interval(X_test, coverage) for coverage in COVERAGES]
    inside = np.column_stack([(low <= y_test) & (y_test <= high) for low, high in bounds])
    return model.n_terms_, size, inside


def shares(inside):
    return " | ".join([f"{len(inside):,}", *(f"{share:.1%}" for share in inside.mean(axis=0))])


def speed():
    print("| table | training rows | terms | ECON, s | forest, s | forest / ECON |")
    print("|---|--:|--:|--:|--:|--:|")
    for name in ("energy", "concrete", "kin8nm"):
        X, y, X_test, _ = open_split(*regression_table(name), 0)
        path = ECONRegressor(random_state=0).iter_path(X, y)
        model = next(step.estimator for step in path if step.n_terms >= 100)
        forest = RandomForestRegressor(100, random_state=0).fit(X, y)
        rows = X_test[np.random.default_rng(0).integers(len(X_test), size=100_000)]
        ours, theirs = (median_seconds(each.predict, rows, 3) for each in (model, forest))
        times = f"{ours:.3f} | {theirs:.3f} | {theirs / ours:.1f}"
        print(f"| {name} | {len(X):,} | {model.n_terms_} | {times} |")
    print("\n| command | seconds |\n|---|--:|")
    for command in (["-m", "econ", "--help"], ["-c", "pass"]):
        print(f"| `python {' '.join(command)}` | {median_seconds(start, command, 9):.3f} |")


def start(command):
    subprocess.run([sys.executable, *command], check=True, capture_output=True)


def median_seconds(function, argument, repeat):
    return statistics.median(timeit.repeat(lambda: function(argument), number=1, repeat=repeat))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["tables", "speed"])
    parser.add_argument("--seeds", type=int, default=2)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        tables(arguments.seeds) if arguments.part == "tables" else speed()
