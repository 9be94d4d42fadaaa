"""A fitted `FormulaRegressor` as text. It needs only the fitted attributes, and no scikit-learn."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from econ.model.explain.atoms import scaled_name
from econ.model.explain.equations import Notation
from econ.model.explain.expressions import Call, Expression, Name, Number
from econ.model.explain.formula import Text, one_line, printable
from econ.model.explain.view import unused_name

from .candidates import ALL_DIGITS, GIVEN, RUNNER_UP, Candidate

# A summary lists this many outliers and this many runners-up.
_LISTED = 5
# A whole number that ends in this many zeros is written with an exponent.
_ZEROS = 6
# A larger number of days is no date that anyone means.
_LAST_DAY = 1e6


class _Text(Text):
    def number(self, number: Number) -> str:
        """Write 1e+13 in place of 10000000000000."""
        text = super().number(number)
        if text.isdigit() and text.endswith("0" * _ZEROS):
            return np.format_float_scientific(number.value, trim="-")
        return text


def equation(fitted: Any, candidate: Candidate, notation: Notation | None = None) -> str:
    """Return ``target = formula``, in the columns' own names."""
    notation = notation or _Text(ALL_DIGITS)
    right = one_line(candidate.formula.expression, fitted.encoder_, notation)
    return f"{notation.label(target(fitted))} = {right}"


def chosen(fitted: Any) -> Candidate:
    """Return the formula that `fitted` predicts with."""
    formula = fitted.model_.mix.families[0]
    return next(entry for entry in fitted.candidates_ if entry.formula == formula)


def front(fitted: Any) -> list[Candidate]:
    """Return the best formula of each size, and the user's own."""
    return [entry for entry in fitted.candidates_ if entry.source != RUNNER_UP]


def summary(fitted: Any) -> str:
    """Return the formula, its constants, its error, what it gives up, and the other formulas."""
    current, first = chosen(fitted), fitted.candidates_[0]
    best = min(fitted.candidates_, key=lambda entry: entry.error)
    error = f"Validated RMSE = {current.error:.4g}"
    if first is not current:
        error += f", against {first.error:.4g} for a constant"
    cost = "No formula that was found is more accurate."
    if best.error < current.error:
        cost = (
            f"It gives up {1 - best.error / current.error:.1%} of accuracy: the most accurate "
            f"formula found has size {best.size} and an RMSE of {best.error:.4g}."
        )
    lines = [
        f"FormulaRegressor for {printable(target(fitted))}: size {current.size}",
        "",
        equation(fitted, current),
        *_notes(fitted, current),
        *_constants(current),
        "",
        f"{error}.",
        cost,
    ]
    if current.chi_square is not None:
        lines.append(f"Chi-square per degree of freedom = {current.chi_square:.3g}.")
    if len(outliers := getattr(fitted, "outliers_", ())):
        listed = ", ".join(map(str, outliers[:_LISTED])) + ", ..." * (len(outliers) > _LISTED)
        count = f"{len(outliers)} outlier{'s' * (len(outliers) > 1)}"
        lines.append(f"Set aside {count}, counting rows from 0: {listed}.")
    lines += ["", "  size        RMSE  formula", *(_row(fitted, e, current) for e in front(fitted))]
    others = [entry for entry in fitted.candidates_ if entry.source == RUNNER_UP]
    others = sorted(others, key=lambda entry: (entry is not current, entry.error))[:_LISTED]
    if others:
        lines += ["", "Best runners-up:", *(_row(fitted, entry, current) for entry in others)]
    return "\n".join(lines)


def _row(fitted: Any, entry: Candidate, current: Candidate) -> str:
    mark, note = "*" if entry is current else " ", "  (given)" * (entry.source == GIVEN)
    return f"{mark}{entry.size:>5}  {entry.error:>10.4g}  {equation(fitted, entry)}{note}"


def _constants(candidate: Candidate) -> list[str]:
    """Return a table of the constants, each to the second digit of its standard error."""
    if not candidate.constants:
        return []
    rows = [("constant", "value", "standard error")]
    for name, value, error in candidate.constants:
        digits = 6
        if value and 0 < error < math.inf:
            digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
        text = f"{value:.{min(max(digits, 2), 12)}g}"
        text = f"{float(text):.12g}" if abs(value) < 1e6 else text
        spread = f"{float(f'{error:.2g}'):g}" if error < math.inf else "not determined"
        rows.append((printable(name), text, spread))
    left, middle, right = (max(map(len, column)) for column in zip(*rows, strict=True))
    table = (f"    {a:<{left}}  {b:>{middle}}  {c:>{right}}" for a, b, c in rows)
    return ["", f"Constants of {printable(candidate.form)}:", *table]


def target(fitted: Any) -> str:
    """Return the name of the target."""
    return str(getattr(fitted, "target_name_", None) or unused_name("y", fitted.encoder_))


def _notes(fitted: Any, candidate: Candidate) -> list[str]:
    """Say how the formula's inputs come from the columns, where their names do not."""
    encoder, notes = fitted.encoder_, []
    for feature in candidate.model.terms()[0].inputs:
        entry = encoder.inputs[feature]
        column, name = encoder.columns[entry.column], Text(ALL_DIGITS).label(entry.name)
        if entry.role != "value":
            notes.append(f"{name} is 1 where that holds, and otherwise 0")
            continue
        if column.kind in ("date", "duration"):
            notes.append(f"{name} is in days{' since 1970-01-01' * (column.kind == 'date')}")
        if column.kind == "date":
            origins = dict.fromkeys(_origins(candidate.formula.expression, scaled_name(feature)))
            notes += [f"day {day} is {np.datetime64(day, 'D')}" for day in origins]
        if column.flags_missing:
            notes.append(f"{name} is {column.fill!r} where it is missing")
    return [f"    {note}" for note in notes]


def _origins(tree: Expression, name: str) -> Iterator[int]:
    """Yield the whole part of each `c` in a bracket ``(name - c)``."""
    match tree:
        case Call("+", (Name(text), Number(value))) if text == name and abs(value) < _LAST_DAY:
            yield math.floor(-value)
        case Call(_, arguments):
            for part in arguments:
                yield from _origins(part, name)
