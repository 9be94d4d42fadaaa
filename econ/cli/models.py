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


def exposure_for(model: Predictor, table: Any, name: str | None, X: Any) -> Array | None:
    """Return the exposures of the rows of `X`, from the column `name` or that of the fit."""
    from econ.losses.links import LOG
    from econ.losses.loss import link_of

    from .tables import numbers_for

    if (name := name or (model.source_ or {}).get("exposure")) is None:
        if getattr(model, "uses_exposure_", False):
            raise ValueError(
                "The model was fitted with an exposure. Give its column with --exposure."
            )
        return None
    if link_of(model.loss_) is not LOG:
        raise ValueError("--exposure needs a model of rates, such as one with --loss poisson.")
    if ((values := numbers_for(table, "exposure", name, X)) < 0).any():
        raise ValueError(f"The exposure in row {table.rows[X.index][values.argmin()]} is negative.")
    return values


def labelled_rows(
    model: Predictor, table: Any, target: str | None, offset: str | None, exposure: str | None
) -> dict[str, Any]:
    """Return the keywords ``X``, ``y``, ``offset`` and ``exposure`` for a plot or a report."""
    from .tables import class_texts, examples_for, offset_for

    X, y = examples_for(model, table, target)
    if model.classes_ is not None:
        labels = dict(zip(class_texts(model), model.classes_.tolist(), strict=True))
        known = [text in labels for text in y]
        X, y = X[known], [labels[text] for text in y[known]]  # type: ignore[assignment]
    offsets, amounts = offset_for(model, table, offset, X), exposure_for(model, table, exposure, X)
    return {"X": X, "y": y, "offset": offsets, "exposure": amounts}
