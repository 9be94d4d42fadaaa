"""A form: a formula whose constants have names. Reading one from text, and differentiating it."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from econ.data.encoding.encoder import Encoder
from econ.dictionaries.arrays import Array
from econ.model.explain.expressions import (
    FUNCTIONS,
    Call,
    Expression,
    Name,
    Number,
    evaluate,
    parse,
    substitute,
    variables,
)

_NAME = r"`(?:[^`]|``)+`|[^\W\d]\w*"
_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|(?P<word>\b(?:if|else)\b)"
    r"|(?:(?:np|numpy|math)\.)?"
    rf"(?:(?P<function>[^\W\d]\w*)\s*\(|(?P<name>{_NAME})(?:\s*\[\s*(?P<by>{_NAME})\s*\])?)"
    r"|(?P<sign>[()^])"
)
_SPELLINGS = {"ln": "log", "cbrt": ""} | {
    f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")
}
# The derivatives of `f = function(a, b)` in each argument. Others are taken by differences.
_DERIVATIVES: dict[str, tuple[Callable[..., Any], ...]] = {
    "exp": (lambda f, a: f,),
    "log": (lambda f, a: np.divide(1.0, a),),
    "sqrt": (lambda f, a: 0.5 / f,),
    "sin": (lambda f, a: np.cos(a),),
    "cos": (lambda f, a: -np.sin(a),),
    "/": (lambda f, a, b: np.divide(1.0, b), lambda f, a, b: -f / b),
    "**": (lambda f, a, b: b * np.power(a, b - 1.0), lambda f, a, b: f * np.log(np.abs(a))),
}
# The relative step of a central difference, which leaves about ten correct digits.
_STEP = 1e-6


class Form(NamedTuple):
    """A formula in the inputs ``u0, u1, ...`` and the constants ``c0, c1, ...``.

    Attributes
    ----------
    tree : Expression
    names : list of str
        What the user calls each constant, such as ``K`` or ``V[treated]``.
    text : str
        The form as the user would write it.
    """

    tree: Expression
    names: list[str]
    text: str

    @property
    def symbols(self) -> list[str]:
        """The constants' names in the tree."""
        return [f"c{k}" for k in range(len(self.names))]

    def bound(self, X: Array, constants: Array) -> dict[str, Any]:
        """Return the variables' values, for `X` of shape (n_inputs, n_rows)."""
        inputs = {f"u{j}": column for j, column in enumerate(X)}
        return inputs | dict(zip(self.symbols, constants, strict=True))

    def values(self, X: Array, constants: Array) -> Array:
        """Return the form's value on each row."""
        return evaluate(self.tree, self.bound(X, constants)) + np.zeros(X.shape[1])

    def linearized(self, X: Array, constants: Array) -> tuple[Array, Array]:
        """Return the values, and the derivatives, of shape (n_rows, n_constants)."""
        values, slopes = differentiate(self.tree, self.bound(X, constants), self.symbols)
        jacobian = np.zeros((X.shape[1], len(constants)))
        for k, symbol in enumerate(self.symbols):
            jacobian[:, k] = slopes.get(symbol, 0.0)
        jacobian[~np.isfinite(jacobian)] = 0.0  # as for 0**p, whose derivative holds log(0)
        return values + np.zeros(X.shape[1]), jacobian


def differentiate(
    tree: Expression, values: Mapping[str, Any], wanted: Collection[str]
) -> tuple[Any, dict[str, Any]]:
    """Return the value of `tree`, and its derivative in each `wanted` variable that it holds."""
    if isinstance(tree, Name):
        return values[tree.text], {tree.text: 1.0} if tree.text in wanted else {}
    if not isinstance(tree, Call):
        return evaluate(tree, values), {}
    arguments, inner = zip(*(differentiate(a, values, wanted) for a in tree.arguments), strict=True)
    function = tree.function
    if function in ("+", "*"):
        result = sum(arguments) if function == "+" else math.prod(arguments)
    else:
        result = FUNCTIONS[function](*arguments)
    slopes: dict[str, Any] = {}
    for i, below in enumerate(inner):
        if not below:
            continue
        before, a, after = arguments[:i], arguments[i], arguments[i + 1 :]
        if function in ("+", "*"):
            partial = 1.0 if function == "+" else math.prod(before + after)
        elif function in _DERIVATIVES:
            partial = _DERIVATIVES[function][i](result, *arguments)
        else:
            step = _STEP * np.where(a, np.abs(a), 1.0)
            up, down = (FUNCTIONS[function](*before, a + h, *after) for h in (step, -step))
            partial = (up - down) / (2 * step)
        for name, slope in below.items():
            slopes[name] = slopes[name] + partial * slope if name in slopes else partial * slope
    return result, slopes


def read_form(text: str, encoder: Encoder, target: str, X: Array) -> Form:
    """Read a user's form. It is parsed, and never run.

    A name that is not a column is a constant, and ``V[column]`` is one for each level of a
    category. `X` holds the encoded rows, of shape (n_inputs, n_rows).
    """
    try:
        return _Reader(encoder, target, X).read(text)
    except ValueError as error:
        raise ValueError(f"The candidate {text!r} cannot be used: {error}.") from None


class _Reader:
    """Replaces each name in a form by a symbol, so that the user's own text is never parsed."""

    def __init__(self, encoder: Encoder, target: str, X: Array) -> None:
        self._encoder, self._target, self._X = encoder, target, X
        self._inputs = {entry.name: j for j, entry in enumerate(encoder.inputs)}
        self._columns = {column.name: i for i, column in enumerate(encoder.columns)}
        self._constants: dict[str, str] = {}
        self._split_by: dict[str, str | None] = {}
        self._closers: list[str] = []

    def read(self, text: str) -> Form:
        left = re.match(rf"\s*({_NAME})\s*[=~](?!=)", text)
        if left and _unquoted(left[1]) not in (self._target, "y"):
            raise ValueError(f"its left side must be the target, {self._target!r}")
        right = text[left.end() if left else 0 :]
        if "#" in re.sub(_NAME, "", right):  # Python would drop the rest as a comment
            raise ValueError("it holds '#'. Put a column's name in backticks")
        source = " ".join(_TOKEN.sub(self._replace, right).split())
        known = {"pi", *(f"u{j}" for j in self._inputs.values()), *self._constants.values()}
        try:
            tree = substitute(parse(source, known), {"pi": Number(math.pi)})
        except ValueError:
            raise ValueError(
                "it is not arithmetic in Python's notation, such as 'a*exp(-k*t) + b'. Write "
                "every '*', and put a name with spaces in backticks"
            ) from None
        if not any(name[0] == "u" for name in variables(tree)):
            listed = ", ".join(map(repr, list(self._columns)[:10]))
            raise ValueError(f"it names no column. The columns are {listed}")
        return Form(self._with_plain_powers(tree), list(self._constants), text)

    def _replace(self, token: re.Match[str]) -> str:
        if function := token["function"]:
            name = _SPELLINGS.get(function, function)
            if name not in (*FUNCTIONS, "abs", "pow", ""):
                raise ValueError(f"{function!r} is not a known function. For a product, write '*'")
            self._closers.append("))" if name else ")**(1/3))")
            return f"({name}("
        if token["name"]:
            is_base = token.string[token.end() :].lstrip().startswith(("**", "^"))
            return f" {self._symbol(token['name'], token['by'], is_base)} "
        if token["sign"] == "(":
            self._closers.append(")")
        elif token["sign"] == ")" and self._closers:
            return self._closers.pop()
        return "**" if token["sign"] == "^" else token[0]

    def _symbol(self, written: str, by: str | None, is_base: bool) -> str:
        name = _unquoted(written)
        if name in self._columns or name in self._inputs:
            if by:
                raise ValueError(f"{name!r} is a column, so it cannot have a value for each level")
            if name in self._inputs:
                return f"u{self._inputs[name]}"
            if note := self._encoder.columns[self._columns[name]].note:
                raise ValueError(f"the column {name!r} is unused, since {note}")
            raise ValueError(f"{name!r} is a category. Write a[{written}] for a value per level")
        if name == self._target:
            raise ValueError(f"it holds the target, {name!r}")
        if written.startswith("`"):
            raise ValueError(f"there is no column {name!r}")
        if not by and (name == "pi" or (name == "e" and is_base)):
            return name
        if self._split_by.setdefault(name, by) != by:
            raise ValueError(f"the constant {name!r} is written in two ways")
        if not by:
            return self._constant(name)
        levels = self._levels(_unquoted(by)).items()
        parts = (f"{self._constant(f'{name}[{level}]')}*{flag}" for level, flag in levels)
        return f"({' + '.join(parts)})"

    def _constant(self, name: str) -> str:
        return self._constants.setdefault(name, f"c{len(self._constants)}")

    def _levels(self, name: str) -> dict[str, str]:
        """Return each level of a category with the text of its indicator."""
        if name not in self._columns:
            raise ValueError(f"there is no column {name!r}")
        column = self._encoder.columns[self._columns[name]]
        if column.kind == "unused":
            raise ValueError(f"the column {name!r} is unused, since {column.note}")
        if column.kind != "category" and (column.kind != "boolean" or column.flags_missing):
            raise ValueError(f"{name!r} is not a category. Convert it with astype('category')")
        flags = {
            entry.level if entry.role == "level" else "True" if entry.role == "value" else None: j
            for j, entry in enumerate(self._encoder.inputs)
            if entry.column == self._columns[name]
        }
        levels = {
            "(missing)" if level is None else level: f"u{j}"
            for level, j in flags.items()
            if self._X[j].any()
        }
        if self._X[list(flags.values())].sum(axis=0).all():
            return levels
        others = ("False",) if column.kind == "boolean" else column.others or ()
        rest = f"(1 - {' - '.join(f'u{j}' for j in flags.values())})"
        return {others[0] if len(others) == 1 else "(other)": rest} | levels

    def _with_plain_powers(self, tree: Expression) -> Expression:
        """Make ``z**(1/3)`` and the like real where `z` may be negative, and ``e**z`` an exp."""
        if not isinstance(tree, Call):
            return tree
        tree = Call(tree.function, tuple(map(self._with_plain_powers, tree.arguments)))
        match tree:
            case Call("**", (Number(math.e), power)):
                return Call("exp", (power,))
            case Call("**", (base, Call("/", (Number(above), Number(below))) as power)):
                if above % 1 == 0 and below % 2 == 1 and self._has_minus(base):
                    root = Call("**", (Call("fabs", (base,)), power))
                    return Call("*", (Call("sign", (base,)), root)) if above % 2 else root
        return tree

    def _has_minus(self, tree: Expression) -> bool:
        if isinstance(tree, Call):
            return any(map(self._has_minus, tree.arguments))
        if isinstance(tree, Name):
            return tree.text[0] == "u" and self._X[int(tree.text[1:])].min() < 0
        return isinstance(tree, Number) and tree.value < 0


def _unquoted(name: str) -> str:
    return name[1:-1].replace("``", "`") if name.startswith("`") else name
