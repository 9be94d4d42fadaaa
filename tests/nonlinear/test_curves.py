"""Products of curves, against truths that are known beforehand."""

import numpy as np
import pandas as pd
import pytest

from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import CurveProduct, GaussianDIAG, Perceptron
from econ.dictionaries.curve_product import TableFactor
from econ.losses import Quantile
from econ.penalties import ElasticNet

X, NEW = np.random.default_rng(0).random((2, 2000, 5))
NOISE = np.random.default_rng(1).normal(size=2000)


def curves(X, y, *more, kind=ECONRegressor, **arguments):
    return kind(**{"dictionary": CurveProduct(), "random_state": 0} | arguments).fit(X, y, *more)


def distance(model, truth):
    return np.sqrt(np.mean((model.predict(NEW) - truth(*NEW.T)) ** 2))


def inputs_of(model):
    return sorted(term.inputs for term in model.terms_)


def factors_of(model):
    return [factor for term in model.terms_ for factor in term.family.factors]


def wave(a, b, *_):
    return np.sin(6 * a) * (1 + b)


TRUTHS = {
    "sum": (lambda a, b, *_: np.sin(6 * a) + b**2, [(0,), (1,)]),
    "product": (wave, [(0, 1)]),
    "three": (lambda a, b, c, *_: (1 + a) * np.exp(b) * (2 + np.cos(5 * c)), [(0, 1, 2)]),
    "no single effects": (lambda a, b, *_: np.cos(6.3 * a) * np.cos(6.3 * b), [(0, 1)]),
}


@pytest.mark.parametrize("name", TRUTHS)
def test_it_finds_the_true_terms_and_no_others(name):
    truth, inputs = TRUTHS[name]
    model = curves(X, truth(*X.T) + 0.1 * NOISE)
    assert inputs_of(model) == inputs
    assert distance(model, truth) < 0.03
    assert model.cv_error_ == pytest.approx(0.1, rel=0.1)


def test_noise_gets_no_term_and_an_exact_product_is_exact():
    assert curves(X, NOISE).n_terms_ == 0
    assert distance(curves(X, X[:, :3].prod(axis=1)), lambda a, b, c, *_: a * b * c) < 1e-4


def test_a_line_goes_on_beyond_the_data_a_curve_ends_flat_and_a_step_is_sharp():
    model = curves(X, 3 * X[:, 0] + np.sin(6 * X[:, 1]) + (X[:, 2] > 0.37) + 0.1 * NOISE)
    rows = np.full((6, 5), 0.5)
    rows[:2, 0], rows[2:4, 1], rows[4:, 2] = (2, 12), (2, 12), (0.36, 0.38)
    with pytest.warns(UserWarning, match="outside"):
        rises = np.diff(model.predict(rows))[::2]
    assert rises == pytest.approx([30, 0, 1], rel=0.03, abs=1e-12)
    step = next(term for term in model.terms_ if term.inputs == (2,))
    assert np.ptp(step.family.factors[0](np.linspace(0.38, 1, 200))) < 0.04


def test_a_table_holds_shrunk_level_means_and_the_average_for_an_unseen_level():
    rng = np.random.default_rng(0)
    shops = pd.DataFrame({"shop": [f"s{k}" for k in rng.integers(250, size=2000)]})
    effects = dict(zip(np.unique(shops), rng.normal(0, 0.5, 250), strict=False))
    y = shops.shop.map(effects) + NOISE
    model = curves(shops, y)
    levels = (y - y.mean()).groupby(shops.shop).agg(["sum", "size"]).query("size > 1")
    values = model.predict(pd.DataFrame({"shop": levels.index})) - y.mean()
    # The ratio of the two variances is 4.
    np.testing.assert_allclose(values, levels["sum"] / (levels["size"] + 4), atol=0.15)
    with pytest.warns(UserWarning, match="Unseen"):
        unseen = model.predict(pd.DataFrame({"shop": ["new"]}))
    assert unseen == pytest.approx(model.predict(shops).mean(), abs=1e-3)


def test_a_number_on_a_coarse_grid_is_a_key_in_any_precision():
    step = np.random.default_rng(0).integers(300, size=(2000, 1))
    model = curves(step / 10, NOISE[step[:, 0]] + 0.3 * NOISE)
    assert [f.step for f in factors_of(model) if isinstance(f, TableFactor)] == [0.1]
    expected = model.predict(step / 10)
    np.testing.assert_allclose(model.predict(step.astype("f") * 0.1), expected, atol=1e-3)


@pytest.mark.parametrize("decimals", [0, 2, 12])
def test_an_amount_with_many_digits_is_no_key(decimals):
    family = np.arange(2000) % 400
    income = (1e4 + 8e4 * X[family, :1]).round(decimals)
    model = curves(income, NOISE[family] + 0.3 * NOISE)
    assert not any(isinstance(factor, TableFactor) for factor in factors_of(model))


def test_a_column_that_only_marks_the_groups_is_not_learnt_by_heart():
    family = np.arange(2000) % 200
    inputs, y = np.c_[family, X[:, 0]], NOISE[family] + X[:, 0] + 0.1 * NOISE
    model = ECONRegressor(CurveProduct(), random_state=0).fit(inputs, y, groups=family)
    assert inputs_of(model) == [(1,)]


def test_noise_that_grows_with_the_target_is_weighed_for():
    def truth(a, b, *_):
        return np.exp(4 * a) + np.sin(8 * b)

    y = truth(*X.T) + 0.3 * np.exp(4 * X[:, 0]) * NOISE
    quiet = NEW[NEW[:, 0] < 0.25]
    errors = curves(X, y).predict(quiet) - truth(*quiet.T)
    # With equal weights, a sine with its frequency known would have an error of about 0.19.
    assert np.std(errors) < 0.15


def test_signal_that_the_terms_cannot_hold_is_not_taken_for_noise():
    y = X[:, :3].prod(axis=1)
    model = curves(X, y, dictionary=CurveProduct(max_columns=1))
    lines = np.c_[np.ones(2000), X]
    assert np.std(y - model.predict(X)) < 1.01 * np.std(y - lines @ np.linalg.lstsq(lines, y)[0])
    assert max(map(len, inputs_of(model))) == 1


@pytest.mark.parametrize("loss", ["huber", "absolute", Quantile(0.9), "poisson", "gamma"], ids=str)
def test_other_losses(loss):
    rng, truth = np.random.default_rng(2), wave(*X.T)
    y = {"poisson": rng.poisson(np.exp(truth + 3)), "gamma": rng.gamma(25, np.exp(truth + 3) / 25)}
    model = curves(X, y.get(loss, truth + 0.2 * NOISE), loss=loss)
    found = np.log(model.predict(NEW)) - 3 if loss in y else model.predict(NEW)
    shift = 0.2 * 1.2816 if isinstance(loss, Quantile) else 0.0
    assert np.sqrt(np.mean((found - wave(*NEW.T) - shift) ** 2)) < 0.06


def test_outputs_share_a_term():
    def truth(a, b, c, *_):
        return np.c_[wave(a, b), c - 2 * wave(a, b)]

    model = curves(X, truth(*X.T) + 0.1 * np.c_[NOISE, NOISE[::-1]])
    assert inputs_of(model) == [(0, 1), (2,)]
    assert distance(model, truth) < 0.03


@pytest.mark.parametrize(
    "label",
    [lambda a, b, *_: a > 0.5, lambda a, b, *_: (a > 0.5) ^ (b > 0.5), lambda a, *_: a * 3 // 1],
)
def test_separable_classes_keep_their_terms(label):
    assert curves(X, label(*X.T), kind=ECONClassifier).score(NEW, label(*NEW.T)) > 0.98


@pytest.mark.parametrize("signs", [(1, 0), (1, 1), (-1, 1)])
def test_monotone_products_hold_beyond_the_data_too(signs):
    y = signs[0] * np.tanh(8 * X[:, 0] - 4) * (1 + X[:, 1]) + 3 * X[:, 1] + 0.3 * NOISE
    model = curves(X, y, monotonic_cst=[*signs, 0, 0, 0])
    assert model.score(X, y) > 0.95
    grid = np.full((40, 40, 5), 0.5)
    grid[..., 0], grid[..., 1] = np.meshgrid(*[np.linspace(-0.4, 1.4, 40)] * 2, indexing="ij")
    surface = model.model_(grid.reshape(-1, 5)).reshape(40, 40)
    assert all((sign * np.diff(surface, axis=k)).min() > -1e-9 for k, sign in enumerate(signs))


def test_limits_on_terms_and_signs():
    y = wave(*X.T) + X[:, 2] * X[:, 3] + X[:, 4] + 0.1 * NOISE
    assert inputs_of(model := curves(X, y, max_terms=1)) == [(0, 1)]
    assert model.stop_reason_ == "max_terms"
    assert (0, 1) not in inputs_of(curves(X, y, interaction_cst=[{0, 2, 3}]))
    assert curves(X, y, positive=True).transform(NEW).min() >= 0
    with pytest.raises(ValueError, match="penalised by its roughness"):
        curves(X, y, penalty=ElasticNet())


def test_a_few_heavy_rows_do_not_hide_the_others():
    weights = np.where(np.arange(2000) < 10, 200.0, 1.0)
    assert distance(curves(X, wave(*X.T) + 0.3 * NOISE, weights), wave) < 0.15


def test_a_wide_table_gets_its_few_columns():
    wide = np.random.default_rng(2).normal(size=(150, 600))
    model = curves(wide, 2 * wide[:, 7] + 2 * np.abs(wide[:, 500]) + 0.5 * NOISE[:150], cv=2)
    assert inputs_of(model) == [(7,), (500,)]


def test_a_trend_leaves_the_season_to_the_time_of_year():
    days = pd.date_range("2015-01-01", periods=2000)
    season = 0.3 * np.sin(2 * np.pi * days.day_of_year / 365.25)
    order = np.random.default_rng(0).permutation(2000)
    y = np.asarray(3 * np.sqrt(np.arange(2000) / 2000) + season + 0.2 * NOISE)
    model = curves(frame := pd.DataFrame({"day": days[order]}), y[order])
    assert np.std(model.effects()["time_of_year(day)",](frame) - season[order]) < 0.05


def test_alpha_orders_the_path_and_gives_the_model_again():
    y = wave(*X.T) + X[:, 2] + 0.1 * X[:, 3] + 0.1 * NOISE
    model = curves(X, y)
    again = curves(X, y, alpha=model.alpha_)
    assert inputs_of(again) == inputs_of(model) == [(0, 1), (2,), (3,)]
    assert np.std(again.predict(NEW) - model.predict(NEW)) < 0.01
    assert [curves(X, y, alpha=alpha).n_terms_ for alpha in (2, 0.1)] == [0, 2]
    steps = list(model.iter_path(X, y))
    assert [steps[0].n_terms, steps[-1].n_terms] == [0, 3]
    assert (np.diff([step.alpha for step in steps]) < 0).all()


def ridge(a, b, c, d, _):
    return np.tanh(6 * (a + b + c + d - 2))


def test_the_default_chooses_by_held_out_rows():
    rows, noise = X[:500], 0.1 * NOISE[:500]
    model = curves(rows, wave(*rows.T) + noise, dictionary=None, cv=2)
    assert (model.selection_["chosen"], inputs_of(model)) == ("curves", [(0, 1)])
    model = curves(rows, ridge(*rows.T) + noise, dictionary=None, cv=2)
    tried = model.selection_["tried"]
    assert model.selection_["chosen"] == "atoms" and distance(model, ridge) < 0.1
    assert tried["curves"]["error"] > 1.5 * tried["atoms"]["error"]
    again = curves(rows, ridge(*rows.T) + noise, dictionary=None, alpha=model.alpha_)
    assert again.selection_["chosen"] == "atoms"


def test_many_rows_try_smooth_atoms_only_if_the_residuals_call_for_them():
    rows, noise = np.vstack([X, NEW]), 0.1 * np.r_[NOISE, NOISE[::-1]]
    assert [*curves(rows, wave(*rows.T) + noise, dictionary=None).selection_["tried"]] == ["curves"]
    model = curves(rows, ridge(*rows.T) + noise, dictionary=None, alpha=1e-3)
    assert model.selection_["chosen"] == "atoms"


def test_a_list_mixes_curves_with_another_family_and_a_named_family_gets_none():
    def truth(*inputs):
        return ridge(*inputs) + (inputs[4] > 0.3)

    rows, y = X[:800], truth(*X[:800].T) + 0.1 * NOISE[:800]
    model = curves(rows, y, dictionary=[CurveProduct(), Perceptron(max_slope=30)], cv=2)
    kinds = {isinstance(term.family, CurveProduct) for term in model.terms_}
    assert kinds == {False, True} and distance(model, truth) < 0.1
    for named in ({"dictionary": GaussianDIAG()}, {"dictionary": None, "solver": "asd"}):
        model = curves(rows, y, alpha=0.05, **named)
        assert not any(isinstance(term.family, CurveProduct) for term in model.terms_)


@pytest.mark.parametrize("loss", ["poisson", "tweedie"])
@pytest.mark.parametrize("last", [0.0, 3.0])
def test_counts_that_are_all_zero_in_a_fold(loss, last):
    model = curves(X[:4], [0, 0, 0, last], loss=loss, cv=[([0, 1], [2, 3])])
    assert model.predict(X[:4]).mean() == pytest.approx(last / 4, rel=0.3, abs=1e-9)
