"""The multiplicative algorithm and Hoff's methods."""

import itertools

import numpy as np
import pytest
from scipy import optimize, sparse

from econ.linear.solvers.rescaling import entry_thresholds, sweep
from econ.losses import Huber, Logistic, Poisson, Squared
from econ.penalties import L1, ElasticNet, Lq, Structured, autoregressive_precision
from tests.solvers.designs import dense, make, pose, table
from tests.solvers.oracle import Oracle

LOSSES = {"squared": Squared(), "logistic": Logistic(), "poisson": Poisson()}
HOFF = ["hadamard", "hpcd", "lqa"]


def glm(loss, n, p, seed=0):
    X, y = table(n, p, seed)
    rng, f = np.random.default_rng(seed), (y - y.mean()) / y.std()
    targets = {
        "squared": y,
        "logistic": 1.0 * (2 * f > rng.logistic(size=n)),
        "poisson": 1.0 * rng.poisson(np.exp(1 + f)),
    }
    return X, targets[loss]


def chain(p, rho):
    return autoregressive_precision(np.column_stack([np.arange(p - 1), np.arange(1, p)]), p, rho)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("n", "p", "ratio"), [(60, 15, 1.0), (25, 40, 1.0), (25, 40, 0.5)])
@pytest.mark.parametrize("positive", [False, True])
def test_convex_paths(loss, n, p, ratio, positive):
    X, y = glm(loss, n, p)
    rng = np.random.default_rng(1)
    weights = np.concatenate([[0.0, np.inf], rng.uniform(0.5, 2, p - 2)])
    signs, rows = np.full(p, 1.0 * positive), rng.uniform(0.5, 2, n)
    stated = pose(X, y, weights, signs, rows, penalty=ElasticNet(ratio), loss=LOSSES[loss])
    running = [make(name, stated) for name in (["multiplicative"] if positive else HOFF)]
    w = np.where(np.isinf(weights), 0, weights)
    for alpha in running[0].largest_alpha() * np.array([0.5, 0.03]):
        oracle = Oracle(
            stated, lambda cp, b, a=alpha: a * w @ (ratio * cp.abs(b) + (1 - ratio) / 2 * b**2)
        )
        for solver in running:
            oracle.check(solver.solve(alpha))


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("name", [*HOFF, "multiplicative"])
def test_steps_converge_without_sweeps_or_the_exact_finish(name, loss):
    X, y = glm(loss, 60, 10)
    signs = np.full(10, 1.0 * (name == "multiplicative"))
    stated = pose(X, y, penalty=L1(), signs=signs, loss=LOSSES[loss])
    solver, best = make(name, stated), make("asd", stated).solve(0.05).objective
    solver.working.reset(np.arange(10), np.full((10, 1), 0.1), np.zeros(1))
    steps = itertools.islice(solver.steps(0.05), 3000)
    assert any(solver.working.objective(0.05) <= best * (1 + 1e-7) for _ in steps)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("name", HOFF)
@pytest.mark.parametrize("q", [2 / 3, 0.5])
def test_lq_descends_to_a_stationary_point(name, loss, q):
    X, y = glm(loss, 30, 40, seed=2)
    stated = pose(X, y, penalty=Lq(q), loss=LOSSES[loss])
    solver = make(name, stated)
    top = solver.largest_alpha()
    assert not len(solver.solve(1.001 * top).atoms)
    alpha, working = 0.03 * top, solver.working
    working.reset(np.arange(40), np.random.default_rng(0).normal(0, 0.2, (40, 1)), np.zeros(1))
    values = [working.objective(alpha)]
    values += [working.objective(alpha) for _ in itertools.islice(solver.steps(alpha), 15)]
    answer = solver.solve(alpha)
    assert (np.diff([*values, answer.objective]) <= 1e-13 * values[0]).all()
    assert answer.stop_reason == "converged" and 0 < len(answer.atoms) < 30
    coef = answer.coef[:, 0]
    fitted = X[:, answer.atoms] @ answer.coef + answer.intercept
    pull = X[:, answer.atoms].T @ LOSSES[loss].residual(y[:, None], fitted)[:, 0] / 30
    assert pull == pytest.approx(alpha * q * np.sign(coef) * np.abs(coef) ** (q - 1), rel=1e-3)


@pytest.mark.parametrize("penalty", [L1(), Lq(0.5)], ids=repr)
def test_a_sweep_that_overshoots_is_damped(penalty):
    solver = make("hadamard", pose(*table(100, 60), penalty=penalty, loss=Huber(1.0)))
    before = solver.working.objective(0.004)
    solver.working.admit(np.arange(12, 28))
    solver.sweep(0.004)
    assert solver.working.objective(0.004) < 0.9 * before


@pytest.mark.parametrize("q", [1.0, 2 / 3, 0.5, 0.1])
def test_a_sweep_finds_each_global_minimum(q):
    pulls, grid = np.linspace(-4, 4, 41), np.linspace(-3, 3, 60001)
    coef = np.zeros(41)
    sweep(2 * np.eye(41), pulls.copy(), np.full(41, 0.9), np.zeros(41), q, coef)
    values = grid**2 - np.outer(pulls, grid) + 0.9 * np.abs(grid) ** q
    assert coef == pytest.approx(grid[values.argmin(axis=1)], abs=1e-4)
    assert ((entry_thresholds(pulls, 2.0, q) > 0.9) == (coef != 0)).all()


@pytest.mark.parametrize("name", [*HOFF, "multiplicative"])
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_equal_and_constant_columns_in_any_units(name, unit):
    X, y = table(15, 30)
    X[:, 7], X[:, 0] = X[:, 8], 2.0
    stated = pose(X, unit * y, penalty=L1(), signs=np.full(30, 1.0 * (name == "multiplicative")))
    answer, best = (make(solver, stated).solve(0.01 * unit) for solver in (name, "asd"))
    assert answer.stop_reason == "converged"
    assert answer.objective / best.objective == pytest.approx(1, abs=1e-9)


def test_structured_with_the_identity_is_the_lasso():
    X, y = table(40, 15)
    weights = np.concatenate([[np.inf], np.linspace(0.5, 2, 14)])
    solver = make("auto", pose(X, y, weights, penalty=Structured(sparse.eye_array(15))))
    lasso = make("asd", pose(X, y, weights, penalty=L1()))
    assert solver.largest_alpha() == pytest.approx(lasso.largest_alpha())
    answer, best = solver.solve(0.2), lasso.solve(0.2)
    assert answer.objective == pytest.approx(best.objective, rel=1e-8)
    assert set(answer.atoms) == set(best.atoms)


@pytest.mark.parametrize("share", [2.0, 0.8])
def test_structured_leaves_the_zeros_of_a_warm_start(share):
    X, y = table(40, 15)
    solver = make("auto", pose(X, y, penalty=Structured(np.eye(15))))
    solver.restart(solver.solve(share * solver.largest_alpha()))
    best = make("asd", pose(X, y)).solve(0.2)
    assert solver.solve(0.2).objective == pytest.approx(best.objective, rel=1e-7)


def test_structured_descends_to_a_local_minimum():
    X, y = table(30, 12)
    first, second = chain(12, 0.8), chain(12, 0.3).toarray()
    penalty = Structured(first, covariance_v=np.linalg.inv(second))
    solver = make("auto", pose(X, y, penalty=penalty))
    *_, (u, v, _) = steps = list(itertools.islice(solver.steps(0.5), 200))
    assert (np.diff([objective for *_, objective in steps]) <= 1e-14).all()

    def objective(point):
        u, v = np.split(point, 2)
        return np.var(y - X @ (u * v)) / 2 + 0.5 * (u @ first @ u + v @ second @ v) / 2

    best = optimize.minimize(objective, np.concatenate([u, v]) + 0.01)
    answer = solver.solve(0.5)
    assert answer.objective == pytest.approx(best.fun, rel=1e-7)
    assert dense(answer, 12) == pytest.approx(np.prod(np.split(best.x, 2), 0), abs=1e-3)
    top = solver.largest_alpha()
    assert not len(solver.solve(1.05 * top).atoms) and len(solver.solve(0.95 * top).atoms)


@pytest.mark.parametrize(
    ("name", "penalty", "sign", "message"),
    [
        ("multiplicative", L1(), 0, "positive=True"),
        ("multiplicative", Lq(0.5), 1, "the penalty"),
        ("hadamard", L1(), 1, "sign constraints.*'multiplicative'"),
        ("hadamard", Lq(0.7), 0, "not 2/K.*'lqa'"),
        ("hadamard", Structured(np.eye(6)), 0, "'shpp'"),
    ],
)
def test_refusals(name, penalty, sign, message):
    with pytest.raises(ValueError, match=message):
        make(name, pose(*table(10, 6), penalty=penalty, signs=np.full(6, float(sign))))
