"""``econ photometry``: luminaires' files on the command line."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .messages import Commands, check_output, harmless, say

if TYPE_CHECKING:
    from econ.photometry import Solid, Table

_FORMATS = ("json", "c", "glsl", "ies", "ldt", "png")
_PATH = click.Path(path_type=Path)
_lamp_set = click.option(
    "--lamp-set", type=click.IntRange(1), default=1, help="Which lamp set of a EULUMDAT file."
)
_rotate = click.option(
    "--rotate", default=0.0, help="Degrees to turn it anticlockwise, seen from above."
)
_name = click.option("--name", help="Name of the function in C or GLSL.")


@click.group(cls=Commands)
def photometry() -> None:
    """Turn IES and EULUMDAT files into a few smooth lobes."""


@photometry.command(context_settings={"show_default": True})
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=_PATH)
@click.option(
    "-o",
    "--output",
    type=_PATH,
    help="A file, whose ending gives the format, or a folder. Without it nothing is written.",
)
@click.option(
    "-f",
    "--format",
    "formats",
    type=click.Choice(_FORMATS, case_sensitive=False),
    multiple=True,
    help="What to write to a folder; repeat it for several.  [default: json]",
)
@click.option("--tol", default=0.03, help="Relative L2 error to reach.")
@click.option("--max-terms", type=click.IntRange(1), default=64, help="Most lobes to use.")
@click.option("-j", "--jobs", default=-1, help="Files fitted at once; -1 is one for each core.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Seed of the search.")
@_lamp_set
@_rotate
@_name
def fit(
    paths: tuple[Path, ...],
    output: Path | None,
    formats: tuple[str, ...],
    tol: float,
    max_terms: int,
    jobs: int,
    seed: int,
    lamp_set: int,
    rotate: float,
    name: str | None,
) -> None:
    """Fit one file, or a catalogue of files and folders.

    A bad file does not stop the rest. The exit status is 1 if a file failed or missed --tol.
    """
    from econ.photometry.catalogue import files_in, fit_catalogue

    places = {
        file: file.relative_to(path) if file != path else Path(file.name)
        for path in paths
        for file in files_in(path)
    }
    targets = _targets(places, output, formats)
    single = len(places) == 1
    for target in max(targets.values(), key=len):
        _check_writable(target, name)
    entries = fit_catalogue(
        places,
        tol,
        max_terms,
        lamp_set=lamp_set,
        rotate=rotate,
        n_jobs=1 if single else jobs,
        random_state=seed,
    )
    counts: Counter[str] = Counter()
    for entry in entries:
        try:
            if entry.solid is None:
                raise ValueError(entry.failure)
            click.echo(
                f"{_shown(entry.path)}: {entry.solid.report if single else _line(entry.solid)}"
            )
            for target in targets[entry.path]:
                # The functions of a catalogue must differ in name to be linked together.
                own = re.findall("[A-Za-z0-9]+", str(places[entry.path].parent / target.stem))
                function = name if single else "_".join([name or "intensity", *own])
                target.parent.mkdir(parents=True, exist_ok=True)
                _write(entry.solid, target, function, entry.table)
            counts["reached" if entry.solid.report.reached else "missed"] += 1
        except (OSError, ValueError) as error:
            say(f"Error: {error}")
            counts["failed"] += 1
    if not single:
        click.echo(
            f"{len(places)} files: {counts['reached']} within the tolerance, "
            f"{counts['missed']} not, {counts['failed']} failed."
        )
    if counts["reached"] < len(places):
        raise click.exceptions.Exit(1)


@photometry.command()
@click.argument("path", metavar="FILE", type=_PATH)
@_lamp_set
def info(path: Path, lamp_set: int) -> None:
    """Describe an IES or EULUMDAT file, or a saved model."""
    from econ.photometry import Solid

    source = _open(path, lamp_set, 0.0)
    if isinstance(source, Solid):
        click.echo(source.report)
        return
    click.echo(
        f"type {source.kind}, {len(source.horizontal)} x {len(source.vertical)} angles, "
        f"symmetry {source.symmetry}\nflux {source.flux:.6g} lm, peak {source.peak:.6g} cd"
    )


@photometry.command()
@click.argument("path", metavar="FILE", type=_PATH)
@click.argument("target", type=_PATH)
@_lamp_set
@_rotate
@_name
def export(path: Path, target: Path, lamp_set: int, rotate: float, name: str | None) -> None:
    """Write a saved model as .c, .glsl, .ies or .ldt, or convert between IES and EULUMDAT."""
    from econ.photometry import Table, write

    check_output(target, path)
    source = _open(path, lamp_set, rotate)
    if _format(target) not in ("c", "glsl", "ies", "ldt"):
        raise ValueError(f"TARGET must end in .c, .glsl, .ies or .ldt, got {target}.")
    if not isinstance(source, Table):
        _write(source, target, name)
    elif _format(target) in ("c", "glsl"):
        raise ValueError(f"{path} is a table. Fit it: econ photometry fit FILE -o {target}")
    else:
        write(source, target)


def _format(path: Path) -> str:
    return path.suffix[1:].lower()


def _shown(path: Path) -> str:
    return harmless(click.format_filename(path))


def _line(solid: Solid) -> str:
    report = solid.report
    facts = (
        f"{report.n_terms} lobe{'s' * (report.n_terms != 1)}, error {report.error:.2%}, "
        f"{report.flux:.5g} lm, {report.n_numbers} numbers for {report.table_numbers}."
    )
    return " ".join([facts, *report.notes])


def _targets(
    places: dict[Path, Path], output: Path | None, formats: tuple[str, ...]
) -> dict[Path, list[Path]]:
    """Name each file's outputs, so that none replaces an input or another output."""
    targets: dict[Path, list[Path]] = {file: [] for file in places}
    if output is None:
        if formats:
            raise click.UsageError("--format needs a folder to write to: give -o FOLDER.")
    elif _format(output) in _FORMATS and not output.is_dir():
        if len(places) > 1 or set(formats) - {_format(output)}:
            raise click.UsageError(f"Several files or formats need a folder for -o, not {output}.")
        targets = {file: [output] for file in places}
    else:
        stems = Counter(
            str(place.with_suffix("")).lower() for place in places.values() if place.name
        )
        for file, place in places.items():
            if file.is_file():
                stem = place.with_suffix("")
                stem = stem if stems[str(stem).lower()] == 1 else place  # lamp.ies and lamp.ldt
                targets[file] = [
                    output / f"{stem}.{end}" for end in dict.fromkeys(formats or ["json"])
                ]
    taken = {str(file.resolve()).lower(): f"the input {file}" for file in places}
    for file, outputs in targets.items():
        for target in outputs:
            if (key := str(target.resolve()).lower()) in taken:
                raise click.UsageError(f"{target} would overwrite {taken[key]}.")
            taken[key] = f"the output for {file}"
    return targets


def _check_writable(target: Path, name: str | None) -> None:
    """Raise now what would otherwise be raised after every fit."""
    from econ.export.code import GLSL, C
    from econ.extras import require

    if _format(target) == "png":
        require("matplotlib", "plot")
    elif name is not None and _format(target) in ("c", "glsl"):
        (C if _format(target) == "c" else GLSL).identifier(name)


def _open(path: Path, lamp_set: int, rotate: float) -> Solid | Table:
    from econ.files import load
    from econ.photometry import Solid, read

    if _format(path) != "json":
        return read(path, lamp_set=lamp_set, rotate=rotate)
    if rotate or lamp_set != 1:
        raise ValueError("--rotate and --lamp-set apply to IES and EULUMDAT files, not to a model.")
    if not isinstance(model := load(path), Solid):
        raise ValueError(f"{path} holds a {type(model).__name__}, not a photometric solid.")
    return model


def _write(solid: Solid, target: Path, name: str | None, table: Table | None = None) -> None:
    from econ.extras import require
    from econ.files import save
    from econ.files.atomic import atomic_write
    from econ.photometry import plot, write

    match _format(target):
        case "json":
            save(solid, target)
        case "c" | "glsl" as language:
            code = (solid.to_c if language == "c" else solid.to_glsl)(name or "intensity")
            with atomic_write(target) as file:
                file.write(code)
        case "png" if table is not None:
            pyplot = require("matplotlib.pyplot", "plot")
            pyplot.switch_backend("agg")
            figure = plot(table, solid)
            with atomic_write(target, binary=True) as file:
                figure.savefig(file, format="png")
            pyplot.close(figure)
        case _:
            write(solid, target)
