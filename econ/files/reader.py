"""Decode the JSON values of a model file into Python objects."""

import datetime
import inspect
import math
from typing import Any

import numpy as np

from econ.model.model import Model

from .arrays import read_array, read_sparse
from .checks import check_model, check_n_features, check_probe
from .errors import ModelFileError
from .plugins import Plugins
from .types import TYPES, class_of
from .writer import is_fitted_name

_NEWER = "A newer ECON may have written it: upgrade to load it."


class Reader:
    """The inverse of `Writer`. It builds only the classes in `TYPES` and the user's plug-ins."""

    def __init__(self, plugins: Plugins, file_size: float = math.inf) -> None:
        self._plugins, self._file_size = plugins, file_size

    def read(self, node: Any) -> Any:
        """Decode one value."""
        if isinstance(node, list):
            return [self.read(item) for item in node]
        if not isinstance(node, dict):
            return node
        fields = dict(node)
        match tag := fields.pop("@type"):
            case "float":
                return float(fields["value"])
            case "tuple":
                return tuple(self.read(fields["items"]))
            case "set":
                return set(self.read(fields["items"]))
            case "dict":
                return dict(self.read(fields["items"]))
            case "array":
                array = read_array(self.read, **fields)
                return array if array.ndim else array[()]
            case "sparse":
                return read_sparse(**self._fields(fields))
            case "date":
                return datetime.date.fromisoformat(fields["value"])
            case "datetime":
                return datetime.datetime.fromisoformat(fields["value"])
            case "PCG64":
                return _generator(*map(int, fields["state"]))
            case "plugin":
                saved = self._fields(fields["saved"])
                return self._plugins.build(fields["kind"], fields["name"], saved, fields["unsaved"])
        check_tag(tag)
        if hasattr(class_of(tag), "get_params"):
            return self._estimator(tag, **fields)
        probed = fields.pop("@probe", None)
        if tag == "Mix":
            check_n_features(fields.get("n_features"), self._file_size)
        built = self._build(tag, fields)
        if isinstance(built, Model):
            check_model(built)
        if probed is not None:
            check_probe(built, **self.read(probed))
        return built

    def read_fitted(self, tag: str, fitted: dict[str, Any]) -> dict[str, Any]:
        """Decode the fitted attributes of an estimator."""
        if invalid := [name for name in fitted if not is_fitted_name(name)]:
            raise ModelFileError(f"{invalid[0]!r} cannot be a fitted attribute of its {tag}.")
        return self._fields(fitted)

    def _fields(self, fields: dict[str, Any]) -> dict[str, Any]:
        return {name: self.read(node) for name, node in fields.items()}

    def _build(self, tag: str, fields: dict[str, Any]) -> Any:
        """Call the constructor. The file must give every argument, since defaults may change."""
        kind = class_of(tag)
        names = inspect.signature(kind).parameters.keys()
        if unknown := sorted(fields.keys() - names):
            raise ModelFileError(f"its {tag} has the unknown field {unknown[0]!r}. {_NEWER}")
        if missing := sorted(names - fields.keys()):
            raise ModelFileError(f"its {tag} lacks the field {missing[0]!r}.")
        return kind(**self._fields(fields))

    def _estimator(self, tag: str, arguments: dict[str, Any], fitted: dict[str, Any]) -> Any:
        estimator = self._build(tag, arguments)
        vars(estimator).update(self.read_fitted(tag, fitted))
        return estimator


def check_tag(tag: str) -> None:
    """Refuse a tag that is not in `TYPES`."""
    if tag not in TYPES:
        raise ModelFileError(f"it holds the unknown type {tag!r}. {_NEWER}")


def _generator(state: int, inc: int, has_uint32: int, uinteger: int) -> np.random.Generator:
    bits = np.random.PCG64(0)
    bits.state = {
        "bit_generator": "PCG64",
        "state": {"state": state, "inc": inc},
        "has_uint32": has_uint32,
        "uinteger": uinteger,
    }
    return np.random.Generator(bits)
