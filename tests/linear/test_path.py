import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning

from econ.linear import Lasso, SparseRegressor, lasso_path
from econ.penalties import ElasticNet
from econ.solvers.active_set.asd import ActiveSetDescent
from tests.linear.reference import Case
from tests.solvers.designs import dense, pose


def data(n=40, p=15, outputs=()):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    return X, X[:, :3] @ rng.standard_normal((3, *outputs)) + rng.standard_normal((n, *outputs))


def scattered(n, p, density):
    rng = np.random.default_rng(0)
    X = sparse.random(n, p, density, "csr", random_state=rng)
    return X, X[:, :50] @ rng.standard_normal(50) + 0.3 * rng.standard_normal(n) + 5


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("options", [{}, {"positive": True}, {"eps": 0.1}])
@pytest.mark.parametrize("shape", [(40, 15), (15, 40), (300, 270)])
def test_the_path_is_scikit_learns(shape, options):
    X, y = data(*shape)
    options = {"eps": 0.01, **options}
    alphas, coefs, gaps = lasso_path(X, y, 8, **options)
    theirs = linear_model.lasso_path(X, y, alphas=alphas, tol=1e-13, max_iter=10**5, **options)
    np.testing.assert_allclose(coefs, theirs[1], atol=1e-7)
    assert alphas[-1] / alphas[0] == pytest.approx(options["eps"])
    assert not coefs[:, 0].any() and coefs[:, 1].any() and gaps.max() < 1e-12


def test_several_outputs_share_their_columns():
    X, Y = data(outputs=(2,))
    alphas, coefs, _ = lasso_path(X, Y, [0.1, 0.5], coef_init=np.ones((2, 15)))
    theirs = linear_model.lasso_path(X, Y, alphas=[0.1, 0.5], tol=1e-13)
    assert alphas.tolist() == [0.5, 0.1]
    np.testing.assert_allclose(coefs, theirs[1], atol=1e-7)


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def with_duplicate_entries(X):
    X = sparse.csc_array(X / 2)
    return sparse.csc_array((X.data.repeat(2), X.indices.repeat(2), 2 * X.indptr), X.shape)


@pytest.mark.parametrize("shape", [(40, 15), (15, 40)])
@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        read_only,
        lambda X: X.astype(np.float32),
        lambda X: X.astype(np.int8),
        lambda X: X.repeat(2, axis=1)[:, ::2],
        sparse.csr_matrix,
        sparse.coo_array,
        with_duplicate_entries,
    ],
)
def test_the_form_of_the_input_changes_nothing(form, shape):
    X, y = data(*shape)
    X = np.round(8 * X)
    given = form(X)
    before = pickle.dumps(given)
    np.testing.assert_allclose(lasso_path(given, y, 5)[1], lasso_path(X, y, 5)[1], atol=1e-10)
    fits = [Lasso(0.5).fit(each, y).coef_ for each in (given, X)]
    np.testing.assert_allclose(*fits, atol=1e-7)
    assert pickle.dumps(given) == before


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
def test_any_start_leads_to_the_same_answer(form):
    X, y = data(15, 40)
    options = {"weights": np.r_[np.inf, 0, np.ones(38)], "positive": np.arange(40) % 3 - 1}
    start = np.random.default_rng(1).standard_normal(40)
    warm = lasso_path(form(X), y, [0.05], coef_init=start, **options)[1]
    np.testing.assert_allclose(warm, lasso_path(X, y, [0.05], **options)[1], atol=1e-10)


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
def test_a_solver_goes_on_after_pickling(form):
    X, y = data(30, 400)
    solver = ActiveSetDescent(pose(form(X), y))
    solver.solve(0.5)
    copy = pickle.loads(pickle.dumps(solver))
    np.testing.assert_allclose(dense(copy.solve(0.02), 400), dense(solver.solve(0.02), 400))


def test_hundreds_of_sparse_columns_reach_the_gap():
    X, y = scattered(700, 2000, 0.01)
    case = Case.dressed(X.toarray(), y, np.random.default_rng(0))
    model = SparseRegressor(2e-5, positive=case.signs, weights=case.weights)
    model.fit(X, y, case.sample_weight)
    objective = case.objective(2e-5, model.coef_, model.intercept_)
    assert model.n_terms_ > 400
    assert objective - case.dual(2e-5, model.coef_) <= 1e-9 * objective


def test_the_sparse_elastic_net_is_scikit_learns():
    X, y = scattered(500, 1000, 0.02)
    ours = SparseRegressor(3e-4, penalty=ElasticNet(0.3)).fit(X, y)
    theirs = linear_model.ElasticNet(3e-4, l1_ratio=0.3, tol=1e-13, max_iter=10**5).fit(X, y)
    assert ours.n_terms_ > 400
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)


def test_a_sparse_matrix_stays_sparse():
    X, y = scattered(4000, 10_000, 1e-3)
    Lasso(1e-4).fit(X, y)  # so that no compiler is measured
    for model in (Lasso(1e-4), SparseRegressor(alphas=[2e-4, 1e-4], cv=2)):
        assert peak_bytes(lambda model=model: model.fit(X, y)) < 8 * 4000 * 10_000 / 20
        assert np.count_nonzero(model.coef_) > 10


@pytest.mark.parametrize("positive", [False, True])
def test_a_wide_path_to_zero_holds_no_square_matrix(positive):
    X, y = data(10, 4000)
    X[1] = X[0]  # no exact fit
    lasso_path(X, y, [0.1, 0], positive=positive)
    assert peak_bytes(lambda: lasso_path(X, y, [0.1, 0], positive=positive)) < 8 * 4000**2 / 10
    _, coefs, gaps = lasso_path(X, y, [0.1, 0], positive=positive)
    assert np.sum((y - X @ coefs[:, 1]) ** 2) == pytest.approx((y[0] - y[1]) ** 2 / 2)
    assert gaps[1] < 1e-20


def test_the_sparse_route_warns_at_its_limit():
    X, y = scattered(700, 2000, 0.01)
    with pytest.warns(ConvergenceWarning, match="max_iter") as caught:
        model = Lasso(2e-5, max_iter=1).fit(X, np.column_stack([y, -y]))
    assert len(caught) == 1 and (model.dual_gap_ > 1e-6).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"X": np.full((40, 15), np.nan)}, "X contains NaN"),
        ({"y": np.r_[np.inf, np.zeros(39)]}, "y contains infinity"),
        ({"y": np.zeros(39)}, "inconsistent numbers of samples"),
        ({"alphas": [0.1, -1]}, "alphas must be"),
        ({"alphas": []}, "alphas must be"),
        ({"alphas": 0.1}, "alphas must be"),
        ({"alphas": True}, "alphas must be"),
        ({"eps": 0}, "eps must be"),
        ({"weights": np.ones(14)}, "each of the 15 columns"),
        ({"weights": np.r_[1, np.nan, np.ones(13)]}, "nan for column 1"),
        ({"weights": -np.ones(15)}, "-1 for column 0"),
        ({"positive": "yes"}, "positive must be True, False or"),
        ({"positive": np.arange(15)}, "only 1"),
        ({"solver": "lars"}, "solver must be one of"),
        ({"coef_init": np.ones(3)}, "coef_init has shape"),
        ({"tol": -1}, "tol must be"),
        ({"max_iter": 0}, "max_iter must be"),
    ],
)
def test_bad_input_is_named(options, cause):
    X, y = data()
    with pytest.raises(ValueError, match=cause):
        lasso_path(**{"X": X, "y": y, **options})


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1), (3, 7)])
def test_nothing_to_fit(shape, form):
    y = np.arange(shape[0]) + 1.0
    for X, weights in ((np.zeros(shape), None), (np.ones(shape), np.full(shape[1], np.inf))):
        for alphas in (3, [1.0, 0.1]):
            _, coefs, gaps = lasso_path(form(X), y, alphas, weights=weights)
            assert not coefs.any() and not gaps.any()
        model = SparseRegressor(weights=weights).fit(form(X), y)
        assert model.predict(X) == pytest.approx(y.mean())
