"""Encode a model as JSON values."""

import datetime
import inspect
import math
from typing import Any

import numpy as np

from econ.model.model import Model

from .arrays import write_array, write_sparse
from .checks import probe
from .errors import UnsavableError
from .plugins import KINDS, attributes, stable_name
from .types import tag_of
from .unsaved import Unsaved

_LONGEST_DESCRIPTION = 200


class Writer:
    """Encodes values. A value of a type that JSON lacks becomes an object with a ``"@type"``.

    Attributes
    ----------
    notes : list of str
        A warning for each value that could not be saved.
    """

    def __init__(self) -> None:
        self.notes: list[str] = []

    def write(self, value: Any) -> Any:
        """Encode one value, or raise `UnsavableError`."""
        if isinstance(value, np.generic) and value.dtype.kind in "mM":
            return {"@type": "array", **write_array(np.asarray(value), self.write)}
        match value.item() if isinstance(value, np.generic) else value:
            case float(number) if not math.isfinite(number):
                return {"@type": "float", "value": repr(number)}
            case (None | bool() | int() | float() | str()) as plain:
                return plain
            case list():
                return [self.write(item) for item in value]
            case tuple() if type(value) is tuple:
                return {"@type": "tuple", "items": [self.write(item) for item in value]}
            case set() | frozenset():  # sorted, so that equal models give equal files
                return {"@type": "set", "items": sorted(map(self.write, value), key=repr)}
            case dict():  # as pairs, since keys need not be text and their order matters
                return {"@type": "dict", "items": [self.write([*pair]) for pair in value.items()]}
            case np.ndarray():
                return {"@type": "array", **write_array(value, self.write)}
            case datetime.date() if type(value) in (datetime.date, datetime.datetime):
                return {"@type": type(value).__name__, "value": value.isoformat()}
            case np.random.Generator(bit_generator=np.random.PCG64() as bits):
                state = bits.state  # as text, since other readers of JSON round 128 bits
                numbers = [*state["state"].values(), state["has_uint32"], state["uinteger"]]
                return {"@type": "PCG64", "state": [str(number) for number in numbers]}
        if hasattr(value, "tocoo"):  # a SciPy sparse matrix
            return {"@type": "sparse", **write_sparse(value, self.write)}
        if (tag := tag_of(type(value))) is None:
            return self._plugin(value)
        names = inspect.signature(type(value)).parameters
        if hasattr(value, "get_params"):
            return {"@type": tag, **self._estimator(value, list(names))}
        fields = {name: self._field(value, name) for name in names}
        if isinstance(value, Model) and (probed := probe(value)):
            fields["@probe"] = self.write(probed)
        return {"@type": tag, **fields}

    def _field(self, owner: object, name: str) -> Any:
        try:
            return self.write(getattr(owner, name))
        except UnsavableError as error:
            raise UnsavableError(f"{error} in {type(owner).__name__}.{name}") from None

    def _estimator(self, estimator: Any, names: list[str]) -> dict[str, Any]:
        arguments = {}
        for name in names:
            value = getattr(estimator, name)
            try:
                arguments[name] = self.write(value)
            except UnsavableError:
                description = " ".join(repr(value).split())[:_LONGEST_DESCRIPTION]
                arguments[name] = self.write(Unsaved(description))
                self.notes.append(
                    f"{name}={description} is not saved. The loaded model predicts as this "
                    "one does; to fit it again, first pass that argument with set_params."
                )
        fitted = [name for name in vars(estimator) if is_fitted_name(name)]
        return {"arguments": arguments, "fitted": {n: self._field(estimator, n) for n in fitted}}

    def _plugin(self, plugin: Any) -> dict[str, Any]:
        name = type(plugin).__name__
        kind = next((kind for kind, (base, _) in KINDS.items() if isinstance(plugin, base)), None)
        if kind is None:
            raise UnsavableError(f"a value of type {name}")
        saved, unsaved = {}, {}
        for key, value in attributes(plugin).items():
            try:
                saved[key] = self.write(value)
            except UnsavableError:
                unsaved[key] = stable_name(value)
                self.notes.append(
                    f"{name}.{key} is not saved. To load the model, pass an instance that has "
                    f"it: load(path, {KINDS[kind][1]}=[instance])."
                )
        # A migration of a built-in class must also find the subclasses that inherit its fields.
        extends = next(filter(None, map(tag_of, type(plugin).__mro__)), None)
        head = {"@type": "plugin", "kind": kind, "name": name, "extends": extends}
        return head | {"saved": saved, "unsaved": unsaved}


def is_fitted_name(name: str) -> bool:
    """Whether `name` is that of a fitted attribute, by scikit-learn's naming rule."""
    return name.endswith("_") and not name.startswith("__")
