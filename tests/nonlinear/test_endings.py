"""The default returns the mini-batch iterate or the exact solution, whichever validates better."""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics import log_loss

from econ import ECONClassifier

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
