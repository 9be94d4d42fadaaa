"""Every export follows the model's rule for unseen categories and new gaps."""

import ctypes

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import GaussianDIAG, Linear
from econ.export import export, to_onnx
from econ.linear import SparseRegressor
from tests.export.runners import CLOSE, ENGINES, call, check_sql, run_onnx

pytestmark = pytest.mark.filterwarnings("ignore:Unseen", "ignore:Missing values")

N = 300
RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "job": RNG.choice([*"abcdefghijkl"], N, p=[0.3, 0.3, *[0.04] * 10]),
        "smoker": RNG.choice(["no", "yes", None], N),
        "size": pd.Categorical.from_codes(RNG.integers(3, size=N), [*"SML"], ordered=True),
        "age": RNG.uniform(-1, 1, N),
        "owner": RNG.random(N) < 0.3,
        "day": pd.Timestamp("2024") + pd.to_timedelta(RNG.integers(200, size=N), "D"),
    }
)
Y = (X["job"] < "c") * (2 + X["age"]) + (X["smoker"] == "yes") + X["size"].cat.codes ** 2
Y = (Y + 2 * X["age"] ** 2 + X["owner"] + 2 * (X["day"].dt.day_of_week > 4)).to_numpy()
# The first 8 rows each have one unknown value. The others have none.
NEW = X[:16].astype({"size": object, "owner": float})
for row, (name, value) in enumerate(
    [(name, "new") for name in ("job", "smoker", "size")]
    + [(name, None) for name in ("job", "size", "age", "owner", "day")]
):
    NEW.loc[row, name] = value


def python_predict(model):
    exec(export(model, "python"), module := {})
    return module["predict"]


def c_rows(library):
    library.predict_category.restype = ctypes.c_double
    codes = [
        [library.predict_category(j, None if pd.isna(t) else t.encode()) for t in NEW.iloc[:, j]]
        for j in range(3)
    ]
    days = (NEW["day"] - pd.Timestamp(0)) / pd.Timedelta(days=1)
    return np.column_stack([*codes, NEW["age"], NEW["owner"], days])


@pytest.mark.parametrize(
    "model",
    [
        ECONRegressor(alpha=0.005, random_state=0),
        ECONRegressor(alpha=0.005, random_state=0, unknown="worst"),
        ECONRegressor([GaussianDIAG(), Linear()], alpha=0.01, random_state=0),
        SparseRegressor(0.001),
    ],
    ids=["average", "worst", "smooth", "linear"],
)
def test_unknown_values_agree_with_predict(model, compile_c):
    expected = model.fit(X, Y).predict(NEW)
    assert_allclose(python_predict(model)(NEW), expected, **CLOSE)
    check_sql(model, NEW, expected)
    assert_allclose(run_onnx(to_onnx(model), NEW)["prediction"], expected, **CLOSE)
    library = compile_c(export(model, "c"))
    assert_allclose(call(library.predict, c_rows(library)), expected, **CLOSE)


def test_refused_values_give_an_error_or_no_number(compile_c):
    model = ECONRegressor(Linear(), alpha=0.1, unknown="error").fit(X, Y)
    assert len(model.encoder_.used) < X.shape[1]  # an unused column refuses too, as in `predict`
    expected = np.r_[np.full(8, np.nan), model.predict(NEW[8:])]
    predict = python_predict(model)
    assert_allclose(predict(NEW[8:]), expected[8:], **CLOSE)
    for row in range(8):
        with pytest.raises(ValueError, match="unknown='error'"):
            predict(NEW[row : row + 1])
    check_sql(model, NEW, expected)
    assert_allclose(run_onnx(to_onnx(model), NEW)["prediction"], expected, **CLOSE)
    library = compile_c(export(model, "c"))
    assert_allclose(call(library.predict, c_rows(library)), expected, **CLOSE)


@pytest.mark.parametrize("cuts", [[4], [3, 5]])
def test_a_refused_row_gets_no_class(cuts, compile_c):
    model = ECONClassifier(Linear(), alpha=0.01, unknown="error").fit(X, np.digitize(Y, cuts))
    expected = model.predict(NEW[8:]).tolist()
    for engine in ENGINES:
        found = engine(export(model, "sql"), NEW)
        assert found[:8].isna().all(axis=None)
        assert found["prediction"][8:].tolist() == expected
    library = compile_c(export(model, "c"))
    assert call(library.predict, c_rows(library), ctypes.c_int).tolist() == [-1] * 8 + expected
    assert run_onnx(to_onnx(model), NEW[8:])["prediction"].tolist() == expected
    with pytest.raises(Exception, match="out of data bounds"):
        run_onnx(to_onnx(model), NEW)
