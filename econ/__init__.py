"""Sparse nonlinear models: the LASSO over an infinite dictionary."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from econ.estimators.classifier import ECONClassifier
    from econ.estimators.regressor import ECONRegressor
    from econ.files import load, save

__version__ = "0.1.0"
__all__ = ["ECONClassifier", "ECONRegressor", "load", "save"]

# Imported at first use, so that the command line starts without scikit-learn.
_HOMES = {
    "ECONClassifier": "econ.estimators.classifier",
    "ECONRegressor": "econ.estimators.regressor",
    "load": "econ.files",
    "save": "econ.files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'econ' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
