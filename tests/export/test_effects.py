"""Edits, reasons and rating tables in the exports."""

import io

import numpy as np
import pandas as pd
import pytest

from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import GaussianISO, Linear
from econ.export import export, to_onnx
from tests.effect_models import hand_made
from tests.export.runners import ENGINES, check_sql, run_onnx
from tests.lookup_model import frames

pytestmark = pytest.mark.filterwarnings("ignore:Unseen categories", "ignore:Missing values")
X, NEW = frames(30)


@pytest.fixture(scope="module")
def model():
    return hand_made("products")


@pytest.fixture(scope="module")
def edited(model):
    pair = model.effects()["area", "zone"].table.assign(effect=lambda t: t["effect"].abs())
    return model.with_effect("area", "increasing").with_effect(("area", "zone"), pair)


def test_exports_carry_edits(edited):
    expected, scope = edited.predict(NEW), {}
    check_sql(edited, NEW, expected)
    exec(source := export(edited, "python"), scope)
    np.testing.assert_allclose(scope["predict"](NEW), expected)
    np.testing.assert_allclose(run_onnx(to_onnx(edited), NEW)["prediction"].ravel(), expected)
    assert "with 2 edit(s)" in source


@pytest.mark.parametrize(("kind", "sign"), [("products", 0), ("atoms", -1)])
def test_sql_gives_the_same_reasons(kind, sign):
    model = hand_made(kind)
    sql, expected = export(model, "sql", reasons=3, reason_sign=sign), model.reasons(NEW, sign=sign)
    for engine in ENGINES:
        found = engine(sql, NEW)
        np.testing.assert_allclose(found["prediction"], model.predict(NEW))
        for k in (1, 2, 3):
            np.testing.assert_allclose(found[f"effect_{k}"].astype(float), expected[f"effect_{k}"])
            assert found[f"reason_{k}"].fillna("").equals(expected[f"reason_{k}"].fillna(""))
        by_shop = found["reason_1"] == "shop"
        assert by_shop.any() and found["value_1"][by_shop].equals(expected["value_1"][by_shop])


def test_sql_has_no_more_reasons_than_effects():
    rows = pd.DataFrame({"it's": np.linspace(-1, 1, 40)})
    model = ECONClassifier(Linear(), alpha=0.05).fit(rows, rows["it's"] > 0)
    found = ENGINES[1](export(model, "sql", reasons=2), rows)
    assert (found["reason_1"] == "it's").all() and found["reason_2"].isna().all()
    with pytest.raises(ValueError, match="only for SQL"):
        export(model, "c", reasons=2)


def look_up(table, value):
    """Read one rating table as docs/export.md says."""
    lines = dict(list(table.groupby("match")))
    if pd.isna(value):
        return lines["missing"]["number"].item()
    if "level" in lines:
        listed = lines["level"].set_index("value")["number"]
        return listed[value] if value in listed else lines["other"]["number"].item()

    def numbers(values):
        if isinstance(value, pd.Timestamp):
            return (pd.to_datetime(values, format="ISO8601") - value) / pd.Timedelta(days=1)
        return values.astype(float) - value

    if "exact" in lines and (hit := np.isclose(numbers(lines["exact"]["value"]), 0)).any():
        return lines["exact"]["number"][hit].item()
    distances = numbers(lines["point"]["value"]).to_numpy()
    found = np.interp(0, distances, lines["point"]["number"])
    if "slope below" in lines:
        found -= lines["slope below"]["number"].item() * max(distances[0], 0)
        found -= lines["slope above"]["number"].item() * min(distances[-1], 0)
    return found


@pytest.mark.parametrize("name", ["model", "edited"])
def test_a_prediction_follows_from_the_rating_tables(name, request):
    model = request.getfixturevalue(name)
    text = io.StringIO(export(model, "csv"))
    tables = pd.read_csv(text, dtype={"value": str}).fillna({"column": ""})
    rows = NEW.loc[[0, 3, 4, 5, 6, 9, 10, 12, 13, 20]]
    day = rows["day"].dt
    rows_and_parts = rows.assign(
        **{
            "weekday(day)": day.day_name().str[:3],
            "time_of_day(day)": (rows["day"] - day.normalize()) / pd.Timedelta(hours=1),
            "time_of_year(day)": day.day_of_year + ((day.month > 2) & ~day.is_leap_year),
        }
    )
    total = np.zeros(len(rows))
    for _, part in tables.groupby(["effect", "part"]):
        factors = [
            [look_up(table, v) for v in rows_and_parts[column]]
            if column
            else table["number"].item()
            for column, table in part.groupby("column")
        ]
        total += np.prod(factors, axis=0)
    np.testing.assert_allclose(total, model.predict(rows))


def test_rating_tables_say_what_they_cannot_hold():
    with pytest.raises(ValueError, match="not a product of curves"):
        export(hand_made("atoms"), "csv")
    rows = pd.DataFrame({"=a": np.linspace(0, 1, 200)})
    model = ECONRegressor(GaussianISO(), loss="poisson", alpha=0.01, random_state=0)
    with pytest.warns(UserWarning, match="is smooth. Its table is off by up to"):
        text = export(model.fit(rows, 2 + np.sin(6 * rows["=a"])), "csv")
    tables = pd.read_csv(io.StringIO(text))
    np.testing.assert_allclose(tables["factor"], np.exp(tables["number"]))
    assert set(tables["effect"]) == {"(baseline)", "'=a"}
