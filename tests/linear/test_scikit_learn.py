from sklearn.utils.estimator_checks import parametrize_with_checks

from econ.linear import Lasso, SparseRegressor


@parametrize_with_checks([Lasso(), SparseRegressor(alphas=12)])
def test_the_common_checks(estimator, check):
    check(estimator)
