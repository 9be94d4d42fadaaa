"""Prediction intervals cover the same share of quiet and of noisy rows."""

import dask
import dask.array as da
import numpy as np
import pytest
from scipy.stats import norm

from econ import ECONRegressor, load, save
from econ.dictionaries import Linear
from econ.nonlinear import defaults
from econ.nonlinear.fitting.noise_size import fit_error_sizes

NEW = np.random.default_rng(9).random((5000, 4))
NOISES = {
    "rising": lambda X: 0.1 + X[:, 0],
    "step": lambda X: np.where(X[:, 3] > 0.8, 1.0, 0.25),
    "wave": lambda X: np.exp(np.sin(6 * X[:, 2])),
    "interaction": lambda X: 0.1 + np.abs(X[:, 2] - X[:, 3]),
}


def rows(noise, n=3000, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.random((n, 4))
    return X, 5 * X[:, 1] + noise(X) * rng.normal(size=n)


def model(**arguments):
    return ECONRegressor(Linear(), random_state=0, **arguments)


def coverage_by_fifth(bounds, noise):
    """The exact probability that a new target is inside, averaged over each fifth by noise."""
    low, high = (norm.cdf(bound, 5 * NEW[:, 1], noise(NEW)) for bound in bounds)
    return (high - low)[np.argsort(noise(NEW))].reshape(5, -1).mean(axis=1)


@pytest.mark.parametrize("name", NOISES)
def test_every_fifth_is_covered(name):
    bounds = model().fit(*rows(NOISES[name])).predict_interval(NEW)
    assert coverage_by_fifth(bounds, NOISES[name]) == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("dof", [2, 100])
def test_even_noise_seldom_gets_a_curve(dof):
    rng, X = np.random.default_rng(0), NEW[:300]
    noises = (rng.standard_t(dof, (300, 1)) for _ in range(20))
    assert sum(bool(fit_error_sizes(X, X[:, :1], r, np.ones(300))[0]) for r in noises) <= 4


def test_each_output_has_its_own_widths_in_any_units_and_after_loading(tmp_path):
    X, y = rows(NOISES["rising"], 1000)
    y = np.c_[y, np.random.default_rng(3).normal(size=1000)]
    fitted = model(alpha=1e-3, cv=2).fit(X, y)
    widths = np.diff(fitted.predict_interval(NEW), axis=0)[0]
    assert np.corrcoef(widths[:, 0], NEW[:, 0])[0, 1] > 0.9
    assert np.ptp(widths[:, 1]) < 1e-12
    scaled = model(alpha=1e97, cv=2).fit(1e-100 * X, 1e100 * y)
    assert np.diff(scaled.predict_interval(1e-100 * NEW), axis=0)[0] == pytest.approx(
        1e100 * widths
    )
    save(fitted, tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert np.array_equal(loaded.predict_interval(NEW), fitted.predict_interval(NEW))
    far = np.diff(fitted.predict_interval(1e6 * (NEW - 0.5)), axis=0)[0]
    assert far.max() < 1.5 * widths.max()


def test_rows_in_blocks_and_on_dask(monkeypatch):
    noise = NOISES["rising"]
    X, y = rows(noise, 8000)
    order = np.argsort(X[:, 0])  # no single partition shows how the noise changes
    monkeypatch.setattr(defaults, "NOISE_MAX_ROWS", 1000)
    with dask.config.set(scheduler="synchronous"):
        remote = model(alpha=0.01, cv=2).fit(da.from_array(X[order], (2000, 4)), y[order])
        bounds = dask.compute(*remote.predict_interval(da.from_array(NEW, (2000, 4))))
    assert np.allclose(bounds, remote.predict_interval(NEW))
    assert coverage_by_fifth(bounds, noise) == pytest.approx(0.9, abs=0.05)
    monkeypatch.setattr(defaults, "MAX_ROWS_IN_MEMORY", 100)
    bounds = model(alpha=0.01, cv=2).fit(X, y).predict_interval(NEW)
    assert coverage_by_fifth(bounds, noise) == pytest.approx(0.9, abs=0.05)


def test_a_stream_keeps_the_shape_and_follows_the_level_of_the_noise():
    def louder(X):
        return 1.5 * NOISES["rising"](X)

    learner = model().partial_fit(*rows(NOISES["rising"], 1500))
    for seed in (1, 2):
        learner.partial_fit(*rows(louder, 250, seed))
    assert learner.intervals_.n_rows == 500
    assert coverage_by_fifth(learner.predict_interval(NEW), louder) == pytest.approx(0.9, abs=0.05)


def test_a_coverage_beyond_the_rows_is_reported(recwarn):
    fitted = model().fit(*rows(lambda X: 1.0, 39))
    widest = fitted.predict_interval(NEW, 0.95)  # 38 of the 40 gaps between 39 errors
    assert not recwarn.list
    with pytest.warns(UserWarning, match=r"39 held-out rows.* at most 95\.00%"):
        assert np.array_equal(fitted.predict_interval(NEW, 0.999), widest)


def test_repeated_values_count_as_rows(recwarn):
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(2000, 1))
    model().fit(X, rng.binomial(3, 0.3 + 0.4 * X[:, 0])).predict_interval(X, 0.99)
    assert not recwarn.list
