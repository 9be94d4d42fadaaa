"""Loading a saved model for a command.

Importing scikit-learn would take most of the time of ``econ show`` and ``econ predict``. So the
commands load only a model's fitted attributes, into a `Predictor`.
"""

from pathlib import Path
from typing import Any

from econ.dictionaries.arrays import Array
from econ.files.models import load, load_fitted
from econ.model.predictions import Predictor

_SOLID = "{} holds a photometric solid. Use `econ photometry` for it."


def load_model(path: Path, size: int | None = None) -> Predictor:
    """Return a saved model. `size` chooses another formula of a `FormulaRegressor`."""
    if size is not None:
        return Predictor.of(load_estimator(path, size))
    tag, fitted = load_fitted(path)
    if fitted is None:
        raise ValueError(_SOLID.format(path))
    return Predictor(tag.rpartition(".")[2], fitted)


def load_estimator(path: Path, size: int | None = None) -> Any:
    """Like `load_model`, but return the estimator itself."""
    model = load(path)
    if not hasattr(model, "predict"):
        raise ValueError(_SOLID.format(path))
    if size is not None and not hasattr(model, "at_size"):
        raise ValueError("--size needs a model that was fitted with --formula.")
    return model if size is None else model.at_size(size)


def require_terms(model: Predictor, path: Path) -> Predictor:
    """Return `model` if it knows enough of its training rows to be shown and drawn."""
    if model.profile_ is None:
        raise ValueError(f"{path} holds a {model.name}, which only predicts, scores and exports.")
    return model


def encoded(model: Predictor, X: Any) -> Array:
    """Return the matrix of inputs for a data frame that has the model's columns, in order."""
    return model.encoder_([values for _, values in X.items()])


def output_for(model: Predictor, X: Any, offset: Array | None) -> Array:
    """Return the model's output on such a data frame, with any `offset` added."""
    output = model.output(encoded(model, X))
    return output if offset is None else output + offset[:, None]
