"""Folds in worker processes, and sums on threads, give the answers of one core."""

import importlib
import os
import subprocess
import sys
import textwrap
import threading
import time
from contextlib import closing

import cloudpickle
import numpy as np
import pytest
from joblib import parallel_config
from sklearn.datasets import make_friedman1

from econ import ECONRegressor
from econ.estimators.parallel import advance_together
from econ.estimators.worker import Worker

ALPHAS = [8.0, 4.0, 2.0, 1.0]
SUMS = [[total] * 3 for total in np.cumsum(ALPHAS)]


@pytest.fixture
def worker():
    """A worker that is up, so that the next fit hands its folds over at once."""
    worker, deadline = Worker.acquire(), time.monotonic() + 120
    while not worker.ready():
        assert time.monotonic() < deadline
        time.sleep(0.01)
    worker.release(False)
    return worker


def folds(trouble=lambda fold, alpha: None):
    class Adder:  # local, like a class of a notebook
        total, home = 0.0, os.getpid()

        def advance(self, alphas):
            return [self.add(alpha) for alpha in alphas]

        def add(self, alpha):
            trouble(self, alpha)
            self.total += alpha
            return self.total, os.getpid() != self.home

    return [Adder() for _ in range(3)]


def run(steppers):
    """Return each alpha's sums, and whether the second fold was in another process."""
    steps = list(advance_together(steppers, ALPHAS, 2, lambda: 2))
    return [[total for total, _ in step] for step in steps], [step[1][1] for step in steps]


def test_a_worker_takes_its_share(worker):
    assert run(folds()) == (SUMS, [True] * 4)


def test_a_fit_that_stops_early_leaves_no_answer_to_the_next(worker):
    with closing(advance_together(folds(), [100.0] * 50, 2, lambda: 50)) as steps:
        next(steps)
    assert run(folds())[0] == SUMS


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_no_fold_goes_further_than_is_due(worker, tmp_path, backend):
    steppers = folds(lambda fold, alpha: (tmp_path / str(alpha)).touch())
    due = iter([2, 1])
    with (
        parallel_config(backend),
        closing(advance_together(steppers, ALPHAS, 2, due.__next__)) as steps,
    ):
        next(steps), next(steps)
    assert run(folds())[0] == SUMS
    assert sorted(path.name for path in tmp_path.iterdir()) == ["4.0", "8.0"]


def test_the_folds_of_a_dead_worker_run_again_at_home(worker):
    def die(fold, alpha):
        if alpha == 2 and os.getpid() != fold.home:
            os._exit(1)

    assert run(folds(die)) == (SUMS, [True, True, False, False])


def test_folds_that_cannot_be_pickled_stay_at_home(worker):
    steppers = folds()
    steppers[1].lock = threading.Lock()
    assert run(steppers) == (SUMS, [False] * 4)


def test_the_error_of_a_fold_in_a_worker_reaches_the_caller(worker):
    def fail(fold, alpha):
        if alpha == 2 and hasattr(fold, "faulty"):
            raise ZeroDivisionError("the fold's own")

    steppers = folds(fail)
    steppers[1].faulty = True
    with pytest.raises(ZeroDivisionError, match="the fold's own"):
        run(steppers)


def test_a_worker_runs_a_family_as_it_is_now(worker, tmp_path, monkeypatch):
    (tmp_path / "my_waves.py").write_text(
        "from tests.plugins import Cosine\n"
        "TOP = 5\n"
        "class Wave(Cosine):\n"
        "    def bounds(self, n_features): return [0, -3], [TOP, 3]\n"
        "    def advance(self, _): return [(self.bounds(1)[1][0], __import__('os').getpid())]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("my_waves")
    module.TOP = 60
    ((here, there),) = advance_together([module.Wave(), module.Wave()], [1.0], 2, lambda: 1)
    assert here[0] == there[0] == 60
    assert here[1] != there[1]
    assert not cloudpickle.list_registry_pickle_by_value()


def test_a_table_large_enough_for_threads_gives_one_model(worker):
    X, y = make_friedman1(5000, 5, noise=1.0, random_state=0)
    one, two = (ECONRegressor(alpha=0.02, cv=2, n_jobs=n, random_state=0).fit(X, y) for n in (1, 2))
    assert np.array_equal(one.cv_path_["loss"], two.cv_path_["loss"])
    assert np.array_equal(one.predict(X), two.predict(X))


def run_script(tmp_path, text):
    script = tmp_path / "script.py"
    script.write_text(textwrap.dedent(text))
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-W", "ignore::DeprecationWarning", script]  # of fork with threads
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_script_needs_no_main_guard_may_fork_and_ends_quietly(tmp_path):
    script = """
        import os, sys, time
        from econ import ECONRegressor
        from econ.dictionaries import Linear
        from econ.estimators.worker import Worker

        def fit():
            rows = [[x] for x in range(30)]
            return ECONRegressor(Linear(), n_jobs=2).fit(rows, range(30)).n_terms_

        print("parent", fit(), flush=True)
        worker = Worker.acquire()
        while not worker.ready():
            time.sleep(0.01)
        worker.release(False)
        if not os.fork():
            print("child", fit())
            sys.exit()
        print(os.wait()[1], Worker.acquire() is worker, "loky" in sys.modules)
    """
    assert run_script(tmp_path, script) == (0, "parent 1\nchild 1\n0 True False\n", "")


def test_a_program_without_a_console_fits_on_two_cores(tmp_path):
    script = """
        import sys
        from econ import ECONRegressor
        from econ.dictionaries import Linear

        out, sys.stdout, sys.stderr = sys.stdout, None, None
        model = ECONRegressor(Linear(), n_jobs=2, verbose=True)
        out.write(str(model.fit([[x] for x in range(30)], range(30)).n_terms_))
        out.flush()
    """
    assert run_script(tmp_path, script) == (0, "1", "")


@pytest.mark.parametrize("n_jobs", [0, 1.5, "2"])
def test_a_bad_number_of_cores_is_named(n_jobs):
    with pytest.raises(ValueError, match="n_jobs must be"):
        ECONRegressor(n_jobs=n_jobs).fit(np.eye(3), np.arange(3))
