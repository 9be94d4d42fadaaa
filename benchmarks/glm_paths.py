"""Logistic and group LASSO paths beside skglm's, at the same accuracy."""

import argparse
import warnings

import numpy as np
from skglm import datafits, penalties, solvers
from skglm.utils.data import grp_converter

from benchmarks.data import data_path
from benchmarks.report import print_header, print_row, timed
from econ.linear.solvers import choose_solver
from econ.losses import Logistic, Squared
from econ.penalties import L1, GroupL1
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem

SHARES = np.geomspace(1, 0.01, 30)
# Every objective of a path must be this near the lowest known, in relative terms.
ACCURACY = 1e-6
TOLERANCES = 10.0 ** -np.arange(2, 10, 0.5)
GROUP = 5


def simulated(n, p, classes):
    """Return columns whose neighbours correlate by 0.6, and a target that uses 25 of them."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    for j in range(1, p):
        X[:, j] = 0.6 * X[:, j - 1] + 0.8 * X[:, j]
    used = (GROUP * rng.choice(p // GROUP, 5, replace=False)[:, None] + np.arange(GROUP)).ravel()
    y = X[:, used] @ rng.normal(size=len(used)) + 2 * rng.normal(size=n)
    return X, 1.0 * (y > 0) if classes else y


def real(folder, name, classes):
    with np.load(data_path(folder, f"{name}.npz")) as data:
        X, y = data["X"].astype(float), data["y"]
    X = X[:, : X.shape[1] // GROUP * GROUP]
    return (X - X.mean(axis=0)) / X.std(axis=0), 1.0 * (y > 0) if classes else y - y.mean()


CASES = {
    "logistic, leukemia": lambda: real("sparse", "leukemia", True),
    "logistic, splice": lambda: real("classification", "splice", True),
    "logistic, simulated wide": lambda: simulated(500, 2000, True),
    "logistic, simulated tall": lambda: simulated(5000, 200, True),
    "group, riboflavin": lambda: real("sparse", "riboflavin", False),
    "group, simulated wide": lambda: simulated(300, 2000, False),
    "group, simulated tall": lambda: simulated(5000, 200, False),
}


def ours(X, y, loss, penalty, alphas, tol):
    rows = y[:, None], np.full(len(y), 1 / len(y))
    problem = Problem(MatrixDictionary(X), *rows, loss, penalty, fit_intercept=False)
    solver = choose_solver("auto", problem)(problem, tol)
    alphas = solver.largest_alpha() * SHARES if alphas is None else alphas
    coefs = np.zeros((len(alphas), X.shape[1]))
    for coef, solution in zip(coefs, solver.path(alphas), strict=True):
        coef[solution.atoms] = solution.coef[:, 0]
    return alphas, coefs


def theirs(X, y, loss, alphas, tol):
    """Follow the path by warm starts, with the compiled objects that skglm's solvers take."""
    from skglm.utils.jit_compilation import compiled_clone

    if loss.quadratic:
        indices, pointers = grp_converter(GROUP, X.shape[1])
        weights = np.full(len(pointers) - 1, GROUP**0.5)
        datafit = datafits.QuadraticGroup(pointers, indices)
        penalty = penalties.WeightedGroupL2(1.0, weights, pointers, indices)
        solver = solvers.GroupBCD(tol=tol, fit_intercept=False)
    else:
        y, datafit, penalty = 2 * y - 1, datafits.Logistic(), penalties.L1(1.0)
        solver = solvers.ProxNewton(tol=tol, fit_intercept=False)
    datafit, penalty = compiled_clone(datafit), compiled_clone(penalty)
    coef, coefs = np.zeros(X.shape[1]), []
    for alpha in alphas:
        penalty.alpha = alpha
        coef = solver._solve(X, y, datafit, penalty, coef, X @ coef)[0]
        coefs.append(coef.copy())
    return np.array(coefs)


def compare(name, repeats):
    X, y = CASES[name]()
    X = np.asfortranarray(X)
    loss, penalty = (Squared(), GroupL1(GROUP)) if name.startswith("group") else (Logistic(), L1())
    alphas, exact = ours(X, y, loss, penalty, None, 1e-10)

    def objectives(coefs):
        losses = [loss.value(y[:, None], X @ coef[:, None]).mean() for coef in coefs]
        return losses + alphas * [penalty.value(c[:, None], np.ones(len(c))) for c in coefs]

    def error(coefs):
        return np.abs(objectives(coefs) / objectives(exact) - 1).max()

    # The two mean different things by a tolerance, so each gets its loosest that is enough.
    for our_tol in TOLERANCES:
        if (our_error := error(ours(X, y, loss, penalty, alphas, our_tol)[1])) <= ACCURACY:
            break
    for tol in TOLERANCES:
        if (their_error := error(theirs(X, y, loss, alphas, tol))) <= ACCURACY:
            break
    our_time = min(timed(ours, X, y, loss, penalty, alphas, our_tol)[1] for _ in range(repeats))
    their_time = min(timed(theirs, X, y, loss, alphas, tol)[1] for _ in range(repeats))
    times = f"{1e3 * our_time:.0f}", f"{1e3 * their_time:.0f}", f"{our_time / their_time:.2f}"
    print_row(name, "{} x {}".format(*X.shape), *times, f"{our_error:.0e}", f"{their_error:.0e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print_header("path", "size", "ECON, ms", "skglm, ms", "ratio", "ECON's error", "skglm's error")
    for case in CASES:
        compare(case, options.repeats)
