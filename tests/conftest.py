import gc

import pytest
from threadpoolctl import threadpool_limits

from benchmarks.data import DATA
from tests.awkward_table import models, table  # noqa: F401  (fixtures)


def pytest_collection_finish():
    # Otherwise each full collection of garbage visits every object of every imported library.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    # The test workers fill the cores already.
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def shared_data():
    if not DATA.is_dir():
        pytest.skip(f"no public data at {DATA}; set ECON_DATA")
    return DATA
