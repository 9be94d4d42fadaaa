"""Sparse nonlinear models: the LASSO over an infinite dictionary."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .moved import register_old_modules
from .version import __version__ as __version__

if TYPE_CHECKING:
    from econ.components.regressor import ComponentRegressor
    from econ.files import load, save
    from econ.formulas.regressor import FormulaRegressor
    from econ.nonlinear.classifier import ECONClassifier
    from econ.nonlinear.regressor import ECONRegressor
    from econ.report import write_report

__all__ = [
    "ComponentRegressor",
    "ECONClassifier",
    "ECONRegressor",
    "FormulaRegressor",
    "load",
    "save",
    "write_report",
]

# Imported at first use, so that the command line starts without scikit-learn.
_HOMES = {
    "ComponentRegressor": "econ.components.regressor",
    "ECONClassifier": "econ.nonlinear.classifier",
    "ECONRegressor": "econ.nonlinear.regressor",
    "FormulaRegressor": "econ.formulas.regressor",
    "load": "econ.files",
    "save": "econ.files",
    "write_report": "econ.report",
}

# In a checkout, two symbolic links lead to the sibling folders `dictionaries` and `optimizers`.
# Where links are not supported, as on Windows, git writes plain files in their place.
if os.path.isfile(os.path.join(__path__[0], "dictionaries")):
    __path__.append(os.path.dirname(__path__[0]))

register_old_modules()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'econ' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
