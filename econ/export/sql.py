"""Export a model as one SQL query, which DuckDB, SQLite and PostgreSQL can all run."""

from collections.abc import Iterable, Sequence
from typing import Any

from econ.model.effects.effect import regrouped_model
from econ.model.effects.reasons import check_sign
from econ.model.effects.variables import MISSING
from econ.model.explain.expressions import Call, Expression, Name, Number, add, multiply, substitute
from econ.model.explain.view import View

from .categories import missing_words
from .inputs import column_name
from .program import Assignment, ExportProgram
from .sql_columns import ColumnReader
from .sql_syntax import SQL, Query, case, double, identifier, string

# PostgreSQL allows 1,664 columns in a SELECT. So the atoms are computed in batches, and a model
# with many inputs computes its flags where they are used.
_ATOMS_IN_A_BATCH = 400
_MOST_STEPS = 1000
_MOST_EFFECTS = 300
# PostgreSQL raises an error if a result is too small for a float64. So exp() is taken as 0 below
# this exponent. It is 1e-150 there, so that the product of two such values is still a float64.
_LOWEST_EXPONENT = -345.0


class Reasons:
    """A request for each row's `top` reasons, as an estimator's ``reasons`` gives them.

    Attributes
    ----------
    view : View
        The model, with terms that each belong to one of `effects`. `owners` says to which.
    """

    def __init__(self, view: View, top: int, sign: int) -> None:
        check_sign(sign)
        self.top, self.sign, self.effects = top, sign, list(view.effects.values())
        if len(view.model.intercept) > 1 or view.closed_form is not None:
            raise ValueError(
                "SQL gives reasons for a single output or two classes, and no formula."
            )
        if not 0 < len(self.effects) <= _MOST_EFFECTS:
            raise ValueError(
                f"SQL can rank from 1 to {_MOST_EFFECTS} effects, and this model has "
                f"{len(self.effects)}."
            )
        self.view = View(view.fitted)
        self.view.model, self.owners = regrouped_model(view.model, self.effects)


def to_sql(
    program: ExportProgram,
    table: str,
    keep: Sequence[str],
    offset: str,
    reasons: Reasons | None = None,
) -> str:
    """Return the query. It copies the columns in `keep`, and reads any offset from `offset`."""
    columns = program.view.encoder.columns
    offsets = _numbered(offset, program.n_outputs) if program.offset else []
    _check_distinct([*(columns[j].name for j in program.columns), *offsets])
    query = Query(".".join(map(identifier, table.split("."))) + " AS data")
    words = missing_words(program.view.source, "number")
    reader = ColumnReader(query, [word.lower() for word in words], len(program.columns))
    kept = {name: query.add(f"kept{i}", _column(name)) for i, name in enumerate(keep)}
    for j in program.columns:
        name, sql, kind = column_name(j), _column(columns[j].name), columns[j].kind
        if kind == "category":
            reader.category(name, sql, program.categories(j))
        else:
            getattr(reader, kind)(name, sql)
        if not program.takes_gaps(j):
            reader.require(name)
    for test in program.refusals.values():
        reader.refuse(f"{SQL.write(Call('if', (test, Number(1.0), Number(0.0))))} = 1")
    for k, name in enumerate(offsets):
        reader.number(f"offset{k}", _column(name))
        reader.require(f"offset{k}")
    atoms = _atoms(query, program)
    outputs = _outputs(query, program, atoms)
    if program.view.classes is None:
        results = _regression(query, program, outputs)
    else:
        results = _classification(query, program, outputs, program.view.classes)
    if reasons is not None:
        results |= _reasons(query, reasons, atoms, outputs[0])
    _check_distinct([*keep, *results])
    results = reader.guard(results)
    return query.select(kept | results, program.title)


def _column(name: str) -> str:
    # With the table's name, because SQLite reads a lone "name" as a string if no column has it.
    return f"data.{identifier(name)}"


def _numbered(name: str, count: int) -> list[str]:
    """Return the names of the columns that hold one value for each output."""
    return [name] if count == 1 else [f"{name} {k}" for k in range(count)]


def _check_distinct(names: Iterable[str]) -> None:
    seen: dict[bytes, str] = {}
    for name in names:
        if (key := name.encode(errors="replace").lower()) in seen:
            raise ValueError(
                f"SQL ignores letter case, so it cannot tell the columns {seen[key]!r} and "
                f"{name!r} apart. Rename one of them."
            )
        seen[key] = name


def _atoms(query: Query, program: ExportProgram) -> list[Expression]:
    """Add the program's steps to the query, and return its atoms."""
    steps, atoms = program.steps, program.atoms
    if len(steps) > _MOST_STEPS:
        flags = {step.name: step.expression for step in steps if _is_flag(step)}
        steps = [step for step in steps if step.name not in flags]
        atoms = [substitute(atom, flags) for atom in atoms]
    for step in steps:
        sql = SQL.write(step.expression)
        query.add(step.name, double(sql) if _is_flag(step) else sql)
    return atoms


def _outputs(query: Query, program: ExportProgram, atoms: list[Expression]) -> list[str]:
    """Add the outputs before the link to the query, and return their names."""
    model = program.view.model
    sums: list[Expression] = [Number(value) for value in model.intercept.tolist()]
    if program.offset:
        sums = [add(Name(f"offset{k}"), total) for k, total in enumerate(sums)]
    names: list[str] = []
    for start in range(0, max(len(atoms), 1), _ATOMS_IN_A_BATCH):
        batch = atoms[start : start + _ATOMS_IN_A_BATCH]
        after = names[0] if names else None
        batch = [_without_underflow(query, atom, after) for atom in batch]
        if len(sums) > 1:
            numbered = enumerate(batch, start + 1)
            batch = [Name(query.add(f"t{i}", SQL.write(atom), after)) for i, atom in numbered]
        names = []
        for k, coef in enumerate(model.coef[start : start + len(batch)].T.tolist()):
            terms = [multiply(Number(c), atom) for c, atom in zip(coef, batch, strict=True) if c]
            name = f"f{k}_{start + len(batch)}"
            total = SQL.write(Call("+", (sums[k], *terms)))
            names.append(query.add(name, total if terms else double(total)))
        sums = list(map(Name, names))
    return names


def _without_underflow(query: Query, tree: Expression, after: str | None = None) -> Expression:
    """Return `tree` with each exponent as a value of the query, which is tested before its use."""
    if not isinstance(tree, Call):
        return tree
    arguments = tuple(_without_underflow(query, part, after) for part in tree.arguments)
    if tree.function not in ("exp", "expm1"):
        return Call(tree.function, arguments)
    x = Name(query.add(f"exponent{len(query)}", SQL.write(arguments[0]), after))
    is_tiny, limit = Call("<", (x, Number(_LOWEST_EXPONENT))), float(tree.function == "exp") - 1
    return Call("if", (is_tiny, Number(limit), Call(tree.function, (x,))))


def _is_flag(step: Assignment) -> bool:
    match step.expression:
        case Call("if", (_, Number(), Number() | Call("if", (_, Number(), Number())))):
            return True
    return False


def _regression(query: Query, program: ExportProgram, outputs: list[str]) -> dict[str, str]:
    if program.predicts_shares:
        predictions = _softmax(query, outputs, _largest(query, outputs))
    else:
        responses = [program.response(Name(output)) for output in outputs]
        predictions = [SQL.write(_without_underflow(query, tree)) for tree in responses]
    return dict(zip(_numbered("prediction", len(outputs)), predictions, strict=True))


def _classification(
    query: Query, program: ExportProgram, outputs: list[str], classes: list[Any]
) -> dict[str, str]:
    # With two classes there is one output, and the score of the first class is zero.
    scores = ["0e0", *outputs] if len(outputs) == 1 else outputs
    largest = _largest(query, scores)
    *labels, last = map(_literal, classes)
    cases = [f"WHEN {s} = {largest} THEN {c}" for s, c in zip(scores[:-1], labels, strict=True)]
    results = {"prediction": case(cases, last)}
    if program.view.has_probabilities:
        names = [f"probability {label}" for label in classes]
        if len({name.lower() for name in names}) < len(names):  # such as the classes "a" and "A"
            names = [f"{name} ({k})" for k, name in enumerate(names)]
        results |= zip(names, _softmax(query, scores, largest), strict=True)
    return results


def _reasons(query: Query, reasons: Reasons, atoms: list[Expression], after: str) -> dict[str, str]:
    """Add the effects, and pick the largest that is left, once for each reason."""
    terms: list[list[Expression]] = [[Number(-float(e.record.center[0]))] for e in reasons.effects]
    for owner, coef, atom in zip(reasons.owners, reasons.view.model.coef[:, 0], atoms, strict=True):
        terms[owner].append(multiply(Number(float(coef)), _without_underflow(query, atom)))
    effects = [
        query.add(f"effect{i}", double(SQL.write(add(*own))), after) for i, own in enumerate(terms)
    ]
    cells: dict[str, str] = {}
    texts = []
    for effect in reasons.effects:
        names = dict.fromkeys([] if effect.is_wide else (v.column.name for v in effect.variables))
        for name in [name for name in names if name not in cells]:
            text = f"coalesce(CAST({_column(name)} AS TEXT), {string(MISSING)})"
            position = [column.name for column in reasons.view.encoder.columns].index(name)
            cells[name] = query.add(f"cell{position}", text)
        texts.append(" || ', ' || ".join(cells[name] for name in names) or "''")
    choices = {"reason": [string(effect.name) for effect in reasons.effects], "value": texts}
    choices["effect"] = effects
    sizes = [f"{reasons.sign}*{name}" if reasons.sign else f"abs({name})" for name in effects]
    results = {}
    for k in range(1, reasons.top + 1):
        sizes = [query.add(f"size{k}_{i}", size) for i, size in enumerate(sizes)]
        largest = _largest(query, sizes, f"max{k}_")
        cases = [f"WHEN {largest} {'<=' if reasons.sign else '<'} 0 THEN -1"]
        cases += [f"WHEN {size} = {largest} THEN {i}" for i, size in enumerate(sizes)]
        pick = query.add(f"pick{k}", case(cases, "-1"))
        for name, values in choices.items():
            cases = [f"WHEN {i} THEN {value}" for i, value in enumerate(values)]
            results[f"{name}_{k}"] = case(cases, "NULL", pick)
        sizes = [f"CASE WHEN {pick} = {i} THEN -1 ELSE {size} END" for i, size in enumerate(sizes)]
    return results


def _largest(query: Query, values: list[str], prefix: str = "max") -> str:
    """Add the largest of `values` to the query, by comparing them in pairs. Return its name."""
    values = list(values)
    for i in range(len(values) - 1):
        values.append(query.add(f"{prefix}{i}", SQL.call("max", values[2 * i : 2 * i + 2])))
    return values[-1]


def _softmax(query: Query, scores: list[str], largest: str) -> list[str]:
    trees = [_without_underflow(query, Call("exp", (Name(f"{s} - {largest}"),))) for s in scores]
    odds = [query.add(f"odds{k}", SQL.write(tree)) for k, tree in enumerate(trees)]
    query.add("total_odds", SQL.write(add(*map(Name, odds))))
    return [f"{name}/total_odds" for name in odds]


def _literal(label: Any) -> str:
    if isinstance(label, bool | int):
        return str(label).upper()
    return double(SQL.constant(label)) if isinstance(label, float) else string(label)
