"""Cross-validation looks past a plateau of the held-out loss, and still stops on noise."""

import numpy as np
import pytest
from sklearn.datasets import make_friedman1

from econ import ECONRegressor
from econ.dictionaries import GaussianCST, Linear, OnRows


@pytest.mark.parametrize(
    ("family", "seed"),
    [(GaussianCST(sigma=1.0, thesis=True), 4), (OnRows(GaussianCST(sigma=1.0, thesis=True)), 1)],
    ids=["the loss rises first", "the loss stays flat"],
)
def test_wide_gaussians_get_past_the_linear_model(family, seed):
    X, y = make_friedman1(240, noise=1.0, random_state=seed)
    model = ECONRegressor([Linear(), family], scaling="minmax", cv=5, slide=False, random_state=0)
    X_test, y_test = make_friedman1(1000, random_state=100)
    # No linear model has an error below 5.5.
    assert np.mean((model.fit(X, y).predict(X_test) - y_test) ** 2) < 4.5


def test_the_path_on_noise_ends_long_before_it_interpolates():
    rng = np.random.default_rng(0)
    model = ECONRegressor(GaussianCST(sigma=0.3), cv=3, random_state=0)
    model.fit(rng.random((300, 4)), rng.normal(size=300))
    assert max(model.cv_path_["n_terms"]) < 80
    assert model.n_terms_ <= 5
