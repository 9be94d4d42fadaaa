"""``econ decompose``."""

import sys
from pathlib import Path
from typing import Any

import click

from .messages import DASH, check_output, harmless, print_json, say, write_output
from .options import OUTPUT, TABLE, TableCommand, json_option

SHAPES = {
    "gaussian": "GaussianPeak",
    "lorentzian": "LorentzianPeak",
    "voigt": "VoigtPeak",
    "pseudo-voigt": "PseudoVoigtPeak",
    "tailed": "TailedPeak",
    "decay": "Decay",
    "sinusoid": "Sinusoid",
    "damped": "DampedSinusoid",
    "spot": "GaussianSpot",
    "elliptical-spot": "EllipticalSpot",
}


def _baseline(_ctx: click.Context, _param: click.Parameter, text: str) -> int | str | None:
    if text.isdecimal():
        return int(text)
    if text.lower() not in ("none", "smooth"):
        raise click.BadParameter(f"it must be none, smooth, or a degree such as 1, got {text!r}.")
    return None if text.lower() == "none" else "smooth"


def _numbers(text: str) -> Any:
    """Return ``VALUE`` as a number, or ``LOW:HIGH`` as a pair."""
    try:
        numbers = tuple(map(float, text.split(":", 1)))
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a number nor LOW:HIGH.") from None
    return numbers if len(numbers) == 2 else numbers[0]


def _settings(_ctx: click.Context, _param: click.Parameter, texts: tuple[str, ...]) -> Any:
    if bare := [text for text in texts if "=" not in text]:
        raise click.BadParameter(f"write NAME=VALUE or NAME=LOW:HIGH, got {bare[0]!r}.")
    return {name.strip(): _numbers(value) for name, value in (t.split("=", 1) for t in texts)}


def _range(_ctx: click.Context, _param: click.Parameter, text: str | None) -> Any:
    ends = None if text is None else _numbers(text)
    if ends is not None and not (isinstance(ends, tuple) and ends[0] < ends[1]):
        raise click.BadParameter(f"write LOW:HIGH, the lower number first, got {text!r}.")
    return ends


@click.command(cls=TableCommand)
@click.argument("path", metavar="TABLE", type=TABLE)
@click.option(
    "-t",
    "--target",
    metavar="COLUMNS",
    multiple=True,
    required=True,
    help="The signal. Several, separated by commas, share their components.",
)
@click.option(
    "--use",
    metavar="COLUMNS",
    multiple=True,
    help="The axis, or the two axes of spots. By default, the columns that are left.",
)
@click.option(
    "--shape",
    type=click.Choice(list(SHAPES), case_sensitive=False),
    metavar="NAME",
    multiple=True,
    default=["gaussian"],
    help=f"{', '.join(SHAPES)}. Repeatable. The default is gaussian.",
)
@click.option(
    "--baseline",
    metavar="KIND",
    default="none",
    callback=_baseline,
    help="none (the default), smooth, or the degree of a polynomial.",
)
@click.option(
    "--noise",
    type=click.Choice(["constant", "poisson"], case_sensitive=False),
    default="constant",
    help="poisson is for raw counts. The default is constant.",
)
@click.option("--target-error", metavar="COLUMN", help="The standard error of each row's signal.")
@click.option(
    "-n",
    "--components",
    type=click.IntRange(0),
    metavar="N",
    help="How many there are. By default the data decide.",
)
@click.option(
    "--sign",
    type=click.Choice(["auto", "positive", "negative", "any"], case_sensitive=False),
    metavar="SIGN",
    default="auto",
    help="Of the amplitudes: positive, negative or any. By default peaks are positive.",
)
@click.option("--share", metavar="NAME", multiple=True, help="One value for all, as of width.")
@click.option(
    "--set",
    "settings",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_settings,
    help="Fix a parameter, as in width=2, or bound it, as in width=1:3. Repeatable.",
)
@click.option("--range", "ends", metavar="LOW:HIGH", callback=_range, help="Fit only this part.")
@click.option(
    "--max-time",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="Then stop, with the components so far.",
)
@click.option(
    "-o",
    "--output",
    type=OUTPUT,
    help="Write the table: CSV with all digits, or rounded as .md or .tex. - prints the CSV.",
)
@click.option("--plot", type=OUTPUT, help="Draw the fit in a .png, .svg or .pdf file.")
@click.option("--log", is_flag=True, help="Give that plot a logarithmic axis.")
@click.option("--save", type=OUTPUT, help="Save the model, for econ predict and econ export.")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
@json_option
def decompose(
    path: Path,
    output: Path | None,
    plot: Path | None,
    save: Path | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Find the peaks, decays or tones of a signal.

    It finds their number, and reports each one's parameters with standard errors. It needs no
    starting values.

    \b
      econ decompose spectrum.csv --target counts --shape gaussian
      econ decompose gamma.csv -t counts --baseline smooth --noise poisson -o lines.csv
      econ decompose decay.xlsx -t signal --use time --shape decay --baseline 0 --plot fit.png
    """
    _check_outputs(path, output, plot, save, as_json)
    import warnings

    from econ.components.regressor import ComponentRegressor
    from econ.files import save as save_model

    families = _families(flags.pop("shape"), flags.pop("settings"))
    model = ComponentRegressor(
        families,
        flags.pop("baseline"),
        flags.pop("components"),
        flags.pop("noise"),
        sign=flags.pop("sign"),
        shared=[name.strip() for names in flags.pop("share") for name in names.split(",")],
        max_time=flags.pop("max_time"),
        verbose=not flags.pop("quiet") and sys.stderr.isatty(),
    )
    log = flags.pop("log")
    X, y, errors, source = _read(path, families[0].n_inputs, flags)
    with warnings.catch_warnings(record=True) as caught:
        model.fit(X, y, y_error=errors)
    model.source_, printed = source, output != DASH and not as_json
    for note in [str(w.message) for w in caught if str(w.message) not in model.notes_]:
        say(f"Warning: {note}")
    if printed:
        click.echo(harmless(model.summary()))
    else:
        for note in model.notes_:
            say(f"Note: {note}")
    if as_json:
        tables = {"components": model.components_, "alternatives": model.alternatives_}
        facts = {
            name: table.astype(object).where(table.notna(), None) for name, table in tables.items()
        }
        print_json(
            {name: t.to_dict("records") for name, t in facts.items()} | {"notes": model.notes_}
        )
    if output is not None:
        write_output(_table_text(model, output.suffix.lower()), output)
    if save is not None:
        save_model(model, save)
    if plot is not None:
        from econ.plots.canvas import save_figure
        from econ.plots.components import plot_components

        save_figure(plot_components(model, X, y, log=log), plot)
    if written := [str(file) for file in (output, save, plot) if file not in (None, DASH)]:
        say(f"Saved {', '.join(written)}.")


def _check_outputs(
    path: Path, output: Path | None, plot: Path | None, save: Path | None, as_json: bool
) -> None:
    check_output(output, path, allow_dash=not as_json)
    for file in (plot, save):
        check_output(file, path)
    if len({f.resolve() for f in (output, plot, save) if f}) < sum(map(bool, (output, plot, save))):
        raise click.UsageError("--output, --plot and --save need different files.")
    if output and output.suffix.lower() not in ("", ".csv", ".txt", ".md", ".tex"):
        raise click.UsageError("--output writes .csv, .md or .tex. For the model, give --save.")
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise click.UsageError("--plot needs a name that ends in .png, .svg or .pdf.")


def _families(shapes: tuple[str, ...], settings: dict[str, Any]) -> list[Any]:
    from econ import dictionaries

    kinds = [getattr(dictionaries, SHAPES[shape]) for shape in dict.fromkeys(shapes)]
    names = {k: [*k.parameter_names, *["origin"] * hasattr(k, "origin")] for k in kinds}
    known = list(dict.fromkeys(name for own in names.values() for name in own))
    if unknown := [name for name in settings if name not in known]:
        raise click.UsageError(f"--set names {unknown[0]!r}. It can set {', '.join(known)}.")
    return [kind(**{n: v for n, v in settings.items() if n in names[kind]}) for kind in kinds]


def _read(path: Path, n_axes: int, flags: dict[str, Any]) -> tuple[Any, Any, Any, dict[str, Any]]:
    """Return the axes, the signals, their errors or None, and how the file was written."""
    import pandas as pd

    from econ.readers.options import TableError
    from econ.readers.words import listed, rows_text

    from .tables import opened

    target, use, error, ends = (flags.pop(n) for n in ("target", "use", "target_error", "ends"))
    with opened(path, flags, target) as table:
        targets, errors = table.find_each(target), [] if error is None else [table.find(error)]
        left = [j for j in range(len(table.names)) if j not in targets + errors]
        axes = table.find_each(use) if use else [j for j in left if table.kind(j) == "number"]
        if len(axes) != n_axes:
            found = listed([table.names[j] for j in axes]) if axes else "no other column of numbers"
            raise TableError(
                f"This shape needs {'one axis' if n_axes == 1 else 'two axes'}, but there "
                f"{'are' if len(axes) > 1 else 'is'} {found}. Choose with --use."
            )
        if len(set(columns := axes + targets + errors)) < len(columns):
            raise TableError("--target, --use and --target-error must name different columns.")
        frame = pd.DataFrame(
            {table.names[j]: table.values(j, "number") for j in columns}, dtype=float
        )
        kept = frame.notna().all(axis=1).to_numpy()
        if not kept.all():
            table.notes.append(
                f"Left out, with a missing value: {rows_text(table.rows[~kept].tolist())}."
            )
        if ends is not None:
            kept = kept & frame.iloc[:, 0].between(*ends).to_numpy()
        if kept.sum() < 3:
            raise TableError(f"A signal needs at least 3 rows{' in --range' * bool(ends)}.")
        frame = frame[kept]
        if errors and (bad := table.rows[kept][frame.iloc[:, -1] <= 0].tolist()):
            raise TableError(f"The standard error is not above 0 in {rows_text(bad)}.")
        y = frame.iloc[:, n_axes : n_axes + len(targets)].squeeze(axis=1)
        return frame.iloc[:, :n_axes], y, frame.iloc[:, -1] if errors else None, table.source


def _table_text(model: Any, ending: str) -> str:
    from econ.components import report

    if ending in (".md", ".tex"):
        return (report.markdown if ending == ".md" else report.latex)(model.table())
    return model.components_.to_csv(index_label="component", lineterminator="\n")
