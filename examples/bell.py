"""Recover a bell, a square and a point: 200 coefficients from 100 rows."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.metrics import roc_auc_score

from econ.linear import FusedLasso, NonNegativeSmoothLasso, SparseRegressor

j = np.arange(1, 201)
truth = np.exp(-0.015 * (j - 50) ** 2) * (abs(j - 50) < 20) + (abs(j - 100) < 5) + (j == 150)
rng = np.random.default_rng(0)
X = rng.normal(size=(100, 200))
y = X @ truth + rng.normal(size=100)

common = {"alpha": "gcv", "alphas": 20, "fit_intercept": False}
models = {
    "LASSO": SparseRegressor(**common),
    "non-negative smooth LASSO": NonNegativeSmoothLasso(mu=1, **common),
    "fused LASSO": FusedLasso(mu=3, **common),
}
figure, axes = plt.subplots(3, figsize=(7, 5), sharex=True, sharey=True, layout="constrained")
for ax, (name, model) in zip(axes, models.items(), strict=True):
    coef = model.fit(X, y).coef_
    error = np.sum((coef - truth) ** 2) / np.sum(truth**2)
    print(title := f"{name}: error {error:.2f}, AUC {roc_auc_score(truth > 0, abs(coef)):.2f}")
    ax.fill_between(j, truth, color="0.85", step="mid")
    ax.step(j, coef, where="mid")
    ax.set_title(title)
figure.savefig("bell.png", dpi=80)
