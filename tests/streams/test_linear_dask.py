import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from econ.linear import AdaptiveLasso, Lasso, SparseClassifier, SparseRegressor, lasso_path

dask = pytest.importorskip("dask")
da, dd = pytest.importorskip("dask.array"), pytest.importorskip("dask.dataframe")

rng = np.random.default_rng(0)
X, weights = rng.normal(1e4, 1, (300, 6)), rng.integers(0, 3, 300).astype(float)
y = X[:, 0] - 2 * X[:, 3] + rng.normal(size=300)
remote = da.from_array(X, chunks=((0, 1, 200, 0, 99), 4))


@pytest.fixture(autouse=True)
def _in_this_process():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize("alpha", [0.05, "bic"])
def test_uneven_and_empty_partitions_give_the_fit_in_memory(alpha):
    model = SparseRegressor(alpha).fit(remote, da.from_array(y, chunks=70), weights)
    local = SparseRegressor(alpha).fit(X, y, weights)
    assert_allclose(model.coef_, local.coef_, atol=1e-9)
    assert_allclose(model.predict(remote).compute(), local.predict(X))
    assert_allclose(model.partial_fit(X[:3], y[:3]).coef_, local.partial_fit(X[:3], y[:3]).coef_)


def test_a_data_frame_with_cross_validation():
    frame = dd.from_pandas(pd.DataFrame(X, columns=list("abcdef")).assign(y=y), npartitions=3)
    model = SparseRegressor().fit(frame.drop(columns="y"), frame["y"])
    assert model.feature_names_in_.tolist() == list("abcdef")
    assert model.cv_path_["loss"].min() == pytest.approx(0.5, rel=0.2)
    local = SparseRegressor(model.alpha_).fit(X, y)
    assert_allclose(model.predict(frame.drop(columns="y")).compute(), local.predict(X))


@pytest.mark.parametrize(
    "fit",
    [
        SparseRegressor(loss="huber").fit,
        SparseRegressor(cv=[([0], [1])]).fit,
        SparseRegressor().partial_fit,
        SparseClassifier().fit,
        AdaptiveLasso().fit,
        Lasso().fit,
        lasso_path,
    ],
)
def test_what_needs_the_rows_refuses_to_gather_them(fit):
    with pytest.raises(ValueError, match="Dask input"):
        fit(remote, y)
