"""At alpha 0 a wide matrix fits its rows exactly, so no share of the objective is a tolerance."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from econ.linear import SparseRegressor
from econ.losses import Huber

rng = np.random.default_rng(0)
X = rng.normal(size=(9, 12)) + 2 * rng.normal(size=(9, 1))
Y = np.abs(X[:, 3:6].sum(axis=1) + rng.normal(size=9))


@pytest.mark.parametrize(
    ("loss", "solver"),
    [("absolute", "asd")]
    + [(loss, solver) for loss in (Huber(0.3), "poisson") for solver in ("asd", "lqa", "hadamard")],
)
def test_an_exact_fit_counts_as_converged(loss, solver):
    model = SparseRegressor(0.0, loss=loss, solver=solver).fit(X, Y)
    assert model.stop_reason_ == "converged"
    np.testing.assert_allclose(model.predict(X), Y, rtol=1e-9)


def test_a_path_cut_short_of_alpha_zero_reports_a_true_gap():
    with pytest.warns(ConvergenceWarning):
        model = SparseRegressor(0.0, solver="amnr", max_iter=1).fit(X, Y)
    assert model.dual_gap_ >= model.objective_ > 0.1
