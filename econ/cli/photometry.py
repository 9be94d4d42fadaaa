"""The ``econ photometry`` commands, which fit, describe and convert photometric files."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .messages import Commands, check_output, harmless, say, write_output
from .options import OUTPUT, check_jobs
from .photometry_outputs import (
    CODE,
    FORMATS,
    PICTURES,
    TABLES,
    format_of,
    function_names,
    plan_outputs,
)

if TYPE_CHECKING:
    from econ.photometry import Solid, Table

_NAME = "intensity"
_PATH = click.Path(path_type=Path)
_lamp_set = click.option(
    "--lamp-set",
    type=click.IntRange(1),
    metavar="N",
    default=1,
    help="Which lamp set of a EULUMDAT file (1).",
)
_rotate = click.option(
    "--rotate",
    metavar="DEGREES",
    default=0.0,
    help="Turn the luminaire anticlockwise, seen from above.",
)
_name = click.option("--name", metavar="NAME", help="The function's name in C or GLSL (intensity).")


@click.group(cls=Commands)
def photometry() -> None:
    """Turn IES and EULUMDAT files into a few smooth lobes."""


@photometry.command()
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
    type=click.Choice(FORMATS, case_sensitive=False),
    multiple=True,
    help="What to write to a folder (json). Repeatable.",
)
@click.option("--tol", metavar="X", default=0.03, help="Relative L2 error to reach (0.03).")
@click.option(
    "--max-terms", type=click.IntRange(1), metavar="N", default=64, help="Limit on lobes (64)."
)
@click.option("--compact", is_flag=True, help="Use more kinds of lobe, to store fewer numbers.")
@click.option(
    "-j", "--jobs", default=-1, metavar="N", callback=check_jobs, help="Cores to use (-1: all)."
)
@click.option("--seed", type=click.IntRange(0), metavar="N", default=0, help="Seed (0).")
@_lamp_set
@_rotate
@_name
def fit(
    paths: tuple[Path, ...],
    output: Path | None,
    formats: tuple[str, ...],
    tol: float,
    max_terms: int,
    compact: bool,
    jobs: int,
    seed: int,
    lamp_set: int,
    rotate: float,
    name: str | None,
) -> None:
    """Fit one file, or a catalogue of files and folders.

    \b
      econ photometry fit lamp.ies -o lamp.json
      econ photometry fit catalogue/ -o models -f json -f glsl

    A bad file does not stop the rest. The exit status is 1 if a file failed or missed --tol.
    With a folder or several files, each function's name ends in its file's name, and in a number
    if two would be equal.
    """
    from econ.photometry.catalogue import find_files, fit_catalogue

    inputs = {
        file: file.relative_to(path) if file != path else Path(file.name)
        for path in paths
        for file in find_files(path)
    }
    single = len(paths) == 1 and not paths[0].is_dir()
    outputs = plan_outputs(inputs, output, formats)
    _check_formats({*formats, format_of(output)} if output else set(), name)
    names = dict.fromkeys(inputs, name) if single else function_names(inputs, name or _NAME)
    entries = fit_catalogue(
        inputs,
        tol=tol,
        max_terms=max_terms,
        lamp_set=lamp_set,
        rotate=rotate,
        n_jobs=1 if len(inputs) == 1 else jobs,
        random_state=seed,
        compact=compact,
    )
    counts: Counter[str] = Counter()
    for entry in entries:
        failure = entry.failure
        if entry.solid is not None:
            summary = entry.solid.report if single else _one_line_summary(entry.solid)
            click.echo(f"{harmless(click.format_filename(entry.path))}: {summary}")
            try:
                for file in outputs[entry.path]:
                    file.parent.mkdir(parents=True, exist_ok=True)
                    _write(entry.solid, file, names[entry.path], entry.table)
            except (OSError, ValueError) as error:
                failure = str(error)
            else:
                counts["reached" if entry.solid.report.reached else "missed"] += 1
        if failure is not None:
            say(f"Error: {failure}")
            counts["failed"] += 1
    if not single:
        click.echo(
            f"{len(inputs)} file{'s' * (len(inputs) != 1)}: {counts['reached']} within the "
            f"tolerance, {counts['missed']} not, {counts['failed']} failed."
        )
    if counts["reached"] < len(inputs):
        raise click.exceptions.Exit(1)


@photometry.command()
@click.argument("path", metavar="FILE", type=_PATH)
@_lamp_set
def show(path: Path, lamp_set: int) -> None:
    """Describe an IES or EULUMDAT file, or a saved model."""
    from econ.photometry import Solid

    source = _open(path, lamp_set, 0.0)
    for field in ("name", "manufacturer", "catalogue", "test"):
        if text := getattr(source.luminaire, field):
            click.echo(harmless(f"{field}: {text}"))
    if isinstance(source, Solid):
        click.echo(source.report)
        return
    watts = f", {source.luminaire.watts:g} W" if source.luminaire.watts else ""
    click.echo(
        f"type {source.kind}, {len(source.horizontal)} x {len(source.vertical)} angles, "
        f"symmetry {source.symmetry}\nflux {source.flux:.6g} lm, peak {source.peak:.6g} cd{watts}"
    )


@photometry.command()
@click.argument("path", metavar="FILE", type=_PATH)
@click.option("-o", "--output", type=OUTPUT, required=True, help="A .c, .glsl, .ies or .ldt file.")
@_lamp_set
@_rotate
@_name
def export(path: Path, output: Path, lamp_set: int, rotate: float, name: str | None) -> None:
    """Write a saved model as C, GLSL, IES or EULUMDAT, or convert a table.

    \b
      econ photometry export lamp.json -o lamp.glsl
      econ photometry export lamp.ies -o lamp.ldt
    """
    from econ.photometry import Table, write

    check_output(output, path)
    if format_of(output) not in CODE + TABLES:
        raise click.UsageError(f"--output must end in .c, .glsl, .ies or .ldt, got {output}.")
    _check_formats({format_of(output)}, name)
    source = _open(path, lamp_set, rotate)
    if not isinstance(source, Table):
        _write(source, output, name)
    elif format_of(output) in CODE:
        raise ValueError(f"{path} is a table. Fit it: econ photometry fit FILE -o {output}")
    else:
        write(source, output)


def _one_line_summary(solid: Solid) -> str:
    from econ.photometry.model.report import format_lobe_count

    report = solid.report
    facts = (
        f"{format_lobe_count(report.n_terms)}, error {report.error:.2%}, {report.flux:.6g} lm, "
        f"{report.n_numbers} numbers for {report.table_numbers}."
    )
    if report.glare:
        gamma, ours, theirs = max(report.glare, key=lambda found: abs(found[1] - found[2]))
        facts += f" At gamma {gamma:g}, {ours:.1f} cd for {theirs:.1f}."
    return " ".join([facts, *report.notes])


def _check_formats(formats: set[str], name: str | None) -> None:
    """Check for matplotlib and a valid --name before any time is spent on fitting."""
    from econ.export.code import GLSL, C
    from econ.extras import require

    if formats.intersection(PICTURES):
        require("matplotlib", "plot")
    if name is not None:
        if not formats.intersection(CODE):
            raise click.UsageError("--name names a function, but no C or GLSL is written.")
        (GLSL if "glsl" in formats else C).identifier(name)


def _open(path: Path, lamp_set: int, rotate: float) -> Solid | Table:
    """Load a saved model if the name ends in .json, and otherwise read a photometric file."""
    from econ.files import load
    from econ.photometry import Solid, read

    if format_of(path) != "json":
        return read(path, lamp_set=lamp_set, rotate=rotate)
    if rotate or lamp_set != 1:
        raise ValueError("--rotate and --lamp-set apply to IES and EULUMDAT files, not to a model.")
    if not isinstance(model := load(path), Solid):
        raise ValueError(f"{path} holds a {type(model).__name__}, not a photometric solid.")
    return model


def _write(solid: Solid, file: Path, name: str | None, table: Table | None = None) -> None:
    """Write `solid` in the format that the file's ending names. A picture needs `table`."""
    from econ.extras import require
    from econ.files import save
    from econ.photometry import plot, write
    from econ.plots import save_figure

    match format_of(file):
        case "json":
            save(solid, file)
        case "c":
            write_output(solid.to_c(name or _NAME), file)
        case "glsl":
            write_output(solid.to_glsl(name or _NAME), file)
        case ending if ending in PICTURES and table is not None:
            pyplot = require("matplotlib.pyplot", "plot")
            pyplot.switch_backend("agg")
            try:
                save_figure(plot(table, solid), file)
            finally:
                pyplot.close()
        case _:
            write(solid, file)
