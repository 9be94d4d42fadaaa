"""Every convex pairing of a loss and a penalty, against cvxpy."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import xlogy

from econ.linear.solvers import choose_solver
from econ.losses import (
    Absolute,
    Gamma,
    Huber,
    Logistic,
    Multinomial,
    Poisson,
    Quantile,
    Squared,
    Tweedie,
)
from econ.penalties import L1, ElasticNet, GroupL1
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem

LOSSES = [Squared(), Logistic(), Poisson(), Huber(0.5), Absolute(), Quantile(0.8)]
PENALTIES = [L1(), ElasticNet(0.6), GroupL1(3)]


def make_problem(loss, penalty, n=50, p=12, outputs=1, seed=0, signed=False, intercept=True):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(n, p)) + rng.normal(size=(n, 1))) * rng.uniform(0.5, 2, p)
    f = X[:, :4] @ rng.normal(size=(4, outputs)) / 2
    y = {
        "logistic": lambda: 1.0 * (f + rng.logistic(size=f.shape) > 0),
        "multinomial": lambda: np.eye(outputs)[(2 * f + rng.gumbel(size=f.shape)).argmax(axis=1)],
        "poisson": lambda: 1.0 * rng.poisson(np.exp(np.minimum(f, 4))),
        "gamma": lambda: rng.gamma(2, np.exp(f)),
        "tweedie": lambda: rng.gamma(rng.poisson(np.exp(f / 2)), np.exp(f / 2)),
    }.get(loss.name, lambda: f + rng.standard_t(2, f.shape))()
    weights, row_weights = rng.uniform(0.5, 2, p), rng.uniform(0.5, 2, n)
    weights[5] = 0.0
    signs = np.resize([1.0, -1.0, 0.0], p) if signed else None
    matrix = MatrixDictionary(X, weights, signs)
    return Problem(matrix, y, row_weights / row_weights.sum(), loss, penalty, intercept)


def oracle(problem, alpha):
    """Return cvxpy's objective and coefficients."""
    matrix, y, penalty = problem.dictionary, problem.y, problem.penalty
    coef, level = cp.Variable((matrix.X.shape[1], y.shape[1])), cp.Variable((1, y.shape[1]))
    f = matrix.X @ coef + np.full((len(y), 1), float(problem.fit_intercept)) @ level
    f = f if problem.offset is None else f + problem.offset
    losses = {
        "gamma": lambda: cp.multiply(y, cp.exp(-f)) + f - np.log(y) - 1,
        "tweedie": lambda: 2 * cp.multiply(y, cp.exp(-f / 2)) + 2 * cp.exp(f / 2) - 4 * y**0.5,
        "squared": lambda: cp.square(y - f) / 2,
        "logistic": lambda: cp.logistic(f) - cp.multiply(y, f),
        "multinomial": lambda: cp.log_sum_exp(f, 1, True) - cp.sum(cp.multiply(y, f), 1, True),
        "poisson": lambda: cp.exp(f) - cp.multiply(y, f) + xlogy(y, y) - y,
        "huber": lambda: cp.huber(y - f, problem.loss.threshold) / 2,
        "absolute": lambda: cp.abs(y - f),
        "quantile": lambda: cp.abs(y - f) / 2 + (problem.loss.quantile - 0.5) * (y - f),
    }[problem.loss.name]()
    weighted = np.diag(matrix.column_weights) @ coef
    if isinstance(penalty, GroupL1):
        blocks = (weighted[j : j + 3] for j in range(0, coef.shape[0], 3))
        charge = np.sqrt(3) * sum(cp.norm(block, "fro") for block in blocks)
    else:
        charge = penalty.l1 * cp.sum(cp.norm(weighted, 2, axis=1))
        charge += penalty.l2 * cp.sum(matrix.column_weights @ cp.square(coef)) / 2
    objective = cp.sum(problem.sample_weight @ losses) + alpha * charge
    signs = [np.diag(matrix.column_signs) @ coef >= 0] if matrix.column_signs.any() else []
    convex = cp.Problem(cp.Minimize(objective), signs)
    convex.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return convex.value, coef.value


def check(problem, shares=(0.3, 0.02)):
    solver = choose_solver("group" if isinstance(problem.penalty, GroupL1) else "asd", problem)
    solver = solver(problem)
    top = solver.largest_alpha()
    assert not problem.dictionary.weights(solver.solve(top * (1 + 1e-6)).atoms).any()
    for share in shares:
        solution = solver.solve(share * top)
        objective, coef = oracle(problem, share * top)
        assert solution.stop_reason == "converged"
        assert solution.objective == pytest.approx(objective, rel=1e-7)
        assert solution.gap <= 1e-6 * objective
        sizes = np.linalg.norm(coef, axis=1)
        assert set(np.flatnonzero(sizes > 1e-4)) <= set(solution.atoms)
        assert sizes[solution.atoms].min(initial=1) > 1e-6


pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.mark.parametrize("penalty", PENALTIES, ids=lambda penalty: type(penalty).__name__)
@pytest.mark.parametrize("loss", LOSSES, ids=lambda loss: loss.name)
@pytest.mark.parametrize(
    "form",
    [{}, {"signed": True, "intercept": False}, {"n": 20, "p": 45}, {"outputs": 2}],
    ids=["tall", "signed", "wide", "shared"],
)
def test_the_objective_and_the_zeros_are_those_of_cvxpy(loss, penalty, form):
    check(make_problem(loss, penalty, **form))


@pytest.mark.parametrize("loss", [Gamma(), Tweedie(1.5)], ids=lambda loss: loss.name)
@pytest.mark.parametrize("form", [{"signed": True}, {"n": 20, "p": 45}, {"outputs": 2}])
def test_gamma_and_tweedie(loss, form):
    check(make_problem(loss, L1(), **form))


@pytest.mark.parametrize("penalty", [L1(), GroupL1(3)], ids=["l1", "groups"])
@pytest.mark.parametrize(
    "loss", [Logistic(), Multinomial(), Poisson(), Gamma(), Tweedie(1.5)], ids=lambda x: x.name
)
def test_an_offset(loss, penalty):
    problem = make_problem(loss, penalty, outputs=3 if loss == Multinomial() else 1)
    offset = np.random.default_rng(1).normal(3, 1, problem.y.shape)
    check(replace(problem, offset=offset), shares=(0.1,))


@pytest.mark.parametrize("penalty", PENALTIES, ids=lambda penalty: type(penalty).__name__)
@pytest.mark.parametrize("form", [{}, {"n": 25, "p": 45, "intercept": False}], ids=["tall", "wide"])
def test_multinomial(penalty, form):
    check(make_problem(Multinomial(), penalty, outputs=4, **form), (0.3, 0.003))
