"""Every solver of the LASSO on the designs that break LARS in practice."""

import dataclasses
import functools
import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from econ.linear import SparseRegressor, lasso_path
from econ.linear.solvers import solvers
from econ.solvers.active_set import asd, screened
from econ.solvers.active_set import sparse as sparse_route
from econ.solvers.problems.matrix.dictionary import MatrixDictionary
from econ.solvers.problems.problem import Problem
from tests.linear.reference import Case
from tests.solvers.designs import DESIGNS

SHARES = np.array([1.5, 1, 0.6, 0.2, 0.03, 1e-3])
ROUTES = ["asd/screened", "asd/general", "asd/sparse", "asd/sparse-iterative"]
EXACT = ["asd", *ROUTES, "homotopy", "homotopy-asd"]
POSITIVE = Problem(MatrixDictionary(np.eye(2), signs=np.ones(2)), np.ones((2, 1)), np.full(2, 0.5))
FREE = dataclasses.replace(POSITIVE, dictionary=MatrixDictionary(np.eye(2)))
SOLVERS = ROUTES + [
    name
    for name, kind in solvers().items()
    if name != "stepwise" and not (kind.refusal(FREE) and kind.refusal(POSITIVE))
]


@pytest.fixture
def start(name, monkeypatch):
    """Return a function from a case to the named solver on it, or None if that refuses."""
    if name == "asd/screened":
        monkeypatch.setattr(screened, "_FEW_COLUMNS", 0)
        monkeypatch.setattr(screened, "_MANY_HELD", 1)
    if name == "asd/general":
        monkeypatch.setattr(asd, "_fast_solver", lambda *_: None)
    if name == "asd/sparse-iterative":
        monkeypatch.setattr(sparse_route, "_SMALL", 0)

    def start(case):
        X = sparse.csr_array(case.X) if "sparse" in name else case.X
        problem = Problem(
            MatrixDictionary(X, case.weights, case.signs),
            case.y[:, None].astype(float),
            case.sample_weight / case.sample_weight.sum(),
            fit_intercept=case.intercept,
        )
        kind = solvers()[name.split("/")[0]]
        return None if kind.refusal(problem) else kind(problem)

    return start


@functools.cache
def cases(design):
    rng = np.random.default_rng(0)
    X, y = DESIGNS[design](rng)
    signed = Case(X, y, True, signs=np.ones(X.shape[1]))
    return Case(X, y), signed, Case.dressed(*DESIGNS[design](rng), rng)


@functools.cache
def minimum(design, number, alpha):
    return cases(design)[number].minimum(alpha)


def coefficients(case, solution):
    coef = np.zeros(case.X.shape[1])
    coef[solution.atoms] = solution.coef[:, 0]
    return coef


def check(case, solution, tol):
    """Hold an answer to its own objective and gap, and that gap to `tol`; return the objective."""
    alpha, coef = solution.alpha, coefficients(case, solution)
    objective = case.objective(alpha, coef, solution.intercept[0])
    floor = 1e-14 * case.null + 1e-30 * np.mean(case.y**2)
    assert solution.stop_reason == "converged"
    assert abs(solution.objective - objective) <= 1e-9 * objective + floor
    assert 0 <= solution.gap <= tol * objective + floor
    if alpha:
        assert objective - case.dual(alpha, coef) <= tol * objective + floor
    return objective


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("name", SOLVERS)
def test_optimal_by_the_gap_and_by_an_independent_solver(name, design, start):
    solved = 0
    for number, case in enumerate(cases(design)):
        if (solver := start(case)) is None:
            continue
        alphas = (case.top() or 1.0) * (SHARES if name in EXACT else SHARES[:-1])
        for solution in solver.path(alphas):
            objective = check(case, solution, 1e-9 if name in EXACT else 1e-6)
            if solution.alpha == alphas[4] and case.null:
                assert objective == pytest.approx(minimum(design, number, alphas[4]), 1e-6, 0)
        solved += 1
    assert solved


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("name", EXACT)
def test_more_seeds_in_any_order_of_alphas(name, design, start):
    for seed in range(1, 4):
        rng = np.random.default_rng(seed)
        X, y = DESIGNS[design](rng)
        case = Case.dressed(X, y, rng) if seed % 2 else Case(X, y, True)
        solver = start(case)
        for share in rng.permutation(SHARES):
            check(case, solver.solve(share * (case.top() or 1.0)), 1e-9)


@pytest.mark.parametrize("design", [design for design in DESIGNS if design != "bumps"])
@pytest.mark.parametrize("name", EXACT)
def test_alpha_zero_is_least_squares(name, design, start):
    for intercept in (False, True):
        case = Case(*DESIGNS[design](np.random.default_rng(0)), intercept)
        *_, solution = start(case).path(case.top() * np.array([0.1, 1e-4, 1e-9, 0]))
        A, b = case.A.astype(float), case.b.astype(float)
        least = np.mean((b - A @ np.linalg.lstsq(A, b)[0]) ** 2) / 2
        assert check(case, solution, 1e-9) <= least + 1e-13 * case.null + 1e-30


@pytest.mark.parametrize("name", EXACT[:5])
def test_columns_at_scales_far_apart_and_far_from_zero(name, start):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        scales = 10.0 ** rng.integers(-8, 9, 40)
        X = rng.standard_normal((20, 40))
        y = X[:, :4].sum(axis=1) + rng.standard_normal(20) + 1e4
        case = Case((X + 1e4 * (seed % 2)) * scales, y, True, weights=scales)
        for solution in start(case).path(SHARES[:-1]):
            check(case, solution, 1e-9)


@pytest.mark.parametrize("rho", [0, 0.9, 0.99])
@pytest.mark.parametrize("name", ["asd", "asd/sparse"])
def test_screens_miss_no_column_of_a_long_wide_path(name, rho, start):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 1500)) + np.sqrt(rho / (1 - rho)) * rng.standard_normal((30, 1))
    case = Case.dressed(X, X[:, :9] @ rng.standard_normal(9) + rng.standard_normal(30), rng)
    solver = start(case)
    for solution in solver.path(solver.largest_alpha() * np.geomspace(1, 0.01, 25)):
        check(case, solution, 1e-9)
    assert solver._fast is not None  # the fast route did it all


def test_the_model_is_exactly_empty_at_the_largest_alpha():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((300, 3) if seed % 2 else (20, 50))
        _, coefs, _ = lasso_path(X, rng.standard_normal(len(X)), 2, eps=0.999)
        assert not coefs[:, 0].any() and coefs[:, 1].any()


@pytest.mark.parametrize("solver", ["asd", "homotopy", "cd"])
def test_a_column_that_is_zero_in_one_fold_only(solver):
    X, y = DESIGNS["plain"](np.random.default_rng(0))
    X[1:, 9], y[0] = 0.0, 30.0
    model = SparseRegressor(solver=solver, alphas=10, cv=3).fit(X, y)
    case = Case(X, y, True)
    objective = case.objective(model.alpha_, model.coef_, model.intercept_)
    assert np.isfinite(model.cv_path_["loss"]).all()
    assert objective - case.dual(model.alpha_, model.coef_) <= 1e-9 * objective


@pytest.mark.parametrize("solver", ["asd", "homotopy", "cd", "ascd"])
def test_running_out_of_iterations_warns_once_with_a_true_bound(solver):
    rng = np.random.default_rng(0)
    case = Case(rng.standard_normal((100, 400)), rng.standard_normal(100))
    alphas = case.top() * np.array([0.05, 0.02, 0.01])
    with pytest.warns(ConvergenceWarning, match="gap reached is .* Raise max_iter") as caught:
        _, coefs, gaps = lasso_path(case.X, case.y, alphas, solver, max_iter=1)
    assert len(caught) == 1 and caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        best = lasso_path(case.X, case.y, alphas)[1]
    for alpha, coef, gap, optimum in zip(alphas, coefs.T, gaps, best.T, strict=True):
        excess = case.objective(alpha, coef, 0) - case.objective(alpha, optimum, 0)
        assert excess <= gap + 1e-14
    with pytest.warns(ConvergenceWarning) as caught:
        SparseRegressor(solver=solver, max_iter=1, alphas=alphas, cv=2).fit(case.X, case.y)
    assert len(caught) == 1
