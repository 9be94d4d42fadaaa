"""Expression trees: their nodes, a parser for a family's formula, and evaluation with NumPy."""

import ast
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# The functions that a family's formula may use, by their names in `math` or their operators.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name)
        for group in (
            ("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "fabs", "floor", "ceil"),
            ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "hypot"),
            ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "sign"),
        )
        for name in group
    },
    "erf": np.vectorize(math.erf, otypes=[float]),
    "min": np.minimum,
    "max": np.maximum,
    "/": np.divide,
    "**": np.power,
    "<": lambda a, b: np.less(a, b) * 1.0,
    "<=": lambda a, b: np.less_equal(a, b) * 1.0,
    "if": np.where,
}
# More functions, which only the trees that ECON builds itself can hold.
_INTERNAL_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "==": lambda a, b: np.equal(a, b) * 1.0,
    "isnan": lambda a: np.isnan(a) * 1.0,
    "interp": np.interp,
    "lookup": lambda x, keys, values: _look_up(x, np.append(keys, np.inf), np.append(values, 0.0)),
}
_ARITY = {"atan2": 2, "hypot": 2, "min": 2, "max": 2, "**": 2}
_SYNONYMS = {"abs": "fabs", "pow": "**", "fmin": "min", "fmax": "max"}
_CONSTANTS = {"pi": math.pi, "e": math.e, "tau": math.tau}


@dataclass(frozen=True)
class Number:
    """A constant.

    Attributes
    ----------
    value : float
    span : float
        For a position on an axis, such as the centre of a bump, the range of the data on that
        axis. Rounding keeps enough digits for that range: the year 1985.3 does not become 1990.
    """

    value: float
    span: float = field(default=math.inf, compare=False)


@dataclass(frozen=True)
class Numbers:
    """A list of constants, such as the knots in ``interp(x, knots, levels)``."""

    values: tuple[float, ...]


@dataclass(frozen=True)
class Name:
    """A variable."""

    text: str


@dataclass(frozen=True)
class Call:
    """A sum ("+") or a product ("*") of any length, or one of the `FUNCTIONS`."""

    function: str
    arguments: tuple["Expression", ...]


Expression = Number | Numbers | Name | Call


def add(*terms: Expression) -> Expression:
    """Return a flat sum, with its constants added into one last term."""
    numbers, others = _gather("+", terms)
    total = numbers[0] if len(numbers) == 1 else Number(sum((n.value for n in numbers), 0.0))
    return _join("+", [*others, total] if total.value or not others else others)


def multiply(*factors: Expression) -> Expression:
    """Return a flat product, with its constants multiplied into one first factor."""
    numbers, others = _gather("*", factors)
    total = Number(math.prod((number.value for number in numbers), start=1.0))
    return _join("*", [total, *others] if total.value != 1 or not others else others)


def lookup(key: Expression, keys: Any, values: Any) -> Call:
    """Return the call ``lookup(key, keys, values)``, which is 0 if `key` is not among `keys`."""
    order = np.argsort(keys)
    lists = (Numbers(tuple(np.asarray(each, float)[order].tolist())) for each in (keys, values))
    return Call("lookup", (key, *lists))


def parse(text: str, names: Collection[str]) -> Expression:
    """Parse a Python expression in the variables `names`. The text is never executed.

    It may hold numbers, ``+ - * / **``, comparisons, ``a if test else b``, ``abs``, ``min``,
    ``max``, and the usual functions of `math`. Anything else raises a ValueError.
    """
    try:
        return _convert(ast.parse(text.strip(), mode="eval").body, names)
    except (SyntaxError, RecursionError, OverflowError) as error:
        raise ValueError(f"{text[:60]!r} cannot be read as an expression: {error}") from None


def evaluate(tree: Expression, values: Mapping[str, Any]) -> Any:
    """Compute `tree` with NumPy."""
    if isinstance(tree, Number):
        return tree.value
    if isinstance(tree, Numbers):
        return tree.values
    if isinstance(tree, Name):
        return values[tree.text]
    arguments = [evaluate(argument, values) for argument in tree.arguments]
    if tree.function in ("+", "*"):
        return sum(arguments) if tree.function == "+" else math.prod(arguments)
    return (FUNCTIONS.get(tree.function) or _INTERNAL_FUNCTIONS[tree.function])(*arguments)


def variables(tree: Expression) -> set[str]:
    """Return the names of the variables in `tree`."""
    if isinstance(tree, Call):
        return set().union(*map(variables, tree.arguments))
    return {tree.text} if isinstance(tree, Name) else set()


def functions(tree: Expression) -> set[str]:
    """Return the names of the functions and operators in `tree`."""
    if not isinstance(tree, Call):
        return set()
    return {tree.function}.union(*map(functions, tree.arguments))


def substitute(tree: Expression, replacements: Mapping[str, Expression]) -> Expression:
    """Return `tree` with the variables in `replacements` replaced."""
    if isinstance(tree, Call):
        return Call(tree.function, tuple(substitute(part, replacements) for part in tree.arguments))
    return replacements.get(tree.text, tree) if isinstance(tree, Name) else tree


def summands(tree: Expression) -> list[Expression]:
    """Return terms whose sum is `tree`. A constant times a sum is multiplied out."""
    match tree:
        case Call("+", terms):
            return [part for term in terms for part in summands(term)]
        case Call("*", (Number() as factor, Call("+") as inner)):
            return [multiply(factor, part) for part in summands(inner)]
    return [tree]


def linear_form(tree: Expression) -> tuple[dict[str, float], float] | None:
    """Return the slopes and the constant of `tree`, or None if it is not linear."""
    match tree:
        case Number(value):
            return {}, value
        case Name(text):
            return {text: 1.0}, 0.0
        case Call("*", (Number(factor), inner)) if form := linear_form(inner):
            return {name: factor * slope for name, slope in form[0].items()}, factor * form[1]
        case Call("+", terms):
            slopes: dict[str, float] = {}
            constant = 0.0
            for form in map(linear_form, terms):
                if form is None:
                    return None
                slopes |= {name: slopes.get(name, 0.0) + slope for name, slope in form[0].items()}
                constant += form[1]
            return slopes, constant
    return None


def _look_up(x: Any, keys: Any, values: Any) -> Any:
    at = np.minimum(np.searchsorted(keys, x), len(keys) - 1)
    return np.where(keys[at] == x, values[at], 0.0)


def _gather(function: str, parts: tuple[Expression, ...]) -> tuple[list[Number], list[Expression]]:
    """Flatten nested calls of `function`. Return the constant arguments, and the others."""
    flat: list[Expression] = []
    for part in parts:
        flat += part.arguments if isinstance(part, Call) and part.function == function else [part]
    return (
        [part for part in flat if isinstance(part, Number)],
        [part for part in flat if not isinstance(part, Number)],
    )


def _join(function: str, parts: list[Expression]) -> Expression:
    return parts[0] if len(parts) == 1 else Call(function, tuple(parts))


def _convert(node: ast.expr, names: Collection[str]) -> Expression:
    def call(function: str, *arguments: ast.expr) -> Call:
        return Call(function, tuple(_convert(argument, names) for argument in arguments))

    match node:
        case ast.Constant(int() | float() as value) if math.isfinite(value):
            return Number(float(value))
        case ast.Name(name) if name in names:
            return Name(name)
        case ast.Name() | ast.Attribute() if _bare(node) in _CONSTANTS:
            return Number(_CONSTANTS[_bare(node)])
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return multiply(_sign(sign), _convert(operand, names))
        case ast.BinOp(_, ast.Add() | ast.Sub()):
            terms = []  # a loop, because recursion on a long sum would exceed Python's limit
            while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
                terms.append(multiply(_sign(node.op), _convert(node.right, names)))
                node = node.left
            return add(_convert(node, names), *reversed(terms))
        case ast.BinOp(left, ast.Mult(), right):
            return multiply(*call("*", left, right).arguments)
        case ast.BinOp(left, ast.Div() | ast.Pow() as operator, right):
            return call("/" if isinstance(operator, ast.Div) else "**", left, right)
        case ast.Compare(left, [ast.Lt() | ast.LtE() as test], [right]):
            return call("<" if isinstance(test, ast.Lt) else "<=", left, right)
        case ast.Compare(left, [ast.Gt() | ast.GtE() as test], [right]):
            return call("<" if isinstance(test, ast.Gt) else "<=", right, left)
        case ast.IfExp(condition, yes, no):
            return call("if", condition, yes, no)
        case ast.Call(callee, arguments, []):
            function = _SYNONYMS.get(_bare(callee), _bare(callee))
            if function in ("float", "float64") and len(arguments) == 1:  # NumPy's repr
                return _convert(arguments[0], names)
            if function in FUNCTIONS and len(arguments) == _ARITY.get(function, 1):
                return call(function, *arguments)
    raise ValueError(f"{ast.unparse(node)[:60]!r} is not arithmetic or a function of math")


def _sign(operator: ast.AST) -> Number:
    return Number(-1.0 if isinstance(operator, ast.Sub | ast.USub) else 1.0)


def _bare(node: ast.expr) -> str:
    """Return the name in ``name`` or ``math.name``."""
    match node:
        case ast.Name(name) | ast.Attribute(ast.Name("math" | "np" | "numpy"), name):
            return name
    return ""
