"""Compiled code is never stale, and a cache that cannot be used stops nothing."""

import gc
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.errors import NumbaError

from econ.dictionaries.jit import compiled

HEAD = "from econ.dictionaries.jit import compiled\n"
INNER = HEAD + "FACTOR = {}\n@compiled\ndef inner(x):\n    return FACTOR * x\n"
OUTER = HEAD + "from callee import inner\n@compiled\ndef outer(x):\n    return inner(x) + 1\n"


def run(folder, script):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment["PYTHONPATH"] = str(Path(__file__).parents[2])
    command = [sys.executable, "-B", "-c", script]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


def test_the_cache_follows_other_files_and_may_be_damaged(tmp_path):
    script = "from caller import outer; print(outer(10))"
    (tmp_path / "caller.py").write_text(OUTER)
    (tmp_path / "callee.py").write_text(INNER.format(2))
    assert run(tmp_path, script) == "21"
    (tmp_path / "callee.py").write_text(INNER.format(3))
    assert run(tmp_path, script) == "31"
    indexes = list(tmp_path.rglob("*.nbi"))
    assert indexes
    for index in indexes:  # a folder in its place can be neither read nor written
        index.unlink()
        index.mkdir()
    assert run(tmp_path, script) == "31"


def test_garbage_is_collected_again_after_compiling_fails():
    def allocates(n):
        return np.empty(n)

    allocates.__module__ = "econ.example"
    with pytest.raises(NumbaError):
        compiled(allocates)(3)
    assert gc.isenabled()


def test_importing_the_families_does_not_import_numba(tmp_path):
    script = "import sys, econ.dictionaries, econ.optimizers; print('numba' in sys.modules)"
    assert run(tmp_path, script) == "False"
