"""Effects, edits and reasons."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import econ
from benchmarks.effects import covered, simulate
from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import CurveProduct, GaussianISO, Linear
from tests.effect_models import hand_made
from tests.lookup_model import frames

pytestmark = pytest.mark.filterwarnings("ignore:Unseen categories", "ignore:Missing values")
X, NEW = frames(30)
NEW = NEW.drop(index=[0, 2])  # a line would make their rounding errors huge
KINDS = ["products", "atoms", "stored"]


def total(model, rows):
    return model.baseline_ + sum(effect(rows) for effect in model.effects().values())


@pytest.fixture(scope="module")
def model():
    return hand_made("products")


@pytest.mark.parametrize("n_outputs", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_effects_add_up_to_the_output(kind, n_outputs):
    model = hand_made(kind, n_outputs)
    np.testing.assert_allclose(total(model, NEW), model.predict(NEW), atol=1e-10)
    for key, effect in model.effects().items():
        assert list(effect.table)[: len(key) + 4] == [*key, "effect", "low", "high", "rows"]


@pytest.mark.parametrize("kind", ["products", "atoms"])
def test_effects_are_centred_ranked_and_counted(kind):
    effects = hand_made(kind).effects()
    for effect in effects.values():
        assert abs(effect(X).mean()) < 1e-10
        assert effect.importance == pytest.approx(effect(X).std())
        assert effect.is_wide or effect.table["rows"].sum() == len(X)
    sizes = [effect.importance for effect in effects.values() if not effect.is_wide]
    assert sizes == sorted(sizes, reverse=True)
    assert list(effects.values())[-1].is_wide == (kind == "atoms")
    counted = effects["shop",].table.set_index("shop")["rows"]
    assert counted.drop("(rare)", errors="ignore")[X["shop"].unique()].tolist() == [
        (X["shop"] == shop).sum() for shop in X["shop"].unique()
    ]


def test_a_column_has_its_partial_dependence(model):
    for column in ("area", "size"):
        values = X[column].iloc[:6]
        means = np.array([model.predict(X.assign(**{column: v})).mean() for v in values])
        effect = model.effects()[column,](X.iloc[:6])
        # They differ a little, since the other columns are independent only in expectation.
        assert np.ptp(effect - means) < 0.06 * np.ptp(means)


def test_a_pair_holds_nothing_of_one_column(model):
    pair = model.effects()["area", "zone"]
    over_zones = [pair(X.assign(area=area)).mean() for area in (10.0, 50.0, 300.0)]
    over_areas = [pair(X.assign(zone=zone)).mean() for zone in ("hill", "town")]
    assert np.ptp(over_zones + over_areas) < 1e-10


def test_smooth_atoms_give_their_main_effects_away():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.random((400, 3)), columns=list("abc"))
    y = np.exp(-3 * ((rows - 0.3) ** 2).sum(axis=1))
    model = ECONRegressor(GaussianISO(), alpha=2e-3, random_state=0).fit(rows, y)
    effects = model.effects()
    means = np.array([model.predict(rows.assign(a=a)).mean() for a in rows["a"][:8]])
    assert np.ptp(effects["a",](rows[:8]) - means) < 0.1 * np.ptp(means)
    assert list(effects)[-1] == ("a", "b", "c") and 0 < effects["a", "b", "c"].share < 0.3
    assert effects["a",].table["low"].isna().all()


def test_a_table_lists_the_effect(model):
    effects = model.effects()
    table = effects["area",].table
    curve = table.dropna(subset="area")
    np.testing.assert_allclose(
        np.interp(X["area"], curve["area"], curve["effect"]), effects["area",](X)
    )
    assert table["effect"].iloc[-1] == pytest.approx(effects["area",](X.assign(area=np.nan))[0])
    weekdays = effects["weekday(day)",].table.set_index("weekday(day)")["effect"]
    np.testing.assert_allclose(
        weekdays[X["day"].dt.day_name().str[:3]], effects["weekday(day)",](X)
    )
    trend = effects["day",].table
    assert (trend["day"].min(), trend["day"].max()) == (X["day"].min(), X["day"].max())


def test_a_stored_model_claims_no_counts_or_bands():
    table = hand_made("stored").effects()["zone",].table
    assert table[["low", "high", "rows"]].isna().all(axis=None) and table["effect"].notna().all()


def test_copies_hold_the_record_and_no_rows(tmp_path):
    rows = pd.DataFrame({"low": np.random.default_rng(0).random(5000)})
    model = ECONRegressor(Linear(), alpha=1e-3).fit(rows, 2 * rows["low"])
    rows *= 0  # the model must have its own copy
    assert len(pickle.dumps(model)) < 8 * len(rows) / 2
    econ.save(model, tmp_path / "model.json")
    table = model.effects()["low",].table
    assert table["low_"].max() > 0.99 and table["rows"].sum() == len(rows)
    for other in (econ.load(tmp_path / "model.json"), copy.deepcopy(model)):
        pd.testing.assert_frame_equal(other.effects()["low",].table, table)


@pytest.mark.parametrize("n_outputs", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_dropping_an_effect_leaves_the_others(kind, n_outputs):
    model = hand_made(kind, n_outputs)
    before = model.effects()
    for key in (("area",), list(before)[-1]):
        edited = model.with_effect(key, None)
        after = edited.effects()
        assert set(after) == set(before) - {key}
        np.testing.assert_allclose(edited.baseline_, model.baseline_)
        expected = model.predict(NEW) - before[key](NEW)
        np.testing.assert_allclose(edited.predict(NEW), expected, atol=1e-10)
        for other in after:
            np.testing.assert_allclose(after[other](NEW), before[other](NEW), atol=1e-12)


@pytest.mark.parametrize(("kind", "n_outputs"), [("products", 1), ("products", 2), ("atoms", 1)])
def test_every_table_can_replace_its_effect(kind, n_outputs):
    model = hand_made(kind, n_outputs)
    for key, effect in list(model.effects().items())[:: 5 * n_outputs - 4]:
        if effect.is_wide or (key, kind) == (("dose",), "atoms"):  # its keys span 37 decades
            continue
        table = effect.table.assign(effect=2 * effect.table["effect"] + 1)
        edited = model.with_effect(key, table.sample(frac=1, random_state=0))
        new = edited.effects()[key]
        np.testing.assert_allclose(new.table["effect"], table["effect"], atol=1e-9, err_msg=key)
        assert new.table["rows"].tolist() == table["rows"].tolist()
        if len(key) == 1 and kind == "products":
            np.testing.assert_allclose(new(X), 2 * effect(X) + 1, atol=1e-9, err_msg=key)
        np.testing.assert_allclose(total(edited, NEW), edited.predict(NEW), atol=1e-9)
        np.testing.assert_allclose(edited.baseline_, model.baseline_)


def test_a_monotone_effect_is_the_isotonic_fit(model):
    from sklearn.isotonic import IsotonicRegression

    effect = model.effects()["time_of_year(day)",]
    new = model.with_effect("time_of_year(day)", "decreasing").effects()[effect.key]
    assert (np.diff(new.table["effect"]) <= 0).all() and abs(new(X).mean()) < 1e-9
    days = X["day"].dt.day_of_year + ((X["day"].dt.month > 2) & ~X["day"].dt.is_leap_year)
    best = IsotonicRegression(increasing=False).fit_transform(days, effect(X))
    # The edit can bend only at the table's 12 knots, and `best` at each of the 300 rows.
    assert np.std(new(X) - effect(X)) < 1.1 * np.std(best - effect(X))


def test_edits_are_saved_and_can_follow_each_other(model, tmp_path):
    own = pd.DataFrame({"area": [0, 100, np.nan], "effect": [-1, 1, 5]})
    edited = model.with_effect("area", own).with_effect(("zone", "area"), None)
    econ.save(edited, tmp_path / "model.json")
    loaded = econ.load(tmp_path / "model.json")
    rows = X.iloc[:4].assign(area=[-5, 25, 1e6, np.nan])
    np.testing.assert_allclose(loaded.effects()["area",](rows), [-1, -0.5, 1, 5])
    assert np.array_equal(loaded.predict(NEW), edited.predict(NEW))
    assert "area: replaced by a table of 3 rows" in loaded.summary()
    assert "area x zone: dropped" in loaded.summary()
    assert model.with_effect("shop", None).importances()["shop"] == 0
    with pytest.raises(ValueError, match="would undo the edits"):
        edited.partial_fit(X, np.zeros(len(X)))


@pytest.mark.parametrize(
    ("key", "change", "message"),
    [
        ("age", None, "has no effect 'age'"),
        ("zone", "increasing", "one number or ordered category"),
        ("zone", "up", "change must be None"),
        ("zone", lambda t: t[1:], "has 0 for 'hill'"),
        ("zone", lambda t: pd.concat([t, t[:1]]), "has 2 for 'hill'"),
        ("zone", lambda t: t.replace("hill", "hil"), "has 'hil', which the model lacks"),
        ("zone", lambda t: t.drop(columns="effect"), "needs a column 'effect'"),
        ("zone", lambda t: t.assign(effect=[0, np.nan, 1]), "row 1 needs a finite effect"),
        ("area", lambda t: t.dropna(subset="area"), r"has 0 for '\(missing\)'"),
        ("day", lambda t: t.assign(day=t["day"].shift()), "No training row had one"),
    ],
)
def test_a_bad_edit_is_refused(model, key, change, message):
    with pytest.raises(ValueError, match=message):
        model.with_effect(key, change(model.effects()[key,].table) if callable(change) else change)


def test_a_changed_factor_counts_as_an_edit():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"zone": rng.choice(list("abc"), 300)})
    model = ECONRegressor(Linear(), loss="poisson", alpha=1e-3)
    model.fit(rows, rng.poisson(1 + (rows["zone"] == "a")))
    table = model.effects()["zone",].table
    np.testing.assert_allclose(np.log(table["factor"]), table["effect"])
    table.loc[0, "factor"], table.loc[1, "effect"] = 3.0, 0.0
    new = model.with_effect("zone", table).effects()["zone",].table
    np.testing.assert_allclose(new["factor"], [3, 1, table["factor"][2]])


def test_stale_errors_are_marked_or_measured_again():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(1200, 2)), columns=["a", "b"])
    y = rows["a"] + rows["b"] + rng.normal(0, 0.1, len(rows))
    model = ECONRegressor(Linear(), alpha=1e-3, cv=2).fit(rows[:200], y[:200])
    stale = model.with_effect("b", None)
    assert not hasattr(stale, "cv_error_") and "not measured since" in stale.summary()
    with pytest.warns(UserWarning, match="before the model was edited"):
        stale.predict_interval(rows)
    fresh = model.with_effect("b", None, rows[200:700], y[200:700])
    assert fresh.cv_error_ == pytest.approx(
        np.sqrt(np.mean((fresh.predict(rows) - y)[200:700] ** 2))
    )
    low, high = fresh.predict_interval(rows[700:], 0.9)
    assert 0.85 < np.mean((low < y[700:]) & (y[700:] < high)) < 0.95


@pytest.mark.parametrize("sign", [0, 1, -1])
def test_reasons_rank_the_effects(model, sign):
    values = pd.DataFrame({" x ".join(k): e(NEW) for k, e in model.effects().items()}, NEW.index)
    reasons = model.reasons(NEW, top=2, sign=sign)
    for index, row in values.iterrows():
        sizes = sign * row if sign else row.abs()
        ranked = sizes[sizes > 0].nlargest(2).index
        assert reasons.loc[index, ["reason_1", "reason_2"]].dropna().tolist() == list(ranked)
        amounts = reasons.loc[index, ["effect_1", "effect_2"]].dropna().tolist()
        assert amounts == pytest.approx(row[ranked].tolist())


def test_reasons_quote_the_row(model):
    reasons = model.reasons(NEW.loc[[3, 8]], top=40)
    assert reasons["reason_40"].isna().all()
    quoted = [dict(zip(row[::3], row[1::3], strict=True)) for row in reasons.to_numpy()]
    assert quoted[0]["area"] == "(missing)"
    assert quoted[1]["area x zone"] == f"{NEW['area'][8]:.6g}, unseen"


def test_reasons_explain_the_predicted_class():
    rows = pd.DataFrame({"a": np.linspace(-1, 1, 90)})
    model = ECONClassifier(Linear(), alpha=0.01).fit(rows, np.repeat(list("xyz"), 30))
    assert (model.reasons(rows.iloc[[0, -1]], 1)["effect_1"] > 0).all()
    assert model.reasons(rows[:1], 1, output="z")["effect_1"][0] < 0
    assert model.effects()["a",].table["output"].unique().tolist() == ["x", "y", "z"]


def test_the_worst_case_follows_an_edit():
    rows = pd.DataFrame({"job": np.resize(list("abc"), 90)})
    model = ECONRegressor(Linear(), alpha=1e-3, unknown="worst").fit(rows, np.resize([0, 1, 2], 90))
    assert "are read as 'c', which gives the highest" in model.summary()
    edited = model.with_effect("job", model.effects()["job",].table.assign(effect=[5, 0, 0]))
    with pytest.warns(UserWarning, match="read as 'a'"):
        assert np.ptp(edited.predict(pd.DataFrame({"job": ["a", "new"]}))) == 0


def test_bands_hold_the_truth_and_are_no_wider_than_needed():
    fits = [simulate(np.random.default_rng(seed), n=1500, interaction=1.0) for seed in range(5)]
    shares = [hits.mean() for model, _, truth in fits for hits in covered(model, truth).values()]
    assert len(shares) >= 28 and 0.9 < np.mean(shares) < 0.99


def test_the_band_of_a_line_is_that_of_least_squares():
    rng = np.random.default_rng(0)
    a = rng.normal(size=2000)
    rows = pd.DataFrame({"a": a, "b": 0.9 * a + 0.3 * rng.normal(size=len(a))})
    model = ECONRegressor(CurveProduct(max_columns=1), random_state=0)
    table = model.fit(rows, rows.sum(axis=1) + rng.normal(size=len(a))).effects()["a",].table
    slope_error = np.sqrt(np.linalg.inv(rows.cov())[0, 0] / len(a))
    expected = 1.96 * slope_error * np.abs(table["a"] - a.mean())
    np.testing.assert_allclose(table["high"] - table["effect"], expected, rtol=0.1)


def test_the_summary_says_what_curves_alone_would_have_cost(model):
    model = copy.copy(model)
    tried = {"curves": {"error": 2.5, "n_terms": 7.2}, "atoms": {"error": 1.5, "n_terms": 40.0}}
    model.selection_ = {"chosen": "atoms", "held_out": True, "tried": tried}
    assert (
        "chose smooth atoms (RMSE 1.5 with 40 terms on held-out rows) over curves alone "
        "(RMSE 2.5 with 7 terms)"
    ) in model.summary()


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_bands_follow_the_targets_unit(unit):
    rng = np.random.default_rng(0)
    rows = rng.random((300, 1))
    y = np.sin(5 * rows[:, 0]) + rng.normal(0, 0.1, 300)
    fits = [ECONRegressor(CurveProduct(), random_state=0).fit(rows, k * y) for k in (1, unit)]
    plain, scaled = (fit.effects()["x0",].table.eval("high - low").mean() for fit in fits)
    assert scaled / unit == pytest.approx(plain, rel=0.05)
