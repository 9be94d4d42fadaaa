import os
import pickle
import signal

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.sizeof import sizeof
from distributed import Client, LocalCluster
from joblib import parallel_config
from sklearn.datasets import make_friedman1

from econ import ECONClassifier, ECONRegressor
from econ.data.dask import rows as cluster_rows
from econ.data.rows.sample import Sample
from econ.dictionaries import CurveProduct, GaussianCST, Linear, OnRows
from econ.linear import AdaptiveLasso, Lasso, SparseClassifier, SparseRegressor, lasso_path
from econ.nonlinear import defaults
from econ.solvers.curves import passes as curve_passes
from tests.names import input_names
from tests.objective import objective

X, Y = make_friedman1(6000, 6, noise=1.0, random_state=0)
UNEVEN = (3500, 0, 7, 2000, 493, 0)
ALPHA = 0.01


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as c,
    ):
        yield c


def lazy(array, chunks=UNEVEN):
    return da.from_array(array, chunks=(chunks, *array.shape[1:]))


@pytest.mark.parametrize("alpha", [0.05, "bic"])
def test_the_linear_model_on_workers_is_the_one_in_memory(client, alpha):
    inputs, weights = X + 1e4, np.arange(len(X)) % 3
    remote = da.from_array(inputs, chunks=(UNEVEN, 4))
    model = SparseRegressor(alpha).fit(remote, lazy(Y, 2500), weights)
    whole = SparseRegressor(alpha).fit(inputs, Y, weights)
    np.testing.assert_allclose(model.coef_, whole.coef_, atol=1e-9)
    np.testing.assert_allclose(model.predict(remote).compute(), whole.predict(inputs))
    for learner in (model, whole):
        learner.partial_fit(inputs[:3], Y[:3])
    np.testing.assert_allclose(model.coef_, whole.coef_, atol=1e-9)


def test_the_linear_model_validates_on_a_data_frame_on_workers(client):
    frame = pd.DataFrame(X, columns=list("abcdef"))
    y = X[:, 0] - 2 * X[:, 3] + np.random.default_rng(0).normal(size=len(X))
    parts = dd.from_pandas(frame.assign(y=y), npartitions=3)
    model = SparseRegressor().fit(parts.drop(columns="y"), parts["y"])
    assert model.feature_names_in_.tolist() == list("abcdef")
    assert model.cv_path_["loss"].min() == pytest.approx(0.5, rel=0.1)
    whole = SparseRegressor(model.alpha_).fit(frame, y)
    np.testing.assert_allclose(model.coef_, whole.coef_, atol=1e-9)


@pytest.mark.parametrize(
    "fit",
    [
        SparseRegressor(loss="huber").fit,
        SparseRegressor(cv=[([0], [1])]).fit,
        SparseRegressor().partial_fit,
        ECONRegressor().partial_fit,
        SparseClassifier().fit,
        AdaptiveLasso().fit,
        Lasso().fit,
        lasso_path,
    ],
)
def test_what_needs_the_rows_refuses_to_gather_them(fit):
    with pytest.raises(ValueError, match="Dask"):
        fit(lazy(X), Y)


@pytest.mark.parametrize("kind", [ECONRegressor, SparseRegressor])
def test_durations_are_not_taken_for_numbers(local, kind):
    with pytest.raises(ValueError, match="dates or durations"):
        kind().fit(lazy(X), lazy(np.arange(len(X)).astype("m8[s]")))


def test_the_scheduler_knows_how_large_the_rows_are():
    assert sizeof(Sample(X, Y[:, None], np.ones(len(X)))) > X.nbytes


def test_folds_run_on_joblibs_dask_backend(client):
    estimator = ECONRegressor(alpha=0.3, cv=2, n_jobs=2, random_state=0)
    expected = estimator.fit(X[:200], Y[:200]).cv_path_["loss"]
    with parallel_config("dask"):
        assert np.array_equal(estimator.fit(X[:200], Y[:200]).cv_path_["loss"], expected)


# These two are the last on the cluster, so that no other waits for a new worker's imports.
def test_uneven_and_empty_partitions_and_a_killed_worker(client, monkeypatch):
    passes, reduce = [], cluster_rows.reduce
    pids = list(client.run(os.getpid).values())

    def reduce_and_kill(join, parts):
        passes.append(1)
        if len(passes) == 12:
            os.kill(pids[0], signal.SIGKILL)
        return reduce(join, parts)

    monkeypatch.setattr(cluster_rows, "reduce", reduce_and_kill)
    model = ECONRegressor(alpha=ALPHA, solver="asd", random_state=0).fit(lazy(X), lazy(Y))
    assert pids[0] not in client.run(os.getpid).values()
    whole = ECONRegressor(alpha=ALPHA, solver="asd", random_state=0).fit(X, Y)
    assert objective(model, X, Y) < 1.01 * objective(whole, X, Y)
    np.testing.assert_allclose(model.predict(lazy(X)).compute(), model.predict(X), atol=1e-10)


def test_curves_are_refitted_after_a_worker_is_killed(client, monkeypatch):
    monkeypatch.setattr(defaults, "GATHERED_CURVE_ROWS", 1000)
    model = ECONRegressor(CurveProduct(), alpha=ALPHA, random_state=0)
    with dask.config.set(scheduler="synchronous"):
        expected = model.fit(lazy(X), Y).predict(X)
    victims, step_lengths = [min(client.run(os.getpid).values())], curve_passes._step_lengths

    def kill_once(*arguments):
        if victims:
            os.kill(victims.pop(), signal.SIGKILL)
        return step_lengths(*arguments)

    monkeypatch.setattr(curve_passes, "_step_lengths", kill_once)
    np.testing.assert_allclose(model.fit(lazy(X), Y).predict(X), expected, atol=1e-4)
    assert not victims


@pytest.fixture
def local():
    with dask.config.set(scheduler="synchronous"):
        yield


def test_validation_chooses_alpha_on_sorted_partitions(local):
    order = np.argsort(X[:, 0])  # it acts together with X[:, 1], which no partition shows whole
    model = ECONRegressor(random_state=0).fit(lazy(X[order], 2000), Y[order])
    X_new, y_new = make_friedman1(500, 6, random_state=1)
    assert model.score(X_new, y_new) > 0.998
    assert model.n_terms_ < 50
    assert model.cv_error_ == pytest.approx(1.0, abs=0.08)


def shops(n_rows, seed):
    """Return a table with 2,000 shops and its mean, sorted so that no partition is typical."""
    rng, effects = np.random.default_rng(seed), np.random.default_rng(9).normal(size=2000)
    (a, b), shop = rng.random((2, n_rows)), rng.integers(2000, size=n_rows)
    mean = effects[shop] / 2 + np.sin(6 * a) * b
    frame = pd.DataFrame({"a": a, "b": b, "shop": pd.Categorical(shop)})
    return frame.iloc[np.argsort(mean)].reset_index(drop=True), np.sort(mean)


@pytest.mark.parametrize("kind", ["squared", "poisson", "two outputs"])
def test_all_rows_refit_the_curves_that_a_sample_chose(local, monkeypatch, kind):
    monkeypatch.setattr(defaults, "GATHERED_CURVE_ROWS", 5000)  # it misses 160 shops
    (frame, mean), (new, truth), rng = shops(30_000, 0), shops(3000, 1), np.random.default_rng(2)
    y, weight, arguments = mean + 0.25 * rng.normal(size=30_000), 1 + np.arange(30_000) % 2, {}
    if kind == "poisson":
        offset = rng.normal(2, 0.3, size=30_000)
        y, arguments = rng.poisson(np.exp(mean + offset)), {"offset": offset}
    elif kind == "two outputs":
        y = np.c_[y, -10 * mean + 2.5 * rng.normal(size=30_000)]

    def errors(table):
        loss = "poisson" if arguments else "squared"
        model = ECONRegressor(CurveProduct(), loss=loss, random_state=0)
        model.fit(table, y, weight, **arguments)
        output = np.log(model.predict(new, offset=0)) if arguments else model.predict(new)
        return np.sqrt(np.mean((output.reshape(3000, -1)[:, 0] - truth) ** 2)), model.cv_error_

    parts = dd.from_pandas(frame, npartitions=3)
    (error, estimate), (in_memory, its_estimate) = errors(parts), errors(frame)
    assert error < 1.1 * in_memory
    if kind == "squared":
        assert estimate == pytest.approx(its_estimate, rel=0.05)
        monkeypatch.setattr(curve_passes, "_ROUNDS", 0)
        assert errors(parts)[0] > 2 * error


@pytest.mark.parametrize("size", [0.0, 0.4])
def test_a_category_that_is_too_faint_in_the_sample_gets_its_table(local, monkeypatch, size):
    monkeypatch.setattr(defaults, "GATHERED_CURVE_ROWS", 600)
    (frame, _), rng = shops(30_000, 0), np.random.default_rng(3)
    mean = 3 * frame["a"] + size * rng.normal(size=2000)[frame["shop"].astype(int)]
    model = ECONRegressor(CurveProduct(max_columns=1), alpha=0.02, random_state=0)
    model.fit(dd.from_pandas(frame, npartitions=2), mean.to_numpy() + rng.normal(size=30_000))
    assert any(2 in term.inputs for term in model.terms_) == bool(size)
    assert np.sqrt(np.mean((model.predict(frame) - mean) ** 2)) < 0.05 + 0.5 * size


def test_the_refit_keeps_a_monotone_constraint(local, monkeypatch):
    monkeypatch.setattr(defaults, "GATHERED_CURVE_ROWS", 1000)
    y = (X[:, 0] + 0.3 * np.sin(9 * X[:, 0])) * (1 + X[:, 1])
    model = ECONRegressor(CurveProduct(), alpha=1e-3, monotonic_cst={0: 1}).fit(lazy(X), y)
    curves = [model.predict(np.c_[np.full(20, x), X[:20, 1:]]) for x in np.linspace(0, 1, 50)]
    assert np.diff(curves, axis=0).min() > -1e-9 and model.score(X, y) > 0.85


def test_a_data_frame_with_weights_and_classes_is_exact(local):
    frame = pd.DataFrame(X, columns=list("abcdef"))
    frame["class"], frame["weight"] = np.where(Y > 17, "high", "low"), np.arange(len(X)) % 3
    parts = dd.from_pandas(frame, npartitions=3)
    whole, remote = (
        ECONClassifier(Linear(), alpha=0.003, scaling="minmax").fit(
            table[list("abcdef")], table["class"], table["weight"]
        )
        for table in (frame, parts)
    )
    assert list(remote.feature_names_in_) == list("abcdef")
    scores = remote.decision_function(parts[list("abcdef")]).compute()
    np.testing.assert_allclose(scores, whole.decision_function(frame.iloc[:, :6]), atol=1e-6)
    assert list(remote.predict(parts[list("abcdef")]).compute()) == list(
        whole.predict(frame.iloc[:, :6])
    )


@pytest.mark.parametrize(
    ("arguments", "data", "message"),
    [
        ({}, (lazy(X), Y[:-1]), "y has 5999 rows, but X has 6000"),
        ({}, (lazy(X), lazy(np.where(Y > 25, np.nan, Y))), "y contains NaN"),
        ({}, (lazy(np.where(X > 0.999, np.inf, X)), Y), "infinit"),
        ({}, (lazy(X), Y, -np.ones(6000)), "negative"),
        ({}, (lazy(X[:0], (0,)), Y[:0]), "no rows"),
        ({"dictionary": OnRows(GaussianCST())}, (lazy(X), Y), "OnRows"),
    ],
)
def test_bad_input_is_named(local, arguments, data, message):
    with pytest.raises(ValueError, match=message):
        ECONRegressor(**arguments).fit(*data)


def test_groups_are_refused(local):
    with pytest.raises(ValueError, match="groups None"):
        ECONRegressor().fit(lazy(X), Y, groups=np.arange(6000))


def test_a_data_frame_with_text_dates_and_missing_values(local):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"size": np.where(X[:, 1] < 0.1, np.nan, X[:, 0]), "sold": X[:, 2] > 0.5})
    frame["town"] = rng.choice(["Lille", "Lens", "Arras"], len(X))
    frame["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, len(X)), "D")
    y = frame["size"].fillna(3) + 2 * (frame["town"] == "Lens") - frame["sold"]
    y += (frame["day"] - frame["day"].min()).dt.days / 900
    parts = dd.from_pandas(frame, npartitions=3)
    model = ECONRegressor(Linear(), alpha=1e-6).fit(parts, y.to_numpy())
    np.testing.assert_allclose(model.predict(parts).compute(), y, atol=1e-3)
    with pytest.raises(ValueError, match="town"):
        model.predict(parts.drop(columns="town"))


def test_columns_are_read_as_they_are_in_memory(local):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": [f"u{i}" for i in range(len(X))]})
    frame["district"] = pd.Categorical(rng.choice([10, 20, 75, None], len(X)))
    frame["shop"] = frame["id"].where(X[:, 0] < 0.9, "main")
    y = (2.0 * (frame["district"] == 20) + (frame["shop"] == "main")).rename("price")
    parts = (dd.from_pandas(table, npartitions=2) for table in (frame, y))
    whole, remote = (
        ECONRegressor(Linear(), alpha=1e-6).fit(*data, sample_weight=2.0)
        for data in ((frame, y), parts)
    )
    assert input_names(remote) == input_names(whole)
    assert remote.target_name_ == "price"
    np.testing.assert_allclose(remote.predict(frame), y, atol=1e-3)


def test_the_linear_model_misreads_a_frame_on_no_route(local):
    frame = pd.DataFrame(X[:, :2], columns=[2020, 2021])
    coded = frame.assign(district=pd.Categorical(np.arange(len(X)) % 3))
    for fit in (
        lambda table: SparseRegressor(0.1).fit(dd.from_pandas(table, npartitions=2), Y),
        lambda table: SparseRegressor(0.1).partial_fit(table, Y),
    ):
        assert fit(frame).feature_names_in_.tolist() == ["2020", "2021"]
    # Categories are never taken for quantities: Dask refuses them, and partial_fit encodes them.
    with pytest.raises(ValueError, match="'district' of X holds text or categories"):
        SparseRegressor(0.1).fit(dd.from_pandas(coded, npartitions=2), Y)
    y = np.array([0.0, 5.0, 1.0])[np.arange(len(X)) % 3]
    assert SparseRegressor(0.01).partial_fit(coded, y).score(coded, y) > 0.99


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("dtype", ["str", "category"])
def test_no_level_of_a_category_is_lost(local, dtype):
    rng = np.random.default_rng(0)
    shops = np.r_[rng.integers(5000, size=12000), np.zeros(6000, int)]
    frame = pd.DataFrame({"shop": [f"s{i}" for i in shops], "x": rng.random(18000)})
    frame = frame.assign(id=frame["x"].astype(str) + "z", shop=frame["shop"].mask(shops == 7))
    frame, weights = frame.astype({"shop": dtype}), rng.choice([0, 0.5, 1], 18000)
    lazy_frame, y = dd.from_pandas(frame, npartitions=3), frame["x"].to_numpy()
    found, expected = (
        ECONRegressor(alpha=1e4, unknown="error").fit(table, y, weights).encoder_.columns
        for table in (lazy_frame, frame)
    )
    assert len(found[0].codes) > 2048
    for name in ("codes", "levels", "others", "flags_missing"):
        assert getattr(found[0], name) == getattr(expected[0], name)
    assert found[0].shares == pytest.approx(expected[0].shares)
    assert found[2].kind == expected[2].kind == "unused"


def test_labels_must_be_one_column(local):
    with pytest.raises(ValueError, match="one column of labels"):
        ECONClassifier().fit(lazy(X), X[:, :2] > 0.5)


def test_what_travels_does_not_grow_with_the_rows(local, monkeypatch):
    sizes, reduce = [], cluster_rows.reduce

    def measured(join, parts):
        sizes.append(len(pickle.dumps(result := reduce(join, parts))))
        return result

    monkeypatch.setattr(cluster_rows, "reduce", measured)
    traffic = []
    for copies in (1, 10):
        inputs = lazy(np.tile(X, (copies, 1)), 3000 * copies)
        ECONRegressor(Linear(), alpha=0.1).fit(inputs, np.tile(Y, copies))
        traffic.append((len(sizes), sum(sizes)))
        sizes.clear()
    assert traffic[0] == traffic[1]


def test_shares_of_several_classes_are_fitted_and_checked():
    shares = X[:200, :3] / X[:200, :3].sum(axis=1, keepdims=True)
    lazy = da.from_array(X[:200, :3], chunks=(100, 3))
    model = ECONRegressor(Linear(), loss="multinomial", alpha=0.02, scaling="none")
    expected = model.fit(X[:200, :3], shares).predict(X[:9, :3])
    assert model.n_terms_
    with dask.config.set(scheduler="synchronous"):
        assert model.fit(lazy, shares).predict(X[:9, :3]) == pytest.approx(expected, abs=1e-6)
        with pytest.raises(ValueError, match="sum to 1"):
            model.fit(lazy, 2 * shares)
