"""Sentences about a model that its summary, its report and its exports all use."""

from econ.data.encoding.encoder import Column
from econ.losses.links import IDENTITY, LOG, LOGIT

from .expressions import Number
from .formula import Text
from .view import View


def output_name(view: View) -> str:
    """Say what the baseline and the effects add up to."""
    if view.classes is not None:
        if len(view.model.intercept) > 1:
            return "each class's score"
        return f"{'log-odds' if view.has_probabilities else 'score'} of {view.classes[1]!r}"
    target = view.targets[0] if len(view.targets) == 1 else "each target"
    if view.link is IDENTITY:
        return target
    return f"{view.link.name if view.link in (LOG, LOGIT) else 'link'}({target})"


def edit_notes(view: View) -> list[str]:
    """List the edits, oldest first, and say where an edited column still acts."""
    notes = []
    for key, change in view.profile.edits if view.profile else ():
        note = f"{' x '.join(key)}: {change}"
        if count := sum(set(key) < set(other) for other in view.record.effects):
            note += f" (it also acts in {count} interaction{'s' * (count > 1)})"
        notes.append(note)
    return notes


def error_note(view: View) -> str | None:
    """State the model's error on rows that it was not fitted to, if anything is known of it."""
    error, is_edited = view.fitted.cv_error_, bool(view.profile.edits)
    if error is None:
        return "error not measured since the last edit" if is_edited else None
    shown = f"error rate = {error:.1%}" if view.classes else f"RMSE = {_rounded(error)}"
    if is_edited:
        return f"{shown} on {view.record.n_rechecked:,} given rows, after the last edit"
    in_time = " on later rows" * ("time" in (view.source or {}))
    return f"cross-validated {shown}{in_time}"


def choice_note(view: View) -> str | None:
    """Say which kinds of term the fit chose, and what curves alone would have cost."""
    if not (selection := getattr(view.fitted, "selection_", None)):
        return None
    chosen, tried = selection["chosen"], selection["tried"]

    def cost(name: str) -> str:
        error, n_terms = tried[name]["error"], tried[name]["n_terms"]
        shown = f"error rate {error:.1%}" if view.classes else f"RMSE {_rounded(error)}"
        return f"{shown} with {n_terms:.0f} term{'s' * (round(n_terms) != 1)}"

    if len(tried) < 2:
        return f"chose {chosen.replace('atoms', 'smooth atoms')}; nothing else was tried"
    other = "curves"
    if chosen == other:
        other = min(tried.keys() - {chosen}, key=lambda name: (tried[name]["error"], name))
    rows = "held-out" if selection["held_out"] else "training"
    note = f"chose {chosen} ({cost(chosen)} on {rows} rows)"
    if other in tried:
        note += f" over {'curves alone' if other == 'curves' else other} ({cost(other)})"
    return note.replace("atoms", "smooth atoms")


def _rounded(value: float) -> str:
    return Text(4).rounded(Number(value))


def unknown_rule(column: Column) -> str:
    """Say what becomes of an unseen category, or of a missing value where training had none."""
    kinds = ["unseen"] * (column.kind == "category" and column.others is not None)
    kinds += ["missing"] * (not column.flags_missing)
    if not kinds:
        return "any other value counts as rare" if column.kind == "category" else ""
    return f"{' or '.join(kinds)} values are {column.unknown_reading()}"


def unknown_notes(view: View) -> list[str]:
    """State the rule for unknown inputs: once if it is the same for all, or else by column."""
    variables = (view.context.variables[name] for key in view.effects for name in key)
    acting = {variable.column.name: variable.column for variable in variables}.values()
    rules = {column.name: unknown_rule(column) for column in acting}
    readings = {column.unknown_reading() for column in acting if rules[column.name]}
    if len(readings) == 1:
        return [f"unseen categories, and gaps where training had none, are {readings.pop()}"]
    return [f"{name}: {rule}" for name, rule in rules.items() if rule]
