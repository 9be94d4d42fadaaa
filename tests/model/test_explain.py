import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from econ import ECONClassifier, ECONRegressor
from econ.data.encoding.calendar import DATE_PARTS
from econ.dictionaries import (
    GaussianDIAG,
    GaussianFULL,
    GaussianISO,
    Linear,
    Perceptron,
    Polynomial,
)
from econ.estimators.inputs import read_inputs
from econ.losses import Quantile
from econ.model.explain.expressions import Call, Name, Number, evaluate, parse
from econ.model.explain.flags import Flags, with_flags
from econ.model.explain.formula import Text
from econ.reading import describe
from tests.names import input_names

rng = np.random.default_rng(0)
U = rng.random((300, 4))


def compute(model, X, digits):
    """Follow the printed formula as a reader would, with nothing but its text."""
    text, names = (
        model.formula(digits=digits),
        {"exp": np.exp, "tanh": np.tanh, "log": np.log, "interp": np.interp},
    )
    names |= {part.__name__: part for part, _ in DATE_PARTS.values()}
    for j, name in sorted(enumerate(input_names(model)), key=lambda pair: -len(pair[1])):
        text = re.sub(rf"(?<![\w`]){re.escape(Text(4).label(name))}(?![\w`])", f"v{j}", text)
        names[f"v{j}"] = read_inputs(model, X)[:, j]
    body, _, where = text.partition("\nwhere\n")
    for line in map(str.strip, where.splitlines()):
        if held := re.match(r"(v\d+):.*held between (\S+) and (\S+)", line):
            names[held[1]] = np.clip(names[held[1]], float(held[2]), float(held[3]))
        elif held := re.match(r"(log\(.*\)): held between (\S+) and (\S+)", line):
            names["clip"] = np.clip
            body = body.replace(held[1], f"clip({held[1]}, {held[2]}, {held[3]})")
        elif line.startswith("g"):
            exec("def " + line.replace(" = ", ": return "), names)
    exec(body.replace("\n    ", " "), names)
    return names


def test_the_formula_is_the_model_on_every_kind_of_column(models, table):
    """test_products.py covers curves and tables, and test_lookups.py the parts of dates."""
    X, y = table
    far = X.assign(**{X.columns[1]: 5 * X.iloc[:, 1] - 8040})
    two = np.c_[y, y**2]
    models = {
        name: clone(models[name]).set_params(solver="sgd", max_terms=20).fit(X, target)
        for name, target in [("regressor", y), ("two outputs", two)]
    }
    for rows in (X, far):
        exact = models["regressor"].predict(rows)
        np.testing.assert_allclose(compute(models["regressor"], rows, 17)["y"], exact, atol=1e-9)
        assert np.abs(compute(models["regressor"], rows, 4)["y"] - exact).max() < 0.01 * y.std()
    both = compute(models["two outputs"], X, 17)
    exact = models["two outputs"].predict(X)
    np.testing.assert_allclose(np.c_[both["y0"], both["y1"]], exact, atol=1e-9)


@pytest.mark.parametrize("dictionary", [None, GaussianFULL(), Polynomial()], ids=repr)
def test_four_digits_suffice_in_any_units(dictionary):
    X = U * [1e-9, 3, 1e12, 1] + [0, 1.7e9, -4e11, -1e4]
    y = 1e6 + np.sin(4 * U[:, 0]) + U[:, 1] * U[:, 3] + (U[:, 2] - 0.5) ** 2
    solver = "sgd" if dictionary is None else "auto"  # the default scaling, without curves
    model = ECONRegressor(dictionary, solver=solver, alpha=0.003, random_state=0).fit(X, y)
    assert np.abs(compute(model, X, 4)["y"] - model.predict(X)).max() < 0.01 * y.std()


def test_a_bump_on_a_skewed_input_is_placed_in_its_own_units():
    x = np.exp(6 * U[:, :1])
    model = ECONRegressor(GaussianDIAG(), alpha=0.003, max_terms=1, random_state=0, scaling="rank")
    text = model.fit(x, np.exp(-(np.log(x[:, 0] / 20) ** 2))).formula()
    assert float(re.search(r"\(g1\(x0\) - g1\((.*?)\)\)\*\*2", text)[1]) == pytest.approx(
        20, rel=0.2
    )


FLAGS = pd.DataFrame(
    {
        "x": U[:, 0],
        "zone": np.array([*"abc"])[(3 * U[:, 1]).astype(int)],
        "lift": np.where(U[:, 3] % 0.1 < 0.01, None, U[:, 2] < 0.7),  # 1 where it is missing
        "pool": (U[:, 3] < 0.5).astype(int),
    }
)


@pytest.mark.parametrize(
    "family", [GaussianDIAG, GaussianISO, GaussianFULL, Perceptron, Polynomial]
)
def test_flags_have_no_position_and_the_formula_stays_exact(family):
    y = (FLAGS["zone"] == "b") * FLAGS["pool"] + np.sin(3 * U[:, 0]) * (U[:, 2] < 0.7)
    y += FLAGS["lift"].isna()
    model = ECONRegressor(family(), alpha=0.003, random_state=0).fit(FLAGS, y.to_numpy())
    text = model.formula()
    assert not re.search(r"\((`[^`]*`|lift|pool) [-+] [\d.]+\)", text)
    assert "pool: only for 0 or 1" in text
    assert "zone: an unseen category is given the average effect" in text
    # Under the rule of stored models, the formula also holds for unknown categories.
    old = (replace(c, unknown="commonest", stand_in=()) for c in model.encoder_.columns)
    model.encoder_ = replace(model.encoder_, columns=tuple(old))
    rows = pd.concat([FLAGS, FLAGS[:9].assign(zone="new"), FLAGS[:9].assign(zone=None)])
    with pytest.warns(UserWarning, match="Unseen"):
        np.testing.assert_allclose(compute(model, rows, 17)["y"], model.predict(rows), atol=1e-9)


@pytest.mark.parametrize(
    ("atom", "complete", "expected"),
    [
        ("exp(-2*(a - 1.5)**2 - x**2)", False, "0.6065*exp(-x**2 - 4*not a)"),
        ("exp(-2*(a + 0.5)**2 - x**2)", False, "0.6065*exp(-x**2 - 4*a)"),
        ("exp(-(a - 1)**2 - b**2 - x**2)", True, "exp(-x**2 - 2*b)"),
        ("exp(-(a - 1)**2 - b**2 - x**2)", False, "exp(-x**2 - b - not a)"),
        ("(3*a + b + 1)**2", False, "15*a + 3*b + 1"),
        ("(3*a + b + 1)**2", True, "12*a + 4"),
        ("log(a)", False, "log(a)"),
    ],
)
def test_a_function_of_categories_is_written_by_cases(atom, complete, expected):
    flags = dict.fromkeys("ab", Flags({"a": (0.0, 1.0), "b": (0.0, 1.0)}, complete))
    assert Text(4).write(with_flags(parse(atom, "abx"), flags)) == expected


def test_a_number_with_a_rare_third_value_is_no_flag():
    x = np.r_[np.arange(5000) % 2, 0.5]
    X = np.c_[x, np.arange(5001) % 3 == 0, np.arange(5001)]
    model = ECONRegressor(Linear(), alpha=1e-3).fit(X, x + X[:, 1])
    assert re.findall(r"(\w+): only for 0 or 1", model.formula()) == ["x1"]


@pytest.fixture(scope="module")
def line():
    X = pd.DataFrame(U * [10, 1, 100, 1], columns=["a", "idle", "b c", "y"])
    y = (5 + 2 * X["a"] - 0.5 * X["b c"]).rename("price")
    return X, y, ECONRegressor(Linear(), alpha=0.01, refit=True).fit(X, y)


def test_a_linear_model_reads_as_its_equation(line):
    assert line[2].formula() == "price = 5\n    - 0.5*`b c`\n    + 2*a"
    assert line[2].summary().startswith("ECONRegressor for price: 2 terms in 2 of 4 inputs")
    assert "1 more" in line[2].summary(max_terms=1)
    unnamed = ECONRegressor(Linear(), alpha=0.01).fit(line[0], line[1].to_numpy())
    assert unnamed.formula().startswith("y_ = ")  # a column is called y


def test_importance_is_the_spread_of_an_additive_effect(line):
    X, _, model = line
    expected = {"b c": 0.5 * X["b c"].std(), "a": 2 * X["a"].std(), "idle": 0, "y": 0}
    assert list(model.importances()) == list(expected)
    assert model.importances() == pytest.approx(expected, rel=0.05)
    assert model.feature_importances_.sum() == pytest.approx(1)
    assert model.feature_importances_.argmax() == 2


def test_importance_heeds_weights_and_whole_columns():
    X = pd.DataFrame({"kind": np.repeat(list("abc"), 100), "x": U[:, 0]})
    y, weights = np.repeat([0.0, 1.0, 50.0], 100), np.repeat([1.0, 1.0, 0.0], 100)
    model = ECONRegressor(Linear(), alpha=1e-4).fit(X, y, weights)
    assert model.importances() == pytest.approx({"kind": 0.5, "x": 0}, rel=0.05)


@pytest.mark.parametrize("kind", ["regressor", "two outputs", "four classes", "no terms"])
def test_contributions_add_up_to_the_output(models, table, kind):
    model, X = models[kind], table[0]
    parts = model.contributions(X)
    output = getattr(model, "decision_function", model.predict)(X)
    np.testing.assert_allclose(model.baseline_ + parts.sum(axis=1), output, atol=1e-12)
    np.testing.assert_allclose(parts.mean(axis=0), 0, atol=1e-9)


def test_transform_feeds_another_model(table):
    X, y = table
    first = ECONRegressor(alpha=0.02, random_state=0)
    pipeline = make_pipeline(first, LinearRegression()).set_output(transform="pandas").fit(X, y)
    assert pipeline.score(X, y) > first.score(X, y) > 0.7
    atoms = first.transform(X)
    assert list(atoms.columns[:2]) == ["term1", "term2"]
    coef = [term.coef for term in first.terms_]
    np.testing.assert_allclose(atoms @ coef + first.intercept_, first.predict(X), atol=1e-12)


def test_reports_are_plain_text_and_plain_data(models):
    for model in models.values():
        assert (model.summary() + model.formula()).replace("\n", "").isprintable()
        facts = json.loads(json.dumps(describe(model), allow_nan=False))
        sizes = [term["importance"] for term in facts["terms"]]
        # With several targets, the order measures each in its own scale.
        assert sizes == sorted(sizes, reverse=True) or len(facts["targets"]) > 1
        assert len(sizes) == model.n_terms_
    assert models["poisson"].formula().startswith("log(y) = ")
    assert "y = True if score > 0 else False" in models["two classes"].formula()
    assert "\n" not in models["no terms"].formula()


def test_intervals_follow_skewed_noise():
    rng = np.random.default_rng(1)
    X = rng.random((6000, 1))
    y = X + rng.exponential(size=(6000, 2)) * [1, 10]
    model = ECONRegressor(Linear(), cv=5, random_state=0).fit(X[:3000], y[:3000])
    for coverage in (0.5, 0.9):
        low, high = model.predict_interval(X[3000:], coverage)
        for outside in (y[3000:] < low, y[3000:] > high):
            assert outside.mean(axis=0) == pytest.approx((1 - coverage) / 2, abs=0.03)


def test_no_interval_of_counts_is_negative():
    y = np.random.default_rng(0).poisson(np.exp(5 * U[:, 0] - 2))
    low, high = (
        ECONRegressor(Linear(), loss="poisson", random_state=0).fit(U, y).predict_interval(U)
    )
    assert low.min() == 0
    assert np.mean((low <= y) & (y <= high)) == pytest.approx(0.9, abs=0.05)


def test_misuse_is_named(models, table):
    with pytest.raises(ValueError, match="pass cv"):
        models["no terms"].predict_interval(table[0])
    for coverage in (0, 1, 90, "0.9"):
        with pytest.raises(ValueError, match="coverage must be"):
            models["regressor"].predict_interval(table[0], coverage)
    with pytest.raises(ValueError, match="digits must be"):
        models["regressor"].formula(digits=0)
    for method in ("formula", "summary", "importances"):
        with pytest.raises(NotFittedError):
            getattr(ECONRegressor(), method)()
    assert not hasattr(ECONClassifier(), "predict_interval")


def random_text(rng, depth):
    if not depth:
        return rng.choice(["x", "z", "-x", "2.5", "(-1.5)"])
    forms = ["({})+({})", "({})-({})", "({})*({})", "({})/({})", "-({})**2*{}", "2**tanh({})-{}"]
    return rng.choice(forms).format(*(random_text(rng, rng.integers(depth)) for _ in "ab"))


def test_parsing_and_printing_keep_the_value():
    rng, values = np.random.default_rng(0), {"x": np.float64(0.7), "z": np.float64(-1.3)}
    for text in (random_text(rng, 5) for _ in range(400)):
        try:
            expected = eval(text, {"tanh": np.tanh}, values)
        except (ZeroDivisionError, RuntimeWarning):
            continue
        tree = parse(text, values)
        assert evaluate(tree, values) == pytest.approx(expected, rel=1e-9)
        printed = Text(17).write(tree)
        assert eval(printed, {"tanh": np.tanh}, values) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "text", ["q", "x.real", "open(x)", "os.exp(x)", "x[0]", "'x'", "exp(x, x)", "1e999", "x +"]
)
def test_only_arithmetic_is_parsed(text):
    with pytest.raises(ValueError, match=r"not arithmetic|cannot be read"):
        parse(text, ["x"])


def test_a_negative_multiple_of_pi_keeps_its_form():
    assert Text(17).write(Call("*", (Number(-3.0), Number(np.pi), Name("x")))) == "-3*pi*x"


def test_the_summary_gives_a_linear_term_its_slope(line):
    terms = describe(line[2])["terms"]
    assert {term["atom"]: term["coef"] for term in terms} == pytest.approx({"`b c`": -0.5, "a": 2})
    assert re.search(r" -0\.5  `b c`\n.* 2  a$", line[2].summary())


def test_the_summary_writes_thousands_in_full(line):
    X, y, _ = line
    assert "e+0" not in ECONRegressor(Linear(), alpha=2e3, cv=2).fit(X, 5e3 * y).summary()


def test_the_bounds_of_a_share_are_shares():
    model = ECONRegressor(Linear(), alpha=1e-3, loss="logistic", cv=2, random_state=0)
    low, high = model.fit(U, np.clip(3 * U[:, 0] - 1, 0, 1)).predict_interval(U)
    assert (low.min(), high.max()) == (0, 1)


def test_the_summary_names_its_quantile():
    model = ECONRegressor(Linear(), alpha=0.01, loss=Quantile(0.9)).fit(U[:40], U[:40, 0])
    assert "quantile loss at 0.9," in model.summary()


def test_a_shared_input_keeps_its_own_name(line):
    X, y, _ = line
    model = ECONRegressor(Linear(), alpha=0.01, refit=True).fit(X, np.c_[y, -y])
    assert model.formula().endswith("= -5\n    + 0.5*`b c`\n    - 2*a")
