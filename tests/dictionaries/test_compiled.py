"""The compiled loops against the families' own float64 values."""

import numpy as np
import pytest

from econ.dictionaries import GaussianCST, GaussianDIAG, GaussianISO, Perceptron, check_family
from econ.dictionaries.fast_sums import sums_of
from econ.dictionaries.sums import Sums
from econ.dictionaries.threads import in_parts, using_threads
from econ.optimizers import Score
from econ.optimizers.score import CompiledScore, score_of

FAMILIES = [
    GaussianCST(sigma=0.3),
    GaussianISO(factor=2.0),
    GaussianDIAG(),
    GaussianDIAG(thesis=True),
    Perceptron(cost=0.1),
    Perceptron(thesis=True),
]


def posed(family, n_rows, n_features, n_outputs, sign=0):
    rng = np.random.default_rng(n_rows)
    X, share = rng.random((n_rows, n_features)), np.full(n_rows, 1 / n_rows)
    residual = np.sin(5 * X[:, :1] + np.arange(n_outputs)) + rng.normal(0, 0.2, (n_rows, n_outputs))
    low, high = family.bounds(n_features)
    starts = family.starts(X, np.ones(n_rows), np.zeros((0, len(low))), 40, rng)
    fast = score_of(sums_of(family, X), residual, share, sign)
    assert isinstance(fast, CompiledScore)
    return fast, Score(Sums(family, X), residual, share, sign), np.clip(starts, low, high)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "case", [(30, 1, 1), (70, 1, 1), (70, 4, 1, -1), (70, 4, 1, 1), (2100, 3, 1), (1025, 3, 3)]
)
def test_scores_and_climbs_match_float64(family, case):
    fast, exact, starts = posed(family, *case)
    scale = np.abs(exact(starts)).max()
    np.testing.assert_allclose(fast(starts), exact(starts), atol=2e-5 * scale)
    # Only the signs of slopes steer a climb, so both take the same steps, but for near ties.
    same = np.isclose(fast.climb(starts, 4), exact.climb(starts, 4)).all(axis=1)
    assert same.mean() >= 0.9


@pytest.mark.parametrize("family", [GaussianDIAG(), Perceptron()])
def test_the_corners_of_the_box_neither_overflow_nor_lose_precision(family):
    fast, exact, _ = posed(family, 500, 3, 1)
    corners = np.where(np.random.default_rng(0).random((64, len(fast.low))) < 0.5, 0, 1)
    params = fast.low + corners * (fast.high - fast.low)
    np.testing.assert_allclose(fast(params), exact(params), atol=1e-5 * exact(params).max())


@pytest.mark.parametrize("kind", [GaussianDIAG, Perceptron])
def test_a_subclass_is_searched_with_its_own_weight(kind):
    class Dear(kind):
        def weight(self, params):
            return 7 * super().weight(params)

    fast, exact, starts = posed(kind(), 70, 2, 1)
    dear = score_of(sums_of(Dear(), fast.X), exact.residual, np.full(70, 1 / 70))
    plain = score_of(sums_of(kind(), fast.X), exact.residual, np.full(70, 1 / 70))
    np.testing.assert_allclose(7 * dear(starts), plain(starts), atol=1e-4 * plain(starts).max())


@pytest.mark.parametrize(("length", "width"), [(0, 5), (1, 10**7), (7, 10**5), (1000, 777)])
def test_parts_cover_the_items_once_whatever_the_threads(length, width):
    alone = in_parts(lambda part: part, length, width)
    with using_threads(3):
        assert in_parts(lambda part: part, length, width) == alone
    assert [i for part in alone for i in range(length)[part]] == list(range(length))


class OwnWeight(GaussianDIAG):
    """Compiled loops, and a weight that makes atoms dear on the right of the first input."""

    def compiled(self, n_features):
        return GaussianDIAG.compiled(self, n_features)._replace(flat_weight=1.0)

    def weight(self, params):
        return super().weight(params) * np.exp(4 * params[:, 0])


def test_the_compiled_search_takes_a_weight_of_your_own():
    check_family(OwnWeight())
    fast, exact, starts = posed(GaussianDIAG(), 300, 2, 1)
    own = score_of(sums_of(OwnWeight(), fast.X), fast.residual * fast.unit, fast.sample_weight)
    np.testing.assert_allclose(own(starts), exact(starts) / np.exp(4 * starts[:, 0]), atol=1e-3)


@pytest.mark.parametrize("loop", ["evaluate", "pullback"])
def test_check_family_finds_compiled_loops_that_disagree(loop):
    class Wrong(GaussianDIAG):
        def compiled(self, n_features):
            loops = GaussianDIAG.compiled(self, n_features)

            def shifted(X, params, *others):
                getattr(loops, loop)(X, params + 0.01, *others)

            return loops._replace(**{loop: shifted})

    with pytest.raises(ValueError, match=f"its compiled {loop} disagrees"):
        check_family(Wrong())
