"""Error against model size on the open tables: `max_terms` beside boosted trees and an RVM."""

import matplotlib.pyplot as plt
import numpy as np
from lightgbm import LGBMRegressor
from sklearn.model_selection import GridSearchCV

from benchmarks.accuracy import score
from benchmarks.data import OPEN_TABLES
from benchmarks.peers import rvm
from benchmarks.report import geometric_mean, print_header, print_row
from econ import ECONRegressor
from econ.dictionaries import GaussianDIAG, GaussianISO, Perceptron

LIMITS = (5, 10, 20, 40)


def stored_numbers(model):
    """Count coefficients, parameters, input numbers and the knots of the input maps."""
    per_input = {GaussianDIAG: 3, Perceptron: 2}
    terms = sum(
        1
        + isinstance(t.family, Perceptron | GaussianISO)
        + per_input.get(type(t.family), 1) * len(t.inputs)
        for t in model.terms_
    )
    used = {j for term in model.terms_ for j in term.inputs}
    return 1 + terms + sum(2 * len(model.model_.scaling.knots[j]) for j in used)


def trees(numbers, seed):
    """Boosted trees within `numbers`: one for each leaf, and two for each split."""
    grid = [
        {
            "num_leaves": [leaves],
            "n_estimators": [max(int(numbers // (3 * leaves - 2)), 1)],
            "learning_rate": [0.25, 0.5, 1.0],
        }
        for leaves in (2, 4, 8)
    ]
    booster = LGBMRegressor(min_child_samples=5, n_jobs=1, verbose=-1, random_state=seed)
    return GridSearchCV(booster, grid, cv=3, scoring="neg_mean_squared_error")


def at_limit(limit, table):
    """Return ECON's stored numbers, its error, and that of as large a set of trees."""
    ours, _, models = score(lambda seed: ECONRegressor(max_terms=limit, random_state=seed), table)
    sizes = [stored_numbers(model) for model in models]
    return np.mean(sizes), ours, score(lambda seed: trees(sizes[seed], seed), table)[0]


def of_rvm(table):
    error, _, models = score(rvm, table)
    machines = [model.regressor_[-1].best_estimator_ for model in models]
    return np.mean([m.n_relevance_ * (m.n_features_in_ + 1) for m in machines]), error


def main():
    machines = np.array([of_rvm(table) for table in OPEN_TABLES])
    size, error = (geometric_mean(column) for column in machines.T)
    print(f"RVM: {size:.0f} numbers, error {error:.3f}.")
    print_header("max_terms", "numbers", "ECON", "trees", "ahead of trees", "ahead of the RVM")
    curve = []
    for limit in LIMITS:
        rows = np.array([at_limit(limit, table) for table in OPEN_TABLES])
        curve.append([geometric_mean(column) for column in rows.T])
        wins = (f"{np.sum(rows[:, 1] < peer)} of 10" for peer in (rows[:, 2], machines[:, 1]))
        print_row(limit, f"{curve[-1][0]:.0f}", *(f"{e:.3f}" for e in curve[-1][1:]), *wins)
    draw(curve, size, error).savefig("docs/pictures/model_size.png", dpi=110)


def draw(curve, rvm_size, rvm_error):
    """Each row of `curve` holds a size, ECON's error and the trees'."""
    sizes, ours, theirs = np.transpose(curve)
    figure, axes = plt.subplots(figsize=(5.5, 3.9), layout="constrained")
    axes.semilogx(sizes, ours, "o-", label=f"ECON, max_terms = {', '.join(map(str, LIMITS))}")
    axes.semilogx(sizes, theirs, "s-", label="boosted trees of the same size")
    axes.semilogx(rvm_size, rvm_error, "^", label="relevance vector machine")
    axes.set(xlabel="numbers stored", ylabel="test RMSE / sd of the target")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("{x:g}")
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize="small")
    return figure


if __name__ == "__main__":
    main()
