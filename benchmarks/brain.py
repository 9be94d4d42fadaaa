"""Hoff's brain map: ``python -m benchmarks.brain [picture.png]``."""

import sys
import time

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from benchmarks.data import data_path
from econ.linear import SparseRegressor
from econ.penalties import Structured, autoregressive_precision, laplacian, neighbors

SLICES = 33, 34, 35


def estimate(z, edges, rho):
    """Fit the means of `z`. A constant patch gets the threshold of an empirical Bayes LASSO."""
    p, threshold = len(z), np.sqrt(2 / (np.mean(z**2) - 1))
    penalty = Structured(autoregressive_precision(edges, p, rho))
    model = SparseRegressor(threshold / (1 - rho) / p, penalty=penalty, fit_intercept=False)
    return model.fit(sparse.eye_array(p), z)


def draw(table, maps, path):
    import matplotlib.pyplot as plt

    figure, grid = plt.subplots(len(maps), len(SLICES), figsize=(8, 6), layout="constrained")
    for axes, (name, values) in zip(grid, maps.items(), strict=True):
        for ax, height in zip(axes, SLICES, strict=True):
            image = table.assign(value=values)[table.z == height]
            image = image.pivot(index="y", columns="x", values="value")
            ax.imshow(image, cmap="coolwarm", origin="lower", vmin=-2, vmax=2)
            ax.set(xticks=[], yticks=[], title=f"{name}, z = {height}")
    figure.savefig(path, dpi=70)


def main(picture=None):
    table = pd.read_csv(data_path("sparse", "dti.csv"))
    z, edges = table.Zscore.to_numpy(), neighbors(table[["x", "y", "z"]], radius=1)
    observed, maps = np.corrcoef(z[edges].T)[0, 1], {"scores": z}
    print("| rho | zeros | below 1e-6 | negative | regions | iterations | seconds |")
    print("|---" * 7 + "|")
    for rho in 0.0, 0.5, observed, 0.66, 0.75:
        start = time.perf_counter()
        model = estimate(z, edges, rho)
        seconds, coef = time.perf_counter() - start, model.coef_
        active = np.flatnonzero(coef)
        regions = connected_components(laplacian(edges, len(z))[active][:, active])[0]
        print(
            f"| {rho:.3f} | {np.mean(coef == 0):.1%} | {np.mean(abs(coef) < 1e-6):.1%} "
            f"| {np.sum(coef < 0)} | {regions} | {model.n_iter_} | {seconds:.2f} |"
        )
        if rho in (0.0, observed):
            maps["structured" if rho else "LASSO"] = np.sign(coef) * np.abs(coef) ** 0.25
    if picture:
        draw(table, maps, picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
