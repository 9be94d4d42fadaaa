"""Build the nodes of an ONNX graph from expression trees.

Every value is a float64 matrix with one column for each row of the data. A single expression has
one matrix row. The terms of a sum that differ only in their numbers and variables are computed
together, one in each matrix row, so that a wide atom needs as few nodes as a narrow one.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from econ.extras import require
from econ.model.explain.expressions import (
    Call,
    Expression,
    Name,
    Number,
    Numbers,
    parse,
    substitute,
)

_OPERATORS = {"fabs": "Abs", "sign": "Sign", "/": "Div", "**": "Pow"} | {
    name: name.capitalize()
    for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "floor", "ceil", "min", "max")
}
_TESTS = {"<": "Less", "<=": "LessOrEqual", "==": "Equal", "isnan": "IsNaN"}
# ONNX Runtime has these operators only in float32, which keeps about 7 digits.
_IN_FLOAT32 = {"asin": "Asin", "acos": "Acos", "atan": "Atan", "erf": "Erf"}
# The other functions, written with those above.
_DEFINITIONS = {
    "expm1": "exp(a) - 1",
    "log1p": "log(1 + a)",
    "log2": "log(a)/log(2)",
    "log10": "log(a)/log(10)",
    "tan": "sin(a)/cos(a)",
    "hypot": "sqrt(a**2 + b**2)",
    "sinh": "(exp(a) - exp(-a))/2",
    "cosh": "(exp(a) + exp(-a))/2",
    "asinh": "(-1 if a < 0 else 1)*log(abs(a) + sqrt(a**2 + 1))",
    "acosh": "log(a + sqrt(a**2 - 1))",
    "atanh": "log((1 + a)/(1 - a))/2",
    "atan2": "(atan(a/b) if abs(a) > 0 else 0) + (pi*(-1 if a < 0 else 1) if b < 0 else 0)",
}


class Graph:
    """The nodes and constants of an ONNX graph. Each method returns the name of its result.

    Parameters
    ----------
    prefix : str
        The start of every generated name. No input's name may start with it.

    Attributes
    ----------
    nodes, constants : list
        ONNX's NodeProto and TensorProto objects.
    variables : dict
        The tensor of each variable that expressions may use.
    """

    def __init__(self, prefix: str) -> None:
        self.onnx = require("onnx", "onnx")
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self.variables: dict[str, str] = {}
        self._prefix = prefix
        self._stacks: dict[tuple[str, ...], str] = {}

    def node(self, operator: str, *inputs: str, output: str = "", **attributes: Any) -> str:
        """Add one node."""
        output = output or f"{self._prefix}{operator}{len(self.nodes)}"
        self.nodes.append(self.onnx.helper.make_node(operator, inputs, [output], **attributes))
        return output

    def constant(self, values: Any, dtype: Any = np.float64) -> str:
        """Add a constant tensor."""
        name = f"{self._prefix}constant{len(self.constants)}"
        self.constants.append(self.onnx.numpy_helper.from_array(np.asarray(values, dtype), name))
        return name

    def integers(self, *values: int) -> str:
        """Add a constant vector of indices, such as a shape or a list of axes."""
        return self.constant(values, np.int64)

    def cast(self, tensor: str, type_name: str) -> str:
        """Convert a tensor to the type that has this name in ``onnx.TensorProto``."""
        return self.node("Cast", tensor, to=getattr(self.onnx.TensorProto, type_name))

    def lookup(self, tensor: str, table: Mapping[Any, float], default: float, dtype: Any) -> str:
        """Replace each entry of `tensor`, of type `dtype`, by its value in `table`."""
        to_tensor = self.onnx.numpy_helper.from_array
        return self.node(
            "LabelEncoder",
            tensor,
            domain="ai.onnx.ml",
            keys_tensor=to_tensor(np.array(list(table), dtype)),
            values_tensor=to_tensor(np.array(list(table.values()), float)),
            default_tensor=to_tensor(np.array([default], float)),
        )

    def compute(self, *trees: Expression) -> str:
        """Compute `trees`, which must all have the same `_structure`, one in each matrix row."""
        first: Any = trees[0]
        nodes: Any = trees
        if isinstance(first, Number):
            return self.constant([[tree.value] for tree in nodes])
        if isinstance(first, Name):
            return self._stack(tuple(self.variables[tree.text] for tree in nodes))
        match first:
            case Call("+", terms) if len(trees) == 1:
                return self._long_sum(terms)
            case Call("interp", (x, Numbers(knots), Numbers(levels))):
                return self._interpolate(self.compute(x), np.array(knots), np.array(levels))
            case Call("lookup", (x, Numbers(keys), Numbers(values), Number(default))):
                table = dict(zip(keys, values, strict=True)) or {0.0: default}
                return self.lookup(self.compute(x), table, default, np.float64)
            case Call(function) if function in _TESTS:
                return self.cast(self._test(trees), "DOUBLE")
            case Call(function) if function in _DEFINITIONS:
                definition = parse(_DEFINITIONS[function], "ab")
                pairs = (dict(zip("ab", tree.arguments, strict=False)) for tree in nodes)
                return self.compute(*(substitute(definition, pair) for pair in pairs))
        parts = _arguments(trees)
        if first.function == "if":
            test, yes, no = parts
            return self.node("Where", self._test(test), self.compute(*yes), self.compute(*no))
        if first.function == "**" and set(parts[1]) == {Number(2)}:
            return self.node("Mul", base := self.compute(*parts[0]), base)
        return self._apply(first.function, [self.compute(*part) for part in parts])

    def _apply(self, function: str, arguments: list[str]) -> str:
        if function in _IN_FLOAT32:
            single = self.node(_IN_FLOAT32[function], self.cast(arguments[0], "FLOAT"))
            return self.cast(single, "DOUBLE")
        if function not in ("+", "*"):
            return self.node(_OPERATORS[function], *arguments)
        result = arguments[0]
        for argument in arguments[1:]:
            result = self.node("Add" if function == "+" else "Mul", result, argument)
        return result

    def _test(self, trees: Sequence[Expression]) -> str:
        """Compute `trees` as booleans."""
        if isinstance(first := trees[0], Call) and first.function in _TESTS:
            return self.node(_TESTS[first.function], *(self.compute(*p) for p in _arguments(trees)))
        return self.cast(self.compute(*trees), "BOOL")

    def _stack(self, tensors: tuple[str, ...]) -> str:
        if len(tensors) > 1 and tensors not in self._stacks:
            self._stacks[tensors] = self.node("Concat", *tensors, axis=0)
        return self._stacks.get(tensors, tensors[0])

    def _long_sum(self, terms: Sequence[Expression]) -> str:
        groups: dict[Hashable, list[Expression]] = {}
        for term in terms:
            groups.setdefault(_structure(term), []).append(term)
        sums = []
        for group in groups.values():
            rows = self.compute(*group)
            sums.append(self.node("ReduceSum", rows, self.integers(0)) if len(group) > 1 else rows)
        return self._apply("+", sums)

    def _interpolate(self, x: str, knots: Any, levels: Any) -> str:
        """Do what ``numpy.interp`` does, with the same arithmetic."""
        x = self.node("Max", self.node("Min", x, self.constant(knots[-1])), self.constant(knots[0]))
        # The number of knots that x has passed is the position of its piece.
        passed = self.cast(self.node("GreaterOrEqual", x, self.constant(knots[1:, None])), "INT64")
        piece = self.node("ReduceSum", passed, self.integers(0))
        slopes = np.r_[np.diff(levels) / np.diff(knots), 0.0]
        knot, slope, level = (
            self.node("Gather", self.constant(values), piece) for values in (knots, slopes, levels)
        )
        return self.node("Add", self.node("Mul", slope, self.node("Sub", x, knot)), level)


def _arguments(calls: Any) -> list[tuple[Expression, ...]]:
    """Return the first argument of all `calls`, then the second of all, and so on."""
    return list(zip(*(call.arguments for call in calls), strict=True))


def _structure(tree: Expression) -> Hashable:
    """Return a key that two trees share if they differ only in their numbers and variables."""
    if isinstance(tree, Call):
        return tree.function, *map(_structure, tree.arguments)
    return object() if isinstance(tree, Numbers) else type(tree)  # tables are computed singly
