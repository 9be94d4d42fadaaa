import datetime
import json
import pickle
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline

from econ import ECONClassifier, ECONRegressor
from econ.dictionaries import Family, GaussianDIAG, Linear, OnGrid
from econ.files import ModelFileError, document, load, plugins, register_family, save
from econ.files.reader import Reader
from econ.files.writer import Writer
from econ.losses import Squared
from tests.plugins import Cosine

X = np.random.default_rng(0).random((60, 3))
y = np.sin(6 * X[:, 0]) + X[:, 1]


@pytest.fixture(scope="module")
def model():
    return ECONRegressor(alpha=0.05, cv=2, random_state=0).fit(X, y)


@pytest.fixture
def path(model, tmp_path):
    save(model, tmp_path / "m.json")
    return tmp_path / "m.json"


def resign(path, edit):
    """Edit a file and mend its checksum, as another version of ECON would have written it."""
    content = json.loads(path.read_bytes())
    edit(content)
    path.write_text(json.dumps(content | {"checksum": document.checksum(content)}))


def through_json(value):
    return Reader(None).read(document.unwrap(document.wrap(Writer().write(value))))


def test_a_loaded_model_predicts_saves_and_refits_the_same(model, path):
    loaded = load(str(path))
    assert loaded.predict(X).tobytes() == model.predict(X).tobytes()
    assert np.array_equal(loaded.predict_interval(X), model.predict_interval(X))
    assert loaded.summary() == model.summary()
    assert loaded.get_params() == model.get_params()
    save(loaded, again := path.with_name("again.json"))
    assert again.read_bytes() == path.read_bytes()
    assert np.array_equal(clone(loaded).fit(X, y).predict(X), model.predict(X))


@pytest.mark.parametrize(
    "array",
    [
        np.array([0.0, -0.0, np.nan, np.inf, -np.inf, 5e-324, 1e308, 2.0**53 + 2, -7.0]),
        np.random.default_rng(0).integers(0, 2**62, 500).view(float),
        np.random.default_rng(0).random((2, 3, 4), dtype=np.float32),
        np.asfortranarray(X),
        np.zeros((0, 4)),
        np.zeros((4, 0)),
        np.array([2**64 - 1, 0], dtype=np.uint64),
        np.array([True, False]),
        np.array(['"\n', "é\ud800", "nan"]),
        np.array(["2020-01-01T01:02:03.000000004", "NaT"], dtype="datetime64[ns]"),
    ],
    ids=lambda array: f"{array.dtype}{array.shape}",
)
def test_arrays_come_back_to_the_bit(array):
    back = through_json(array)
    assert (back.dtype, back.shape) == (array.dtype, array.shape)
    assert back.tobytes("A") == array.tobytes("A")


def test_other_values_come_back():
    value = {
        "@type": "loss.Squared",  # a user's text is never a tag
        3: (1, 1.0, True, None, -np.inf, [datetime.date(2020, 1, 2)]),
        ("a", 1): datetime.datetime(2020, 1, 2, 3, tzinfo=datetime.UTC),
    }
    assert repr(through_json(value)) == repr(value)
    assert through_json(np.array([("a",), 1, None], dtype=object)).tolist() == [("a",), 1, None]
    matrix = sparse.random(5, 4, 0.4, "csc", random_state=0)
    assert np.array_equal(through_json(matrix).toarray(), matrix.toarray())
    rng = np.random.default_rng(0)
    rng.random(3, dtype=np.float32)  # leaves half a word in its buffer
    assert np.array_equal(through_json(rng).random(5, np.float32), rng.random(5, np.float32))


@pytest.mark.parametrize(
    "labels",
    [
        np.array([False, True]),
        np.array([-1, 2**60 + 1]),
        np.array([1, 2, 3], dtype=np.uint8),
        np.array([1.0, 2.0], dtype=np.float32),
        np.array(["1", 'é"\n', "nan"]),
        np.array(["no", "yes"], dtype=object),
        np.array(["2020-01-01", "2021-01-01"], dtype="datetime64[D]"),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_labels_keep_their_type(labels, path):
    model = ECONClassifier(Linear(), alpha=0.01).fit(X, labels[(X[:, 0] * len(labels)).astype(int)])
    save(model, path)
    predicted = load(path).predict(X)
    assert predicted.dtype == labels.dtype
    assert np.array_equal(predicted, model.predict(X))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_layout_and_encoding_may_change(model, path, encoding):
    text = json.dumps(json.loads(path.read_bytes()), indent="\t", sort_keys=True)
    path.write_text(text, encoding=encoding, newline="\r\n")
    assert np.array_equal(load(path).predict(X), model.predict(X))


def test_a_file_cut_anywhere_is_refused(path):
    content = path.read_bytes().rstrip()
    for length in [*range(0, len(content), 211), len(content) - 1]:
        path.write_bytes(content[:length])
        with pytest.raises(ModelFileError, match=r"m\.json.*(cut off|empty)"):
            load(path)


def test_no_changed_byte_changes_the_model_unnoticed(model, path):
    content, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for at in rng.integers(len(content), size=150):
        path.write_bytes(content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :])
        try:
            loaded = load(path)
        except ModelFileError:
            refused += 1
        else:  # a 17th digit can change and leave the same number
            assert Writer().write(loaded) == Writer().write(model)
    assert refused > 135


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda b: b.replace(b'"alpha": 0.05', b'"alpha": 0.06'), "edited"),
        (lambda b: b.replace(b'"alpha": 0.05', b'"alpha": 1, "alpha": 0.05'), "edited"),
        (lambda b: b.replace(b'"checksum"', b'"note"'), "edited"),
        (lambda b: re.sub(rb'"version": \d+', b'"version": 99', b), "format 99.*Upgrade"),
        (lambda b: re.sub(rb'"version": \d+', b'"version": true', b), "version"),
        (lambda b: b"a,b\n1,2\n", "not an ECON model"),
        (lambda b: b'{"a": 1}', "not an ECON model"),
        (lambda b: pickle.dumps({}), "pickle"),
        (lambda b: b'{"a":' + b"[" * 100_000, "nests too deeply"),
    ],
)
def test_a_wrong_file_gets_its_own_message(path, change, message):
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(ModelFileError, match=message):
        load(path)


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ({"@type": "this.s"}, "unknown type"),
        ({"@type": "this:s"}, "unknown type"),
        (
            {"@type": "plugin", "kind": "family", "name": "this:s", "saved": {}, "unsaved": {}},
            "not part",
        ),
        ({"@type": "loss.Squared", "novel": 1}, "unknown field 'novel'.*newer"),
        ({"@type": "loss.Huber"}, "lacks the field 'threshold'"),
        ({"@type": "array", "dtype": "V99999999", "shape": [1], "values": [0]}, "dtype"),
        ({"@type": "array", "dtype": "float64", "shape": [10**12], "values": [0]}, "shape"),
        ({"@type": "array", "dtype": "float64", "shape": [1], "values": [None]}, "another type"),
        ({"@type": "array", "dtype": "int64", "shape": [1], "values": [0.5]}, "another type"),
        (
            {
                "@type": "array",
                "dtype": "str",
                "shape": [20_000],
                "values": ["a" * 9999] + [""] * 19_999,
            },
            "too large",
        ),
        (
            {"@type": "sparse", "shape": [10**10, 1], "rows": [], "columns": [], "values": []},
            "sparse matrix of 0 entries",
        ),
        ({"@type": "Mix", "families": [], "n_features": 10**9}, "number of inputs"),
        ({"no": "type"}, "not a valid model"),
    ],
)
def test_only_listed_types_are_built(path, node, message):
    resign(path, lambda content: content["model"]["fitted"].update(loss_=node))
    with pytest.raises(ModelFileError, match=message):
        load(path)
    assert "this" not in sys.modules


def test_arrays_that_would_broadcast_are_refused(path):
    def edit(content):
        content["model"]["fitted"]["model_"]["intercept"].update(shape=[2], values=[0, 1])

    resign(path, edit)
    with pytest.raises(ModelFileError, match="coef must be"):
        load(path)


def test_a_negative_input_does_not_count_from_the_end(path):
    def edit(content):
        content["model"]["fitted"]["model_"]["mix"]["inputs"]["items"][0]["items"][0] = -1

    resign(path, edit)
    with pytest.raises(ModelFileError, match="an input that it does not have"):
        load(path)


@pytest.mark.skipif(sys.platform != "linux", reason="it limits memory in Linux's way")
def test_a_short_run_of_the_fuzzer():
    command = [sys.executable, "-m", "tests.files.fuzz", "150"]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert min(map(json.loads(run.stdout).get, ["loaded", "refused"])) > 10


def test_a_file_cannot_replace_a_method(path):
    resign(path, lambda content: content["model"]["fitted"].update(predict=1))
    with pytest.raises(ModelFileError, match="'predict' cannot"):
        load(path)


@pytest.mark.parametrize("argument", [{"cv": KFold(2)}, {"random_state": np.random.RandomState(0)}])
def test_an_argument_that_is_not_data_warns_and_blocks_only_a_new_fit(argument, path):
    model = ECONRegressor(Linear(), **argument).fit(X, y)
    with pytest.warns(UserWarning, match=f"{next(iter(argument))}=.* is not saved"):
        save(model, path)
    loaded = load(path)
    assert np.array_equal(loaded.predict(X), model.predict(X))
    with pytest.raises(ValueError, match="was not saved: pass it again"):
        loaded.fit(X, y)
    assert loaded.set_params(**argument).fit(X, y).score(X, y) > 0.3


def test_what_cannot_be_saved_leaves_the_old_file(model, path):
    before, odd = path.read_bytes(), load(path)
    odd.extra_ = {"key": len}
    for value, error, message in [
        (ECONRegressor(), NotFittedError, "Call fit"),
        (make_pipeline(model), TypeError, "pipeline"),
        (odd, TypeError, "ECONRegressor.extra_"),
    ]:
        with pytest.raises(error, match=message):
            save(value, path)
    assert path.read_bytes() == before


class Wave(Family):
    def __init__(self, top, shape=None):
        self._top, self.shape = top, shape

    def bounds(self, n_features):
        return [1.0], [self._top]

    def evaluate(self, params, X):
        return (self.shape or np.sin)(X[:, :1] * params[:, 0]) * self._top


def test_a_plug_in_comes_from_an_argument_the_registry_or_an_entry_point(path, monkeypatch):
    model = ECONRegressor([OnGrid(Wave(9.0)), Linear()], alpha=0.05).fit(X, y)
    save(model, path)
    with pytest.raises(ModelFileError, match=r"family 'Wave'.*families="):
        load(path)
    loaded = [load(path, families=given) for given in (Wave, [Cosine, Wave(2.0)], {"Wave": Wave})]
    with monkeypatch.context() as patch:
        patch.setattr(plugins, "_registry", {})
        assert register_family(Wave) is Wave
        loaded.append(load(path))
    package = path.with_name("waves-1.dist-info")
    package.mkdir()
    (package / "METADATA").write_text("Name: waves\nVersion: 1\n")
    (package / "entry_points.txt").write_text(
        f"[econ.families]\nOther = this:s\nWave = {__name__}:Wave\n"
    )
    monkeypatch.syspath_prepend(path.parent)
    loaded.append(load(path))
    assert all(np.array_equal(each.predict(X), model.predict(X)) for each in loaded)
    assert "this" not in sys.modules


def test_another_class_under_the_same_name_is_refused(path):
    class Changed(Wave):
        def evaluate(self, params, X):
            return 1.001 * super().evaluate(params, X)

    save(ECONRegressor(OnGrid(Wave(9.0)), alpha=0.05).fit(X, y), path)
    with pytest.raises(ModelFileError, match="other values"):
        load(path, families={"Wave": Changed})


def test_a_plug_in_is_known_again_when_the_search_has_changed(path, monkeypatch):
    model = ECONRegressor([OnGrid(Wave(9.0)), GaussianDIAG()], alpha=0.05).fit(X, y)
    save(model, path)
    low, high = GaussianDIAG().bounds(3)
    monkeypatch.setattr(GaussianDIAG, "bounds", lambda self, n_features: (low - 1, 2 * high))
    monkeypatch.setattr(Wave, "bounds", lambda self, n_features: ([0.5], [30.0]))
    assert np.array_equal(load(path, families=[Wave]).predict(X), model.predict(X))


def test_a_plug_in_that_holds_a_function_needs_an_instance(path):
    model = ECONRegressor([OnGrid(Wave(9.0, f)) for f in (np.cos, np.tanh)], alpha=0.05).fit(X, y)
    with pytest.warns(UserWarning, match=r"Wave\.shape is not saved"):
        save(model, path)
    with pytest.raises(ModelFileError, match="Pass an instance"):
        load(path, families=[Wave])
    loaded = load(path, families=[Wave(1.0, np.tanh), Wave(1.0, np.cos)])
    assert np.array_equal(loaded.predict(X), model.predict(X))


@dataclass(frozen=True)
class Doubled(Squared):
    factor: float = 1.0

    def response(self, f):
        return self.factor * f


def test_a_subclass_of_a_built_in_loss_is_a_plug_in(path):
    model = ECONRegressor(Linear(), alpha=0.01, loss=Doubled(2.0)).fit(X, y)
    save(model, path)
    with pytest.raises(ModelFileError, match=r"loss 'Doubled'.*losses="):
        load(path)
    assert json.loads(path.read_bytes())["model"]["fitted"]["loss_"]["extends"] == "loss.Squared"
    assert np.array_equal(load(path, losses=[Doubled]).predict(X), model.predict(X))
