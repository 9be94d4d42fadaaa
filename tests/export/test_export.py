import ast
import ctypes
import math
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sympy

from econ import ECONRegressor
from econ import dictionaries as families
from econ.dictionaries import Family, OnGrid, OnRows
from econ.estimators.inputs import read_inputs
from econ.export import export, to_onnx, to_sympy
from econ.export.code import GLSL, C
from econ.model.explain.expressions import parse
from econ.model.explain.latex import Latex
from tests.export.runners import call, check_sql, run_onnx
from tests.names import input_names
from tests.plugins import Cosine

pytestmark = pytest.mark.filterwarnings("ignore:Unseen categories")
KINDS = ["regressor", "two outputs", "poisson", "two classes", "four classes", "no terms"]
CLOSE = {"rtol": 1e-9, "atol": 1e-9}


def outputs(model, X):
    return getattr(model, "decision_function", model.predict)(X)


def run_python(source):
    imports = [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Import | ast.ImportFrom)]
    assert list(map(ast.unparse, imports)) == ["import numpy as np"]
    exec(source, module := {})
    return module


def c_rows(library, X):
    """Turn a frame into numbers as the exported file's comment says."""
    library.predict_category.restype = ctypes.c_double
    size, year, texts, day, wait, ok, _ = (values for _, values in X.items())
    codes = [library.predict_category(2, None if pd.isna(t) else t.encode()) for t in texts]
    days = [(day - pd.Timestamp(0)) / pd.Timedelta(days=1), wait / pd.Timedelta(days=1)]
    return np.column_stack([size, year, codes, *days, ok, np.zeros(len(X))])


def run_sympy(model, expression, X):
    symbols = [sympy.Symbol(name, real=True) for name in input_names(model)]
    safe = sympy.symbols(f"v:{len(symbols)}", real=True)
    parts = expression if isinstance(expression, list) else [expression]
    parts = [part.xreplace(dict(zip(symbols, safe, strict=True))) for part in parts]
    function = sympy.lambdify(safe, parts, "math", docstring_limit=0)
    return np.array([function(*row) for row in read_inputs(model, X).tolist()], dtype=float)


def test_the_table_uses_every_kind_of_input(models):
    assert [size > 0 for size in models["regressor"].feature_importances_] == [True] * 6 + [False]


@pytest.mark.parametrize("kind", KINDS)
def test_python_agrees(models, new, kind):
    model, module = models[kind], run_python(export(models[kind], "python"))
    scores = module.get("predict_scores", module["predict"])
    columns = {name: [None if pd.isna(v) else v for v in values] for name, values in new.items()}
    forms = [new.iloc[:, ::-1], pl.from_pandas(new), columns, new.to_numpy().tolist()]
    for X in forms:
        np.testing.assert_allclose(scores(X), outputs(model, new), strict=True, **CLOSE)
    if hasattr(model, "classes_"):
        np.testing.assert_array_equal(module["predict"](new), model.predict(new), strict=True)
        np.testing.assert_allclose(module["predict_proba"](new), model.predict_proba(new), **CLOSE)


def test_python_reads_time_zones_and_refuses_what_it_would_misread(models, new):
    model, day = models["regressor"], new.columns[3]
    predict = run_python(export(model, "python", name="price"))["price"]
    zoned = new.assign(**{day: new[day].dt.tz_localize("Asia/Tokyo")})
    np.testing.assert_allclose(predict(zoned), model.predict(zoned), **CLOSE)
    with pytest.raises(ValueError, match="dates holds the number"):
        predict(new.assign(**{day: 5}))
    with pytest.raises(ValueError, match="rows of 7 entries"):
        predict([[1.0, 2.0]])


@pytest.mark.parametrize("kind", KINDS)
def test_c_agrees(models, new, kind, compile_c):
    model, library = models[kind], compile_c(export(models[kind], "c"))
    rows, expected = c_rows(library, new), outputs(model, new).reshape(len(new), -1)
    width = expected.shape[1]
    if hasattr(model, "classes_"):
        found = call(library.predict_scores, rows, width=width)
        labels = (ctypes.c_char_p * len(model.classes_)).in_dll(library, "predict_classes")
        predicted = [labels[i].decode() for i in call(library.predict, rows, ctypes.c_int)]
        assert predicted == list(map(str, model.predict(new)))
        chances = call(library.predict_proba, rows, width=len(labels))
        np.testing.assert_allclose(chances, model.predict_proba(new), **CLOSE)
    else:
        found = call(library.predict, rows, width=width if width > 1 else 0)
    np.testing.assert_allclose(found.reshape(expected.shape), expected, **CLOSE)


@pytest.mark.parametrize("kind", ["regressor", "poisson", "four classes", "no terms"])
def test_sympy_and_its_script_agree(models, new, kind):
    model, expected = models[kind], outputs(models[kind], new).reshape(len(new), -1)
    exec(export(model, "sympy"), script := {})
    for expression in (to_sympy(model), script["expression"]):
        found, known = run_sympy(model, expression, new), (new.iloc[:, 2] != "unseen").to_numpy()
        np.testing.assert_allclose(found[known], expected[known], **CLOSE)
        # Here the flags average a table's values, while `predict` has that average in float32.
        np.testing.assert_allclose(found[~known], expected[~known], rtol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_latex_keeps_names_as_text(models, kind):
    first, *lines, last = export(models[kind], "latex").splitlines()
    assert (first, last) == (r"\begin{align*}", r"\end{align*}")
    for line in lines:
        bare = re.sub(
            r"\\text(backslash|ascii[a-z]+)\{\}|\\texttt\{.char34\}|\\[#$%&_{}]", "?", line
        )
        assert bare.count("&") == 1
        assert not any(set(text) & set("\\$^_%#{") for text in re.findall(r"\\text\{(.*?)\}", bare))
        assert bare.count("{") == bare.count("}")


def test_latex_spells_what_pdflatex_would_refuse_or_join():
    expected = r"\text{\ensuremath{\Delta}CO\ensuremath{{}_2} \ensuremath{\geq} 5\texttt{\char34}"
    assert Latex(4).label('\u0394CO\u2082 \u2265 5" --e\u0301') == expected + " -{}-\xe9}"


def test_latex_breaks_a_wide_atom_into_lines_and_loses_no_input():
    wide = np.random.default_rng(0).random((40, 12))
    model = ECONRegressor(OnRows(families.GaussianCST()), alpha=0.01, max_terms=1, slide=False)
    lines = export(model.fit(wide, wide.sum(axis=1) ** 2), "latex").splitlines()
    assert lines[2].endswith(r"\exp\left(z_{1}\right) \\")
    assert lines[3].startswith("z_{1} &= -")
    named = [re.findall(r"\\text\{x(\d+)\}", line) for line in lines]
    assert max(map(len, named)) <= 3
    assert [int(j) for found in named for j in found] == list(range(12))


class Everything(Family):
    """A family whose formula has every operation that an export knows."""

    TEXT = (
        "math.sin({a}*{x})/(2 + cos({z})) - (-{x})**3 + (1 if {x} > 0.5 else -{z}**2) + ({z} <= .4)"
        " + max({x}, {z})*min({x}, 0.3) + abs({x} - {z})**1.5 + erf({x}) + atan2({x}, 2) - 2**-{z}"
        " + hypot({x}, pi) + log1p({x}*{x}) + log10(3 + {z}) + expm1({z})/2/3 + floor(2.7*{x})"
        " - ({x} - ({z} - 1)) + asinh({z}) + sqrt(fabs({z}))"
    )

    def bounds(self, n_features):
        return [1.0], [5.0]

    def evaluate(self, params, X):
        names = vars(math) | {"math": math}
        codes = [compile(self.formula(p, ["x", "z"]), "", "eval") for p in params]
        return np.array([[eval(c, names, {"x": x, "z": z}) for c in codes] for x, z in X.tolist()])

    def formula(self, params, names):
        return self.TEXT.format(a=float(params[0]), x=names[0], z=names[1])


BUILT_IN = [
    kind()
    for kind in map(vars(families).get, families.__all__)
    if isinstance(kind, type) and kind not in (Family, OnGrid, OnRows)
]
X = np.random.default_rng(0).random((50, 2))
y = np.sin(4 * X[:, 0]) * X[:, 1]


@pytest.mark.parametrize(
    ("family", "scaling"),
    [
        *((family, "range") for family in BUILT_IN),
        (OnRows(families.Perceptron(thesis=True)), "none"),
        (OnGrid(Everything(), 3), "minmax"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_every_family_exports(family, scaling, compile_c):
    model = ECONRegressor(family, alpha=0.003, scaling=scaling, random_state=0).fit(X, y)
    assert model.n_terms_
    new = 1.2 * X[:20] - 0.1
    in_python = run_python(export(model, "python"))["predict"](new)
    in_c = call(compile_c(export(model, "c", name="f")).f, new)
    for found in (in_python, in_c, run_sympy(model, to_sympy(model), new)[:, 0]):
        np.testing.assert_allclose(found, model.predict(new), **CLOSE)
    in_float32 = isinstance(getattr(family, "family", None), Everything)  # erf and atan2
    in_onnx = run_onnx(to_onnx(model), new)["prediction"]
    np.testing.assert_allclose(in_onnx, model.predict(new), atol=1e-6 if in_float32 else 1e-9)
    if in_float32:
        with pytest.raises(ValueError, match="no function erf"):
            export(model, "sql")
    else:
        check_sql(model, pd.DataFrame(new, columns=["x0", "x1"]), model.predict(new))
    latex = export(model, "latex")
    assert latex.count(r"\left") == latex.count(r"\right")
    assert latex.count("{") == latex.count("}")


def test_python_reads_a_masked_entry_as_missing():
    model = ECONRegressor(families.Linear(), alpha=0.003).fit(X, y)
    predict, masked = run_python(export(model, "python"))["predict"], np.ma.masked_less(X, 0.2)
    for form in (masked, {"x0": masked[:, 0], "x1": masked[:, 1]}):
        np.testing.assert_allclose(predict(form), model.predict(masked.filled(np.nan)), **CLOSE)


class NoErf(Everything):
    TEXT = Everything.TEXT.replace("erf", "tan") + " + sinh({x})*cosh({z}) + log2(2 + ceil({x}))"


def test_sql_has_every_other_function():
    model = ECONRegressor(OnGrid(NoErf(), 3), alpha=0.003).fit(X, y)
    assert model.n_terms_
    check_sql(model, pd.DataFrame(X, columns=["x0", "x1"]), model.predict(X))
    np.testing.assert_allclose(
        run_onnx(to_onnx(model), X)["prediction"], model.predict(X), atol=1e-6
    )


def test_c_takes_an_offset_and_the_links_of_shares(compile_c):
    shares = np.c_[X, 2 - X.sum(axis=1)] / 2
    model = ECONRegressor(families.Linear(), alpha=1e-3, loss="multinomial").fit(X, shares)
    predict = compile_c(export(model, "c", offset=True)).predict
    odds = model.predict(X) * np.exp(shares)
    found = call(predict, np.c_[X, shares], width=3)
    np.testing.assert_allclose(found, odds / odds.sum(axis=1, keepdims=True), **CLOSE)


class Stale(families.GaussianCST):
    def evaluate(self, params, X):
        return super().evaluate(params, X) ** 2


class Hostile(Cosine):
    def formula(self, params, names):
        return "__import__('this').s"


@pytest.mark.parametrize(
    ("family", "message"),
    [(Cosine(), "give it a `formula`"), (Stale(), "differs from"), (Hostile(), "not arithmetic")],
)
def test_an_unsound_formula_is_read_by_name_and_never_exported(family, message):
    model = ECONRegressor(OnGrid(family, 3), alpha=0.003).fit(X, y)
    assert f"*{type(family).__name__}(" in model.formula()
    assert rf"\operatorname{{{type(family).__name__}}}" in export(model, "latex")
    for language in ("python", "c", "sql", "sympy"):
        with pytest.raises(ValueError, match=message):
            export(model, language)


@pytest.mark.parametrize(
    ("language", "name"),
    [
        ("c", "exp"),
        ("c", "int"),
        ("c", "a(){} int b"),
        ("python", "np"),
        ("python", "len"),
        ("python", "_table"),
        ("python", "lambda"),
        ("fortran", "predict"),
    ],
)
def test_a_bad_name_or_language_is_refused(models, language, name):
    with pytest.raises(ValueError, match="must be"):
        export(models["no terms"], language, name=name)


def test_any_text_stays_inside_a_comment_or_a_string_of_c(compile_c):
    rng, pieces = np.random.default_rng(0), [*"*/\\?\"'\n\r1é%", "??/"]
    texts = ["".join(rng.choice(pieces, 6)) for _ in range(300)]
    lines = [f"{C.comment(text)} {C.string(text)}," for text in texts]
    library = compile_c("const char *texts[] = {\n" + "\n".join(lines) + "\n};\n")
    assert [text.decode() for text in (ctypes.c_char_p * 300).in_dll(library, "texts")] == texts


def test_glsl_raises_no_negative_number_by_pow():
    tree = parse("abs(x - 1)**1.5 + (x - 1)**2", ["x"])
    assert GLSL.write(tree, {"x": "d.x"}) == "pow(abs(d.x - 1.0), 1.5) + ((d.x - 1.0)*(d.x - 1.0))"
