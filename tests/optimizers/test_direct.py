"""`Direct` with nlopt, and with SciPy where nlopt is not installed."""

import sys

import numpy as np
import pytest

from econ.dictionaries.fast_sums import sums_of
from econ.optimizers import Direct, Score
from tests.plugins import Cosine

X = np.linspace(0, 1, 80)[:, None]
NONE = np.zeros((0, 2))


@pytest.fixture(autouse=True, params=["nlopt", "scipy"])
def library(request, monkeypatch):
    if request.param == "scipy":
        monkeypatch.setitem(sys.modules, "nlopt", None)
    else:
        pytest.importorskip("nlopt")


def score_of(family):
    return Score(sums_of(family, X), np.cos(17.3 * X + 1), np.full(80, 1 / 80))


def test_it_finds_what_a_fine_grid_finds_within_its_budget():
    scored = []

    class Counted(Cosine):
        def evaluate(self, params, X):
            scored.append(len(params))
            return super().evaluate(params, X)

    score = score_of(Counted())
    grid = np.stack(np.meshgrid(*np.linspace(score.low, score.high, 200).T), -1).reshape(-1, 2)
    best, scored[:] = score(grid).max(), []
    found = Direct(400).search(score, NONE, NONE, np.random.default_rng(0))
    assert sum(scored) <= 400
    assert score(found[:1])[0] > 0.99 * best


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_error_in_a_family_reaches_the_caller(error):
    score = score_of(Cosine())

    class Failing(type(score)):
        def __call__(self, params):
            raise error

    score.__class__ = Failing
    with pytest.raises(error):
        Direct(50).search(score, NONE, NONE, np.random.default_rng(0))
