"""The penalty weight decides what is fitted first: a sinusoid by 10,000 Gaussians.

This is the example of sections 2.6.1 and 3.2.1.3 of Loth's thesis. Each column of the
picture shows one weight: above, the model of its path that is closest to the true function,
with its least-squares refit; below, the errors of the refit at each knot of the path.
"""

import numpy as np
from matplotlib.figure import Figure

from econ.linear import exact_path


def truth(x):
    return np.sin(25 * x) / np.sqrt(6 - 5 * x)


centers, widths = (
    axis.ravel() for axis in np.meshgrid(np.linspace(0, 1, 100), np.linspace(0.01, 1, 100))
)


def gaussians(x, atoms=slice(None)):
    return np.exp(-np.minimum(((x[:, None] - centers[atoms]) / widths[atoms]) ** 2, 40))


x, fine = np.linspace(0, 1, 100), np.linspace(0, 1, 300)
y = truth(x) + 0.1 * np.random.default_rng(0).standard_normal(len(x))
X = gaussians(x)
norms = np.sqrt(np.mean(X**2, axis=0))
weightings = {
    "norm": norms,
    "norm / sigma": norms / widths,
    "norm / log(1 + sigma)": norms / np.log1p(widths),
}

figure = Figure(figsize=(11, 5.5), layout="constrained")
panels = figure.subplots(2, 3, sharey="row").T
print("| weight | knots | terms | true error, LASSO | true error, refit |\n|---|---|---|---|---|")
for (name, weights), (top, bottom) in zip(weightings.items(), panels, strict=True):
    largest = np.max(np.abs(X.T @ y) / weights) / len(y)
    path = exact_path(X, y, weights=weights, min_alpha=2e-3 * largest)
    used, used_fine = X[:, path.support], gaussians(fine, path.support)
    refits = np.zeros_like(path.values)
    for knot, active in enumerate(path.values.T != 0):
        refits[active, knot] = np.linalg.lstsq(used[:, active], y)[0]
    lasso_error, refit_error = (
        np.mean((used_fine @ coefs - truth(fine)[:, None]) ** 2, axis=0)
        for coefs in (path.values, refits)
    )
    best = refit_error.argmin()
    n_terms = np.count_nonzero(refits[:, best])
    print(
        f"| {name} | {len(path.alphas)} | {n_terms} "
        f"| {lasso_error.min():.4f} | {refit_error[best]:.4f} |"
    )

    top.plot(x, y, ".", color="0.6", label="observations")
    top.plot(fine, truth(fine), "k:", label="true function")
    top.plot(fine, used_fine @ path.values[:, best], label="LASSO")
    top.plot(fine, used_fine @ refits[:, best], label="refit")
    top.set(title=f"w = {name}: {n_terms} terms", xlabel="x")
    bottom.semilogy(np.mean((used @ refits - y[:, None]) ** 2, axis=0), "0.6", label="observed")
    bottom.semilogy(refit_error, "C1", label="true")
    bottom.axvline(best, color="k", linewidth=0.5)
    bottom.set(xlabel="knot")
panels[0, 0].legend(fontsize="small", ncols=2)
panels[0, 1].legend(fontsize="small")
panels[0, 1].set(ylabel="mean squared error of the refit")
figure.savefig("sinusoid.png", dpi=80)
