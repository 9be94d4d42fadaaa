"""Every code block of the manual runs, every docstring example holds, every link leads on."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner

import econ
from econ.cli import main
from econ.photometry import Table, write

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODULES = [
    m.name for m in pkgutil.walk_packages(econ.__path__, "econ.") if "__main__" not in m.name
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def name(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_the_python_blocks_run(page):
    namespace = {"__name__": "manual"}
    shutil.copytree(ROOT / "examples", "examples")
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=name)
def test_the_commands_run(page):
    shutil.copytree(ROOT / "examples", "examples")
    Path("catalogue").mkdir()
    for file in ("lamp.ies", "lamp.ldt", "catalogue/lamp.ies"):
        write(Table([0], [0, 30, 60, 90], [[100, 80, 40, 0]]), file)
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line.partition(" > ")[0], comments=True)
        if program == "make":  # these run the tests, and an example that is tested
            assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
        else:
            result = CliRunner().invoke(main, arguments)
            assert (program, result.exit_code) == ("econ", 0), result.output


def test_the_errors_that_the_manual_shows():
    areas = [f"{i},{'tbd' if i == 17 else i}" for i in range(2, 40)]
    tables = ["price;weight", "1;1.234", "2;2.345"], ["price,area", *areas]
    for lines, shown in zip(tables, blocks(ROOT / "docs" / "command-line.md", "text"), strict=True):
        Path("sales.csv").write_text("\n".join(lines))
        assert CliRunner().invoke(main, "fit sales.csv -t price").stderr == shown


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)", page.read_text("utf-8")
    ):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_modules_that_a_page_names_exist(page):
    paths = re.findall(r"`(\w+/[\w/]+\.py)`", page.read_text("utf-8"))
    roots = ROOT, ROOT / "econ", ROOT / "tests"
    assert [path for path in paths if not any((root / path).exists() for root in roots)] == []


def test_the_docstring_examples_hold():
    results = [doctest.testmod(importlib.import_module(module)) for module in MODULES]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 20
