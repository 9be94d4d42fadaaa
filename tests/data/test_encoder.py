import datetime as dt
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import BaseEstimator

from econ import ECONRegressor
from econ.data.encoding.learning import INDICATORS
from econ.estimators.inputs import learn_inputs, read_inputs
from econ.export import export
from tests.names import input_names

pytestmark = pytest.mark.filterwarnings("error")

DAYS = [dt.date(1970, 1, 2), dt.date(1970, 1, 4), None, dt.date(1969, 12, 31)]
DATA = {
    "size": [1.0, None, 5.0, 3.0],
    "count": [4, 3, 2, 1],
    "colour": ["red", "blue", "red", "green"],
    "side": ["left", None, "right", "right"],
    "open": [True, False, None, True],
    "day": DAYS,
}
ENCODED = {
    "size": [1, 3, 5, 3],
    "size is missing": [0, 1, 0, 0],
    "count": [4, 3, 2, 1],
    "colour=blue": [0, 1, 0, 0],
    "colour=green": [0, 0, 0, 1],
    "colour=red": [1, 0, 1, 0],
    "side=right": [0, 0, 1, 1],
    "side is missing": [0, 1, 0, 0],
    "open": [1, 0, 1, 1],
    "open is missing": [0, 0, 1, 0],
    "day": [1, 3, 1, -1],
    "day is missing": [0, 0, 1, 0],
}
FRAMES = [
    pd.DataFrame(DATA),
    pd.DataFrame(DATA, dtype=object, index=[7, 7, 1, 0]),
    pd.DataFrame(DATA).convert_dtypes().astype({"colour": "category", "day": "datetime64[ns]"}),
    pl.DataFrame(DATA).to_pandas(use_pyarrow_extension_array=True),
    pl.DataFrame(DATA),
    pl.DataFrame(DATA).cast({"colour": pl.Categorical, "side": pl.Enum(["right", "left", "up"])}),
    pl.DataFrame(DATA).cast({"count": pl.Float32, "size": pl.Decimal(5, 1), "day": pl.Datetime}),
]


def learnt(X, weights=None):
    holder = BaseEstimator()
    return holder, learn_inputs(holder, X, weights)


@pytest.mark.parametrize("frame", FRAMES)
def test_every_way_to_store_a_table_has_the_same_encoding(frame):
    holder, matrix = learnt(frame)
    assert dict(zip(input_names(holder), matrix.T.tolist(), strict=True)) == ENCODED
    for other in FRAMES:
        assert np.array_equal(read_inputs(holder, other), matrix)


@pytest.mark.parametrize(
    ("values", "days"),
    [
        (pd.to_datetime(["1970-01-02 07:00+01:00"]), 1.25),
        (pd.PeriodIndex(["1970-02"], freq="M"), 31),
        (pd.to_timedelta(["36h"]), 1.5),
        ([dt.time(18)], 0.75),
        ([dt.date(9999, 12, 31)], 2932896),
        ([Decimal("1.5")], 1.5),
    ],
)
def test_times_are_days(values, days):
    assert learnt(pd.DataFrame({"t": values}))[1].item() == days


def test_unseen_categories_give_one_warning_and_the_shares_of_the_levels():
    holder, matrix = learnt(FRAMES[0])
    new = FRAMES[0].assign(colour=["pink", "teal", "pink", "red"], side="up")
    with pytest.warns(UserWarning, match="'colour' has 'pink', 'teal'.*'side' has 'up'") as caught:
        matrix = read_inputs(holder, new)
    assert len(caught) == 1
    found = dict(zip(input_names(holder), matrix[0], strict=True))
    expected = {
        "colour=blue": 1 / 4,
        "colour=red": 1 / 2,
        "side=right": 2 / 3,
        "side is missing": 0,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_integer_categories_may_come_back_as_floats_and_dates_as_text():
    frame = pd.DataFrame({"code": pd.Categorical([1, 2, 3, 3]), "day": DAYS})
    holder, matrix = learnt(frame)
    new = {"code": [1.0, 2.0, 3.0, 3.0], "day": [day and day.isoformat() for day in DAYS]}
    assert np.array_equal(read_inputs(holder, pd.DataFrame(new)), matrix)


def test_identifiers_and_thousands_of_levels_stay_small():
    rng = np.random.default_rng(0)
    shops = [f"shop {i}" for i in rng.zipf(1.2, 20_000)]
    holder, matrix = learnt(pd.DataFrame({"id": [f"r{i}" for i in range(20_000)], "shop": shops}))
    identifier, shop = holder.encoder_.columns
    assert len(set(shops)) > 3000
    assert (identifier.kind, shop.others) == ("unused", None)
    assert "shop 1" in shop.levels
    assert matrix.shape[1] <= INDICATORS.max_indicators
    assert not read_inputs(holder, pd.DataFrame({"id": ["new"], "shop": ["new"]})).any()


@pytest.mark.parametrize("seed", range(4))
def test_weights_are_repeated_rows_in_any_order(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({f"c{k}": [f"v{i}" for i in rng.integers(0, k, 200)] for k in (2, 9, 150)})
    frame = frame.assign(x=rng.normal(size=200)).mask(rng.random((200, 4)) < 0.01)
    counts = rng.integers(0, 4, 200)
    rows = rng.permutation(np.repeat(np.arange(200), counts))
    weighted, repeated = learnt(frame, counts)[0].encoder_, learnt(frame.iloc[rows])[0].encoder_
    sums = dict.fromkeys(("stand_in", "shares", "sample"), ())  # equal but for rounding
    for one, other in zip(weighted.columns, repeated.columns, strict=True):
        assert replace(one, **sums) == replace(other, **sums)
        for name in sums:
            assert getattr(one, name) == pytest.approx(getattr(other, name), abs=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_complete_arrays_are_not_copied(tmp_path, dtype):
    np.save(tmp_path / "X.npy", np.random.default_rng(0).random((50, 3)).astype(dtype))
    X = np.load(tmp_path / "X.npy", mmap_mode="r")
    holder, matrix = learnt(X)
    assert np.shares_memory(matrix, X)
    assert np.shares_memory(read_inputs(holder, X), X)


def test_arrays_with_gaps_or_text():
    holder, _ = learnt([[1, 10], [2, 30], [9, 20]])
    with pytest.warns(UserWarning, match="'x0' is missing.*'x1' is missing"):
        np.testing.assert_allclose(read_inputs(holder, [[np.nan, None]]), [[4, 20]])
    assert learnt(np.array([[1], [np.nan]]))[1].tolist() == [[1, 0], [1, 1]]
    assert learnt([[1.5, "a"], [2, "b"]])[1].tolist() == [[1.5, 0], [2, 1]]
    with pytest.warns(UserWarning, match="'x0' is missing"):
        masked = np.ma.masked_equal([[-999, 15]], -999)
        np.testing.assert_allclose(read_inputs(holder, masked), [[4, 15]])
    holder, _ = learnt([[1, "007"], [2, "x"], [3, "x"]])
    assert read_inputs(holder, [[1, "007"]]).tolist() == [[1, 0]]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1.0, 2.0, "oops"], "'a' holds numbers, but has 'oops' at position 2"),
        ([1.0, np.inf], "'a' holds infinity at position 1"),
        ([[1], [2]], "'a' holds lists"),
        ([1j, 2j], "complex"),
        ([None, None], "No column can be used"),
        ([], "0 sample"),
    ],
)
def test_a_bad_column_is_named(values, message):
    with pytest.raises(ValueError, match=message):
        learnt(pd.DataFrame({"a": values}))


def test_a_column_that_changed_its_kind_is_named():
    holder, _ = learnt(FRAMES[0])
    with pytest.raises(ValueError, match="'count' holds numbers, but has 'many'"):
        read_inputs(holder, FRAMES[0].assign(count="many"))
    with pytest.raises(ValueError, match="'day' holds dates, but has 3"):
        read_inputs(holder, FRAMES[0].assign(day=3))


def test_numbers_that_a_stray_word_turned_into_text_are_pointed_out():
    frame = pd.DataFrame({"a": [*map(str, range(20)), "n.a."], "b": 1.0})
    with pytest.warns(UserWarning, match=r"'a' is text.*'n\.a\.' at position 20"):
        learnt(frame)


def test_a_model_learns_from_categories_dates_and_gaps():
    rng = np.random.default_rng(0)
    days, colour = rng.integers(0, 100, 300), rng.choice(["red", "green", "blue"], 300)
    size = np.where(rng.random(300) < 0.2, np.nan, rng.random(300))
    y = days / 50 + 2 * (colour == "red") + np.nan_to_num(size, nan=3)
    frame = pl.DataFrame({"day": np.datetime64("2024-01-01") + days, "c": colour, "size": size})
    model = ECONRegressor(alpha=1e-3, random_state=0).fit(frame[:200], y[:200])
    assert model.score(frame[200:], y[200:]) > 0.99
    assert "[c]" in model.formula()  # a table of the colours


@pytest.mark.parametrize(
    ("form", "kind"),
    [
        ("2024-03-{:02}", "dates"),
        ("{}/3/2024", "dates"),
        ("${},500", "numbers"),
        ("{}%", "numbers"),
    ],
)
def test_text_that_looks_like_dates_or_amounts_is_not_dropped_in_silence(form, kind):
    X = pd.DataFrame({"x": range(20), "text": [form.format(i + 1) for i in range(20)]})
    with pytest.warns(UserWarning, match=f"'text' is text.* looks like {kind}. Convert"):
        learn_inputs(BaseEstimator(), X)
    learn_inputs(BaseEstimator(), X.astype({"text": "category"}))


@pytest.mark.parametrize("names", [[2023, 2024], ["a", 1], [("a", "x"), ("a", "y")]], ids=str)
def test_names_that_are_not_text_are_kept_and_checked(names):
    X = pd.DataFrame(np.random.default_rng(0).random((30, 2)), columns=pd.Index(names))
    model = ECONRegressor(alpha=0.01, random_state=0).fit(X, X.iloc[:, 1].to_numpy())
    assert list(model.importances()) == [str(names[1]), str(names[0])]
    with pytest.raises(ValueError, match="same order"):
        model.predict(X.iloc[:, ::-1])
    exec(export(model, "python"), module := {})
    np.testing.assert_allclose(module["predict"](X.iloc[:, ::-1]), model.predict(X), atol=1e-9)


def test_a_dict_is_told_to_become_a_frame():
    with pytest.raises(ValueError, match="X is a dict"):
        learn_inputs(BaseEstimator(), DATA)


def test_exported_python_reads_dates_in_text_as_the_model_does():
    X = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=30)})
    model = ECONRegressor(alpha=0.01, random_state=0).fit(X, np.arange(30.0))
    exec(export(model, "python"), module := {})
    texts = pd.DataFrame({"day": ["20240111", "2024-01-11", "2024-01-11T06:00+06:00"]})
    np.testing.assert_allclose(module["predict"](texts), model.predict(X)[10], atol=1e-9)
