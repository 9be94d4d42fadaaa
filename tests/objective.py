"""The least-squares objective of a fitted regressor, from its public attributes alone."""

import numpy as np


def objective(model, X, y):
    penalty = sum(t.family.weight(t.params[None])[0] * abs(t.coef) for t in model.terms_)
    return np.mean((y - model.predict(X)) ** 2) / 2 + model.alpha_ * penalty
