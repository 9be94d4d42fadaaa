"""Export a model to ONNX: the graph's inputs, its outputs, and the steps between them."""

import math
from typing import Any

import numpy as np

from econ.estimators.warn import warn_user
from econ.model.explain.expressions import Call, Name, Number, variables
from econ.model.explain.view import unused_name
from econ.version import __version__

from .inputs import column_name
from .onnx_graph import Graph
from .program import ExportProgram

# The versions of ONNX 1.15, the first whose LabelEncoder takes float64.
_OPSETS, _IR_VERSION = {"": 20, "ai.onnx.ml": 4}, 9
# A tensor of strings has no missing value. ONNX Runtime writes None, NaN and NA as these texts.
_MISSING_TEXTS = ("", "None", "nan", "<NA>")
_MEANINGS = {
    "number": "NaN if missing.",
    "boolean": "0 or 1, or NaN if missing.",
    "date": "Days since 1970-01-01 UTC, or NaN if missing.",
    "duration": "Days, or NaN if missing.",
    "category": "The category as text, or an empty text if missing.",
}


def to_onnx_model(program: ExportProgram, offset: str) -> Any:
    """Return the ``onnx.ModelProto``. If the program takes an offset, `offset` names its input."""
    encoder, prefix = program.view.encoder, "econ/"
    while any(name.startswith(prefix) for name in [offset, *(c.name for c in encoder.columns)]):
        prefix = f"_{prefix}"
    graph = Graph(prefix)
    inputs = _read_inputs(graph, program)
    outputs = _outputs(graph, program, inputs[0].name)
    if program.offset:
        shape = ["rows"] if program.n_outputs == 1 else ["rows", program.n_outputs]
        name = unused_name(offset, encoder)
        inputs.append(_declare(graph, name, np.float64, shape, "Added before the link."))
        matrix = graph.node("Reshape", name, graph.integers(-1, program.n_outputs))
        outputs = graph.node("Add", outputs, matrix)
    if program.refusals:
        tests = (
            Call("if", (test, Number(math.nan), Number(0.0))) for test in program.refusals.values()
        )
        for tensor in map(graph.compute, tests):
            outputs = graph.node("Add", outputs, graph.node("Transpose", tensor))
    declared = []
    for name, (tensor, dtype, width) in _results(graph, program, outputs).items():
        name, shape = unused_name(name, encoder), [] if width is None else [width]
        graph.node("Reshape", tensor, graph.integers(-1, *shape), output=name)
        declared.append(_declare(graph, name, dtype, ["rows", *shape], ""))
    helper, domains = graph.onnx.helper, {node.domain for node in graph.nodes}
    return helper.make_model(
        helper.make_graph(graph.nodes, "econ", inputs, declared, graph.constants),
        opset_imports=[helper.make_opsetid(d, v) for d, v in _OPSETS.items() if d in domains],
        ir_version=_IR_VERSION,
        producer_name="econ",
        producer_version=__version__,
        doc_string=program.title,
    )


def _declare(graph: Graph, name: str, dtype: Any, shape: list[Any], meaning: str) -> Any:
    helper = graph.onnx.helper
    element = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
    return helper.make_tensor_value_info(name, element, shape, meaning)


def _read_inputs(graph: Graph, program: ExportProgram) -> list[Any]:
    """Define the variable of each column that the program needs. Return the declared inputs."""
    view, needed = program.view, set(program.columns)
    columns = view.encoder.columns
    if not view.has_column_names and all(column.kind != "category" for column in columns):
        transposed = graph.node("Transpose", "X")
        for j in program.columns:
            graph.variables[column_name(j)] = graph.node("Gather", transposed, graph.integers(j))
        return [_declare(graph, "X", np.float64, ["rows", len(columns)], _MEANINGS["number"])]
    inputs = []
    for j, column in enumerate(columns):
        if column.kind == "unused":
            continue
        name = column.name or unused_name(column_name(j), view.encoder)  # ONNX needs a name
        dtype = object if column.kind == "category" else np.float64
        inputs.append(_declare(graph, name, dtype, ["rows"], _MEANINGS[column.kind]))
        if j not in needed:
            continue
        if column.kind == "category":
            categories = program.categories(j).with_spellings(_MISSING_TEXTS)
            taken = [text for text in _MISSING_TEXTS if categories.codes[text] is not None]
            if taken and column.flags_missing:
                _warn_of_missing_text(column.name, taken)
            categories = categories.with_written_numbers()
            codes = {text: math.nan if c is None else c for text, c in categories.codes.items()}
            name = graph.lookup(name, codes, categories.unseen, object)
        graph.variables[column_name(j)] = graph.node("Unsqueeze", name, graph.integers(0))
    return inputs


def _warn_of_missing_text(column: str, taken: list[str]) -> None:
    free = [text for text in _MISSING_TEXTS if text not in taken]
    warn_user(
        f"Column {column!r} has missing values and also the category {taken[0]!r}, which is how "
        "ONNX Runtime may write a missing value. The graph reads that text as the category. "
        + (f"Pass {free[0]!r} for a missing value." if free else "Rename that category.")
    )


def _outputs(graph: Graph, program: ExportProgram, any_input: str) -> str:
    """Return the outputs before the link, of shape (n_rows, n_outputs)."""
    n_rows = graph.node("Shape", any_input, end=1)
    shape = graph.node("Concat", graph.integers(1), n_rows, axis=0)

    def row(expression: Any) -> str:
        tensor = graph.compute(expression)
        return tensor if variables(expression) else graph.node("Expand", tensor, shape)

    for step in program.steps:
        graph.variables[step.name] = row(step.expression)
    # The intercept is the coefficient of a row of ones. That also keeps ONNX Runtime from fusing
    # an atom's constant factor with the product, where it would round the factor to float32.
    ones = graph.node("Expand", graph.constant([[1.0]]), shape)
    atoms = graph.node("Concat", ones, *map(row, program.atoms), axis=0)
    coef = np.vstack([program.view.model.intercept, program.view.model.coef])
    return graph.node("Transpose", graph.node("MatMul", graph.constant(coef.T), atoms))


def _results(graph: Graph, program: ExportProgram, outputs: str) -> dict[str, tuple[str, Any, Any]]:
    """Return each result's tensor, its type, and its width (None for a vector), by name."""
    view = program.view
    width = None if view.is_flat else program.n_outputs
    if view.classes is None:
        graph.variables["f"] = outputs
        if program.predicts_shares:
            return {"prediction": (graph.node("Softmax", outputs), np.float64, width)}
        return {"prediction": (graph.compute(program.response(Name("f"))), np.float64, width)}
    scores = outputs
    if program.n_outputs == 1:  # the score of the first of two classes is zero
        scores = graph.node("Mul", outputs, graph.constant([[0.0, 1.0]]))
    dtype = {bool: bool, int: np.int64, float: np.float64}.get(type(view.classes[0]), object)
    best = graph.node("ArgMax", scores, axis=1, keepdims=0)
    if program.refusals:  # no label can say NaN, so such a row asks for one that does not exist
        refused = graph.node(
            "IsNaN", graph.node("Gather", outputs, graph.constant(0, np.int64), axis=1)
        )
        best = graph.node("Where", refused, graph.integers(len(view.classes)), best)
    labels = graph.node("Gather", graph.constant(view.classes, dtype), best)
    results: dict[str, tuple[str, Any, Any]] = {"prediction": (labels, dtype, None)}
    if view.has_probabilities:
        results["probabilities"] = graph.node("Softmax", scores), np.float64, len(view.classes)
    return results | {"scores": (outputs, np.float64, width)}
