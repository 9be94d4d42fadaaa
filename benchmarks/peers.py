"""The regressors that ECON is compared with, each on one thread."""

import numpy as np
from catboost import CatBoostRegressor
from fastrvm import RVR
from interpret.glassbox import ExplainableBoostingRegressor
from lightgbm import LGBMRegressor
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.model_selection import GridSearchCV, ShuffleSplit
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR


class GaussianProcess(RegressorMixin, BaseEstimator):
    """A Matern 5/2 kernel with a length for each input, tuned on 600 rows and fitted on all."""

    def fit(self, X, y):
        kernel = ConstantKernel() * Matern(np.full(X.shape[1], 3.0), nu=2.5) + WhiteKernel(0.1)
        tuned = GaussianProcessRegressor(kernel).fit(X[:600], y[:600]).kernel_
        self.process_ = GaussianProcessRegressor(tuned, optimizer=None).fit(X, y)
        return self

    def predict(self, X):
        return self.process_.predict(X)


def standardized(regressor):
    pipeline = make_pipeline(StandardScaler(), regressor)
    return TransformedTargetRegressor(pipeline, transformer=StandardScaler())


def searched(regressor, grid, cv):
    return standardized(GridSearchCV(regressor, grid, cv=cv, scoring="neg_mean_squared_error"))


def catboost(seed, **settings):
    settings = {"thread_count": 1, **settings}
    return CatBoostRegressor(random_seed=seed, verbose=0, allow_writing_files=False, **settings)


def rvm(seed):
    split = ShuffleSplit(1, test_size=0.25, random_state=seed)
    return searched(RVR(fit_intercept=True, max_iter=1500), {"gamma": [0.02, 0.07, 0.25]}, split)


PEERS = {
    "CatBoost": catboost,
    "LightGBM": lambda seed: LGBMRegressor(
        n_estimators=500, learning_rate=0.05, n_jobs=1, verbose=-1, random_state=seed
    ),
    "forest": lambda seed: RandomForestRegressor(300, max_features=0.5, random_state=seed),
    "SVM": lambda seed: searched(
        SVR(epsilon=0.05), {"C": [1, 8, 64], "gamma": [0.03, 0.12, 0.5]}, 3
    ),
    "GP": lambda seed: standardized(GaussianProcess()),
    "MLP": lambda seed: standardized(
        MLPRegressor(
            hidden_layer_sizes=(100, 100),
            early_stopping=True,
            n_iter_no_change=30,
            max_iter=1000,
            random_state=seed,
        )
    ),
    "EBM": lambda seed: ExplainableBoostingRegressor(outer_bags=1, n_jobs=1, random_state=seed),
    "RVM": rvm,
}
