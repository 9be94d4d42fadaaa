"""The default fit's tables, lines and scales, against answers that are known beforehand."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs, make_friedman1

from econ import ECONClassifier, ECONRegressor, load, save
from econ.data.encoding import calendar
from econ.losses import Huber
from econ.model.scaling import fit_closed_forms
from econ.nonlinear import defaults
from econ.nonlinear.fitting.jitter import Jitter, neighbor_agreement


def fitted(X, y, alpha=1e-3, **arguments):
    return ECONRegressor(solver="sgd", alpha=alpha, random_state=0, **arguments).fit(X, y)


def shops(n_levels, n_rows):
    """Return a column of shops, each row's true effect, and the effect with noise."""
    rng = np.random.default_rng(0)
    shop = rng.integers(n_levels, size=n_rows)
    effect = rng.normal(size=n_levels)[shop]
    X = pd.DataFrame({"shop": [f"s{i}" for i in shop]})
    return X, effect, effect + 0.27 * rng.normal(size=n_rows)


@pytest.mark.parametrize("n_levels", [300, 3000])
def test_many_levels_are_learnt_as_one_term(n_levels):
    X, _, y = shops(n_levels, 12 * n_levels)
    model = fitted(X[:-1000], y[:-1000], alpha=1e-5, max_terms=1)
    assert model.n_terms_ == 1
    assert model.score(X[-1000:], y[-1000:]) > 0.9


def test_noise_gets_no_table():
    X, effect, y = shops(300, 2000)
    assert fitted(X, y - effect, alpha=1e-5).n_terms_ == 0


def test_a_line_in_a_skewed_input_stays_straight_beyond_the_data():
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(500, 1))
    model = ECONRegressor(random_state=0).fit(X, 3 * X[:, 0] + rng.normal(size=500))
    far = X.max() * np.array([1.0, 1.5, 3.0])
    np.testing.assert_allclose(model.predict(far[:, None]), 3 * far, rtol=0.1)
    assert model.n_terms_ <= 2


def test_outputs_of_very_different_scales_are_each_fitted():
    X = np.random.default_rng(0).random((400, 2))
    Y = np.column_stack([1e-3 * np.sin(5 * X[:, 0]), 1e3 * X[:, 1] ** 2])
    errors = fitted(X[:300], Y[:300], alpha=0.1).predict(X[300:]) - Y[300:]
    assert np.all(np.mean(errors**2, axis=0) < 0.01 * Y.var(axis=0))


def test_sgd_names_what_it_cannot_take():
    with pytest.raises(ValueError, match="solver='sgd' cannot take slide=False"):
        fitted(np.arange(20.0)[:, None], np.arange(20.0), slide=False)


@pytest.mark.parametrize("n_classes", [0, 2, 4])
def test_mini_batch_sliding_ends_at_a_lasso_solution_over_its_atoms(n_classes):
    rng, alpha = np.random.default_rng(0), 1e-3
    X = rng.random((400, 3))
    y = np.sin(5 * X[:, 0]) * X[:, 1] + 0.2 * rng.normal(size=400)
    if n_classes:
        labels = np.searchsorted(np.quantile(y, np.arange(1, n_classes) / n_classes), y)
        model = ECONClassifier(solver="sgd", alpha=alpha, random_state=0).fit(X, labels)
        residual = np.eye(n_classes)[labels] - model.predict_proba(X)
        residual = residual[:, 1:] if n_classes == 2 else residual
    else:
        model = ECONRegressor(solver="sgd", alpha=alpha, random_state=0).fit(X, y)
        residual = (y - model.predict(X))[:, None]
    coef = model.model_.coef
    weights = np.array([term.family.weight(term.params[None]) for term in model.terms_])
    pulls = model.transform(X).T @ residual / len(X) / (alpha * weights)
    assert len(coef) > 1
    np.testing.assert_allclose(pulls, coef / np.linalg.norm(coef, axis=1)[:, None], atol=0.03)


def test_parts_of_dates_agree_with_pandas_and_are_named():
    times = pd.Series(pd.date_range("1967-11-03 01:30", periods=900, freq="31h"))
    days = ((times - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1)).to_numpy()
    in_leap_year = times.dt.day_of_year + ((times.dt.month > 2) & ~times.dt.is_leap_year)
    np.testing.assert_array_equal(calendar.weekday(days), times.dt.day_of_week)
    np.testing.assert_array_equal(calendar.time_of_day(days), times.dt.hour + 0.5)
    np.testing.assert_array_equal(calendar.time_of_year(days), in_leap_year)
    X, y = times.to_frame("when"), (times.dt.day_of_week % 3 == 0) * 1.0
    model = ECONRegressor(alpha=1e-4, random_state=0).fit(X, y)
    assert "weekday(when)" in model.formula()
    assert model.score(X, y) > 0.99


@pytest.mark.parametrize("solver", ["auto", "sgd"])
@pytest.mark.parametrize("loss", ["squared", Huber(0.5), "poisson", "gamma"], ids=str)
def test_tables_work_with_weights_gaps_and_other_losses(loss, solver, tmp_path):
    rng = np.random.default_rng(0)
    shop, x = rng.integers(40, size=800), rng.random(800)
    truth = 4 * np.exp(0.5 * rng.normal(size=40))[shop]
    X = pd.DataFrame(
        {"shop": shop.astype(str).astype(object) + "s", "x": np.where(x < 0.1, np.nan, x)}
    )
    y, weights = truth * rng.uniform(0.9, 1.1, 800), rng.uniform(0.5, 2, 800)
    model = ECONRegressor(solver=solver, loss=loss, alpha=1e-3, random_state=0).fit(X, y, weights)
    assert model.score(X, truth) > 0.95
    model.partial_fit(X[:50], y[:50])
    save(model, tmp_path / "model.json")
    assert load(tmp_path / "model.json").score(X, truth) > 0.95


def test_an_ordered_category_keeps_its_order_and_heavy_identifiers_stay_out(tmp_path):
    rng, sizes = np.random.default_rng(0), ["small", "medium", "large", "huge"]
    codes = rng.choice([0, 1, 3], 200)
    X = pd.DataFrame({"size": pd.Categorical.from_codes(codes, sizes, ordered=True)})
    X["account"] = [f"account-{i}" for i in range(200)]
    model = ECONRegressor(alpha=1e-3, random_state=0).fit(X, codes * 1.0, rng.uniform(50, 900, 200))
    assert 1.5 < model.predict(X[:1].assign(size="large"))[0] < 2.5
    save(model, tmp_path / "model.json")
    assert "account-" not in (tmp_path / "model.json").read_text()


def test_a_skewed_input_gets_a_logarithm_and_a_narrow_cluster_gets_room():
    rng = np.random.default_rng(0)
    cluster = np.r_[rng.normal(1.0, 0.01, 1500), rng.uniform(0, 10, 1500)]
    X = np.column_stack([rng.lognormal(size=3000), cluster])
    scaling = fit_closed_forms(X, np.ones(3000))
    scaled = scaling(X)
    assert np.corrcoef(scaled[:, 0], np.log(X[:, 0] + scaling.shift(0)))[0, 1] > 1 - 1e-12
    assert scaling.shift(1) is None
    # It holds half of the rows, and ranks make up half of the scale.
    assert np.ptp(scaled[:1500, 1]) == pytest.approx(0.25, abs=0.02)


def test_the_mini_batch_path_returns_a_model_when_time_is_up():
    X, y = make_friedman1(4000, random_state=0)
    model = fitted(X, y, max_time=1e-6)
    assert model.stop_reason_ == "max_time"
    assert np.isfinite(model.predict(X)).all()


def test_the_final_fit_uses_more_rows_than_the_folds(monkeypatch):
    monkeypatch.setattr(defaults, "MAX_ROWS_IN_MEMORY", 1000)
    monkeypatch.setattr(defaults, "gathered_rows", lambda n_inputs: 1000)
    rng = np.random.default_rng(0)
    X = rng.random((20_000, 2))
    truth = np.sin(6 * X[:, 0]) * X[:, 1]
    model = fitted(X, truth + rng.normal(0, 0.3, len(X)), alpha="cv")
    # Even ten fitted numbers would leave an error of 10 * 0.3**2 / 1000 on a fold's rows.
    assert np.mean((model.predict(X) - truth) ** 2) < 5e-4


def test_neighbours_agree_on_separate_classes_and_not_on_random_ones():
    X, labels = make_blobs(600, centers=[[0, 0], [20, 0], [0, 20]], random_state=0)
    assert neighbor_agreement(X, labels, 500) == 1
    assert abs(neighbor_agreement(X, np.random.default_rng(0).permutation(labels), 500)) < 0.1


def test_jitter_is_unbiased_and_follows_the_shape_of_a_class():
    rng = np.random.default_rng(0)
    labels = np.r_[np.arange(200) % 2, 2]  # the last class has one row
    X = np.column_stack([rng.random(201), labels / 2])
    jitter, rows = Jitter(X, labels, rng), np.arange(201)
    moves = np.array([jitter(rows).T - X for _ in range(400)])
    assert np.abs(moves[:, :, 1]).max() == 0  # no class varies in this input
    assert np.abs(moves[:, -1]).max() < 1e-7
    spreads = moves[:, :-1, 0].std(axis=0)
    assert spreads.min() > 1e-3 and spreads.max() < 0.05
    assert np.all(np.abs(moves[:, :-1, 0].mean(axis=0)) < 0.25 * spreads)
