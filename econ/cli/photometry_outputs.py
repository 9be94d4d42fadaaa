"""The names of the files and functions that ``econ photometry fit`` writes.

`places` maps each input file to its path below the folder that was given.
"""

import re
from collections import Counter
from pathlib import Path

import click

from .messages import DASH

CODE, TABLES, PICTURES = ("c", "glsl"), ("ies", "ldt"), ("png", "svg", "pdf")
FORMATS = ("json", *CODE, *TABLES, *PICTURES)


def format_of(path: Path) -> str:
    """Return the ending of a file's name, in lower case. A folder has none."""
    return "" if path.is_dir() else path.suffix[1:].lower()


def plan_outputs(
    places: dict[Path, Path], output: Path | None, formats: tuple[str, ...]
) -> dict[Path, list[Path]]:
    """Name each file's outputs, so that none replaces an input or another output."""
    outputs: dict[Path, list[Path]] = {file: [] for file in places}
    if output is None:
        if formats:
            raise click.UsageError("--format needs a folder to write to: give -o FOLDER.")
    elif blocking := [parent for parent in output.parents if parent.is_file()]:
        raise click.UsageError(f"Cannot write {output}: {blocking[0]} is a file, not a folder.")
    elif format_of(output) in FORMATS:
        if len(places) > 1 or set(formats) - {format_of(output)}:
            raise click.UsageError(f"Several files or formats need a folder for -o, not {output}.")
        outputs = {file: [output] for file in places}
    # Without --format, -o lamp.txt is likelier to mean a file than a new folder.
    elif output == DASH or output.is_file() or (format_of(output).isalpha() and not formats):
        endings = ", ".join(f".{ending}" for ending in FORMATS)
        raise click.UsageError(f"--output must be a folder or end in {endings}; got {output}.")
    else:
        for file, stem in _stems(places).items():
            endings_wanted = dict.fromkeys(formats or ["json"])
            outputs[file] = [output / f"{stem}.{ending}" for ending in endings_wanted]
    taken = {str(file.resolve()).lower(): f"the input {file}" for file in places}
    for file, written in outputs.items():
        for path in written:
            if (key := str(path.resolve()).lower()) in taken:
                raise click.UsageError(f"{path} would overwrite {taken[key]}.")
            taken[key] = f"the output for {file}"
    return outputs


def function_names(places: dict[Path, Path], prefix: str) -> dict[Path, str]:
    """Give each file's function a name of its own, so that all can be linked together."""
    names: dict[str, Path] = {}
    for file, stem in _stems(places).items():
        name = plain = "_".join([prefix.rstrip("_"), *re.findall("[A-Za-z0-9]+", str(stem))])
        number = 1
        while name in names:  # a-b.ies and a_b.ies, or names without Latin letters
            number += 1
            name = f"{plain}_{number}"
        names[name] = file
    return {file: name for name, file in names.items()}


def _stems(places: dict[Path, Path]) -> dict[Path, Path]:
    """Drop the endings, except where they tell files apart, as lamp.ies from lamp.ldt."""
    stems = {file: place.with_suffix("") for file, place in places.items() if not file.is_dir()}
    counts = Counter(str(stem).lower() for stem in stems.values())
    return {
        file: stem if counts[str(stem).lower()] == 1 else places[file]
        for file, stem in stems.items()
    }
