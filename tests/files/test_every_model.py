"""Every model comes back whole, today and from the files of every earlier format."""

import ast
from pathlib import Path

import numpy as np
import pytest

import econ
from econ import load, save
from econ.export import export
from econ.files.document import unwrap
from econ.files.migrations import current_version, tagged_objects
from econ.files.types import TYPES, class_of, tag_of
from tests import zoo
from tests.files.make_fixtures import expectations, folder_of
from tests.files.outline import differences

CASES = zoo.cases()
EXPECTED = {version: expectations(version) for version in range(1, current_version() + 1)}
ADVICE = "see 'Changing what is saved' in docs/model-format.md"


def fixture(version, name):
    return folder_of(version) / f"{name}.json"


def encoded(path):
    """Return what a file holds, after its migrations."""
    return unwrap(path.read_bytes())


def assert_same(one, other):
    np.testing.assert_equal(zoo.answers(one), zoo.answers(other))


# Anything left out of a file warns.
@pytest.mark.filterwarnings("error:.*is not saved")
@pytest.mark.parametrize("name", CASES)
def test_a_model_comes_back_whole_and_holds_what_its_old_files_do(name, tmp_path):
    model, path, again = CASES[name](), tmp_path / "a.json", tmp_path / "b.json"
    save(model, path)
    save(loaded := load(path, **zoo.PLUGINS), again)
    assert type(loaded) is type(model)
    assert again.read_bytes() == path.read_bytes()
    assert_same(loaded, model)
    assert name in EXPECTED[current_version()], "run python -m tests.files.make_fixtures"
    for version in (version for version in EXPECTED if name in EXPECTED[version]):
        assert differences(encoded(fixture(version, name)), encoded(path)) == [], ADVICE
    if name.startswith("stream"):
        before = zoo.answers(model)
        assert_same(*(zoo.learn(each, "partial_fit", zoo.LATER) for each in (loaded, model)))
        assert any(not np.array_equal(before[m], now) for m, now in zoo.answers(loaded).items())


@pytest.mark.parametrize(("version", "name"), [(v, n) for v in EXPECTED for n in EXPECTED[v]])
def test_an_old_file_still_works(version, name):
    model = load(fixture(version, name), **zoo.PLUGINS)
    answers = zoo.check_answers(model, EXPECTED[version][name])
    if hasattr(model, "summary"):
        assert model.summary()
        has_code = name != "plug-ins"
        assert export(model, "c" if has_code else "latex")
    if name.startswith("stream"):
        later = zoo.answers(zoo.learn(model, "partial_fit", zoo.LATER))
        assert any(not np.array_equal(later[method], answers[method]) for method in answers)


@pytest.fixture(scope="module")
def saved_objects():
    version = current_version()
    return tagged_objects([encoded(fixture(version, name)) for name in EXPECTED[version]])


def test_every_format_has_its_files_and_every_tag_is_in_one(saved_objects):
    assert all(EXPECTED.values())
    assert all(tag_of(class_of(tag)) == tag for tag in TYPES)
    # No fit makes a Lookup any more, but the files of format 2 hold some.
    unsaved = TYPES.keys() - {node["@type"] for node in saved_objects}
    assert unsaved == {"family.Lookup"}, ADVICE


def test_every_fitted_attribute_is_in_a_file(saved_objects):
    """Comparing files would miss a new attribute that no case of the zoo sets."""
    assigned = {
        node.attr
        for file in Path(econ.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if node.attr.endswith("_") and not node.attr.startswith("__")
    }
    saved = {name for node in saved_objects for name in node.get("fitted", ())}
    assert "model_" in assigned
    assert assigned - saved == set(), ADVICE
