"""EEG source localisation: ``python -m benchmarks.eeg [n_sources] [picture.png]``."""

import sys

import numpy as np

from benchmarks.bell import scores
from benchmarks.data import data_path
from econ import linear
from econ.penalties import incidence, laplacian, neighbors

WIDTH, SIGNAL_TO_NOISE, MU = 0.01, 10, 0.01  # metres, a ratio of powers (10 dB), and a share


def models(X, positions):
    edges, p = neighbors(positions, n_neighbors=6), len(positions)
    L, across = laplacian(edges, p), incidence(edges, p)
    common = {
        "alpha": "bic",
        "noise_variance": 1.0,
        "fit_intercept": False,
        "alphas": 15,
        "eps": 1e-3,
    }
    # Without these weights every sparse model prefers the sources nearest to the scalp.
    norms = np.linalg.norm(X, axis=0)
    mu = MU * np.mean(X**2) * p / (2 * len(edges))
    smooth = {"operator": across, "mu": mu, **common}
    loreta = linear.RidgeL(
        operator=L * (norms / norms.mean()), **common | {"alphas": 13, "eps": 1e-6}
    )
    return {
        "ridge L": loreta,
        "LASSO": linear.SparseRegressor(weights=norms, **common),
        "ENET L": linear.ElasticNetL(**smooth | {"alphas": 6, "eps": 0.01}),
        "smooth LASSO": linear.SmoothLasso(weights=norms, **smooth),
        "smooth garrote, from ridge L": linear.SmoothGarrote(
            reference=loreta, positive=True, **smooth
        ),
        "non-negative smooth LASSO": linear.NonNegativeSmoothLasso(weights=norms, **smooth),
    }


def simulate(X, positions, seed):
    rng = np.random.default_rng(seed)
    distances = np.linalg.norm(positions - positions[rng.integers(len(positions))], axis=1)
    truth = np.exp(-((distances / WIDTH) ** 2) / 2) * (distances < 2.5 * WIDTH)
    truth *= np.sqrt(SIGNAL_TO_NOISE / np.mean((X @ truth) ** 2))
    return truth, X @ truth + rng.normal(size=len(X)), distances


def draw(positions, maps, path):
    import matplotlib.pyplot as plt

    figure, grid = plt.subplots(2, 4, figsize=(11, 5), layout="constrained")
    for ax, (name, coef) in zip(grid.flat, maps.items(), strict=False):
        order, top = np.argsort(np.abs(coef)), np.abs(coef).max()
        ax.scatter(*positions[order, :2].T, 14, coef[order], cmap="coolwarm", vmin=-top, vmax=top)
        ax.set(title=name, aspect="equal")
    for ax in grid.flat:
        ax.axis("off")
    figure.savefig(path, dpi=60)


def main(n_sources=9, picture=None):
    data = np.load(data_path("sparse", "eeg_leadfield.npz"))
    X, positions = data["X"].astype(float), data["positions"].astype(float)
    cases = [simulate(X, positions, seed) for seed in range(int(n_sources))]
    maps = {"truth": cases[0][0]}
    print("| model | peak's distance, mm | relative error | AUC | terms |")
    print("|---" * 5 + "|")
    for name, model in models(X, positions).items():
        results = []
        for truth, y, distances in cases:
            coef = model.fit(X, y).coef_
            maps.setdefault(name, coef)
            peak = 1000 * distances[np.abs(coef).argmax()]
            results.append((peak, *scores(truth, coef), model.n_terms_))
        print(
            "| {} | {:.0f} | {:.2f} | {:.2f} | {:.0f} |".format(name, *np.median(results, axis=0))
        )
    if picture:
        draw(positions, maps, picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
