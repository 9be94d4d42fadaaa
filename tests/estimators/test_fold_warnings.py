"""Warnings about rows that random folds cannot validate."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import TimeSeriesSplit

from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import Linear

N = 600
DAYS = pd.date_range("2020-01-01", periods=N)
SUBJECT = np.arange(N) // 10


def fit(X, y, kind=ECONRegressor, groups=None, **arguments):
    # The limit ends the path early. The warnings come before it starts.
    return kind(Linear(), max_time=1e-3, random_state=0, **arguments).fit(X, y, groups=groups)


def patients(rng):
    table = pd.DataFrame(
        {
            "age": rng.integers(20, 80, 60),
            "height": rng.integers(150, 195, 60),
            "sex": rng.choice(["f", "m"], 60),
        }
    ).iloc[SUBJECT]
    return table.assign(visit=np.arange(N) % 10, dose=rng.random(N))


@pytest.mark.parametrize("seed", range(3))
def test_repeated_subjects_are_reported_in_any_order(seed):
    rng = np.random.default_rng(seed)
    X, order = patients(rng), rng.permutation(N)
    y = X["dose"].to_numpy() + rng.normal(size=60)[SUBJECT]
    with pytest.warns(UserWarning, match="'age', 'height', 'sex'.*pass groups") as caught:
        fit(X, y)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="pass groups"):
        fit(X.iloc[order], y[order] > 0.5, ECONClassifier)


@pytest.mark.parametrize("seed", range(3))
def test_a_series_is_reported(seed):
    rng = np.random.default_rng(seed)
    walk, x, order = np.cumsum(rng.normal(size=N)), rng.normal(size=N), rng.permutation(N)
    with pytest.warns(UserWarning, match="'day'.*cv=TimeSeriesSplit"):
        fit(pd.DataFrame({"x": x, "day": DAYS}).iloc[order], (walk + 9 * x)[order])
    with pytest.warns(UserWarning, match="'x0'.*cv=TimeSeriesSplit"):
        fit(np.arange(N)[:, None], walk)


@pytest.mark.filterwarnings("error")
def test_no_warning_if_the_folds_are_the_users_own_or_do_not_run():
    rng = np.random.default_rng(0)
    fit(patients(rng), rng.normal(size=60)[SUBJECT], groups=SUBJECT)
    fit(pd.DataFrame({"day": DAYS}), np.cumsum(rng.normal(size=N)), cv=TimeSeriesSplit(2))
    fit(pd.DataFrame({"day": DAYS}), np.cumsum(rng.normal(size=N)), alpha=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("noise", [0.0, 0.03, 0.3])
def test_no_warning_on_ordinary_tables(noise):
    rng = np.random.default_rng(0)
    t, errors = np.linspace(0, 1, N), noise * rng.normal(size=N)
    for curve in (np.sin(9 * t), t > 0.5, t):
        fit(t[:, None], curve + errors)
    fit(pd.DataFrame({"day": DAYS}), t + errors)
    X = patients(rng)
    fit(X, X["age"] / 20 + X["dose"] + errors)
    grid = np.indices((10, 10, 6)).reshape(3, -1).T
    fit(grid, np.sin(grid[:, 0] * grid[:, 1]) + errors)


@pytest.mark.parametrize("step", [1, -1])
def test_a_drift_under_weekdays_and_shops_is_reported_if_the_rows_are_in_order(step):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"day": np.tile(DAYS, 3), "shop": np.repeat(["a", "b", "c"], N)})[::step]
    days = (X["day"] - DAYS[0]).dt.days.to_numpy()
    steady = 9 * (days % 7 == 3) + 9 * (X["shop"] == "b") + np.sin(days * 2 * np.pi / 365.25)
    steady = steady.to_numpy() + 0.3 * rng.normal(size=3 * N)
    with pytest.warns(UserWarning, match="'day'.*cv=TimeSeriesSplit"):
        fit(X, steady + 0.2 * np.cumsum(rng.normal(size=N))[days])
    with warnings.catch_warnings(action="error"):
        fit(X, steady)
