"""The summary of a fitted model, as a dict and as text."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from econ.dictionaries.arguments import check_count
from econ.model.effects.effect import RATIO_NAMES, EncodedEffect, baseline_of, ratios

from .atoms import family_name
from .equations import Equations
from .expressions import Number
from .formula import Text, decision, mappings, printable
from .statements import choice_note, edit_notes, error_note, output_name, unknown_notes
from .view import View, view_of

# The length of the longest bar in the table of importances, in characters.
_BAR = 20
# The most columns whose rule for unknown inputs is listed. The report has them all.
_MOST_RULES = 30


def describe(model: Any, *, digits: int = 4) -> dict[str, Any]:
    """Return what `summary` shows, as plain data that JSON can hold.

    Parameters
    ----------
    model : ECONRegressor or ECONClassifier
    digits : int
        The significant digits in each term's ``"atom"``. Numbers elsewhere are not rounded.

    Returns
    -------
    dict
        The output is ``intercept + sum(coef * atom)`` over the ``terms``, each of which also
        has ``family``, ``inputs`` and ``importance``. A look-up table also has ``table``, with
        a row for each level: its key and then its value. A term that names curves or tables has
        ``factors``, each with a ``name``, a ``kind``, such rows as ``values``, and for a table a
        ``default``. The lines of ``where`` explain the atoms' inputs. The output is also
        ``baseline`` plus the ``effects``, each with ``columns``, ``importance`` and ``share``.
        The other keys are ``estimator``, ``task``, ``targets``, ``classes``, ``loss``,
        ``quantile``, ``link``, ``alpha``, ``cv_error``, ``n_terms``, ``importances`` and
        ``edits``; one that does not apply is None.
    """
    return _describe(Equations(view_of(model), Text(digits)))


def importances(view: View) -> dict[str, float]:
    """Return the importance of each of the user's columns, largest first."""
    values, columns = view.profile.importances, view.encoder.columns
    return {columns[i].name: float(values[i]) for i in np.argsort(-values, kind="stable")}


def summary(estimator: Any, max_terms: int | None, digits: int) -> str:
    """Return the summary text: the error, edits, effects, inputs, terms, and notes on inputs."""
    if max_terms is not None:
        check_count("max_terms", max_terms, 0)
    equations = Equations(view_of(estimator), Text(digits))
    facts = _describe(equations)
    view = equations.view
    edits = [f"    {printable(note)}" for note in facts["edits"]]
    blocks = [_heading(facts, view), edits and ["edited after the fit", *edits]]
    unknown = [f"    {printable(note)}" for note in unknown_notes(view)[:_MOST_RULES]]
    blocks += [_effects(view, max_terms), unknown and ["unknown inputs", *unknown]]
    blocks += [_inputs(facts), _terms(facts, equations, max_terms)]
    return "\n\n".join(
        "\n".join(block) for block in [*blocks, mappings(equations, max_terms)] if block
    )


def _describe(equations: Equations) -> dict[str, Any]:
    view, fitted = equations.view, equations.view.fitted
    single, baseline = len(equations.intercept) == 1, baseline_of(view.model)
    terms = [
        {
            "family": family_name(term.family),
            "inputs": list(dict.fromkeys(view.column(j).name for j in term.inputs)),
            "importance": term.importance,
            "coef": coef[0] if single else coef,
            "atom": equations.notation.write(atom),
        }
        for term, coef, atom in zip(
            view.model.terms(), equations.coef.tolist(), equations.atoms, strict=True
        )
    ]
    for table in equations.tables.values():
        keys = table.keys.tolist()
        if table.kind == "table":
            keys = [table.labels(view, i) for i in range(len(keys))]
        rows = [[*key, value] for key, value in zip(keys, table.values.tolist(), strict=True)]
        term, name = terms[table.term], equations.table_name(table)
        factor: dict[str, Any] = {"name": name, "kind": table.kind, "values": rows}
        if table.kind == "table":
            factor["default"] = table.default
            if term["atom"] == name:
                term["table"] = rows
        term.setdefault("factors", []).append(factor)
    return {
        "estimator": fitted.name,
        "task": "regression" if view.classes is None else "classification",
        "targets": view.targets,
        "classes": view.classes,
        "loss": getattr(fitted.loss_, "name", type(fitted.loss_).__name__),
        "quantile": getattr(fitted.loss_, "quantile", None),
        "link": view.link.name,
        "alpha": None if fitted.alpha_ is None else float(fitted.alpha_),
        "cv_error": fitted.cv_error_,
        "n_terms": len(terms),
        "importances": importances(view),
        "intercept": float(equations.intercept[0]) if single else equations.intercept.tolist(),
        "terms": terms,
        "baseline": float(baseline[0]) if single else baseline.tolist(),
        "effects": [
            {"columns": list(key), "importance": effect.record.spread, "share": effect.share}
            for key, effect in view.effects.items()
        ],
        "edits": edit_notes(view),
        "where": [line.strip() for line in mappings(equations)[1:]],
    }


def _heading(facts: dict[str, Any], view: View) -> list[str]:
    used = {name for term in facts["terms"] for name in term["inputs"]}
    level = f" at {facts['quantile']:g}" if facts["loss"] == "quantile" else ""
    lines = [
        f"{facts['estimator']} for {printable(', '.join(facts['targets']))}: "
        f"{facts['n_terms']} term{'s' * (facts['n_terms'] != 1)} "
        f"in {len(used)} of {len(facts['importances'])} inputs",
        f"{facts['loss']} loss{level}",
    ]
    if facts["alpha"] is not None:
        lines[1] += f", alpha = {_rounded(facts['alpha'], 3)}"
    if note := error_note(view):
        lines[1] += f", {note}"
    return [*lines, choice] if (choice := choice_note(view)) else lines


def _effects(view: View, most: int | None) -> list[str]:
    """Return the table of the largest effects, and of the wide atoms' effect."""
    effects = list(view.effects.values())
    shown = effects[:most] + [effect for effect in effects[len(effects[:most]) :] if effect.is_wide]
    if not shown:
        return []
    baseline, ratio = baseline_of(view.model), RATIO_NAMES.get(view.link)
    start = _rounded(float(baseline[0]), 4) if len(baseline) == 1 else "its baseline"
    header = ["effect", "importance", "share", f"lowest {ratio or ''}", f"highest {ratio or ''}"]
    rows = [
        [printable(e.name), _rounded(e.record.spread, 3), f"{e.share:.1%}", *_ends(e, bool(ratio))]
        for e in shown
    ]
    if len(baseline) > 1:
        header[3:] = ["", ""]
    lines = [f"{printable(output_name(view))} = {start} + the sum of the effects"]
    lines += _table(header, rows, "<>><<")
    if hidden := len(effects) - len(shown):
        share = 1 - sum(effect.share for effect in shown)
        lines.append(f"... and {hidden} more effect{'s' * (hidden > 1)}, with {abs(share):.1%}")
    return lines


def _ends(effect: EncodedEffect, as_ratios: bool) -> list[str]:
    """Say where an effect is lowest and highest, among the cells that have training rows."""
    if effect.is_wide or len(effect.record.center) > 1 or not effect.record.axes:
        return ["", ""]
    values, rows = effect.values[:, 0], effect.record.rows
    cells = np.arange(len(values)) if rows is None or not rows.any() else np.flatnonzero(rows)
    texts = []
    for cell in cells[[values[cells].argmin(), values[cells].argmax()]].tolist():
        value = float(ratios(values[cell]) if as_ratios else values[cell])
        sign = "+" * (value > 0 and not as_ratios)
        texts.append(f"{sign}{_rounded(value, 3)} at {printable(effect.text(cell))}")
    return texts


def _inputs(facts: dict[str, Any]) -> list[str]:
    largest = max(facts["importances"].values(), default=0.0)
    rows = [
        [printable(name), _rounded(value, 3), "#" * round(_BAR * value / largest)]
        for name, value in facts["importances"].items()
        if value
    ]
    return _table(["input", "importance", ""], rows, "<><") if rows else []


def _terms(facts: dict[str, Any], equations: Equations, max_terms: int | None) -> list[str]:
    outputs, shown = equations.outputs(), facts["terms"][:max_terms]

    def numbers(values: Any) -> list[str]:
        return [equations.notation.number(Number(value)) for value in np.ravel(values).tolist()]

    rows = [["", "", *map(equations.notation.number, equations.intercepts()), "1"]]
    for i, term in enumerate(shown, 1):
        rows.append([str(i), _rounded(term["importance"], 3), *numbers(term["coef"]), term["atom"]])
    columns = ["coef"] if len(outputs) == 1 else outputs
    lines = [f"{outputs[0]} = the sum of coef * atom"] if len(outputs) == 1 else []
    lines += _table(["term", "importance", *columns, "atom"], rows, ">" * (2 + len(columns)) + "<")
    if hidden := facts["n_terms"] - len(shown):
        lines.append(f"... and {hidden} more, which the formula has")
    return lines + decision(equations)


def _rounded(value: float, digits: int) -> str:
    return Text(digits).rounded(Number(value))


def _table(header: list[str], rows: Sequence[list[str]], sides: str) -> list[str]:
    """Return the lines of a table. `sides` holds ``<`` or ``>`` for each column's alignment."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    return [layout.format(*row).rstrip() for row in [header, *rows]]
