import copy
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import econ
from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import CurveProduct, GaussianDIAG, Linear
from econ.export import export, to_onnx
from econ.nonlinear import defaults
from tests.export.runners import CLOSE, check_sql, run_onnx

SLOPES = np.r_[0, 0, np.tile([1.0, -1.0], 10), np.zeros(278)]


def table(n_rows, seed):
    """Column 0 is full, column 1 acts through a bump, and the next 20 through lines."""
    rng = np.random.default_rng(seed)
    X = rng.random((n_rows, 300)) * (rng.random((n_rows, 300)) < 0.05)
    X[:, 0] = rng.random(n_rows)
    X[:, 22:24] *= rng.choice([-1, 1], (n_rows, 2))
    return sparse.csr_array(X), 2 * X[:, 0] ** 2 + 3 * np.sin(2 * np.pi * X[:, 1]) + X @ SLOPES


def waves(X):
    """Return the effects of columns 22 to 27. The last two are too slight for a first test."""
    return np.cos(4 * X[:, 22:28].toarray()) * [3, 3, 3, 3, 0.5, 0.5]


X, TRUTH = table(1500, 0)
NEW, NEW_TRUTH = table(500, 1)
NOISE = np.random.default_rng(2).normal(size=1500)


@pytest.fixture(scope="module", autouse=True)
def few_dense_columns():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(defaults, "SPARSE_DENSE_COLUMNS", 3)
        yield


@pytest.fixture(scope="module")
def model(few_dense_columns):
    return ECONRegressor(cv=2, random_state=0).fit(
        X, TRUTH + (0.02 + 0.2 * X[:, 0].toarray()) * NOISE
    )


@pytest.fixture(scope="module")
def wavy(few_dense_columns):
    return ECONRegressor(alpha=0.003, random_state=0).fit(
        X, TRUTH + waves(X).sum(axis=1) + 0.1 * NOISE
    )


def test_more_columns_are_curved_than_are_dense(wavy):
    truth = waves(NEW) - waves(X).mean(axis=0)
    errors = wavy.contributions(NEW, by="column")[:, 22:28] - truth
    assert (np.sqrt(np.mean(errors**2, axis=0)) < 0.25 * truth.std(axis=0)).all()
    np.testing.assert_allclose(wavy.profile_.importances[24:28], waves(X).std(axis=0)[2:], rtol=0.2)
    np.testing.assert_allclose(wavy.predict(NEW), wavy.predict(NEW.toarray()), atol=1e-10)
    assert wavy.baseline_ == pytest.approx(wavy.predict(X).mean())


def test_more_columns_are_curved_than_a_dense_fit_has_products():
    rng = np.random.default_rng(0)
    rows = sparse.random_array((7000, 400), density=0.01, format="csr", rng=rng)
    bumps = rows[:, :80]
    bumps.data = 2 * np.sin(6 * bumps.data)
    truth, noise = bumps.sum(axis=1), 0.3 * rng.normal(size=6000)
    model = ECONRegressor(CurveProduct(), random_state=0).fit(rows[:6000], truth[:6000] + noise)
    error = np.sqrt(np.mean((model.predict(rows[6000:]) - truth[6000:]) ** 2))
    assert error < 0.15 * truth.std()
    assert model.cv_error_ == pytest.approx(np.hypot(error, 0.3), rel=0.06)
    assert "curve" in str(model.summary())


@pytest.mark.parametrize("families", [[Linear()], [Linear(), GaussianDIAG()]])
def test_a_named_dictionary_gets_lines_but_no_curves(families):
    model = ECONRegressor(families, alpha=0.01, random_state=0)
    model.fit(X, TRUTH + waves(X).sum(axis=1))
    assert {type(term.family) for term in model.terms_} <= set(map(type, families))
    assert {(j,) for j in range(2, 22)} & {term.inputs for term in model.terms_}


def test_each_output_gets_its_own_curve_of_a_rare_column():
    def targets(rows):
        return np.c_[waves(rows)[:, :4].sum(axis=1), waves(rows)[:, :4] @ [1, -1, 0, 0]]

    model = ECONRegressor(CurveProduct(), alpha=0.003, random_state=0)
    model.fit(X, targets(X) + 0.1 * np.c_[NOISE, NOISE[::-1]], np.arange(1500) % 9)
    assert model.score(NEW, targets(NEW)) > 0.95


def test_curves_and_lines_are_both_found(model):
    assert model.score(NEW, NEW_TRUTH) > 0.99
    assert set(np.argsort(-model.feature_importances_)[:22]) == set(range(22))
    assert model.baseline_ == pytest.approx(model.predict(X).mean())


def test_intervals_cover_and_follow_the_noise(model):
    size = 0.02 + 0.2 * NEW[:, 0].toarray()
    target, (low, high) = NEW_TRUTH + size * NOISE[:500], model.predict_interval(NEW)
    assert 0.85 < np.mean((low <= target) & (target <= high)) < 0.97
    assert np.corrcoef(high - low, size)[0, 1] > 0.8


@pytest.mark.parametrize("method", ["predict", "predict_interval", "transform", "contributions"])
@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.coo_array])
def test_sparse_and_dense_rows_get_the_same_answer(model, method, kind):
    call = getattr(model, method)
    np.testing.assert_allclose(call(kind(NEW)), call(NEW.toarray()), atol=1e-10)


def test_it_is_saved_and_exported(wavy, tmp_path):
    model = wavy
    econ.save(model, tmp_path / "model.json")
    np.testing.assert_array_equal(
        econ.load(tmp_path / "model.json").predict(NEW), model.predict(NEW)
    )
    scope = {}
    exec(export(model, "python"), scope)
    np.testing.assert_allclose(scope["predict"](NEW.toarray()), model.predict(NEW), atol=1e-8)
    rows = NEW[:100].toarray()
    np.testing.assert_allclose(
        run_onnx(to_onnx(model), rows)["prediction"], model.predict(rows), **CLOSE
    )
    check_sql(model, pd.DataFrame(rows).add_prefix("x"), model.predict(rows))


def test_neither_fit_nor_predict_makes_the_matrix_dense():
    wide = sparse.hstack([X, sparse.csr_array((1500, 9700))], format="csr")
    model = ECONRegressor(alpha=0.05, random_state=0).fit(X, TRUTH)  # compile before measuring
    tracemalloc.start()
    try:
        model.fit(wide, TRUTH).predict(wide)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1500 * 10_000 * 8 / 5


def test_a_small_matrix_gives_the_model_of_the_dense_one():
    small, model = X[:200, :25], ECONRegressor(alpha=0.02, random_state=0)
    expected = model.fit(small.toarray(), TRUTH[:200]).predict(small.toarray())
    np.testing.assert_allclose(model.fit(small, TRUTH[:200]).predict(small), expected)


@pytest.mark.filterwarnings("ignore:Values far outside")
def test_lines_and_curves_obey_monotone_constraints():
    model = ECONRegressor(alpha=0.003, monotonic_cst=dict.fromkeys(range(28), 1), random_state=0)
    model.fit(X, TRUTH - waves(X).sum(axis=1))
    rows = sparse.eye_array(28, 300)
    steps = np.diff([model.predict(x * rows) for x in np.linspace(-2, 2, 21)], axis=0)
    assert steps.min() > -1e-9 and steps.sum(axis=0)[np.r_[2:22:2, 24, 25]].min() > 0.3


def test_the_width_of_intervals_follows_the_whole_prediction():
    mean = X @ SLOPES
    model = ECONRegressor(alpha=0.001, cv=2, loss="huber", random_state=0)
    low, high = model.fit(X, mean + 0.1 * np.exp(mean) * NOISE).predict_interval(NEW)
    widths, new_mean = high - low, NEW @ SLOPES
    assert np.median(widths[new_mean > 0.5]) > 2 * np.median(widths[new_mean < -0.5])
    assert model.loss_.threshold < 0.3  # the lines are no part of the noise


def test_counts_with_an_offset():
    rng = np.random.default_rng(0)
    offset = rng.normal(3, 1, size=1500)
    counts = rng.poisson(np.exp(offset + TRUTH / 2))
    model = ECONRegressor(loss="poisson", alpha=0.01, random_state=0).fit(X, counts, offset=offset)
    assert np.mean((np.log(model.predict(NEW, offset=0)) - NEW_TRUTH / 2) ** 2) < 0.01


@pytest.mark.parametrize("edges", [[0.0], [-0.2, 0.2]])
def test_classes_are_told_apart_by_many_rare_columns(edges):
    labels, new_labels = (np.digitize(rows @ SLOPES, np.add(edges, 0.01)) for rows in (X, NEW))
    assert ECONClassifier(alpha=0.003, random_state=0).fit(X, labels).score(NEW, new_labels) > 0.85


def test_noise_gives_no_false_promise():
    model = ECONRegressor(cv=2, random_state=0).fit(X, NOISE)
    assert model.cv_error_ > 0.98 * NOISE.std() and model.predict(NEW).std() < 0.1


def test_max_terms_counts_every_term():
    assert ECONRegressor(alpha=0.01, max_terms=4, random_state=0).fit(X, TRUTH).n_terms_ <= 4


def test_what_cannot_work_is_refused(model):
    for method in ("partial_fit", "iter_path"):
        with pytest.raises(ValueError, match=f"{method} takes no wide sparse"):
            getattr(ECONRegressor(), method)(X, TRUTH)
    with pytest.raises(ValueError, match="partial_fit takes no wide sparse"):
        copy.copy(model).partial_fit(X, TRUTH)
    with pytest.raises(ValueError, match="holds NaN"):
        ECONRegressor().fit(X * np.nan, TRUTH)
