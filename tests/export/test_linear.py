"""The linear estimators, in every export."""

import ctypes

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

from econ.export import export, to_onnx, to_sympy
from econ.linear import FusedLasso, Lasso, SparseClassifier, SparseRegressor
from tests.export.runners import CLOSE, ENGINES, call, check_sql, run_onnx

X = np.random.default_rng(0).random((60, 4))
FRAME = pd.DataFrame(X).add_prefix("x")
y = 1 + 2 * X[:, 0] - X[:, 2]


@pytest.mark.parametrize(
    ("model", "target"),
    [
        (Lasso(0.01), y),
        (Lasso(0.01, fit_intercept=False), np.c_[y, X[:, 1]]),
        (Lasso(1e3), y),
        (SparseRegressor(alpha=0.01, loss="poisson"), y),
        (SparseRegressor(alpha=0.01), y[:, None]),
        (FusedLasso(alpha=0.01), y),
    ],
)
def test_a_regressor_agrees(model, target, compile_c):
    expected = model.fit(X, target).predict(X)
    exec(export(model, "python"), module := {})
    for found in (module["predict"](X), run_onnx(to_onnx(model), X)["prediction"]):
        np.testing.assert_allclose(found, expected, strict=True, **CLOSE)
    width = expected.size // len(X)
    in_c = call(compile_c(export(model, "c")).predict, X, width=width * (width > 1))
    np.testing.assert_allclose(in_c.ravel(), expected.ravel(), **CLOSE)
    check_sql(model, FRAME, expected)
    first = [
        e.subs({s: FRAME[s.name][0] for s in e.free_symbols}) for e in np.ravel(to_sympy(model))
    ]
    np.testing.assert_allclose(np.array(first, float), np.ravel(expected[0]), **CLOSE)


def test_latex_shows_the_coefficients():
    latex = export(Lasso(1e-6).fit(FRAME, y), "latex", digits=2)
    assert r"+ 2\,\text{x0}" in latex
    assert r"- \text{x2}" in latex or r"- 1\,\text{x2}" in latex


@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_classifier_of_a_table_agrees(n_classes):
    frame = FRAME.assign(x1=np.where(X[:, 1] < 0.5, "a", "b"), x2=FRAME.x2.mask(X[:, 3] < 0.2))
    labels = np.array([*"uvw"])[(n_classes * (X[:, 0] + X[:, 1]) / 2).astype(int)]
    model = SparseClassifier(alpha=0.003).fit(frame, labels)
    exec(export(model, "python"), module := {})
    results = [engine(export(model, "sql"), frame) for engine in ENGINES]
    found = [(result.prediction, result.iloc[:, 1:]) for result in results]
    found.append((module["predict"](frame), module["predict_proba"](frame)))
    found.append(list(run_onnx(to_onnx(model), frame).values())[:2])
    for predicted, chances in found:
        assert list(predicted) == list(model.predict(frame))
        np.testing.assert_allclose(chances, model.predict_proba(frame), **CLOSE)


def test_a_model_of_a_matrix_predicts_nothing_for_a_gap(compile_c):
    model, row = SparseRegressor(alpha=0.01, loss="poisson").fit(X, y), np.full((1, 4), np.nan)
    exec(export(model, "python"), module := {})
    with pytest.raises(ValueError, match="missing value"):
        module["predict"](row)
    assert np.isnan(call(compile_c(export(model, "c")).predict, row, ctypes.c_double))
    assert np.isnan(run_onnx(to_onnx(model), row)["prediction"])
    sql = export(SparseClassifier(alpha=0.01).fit(X, y > 1.5), "sql")
    for engine in ENGINES:
        assert engine(sql, FRAME[:2].mask(FRAME[:2] == X[0])).prediction.isna().tolist() == [1, 0]


def test_only_a_fitted_model_of_ours_is_taken():
    with pytest.raises(NotFittedError):
        export(Lasso(), "c")
    with pytest.raises(TypeError, match="got a Ridge"):
        export(Ridge().fit(X, y), "c")
