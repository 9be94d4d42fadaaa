import pickle

import numpy as np
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import GaussianDIAG, Linear

# These depend on how the default folds are made. They run on the defaults themselves.
ON_DEFAULTS = "equivalence_on_dense", "1sample", "1feature", "one_label", "idempotent", "_train"
# These look at what a fit changes, stores or writes to, so they need a cross-validation.
ON_TWO_FOLDS = "estimators_overwrite", "dict_unchanged", "pickle", "readonly", "partial_fit"


def settings_for(check):
    """Return the cheapest settings that a check can run on. Most only try kinds of input."""
    name = check.func.__name__
    if check.keywords.get("readonly_memmap"):  # the same check also runs on plain arrays
        return {"alpha": 0.01}
    if "sparse" in name:  # these fit once for each of ten formats
        return {"dictionary": Linear(), "alpha": 0.01}
    if any(part in name for part in ON_DEFAULTS):
        return {}
    return {"cv": 2} if any(part in name for part in ON_TWO_FOLDS) else {"alpha": 0.05}


@parametrize_with_checks([ECONRegressor(), ECONClassifier()])
def test_the_common_checks(estimator, check):
    check(clone(estimator).set_params(**settings_for(check)))


def test_pipeline_grid_search_clone_and_pickle():
    X, y = make_friedman1(150, 5, random_state=0)
    pipeline = make_pipeline(StandardScaler(), ECONRegressor(alpha=0.01, random_state=0))
    grid = {"econregressor__dictionary": [Linear(), [Linear(), GaussianDIAG()]]}
    best = GridSearchCV(pipeline, grid, cv=2).fit(X, y).best_estimator_
    assert best[-1].dictionary == [Linear(), GaussianDIAG()]
    assert np.array_equal(pickle.loads(pickle.dumps(best)).predict(X), best.predict(X))
    assert np.array_equal(clone(best).fit(X, y).predict(X), best.predict(X))
