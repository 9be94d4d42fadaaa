import _thread
import signal
import threading
import tracemalloc

import numpy as np
import pytest
from sklearn.datasets import make_friedman1
from sklearn.model_selection import KFold

from econ import ECONClassifier, ECONRegressor
from econ.data.rows import large
from econ.dictionaries import Family, GaussianCST, Linear, OnGrid, OnRows
from econ.estimators import progress
from econ.nonlinear import defaults
from tests.objective import objective

X, Y = make_friedman1(3000, 6, noise=1.0, random_state=0)
X_NEW, Y_NEW = make_friedman1(500, 6, random_state=1)


@pytest.fixture
def both_ways(monkeypatch):
    """Fit in memory, and then as if the rows were many."""

    def fit(estimator, *data):
        whole = type(estimator)(**estimator.get_params()).fit(*data)
        with monkeypatch.context() as patch:
            patch.setattr(defaults, "MAX_ROWS_IN_MEMORY", 100)
            patch.setattr(large, "_BLOCK_ROWS", 1300)
            return whole, estimator.fit(*data)

    return fit


@pytest.mark.parametrize("targets", [Y, np.column_stack([Y, X[:, 0] * Y])])
def test_blocks_are_exact_on_a_finite_dictionary(both_ways, targets):
    weight = np.random.default_rng(0).integers(0, 3, len(X))
    families = [Linear(), OnGrid(GaussianCST(), 2)]
    estimator = ECONRegressor(families, alpha=0.01, scaling="minmax", cv=KFold(2))
    whole, blocks = both_ways(estimator, X, targets, weight)
    np.testing.assert_allclose(blocks.predict(X_NEW), whole.predict(X_NEW), atol=1e-6)
    np.testing.assert_allclose(blocks.cv_path_["loss"][-1], whole.cv_path_["loss"][-1], rtol=1e-6)
    assert blocks.cv_error_ == pytest.approx(whole.cv_error_, rel=1e-6)
    assert blocks.stop_reason_ == "converged"
    assert blocks.dual_gap_ < 1e-8


def test_blocks_are_exact_for_several_classes_in_few_passes(both_ways, monkeypatch):
    passes, total = [], large.LocalBlocks.total
    monkeypatch.setattr(large.LocalBlocks, "total", lambda *a: passes.append(1) or total(*a))
    estimator = ECONClassifier(Linear(), alpha=0.003, scaling="minmax")
    whole, blocks = both_ways(estimator, X, np.digitize(Y, [12, 17]))
    np.testing.assert_allclose(blocks.decision_function(X), whole.decision_function(X), atol=1e-5)
    assert len(passes) < 500  # steps on a bound of the curvature take over 1,000


def test_blocks_reach_the_objective_on_a_continuous_dictionary(both_ways):
    whole, blocks = both_ways(ECONRegressor(alpha=0.003, random_state=0), X, Y)
    assert objective(blocks, X, Y) < 1.01 * objective(whole, X, Y)


def test_threads_do_not_change_the_model(both_ways):
    one, two = (
        both_ways(ECONRegressor(alpha=0.05, random_state=0, n_jobs=n), X, Y) for n in (1, 2)
    )
    assert np.array_equal(one[1].predict(X_NEW), two[1].predict(X_NEW))


class Hinges(Family):
    """One between each two values, so a single row gives none."""

    def bounds(self, n_features):
        return [0], [1]

    def evaluate(self, params, X):
        return np.maximum(X[:, :1] - params[:, 0], 0)

    def candidates(self, X):
        values = np.unique(X[:, 0])
        return (values[1:] + values[:-1])[:, None] / 2


@pytest.mark.parametrize("family", [OnRows(GaussianCST()), Hinges()])
def test_a_family_that_needs_all_rows_still_gets_them(both_ways, family):
    whole, blocks = both_ways(ECONRegressor(family, alpha=0.1), X[:300], Y[:300])
    assert whole.n_terms_
    assert np.array_equal(blocks.predict(X_NEW), whole.predict(X_NEW))


def test_a_memory_map_is_not_copied(tmp_path):
    rng = np.random.default_rng(0)
    inputs = rng.random((100_000, 200), dtype=np.float32)
    np.save(tmp_path / "X.npy", inputs)
    mapped, y = np.load(tmp_path / "X.npy", mmap_mode="r"), 2 * inputs[:, 3]
    model = ECONRegressor(Linear(), alpha=0.16).fit(inputs[:99], y[:99])  # import before measuring
    tracemalloc.start()
    model.fit(mapped, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [term.inputs for term in model.terms_] == [(3,)]
    assert peak < 0.6 * inputs.nbytes


@pytest.mark.parametrize("arguments", [{}, {"alpha": 1e-4}, {"max_terms": 8}])
def test_max_time_returns_the_best_model_so_far(monkeypatch, arguments):
    ticks = iter(range(10**6))  # each look at this clock takes one second
    monkeypatch.setattr(progress, "monotonic", lambda: next(ticks))
    model = ECONRegressor(max_time=40, random_state=0, **arguments).fit(X[:300], Y[:300])
    assert model.stop_reason_ == "max_time"
    assert next(ticks) < 45
    assert model.score(X_NEW, Y_NEW) > 0.7
    assert model.alpha_ > 0.003


def test_a_slow_start_does_not_use_up_max_time(monkeypatch):
    clock = iter([0, 4, 4, 5, 5, 8, 8])
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    timer, late = progress.Progress(10, None, 4), []
    for _ in range(3):
        timer.record(0, 0.0)
        late.append(timer.out_of_time())
    assert late == [False, False, True]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_stops_the_pass_and_keeps_the_old_model(monkeypatch, request, n_jobs):
    # A process that was started in the background ignores Ctrl-C.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    monkeypatch.setattr(defaults, "MAX_ROWS_IN_MEMORY", 100)
    monkeypatch.setattr(large, "_BLOCK_ROWS", 10)
    calls, heard = [], threading.Event()

    class Interrupting(Linear):
        def evaluate(self, params, X):
            if len(X) == 10:
                calls.append(1)
                if len(calls) == 5:
                    _thread.interrupt_main()
                heard.wait(0.002)
            return super().evaluate(params, X)

    model = ECONRegressor(Linear(), alpha=0.1, n_jobs=n_jobs).fit(X[:50], Y[:50])
    before = model.predict(X_NEW)
    with pytest.raises(KeyboardInterrupt):
        model.set_params(dictionary=Interrupting()).fit(X, Y)
    assert len(calls) < 150  # of 300 blocks in one pass
    assert np.array_equal(model.predict(X_NEW), before)
