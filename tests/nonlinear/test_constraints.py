import pickle

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import econ
from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import CurveProduct, GaussianISO, Perceptron, check_family
from econ.dictionaries.constrained import ConstrainedGaussian, ConstrainedPerceptron
from econ.export import export, to_onnx
from econ.nonlinear import defaults
from econ.optimizers import Direct
from tests.export.runners import CLOSE, check_sql, run_onnx

rng = np.random.default_rng(0)
X = rng.random((200, 4))
# The truth breaks every constraint that is tested, so a fit that could break one would.
y = np.sin(7 * X[:, 0]) + np.cos(5 * X[:, 1]) + 9 * np.prod(X[:, 1:] - 0.3, axis=1)
y += 2 * (X[:, 0] - X[:, 1])
FAR = rng.normal(0.5, 1, (400, 4)) * rng.choice([0.3, 1, 50], (400, 1))
DIRECTIONS = [1, -1, 0, 0]
SETTINGS = [
    {},
    {"solver": "sgd"},
    {"refit": True, "alpha": 0.01},
    {"loss": "huber", "max_terms": 4},
    {"maximizer": Direct(max_evaluations=40), "alpha": 0.01},
]


def regressor(**settings):
    return ECONRegressor(**{"alpha": 0.003, "random_state": 0} | settings)


def assert_monotone(function):
    for j, direction in enumerate(DIRECTIONS[:2]):
        changes = [function(FAR + step * np.eye(4)[j]) - function(FAR) for step in (1e-3, 0.2, 99)]
        assert (direction * np.array(changes)).min() > -1e-9
        assert np.abs(changes).max() > 0.01


def columns_of_terms(model):
    return [{model.encoder_.inputs[j].column for j in term.inputs} for term in model.terms_]


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_both_constraints_hold_far_beyond_the_data(settings):
    model = regressor(monotonic_cst=DIRECTIONS, interaction_cst="pairwise", **settings).fit(X, y)
    assert_monotone(model.predict)
    assert max(map(len, columns_of_terms(model))) <= 2


def test_constraints_hold_in_blocks(monkeypatch):
    monkeypatch.setattr(defaults, "MAX_ROWS_IN_MEMORY", 100)
    model = regressor(monotonic_cst=DIRECTIONS, interaction_cst="pairwise", alpha=0.01).fit(X, y)
    assert_monotone(model.predict)
    assert max(map(len, columns_of_terms(model))) <= 2


def test_a_stream_obeys_constraints_that_are_set_midway():
    model = regressor().partial_fit(X[:100], y[:100])
    model.set_params(monotonic_cst=DIRECTIONS, interaction_cst="no_interactions")
    for rows in (slice(100, 150), slice(150, 200)):
        model.partial_fit(1.1 * X[rows], y[rows])
        assert_monotone(model.predict)
        assert max(map(len, columns_of_terms(model))) == 1


def test_the_probability_of_the_second_class_is_monotone():
    labels = np.where(y > np.median(y), "yes", "no")
    model = ECONClassifier(alpha=0.001, monotonic_cst={0: 1, "x1": -1}, random_state=0)
    model.fit(X, labels)
    assert_monotone(lambda rows: model.predict_proba(rows)[:, 1])


def test_a_monotone_truth_with_interactions_is_learned():
    def truth(X):
        return np.minimum(X[:, 0], 1 - X[:, 1]) + X[:, 0] * np.sin(3 * X[:, 2])

    model = regressor(monotonic_cst=DIRECTIONS, alpha=1e-4).fit(X, truth(X))
    new = np.random.default_rng(1).random((300, 4))
    assert model.score(new, truth(new)) > 0.99


def test_no_interactions_gives_an_additive_model():
    predict = regressor(interaction_cst="no_interactions").fit(X, y).predict
    first, second = FAR[:200], FAR[200:]
    for swapped in np.eye(4, dtype=bool):
        mixed = predict(np.where(swapped, first, second)) + predict(
            np.where(swapped, second, first)
        )
        np.testing.assert_allclose(mixed, predict(first) + predict(second), atol=1e-9)


@pytest.mark.parametrize("solver", ["auto", "sgd"])
def test_unlisted_columns_form_one_more_set(solver):
    terms = columns_of_terms(regressor(interaction_cst=[{0, 1}], solver=solver).fit(X, y))
    assert all(term <= {0, 1} or term <= {2, 3} for term in terms)
    assert {2, 3} in terms


def mixed_table():
    """Return a frame that invites tables, a pair table, parts of a date and a log warp."""
    rng = np.random.default_rng(0)
    a, b, day, grade, count = (rng.integers(n, size=900) for n in (12, 10, 60, 4, 30))
    frame = pd.DataFrame(
        {
            "a": pd.Categorical(a),
            "b": pd.Categorical(b),
            "day": np.datetime64("2020-01-01") + day.astype("m8[D]"),
            "grade": pd.Categorical.from_codes(grade, ["low", "fair", "good", "best"], True),
            "count": count,
            "income": rng.lognormal(size=900),
        }
    )
    target = 2 * rng.normal(size=(12, 10))[a, b] + rng.normal(size=30)[count] + (day % 7 == 0)
    return frame, target + day / 30 + grade / 2 + grade % 2 + count / 10 + np.log(frame.income)


FRAME, TARGET = mixed_table()
RISING = dict.fromkeys(["day", "grade", "count", "income"], 1)


def assert_rising(function):
    for name in RISING:
        values = FRAME[name].drop_duplicates().sort_values()
        curve = function(FRAME.iloc[[0] * len(values)].assign(**{name: values.array}))
        assert np.diff(curve).min() > -1e-9 and curve[-1] > curve[0]


def test_tables_and_parts_of_dates_obey_the_constraints():
    model = regressor(max_terms=12, alpha=5e-4, solver="sgd").fit(FRAME, TARGET)
    tables = zip(model.terms_, columns_of_terms(model), strict=True)
    assert {0, 1} in [columns for term, columns in tables if isinstance(term.family, CurveProduct)]
    model.set_params(monotonic_cst=RISING, interaction_cst="no_interactions").fit(FRAME, TARGET)
    assert max(map(len, columns_of_terms(model))) == 1
    assert_rising(model.predict)
    assert model.model_.scaling.shift(model.model_.scaling.n_inputs - 1) is not None
    new = FRAME[:30].assign(income=np.linspace(-5, 500, 30))
    expected = model.predict(new)
    check_sql(model, new, expected)
    np.testing.assert_allclose(run_onnx(to_onnx(model), new)["prediction"], expected, **CLOSE)
    parts = model.contributions(new, by="column")
    np.testing.assert_allclose(parts.sum(axis=1) + model.baseline_, expected, **CLOSE)


@pytest.mark.parametrize("solver", ["auto", "sgd"])
def test_constraints_hold_on_dask(solver):
    model = regressor(monotonic_cst=RISING, interaction_cst="no_interactions", solver=solver)
    with dask.config.set(scheduler="synchronous"):
        model.set_params(alpha=0.01).fit(dd.from_pandas(FRAME, 2), dd.from_pandas(TARGET, 2))
    assert max(map(len, columns_of_terms(model))) == 1
    assert_rising(model.predict)


def test_a_stream_of_classes_obeys_the_constraints():
    model = ECONClassifier(
        alpha=0.002, monotonic_cst=RISING, interaction_cst="no_interactions", random_state=0
    )
    for rows in (slice(600), slice(600, 620)):
        model.partial_fit(FRAME[rows], (TARGET.median() < TARGET)[rows], [False, True])
        assert max(map(len, columns_of_terms(model))) == 1
        assert_rising(model.decision_function)


def test_a_constrained_model_is_saved_and_exported(tmp_path):
    model = regressor(monotonic_cst={"x0": 1, "x1": -1}, interaction_cst=[{0, 1, 2}])
    model.set_params(solver="asd").fit(X, y)
    assert "min(" in model.formula() or "max(" in model.formula()
    econ.save(model, tmp_path / "model.json")
    for copy in (econ.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert copy.get_params() == model.get_params()
        np.testing.assert_array_equal(copy.predict(FAR), model.predict(FAR))
    scope = {}
    exec(export(model, "python"), scope)
    np.testing.assert_allclose(scope["predict"](FAR), model.predict(FAR), atol=1e-8)


@pytest.mark.parametrize("kind", [ConstrainedGaussian, ConstrainedPerceptron])
def test_the_families_pass_the_common_checks(kind):
    check_family(kind(directions=(1, -1, 0)), n_features=3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"monotonic_cst": [1, 0]}, "each of the 4 columns"),
        ({"monotonic_cst": [2, 0, 0, 0]}, "-1, 0 or 1, got 2 for 'x0'"),
        ({"monotonic_cst": {"age": 1}}, "'age', which is not a column"),
        ({"monotonic_cst": DIRECTIONS, "positive": True}, "positive=True"),
        ({"monotonic_cst": DIRECTIONS, "dictionary": GaussianISO()}, "with GaussianISO"),
        ({"interaction_cst": "pairwise", "dictionary": Perceptron(thesis=True)}, "thesis=True"),
        ({"interaction_cst": "pairs"}, "'no_interactions', 'pairwise'"),
        ({"interaction_cst": [0, 1]}, "list of sets"),
        ({"interaction_cst": [[0, 4]]}, "4, which is not a column"),
    ],
)
def test_bad_constraints_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        regressor(**settings).fit(X, y)


def test_what_has_no_order_cannot_be_monotone():
    with pytest.raises(ValueError, match="needs two classes, got 3"):
        ECONClassifier(monotonic_cst=DIRECTIONS).fit(X, np.arange(200) % 3)
    with pytest.raises(ValueError, match="needs a single output"):
        regressor(monotonic_cst=DIRECTIONS).fit(X, np.c_[y, y])
    with pytest.raises(ValueError, match="'kind', whose categories"):
        regressor(monotonic_cst={"kind": 1}).fit(pd.DataFrame({"kind": [*"abcd"] * 50}), y)
