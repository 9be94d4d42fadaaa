import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet as PeerElasticNet

from econ.linear import lasso_path
from econ.penalties import ElasticNet
from tests.solvers.designs import DESIGNS, dense, make, pose
from tests.solvers.oracle import relative_gap

EXACT = ["homotopy", "homotopy-asd", "cd", "ascd"]


@pytest.mark.parametrize("name", ["homotopy", "cd", "ascd"])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_gap_closes_in_any_order_of_alphas(name, design):
    for seed in range(4):
        X, y = DESIGNS[design](np.random.default_rng(seed))
        solver = make(name, pose(X, y, fit_intercept=seed % 2 == 1))
        for alpha in solver.largest_alpha() * np.array([0.5, 0.02, 0.02, 2.0, 0.1]):
            answer = solver.solve(alpha)
            assert answer.stop_reason == "converged"
            assert answer.gap <= 1e-9 * answer.objective
            assert relative_gap(X, y, dense(answer, X.shape[1]), answer.intercept[0], alpha) < 1e-9


@pytest.mark.parametrize("name", EXACT)
def test_weights_signs_and_warm_starts_agree_with_cvxpy(name):
    cp = pytest.importorskip("cvxpy")
    rng = np.random.default_rng(0)
    X, y = DESIGNS["plain"](rng)
    weights = np.array([0, 0, 1, 2, 0.5, np.inf, 1, 0, 3, 1])
    signs = np.array([0, 1, -1, 0, 1, 0, 0, -1, 0, 1])
    b = cp.Variable(10)
    charge = np.nan_to_num(weights, posinf=0) @ cp.abs(b)
    objective = cp.Minimize(cp.sum_squares(y - X @ b) / 50 + 0.05 * charge)
    cp.Problem(objective, [cp.multiply(signs, b) >= 0, b[5] == 0]).solve()
    for guess in (None, rng.standard_normal(10)):
        coefs = lasso_path(X, y, [0.5, 0.05], name, weights, signs, coef_init=guess)[1]
        np.testing.assert_allclose(coefs[:, 1], b.value, atol=1e-5)


@pytest.mark.parametrize("name", EXACT)
def test_a_restart_from_other_rows_ends_at_the_minimum(name):
    X, y = DESIGNS["wide"](np.random.default_rng(0))
    solver = make(name, pose(X, y))
    solver.restart(make(name, pose(X[:8], y[:8])).solve(0.05))
    answer = solver.solve(0.05)
    assert relative_gap(X, y, dense(answer, 60), answer.intercept[0], 0.05) < 1e-9


@pytest.mark.parametrize("name", ["cd", "ascd"])
def test_the_elastic_net_is_scikit_learns(name):
    X, y = DESIGNS["wide"](np.random.default_rng(1))
    answer = make(name, pose(X, y, penalty=ElasticNet(0.3))).solve(0.2)
    peer = PeerElasticNet(0.2, l1_ratio=0.3, tol=1e-14, max_iter=100_000).fit(X, y)
    np.testing.assert_allclose(dense(answer, 60), peer.coef_, atol=1e-8)
    assert answer.gap <= 1e-10 * answer.objective


@pytest.mark.parametrize("name", [*EXACT, "stepwise"])
def test_running_out_of_iterations_warns_once_with_a_true_bound(name):
    X, y = DESIGNS["wide"](np.random.default_rng(0))
    with pytest.warns(ConvergenceWarning, match="gap") as caught:
        alphas, coefs, gaps = lasso_path(X, y, [0.02, 0.01], name, max_iter=2)
    assert len(caught) == 1

    def objectives(b):
        return np.mean((y[:, None] - X @ b) ** 2, axis=0) / 2 + alphas * np.abs(b).sum(axis=0)

    excess = objectives(coefs) - objectives(lasso_path(X, y, alphas)[1])
    assert (excess > 0).all()
    assert (excess <= gaps).all()


@pytest.mark.parametrize("name", ["homotopy", "stepwise"])
def test_a_ridge_is_refused(name):
    with pytest.raises(ValueError, match=r"cannot take the penalty.*'cd'"):
        make(name, pose(*DESIGNS["plain"](np.random.default_rng(0)), penalty=ElasticNet()))


def lawson_hanson(X, y, alpha):
    """Algorithm 9 as printed. Returns the coefficients, and how many columns were dropped."""
    coef, signs, dropped = np.zeros(X.shape[1]), np.zeros(X.shape[1]), 0
    while np.abs(pull := X.T @ (y - X @ coef) / len(y)).max() > alpha:
        best = np.abs(pull).argmax()
        signs[best] = np.sign(pull[best])
        while True:
            goal = np.zeros(len(coef))
            goal[signs != 0] = np.linalg.lstsq(X[:, signs != 0], y)[0]
            wrong = np.flatnonzero(signs * goal < 0)
            if not len(wrong):
                break
            steps = coef[wrong] / (coef - goal)[wrong]
            coef += steps.min() * (goal - coef)
            signs[wrong[steps.argmin()]], dropped = 0, dropped + 1
        coef = goal
    return coef, dropped


def test_stepwise_is_algorithm_9():
    total = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((30, 20)) + 2 * rng.standard_normal((30, 1))
        y = X @ rng.standard_normal(20)
        solver = make("stepwise", pose(X, y, fit_intercept=False))
        for alpha in (0.3, 0.02, 0.5):
            expected, dropped = lawson_hanson(X, y, alpha)
            np.testing.assert_allclose(dense(solver.solve(alpha), 20), expected, atol=1e-9)
            total += dropped
    assert total > 0


@pytest.mark.parametrize("name", ["homotopy", "cd", "stepwise"])
@pytest.mark.parametrize("design", [name for name in DESIGNS if name != "bumps"])
def test_alpha_zero_is_least_squares(name, design):
    X, y = (part.astype(float) for part in DESIGNS[design](np.random.default_rng(0)))
    answer = make(name, pose(X, y, fit_intercept=False)).solve(0.0)
    assert answer.stop_reason == "converged"
    fitted = X @ np.linalg.lstsq(X, y)[0]
    assert np.abs(X @ dense(answer, X.shape[1]) - fitted).max() <= 1e-9 * np.abs(y).max()
