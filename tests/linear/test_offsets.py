"""Offsets, and the Gamma and Tweedie losses, against statsmodels and against equivalent fits."""

import dask
import dask.array as da
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit, softmax
from sklearn import config_context
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, cross_val_score

from econ import ECONRegressor
from econ.linear import FusedLasso, Lasso, SparseClassifier, SparseRegressor
from econ.linear.solvers import solvers
from econ.losses import Tweedie

RNG = np.random.default_rng(0)
X, OFFSET = RNG.normal(size=(300, 5)), RNG.normal(1, 0.7, 300)
ROWS = RNG.uniform(0.5, 2, 300)
F = X @ [0.5, -0.4, 0.2, 0, 0] + OFFSET - 1
NOISY = F + 0.3 * RNG.normal(size=300)
TARGETS = {
    "poisson": 1.0 * RNG.poisson(np.exp(F)),
    "gamma": RNG.gamma(2, 500 * np.exp(F)),
    "tweedie": RNG.gamma(RNG.poisson(np.exp(F / 2)), 500 * np.exp(F / 2)),
    "logistic": 1.0 * (RNG.random(300) < expit(F)),
}
LOG = sm.families.links.Log()
GLMS = [
    ("poisson", "poisson", sm.families.Poisson()),
    ("gamma", "gamma", sm.families.Gamma(LOG)),
    ("tweedie", "tweedie", sm.families.Tweedie(LOG, var_power=1.5)),
    ("tweedie", Tweedie(1.15), sm.families.Tweedie(LOG, var_power=1.15)),
    ("logistic", "logistic", sm.families.Binomial()),
]


@pytest.mark.parametrize(("target", "loss", "family"), GLMS, ids=[str(glm[1]) for glm in GLMS])
def test_a_glm_is_that_of_statsmodels(target, loss, family):
    y = TARGETS[target]
    glm = sm.GLM(y, sm.add_constant(X), family, offset=OFFSET, var_weights=ROWS).fit(tol=1e-13)
    model = SparseRegressor(0.0, loss).fit(X, y, ROWS, offset=OFFSET)
    assert_allclose(np.r_[model.intercept_, model.coef_], glm.params, atol=1e-6)
    assert_allclose(model.predict(X, offset=OFFSET), glm.fittedvalues, rtol=1e-5)
    assert model.objective_ == pytest.approx(glm.deviance / 2 / ROWS.sum())

    # With a penalty, statsmodels' gradient must meet the LASSO's optimality conditions.
    alpha = 0.2 * np.abs(glm.model.score(np.r_[glm.params[0], np.zeros(5)], 1.0)[1:]).max() / 375
    model = SparseRegressor(alpha, loss).fit(sparse.csr_array(X), y, ROWS, offset=OFFSET)
    gradient = glm.model.score(np.r_[model.intercept_, model.coef_], 1.0) / ROWS.sum() / alpha
    active = np.flatnonzero(model.coef_)
    assert 0 < len(active) < 5
    assert_allclose(gradient[np.r_[0, 1 + active]], [0, *np.sign(model.coef_[active])], atol=1e-6)
    assert np.abs(gradient).max() <= 1 + 1e-6


@pytest.mark.parametrize("loss", ["gamma", "tweedie"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_target_s_unit_changes_only_the_intercept(loss, unit):
    first, second = (
        SparseRegressor(loss=loss, alphas=8, eps=0.01).fit(X, factor * TARGETS[loss], offset=OFFSET)
        for factor in (1, unit)
    )
    assert_allclose(second.coef_, first.coef_, atol=1e-7)
    assert_allclose(first.coef_[:3], [0.5, -0.4, 0.2], atol=0.15)
    assert second.intercept_ - first.intercept_ == pytest.approx(np.log(unit))


@pytest.mark.parametrize("loss", ["gamma", "tweedie"])
def test_the_nonlinear_regressor_finds_a_curve(loss):
    rng = np.random.default_rng(0)
    x = rng.random((800, 1))
    mean = np.exp(np.sin(6 * x[:, 0]))
    y = 900 * rng.gamma(4 if loss == "gamma" else rng.poisson(4, 800), mean / 4)
    model = ECONRegressor(loss=loss, cv=2, random_state=0).fit(x, y)
    assert np.std(np.log(model.predict(x) / mean)) < 0.12
    assert np.mean(model.predict(x) / mean) == pytest.approx(900, rel=0.08)


@pytest.mark.parametrize(
    "model",
    [
        SparseRegressor("bic"),
        SparseRegressor(0.02, "huber"),
        SparseRegressor(0.02, "quantile"),
        FusedLasso(0.02),
        Lasso(0.02),
    ],
    ids=["squared", "huber", "quantile", "fused", "lasso"],
)
def test_with_the_identity_link_an_offset_is_subtracted_from_y(model):
    expected = model.fit(X, NOISY - OFFSET).predict(X) + OFFSET
    assert_allclose(model.fit(X, NOISY, offset=OFFSET).predict(X, offset=OFFSET), expected)
    assert model.score(X, NOISY, offset=OFFSET) == pytest.approx(r2_score(NOISY, expected))


def test_a_stream_takes_offsets():
    model = SparseRegressor(0.02).fit(X[:99], NOISY[:99], offset=OFFSET[:99])
    model.partial_fit(X[99:], NOISY[99:], offset=OFFSET[99:])
    assert_allclose(model.coef_, SparseRegressor(0.02).fit(X, NOISY - OFFSET).coef_, atol=1e-10)


def test_dask_input_takes_offsets():
    rows, y, offset = (da.from_array(part, 100) for part in (X, NOISY, OFFSET))
    expected = SparseRegressor(0.02).fit(X, NOISY - OFFSET).predict(X)
    with dask.config.set(scheduler="synchronous"):
        model = SparseRegressor(0.02).fit(rows, y, offset=offset)
        assert_allclose(model.predict(rows, offset=offset).compute(), expected + OFFSET)
        assert_allclose(model.predict(rows, offset=0).compute(), expected)
        score = model.score(rows, y, offset=offset)
    assert score == pytest.approx(r2_score(NOISY, expected + OFFSET))


def test_the_log_of_an_exposure_is_an_offset():
    y, years = TARGETS["poisson"], np.exp(OFFSET) / np.exp(OFFSET).mean()
    for rule in ("bic", "cv"):
        settings = {"alpha": rule, "loss": "poisson", "alphas": [0.2, 0.1, 0.03, 0.003]}
        splits = list(KFold(3).split(X))
        exposed = SparseRegressor(cv=splits, **settings).fit(X, y, exposure=years)
        offset = SparseRegressor(cv=splits, **settings).fit(X, y, offset=np.log(years))
        assert_allclose(offset.predict(X, offset=0), exposed.predict(X), rtol=1e-7)


@pytest.mark.parametrize("solver", solvers())
def test_each_solver_honours_an_offset_or_refuses_the_loss(solver):
    model = SparseRegressor(0.05, "poisson", solver=solver, positive=solver == "multiplicative")
    if solver not in ("asd", "hadamard", "hpcd", "lqa", "multiplicative"):
        with pytest.raises(ValueError, match=f"solver='{solver}' cannot take"):
            model.fit(X, TARGETS["poisson"], offset=OFFSET)
        return
    errors = TARGETS["poisson"] - model.fit(X, TARGETS["poisson"], offset=OFFSET).predict(
        X, offset=OFFSET
    )
    assert [errors.mean(), errors @ X[:, 0] / 300] == pytest.approx([0, 0.05], abs=1e-7)


def test_classifiers_add_the_offset_to_their_scores():
    y = TARGETS["logistic"]
    model = SparseClassifier(0.01).fit(X, y > 0, offset=OFFSET)
    expected = SparseRegressor(0.01, "logistic").fit(X, y, offset=OFFSET).predict(X, offset=OFFSET)
    assert_allclose(model.predict_proba(X, offset=OFFSET)[:, 1], expected)
    assert_allclose(expit(model.decision_function(X, offset=OFFSET)), expected)
    assert model.score(X, y > 0, offset=OFFSET) == np.mean((expected > 0.5) == y)

    offsets = X[:, :3]
    labels = (offsets + np.random.default_rng(1).gumbel(size=(300, 3))).argmax(axis=1)
    model = SparseClassifier(0.1).fit(X, labels, offset=offsets)
    assert model.n_terms_ == 0
    probabilities = model.predict_proba(X, offset=offsets)
    assert_allclose(probabilities, softmax(offsets + model.intercept_, axis=1))
    assert_allclose(probabilities.mean(axis=0), np.bincount(labels) / 300, atol=1e-8)
    with pytest.raises(ValueError, match="a column for each class"):
        model.fit(X, labels, offset=OFFSET)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("loss", ["poisson", "gamma", "tweedie"])
@pytest.mark.parametrize("scale", [1, 8])
def test_an_offset_that_explains_everything_leaves_an_empty_model(loss, scale):
    model = SparseRegressor(0.01, loss).fit(X, np.exp(scale * OFFSET), offset=scale * OFFSET)
    assert (model.n_terms_, model.stop_reason_) == (0, "converged")
    assert model.intercept_ == pytest.approx(0, abs=1e-9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("power", [1.5, 1.999])
def test_tweedie_converges_when_most_or_all_targets_are_zero(power):
    y = TARGETS["gamma"] * (X[:, 0] > 1.5)
    model = SparseRegressor(0.01, Tweedie(power)).fit(X, y)
    assert model.dual_gap_ <= 1e-6 * model.objective_
    assert model.fit(X, 0 * y).predict(X).max() < 1e-80


def test_a_forgotten_offset_warns_and_a_routed_one_arrives():
    model = SparseRegressor(0.02).fit(X, NOISY, offset=OFFSET)
    for call in (lambda: model.predict(X), lambda: model.score(X, NOISY)):
        with pytest.warns(UserWarning, match="fitted with an offset"):
            call()
    assert not hasattr(model.fit(X, NOISY), "uses_offset_")
    with config_context(enable_metadata_routing=True):
        model.set_fit_request(offset=True).set_score_request(offset=True)
        assert cross_val_score(model, X, NOISY, params={"offset": OFFSET}).min() > 0.8


@pytest.mark.parametrize(
    ("offset", "cause"),
    [
        (OFFSET[1:], r"offset has shape \(299,\), expected \(300,\)"),
        (X, "offset has shape"),
        (np.r_[0, -np.inf, OFFSET[2:]], "infinite at row position 1.*exposure of zero"),
        ("years", "offset must hold numbers"),
        (np.ma.masked_less(OFFSET, 0), "masked"),
    ],
)
def test_a_bad_offset_is_named(offset, cause):
    with pytest.raises(ValueError, match=cause):
        SparseRegressor(0.1).fit(X, NOISY, offset=offset)
    with pytest.raises(ValueError, match=cause):
        SparseRegressor(0.1).fit(X, NOISY).predict(X, offset=offset)
