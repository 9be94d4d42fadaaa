import re

import numpy as np
import pytest

from econ import load, save
from econ.export import export
from econ.files.types import TYPES, class_of, tag_of
from tests.shipping import zoo
from tests.shipping.make_fixtures import FOLDER, expectations

CASES, EXPECTED = zoo.cases(), expectations()


def assert_same(one, other):
    np.testing.assert_equal(zoo.answers(one), zoo.answers(other))


# Anything left out of a file warns.
@pytest.mark.filterwarnings("error:.*is not saved")
@pytest.mark.parametrize("name", CASES)
def test_a_model_comes_back_whole(name, tmp_path):
    model, path, again = CASES[name](), tmp_path / "a.json", tmp_path / "b.json"
    save(model, path)
    save(loaded := load(path), again)
    assert type(loaded) is type(model)
    assert again.read_bytes() == path.read_bytes()
    assert_same(loaded, model)
    if name.startswith("stream"):
        before = zoo.answers(model)
        assert_same(*(zoo.learn(each, "partial_fit", zoo.LATER) for each in (loaded, model)))
        assert any(not np.array_equal(before[m], now) for m, now in zoo.answers(loaded).items())


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.json")))
def test_a_file_of_format_1_still_works(name):
    model = load(FOLDER / f"{name}.json")
    answers = zoo.answers(model)
    for method, expected in EXPECTED[name].items():
        if answers[method].dtype.kind == "f":  # other processors round otherwise
            np.testing.assert_allclose(answers[method], expected, rtol=1e-10, atol=1e-12)
        else:
            assert answers[method].tolist() == expected
    repr(model)  # needs every argument
    if hasattr(model, "summary"):
        assert model.summary()
        assert export(model, "latex" if "Lobes" in name else "c")  # lobes have no formula
    if name.startswith("stream"):
        later = zoo.answers(zoo.learn(model, "partial_fit", zoo.LATER))
        assert any(not np.array_equal(later[method], answers[method]) for method in answers)


def test_every_tag_has_its_class_and_a_fixture():
    assert all(tag_of(class_of(tag)) == tag for tag in TYPES)
    text = "".join((FOLDER / f"{name}.json").read_text(encoding="utf-8") for name in EXPECTED)
    missing = TYPES.keys() - set(re.findall(r'"@type": "(.*?)"', text))
    assert not missing, "add a case to zoo.py, and run python -m tests.shipping.make_fixtures"
