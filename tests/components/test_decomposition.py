"""Decompositions are optima of the right size, and their errors agree with other solvers'."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import curve_fit, minimize
from scipy.special import voigt_profile
from scipy.stats import exponnorm

from benchmarks import components as benchmark
from benchmarks.data import DATA
from econ import ComponentRegressor
from econ.dictionaries import (
    DampedSinusoid,
    Decay,
    EllipticalSpot,
    Family,
    GaussianPeak,
    GaussianSpot,
    LorentzianPeak,
    Sinusoid,
    TailedPeak,
    VoigtPeak,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
x = np.linspace(0, 100, 300)
PAIR = [50.0, 40.0, 6.0, 30.0, 47.0, 7.0]
NAMES = ["amplitude", "center", "width"]


def noise(shape=300, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def peaks(x, *numbers):
    rows = np.reshape(numbers, (-1, 3))
    return sum(a * 0.5 ** ((2 * (x - c) / w) ** 2) for a, c, w in rows)


def flat(model, names, end=""):
    return model.components_[[name + end for name in names]].to_numpy().ravel()


def needs(*parts):
    return pytest.mark.skipif(not DATA.joinpath(*parts).exists(), reason="ECON_DATA lacks it")


@pytest.mark.parametrize("given", ["nothing", "weights", "errors"])
def test_values_and_covariance_are_those_of_curve_fit(given):
    sigma = np.ones(300) if given == "nothing" else 0.5 + x / 100
    y = peaks(x, *PAIR) + 3 + x / 20 + sigma * noise()
    more = {"weights": {"sample_weight": 7 / sigma**2}, "errors": {"y_error": sigma}}
    model = ComponentRegressor(baseline=1).fit(x, y, **more.get(given, {}))

    def function(x, *p):
        return peaks(x, *p[:6]) + p[6] + p[7] * x

    best, covariance = curve_fit(function, x, y, [*PAIR, 3, 0.1], sigma, given == "errors")
    np.testing.assert_allclose(flat(model, NAMES), best[:6], rtol=1e-5)
    labels = [(j, name) for j in (0, 1) for name in NAMES]
    np.testing.assert_allclose(model.covariance_.loc[labels, labels], covariance[:6, :6], rtol=5e-3)
    slope = np.sqrt(np.pi / np.log(16)) * np.array([best[2], 0, best[0]])
    error = np.sqrt(slope @ covariance[:3, :3] @ slope)
    assert model.components_.area_error[0] == pytest.approx(error, rel=1e-3)
    assert model.notes_ == []


def test_counts_reach_the_poisson_likelihood_optimum():
    y = np.random.default_rng(1).poisson(peaks(x, 12, 40, 8) + 0.5)
    model = ComponentRegressor(baseline=0, noise="poisson").fit(x, y)

    def loss(p):
        mean = peaks(x, *p[:3]) + p[3]
        return (mean - y * np.log(mean)).sum()

    best = minimize(loss, [12, 40, 8, 0.5], method="Nelder-Mead", tol=1e-9).x
    np.testing.assert_allclose(flat(model, NAMES), best[:3], rtol=1e-5)


@pytest.mark.parametrize("family", [GaussianPeak(), Decay(), DampedSinusoid()], ids=repr)
def test_noise_has_no_component(family):
    models = [ComponentRegressor(family, 0).fit(x, noise(seed=seed)) for seed in range(5)]
    assert [len(model.components_) for model in models] == [0] * 5
    assert "amplitude_error" in models[0].components_


@pytest.mark.parametrize(("unit", "size", "shift"), [(1e-9, 1e9, 0), (1e9, 1e-9, 0), (1, 1, 1e9)])
def test_units_and_order_change_nothing(unit, size, shift):
    uneven = np.random.default_rng(0).uniform(0, 100, 300)
    y = peaks(uneven, *PAIR) + noise()
    plain = ComponentRegressor(baseline=1).fit(np.sort(uneven), y[np.argsort(uneven)])
    model = ComponentRegressor(baseline=1).fit(uneven * unit + shift, y * size)
    for end, offset in ("", [0, shift, 0] * 2), ("_error", 0):
        found = (flat(model, NAMES, end) - offset) / ([size, unit, unit] * 2)
        np.testing.assert_allclose(found, flat(plain, NAMES, end), rtol=1e-3)


def test_signs():
    y = peaks(x, 20, 30, 6, -20, 70, 6) + noise()
    for sign, centers in {"auto": [30], "negative": [70], "any": [30, 70]}.items():
        assert (
            ComponentRegressor(sign=sign).fit(x, y).components_.center.round().tolist() == centers
        )


def test_shared_and_fixed_parameters():
    y = peaks(x, 50, 40, 6, 30, 45, 6, 20, 70, 6) + noise()
    model = ComponentRegressor(shared="width").fit(x, y)

    def function(x, a, b, c, d, e, f, width):
        return peaks(x, a, b, width, c, d, width, e, f, width)

    best, covariance = curve_fit(function, x, y, [50, 40, 30, 45, 20, 70, 6])
    np.testing.assert_allclose(model.components_.width, [best[6]] * 3, rtol=1e-6)
    np.testing.assert_allclose(model.components_.width_error, covariance[6, 6] ** 0.5, rtol=1e-3)
    fixed = ComponentRegressor(GaussianPeak(width=6)).fit(x, y).components_
    assert fixed[["width", "width_error"]].to_numpy().tolist() == [[6, 0]] * 3


def test_several_signals_share_their_components():
    def function(_, c1, w1, c2, w2, *a):
        return np.r_[peaks(x, a[0], c1, w1, a[1], c2, w2), peaks(x, a[2], c1, w1, a[3], c2, w2)]

    truth = [40, 6, 46, 7, 50, 8, 9, 30]
    y = function(x, *truth) + noise(600)
    best, covariance = curve_fit(function, x, y, truth)
    model = ComponentRegressor().fit(x, pd.DataFrame({"a": y[:300], "b": y[300:]}))
    names, order = ["center", "width", "amplitude_a", "amplitude_b"], [0, 1, 4, 6, 2, 3, 5, 7]
    np.testing.assert_allclose(flat(model, names), best[order], rtol=1e-5)
    errors = np.sqrt(np.diag(covariance))[order]
    np.testing.assert_allclose(flat(model, names, "_error"), errors, rtol=1e-3)


def test_complex_tones_have_signed_frequencies():
    def tones(_, *p):
        rows = np.reshape(p, (-1, 4))
        return sum(a * np.exp((2j * np.pi * f - r) * x + 1j * angle) for a, f, r, angle in rows)

    truth = [3, -0.4, 0.02, 1, 2, 0.41, 0.05, -2]
    y = tones(x, *truth) + 0.1 * (noise() + 1j * noise(seed=1))
    best, covariance = curve_fit(lambda *p: tones(*p).view(float), x, y.view(float), truth)
    model = ComponentRegressor(DampedSinusoid()).fit(x, y)
    names = ["amplitude", "frequency", "rate", "phase"]
    np.testing.assert_allclose(flat(model, names), best, rtol=1e-5)
    np.testing.assert_allclose(flat(model, names, "_error"), np.diag(covariance) ** 0.5, rtol=1e-3)
    np.testing.assert_allclose(model.predict(x), tones(x, *best), atol=1e-4)
    assert model.score(x, y) > 0.95


def test_a_decay_far_from_zero_reports_its_origin():
    table = ComponentRegressor(Decay()).fit(x + 5000, 4 * np.exp(-x / 20)).components_
    np.testing.assert_allclose(table[["amplitude", "rate", "origin"]], [[4, 0.05, 5000]])


def test_voigt_and_tailed_peaks_are_scipys():
    voigt = ComponentRegressor(VoigtPeak()).fit(x, 7 * voigt_profile(x - 40, 2, 1.5)).components_
    expected = [[7, 2 * np.sqrt(np.log(256)), 3]]
    np.testing.assert_allclose(voigt[["area", "gauss_width", "lorentz_width"]], expected)
    tailed = ComponentRegressor(TailedPeak()).fit(x, 7 * exponnorm.pdf(-x, 2.5, -60, 2)).components_
    np.testing.assert_allclose(tailed[["area", "gauss_center", "tail_length"]], [[7, 60, -5]], 1e-6)


def test_spots():
    X = np.argwhere(np.ones((24, 24))).astype(float)
    round_ones = sum(
        peaks(X[:, 0], 50, a, 4) * peaks(X[:, 1], 1, b, 4) for a, b in [(8, 9), (12, 11)]
    )
    model = ComponentRegressor(GaussianSpot(), 0).fit(X, round_ones + 5 + 0.1 * noise(len(X)))
    found = flat(model, ["center_x", "center_y", "width"])
    np.testing.assert_allclose(found, [8, 9, 4, 12, 11, 4], atol=0.02)
    tilted = peaks(X[:, 0], 50, 12, 6) * peaks(X[:, 1] - X[:, 0] / 2, 1, 6, 4)
    area = ComponentRegressor(EllipticalSpot()).fit(X, tilted).components_.area
    np.testing.assert_allclose(area, [tilted.sum()], rtol=1e-4)


def test_a_family_of_ones_own():
    class Sech(Family):
        parameter_names = ("place", "scale")

        def bounds(self, n_features):
            return [0, 0.5], [100, 20]

        def evaluate(self, params, X):
            return 1 / np.cosh((X[:, :1] - params[:, 0]) / params[:, 1])

    y = 40 / np.cosh((x - 30) / 2) - 20 / np.cosh((x - 37) / 3) + 0.1 * noise()
    model = ComponentRegressor(Sech(), random_state=0).fit(x, y)
    found = flat(model, ["amplitude", "place", "scale"])
    np.testing.assert_allclose(found, [40, 30, 2, -20, 37, 3], rtol=0.01)


def test_each_peak_gets_its_family():
    y = peaks(x, 50, 30, 6) + 40 / (1 + ((x - 60) / 3) ** 2) + 30 * np.exp(-x / 25) + 0.3 * noise()
    model = ComponentRegressor([GaussianPeak(), LorentzianPeak(), Decay()]).fit(x, y)
    assert model.components_.family.tolist() == ["GaussianPeak", "LorentzianPeak", "Decay"]


@pytest.mark.parametrize(
    ("family", "y", "better"),
    [
        (GaussianPeak(), 300 / (1 + ((x - 50) / 3) ** 2), "LorentzianPeak"),
        (GaussianPeak(), 3000 * exponnorm.pdf(x, 2, 40, 2), "TailedPeak"),
        (Sinusoid(), 30 * np.exp(-x / 30) * np.cos(2 * x), "DampedSinusoid"),
    ],
)
def test_a_wrong_shape_is_named_and_not_piled_up(family, y, better):
    with pytest.warns(UserWarning, match=f"misfits.*{better} fits better"):
        model = ComponentRegressor(family, 0).fit(x, y + noise())
    assert model.components_["flags"].tolist() == ["shape misfits"]
    assert model.better_family_ == better


def test_flags():
    y = peaks(x, 50, 101, 10) + noise()
    assert (
        "center at bound"
        in ComponentRegressor(None, None, 1).fit(x, y / 5 + noise(seed=2)).components_["flags"][0]
    )
    close = peaks(x, 50, 48, 10, 50, 52, 10) + noise()
    flags = ComponentRegressor(n_components=2).fit(x, close).components_["flags"]
    assert flags.tolist() == ["not resolved from 1", "not resolved from 0"]


def test_smoothed_noise_is_not_taken_for_peaks():
    long = np.linspace(0, 100, 1000)
    y = peaks(long, 50, 30, 5, 40, 70, 5) + 3 * gaussian_filter1d(noise(1000), 2)
    model = ComponentRegressor(baseline=0).fit(long, y)
    assert model.n_components_ == 2
    assert any("correlation" in note for note in model.notes_)


def test_a_smooth_baseline_and_a_dead_range():
    long = np.arange(1000.0)
    under = 300 + 200 * np.sin(long / 130)
    y = np.random.default_rng(0).poisson(under + peaks(long, 400, 300, 9, 150, 700, 12)) * (
        long > 30
    )
    model = ComponentRegressor(baseline="smooth", noise="poisson").fit(long, y)
    misses = flat(model, NAMES) - [400, 300, 9, 150, 700, 12]
    assert (np.abs(misses) < 3 * flat(model, NAMES, "_error")).all()
    np.testing.assert_allclose(model.predict_parts(long[31:])[1], under[31:], rtol=0.06)
    assert "31 zeros" in model.notes_[0]


def test_local_fits_of_a_long_signal_end_at_the_joint_optimum():
    long, y = benchmark.many_peaks(16, 0, "lorentzian")
    model = ComponentRegressor(LorentzianPeak(), 0).fit(long, y)

    def function(x, *p):
        return p[-1] + sum(
            a / (1 + 4 * ((x - c) / w) ** 2) for a, c, w in np.reshape(p[:-1], (-1, 3))
        )

    best, covariance = curve_fit(function, long, y, [*flat(model, NAMES), 10])
    errors = np.sqrt(np.diag(covariance))[:-1]
    assert model.n_components_ == 16
    assert (np.abs(flat(model, NAMES) - best[:-1]) < 1e-3 * errors).all()
    np.testing.assert_allclose(flat(model, NAMES, "_error"), errors, rtol=1e-3)


@needs("nist")
@pytest.mark.parametrize("name", ["Gauss3", "Lanczos1", "Lanczos3", "MGH17", "ENSO", "Eckerle4"])
def test_certified_results(name):
    x, y, certified, squares = benchmark.read_nist(name)
    with pytest.warns(UserWarning, match="misfits") if name == "Eckerle4" else nullcontext():
        model = ComponentRegressor(*benchmark.NIST[name]).fit(x, y)
    if model.n_components is None:
        found = benchmark.as_nist(model.components_)
        np.testing.assert_allclose(found[:, 0], certified[:, 0], rtol=1e-5)
        np.testing.assert_allclose(found[:, 1], certified[:, 1], rtol=5e-3)
    else:
        assert model.deviance_ <= squares * (1 + 1e-9)


@needs("signals")
def test_the_salt_pattern_has_each_main_peak_once():
    x, y = pd.read_csv(DATA / "signals" / "nacl_diffraction.csv").to_numpy().T
    with pytest.warns(UserWarning, match="Voigt"):
        model = ComponentRegressor(baseline="smooth", noise="poisson").fit(x, y)
    gaps = np.abs(np.subtract.outer(benchmark.SALT_PEAKS, model.components_.center.to_numpy()))
    assert (gaps < 0.1).sum(axis=1).tolist() == (gaps < 0.5).sum(axis=1).tolist() == [1] * 6
