"""The public tables that benchmarks and some tests read."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(os.environ.get("ECON_DATA", Path(__file__).parents[2] / "shared" / "data"))
OPEN_TABLES = (
    "yacht",
    "boston",
    "energy",
    "concrete",
    "airfoil",
    "wine_quality_red",
    "abalone",
    "kin8nm",
    "power_plant",
    "california_housing",
)


def data_path(*parts):
    """Return a path under the data folder, or leave with the reason if it is absent."""
    path = DATA.joinpath(*parts)
    if not path.exists():
        raise SystemExit(f"Skipped: {path} is absent. Set ECON_DATA to the data folder.")
    return path


def regression_table(name):
    """Return a table's inputs, with text columns one-hot, and its target."""
    frame = pd.read_csv(data_path("regression", f"{name}.csv"))
    return pd.get_dummies(frame.iloc[:, :-1]).to_numpy(float), frame.iloc[:, -1].to_numpy(float)


def open_split(X, y, seed):
    """Return the open benchmark's X_train, y_train, X_test and y_test."""
    order = np.random.default_rng(seed).permutation(len(y))
    cut = min(int(0.75 * len(y)), 3000)
    train, test = order[:cut], order[cut : cut + 3000]
    return X[train], y[train], X[test], y[test]
