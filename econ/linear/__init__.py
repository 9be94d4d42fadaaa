"""The LASSO and its relatives on the columns of a matrix."""

from .lasso import Lasso
from .path import lasso_path
from .regressor import SparseRegressor

__all__ = ["Lasso", "SparseRegressor", "lasso_path"]
