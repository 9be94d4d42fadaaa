"""SQL that DuckDB, SQLite and PostgreSQL all accept: names, strings, expressions and queries."""

import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import ClassVar

from econ.model.explain.expressions import Call, Expression, Number, Numbers
from econ.model.explain.printer import SUM, WHOLE

from .code import CodePrinter

# Databases limit the depth of an expression to 1,000, and each term of a sum adds a level. So sums
# are bracketed in groups of this size, and the depth grows only with the logarithm of the length.
_GROUP = 12
# SQLite would otherwise paste each stage's expressions into the next, and compute an input again
# for every term. It never does that to a subquery with an OFFSET.
_KEEP_SEPARATE = "LIMIT 1000000000000000000 OFFSET 0"
# From about this many characters on, PostgreSQL's just-in-time compiler costs more than it saves.
_LONG_QUERY = 200_000
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")


class SQLPrinter(CodePrinter):
    """A printer of SQL expressions, in which NULL takes the place of NaN."""

    choice = "CASE WHEN {} THEN {} ELSE {} END"
    tests: ClassVar[dict[str, str]] = CodePrinter.tests | {"==": "{} = {}", "isnan": "{} IS NULL"}
    either, is_true = " OR ", "{} <> 0"
    templates: ClassVar[dict[str, str]] = {
        "fabs": "abs({})",
        "sign": "(1e0*sign({}))",  # DuckDB's is a small integer, which could overflow
        "log": "ln({})",
        "log2": "(ln({})/ln(2e0))",
        "log1p": "ln(1 + {})",
        "expm1": "(exp({}) - 1)",
        "hypot": "sqrt(power({}, 2) + power({}, 2))",
        # SQLite calls these min and max, and DuckDB least and greatest.
        "min": "CASE WHEN {0} < {1} THEN {0} ELSE {1} END",
        "max": "CASE WHEN {0} > {1} THEN {0} ELSE {1} END",
    }

    def number(self, number: Number) -> str:
        # Without an exponent, DuckDB reads a fixed-point decimal, whose products overflow.
        text = super().number(number)
        return text if "e" in text else f"{text.removesuffix('.0')}e0"

    def power(self, base: Expression, exponent: Expression) -> tuple[str, int]:
        return f"power({self.write(base)}, {self.write(exponent)})", WHOLE

    def call(self, function: str, arguments: list[str]) -> str:
        if function == "erf":
            raise ValueError("This model cannot be exported to SQL, which has no function erf.")
        return super().call(function, arguments)

    def bare(self, tree: Expression) -> tuple[str, int]:
        match tree:
            case Call("+", terms) if len(terms) > _GROUP:
                size = max(_GROUP, math.ceil(len(terms) / _GROUP))
                groups = (Call("+", terms[i : i + size]) for i in range(0, len(terms), size))
                return "\n      + ".join(f"({self.write(group)})" for group in groups), SUM
            case Call("interp", (x, Numbers(knots), Numbers(levels))):
                return self._interpolation(self.part(x, WHOLE), knots, levels), WHOLE
            case Call("lookup", (x, Numbers(keys), Numbers(values), Number(default))):
                found = dict(zip(keys, map(self.constant, values), strict=True))
                return double(table(self.part(x, WHOLE), found, self.constant(default))), WHOLE
        return super().bare(tree)

    def constant(self, value: float) -> str:
        """Write a number so that it can stand anywhere in an expression."""
        return self.part(Number(value), WHOLE)

    def _interpolation(self, x: str, knots: Sequence[float], levels: Sequence[float]) -> str:
        number, lines = self.constant, []
        for (left, low), (right, high) in pairwise(zip(knots, levels, strict=True)):
            slope = number((high - low) / (right - left))
            lines.append(f"{slope}*({x} - {number(left)}) + {number(low)}")
        return search(x, list(map(number, knots)), [number(levels[0]), *lines, number(levels[-1])])


SQL = SQLPrinter()


class Query:
    """A SELECT that is built from named values.

    A SELECT cannot use a name that it defines itself. So each value goes into the first stage
    after those of the values that it uses, and each stage is a subquery that reads the one before.
    """

    def __init__(self, table: str) -> None:
        self._table = table
        self._stages: list[dict[str, str]] = []
        self._stage_of: dict[str, int] = {}
        self._last_use: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._stage_of)

    def add(self, name: str, sql: str, after: str | None = None) -> str:
        """Define the value `name`, and return that name.

        `sql` may use either the table's columns or earlier values, but not both. The value is
        computed later than the value `after`, if that is given.
        """
        used = self._used(sql)
        stage = 1 + max((self._stage_of[other] for other in [*used, after] if other), default=-1)
        if stage == len(self._stages):
            self._stages.append({})
        self._stages[stage][name], self._stage_of[name] = sql, stage
        self._last_use |= {other: max(stage, self._last_use.get(other, 0)) for other in used}
        return name

    def select(self, results: dict[str, str], comment: str) -> str:
        """Return the whole query. `results` holds the SQL of each column, by the column's name."""
        final = [name for sql in results.values() for name in self._used(sql)]
        last_use = self._last_use | dict.fromkeys(final, len(self._stages))
        source, blocks = self._table, []
        for i, stage in enumerate(self._stages):
            kept = [n for n, first in self._stage_of.items() if first < i < last_use.get(n, 0)]
            columns = [", ".join(kept)] if kept else []
            columns += [f"{sql} AS {name}" for name, sql in stage.items()]
            select = _select(columns, source)
            source = f"econ_step{i + 1}"
            blocks.append(f"{source} AS (\n  {select} {_KEEP_SEPARATE}\n)")
        columns = [f"{sql} AS {identifier(name)}" for name, sql in results.items()]
        stages = ",\n".join(blocks)
        if len(stages) > _LONG_QUERY:
            comment += (
                "\n-- On PostgreSQL, first run SET jit = off: compiling this can take minutes."
            )
        return (
            f"SELECT * FROM (\n-- {comment}\nWITH {stages}\n  {_select(columns, source)}\n"
            ") AS econ_model\n"
        )

    def _used(self, sql: str) -> list[str]:
        words = re.findall(r"(?<![\w.])\w+", _QUOTED.sub("", sql))
        return [word for word in dict.fromkeys(words) if word in self._stage_of]


def case(cases: Sequence[str], otherwise: str, operand: str = "") -> str:
    """Return a CASE expression from its ``WHEN ... THEN ...`` parts."""
    separator = " " if len(cases) < 3 else "\n      "
    return separator.join([f"CASE {operand}".rstrip(), *cases, f"ELSE {otherwise} END"])


def search(x: str, ends: Sequence[str], results: Sequence[str]) -> str:
    """Return the first of `results` whose end is above `x`, or else the last, which has no end.

    A database tries the cases in turn, so a long list first picks one of its parts.
    """
    if len(results) > 2 * _GROUP:
        size = math.isqrt(len(results) - 1) + 1
        results = [
            search(x, ends[i : i + size][: len(results[i : i + size]) - 1], results[i : i + size])
            for i in range(0, len(results), size)
        ]
        results, ends = [part.replace("\n", "\n  ") for part in results], ends[size - 1 :: size]
    cases = [f"WHEN {x} < {end} THEN {r}" for end, r in zip(ends, results[:-1], strict=True)]
    return case(cases, results[-1]) if cases else results[0]


def table(x: str, values: Mapping[float, str], default: str) -> str:
    """Return the value whose key is `x`. The keys must rise."""
    keys, size = list(map(_exact, values)), max(2 * _GROUP, round(len(values) ** (1 / 3)))
    cases = [f"WHEN {key} THEN {value}" for key, value in zip(keys, values.values(), strict=True)]
    parts = [case(cases[i : i + size], default, x) for i in range(0, len(cases), size)]
    return search(x, keys[size::size], parts or [default])


def double(sql: str) -> str:
    """Convert a value to a float64. PostgreSQL would compute with constants as decimals."""
    return f"CAST({sql} AS DOUBLE PRECISION)"


def identifier(name: str) -> str:
    """Return a quoted name of a table or a column."""
    return '"' + _without_nul(name).replace('"', '""') + '"'


def string(text: str) -> str:
    """Return a string literal."""
    return "'" + _without_nul(text).replace("'", "''") + "'"


def _exact(value: float) -> str:
    """Write a key of a table so that every bit is right.

    SQLite may get the last bit of a decimal fraction wrong. But whole numbers below 2**53 are
    read exactly, and their quotient is rounded correctly.
    """
    above, below = Decimal(repr(value)).as_integer_ratio()
    if max(abs(above), below) < 2**53:
        return str(above) if below == 1 else f"{double(str(above))}/{below}"
    fraction, exponent = math.frexp(value)
    return f"{int(fraction * 2**53)}*power({double('2')}, {exponent - 53})"


def _without_nul(text: str) -> str:
    if "\0" in text:
        raise ValueError(f"SQL cannot hold {text!r}, which has a NUL character.")
    return text


def _select(columns: list[str], source: str) -> str:
    return "SELECT\n    " + ",\n    ".join(columns) + f"\n  FROM {source}"
