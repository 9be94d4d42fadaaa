"""MkDocs hooks that add the pages which are not in docs/, and make the site's navigation.

Nothing here lists pages or names. The API reference has every name in the ``__all__`` of `econ`
and of its direct submodules, and the help of every command. The navigation follows the order of
the links in the README.
"""

import importlib
import logging
import os
import pkgutil
import re
from pathlib import Path

import click
import griffe
from mkdocs.structure.files import File

import econ
from econ.cli import main

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
COMMANDS = "api/commands.md"
# The target of a Markdown link to a file, without its anchor.
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+")
log = logging.getLogger("mkdocs.hooks")


class DropDeclarations(griffe.Extension):
    """Remove a mixin's declarations, such as ``predict: Any``, which would hide the real method."""

    def on_class_members(self, *, cls, **_):
        for name, member in list(cls.members.items()):
            is_declaration = member.is_attribute and member.value is None and not member.docstring
            if is_declaration and cls.name.endswith("Mixin"):
                cls.del_member(name)


def public_modules():
    """Return the modules that have public names, by the address of their page."""
    found = [module.name for module in pkgutil.iter_modules(econ.__path__, "econ.")]
    names = ["econ", *sorted(name for name in found if not name.startswith("econ._"))]
    modules = map(importlib.import_module, names)
    return {f"api/{m.__name__}.md": m for m in modules if getattr(m, "__all__", None)}


def command_help(command, name, parent=None):
    """Yield a section with the ``--help`` of a command, and one for each of its subcommands."""
    context = click.Context(command, parent, name, terminal_width=100)
    yield f"## {context.command_path}\n\n```text\n{context.get_help()}\n```"
    for subname, subcommand in getattr(command, "commands", {}).items():
        yield from command_help(subcommand, subname, context)


def outside_pages():
    """Return the address in the site of each file outside docs/ that gets a page."""
    pages = {path: path.name.lower() for path in ROOT.glob("*.md")}
    pages |= {path: f"examples/{path.stem}.md" for path in sorted(ROOT.glob("examples/*.py"))}
    return pages | {ROOT / "README.md": "index.md"}


def on_config(config):
    # The last link to a page is the one in the README's table of contents.
    links = LINK.findall((ROOT / "README.md").read_text("utf-8"))
    rank = {link.removeprefix("docs/"): i for i, link in enumerate(links)}
    pages = sorted(path.relative_to(DOCS).as_posix() for path in DOCS.rglob("*.md"))
    manual = sorted((p for p in pages if "/" not in p), key=lambda p: rank.get(p, len(links)))
    outside = sorted(set(outside_pages().values()) - {"index.md"})
    reference = [{module.__name__: page} for page, module in public_modules().items()]
    config.nav = [
        {"Home": "index.md"},
        {"Manual": manual + [page for page in outside if "/" not in page]},
        {"API reference": [*reference, COMMANDS]},
        {"Examples": [page for page in outside if "/" in page]},
        {"Benchmarks": [page for page in pages if "/" in page]},
    ]


def on_files(files, config):
    pages = {COMMANDS: "\n\n".join(["# Commands", *command_help(main, "econ")])}
    for path, address in outside_pages().items():
        text = path.read_text("utf-8")
        pages[address] = (
            text if path.suffix == ".md" else f"# {path.name}\n\n````python\n{text}````"
        )
    for address, module in public_modules().items():
        members = [f"::: {module.__name__}.{name}" for name in module.__all__]
        pages[address] = "\n\n".join([f"# {module.__name__}", module.__doc__, *members])
    for address, text in pages.items():
        files.append(File.generated(config, address, content=text))


def on_page_markdown(markdown, page, config, files):
    """Change links that are written for the repository into links within the site."""
    address, outside = page.file.src_uri, outside_pages()
    source = next((path for path in outside if outside[path] == address), DOCS / address)
    if source.suffix != ".md":
        return markdown

    def relink(match):
        target = (source.parent / match[0]).resolve()
        in_site = DOCS / outside[target] if target in outside else target
        return Path(os.path.relpath(in_site, (DOCS / address).parent)).as_posix()

    return LINK.sub(relink, markdown)


def on_page_content(html, page, config, files):
    """Warn, which fails a strict build, if a public name or method is not in the reference."""
    if (module := public_modules().get(page.file.src_uri)) is None:
        return
    for name in module.__all__:
        for entry in [name, *(f"{name}.{method}" for method in _methods(getattr(module, name)))]:
            if f'id="{module.__name__}.{entry}"' not in html:
                log.warning(f"The API reference lacks {module.__name__}.{entry}.")


def _methods(member):
    """Return the public methods and properties of a class to which ECON gives a docstring."""
    found = {}
    for owner in reversed(getattr(member, "__mro__", ())):
        if owner.__module__.startswith("econ."):
            found |= vars(owner)
    # The test of the name leaves out aliases, and the methods that scikit-learn generates.
    functions = {name: getattr(value, "fget", value) for name, value in found.items()}
    return [
        name
        for name, function in functions.items()
        if getattr(function, "__name__", None) == name and name[0] != "_" and function.__doc__
    ]
