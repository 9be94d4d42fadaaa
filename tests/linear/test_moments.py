import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from econ.linear import SparseRegressor
from econ.linear.solvers import choose_solver
from econ.penalties import L1
from econ.solvers.problems.gram import gram_problem
from econ.solvers.problems.moments import Moments


@pytest.mark.parametrize("seed", range(10))
def test_blocks_add_up_to_the_moments_of_all_rows(seed):
    rng = np.random.default_rng(seed)
    exact = rng.integers(-1000, 1000, (60, 5)) / 64
    table, weights = exact + 2.0**40, rng.exponential(size=60) * (rng.random(60) < 0.8)
    blocks = np.split(np.arange(60), np.sort(rng.integers(0, 61, 8)))
    parts = [Moments.of(table[rows, :4], table[rows, 4:], weights[rows]) for rows in blocks]
    total = sum(parts, Moments.empty(5))
    assert_allclose(total.covariance, np.cov(exact.T, aweights=weights, ddof=0), atol=1e-12)
    mean = total.mean - 2.0**40 + total.remainder
    assert_allclose(mean, np.average(exact, axis=0, weights=weights), atol=1e-13)
    assert total.mass == pytest.approx(weights.sum())
    assert total.n_rows == np.count_nonzero(weights)


@pytest.mark.parametrize("n_rows", [1, 2, 4, 50])
def test_stand_ins_have_the_same_moments_in_any_units(n_rows):
    rng = np.random.default_rng(0)
    units = np.array([1e-9, 1, 1e9, 1, 1, 1])
    table = rng.normal(size=(n_rows, 6))
    table[:, 3], table[:, 4] = 7.0, table[:, 1]
    X = sparse.csc_array((table * units)[:, :5])
    rows = Moments.of(X, table[:, 5:], np.ones(n_rows)).stand_ins() / units
    assert len(rows) <= 7
    assert_allclose(rows.T @ rows / len(rows), table.T @ table / n_rows, atol=1e-12)
    assert_allclose(rows.mean(axis=0), table.mean(axis=0), atol=1e-12)


@pytest.mark.parametrize("solver", ["asd", "cd", "homotopy"])
def test_solvers_run_on_moments_unchanged(solver):
    rng = np.random.default_rng(0)
    X, y = rng.normal(3, 1, (80, 10)), rng.normal(size=(80, 1))
    problem = gram_problem(Moments.of(X, y, np.ones(80)), np.ones(10), np.zeros(10), L1(), True)
    answer = choose_solver(solver, problem)(problem).solve(0.05)
    batch = SparseRegressor(0.05).fit(X, y[:, 0])
    assert_allclose(X[:, answer.atoms] @ answer.coef[:, 0] + answer.intercept, batch.predict(X))
    assert answer.objective == pytest.approx(batch.objective_)
