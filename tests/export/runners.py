"""Run exported SQL, ONNX and C in the real engines."""

import ctypes
import sqlite3
from contextlib import closing
from itertools import starmap

import duckdb
import numpy as np
import onnx
import onnxruntime
import pandas as pd
import psycopg

from econ.export import export
from tests.export import postgres

CLOSE = {"rtol": 1e-8, "atol": 1e-8}


def in_duckdb(sql, frame):
    with duckdb.connect(config={"threads": 1}) as database:
        database.register("rows", frame)
        database.execute("CREATE TABLE data AS SELECT * FROM rows")
        return database.execute(sql).df()


def in_sqlite(sql, frame):
    frame = frame.copy()
    for name, values in frame.items():
        if values.dtype.kind == "m":  # SQLite has no such type
            frame[name] = values.astype(str)
    with closing(sqlite3.connect(":memory:")) as database:
        frame.to_sql("data", database, index=False)
        return pd.read_sql(sql, database)


_POSTGRES_TYPES = {
    "boolean": "boolean",
    "integer": "bigint",
    "floating": "float8",
    "decimal": "numeric",
    "date": "date",
    "datetime64": "timestamp",
    "timedelta64": "interval",
}


def in_postgres(sql, frame):
    def declare(name, values):
        kind = _POSTGRES_TYPES.get(pd.api.types.infer_dtype(values), "text")
        kind = "real" if values.dtype == "float32" else kind
        zone = "tz" * isinstance(values.dtype, pd.DatetimeTZDtype)
        return f"{psycopg.sql.Identifier(name).as_string()} {kind}{zone}"

    host = str(postgres.socket_folder())
    with psycopg.connect(host=host, port=5432, user="econ", dbname="postgres") as database:
        cursor = database.cursor()
        cursor.execute("SET TIME ZONE 'America/St_Johns'")  # its old offsets have seconds
        cursor.execute(f"CREATE TEMP TABLE data ({', '.join(starmap(declare, frame.items()))})")
        with cursor.copy("COPY data FROM STDIN") as copy:
            for row in frame.astype(object).itertuples(index=False):
                copy.write_row([None if pd.isna(value) else value for value in row])
        cursor.execute(sql)
        return pd.DataFrame(cursor.fetchall(), columns=[c.name for c in cursor.description])


# Without PostgreSQL, `test_postgresql_is_among_the_engines` is skipped, and says so.
ENGINES = (in_duckdb, in_sqlite, *[in_postgres] * bool(postgres.programs()))


def check_sql(model, frame, expected, **options):
    """Assert that every database gives the `expected` numbers."""
    sql = export(model, "sql", **options)
    for engine in ENGINES:
        found = engine(sql, frame).to_numpy(float)
        np.testing.assert_allclose(found.reshape(expected.shape), expected, **CLOSE)


def as_tensor(values):
    """Convert a column as the docstring of `to_onnx` says."""
    if values.dtype.kind == "M":
        values = values - pd.Timestamp(0)
    if values.dtype.kind == "m":
        values = values / pd.Timedelta(days=1)
    return values.to_numpy(float if values.dtype.kind in "biuf" else object)


def run_onnx(model, X, **more):
    onnx.checker.check_model(model, full_check=True)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    names = [entry.name for entry in session.get_inputs() if entry.name not in more]
    feed = {"X": X} if isinstance(X, np.ndarray) else {name: as_tensor(X[name]) for name in names}
    results = session.run(None, feed | more)
    return {entry.name: r for entry, r in zip(session.get_outputs(), results, strict=True)}


def call(function, rows, result=ctypes.c_double, width=0):
    """Apply a C function to each row. With a `width`, it fills a second argument."""
    rows, filled = np.ascontiguousarray(rows, dtype=float), np.zeros((len(rows), width))
    function.restype = None if width else result
    pairs = zip(rows, filled, strict=True)
    returned = [function(x.ctypes, f.ctypes) if width else function(x.ctypes) for x, f in pairs]
    return filled if width else np.array(returned)
