import numpy as np
import pandas as pd
import pytest

from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import Linear
from econ.linear import SparseRegressor

X = np.arange(8.0)[:, None]
DATES = pd.Series(pd.date_range("2020", periods=8))


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
@pytest.mark.parametrize("kind", [ECONRegressor, SparseRegressor])
def test_targets_that_are_no_numbers_are_refused_by_name(kind, method):
    days = DATES.to_numpy()
    for y in (DATES, DATES.dt.tz_localize("UTC"), DATES.to_frame(), list(days), days - days[0]):
        with pytest.raises(ValueError, match="dates or durations"):
            getattr(kind(alpha=0.1), method)(X, y)
    for y in (list("abababab"), pd.Series(list("abababab"))):
        with pytest.raises(ValueError, match="use ECONClassifier"):
            getattr(kind(alpha=0.1), method)(X, y)


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_a_frame_of_one_column_names_the_target(method):
    model = getattr(ECONRegressor(Linear(), alpha=0.1), method)(X, pd.DataFrame({"p": X[:, 0]}))
    assert model.target_name_ == "p"
    assert str(model.formula()).startswith("p")


def test_a_stream_refuses_a_missing_label():
    with pytest.raises(ValueError, match="no label"):
        ECONClassifier().partial_fit(X, [*"abababa", np.nan], classes=["a", "b"])


def test_nothing_is_read_from_under_a_mask():
    inputs, hidden = np.arange(12.0)[:, None], np.arange(12) == 3
    masked = np.ma.array(np.arange(12) % 2, mask=hidden)
    with pytest.raises(ValueError, match="NaN"):
        ECONRegressor().fit(inputs, masked)
    with pytest.raises(ValueError, match="no label"):
        ECONClassifier().fit(inputs, masked)
    with pytest.raises(ValueError, match="masked"):
        ECONRegressor().fit(inputs, masked.data, masked)
