"""Export a model as sympy expressions, or as a script that builds them."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from econ.dictionaries.arrays import Array
from econ.extras import require
from econ.model.explain.equations import WITHIN_REACH
from econ.model.explain.expressions import Call, Expression, Name, Number, Numbers, variables
from econ.model.explain.units import straight_unit
from econ.model.explain.view import View, unused_name

from .inputs import stand_in
from .program import ExportProgram

# lambdify nests the cases of a Piecewise, and Python limits that depth.
_MOST_PIECES = 50
# This many significant digits identify any float64 exactly.
_DIGITS = 17
# Whole numbers below this size become sympy's exact integers.
_LARGEST_INTEGER = 1e6
# In a closed formula, sympy must not rewrite these, as it would turn sin(-x) into -sin(x).
_KEPT_AS_WRITTEN = ("exp", "log", "sin", "cos", "tanh", "asin", "acos", "atan", "sign", "fabs")


class _Position(NamedTuple):
    """A category's position among its levels: `i` where ``flags[i]`` is 1, and else `other`."""

    flags: list[Any]
    other: float

    def map(self, function: Callable[[float], Any]) -> Any:
        """Return a function of the position, as a sum over the flags."""
        base = function(self.other)
        steps = ((function(i) - base) * flag for i, flag in enumerate(self.flags))
        return require("sympy", "sympy").Add(base, *steps)


class _Symbols:
    """Creates the real symbol of each named input.

    For a script, the symbols are called ``x0, x1, ...``, and `lines` collects their definitions.
    """

    def __init__(self, for_script: bool) -> None:
        self.lines: list[str] | None = [] if for_script else None
        self._known: dict[str, tuple[Any, int]] = {}

    def input(self, name: str, column: int) -> Any:
        """Return the symbol of an input that is made from the user's `column`."""
        if name not in self._known:
            short = f"x{len(self._known)}"
            if self.lines is not None:
                self.lines.append(f"{short} = Symbol({name!a}, real=True)")
            self._known[name] = _symbol(name if self.lines is None else short), column
        if self._known[name][1] != column:
            raise ValueError(f"Two inputs have the name {name!r}, so they would be one symbol.")
        return self._known[name][0]

    def define(self, name: str, terms: list[Any]) -> Any:
        """Return the sum of `terms`. A script assigns it to `name`, and goes on with that."""
        add = require("sympy", "sympy").Add
        if self.lines is None:
            return add(*terms)
        if len(terms) == 1 and terms[0].free_symbols and not terms[0].is_Add:
            self.lines.append(f"{name} = {_source(terms[0])}")
        else:  # Python cannot compile a chain of thousands of "+"
            parts = (f"    {_source(part)}," for term in terms for part in add.make_args(term))
            self.lines += [f"{name} = Add(", *parts, ")"]
        return _symbol(name)


def expressions(program: ExportProgram) -> list[Any]:
    """Return an expression for each output, in real symbols that are named after the columns."""
    return _predictions(program, _Symbols(for_script=False))


def script(program: ExportProgram) -> str:
    """Return Python source that sets ``expression``, a list if there are several outputs."""
    results = list(map(_source, _predictions(program, symbols := _Symbols(for_script=True))))
    result = results[0] if len(results) == 1 else f"[{', '.join(results)}]"
    head = [f'"""{program.title}"""', "", "from sympy import *", ""]
    return "\n".join([*head, *(symbols.lines or ()), f"expression = {result}\n"])


def _predictions(program: ExportProgram, symbols: _Symbols) -> list[Any]:
    sympy, view = require("sympy", "sympy"), program.view
    values: dict[str, Any] = {}
    for name, tree, _ in program.steps:
        for feature in variables(tree) - values.keys():
            values[feature] = _feature(view, int(feature[1:]), symbols)
        match tree:
            case Name(other):  # so that a category stays a set of flags
                values[name] = values[other]
            case Call("if", (Name(flag), Number(on), Number(off))):
                values[name] = _number(off) + _number(on - off) * values[flag]
            case _:
                values[name] = symbols.define(name, [_convert(tree, values)])
    if view.closed_form is not None and not program.offset:
        return [_convert(program.atoms[0], values, as_written=True)]
    atoms, outputs = [_convert(atom, values) for atom in program.atoms], []
    for k, intercept in enumerate(view.model.intercept.tolist()):
        pairs = zip(view.model.coef[:, k].tolist(), atoms, strict=True)
        terms = [_number(coef) * atom for coef, atom in pairs]
        if program.offset:
            name = "offset" if program.n_outputs == 1 else f"offset{k}"
            terms.append(symbols.input(unused_name(name, view.encoder), -1))
        outputs.append(symbols.define(f"f{k}", [_number(intercept), *terms]))
    if program.predicts_shares:
        rates = [sympy.exp(output, evaluate=False) for output in outputs]
        return [rate / sympy.Add(*rates) for rate in rates]
    if view.classes is not None:  # a classifier's scores stay as they are
        return outputs
    return [_convert(program.response(Name("f")), {"f": f}, as_written=True) for f in outputs]


def _symbol(name: str) -> Any:
    return require("sympy", "sympy").Symbol(name, real=True)


def _feature(view: View, feature: int, symbols: _Symbols) -> Any:
    """Return a feature's symbol, or the `_Position` of a category."""
    entry, column = view.encoder.inputs[feature], view.column(feature)
    if entry.role not in ("code", "order"):
        return symbols.input(entry.name, entry.column)
    levels, other = (column.codes, -1.0) if entry.role == "code" else (column.order, column.fill)
    if (unknown := stand_in(view, feature)) is not None:
        other = unknown
    flags = [symbols.input(f"{column.name}={level}", entry.column) for level in levels]
    return _Position(flags, other)


def _lookup(inputs: list[Any], keys: Array, values: Array, default: float = 0.0) -> Any:
    """Return a table whose `keys` have a column for each of the `inputs`."""
    sympy = require("sympy", "sympy")
    if not inputs:
        return _number(float(values[0]))
    # Split by the input with the most levels, so that the inner sums stay short.
    first = max(range(len(inputs)), key=lambda i: len(np.unique(keys[:, i])))
    x, others, cases = inputs[first], [*inputs[:first], *inputs[first + 1 :]], {}
    for key in np.unique(keys[:, first]).tolist():
        rows = keys[:, first] == key
        cases[key] = _lookup(others, np.delete(keys[rows], first, axis=1), values[rows])
    if isinstance(x, _Position):
        return x.map(lambda key: cases.get(key, _number(default)))
    pieces = [(value, sympy.Eq(x, _number(key), evaluate=False)) for key, value in cases.items()]
    if len(pieces) <= _MOST_PIECES:
        return _piecewise(pieces, _number(default))
    parts = _in_parts([(value - _number(default), test) for value, test in pieces])
    return sympy.Add(_number(default), *(_piecewise(part, 0) for part in parts))


def _interpolation(x: Any, knots: Sequence[float], levels: Sequence[float]) -> Any:
    """Return ``numpy.interp(x, knots, levels)``. A line that goes far beyond the data stays one."""
    if isinstance(x, _Position):
        return x.map(lambda key: _number(float(np.interp(key, knots, levels))))

    def line(i: int, anchor: int) -> Any:
        slope = (levels[i + 1] - levels[i]) / (knots[i + 1] - knots[i])
        return _number(levels[anchor]) + _number(slope) * (x - _number(knots[anchor]))

    is_scaling = len(knots) == 4 and tuple(levels[1:3]) == (0, 1) and levels[-1] > WITHIN_REACH
    if is_scaling and straight_unit("", np.array(knots), np.array(levels)):
        return line(1, 1)
    # The first knot may be far away, so no line is anchored there.
    pieces = [(_number(levels[0]), x < _number(knots[0]))]
    pieces += [(line(i, i or 1), x < _number(knots[i + 1])) for i in range(len(knots) - 1)]
    *parts, last = _in_parts(pieces)
    return _piecewise(
        [(_piecewise(part[:-1], part[-1][0]), part[-1][1]) for part in parts] + last,
        _number(levels[-1]),
    )


def _in_parts(pieces: list[Any]) -> list[list[Any]]:
    return [pieces[start : start + _MOST_PIECES] for start in range(0, len(pieces), _MOST_PIECES)]


def _piecewise(pieces: list[Any], otherwise: Any) -> Any:
    return require("sympy", "sympy").Piecewise(*pieces, (otherwise, True), evaluate=False)


def _source(expression: Any) -> str:
    """Return Python source for `expression`, in which 1/2 stays an exact fraction."""
    text = require("sympy", "sympy").sstr(expression, sympy_integers=True, full_prec=False)
    # A table's key must keep all its digits, but lambdify would print a plain float with 15.
    return re.sub(r"Eq\(([a-z]\d+), ([-+.e\d]+)\)", rf"Eq(\1, Float(\2, {_DIGITS}))", text)


def _number(value: float) -> Any:
    sympy = require("sympy", "sympy")
    if abs(value) == math.pi:
        return sympy.pi if value > 0 else -sympy.pi
    is_integer = float(value).is_integer() and abs(value) < _LARGEST_INTEGER
    return sympy.Integer(int(value)) if is_integer else sympy.Float(value, _DIGITS)


def _factors(tree: Expression, scaled: dict[str, Any]) -> list[Any]:
    """Return all the factors of a product or quotient.

    They go into one Mul. In smaller steps, sympy would multiply out the 2 of ``2*(x + 1)/z``.
    """
    match tree:
        case Call("*", parts):
            return [factor for part in parts for factor in _factors(part, scaled)]
        case Call("/", (above, below)):
            return [*_factors(above, scaled), *(factor**-1 for factor in _factors(below, scaled))]
    return [_convert(tree, scaled, as_written=True)]


def _convert(tree: Expression, scaled: dict[str, Any], as_written: bool = False) -> Any:
    """Convert a tree to sympy, with the expressions in `scaled` for its variables."""
    if isinstance(tree, Number):
        return _number(tree.value)
    if isinstance(tree, Name):
        value = scaled[tree.text]
        return value.map(_number) if isinstance(value, _Position) else value
    assert isinstance(tree, Call)
    sympy = require("sympy", "sympy")
    match tree:
        case Call("interp", (Name(x), Numbers(knots), Numbers(levels))):
            return _interpolation(scaled[x], knots, levels)
        case Call("lookup", (*parts, Number(default))):
            *keys, values = (part.values for part in parts if isinstance(part, Numbers))
            inputs = [scaled[part.text] for part in parts if isinstance(part, Name)]
            return _lookup(inputs, np.transpose(keys), np.array(values), default)
    if as_written and tree.function in ("*", "/"):
        return sympy.Mul(*_factors(tree, scaled))
    arguments = [_convert(argument, scaled, as_written) for argument in tree.arguments]
    if as_written and tree.function in _KEPT_AS_WRITTEN:
        kept = sympy.Abs if tree.function == "fabs" else getattr(sympy, tree.function)
        return kept(*arguments, evaluate=False)
    match tree:
        case Call("**", (_, Number(exponent))) if float(2 * exponent).is_integer():
            return arguments[0] ** sympy.Rational(int(2 * exponent), 2)
    functions = {
        "+": sympy.Add,
        "*": sympy.Mul,
        "**": sympy.Pow,
        "/": lambda a, b: a / b,
        "<": lambda a, b: sympy.Piecewise((1, a < b), (0, True)),
        "<=": lambda a, b: sympy.Piecewise((1, a <= b), (0, True)),
        "if": lambda test, a, b: sympy.Piecewise((a, sympy.Ne(test, 0)), (b, True)),
        "expm1": lambda a: sympy.exp(a) - 1,
        "log1p": lambda a: sympy.log(1 + a),
        "log2": lambda a: sympy.log(a, 2),
        "log10": lambda a: sympy.log(a, 10),
        "hypot": lambda a, b: sympy.sqrt(a**2 + b**2),
        "fabs": sympy.Abs,
        "ceil": sympy.ceiling,
        "min": sympy.Min,
        "max": sympy.Max,
    }
    return (functions.get(tree.function) or getattr(sympy, tree.function))(*arguments)
