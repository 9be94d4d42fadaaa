"""Hoff's iteration counts: ``python -m benchmarks.hoff [n_tables]``.

Every method starts from least squares and stops by his rule (5), with no exact finish.
"""

import itertools
import sys

import numpy as np

from econ.linear.solvers.hadamard import HPCD, LQA, Hadamard
from econ.penalties import L1, Lq
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from econ.solvers.steps.restricted import solve_restricted

N_ROWS, N_COLUMNS, DELTA = 150, 100, 1e-6


class CCD(LQA):
    def steps(self, alpha):
        while True:
            self.sweep(alpha)
            yield


class LLA(LQA):
    def steps(self, alpha):
        while True:
            sizes = np.maximum(np.abs(self.working.coef[:, 0]), 1e-100)
            solve_restricted(self.working, alpha, alpha * self.q * sizes ** (self.q - 1))
            yield


# The penalty, whether the columns are correlated, and the published medians.
STUDIES = {
    "l1": (L1(), False, {Hadamard: 16, LQA: 34, CCD: 29, HPCD: None}),
    "l1, correlated": (L1(), True, {Hadamard: 35, LQA: 74, CCD: 192, HPCD: None}),
    "l1/2": (Lq(0.5), False, {Hadamard: 20, LQA: 56, LLA: 22}),
}


def simulate(seed, correlated):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(N_ROWS, N_COLUMNS))
    if correlated:
        rank = N_COLUMNS // 10
        X += rng.normal(size=(N_ROWS, rank)) @ rng.normal(size=(rank, N_COLUMNS))
        X = (X - X.mean(axis=0)) / X.std(axis=0)
    beta = rng.normal(scale=0.5, size=N_COLUMNS) * (rng.random(N_COLUMNS) < 0.5)
    return X, X @ beta + rng.normal(size=N_ROWS)


def run(kind, penalty, X, y):
    """Return the number of iterations, and the objective that they reach."""
    start, (residual,), *_ = np.linalg.lstsq(X, y)
    noise = residual / (N_ROWS - N_COLUMNS)
    # The LASSO's Laplace prior, with the variance that the size of y suggests.
    spread = np.sqrt((y @ y - N_ROWS * noise) / np.sum(X**2))
    alpha = np.sqrt(2) * noise / spread / N_ROWS
    rows = np.full(N_ROWS, 1 / N_ROWS)
    problem = Problem(MatrixDictionary(X), y[:, None], rows, penalty=penalty, fit_intercept=False)
    solver = kind(problem)
    solver.working.reset(np.arange(N_COLUMNS), start[:, None], np.zeros(1))
    moving = itertools.takewhile(lambda change: N_ROWS * change > DELTA, solver.changes(alpha))
    return 1 + sum(1 for _ in moving), solver.working.objective(alpha)


def main(n_tables=100):
    print("| study | method | median iterations | Hoff's | largest excess over the best |")
    print("|---|---|---|---|---|")
    for study, (penalty, correlated, published) in STUDIES.items():
        tables = [simulate(seed, correlated) for seed in range(n_tables)]
        runs = np.array([[run(kind, penalty, *table) for table in tables] for kind in published])
        excess = runs[..., 1] / runs[..., 1].min(axis=0) - 1
        for (kind, his), counts, over in zip(published.items(), runs[..., 0], excess, strict=True):
            name = "HPP" if kind is Hadamard else kind.__name__
            print(f"| {study} | {name} | {np.median(counts):g} | {his or ''} | {over.max():.0e} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
