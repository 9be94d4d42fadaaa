"""Bell, square and point (Vega-Hernandez et al., 6): ``python -m benchmarks.bell [n_tables]``."""

import sys

import numpy as np
from sklearn.metrics import roc_auc_score

from econ import linear

J = np.arange(1, 201)
TRUTH = np.exp(-0.015 * (J - 50) ** 2) * (abs(J - 50) < 20) + (abs(J - 100) < 5) + (J == 150)
COMMON = {"alpha": "gcv", "fit_intercept": False, "alphas": 20}
FUSION = linear.FusionLasso(eps=1e-3, **COMMON)
MODELS = {
    "ridge I": linear.RidgeI(**COMMON),
    "ridge L": linear.RidgeL(**COMMON),
    "LASSO": linear.SparseRegressor(**COMMON),
    "adaptive LASSO": linear.AdaptiveLasso(**COMMON),
    "garrote": linear.Garrote(**COMMON),
    "fusion LASSO": FUSION,
    "fused LASSO": linear.FusedLasso(mu=3, eps=1e-3, **COMMON),
    "ENET L": linear.ElasticNetL(mu=1, eps=1e-3, **COMMON),
    "smooth LASSO": linear.SmoothLasso(mu=1, **COMMON),
    "smooth garrote, from fusion": linear.SmoothGarrote(
        mu=1, reference=FUSION, positive=True, **COMMON
    ),
    "non-negative smooth LASSO": linear.NonNegativeSmoothLasso(mu=1, **COMMON),
}


def scores(truth, coef):
    """Return the relative squared error, and how well the sizes rank the true support."""
    return np.sum((coef - truth) ** 2) / np.sum(truth**2), roc_auc_score(truth != 0, np.abs(coef))


def main(n_tables=10):
    sizes = 10, 50, 100
    print("| model |", " | ".join(f"error, n = {n} | AUC" for n in sizes), "|")
    print("|---" * 7 + "|")
    for name, model in MODELS.items():
        cells = []
        for n in sizes:
            results = []
            for rng in map(np.random.default_rng, range(n_tables)):
                X = rng.normal(size=(n, len(J)))
                results.append(scores(TRUTH, model.fit(X, X @ TRUTH + rng.normal(size=n)).coef_))
            cells += [f"{value:.3f}" for value in np.median(results, axis=0)]
        print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
