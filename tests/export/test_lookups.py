"""Products of curves, look-up tables, parts of dates and logarithms, in every export."""

import ctypes
import itertools
import re

import numpy as np
import pandas as pd
import pytest
import sympy

from econ import ECONRegressor
from econ.data.encoding.calendar import DATE_PARTS
from econ.dictionaries import Linear
from econ.dictionaries.curve_product import CurveFactor, FittedProduct
from econ.dictionaries.mix import Mix
from econ.estimators.inputs import read_inputs
from econ.export import export, to_onnx, to_sympy
from econ.export.inputs import date_part
from econ.model.explain.expressions import Name, evaluate
from econ.model.model import Model
from tests.export.runners import CLOSE, as_tensor, call, check_sql, run_onnx
from tests.lookup_model import frames, lookup_model
from tests.names import input_names
from tests.product_model import product_model

pytestmark = pytest.mark.filterwarnings("ignore:Unseen categories")


@pytest.fixture(
    scope="module",
    params=itertools.product([lookup_model, product_model], [(3000, 1), (30, 2)]),
    ids=lambda param: f"{param[0].__name__}{param[1]}",
)
def case(request):
    make, (n_shops, n_outputs) = request.param
    model, new = make(n_shops, n_outputs), frames(n_shops)[1]
    new = new.assign(dose=new.dose.mask(new.index == 20, 0.3 + 1e-7))  # near a key of a grid
    return model, new, model.predict(new)


@pytest.mark.parametrize("part", DATE_PARTS)
def test_the_parts_of_a_date_are_those_of_the_encoder(part):
    days = np.arange(-30_000, 50_000, 0.37)
    found = evaluate(date_part(part, Name("days")), {"days": days})
    np.testing.assert_array_equal(found, DATE_PARTS[part][0](days))


def test_python_sql_and_onnx_agree(case):
    model, new, expected = case
    exec(export(model, "python"), module := {})
    np.testing.assert_allclose(module["predict"](new), expected, **CLOSE)
    np.testing.assert_allclose(run_onnx(to_onnx(model), new)["prediction"], expected, **CLOSE)
    check_sql(model, new, expected)


def test_c_agrees(case, compile_c):
    model, new, expected = case
    library, columns = compile_c(export(model, "c")), []
    library.predict_category.restype = ctypes.c_double
    for j, (_, values) in enumerate(new.items()):
        if (column := as_tensor(values)).dtype == object:
            texts = [None if pd.isna(text) else text.encode() for text in column]
            column = [library.predict_category(j, text) for text in texts]
        columns.append(column)
    found = call(library.predict, np.column_stack(columns), width=2 * (expected.ndim - 1))
    np.testing.assert_allclose(found, expected, **CLOSE)


@pytest.mark.parametrize("make", [lookup_model, product_model])
def test_sympy_and_its_script_agree(make):
    model, new = make(), frames(30)[1].dropna().query("zone != 'unseen'")
    exec(export(model, "sympy"), script := {})
    for expression in (to_sympy(model), script["expression"]):
        symbols, values = list(expression.free_symbols), []
        inputs = dict(zip(input_names(model), read_inputs(model, new).T, strict=True))
        for column, _, level in (symbol.name.partition("=") for symbol in symbols):
            values.append(1.0 * (new[column] == level).to_numpy() if level else inputs[column])
        found = sympy.lambdify(symbols, expression, "math", docstring_limit=0, dummify=True)
        np.testing.assert_allclose(list(map(found, *values)), model.predict(new), **CLOSE)


def test_a_curve_of_many_knots_agrees_at_and_between_them(compile_c):
    X = pd.DataFrame({"t": np.linspace(-1, 13, 1401)})
    model = ECONRegressor(Linear(), alpha=1e9, scaling="none").fit(X, X.t)
    knots = X.t.to_numpy()[100:1380:10]
    factors = [CurveFactor(knots[:n], np.sin(7 * knots[:n])) for n in (1, 2, 23, 24, 49, 128)]
    mix = Mix([FittedProduct(factors=(factor,)) for factor in factors], 1)
    atoms, ones = np.c_[np.arange(6.0), np.zeros(6)], np.ones(6)
    model.model_ = Model(model.model_.scaling, mix, atoms, ones[:, None], ones[:1], ones, ones)
    expected = 1 + sum(np.interp(X.t, factor.knots, factor.values) for factor in factors)
    exec(export(model, "python"), module := {})
    symbolic = sympy.lambdify(sympy.Symbol("t", real=True), to_sympy(model), "math")
    for found in (
        module["predict"](X),
        call(compile_c(export(model, "c")).predict, X),
        run_onnx(to_onnx(model), X)["prediction"],
        list(map(symbolic, X.t)),
    ):
        np.testing.assert_allclose(found, expected, **CLOSE)
    check_sql(model, X, expected)


@pytest.mark.parametrize("language", ["python", "c", "sql", "sympy"])
def test_each_factor_has_its_name(language):
    names = re.findall(r"\b(?:curve|table)\d+\b", export(product_model(), language))
    assert {"curve1", "curve2", "table3", "table4", "curve5", "table6", "table14"} <= set(names)


def test_latex_is_short_and_balanced():
    model = lookup_model(3000)
    latex = export(model, "latex")
    assert r"\text{table}_{3}[\operatorname{weekday}\left(\text{day}\right)]" in latex
    assert r"\log\left(\text{area} " in latex
    assert r"\text{it's \{\$port\}, Mon}" in export(model, "latex", digits=17)
    assert len(latex.splitlines()) < 100
    assert latex.count("{") == latex.count("}")
