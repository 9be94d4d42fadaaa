import shlex

import pytest

from tests.cli.running import QUICK, TEST, TRAIN, run


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    TRAIN.to_csv(folder / "train.csv", index=False)
    TEST.to_csv(folder / "test.csv", index=False)
    for target in ("price", "type"):
        source, saved = (shlex.quote(str(folder / n)) for n in ("train.csv", f"{target}.json"))
        run(f"fit {source} -t {target} -o {saved} {QUICK}")
    return folder


@pytest.fixture(autouse=True)
def _in_the_folder(fitted, monkeypatch):
    monkeypatch.chdir(fitted)
