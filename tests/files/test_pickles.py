"""The pickles of every release load, predict the same, and work as today's objects do."""

import json
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pytest
from sklearn.base import clone

from econ import load, moved, save
from tests import zoo
from tests.files.make_pickles import FOLDER

EXPECTED = {
    release: dict(map(json.loads, (release / "expected.jsonl").read_text("utf-8").splitlines()))
    for release in FOLDER.iterdir()
}
FILES = sorted(f for release in EXPECTED for f in release.iterdir() if f.stem in EXPECTED[release])

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}-{file.name}")
def test_an_old_pickle_still_works(file, tmp_path):
    model = joblib.load(file) if file.suffix == ".joblib" else pickle.loads(file.read_bytes())
    expected = EXPECTED[file.parent][file.stem]
    answers = zoo.check_answers(model, expected)
    save(model, tmp_path / "model.json")
    zoo.check_answers(load(tmp_path / "model.json", **zoo.PLUGINS), expected)
    if hasattr(model, "get_params"):
        assert clone(model).get_params().keys() == model.get_params().keys()
    if hasattr(model, "summary"):
        assert model.summary()
    if file.stem.startswith("stream"):
        later = zoo.answers(zoo.learn(model, "partial_fit", zoo.LATER))
        assert any(not np.array_equal(later[method], answers[method]) for method in answers)


@pytest.mark.parametrize("release", EXPECTED, ids=lambda release: release.name)
def test_other_old_objects_still_work(release):
    old = pickle.loads((release / "other-objects.pickle").read_bytes())
    X, y = zoo.X[zoo.TRAIN], zoo.y[zoo.TRAIN]
    assert 0 < old["unfitted"].set_params(cv=2).fit(X, y).n_terms_ <= 3
    assert np.corrcoef(old["step"].predict(X), y)[0, 1] > 0.8
    assert [term.coef for term in old["terms"]] == [t.coef for t in old["step"].estimator.terms_]
    np.testing.assert_array_equal(old["trajectory"].states, X)


@pytest.mark.parametrize("module", ["econ.tables.encoder", "econ.control.values"])
def test_an_old_module_can_be_the_first_import(module):
    name = next(place for place in moved.MOVED if place.startswith(module)).split(":")[1]
    script = f"import pickle; print(pickle.loads(b'c{module}\\n{name}\\n.').__name__)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == name


@pytest.mark.parametrize("place", moved.MOVED)
def test_every_moved_name_leads_to_a_class(place):
    module, name = place.split(":")
    assert isinstance(pickle.loads(f"c{module}\n{name}\n.".encode()), type)
