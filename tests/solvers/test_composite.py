"""Sums of l1 and l2 penalties, against cvxpy and closed forms."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import lars_path

from econ.linear.solvers import choose_solver, design, solvers
from econ.penalties import (
    L1,
    ElasticNet,
    OperatorL1,
    OperatorL2,
    Quadratic,
    difference,
    incidence,
    neighbors,
)
from tests.solvers.designs import dense, make, pose, table
from tests.solvers.oracle import Oracle

SHAPES = [(40, 15), (15, 40)]


def extras(n, p, signed):
    """Return column weights with a 0 and an infinity, signs, and row weights."""
    rng = np.random.default_rng(1)
    weights = rng.uniform(0.5, 2, p)
    weights[:2] = 0.0, np.inf
    return weights, rng.choice([-1.0, 0, 1], p) * signed, rng.uniform(0.2, 2, n)


@pytest.mark.parametrize(("n", "p"), SHAPES)
@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("kind", ["none", "fixed", "scaled"])
def test_l1_plus_quadratic(n, p, signed, kind):
    X, y = table(n, p)
    weights, signs, rows = extras(n, p, signed)
    B = np.random.default_rng(2).normal(size=(5, p))
    penalty = {
        "none": L1(),
        "fixed": L1() + Quadratic(B.T @ B, factor=0.1, fixed=True),
        "scaled": L1() + 0.1 * OperatorL2(sparse.csr_array(B)),
    }[kind]
    stated = pose(X, y, weights, signs, rows, penalty=penalty)
    names = ["asd-quadratic", "admm", "interior"] + ["amnr"] * (kind != "scaled")
    running = [make(name, stated) for name in names + ["mnr"] * (not signed)]
    finite = np.where(np.isinf(weights), 0, weights)
    for alpha in 0.3, 0.01, 0.1:  # the last one goes back up the path
        mu = {"none": 0, "fixed": 0.1, "scaled": 0.1 * alpha}[kind]
        oracle = Oracle(
            stated,
            lambda cp, b, a=alpha, mu=mu: a * finite @ cp.abs(b) + mu / 2 * cp.sum_squares(B @ b),
        )
        for solver in running:
            oracle.check(solver.solve(alpha))


@pytest.mark.parametrize(("n", "p"), SHAPES)
@pytest.mark.parametrize("kind", ["fusion", "fused", "trend", "graph", "enet_l", "signed"])
def test_l1_on_operators(n, p, kind):
    X, y = table(n, p, seed=3)
    edges = neighbors(np.random.default_rng(0).random((p, 2)), n_neighbors=4)
    L = {"trend": difference(p, 2), "graph": incidence(edges, p)}.get(kind, difference(p))
    own, mu = 0.5 * (kind in ("fused", "graph", "signed")), 2.0 * (kind == "enet_l")
    penalty = OperatorL1(L) + own * OperatorL1() + OperatorL2(L, factor=mu)
    stated = pose(X, y, penalty=penalty, signs=np.ones(p) * (kind == "signed"))
    running = [make(name, stated) for name in ["interior"] + ["mnr"] * (kind != "signed")]
    for alpha in 0.2, 0.01:
        oracle = Oracle(
            stated,
            lambda cp, b, a=alpha: (
                a * (cp.norm1(L @ b) + own * cp.norm1(b) + mu / 2 * cp.sum_squares(L @ b))
            ),
        )
        for solver in running:
            tied = (L @ oracle.check(solver.solve(alpha)))[np.abs(L @ oracle.coef) < 1e-8]
            assert len(tied) and np.abs(tied).max() <= (1e-13 if kind == "trend" else 0)


def test_iterations_converge_without_the_exact_finish():
    X, y = table(30, 20)
    D = difference(20)
    stated = pose(X, y, penalty=L1() + OperatorL2(D, fixed=True))
    best = Oracle(stated, lambda cp, b: 0.1 * cp.norm1(b) + cp.sum_squares(D @ b) / 2).coef
    admm = make("admm", stated)
    next(residual for residual in itertools.islice(admm.steps(0.1), 2000) if residual < 1e-9)
    assert admm.coef == pytest.approx(best, abs=1e-6)
    for name, count in ("mnr", 400), ("interior", 12):
        *_, (coef, _, _) = itertools.islice(make(name, stated).steps(0.1), count)
        assert coef == pytest.approx(best, abs=1e-5)


def test_amnr_has_the_knots_of_lars():
    X, y = table(30, 50, correlation=2)
    solver = make("amnr", pose(X, y, penalty=L1(), fit_intercept=False))
    alphas, _, coefs = lars_path(X, y, method="lasso", alpha_min=0.01)
    knots = [(alpha, solver.coef.copy()) for alpha in solver.knots(0.01)]
    assert [alpha for alpha, _ in knots] == pytest.approx(alphas)
    assert pytest.approx(coefs, abs=1e-8) == np.array([coef for _, coef in knots]).T
    assert (np.diff((coefs != 0).sum(axis=0)) <= 0).any()  # a column left on the way


def test_admm_factorises_once_and_only_by_rows(monkeypatch):
    shapes, factorize = [], design.factorize
    spy = lambda matrix: shapes.append((sparse.issparse(matrix), matrix.shape)) or factorize(matrix)  # noqa: E731
    monkeypatch.setattr(design, "factorize", spy)
    monkeypatch.setattr("econ.penalties.factorization.factorize", spy)
    solver = make(
        "admm", pose(*table(20, 60), penalty=L1() + OperatorL2(difference(60), fixed=True))
    )
    assert all(solver.solve(alpha).stop_reason == "converged" for alpha in (1, 0.1, 0.01))
    assert shapes == [(True, (60, 60)), (False, (20, 20))]


@pytest.mark.parametrize("name", ["interior", "mnr", "admm", "amnr", "asd-quadratic"])
def test_a_gap_bounds_the_distance_when_stopped_early(name):
    X, y = table(20, 60, correlation=2)
    operator = OperatorL1 if name in ("interior", "mnr") else lambda D: OperatorL2(D, fixed=True)
    stated = pose(X, y, penalty=L1() + operator(difference(60)))
    early, best = make(name, stated, max_iter=1).solve(0.01), make("auto", stated).solve(0.01)
    assert early.objective - early.gap <= best.objective * (1 + 1e-12)
    assert early.stop_reason == "max_iter" or early.objective == pytest.approx(best.objective)


@pytest.mark.parametrize("seed", range(12))
def test_solvers_agree_on_awkward_tables(seed):
    """Equal and constant columns, ties, sparse storage, extreme units, and alpha = 0."""
    n, p = [(25, 10), (10, 25), (8, 8)][seed % 3]
    X, y = table(n, p, seed)
    X[:, 3], X[:, 5] = X[:, 4], 2.0
    X = [X, np.sign(X - 1), sparse.csc_array(X * (X > 1.3)), X * np.logspace(-2, 2, p)][seed % 4]
    y = y * [1e-8, 1e8][seed % 2]
    penalty = L1() + OperatorL2(difference(p), factor=0.1 * (seed > 5), fixed=True)
    stated = pose(X, y, penalty=penalty, signs=np.arange(p) % 2 * (seed % 5 == 0) * 1.0)
    names = "asd-quadratic", "admm", "amnr", "interior", "mnr"
    running = [make(name, stated) for name in names if not solvers()[name].refusal(stated)]
    top = running[0].largest_alpha()
    for share in 1.001, 0.99, 0.1, 1e-3, 0.0:
        answers = [solver.solve(share * top) for solver in running]
        assert all(answer.stop_reason == "converged" for answer in answers)
        assert all(bool(len(answer.atoms)) == (share < 1) for answer in answers)
        objectives = [answer.objective / y.var() for answer in answers]
        assert objectives == pytest.approx([objectives[0]] * len(answers), rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("intercept", [False, True])
def test_large_sparse_and_wide_systems(intercept):
    p = 420
    D, rng = difference(p), np.random.default_rng(0)
    signal = np.repeat([0.0, 2, 0, -1], p // 4) + 0.3 * rng.normal(size=p)
    for X, y in (sparse.eye_array(p, format="csc"), signal), table(20, p):
        stated = pose(X, y, penalty=0.1 * OperatorL1() + OperatorL1(D), fit_intercept=intercept)
        solver = make("auto", stated)
        alpha = 0.02 * solver.largest_alpha()
        oracle = Oracle(stated, lambda cp, b, a=alpha: a * (0.1 * cp.norm1(b) + cp.norm1(D @ b)))
        oracle.check(solver.solve(alpha), zeros=not intercept)


@pytest.mark.parametrize("kind", ["smooth", "fused"])
def test_a_sparse_column_far_from_zero_is_fitted_as_if_centred(kind):
    X, y = table(40, 12)
    X, D = X * (X > 1.3), difference(12)
    penalty = L1() + (OperatorL2(D) if kind == "smooth" else OperatorL1(D))
    best = make("auto", pose(X, y, penalty=penalty)).solve(0.02)
    X[:, 3] += 1e8
    answer = make("auto", pose(sparse.csc_array(X), y, penalty=penalty)).solve(0.02)
    assert dense(best, 12)[3] > 0.1
    assert dense(answer, 12) == pytest.approx(dense(best, 12), abs=1e-6)


def test_trend_filtering_with_long_straight_runs():
    p = 1000
    y = np.abs(np.linspace(-1, 2, p)) + 0.05 * np.random.default_rng(0).normal(size=p)
    D = difference(p, 2)
    stated = pose(sparse.eye_array(p, format="csc"), y, penalty=OperatorL1(D), fit_intercept=False)
    oracle = Oracle(stated, lambda cp, b: 0.05 * cp.norm1(D @ b))
    answer = make("auto", stated).solve(0.05)
    assert answer.stop_reason == "converged"
    assert oracle.excess(dense(answer, p), 0.0) < 1e-7


@pytest.mark.parametrize("name", ["auto", "mnr"])
@pytest.mark.parametrize("kind", ["ridge", "smooth", "fused", "enet_l"])
def test_degrees_of_freedom_are_the_divergence_of_the_fit(name, kind):
    X, y = table(12, 16)
    D = difference(16)
    penalty = {
        "ridge": OperatorL2(D),
        "smooth": ElasticNet(0.7) + OperatorL2(D),
        "fused": L1() + OperatorL1(D),
        "enet_l": OperatorL1(D) + OperatorL2(D),
    }[kind]

    def fit(y):
        solver = make(name, pose(X, y, penalty=penalty))
        answer = solver.solve(0.1)
        return X @ dense(answer, 16) + answer.intercept, solver.degrees_of_freedom(answer)

    fitted, freedom = fit(y)
    divergence = sum((fit(y + 1e-5 * step)[0] - fitted) @ step / 1e-5 for step in np.eye(12))
    assert freedom + 1 == pytest.approx(divergence, abs=1e-3)


def test_a_fusion_path_starts_where_the_first_jump_appears():
    solver = make("auto", pose(*table(30, 12), penalty=OperatorL1(difference(12))))
    top = solver.largest_alpha()
    assert [len(set(solver.solve(s * top).coef[:, 0])) for s in (1.001, 0.999)] == [1, 2]


def test_a_ridge_path_starts_near_the_operators_null_space():
    X, y = table(50, 200)
    solver = make("auto", pose(X, y, penalty=OperatorL2(difference(200, 2))))
    assert solver.name == "ridge"
    assert 2 < solver.degrees_of_freedom(solver.solve(solver.largest_alpha())) < 2.2


def test_auto_and_refusals():
    X, y = table(10, 6)
    fused = pose(X, y, penalty=L1() + OperatorL1(difference(6)), signs=np.ones(6))
    smooth = pose(X, y, penalty=L1() + OperatorL2(difference(6)))
    assert choose_solver("auto", pose(X, y, penalty=L1())).name == "asd"
    assert choose_solver("auto", smooth).name == "asd-quadratic"
    with pytest.raises(ValueError, match=r"l1 penalty on an operator.*'interior'"):
        choose_solver("admm", fused)
    with pytest.raises(ValueError, match=r"sign constraints.*'interior'"):
        choose_solver("mnr", fused)
    with pytest.raises(ValueError, match="fixed=True"):
        choose_solver("amnr", smooth)
    with pytest.raises(ValueError, match=r"operator has shape \(4, 5\), but X has 6 columns"):
        make("auto", pose(X, y, penalty=OperatorL1(difference(5))))
    with pytest.raises(ValueError, match="weights would have no effect"):
        make("auto", pose(X, y, penalty=OperatorL1(difference(6)), weights=np.arange(6.0)))
