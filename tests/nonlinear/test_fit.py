import tracemalloc

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.datasets import load_diabetes, load_iris, make_friedman1
from sklearn.linear_model import Lasso, LinearRegression, MultiTaskLasso
from sklearn.model_selection import GroupKFold, GroupShuffleSplit, TimeSeriesSplit
from sklearn.preprocessing import minmax_scale
from threadpoolctl import threadpool_info, threadpool_limits

from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import (
    GaussianCST,
    GaussianDIAG,
    GaussianFULL,
    GaussianISO,
    Linear,
    OnGrid,
    OnRows,
    Perceptron,
    Polynomial,
)
from econ.optimizers import Direct, MultiStart
from tests.objective import objective
from tests.plugins import Cosine, CosineWithGradient

X, Y = make_friedman1(160, 6, noise=0.5, random_state=0)
X_NEW, Y_NEW = make_friedman1(500, 6, random_state=1)


def fitted(X=X, y=Y, **arguments):
    return ECONRegressor(random_state=0, **arguments).fit(X, y)


@pytest.fixture(scope="module")
def model():
    return fitted()


def test_the_default_learns_friedman_1(model):
    assert model.score(X_NEW, Y_NEW) > 0.97
    assert model.gap_is_estimate_
    assert model.alpha_ in model.cv_path_["alpha"]
    atoms = fitted(solver="asd")  # curves take the last alpha unless it is clearly worse
    assert atoms.alpha_ == atoms.cv_path_["alpha"][atoms.cv_path_["loss"].argmin()]
    assert len(model.cv_path_["alpha"]) < 45  # it stopped early
    assert 0.5 < model.cv_error_ < 1.2


def test_the_terms_add_up_to_the_prediction(model):
    parts = [t.coef * values for t, values in zip(model.terms_, model.transform(X).T, strict=True)]
    np.testing.assert_allclose(model.intercept_ + sum(parts), model.predict(X), atol=1e-10)
    importance = [t.importance for t in model.terms_]
    np.testing.assert_allclose(importance, np.std(parts, axis=1), rtol=1e-8)
    assert importance == sorted(importance, reverse=True)
    assert len(parts) == model.n_terms_


@pytest.mark.parametrize("positive", [False, True])
def test_the_linear_family_is_the_ordinary_lasso(positive):
    X, y = load_diabetes(return_X_y=True)
    weight = np.random.default_rng(0).random(len(y))
    ours = ECONRegressor(Linear(), alpha=0.3, positive=positive).fit(X, y, weight)
    theirs = Lasso(0.3, tol=1e-14, positive=positive).fit(minmax_scale(X), y, weight)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(minmax_scale(X)), rtol=1e-9)
    assert (ours.stop_reason_, ours.gap_is_estimate_, ours.alpha_) == ("converged", False, 0.3)
    assert ours.dual_gap_ < 1e-9 * y.var()


def test_several_outputs_share_their_atoms():
    targets = np.column_stack([Y, X[:, 0] - 3 * X[:, 3]])
    theirs = MultiTaskLasso(0.2, tol=1e-14).fit(minmax_scale(X), targets)
    ours = fitted(X, targets, dictionary=Linear(), alpha=0.2)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(minmax_scale(X)), atol=1e-8)


@pytest.mark.parametrize("family", [OnGrid(GaussianCST(sigma=0.6), 3), OnRows(GaussianISO())])
def test_a_frozen_family_is_solved_exactly(family):
    ours = fitted(dictionary=family, alpha=0.003)
    scaled = minmax_scale(X)
    atoms = family.candidates(scaled)
    pull = family.evaluate(atoms, scaled).T @ (Y - ours.predict(X)) / len(Y)
    assert np.abs(pull / family.weight(atoms)).max() == pytest.approx(0.003, rel=1e-8)
    assert ours.dual_gap_ < 1e-9 * objective(ours, X, Y)


def test_a_continuous_family_beats_its_own_fine_grid():
    x = np.linspace(0, 1, 120)[:, None]
    y = np.sin(14 * x[:, 0]) + 0.1 * np.random.default_rng(0).standard_normal(120)
    free = fitted(x, y, dictionary=GaussianISO(), alpha=0.003)
    grid = fitted(x, y, dictionary=OnGrid(GaussianISO(), 80), alpha=0.003)
    assert objective(free, x, y) <= objective(grid, x, y)
    assert free.n_terms_ < grid.n_terms_


def test_sliding_lowers_the_objective_and_the_number_of_terms():
    slid, still = (fitted(alpha=0.01, solver="asd", slide=slide) for slide in (True, False))
    assert objective(slid, X, Y) < objective(still, X, Y)
    assert slid.n_terms_ < still.n_terms_


def test_the_refit_is_least_squares_on_the_chosen_atoms():
    model = fitted(alpha=0.05, refit=True)
    features = model.model_.features(X)
    expected = LinearRegression().fit(features, Y).predict(features)
    np.testing.assert_allclose(model.predict(X), expected, atol=1e-7)


@pytest.mark.parametrize("maximizer", [MultiStart(), Direct(150)])
@pytest.mark.parametrize("family", [Cosine(), CosineWithGradient()])
def test_a_plug_in_recovers_frequencies(family, maximizer):
    x = np.linspace(0, 1, 150)[:, None]
    y = np.cos(17.3 * x[:, 0] + 1) + 0.6 * np.cos(41.7 * x[:, 0])
    model = fitted(x, y, dictionary=family, maximizer=maximizer, alpha=0.005)
    assert [t.params[0] for t in model.terms_] == pytest.approx([17.3, 41.7], abs=0.02)


def test_any_families_mix():
    families = [Linear(), GaussianCST(), GaussianISO(), GaussianDIAG(), GaussianFULL()]
    families += [Perceptron(), Polynomial(), Cosine(), OnRows(Perceptron())]
    model = fitted(dictionary=families, alpha=0.02)
    assert model.score(X_NEW, Y_NEW) > 0.85
    assert len({type(t.family) for t in model.terms_}) >= 3


# Which single term wins varies with the seed, for either solver: its score is 0.28 to 0.35.
@pytest.mark.parametrize(
    ("limit", "solver", "least_score"), [(0, "auto", -0.1), (1, "asd", 0.3), (8, "auto", 0.96)]
)
def test_max_terms(limit, solver, least_score):
    model = fitted(max_terms=limit, solver=solver, cv=2)
    assert model.n_terms_ == limit
    assert model.score(X_NEW, Y_NEW) > least_score


def test_max_terms_is_reported_when_it_binds():
    assert fitted(dictionary=Linear(), alpha=1e-3, max_terms=2).stop_reason_ == "max_terms"


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_one_seed_gives_one_model_whatever_n_jobs(model, backend):
    with parallel_config(backend):
        assert np.array_equal(fitted(n_jobs=2).predict(X_NEW), model.predict(X_NEW))


def test_blas_has_one_thread_during_a_fit_only():
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen = set()

    class Spy(Linear):
        def candidates(self, X):
            seen.update(blas_threads())
            return super().candidates(X)

    with threadpool_limits(2):
        before = blas_threads()
        fitted(dictionary=Spy())
        assert (seen, blas_threads()) == ({1}, before)


@pytest.mark.parametrize("cv", [3, GroupKFold(3), GroupShuffleSplit(2, random_state=0)])
def test_any_splitter_works_with_groups(cv):
    model = ECONRegressor(cv=cv, random_state=0).fit(X, Y, groups=np.arange(160) % 8)
    assert model.score(X_NEW, Y_NEW) > 0.95


def test_the_folds_are_the_splitters():
    model = fitted(dictionary=Linear(), alpha=0.1, cv=TimeSeriesSplit(3))
    Z, errors = minmax_scale(X), []
    for train, test in TimeSeriesSplit(3).split(Z):
        errors.extend(Lasso(0.1, tol=1e-14).fit(Z[train], Y[train]).predict(Z[test]) - Y[test])
    assert model.cv_error_ == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=1e-8)


def test_groups_keep_near_copies_out_of_validation():
    rng = np.random.default_rng(0)
    X, y = np.repeat(rng.random((40, 3)), 4, axis=0), np.repeat(rng.standard_normal(40), 4)
    X += 1e-6 * rng.random(X.shape)
    honest = ECONRegressor(random_state=0).fit(X, y, groups=np.arange(160) // 4)
    assert honest.cv_error_ > 0.8 * y.std() > fitted(X, y).cv_error_


def test_iter_path_is_lazy_and_leaves_the_estimator_unfitted():
    estimator = ECONRegressor(random_state=0)
    steps = [step for _, step in zip(range(12), estimator.iter_path(X, Y), strict=False)]
    errors = [np.mean((step.predict(X) - Y) ** 2) for step in steps]
    assert (np.diff([step.alpha for step in steps]) < 0).all()
    assert errors[0] > errors[5] > errors[11]
    assert steps[0].n_terms <= 2 < steps[-1].n_terms
    assert vars(estimator) == estimator.get_params()


@pytest.mark.parametrize("labels", [["a", "b", "c"], [7, -1, 3], [False, True, True]])
def test_classes_of_any_type(labels):
    X, codes = load_iris(return_X_y=True)
    y = np.array(labels)[codes]
    model = ECONClassifier(cv=2, random_state=0).fit(X[::2], y[::2])
    assert model.score(X[1::2], y[1::2]) > 0.9
    assert model.predict(X).dtype == y.dtype
    assert model.decision_function(X).shape == ((150, 3) if len(set(labels)) == 3 else (150,))


def test_verbose_draws_a_bar_on_standard_error(capsys):
    fitted(dictionary=Linear())
    assert capsys.readouterr() == ("", "")
    fitted(dictionary=Linear(), verbose=True)
    out, err = capsys.readouterr()
    assert not out
    assert "terms=" in err


def test_memory_is_not_rows_by_rows_nor_rows_by_terms_in_predict(model):
    X, y = make_friedman1(6000, 5, random_state=0)
    many = np.tile(X_NEW, (200, 1))
    tracemalloc.start()
    fitted(X, y, dictionary=OnRows(GaussianCST()), alpha=0.9)
    in_fit = tracemalloc.get_traced_memory()[1]
    tracemalloc.reset_peak()
    model.predict(many)
    in_predict = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert in_fit < 6000**2 * 8 / 10
    assert in_predict < len(many) * model.n_terms_ * 8 / 2
