"""Export a model as one file of C99."""

from collections.abc import Iterable, Iterator
from typing import Any

from econ.model.explain.expressions import (
    Call,
    Expression,
    Name,
    Number,
    Numbers,
    functions,
    multiply,
)
from econ.model.explain.printer import WHOLE

from .categories import EXACT_DIGITS, NO_LEVEL
from .code import C, CPrinter
from .inputs import column_name
from .program import ExportProgram

# The C source of each function that takes a table. {name} is the model's name.
_TABLE_FUNCTIONS = {
    # The same arithmetic as numpy.interp, so that the last bits agree too.
    "interp": """\
static double {name}_interp(double x, int n, const double *knots, const double *levels)
{{
    int i = 0, high = n - 1;
    if (x <= knots[0]) return levels[0];
    if (x >= knots[n - 1]) return levels[n - 1];
    while (high - i > 1) {{
        const int middle = (i + high) / 2;
        if (x < knots[middle]) high = middle; else i = middle;
    }}
    return (levels[i + 1] - levels[i]) / (knots[i + 1] - knots[i]) * (x - knots[i]) + levels[i];
}}""",
    "lookup": """\
static double {name}_lookup(double x, int n, const double *keys, const double *values,
    double otherwise)
{{
    int low = 0, high = n;
    while (low < high) {{
        const int middle = (low + high) / 2;
        if (x == keys[middle]) return values[middle];
        if (x < keys[middle]) high = middle; else low = middle + 1;
    }}
    return otherwise;
}}""",
}
# It finds a category that is a number, as `Categories.by_text_and_number` describes.
_NUMERIC_LEVEL = """\
struct {name}_number {{ double value, slack, code; }};

static double {name}_by_number(const char *text, int n, const struct {name}_number *levels,
    double unseen)
{{
    const size_t length = strlen(text), sign = text[0] == '-';
    const char *point = localeconv()->decimal_point, *at = strchr(text, '.');
    char local[64] = "", *end;
    int low = 0, high = n;
    double x;
    if (!length || length + strlen(point) >= sizeof local) return unseen;
    if (strspn(text, "0123456789+-.eE") < length) return unseen;
    if (!strpbrk(text, ".eE") && (length > {digits} || (text[sign] == '0' && text[sign + 1])))
        return unseen;
    /* strtod expects the decimal mark of the program's locale. */
    memcpy(local, text, at ? (size_t)(at - text) : length);
    if (at) {{
        memcpy(local + (at - text), point, strlen(point));
        memcpy(local + (at - text) + strlen(point), at + 1, strlen(at + 1));
    }}
    x = strtod(local, &end);
    while (!*end && low < high) {{
        const int middle = (low + high) / 2;
        if (fabs(x - levels[middle].value) <= levels[middle].slack) return levels[middle].code;
        if (x < levels[middle].value) high = middle; else low = middle + 1;
    }}
    return unseen;
}}"""
# The code of a text that stands for a missing value. MSVC takes no NAN in a static array.
_MISSING = -3
_MEANINGS = {
    "number": "",
    "boolean": ": 0 or 1",
    "date": ": days since 1970-01-01 UTC",
    "duration": ": days",
    "category": ": {name}_category({j}, text)",
}


class _ModelPrinter(CPrinter):
    """A printer of C that moves tables of numbers into static arrays, which it collects."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.arrays: dict[tuple[float, ...], str] = {}

    def bare(self, tree: Expression) -> tuple[str, int]:
        match tree:
            case Call(function, (x, Numbers(keys), Numbers(values), *others)):
                arguments = [self.write(x), str(len(keys)), self._array(keys), self._array(values)]
                arguments += map(self.write, others)
                return self.call(f"{self.name}_{function}", arguments), WHOLE
        return super().bare(tree)

    def definitions(self) -> str:
        """Return the definitions of the arrays that the printed expressions use."""
        return "\n".join(
            f"static const double {name}[] = {{{', '.join(map(repr, values or [0]))}}};"
            for values, name in self.arrays.items()
        )

    def _array(self, values: tuple[float, ...]) -> str:
        return self.arrays.setdefault(values, f"{self.name}_array{len(self.arrays)}")


def to_c(program: ExportProgram, name: str) -> str:
    """Return the source, whose public names all start with `name`."""
    printer, classes = _ModelPrinter(C.identifier(name)), program.view.classes
    kinds = [column.kind for column in program.view.encoder.columns]
    has_categories = "category" in kinds
    blocks = [
        "\n".join(map(C.comment, _manual(program, name))),
        "#include <math.h>" + ("\n#include <string.h>" if has_categories else ""),
    ]
    levels = {
        j: program.categories(j).by_text_and_number()
        for j in program.columns
        if kinds[j] == "category"
    }
    if any(numbers for _, numbers in levels.values()):
        blocks[-1] += "\n#include <locale.h>\n#include <stdlib.h>"
        blocks.append(_NUMERIC_LEVEL.format(name=name, digits=EXACT_DIGITS))
    if has_categories:
        signature = f"double {name}_category(int column, const char *text)"
        blocks.append(_function(signature, _category(program, name, levels)))
    head = f"void {name}_scores" if classes else f"static void {name}_output"
    output = _function(f"{head}(const double *x, double *f)", _output(program, printer))
    trees = [*program.atoms, *(step.expression for step in program.steps)]
    called = set().union(*map(functions, trees))
    blocks += [text.format(name=name) for key, text in _TABLE_FUNCTIONS.items() if key in called]
    blocks += [printer.definitions(), output]
    blocks += _classification(program, name, classes) if classes else _regression(program, name)
    return "\n\n".join(filter(None, blocks)) + "\n"


def _manual(program: ExportProgram, name: str) -> Iterator[str]:
    """Yield the lines of the comment at the top of the file."""
    columns, needed = program.view.encoder.columns, set(program.columns)
    n_offsets = program.n_outputs if program.offset else 0
    yield program.title
    yield "Link with -lm. Do not use -ffast-math, which hides NAN."
    gaps = "with NAN for a missing one" if program.takes_gaps(0) else "and none may be missing"
    yield f"A row x has {len(columns) + n_offsets} entries, {gaps}:"
    for j, column in enumerate(columns):
        meaning = _MEANINGS[column.kind] if j in needed else ": not read"
        yield f"  x[{j}]  {column.name}{meaning.format(name=name, j=j)}"
    for k in range(n_offsets):
        yield f"  x[{len(columns) + k}]  the offset of output {k}, which must not be missing"
    if program.refusals:
        yield "An unseen category, or a gap in a column that had none, gives NAN (as a class, -1)."
    if program.view.classes:
        yield f"{name} returns a position in {name}_classes."
        yield f"{name}_scores fills f with the {program.n_outputs} score(s) that decide it."
        if program.view.has_probabilities:
            yield f"{name}_proba fills p with the probability of each class."
    elif program.n_outputs > 1:
        yield f"{name} fills y with the {program.n_outputs} predictions."


def _function(signature: str, body: Iterable[str]) -> str:
    return "\n    ".join([signature + "\n{", *body]) + "\n}"


def _category(program: ExportProgram, name: str, levels: dict[int, Any]) -> Iterator[str]:
    """Yield the body of the function that finds a category's code, by a binary search."""
    yield "struct level { const char *text; double code; };"
    yield "const struct level *levels = NULL;"
    yield "int low = 0, high = 0;"
    yield f"double unseen = {NO_LEVEL};"
    yield "(void)column;"  # the model may use no category, and a compiler would warn of that
    yield "if (text == NULL) return NAN;"
    for j, (texts, numbers) in levels.items():
        yield f"if (column == {j}) {{"
        yield "    static const struct level known[] = {"
        # The order of code points is also the order of UTF-8 bytes, which strcmp compares.
        for text, code in sorted(texts.items()):
            if "\0" in text:
                raise ValueError(f"A C string cannot hold the category {text!r}.")
            yield f"        {{{C.string(text)}, {_MISSING if code is None else code}}},"
        yield "        {NULL, 0}"  # an array may not be empty
        yield "    };"
        yield f"    levels = known; high = {len(texts)}; unseen = {program.categories(j).unseen};"
        if numbers:
            yield f"    static const struct {name}_number numbers[] = {{"
            yield from ("        {{{!r}, {!r}, {}}},".format(*level) for level in numbers)
            yield "    };"
            yield f"    unseen = {name}_by_number(text, {len(numbers)}, numbers, unseen);"
        yield "}"
    yield "while (low < high) {"
    yield "    const int middle = (low + high) / 2, order = strcmp(text, levels[middle].text);"
    yield "    const double code = levels[middle].code;"
    yield f"    if (order == 0) return code == {_MISSING} ? NAN : code;"
    yield "    if (order < 0) high = middle; else low = middle + 1;"
    yield "}"
    yield "return unseen;"


def _output(program: ExportProgram, printer: CPrinter) -> Iterator[str]:
    """Yield the body of the function that computes the outputs before the link."""
    model, n_columns = program.view.model, len(program.view.encoder.columns)
    entries = {column_name(j): f"x[{j}]" for j in program.columns}
    for name, expression, comment in program.steps:
        if comment:
            yield C.comment(comment)
        yield f"const double {name} = {printer.write(expression, entries)};"
    if program.n_outputs > 1 and program.atoms:
        yield "double t;"
    yield "(void)x;"  # a model may read no column, and a compiler would warn of that
    for k, value in enumerate(model.intercept.tolist()):
        yield f"f[{k}] = {value!r}" + (f" + x[{n_columns + k}];" if program.offset else ";")
    for atom, coef in zip(program.atoms, model.coef.tolist(), strict=True):
        if len(coef) == 1:
            yield f"f[0] += {printer.write(multiply(Number(coef[0]), atom))};"
        else:
            yield f"t = {printer.write(atom)};"
            yield " ".join(f"f[{k}] += {value!r}*t;" for k, value in enumerate(coef) if value)
    for test in program.refusals.values():
        refuse = f"for (int k = 0; k < {program.n_outputs}; k++) f[k] = NAN;"
        yield f"if ({printer.write(test, entries)} != 0.0) {refuse}"


def _regression(program: ExportProgram, name: str) -> Iterator[str]:
    n = program.n_outputs
    if n == 1:
        result = "1.0" if program.predicts_shares else C.write(program.response(Name("f")))
        body = ["double f;", f"{name}_output(x, &f);", f"return {result};"]
        yield _function(f"double {name}(const double *x)", body)
        return
    link = [f"for (int k = 0; k < {n}; k++) y[k] = {C.write(program.response(Name('f[k]')))};"]
    if program.predicts_shares:
        link = [*_best(n), *_softmax(n, "y")]
    body = [f"double f[{n}];", f"{name}_output(x, f);", *link]
    yield _function(f"void {name}(const double *x, double *y)", body)


def _classification(program: ExportProgram, name: str, classes: list[Any]) -> Iterator[str]:
    n, labels = len(classes), ", ".join(C.string(str(label)) for label in classes)
    yield f"const char *const {name}_classes[{n}] = {{{labels}}};"
    # With two classes there is one output, and the score of the first class is zero.
    scores = f"{name}_scores(x, {'f + 1' if program.n_outputs == 1 else 'f'});"
    best = [f"double f[{n}] = {{0.0}};", scores, *_best(n)]
    result = f"isnan(f[{n - 1}]) ? -1 : best" if program.refusals else "best"
    yield _function(f"int {name}(const double *x)", [*best, f"return {result};"])
    if program.view.has_probabilities:
        signature = f"void {name}_proba(const double *x, double *p)"
        yield _function(signature, [*best, *_softmax(n, "p")])


def _best(n: int) -> list[str]:
    """Return statements that set ``best`` to the position of the largest of ``f``."""
    return ["int best = 0;", f"for (int k = 1; k < {n}; k++) if (f[k] > f[best]) best = k;"]


def _softmax(n: int, result: str) -> list[str]:
    """Return statements that fill `result` with the softmax of ``f``, after those of `_best`."""
    return [
        "double total = 0.0;",
        f"for (int k = 0; k < {n}; k++) total += {result}[k] = exp(f[k] - f[best]);",
        f"for (int k = 0; k < {n}; k++) {result}[k] /= total;",
    ]
