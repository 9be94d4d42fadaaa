"""The wheel is whole, and works outside the checkout from a read-only folder."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CODE = ("econ", "dictionaries", "optimizers")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Build from a copy without the symbolic links, as a checkout on Windows has none."""
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    for folder in CODE:
        left_out = shutil.ignore_patterns("__pycache__", *CODE)
        shutil.copytree(ROOT / folder, source / folder, ignore=left_out)
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    (wheel,) = (source / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    return site


def test_the_wheel_holds_every_module_under_one_name(installed):
    expected = {
        Path("econ", *path.relative_to(ROOT).parts[folder == "econ" :])
        for folder in CODE
        for path in (ROOT / folder).rglob("*.py")
    }
    assert {path.relative_to(installed) for path in installed.rglob("*.py")} == expected


def test_a_fit_works_where_no_cache_can_be_written(installed, tmp_path):
    # A file in the place of each cache folder stops even the superuser from writing there.
    for package in installed.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(installed), "HOME": str(home), "XDG_CACHE_HOME": str(home)}
    script = (
        "import econ, numpy as np; x = np.linspace(0, 6, 80)[:, None]; y = np.sin(x[:, 0]);"
        "print(econ.__file__, econ.ECONRegressor(alpha=1e-4).fit(x, y).score(x, y))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    file, score = output.decode().rsplit(maxsplit=1)
    assert Path(file).is_relative_to(installed)
    assert float(score) > 0.99
    assert not list(installed.rglob("*.nbi"))


def test_a_checkout_without_symbolic_links_imports(tmp_path):
    for folder in CODE:
        left_out = shutil.ignore_patterns("__pycache__", *CODE)
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=left_out)
    for folder in CODE[1:]:  # what git writes in place of a link
        (tmp_path / "econ" / folder).write_text(f"../{folder}")
    script = "import econ.optimizers as o, econ.dictionaries as d; print(o.__file__, d.__file__)"
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert [Path(file).parents[1] for file in output.split()] == [tmp_path, tmp_path]
