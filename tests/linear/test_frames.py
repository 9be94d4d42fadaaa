"""Data frames with categories and gaps, against the same inputs encoded by hand."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import econ.linear
from econ.linear import FusedLasso, Lasso, SparseClassifier, SparseRegressor
from econ.penalties import GroupL1

RNG = np.random.default_rng(0)
SIZE, OTHER = RNG.normal(size=(2, 121))
KIND, GAP = np.resize(["a", "b", "c"], 121), np.arange(121) % 6 == 5
FRAME = pd.DataFrame({"size": np.where(GAP, np.nan, SIZE), "kind": KIND, "other": OTHER})
BY_HAND = np.column_stack(
    [np.where(GAP, np.median(SIZE[~GAP]), SIZE), GAP, *(level == KIND for level in "abc"), OTHER]
)
Y = BY_HAND @ [1, 5, 0, 3, -1, 0.5] + 0.1 * RNG.normal(size=121)
ESTIMATORS = [name for name in econ.linear.__all__ if name[0].isupper()]


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_learns_from_categories_and_gaps(name):
    model = getattr(econ.linear, name)(alpha=1e-3)
    model.set_params(**{"mu": 1e-3} if "mu" in model.get_params() else {})
    target = Y > 1 if name == "SparseClassifier" else Y
    assert model.fit(FRAME, target).score(FRAME, target) > 0.95
    assert model.n_features_in_ == 3
    assert model.coef_names_ == ["size", "size is missing", "kind=a", "kind=b", "kind=c", "other"]


@pytest.mark.parametrize("model", [Lasso(0.02), SparseRegressor(), SparseClassifier(0.02)], ids=str)
def test_the_fit_is_that_of_the_encoded_matrix(model):
    target = Y > 1 if isinstance(model, SparseClassifier) else Y
    expected = clone(model).fit(BY_HAND, target)
    assert_allclose(clone(model).fit(FRAME, target).coef_, expected.coef_, atol=1e-8)
    from_polars = clone(model).fit(pl.from_pandas(FRAME), target)
    assert_allclose(from_polars.predict(FRAME), expected.predict(BY_HAND), atol=1e-8)


def test_weights_signs_and_groups_are_given_for_the_table_s_columns():
    model = SparseRegressor(0.02, weights=[1, np.inf, 0], positive=[-1, 0, 0]).fit(FRAME, Y)
    assert (model.coef_ != 0).tolist() == [False, True, False, False, False, True]
    for weights, same in [(None, None), ([1, 2, 3], [1, 2, 3])]:
        grouped = SparseRegressor(0.1, penalty=GroupL1(1, weights)).fit(FRAME, Y)
        by_hand = SparseRegressor(0.1, penalty=GroupL1([0, 0, 1, 1, 1, 2], same)).fit(BY_HAND, Y)
        assert_allclose(grouped.coef_, by_hand.coef_, atol=1e-8)
    with pytest.raises(ValueError, match="column 1, but it holds categories"):
        SparseRegressor(0.1, positive=[0, 1, 0]).fit(FRAME, Y)


def test_differences_skip_the_indicators():
    operator = np.vstack([np.eye(6)[1:5], [-1, 0, 0, 0, 0, 1]])
    expected = FusedLasso(0.02, operator=operator).fit(BY_HAND, Y)
    assert_allclose(FusedLasso(0.02).fit(FRAME, Y).predict(FRAME), expected.predict(BY_HAND))


def test_a_gap_that_training_never_saw_is_read_as_the_mean():
    frame = pd.DataFrame({"size": SIZE, "other": OTHER})
    model = Lasso(0.01).fit(frame, Y)
    filled = frame.assign(size=np.mean(SIZE))
    assert_allclose(model.predict(frame.assign(size=np.nan)), model.predict(filled))
    model.fit(frame, Y, sample_weight=np.arange(121) < 31)
    filled = frame.assign(size=np.mean(SIZE[:31]))
    assert_allclose(model.predict(frame.assign(size=np.nan)), model.predict(filled))


@pytest.mark.parametrize("model", [Lasso(0.01), SparseRegressor()], ids=str)
def test_a_date_is_penalised_as_a_number_of_years(model):
    days = np.random.default_rng(1).integers(16000, 19000, 121)
    frame, y = pd.DataFrame({"day": days.astype("M8[D]"), "size": SIZE}), days / 1000 + SIZE / 5
    in_years = np.c_[days / 365.25, SIZE]
    expected = clone(model).fit(in_years, y).predict(in_years)
    assert_allclose(clone(model).fit(frame, y).predict(frame), expected, atol=1e-7)


def test_single_precision_and_sparse_frames_stay_so():
    frame = pd.DataFrame(BY_HAND).add_prefix("x")
    single = frame.astype("float32")
    assert Lasso(0.01).fit(single, Y).predict(single).dtype == np.float32
    model = Lasso(0.01).fit(frame.astype(pd.SparseDtype(float, 0.0)), Y)
    assert not hasattr(model, "encoder_")
    assert_allclose(model.predict(frame), Lasso(0.01).fit(frame, Y).predict(frame))


def test_a_stream_keeps_the_encoding_of_its_first_batch():
    frame = FRAME[["kind", "other"]]
    stream = SparseRegressor(0.02).partial_fit(frame[:30], Y[:30]).partial_fit(frame[30:], Y[30:])
    assert_allclose(stream.predict(frame), SparseRegressor(0.02).fit(frame, Y).predict(frame))
    with pytest.warns(UserWarning, match="first batch fixes the inputs.*'kind'"):
        SparseRegressor(0.02).partial_fit(frame[:1], Y[:1])
