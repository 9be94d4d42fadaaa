"""The base class of ECON's estimators: nested arguments, routing and fitted attributes."""

import inspect
from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import get_routing_for_object

from econ.model.predictions import Predictor
from econ.model.stand_ins import fitted_encoder


class Estimator(BaseEstimator):
    """A scikit-learn estimator whose arguments may be families, losses, penalties or maximizers.

    A subclass declares each of its fitted attributes by an annotation on the class. A new fit
    discards exactly those, and keeps whatever a user or a user's subclass has stored.
    """

    n_features_in_: int
    feature_names_in_: Any

    def set_params(self, **params: Any) -> Self:
        """Set arguments, including those of a family, a loss, a penalty or a maximizer.

        Such an object is replaced by a changed copy, so other estimators that share it are not
        affected.

        Parameters
        ----------
        **params : dict
            Nested names are joined by two underscores, as in ``loss__quantile=0.9``. An item of a
            list is named by its position, as in ``dictionary__0__cost=0.5``.

        Returns
        -------
        self
        """
        current = self.get_params(deep=False)
        direct: dict[str, Any] = {}
        nested: dict[str, dict[str, Any]] = {}
        for key, value in params.items():
            name, _, rest = key.partition("__")
            if rest and name in current and _has_nested_arguments(params.get(name, current[name])):
                nested.setdefault(name, {})[rest] = value
            else:
                direct[key] = value
        for name, changes in nested.items():
            direct[name] = _with_arguments(params.get(name, current[name]), changes, name)
        return super().set_params(**direct)

    def get_metadata_routing(self) -> Any:
        """Return the metadata that this estimator requests.

        If `cv` is a splitter that requests ``groups``, then `fit` requests them too.

        Returns
        -------
        MetadataRequest
        """
        request = super().get_metadata_routing()
        cv = getattr(self, "cv", None)
        if hasattr(cv, "split") and request.fit.requests.get("groups", False) is None:
            alias = get_routing_for_object(cv).split.requests.get("groups")
            if alias:
                request.fit.add_request(param="groups", alias=alias)
        return request

    def _finish_fit(self) -> None:
        """Set what depends on the finished model. It is the last step of every fit."""
        if "encoder_" in vars(self):
            rule = getattr(self, "unknown", "average")
            self.encoder_ = fitted_encoder(Predictor.of(self), rule)

    @classmethod
    def _fitted_attributes(cls) -> set[str]:
        """Return the names that the library's own classes declare as fitted attributes."""
        ours = (kind for kind in cls.__mro__ if kind.__module__.startswith("econ."))
        return {name for kind in ours for name in inspect.get_annotations(kind) if name[-1] == "_"}


def _has_nested_arguments(value: Any) -> bool:
    """Return whether `_with_arguments` must handle `value`, because scikit-learn cannot."""
    return not hasattr(value, "set_params")


def _with_arguments(value: Any, changes: dict[str, Any], path: str) -> Any:
    """Return a copy of `value` with some arguments changed. Its constructor checks them.

    Parameters
    ----------
    value : object, list or tuple
        The arguments of a list or tuple are its items, named "0", "1" and so on.
    changes : dict
        A name may be nested, as in ``"family__cost"``.
    path : str
        How the user names `value`, for error messages.
    """
    arguments = _arguments(value)
    nested: dict[str, dict[str, Any]] = {}
    for key, new in changes.items():
        name, _, rest = key.partition("__")
        if name not in arguments:
            raise ValueError(f"Invalid parameter '{path}__{key}'. {_advice(value, path)}")
        if rest:
            nested.setdefault(name, {})[rest] = new
        else:
            arguments[name] = new
    for name, inner in nested.items():
        arguments[name] = _with_arguments(arguments[name], inner, f"{path}__{name}")
    if isinstance(value, list | tuple):
        return type(value)(arguments.values())
    return type(value)(**arguments)


def _arguments(value: Any) -> dict[str, Any]:
    """Return the arguments that would build `value` again, or none if they cannot be read."""
    if isinstance(value, list | tuple):
        return {str(position): item for position, item in enumerate(value)}
    try:
        names = inspect.signature(type(value)).parameters
        return {name: getattr(value, name) for name in names}
    except (ValueError, AttributeError):  # a built-in type, or an argument that is not stored
        return {}


def _advice(value: Any, path: str) -> str:
    if value is None or isinstance(value, str):
        return f"{path} is {value!r}. Pass an object as {path}, and then its arguments can be set."
    if isinstance(value, list | tuple):
        return f"{path} has {len(value)} items. Name one by its position, as in {path}__0."
    if names := list(_arguments(value)):
        return f"The arguments of {type(value).__name__} are {', '.join(names)}."
    return f"{type(value).__name__} does not store its arguments as attributes, or has none."
