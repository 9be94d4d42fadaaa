import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import Lasso

from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import GaussianDIAG, Linear
from econ.files import load, save


def wave(n, rng, low=0.0, high=1.0, phase=0.0, noise=0.1):
    X = rng.uniform(low, high, (n, 1))
    return X, np.sin(6 * X[:, 0] + phase) + noise * rng.normal(size=n)


def error(model, *where):
    X, y = wave(300, np.random.default_rng(99), *where, noise=0.0)
    return np.sqrt(np.mean((model.predict(X) - y) ** 2))


def test_with_room_for_every_row_it_solves_the_weighted_problem():
    rng = np.random.default_rng(0)
    X, weights = rng.random((90, 5)), rng.exponential(size=90)
    y = X[:, 0] - 2 * X[:, 1] + 0.3 * rng.normal(size=90)
    model = ECONRegressor(Linear(), alpha=0.01, scaling="none", half_life=30)
    for rows in np.split(np.arange(90), [1, 40, 41]):
        model.partial_fit(X[rows], y[rows], weights[rows])
    peer = Lasso(0.01, tol=1e-14).fit(X, y, weights * 0.5 ** (np.arange(90)[::-1] / 30))
    assert model.predict(X) == pytest.approx(peer.predict(X), abs=1e-9)


def test_it_tracks_a_drifting_function_with_few_terms_and_bounded_state():
    rng, terms = np.random.default_rng(0), []
    model = ECONRegressor(memory=200, half_life=40, random_state=0)
    for phase in np.linspace(0, np.pi, 25):
        terms.append(model.partial_fit(*wave(50, rng, phase=phase)).n_terms_)
    assert error(model, 0, 1, np.pi) < 0.2  # a model that did not forget would be off by 0.7
    assert max(terms) <= 12
    assert len(model._stream_.memory.X) == 200
    assert model.n_samples_seen_ == 1250
    assert 0.1 < model.cv_error_ < 0.3


@pytest.mark.parametrize("alpha", ["cv", 1e-3])
def test_new_rows_may_lie_far_outside_the_first_range(alpha):
    rng = np.random.default_rng(0)
    model = ECONRegressor(GaussianDIAG(), alpha=alpha, random_state=0)
    batches = [wave(60, rng, low, low + 1) for low in (0, 0.5, 1, -1, 2)]
    for batch in batches:
        model.partial_fit(*batch)
    at_once = clone(model).fit(*map(np.concatenate, zip(*batches, strict=True)))
    assert error(model, -1, 3) < min(0.2, 1.5 * error(at_once, -1, 3))


@pytest.mark.parametrize("factor", [1e-3, 300])
def test_alpha_comes_back_from_a_bad_value_without_folds(factor):
    rng = np.random.default_rng(0)
    model = ECONRegressor(GaussianDIAG(), memory=60, random_state=0)
    model.partial_fit(*wave(60, rng, noise=0.3))
    folds = model.cv_path_
    model.alpha_ = bad = factor * 2e-3
    for _ in range(14):
        model.partial_fit(*wave(200, rng, noise=0.3))
    assert model.cv_path_ is folds
    assert (model.alpha_ / bad) ** np.sign(1 - factor) > 10


def test_replayed_rows_do_not_lower_alpha():
    X, y = wave(60, np.random.default_rng(0), noise=0.5)
    model = ECONRegressor(GaussianDIAG(), random_state=0).partial_fit(X, y)
    alpha = model.alpha_
    for _ in range(4):
        model.partial_fit(X, y)
    assert model.alpha_ == pytest.approx(alpha)


def test_it_goes_on_from_fit_whose_rows_stay_out_of_files_and_pickles(tmp_path):
    rng = np.random.default_rng(0)
    X, y = wave(200, rng)
    curves = ECONRegressor(random_state=0).fit(X, y)
    assert curves.selection_["chosen"] == "curves"  # a stream fits their rows again, with atoms
    assert error(curves.partial_fit(X[:1], y[:1])) < 0.05
    model = ECONRegressor(solver="asd", random_state=0).fit(X, y)
    pickled = pickle.dumps(model)
    assert not any(value.tobytes() in pickled for value in y)
    save(model, tmp_path / "m.json")
    assert "Memory" not in (tmp_path / "m.json").read_text()
    alpha, row = model.alpha_, wave(1, rng)
    assert copy.deepcopy(model).partial_fit(*row).n_samples_seen_ == 201
    assert error(model.partial_fit(*row)) < 0.05
    assert (model.alpha_, model.n_samples_seen_) == (pytest.approx(alpha), 201)
    assert pickle.loads(pickle.dumps(model)).partial_fit(*row).n_samples_seen_ == 202
    for restored in (load(tmp_path / "m.json"), pickle.loads(pickled)):
        with pytest.warns(UserWarning, match="new rows alone"):
            restored.partial_fit(*row)
    assert not hasattr(model.fit(*row), "n_samples_seen_")


def test_a_saved_learner_resumes_to_the_bit(tmp_path):
    rng = np.random.default_rng(0)
    batches = [wave(30, rng, 0, 1 + i / 5) for i in range(7)]
    model = ECONRegressor(memory=60, half_life=50)
    for batch in batches[:3]:
        model.partial_fit(*batch)
    save(model, tmp_path / "m.json")
    loaded = load(tmp_path / "m.json")
    for X, y in batches[3:]:
        assert np.array_equal(
            loaded.partial_fit(X, y).predict(X), model.partial_fit(X, y).predict(X)
        )


def test_a_bad_batch_changes_nothing():
    X, y = wave(30, np.random.default_rng(0))
    model = ECONRegressor(alpha=0.01).partial_fit(X, y)
    before = pickle.dumps(model)
    for batch, cause in [
        ((X + np.inf, y), "infinity"),
        ((X, y * np.nan), "NaN"),
        ((np.hstack([X, X]), y), "2 features"),
        ((X, y[1:]), "inconsistent"),
        ((X, np.hstack([X, X])), "2 outputs"),
        ((X[:0], y[:0]), "0 sample"),
        ((X, y, np.zeros(30)), "not zero"),
    ]:
        with pytest.raises(ValueError, match=cause):
            model.partial_fit(*batch)
        assert pickle.dumps(model) == before


def test_a_stream_may_start_with_single_rows_and_a_constant_target():
    rng, model = np.random.default_rng(0), ECONRegressor(GaussianDIAG(), half_life=20)
    for _ in range(3):
        model.partial_fit(rng.random((1, 1)), [0.0])
    assert model.predict([[0.5]]).tolist() == [0.0]
    assert error(model.partial_fit(*wave(60, rng))) < 0.15


@pytest.mark.parametrize("loss", ["huber", "absolute"])
def test_a_robust_loss_keeps_its_scale_and_may_be_changed(loss):
    rng = np.random.default_rng(0)
    model = ECONRegressor(GaussianDIAG(), alpha=1e-3, random_state=0)
    model.partial_fit(*wave(100, rng)).set_params(loss=loss).partial_fit(*wave(10, rng))
    tuned, (X, y) = model.loss_, wave(40, rng)
    y[::10] += 3
    assert error(model.partial_fit(X, y)) < 0.08
    assert model.loss_ is tuned
    assert tuned.name == loss


def test_frames_keep_their_encoding():
    rng, model = np.random.default_rng(0), ECONRegressor(alpha=1e-3, random_state=0)
    for colours in (["red", "blue", "green"], ["red"], ["green", "blue"]):
        frame = pd.DataFrame({"x": rng.random(40), "colour": rng.choice(colours, 40)})
        y = frame["x"] + 2.0 * (frame["colour"] == "blue")
        model.partial_fit(frame, y)
    assert model.score(frame, y) > 0.99
    assert "colour" in model.formula()
    with pytest.warns(UserWarning, match="never be used: 'colour'"):
        ECONRegressor(alpha=0.1).partial_fit(frame.assign(colour="red"), y)


@pytest.mark.parametrize("names", [["a", "b"], ["a", "b", "c"]])
def test_classes_may_come_one_at_a_time(names):
    rng, model = np.random.default_rng(0), ECONClassifier(GaussianDIAG(), random_state=0)
    with pytest.raises(ValueError, match="classes must be passed"):
        model.partial_fit([[0.0]], ["a"])
    for code in [*range(len(names)), 0]:
        model.partial_fit(rng.normal(4 * code, 1, (25, 1)), [names[code]] * 25, classes=names)
        assert model.predict([[4.0 * code]]) == names[code]
    assert model.predict(4.0 * np.arange(len(names))[:, None]).tolist() == names
    with pytest.raises(ValueError, match="'z', which is not in classes"):
        model.partial_fit([[0.0]], ["z"])
    with pytest.raises(ValueError, match="not the same as before"):
        model.partial_fit([[0.0]], ["a"], classes=["a", "z"])
