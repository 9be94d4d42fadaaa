"""Unseen categories, new gaps, wild values, time zones and the order of columns."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from econ import ECONClassifier, ECONRegressor, FormulaRegressor, load, save
from econ.data.encoding.encoder import Encoder
from econ.dictionaries import GaussianDIAG, Linear, Perceptron
from econ.linear import Lasso, RidgeI, SparseClassifier, SparseRegressor

pytestmark = pytest.mark.filterwarnings("error")

N = 400
RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "job": RNG.choice(["clerk", "driver", "miner"], N, p=[0.6, 0.25, 0.15]),
        "smoker": RNG.choice(["no", "yes"], N, p=[0.8, 0.2]),
        "age": RNG.uniform(20, 80, N),
        "income": RNG.lognormal(10, 0.7, N),
    }
)
Y = (
    X["job"].map({"clerk": 0, "driver": 1, "miner": 3})
    + 2 * (X["smoker"] == "yes")
    + ((X["age"] - 45) / 20) ** 2
    + np.log(X["income"])
    + 0.1 * RNG.normal(size=N)
).to_numpy()
MODELS = {
    "default": lambda **more: ECONRegressor(alpha=0.005, random_state=0, **more),
    "smooth": lambda **more: ECONRegressor(
        [GaussianDIAG(), Perceptron()], alpha=0.005, random_state=0, **more
    ),
    "lines": lambda **more: ECONRegressor(Linear(), alpha=0.001, **more),
}


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    return MODELS[request.param]().fit(X, Y)


@pytest.fixture(scope="module")
def lines():
    return MODELS["lines"]().fit(X, Y)


def with_each_training_value(model, rows, name):
    """Return the predictions, with a row for each training value that is put in the column."""
    repeated = rows.loc[np.tile(rows.index, N)].assign(**{name: X[name].repeat(len(rows)).values})
    return model.predict(repeated).reshape(N, -1)


@pytest.mark.parametrize(
    ("name", "value"), [("job", "new"), ("job", None), ("smoker", "?"), ("age", np.nan)]
)
def test_an_unknown_value_gets_the_average_effect(model, name, value):
    each = with_each_training_value(model, X[:30], name)
    with pytest.warns(UserWarning, match=f"'{name}'.*given the average effect"):
        errors = model.predict(X[:30].assign(**{name: value})) - each.mean(axis=0)
    spread = each.std(axis=0).mean()
    assert abs(errors.mean()) < 0.05 * spread
    assert errors.std() < 0.15 * spread


def test_in_a_linear_model_the_average_is_exact_and_weighted():
    weights = 1 + 4 * (X["job"] == "miner")
    model = SparseRegressor(0.001).fit(X, Y, weights)
    with pytest.warns(UserWarning, match="average effect"):
        found = model.predict(X[:1].assign(job="new", smoker=None, age=np.nan, income=np.nan))
    assert_allclose(found, np.average(model.predict(X), weights=weights))


def test_an_ordered_category_and_a_date_get_the_average_effect():
    rng = np.random.default_rng(0)
    size = pd.Categorical.from_codes(rng.choice(3, N, p=[0.6, 0.2, 0.2]), [*"SML"], ordered=True)
    day = pd.Timestamp("2024") + pd.to_timedelta(rng.integers(300, size=N), "D")
    table, y = pd.DataFrame({"size": size, "day": day}), size.codes**2 + 3.0 * (day.day_of_week > 4)
    model = ECONRegressor(alpha=0.005, random_state=0).fit(table, y)
    for name in table:
        with pytest.warns(UserWarning, match=name):
            assert model.predict(table.assign(**{name: None})).mean() == pytest.approx(
                y.mean(), abs=0.15
            )


@pytest.mark.parametrize("kind", ["default", "smooth"])
def test_worst_and_lowest_take_the_extreme_training_value(kind):
    worst, lowest = (MODELS[kind](unknown=rule).fit(X, Y) for rule in ("worst", "lowest"))
    rows = X[:20]
    with pytest.warns(UserWarning, match="read as 'miner', which gives the highest"):
        assert_allclose(
            worst.predict(rows.assign(job="new")), worst.predict(rows.assign(job="miner"))
        )
    with pytest.warns(UserWarning, match="read as 'no', which gives the lowest"):
        assert_allclose(
            lowest.predict(rows.assign(smoker=None)), lowest.predict(rows.assign(smoker="no"))
        )
    for fitted, extreme in ((worst, np.max), (lowest, np.min)):
        expected = extreme(with_each_training_value(fitted, rows, "age").mean(axis=1))
        with pytest.warns(UserWarning, match="'age' is missing in 20 rows"):
            found = fitted.predict(rows.assign(age=np.nan)).mean()
        assert found == pytest.approx(expected, abs=0.02)


def test_the_worst_case_of_two_classes_favours_the_second_and_three_are_refused():
    model = ECONClassifier(Linear(), alpha=0.003, unknown="worst")
    model.fit(X, np.where(np.median(Y) < Y, "risky", "fine"))
    with pytest.warns(UserWarning, match="'miner'"):
        found = model.predict_proba(X.assign(job="new"))
    assert_allclose(found, model.predict_proba(X.assign(job="miner")))
    with pytest.raises(ValueError, match="single output, or two classes"):
        model.fit(X, np.arange(N) % 3)
    with pytest.raises(ValueError, match="unknown"):
        model.set_params(unknown="median").fit(X, np.arange(N) % 2)


def test_the_rule_error_names_the_column_and_allows_what_training_had():
    table = X.assign(income=X["income"].mask(X.index < 9))
    model = MODELS["lines"](unknown="error").fit(table, Y)
    assert np.isfinite(model.predict(table)).all()
    with pytest.raises(ValueError, match="'job' has the unseen 'new'"):
        model.predict(table.assign(job="new"))
    with pytest.raises(ValueError, match=r"'age' is missing in 1 row \(position 7\)"):
        model.predict(table.assign(age=table["age"].mask(X.index == 7)))


def test_the_rule_error_tells_an_unseen_category_from_thousands_of_rare_ones():
    table = pd.DataFrame({"shop": [f"s{k // 2}" for k in range(3000)] + ["big"] * 500})
    model = MODELS["lines"](unknown="error").fit(table, table["shop"] == "big")
    assert len(model.predict(table)) == 3500
    with pytest.raises(ValueError, match="unseen 'new'"):
        model.predict(pd.DataFrame({"shop": ["new"]}))


def test_the_rule_is_saved_and_a_model_from_an_older_release_keeps_its_own(lines, tmp_path):
    rows = X[:3].assign(job="new", age=np.nan)
    save(lines, tmp_path / "model.json")
    old = pickle.loads(pickle.dumps(lines))
    added = {"unknown": "commonest"} | dict.fromkeys(("stand_in", "shares", "sample", "limits"), ())
    old.encoder_ = Encoder(tuple(replace(column, **added) for column in old.encoder_.columns))
    typical = rows.assign(job="clerk", age=X["age"].quantile(0.5, interpolation="lower"))
    with pytest.warns(UserWarning, match="Unseen|Missing"):
        assert_allclose(load(tmp_path / "model.json").predict(rows), lines.predict(rows))
        assert_allclose(old.predict(rows), old.predict(typical))
        assert not np.allclose(old.predict(rows), lines.predict(rows))


@pytest.mark.parametrize(("name", "value"), [("age", -999), ("age", 400), ("income", -999)])
def test_a_wild_value_is_reported_by_column_and_can_be_found(lines, name, value):
    rows = X[10:15].copy()
    rows.loc[12, name] = value
    with pytest.warns(
        UserWarning, match=rf"'{name}' has values like {value} in 1 row \(position 2"
    ):
        lines.predict(rows)
    marks = lines.outside_training(rows, far=True).stack()
    assert marks[marks].index.tolist() == [(12, name)]


def test_wild_values_are_reported_for_arrays_and_intervals_but_not_in_an_unused_column():
    table = np.random.default_rng(0).random((100, 2))
    model = ECONRegressor(Linear(), alpha=0.05, cv=3).fit(table, table[:, 0])
    with pytest.warns(UserWarning, match="'x0' has values like 50"):
        model.predict_interval([[50, 0.5]], 0.8)
    model.predict([[0.5, 50], [0.5, np.nan]])


def test_outside_training_marks_what_the_training_rows_do_not_cover(lines):
    assert not lines.outside_training(X).any(axis=None)
    rows = X[:3].assign(job=["new", None, "miner"], age=[50, 50, 81])
    assert np.argwhere(lines.outside_training(rows)).tolist() == [[0, 0], [1, 0], [2, 2]]
    assert not lines.outside_training(rows, far=True)["age"].any()


def test_ordinary_new_rows_give_no_warning():
    rng = np.random.default_rng(0)
    draws = rng.normal(3, 1, 600), rng.lognormal(size=600), rng.poisson(0.2, 600), rng.random(600)
    table = np.column_stack([*draws, np.arange(600)])  # the last is a forecast
    MODELS["lines"]().fit(table[:400], table[:400] @ [1, 1, 1, 1, 0.01]).predict(table[400:])


@pytest.mark.parametrize("store", [pd.Series, lambda times: pd.Series(times, dtype=object)])
def test_times_with_and_without_a_zone_are_not_mixed_silently(store):
    clock = pd.date_range("2024-01-01", periods=100, freq="h")
    zoned = clock.tz_localize("Asia/Tokyo")
    naive, local, utc = (store(t).to_frame("t") for t in (clock, zoned, zoned.tz_convert("UTC")))
    model = MODELS["lines"]().fit(local, np.arange(100))
    assert_allclose(model.predict(utc), model.predict(local))
    with pytest.warns(UserWarning, match="'t' has times without a zone, but had Asia/Tokyo"):
        model.predict(naive)
    with pytest.warns(UserWarning, match="'t' has the zone Asia/Tokyo, but had none"):
        model.fit(naive, np.arange(100)).predict(local)
    with pytest.warns(UserWarning, match="mixes times with and without"):
        model.fit(pd.concat([naive[:50], local[50:]]), np.arange(100))


@pytest.mark.parametrize("model", [MODELS["lines"](), Lasso(0.01)], ids=type)
def test_numbered_columns_in_another_order_are_refused(model):
    table = pd.DataFrame(np.random.default_rng(0).random((50, 3)))
    with pytest.raises(ValueError, match="not in the order"):
        model.fit(table, table[0]).predict(table[[2, 1, 0]])
    with pytest.raises(ValueError, match="same order"):
        model.fit(table[[2, 1, 0]], table[0]).predict(table)


def test_a_category_that_gets_too_few_inputs_is_named():
    table = pd.DataFrame({"postcode": [f"z{k % 1200}" for k in range(6000)], "a": np.arange(6000)})
    with pytest.warns(UserWarning, match="'postcode' has 1,200 categories, so it is not used"):
        MODELS["lines"]().fit(table, table["a"])
    with warnings.catch_warnings(action="error"):  # identifiers are dropped without a word
        MODELS["lines"]().fit(table.assign(postcode=table["a"].astype(str) + "z"), table["a"])


@pytest.mark.parametrize(
    "model",
    [ECONRegressor(Linear(), loss="poisson", alpha=0.01), SparseRegressor(0.01, "poisson")],
    ids=type,
)
def test_predict_takes_an_exposure_and_the_target_keeps_its_name(model):
    rng = np.random.default_rng(0)
    years = rng.uniform(0.2, 2, N)
    claims = pd.Series(rng.poisson(years * np.exp(X["age"] / 50)), name="claims")
    rates = model.fit(X[["age"]], claims, exposure=years).predict(X[["age"]])
    assert isinstance(model, SparseRegressor) or model.formula().count("claims") == 1
    assert_allclose(model.predict(X[["age"]], exposure=years), years * rates)
    assert_allclose(model.predict(X[["age"]], exposure=2), 2 * rates)
    with pytest.raises(ValueError, match="log link"):
        model.set_params(loss="squared").fit(X, Y).predict(X, exposure=years)


@pytest.mark.parametrize("kind", [SparseRegressor, SparseClassifier, RidgeI])
def test_the_linear_models_take_the_rules(kind):
    y = np.median(Y) < Y if kind is SparseClassifier else Y
    model = kind(0.001, unknown="worst").fit(X.drop(columns="income"), y)
    output = getattr(model, "decision_function", model.predict)
    rows = X.drop(columns="income")[:5]
    with pytest.warns(UserWarning, match="highest"):
        found = output(rows.assign(job="new", age=np.nan))
    assert_allclose(found, output(rows.assign(job="miner", age=X["age"].max())))
    with pytest.raises(ValueError, match="'age' is missing"):
        model.set_params(unknown="error").fit(X[["age"]], y).predict(rows[["age"]] * np.nan)


@pytest.mark.parametrize("model", [SparseRegressor(0.01), MODELS["lines"]()], ids=type)
def test_a_stream_widens_its_range(model):
    first, later = X[["age"]], X[["age"]] + 1000
    with pytest.warns(UserWarning, match="'age' has values like"):
        model.partial_fit(first, Y).predict(later)
    model.partial_fit(later, Y).predict(later)
    assert not model.outside_training(later).any(axis=None)


def test_each_formula_of_a_front_gives_a_gap_its_own_average():
    table = pd.DataFrame({"x": np.linspace(-1, 2, 60)})
    model = FormulaRegressor(8, random_state=0, effort=0.1).fit(table, 3 * table["x"] ** 2)
    assert_allclose(model.predict(table), 3 * table["x"] ** 2)
    for fitted in map(model.at_size, model.front_["size"]):
        with warnings.catch_warnings(action="ignore"):
            found = fitted.predict(table[:1] * np.nan)
        assert_allclose(found, fitted.predict(table).mean(), rtol=0.01)
    with pytest.warns(UserWarning, match="'x' has values like -999"):
        model.predict(pd.DataFrame({"x": [-999]}))
