"""The parts of the search, on random formulas, against sympy and finite differences."""

import math

import numpy as np
import pytest
import sympy

from econ.export.symbolic import _convert
from econ.formulas.algebra import factored, tidy
from econ.formulas.candidates import ClosedFormula
from econ.formulas.fitting import Data, Program, fit_numbers, linearize
from econ.formulas.rounding import simplest_coefficient, simplest_power
from econ.formulas.terms import BRACKET, ODD, Term, estimated_size, function_of, power_of
from econ.formulas.units import Units
from econ.formulas.writing import Writer, count_nodes

BOX = np.array([[0.5, 1.0, -1.0], [2.0, 3.0, 1.5]])
POSITIVE = {0, 1}
COEFS = [1.0, -1.0, 0.5, -2.0, 0.37, 1 / 3, math.pi, -1 / 4 * math.pi**-1, math.tau**-0.5]


def rows(n_rows, seed):
    X = np.random.default_rng(seed).uniform(*BOX, (n_rows, 3)).T
    return Data(X, np.sin(X.sum(axis=0)), np.ones(n_rows), BOX)


def random_sum(rng, depth):
    def factor():
        if depth and rng.random() < 0.4:
            function = int(rng.integers(BRACKET, ODD + 1))
            power = float(rng.choice([1, 1, -1, 2, 0.5]))
            inner = random_sum(rng, depth - 1)
            return function_of(function, inner, power if len(inner) > 1 else 1.0)
        j = int(rng.integers(3))
        powers = [1, 1, 2, -1, 0.5, -0.5, 0.8] if j in POSITIVE else [1, 2]
        power = float(rng.choice(powers))
        return power_of(j, power, power == 0.8)

    return tuple(
        Term(float(rng.choice(COEFS)), tuple(factor() for _ in range(rng.integers(4))))
        for _ in range(rng.integers(1, 4))
    )


@pytest.fixture(scope="module")
def formulas():
    """Random formulas that the interval check accepts."""
    rng, data, safe = np.random.default_rng(0), rows(40, 0), []
    while len(safe) < 200:
        terms = random_sum(rng, 2)
        if fit_numbers(terms, data, 0).error < 1e6:
            safe.append(terms)
    return safe


def units_of(scales, size):
    data = rows(40, 0)
    units = Units(data.X, data.y, BOX, np.zeros(3, dtype=bool))
    units.scales, units.size = scales, size
    return units


def values(terms, data):
    return Program(terms).values(data)[-1]


def test_an_accepted_formula_is_finite_on_the_whole_box(formulas):
    corners = np.array(np.meshgrid(*BOX.T)).reshape(3, -1)
    X = np.hstack([rows(2000, 1).X, corners])
    data = Data(X, X[0], np.ones(X.shape[1]), BOX)
    assert all(np.isfinite(values(terms, data)).all() for terms in formulas)


def test_derivatives_match_finite_differences(formulas):
    data = rows(40, 0)
    for terms in formulas[:40]:
        program, linear = linearize(terms, data)
        for edge, slope in zip(np.flatnonzero(program.free), linear.jacobian, strict=True):
            step = 1e-7 * (np.arange(len(program.free)) == edge)
            above, below = (
                program.formula(program.numbers + s, program.free) for s in (step, -step)
            )
            expected = data.roots * (values(above, data) - values(below, data)) / 2e-7
            np.testing.assert_allclose(slope, expected, rtol=1e-4, atol=1e-6)


def test_rewriting_keeps_the_values(formulas):
    data, scales = rows(40, 0), np.array([1e3, 0.02, 7.0])
    own = Data(data.X * scales[:, None], data.y, data.weights, BOX * scales)
    units = units_of(scales, 5.0)
    for terms in formulas:
        expected, short = values(terms, data), factored(tidy(terms), POSITIVE)
        assert estimated_size(short) <= estimated_size(tidy(terms))
        np.testing.assert_allclose(values(short, data), expected, rtol=1e-9, atol=1e-9)
        unscaled = values(units.own(short, by_size=True), own)
        np.testing.assert_allclose(unscaled, 5 * expected, rtol=1e-9, atol=1e-8)


def test_the_written_formula_has_the_same_values_and_the_size_that_sympy_counts(formulas):
    data, symbols = rows(40, 0), {f"u{j}": sympy.Symbol(f"u{j}", real=True) for j in range(3)}
    for terms in map(tidy, formulas):
        text = Writer(list(symbols), POSITIVE).sum(units_of(np.ones(3), 1.0).own(terms, False))
        formula = ClosedFormula(text, 3)
        written = formula.evaluate(np.zeros((1, 1)), data.X.T)[:, 0]
        np.testing.assert_allclose(written, values(terms, data), rtol=1e-9, atol=1e-9)
        expression = _convert(formula.expression, symbols, as_written=True)
        assert count_nodes(formula.expression) == len(list(sympy.preorder_traversal(expression))), (
            text
        )


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [(0.503, 0.002, 0.5), (0.8011, 0.001, 0.8), (1.85203, 1e-4, 1.852), (0.3335, 2e-4, 1 / 3)],
)
def test_a_power_gets_the_digits_that_its_error_allows(value, error, expected):
    assert simplest_power(value, error)[0] == expected


def test_pi_needs_a_precise_match():
    assert simplest_coefficient(6.2834, 3e-4, named=True)[0] == 2 * math.pi
    assert simplest_coefficient(6.2834, 1e-5, named=True)[0] == 6.2834
    assert simplest_coefficient(6.2834, 0.1, named=True)[0] == 6.3
