"""Record the public interface of a release: python -m tests.released.interface COMMIT

Run it once, at the released commit. The file stands for the programs that users have written.
"""

import inspect
import json
import sys
from importlib import import_module
from pathlib import Path

import click

from econ.cli import main
from tests.test_architecture import PUBLIC


def arguments(function):
    """Return the name, kind and default of each argument. A required one has no default."""
    return [
        [p.name, p.kind.name.lower(), *([] if p.default is p.empty else [repr(p.default)])]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def members(kind):
    """Yield the public attributes of a class, with the arguments of those that are methods."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("econ.")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    for name in sorted(names):
        # scikit-learn generates the set_*_request methods from the other signatures.
        if name == "__call__" or not (name.startswith("_") or name.endswith("_request")):
            member = getattr(kind, name, None)
            yield name, arguments(member) if inspect.isroutine(member) and callable(member) else []


def commands(path, command):
    """Yield each command with its positional arguments, and each flag with its default."""
    infos = [parameter.to_info_dict() for parameter in command.params]
    positional = [info for info in infos if info["param_type_name"] == "argument"]
    yield (
        path,
        [[p["name"], "positional_only", *["None"] * (not p["required"])] for p in positional],
    )
    for info in infos:
        for flag in info["opts"] + info["secondary_opts"] if info not in positional else ():
            yield f"{path} {flag}", [[info["type"]["name"], "flag", repr(info["default"])]]
            for choice in info["type"].get("choices", ()):
                yield f"{path} {flag} {choice}", []
    for name, inner in command.commands.items() if isinstance(command, click.Group) else ():
        yield from commands(f"{path} {name}", inner)


def interface():
    """Return the arguments of every public name, command and flag."""
    found = dict(commands("econ", main))
    for package in map(import_module, PUBLIC):
        for name in package.__all__:
            path, value = f"{package.__name__}.{name}", getattr(package, name)
            is_class = inspect.isclass(value)
            found[path] = [] if is_class and issubclass(value, Exception) else arguments(value)
            if is_class:
                found |= {f"{path}.{member}": given for member, given in members(value)}
                abstract = sorted(getattr(value, "__abstractmethods__", ()))
                if abstract:  # what a user's subclass must define
                    found[f"subclass of {path}"] = [[method, "abstract"] for method in abstract]
    return found


if __name__ == "__main__":
    with (Path(__file__).parent / f"{sys.argv[1]}.jsonl").open("x", encoding="utf-8") as file:
        file.writelines(json.dumps(entry) + "\n" for entry in interface().items())
