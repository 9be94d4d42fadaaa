"""A column in far larger units must not keep the others out of a model that chooses its alpha."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse

from econ.linear import RidgeI, SmoothLasso, SparseClassifier, SparseRegressor
from econ.penalties import ElasticNet, GroupL1

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

rng = np.random.default_rng(0)
Z, NOISE = rng.normal(size=(400, 3)), rng.normal(0, 0.5, 400)
UNITS = np.array([1e6, 1.0, 1.0])


def test_a_zone_enters_beside_a_sum_insured():
    X = pd.DataFrame(
        {"insured": np.exp(12.5 + 0.6 * Z[:, 0]), "zone": np.where(Z[:, 1] > 0, "b", "a")}
    )
    y = np.random.default_rng(1).poisson(np.exp(-1 + 1e-6 * X.insured + (X.zone == "b")))
    design = np.column_stack([np.ones(400), X.insured, X.zone == "b"])
    expected = np.exp(sm.GLM(y, design, sm.families.Poisson()).fit().params[2])
    model = SparseRegressor(loss="poisson").fit(X, y)
    in_a, in_b = model.predict(pd.DataFrame({"insured": 3e5, "zone": ["a", "b"]}))
    assert in_b / in_a == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(
    "model",
    [
        SparseRegressor(),
        SparseRegressor("bic"),
        SparseRegressor("gcv"),
        SparseRegressor(loss="huber", alphas=20),
        SparseRegressor(penalty=ElasticNet()),
        SparseRegressor(penalty=GroupL1(1), alphas=30),
        SparseRegressor(fit_intercept=False, positive=True),
        SmoothLasso(mu=0.01, alphas=20),
        RidgeI(alphas=20),
    ],
    ids=repr,
)
@pytest.mark.parametrize("large_effect", [0.0, 1.0])
def test_every_rule_and_penalty_finds_the_small_column(model, large_effect):
    model.fit(Z * UNITS, large_effect * Z[:, 0] + Z[:, 1] + NOISE)
    assert model.coef_ * UNITS == pytest.approx([large_effect, 1, 0], abs=0.15)


@pytest.mark.parametrize("units", [[1e12, 1e6, 1], [1, 1, 1e-8], [1e9, 1, 1]], ids=str)
@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_any_mix_of_units(units, noise):
    model = SparseRegressor().fit(Z * units, Z.sum(axis=1) + noise * NOISE)
    assert model.coef_ * units == pytest.approx([1, 1, 1], abs=0.15)


def test_classes_sparse_rows_streams_and_dask():
    X, y = Z * UNITS, Z[:, 0] + Z[:, 1] + NOISE
    assert SparseClassifier().fit(X, y > 0).score(X, y > 0) > 0.85
    stream = SparseRegressor("cv").partial_fit(X[:200], y[:200]).partial_fit(X[200:], y[200:])
    on_dask = SparseRegressor().fit(da.from_array(X, (100, 3)), da.from_array(y, 100))
    for model in stream, on_dask, SparseRegressor().fit(sparse.csr_array(X), y):
        assert model.coef_ * UNITS == pytest.approx([1, 1, 0], abs=0.15)


@pytest.mark.parametrize("arguments", [{"eps": 0.01}, {"alphas": [1e5, 1e4]}])
def test_a_path_that_the_user_cut_short_warns_and_names_the_columns(arguments):
    X = pd.DataFrame(Z * UNITS, columns=["insured", "age", "other"])
    with pytest.warns(UserWarning, match="'age' would improve the fit, but 'insured' is in far"):
        model = SparseRegressor(**arguments).fit(X, Z[:, 0] + Z[:, 1] + NOISE)
    assert model.coef_[1] == 0


def test_many_large_columns_of_noise_warn():
    X = np.column_stack([Z[:80, 0], 1e4 * np.random.default_rng(2).normal(size=(80, 200))])
    with pytest.warns(UserWarning, match="'x0' would improve the fit"):
        SparseRegressor(alphas=20).fit(X, Z[:80, 0] + NOISE[:80])


def test_a_given_alpha_or_weight_is_obeyed_in_silence():
    y = Z[:, 0] + Z[:, 1] + NOISE
    assert SparseRegressor(100.0).fit(Z * UNITS, y).coef_[1] == 0
    assert SparseRegressor(weights=[1, 1e9, 1]).fit(Z, y).coef_[1] == 0
