"""Export a model as a Python module that imports only NumPy."""

import builtins
import inspect
import re
from collections.abc import Callable, Iterator
from typing import Any

from econ.model.explain.expressions import Name, Number, multiply

from . import runtime
from .categories import missing_words
from .code import PYTHON
from .inputs import column_name
from .program import ExportProgram

_READERS = {"number": "_numbers", "boolean": "_numbers", "date": "_dates", "duration": "_durations"}


def to_python(program: ExportProgram, name: str) -> str:
    """Return the source of the module, whose public functions all start with `name`."""
    if PYTHON.identifier(name)[0] == "_" or name.isupper() or hasattr(builtins, name):
        raise ValueError(f"name must be a free identifier, such as 'predict', got {name!r}.")
    view = program.view
    head = [
        f'"""{program.title}',
        "",
        "X is a data frame, a dict of columns, or rows with one entry for each of COLUMNS.",
        "A missing value is None or NaN. The offset is added before the link.",
        '"""\n\nimport numpy as np\n',
        f"COLUMNS = {[column.name for column in view.encoder.columns]!a}",
    ]
    if view.classes is not None:
        head.append(f"CLASSES = np.array({view.classes!a})")
    if view.source is not None:
        head.append(f"MISSING = {missing_words(view.source, 'number')!a}")
    functions = [*_public_functions(program, name), "\n    ".join(_output(program))]
    helpers = map(_source, _called_helpers("\n".join(functions)))
    return "\n\n\n".join(["\n".join(head), *functions, *helpers]) + "\n"


def _public_functions(program: ExportProgram, name: str) -> Iterator[str]:
    def function(suffix: str, purpose: str, result: str) -> str:
        arguments = "X, offset" if program.offset else "X, offset=0.0"
        output = "_output(X, offset)" + "[:, 0]" * program.view.is_flat
        body = [f'"""Return {purpose}."""', f"f = {output}", f"return {result}"]
        return "\n    ".join([f"def {name}{suffix}({arguments}):", *body])

    if program.view.classes is None:
        response = PYTHON.write(program.response(Name("f")))
        if program.predicts_shares:
            response = "_softmax(f.reshape(len(f), -1)).reshape(f.shape)"
        yield function("", "each row's prediction", response)
        return
    two_classes = program.n_outputs == 1
    codes = "(f > 0).astype(int)" if two_classes else "f.argmax(axis=1)"
    yield function("", "each row's class", f"CLASSES[{codes}]")
    yield function("_scores", "each row's decision function", "f")
    if program.view.has_probabilities:
        shares = "_softmax(np.outer(f, [0, 1]))" if two_classes else "_softmax(f)"
        yield function("_proba", "each row's probability of each of CLASSES", shares)


def _output(program: ExportProgram) -> Iterator[str]:
    """Yield the lines of the function that computes the outputs before the link."""
    model = program.view.model
    yield "def _output(X, offset):"
    yield f"n_rows, column = _table(X, COLUMNS, by_name={program.view.has_column_names})"
    for j in program.columns:
        yield f"{column_name(j)} = {_read_column(program, j)}"
    for j, test in program.refusals.items():
        yield f"_refuse({PYTHON.write(test)}, COLUMNS[{j}])"
    for name, expression, comment in program.steps:
        yield f"{name} = {PYTHON.write(expression)}" + (f"  # {comment!a}" if comment else "")
    yield f"f = np.tile({model.intercept.tolist()}, (n_rows, 1))"
    for atom, coef in zip(program.atoms, model.coef.tolist(), strict=True):
        if len(coef) == 1:
            yield f"f[:, 0] += {PYTHON.write(multiply(Number(coef[0]), atom))}"
        else:
            yield f"f += np.outer({PYTHON.write(atom)}, {coef})"
    yield "return f + _offset(offset, f.shape)"


def _read_column(program: ExportProgram, j: int) -> str:
    kind, from_file = program.view.encoder.columns[j].kind, program.view.source is not None
    if kind != "category":
        values = f"_without_words(column({j}), MISSING)" if from_file else f"column({j})"
        numbers = f"{_READERS[kind]}({values})"
        return numbers if program.takes_gaps(j) else f"_complete({numbers})"
    categories = program.categories(j)
    if not from_file:
        return f"_codes(column({j}), {categories.distinct()!a}, {categories.unseen})"
    tables = f"{categories.codes!a}, {categories.loose()!a}"
    return f"_loose_codes(column({j}), {tables}, {categories.unseen})"


def _called_helpers(source: str) -> list[Callable[..., Any]]:
    """Return the functions of `runtime` that `source` calls, directly or through one another."""
    helpers: dict[str, Callable[..., Any]] = {}
    unread = [source]
    while unread:
        for name in re.findall(r"\b(_[a-z][a-z_]*)\(", unread.pop()):
            if name not in helpers and hasattr(runtime, name):
                helpers[name] = getattr(runtime, name)
                unread.append(inspect.getsource(helpers[name]))
    return list(helpers.values())


def _source(helper: Callable[..., Any]) -> str:
    return re.sub(r": Any| -> Any", "", inspect.getsource(helper)).rstrip()
