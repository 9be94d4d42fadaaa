"""A user's family or maximizer is used as it was written, or refused by name."""

import numpy as np
import pytest

from econ import ECONRegressor, load, save
from econ.dictionaries import (
    CurveProduct,
    Family,
    GaussianDIAG,
    GaussianPeak,
    OnGrid,
    Perceptron,
    Polynomial,
    check_family,
)
from econ.export import export
from econ.files import ModelFileError
from econ.optimizers import Maximizer
from tests.plugins import Cosine, CosineWithGradient

X = np.linspace(0, 1, 80)[:, None]
Y = np.cos(17 * X[:, 0])


@pytest.mark.parametrize("parent", [GaussianDIAG, Perceptron, Polynomial, CosineWithGradient])
@pytest.mark.parametrize("with_gradient", [False, True])
def test_a_subclass_with_new_values_inherits_no_stale_derivative(parent, with_gradient):
    class Squared(parent):
        def evaluate(self, params, X):
            return super().evaluate(params, X) ** 2

        def weight(self, params):
            return super().weight(params) ** 2

        if with_gradient:

            def gradient(self, params, X):
                return 2 * super().evaluate(params, X)[:, :, None] * super().gradient(params, X)

    assert check_family(Squared()) is None


def test_a_subclass_with_its_own_gradient_has_it_called():
    class Own(GaussianDIAG):
        def gradient(self, params, X):
            raise ZeroDivisionError("mine")

    with pytest.raises(ZeroDivisionError, match="mine"):
        ECONRegressor(Own(), alpha=0.1).fit(X, Y)


def test_a_derivative_that_suits_any_values_is_inherited():
    class Automatic(Family):
        def gradient(self, params, X):
            raise NotImplementedError

    class Wave(Automatic):
        evaluate = Cosine.evaluate

    assert Wave.gradient is Automatic.gradient


@pytest.mark.parametrize("wrap", [lambda family: family, OnGrid])
def test_a_later_change_to_a_family_reaches_no_fitted_model(wrap):
    class Scaled(Cosine):
        def evaluate(self, params, X):
            return self.height * super().evaluate(params, X)

    family = Scaled()
    family.height = 1.0
    model = ECONRegressor(wrap(family), alpha=0.01).fit(X, Y)
    before, family.height = model.predict(X), 2.0
    assert model.n_terms_
    assert np.array_equal(model.predict(X), before)


def answering(search):
    return type("Mine", (Maximizer,), {"search": lambda self, score, *_: search(score)})()


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (lambda score: None, "search returned shape"),
        (lambda score: np.zeros(2), "search returned shape"),
        (lambda score: np.zeros((3, 1)), "search returned shape"),
        (lambda score: np.full((3, 2), np.nan), "search returned NaN"),
        (lambda score: score(np.zeros((3, 1))), r"expected \(n, 2\)"),
        (lambda score: score.climb(np.zeros((3, 1)), 2), r"expected \(n, 2\)"),
    ],
)
def test_a_maximizers_fault_is_named(search, message):
    with pytest.raises(ValueError, match=message):
        ECONRegressor(GaussianDIAG(), answering(search), alpha=0.01).fit(X, Y)


def test_a_maximizers_atoms_stay_in_the_box():
    maximizer = answering(lambda score: [[70.0, 0.0]])
    model = ECONRegressor(Cosine(), maximizer, alpha=0.01, slide=False)
    assert model.fit(X, np.cos(60 * (X[:, 0] - 0.5))).terms_[0].params.tolist() == [60, 0]


class Peak(Family):
    """Defined only on wavelengths, far from [0, 1]."""

    width = stated_width = 20.0

    def bounds(self, n_features):
        return [400], [700]

    def evaluate(self, params, X):
        return np.log(X - 300) * np.exp(-(((X - params[:, 0]) / self.width) ** 2))

    def formula(self, params, names):
        return f"log({names[0]} - 300) * exp(-(({names[0]} - {params[0]})/{self.stated_width})**2)"


def test_unscaled_families_are_tried_where_the_rows_are(tmp_path, monkeypatch):
    waves = 400 + 300 * X
    check_family(Peak(), X=waves)
    y = Peak().evaluate(np.array([[550.0]]), waves)[:, 0]
    model = ECONRegressor(Peak(), alpha=0.01, scaling="none").fit(waves, y)
    exec(export(model, "python"), exported := {})
    assert exported["predict"](waves) == pytest.approx(model.predict(waves))
    save(model, tmp_path / "peak.json")
    monkeypatch.setattr(Peak, "width", 10.0)
    with pytest.raises(ValueError, match="`formula` differs"):
        export(model, "python")
    with pytest.raises(ModelFileError, match="other values"):
        load(tmp_path / "peak.json", families=[Peak])


UNEVEN = np.r_[np.linspace(0, 1, 120), np.linspace(9, 10, 4)][:, None]


def test_a_frequency_means_the_same_on_uneven_times():
    model = ECONRegressor(Cosine(), alpha=0.04, refit=True, random_state=0)
    model.fit(UNEVEN, np.cos(4.3 * UNEVEN[:, 0]))
    assert model.terms_[0].params[0] / np.ptp(UNEVEN) == pytest.approx(4.3, rel=0.01)


@pytest.mark.parametrize(
    ("dictionary", "affine"),
    [
        (Cosine(), True),
        (OnGrid(Cosine()), True),
        (GaussianPeak(), True),
        (type("Own", (GaussianDIAG,), {})(), True),
        ([GaussianDIAG(), Cosine()], True),
        ([GaussianDIAG(), OnGrid(Perceptron())], False),
    ],
)
def test_outliers_are_drawn_in_only_for_general_purpose_families(dictionary, affine):
    scaling = ECONRegressor(dictionary, alpha=1.0).fit(UNEVEN, UNEVEN[:, 0]).model_.scaling
    scaled = scaling(UNEVEN)
    assert np.allclose(scaled / scaled.max(), UNEVEN / 10, atol=1e-6) == affine


def test_a_peak_beside_curves_keeps_the_users_units():
    rng = np.random.default_rng(0)
    rows = rng.uniform([400, 0], [700, 1], (300, 2))
    y = np.exp(-4 * np.log(2) * ((rows[:, 0] - 520) / 30) ** 2) + rng.normal(0, 0.01, 300)
    dictionary = [CurveProduct(), GaussianPeak(center=(500, 550), width=(10, 60))]
    model = ECONRegressor(dictionary, refit=True, cv=2, random_state=0).fit(rows, y)
    assert model.terms_[0].params == pytest.approx([520, 30], abs=0.3)
