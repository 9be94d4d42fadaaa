import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path

from econ.linear import constrained_lasso, exact_path, lasso_path, nnls
from tests.solvers.designs import DESIGNS
from tests.solvers.oracle import relative_gap

X, y = DESIGNS["plain"](np.random.default_rng(0))


@pytest.mark.parametrize("design", DESIGNS)
def test_the_path_is_optimal_at_and_between_its_knots(design):
    for seed in range(8):
        X, y = DESIGNS[design](np.random.default_rng(seed))
        path = exact_path(X, y, fit_intercept=seed % 2 == 1)
        assert path.alphas[-1] == 0
        assert (np.diff(path.alphas) < 0).all()
        alphas = np.r_[path.alphas, (path.alphas[1:] + path.alphas[:-1]) / 2, 2 * path.alphas[0]]
        for alpha in alphas[alphas >= 1e-4 * path.alphas[0]]:
            assert relative_gap(X, y, path.coef(alpha), path.intercept(alpha), alpha) < 1e-9


def test_the_knots_are_those_of_lars():
    X, y = load_diabetes(return_X_y=True)
    alphas, _, coefs = lars_path(X, y - y.mean(), method="lasso")
    path = exact_path(X, y, fit_intercept=True)
    np.testing.assert_allclose(path.alphas, alphas, atol=1e-10)
    np.testing.assert_allclose(path.coef(path.alphas), coefs, atol=1e-7)
    np.testing.assert_array_equal(path.coef(path.alphas) != 0, np.abs(coefs) > 1e-9)


def test_tied_columns_enter_at_one_knot():
    path = exact_path(np.eye(4), [2.0, -2.0, 2.0, 1.0])
    np.testing.assert_allclose(path.alphas, [0.5, 0.25, 0.0])
    np.testing.assert_allclose(path.coef(0.375), [0.5, -0.5, 0.5, 0.0])


def test_a_wide_path_ends_at_the_interpolant_of_least_norm():
    X, y = DESIGNS["wide"](np.random.default_rng(0))
    pursuit = optimize.linprog(np.ones(120), A_eq=np.hstack([X, -X]), b_eq=y)
    assert exact_path(X, y).bounds[-1] == pytest.approx(pursuit.fun, rel=1e-9)


def test_columns_of_very_different_scales_all_enter():
    scales = np.logspace(-8, 8, 10)
    path = exact_path(X * scales, y)
    np.testing.assert_allclose(path.coef(0.0) * scales, np.linalg.lstsq(X, y)[0], rtol=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_weights_signs_and_sparse_input_agree_with_descent(seed):
    rng = np.random.default_rng(seed)
    settings = {
        "weights": rng.choice([0, 0.5, 1, 1, np.inf], 10),
        "positive": rng.integers(-1, 2, 10),
        "sample_weight": rng.integers(0, 4, 25),
    }
    alphas, coefs, _ = lasso_path(X, y, 30, **settings)
    path = exact_path(sparse.csr_array(X), y, **settings)
    np.testing.assert_allclose(path.coef(alphas), coefs, atol=1e-9)


def test_bound_and_alpha_are_inverse_maps():
    weights = np.arange(10.0)
    path = exact_path(X, y, weights=weights)
    alphas = np.linspace(0, path.alphas[0], 17)
    np.testing.assert_allclose(path.bound(alphas), weights @ np.abs(path.coef(alphas)), atol=1e-12)
    np.testing.assert_allclose(path.alpha(path.bound(alphas)), alphas, atol=1e-12)
    assert path.alpha(1e9) == 0


def test_a_short_path_is_not_read_past_its_end():
    with pytest.warns(ConvergenceWarning, match="after 3 knots"):
        cut = exact_path(X, y, max_knots=3)
    for path in (cut, exact_path(X, y, min_alpha=0.3), exact_path(X, y, min_alpha=99)):
        for alpha in (0.01, np.nan):
            with pytest.raises(ValueError, match="where this path ends"):
                path.coef(alpha)
        with pytest.raises(ValueError, match="ends at a bound"):
            path.alpha(50)


@pytest.mark.parametrize("design", ["plain", "wide", "duplicate", "one-hot"])
@pytest.mark.parametrize("bound", [0, 0.7, 2.5, 100])
def test_the_constrained_form_agrees_with_cvxpy(design, bound):
    cp = pytest.importorskip("cvxpy")
    X, y = DESIGNS[design](np.random.default_rng(0))
    b, level = cp.Variable(X.shape[1]), cp.Variable()
    limit = cp.norm1(b) <= bound
    least = cp.Problem(cp.Minimize(cp.sum_squares(y - X @ b - level) / (2 * len(y))), [limit])
    least.solve(solver="CLARABEL")
    fit = constrained_lasso(X, y, bound, fit_intercept=True)
    assert np.abs(fit.coef).sum() <= bound * (1 + 1e-12)
    assert np.mean((y - X @ fit.coef - fit.intercept) ** 2) / 2 == pytest.approx(fit.loss)
    assert fit.loss == pytest.approx(least.value, abs=1e-6)
    assert fit.gap < 1e-11
    if bound:
        assert fit.alpha == pytest.approx(limit.dual_value, abs=1e-4)


def test_a_tiny_bound_is_met_exactly():
    assert np.abs(constrained_lasso(X, y, 1e-20).coef).sum() == pytest.approx(1e-20, abs=1e-30)


@pytest.mark.parametrize("design", DESIGNS)
def test_nnls_agrees_with_scipy(design):
    X, y = (part.astype(float) for part in DESIGNS[design](np.random.default_rng(0)))
    fit, size = nnls(X, y), np.mean(y**2)
    # In SciPy 1.14 the tolerance is absolute, so it gets the problem at unit size.
    units = [np.abs(part).max() or 1.0 for part in (X, y)]
    norm = units[1] * optimize.nnls(X / units[0], y / units[1], maxiter=10_000)[1]
    least = norm**2 / (2 * len(y))
    assert (fit.coef >= 0).all()
    assert np.mean((y - X @ fit.coef) ** 2) / 2 == pytest.approx(least, abs=1e-12 * size)
    assert fit.gap <= 1e-9 * size


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: exact_path(X, np.c_[y, y]), "one dimension"),
        (lambda: exact_path(X, y, min_alpha=-1), "min_alpha"),
        (lambda: exact_path(X, y).alpha(-1), "bound"),
        (lambda: constrained_lasso(X, y, -1), "bound"),
        (lambda: nnls(X, y * np.nan), "NaN"),
        (lambda: nnls(X, y, fit_intercept="no"), "fit_intercept"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
