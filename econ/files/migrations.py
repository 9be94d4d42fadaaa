"""Migrations, which update the JSON of an older model file to the current format.

After a release, the first change to what is saved appends a function to `MIGRATIONS`. That
raises the format's version. docs/model-format.md lists the steps.
"""

from collections.abc import Callable
from typing import Any

_NO_ITEMS = {"@type": "tuple", "items": []}
# The fields that format 2 added to each tag, with the values that a file of format 1 gets. For an
# estimator, these are arguments of its constructor.
_ADDED_IN_FORMAT_2: dict[str, dict[str, Any]] = {
    "ECONRegressor": {"monotonic_cst": None, "interaction_cst": None},
    "ECONClassifier": {"monotonic_cst": None, "interaction_cst": None},
    "Mix": {"inputs": None},
    "Scaling": {"shifts": None, "copies": _NO_ITEMS},
    "table.Column": {"codes": _NO_ITEMS, "order": _NO_ITEMS, "parts": _NO_ITEMS},
    "stream.Stream": {"error_sizes": None},
    "Profile": {"interacting": None, "quantiles": None},
}


def _to_format_2(node: dict[str, Any]) -> None:
    node.get("arguments", node).update(_ADDED_IN_FORMAT_2.get(node["@type"], {}))
    if node["@type"] == "stream.Stream":
        node["candidates"] = node.pop("rivals")
    if "cv_residual_quantiles_" in node.get("fitted", ()):  # its intervals have one width
        sizes = {"@type": "tuple", "items": []}
        intervals = {"@type": "Intervals", "n_rows": None, "sizes": sizes, "quantiles": None}
        node["fitted"]["intervals_"] = intervals
    if source := node.get("fitted", {}).get("source_"):  # how `econ fit` read the training file
        source["items"].append(["spellings", {"@type": "dict", "items": []}])
    if "extends" in node:  # a user's subclass inherits the new fields
        node["saved"].update(_ADDED_IN_FORMAT_2.get(node["extends"], {}))


_GAINED_UNKNOWN = ["ECONRegressor", "ECONClassifier"] + [
    f"linear.{name}"
    for name in """
        SparseRegressor SparseClassifier COFADMM AdaptiveLasso ElasticNetL FusedLasso FusionLasso
        Garrote NonNegativeSmoothLasso RidgeI RidgeL SmoothGarrote SmoothLasso
    """.split()  # noqa: SIM905
]
# A stored model's own rule for unknown inputs is in its columns. The argument acts on new fits.
_ADDED_IN_FORMAT_3: dict[str, dict[str, Any]] = {
    "photometry.Luminaire": {"lamps": 1, "lumens": 0.0, "keywords": _NO_ITEMS},
    "photometry.Report": {"glare": _NO_ITEMS},
    **{tag: {"unknown": "average"} for tag in _GAINED_UNKNOWN},
    "FormulaRegressor": {"functions": None, "candidates": None, "loss": "squared"}
    | {"unknown": "average"},
    "formula.Candidate": {"source": "found", "form": "", "constants": _NO_ITEMS}
    | {"chi_square": None},
    "table.Encoder": {"used": None},
    "Profile": {"record": None},
    "table.Column": {"unknown": "commonest", "zone": None}
    | dict.fromkeys(("stand_in", "shares", "sample", "limits"), _NO_ITEMS),
}


def _to_format_3(node: dict[str, Any]) -> None:
    node.get("arguments", node).update(_ADDED_IN_FORMAT_3.get(node["@type"], {}))
    if node["@type"] == "FormulaRegressor" and "candidates_" in node["fitted"]:
        no_rows = {"@type": "array", "dtype": "int64", "shape": [0], "values": []}
        node["fitted"]["outliers_"] = no_rows
    if node["@type"] in ("ECONRegressor", "ECONClassifier") and "model_" in node["fitted"]:
        node["fitted"]["selection_"] = None
    if source := node.get("fitted", {}).get("source_"):  # what `econ fit` left out is not known
        for key in ("columns_left_out", "rows_left_out"):
            source["items"].append([key, {"@type": "dict", "items": []}])
    if "extends" in node:
        node["saved"].update(_ADDED_IN_FORMAT_3.get(node["extends"], {}))


# MIGRATIONS[i] takes format i + 1 to format i + 2. It is called on each JSON object that has a
# "@type", inner ones first, and edits it in place. It writes plain JSON and imports nothing, so
# that no later change of a class or a default can reach it.
MIGRATIONS: list[Callable[[dict[str, Any]], None]] = [_to_format_2, _to_format_3]


def current_version() -> int:
    """Return the version of the format that `save` writes."""
    return len(MIGRATIONS) + 1


def migrate(model: Any, version: int) -> None:
    """Bring an encoded `model` from format `version` to today's, in place."""
    for migration in MIGRATIONS[version - 1 :]:
        for node in tagged_objects(model):
            migration(node)


def tagged_objects(node: Any) -> list[dict[str, Any]]:
    """Return every object in `node` that has a ``"@type"``, inner ones first."""
    if not isinstance(node, list | dict):
        return []
    parts = node.values() if isinstance(node, dict) else node
    inner = [found for part in parts for found in tagged_objects(part)]
    return [*inner, node] if isinstance(node, dict) and "@type" in node else inner
