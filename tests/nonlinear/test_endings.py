"""The default returns the mini-batch iterate or the exact solution, whichever validates better."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.datasets import load_digits, make_friedman1
from sklearn.metrics import log_loss

from econ import ECONClassifier, ECONRegressor
from econ.nonlinear import defaults
from econ.penalties import L1
from econ.solvers.stochastic.solver import StochasticDescent

X, Y = load_digits(n_class=10, return_X_y=True)
X, Y = X[np.isin(Y, (1, 3, 8, 9))][:, 18:46], Y[np.isin(Y, (1, 3, 8, 9))]
TRAIN = np.arange(len(X)) % 2 == 0


def fitted(**arguments):
    return ECONClassifier(cv=2, random_state=0, **arguments).fit(X[TRAIN], Y[TRAIN])


def imbalance(model):
    """At the LASSO's solution, the predicted and the true shares of the classes agree."""
    shares = (Y[TRAIN, None] == model.classes_).mean(axis=0)
    return np.abs(model.predict_proba(X[TRAIN]).mean(axis=0) - shares).max()


def test_the_iterate_is_kept_where_it_predicts_better():
    default, named = fitted(), fitted(solver="sgd")
    assert default.selection_["chosen"] == "atoms"
    assert imbalance(named) < 1e-5 < imbalance(default)
    losses = [log_loss(Y[~TRAIN], model.predict_proba(X[~TRAIN])) for model in (default, named)]
    assert losses[0] < losses[1]
    assert np.isfinite(default.dual_gap_)


@pytest.mark.parametrize("harm", [0.0, 0.5])
def test_the_folds_decide_whether_the_last_solve_is_taken(harm, monkeypatch):
    """An iterate that is spoiled by a shift loses to the exact solve, and a spoiled solve loses."""
    monkeypatch.setattr(defaults, "MAX_ROWS_FOR_EXACT_PATH", 100)
    for name, shift in (("advance", 0.5 - harm), ("polish", harm)):
        method = getattr(StochasticDescent, name)

        def spoiled(*arguments, method=method, shift=shift):
            solution = method(*arguments)
            return replace(solution, intercept=solution.intercept + shift)

        monkeypatch.setattr(StochasticDescent, name, spoiled)
    X, y = make_friedman1(500, 5, noise=1.0, random_state=0)
    model = ECONRegressor(penalty=L1(), cv=2, random_state=0).fit(X, y)
    bias = abs(np.mean(model.predict(X) - y))
    # The shift alone would be an error of 2.4. Only the exact solve leaves no bias at all.
    assert model.cv_error_ < 2 and bias < 0.2
    assert (bias < 1e-6) == (harm == 0)
