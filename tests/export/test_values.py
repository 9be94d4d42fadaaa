"""Exported code reads a value as `predict` does, or else gives no prediction."""

import contextlib
import ctypes
import datetime as dt
import itertools
import re
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import psycopg
import pytest

from econ import ECONRegressor
from econ.dictionaries import GaussianDIAG
from econ.export import export, to_onnx
from econ.linear import Lasso, SparseClassifier
from tests.export.runners import CLOSE, ENGINES, check_sql, in_postgres, in_sqlite, run_onnx

pytestmark = pytest.mark.filterwarnings("ignore:Unseen categories")


def test_postgresql_is_among_the_engines():
    if in_postgres not in ENGINES:
        pytest.skip("PostgreSQL is not installed, so the SQL ran only on DuckDB and SQLite")
    assert "PostgreSQL" in in_postgres("SELECT version()", pd.DataFrame({"a": [1]})).version[0]


def model_of(levels):
    """Return a model that predicts about 1, 4, 9, ... for the levels, and its predictions."""
    X = pd.DataFrame({"kind": pd.Categorical(np.tile(levels, 3))})
    model = Lasso(1e-6).fit(X, np.tile(np.arange(1.0, 1 + len(levels)) ** 2, 3))
    return model, model.predict(X[: len(levels)])


def run_c(library, texts):
    library.predict_category.restype = library.predict.restype = ctypes.c_double
    codes = (ctypes.c_double(library.predict_category(0, text.encode())) for text in texts)
    return [library.predict(ctypes.byref(code)) for code in codes]


@pytest.mark.parametrize(
    "levels",
    [
        np.array([0.1, 0.2, 0.3, -7.7, 1e-9], "float32"),
        np.array([1e-3, 1e-5, 1e-7, 0.0, -1e-5]),
        np.array([1.0, 2.0, 30.0, -4.0, 0.0]),
        np.array([1 / 3, 0.33333, 2.5, 1e20, 123456789.0]),
        np.arange(60) / 7,
    ],
    ids=["float32", "small", "whole", "long", "many"],
)
def test_a_level_that_is_a_number_is_found_however_it_is_written(levels, compile_c):
    model, expected = model_of(levels)
    assert np.diff(expected).min() > 2
    frame, library = pd.DataFrame({"kind": levels}), compile_c(export(model, "c"))
    check_sql(model, frame, expected)
    check_sql(model, frame.astype(float), expected)
    exec(export(model, "python"), module := {})
    np.testing.assert_allclose(module["predict"](levels[:, None]), expected, **CLOSE)
    for write in (str, "{:.16E}".format, lambda value: f"{float(value):#.15g}"):
        texts = list(map(write, levels))
        np.testing.assert_allclose(run_c(library, texts), expected, **CLOSE)
        check_sql(model, pd.DataFrame({"kind": texts}), expected)
    for stored in (frame.astype(object), pd.DataFrame({"kind": list(map(str, levels))})):
        np.testing.assert_allclose(run_onnx(to_onnx(model), stored)["prediction"], expected)


def test_levels_may_be_stored_as_decimals_or_dates():
    days = [dt.date(2024, 1, day) for day in (1, 2, 3)]
    decimals = [Decimal(text) for text in ("0.50", "2.00", "10.00")]
    for levels, stored in [([0.5, 2, 10], decimals), (pd.to_datetime(days), days)]:
        model, expected = model_of(levels)
        for engine in set(ENGINES) - {in_sqlite}:
            found = engine(export(model, "sql"), pd.DataFrame({"kind": stored}))
            np.testing.assert_allclose(found.prediction, expected, **CLOSE)


def test_codes_that_only_look_like_one_number_stay_apart(compile_c):
    levels = ["7", "007", "1.1", "1.10", str(2**60), str(2**60 + 1), "other", "8"]
    model, _ = model_of(np.array(levels, object))
    texts = [*levels, "08", str(2**60 + 2), "1.11", "0x8", "8e999", "8 kg", "--8", "8e", ""]
    expected = model.predict(frame := pd.DataFrame({"kind": texts}))
    check_sql(model, frame, expected)
    np.testing.assert_allclose(run_c(compile_c(export(model, "c")), texts), expected, **CLOSE)


def test_c_has_no_nan_in_a_static_array(compile_c):
    X = pd.DataFrame({"kind": pd.Categorical([1, 2, None] * 3)})
    model = Lasso(1e-6).fit(X, [1.0, 2.0, 9.0] * 3)
    arrays = re.findall(r"static const [^=(]*= \{.*?\};", source := export(model, "c"), re.S)
    assert arrays
    assert not any("NAN" in array for array in arrays)
    np.testing.assert_allclose(run_c(compile_c(source), ["1", "2", "nan"]), model.predict(X[:3]))


def test_onnx_warns_if_a_gap_would_be_read_as_a_category():
    X = pd.DataFrame({"kind": ["None", "brick", None] * 3})
    model = Lasso(1e-6).fit(X, [10.0, 5.0, 0.0] * 3)
    with pytest.warns(UserWarning, match="the category 'None'.*Pass '' for a missing value"):
        graph = to_onnx(model)
    np.testing.assert_allclose(run_onnx(graph, X.fillna(""))["prediction"], model.predict(X))


DATES = """2024-31-01 0000-00-00 0000-01-01 2023-02-29 1850-02-29 2024-02-30 2024-04-31 2024-01-00
    2024-1.-01 2024-01-01T24:00 2024-01-01T10:60 2024-01-01T10:00:60 2024-01-01T10:00:1
    2024-01-01T10:00+25:00 2024-01-01T10:00+1 2024-01-01T10:00:00.1.2 2024-01-01T10:00zz
    2024-01-01T10:00--01 2024-01-01010:00 2024-01-01T10:00:00:00 +024-01-01"""
DURATIONS = ["1:75:00", "1:00:99", "--1:00", "x days", "1.2.3 days", " days", "1 day 2 days", "1:2"]


@pytest.mark.parametrize(
    ("values", "good", "bad"),
    [
        ([1.0, 2.0], ["-.5", "+1.", "1E+3"], "-- + +- --1 +-1 e e5 .e1 1e 1e+ -. 1.2.3 1e1.5 0x1"),
        (pd.to_datetime([0, 10**18]), ["2000-02-29", "2024-12-31T23:59:59.5 -0330"], DATES),
        (pd.to_timedelta([0, 10**15]), ["1 day, 2:03:04", "-1 days +00:00:01.5"], DURATIONS),
    ],
    ids=["number", "date", "duration"],
)
def test_sql_gives_an_error_or_null_for_an_impossible_value(values, good, bad):
    model = Lasso(1e-6).fit(pd.DataFrame({"v": values}), [0.0, 100.0])
    parse = {"f": float, "M": lambda t: pd.to_datetime(t, utc=True), "m": pd.Timedelta}
    meant = pd.DataFrame({"v": list(map(parse[np.asarray(values).dtype.kind], good))})
    check_sql(model, pd.DataFrame({"v": good}), model.predict(meant))
    sql, bad = export(model, "sql"), bad.split() if isinstance(bad, str) else bad
    # SQLite casts any text to a number. The others may raise an error, which ends the whole query.
    assert in_sqlite(sql, pd.DataFrame({"v": bad})).prediction.isna().all()
    for engine, text in itertools.product(set(ENGINES) - {in_sqlite}, bad[:2]):
        with contextlib.suppress(duckdb.ConversionException, psycopg.DataError):
            assert engine(sql, pd.DataFrame({"v": [text]})).prediction.isna().all()


def test_a_result_too_small_for_a_float_is_no_error():
    X = pd.DataFrame({"a": np.linspace(0, 1, 30)})
    far = pd.DataFrame({"a": np.r_[0.5, np.geomspace(2, 1e5, 200)]})
    model = ECONRegressor(GaussianDIAG(), alpha=0.01, scaling="none", random_state=0)
    model.fit(X, np.sin(9 * X.a))
    check_sql(model, far, model.predict(far))
    model = SparseClassifier(alpha=0.001).fit(X, X.a > 0.5)
    for engine in ENGINES:
        found = engine(export(model, "sql"), far).iloc[:, 1:]
        np.testing.assert_allclose(found, model.predict_proba(far), **CLOSE)


def test_a_wide_table_stays_within_the_limits_of_a_database():
    X = pd.DataFrame(np.random.default_rng(0).random((3, 850))).add_prefix("c")
    model = Lasso().fit(X, X.c0)
    model.coef_ = np.cos(np.arange(850))
    for engine in ENGINES[1:]:  # DuckDB has no limit on columns
        found = engine(export(model, "sql"), X).prediction
        np.testing.assert_allclose(found, model.predict(X), **CLOSE)
